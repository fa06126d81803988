//! Inputs that force moves, after the lower bounds of Lim, Gilbert and Lim.

use super::*;

const SLACKS: [i64; 7] = [1, 2, 4, 8, 16, 32, 64];

/// Tasks packed from zero on, whose windows fall behind them by a `slack`th of a task each. Returns the moves that one
/// more at the front takes, and the fewest that it could.
fn one_sided(slack: i64, tasks_per_window: i64) -> (usize, usize) {
    let length = 1024;
    let (stretched, window) = (length + length / slack, tasks_per_window * length);
    let count = (window - length) / (stretched - length);
    let mut ledger = fixed_window(1, length, window);
    for index in 1..=count {
        let start = (index * stretched - window).max(0);
        seat(&mut ledger, task(index, length, start, start + window), (index - 1) * length);
    }
    let reached = std::iter::successors(Some(tasks_per_window), |reached| Some(reached * stretched / length));
    let moves = add(&mut ledger, task("new", length, 0, window)).unwrap().moves.len();
    check_tracks(&ledger);
    (moves, reached.take_while(|reached| *reached <= count).count())
}

#[test]
fn packed_on_one_side_the_fixed_window_lane_meets_the_lower_bound() {
    assert_eq!(
        SLACKS.map(|slack| one_sided(slack, slack + 1)),
        [0, 2, 7, 21, 53, 129, 304].map(|bound| (bound, bound))
    );
    let long = SLACKS.map(|slack| one_sided(slack, 4096 / slack + 1));
    assert_eq!(long, [0, 2, 7, 18, 47, 117, 304].map(|bound| (bound, bound)));
}

#[test]
fn packed_on_both_sides_the_moves_grow_with_the_slack_and_not_with_its_square() {
    for slack in SLACKS {
        let length = 65536;
        let (stretched, window) = (length + length / slack, (slack + 2) * length);
        let mut ledger = fixed_window(1, length, window);
        for index in 1..=(window - length - 1) / (stretched - length - 1) {
            let (opens, start) = ((index * stretched - window).max(-window / 2), (index - 1) * (length + 1));
            seat(&mut ledger, task(index, length, opens, opens + window), start);
            seat(&mut ledger, task(-index, length, -opens - window, -opens), -start - length);
        }
        let moves = add(&mut ledger, task("new", length, -window / 2, window / 2)).unwrap().moves.len();
        check_tracks(&ledger);

        assert!(moves > 0 && moves as i64 <= 2 * slack * i64::from(slack.ilog2() + 2), "{moves} at 1/{slack}");
    }
}

/// An aligned lane and an ordinary resource.
fn allocators_of_cells() -> [Ledger; 2] {
    [aligned(1, 1), one_resource(1, None)]
}

fn count_in(ledger: &Ledger, interval: Interval) -> usize {
    ledger.schedules[R].holders().overlapping(interval).count()
}

fn halves(whole: Interval) -> [Interval; 2] {
    let middle = whole.start.0.midpoint(whole.end.0);
    [span(whole.start.0, middle), span(middle, whole.end.0)]
}

#[test]
fn however_much_slack_there_is_some_move_can_be_forced() {
    for (spare, mut ledger) in [2, 4].into_iter().flat_map(|spare| allocators_of_cells().map(|own| (spare, own))) {
        let (mut part, mut moves) = (span(0, spare << (2 * spare)), Vec::new());
        let mut insert_into = |ledger: &mut Ledger, part: Interval| {
            moves.push(add(ledger, task(moves.len(), 1, part.start.0, part.end.0)).unwrap().moves.len());
        };
        for _ in 0..2 * spare {
            (0..part.length().0 / (2 * spare)).for_each(|_| insert_into(&mut ledger, part));
            part = halves(part).into_iter().max_by_key(|half| count_in(&ledger, *half)).unwrap();
        }
        insert_into(&mut ledger, part);
        assert_eq!(moves.iter().max(), Some(&1), "with {spare} cells a task");
    }
}

#[test]
fn without_slack_an_insert_moves_one_task_for_each_level() {
    for (levels, mut ledger) in (1..=8).flat_map(|levels| allocators_of_cells().map(|own| (levels, own))) {
        let name = |part: Interval| format!("{}-{}", part.start.0, part.end.0);
        for size in (1..=levels).map(|level| 1 << level) {
            for start in (0..1 << levels).step_by(size as usize) {
                add(&mut ledger, task(name(span(start, start + size)), 1, start, start + size)).unwrap();
            }
        }
        for _ in 0..4 {
            let mut part = span(0, 1 << levels);
            while let Some(own) = ledger.reservation(&name(part).as_str().into()) {
                part = halves(part).into_iter().find(|half| half.contains(own.interval())).unwrap();
            }
            assert_eq!(add(&mut ledger, task("new", 1, part.start.0, part.end.0)).unwrap().moves.len(), levels);
            release(&mut ledger, "new");
        }
    }
}

#[test]
fn a_bad_state_forces_moves_despite_slack() {
    for (levels, mut ledger) in (1..=5).flat_map(|levels| allocators_of_cells().map(|own| (levels, own))) {
        let base = 4_i64;
        for cell in 0..base.pow(levels) {
            seat(&mut ledger, task(cell, 1, 0, base.pow(cell.max(1).ilog(base) + 2)), cell);
        }
        assert_eq!(add(&mut ledger, task("new", 1, 0, base)).unwrap().moves.len(), levels as usize);
    }
}

#[test]
fn with_unequal_windows_each_switch_of_ends_moves_one_task_of_every_pair() {
    let (length, cell, pairs) = (100, 125, 40);
    let mut ledger = one_resource(1, None);
    for pair in 0..pairs {
        add(&mut ledger, task(format!("tight{pair}"), length, (2 * pair + 1) * cell, (2 * pair + 2) * cell)).unwrap();
        add(&mut ledger, task(format!("loose{pair}"), length, 2 * pair * cell, (2 * pair + 3) * cell)).unwrap();
    }
    for start in [0, 2 * pairs * cell].repeat(2) {
        assert_eq!(add(&mut ledger, task("extra", length, start, start + cell)).unwrap().moves.len(), pairs as usize);
        release(&mut ledger, "extra");
    }
}

#[test]
fn on_two_units_nothing_far_away_moves_because_units_have_no_names() {
    let mut ledger = one_resource(2, None);
    for index in 0..40 {
        add(&mut ledger, task(index, 100, 60 * index, 60 * index + 120)).unwrap();
    }
    (18..22).for_each(|index| release(&mut ledger, &index.to_string()));
    // Three in place of four would make every task on one side change its unit.
    for start in [75, 150, 225].map(|offset| 60 * 17 + offset) {
        assert!(add(&mut ledger, task(format!("new{start}"), 100, start, start + 120)).unwrap().moves.is_empty());
    }
}
