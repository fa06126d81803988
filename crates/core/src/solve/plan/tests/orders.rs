//! Plans with orders, links, pauses and new terms, against exhaustive search.

use std::collections::BTreeSet;
use std::sync::Arc;

use fastrand::Rng;

use super::{Cores, losses, no_limits, run};
use crate::base::time::{Span, Time};
use crate::ledger::{Decision, Ledger};
use crate::model::{Link, ReservationId, Resource, Task};
use crate::solve::plan::{Effort, Outcome, Plan, StopReason};
use crate::testing::exhaustive::{self, Board, Item};
use crate::testing::workshop::{self, HORIZON, Kind, RESOURCES, commit, is_movable};
use crate::testing::{book, for_seeds, put, random, random_span, span, units};

const TASKS: usize = 5;

pub(super) fn random_plan(rng: &mut Rng, ledger: &Ledger, kind: Kind, count: usize) -> Plan {
    let mut earlier = workshop::ids(ledger);
    let mut tasks = Vec::new();
    for index in 0..count {
        let task = workshop::task(rng, kind, &format!("new{index}"), &earlier);
        earlier.push(task.id.clone());
        tasks.push(Arc::new(task));
    }
    rng.shuffle(&mut tasks);
    let frozen_before = (rng.u8(..6) == 0).then(|| Time(rng.i64(0..5)));
    Plan {
        tasks,
        frozen_before,
        move_existing: rng.bool(),
        seed: rng.u64(..),
        max_iterations: Some(4000),
        ..Plan::default()
    }
}

/// Whether a set of the tasks has whole orders, and all that its members are after.
fn is_whole(tasks: &[Arc<Task>], has: impl Fn(&ReservationId) -> bool) -> bool {
    let needs = |task: &Task, other: &Task| {
        (task.order.is_some() && task.order == other.order) || task.after.iter().any(|link| link.id == other.id)
    };
    tasks
        .iter()
        .filter(|task| has(&task.id))
        .all(|task| tasks.iter().all(|other| has(&other.id) || !needs(task, other)))
}

fn fits(ledger: &Ledger, plan: &Plan, has: impl Fn(&ReservationId) -> bool) -> bool {
    let may_move = |held: &&Arc<_>| plan.move_existing && is_movable(held, plan.frozen_before);
    let (movable, fixed): (Vec<_>, Vec<_>) = ledger.reservations.iter().partition(may_move);
    let new = plan.tasks.iter().filter(|task| has(&task.id)).map(|task| Item::new(ledger, task, plan.frozen_before));
    let items = new.chain(movable.iter().map(|held| Item::movable(ledger, held, plan.frozen_before)));
    Board::new(ledger, fixed).unwrap().least_cost(items.collect()).is_some()
}

/// Applies an outcome and checks all that must hold of any.
pub(super) fn apply(ledger: &Ledger, plan: &Plan, outcome: &Outcome) -> Ledger {
    let mut after = ledger.clone();
    let (_, effects) = commit(&mut after, Decision { events: outcome.events.clone(), answer: () }, None);
    assert!(effects.evicted.is_empty() && effects.moved.len() == outcome.moves.len());
    assert_eq!(outcome.placed.len() + outcome.unassigned.len(), plan.tasks.len());
    for placed in &outcome.placed {
        let now = after.reservations.get(&placed.id).unwrap();
        assert_eq!(placed.revised(), now.revised());
        if ledger.reservations.get(&placed.id).is_none() {
            assert!(exhaustive::slots(&after, now.task().unwrap(), plan.frozen_before).contains(&now.slot()));
        }
    }
    if !plan.update_existing {
        effects.assert_moves_allowed(&after, plan.frozen_before);
        assert!(plan.move_existing || effects.moved.is_empty());
        assert!(is_whole(&plan.tasks, |id| after.reservations.get(id).is_some()));
    }
    let mut culprits = outcome.unassigned.iter().filter_map(|out| out.because_of.as_ref());
    assert!(culprits.all(|id| outcome.unassigned.iter().any(|out| out.id == *id)));
    after
}

