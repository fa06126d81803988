//! What every method of making room works from.

use std::sync::Arc;

use crate::base::budget::{Budget, Exhausted};
use crate::base::time::{Direction, Interval, Span, Time};
use crate::ledger::{Draft, Ending, Event, View};
use crate::model::fingerprint::Fingerprint;
use crate::model::{Reservation, Slot, Task, Units};
use crate::query::slots::{self, Choice, NeedTerms, Terms};
use crate::solve::plan::Room;

/// What it costs to change a schedule in a draft.
pub const EDIT_STEPS: u64 = 16;
/// What it costs to find that a task has too many candidates.
const UNRESOLVED_STEPS: u64 = 100_000;

/// A new task, and what may be done for it.
#[derive(Clone, Copy)]
pub struct Search<'a> {
    pub view: &'a dyn View,
    pub task: &'a Arc<Task>,
    /// Already frozen.
    pub terms: &'a Terms,
    /// Which end of its windows the task prefers.
    pub direction: Direction,
    pub frozen_before: Option<Time>,
    pub max_moves: Option<u32>,
}

/// What a method that may prove its case comes to.
pub enum Attempt {
    Room(Room),
    Impossible,
    /// Tasks that it cannot handle would have to take part.
    Undecided,
}

impl<'a> Search<'a> {
    pub fn allows(&self, moves: usize) -> bool {
        self.max_moves.is_none_or(|most| moves <= most as usize)
    }

    pub fn is_movable(&self, reservation: &Reservation) -> bool {
        reservation.task().is_some() && self.frozen_before.is_none_or(|time| reservation.extent().start >= time)
    }

    /// Where a movable reservation may go. `None` if its selectors have outgrown the limits.
    pub fn terms_of(&self, movable: &Reservation, budget: &mut Budget<'_>) -> Result<Option<Terms>, Exhausted> {
        let Some(mut terms) = movable.task().and_then(|task| Terms::resolve(self.view, task).ok()) else {
            budget.spend(UNRESOLVED_STEPS)?;
            return Ok(None);
        };
        budget.spend(choices(&terms).map(|(_, choice)| 2 + choice.starts.ranges().len() as u64).sum())?;
        if let Some(time) = self.frozen_before {
            terms.freeze_before(time);
        }
        Ok(Some(terms))
    }

    /// The view without some reservations.
    pub fn without<'r>(&self, lifted: impl IntoIterator<Item = &'r Arc<Reservation>>) -> Draft<'a> {
        let mut draft = Draft::new(self.view);
        for reservation in lifted {
            draft.apply(&Event::Ended { how: Ending::Released, reservation: reservation.clone() });
        }
        draft
    }

    /// Takes a slot in a draft, in the new task's name.
    pub fn booked(&self, slot: Slot) -> Event {
        Event::Booked(Arc::new(Reservation::new(self.task.id.clone(), slot, Fingerprint(0))))
    }
}

/// Runs one method on a share of the budget. `None` if it needs more.
pub fn within<T>(
    budget: &Budget<'_>,
    steps: u64,
    method: impl FnOnce(&mut Budget<'_>) -> Result<T, Exhausted>,
) -> Result<Option<T>, Exhausted> {
    match method(&mut budget.at_most(steps)) {
        Ok(result) => Ok(Some(result)),
        Err(Exhausted::Steps) => Ok(None),
        Err(stopped) => Err(stopped),
    }
}

/// For a method that keeps what it has found when its steps run out.
pub fn unless_stopped(outcome: Result<(), Exhausted>) -> Result<(), Exhausted> {
    outcome.or_else(|cause| if cause == Exhausted::Steps { Ok(()) } else { Err(cause) })
}

pub fn choices(terms: &Terms) -> impl Iterator<Item = (&NeedTerms, &Choice)> {
    terms.needs.iter().flat_map(|need| need.choices.iter().map(move |choice| (need, choice)))
}

/// The choices of a task that needs one unit of one resource.
pub fn unit_choices(terms: &Terms) -> Option<&[Choice]> {
    match terms.needs.as_slice() {
        [need] if need.count == 1 && need.units == Units::ONE => Some(&need.choices),
        _ => None,
    }
}

pub fn has_margins(choice: &Choice) -> bool {
    choice.setup + choice.teardown > Span::ZERO
}

/// Whether it holds one unit of one resource, for exactly `length`, with no setup or teardown.
pub fn is_plain(reservation: &Reservation, length: Span) -> bool {
    let interval = reservation.interval;
    matches!(&reservation.claims[..], [claim] if claim.units == Units::ONE && claim.interval == interval)
        && interval.length() == length
}

/// A task's step and origin, in a form that is equal where the starts are.
pub type Phase = Option<(Span, Time)>;

pub fn phase(terms: &Terms) -> Phase {
    terms.grid.map(|grid| (grid.step, grid.floor(Time(0))))
}

/// A range of starts, cut down so that its first and last lie on the task's grid.
pub fn snapped(terms: &Terms, starts: Interval) -> Option<Interval> {
    let Some(grid) = terms.grid else { return Some(starts) };
    let (first, last) = (grid.ceil(starts.start), grid.floor(starts.end - Span::TICK));
    (first <= last).then(|| Interval::new(first, last + Span::TICK))
}

/// The starts in `zone` from which a choice cannot slide further one way, for its windows or for one of the `edges`.
pub fn tight_starts(terms: &Terms, choice: &Choice, zone: Interval, edges: impl Iterator<Item = Time>) -> Vec<Time> {
    let allowed = choice.starts.within(zone);
    let ends = allowed.ranges().iter().map(|range| (range.start, range.end - Span::TICK));
    let beside = edges.map(|edge| (edge + choice.setup, edge - terms.duration - choice.teardown));
    let snap = |(after, before)| terms.grid.map_or([after, before], |grid| [grid.ceil(after), grid.floor(before)]);
    ends.chain(beside).flat_map(snap).filter(|start| allowed.contains(*start)).collect()
}

/// The free slot that starts closest to `old`, so that a move disturbs its owner least.
pub fn nearest_slot(
    view: &dyn View,
    terms: &Terms,
    old: Time,
    budget: &mut Budget<'_>,
) -> Result<Option<Slot>, Exhausted> {
    let Some(earliest) = slots::first(view, terms, Direction::Forward, budget)? else { return Ok(None) };
    if earliest.interval.start >= old {
        return Ok(Some(earliest));
    }
    let mut nearest = |direction, side| {
        let mut terms = terms.clone();
        let choices = terms.needs.iter_mut().flat_map(|need| &mut need.choices);
        choices.for_each(|choice| choice.starts = choice.starts.within(side));
        slots::first(view, &terms, direction, budget)
    };
    let later = nearest(Direction::Forward, Interval::new(old, Time::MAX))?;
    let earlier = nearest(Direction::Backward, Interval::new(Time::MIN, old))?;
    Ok(later.into_iter().chain(earlier).min_by_key(|slot| (slot.interval.start - old).0.abs()))
}
