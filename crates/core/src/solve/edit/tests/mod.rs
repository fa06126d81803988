//! Each kind of repair against exhaustive search.

mod corners;

use std::sync::Arc;

use fastrand::Rng;

use super::survivors::survivors;
use super::*;
use crate::base::time::Span;
use crate::ledger::Ledger;
use crate::model::{Claim, Labels, Outage, Reservation, ReservationId, Resource, Slot};
use crate::rules::{Edit, Reschedule, Reserve};
use crate::testing::exhaustive::{self, Board, Item};
use crate::testing::planning::{seat, simple};
use crate::testing::workshop::{self, Effects, HORIZON, Kind, RESOURCES, Tally, commit, fewest_moves, is_movable};
use crate::testing::{book, for_seeds, perform, put, random, random_span, span, units};

fn random_room(rng: &mut Rng, evict: Evict) -> MakeRoom {
    let max_moves = (rng.u8(..8) == 0).then(|| rng.u32(..3));
    MakeRoom { max_moves, frozen_before: (rng.u8(..4) == 0).then(|| Time(rng.i64(0..8))), evict }
}

fn random_outage(rng: &mut Rng) -> Operation {
    let outage = Outage::new(random_span(rng, HORIZON, 4), rng.bool().then(|| units(1)));
    Operation::AddOutage { name: random::name(rng, RESOURCES), outage }
}

fn random_booking(rng: &mut Rng, ledger: &Ledger) -> Operation {
    let interval = random_span(rng, HORIZON, 4);
    let claim = Claim { resource: random::name(rng, RESOURCES), units: units(1), interval, track: None };
    let slot = Slot::new(interval, [claim].into());
    match rng.choice(workshop::ids(ledger)).filter(|_| rng.bool()) {
        Some(id) => Operation::Reschedule(Reschedule {
            id,
            slot,
            if_version: None,
            keeps_working_time: rng.bool(),
            keep_movable: false,
        }),
        None => Operation::Reserve(Reserve {
            id: "new".into(),
            slot,
            priority: rng.i32(0..4),
            labels: Labels::new(),
            hold_for: None,
            pausable: rng.bool(),
        }),
    }
}

/// The ledger with the operation's own change alone, which may break any rule.
fn forced(ledger: &Ledger, operation: &Operation) -> Ledger {
    let mut forced = ledger.clone();
    forced.commit(operation.propose(ledger, Time(0)).unwrap().events);
    forced
}

/// Whether the edit of a resource hits something that is neither simply fixed nor simply movable.
fn hits_begun_work(forced: &Ledger, frozen_before: Option<Time>) -> bool {
    let stuck = Vec::from_iter(forced.reservations.iter().filter(|held| !is_movable(held, frozen_before)));
    Board::new(forced, stuck.iter().copied()).is_none()
        && stuck.iter().any(|held| held.task().is_some() || held.details().pausable)
}

fn is_proven(error: Error) -> bool {
    match error {
        Error::DoesNotFit(refusal) | Error::WouldOverbook(refusal) => refusal.proven,
        Error::OutOfOrder(_) => true,
        other => panic!("{other}"),
    }
}

fn tally_operations(kind: Kind, seeds: u64, operation: impl Fn(&mut Rng, &Ledger) -> Operation) -> Tally {
    let mut tally = Tally::default();
    for_seeds(seeds, |rng| {
        let mut ledger = workshop::ledger(rng, kind, 8);
        let (operation, room) = (operation(rng, &ledger), random_room(rng, Evict::Nothing));
        let forced = forced(&ledger, &operation);
        if operation.id().is_none() && hits_begun_work(&forced, room.frozen_before) {
            return;
        }
        let least = fewest_moves(&forced, Vec::new(), operation.id(), room.frozen_before);
        match make_room(&ledger, &operation, &room, Time(0), &mut Budget::unlimited()) {
            Ok(decision) => {
                let (Repaired { fewest_moves, .. }, effects) = commit(&mut ledger, decision, operation.id());
                effects.assert_moves_allowed(&ledger, room.frozen_before);
                assert!(
                    effects.evicted.is_empty()
                        && room.max_moves.is_none_or(|most| effects.moved.len() <= most as usize)
                );
                let place = |ledger: &Ledger| operation.id().map(|id| ledger.reservations.get(id).unwrap().slot());
                assert_eq!(place(&ledger), place(&forced));
                tally.accepted(least, effects.moved.len(), fewest_moves);
            }
            Err(error) => tally.refused(least, room.max_moves, is_proven(error)),
        }
    });
    tally
}

