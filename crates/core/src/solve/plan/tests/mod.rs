//! Plans against exhaustive search, and under limits.

mod goals;
mod orders;

use std::collections::BTreeSet;
use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering};

use crate::base::budget::Budget;
use crate::base::time::Span;
use crate::base::time::Time;
use crate::ledger::Ledger;
use crate::model::error::Error;
use crate::model::{Claim, Need, Resource};
use crate::model::{Slot, Task};
use crate::rules;
use crate::solve::Metric;
use crate::solve::plan::{Effort, Host, Limits, Outcome, Plan, StopReason, Timing};
use crate::testing::planning::*;
use crate::testing::{book, for_seeds, put, random_span, units};
use crate::testing::{brute, random, span};

/// Claims some cores, and runs the work backwards if that is more than one.
struct Cores(usize);

impl Host for Cores {
    fn cores(&self) -> usize {
        self.0
    }

    fn run_all(&self, mut work: Vec<Box<dyn FnOnce() + Send + '_>>) {
        if self.0 > 1 {
            work.reverse();
        }
        work.into_iter().for_each(|piece| piece());
    }

    fn progress(&self, _: usize) {}

    fn timing(&self, _: Timing) {}
}

fn no_limits() -> Limits<'static> {
    let unlimited = Budget::unlimited();
    Limits {
        check: unlimited,
        sketch: unlimited,
        place: unlimited,
        improve: unlimited,
        polish: unlimited,
        explain: unlimited,
    }
}

fn run(ledger: &Ledger, plan: &Plan) -> Outcome {
    plan.run(ledger, None, no_limits(), &Cores(1)).unwrap()
}

/// Tasks of every kind or, half the time, only those that take one unit of one resource.
fn random_plan(rng: &mut fastrand::Rng, ledger: &Ledger, count: usize) -> Plan {
    let are_simple = rng.bool();
    let tasks = (0..).map(|index| {
        let mut task = random::task(rng, &format!("t{index}"), 3, HORIZON);
        if are_simple {
            task.needs = vec![Need { count: 1, units: units(1), ..task.needs.swap_remove(0) }];
            (task.windows, task.duration) = (vec![random_span(rng, 12, 10)], Span(rng.i64(2..=5)));
        }
        Arc::new(task)
    });
    let tasks = tasks.filter(|task| !allowed_slots(ledger, task).is_empty()).take(count).collect();
    let metric = [Metric::Earliest, Metric::MaxAvailability, Metric::RoughDemand, Metric::SumHeight][rng.usize(..4)];
    Plan { tasks, metric, seed: rng.u64(..), max_iterations: Some(4000), ..Plan::default() }
}

/// The tasks left out at priorities 2, 1 and 0.
fn losses(plan: &Plan, outcome: &Outcome) -> [usize; 3] {
    let is_out = |task: &&Arc<Task>| outcome.unassigned.iter().any(|out| out.id == task.id);
    [2, 1, 0].map(|priority| plan.tasks.iter().filter(is_out).filter(|task| task.priority == priority).count())
}

/// Applies an outcome and checks all that must hold of any.
fn apply(ledger: &Ledger, plan: &Plan, outcome: &Outcome) -> Ledger {
    assert!(rules::still_applies(ledger, &outcome.events));
    let mut after = ledger.clone();
    after.commit(outcome.events.clone());
    assert_valid(&after);
    let thawed =
        |slot: &Slot| slot.claims.iter().all(|claim| plan.frozen_before.is_none_or(|t| claim.interval.start >= t));
    for before in ledger.reservations.iter() {
        let now = after.reservations.get(&before.id).unwrap();
        assert_eq!(now != before, outcome.moves.iter().any(|step| step.before == *before && step.to == now.slot()));
        if now != before {
            assert!(plan.move_existing && before.task().is_some() && thawed(&before.slot()) && thawed(&now.slot()));
            let others = brute::claims_of(after.reservations.iter().filter(|other| other.id != before.id));
            assert!(!brute::fits(&after, &others, before.claims()), "{:?} need not have moved", before.id);
        }
    }
    for task in &plan.tasks {
        let placed = outcome.placed.iter().find(|placed| placed.id == task.id);
        assert_eq!(placed.map(|placed| placed.slot()), after.reservations.get(&task.id).map(|now| now.slot()));
        assert_eq!(placed.is_none(), outcome.unassigned.iter().any(|out| out.id == task.id));
        assert!(placed.is_none_or(|placed| thawed(&placed.slot())));
        assert!(placed.is_some() || !free_slots(&after, task).iter().any(thawed), "{:?} would fit", task.id);
    }
    after
}

