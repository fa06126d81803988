mod definitions;

use std::ops::Range;

use fastrand::Rng;

use super::*;
use crate::base::budget::Exhausted;
use crate::model::error::Error;
use crate::testing::for_seeds;
use definitions::Instance;

impl Instance {
    /// Each job is a release, duration, tail and demand.
    fn of(capacity: u32, jobs: &[(i64, i64, i64, u32)]) -> Instance {
        let job = |&(release, duration, tail, demand)| Job { release, duration, tail, demand };
        Instance { capacity, jobs: jobs.iter().map(job).collect() }
    }

    /// Now and then a job has no duration or no demand.
    fn random(rng: &mut Rng, count: usize, longest: i64) -> Instance {
        let capacity = rng.u32(1..=4 + count as u32 / 4);
        let most_demand = rng.u32(1..=capacity);
        let busy = count as i64 * longest * i64::from(most_demand + 1) / (4 * i64::from(capacity));
        let (spread, in_a_row) = (rng.i64(0..=busy + longest), rng.bool());
        let job = |_| {
            let release = rng.i64(0..=spread);
            let tail = if in_a_row { spread - release + rng.i64(0..=longest) } else { rng.i64(0..=spread) };
            let least = u32::from(rng.u8(..12) > 0);
            Job { release, duration: rng.i64(least.into()..=longest), tail, demand: rng.u32(least..=most_demand) }
        };
        Instance { capacity, jobs: (0..count).map(job).collect() }
    }

    fn small(rng: &mut Rng, most: usize) -> Instance {
        let count = rng.usize(1..=most);
        Instance::random(rng, count, 5)
    }

    fn checked(&self) -> Result<Jobs> {
        Jobs::new(self.capacity, self.jobs.clone())
    }

    /// The bounds, after checking all that can be checked of them at any size.
    fn bounds(&self) -> Bounds {
        let (jobs, budget) = (self.checked().unwrap(), &mut Budget::unlimited());
        let bounds = jobs.bounds(budget).unwrap();
        assert!([bounds.trivial, bounds.crossing, bounds.energetic.makespan, bounds.upper_bound].is_sorted());
        assert_eq!(self.makespan_of(&bounds.starts), bounds.upper_bound);
        let crossing = jobs.crossing_bound(budget).unwrap();
        let by = |method| jobs.energetic_bound(method, crossing, MAX_TICKS, &mut Budget::unlimited()).unwrap().bound;
        let energetic = [bounds.energetic, by(Method::Sweep), by(Method::Bisect)];
        assert_eq!(energetic.map(|bound| bound.makespan), [bounds.energetic.makespan; 3]);
        for bound in energetic.into_iter().chain([crossing]) {
            assert_eq!(bound.witness.is_some(), bound.makespan > bounds.trivial);
            assert!(bound.witness.is_none_or(|witness| self.slack(bound.makespan - 1, &range(witness)) < 0));
        }
        bounds
    }

    fn windows(&self, makespan: i64) -> Vec<Range<i64>> {
        let windows = self.checked().unwrap().tightened_windows(makespan, &mut Budget::unlimited()).unwrap();
        windows.unwrap().into_iter().map(range).collect()
    }

    fn error(&self) -> String {
        self.checked().and_then(|jobs| jobs.bounds(&mut Budget::unlimited())).unwrap_err().to_string()
    }
}

fn range(interval: Interval) -> Range<i64> {
    interval.start.0..interval.end.0
}

#[test]
fn the_bounds_equal_their_definitions() {
    let mut distinct = 0;
    for_seeds(1000, |rng| {
        let instance = Instance::small(rng, 9);
        let bounds = instance.bounds();
        let found = (bounds.trivial, bounds.crossing, bounds.energetic.makespan);
        assert_eq!(found, (instance.trivial(), instance.crossing(), instance.energetic()));
        distinct += usize::from(found.0 < found.1 && found.1 < found.2);
    });
    assert!(distinct > 100, "the three bounds differed only {distinct} times");
}

#[test]
fn no_schedule_beats_the_bound_and_the_heuristic_seldom_misses_the_optimum() {
    let mut missed = 0;
    for_seeds(600, |rng| {
        let instance = Instance::small(rng, 6);
        let bounds = instance.bounds();
        let has_schedule = |makespan| instance.any_schedule(makespan, &mut Vec::new(), &mut |_| true);
        assert!(!has_schedule(bounds.energetic.makespan - 1));
        missed += usize::from(has_schedule(bounds.upper_bound - 1));
    });
    assert!(missed < 30, "{missed} schedules were not the shortest");
}

#[test]
fn the_two_methods_agree_on_large_inputs() {
    for_seeds(24, |rng| {
        let (count, longest) = (rng.usize(300..1200), 10_i64.pow(rng.u32(1..=13)));
        Instance::random(rng, count, longest).bounds();
    });
}

#[test]
fn a_check_finds_the_most_overloaded_interval() {
    for_seeds(600, |rng| {
        let instance = Instance::small(rng, 9);
        let makespan = (instance.trivial() + rng.i64(-1..6)).max(0);
        match instance.checked().unwrap().check(makespan, &mut Budget::unlimited()).unwrap() {
            Verdict::TooShortForAJob => assert!(makespan < instance.trivial()),
            Verdict::NotRefuted => assert!(makespan >= instance.energetic()),
            Verdict::Overloaded(witness) => {
                assert!((instance.trivial()..instance.energetic()).contains(&makespan));
                assert_eq!(instance.slack(makespan, &range(witness)), instance.least_slack(makespan));
            }
        }
    });
}