#[test]
fn an_outage_is_accepted_exactly_if_it_can_be_and_with_the_fewest_moves() {
    tally_operations(Kind::Solitary, 2000, |rng, _| random_outage(rng)).assert_exact();
}

#[test]
fn so_is_a_booking_or_a_move() {
    let unpaused = |rng: &mut Rng, ledger: &Ledger| match random_booking(rng, ledger) {
        Operation::Reserve(request) => Operation::Reserve(Reserve { pausable: false, ..request }),
        other => other,
    };
    tally_operations(Kind::Solitary, 2000, unpaused).assert_exact();
}

#[test]
fn with_links_and_pauses_no_claim_is_wrong_and_little_is_missed() {
    tally_operations(Kind::Any, 2500, |rng, _| random_outage(rng)).assert_strong();
    tally_operations(Kind::Any, 2500, random_booking).assert_strong();
}

fn tally_new_terms(kind: Kind, seeds: u64) -> Tally {
    let mut tally = Tally::default();
    for_seeds(seeds, |rng| {
        let mut ledger = workshop::ledger(rng, kind, 8);
        let room = random_room(rng, Evict::Nothing);
        let mut others = workshop::ids(&ledger);
        others.retain(|id| Some(ledger.reservations.get(id).unwrap().extent().start) >= room.frozen_before);
        let Some(id) = rng.choice(others.clone()) else { return };
        others.retain(|other| *other != id);
        let task = Arc::new(workshop::task(rng, kind, id.as_str(), &others));
        let before = ledger.reservations.get(&id).unwrap().clone();
        let mut without = ledger.clone();
        without.commit([Event::evicted(before.clone())].into());
        let item = Item::new(&ledger, &task, room.frozen_before);
        let may_stay = exhaustive::slots(&ledger, &task, None).contains(&before.slot())
            && Board::new(&without, without.reservations.iter()).unwrap().allows(&id, &task.after, &before.slot());
        let least = fewest_moves(&without, vec![item], None, room.frozen_before);
        let edit = Edit {
            id: id.clone(),
            labels: Labels::new(),
            remove_labels: Vec::new(),
            priority: None,
            hold_for: None,
            if_version: None,
        };
        match change_terms(
            &ledger,
            &NewTerms { edit, task: Some(task.clone()) },
            Some(&room),
            Time(0),
            &mut Budget::unlimited(),
        ) {
            Ok(decision) => {
                let (Repaired { fewest_moves, .. }, effects) = commit(&mut ledger, decision, Some(&id));
                effects.assert_moves_allowed(&ledger, room.frozen_before);
                let after = ledger.reservations.get(&id).unwrap();
                assert!(
                    after.task() == Some(&task)
                        && exhaustive::slots(&ledger, &task, room.frozen_before).contains(&after.slot())
                );
                assert!(!may_stay || after.slot() == before.slot());
                tally.accepted(least, effects.moved.len(), fewest_moves);
            }
            Err(Error::Invalid { problem, .. }) => assert!(problem.contains("cycle") && least.is_none(), "{problem}"),
            Err(error) => tally.refused(least, room.max_moves, is_proven(error)),
        }
    });
    tally
}

#[test]
fn new_terms_are_accepted_exactly_if_they_can_be_and_with_the_fewest_moves() {
    tally_new_terms(Kind::Solitary, 3000).assert_exact();
    tally_new_terms(Kind::Any, 4000).assert_strong();
}

/// A workshop in which some tasks have been pinned.
fn partly_fixed(rng: &mut Rng) -> Ledger {
    let mut ledger = workshop::ledger(rng, Kind::Any, 8);
    for id in workshop::ids(&ledger).into_iter().filter(|_| rng.u8(..4) == 0) {
        perform(&mut ledger, &Operation::Pin { id, if_version: None }).unwrap();
    }
    ledger
}

