//! `slotwise show`.

use std::path::PathBuf;

use anyhow::Result;
use clap::Args;

use super::flags::{self, When};
use super::resources;
use crate::chart::Chart;
use crate::connection::Connection;
use crate::files::Destination;
use crate::output::{Output, say};
use crate::time::Period;
use crate::typed;

/// Draw a Gantt chart, by default of all bookings
#[derive(Args)]
#[command(after_help = "\
Examples:
  slotwise show
  slotwise show --label class=mill --from today --for 3d
  slotwise show --order gearbox
  slotwise show --svg week.svg")]
pub struct Show {
    /// Only these resources, in this order
    #[arg(value_name = "RESOURCE", conflicts_with = "label")]
    resources: Vec<String>,
    /// Only the resources with this label
    #[arg(long, short, value_name = "KEY=VALUE", value_parser = typed::label)]
    label: Vec<(String, String)>,
    /// Mark only this order, and by default show just its time
    #[arg(long, value_name = "NAME")]
    order: Option<String>,
    #[command(flatten)]
    when: When,
    /// Write an SVG file instead; - is standard output
    #[arg(long, value_name = "FILE")]
    svg: Option<PathBuf>,
    /// The width in columns [default: that of the terminal, or 120]
    #[arg(long, value_name = "N", conflicts_with = "svg", value_parser = clap::value_parser!(u16).range(40..=2000))]
    width: Option<u16>,
}

impl Show {
    pub async fn run(self, connection: &Connection, out: &Output) -> Result<()> {
        let client = connection.client().await?;
        let mut chosen = Vec::new();
        for name in &self.resources {
            chosen.extend(resources::get(&client, name.clone()).await?.resource);
        }
        if chosen.is_empty() {
            chosen = resources::fetch(&client, self.label).await?;
        }
        let mut period = self.when.or_always(&out.zone)?;
        if let Some(order) = &self.order {
            let steps = flags::steps_of(&client, order).await?;
            let held = steps.iter().flat_map(|step| &step.claims).map(|claim| Period::from(claim.interval));
            period = held.reduce(Period::hull).filter(|_| period == Period::ALWAYS).unwrap_or(period);
        }
        let mut chart = Chart::fetch(&client, chosen, period, &out.zone).await?;
        if let Some(order) = &self.order {
            chart.mark_only(order);
        }
        match &self.svg {
            Some(path) => chart.write_svg(Destination::create(path)?, &format!("Namespace {}", connection.namespace())),
            None if chart.is_empty() => say("No resources."),
            None => chart.print(self.width),
        }
    }
}
