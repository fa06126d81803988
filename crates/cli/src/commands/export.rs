//! `slotwise export`.

use std::path::PathBuf;

use anyhow::Result;
use clap::{Args, ValueEnum};
use futures_util::TryStreamExt;
use slotwise_client::Client;

use super::flags::Selection;
use super::resources;
use crate::connection::Connection;
use crate::failure::invalid;
use crate::files::table::{self, Writer};
use crate::files::tables::schedule::Schedule;
use crate::files::{Destination, Spool, icalendar, tables};
use crate::output::{Output, counted, note};
use crate::time::Zone;

/// Write bookings as CSV, as a workbook or as iCalendar
///
/// A table imports back as the same bookings, all fixed. It leaves out holds, which would then never expire. A workbook
/// has the resources on a second sheet. For a copy that loses nothing, links included, use `slotwise backup`.
#[derive(Args)]
#[command(after_help = "\
Examples:
  slotwise export bookings.csv --time-zone Europe/Berlin
  slotwise export week.xlsx --from monday --days 7
  slotwise export fitter.ics --resource fitter
  slotwise export --resources > resources.csv")]
pub struct Export {
    /// The file to write; - is standard output
    #[arg(default_value = "-")]
    file: PathBuf,
    /// The format [default: by the end of the name, and otherwise csv]
    #[arg(long)]
    format: Option<Format>,
    /// Write the resources table instead: names, capacities, shifts, outages and labels
    #[arg(long, conflicts_with_all = ["resource", "order", "at", "from", "to", "length", "days"])]
    resources: bool,
    #[command(flatten)]
    selection: Selection,
}

#[derive(Clone, Copy, ValueEnum)]
enum Format {
    Csv,
    Xlsx,
    #[value(alias = "ics", alias = "icalendar")]
    Ical,
}

impl Export {
    pub async fn run(self, connection: &Connection, out: &Output) -> Result<()> {
        let is_ics = self.file.extension().is_some_and(|end| end.eq_ignore_ascii_case("ics"));
        let table_format = match self.format {
            Some(Format::Csv) => Some(table::Format::Csv),
            Some(Format::Xlsx) => Some(table::Format::Xlsx),
            Some(Format::Ical) => None,
            None => (!is_ics).then(|| table::Format::of(&self.file)),
        };
        let client = connection.client().await?;
        let file = Destination::create(&self.file)?;
        match table_format {
            Some(format) => self.write_tables(file, format, &client, &out.zone).await,
            None if self.resources => Err(invalid("the resources table can be written only as CSV or xlsx")),
            None => self.write_calendar(file, connection.namespace(), &client, &out.zone).await,
        }
    }

    async fn write_calendar(&self, mut file: Destination, name: &str, client: &Client, zone: &Zone) -> Result<()> {
        let mut spool = Spool::default();
        let mut reservations = client.reservations(self.selection.request(zone)?);
        while let Some(reservation) = reservations.try_next().await? {
            spool.add(&reservation)?;
        }
        let mut calendar = icalendar::Writer::begin(&mut file, name)?;
        spool.for_each_in_order(|reservation| Ok(calendar.add(reservation)?))?;
        calendar.finish()?;
        file.finish()
    }

    async fn write_tables(&self, file: Destination, format: table::Format, client: &Client, zone: &Zone) -> Result<()> {
        if self.resources {
            let resources = resources::fetch(client, self.selection.selector()).await?;
            let mut writer = Writer::new(file, format, tables::resources::is_ascii(&resources), zone)?;
            tables::resources::write(&mut writer, &resources, zone)?;
            return writer.finish();
        }
        let mut schedule = Schedule::default();
        let mut holds = 0;
        let mut reservations = client.reservations(self.selection.request(zone)?);
        while let Some(reservation) = reservations.try_next().await? {
            match reservation.expires_at {
                Some(_) => holds += 1,
                None => schedule.add(&reservation)?,
            }
        }
        let mut writer = Writer::new(file, format, !schedule.has_other_than_ascii, zone)?;
        schedule.write(&mut writer)?;
        if format == table::Format::Xlsx {
            tables::resources::write(&mut writer, &resources::fetch(client, []).await?, zone)?;
        }
        if holds > 0 {
            note(format!("left out {} not yet confirmed", counted(holds, "hold")));
        }
        writer.finish()
    }
}