/// Every set of the tasks, as a bit mask, that fits beside `held`.
fn feasible_sets(ledger: &Ledger, held: &[Claim], tasks: &[Arc<Task>]) -> BTreeSet<usize> {
    fn fits(ledger: &Ledger, held: &mut Vec<Claim>, options: &[&Vec<Slot>]) -> bool {
        let Some((slots, rest)) = options.split_first() else { return true };
        slots.iter().any(|slot| {
            brute::fits(ledger, held, &slot.claims) && {
                held.extend(slot.claims.iter().cloned());
                let found = fits(ledger, held, rest);
                held.truncate(held.len() - slot.claims.len());
                found
            }
        })
    }
    let slots: Vec<_> = tasks.iter().map(|task| allowed_slots(ledger, task)).collect();
    let mut sets = BTreeSet::new();
    for set in 0..1usize << tasks.len() {
        let members = || (0..tasks.len()).filter(move |index| set >> index & 1 == 1);
        let mut options: Vec<_> = members().map(|index| &slots[index]).collect();
        options.sort_by_key(|slots| slots.len());
        if members().all(|index| sets.contains(&(set ^ 1 << index))) && fits(ledger, &mut held.to_vec(), &options) {
            sets.insert(set);
        }
    }
    sets
}

#[test]
fn small_plans_equal_exhaustive_search_and_their_proofs_hold() {
    let (mut beats_swap, mut proofs) = (0, 0);
    for_seeds(300, |rng| {
        let ledger = busy_ledger(rng, 2);
        let plan = Plan { move_existing: rng.bool(), ..random_plan(rng, &ledger, 6) };
        let (movable, fixed): (Vec<_>, _) =
            ledger.reservations.iter().partition(|old| plan.move_existing && old.task().is_some());
        let tasks: Vec<_> = plan.tasks.iter().chain(movable.iter().flat_map(|old| old.task())).cloned().collect();
        let existing = (1 << tasks.len()) - (1 << plan.tasks.len());
        let mut sets = feasible_sets(&ledger, &brute::claims_of(fixed), &tasks);
        sets.retain(|set| set & existing == existing);
        let lost =
            |set: &usize| [2, 1, 0].map(|p| (0..6).filter(|i| set >> i & 1 == 0 && tasks[*i].priority == p).count());

        let outcomes =
            [Effort::Greedy, Effort::Swap, Effort::Search].map(|effort| run(&ledger, &Plan { effort, ..plan.clone() }));
        let [greedy, swap, search] = outcomes.each_ref().map(|outcome| losses(&plan, outcome));
        assert!(swap <= greedy);
        // Nearly all are solved at once, so only the rest are given long.
        let (best, longer) =
            (sets.iter().map(lost).min().unwrap(), Plan { max_iterations: Some(200_000), ..plan.clone() });
        assert!(search == best || losses(&plan, &run(&ledger, &longer)) == best);
        beats_swap += usize::from(search < swap);
        for outcome in &outcomes {
            apply(&ledger, &plan, outcome);
            assert!(sets.iter().all(|set| lost(set).iter().sum::<usize>() >= outcome.lower_bound));
            assert!(outcome.stop_reason != StopReason::Optimal || losses(&plan, outcome) == best);
            let bit = |id| 1 << tasks.iter().position(|task| task.id == id).unwrap();
            let placed: usize = outcome.placed.iter().map(|placed| bit(placed.id.clone())).sum();
            for out in outcome.unassigned.iter().filter(|out| out.refusal.proven) {
                assert!(!sets.contains(&(existing | placed | bit(out.id.clone()))));
                proofs += usize::from(out.refusal.overload.is_some());
            }
        }
    });
    assert!(beats_swap > 5 && proofs > 20, "{beats_swap} {proofs}");
}

