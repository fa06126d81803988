//! The API's records in tables and words.

use std::collections::BTreeMap;

use anyhow::Result;
use slotwise_client::Timestamp;
use slotwise_client::v1::{Claim, Interval, Move, Reservation, Slot};

use super::{Table, say};
use crate::output::Quoted;
use crate::time::{Period, Zone};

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
    format!("{} on {claims} from {period}{}", Quoted(&reservation.id), expiry.unwrap_or_default())
}

/// A sentence that begins with `verb`, if there is a reservation.
pub fn announce(verb: &str, reservation: Option<&Reservation>, zone: &Zone) -> Result<()> {
    reservation.map_or(Ok(()), |reservation| say(format!("{verb} {}.", booking(reservation, zone))))
}

pub fn reservations(reservations: &[Reservation], zone: &Zone) -> Table<7> {
    let row = |own: &Reservation| {
        let Period { start, end } = own.interval.into();
        let until = expiry(own, zone).map(|time| format!(" until {time}")).unwrap_or_default();
        let priority = if own.priority == 0 { String::new() } else { own.priority.to_string() };
        let kind = format!("{}{until}", Firmness::of(own).word());
        [own.id.clone(), zone.show(start), zone.show(end), claims(&own.claims), kind, priority, labels(&own.labels)]
    };
    Table::new(["ID", "START", "END", "RESOURCES", "KIND", "PRIORITY", "LABELS"], reservations.iter().map(row))
}

pub fn intervals(intervals: &[Interval], zone: &Zone) -> Table<3> {
    let row = |period: Period| [zone.show(period.start), zone.show(period.end), period.length().to_string()];
    Table::new(["FROM", "TO", "LENGTH"], intervals.iter().copied().map(Period::from).map(row))
}

pub fn moves(moves: &[Move], zone: &Zone) -> Table<3> {
    let place = |slot: &Slot| format!("{} on {}", zone.show(Period::from(slot.interval).start), claims(&slot.claims));
    let row = |own: &Move| {
        let [before, after] = [&own.before, &own.after].map(|slot| slot.as_ref().map(place).unwrap_or_default());
        [own.id.clone(), before, after]
    };
    Table::new(["MOVED", "FROM", "TO"], moves.iter().map(row))
}
