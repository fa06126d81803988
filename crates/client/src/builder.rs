//! Setting a client up.

use std::time::Duration;

use crate::transport::{Settings, Transport};
use crate::{Client, Result, Tls};

const DEFAULT_RETRY_FOR: Duration = Duration::from_secs(10);

/// The settings of a [`Client`].
#[derive(Clone)]
#[must_use]
pub struct Builder {
    settings: Settings,
    namespace: String,
}

impl Client {
    /// Connects with the default settings to `HOST:PORT`, `https://HOST:PORT` or `unix:PATH`.
    pub async fn connect(address: &str) -> Result<Client> {
        Client::builder([address]).connect().await
    }

    /// Begins to set up a client. Given several nodes of a cluster, it turns to the next when one is unavailable.
    pub fn builder(addresses: impl IntoIterator<Item = impl Into<String>>) -> Builder {
        let addresses = addresses.into_iter().map(Into::into).collect();
        let settings = Settings { addresses, token: None, tls: None, timeout: None, retry_for: DEFAULT_RETRY_FOR };
        Builder { settings, namespace: String::new() }
    }
}

impl Builder {
    /// The namespace of the requests that name none.
    pub fn namespace(self, namespace: impl Into<String>) -> Builder {
        Builder { namespace: namespace.into(), ..self }
    }

    /// A bearer token to send with every call.
    pub fn token(mut self, token: impl Into<String>) -> Builder {
        self.settings.token = Some(token.into());
        self
    }

    /// Connects with TLS, as an address that begins with `https://` also does.
    pub fn tls(mut self, tls: Tls) -> Builder {
        self.settings.tls = Some(tls);
        self
    }

    /// The longest that a call with one answer may take, retries included. By default there is no limit.
    pub fn timeout(mut self, timeout: Duration) -> Builder {
        self.settings.timeout = Some(timeout);
        self
    }

    /// How long to keep retrying a call while no server is available. The default is 10 s, and zero turns retries off.
    pub fn retry_for(mut self, retry_for: Duration) -> Builder {
        self.settings.retry_for = retry_for;
        self
    }

    /// Connects to the first address that answers, and fails at once if none does.
    pub async fn connect(self) -> Result<Client> {
        let transport = Transport::connect(&self.settings).await?;
        Ok(Client::new(transport.into(), self.namespace))
    }
}
