use fastrand::Rng;

use super::*;
use crate::testing::{for_seeds, random_span};

type Method = fn(&Slack, i128, &mut Budget<'_>) -> Result<Option<Shortfall>, Exhausted>;

/// Works of one of three shapes: anywhere, crowded around the middle of the horizon, or short and local.
fn random_works(rng: &mut Rng, count: usize, horizon: i64) -> Vec<Work> {
    let shape = rng.u8(..3);
    let work = |_| {
        let window = match shape {
            0 => random_span(rng, horizon, horizon),
            1 if rng.u8(..8) > 0 => ticks(rng.i64(0..=horizon / 8), horizon - rng.i64(0..=horizon / 8)),
            _ => random_span(rng, horizon, 1 + horizon / 10),
        };
        let length = rng.i64(1..=window.length().0).min(rng.i64(1..=window.length().0));
        Work { release: window.start.0, deadline: window.end.0, length, demand: rng.i64(1..=4) }
    };
    (0..count).map(work).collect()
}

/// An uneven supply of about as much as the works need.
fn random_supply(rng: &mut Rng, works: &[Work], horizon: i64) -> Vec<Supply> {
    let level = works.iter().map(|work| work.length * work.demand).sum::<i64>() / horizon;
    let mut supply = vec![(ticks(0, horizon), rng.i64(level..=2 * level + 4))];
    supply.extend((0..rng.usize(..4)).map(|_| (random_span(rng, horizon, horizon), rng.i64(1..=1 + level / 4))));
    supply
}

fn slack_of(works: &[Work], supply: &[Supply], interval: Interval) -> i128 {
    supplied_in(supply, interval) - works.iter().map(|work| work.energy_in(interval)).sum::<i128>()
}

fn least_slack(works: &[Work], supply: &[Supply], method: Method) -> i128 {
    let budget = &mut Budget::unlimited();
    [Direction::Forward, Direction::Backward].into_iter().fold(0, |to_beat, direction| {
        let slack = Slack::new(works, supply, direction, budget).unwrap();
        let Some(found) = method(&slack, to_beat, budget).unwrap() else { return to_beat };
        assert_eq!(slack_of(works, supply, oriented(found.interval, direction)), found.slack);
        found.slack
    })
}

#[test]
fn energy_is_the_least_overlap_of_any_placement() {
    for_seeds(2000, |rng| {
        let (work, interval) = (random_works(rng, 1, 20)[0], random_span(rng, 20, 20));
        let overlap =
            |start| ticks(start, start + work.length).intersection(interval).map_or(0, |both| both.length().0);
        let least = (work.release..=work.latest_start()).map(overlap).min().unwrap();
        assert_eq!(work.energy_in(interval), product(work.demand, least));
    });
}

#[test]
fn both_methods_find_the_least_slack_of_all_intervals() {
    let mut overloaded = 0;
    for_seeds(2500, |rng| {
        let (count, horizon) = (rng.usize(1..14), rng.i64(2..30));
        let works = random_works(rng, count, horizon);
        let supply = random_supply(rng, &works, horizon);
        let intervals = (0..horizon).flat_map(|start| (start..=horizon).map(move |end| ticks(start, end)));
        let least = intervals.map(|interval| slack_of(&works, &supply, interval)).min().unwrap();
        overloaded += usize::from(least < 0);
        assert_eq!(least_slack(&works, &supply, Slack::worst_by_sweeping), least);
        assert_eq!(least_slack(&works, &supply, monge::worst), least);
    });
    assert!((500..2000).contains(&overloaded), "{overloaded} were overloaded: the generator should give both outcomes");
}

#[test]
fn the_search_agrees_with_sweeping_on_many_works() {
    for_seeds(150, |rng| {
        let (count, horizon) = (rng.usize(50..500), 10_i64.pow(rng.u32(2..=6)));
        let works = random_works(rng, count, horizon);
        let supply = random_supply(rng, &works, horizon);
        let least = least_slack(&works, &supply, Slack::worst_by_sweeping);
        let found = worst_shortfall(&works, &supply, &mut Budget::unlimited()).unwrap();
        assert_eq!(found.map_or(0, |found| slack_of(&works, &supply, found.interval)), least);
    });
}

#[test]
fn searching_a_crowd_of_turns_finds_what_sweeping_it_does() {
    for_seeds(60, |rng| {
        let work = |_| {
            let (release, deadline) = (rng.i64(0..1000), rng.i64(9000..10_000));
            Work { release, deadline, length: rng.i64(2000..3000), demand: rng.i64(1..=4) }
        };
        let mut works: Vec<_> = (0..300).map(work).collect();
        works.extend(random_works(rng, 10, 2500));
        let (supply, budget) = ([(ticks(0, 10_000), rng.i64(50..600))], &mut Budget::unlimited());
        let slack = Slack::new(&works, &supply, Direction::Forward, budget).unwrap();
        let mut cursor = cursor::Cursor::new(&slack);
        for start in &slack.starts {
            cursor.move_to(start, budget).unwrap();
            let (first, last) = (rng.i64(7000..8000), rng.i64(8000..10_000));
            let mut least = |searching| slack.sweep(start, cursor.position(first), last, searching, budget).unwrap().0;
            assert_eq!(least(Some(&cursor)), least(None));
        }
    });
}
