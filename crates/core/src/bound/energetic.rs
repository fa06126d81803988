//! LB3: the least makespan at which no interval is overloaded.

use super::energy::{self, Slack, oriented, product, ticks};
use super::{Bound, Jobs, jobs};
use crate::base::budget::Budget;
use crate::base::time::{Direction, Interval};
use crate::model::error::Result;

/// Where the two methods take equally long, as `bench-bound crossover` measures it.
const MOST_JOBS_FOR_SWEEPING: usize = 20;
/// How many makespans the bisection tries at its lower end before it tries one in the middle.
const FIRST_TRIES_AT_THE_BOUND: u32 = 4;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Method {
    /// Sweeps every start and raises the makespan on the way, until a pass raises nothing. O(n²) a pass.
    Sweep,
    /// Bisects on the makespan with the sub-quadratic checker.
    Bisect,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Energetic {
    pub bound: Bound,
    /// How many passes the sweep made, or how many makespans the bisection checked.
    pub rounds: u32,
}

impl Method {
    pub fn suited_to(jobs: &Jobs) -> Method {
        if jobs.all.len() <= MOST_JOBS_FOR_SWEEPING { Method::Sweep } else { Method::Bisect }
    }
}

impl Jobs {
    /// Raises `from`, which is at least the trivial bound. `enough` is the makespan of some schedule.
    pub fn energetic_bound(
        &self,
        method: Method,
        from: Bound,
        enough: i64,
        budget: &mut Budget<'_>,
    ) -> Result<Energetic> {
        match method {
            Method::Sweep => self.sweep(from, enough, budget),
            Method::Bisect => self.bisect(from, enough, budget),
        }
    }

    fn sweep(&self, mut bound: Bound, enough: i64, budget: &mut Budget<'_>) -> Result<Energetic> {
        let (mut rounds, mut before_pass) = (0, None);
        while bound.makespan < enough && before_pass != Some(bound.makespan) {
            (rounds, before_pass) = (rounds + 1, Some(bound.makespan));
            for direction in [Direction::Forward, Direction::Backward] {
                // The lists stay sorted for this makespan. A later pass finds what they miss once it has risen.
                let makespan = bound.makespan;
                let slack = Slack::new(&self.works(makespan), &self.supply(makespan), direction, budget)?;
                for start in &slack.starts {
                    if let Some(worst) = slack.worst_from(start, budget)? {
                        let interval = oriented(worst.interval, direction);
                        let stretched = ticks(interval.start.0, interval.end.0 + (bound.makespan - makespan));
                        bound = self.relieve(bound.makespan, stretched, budget)?.unwrap_or(bound);
                    }
                }
            }
        }
        Ok(Energetic { bound, rounds })
    }

    /// A refuted makespan yields an interval that refutes many more, often all that are too short. So the lower end
    /// is tried first, and then in turn with the middle, which keeps the number of checks logarithmic.
    fn bisect(&self, mut bound: Bound, mut enough: i64, budget: &mut Budget<'_>) -> Result<Energetic> {
        let mut rounds = 0;
        while bound.makespan < enough {
            let in_the_middle = rounds >= FIRST_TRIES_AT_THE_BOUND && rounds % 2 == 0;
            let makespan = if in_the_middle { bound.makespan.midpoint(enough) } else { bound.makespan };
            let relieved = match energy::worst_shortfall(&self.works(makespan), &self.supply(makespan), budget)? {
                Some(worst) => self.relieve(makespan, worst.interval, budget)?,
                None => None,
            };
            match relieved {
                Some(raised) => bound = raised,
                None => enough = makespan,
            }
            rounds += 1;
        }
        Ok(Energetic { bound, rounds })
    }

    /// If the interval is overloaded at `makespan`, the least makespan at which it no longer is, when its end keeps
    /// its distance from the makespan.
    fn relieve(&self, makespan: i64, interval: Interval, budget: &mut Budget<'_>) -> Result<Option<Bound>> {
        budget.spend(1 + self.all.len() as u64 / 16)?;
        let (start, after, length) = (interval.start.0, makespan - interval.end.0, interval.length().0);
        // Each job spends the interval's whole length in it, up to a limit that the makespan does not affect.
        let (mut settled, mut growing, mut room) = (0, Vec::new(), self.capacity);
        for job in self.competing() {
            let limit = job.duration.min(job.earliest_end() - start).min(job.remaining() - after).max(0);
            if limit <= length {
                settled += product(job.demand.into(), limit);
            } else {
                growing.push((limit, i64::from(job.demand)));
                room -= i64::from(job.demand);
            }
        }
        if settled <= product(room, length) {
            return Ok(None);
        }
        growing.sort_unstable();
        for (limit, demand) in growing {
            if settled <= product(room, limit) {
                break;
            }
            (settled, room) = (settled + product(demand, limit), room + demand);
        }
        let longest_overloaded = (settled - 1) / i128::from(room);
        let end =
            i64::try_from(longest_overloaded + i128::from(start)).ok().filter(|end| *end < jobs::MAX_TICKS - after);
        let end = end.ok_or_else(jobs::too_long)?;
        Ok(Some(Bound { makespan: end + after + 1, witness: Some(ticks(start, end)) }))
    }
}
