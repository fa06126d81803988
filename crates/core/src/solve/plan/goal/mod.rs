//! Pursues a plan's [`Goal`] once it is settled which tasks are placed.
//!
//! The tasks that may move become the jobs of a [`shop::Shop`]. A few lists give it a first layout. The search then
//! works on [`sequences`] if no two jobs can share a resource, and on [`lists`] otherwise, until it meets the
//! [`floor`]. Its result goes back through the working schedule.
//!
//! Movable tasks that are not the plan's stay put at first. Then the earliest of them may make way, and each goes back
//! to its old place if that does no harm. A task that an update had to move takes part only if existing tasks may move.

mod annealing;
mod elite;
mod flatten;
mod floor;
mod free;
mod lists;
mod passes;
mod search;
mod seeds;
mod sequences;
mod settle;
mod shop;
mod slack;
mod tabu;
mod way;

use std::collections::HashMap;
use std::sync::Arc;

use flatten::Member;
use passes::Passes;
use search::Search;
use shop::{Cost, Layout, Shop};

use super::intake::Entry;
use super::{Effort, Goal, Host, Outcome, Plan, Timing};
use crate::base::budget::Budget;
use crate::base::time::Time;
use crate::ledger::View;
use crate::model::{Slot, Task};
use crate::solve::working::{TaskIndex, WorkingSchedule};

/// How many tasks that are not the plan's a search may move. Each slows it as much as one of the plan's own.
const MOST_OTHERS: usize = 2_000;
/// The iterations for each task that the search gets before such tasks may move, and the most in all.
const ITERATIONS_ALONE_PER_TASK: u64 = 200;
const MOST_JOB_STEPS_ALONE: u64 = 20_000_000;
/// What finding a slot that a task's terms allow may cost.
const STEPS_PER_RETURN_TO_TERMS: u64 = 20_000;

/// A plan's tasks, each with what it is to the working schedule.
#[derive(Clone, Copy)]
pub(super) struct Request<'a> {
    pub tasks: &'a [Arc<Task>],
    pub entries: &'a [Entry],
}

/// One of a plan's tasks that has a place.
struct Placed<'a> {
    asked: &'a Task,
    /// Absent if it lives and the working schedule has not taken it on.
    task: Option<TaskIndex>,
    end: Time,
}

pub(super) struct Pursuit<'a> {
    pub plan: &'a Plan,
    pub goal: Goal,
    pub request: Request<'a>,
    /// The outcome on an older snapshot.
    pub earlier: Option<&'a Outcome>,
    /// No schedule of the placed tasks has an earlier end, and none has less lateness.
    pub floor: Timing,
    pub host: &'a dyn Host,
}

impl<'a> Request<'a> {
    pub fn timing(self, working: &WorkingSchedule<'_>) -> Timing {
        timing_of(&self.placed(working))
    }

    /// Takes on those of the tasks that live and may move, as far as the budget goes.
    pub fn adopt_living(self, working: &mut WorkingSchedule<'_>, mut budget: Budget<'_>) {
        for entry in self.entries {
            if let Entry::Living(living) = entry
                && working.adopt(living, &mut budget).is_err()
            {
                return;
            }
        }
    }

    /// See [`floor::floor`].
    pub fn floor(self, working: &WorkingSchedule<'_>, before_choices: Option<&dyn View>, budget: Budget<'_>) -> Timing {
        floor::floor(working, &self.placed(working), before_choices, budget)
    }

    fn placed(self, working: &WorkingSchedule<'_>) -> Vec<Placed<'a>> {
        let placed = self.tasks.iter().zip(self.entries).filter_map(|(asked, entry)| {
            let (task, record) = match entry {
                Entry::New { task, .. } => (Some(*task), None),
                Entry::Living(living) => (working.find(&living.id), Some(living)),
            };
            let record = task.map_or(record, |task| working.tasks()[task].placed.as_ref())?;
            Some(Placed { asked, task, end: record.interval().end })
        });
        placed.collect()
    }
}

impl<'a> Pursuit<'a> {
    /// Whether it is proven that no schedule of the placed tasks is better.
    pub fn is_met(&self, working: &WorkingSchedule<'_>) -> bool {
        self.cost(working) <= Cost::of(self.goal, self.floor)
    }

