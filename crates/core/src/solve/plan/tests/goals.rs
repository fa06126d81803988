//! Plans with a goal, against exhaustive search and on problems whose best schedules are known.

use std::ops::ControlFlow;
use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering};

use fastrand::Rng;

use super::orders::{apply, random_plan};
use super::{Cores, losses, no_limits, run};
use crate::base::budget::Budget;
use crate::base::time::{Interval, Span, Time};
use crate::ledger::{Decision, Ledger};
use crate::model::{Claim, Link, Need, Reservation, Resource, Slot, Task};
use crate::problem::Terms;
use crate::rules;
use crate::solve::plan::{Effort, Goal, Limits, Outcome, Plan, StopReason, Timing};
use crate::testing::exhaustive::{Board, Item};
use crate::testing::planning::{seat, simple};
use crate::testing::workshop::{self, HORIZON, Kind, is_movable};
use crate::testing::{book, for_seeds, put, random_span, span, units};

const GOALS: [Goal; 2] = [Goal::Makespan, Goal::Lateness];

/// What a goal compares.
fn cost(goal: Option<Goal>, timing: Timing) -> (i128, Option<Time>) {
    (if goal == Some(Goal::Lateness) { timing.lateness } else { 0 }, timing.end)
}

fn timing_by_definition<'a>(ends: impl Iterator<Item = (&'a Arc<Task>, Time)>) -> Timing {
    let mut timing = Timing::default();
    for (task, end) in ends {
        timing.end = timing.end.max(Some(end));
        timing.lateness += i128::from(task.due.map_or(0, |due| (end.0 - due.0).max(0)) * i64::from(task.weight));
    }
    timing
}

fn with_due(rng: &mut Rng, task: &Task) -> Arc<Task> {
    Arc::new(Task { due: rng.bool().then(|| Time(rng.i64(0..10))), weight: rng.u32(0..4), ..task.clone() })
}

/// New tasks, and some of those that live already.
fn plan_with_goal(rng: &mut Rng, ledger: &Ledger, count: usize) -> Plan {
    let mut plan = random_plan(rng, ledger, Kind::Any, count);
    for task in &mut plan.tasks {
        let windows = if rng.bool() { vec![span(0, HORIZON)] } else { task.windows.clone() };
        let order = task.order.as_ref().map(|_| format!("new{}", task.priority).as_str().into());
        *task = with_due(rng, &Task { windows, order, ..Task::clone(task) });
    }
    plan.tasks.extend(ledger.reservations.iter().filter_map(|held| held.task().cloned()).filter(|_| rng.bool()));
    Plan { goal: rng.choice(GOALS), ..plan }
}

/// A workshop in which a resource may have gained up-time, which leaves pausable tasks where their terms would no
/// longer put them.
fn changed_workshop(rng: &mut Rng, tasks: usize) -> Ledger {
    let mut ledger = workshop::ledger(rng, Kind::Any, tasks);
    if rng.u8(..4) == 0 {
        let first = Resource::clone(ledger.resources.after("").next().unwrap());
        put(&mut ledger, Resource { up: Vec::new(), down: Vec::new(), ..first });
    }
    ledger
}

/// Applies an outcome, and checks its timing.
fn apply_timed(ledger: &Ledger, plan: &Plan, outcome: &Outcome) -> Ledger {
    let after = apply(ledger, plan, outcome);
    let placed = plan.tasks.iter().filter(|task| outcome.placed.iter().any(|held| held.id == task.id));
    let ends = placed.map(|task| (task, after.reservations.get(&task.id).unwrap().interval().end));
    assert_eq!(outcome.timing, timing_by_definition(ends));
    assert_eq!(outcome.end_lower_bound.is_some(), plan.goal.is_some() && !outcome.placed.is_empty());
    after
}

