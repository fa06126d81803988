//! The availability tree beside a free list in a `BTreeMap`. It ends with a table of median times.

use std::collections::BTreeMap;
use std::hint::black_box;
use std::time::{Duration, Instant};

use criterion::Criterion;
use fastrand::Rng;
use slotwise_core::base::budget::Budget;
use slotwise_core::base::time::{Direction, Interval, Span, Time};
use slotwise_core::base::timeline::Timeline;
use slotwise_core::query::intersect::Intersection;

// It replaces `malloc`, as in the server.
extern crate mimalloc as _;

const BOOKINGS: i64 = 1_000_000;
/// The ticks from one booking's start to the next.
const PITCH: i64 = 100;
/// How many reserves are timed before they are undone, which keeps the size near `BOOKINGS`.
const BATCH: usize = 10_000;

fn span(start: i64, end: i64) -> Interval {
    Interval::new(Time(start), Time(end))
}

trait Availability {
    fn reserve(&mut self, interval: Interval) -> bool;
    fn release(&mut self, interval: Interval);
}

impl Availability for Timeline {
    fn reserve(&mut self, interval: Interval) -> bool {
        let fits = self.is_free(interval, 1);
        if fits {
            self.add(interval, -1);
        }
        fits
    }

    fn release(&mut self, interval: Interval) {
        self.add(interval, 1);
    }
}

/// The end of each free interval, by its start. It knows only capacity 1, and has no snapshots and no search for gaps.
struct FreeList(BTreeMap<Time, Time>);

impl Availability for FreeList {
    fn reserve(&mut self, interval: Interval) -> bool {
        let Some((&start, end)) =
            self.0.range_mut(..=interval.start).next_back().filter(|(_, end)| **end >= interval.end)
        else {
            return false;
        };
        let old_end = std::mem::replace(end, interval.start);
        if start == interval.start {
            self.0.remove(&start);
        }
        if interval.end < old_end {
            self.0.insert(interval.end, old_end);
        }
        true
    }

    fn release(&mut self, interval: Interval) {
        let end = self.0.remove(&interval.end).unwrap_or(interval.end);
        let before = self.0.range(..interval.start).next_back().filter(|(_, end)| **end == interval.start);
        self.0.insert(before.map_or(interval.start, |(start, _)| *start), end);
    }
}

struct Benches {
    criterion: Criterion,
    medians: Vec<(String, f64)>,
}

impl Benches {
    /// `run` does some operations, and returns how many and how long they took.
    fn add(&mut self, name: &str, mut run: impl FnMut() -> (usize, Duration)) {
        let mut samples = Vec::new();
        self.criterion.bench_function(name, |bencher| {
            bencher.iter_custom(|rounds| {
                let runs: Vec<_> = (0..rounds).map(|_| run()).collect();
                samples.extend(runs.iter().map(|(count, time)| time.as_secs_f64() * 1e9 / *count as f64));
                runs.iter().map(|(_, time)| *time).sum()
            });
        });
        samples.sort_by(f64::total_cmp);
        self.medians.extend(samples.get(samples.len() / 2).map(|median| (name.to_owned(), *median)));
    }

    /// Books `old` for each index in random order, and then times `new` at random indexes.
    fn reserve(
        &mut self,
        name: &str,
        mut subject: impl Availability,
        old: fn(i64) -> Interval,
        new: fn(i64) -> Interval,
    ) {
        let (mut order, mut rng) = (Vec::from_iter(0..BOOKINGS), Rng::with_seed(1));
        rng.shuffle(&mut order);
        assert!(order.iter().all(|index| subject.reserve(old(*index))));
        rng.shuffle(&mut order);
        let mut batches = order.chunks(BATCH).cycle();
        self.add(name, || {
            let batch = batches.next().unwrap_or_default();
            let started = Instant::now();
            assert!(batch.iter().all(|index| subject.reserve(new(*index))));
            let elapsed = started.elapsed();
            batch.iter().for_each(|index| subject.release(new(*index)));
            (BATCH, elapsed)
        });
    }

    /// One long gap, moved to a new random place for each hundred searches from random starts before it.
    fn earliest_fit(&mut self) {
        let booking = |index: i64| span(index * PITCH, index * PITCH + 60);
        let mut timeline =
            Timeline::from_levels((0..BOOKINGS).map(|index| (booking(index), -1)).chain([(Interval::ALWAYS, 1)]));
        let mut rng = Rng::with_seed(2);
        self.add("earliest fit behind short gaps", || {
            let gap = rng.i64(1..BOOKINGS);
            timeline.release(booking(gap));
            let started = Instant::now();
            for _ in 0..100 {
                let within = Interval::new(Time(rng.i64(0..gap) * PITCH), Time::MAX);
                let fit = timeline.fit(Direction::Forward, within, Span(PITCH), 1);
                assert_eq!(fit.map(|fit| fit.start), Some(booking(gap - 1).end));
            }
            let elapsed = started.elapsed();
            timeline.reserve(booking(gap));
            (100, elapsed)
        });
    }

    /// `intervals` in all, of random lengths, with each resource free for most of the time.
    fn intersect(&mut self, resources: i64, intervals: i64) {
        let mut rng = Rng::with_seed(3);
        let mut timeline = || {
            let edges: Vec<_> = (0..=intervals / resources).map(|index| index * 1000 + rng.i64(0..900)).collect();
            Timeline::from_levels(edges.windows(2).map(|edges| (span(edges[0] + 10, edges[1]), 1)))
        };
        let timelines: Vec<_> = (0..resources).map(|_| timeline()).collect();
        let timelines = Vec::from_iter(&timelines);
        self.add(&format!("intersect {resources} resources, {intervals} intervals"), || {
            let started = Instant::now();
            let mut common = Intersection::new(&timelines, Interval::ALWAYS, Span::ZERO, timelines.len());
            let mut budget = Budget::unlimited();
            while let Ok(Some(interval)) = common.next(&mut budget) {
                black_box(interval);
            }
            (intervals as usize, started.elapsed())
        });
    }
}

fn main() {
    let criterion = Criterion::default()
        .sample_size(10)
        .warm_up_time(Duration::from_millis(300))
        .measurement_time(Duration::from_secs(1));
    let mut benches = Benches { criterion: criterion.configure_from_args(), medians: Vec::new() };
    let free = |capacity| Timeline::from_levels([(Interval::ALWAYS, capacity)]);
    let (old, between) = (|i| span(i * PITCH, i * PITCH + 40), |i| span(i * PITCH + 60, i * PITCH + 80));
    benches.reserve("check and reserve, BTreeMap", FreeList([(Time::MIN, Time::MAX)].into()), old, between);
    benches.reserve("check and reserve, capacity 1", free(1), old, between);
    // 48 of these overlap at any time.
    let (deep, across) = (|i| span(i * PITCH, (i + 48) * PITCH + 40), |i| span(i * PITCH + 60, (i + 48) * PITCH + 80));
    benches.reserve("check and reserve, capacity 64", free(64), deep, across);
    benches.earliest_fit();
    for resources in [2, 8, 64] {
        [10_000, 1_000_000].into_iter().for_each(|intervals| benches.intersect(resources, intervals));
    }
    println!("\n| Work | Nanoseconds an operation or interval |\n|---|--:|");
    benches.medians.iter().for_each(|(name, nanos)| println!("| {name} | {nanos:.0} |"));
}