/// How many plans fell short of the best, how many were proven to be the best though they left tasks out, and how many
/// refusals name a set that does not fit together.
fn compare(kind: Kind, seeds: u64, existing: usize) -> [usize; 3] {
    let (mut worse, mut proven_best, mut witnesses) = (0, 0, 0);
    for_seeds(seeds, |rng| {
        let ledger = workshop::ledger(rng, kind, existing);
        let plan = random_plan(rng, &ledger, kind, TASKS);
        let bit = |id: &ReservationId| 1_usize << plan.tasks.iter().position(|task| task.id == *id).unwrap();
        let is_possible =
            |set: &usize| is_whole(&plan.tasks, |id| set & bit(id) > 0) && fits(&ledger, &plan, |id| set & bit(id) > 0);
        let sets = BTreeSet::from_iter((0..1 << TASKS).filter(is_possible));
        let lost = |set: &usize| {
            [2, 1, 0]
                .map(|own| plan.tasks.iter().filter(|task| set & bit(&task.id) == 0 && task.priority == own).count())
        };
        let best = sets.iter().map(lost).min().unwrap();
        for effort in [Effort::Greedy, Effort::Swap, Effort::Search] {
            let outcome = run(&ledger, &Plan { effort, ..plan.clone() });
            apply(&ledger, &plan, &outcome);
            assert!(sets.iter().all(|set| lost(set).iter().sum::<usize>() >= outcome.lower_bound));
            assert!(outcome.stop_reason != StopReason::Optimal || losses(&plan, &outcome) == best);
            let placed: usize = outcome.placed.iter().map(|placed| bit(&placed.id)).sum();
            for out in outcome.unassigned.iter().filter(|out| out.refusal.proven) {
                let wanted = placed | bit(&out.id);
                assert!(sets.iter().all(|set| set & wanted != wanted), "{out:?}");
                witnesses += usize::from(out.refusal.tasks.len() > 1);
            }
            if effort == Effort::Search {
                worse += usize::from(losses(&plan, &outcome) != best);
                proven_best +=
                    usize::from(outcome.stop_reason == StopReason::Optimal && !outcome.unassigned.is_empty());
            }
        }
    });
    [worse, proven_best, witnesses]
}

#[test]
fn plans_with_orders_are_whole_and_their_claims_hold() {
    let [worse, proven_best, _] = compare(Kind::Any, 500, 2);
    assert!(worse <= 10 && proven_best > 100, "{worse} {proven_best}");
}

#[test]
fn the_exact_search_proves_refusals_of_mixed_lengths() {
    let [worse, proven_best, witnesses] = compare(Kind::Solitary, 400, 4);
    assert!(worse <= 4 && proven_best > 100 && witnesses > 20, "{worse} {proven_best} {witnesses}");
}

#[test]
fn with_move_existing_it_seldom_moves_more_than_its_tasks_need() {
    let (mut plans_with_moves, mut wasteful) = (0, 0);
    for_seeds(1000, |rng| {
        let ledger = workshop::ledger(rng, Kind::Solitary, 6);
        let plan = Plan { move_existing: true, ..random_plan(rng, &ledger, Kind::Solitary, 3) };
        let outcome = run(&ledger, &plan);
        let placed = outcome.placed.iter().map(|held| Item::new(&ledger, held.task().unwrap(), plan.frozen_before));
        let least = workshop::fewest_moves(&ledger, placed.collect(), None, plan.frozen_before).unwrap();
        plans_with_moves += usize::from(least > 0);
        wasteful += usize::from(outcome.moves.len() > least);
    });
    assert!(plans_with_moves > 100 && 10 * wasteful <= plans_with_moves, "{wasteful} of {plans_with_moves}");
}

#[test]
fn orders_stay_whole_when_a_plan_is_carried_over() {
    for_seeds(400, |rng| {
        let mut ledger = workshop::ledger(rng, Kind::Any, 3);
        let plan = Plan { max_iterations: Some(200), ..random_plan(rng, &ledger, Kind::Any, 8) };
        let earlier = run(&ledger, &plan);
        for index in 0..3 {
            book(
                &mut ledger,
                &format!("late{index}"),
                random::name(rng, RESOURCES).as_str(),
                random_span(rng, HORIZON, 3),
                1,
            )
            .ok();
        }
        apply(&ledger, &plan, &plan.run(&ledger, Some(&earlier), no_limits(), &Cores(1)).unwrap());
    });
}

#[test]
fn an_edited_list_loses_no_booking_and_moves_no_task_that_can_stay() {
    let (mut moved, mut kept, mut stayed) = (0, 0, 0);
    for_seeds(1500, |rng| {
        let ledger = workshop::ledger(rng, Kind::Any, 5);
        let mut plan =
            Plan { update_existing: true, max_iterations: Some(200), ..random_plan(rng, &ledger, Kind::Any, 2) };
        let mut earlier = Vec::new();
        for held in ledger.reservations.iter() {
            let fresh = workshop::task(rng, Kind::Any, held.id.as_str(), &earlier);
            let edited = match held.task().map(|own| Task::clone(own)) {
                Some(same) if rng.bool() => same,
                Some(old) if rng.bool() => Task { windows: vec![span(0, HORIZON)], due: Some(Time(3)), ..old },
                _ => fresh,
            };
            plan.tasks.push(Arc::new(edited));
            earlier.push(held.id.clone());
        }
        let outcome = run(&ledger, &plan);
        let after = apply(&ledger, &plan, &outcome);
        let mut are_all_kept_in_place = true;
        for (task, before) in plan.tasks.iter().filter_map(|task| Some((task, ledger.reservations.get(&task.id)?))) {
            let now = after.reservations.get(&task.id).unwrap();
            if outcome.unassigned.iter().any(|out| out.id == task.id) {
                assert!(
                    before.task().is_some() && now.task() == before.task() && (plan.move_existing || now == before)
                );
                kept += 1;
            } else if before.task().is_none() {
                assert_eq!(now, before);
            } else {
                assert!(now.task() == Some(task) && exhaustive::slots(&after, task, None).contains(&now.slot()));
                let mut board =
                    Board::new(&ledger, ledger.reservations.iter().filter(|other| other.id != task.id)).unwrap();
                let could_stay = exhaustive::slots(&ledger, task, None).contains(&before.slot())
                    && board.allows(&task.id, &task.after, &before.slot());
                are_all_kept_in_place &= !could_stay || now.slot() == before.slot();
                stayed += usize::from(could_stay && before.task() != Some(task));
                moved += usize::from(now.slot() != before.slot());
            }
        }
        assert!(are_all_kept_in_place || plan.move_existing);
    });
    assert!(moved > 100 && kept > 100 && stayed > 100, "{moved} {kept} {stayed}");
}

