//! When resources are free: `query` and `intersect`.

use anyhow::Result;
use clap::Args;
use futures_util::TryStreamExt;
use slotwise_client::v1::{IntersectRequest, QueryRequest};

use super::flags::When;
use crate::connection::{Connection, FULL_PAGE};
use crate::output::{Output, records, say};
use crate::time::Length;
use crate::typed;

/// Tell when a resource is free, by default in the next seven days
#[derive(Args)]
#[command(after_help = "\
Examples:
  slotwise query mill-1 --from '2027-03-01 08:00' --to 16:00
  slotwise query oven --units 3 --min-duration 2h")]
pub struct Query {
    /// The resource's name
    resource: String,
    #[command(flatten)]
    when: When,
    /// How many units must be free
    #[arg(long, value_name = "N", default_value = "1", value_parser = typed::positive)]
    units: u32,
    /// Leave out free times shorter than this
    #[arg(long, value_name = "DURATION", value_parser = typed::length)]
    min_duration: Option<Length>,
}

/// Tell when several resources are free together, by default in the next seven days
#[derive(Args)]
#[command(after_help = "\
Examples:
  slotwise intersect mill-1 machinist-1 --from tomorrow --for 1d
  slotwise intersect crew-1 crew-2 crew-3 --at-least 2 --min-duration 1h")]
pub struct Intersect {
    /// The resources' names
    #[arg(required = true, value_name = "RESOURCE")]
    resources: Vec<String>,
    #[command(flatten)]
    when: When,
    /// How many of them must be free [default: all]
    #[arg(long, value_name = "N", value_parser = typed::positive)]
    at_least: Option<u32>,
    /// Leave out free times shorter than this
    #[arg(long, value_name = "DURATION", value_parser = typed::length)]
    min_duration: Option<Length>,
}

impl Query {
    pub async fn run(self, connection: &Connection, out: &Output) -> Result<()> {
        let period = self.when.or_the_week_ahead(&out.zone)?;
        let mut request = QueryRequest {
            resource: self.resource.clone(),
            interval: Some(period.into()),
            units: Some(self.units),
            min_duration: self.min_duration.map(Into::into),
            page_size: FULL_PAGE,
            ..Default::default()
        };
        let client = connection.client().await?;
        let mut answer = client.query(request.clone()).await?;
        request.page_token = std::mem::take(&mut answer.next_page_token);
        if !request.page_token.is_empty() {
            answer.free.append(&mut client.free(request).try_collect().await?);
        }
        out.answer(&answer, |answer| {
            let (name, period) = (&self.resource, out.zone.show_period(period));
            match (answer.available, answer.free.is_empty()) {
                (true, _) => say(format!("{name} is free throughout {period}.")),
                (false, true) => say(format!("{name} has no such free time from {period}.")),
                (false, false) => {
                    say(format!("{name} is free for part of {period}:"))?;
                    records::intervals(&answer.free, &out.zone).print()
                }
            }
        })
    }
}

impl Intersect {
    pub async fn run(self, connection: &Connection, out: &Output) -> Result<()> {
        let period = self.when.or_the_week_ahead(&out.zone)?;
        let mut request = IntersectRequest {
            resources: self.resources,
            interval: Some(period.into()),
            at_least: self.at_least,
            min_duration: self.min_duration.map(Into::into),
            page_size: FULL_PAGE,
            ..Default::default()
        };
        let client = connection.client().await?;
        let mut answer = client.intersect(request.clone()).await?;
        request.page_token = std::mem::take(&mut answer.next_page_token);
        if !request.page_token.is_empty() {
            answer.free.append(&mut client.free_together(request).try_collect().await?);
        }
        out.answer(&answer, |answer| {
            let none = format!("They have no such free time in common from {}.", out.zone.show_period(period));
            records::intervals(&answer.free, &out.zone).print_or(&none)
        })
    }
}
