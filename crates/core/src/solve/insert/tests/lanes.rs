//! The `fixed_window` and `aligned` lanes, alone and under the reduction.

use fastrand::Rng;

use super::exhaustive::{check_overload, fewest_moves};
use super::*;
use crate::model::refusal::Doubt;
use crate::model::{Grid, Need, Outage};
use crate::solve::Placement;
use crate::testing::for_seeds;

/// The same tasks on an ordinary resource, where the exhaustive search can move them.
fn as_ordinary(lane: &Ledger) -> Ledger {
    let mut ledger = one_resource(lane.schedules[R].resource().capacity.get(), None);
    for held in lane.reservations.iter() {
        seat(&mut ledger, Task::clone(held.task().unwrap()), held.interval().start.0);
    }
    ledger
}

/// Makes an insert, checks its claims, and returns the moves that it made and the fewest that there were.
fn compare(rng: &mut Rng, ledger: &mut Ledger, task: Task) -> (Option<usize>, Option<usize>) {
    match rng.u8(..8) {
        0 => *ledger = restarted(ledger),
        1 => rng
            .choice(ledger.reservations.iter().cloned().collect::<Vec<_>>())
            .iter()
            .for_each(|held| release(ledger, held.id.as_str())),
        _ => {}
    }
    let request =
        Insert { placement: if rng.bool() { Placement::Latest } else { Placement::Earliest }, ..Insert::new(task) };
    let twin = as_ordinary(ledger);
    let least = fewest_moves(&twin, &request);
    let outcome = submit(ledger, &request);
    check_tracks(ledger);
    match &outcome {
        Ok(outcome) => {
            assert!(request.task.windows[0].contains(outcome.new.task().unwrap().windows[0]));
            assert!(!outcome.fewest_moves || least == Some(outcome.moves.len()));
        }
        Err(refusal) => {
            assert!(least.is_none() || !refusal.proven);
            assert_eq!(refusal.proven, refusal.overload.is_some());
            refusal.overload.iter().for_each(|overload| check_overload(&twin, &request, overload));
        }
    }
    (outcome.ok().map(|outcome| outcome.moves.len()), least)
}

#[test]
fn a_fixed_window_lane_accepts_exactly_the_feasible_and_is_nearly_minimal() {
    let (mut moving, mut excess, mut refused) = (0, 0, 0);
    for_seeds(1200, |rng| {
        let length = rng.i64(1..=4);
        let window = length + rng.i64(0..=2 * length);
        let mut ledger = fixed_window(1, length, window);
        for id in 0..9 {
            let start = rng.i64(0..5 * length);
            let (made, least) = compare(rng, &mut ledger, task(id, length, start, start + window));
            assert_eq!(made.is_some(), least.is_some());
            moving += usize::from(made > Some(0));
            excess += made.unwrap_or(0) - least.unwrap_or(0);
            refused += usize::from(made.is_none());
        }
    });
    assert!(moving > 500 && refused > 500 && excess * 50 < moving, "{moving} {excess} {refused}");
}

#[test]
fn a_fixed_window_lane_moves_no_more_than_its_slack_allows_however_it_is_scrambled() {
    let mut most = 0;
    for_seeds(60, |rng| {
        let (length, slack) = (64, 1 << rng.u32(..=4));
        let (stride, count) = (length + length / slack, 300);
        let window = stride + (rng.i64(0..length) << rng.u32(1..9));
        let mut ledger = fixed_window(1, length, window);
        let (size, mut positions) = (2 * slack as usize, (0..count).collect::<Vec<_>>());
        let ceiling = 12 * size + 14 + 4 * (size + 2) * (size.ilog2() as usize + 2);
        rng.shuffle(&mut positions);
        // Each position has room for a stretched task, so the slack holds. Then they are replaced, one by one.
        for (turn, position) in positions.iter().cycle().take(2 * positions.len()).enumerate() {
            if turn >= positions.len() {
                release(&mut ledger, &position.to_string());
            }
            let start = position * stride - [0, window - stride, rng.i64(0..=window - stride)][rng.usize(..3)];
            let placement = if rng.bool() { Placement::Latest } else { Placement::Earliest };
            let request = Insert { placement, ..Insert::new(task(position, length, start, start + window)) };
            let moves = submit(&mut ledger, &request).unwrap().moves.len();
            assert!(moves <= ceiling);
            most = most.max(moves);
        }
        check_tracks(&ledger);
    });
    assert!(most > 2, "{most}");
}

