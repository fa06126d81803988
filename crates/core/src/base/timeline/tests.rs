use fastrand::Rng;

use super::*;
use crate::base::time::Span;
use crate::testing::{for_seeds, random_span, runs, span};

const HORIZON: i64 = 400;

fn check_queries(timeline: &Timeline, ticks: &[i64], rng: &mut Rng) {
    let level = |t: i64| usize::try_from(t).ok().and_then(|t| ticks.get(t)).copied().unwrap_or(0);
    let within = random_span(rng, HORIZON + 10, HORIZON).shifted(Span(-5));
    let (units, length) = (rng.i64(1..=4), Span(rng.i64(1..25)));
    let free = runs(within, |t| level(t) >= units);
    let long: Vec<_> = free.iter().copied().filter(|run| run.length() >= length).collect();

    assert_eq!(timeline.is_free(within, units), free == [within]);
    assert_eq!(timeline.free_intervals(within, Span::ZERO, units).collect::<Vec<_>>(), free);
    assert_eq!(timeline.free_intervals(within, length, units).collect::<Vec<_>>(), long);
    let earliest = long.first().map(|run| Interval::starting(run.start, length));
    assert_eq!(timeline.fit(Direction::Forward, within, length, units), earliest);
    let latest = long.last().map(|run| Interval::starting(run.end - length, length));
    assert_eq!(timeline.fit(Direction::Backward, within, length, units), latest);

    let at = within.start;
    let all = runs(span(0, HORIZON), |t| level(t) >= units);
    let after = all.iter().find(|run| run.end - run.start.max(at) >= length);
    assert_eq!(timeline.nearest(Direction::Forward, at, length, units).as_ref(), after);
    let before = all.iter().rfind(|run| run.end.min(at) - run.start >= length);
    assert_eq!(timeline.nearest(Direction::Backward, at, length, units).as_ref(), before);
    let next_free = all.iter().find(|run| run.end > at).map_or(Time::MAX, |run| run.start.max(at));
    assert_eq!(timeline.short_until(Direction::Forward, at, units), next_free);

    let stretches: Vec<_> = timeline.levels(within).collect();
    assert!(stretches.windows(2).all(|pair| pair[0].1 != pair[1].1), "stretches are maximal");
    let by_tick = stretches.iter().flat_map(|(over, level)| (over.start.0..over.end.0).map(move |t| (t, *level)));
    assert!(by_tick.eq((within.start.0..within.end.0).map(|t| (t, level(t)))));
}

#[test]
fn a_timeline_answers_as_a_count_for_each_tick_does() {
    for_seeds(150, |rng| {
        let capacity = rng.i64(1..=6);
        let longest = rng.i64(2..30);
        let mut timeline = Timeline::from_levels([(span(0, HORIZON), capacity)]);
        let mut ticks = vec![capacity; HORIZON as usize];
        let mut held: Vec<(Interval, i64)> = Vec::new();
        for _ in 0..500 {
            let (over, change) = if rng.u8(..5) == 0 && !held.is_empty() {
                held.swap_remove(rng.usize(..held.len()))
            } else {
                (random_span(rng, HORIZON, longest), -rng.i64(1..=2))
            };
            let covered = &mut ticks[over.start.0 as usize..over.end.0 as usize];
            if change < 0 {
                let fits = covered.iter().all(|level| level + change >= 0);
                assert_eq!(timeline.is_free(over, -change), fits);
                if !fits {
                    continue;
                }
                held.push((over, -change));
            }
            timeline.add(over, change);
            covered.iter_mut().for_each(|level| *level += change);
            check_queries(&timeline, &ticks, rng);
        }
        held.into_iter().for_each(|(over, units)| timeline.add(over, units));
        assert_eq!(timeline.breakpoint_count(), 2, "releasing everything merges all free time");
    });
}

#[test]
fn an_unbounded_gap_ends_at_the_edge_of_time() {
    let mut timeline = Timeline::from_levels([(Interval::ALWAYS, 1)]);
    timeline.add(span(0, 10), -1);
    let nearest = |direction| timeline.nearest(direction, Time(5), Span::ZERO, 1);
    assert_eq!(nearest(Direction::Forward), Some(Interval::new(Time(10), Time::MAX)));
    assert_eq!(nearest(Direction::Backward), Some(Interval::new(Time::MIN, Time(0))));
    assert_eq!(timeline.fit(Direction::Backward, Interval::ALWAYS, Span::MAX, 1), None);
}
