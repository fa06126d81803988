//! Gives the tasks that live with other terms their new ones, before the rest of a plan is placed.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use super::intake::Rejected;
use super::{Limits, Outcome, StopReason, Unassigned};
use crate::base::budget::{Budget, Exhausted};
use crate::ledger::{Draft, Event, Update, View, net_events};
use crate::model::error::{Error, Result};
use crate::model::fingerprint::Fingerprint;
use crate::model::refusal::Refusal;
use crate::model::{OrderName, Reservation, ReservationId, Slot, Task, links};
use crate::problem::{Freedom, Problem};
use crate::solve::repair::{Pending, Repair};
use crate::solve::request::Placement;
use crate::solve::room::Move;

/// What each method may spend on one group of tasks, for each of them.
const STEPS_PER_TASK: u64 = 100_000;

pub(super) struct Updates<'a> {
    draft: Draft<'a>,
    freedom: Freedom,
    events: Vec<Event>,
    /// The tasks that keep their old places and terms, since they fit nowhere with the new ones.
    kept: HashMap<ReservationId, Unassigned>,
    /// Whether any task could not stay put. What became of it was a choice, so the rest of the plan can claim nothing.
    has_chosen: bool,
}

impl<'a> Updates<'a> {
    pub fn apply(
        view: &'a dyn View,
        tasks: &[Arc<Task>],
        freedom: Freedom,
        mut limits: Limits<'_>,
    ) -> Result<Updates<'a>, Rejected> {
        let mut updates =
            Updates { draft: Draft::new(view), freedom, events: Vec::new(), kept: HashMap::new(), has_chosen: false };
        let mut displaced = updates.keep_in_place(view, tasks, &mut limits.check)?;
        updates.has_chosen = !displaced.is_empty();
        let companions = Companions::new(tasks);
        check_no_cycle(&updates.draft, tasks, &displaced)?;
        displaced = updates.place_together(&companions, displaced, &limits.improve);
        // One by one, each may leave room for another.
        displaced.sort_by_key(|index| std::cmp::Reverse(tasks[*index].priority));
        let mut has_gained = true;
        while std::mem::take(&mut has_gained) {
            displaced.retain(|&index| {
                let task = &tasks[index];
                let outcome = updates.place(&companions.of(&updates.draft, &[index]), &limits.sketch);
                let not_reached = outcome.is_err();
                let Some(refusal) = outcome.unwrap_or_else(|_| Some(Refusal { truncated: true, ..Refusal::default() }))
                else {
                    updates.kept.remove(&task.id);
                    has_gained = true;
                    return false;
                };
                let refusal = Refusal { proven: false, overload: None, ..refusal };
                updates.kept.insert(
                    task.id.clone(),
                    Unassigned { id: task.id.clone(), refusal, because_of: None, not_reached },
                );
                true
            });
        }
        Ok(updates)
    }

    pub fn view(&self) -> &dyn View {
        &self.draft
    }

    pub fn has_chosen(&self) -> bool {
        self.has_chosen
    }

    /// The tasks that are left for the rest of the plan.
    pub fn remaining(&self, tasks: &[Arc<Task>]) -> Vec<Arc<Task>> {
        tasks.iter().filter(|task| !self.kept.contains_key(&task.id)).cloned().collect()
    }

    /// The outcome of the whole plan, from that of the `remaining` tasks.
    pub fn merge(
        &self,
        tasks: &[Arc<Task>],
        remaining: &[Arc<Task>],
        outcome: Result<Outcome, Rejected>,
    ) -> Result<Outcome, Rejected> {
        let positions = HashMap::<_, _>::from_iter(tasks.iter().enumerate().map(|(index, task)| (&task.id, index)));
        let mut outcome = outcome.map_err(|own| Rejected { index: positions[&remaining[own.index].id], ..own })?;
        outcome.events = net_events(self.events.iter().chain(&outcome.events));
        outcome.events.retain(|event| {
            event.before().zip(event.after()).is_none_or(|(before, after)| before.revised() != **after)
        });
        let moved = outcome.events.iter().filter_map(|event| event.before().zip(event.after()));
        let moved = moved.filter(|(before, after)| !before.has_same_place(after));
        outcome.moves = moved.map(|(before, after)| Move { before: before.clone(), to: after.slot() }).collect();
        if self.has_chosen {
            for Unassigned { refusal, .. } in &mut outcome.unassigned {
                (refusal.proven, refusal.overload) = (false, None);
            }
            outcome.unassigned.extend(self.kept.values().cloned());
            outcome.unassigned.sort_by_key(|own| positions[&own.id]);
            outcome.lower_bound = 0;
            if outcome.stop_reason == StopReason::Optimal && !outcome.unassigned.is_empty() {
                outcome.stop_reason = StopReason::Effort;
            }
            if self.kept.values().any(|own| own.not_reached) {
                outcome.stop_reason = StopReason::TimeLimit;
            }
        }
        Ok(outcome)
    }

    /// Updates the changed tasks whose places meet their new terms, and gives the indexes of the others.
    fn keep_in_place(
        &mut self,
        view: &dyn View,
        tasks: &[Arc<Task>],
        budget: &mut Budget<'_>,
    ) -> Result<Vec<usize>, Rejected> {
        let problem = Problem::new(view, Freedom::default()).with_tasks(tasks);
        let mut displaced = Vec::new();
        for (index, task) in tasks.iter().enumerate() {
            let Some(before) = view.reservation(&task.id).filter(|held| has_changed(held, task)) else { continue };
            if can_stay(&problem, &before, task, budget).map_err(|error| Rejected { index, error })? {
                self.record(updated(&before, task, before.slot()));
            } else {
                displaced.push(index);
            }
        }
        Ok(displaced)
    }

    /// Places as many as it can in one step, in which they may trade places, and gives the others.
    fn place_together(
        &mut self,
        companions: &Companions<'_>,
        mut displaced: Vec<usize>,
        budget: &Budget<'_>,
    ) -> Vec<usize> {
        let mut set_aside = Vec::new();
        while displaced.len() > 1 {
            let named = match self.place(&companions.of(&self.draft, &displaced), budget) {
                Ok(None) => return set_aside,
                Ok(Some(refusal)) => refusal.tasks,
                Err(_) => break,
            };
            let task_at = |position: &usize| &companions.tasks[displaced[*position]];
            let to_blame = (0..displaced.len()).filter(|position| named.contains(&task_at(position).id));
            // The first that is named found no place.
            let least_important =
                to_blame.min_by_key(|position| (task_at(position).priority, named[0] != task_at(position).id));
            let Some(position) = least_important else { break };
            set_aside.push(displaced.remove(position));
        }
        [displaced, set_aside].concat()
    }

    /// Places changed tasks, and the new ones that they need, all or none. It gives the refusal if that is none.
    fn place(&mut self, group: &[Arc<Task>], budget: &Budget<'_>) -> Result<Option<Refusal>, Exhausted> {
        let budget = &budget.at_most(STEPS_PER_TASK * group.len() as u64);
        budget.without_step_limit().spend(STEPS_PER_TASK)?;
        let records = Vec::from_iter(group.iter().map(|task| self.draft.reservation(&task.id)));
        let without = Draft::without(&self.draft, records.iter().flatten());
        let problem = &Problem::new(&without, self.freedom).with_tasks(group);
        let mut pending = Vec::new();
        for (task, record) in group.iter().zip(&records) {
            let is_frozen =
                record.as_ref().zip(self.freedom.frozen_before).is_some_and(|(own, time)| own.extent().start < time);
            let terms = match record.as_ref().filter(|_| is_frozen) {
                Some(begun) => problem.terms_going_on(task, begun),
                None => problem.terms_of_new(task),
            };
            // The rest of the plan turns down a new task that is not well formed.
            let Ok(terms) = terms else { return Ok(Some(Refusal::default())) };
            pending.push(Pending { near: record.clone(), ..Pending::new(task.clone(), terms) });
        }
        let repair =
            Repair { problem, view: &without, pending: &pending, placement: Placement::Earliest, max_moves: None };
        let best = repair.solve(budget)?;
        let Some(layout) = best.room(repair).cloned() else { return best.refusal(repair, budget).map(Some) };
        for step in layout.moves {
            self.record(step.event());
        }
        for ((task, record), slot) in group.iter().zip(records).zip(layout.slots) {
            self.record(match record {
                Some(before) => updated(&before, task, slot),
                None => Event::Booked(Arc::new(Reservation::of_task(
                    task.clone(),
                    slot,
                    Fingerprint::of_task(task, false, None),
                ))),
            });
        }
        Ok(None)
    }

    fn record(&mut self, event: Event) {
        self.draft.apply(&event);
        self.events.push(event);
    }
}

