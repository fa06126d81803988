//! Narrows the windows of jobs to the starts that energy reasoning cannot rule out.
//!
//! If the other jobs leave a job less energy in an interval than it would spend there when started at its release,
//! then it must start late enough for most of it to fall after the interval. The same goes for its deadline.

use super::energy::{Slack, Work, oriented, product, ticks};
use super::{Jobs, Verdict};
use crate::base::budget::{Budget, Exhausted};
use crate::base::time::{Direction, Interval};
use crate::model::error::Result;

/// How many ends or jobs are looked at for one step of the budget.
const SCANNED_PER_STEP: usize = 16;

impl Jobs {
    /// For each job, the interval that it runs inside in every schedule of that makespan, or `None` if
    /// [`Jobs::check`] refutes it. One that is too short for its job shows that there is no such schedule after all.
    ///
    /// It is one pass over O(n²) intervals: from a release, earliest end or latest start, to an earliest end, latest
    /// start, deadline or point at which a job's two extreme placements overlap the interval equally; and mirrored.
    pub fn tightened_windows(&self, makespan: i64, budget: &mut Budget<'_>) -> Result<Option<Vec<Interval>>> {
        if self.check(makespan, budget)? != Verdict::NotRefuted {
            return Ok(None);
        }
        let mut windows: Vec<_> = self.all.iter().map(|job| job.work(makespan).window()).collect();
        for direction in [Direction::Forward, Direction::Backward] {
            let slack = Slack::new(&self.works(makespan), &self.supply(makespan), direction, budget)?;
            let mut movers = Vec::new();
            for (job, window) in self.all.iter().zip(&mut windows).filter(|(job, _)| job.uses_capacity()) {
                *window = oriented(*window, direction);
                movers.push(Mover { work: job.work(makespan).oriented(direction), window });
            }
            narrow(&slack, &mut movers, budget)?;
            movers.into_iter().for_each(|mover| *mover.window = oriented(*mover.window, direction));
        }
        windows.iter_mut().for_each(|window| window.end = window.end.max(window.start));
        Ok(Some(windows))
    }
}

/// A job as it was given, and its window as narrowed so far.
struct Mover<'a> {
    work: Work,
    window: &'a mut Interval,
}

fn narrow(slack: &Slack, movers: &mut [Mover<'_>], budget: &mut Budget<'_>) -> Result<(), Exhausted> {
    movers.sort_by_key(|mover| mover.work.release);
    let times = |of: fn(&Work) -> [i64; 3]| {
        let mut times: Vec<_> = movers.iter().flat_map(|mover| of(&mover.work)).collect();
        times.sort_unstable();
        times.dedup();
        times
    };
    let starts = times(|work| [work.release, work.earliest_end(), work.latest_start()]);
    let ends = times(|work| [work.earliest_end(), work.latest_start(), work.deadline]);
    // An interval with more slack than a job can shift into it restricts nothing.
    let shiftable = |work: &Work| product(work.demand, work.length.min(work.latest_start() - work.release));
    let most_shiftable = movers.iter().map(|mover| shiftable(&mover.work)).max().unwrap_or(0);
    let most_demand = movers.iter().map(|mover| mover.work.demand).max().unwrap_or(0);

    let mut row = Row::default();
    for start in starts {
        budget.spend((1 + ends.len() / SCANNED_PER_STEP) as u64)?;
        row.start = start;
        row.ends.clear();
        slack.trace(start, &ends, |end, slack| {
            if slack < most_shiftable && slack < product(most_demand, end - start) {
                row.ends.push((end, slack));
            }
        });
        let Some(&(last, _)) = row.ends.last() else { continue };
        row.index();
        let released = movers.partition_point(|mover| mover.work.release < last);
        for mover in movers[..released].iter_mut().filter(|mover| mover.work.deadline > start) {
            budget.spend(row.narrow(mover, 0, row.ends.len()) / SCANNED_PER_STEP as u64 + 1)?;
        }
    }
    Ok(())
}

/// The intervals with one start and little slack.
#[derive(Default)]
struct Row {
    start: i64,
    /// Each end, in order, with the slack up to it.
    ends: Vec<(i64, i128)>,
    /// The least slack of each range that halving `ends` leads to, kept at the range's middle.
    least: Vec<i128>,
}

impl Row {
    fn index(&mut self) {
        self.least.resize(self.ends.len(), 0);
        self.index_range(0, self.ends.len());
    }

    fn index_range(&mut self, from: usize, to: usize) -> i128 {
        let middle = from.midpoint(to);
        if middle == from {
            return self.ends[from].1;
        }
        self.least[middle] = self.index_range(from, middle).min(self.index_range(middle, to));
        self.least[middle]
    }

    /// Applies the ends in a range to a job, and counts the ranges looked at. Overlaps only grow with the end, so a
    /// range is passed over if even its least slack and the most favourable of its overlaps would change nothing.
    fn narrow(&self, mover: &mut Mover<'_>, from: usize, to: usize) -> u64 {
        let (work, middle) = (mover.work, from.midpoint(to));
        let (first, last) = (self.ends[from].0, self.ends[to - 1].0);
        let slack = if middle == from { self.ends[from].1 } else { self.least[middle] };
        let overlap = |begin: i64, end: i64| (end.min(begin + work.length) - begin.max(self.start)).max(0);
        let certain = work.least_overlap(ticks(self.start, first));
        // How many ticks beyond the certain ones the job would spend inside, at either edge of its window.
        let if_early = overlap(work.release, last).min(last - mover.window.start.0) - certain;
        let if_late = overlap(work.latest_start(), last).min(mover.window.end.0 - self.start) - certain;
        if product(work.demand, if_early.max(if_late)) <= slack {
            return 1;
        } else if middle > from {
            return 1 + self.narrow(mover, middle, to) + self.narrow(mover, from, middle);
        }
        // The quotient is below one of the two lengths, so it fits.
        let allowed = (slack / i128::from(work.demand)) as i64;
        if if_early > allowed {
            mover.window.start.0 = last - certain - allowed;
        }
        if if_late > allowed {
            mover.window.end.0 = self.start + certain + allowed;
        }
        1
    }
}
