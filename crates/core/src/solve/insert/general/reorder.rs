//! The last resort for tasks of any kind: lifts the nearest few and tries every order of putting them down again.
//!
//! If they fit at all, some order fits with each at its earliest free start. So where the group is small this finds
//! what TaskSwap misses, such as a row of neighbours that must all slide, or proves that there is nothing to find.

use std::sync::Arc;

use super::reach::Reach;
use super::search::{Attempt, EDIT_STEPS, Search, choices, unless_stopped};
use crate::base::budget::{Budget, Exhausted};
use crate::base::time::{Direction, Interval, Span, Time};
use crate::ledger::Draft;
use crate::model::{Reservation, Slot};
use crate::query::slots::{self, NeedTerms, Terms};
use crate::solve::plan::{Move, Room};

/// How many tasks are lifted in each round. The last also bounds the depth of the recursion.
const ROUNDS: [usize; 5] = [2, 4, 8, 12, 16];
const REACH_STEPS: u64 = 20_000;

struct Job {
    /// Its terms once for each choice if it makes one claim, and otherwise whole.
    variants: Vec<Terms>,
    /// Whether the search misses none of its placements.
    is_exact: bool,
}

/// For a task that has no free slot.
pub fn reorder(search: Search<'_>, budget: &mut Budget<'_>) -> Result<Attempt, Exhausted> {
    let reach = Reach::of(search, &mut budget.at_most(REACH_STEPS))?;
    let cleared = search.without(reach.met.iter().copied());
    for wanted in ROUNDS {
        let group = &reach.covered[..wanted.min(reach.covered.len())];
        if group.is_empty() {
            break;
        }
        let lifted: Vec<_> = group.iter().map(|(held, _)| *held).collect();
        let jobs: Vec<_> = group.iter().map(|(_, terms)| terms).chain([search.terms]).map(Job::new).collect();
        let mut solver = Solver { search, jobs: &jobs, budget };
        let (everyone, draft): (Vec<_>, _) = ((0..jobs.len()).collect(), search.without(lifted.iter().copied()));
        if let Some(mut slots) = solver.solve(&draft, &everyone, None)? {
            unless_stopped(solver.put_back(draft, &lifted, &mut slots))?;
            slots.sort_unstable_by_key(|(job, _)| *job);
            let Some((_, slot)) = slots.pop() else { break };
            let moves = slots.into_iter().map(|(job, to)| Move { before: lifted[job].clone(), to });
            return Ok(Attempt::Room(Room { slot, moves: moves.filter(|to| to.to != to.before.slot()).collect() }));
        }
        let exact: Vec<_> = everyone.into_iter().filter(|job| jobs[*job].is_exact).collect();
        if solver.solve(&cleared, &exact, None)?.is_none() {
            return Ok(Attempt::Impossible);
        }
        if group.len() == reach.covered.len() {
            break;
        }
    }
    Ok(Attempt::Undecided)
}

impl Job {
    fn new(terms: &Terms) -> Job {
        if terms.claim_count() > 1 {
            // The argument needs one start for all its claims, and no resources to choose among.
            let is_exact = terms.needs.iter().all(|need| need.choices.len() <= need.count)
                && choices(terms).all(|(_, choice)| choice.setup == Span::ZERO);
            return Job { variants: vec![terms.clone()], is_exact };
        }
        let alone = choices(terms).map(|(need, choice)| NeedTerms { choices: vec![choice.clone()], ..*need });
        Job { variants: alone.map(|need| Terms { needs: vec![need], ..*terms }).collect(), is_exact: true }
    }
}

struct Solver<'a, 'b> {
    search: Search<'a>,
    jobs: &'a [Job],
    budget: &'a mut Budget<'b>,
}

/// Slots, each with the index of its job.
type Slots = Vec<(usize, Slot)>;

impl Solver<'_, '_> {
    /// Places the `open` jobs in order of start and then index, all after `previous`.
    fn solve(
        &mut self,
        draft: &Draft<'_>,
        open: &[usize],
        previous: Option<(Time, usize)>,
    ) -> Result<Option<Slots>, Exhausted> {
        let mut earliest = Vec::new();
        for &job in open {
            let known = earliest.len();
            for terms in &self.jobs[job].variants {
                let slot = slots::first(draft, terms, Direction::Forward, self.budget)?;
                earliest.extend(slot.map(|slot| (extent(&slot), job, slot)));
            }
            if earliest.len() == known {
                return Ok(None);
            }
        }
        // Nothing is gained by going next if another job could be over before that.
        let Some(first_end) = earliest.iter().map(|(held, ..)| held.end).min() else { return Ok(Some(Vec::new())) };
        earliest.retain(|(held, job, _)| held.start < first_end && Some((held.start, *job)) > previous);
        earliest.sort_by_key(|(held, job, _)| (held.start, *job));
        for (held, job, slot) in earliest {
            self.budget.spend(EDIT_STEPS * slot.claims.len() as u64)?;
            let mut next = draft.clone();
            next.apply(&self.search.booked(slot.clone()));
            let rest: Vec<_> = open.iter().copied().filter(|other| *other != job).collect();
            if let Some(mut slots) = self.solve(&next, &rest, Some((held.start, job)))? {
                slots.push((job, slot));
                return Ok(Some(slots));
            }
        }
        Ok(None)
    }

    /// Returns each lifted task to its old slot if the rest still fit, furthest first, and drops it from `slots`.
    fn put_back(
        &mut self,
        mut draft: Draft<'_>,
        lifted: &[&Arc<Reservation>],
        slots: &mut Slots,
    ) -> Result<(), Exhausted> {
        for (job, held) in lifted.iter().enumerate().rev() {
            let mut pinned = draft.clone();
            pinned.apply(&self.search.booked(held.slot()));
            let rest: Vec<_> = slots.iter().map(|(other, _)| *other).filter(|other| *other != job).collect();
            if let Some(solution) = self.solve(&pinned, &rest, None)? {
                (draft, *slots) = (pinned, solution);
            }
        }
        Ok(())
    }
}

fn extent(slot: &Slot) -> Interval {
    slot.claims.iter().fold(slot.interval, |extent, claim| extent.hull(claim.interval))
}