    /// For when more tasks have been placed. What held for fewer still holds.
    pub fn raise_floor(&mut self, floor: Timing) {
        self.floor = Timing { end: self.floor.end.max(floor.end), lateness: self.floor.lateness.max(floor.lateness) };
    }

    /// Changes the schedule only to make it better. Tasks that are not the plan's stay put at first, so that they move
    /// only for a gain that is hard to get without them.
    pub fn improve(&self, working: &mut WorkingSchedule<'_>, budget: Budget<'_>) {
        let placed = self.request.placed(working);
        let mut is_other = vec![true; working.tasks().len()];
        for task in placed.iter().filter_map(|own| own.task) {
            is_other[task] = false;
        }
        let start_of = |task: TaskIndex| working.tasks()[task].placed.as_ref().map(|placed| placed.interval().start);
        let mut others =
            Vec::from_iter((0..is_other.len()).filter(|task| is_other[*task] && start_of(*task).is_some()));
        others.sort_by_key(|task| start_of(*task));
        others.truncate(MOST_OTHERS);

        let iterations = if self.plan.effort == Effort::Search { self.plan.max_iterations } else { Some(0) };
        if !others.is_empty() {
            let count = placed.len().max(1) as u64;
            let alone = (ITERATIONS_ALONE_PER_TASK * count).min(MOST_JOB_STEPS_ALONE / count);
            self.rearrange(working, &[], Some(alone.min(iterations.unwrap_or(alone))), budget);
        }
        self.rearrange(working, &others, iterations, budget);
    }

    /// Runs a pass that knows nothing of the goal, in which no task can take a place that makes the schedule worse.
    pub fn guard<'w>(&self, working: &mut WorkingSchedule<'w>, pass: impl FnOnce(&mut WorkingSchedule<'w>)) {
        let placed = self.request.placed(working);
        self.limit_ends(working, &placed);
        pass(working);
        working.lift_end_limits();
    }

    fn cost(&self, working: &WorkingSchedule<'_>) -> Cost {
        Cost::of(self.goal, self.request.timing(working))
    }

    fn limit_ends(&self, working: &mut WorkingSchedule<'_>, placed: &[Placed<'_>]) {
        let Some(last_end) = timing_of(placed).end else { return };
        for own in placed {
            if let Some(task) = own.task {
                working.limit_end(task, self.goal.leeway(own.asked, own.end, last_end));
            }
        }
    }

    /// Searches with the plan's tasks and these others, and keeps the result if it is better.
    fn rearrange(
        &self,
        working: &mut WorkingSchedule<'_>,
        others: &[TaskIndex],
        iterations: Option<u64>,
        budget: Budget<'_>,
    ) {
        if self.is_met(working) || budget.is_stopped() {
            return;
        }
        let before = self.cost(working);
        let mark = working.mark();
        let mut placed = self.request.placed(working);
        let (members, rest) = members(working, &placed, others, budget);
        let mut is_better = false;
        if let Some(targets) = self.search(working, &members, rest, iterations, before, budget) {
            for own in &mut placed {
                own.end = own.task.and_then(|task| targets[task].as_ref()).map_or(own.end, |slot| slot.interval.end);
            }
            self.limit_ends(working, &placed);
            is_better = settle::settle(working, &targets, budget);
            debug_assert!(is_better, "the search's schedule breaks a rule");
            working.lift_end_limits();
        }
        if !is_better {
            working.undo(mark);
        }
        working.commit();
        self.host.timing(self.request.timing(working));
    }

