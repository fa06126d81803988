//! The times at which a task's `step` lets it start.

use super::pauses::SharedUpTime;
use crate::base::time::{Span, Time};
use crate::model::Grid;

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) enum Steps {
    Any,
    Even(Grid),
    /// Counted anew from the start of each stretch of `hours`, and only within it.
    FromOpenings {
        step: Span,
        hours: SharedUpTime,
    },
}

impl Steps {
    /// The first from `time` on. Where there is none, it is a time at which nothing can start.
    pub fn ceil(&self, time: Time) -> Time {
        match self {
            Steps::Any => time,
            Steps::Even(grid) => grid.ceil(time),
            Steps::FromOpenings { step, hours } => {
                let within = hours.stretch_at(time).and_then(|open| {
                    Some(Grid { step: *step, origin: open.start }.ceil(time)).filter(|start| *start < open.end)
                });
                let next_opening = || hours.stretch_from(hours.stretch_at(time).map_or(time, |open| open.end));
                within.or_else(|| next_opening().map(|open| open.start)).unwrap_or(Time::MAX.max(time))
            }
        }
    }

    /// The last up to `time`. Where there is none, it is a time at which nothing can start.
    pub fn floor(&self, time: Time) -> Time {
        match self {
            Steps::Any => time,
            Steps::Even(grid) => grid.floor(time),
            Steps::FromOpenings { step, hours } => match hours.stretch_until(time) {
                Some(open) => Grid { step: *step, origin: open.start }.floor(time.min(open.end - Span::TICK)),
                None => time.min(Time::MIN - Span::TICK),
            },
        }
    }
}