#[test]
fn tightening_equals_its_definition() {
    for_seeds(600, |rng| {
        let (count, longest) = (rng.usize(1..16), rng.i64(2..40));
        let instance = Instance::random(rng, count, longest);
        let makespan = instance.bounds().energetic.makespan + rng.i64(0..3);
        assert_eq!(instance.windows(makespan), instance.tightened(makespan));
    });
}

#[test]
fn tightening_keeps_every_schedule() {
    let mut narrowed = 0;
    for_seeds(600, |rng| {
        let instance = Instance::small(rng, 5);
        let makespan = instance.bounds().upper_bound + rng.i64(0..2);
        let windows = instance.windows(makespan);
        let paired = || instance.jobs.iter().zip(&windows);
        narrowed += usize::from(paired().any(|(job, window)| *window != (job.release..makespan - job.tail)));
        let mut is_lost = |starts: &[i64]| {
            paired()
                .zip(starts)
                .any(|((job, window), start)| *start < window.start || start + job.duration > window.end)
        };
        assert!(!instance.any_schedule(makespan, &mut Vec::new(), &mut is_lost));
    });
    assert!(narrowed > 100, "only {narrowed} had a window narrowed");
}

#[test]
fn the_largest_times_and_demands_cost_few_steps_and_do_not_overflow() {
    for_seeds(200, |rng| {
        let small = Instance::small(rng, 40);
        let bounds = small.bounds();
        let (time, units) = (MAX_TICKS / (2 * bounds.upper_bound + 1), u32::MAX / small.capacity);
        let scaled = |job: &Job| (job.release * time, job.duration * time, job.tail * time, job.demand * units);
        let large = Instance::of(small.capacity * units, &Vec::from_iter(small.jobs.iter().map(scaled)));
        let energetic = large.bounds().energetic.makespan;
        assert!(energetic > (bounds.energetic.makespan - 1) * time && energetic <= bounds.energetic.makespan * time);
        assert!(large.checked().unwrap().bounds(&mut Budget::steps(50_000)).is_ok());
        assert_eq!(large.windows(energetic).len(), large.windows(MAX_TICKS).len());
    });
    let quarter = MAX_TICKS / 4;
    let bounds = Instance::of(u32::MAX, &[(quarter, quarter, quarter, u32::MAX); 2]).bounds();
    assert_eq!((bounds.trivial, bounds.crossing, bounds.upper_bound), (3 * quarter, MAX_TICKS, MAX_TICKS));
}

#[test]
fn the_sweep_repeats_until_nothing_rises() {
    let jobs = Instance::of(2, &[(3, 7, 4, 2), (3, 3, 4, 1)]).checked().unwrap();
    let trivial = Bound { makespan: jobs.trivial_bound(), witness: None };
    let found = jobs.energetic_bound(Method::Sweep, trivial, MAX_TICKS, &mut Budget::unlimited()).unwrap();
    assert_eq!(found.bound.makespan, 17);
    assert!(found.rounds > 1);
}

#[test]
fn no_jobs_take_no_time() {
    let bounds = Instance::of(0, &[]).bounds();
    assert_eq!((bounds.trivial, bounds.upper_bound), (0, 0));
}

#[test]
fn bad_jobs_are_named() {
    let with = |job| Instance::of(2, &[(0, 1, 0, 1), job]).error();
    assert_eq!(with((0, 1, 0, 3)), "jobs[1].demand: is 3, above the capacity of 2");
    assert_eq!(with((0, 1, -1, 1)), "jobs[1].tail: is -1, but must not be negative");
    assert_eq!(with((i64::MAX, 1, 0, 1)), "jobs[1].release: is 9223372036854775807, but must be at most 2^62");
    assert_eq!(
        with((MAX_TICKS, MAX_TICKS, MAX_TICKS, 1)),
        "jobs[1]: release, duration and tail add up to more than 2^62"
    );
    for job in [(0, MAX_TICKS, 0, 1), (0, 1 << 60, 0, 1), (MAX_TICKS - 1, 1, 0, 1), (0, 1, MAX_TICKS - 1, 1)] {
        assert_eq!(
            Instance::of(1, &[job; 9]).error(),
            "jobs: take more than 2^62 ticks to schedule; use a coarser tick"
        );
    }
}

#[test]
fn every_computation_heeds_the_stop_signal() {
    let jobs = Instance::random(&mut Rng::with_seed(1), 500, 100).checked().unwrap();
    let stopped = Error::Interrupted(Exhausted::Stopped);
    assert_eq!(jobs.bounds(&mut Budget::until(&|| true)), Err(stopped.clone()));
    assert_eq!(jobs.check(MAX_TICKS, &mut Budget::until(&|| true)), Err(stopped.clone()));
    assert_eq!(jobs.tightened_windows(MAX_TICKS, &mut Budget::until(&|| true)), Err(stopped));
}
