//! `slotwise health`.

use std::time::Duration;

use anyhow::{Context, Result, anyhow, ensure};
use clap::Args;
use serde_json::json;

use crate::connection::{self, Connection};
use crate::output::{Output, json, say};
use crate::time::Length;

const PATIENCE: Length = Length::SECOND.times(2);

/// Exit with 0 if the server is ready for calls, and with 1 if not
///
/// It tries once, waits 2s unless --timeout says otherwise, and needs no token. Without --server it finds the server
/// by the variables of `slotwise serve`, so it works as a container's probe.
#[derive(Args)]
#[command(after_help = "\
Examples:
  slotwise health
  slotwise health --server unix:/run/slotwise/grpc.sock --timeout 500ms")]
pub struct Health {}

impl Health {
    pub async fn run(self, connection: &Connection, out: &Output) -> Result<()> {
        let probe = async {
            let client = connection::connect(connection.anonymous()?.retry_for(Duration::ZERO)).await?;
            anyhow::Ok(client.is_serving().await?)
        };
        let patience = connection.timeout.unwrap_or(PATIENCE);
        let answer = tokio::time::timeout(patience.into(), probe).await.ok();
        // Docker reserves the other exit codes, so every cause becomes a plain failure.
        let answer = answer.with_context(|| format!("the server did not answer within {patience}"))?;
        ensure!(answer.map_err(|error| anyhow!("{error:#}"))?, "the server is not serving");
        if out.json { json::print_value(&json!({ "serving": true })) } else { say("serving") }
    }
}