/// Checks each move of a resource's edit, and counts those of work that waits for the outage.
fn count_resumed(effects: &Effects, after: &Ledger, frozen_before: Option<Time>) -> usize {
    let is_resumed = |(old, new): &&(Arc<Reservation>, Arc<Reservation>)| {
        !is_movable(old, frozen_before)
            && old.details().pausable
            && old.interval().start == new.interval().start
            && old.resources() == new.resources()
    };
    let (resumed, others): (Vec<_>, Vec<_>) = effects.moved.iter().partition(is_resumed);
    for (old, new) in &resumed {
        assert!(new.working_time() == old.working_time() && new.interval().end >= old.interval().end);
        assert!(old.task().is_none_or(|task| task.windows.iter().any(|window| window.contains(new.interval()))));
    }
    for (old, new) in others {
        assert!(exhaustive::slots(after, old.task().unwrap(), frozen_before).contains(&new.slot()), "{new:?}");
    }
    resumed.len()
}

#[test]
fn an_outage_that_may_evict_anything_always_succeeds_and_takes_no_fixed_booking_that_it_does_not_hit() {
    let (mut resumed, mut fixed_victims) = (0, 0);
    for_seeds(4000, |rng| {
        let mut ledger = partly_fixed(rng);
        let (operation, room) = (random_outage(rng), random_room(rng, Evict::Any));
        let Operation::AddOutage { name, outage } = &operation else { unreachable!() };
        let (before, forced) = (ledger.clone(), forced(&ledger, &operation));
        let decision = make_room(&ledger, &operation, &room, Time(0), &mut Budget::unlimited()).unwrap();
        let (_, effects) = commit(&mut ledger, decision, None);
        assert!(room.max_moves.is_none_or(|most| effects.moved.len() <= most as usize));
        effects.assert_evictions_whole(&before, None, room.frozen_before);
        resumed += count_resumed(&effects, &ledger, room.frozen_before);
        let changed = effects.evicted.iter().chain(effects.moved.iter().map(|(old, _)| old));
        for stuck in changed.filter(|held| !is_movable(held, room.frozen_before)) {
            assert!(stuck.holds(name, outage.interval), "{stuck:?}");
        }
        let fixed = || forced.reservations.iter().filter(|held| held.task().is_none());
        let lost = effects.evicted.iter().filter(|victim| victim.task().is_none()).count();
        assert!(lost == 0 || Board::new(&forced, fixed()).is_none());
        fixed_victims += lost;
    });
    assert!(resumed > 20 && fixed_victims > 100, "{resumed} {fixed_victims}");
}

#[test]
fn evicting_movable_tasks_is_a_last_resort_and_spares_the_important() {
    let (mut evictions, mut needless) = (0, 0);
    for_seeds(4000, |rng| {
        let mut ledger = partly_fixed(rng);
        let operation = if rng.bool() { random_outage(rng) } else { random_booking(rng, &ledger) };
        let room = MakeRoom { max_moves: None, ..random_room(rng, Evict::Movable) };
        let (before, forced) = (ledger.clone(), forced(&ledger, &operation));
        let least = fewest_moves(&forced, Vec::new(), operation.id(), room.frozen_before);
        match make_room(&ledger, &operation, &room, Time(0), &mut Budget::unlimited()) {
            Ok(decision) => {
                let (_, effects) = commit(&mut ledger, decision, operation.id());
                effects.assert_evictions_whole(&before, operation.id(), room.frozen_before);
                count_resumed(&effects, &ledger, room.frozen_before);
                let limit = operation.id().map(|id| ledger.reservations.get(id).unwrap().priority);
                assert!(
                    effects
                        .evicted
                        .iter()
                        .all(|victim| victim.task().is_some() && limit.is_none_or(|own| victim.priority < own))
                );
                evictions += usize::from(!effects.evicted.is_empty());
                needless += usize::from(!effects.evicted.is_empty() && least.is_some());
            }
            Err(error) => assert!(least.is_none() || !is_proven(error)),
        }
    });
    assert!(evictions > 200 && needless <= 2, "{evictions} {needless}");
}