    /// A slot for each member, by task, in a schedule that costs less than `to_beat`.
    fn search(
        &self,
        working: &WorkingSchedule<'_>,
        members: &[Member<'_>],
        rest: Timing,
        max_iterations: Option<u64>,
        to_beat: Cost,
        budget: Budget<'_>,
    ) -> Option<Vec<Option<Slot>>> {
        members.first().filter(|first| first.asked.is_some())?;
        let (shop, present) = flatten::flatten(working, members, self.goal, rest, &mut { budget }).ok()?;
        let least = Timing { end: self.floor.end.max(rest.end), lateness: self.floor.lateness.max(rest.lateness) };
        let search =
            Search { seed: self.plan.seed, max_iterations, floor: Cost::of(self.goal, least), host: self.host };
        let first = self.first_layout(&shop, present, search.floor, budget);
        let best = search.improve(&shop, first, budget);
        (best.cost < to_beat).then(|| {
            let mut targets = vec![None; working.tasks().len()];
            for (job, member) in members.iter().enumerate() {
                targets[member.task] = Some(shop.slot(job, &best));
            }
            targets
        })
    }

    /// The best of the present layout and those that a few lists lead to.
    fn first_layout(&self, shop: &Shop<'_>, present: Layout, floor: Cost, budget: Budget<'_>) -> Layout {
        let mut keys = vec![seeds::latest_starts(shop, &present)];
        keys.extend(self.earlier.map(|earlier| starts_in(earlier, shop, &present)));
        let by_keys = keys.iter().rev().map(|keys| (shop.listed_by(keys), true));
        let as_present = std::iter::once_with(|| (shop.listed_by_start(&present), false));
        let mut passes = Passes::new(shop, budget);
        let mut best = present.clone();
        for (list, may_choose) in by_keys.chain(as_present) {
            if best.cost <= floor || budget.is_stopped() {
                break;
            }
            let layout = seeds::from_list(&mut passes, list, &present, may_choose);
            if layout.cost < best.cost {
                best = layout;
            }
        }
        best
    }
}

fn timing_of(placed: &[Placed<'_>]) -> Timing {
    let mut timing = Timing::default();
    for own in placed {
        timing.add(own.asked, own.end);
    }
    timing
}

/// The tasks that a search can move, the plan's first, and the timing of the rest of the plan's.
///
/// A search knows only places that a task's terms allow. One of the plan's that sits elsewhere is moved to such a place.
fn members<'a>(
    working: &mut WorkingSchedule<'_>,
    placed: &[Placed<'a>],
    others: &[TaskIndex],
    budget: Budget<'_>,
) -> (Vec<Member<'a>>, Timing) {
    let member = |working: &WorkingSchedule<'_>, task: TaskIndex, asked| {
        let own = &working.tasks()[task];
        own.slot().filter(|slot| own.terms.allow(slot)).map(|slot| Member { task, asked, slot })
    };
    let mut members = Vec::new();
    let mut rest = Timing::default();
    for own in placed {
        let found = own.task.and_then(|task| {
            member(working, task, Some(own.asked)).or_else(|| {
                let returned = working.keep_if(|working| {
                    working.lift(task);
                    working.place(task, &mut budget.at_most(STEPS_PER_RETURN_TO_TERMS))
                });
                returned.ok().and_then(|_| member(working, task, Some(own.asked)))
            })
        });
        match found {
            Some(found) => members.push(found),
            None => rest.add(own.asked, own.end),
        }
    }
    members.extend(others.iter().filter_map(|task| member(working, *task, None)));
    (members, rest)
}

/// Where each job started in an earlier outcome, or else starts now.
fn starts_in(earlier: &Outcome, shop: &Shop<'_>, present: &Layout) -> Vec<Time> {
    let starts = HashMap::<_, _>::from_iter(earlier.placed.iter().map(|held| (&held.id, held.interval().start)));
    let known = shop.jobs.iter().map(|job| starts.get(&job.asked?.id).copied());
    known.zip(&present.work).map(|(start, work)| start.unwrap_or(work.start)).collect()
}
