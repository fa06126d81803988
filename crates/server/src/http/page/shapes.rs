//! Between the page's terms and the API's. The page counts in milliseconds from the Unix epoch, as JavaScript does.

use prost_types::Timestamp;
use serde::Serialize;
use slotwise_core::base::time::{Interval, Time};
use slotwise_core::model::error::{Error, Result};
use slotwise_core::model::{Labels, validate};
use slotwise_proto::v1 as pb;

use crate::wire::render;

/// More than a tall screen shows.
const MAX_ROWS: usize = 64;
/// More of a label than a bar has room for.
const MAX_LETTERS: usize = 80;
/// The label that is shown in place of a reservation's id.
pub const TITLE: &str = "title";

/// A start and an end.
pub type Stretch = [f64; 2];

#[derive(Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Kind {
    Fixed,
    Movable,
    Hold,
}

impl Kind {
    pub fn of(reservation: &pb::Reservation) -> Kind {
        match (&reservation.expires_at, &reservation.task) {
            (Some(_), _) => Kind::Hold,
            (None, Some(_)) => Kind::Movable,
            (None, None) => Kind::Fixed,
        }
    }
}

/// The start of a label's value.
pub fn label(reservation: &pb::Reservation, key: &str) -> Option<String> {
    reservation.labels.get(key).map(|value| value.chars().take(MAX_LETTERS).collect())
}

/// A pinned task is still due.
pub fn due(reservation: &pb::Reservation) -> Option<f64> {
    reservation.task.as_ref().or(reservation.pinned_task.as_deref())?.due.map(millis)
}

pub fn millis(time: Timestamp) -> f64 {
    time.seconds as f64 * 1e3 + f64::from(time.nanos) / 1e6
}

pub fn stretch(interval: impl Into<Option<pb::Interval>>) -> Stretch {
    let pb::Interval { start, end } = interval.into().unwrap_or_default();
    [start, end].map(|time| millis(time.unwrap_or_default()))
}

/// Cut to the years 1 to 9999.
pub fn window(from: i64, to: i64) -> Result<pb::Interval> {
    let time = |millis: i64| Time(millis.saturating_mul(1000)).clamp(Time::MIN, Time::MAX);
    let window = Interval::new(time(from), time(to));
    validate::interval("from and to", window).map(|()| render::interval(window))
}

/// Names on lines of their own, since no name has a control character.
pub fn row_names(text: &str) -> Result<Vec<&str>> {
    let names = Vec::from_iter(text.lines());
    validate::at_most("resources", names.len(), MAX_ROWS).map(|()| names)
}

/// A filter as the address has it: `class=mill, hall=east`. A comma within a label is written `\,`.
pub fn selector(text: &str) -> Result<Labels> {
    let label = |term: &str| match term.split_once('=') {
        Some((key, value)) if !key.trim().is_empty() => Ok((key.trim().into(), value.trim().into())),
        _ => Err(Error::invalid("filter", "expected labels such as class=mill, with commas between them")),
    };
    let mut terms: Vec<String> = Vec::new();
    for part in text.split(',') {
        match terms.last_mut().filter(|term| term.ends_with('\\')) {
            Some(term) => {
                term.pop();
                term.extend([",", part]);
            }
            None => terms.push(part.into()),
        }
    }
    terms.iter().map(|term| term.trim()).filter(|term| !term.is_empty()).map(label).collect()
}
