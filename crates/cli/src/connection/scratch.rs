//! A server inside this process, which stores nothing.

use anyhow::{Error, Result};
use futures_util::{TryStreamExt, stream};
use slotwise_client::v1::BackupRequest;
use slotwise_client::{Client, Code};
use slotwise_server::{Config, Server, Tokens};

pub struct Scratch {
    pub client: Client,
    _server: Server,
}

impl Scratch {
    pub async fn empty() -> Result<Scratch> {
        // Other users of this machine can reach its port, and it may hold a copy of guarded data.
        let secret = uuid::Uuid::now_v7().to_string();
        let tokens = Tokens::parse(&format!("[[token]]\nsecret = '{secret}'\nwrite = ['*']")).map_err(Error::msg)?;
        let mut config = Config::in_memory();
        config.tokens = Some(tokens);
        // The limits shield a server's other callers, and this one has none.
        let unlimited = u32::MAX as usize;
        (config.limits.batch, config.limits.jobs, config.limits.message_bytes) = (unlimited, unlimited, unlimited);
        config.limits.search_time = std::time::Duration::from_secs(1000 * 3600);
        let server = Server::start(config).await?;
        let client = Client::builder([server.address().to_string()]).token(secret).connect().await?;
        Ok(Scratch { client, _server: server })
    }

    /// With a copy of the client's namespace, to rehearse on what one call cannot check.
    pub async fn copy_of(original: &Client) -> Result<Scratch> {
        let scratch = Scratch::empty().await?;
        let chunks = async { original.backup(BackupRequest::default()).await?.try_collect::<Vec<_>>().await };
        match chunks.await {
            Ok(chunks) => drop(scratch.client.restore(stream::iter(chunks)).await?),
            Err(error) if error.code() == Code::NotFound => {}
            Err(error) => return Err(error.into()),
        }
        Ok(scratch)
    }
}
