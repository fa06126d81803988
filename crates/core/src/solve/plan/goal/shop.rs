//! The tasks that a goal may move, as flat arrays that threads can share.

use std::ops::Range;

use fastrand::Rng;
use smallvec::SmallVec;

use super::way::Way;
use crate::base::time::{Interval, Span, Time};
use crate::base::timeline::Timeline;
use crate::model::{Slot, Task, links};
use crate::solve::plan::{Goal, Timing};

pub type JobIndex = usize;
pub type WayIndex = usize;

pub struct Shop<'a> {
    pub goal: Goal,
    pub jobs: Vec<Job<'a>>,
    pub ways: Vec<Way<'a>>,
    /// For each job, the links to the jobs before it and to those after it. Any other link is in its ways.
    pub earlier: Vec<Edges>,
    pub later: Vec<Edges>,
    /// For each resource, what the reservations that are not jobs leave of it.
    pub free: Vec<Timeline>,
    /// The jobs that can be late, with their tasks.
    pub with_due: Vec<(JobIndex, &'a Task)>,
    /// Of the plan's placed tasks that are not jobs.
    pub rest: Timing,
}

/// A task that has a place, and must keep one.
pub struct Job<'a> {
    /// As the plan gives it. A job without this only makes way for others.
    pub asked: Option<&'a Task>,
    pub variants: SmallVec<[Needs; 1]>,
    /// Those of all its variants.
    pub ways: Range<WayIndex>,
    /// Where its picks are in a layout.
    pub claims: Range<usize>,
}

pub type Needs = SmallVec<[Need; 1]>;

/// It takes `count` of the ways, each on a resource of its own.
pub struct Need {
    pub count: usize,
    pub ways: Range<WayIndex>,
}

pub type Edges = SmallVec<[Edge; 1]>;

/// A link, with the job at its other end.
#[derive(Clone, Copy)]
pub struct Edge {
    pub job: JobIndex,
    pub lag: Span,
}

/// When and where each job runs. It is a valid schedule unless its cost has misses.
#[derive(Clone)]
pub struct Layout {
    pub work: Vec<Interval>,
    /// A way for each claim.
    pub picks: Vec<WayIndex>,
    pub cost: Cost,
}

/// The lesser cost is the better.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Cost {
    /// How many jobs have no place that their terms allow.
    pub misses: usize,
    /// Zero if the goal does not heed it.
    pub lateness: i128,
    pub end: Time,
}

impl Cost {
    pub fn of(goal: Goal, timing: Timing) -> Cost {
        let lateness = if goal == Goal::Lateness { timing.lateness } else { 0 };
        Cost { misses: 0, lateness, end: timing.end.unwrap_or(Time::MIN) }
    }
}

impl Goal {
    /// How late a task that ends at `end` could end without making a schedule worse whose last end is `last_end`.
    pub(super) fn leeway(self, task: &Task, end: Time, last_end: Time) -> Time {
        let due = task.due.filter(|_| self == Goal::Lateness && task.weight > 0);
        due.map_or(last_end, |due| due.max(end).min(last_end))
    }
}

impl Job<'_> {
    pub fn has_choice(&self) -> bool {
        self.ways.len() > self.claims.len()
    }
}

impl Shop<'_> {
    pub fn timing(&self, work: &[Interval]) -> Timing {
        let ends = self.jobs.iter().zip(work).filter(|(job, _)| job.asked.is_some()).map(|(_, work)| work.end);
        Timing { end: ends.max().max(self.rest.end), lateness: self.lateness(work) }
    }

    pub fn lateness(&self, work: &[Interval]) -> i128 {
        self.rest.lateness + self.with_due.iter().map(|(job, task)| task.lateness(work[*job].end)).sum::<i128>()
    }

    pub fn cost(&self, work: &[Interval], misses: usize) -> Cost {
        Cost { misses, ..Cost::of(self.goal, self.timing(work)) }
    }

    /// When a job must end if no job is to be any later past its due time, and all are to end by `last_end`.
    pub fn deadline(&self, job: JobIndex, layout: &Layout, last_end: Time) -> Time {
        self.jobs[job].asked.map_or(Time::MAX, |task| self.goal.leeway(task, layout.work[job].end, last_end))
    }

    /// The first start that a job's links allow.
    #[inline]
    pub fn ready(&self, job: JobIndex, work: &[Interval]) -> Time {
        self.earlier[job].iter().fold(Time::MIN, |ready, edge| ready.max(work[edge.job].end + edge.lag))
    }

    /// The last end, up to `deadline`, that a job's links allow.
    #[inline]
    pub fn needed_by(&self, job: JobIndex, work: &[Interval], deadline: Time) -> Time {
        self.later[job].iter().fold(deadline, |end, edge| end.min(work[edge.job].start - edge.lag))
    }

    pub fn picks<'l>(&self, job: JobIndex, layout: &'l Layout) -> &'l [WayIndex] {
        &layout.picks[self.jobs[job].claims.clone()]
    }

    pub fn slot(&self, job: JobIndex, layout: &Layout) -> Slot {
        Slot::at(layout.work[job].start, self.picks(job, layout).iter().map(|way| self.ways[*way].candidate))
    }

    /// The jobs in the order of their keys, but none before one that it is after.
    pub fn listed_by(&self, keys: &[Time]) -> Vec<JobIndex> {
        let mut by_key = Vec::from_iter(0..self.jobs.len());
        by_key.sort_by_key(|job| keys[*job]);
        let keeps_links = |job: JobIndex| self.earlier[job].iter().all(|edge| keys[edge.job] < keys[job]);
        if (0..keys.len()).all(keeps_links) {
            return by_key;
        }
        let earlier = Vec::from_iter(self.earlier.iter().map(|edges| edges.iter().map(|edge| edge.job).collect()));
        links::in_order(&earlier, by_key).expect("the links of a valid schedule have no cycle")
    }

    pub fn listed_by_start(&self, layout: &Layout) -> Vec<JobIndex> {
        self.listed_by(&Vec::from_iter(layout.work.iter().map(|work| work.start)))
    }

    /// Gives a job ways at random, unless two of them fall on one resource.
    pub fn pick_at_random(&self, job: JobIndex, layout: &mut Layout, rng: &mut Rng) {
        let Job { variants, claims, .. } = &self.jobs[job];
        let mut picks = SmallVec::<[WayIndex; 4]>::new();
        for need in &variants[rng.usize(..variants.len())] {
            let offset = rng.usize(..need.ways.len());
            picks.extend((0..need.count).map(|claim| need.ways.start + (offset + claim) % need.ways.len()));
        }
        let mut resources = SmallVec::<[usize; 4]>::from_iter(picks.iter().map(|way| self.ways[*way].resource));
        resources.sort_unstable();
        resources.dedup();
        if resources.len() == claims.len() {
            layout.picks[claims.clone()].copy_from_slice(&picks);
        }
    }
}

impl Layout {
    /// How many jobs start at another time in the other.
    pub fn distance(&self, other: &Layout) -> usize {
        self.work.iter().zip(&other.work).filter(|(own, other)| own.start != other.start).count()
    }
}
