//! The flags that several commands share.

use std::collections::BTreeMap;

use anyhow::Result;
use clap::Args;
use futures_util::TryStreamExt;
use slotwise_client::Client;
use slotwise_client::v1::list_reservations_request::When as Filter;
use slotwise_client::v1::{ListReservationsRequest, Reservation};

use crate::connection::FULL_PAGE;
use crate::failure::{Exit, invalid};
use crate::output::{Quoted, note, records};
use crate::time::{Length, Period, Time, Zone};
use crate::typed;

pub fn time(flag: &str, text: Option<&str>, near: Time, zone: &Zone) -> Result<Option<Time>> {
    let parse = |text| {
        typed::date::time(text, near, zone).map_err(|problem| invalid(format!("{flag} {}: {problem}", Quoted(text))))
    };
    text.map(parse).transpose()
}

/// Where a period begins unless told: the next full minute.
pub fn soon() -> Time {
    Time::now().rounded_up(Length::MINUTE)
}

pub fn period(start: Time, end: Time, zone: &Zone) -> Result<Period> {
    let problem = || invalid(format!("the end, {}, must be after the start, {}", zone.show(end), zone.show(start)));
    (start < end).then_some(Period { start, end }).ok_or_else(problem)
}

#[derive(Args)]
pub struct When {
    /// The start, such as '2027-03-01 09:00', 'tomorrow 9:00' or 'monday'
    #[arg(long, alias = "start", value_name = "TIME")]
    from: Option<String>,
    /// The end; a time of day or a weekday counts from the day of the start
    #[arg(long, alias = "end", value_name = "TIME")]
    to: Option<String>,
    /// The length instead of the end, such as 90m, 1h30m or PT2H
    #[arg(long = "for", alias = "duration", value_name = "DURATION", conflicts_with = "to")]
    #[arg(value_parser = typed::positive_length)]
    length: Option<Length>,
    /// The length in calendar days, which a clock change makes shorter or longer than 24 hours
    #[arg(long, value_name = "N", conflicts_with_all = ["to", "length"], value_parser = typed::positive)]
    days: Option<u32>,
}

impl When {
    pub fn ends(&self, zone: &Zone) -> Result<(Option<Time>, Option<Time>)> {
        let today = || zone.instant(zone.wall(Time::now()).0.date().into());
        let start = self.start(zone)?.or(self.length.map(|_| soon())).or(self.days.map(|_| today()));
        Ok((start, self.end(start.unwrap_or_else(Time::now), zone)?))
    }

    /// Both ends must be given.
    pub fn stated(&self, zone: &Zone) -> Result<Period> {
        self.stated_from(self.stated_start(zone)?, zone)
    }

    pub fn stated_start(&self, zone: &Zone) -> Result<Time> {
        self.start(zone)?.ok_or_else(|| invalid("say when it starts, with --from"))
    }

    /// The periods of a series whose first start is `--from`. An end that `--to` gives keeps its wall-clock time.
    pub fn stated_from_each(&self, starts: &[Time], zone: &Zone) -> Result<Vec<Period>> {
        if self.to.is_none() {
            return starts.iter().map(|start| self.stated_from(*start, zone)).collect();
        }
        let first = self.stated(zone)?;
        let by_the_clock = zone.wall(first.end).0.duration_since(zone.wall(first.start).0);
        let like_the_first = |start: &Time| {
            let end = zone.instant(zone.wall(*start).0.saturating_add(by_the_clock));
            if *start == first.start { Ok(first) } else { period(*start, end, zone) }
        };
        starts.iter().map(like_the_first).collect()
    }

    /// The start, which is `old_start` unless given, and the end if one is given.
    pub fn ends_from(&self, old_start: Time, zone: &Zone) -> Result<(Time, Option<Time>)> {
        let start = self.start(zone)?.unwrap_or(old_start);
        Ok((start, self.end(start, zone)?))
    }

    fn stated_from(&self, start: Time, zone: &Zone) -> Result<Period> {
        let end = self.end(start, zone)?.ok_or_else(|| invalid("say when it ends, with --to, --for or --days"))?;
        period(start, end, zone)
    }

    fn start(&self, zone: &Zone) -> Result<Option<Time>> {
        time("--from", self.from.as_deref(), Time::now(), zone)
    }

    fn end(&self, start: Time, zone: &Zone) -> Result<Option<Time>> {
        match (self.length, self.days) {
            (Some(length), _) => {
                note_clock_change(Period::starting(start, length), zone);
                Ok(Some(start.plus(length)))
            }
            (_, Some(days)) => Ok(Some(zone.days_after(start, days))),
            _ => time("--to", self.to.as_deref(), start, zone),
        }
    }

