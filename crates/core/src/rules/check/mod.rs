//! The one check that every commit passes, with a file for each constraint.
//!
//! Direct writes, dry runs and the results of searches all come through [`check`]. The server commits nothing but a
//! [`Checked`] decision, and only this crate can make one.

mod capacity;
mod lanes;
mod links;

pub(super) use links::drop_links_to_ended;

use crate::ledger::{Decision, Event, Events, View};
use crate::model::error::Result;

/// A decision whose events keep every constraint in the view that they were checked against.
#[derive(Debug)]
#[non_exhaustive]
pub struct Checked<T> {
    pub events: Events,
    pub answer: T,
}

impl<T> Checked<T> {
    pub fn unchanged(answer: T) -> Checked<T> {
        Checked { events: Events::new(), answer }
    }

    pub fn map<U>(self, convert: impl FnOnce(T) -> U) -> Checked<U> {
        Checked { events: self.events, answer: convert(self.answer) }
    }
}

/// Checks the state that a decision would leave. It may have one event for each reservation and each resource, and
/// the records that those replace must be the view's own. Links to what it ends are dropped with it.
pub fn check<T>(view: &dyn View, decision: Decision<T>) -> Result<Checked<T>> {
    let Decision { mut events, answer } = decision;
    drop_links_to_ended(view, &mut events);
    check_events(view, &events)?;
    Ok(Checked { events, answer })
}

pub(crate) fn check_events(view: &dyn View, events: &[Event]) -> Result<()> {
    links::check(view, events)?;
    capacity::check(view, events)?;
    lanes::check(view, events)
}

/// Whether events that were chosen on an older view are still about this one: their resources exist, the records that
/// they replace are as they were, and their new ids are free.
pub fn are_current(view: &dyn View, events: &[Event]) -> bool {
    events.iter().all(|event| {
        (matches!(event, Event::ResourcePut(_)) || event.resources().all(|name| view.schedule(name).is_some()))
            && event.reservation().is_none_or(|record| view.reservation(&record.id).as_ref() == event.before())
    })
}

/// Whether a search's events could be committed to the view.
#[cfg(test)]
pub fn still_applies(view: &dyn View, events: &[Event]) -> bool {
    are_current(view, events) && check_events(view, events).is_ok()
}
