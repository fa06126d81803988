//! A good schedule, by putting one job after another at its earliest fit in the availability tree.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, VecDeque};

use super::energy::{product, ticks};
use super::{Job, Jobs, MAX_TICKS};
use crate::base::budget::{Budget, Exhausted};
use crate::base::time::{Direction, Span};
use crate::base::timeline::Timeline;

/// A job may overtake this many of those placed before it. Older gaps are given up, so that the search for a fit
/// never has more than that many to look through.
const MOST_OVERTAKEN: usize = 256;
/// For each so many jobs, the clock of the dispatcher trails the latest start by one more job.
const JOBS_PER_LAG: usize = 128;
/// How often each of the two first schedules is packed, at most.
const PACKINGS: usize = 2;

#[derive(Clone)]
pub struct Timetable {
    pub starts: Vec<i64>,
    pub makespan: i64,
}

/// Whenever capacity is free, the most urgent of the released jobs goes next. `None` if that takes more than
/// [`MAX_TICKS`].
///
/// The clock lingers at a gap for a few jobs, since otherwise newly released ones, which cannot fill it, would always
/// come first. That delays those a little, which matters less the more jobs there are.
pub fn dispatch(jobs: &Jobs, budget: &mut Budget<'_>) -> Result<Option<Timetable>, Exhausted> {
    let mut builder = Builder::new(jobs);
    let mut unreleased = competing_by(jobs, |index| jobs.all[index].release).into_iter().peekable();
    let (mut released, mut now) = (BinaryHeap::new(), 0);
    let lag = (jobs.all.len() / JOBS_PER_LAG).min(MOST_OVERTAKEN - 1);
    loop {
        if released.is_empty() {
            now = unreleased.peek().map_or(now, |next| jobs.all[*next].release.max(now));
        }
        now = builder.first_fit(now, 1, 1).unwrap_or(MAX_TICKS);
        while let Some(index) = unreleased.next_if(|index| jobs.all[*index].release <= now) {
            released.push((urgency(&jobs.all[index], jobs.capacity), jobs.all[index].demand, Reverse(index)));
        }
        let Some((.., Reverse(index))) = released.pop() else { return Ok(Some(builder.schedule)) };
        budget.spend(4)?;
        if builder.place(index).is_none() {
            return Ok(None);
        }
        now = builder.recent_starts.iter().nth_back(lag).map_or(now, |start| now.max(*start));
    }
}

/// A job's tail, as in Schrage's rule for one machine, plus its duration so far as others can run beside it.
fn urgency(job: &Job, capacity: i64) -> i128 {
    product(capacity, job.tail) + product(capacity - i64::from(job.demand), job.duration)
}

/// Packs `first`, and then the schedule that the same rule makes from the end backward, until one reaches `goal`.
pub fn improve(jobs: &Jobs, first: Timetable, goal: i64, budget: &mut Budget<'_>) -> Result<Timetable, Exhausted> {
    let mirror = jobs.mirrored();
    let forward = pack(jobs, &mirror, first, goal, budget)?;
    if forward.makespan > goal
        && let Some(second) = dispatch(&mirror, budget)?
    {
        let backward = pack(&mirror, jobs, second, goal, budget)?;
        if backward.makespan < forward.makespan {
            return Ok(backward.mirrored(jobs));
        }
    }
    Ok(forward)
}

/// Pushes all jobs toward the end and back again, which closes gaps and never lengthens the schedule.
fn pack(
    jobs: &Jobs,
    mirror: &Jobs,
    mut best: Timetable,
    goal: i64,
    budget: &mut Budget<'_>,
) -> Result<Timetable, Exhausted> {
    for _ in 0..PACKINGS {
        if best.makespan <= goal {
            break;
        }
        let late = best.mirrored(mirror).pushed_early(mirror, budget)?;
        let early = late.mirrored(jobs).pushed_early(jobs, budget)?;
        if early.makespan >= best.makespan {
            break;
        }
        best = early;
    }
    Ok(best)
}

impl Timetable {
    /// The same schedule with time running backward, for the mirror image of its jobs.
    fn mirrored(&self, mirror: &Jobs) -> Timetable {
        let starts: Vec<_> =
            self.starts.iter().zip(&mirror.all).map(|(start, job)| self.makespan - start - job.duration).collect();
        let makespan = starts.iter().zip(&mirror.all).map(|(start, job)| start + job.remaining()).max().unwrap_or(0);
        Timetable { starts, makespan }
    }

    /// Places the jobs anew in order of start. None starts later than it did.
    fn pushed_early(self, jobs: &Jobs, budget: &mut Budget<'_>) -> Result<Timetable, Exhausted> {
        let mut builder = Builder::new(jobs);
        for index in competing_by(jobs, |index| self.starts[index]) {
            budget.spend(3)?;
            if builder.place(index).is_none() {
                return Ok(self);
            }
        }
        Ok(builder.schedule)
    }
}

/// The indexes of the jobs that use capacity, in order of a time.
fn competing_by(jobs: &Jobs, time: impl Fn(usize) -> i64) -> Vec<usize> {
    let mut indexes: Vec<_> = (0..jobs.all.len()).filter(|index| jobs.all[*index].uses_capacity()).collect();
    indexes.sort_by_cached_key(|index| time(*index));
    indexes
}

struct Builder<'a> {
    jobs: &'a Jobs,
    free: Timeline,
    /// Jobs not placed yet stand at their releases.
    schedule: Timetable,
    recent_starts: VecDeque<i64>,
    /// No further job starts earlier.
    floor: i64,
}

impl Builder<'_> {
    fn new(jobs: &Jobs) -> Builder<'_> {
        Builder {
            jobs,
            free: Timeline::from_levels(jobs.supply(MAX_TICKS)),
            schedule: Timetable {
                starts: jobs.all.iter().map(|job| job.release).collect(),
                makespan: jobs.trivial_bound(),
            },
            recent_starts: VecDeque::new(),
            floor: 0,
        }
    }

    fn first_fit(&self, from: i64, duration: i64, units: i64) -> Option<i64> {
        Some(self.free.fit(Direction::Forward, ticks(from, MAX_TICKS), Span(duration), units)?.start.0)
    }

    /// Gives the job its start, unless it would be done after [`MAX_TICKS`].
    fn place(&mut self, index: usize) -> Option<i64> {
        let job = self.jobs.all[index];
        let start = self.first_fit(job.release.max(self.floor), job.duration, job.demand.into())?;
        if job.remaining() > MAX_TICKS - start {
            return None;
        }
        self.free.add(ticks(start, start + job.duration), -i64::from(job.demand));
        self.schedule.starts[index] = start;
        self.schedule.makespan = self.schedule.makespan.max(start + job.remaining());
        if self.recent_starts.len() == MOST_OVERTAKEN {
            self.floor = self.recent_starts.pop_front().map_or(self.floor, |start| start.max(self.floor));
        }
        self.recent_starts.push_back(start);
        Some(start)
    }
}