    pub fn or_the_week_ahead(&self, zone: &Zone) -> Result<Period> {
        let (start, end) = self.ends(zone)?;
        let start = start.unwrap_or_else(soon);
        period(start, end.unwrap_or(start.plus(Length::DAY.times(7)).min(Time::MAX)), zone)
    }

    pub fn or_always(&self, zone: &Zone) -> Result<Period> {
        let (start, end) = self.ends(zone)?;
        period(start.unwrap_or(Time::MIN), end.unwrap_or(Time::MAX), zone)
    }
}

/// Whoever gives a length in days may expect it to end at the time of day at which it starts.
fn note_clock_change(period: Period, zone: &Zone) {
    let length = period.length();
    if length.0 % Length::DAY.0 == 0 && period.end.is_in_range() && zone.wall(period.start).1 != zone.wall(period.end).1
    {
        note(format!(
            "--for counts 24 hours per day and the clocks change, so {length} ends at {}; --days {} counts calendar days",
            zone.show(period.end),
            length.0 / Length::DAY.0
        ));
    }
}

/// Which reservations to list or export.
#[derive(Args)]
pub struct Selection {
    /// Only those on this resource
    #[arg(long, short, value_name = "NAME")]
    resource: Option<String>,
    /// Only those with this label
    #[arg(long, short, value_name = "KEY=VALUE", value_parser = typed::label)]
    label: Vec<(String, String)>,
    /// Only the steps of this order
    #[arg(long, value_name = "NAME")]
    order: Option<String>,
    /// Only those that hold a resource at this instant
    #[arg(long, value_name = "TIME", conflicts_with_all = ["from", "to", "length", "days"])]
    at: Option<String>,
    #[command(flatten)]
    when: When,
}

impl Selection {
    pub fn selector(&self) -> BTreeMap<String, String> {
        self.label.iter().cloned().collect()
    }

    /// In order of start.
    pub async fn fetch(&self, client: &Client, zone: &Zone) -> Result<Vec<Reservation>> {
        let mut reservations: Vec<_> = client.reservations(self.request(zone)?).try_collect().await?;
        records::sort_by_start(&mut reservations);
        Ok(reservations)
    }

    pub fn request(&self, zone: &Zone) -> Result<ListReservationsRequest> {
        let when = match time("--at", self.at.as_deref(), Time::now(), zone)? {
            Some(at) => Filter::At(at.into()),
            None => Filter::Overlapping(self.when.or_always(zone)?.into()),
        };
        Ok(ListReservationsRequest {
            resource: self.resource.clone().unwrap_or_default(),
            order: self.order.clone().unwrap_or_default(),
            when: Some(when),
            selector: self.selector(),
            page_size: FULL_PAGE,
            ..Default::default()
        })
    }
}

/// The steps of the order that `--order` names, in order of start. There is at least one.
pub async fn steps_of(client: &Client, order: &str) -> Result<Vec<Reservation>> {
    if order.is_empty() {
        return Err(invalid("--order needs a name"));
    }
    let request = ListReservationsRequest { order: order.into(), page_size: FULL_PAGE, ..Default::default() };
    let mut steps: Vec<_> = client.reservations(request).try_collect().await?;
    if steps.is_empty() {
        return Err(Exit::NotFound.because(format!("there is no order {}", Quoted(order))));
    }
    records::sort_by_start(&mut steps);
    Ok(steps)
}

/// What a new reservation says about itself, and how it is made.
#[derive(Args)]
pub struct Booking {
    /// Its id, which makes the command safe to repeat [default: a new one]
    #[arg(long, default_value = "", hide_default_value = true)]
    pub id: String,
    /// Larger is more important
    #[arg(long, value_name = "N", default_value_t = 0, allow_negative_numbers = true)]
    pub priority: i32,
    /// A note that listings can select by
    #[arg(long, short, value_name = "KEY=VALUE", value_parser = typed::label)]
    pub label: Vec<(String, String)>,
    /// Release it after this long unless it is confirmed
    #[arg(long, value_name = "DURATION", value_parser = typed::positive_length)]
    pub hold: Option<Length>,
    /// Answer as if for real, but change nothing
    #[arg(long)]
    pub dry_run: bool,
}

pub fn booking_verb(is_replayed: bool, is_dry_run: bool) -> &'static str {
    match (is_replayed, is_dry_run) {
        (true, _) => "Already booked",
        (false, true) => "Would book",
        (false, false) => "Booked",
    }
}

/// How much of each resource is taken.
#[derive(Args)]
pub struct Usage {
    /// Units of each resource
    #[arg(long, value_name = "N", default_value = "1", value_parser = typed::positive)]
    pub units: u32,
    /// Also hold the resources for this long before the start
    #[arg(long, value_name = "DURATION", value_parser = typed::length)]
    pub setup: Option<Length>,
    /// Also hold the resources for this long after the end
    #[arg(long, value_name = "DURATION", value_parser = typed::length)]
    pub teardown: Option<Length>,
}
