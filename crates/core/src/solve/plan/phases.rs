//! The passes that a plan makes over its board.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use super::Outcome;
use super::board::{Board, JobId};
use super::task_swap::swap_in;
use crate::base::budget::{Budget, Exhausted};
use crate::base::time::{Interval, Span};
use crate::model::{Claim, Slot};

/// What one task may cost, so that a hard one cannot take the time of all the others.
const STEPS_PER_PLACEMENT: u64 = 2_000_000;
const STEPS_PER_SWAP: u64 = 20_000;
/// Deeper swaps double the time and place hardly any more.
const SWAP_DEPTH: usize = 4;
/// What may be spent on finding the existing tasks that the search could move.
const STEPS_TO_GATHER: u64 = 1_000_000;

/// The jobs that are left out: by priority, and then the least flexible first.
fn waiting(board: &Board<'_>) -> Vec<JobId> {
    let jobs = board.jobs();
    let mut waiting: Vec<_> = (0..jobs.len()).filter(|job| jobs[*job].seat.is_none()).collect();
    waiting.sort_by(|a, b| {
        let priority = |job: &JobId| Reverse(jobs[*job].task.priority);
        priority(a).cmp(&priority(b)).then(jobs[*a].flexibility.total_cmp(&jobs[*b].flexibility))
    });
    waiting
}

/// Tries each job that is left out, with a share of the budget. Says how many it placed before the budget ended.
fn try_each(
    board: &mut Board<'_>,
    steps_each: u64,
    mut budget: Budget<'_>,
    attempt: impl Fn(&mut Board<'_>, JobId, &mut Budget<'_>) -> Result<bool, Exhausted>,
) -> usize {
    let mut placed = 0;
    for job in waiting(board) {
        match budget.spend(32).and_then(|()| attempt(board, job, &mut budget.at_most(steps_each))) {
            Ok(true) => placed += 1,
            Ok(false) | Err(Exhausted::Steps) => {}
            Err(Exhausted::Stopped) => break,
        }
        board.commit();
    }
    placed
}

/// Places what fits, and never goes back.
pub(super) fn greedy(board: &mut Board<'_>, budget: Budget<'_>) -> usize {
    try_each(board, STEPS_PER_PLACEMENT, budget, |board, job, budget| board.place(job, budget))
}

pub(super) fn swap(board: &mut Board<'_>, budget: Budget<'_>) {
    try_each(board, STEPS_PER_SWAP, budget, |board, job, budget| swap_in(board, job, SWAP_DEPTH, usize::MAX, budget));
}

/// Makes a job of every movable task within the reach of a job. It fails unless it gets to them all.
pub(super) fn gather_movable(board: &mut Board<'_>, budget: Budget<'_>) -> Result<(), Exhausted> {
    let (mut budget, mut next) = (budget.at_most(STEPS_TO_GATHER), 0);
    // For each resource, a stretch that has been looked through. Tasks with the same wide window then cost little.
    let mut covered = BTreeMap::new();
    while let Some(job) = board.jobs().get(next) {
        let terms = job.terms.clone();
        let choices = terms.needs.iter().flat_map(|need| &need.choices);
        let reaches =
            choices.flat_map(|choice| choice.reaches(terms.duration).map(|reach| (choice.resource.clone(), reach)));
        for (resource, reach) in reaches {
            budget.spend(1)?;
            if covered.get(&resource).is_some_and(|known: &Interval| known.contains(reach)) {
                continue;
            }
            let Some(holders) = board.base().schedule(&resource).map(|schedule| schedule.holders()) else { continue };
            for holder in holders.overlapping(reach) {
                board.job_of(&holder.reservation, &mut budget)?;
            }
            let known = covered.entry(resource).or_insert(reach);
            *known = if known.overlaps(reach) { known.hull(reach) } else { reach };
        }
        next += 1;
    }
    Ok(())
}

