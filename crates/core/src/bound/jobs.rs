//! Jobs that share one resource, in the caller's own ticks.

use super::energy::{Supply, Work, ticks};
use crate::model::error::{Error, Result};

/// The longest makespan. Two times of this size can still be added.
pub const MAX_TICKS: i64 = 1 << 62;

/// It starts at `release` or later and holds `demand` units for `duration`. Then `tail` passes before it is done.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Job {
    pub release: i64,
    pub duration: i64,
    pub tail: i64,
    pub demand: u32,
}

/// Valid jobs and the capacity that they share.
#[derive(Clone, Debug)]
pub struct Jobs {
    pub(super) capacity: i64,
    pub(super) all: Vec<Job>,
}

impl Job {
    pub(super) fn uses_capacity(&self) -> bool {
        self.duration > 0 && self.demand > 0
    }

    pub(super) fn earliest_end(&self) -> i64 {
        self.release + self.duration
    }

    /// The time from its start until it is done.
    pub(super) fn remaining(&self) -> i64 {
        self.duration + self.tail
    }

    pub(super) fn work(&self, makespan: i64) -> Work {
        Work {
            release: self.release,
            deadline: makespan - self.tail,
            length: self.duration,
            demand: self.demand.into(),
        }
    }

    fn validate(&self, capacity: u32) -> Result<()> {
        for (field, value) in [("release", self.release), ("duration", self.duration), ("tail", self.tail)] {
            check_ticks(value).map_err(|error| error.under(field))?;
        }
        if self.duration > MAX_TICKS - self.release - self.tail {
            return Err(Error::invalid("", "release, duration and tail add up to more than 2^62"));
        }
        if self.demand > capacity {
            return Err(Error::invalid("demand", format!("is {}, above the capacity of {capacity}", self.demand)));
        }
        Ok(())
    }
}

impl Jobs {
    pub fn new(capacity: u32, jobs: Vec<Job>) -> Result<Jobs> {
        for (index, job) in jobs.iter().enumerate() {
            job.validate(capacity).map_err(|error| error.under(format_args!("jobs[{index}]")))?;
        }
        Ok(Jobs { capacity: capacity.into(), all: jobs })
    }

    /// LB0: the longest that one job takes on its own.
    pub fn trivial_bound(&self) -> i64 {
        self.all.iter().map(|job| job.release + job.remaining()).max().unwrap_or(0)
    }

    /// The jobs that use some capacity.
    pub(super) fn competing(&self) -> impl Iterator<Item = &Job> {
        self.all.iter().filter(|job| job.uses_capacity())
    }

    /// The makespan must be at least the trivial bound.
    pub(super) fn works(&self, makespan: i64) -> Vec<Work> {
        self.competing().map(|job| job.work(makespan)).collect()
    }

    pub(super) fn supply(&self, makespan: i64) -> [Supply; 1] {
        [(ticks(0, makespan), self.capacity)]
    }

    /// The same problem with time running backward.
    pub(super) fn mirrored(&self) -> Jobs {
        let all = self.all.iter().map(|job| Job { release: job.tail, tail: job.release, ..*job }).collect();
        Jobs { capacity: self.capacity, all }
    }
}

pub(super) fn check_ticks(value: i64) -> Result<()> {
    match value {
        ..0 => Err(Error::invalid("", format!("is {value}, but must not be negative"))),
        0..=MAX_TICKS => Ok(()),
        _ => Err(Error::invalid("", format!("is {value}, but must be at most 2^62"))),
    }
}

pub(super) fn too_long() -> Error {
    Error::invalid("jobs", "take more than 2^62 ticks to schedule; use a coarser tick")
}