fn planned(tasks: Vec<Task>) -> (Ledger, Plan) {
    let mut ledger = Ledger::default();
    put(&mut ledger, Resource::new("r".into(), units(1)));
    let plan = Plan { tasks: tasks.into_iter().map(Arc::new).collect(), max_iterations: Some(100), ..Plan::default() };
    ledger.commit(run(&ledger, &plan).events);
    (ledger, Plan { update_existing: true, ..plan })
}

fn on_r(id: &str, start: i64, end: i64) -> Task {
    Task::simple(id.into(), Span(2), span(start, end), vec!["r".into()])
}

#[test]
fn an_edit_that_fits_nowhere_does_not_keep_others_from_trading_places() {
    let (ledger, plan) = planned(vec![on_r("a", 0, 2), on_r("b", 2, 4), on_r("c", 4, 6)]);
    let tasks = [on_r("a", 2, 4), on_r("b", 0, 2), on_r("c", 4, 5)].map(Arc::new).into();
    let outcome = run(&ledger, &Plan { tasks, ..plan });
    assert_eq!((outcome.moves.len(), outcome.unassigned.len(), outcome.unassigned[0].id.as_str()), (2, 1, "c"));
}

#[test]
fn an_edit_may_not_close_a_cycle_through_a_task_that_the_plan_lacks() {
    let after = |id: &str| vec![Link { id: id.into(), lag: Span::ZERO }];
    let (ledger, plan) = planned(vec![on_r("a", 0, 9), Task { after: after("a"), ..on_r("b", 0, 9) }]);
    let tasks = vec![Arc::new(Task { after: after("b"), ..on_r("a", 0, 9) })];
    let rejected = Plan { tasks, ..plan }.run(&ledger, None, no_limits(), &Cores(1)).unwrap_err();
    assert!(rejected.error.to_string().contains("makes a cycle"), "{rejected:?}");
}

#[test]
fn a_task_where_its_terms_no_longer_allow_draws_no_false_proof() {
    let (mut ledger, _) = planned(vec![on_r("stale", 0, 2), on_r("other", 0, 9)]);
    let held = ledger.reservations.get(&"stale".into()).unwrap().clone();
    // By these terms it fits nowhere, yet it may stay.
    let after = held.revised().with_terms(Arc::new(on_r("stale", 0, 1)));
    ledger.commit([crate::ledger::Event::updated(crate::ledger::Update::Edited, held, after)].into());
    let plan = Plan {
        tasks: vec![Arc::new(on_r("new", 0, 4))],
        move_existing: true,
        max_iterations: Some(100),
        ..Plan::default()
    };
    for effort in [Effort::Greedy, Effort::Search] {
        let outcome = run(&ledger, &Plan { effort, ..plan.clone() });
        assert!(outcome.lower_bound == 0 && outcome.unassigned.iter().all(|out| !out.refusal.proven));
    }
}

#[test]
fn a_long_chain_is_placed_whole_or_not_at_all() {
    let mut ledger = Ledger::default();
    put(&mut ledger, Resource::new("r".into(), units(1)));
    let count = 20_000;
    let id = |index: i64| ReservationId::from(format!("s{index}").as_str());
    let chain = |deadline| {
        let step = |index| Task {
            after: Vec::from_iter((index > 0).then(|| Link { id: id(index - 1), lag: Span::TICK })),
            order: Some("chain".into()),
            ..Task::simple(id(index), Span::TICK, span(0, deadline), vec!["r".into()])
        };
        run(&ledger, &Plan { tasks: (0..count).rev().map(step).map(Arc::new).collect(), ..Plan::default() })
    };
    assert_eq!(chain(2 * count - 1).placed.len(), count as usize);
    let too_short = chain(2 * count - 2);
    assert_eq!((too_short.placed.len(), too_short.stop_reason), (0, StopReason::Optimal));
    assert!(too_short.unassigned[1..].iter().all(|out| out.because_of == Some(id(count - 1)) && out.refusal.proven));
}