/// Rearranges the board to place the jobs that `target` does, which gives a slot for each job, disturbing few others.
///
/// A job goes to a free place if there is one. Otherwise it takes its target, and whatever is in the way must look for
/// a place in turn. The targets fit together and a job that has reached its own is not lifted, so this ends.
pub(super) fn adopt(board: &mut Board<'_>, target: &[Option<Slot>]) {
    for (job, slot) in target.iter().enumerate() {
        if slot.is_none() && board.jobs()[job].seat.is_some() {
            board.lift(job);
        }
    }
    let mut homeless = waiting(board);
    while let Some(job) = homeless.pop() {
        let Some(slot) = &target[job] else { continue };
        let is_placed = board.send_home(job)
            || board.place_at(job, slot.clone())
            || board.place(job, &mut Budget::steps(STEPS_PER_SWAP)) == Ok(true);
        if !is_placed {
            for claim in &slot.claims {
                while let Some(other) = in_the_way(board, claim, target) {
                    board.lift(other);
                    homeless.push(other);
                }
            }
            assert!(board.place_at(job, slot.clone()), "the search's schedule overbooks a resource");
        }
        board.commit();
    }
}

/// A job away from its target where the claim lacks room, and by preference one whose move costs nothing more.
fn in_the_way(board: &Board<'_>, claim: &Claim, target: &[Option<Slot>]) -> Option<JobId> {
    let schedule = board.view().schedule(&claim.resource)?;
    let full_at = schedule.free().first_shortage(claim.interval, claim.units.level())?;
    let holders = schedule.holders().overlapping(Interval::starting(full_at, Span::TICK));
    let jobs = holders.filter_map(|holder| board.find(&holder.reservation.id));
    let astray = jobs.filter(|job| target[*job].as_ref().is_none_or(|slot| !board.jobs()[*job].is_at(slot)));
    astray.min_by_key(|job| board.jobs()[*job].home.is_some() && !board.jobs()[*job].has_moved())
}

/// Sends back each existing task whose place is free after all, and says how many there were.
pub(super) fn send_back(board: &mut Board<'_>, mut budget: Budget<'_>) -> usize {
    let mut returned = 0;
    for job in 0..board.jobs().len() {
        if board.jobs()[job].has_moved() && budget.spend(32).is_ok() {
            board.commit();
            board.lift(job);
            if board.send_home(job) { returned += 1 } else { board.roll_back() }
        }
    }
    returned
}

/// Carries over as much as still holds of a plan that was made on an older view.
pub(super) fn carry_over(board: &mut Board<'_>, earlier: &Outcome, mut budget: Budget<'_>) {
    board.commit();
    if carry_over_moves(board, earlier, &mut budget) != Ok(true) {
        board.roll_back();
    }
    for reservation in &earlier.placed {
        if let Some(job) = board.find(&reservation.id).filter(|job| board.jobs()[*job].seat.is_none()) {
            place_if_allowed(board, job, reservation.slot());
        }
    }
}

/// Moves may depend on one another, so it is all of them or none.
fn carry_over_moves(board: &mut Board<'_>, earlier: &Outcome, budget: &mut Budget<'_>) -> Result<bool, Exhausted> {
    let mut lifted = Vec::new();
    for step in &earlier.moves {
        if let Some(current) = board.base().reservation(&step.before.id).filter(|current| *current == step.before)
            && let Some(job) = board.job_of(&current, budget)?
        {
            board.lift(job);
            lifted.push((job, &step.to));
        }
    }
    lifted.retain(|(job, slot)| !place_if_allowed(board, *job, (*slot).clone()));
    for (job, _) in lifted {
        if !board.send_home(job) && !board.place(job, budget)? {
            return Ok(false);
        }
    }
    Ok(true)
}

fn place_if_allowed(board: &mut Board<'_>, job: JobId, slot: Slot) -> bool {
    board.jobs()[job].picks(&slot).is_some() && board.place_at(job, slot)
}
