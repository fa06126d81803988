//! `slotwise backup` and `slotwise restore`.

use std::io::{self, IsTerminal, Read, Write};
use std::path::PathBuf;

use anyhow::Result;
use clap::Args;
use futures_util::{TryStreamExt, stream};
use indicatif::HumanBytes;
use serde_json::json;
use slotwise_client::v1::BackupRequest;
use tokio::sync::mpsc;

use crate::connection::Connection;
use crate::failure::{invalid, reworded};
use crate::files::{self, Destination};
use crate::output::Quoted;
use crate::output::{Output, json, say};

const CHUNK_BYTES: u64 = 1 << 20;

/// Save all of a namespace to a file, while the server runs
#[derive(Args)]
#[command(after_help = "\
Examples:
  slotwise backup shop.backup --namespace shop
  slotwise backup - | gzip > default.backup.gz")]
pub struct Backup {
    /// The file, which is replaced only once the backup is complete; - is standard output
    file: PathBuf,
}

/// Load a backup into an empty namespace, all or nothing
#[derive(Args)]
#[command(after_help = "\
Examples:
  slotwise restore shop.backup --namespace shop
  slotwise backup - --server old:50051 | slotwise restore - --server new:50051")]
pub struct Restore {
    /// What `slotwise backup` wrote; - is standard input
    file: PathBuf,
}

impl Backup {
    pub async fn run(self, connection: &Connection, out: &Output) -> Result<()> {
        let is_piped = self.file.as_os_str() == "-";
        if is_piped && io::stdout().is_terminal() {
            return Err(invalid("a backup is not text: name a file, or redirect the output"));
        }
        let mut chunks = connection.client().await?.backup(BackupRequest::default()).await?;
        let (mut file, mut bytes) = (Destination::create(&self.file)?, 0);
        while let Some(chunk) = chunks.try_next().await? {
            file.write_all(&chunk)?;
            bytes += chunk.len() as u64;
        }
        file.finish()?;
        let namespace = connection.namespace();
        match (is_piped, out.json) {
            (true, _) => Ok(()),
            (false, true) => json::print_value(&json!({ "namespace": namespace, "bytes": bytes })),
            (false, false) => say(format!(
                "Saved namespace {} to {} ({}).",
                Quoted(namespace),
                self.file.display(),
                HumanBytes(bytes)
            )),
        }
    }
}

impl Restore {
    pub async fn run(self, connection: &Connection, out: &Output) -> Result<()> {
        let source = files::open(&self.file)?;
        let client = connection.client().await?;
        let (sender, mut receiver) = mpsc::channel(2);
        let (failure, failed) = std::sync::mpsc::channel();
        // A thread of its own, since a read from a quiet pipe must not keep the process from ending.
        std::thread::spawn(move || feed(source, &sender).map_err(|error| failure.send(error)));
        let answer = client.restore(stream::poll_fn(move |context| receiver.poll_recv(context))).await;
        let answer = answer.map_err(|error| match (failed.try_recv(), error.message().strip_prefix("chunk: ")) {
            (Ok(cause), _) => files::unreadable(&self.file, cause),
            (_, Some(problem)) => reworded(error.clone(), format!("cannot restore {}: {problem}", self.file.display())),
            _ => error.into(),
        })?;
        out.answer(&answer, |answer| {
            say(format!("Restored namespace {} at revision {}.", Quoted(connection.namespace()), answer.revision))
        })
    }
}

fn feed(mut source: impl Read, chunks: &mpsc::Sender<Vec<u8>>) -> io::Result<()> {
    loop {
        let mut chunk = Vec::new();
        if source.by_ref().take(CHUNK_BYTES).read_to_end(&mut chunk)? == 0 || chunks.blocking_send(chunk).is_err() {
            return Ok(());
        }
    }
}