#[test]
fn a_fixed_window_lane_without_slack_still_takes_every_task_that_fits() {
    for_seeds(40, |rng| {
        let (length, window) = (7, 7 + rng.i64(0..400));
        let mut ledger = fixed_window(1, length, window);
        let mut positions: Vec<_> = (0..150).collect();
        rng.shuffle(&mut positions);
        for position in positions {
            let start = (position * length - rng.i64(0..=window - length)).clamp(0, 150 * length - window);
            add(&mut ledger, task(position, length, start, start + window)).unwrap();
        }
        check_tracks(&ledger);
        assert!(add(&mut ledger, task("more", length, 300, 300 + window)).unwrap_err().proven);
    });
}

#[test]
fn an_aligned_lane_accepts_exactly_the_feasible_aligned_windows() {
    let mut chains = 0;
    for_seeds(600, |rng| {
        let length = rng.i64(1..=2);
        let mut ledger = aligned(1, length);
        for id in 0..11 {
            let size = length << rng.u32(..4).min(rng.u32(..4));
            let start = size * rng.i64(0..8 * length / size);
            let (made, least) = compare(rng, &mut ledger, task(id, length, start, start + size));
            // Rebalancing may move one task where none had to move.
            assert!(made == least || (made, least) == (Some(1), Some(0)), "{made:?} {least:?}");
            chains += usize::from(made > Some(1));
        }
    });
    assert!(chains > 5, "{chains}");
}

#[test]
fn an_aligned_lane_keeps_the_largest_aligned_part_of_a_window() {
    for_seeds(300, |rng| {
        let (length, start) = (rng.i64(1..=5), rng.i64(-100..100));
        let asked = span(start, start + length + rng.i64(0..100));
        let of_size = |size: i64| (-200..200).map(move |index| span(index * size, (index + 1) * size));
        let largest = (0..8).rev().flat_map(|power| of_size(length << power)).find(|part| asked.contains(*part));
        match add(&mut aligned(1, length), task("a", length, asked.start.0, asked.end.0)) {
            Ok(outcome) => assert_eq!(Some(outcome.new.task().unwrap().windows[0]), largest),
            Err(refusal) => assert_eq!((largest, refusal.doubt), (None, Some(Doubt::Lane))),
        }
    });
}

#[test]
fn alignment_and_reduction_draw_no_false_claim() {
    let mut missed = 0;
    for_seeds(400, |rng| {
        let (capacity, length, is_aligned) = (rng.u32(1..=4), rng.i64(2..=3), rng.bool());
        let mut window = length + rng.i64(0..3);
        let mut ledger = if is_aligned { aligned(capacity, length) } else { fixed_window(capacity, length, window) };
        for id in 0..7 {
            window = if is_aligned { length + rng.i64(0..6) } else { window };
            let start = rng.i64(0..5);
            let (made, least) = compare(rng, &mut ledger, task(id, length, start, start + window));
            missed += usize::from(made.is_none() && least.is_some());
        }
    });
    assert!(missed > 100, "{missed}");
}

#[test]
fn the_reduction_accepts_every_set_with_the_slack_that_it_promises() {
    let mut moves = 0;
    for_seeds(100, |rng| {
        let (capacity, length) = (rng.i64(2..=8), rng.i64(1..=30));
        let parts = (capacity + 1) / 2;
        let stretched = length + (capacity - 1) * ((length + parts - 1) / parts);
        let window = stretched + rng.i64(0..stretched);
        let mut ledger = fixed_window(capacity as u32, length, window);
        let offsets: Vec<_> = (0..capacity).map(|_| rng.i64(0..stretched)).collect();
        let mut starts: Vec<_> =
            offsets.iter().flat_map(|offset| (0..10).map(move |i| offset + i * stretched)).collect();
        rng.shuffle(&mut starts);
        for (id, start) in starts.into_iter().enumerate() {
            let start = start - rng.i64(0..=window - stretched);
            moves += add(&mut ledger, task(id, length, start, start + window)).unwrap().moves.len();
        }
        check_tracks(&ledger);
    });
    assert!(moves > 50, "{moves}");
}

