//! The API's records in tables and words.

use std::collections::BTreeMap;

use anyhow::Result;
use slotwise_client::Timestamp;
use slotwise_client::v1::{Claim, Interval, Link, Move, Reservation, Slot};

use super::{Table, counted, say};
use crate::held;
use crate::output::Quoted;
use crate::time::{Length, Period, Zone};

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Firmness {
    Fixed,
    Movable,
    Hold,
}

impl Firmness {
    pub fn of(reservation: &Reservation) -> Firmness {
        match (&reservation.expires_at, &reservation.task) {
            (Some(_), _) => Firmness::Hold,
            (None, Some(_)) => Firmness::Movable,
            (None, None) => Firmness::Fixed,
        }
    }

    pub fn word(self) -> &'static str {
        match self {
            Firmness::Fixed => "fixed",
            Firmness::Movable => "movable",
            Firmness::Hold => "hold",
        }
    }
}

pub fn sort_by_start(reservations: &mut [Reservation]) {
    reservations.sort_by(|a, b| (Period::from(a.interval).start, &a.id).cmp(&(Period::from(b.interval).start, &b.id)));
}

pub fn labels(labels: &BTreeMap<String, String>) -> String {
    Vec::from_iter(labels.iter().map(|(key, value)| format!("{key}={value}"))).join(", ")
}

/// Such as `mill-1, oven (3 units)`.
pub fn claims(claims: &[Claim]) -> String {
    let named = |claim: &Claim| match claim.units {
        Some(units @ 2..) => format!("{} ({units} units)", claim.resource),
        _ => claim.resource.clone(),
    };
    Vec::from_iter(claims.iter().map(named)).join(", ")
}

/// To the second, since the rest is noise from the server's clock.
fn expiry(reservation: &Reservation, zone: &Zone) -> Option<String> {
    reservation.expires_at.map(|time| zone.show(Some(Timestamp { nanos: 0, ..time })))
}

/// Such as `"gears" on mill-1 from ... to ...`.
pub fn booking(reservation: &Reservation, zone: &Zone) -> String {
    let expiry = expiry(reservation, zone).map(|time| format!(", held until {time}"));
    let (claims, period) = (claims(&reservation.claims), zone.show_period(reservation.interval));
    let pauses = pauses(reservation).map(|pauses| format!(" ({pauses})")).unwrap_or_default();
    format!("{} on {claims} from {period}{pauses}{}", Quoted(&reservation.id), expiry.unwrap_or_default())
}

/// Such as `10h with 1 pause`.
fn pauses(reservation: &Reservation) -> Option<String> {
    let count = held::working_stretches(reservation).len().saturating_sub(1);
    (count > 0).then(|| format!("{} with {}", held::working_time(reservation), counted(count, "pause")))
}

/// Such as `cut, paint + 2h`.
fn links(links: &[Link]) -> String {
    let named = |link: &Link| match Length::from(link.lag) {
        Length::ZERO => link.id.clone(),
        lag => format!("{} + {lag}", link.id),
    };
    Vec::from_iter(links.iter().map(named)).join(", ")
}

fn due(reservation: &Reservation, zone: &Zone) -> Option<String> {
    let task = reservation.task.as_ref().or(reservation.pinned_task.as_deref())?;
    let due = Some(task.due?).into();
    let delay = Period::from(reservation.interval).end.since(due);
    Some(if delay > Length::ZERO { format!("{} ({delay} late)", zone.show(due)) } else { zone.show(due) })
}

/// A sentence that begins with `verb`, if there is a reservation.
pub fn announce(verb: &str, reservation: Option<&Reservation>, zone: &Zone) -> Result<()> {
    reservation.map_or(Ok(()), |reservation| say(format!("{verb} {}.", booking(reservation, zone))))
}

pub fn reservations(reservations: &[Reservation], zone: &Zone) -> Table<11> {
    let row = |own: &Reservation| {
        let Period { start, end } = own.interval.into();
        let until = expiry(own, zone).map(|time| format!(" until {time}")).unwrap_or_default();
        let priority = if own.priority == 0 { String::new() } else { own.priority.to_string() };
        let kind = format!("{}{until}", Firmness::of(own).word());
        [
            own.id.clone(),
            zone.show(start),
            zone.show(end),
            claims(&own.claims),
            kind,
            priority,
            own.order.clone(),
            links(&own.after),
            pauses(own).unwrap_or_default(),
            due(own, zone).unwrap_or_default(),
            labels(&own.labels),
        ]
    };
    let headings = ["ID", "START", "END", "RESOURCES", "KIND", "PRIORITY", "ORDER", "AFTER", "WORK", "DUE", "LABELS"];
    Table::new(headings, reservations.iter().map(row))
}

pub fn gaps(reservation: &Reservation, zone: &Zone) -> Table<3> {
    let mut rows = Vec::new();
    for claim in &reservation.claims {
        rows.extend(claim.gaps.iter().map(|gap| [claim.resource.clone(), zone.show(gap.start), zone.show(gap.end)]));
    }
    Table::new(["NOT HELD", "FROM", "TO"], rows)
}

pub fn intervals(intervals: &[Interval], zone: &Zone) -> Table<3> {
    let row = |period: Period| [zone.show(period.start), zone.show(period.end), period.length().to_string()];
    Table::new(["FROM", "TO", "LENGTH"], intervals.iter().copied().map(Period::from).map(row))
}

pub fn moves(moves: &[Move], is_dry_run: bool, zone: &Zone) -> Table<3> {
    let row = |own: &Move| {
        let slots = [&own.before, &own.after].map(|slot| slot.clone().unwrap_or_default());
        // Work that is under way keeps its start, and only its end tells what changed.
        let keeps_start = Period::from(slots[0].interval).start == Period::from(slots[1].interval).start;
        let shows_end = keeps_start && slots[0].interval != slots[1].interval;
        let place = |slot: Slot| {
            let Period { start, end } = slot.interval.into();
            let until = if shows_end { format!(" until {}", zone.show(end)) } else { String::new() };
            format!("{} on {}{until}", zone.show(start), claims(&slot.claims))
        };
        let [before, after] = slots.map(place);
        [own.id.clone(), before, after]
    };
    Table::new([if is_dry_run { "WOULD MOVE" } else { "MOVED" }, "FROM", "TO"], moves.iter().map(row))
}

/// Prints what gave way to a change, if anything did.
pub fn room_made(moved: &[Move], evicted: &[Reservation], is_dry_run: bool, zone: &Zone) -> Result<()> {
    moves(moved, is_dry_run, zone).print()?;
    let verb = if is_dry_run { "Would evict" } else { "Evicted" };
    evicted.iter().try_for_each(|evicted| announce(verb, Some(evicted), zone))
}
