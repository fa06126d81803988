//! How a cap on moves and frozen time bear on a repair, and on the least contended slot.

use std::sync::Arc;

use crate::base::budget::Budget;
use crate::base::time::{Interval, Time};
use crate::ledger::Ledger;
use crate::model::{Resource, Slot, Task};
use crate::problem::{Freedom, Problem, Terms};
use crate::solve::Placement;
use crate::solve::insert::contention::least_contended;
use crate::solve::repair::{Layout, Pending, Repair};
use crate::solve::room::{Move, Room};
use crate::testing::planning::*;
use crate::testing::{for_seeds, put, random, span, units};

fn make_room(
    view: &Ledger,
    task: &Arc<Task>,
    terms: &Terms,
    frozen_before: Option<Time>,
    max_moves: Option<u32>,
) -> Option<Room> {
    let problem = &Problem::new(view, Freedom::to_move(frozen_before));
    let pending = &[Pending::new(task.clone(), terms.clone())];
    let repair = Repair { problem, view, pending, placement: Placement::Earliest, max_moves };
    let Layout { mut slots, moves } = repair.solve(&Budget::unlimited()).unwrap().room(repair)?.clone();
    Some(Room { slot: slots.pop()?, moves })
}

/// One machine, and movable tasks of length 2 with the given starts and windows.
fn machine(tasks: &[(i64, Interval)]) -> Ledger {
    let mut ledger = Ledger::default();
    put(&mut ledger, Resource::new("r".into(), units(1)));
    for (start, window) in tasks {
        let task = simple(&format!("at{start}"), 2, *window, &["r"]);
        let slot = Slot::at(Time(*start), Terms::resolve(&ledger, &task).unwrap().candidates());
        seat(&mut ledger, task, slot);
    }
    ledger
}

#[test]
fn a_chain_of_tasks_shifts_unless_it_is_capped_or_frozen() {
    let ledger = machine(&[(0, span(0, 4)), (2, span(2, 6)), (4, span(4, 8)), (10, span(0, 20))]);
    let moves = |window, frozen_before, max_moves| {
        let task = simple("new", 2, window, &["r"]);
        let terms = Terms::resolve(&ledger, &task).unwrap();
        let room = make_room(&ledger, &task, &terms, frozen_before, max_moves);
        room.map(|room| room.moves.len())
    };
    assert_eq!(moves(span(0, 2), None, Some(3)), Some(3));
    assert_eq!(moves(span(0, 2), None, Some(2)), None);
    assert_eq!(moves(span(5, 7), None, None), None);
    assert_eq!(moves(span(11, 13), Some(Time(10)), None), Some(1));
    assert_eq!(moves(span(11, 13), Some(Time(11)), None), None);
}

#[test]
fn the_room_that_is_made_is_valid_and_within_its_limits() {
    let mut rooms_with_moves = 0;
    for_seeds(1500, |rng| {
        let mut ledger = busy_ledger(rng, 10);
        let task = Arc::new(random::task(rng, "new", 3, HORIZON));
        let (frozen, max_moves) = (Time(rng.i64(-8..6)), rng.u32(..4));
        let mut terms = Terms::resolve(&ledger, &task).unwrap();
        terms.freeze_before(frozen);
        let room = make_room(&ledger, &task, &terms, Some(frozen), Some(max_moves));
        let is_thawed = |slot: &Slot| slot.claims.iter().all(|claim| claim.interval.start >= frozen);
        let Some(room) = room else { return assert!(!free_slots(&ledger, &task).iter().any(is_thawed)) };
        assert!(room.moves.len() <= max_moves as usize && is_thawed(&room.slot));
        for Move { before, to } in &room.moves {
            assert!(before.task().is_some() && is_thawed(&before.slot()) && is_thawed(to) && before.slot() != *to);
        }
        rooms_with_moves += usize::from(!room.moves.is_empty());
        ledger.commit(room.moves.iter().map(Move::event).collect());
        seat(&mut ledger, task, room.slot);
        assert_valid(&ledger);
    });
    assert!(rooms_with_moves > 50, "{rooms_with_moves}");
}

#[test]
fn the_least_contended_slot_keeps_out_of_the_reach_of_movable_tasks() {
    let ledger = machine(&[(0, span(0, 7))]);
    let terms = Terms::resolve(&ledger, &simple("new", 2, span(0, 12), &["r"])).unwrap();
    let slot = |frozen_before| {
        let problem = Problem::new(&ledger, Freedom::to_move(frozen_before));
        least_contended(&problem, &terms, &mut Budget::unlimited()).unwrap()
    };
    assert_eq!(slot(None).unwrap().interval, span(7, 9));
    assert_eq!(slot(Some(Time(1))).unwrap().interval, span(2, 4));
}
