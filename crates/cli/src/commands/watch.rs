//! `slotwise watch`.

use anyhow::Result;
use clap::Args;
use futures_util::TryStreamExt;
use slotwise_client::v1::{Event, WatchRequest};

use crate::connection::Connection;
use crate::output::Quoted;
use crate::output::{Output, json, note, records, say};
use crate::time::Zone;

/// Print each change as it happens, until interrupted
///
/// It goes on where it was after a restart or a failover. With --json, each revision is one line.
#[derive(Args)]
#[command(after_help = "\
Examples:
  slotwise watch
  slotwise watch mill-1 mill-2 --after 41 --json")]
pub struct Watch {
    /// Only changes that touch these resources
    #[arg(value_name = "RESOURCE")]
    resources: Vec<String>,
    /// Begin with the change after this revision [default: from now]
    #[arg(long, value_name = "REVISION")]
    after: Option<u64>,
    /// Stop after this many revisions
    #[arg(long, value_name = "N")]
    count: Option<u64>,
}

impl Watch {
    pub async fn run(self, connection: &Connection, out: &Output) -> Result<()> {
        let request = WatchRequest { resources: self.resources, after_revision: self.after, ..Default::default() };
        let mut changes = connection.client().await?.watch(request).await?;
        if let Some(opening) = changes.try_next().await? {
            note(format!("watching namespace {} after revision {}", Quoted(connection.namespace()), opening.revision));
        }
        let mut seen = 0;
        while self.count != Some(seen)
            && let Some(change) = changes.try_next().await?
        {
            if change.events.is_empty() {
                continue;
            }
            seen += 1;
            if out.json {
                json::print_line(&change)?;
            } else {
                change
                    .events
                    .iter()
                    .try_for_each(|event| say(format!("{:<6} {}", change.revision, sentence(event, &out.zone))))?;
            }
        }
        Ok(())
    }
}

fn sentence(event: &Event, zone: &Zone) -> String {
    let kind = event.kind().as_str_name().trim_start_matches("EVENT_KIND_").to_lowercase().replace('_', " ");
    let booking = event.reservation.as_ref().map(|reservation| records::booking(reservation, zone));
    let subject = booking.or(event.resource.as_ref().map(|resource| Quoted(&resource.name).to_string()));
    format!("{kind:9} {}", subject.unwrap_or_default())
}
