//! Resources that one specialised allocator runs.
//!
//! An insert reads no other resource. A lane's index is not stored, but rebuilt from its reservations.
//!
//! - `fixed_window`, `aligned` and `reduction` follow W. Q. Lim, S. Gilbert and W. Z. Lim, "Dynamic Reallocation
//!   Problems in Scheduling" (2015), as do the hard schedules in their tests. The formulas and constants are a
//!   reconstruction that is tested but not proven, and the choice among plans is ours.
//! - `online` and `cover` follow U. Faigle and W. M. Nawijn, "Note on scheduling intervals on-line" (1995).

mod aligned;
mod block;
mod cover;
mod fixed_window;
mod online;
mod reduction;
mod seating;

use std::sync::Arc;

pub use cover::cover;
pub use online::{Admit, Admitted, admit};

use super::request::{Insert, Placed};
use super::room::Room;
use crate::base::budget::{Budget, Exhausted};
use crate::base::time::{Direction, Interval, Span, Time};
use crate::ledger::View;
use crate::ledger::lane::seats::Range;
use crate::ledger::lane::{LaneIndex, geometry};
use crate::ledger::schedule::Schedule;
use crate::model::error::{Error, Result};
use crate::model::refusal::{Doubt, Overload, Refusal};
use crate::model::{Claim, Grid, LaneKind, Need, Slot, Task, Track, Units};

/// How many tasks an overload names.
const NAMED_TASKS: usize = 16;
/// How many stretches of up-time the hint of a next fit looks at.
const NEXT_FIT_STRETCHES: usize = 1000;

/// Why a lane's allocator, or one of its attempts, has no seat.
#[derive(Clone, Copy, Debug)]
enum Failure {
    Crowded(Crowded),
    /// This attempt leads nowhere.
    Stuck,
    Exhausted(Exhausted),
}

/// An interval that is shorter than the tasks that must run in it, the new one among them.
#[derive(Clone, Copy, Debug)]
struct Crowded {
    interval: Interval,
    required: Span,
}

impl From<Exhausted> for Failure {
    fn from(cause: Exhausted) -> Failure {
        Failure::Exhausted(cause)
    }
}

/// The first lane that a task names.
pub(super) fn named_by<'a>(view: &'a dyn View, task: &Task) -> Option<&'a Schedule> {
    let named = task.needs.iter().flat_map(Need::named).filter_map(|name| view.schedule(name));
    named.into_iter().find(|schedule| schedule.resource().lane.is_some())
}

/// Places a task on a lane, or refuses it. It looks at no other resource.
pub(super) fn insert(lane: &Schedule, request: &Insert, budget: &mut Budget<'_>) -> Result<Placed> {
    lane.check_lane()?;
    let asked = checked_window(lane, request)?;
    let duration = request.task.duration;
    let mut window = Range::new(asked.start, asked.end - duration);
    let from = request.frozen_before.map_or(asked.start, |frozen| frozen.max(asked.start));
    let (outcome, seats, length, step) = match lane.lane_index() {
        Some(&LaneIndex::FixedWindow { length, ref seats, ref backlog }) => {
            let direction = request.placement.direction();
            (fixed_window::insert(seats, backlog, length, window, direction, budget), seats, length, Span::TICK)
        }
        Some(&LaneIndex::Aligned { length, ref seats }) => {
            let aligned = geometry::align(window, length);
            window = aligned.unwrap_or(window);
            let outcome = aligned.ok_or(Failure::Stuck).and_then(|own| aligned::insert(seats, length, own, budget));
            (outcome, seats, length, length)
        }
        _ => return Err(Error::lane_rule(lane.name(), "is an online lane, which takes Admit rather than Insert")),
    };
    let grid = Grid { step, origin: Time(0) };
    let refuse = |doubt| {
        let free_from = |from| {
            let start = seats.free_start(Direction::Forward, Range::beyond(Direction::Forward, from), length)?;
            Some(Interval::starting(start, duration))
        };
        // The seats know nothing of downtime, so the search goes on from each next stretch of full up-time.
        let after_downtime = |fit: &Interval| {
            let (later, all) = (Interval::new(fit.start, Time::MAX), lane.resource().capacity.level());
            free_from(grid.ceil(lane.supply().fit(Direction::Forward, later, duration, all)?.start))
        };
        let mut fits = std::iter::successors(free_from(grid.ceil(from)), after_downtime).take(NEXT_FIT_STRETCHES);
        let next_fit = fits.find(|fit| check_fully_up(lane, *fit).is_ok());
        let mut refusal = Refusal { next_fit, doubt, ..Refusal::default() };
        refusal.add_blockers(lane, asked, 1);
        refusal
    };
    let reseating = match outcome {
        Ok(reseating) => reseating,
        Err(Failure::Exhausted(cause)) => return Err(cause.into()),
        Err(Failure::Crowded(crowded))
            if lane.resource().capacity == Units::ONE && crowded.interval.contains(asked) =>
        {
            let (overload, truncated) = overload(lane, &request.task, crowded);
            let refusal = refuse(None);
            let truncated = truncated || refusal.truncated;
            return Err(Refusal { proven: true, overload: Some(overload), truncated, ..refusal }.into());
        }
        Err(Failure::Crowded(_) | Failure::Stuck) => return Err(refuse(Some(Doubt::Lane)).into()),
    };
    let room = reduction::assign_tracks(lane, duration, &reseating, budget)?;
    if let Some(doubt) = veto(&room, request) {
        return Err(refuse(Some(doubt)).into());
    }
    let has_free_time = || lane.free().fit(Direction::Forward, asked, duration, 1).is_some();
    let fewest_moves = room.moves.is_empty() || (room.moves.len() == 1 && !has_free_time());
    let kept = Interval::new(window.first, window.last + duration);
    let task = if kept == asked {
        request.task.clone()
    } else {
        Arc::new(Task { windows: vec![kept], ..Task::clone(&request.task) })
    };
    Ok(Placed { slots: vec![(task, room.slot)], moves: room.moves, evicted: Vec::new(), fewest_moves })
}