#[test]
fn max_moves_and_frozen_before_veto_a_lanes_answer() {
    let mut ledger = fixed_window(1, 10, 20);
    add(&mut ledger, task("a", 10, 5, 25)).unwrap();
    let request = Insert::new(task("b", 10, 0, 20));
    let mut doubt = |request: Insert| submit(&mut ledger, &request).err().and_then(|refusal| refusal.doubt);
    assert_eq!(doubt(Insert { max_moves: Some(0), ..request.clone() }), Some(Doubt::MaxMoves(0)));
    assert_eq!(doubt(Insert { frozen_before: Some(Time(6)), ..request.clone() }), Some(Doubt::Frozen));
    assert_eq!(doubt(Insert { max_moves: Some(1), frozen_before: Some(Time(0)), ..request }), None);
}

#[test]
fn a_lane_names_the_rule_that_a_request_breaks() {
    let mut ledger = fixed_window(1, 10, 20);
    let down = vec![Outage::new(span(100, 101), None)];
    let resource = Resource { down, ..Resource::clone(ledger.schedules[R].resource()) };
    put(&mut ledger, resource);
    put(&mut ledger, Resource::new("other".into(), Units::ONE));
    let good = || task("a", 10, 0, 20);
    let needing = |need: Need| Insert::new(Task { needs: vec![need], ..good() });
    let need = || Need::one_of(vec![R.into()]);
    for (request, problem) in [
        (Insert { pin: true, ..Insert::new(good()) }, "pin"),
        (Insert { preempt: true, ..Insert::new(good()) }, "preempt"),
        (Insert::new(Task { grid: Some(Grid { step: Span(1), origin: Time(0) }), ..good() }), "step"),
        (Insert::new(Task { windows: vec![span(0, 20), span(30, 50)], ..good() }), "one window"),
        (Insert::new(task("a", 9, 0, 20)), "tasks last"),
        (Insert::new(task("a", 10, 0, 21)), "windows are"),
        (Insert::new(task("a", 10, 90, 110)), "not fully up"),
        (needing(Need { setup: Span(1), ..need() }), "setup"),
        (needing(Need { units: units(2), ..need() }), "one unit"),
        (needing(Need::one_of(vec!["other".into(), R.into()])), "alone"),
    ] {
        let error = insert(&ledger, &request, Time(0), &mut Budget::unlimited()).unwrap_err();
        assert!(matches!(error, Error::LaneRule { .. }) && error.to_string().contains(problem), "{error}");
    }
    let online = one_resource(1, Some(LaneKind::Online));
    let error = insert(&online, &Insert::new(good()), Time(0), &mut Budget::unlimited()).unwrap_err();
    assert!(error.to_string().contains("takes Admit"), "{error}");
}

#[test]
fn lanes_work_at_the_edges_of_time() {
    let (first, last) = (Time::MIN.0, Time::MAX.0);
    for length in [1, Span::MAX.0 / 5, Span::MAX.0] {
        for capacity in [1, 3, u32::MAX] {
            for mut ledger in [fixed_window(capacity, length, Span::MAX.0), aligned(capacity, length)] {
                let accepted = (0..7).filter(|id| add(&mut ledger, task(id, length, first, last)).is_ok()).count();
                assert_eq!(ledger.reservations.len(), accepted);
                assert!(length > 1 || accepted == 7);
                check_tracks(&ledger);
            }
        }
    }
}

#[test]
fn a_lane_refuses_to_build_on_stored_reservations_that_break_its_rules() {
    for (mut ledger, stored, start) in [
        (fixed_window(1, 10, 20), task("short", 9, 0, 20), 0),
        (fixed_window(1, 10, 20), task("wide", 10, 0, 30), 0),
        (aligned(1, 10), task("unaligned", 10, 10, 30), 10),
        (aligned(1, 10), task("astride", 10, 0, 20), 5),
        (one_resource(1, Some(LaneKind::Online)), task("movable", 10, 0, 20), 0),
    ] {
        seat(&mut ledger, stored, start);
        let held = ledger.reservations.iter().cloned().collect();
        let schedule =
            crate::ledger::schedule::Schedule::new(ledger.schedules[R].resource().clone(), held, Some(Time(0)));
        ledger.schedules.insert(R.into(), schedule);
        let request = Insert::new(task("new", 10, 0, 20));
        let error = insert(&ledger, &request, Time(0), &mut Budget::unlimited()).unwrap_err();
        assert!(error.to_string().contains("stored reservations break its rules"), "{error}");
    }
}
