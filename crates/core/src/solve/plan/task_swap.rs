//! TaskSwap (Kramer and Smith): makes room for a task by lifting others and finding each a new place.

use std::collections::HashSet;

use super::board::{Board, JobId};
use crate::base::budget::{Budget, Exhausted};
use crate::base::time::{Interval, Span};
use crate::model::ResourceName;

/// A task with a wide window has conflicts without end. After each this many lifts, it stops if it fits.
const LIFTS_BETWEEN_TRIES: usize = 4;

/// Places a job that is left out, by chains of at most `depth` tasks that displace one another. It drops none, and
/// moves at most `max_moves` existing ones. If it cannot, or the budget runs out, the board is as it was.
pub(super) fn swap_in(
    board: &mut Board<'_>,
    job: JobId,
    depth: usize,
    max_moves: usize,
    budget: &mut Budget<'_>,
) -> Result<bool, Exhausted> {
    board.commit();
    let outcome = Swap { board, protected: HashSet::from([job]), moves_left: max_moves }.seat(job, depth, budget);
    if outcome != Ok(true) {
        board.roll_back();
    }
    outcome
}

struct Swap<'s, 'a> {
    board: &'s mut Board<'a>,
    /// These are not lifted again, which is what makes it end.
    protected: HashSet<JobId>,
    moves_left: usize,
}

impl Swap<'_, '_> {
    fn seat(&mut self, job: JobId, depth: usize, budget: &mut Budget<'_>) -> Result<bool, Exhausted> {
        if self.board.place(job, budget)? {
            return Ok(true);
        }
        let mut lifted = self.relieve_conflicts(job, budget)?;
        if lifted.is_empty() || !self.board.place(job, budget)? {
            return Ok(false);
        }
        let jobs = self.board.jobs();
        lifted.sort_by(|a, b| jobs[*a].flexibility.total_cmp(&jobs[*b].flexibility));
        // A move costs its owner something, so an existing task that was not in the way after all stays put.
        lifted.retain(|other| !(self.board.send_home(*other) && self.protected.remove(other)));
        let moves = lifted.iter().filter(|other| self.board.jobs()[**other].home.is_some()).count();
        let Some(moves_left) = self.moves_left.checked_sub(moves) else { return Ok(false) };
        self.moves_left = moves_left;
        let mut stuck = Vec::new();
        for other in lifted {
            if !self.board.place(other, budget)? {
                if depth <= 1 {
                    return Ok(false);
                }
                stuck.push(other);
            }
        }
        for other in stuck {
            if !self.seat(other, depth - 1, budget)? {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// Lifts tasks from the full stretches within the job's reach, and returns them.
    fn relieve_conflicts(&mut self, job: JobId, budget: &mut Budget<'_>) -> Result<Vec<JobId>, Exhausted> {
        let terms = self.board.jobs()[job].terms.clone();
        let (mut lifted, mut next_try) = (Vec::new(), LIFTS_BETWEEN_TRIES);
        for need in &terms.needs {
            for choice in &need.choices {
                for mut rest in choice.reaches(terms.duration) {
                    while self.relieve_next(&choice.resource, &mut rest, need.units.level(), &mut lifted, budget)? {
                        if lifted.len() >= next_try {
                            if self.board.earliest_slot(job, budget)?.is_some() {
                                return Ok(lifted);
                            }
                            next_try += LIFTS_BETWEEN_TRIES;
                        }
                    }
                }
            }
        }
        Ok(lifted)
    }

    /// Lifts the most flexible tasks from the first conflict in `rest` until `units` are free there, or passes over the
    /// conflict if they would not be. Says whether there was one.
    fn relieve_next(
        &mut self,
        resource: &ResourceName,
        rest: &mut Interval,
        units: i64,
        lifted: &mut Vec<JobId>,
        budget: &mut Budget<'_>,
    ) -> Result<bool, Exhausted> {
        budget.spend(4)?;
        let Some(schedule) = self.board.view().schedule(resource) else { return Ok(false) };
        let Some(full_at) = schedule.free().first_shortage(*rest, units) else { return Ok(false) };
        rest.start = full_at;
        let mut missing = units - schedule.free().level_at(full_at);
        let mut changes_at = schedule.supply().levels(*rest).next().map_or(rest.end, |(over, _)| over.end);
        let holders: Vec<_> =
            schedule.holders().overlapping(Interval::starting(full_at, Span::TICK)).cloned().collect();
        let mut liftable = Vec::new();
        for holder in holders {
            changes_at = changes_at.min(holder.interval.end);
            if let Some(job) = self.board.job_of(&holder.reservation, budget)?
                && !self.protected.contains(&job)
            {
                let held: i64 = holder.reservation.claims_on(resource).map(|claim| claim.units.level()).sum();
                liftable.push((self.board.jobs()[job].flexibility, job, held));
            }
        }
        if liftable.iter().map(|(_, _, held)| held).sum::<i64>() < missing {
            rest.start = changes_at;
            return Ok(rest.start < rest.end);
        }
        liftable.sort_by(|a, b| a.0.total_cmp(&b.0));
        while missing > 0
            && let Some((_, job, held)) = liftable.pop()
        {
            budget.spend(8)?;
            self.board.lift(job);
            self.protected.insert(job);
            lifted.push(job);
            missing -= held;
        }
        Ok(true)
    }
}