/// Finds the new tasks that changed ones cannot be placed without.
struct Companions<'t> {
    tasks: &'t [Arc<Task>],
    earlier: Vec<Vec<usize>>,
    orders: HashMap<&'t OrderName, Vec<usize>>,
}

impl<'t> Companions<'t> {
    fn new(tasks: &'t [Arc<Task>]) -> Companions<'t> {
        let mut orders = HashMap::<_, Vec<_>>::new();
        for (index, task) in tasks.iter().enumerate() {
            if let Some(name) = &task.order {
                orders.entry(name).or_default().push(index);
            }
        }
        Companions { tasks, earlier: links::predecessors(tasks), orders }
    }

    /// The changed tasks with their companions.
    fn of(&self, view: &dyn View, changed: &[usize]) -> Vec<Arc<Task>> {
        let mut group = changed.to_vec();
        let mut seen = HashSet::<_>::from_iter(group.clone());
        let mut seen_orders = HashSet::new();
        let mut next = 0;
        while let Some(&index) = group.get(next) {
            let order =
                self.tasks[index].order.as_ref().filter(|name| next >= changed.len() && seen_orders.insert(*name));
            let others = order.map(|name| &self.orders[name]).into_iter().flatten().chain(&self.earlier[index]);
            group.extend(
                others.filter(|other| view.reservation(&self.tasks[**other].id).is_none() && seen.insert(**other)),
            );
            next += 1;
        }
        group.into_iter().map(|index| self.tasks[index].clone()).collect()
    }
}

/// Checks that the new links of the `displaced` tasks close no cycle through reservations that keep theirs.
fn check_no_cycle(view: &dyn View, tasks: &[Arc<Task>], displaced: &[usize]) -> Result<(), Rejected> {
    let is_new = |index: &usize| view.reservation(&tasks[*index].id).is_none();
    let with_new_links = displaced.iter().copied().chain((0..tasks.len()).filter(is_new));
    let asked = HashMap::<_, _>::from_iter(with_new_links.map(|index| (&tasks[index].id, index)));
    let mut ids = Vec::from_iter(displaced.iter().map(|index| tasks[*index].id.clone()));
    let mut positions = HashMap::<_, _>::from_iter(ids.iter().cloned().zip(0..));
    let mut earlier = Vec::new();
    while let Some(id) = ids.get(earlier.len()) {
        let stored = || view.reservation(id).map(|held| held.after().to_vec()).unwrap_or_default();
        let links = asked.get(id).map_or_else(stored, |index| tasks[*index].after.clone());
        earlier.push(Vec::from_iter(links.into_iter().map(|link| {
            *positions.entry(link.id).or_insert_with_key(|id| {
                ids.push(id.clone());
                ids.len() - 1
            })
        })));
    }
    let Err(cycle) = links::in_order(&earlier, 0..ids.len()) else { return Ok(()) };
    let cycle = Vec::from_iter(cycle.into_iter().map(|position| &ids[position]));
    let index = cycle.iter().find_map(|id| asked.get(id).copied()).unwrap_or(0);
    Err(Rejected { index, error: links::cycle_error(&cycle) })
}

fn has_changed(held: &Reservation, task: &Arc<Task>) -> bool {
    // A lane may have narrowed the window of the task that it stores.
    let is_on_lane = held.lane().is_some();
    let is_retry_on_lane = is_on_lane && held.fingerprint == Fingerprint::of_task(task, false, None);
    held.task().is_some_and(|stored| stored != task) && !is_retry_on_lane
}

fn can_stay(problem: &Problem<'_>, held: &Reservation, task: &Task, budget: &mut Budget<'_>) -> Result<bool> {
    if let Some(lane) = held.lane() {
        return Err(Error::lane_rule(lane, "is a lane, whose reservations keep their terms"));
    }
    let terms = problem.terms_of_new(task)?;
    budget.spend(terms.range_count() as u64)?;
    let terms = if held.details().gaps.is_empty() { terms } else { problem.terms_keeping_gaps(task, held)? };
    Ok(terms.allow(&held.slot()) && task.after.iter().all(|link| problem.view.reservation(&link.id).is_some()))
}

fn updated(before: &Arc<Reservation>, task: &Arc<Task>, slot: Slot) -> Event {
    let after = before.moved_to(slot).with_terms(task.clone()).with_details(|details| details.is_updated = true);
    let how = if after.has_same_place(before) { Update::Edited } else { Update::Moved };
    Event::updated(how, before.clone(), after)
}
