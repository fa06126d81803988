//! LB2: the least makespan at which the parts of jobs that surely run never exceed the capacity.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::energy::ticks;
use super::{Bound, Jobs, jobs};
use crate::base::budget::Budget;
use crate::model::error::Result;

impl Jobs {
    /// O(n log n). Fails if the bound is above [`super::MAX_TICKS`].
    ///
    /// A job *crosses* the tick before `end` if it can neither finish earlier than `end` nor start as late. As `end`
    /// falls and the makespan rises, jobs cease to cross in order of the time that they need after their start.
    pub fn crossing_bound(&self, budget: &mut Budget<'_>) -> Result<Bound> {
        let mut jobs: Vec<_> = self.competing().collect();
        jobs.sort_unstable_by_key(|job| Reverse(job.earliest_end()));
        let mut bound = Bound { makespan: self.trivial_bound(), witness: None };
        let (mut crossing, mut load) = (BinaryHeap::new(), 0);
        for job in jobs {
            budget.spend(1)?;
            let end = job.earliest_end();
            crossing.push(Reverse((job.remaining(), job.demand)));
            load += i64::from(job.demand);
            while let Some(&Reverse((remaining, demand))) = crossing.peek() {
                if remaining > bound.makespan - end {
                    if load <= self.capacity {
                        break;
                    } else if remaining > jobs::MAX_TICKS - end {
                        return Err(jobs::too_long());
                    }
                    bound = Bound { makespan: end + remaining, witness: Some(ticks(end - 1, end)) };
                }
                crossing.pop();
                load -= i64::from(demand);
            }
        }
        Ok(bound)
    }
}