#[test]
fn crowded_plans_are_valid_repeatable_and_never_worse_for_more_effort() {
    for_seeds(60, |rng| {
        let ledger = busy_ledger(rng, 8);
        let frozen_before = rng.bool().then(|| Time(rng.i64(0..6)));
        let plan = Plan { move_existing: rng.bool(), frozen_before, ..random_plan(rng, &ledger, 25) };
        let outcome = run(&ledger, &plan);
        let after = apply(&ledger, &plan, &outcome);
        assert!(
            losses(&plan, &outcome) <= losses(&plan, &run(&ledger, &Plan { effort: Effort::Swap, ..plan.clone() }))
        );
        assert_eq!(plan.run(&ledger, None, no_limits(), &Cores(7)).unwrap(), outcome);
        let again = run(&after, &plan);
        apply(&after, &plan, &again);
        assert!(outcome.placed.iter().all(|placed| again.placed.iter().any(|still| still.id == placed.id)));
    });
}

#[test]
fn a_plan_that_is_stopped_at_any_point_is_valid() {
    for_seeds(80, |rng| {
        let ledger = busy_ledger(rng, 8);
        let plan = Plan { move_existing: true, ..random_plan(rng, &ledger, 25) };
        let (polls, last_poll) = (AtomicU32::new(0), rng.u32(..300));
        let stop = || polls.fetch_add(1, Ordering::Relaxed) >= last_poll;
        let limits = Limits { improve: Budget::until(&stop), ..no_limits() };
        apply(&ledger, &plan, &plan.run(&ledger, None, limits, &Cores(2)).unwrap());
    });
}

#[test]
fn a_plan_is_carried_over_to_a_ledger_that_has_changed() {
    for_seeds(80, |rng| {
        let mut ledger = busy_ledger(rng, 6);
        let plan = Plan { move_existing: true, ..random_plan(rng, &ledger, 12) };
        let earlier = run(&ledger, &plan);
        let repair = Plan { effort: Effort::Greedy, ..plan.clone() };
        assert_eq!(repair.run(&ledger, Some(&earlier), no_limits(), &Cores(1)).unwrap().placed, earlier.placed);
        for index in 0..3 {
            let name = random::name(rng, 3);
            book(&mut ledger, &format!("late{index}"), name.as_str(), random_span(rng, HORIZON, 4), 1).ok();
        }
        apply(&ledger, &plan, &plan.run(&ledger, Some(&earlier), no_limits(), &Cores(1)).unwrap());
    });
}

#[test]
fn the_search_ends_by_itself_only_when_the_bound_is_met_at_every_priority() {
    let mut ledger = Ledger::default();
    put(&mut ledger, Resource::new("r".into(), units(1)));
    let task =
        |id, duration, window, priority| Arc::new(Task { priority, ..(*simple(id, duration, window, &["r"])).clone() });
    // Greedily, `wide` shuts out `late` and leaves room for `minor`. That meets the total bound, yet can be beaten.
    let tasks = vec![task("wide", 4, span(0, 8), 2), task("late", 4, span(0, 4), 1), task("minor", 4, span(4, 8), 0)];
    let plan = Plan { tasks, metric: Metric::Earliest, ..Plan::default() };
    let left_out = |effort| {
        let outcome = run(&ledger, &Plan { effort, ..plan.clone() });
        assert_eq!((outcome.unassigned.len(), outcome.lower_bound), (1, 1));
        outcome.unassigned[0].id.clone()
    };
    assert_eq!([Effort::Swap, Effort::Search].map(left_out), ["late".into(), "minor".into()]);
}

