//! The commands that are clients of a server.

mod backup;
mod health;

use anyhow::Result;
use clap::Subcommand;

use crate::connection::Connection;
use crate::output::Output;

#[derive(Subcommand)]
pub enum ClientCommand {
    Backup(backup::Backup),
    Restore(backup::Restore),
    Health(health::Health),
}

impl ClientCommand {
    pub async fn run(self, connection: &Connection, out: &Output) -> Result<()> {
        match self {
            Self::Backup(command) => command.run(connection, out).await,
            Self::Restore(command) => command.run(connection, out).await,
            Self::Health(command) => command.run(connection, out).await,
        }
    }
}