/// Whether any schedule of the tasks that an outcome places has a timing that is `sought`. If one is, then so must be
/// that of each of its tasks alone.
fn any_schedule(ledger: &Ledger, plan: &Plan, outcome: &Outcome, sought: impl Fn(Timing) -> bool) -> bool {
    let placed = Vec::from_iter(plan.tasks.iter().filter(|task| outcome.placed.iter().any(|held| held.id == task.id)));
    let is_renewed = |task: &&Arc<Task>| ledger.reservations.get(&task.id).is_none_or(|old| old.task() != Some(task));
    let renewed = Vec::from_iter(placed.iter().copied().filter(is_renewed));
    let stay = ledger.reservations.iter().filter(|held| renewed.iter().all(|task| task.id != held.id));
    let may_move = |held: &&Arc<Reservation>| plan.move_existing && is_movable(held, plan.frozen_before);
    let (movable, fixed): (Vec<_>, Vec<_>) = stay.partition(may_move);
    let mut board = Board::new(ledger, fixed).unwrap();
    let mut items = Vec::from_iter(renewed.iter().map(|task| Item::new(ledger, task, plan.frozen_before)));
    items.extend(movable.iter().map(|held| Item::movable(ledger, held, plan.frozen_before)));
    for Item { id, after, choices } in &mut items {
        let alone = |end| timing_by_definition(placed.iter().filter(|task| task.id == *id).map(|task| (*task, end)));
        choices.retain(|(slot, _)| {
            slot.as_ref().is_some_and(|slot| board.allows(id, after, slot) && sought(alone(slot.interval.end)))
        });
    }
    items.sort_by_key(|item| item.choices.len());
    let mut visit = |slots: &[Option<&Slot>]| {
        let end_of = |task: &Task| match items.iter().position(|item| item.id == task.id) {
            Some(item) => slots[item].unwrap().interval.end,
            None => ledger.reservations.get(&task.id).unwrap().interval().end,
        };
        let timing = timing_by_definition(placed.iter().map(|task| (*task, end_of(task))));
        if sought(timing) { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    };
    board.walk(&items, usize::MAX, &mut visit).is_break()
}

/// Checks an outcome's claims, and says whether it is the best.
fn check_claims(ledger: &Ledger, plan: &Plan, outcome: &Outcome) -> bool {
    let own_cost = cost(plan.goal, outcome.timing);
    assert!(any_schedule(ledger, plan, outcome, |timing| cost(plan.goal, timing) <= own_cost));
    assert!(!any_schedule(ledger, plan, outcome, |timing| timing.end < outcome.end_lower_bound));
    let is_best = !any_schedule(ledger, plan, outcome, |timing| cost(plan.goal, timing) < own_cost);
    assert!(outcome.stop_reason != StopReason::Optimal || (is_best && outcome.unassigned.is_empty()));
    is_best
}

#[test]
fn small_plans_reach_their_goals_and_their_bounds_hold() {
    let (mut worse, mut proven, mut improved, mut with_moves) = (0, 0, 0, 0);
    for_seeds(1000, |rng| {
        let ledger = changed_workshop(rng, 2);
        let count = rng.usize(1..=3);
        let plan = plan_with_goal(rng, &ledger, count);
        let aimless = run(&ledger, &Plan { goal: None, ..plan.clone() });
        apply_timed(&ledger, &Plan { goal: None, ..plan.clone() }, &aimless);
        let quick = Plan { effort: if rng.bool() { Effort::Greedy } else { Effort::Swap }, ..plan.clone() };
        for plan in [quick, plan] {
            let outcome = run(&ledger, &plan);
            apply_timed(&ledger, &plan, &outcome);
            let is_best = check_claims(&ledger, &plan, &outcome);
            if plan.effort == Effort::Search {
                assert!(losses(&plan, &outcome) <= losses(&plan, &aimless));
                worse += usize::from(!is_best);
                proven += usize::from(outcome.stop_reason == StopReason::Optimal);
                improved += usize::from(cost(plan.goal, outcome.timing) < cost(plan.goal, aimless.timing));
                with_moves += usize::from(!outcome.moves.is_empty());
            }
        }
    });
    assert!(
        worse <= 15 && proven > 150 && improved > 80 && with_moves > 80,
        "{worse} {proven} {improved} {with_moves}"
    );
}

#[test]
fn the_places_that_updates_chose_are_not_taken_for_granted() {
    let (mut proven, mut worse) = (0, 0);
    for_seeds(2000, |rng| {
        let ledger = workshop::ledger(rng, Kind::Any, 3);
        let mut plan = Plan { update_existing: true, frozen_before: None, ..plan_with_goal(rng, &ledger, 1) };
        let Some(old) = ledger.reservations.iter().find_map(|held| held.task()) else { return };
        let edited = Task { windows: vec![random_span(rng, HORIZON, HORIZON)], ..Task::clone(old) };
        plan.tasks.retain(|task| task.id != old.id);
        plan.tasks.push(with_due(rng, &edited));
        let outcome = run(&ledger, &plan);
        apply_timed(&ledger, &plan, &outcome);
        // A task that can keep its place must, which the exhaustive search does not know.
        if outcome.moves.iter().any(|step| step.before.id == old.id) {
            worse += usize::from(!check_claims(&ledger, &plan, &outcome));
            proven += usize::from(outcome.stop_reason == StopReason::Optimal);
        }
    });
    assert!(proven > 50 && worse > 20, "{proven} {worse}");
}

/// Orders of a few steps with any terms and much time, on two resources. Unless they may `share`, the search
/// works on sequences.
fn busy_shop(rng: &mut Rng, share: bool) -> (Ledger, Plan) {
    let mut ledger = Ledger::default();
    for name in ["r0", "r1"] {
        let up = Vec::from_iter((0..20).map(|day| span(10 * day, 10 * day + rng.i64(7..=10))));
        let capacity = units(if share { rng.u32(1..=2) } else { 1 });
        put(&mut ledger, Resource { up, ..Resource::new(name.into(), capacity) });
        book(&mut ledger, &format!("on-{name}"), name, random_span(rng, 40, 3), 1).ok();
    }
    let mut tasks = Vec::new();
    let mut ids = Vec::new();
    for index in 0..16 {
        let mut task = workshop::task(rng, Kind::Any, &format!("t{index}"), &ids);
        task.windows = vec![span(rng.i64(0..20), rng.i64(30..200)), span(150, 200)];
        if !share {
            task.needs.truncate(1);
        }
        ids.push(task.id.clone());
        tasks.push(with_due(rng, &task));
    }
    (
        ledger,
        Plan { tasks, goal: rng.choice(GOALS), seed: rng.u64(..), max_iterations: Some(12_000), ..Plan::default() },
    )
}

/// Commits an outcome through the ledger's check, and checks each new place against its terms.
fn commit(ledger: &Ledger, outcome: &Outcome) -> Ledger {
    let decision = Decision { events: outcome.events.clone(), answer: () };
    let mut after = ledger.clone();
    after.commit(rules::check(ledger, decision).unwrap().events);
    for held in &outcome.placed {
        assert!(Terms::resolve(&after, held.task().unwrap()).unwrap().allow(&held.slot()));
    }
    after
}

#[test]
fn a_search_is_valid_repeatable_and_better_than_its_start() {
    for share in [false, true] {
        let mut improved = 0;
        for_seeds(30, |rng| {
            let (ledger, plan) = busy_shop(rng, share);
            let outcome = run(&ledger, &plan);
            commit(&ledger, &outcome);
            assert_eq!(plan.run(&ledger, None, no_limits(), &Cores(3)).unwrap(), outcome);
            let start = run(&ledger, &Plan { effort: Effort::Swap, ..plan.clone() });
            if start.unassigned.len() == outcome.unassigned.len() {
                improved += usize::from(cost(plan.goal, outcome.timing) < cost(plan.goal, start.timing));
            }
        });
        assert!(improved >= 6, "{improved}");
    }
}

#[test]
fn a_search_that_is_stopped_at_any_point_is_valid() {
    for_seeds(150, |rng| {
        let share = rng.bool();
        let (ledger, plan) = busy_shop(rng, share);
        let (polls, last) = (AtomicU32::new(0), rng.u32(..3000) >> rng.u32(..6));
        let stop = || polls.fetch_add(1, Ordering::Relaxed) >= last;
        let limits = Limits { place: Budget::until(&stop), improve: Budget::until(&stop), ..no_limits() };
        let outcome = plan.run(&ledger, None, limits, &Cores(1)).unwrap();
        commit(&ledger, &outcome);
        assert!(outcome.end_lower_bound.is_some() && outcome.end_lower_bound <= outcome.timing.end);
    });
}

/// A job shop without idle time, so that nothing beats `length`, and whose orders are due when they end in it.
fn perfect_shop(rng: &mut Rng, machines: usize, length: i64) -> (Ledger, Vec<Arc<Task>>) {
    let mut ledger = Ledger::default();
    let mut pieces = Vec::new();
    for machine in 0..machines {
        let name = format!("m{machine}");
        put(&mut ledger, Resource::new(name.as_str().into(), units(1)));
        let mut start = 0;
        while start < length {
            let end = length.min(start + rng.i64(5..30));
            pieces.push((span(start, end), name.clone()));
            start = end;
        }
    }
    pieces.sort();
    let mut tasks = Vec::<Task>::new();
    // The last step of each order so far.
    let mut open = Vec::<(usize, Interval)>::new();
    for (index, (work, machine)) in pieces.into_iter().enumerate() {
        let mut task = Task::clone(&simple(&format!("t{index}"), work.length().0, span(0, 100 * length), &[&machine]));
        task.due = Some(work.end);
        let ready = (0..open.len()).filter(|order| open[*order].1.end <= work.start);
        if open.len() == 2 * machines
            && let Some(order) = rng.choice(Vec::from_iter(ready))
        {
            let (earlier, _) = open.remove(order);
            task.after.push(Link { id: tasks[earlier].id.clone(), lag: Span::ZERO });
            tasks[earlier].due = None;
        }
        open.push((index, work));
        tasks.push(task);
    }
    rng.shuffle(&mut tasks);
    (ledger, tasks.into_iter().map(Arc::new).collect())
}

#[test]
fn the_search_finds_a_hidden_perfect_schedule_and_stops_there() {
    let mut needed_search = 0;
    for_seeds(6, |rng| {
        let (ledger, tasks) = perfect_shop(rng, 6, 200);
        for goal in GOALS {
            let plan =
                Plan { tasks: tasks.clone(), goal: Some(goal), max_iterations: Some(100_000), ..Plan::default() };
            let outcome = run(&ledger, &plan);
            assert_eq!(
                (cost(plan.goal, outcome.timing), outcome.stop_reason),
                ((0, Some(Time(200))), StopReason::Optimal)
            );
            needed_search +=
                usize::from(run(&ledger, &Plan { effort: Effort::Greedy, ..plan }).stop_reason == StopReason::Effort);
        }
    });
    assert!(needed_search >= 6, "{needed_search}");
}

#[test]
fn a_good_schedule_is_carried_over_and_sending_it_again_moves_nothing() {
    for_seeds(5, |rng| {
        let (mut ledger, tasks) = perfect_shop(rng, 6, 200);
        let plan = Plan { tasks, goal: Some(Goal::Makespan), max_iterations: Some(100_000), ..Plan::default() };
        let earlier = run(&ledger, &plan);
        let again = run(&commit(&ledger, &earlier), &Plan { move_existing: true, ..plan.clone() });
        assert_eq!((again.events.len(), again.timing, again.stop_reason), (0, earlier.timing, StopReason::Optimal));

        book(&mut ledger, "late", "m0", span(0, 1), 1).unwrap();
        let retry = Plan { effort: Effort::Swap, ..plan }.run(&ledger, Some(&earlier), no_limits(), &Cores(1)).unwrap();
        commit(&ledger, &retry);
        assert_eq!(retry.timing.end, Some(Time(201)));
    });
}

#[test]
fn other_tasks_move_only_where_that_helps() {
    let mut ledger = Ledger::default();
    put(&mut ledger, Resource::new("saw".into(), units(1)));
    let task = |id: &str| simple(id, 10, span(0, 1000), &["saw"]);
    for (id, start) in [("in-the-way", 0), ("next", 20), ("far", 500)] {
        let claim = Claim { resource: "saw".into(), units: units(1), interval: span(start, start + 10), track: None };
        seat(&mut ledger, task(id), Slot::new(claim.interval, [claim].into()));
    }
    let plan =
        Plan { tasks: vec![task("rush")], goal: Some(Goal::Makespan), max_iterations: Some(1000), ..Plan::default() };
    let staying = run(&ledger, &plan);
    assert_eq!((staying.timing.end, staying.stop_reason), (Some(Time(20)), StopReason::Optimal));
    let moving = run(&ledger, &Plan { move_existing: true, ..plan });
    assert_eq!((moving.timing.end, moving.stop_reason), (Some(Time(10)), StopReason::Optimal));
    let moves = Vec::from_iter(moving.moves.iter().map(|step| (step.before.id.as_str(), step.to.interval)));
    assert_eq!(moves, [("in-the-way", span(10, 20))]);
}

#[test]
fn the_bound_counts_a_pool_and_only_its_working_hours() {
    let mut ledger = Ledger::default();
    let up = Vec::from_iter((0..10).map(|day| span(24 * day + 8, 24 * day + 16)));
    for name in ["a", "b"] {
        put(&mut ledger, Resource { up: up.clone(), ..Resource::new(name.into(), units(1)) });
    }
    let task =
        |index| Task { pausable: true, ..Task::clone(&simple(&format!("t{index}"), 5, span(0, 240), &["a", "b"])) };
    let tasks = (0..8).map(task).map(Arc::new).collect();
    let outcome = run(&ledger, &Plan { tasks, goal: Some(Goal::Makespan), effort: Effort::Greedy, ..Plan::default() });
    assert_eq!((outcome.end_lower_bound, outcome.stop_reason), (Some(Time(2 * 24 + 12)), StopReason::Optimal));
}

#[test]
fn the_bound_is_rounded_up_to_what_divides_all_lengths() {
    let mut ledger = Ledger::default();
    for name in ["a", "b"] {
        put(&mut ledger, Resource::new(name.into(), units(1)));
    }
    let tasks = (0..7).map(|index| simple(&format!("t{index}"), 60, span(0, 1000), &["a", "b"])).collect();
    let outcome = run(&ledger, &Plan { tasks, goal: Some(Goal::Makespan), effort: Effort::Greedy, ..Plan::default() });
    assert_eq!((outcome.end_lower_bound, outcome.stop_reason), (Some(Time(240)), StopReason::Optimal));
}

#[test]
fn the_greatest_lengths_and_weights_overflow_nothing() {
    let mut ledger = Ledger::default();
    let names = Vec::from_iter((0..80).map(|index| format!("r{index}")));
    for name in &names {
        put(&mut ledger, Resource::new(name.as_str().into(), units(1)));
    }
    for length in [Span::MAX.0 / 100, Span::MAX.0 / 2 - 1] {
        let task = |index| Task {
            needs: vec![Need::one_of(names.iter().map(|name| name.as_str().into()).collect())],
            due: Some(Time::MIN),
            weight: u32::MAX,
            ..Task::clone(&simple(&format!("t{index}"), length, Interval::ALWAYS, &[]))
        };
        let tasks = (0..81).map(task).map(Arc::new).collect();
        let plan = Plan { tasks, goal: Some(Goal::Lateness), max_iterations: Some(4000), ..Plan::default() };
        assert_eq!(run(&ledger, &plan).timing.lateness, 82 * i128::from(length) * i128::from(u32::MAX));
    }
}
