//! `slotwise reserve --repeat`.

use anyhow::Result;
use clap::Args;
use slotwise_client::Client;
use slotwise_client::v1::operation::Kind;
use slotwise_client::v1::{BatchRequest, BatchResponse, Operation, ReserveRequest};
use slotwise_server::Recurrence;

use super::flags::{self, When};
use crate::connection::Scratch;
use crate::failure::{Exit, in_flag_names, invalid, member_at_fault, reworded, with_remark};
use crate::output::{Output, counted, note, records};
use crate::time::{Period, Time, Zone};
use crate::typed::recurrence;

const MAX_OCCURRENCES: usize = 10_000;

#[derive(Args)]
pub struct Repeat {
    /// Book a series by this rule, such as 'FREQ=WEEKLY;COUNT=10', all or none; ids end in -1, -2 and so on
    #[arg(long, alias = "rrule", value_name = "RRULE", conflicts_with = "make_room")]
    repeat: Option<String>,
    /// End the series before this time
    #[arg(long, value_name = "TIME", requires = "repeat")]
    until: Option<String>,
    /// Book the occurrences that fit, and name the others
    #[arg(long, requires = "repeat")]
    skip_clashes: bool,
}

impl Repeat {
    /// Absent without `--repeat`.
    pub fn periods(&self, when: &When, zone: &Zone) -> Result<Option<Vec<Period>>> {
        let Some(rule) = &self.repeat else { return Ok(None) };
        let faulty = |problem: String| invalid(format!("--repeat: {problem}"));
        let rule = Recurrence::parse(rule).map_err(faulty)?;
        let first = when.stated_start(zone)?;
        let (wall, offset) = zone.wall(first);
        if !rule.picks(wall) || rule.is_over_by(wall, offset) {
            let start = format!("{} {}", wall.strftime("%A"), zone.show(first));
            return Err(faulty(format!("the rule does not pick {start}; --from must be the first occurrence")));
        }
        let until = flags::time("--until", self.until.as_deref(), first, zone)?;
        if let Some(until) = until {
            flags::period(first, until, zone)?;
        }
        let starts = recurrence::starts(&rule, first, zone, until, &mut recurrence::allowance()).map_err(faulty)?;
        if starts.len() > MAX_OCCURRENCES {
            return Err(faulty(format!("it has {} occurrences, and the limit is {MAX_OCCURRENCES}", starts.len())));
        }
        when.stated_from_each(&starts, zone).map(Some)
    }

    /// The requests are in order of start.
    pub async fn book(
        &self,
        mut requests: Vec<ReserveRequest>,
        is_dry_run: bool,
        client: &Client,
        out: &Output,
    ) -> Result<()> {
        for (number, request) in (1..).zip(&mut requests) {
            if !request.id.is_empty() {
                request.id = format!("{}-{number}", request.id);
            }
        }
        let booked = match (self.skip_clashes, is_dry_run) {
            (false, _) => all_or_none(requests, is_dry_run, client, &out.zone).await?,
            (true, false) => those_that_fit(requests, client, &out.zone).await?,
            // Occurrences can clash with each other, which a check of each by itself would miss.
            (true, true) => those_that_fit(requests, &Scratch::copy_of(client).await?.client, &out.zone).await?,
        };
        out.answer(&booked.answer, |answer| {
            answer.reservations.iter().zip(&booked.was_there).try_for_each(|(reservation, was_there)| {
                records::announce(flags::booking_verb(*was_there, is_dry_run), Some(reservation), &out.zone)
            })
        })
    }
}

#[derive(Default)]
struct Booked {
    answer: BatchResponse,
    /// For each reservation of the answer.
    was_there: Vec<bool>,
}

async fn all_or_none(requests: Vec<ReserveRequest>, is_dry_run: bool, client: &Client, zone: &Zone) -> Result<Booked> {
    let starts = Vec::from_iter(requests.iter().map(start));
    let located = |error: slotwise_client::Error| {
        let Some((Some(start), problem)) = member_at_fault(&error).map(|(index, problem)| (starts.get(index), problem))
        else {
            return error.into();
        };
        let way_out = if error.refusal().is_some() { " --skip-clashes books the occurrences that fit." } else { "" };
        reworded(error, format!("the occurrence at {}: {problem}\nNothing was booked.{way_out}", zone.show(*start)))
    };
    let operations = requests.into_iter().map(|request| Operation { kind: Some(Kind::Reserve(request)) }).collect();
    let request = BatchRequest { operations, validate_only: true, ..Default::default() };
    // Only the answer to a check tells new reservations from those that an earlier run made.
    let checked = client.batch(request.clone()).await.map_err(located)?;
    let was_there = checked.reservations.iter().map(|reservation| reservation.version > 0).collect();
    if is_dry_run {
        return Ok(Booked { answer: checked, was_there });
    }
    let answer = client.batch(BatchRequest { validate_only: false, ..request }).await.map_err(located)?;
    Ok(Booked { answer, was_there })
}

async fn those_that_fit(requests: Vec<ReserveRequest>, client: &Client, zone: &Zone) -> Result<Booked> {
    let mut booked = Booked::default();
    for request in requests {
        let start = zone.show(start(&request));
        match client.reserve(request).await {
            Ok(answer) => {
                booked.answer.reservations.extend(answer.reservation);
                booked.answer.revision = answer.revision;
                booked.was_there.push(answer.replayed);
            }
            Err(error) if error.refusal().is_some() => {
                note(format!("skipped the occurrence at {start}: {}", zone.localize(error.message())));
            }
            Err(error) => {
                let progress = format!("It stopped at {start}, after {}.", counted(booked.was_there.len(), "booking"));
                return Err(with_remark(in_flag_names(error), &progress));
            }
        }
    }
    if booked.was_there.is_empty() {
        return Err(Exit::Refused.because("no occurrence fits"));
    }
    Ok(booked)
}

fn start(request: &ReserveRequest) -> Time {
    Period::from(request.interval).start
}