/// The task's one window, if the request keeps to the lane's rules.
fn checked_window(lane: &Schedule, request: &Insert) -> Result<Interval> {
    let Insert { task, pin, preempt, .. } = request;
    let broken = |problem: &str| Err(Error::lane_rule(lane.name(), format!("is a lane, {problem}")));
    let need = match task.needs.as_slice() {
        [need] if need.selector.is_empty() && need.named().all(|name| name == lane.name()) => need,
        _ => return broken("which a task must name alone"),
    };
    let mut margins = need.options.iter().flat_map(|option| [option.setup, option.teardown]).flatten();
    let unsupported = [
        (*pin, "pin"),
        (*preempt, "preempt"),
        (task.grid.is_some(), "step"),
        (need.setup + need.teardown > Span::ZERO || margins.any(|margin| margin > Span::ZERO), "setup or teardown"),
        (need.count != 1 || need.units != Units::ONE, "more than one unit a task"),
        (need.options.iter().any(|option| !option.windows.is_empty()), "windows in options"),
        (need.has_durations(), "durations in options"),
        (!task.after.is_empty(), "links"),
        (task.order.is_some(), "an order"),
        (task.pausable, "pausable tasks"),
    ];
    if let Some((_, feature)) = unsupported.into_iter().find(|(is_used, _)| *is_used) {
        return broken(&format!("which does not take {feature}"));
    }
    let [window] = task.windows[..] else { return broken("whose tasks have exactly one window") };
    match lane.resource().lane.map(|lane| lane.kind) {
        Some(LaneKind::FixedWindow { duration, .. } | LaneKind::Aligned { duration }) if duration != task.duration => {
            broken(&format!("whose tasks last {duration}, not {}", task.duration))
        }
        Some(LaneKind::FixedWindow { window: length, .. }) if length != window.length() => {
            broken(&format!("whose windows are {length} long, not {}", window.length()))
        }
        _ if window.length() < task.duration => broken("and the task's window is shorter than the task"),
        _ => check_fully_up(lane, window).map(|()| window),
    }
}

fn check_fully_up(lane: &Schedule, throughout: Interval) -> Result<()> {
    if lane.supply().is_free(throughout, lane.resource().capacity.level()) {
        return Ok(());
    }
    Err(Error::lane_rule(lane.name(), format!("is a lane, and is not fully up from {throughout}")))
}

fn veto(room: &Room, request: &Insert) -> Option<Doubt> {
    let moved = room.moves.iter().flat_map(|moved| [moved.before.interval(), moved.to.interval]);
    let is_frozen = moved.chain([room.slot.interval]).any(|interval| Some(interval.start) < request.frozen_before);
    let too_many = request.max_moves.filter(|most| room.moves.len() > *most as usize);
    too_many.map(Doubt::MaxMoves).or(is_frozen.then_some(Doubt::Frozen))
}

/// The overload, and whether its list of tasks is cut.
fn overload(lane: &Schedule, new: &Task, Crowded { interval, required }: Crowded) -> (Overload, bool) {
    // The others fill the interval, so hardly any holder is passed over.
    let holders = lane.holders().overlapping(interval).map(|holder| &holder.reservation);
    let confined = holders.filter(|held| interval.contains(geometry::window_of(held))).map(|held| held.id.clone());
    let mut ids = [new.id.clone()].into_iter().chain(confined);
    let tasks = ids.by_ref().take(NAMED_TASKS).collect();
    let (required, offered) = (required.0.into(), interval.length().0.into());
    (Overload { resources: vec![lane.name().clone()], interval, required, offered, tasks }, ids.next().is_some())
}

fn slot_on(lane: &Schedule, interval: Interval, track: Track) -> Slot {
    let claim = Claim { resource: lane.name().clone(), units: Units::ONE, interval, track: Some(track) };
    Slot::new(interval, [claim].into())
}
