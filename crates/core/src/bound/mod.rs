//! Lower bounds by energy reasoning, after Carlier, Jouglet and Sahli.
//!
//! [`Jobs`] bounds the makespan of jobs that share one resource. [`overload`] turns the same reasoning on tasks,
//! and [`end`] on the last end of a plan.
//!
//! For n jobs:
//!
//! - `crossing` finds LB2 in one sweep, in O(n log n).
//! - `energetic` finds LB3 by sweeps of O(n²) for few jobs, and otherwise by bisection, which usually takes two checks.
//! - `energy` makes one check in O(n log² n), or O(n log³ n) when many jobs have nearly the same release less tail. The
//!   best published checker takes O(α(n) n log n), which this one does not reach.
//! - `list` makes a schedule in O(n log n).
//! - `tighten` takes O(n²) if few intervals have little slack, and O(n³) at worst.
//!
//! The bounds are from J. Carlier, A. Jouglet and A. Sahli, "Computing lower bounds for the cumulative scheduling
//! problem". Energy reasoning and the tightening rules follow P. Baptiste, C. Le Pape and W. Nuijten, "Satisfiability
//! tests and time-bound adjustments for cumulative scheduling problems". Y. Ouellet and C.-G. Quimper showed that the
//! intervals form a Monge matrix.

pub mod chains;
mod crossing;
pub mod end;
mod energetic;
mod energy;
mod jobs;
mod list;
pub mod overload;
#[cfg(test)]
mod tests;
mod tighten;

use crate::base::budget::Budget;
use crate::base::time::Interval;
use crate::model::error::Result;
pub use energetic::{Energetic, Method};
pub use jobs::{Job, Jobs, MAX_TICKS};

/// No schedule ends before `makespan`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Bound {
    pub makespan: i64,
    /// An interval that is overloaded at a makespan one tick shorter. Absent if one job alone takes `makespan`.
    pub witness: Option<Interval>,
}

/// Three lower bounds, each at least the one before, and a schedule to compare them with.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Bounds {
    pub trivial: i64,
    pub crossing: i64,
    pub energetic: Bound,
    /// The makespan of `starts`.
    pub upper_bound: i64,
    pub starts: Vec<i64>,
}

/// What energy reasoning says about a makespan.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Verdict {
    /// One job alone takes longer.
    TooShortForAJob,
    /// This interval is the most overloaded.
    Overloaded(Interval),
    /// No interval is overloaded. There may still be no schedule.
    NotRefuted,
}

impl Jobs {
    /// Fails if the jobs take longer than [`MAX_TICKS`].
    pub fn bounds(&self, budget: &mut Budget<'_>) -> Result<Bounds> {
        let first = list::dispatch(self, budget)?.ok_or_else(jobs::too_long)?;
        let crossing = self.crossing_bound(budget)?;
        let energetic = self.energetic_bound(Method::suited_to(self), crossing, first.makespan, budget)?.bound;
        let best = list::improve(self, first, energetic.makespan, budget)?;
        Ok(Bounds {
            trivial: self.trivial_bound(),
            crossing: crossing.makespan,
            energetic,
            upper_bound: best.makespan,
            starts: best.starts,
        })
    }

    /// Fails if the makespan is negative or above [`MAX_TICKS`].
    pub fn check(&self, makespan: i64, budget: &mut Budget<'_>) -> Result<Verdict> {
        jobs::check_ticks(makespan).map_err(|error| error.under("makespan"))?;
        if makespan < self.trivial_bound() {
            return Ok(Verdict::TooShortForAJob);
        }
        let worst = energy::worst_shortfall(&self.works(makespan), &self.supply(makespan), budget)?;
        Ok(worst.map_or(Verdict::NotRefuted, |worst| Verdict::Overloaded(worst.interval)))
    }
}