#[test]
fn a_task_at_fault_is_found_by_its_index() {
    let mut ledger = Ledger::default();
    put(&mut ledger, Resource::new("r".into(), units(1)));
    book(&mut ledger, "taken", "r", span(0, 1), 1).unwrap();
    let fault = |id, resource| {
        let tasks = vec![simple("a", 1, span(0, 9), &["r"]), simple(id, 1, span(0, 9), &[resource])];
        let rejected = Plan { tasks, ..Plan::default() }.run(&ledger, None, no_limits(), &Cores(1)).unwrap_err();
        assert_eq!(rejected.index, 1);
        rejected.error
    };
    assert_eq!(fault("a", "r"), Error::invalid("id", "is also the id of an earlier task"));
    assert_eq!(fault("taken", "r"), Error::IdTaken("taken".into()));
    assert_eq!(fault("b", "gone"), Error::ResourceNotFound("gone".into()));
}

/// A pool of empty resources, and tasks that each need any one of them for a tick.
fn pool_plan(resources: usize, tasks: usize, horizon: i64) -> (Ledger, Plan) {
    let labels = crate::model::Labels::from([("class".into(), "pool".into())]);
    let mut ledger = Ledger::default();
    for index in 0..resources {
        let name = format!("r{index}");
        put(&mut ledger, Resource { labels: labels.clone(), ..Resource::new(name.as_str().into(), units(1)) });
    }
    let needs = vec![Need { selector: labels, ..Need::one_of(Vec::new()) }];
    let task =
        |index| Task { needs: needs.clone(), ..Task::clone(&simple(&format!("t{index}"), 1, span(0, horizon), &[])) };
    (ledger, Plan { tasks: (0..tasks).map(task).map(Arc::new).collect(), ..Plan::default() })
}

#[test]
fn a_plan_with_no_time_to_improve_still_places_all_that_fit_in_a_pool() {
    let (ledger, plan) = pool_plan(50, 1010, 20);
    let limits = Limits { improve: Budget::until(&|| true), explain: Budget::until(&|| true), ..no_limits() };
    let outcome = plan.run(&ledger, None, limits, &Cores(1)).unwrap();
    assert!(rules::still_applies(&ledger, &outcome.events));
    assert_eq!((outcome.placed.len(), outcome.stop_reason), (1000, StopReason::TimeLimit));
    assert!(outcome.unassigned.iter().all(|out| !out.not_reached));
}

#[test]
fn the_work_of_a_first_schedule_does_not_grow_with_the_pool() {
    let polls_on = |resources| {
        let (ledger, plan) = pool_plan(resources, 2000, 1000);
        let polls = AtomicU32::new(0);
        let count = || polls.fetch_add(1, Ordering::Relaxed) == u32::MAX;
        let limits = Limits { sketch: Budget::until(&count), improve: Budget::until(&count), ..no_limits() };
        let outcome = plan.run(&ledger, None, limits, &Cores(1)).unwrap();
        assert_eq!((outcome.placed.len(), outcome.stop_reason), (2000, StopReason::Optimal));
        polls.into_inner()
    };
    assert!(polls_on(2000) <= polls_on(200));
}

#[test]
fn tasks_that_time_did_not_reach_say_so() {
    let (ledger, plan) = pool_plan(5, 100, 100);
    let polls = AtomicU32::new(0);
    let stop = || polls.fetch_add(1, Ordering::Relaxed) >= 4;
    let soon = Budget::until(&stop);
    let outcome =
        plan.run(&ledger, None, Limits { sketch: soon, improve: soon, explain: soon, ..no_limits() }, &Cores(1));
    let Outcome { placed, unassigned, stop_reason, .. } = outcome.unwrap();
    assert!(!placed.is_empty() && !unassigned.is_empty());
    assert!(unassigned.iter().all(|out| out.not_reached && !out.refusal.proven));
    assert_eq!(stop_reason, StopReason::TimeLimit);
}