#[test]
fn among_tasks_that_stand_alone_an_outage_keeps_the_most_at_the_highest_priority() {
    let (mut evictions, mut worse) = (0, 0);
    for_seeds(1500, |rng| {
        let mut ledger = workshop::ledger(rng, Kind::Solitary, 7);
        let operation = random_outage(rng);
        let forced = forced(&ledger, &operation);
        // Each priority weighs more than all below it together.
        let weight = |held: &Reservation| 8_usize.pow(held.priority as u32);
        let (movable, fixed): (Vec<_>, Vec<_>) = forced.reservations.iter().partition(|held| held.task().is_some());
        let Some(mut board) = Board::new(&forced, fixed) else { return };
        let room = MakeRoom { evict: Evict::Movable, ..MakeRoom::default() };
        let decision = make_room(&ledger, &operation, &room, Time(0), &mut Budget::unlimited()).unwrap();
        let lost: usize = commit(&mut ledger, decision, None).1.evicted.iter().map(|victim| weight(victim)).sum();
        let Some(less) = lost.checked_sub(1) else { return };
        let items = Vec::from_iter(movable.iter().map(|held| {
            let mut item = Item::new(&forced, held.task().unwrap(), None);
            item.choices.push((None, weight(held)));
            item
        }));
        evictions += 1;
        worse += usize::from(board.walk(&items, less, &mut |_| std::ops::ControlFlow::Break(())).is_break());
    });
    assert!(evictions > 100 && 20 * worse <= evictions, "{worse} of {evictions}");
}

#[test]
fn of_equal_fixed_bookings_the_fewest_go_and_the_newest_first() {
    for_seeds(1000, |rng| {
        let mut ledger = Ledger::default();
        put(&mut ledger, Resource::new("r".into(), units(3)));
        for index in 0..7 {
            book(&mut ledger, &format!("b{index}"), "r", random_span(rng, HORIZON, 8), 1).ok();
        }
        let oldest_first = Vec::from_iter(ledger.reservations.iter().cloned());
        let down = (0..3).map(|_| Outage::new(random_span(rng, HORIZON, HORIZON), Some(units(1)))).collect();
        let mut shrunk = Ledger::default();
        put(&mut shrunk, Resource { down, ..Resource::new("r".into(), units(3)) });
        let subsets = (0..1_u32 << oldest_first.len()).rev().map(|mask| {
            let is_kept = |(index, _): &(usize, _)| mask >> (oldest_first.len() - 1 - index) & 1 == 1;
            Vec::from_iter(oldest_first.iter().enumerate().filter(is_kept).map(|(_, held)| held.clone()))
        });
        let best =
            subsets.filter(|kept| Board::new(&shrunk, kept).is_some()).min_by_key(|kept| std::cmp::Reverse(kept.len()));
        let free = shrunk.schedules["r"].free().clone();
        let (staying, _) = survivors(&"r".into(), free, oldest_first.clone(), &mut Budget::unlimited()).unwrap();
        let ids =
            |records: &[Arc<Reservation>]| Vec::<ReservationId>::from_iter(records.iter().map(|held| held.id.clone()));
        assert_eq!(ids(&staying), ids(&best.unwrap()));
    });
}

#[test]
fn a_task_that_must_move_stays_as_near_as_it_can() {
    let mut ledger = Ledger::default();
    put(&mut ledger, Resource::new("r".into(), units(1)));
    let task = simple("friday", 4, span(0, 36), &["r"]);
    let slot = exhaustive::slots(&ledger, &task, None).swap_remove(30);
    seat(&mut ledger, task, slot);
    let outage = Operation::AddOutage { name: "r".into(), outage: Outage::new(span(33, 36), None) };
    let decision = make_room(&ledger, &outage, &MakeRoom::default(), Time(0), &mut Budget::unlimited()).unwrap();
    let (old, new) = commit(&mut ledger, decision, None).1.moved.remove(0);
    assert_eq!(old.interval().start - new.interval().start, Span::TICK);
}
