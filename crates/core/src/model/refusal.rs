//! Explains why something does not fit.

use std::fmt;

use crate::base::time::{Interval, Span, Time};
use crate::model::{ReservationId, ResourceName};

/// How many blockers, and ids of each, the sentence names.
const NAMED_IN_SENTENCE: usize = 3;
const MAX_NAMED_TASKS: usize = 64;

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Refusal {
    pub blockers: Vec<Blocker>,
    /// The earliest later interval at which the same request fits as things stand.
    pub next_fit: Option<Interval>,
    /// Whether no arrangement of the movable tasks can help.
    pub proven: bool,
    /// Why an allocator's refusal is not proven.
    pub doubt: Option<Doubt>,
    pub overload: Option<Overload>,
    /// The tasks that found no place, or that are proven not to fit together.
    pub tasks: Vec<ReservationId>,
    /// What the caller could do about it, or must know first.
    pub cause: Option<Cause>,
    /// Whether a list was cut.
    pub truncated: bool,
}

/// Why something is refused, where the blockers do not tell.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Cause {
    /// Tasks that could move are in the way of a call that moves none.
    MovableWork,
    /// The task cannot pause, and no candidate is up for longer than this at a time.
    LongerThanUpTime(Span),
    /// The resource is never up again.
    CalendarEnded { resource: ResourceName, at: Time },
    /// Its links leave it no start within its windows.
    Links,
}

/// What kept an allocator from a place that may exist.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Doubt {
    /// It ran out of methods or of budget.
    GaveUp,
    MaxMoves(u32),
    /// A lane's answer reaches before `frozen_before`.
    Frozen,
    /// A lane's alignment or reduction leaves some of the time unused.
    Lane,
}

/// A stretch in which a resource has too few free units.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Blocker {
    pub resource: ResourceName,
    pub interval: Interval,
    pub reservations: Vec<ReservationId>,
    /// Whether some of the capacity is out of service then.
    pub down: bool,
}

/// Within `interval`, `resources` offer less than `tasks` must do there, in unit-microseconds.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Overload {
    pub resources: Vec<ResourceName>,
    pub interval: Interval,
    pub required: i128,
    pub offered: i128,
    pub tasks: Vec<ReservationId>,
}

impl Refusal {
    /// Adds to its tasks, while there is room.
    pub fn name_tasks(&mut self, ids: impl IntoIterator<Item = ReservationId>) {
        for id in ids {
            if self.tasks.len() == MAX_NAMED_TASKS {
                self.truncated = true;
            } else if !self.tasks.contains(&id) {
                self.tasks.push(id);
            }
        }
    }
}

impl fmt::Display for Blocker {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:?} is ", self.resource)?;
        match (self.reservations.is_empty(), self.down) {
            (true, true) => f.write_str("down")?,
            (true, false) => f.write_str("too small")?,
            (false, true) => f.write_str("down or held by")?,
            (false, false) => f.write_str("held by")?,
        }
        for (index, id) in self.reservations.iter().take(NAMED_IN_SENTENCE).enumerate() {
            write!(f, "{} {id:?}", if index > 0 { "," } else { "" })?;
        }
        if self.reservations.len() > NAMED_IN_SENTENCE {
            f.write_str(" and others")?;
        }
        write!(f, " from {}", self.interval)
    }
}

impl fmt::Display for Cause {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Cause::MovableWork => f.write_str("movable work is in the way, which make_room would move"),
            Cause::LongerThanUpTime(longest) => {
                write!(
                    f,
                    "it is longer than any stretch of up-time ({longest}); with pausable it could wait in between"
                )
            }
            Cause::CalendarEnded { resource, at } => {
                write!(f, "the up-time of {resource:?} ends for good at {at}; extend its calendar")
            }
            Cause::Links => f.write_str("the tasks that it is linked to leave it no start within its windows"),
        }
    }
}

impl fmt::Display for Doubt {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Doubt::GaveUp => f.write_str("the search gave up, though a rearrangement may exist"),
            Doubt::MaxMoves(most) => write!(f, "max_moves is {most}, and more moves might make room"),
            Doubt::Frozen => f.write_str("the lane's answer reaches before frozen_before"),
            Doubt::Lane => f.write_str("the lane's alignment or reduction leaves no room, though there may be some"),
        }
    }
}

impl fmt::Display for Refusal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut clauses: Vec<String> = self.blockers.iter().take(NAMED_IN_SENTENCE).map(Blocker::to_string).collect();
        if self.blockers.len() > NAMED_IN_SENTENCE {
            clauses.push("more is in the way".into());
        }
        clauses.extend(self.cause.as_ref().map(Cause::to_string));
        if clauses.is_empty() {
            clauses.push(
                "its windows are too short, or leave no start that its step, options and frozen time allow".into(),
            );
        }
        if !self.tasks.is_empty() {
            let mut names: Vec<_> = self.tasks.iter().take(NAMED_IN_SENTENCE).map(|id| format!("{id:?}")).collect();
            names.extend((self.tasks.len() > NAMED_IN_SENTENCE).then(|| "others".into()));
            clauses.insert(0, format!("there is no room for {}", names.join(", ")));
        }
        if let Some(overload) = &self.overload {
            clauses.push(format!("more work must be done from {} than there is room for", overload.interval));
        }
        if self.proven {
            clauses.push("no rearrangement can help".into());
        }
        clauses.extend(self.doubt.map(|doubt| doubt.to_string()));
        clauses.extend(self.next_fit.map(|interval| format!("it next fits from {interval}")));
        f.write_str(&clauses.join("; "))
    }
}
