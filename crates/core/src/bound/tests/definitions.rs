//! The bounds as they are defined, sharing no code with the algorithms.

use std::ops::Range;

use crate::bound::Job;

pub struct Instance {
    pub capacity: u32,
    pub jobs: Vec<Job>,
}

fn overlap(job: &Job, start: i64, interval: &Range<i64>) -> i64 {
    ((start + job.duration).min(interval.end) - start.max(interval.start)).max(0)
}

fn latest_start(job: &Job, makespan: i64) -> i64 {
    makespan - job.tail - job.duration
}

fn least_overlap(job: &Job, makespan: i64, interval: &Range<i64>) -> i64 {
    overlap(job, job.release, interval).min(overlap(job, latest_start(job, makespan), interval))
}

impl Instance {
    pub fn slack(&self, makespan: i64, interval: &Range<i64>) -> i128 {
        let energy = |job: &Job| i128::from(job.demand) * i128::from(least_overlap(job, makespan, interval));
        let length = i128::from(interval.end - interval.start);
        i128::from(self.capacity) * length - self.jobs.iter().map(energy).sum::<i128>()
    }

    pub fn least_slack(&self, makespan: i64) -> i128 {
        let intervals = (0..=makespan).flat_map(|start| (start..=makespan).map(move |end| start..end));
        intervals.map(|interval| self.slack(makespan, &interval)).min().unwrap()
    }

    pub fn trivial(&self) -> i64 {
        self.jobs.iter().map(|job| job.release + job.duration + job.tail).max().unwrap_or(0)
    }

    pub fn crossing(&self) -> i64 {
        let passes = |makespan: &i64| (0..*makespan).all(|tick| self.slack(*makespan, &(tick..tick + 1)) >= 0);
        (self.trivial()..).find(passes).unwrap()
    }

    pub fn energetic(&self) -> i64 {
        (self.crossing()..).find(|makespan| self.least_slack(*makespan) >= 0).unwrap()
    }

    /// The makespan of a schedule, which must be feasible.
    pub fn makespan_of(&self, starts: &[i64]) -> i64 {
        assert_eq!(starts.len(), self.jobs.len());
        let placed = || self.jobs.iter().zip(starts.iter().copied());
        assert!(placed().all(|(job, start)| start >= job.release && self.has_room_at(starts, start)));
        placed().map(|(job, start)| start + job.duration + job.tail).max().unwrap_or(0)
    }

    /// Whether the first jobs, at `starts`, stay within the capacity at that tick.
    fn has_room_at(&self, starts: &[i64], tick: i64) -> bool {
        let running =
            self.jobs.iter().zip(starts).filter(|(job, start)| (**start..*start + job.duration).contains(&tick));
        running.map(|(job, _)| u64::from(job.demand)).sum::<u64>() <= self.capacity.into()
    }

    /// Shows every schedule within the makespan to `visit`, until that returns true.
    pub fn any_schedule(&self, makespan: i64, starts: &mut Vec<i64>, visit: &mut impl FnMut(&[i64]) -> bool) -> bool {
        let Some(job) = self.jobs.get(starts.len()) else { return visit(starts) };
        (job.release..=latest_start(job, makespan)).any(|start| {
            starts.push(start);
            let fits = (start..start + job.duration).all(|tick| self.has_room_at(starts, tick));
            let found = fits && self.any_schedule(makespan, starts, visit);
            starts.pop();
            found
        })
    }

    /// Each job's window after both tightening rules have seen every interval that they are documented to see.
    pub fn tightened(&self, makespan: i64) -> Vec<Range<i64>> {
        let jobs = self.jobs.iter().filter(|job| job.duration > 0 && job.demand > 0);
        let times =
            |job: &Job| [job.release, job.release + job.duration, latest_start(job, makespan), makespan - job.tail];
        let all: Vec<_> = jobs.map(times).collect();
        let mut intervals = Vec::new();
        for (own, &[release, earliest_end, latest_start, deadline]) in
            all.iter().flat_map(|own| all.iter().map(move |other| (own, other)))
        {
            for &start in &own[..3] {
                intervals.extend([earliest_end, latest_start, deadline].map(|end| start..end));
                if (release..earliest_end.min(latest_start)).contains(&start) {
                    intervals.push(start..release + deadline - start);
                }
            }
            for &end in own[1..].iter().filter(|end| earliest_end.max(latest_start) < **end && **end <= deadline) {
                intervals.push(release + deadline - end..end);
            }
        }
        intervals.retain(|interval| !interval.is_empty());
        let slacks: Vec<_> = intervals.iter().map(|interval| self.slack(makespan, interval) as i64).collect();
        let window = |job: &Job| {
            let (mut window, demand) = (job.release..makespan - job.tail, i64::from(job.demand));
            for (interval, slack) in intervals.iter().zip(&slacks) {
                let left = slack + demand * least_overlap(job, makespan, interval);
                if demand * overlap(job, job.release, interval) > left {
                    window.start = window.start.max(interval.end - left / demand);
                }
                if demand * overlap(job, latest_start(job, makespan), interval) > left {
                    window.end = window.end.min(interval.start + left / demand);
                }
            }
            window.start..window.end.max(window.start)
        };
        self.jobs.iter().map(window).collect()
    }
}
