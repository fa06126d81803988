//! `slotwise export`.

use std::path::PathBuf;

use anyhow::Result;
use clap::{Args, ValueEnum};

use super::flags::Selection;
use super::resources;
use crate::connection::Connection;
use crate::failure::invalid;
use crate::files::{Destination, icalendar, tables};
use crate::output::{Output, counted, note};

/// Write bookings as CSV or iCalendar
///
/// The CSV imports back as the same bookings, all fixed. It leaves out holds, which would then never expire, and splits
/// work that pauses at its gaps. For a copy that loses nothing, links and orders included, use `slotwise backup`.
#[derive(Args)]
#[command(after_help = "\
Examples:
  slotwise export bookings.csv --time-zone Europe/Berlin
  slotwise export fitter.ics --resource fitter
  slotwise export --resources > resources.csv")]
pub struct Export {
    /// The file to write; - is standard output
    #[arg(default_value = "-")]
    file: PathBuf,
    /// The format [default: ical for a file that ends in .ics, and otherwise csv]
    #[arg(long)]
    format: Option<Format>,
    /// Write the resources table instead: names, capacities and labels
    #[arg(long, conflicts_with_all = ["resource", "order", "at", "from", "to", "length", "days"])]
    resources: bool,
    #[command(flatten)]
    selection: Selection,
}

#[derive(Clone, Copy, ValueEnum)]
enum Format {
    Csv,
    #[value(alias = "ics", alias = "icalendar")]
    Ical,
}

impl Export {
    pub async fn run(self, connection: &Connection, out: &Output) -> Result<()> {
        let is_ics = self.file.extension().is_some_and(|end| end.eq_ignore_ascii_case("ics"));
        let format = self.format.unwrap_or(if is_ics { Format::Ical } else { Format::Csv });
        let (client, mut file) = (connection.client().await?, Destination::create(&self.file)?);
        match (format, self.resources) {
            (Format::Ical, true) => return Err(invalid("the resources table can be written only as CSV")),
            (Format::Ical, false) => {
                let reservations = self.selection.fetch(&client, &out.zone).await?;
                let mut calendar = icalendar::Writer::begin(&mut file, connection.namespace())?;
                reservations.iter().try_for_each(|reservation| calendar.add(reservation))?;
                calendar.finish()?;
            }
            (Format::Csv, true) => {
                tables::resources::write(&mut file, &resources::fetch(&client, self.selection.selector()).await?)?;
            }
            (Format::Csv, false) => {
                let reservations = self.selection.fetch(&client, &out.zone).await?;
                let (holds, firm): (Vec<_>, Vec<_>) =
                    reservations.into_iter().partition(|own| own.expires_at.is_some());
                tables::bookings::write(&mut file, &firm, &out.zone)?;
                if !holds.is_empty() {
                    note(format!("left out {} not yet confirmed", counted(holds.len(), "hold")));
                }
            }
        }
        file.finish()
    }
}
