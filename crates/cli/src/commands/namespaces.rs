//! Whole namespaces: `namespaces`, `fork` and `prune`.

use anyhow::Result;
use clap::{Args, Subcommand};
use futures_util::TryStreamExt;
use slotwise_client::v1::*;

use super::flags;
use crate::connection::Connection;
use crate::output::Quoted;
use crate::output::{Output, Table, counted, say};
use crate::time::Time;

/// List the namespaces, or delete one
#[derive(Args)]
#[command(
    alias = "namespace",
    after_help = "\
Examples:
  slotwise namespaces
  slotwise namespaces delete what-if"
)]
pub struct Namespaces {
    #[command(subcommand)]
    action: Option<Action>,
}

#[derive(Subcommand)]
enum Action {
    /// List the namespaces, which is also what no subcommand does
    List,
    /// Delete a namespace with everything in it
    Delete { name: String },
}

/// Copy a namespace, to try things out in the copy
#[derive(Args)]
#[command(after_help = "\
Examples:
  slotwise fork what-if
  slotwise resources edit mill-1 --down 'tomorrow..1d' --namespace what-if")]
pub struct Fork {
    /// The name of the copy
    target: String,
}

/// Forget the reservations that have ended
#[derive(Args)]
#[command(after_help = "\
Examples:
  slotwise prune --before 2027-01-01")]
pub struct Prune {
    /// Forget those that ended by this time
    #[arg(long, value_name = "TIME")]
    before: String,
}

impl Namespaces {
    pub async fn run(self, connection: &Connection, out: &Output) -> Result<()> {
        let client = connection.client().await?;
        if let Some(Action::Delete { name }) = self.action {
            let answer = client.delete_namespace(DeleteNamespaceRequest { namespace: name.clone() }).await?;
            return out.answer(&answer, |_| say(format!("Deleted namespace {}.", Quoted(&name))));
        }
        let namespaces = client.namespaces(ListNamespacesRequest::default()).try_collect().await?;
        out.listing(ListNamespacesResponse { namespaces, ..Default::default() }, |list| {
            let row = |own: &Namespace| {
                [own.name.clone(), own.resources.to_string(), own.reservations.to_string(), own.revision.to_string()]
            };
            Table::new(["NAME", "RESOURCES", "BOOKINGS", "REVISION"], list.namespaces.iter().map(row))
                .print_or("No namespaces.")
        })
    }
}

impl Fork {
    pub async fn run(self, connection: &Connection, out: &Output) -> Result<()> {
        let request = ForkRequest { target: self.target.clone(), ..Default::default() };
        out.answer(&connection.client().await?.fork(request).await?, |_| {
            say(format!("Copied namespace {} to {}.", Quoted(connection.namespace()), Quoted(&self.target)))
        })
    }
}

impl Prune {
    pub async fn run(self, connection: &Connection, out: &Output) -> Result<()> {
        let before = flags::time("--before", Some(&self.before), Time::now(), &out.zone)?;
        let request = PruneRequest { before: before.map(Into::into), ..Default::default() };
        out.answer(&connection.client().await?.prune(request).await?, |answer| {
            say(format!("Forgot {}.", counted(answer.pruned, "booking")))
        })
    }
}
