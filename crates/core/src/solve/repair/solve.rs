//! Tries the methods of making room in turn, until one's answer is known to be the best.

use super::homing::slide_near;
use super::proof::{Proof, Surroundings};
use super::reorder::{self, Reordered};
use super::sequences::{self, Deepened, Grown};
use super::shift::shift;
use super::{Ejector, Layout, Pending, Repair, bring_home};
use crate::base::budget::{Budget, Exhausted, unless_stopped};
use crate::model::refusal::{Cause, Doubt, Refusal};
use crate::query;
use crate::solve::working::WorkingSchedule;

// The steps that each method may take, about two seconds' worth in all.
const SHORT_DEEPENING_STEPS: u64 = 100_000;
const NEIGHBOURHOOD_STEPS: u64 = 500_000;
const PROOF_STEPS: u64 = 2_000_000;
const GROWING_STEPS: u64 = 8_000_000;
const LONG_DEEPENING_STEPS: u64 = 16_000_000;
const SHORT_EJECTION_STEPS: u64 = 100_000;
const SHIFTING_STEPS: u64 = 8_000_000;
const REORDER_STEPS: u64 = 500_000;
const LONG_EJECTION_STEPS: u64 = 4_000_000;
const HOMING_STEPS: u64 = 200_000;
/// What a method that has yet to find room gets besides, for each task that it must place.
const STEPS_PER_PENDING: u64 = 500;
/// A caller who wants free time only should not wait long for a proof.
const GLANCE_STEPS: u64 = 2_000;
/// Bettering an answer gets this many times fewer steps than finding one.
const POLISH_SHARE: u64 = 25;
/// How often the ejection search starts afresh, and how many tasks it may force in at first. That doubles each time.
const EJECTION_ROUNDS: u32 = 10;
const FIRST_FORCES: usize = 32;

#[derive(Clone, Copy)]
enum Method {
    ShortDeepening,
    Overload,
    Growing,
    ShortEjection,
    Shifting,
    LongDeepening,
    Reordering,
}

/// The best room so far, and what is known about any other.
pub(in crate::solve) struct Best {
    /// It may move more than is allowed.
    pub layout: Option<Layout>,
    pub least_moves: usize,
    /// Set once it is known that there is no room.
    pub proof: Option<Proof>,
    has_sought_overload: bool,
}

impl Best {
    pub fn new(least_moves: usize) -> Best {
        Best { layout: None, least_moves, proof: None, has_sought_overload: false }
    }

    pub fn moves(&self) -> Option<usize> {
        self.layout.as_ref().map(|layout| layout.moves.len())
    }

    pub fn offer(&mut self, layout: Option<Layout>) {
        let is_better = |new: &Layout| self.layout.as_ref().is_none_or(|old| new.disturbance() < old.disturbance());
        if layout.as_ref().is_some_and(is_better) {
            self.layout = layout;
        }
    }

    /// Notes that a method has proved that there is no room.
    pub fn rule_out(&mut self) {
        self.proof.get_or_insert_default();
    }

    /// For a call that may evict, in place of any proof that took all tasks to stay.
    pub fn with_proof(self, proof: Option<Proof>) -> Best {
        Best { proof, has_sought_overload: true, ..self }
    }

    pub fn has_fewest_moves(&self) -> bool {
        self.moves().is_some_and(|moves| moves <= self.least_moves)
    }

    pub fn is_settled(&self, repair: Repair<'_>) -> bool {
        self.proof.is_some() || !repair.allows(self.least_moves) || self.has_fewest_moves()
    }

    /// Its layout, if the caller allows that many moves.
    pub fn room(&self, repair: Repair<'_>) -> Option<&Layout> {
        self.layout.as_ref().filter(|layout| repair.allows(layout.moves.len()))
    }

    /// What a method gets of its `steps`.
    pub fn share(&self, repair: Repair<'_>, steps: u64) -> u64 {
        if self.room(repair).is_some() {
            steps / POLISH_SHARE
        } else {
            steps + STEPS_PER_PENDING * repair.pending.len() as u64
        }
    }

    /// Says why there is no room.
    pub fn refusal(mut self, repair: Repair<'_>, budget: &Budget<'_>) -> Result<Refusal, Exhausted> {
        self.seek_overload_once(repair, budget)?;
        let doubt = match self.proof {
            Some(_) => None,
            None if self.layout.is_none() && repair.allows(self.least_moves) => Some(Doubt::GaveUp),
            None => repair.max_moves.map(Doubt::MaxMoves),
        };
        let mut working = repair.working();
        let stuck =
            budget.within(PROOF_STEPS, |budget| repair.take_free_time(&mut working, budget))?.flatten().unwrap_or(0);
        let mut refusal = explain(&working, stuck);
        let Proof { overload, witness } = self.proof.unwrap_or_default();
        refusal.name_tasks(witness);
        Ok(Refusal { proven: doubt.is_none(), doubt, overload, ..refusal })
    }

    /// Looks for a proof by energy, which also tells a caller the most.
    pub fn seek_overload_once(&mut self, repair: Repair<'_>, budget: &Budget<'_>) -> Result<(), Exhausted> {
        if std::mem::replace(&mut self.has_sought_overload, true) || self.layout.is_some() {
            return Ok(());
        }
        let steps = if repair.allows(self.least_moves) { NEIGHBOURHOOD_STEPS } else { GLANCE_STEPS };
        let surroundings = Surroundings::of(repair, &mut budget.at_most(steps))?;
        if let Some(found) =
            budget.within(PROOF_STEPS, |budget| surroundings.refute(repair, |_| true, budget))?.flatten()
        {
            let proof = self.proof.get_or_insert_default();
            proof.overload = found.overload;
            proof.witness.extend(found.witness);
        }
        Ok(())
    }
}

/// What is in the way of a task that has no free slot.
pub(in crate::solve) fn explain(working: &WorkingSchedule<'_>, task: usize) -> Refusal {
    let own = &working.tasks()[task];
    let allowed = working.allowed(task);
    let mut refusal = query::explain(working.view(), &allowed);
    let has_successors = working.links_to(task).next().is_some();
    let has_links = has_successors || !own.task.after.is_empty();
    // The hint knows nothing of what must come after the task.
    refusal.next_fit.take_if(|_| has_successors);
    if has_links && refusal.cause.is_none() && allowed.modes().all(|mode| mode.starts().first().is_none()) {
        refusal.cause = Some(Cause::Links);
    }
    Refusal { tasks: vec![own.task.id.clone()], ..refusal }
}

impl Repair<'_> {
    /// Takes free time, or else makes room. Each method may use all of the budget.
    pub fn solve(self, budget: &Budget<'_>) -> Result<Best, Exhausted> {
        let mut working = self.working();
        let (forced, lifted) = self.forced_and_lifted();
        let mut best = Best::new(forced);
        match budget.within(u64::MAX, |budget| self.take_free_time(&mut working, budget))? {
            Some(None) => best.offer(self.layout(&working)),
            // For one task, that leaves no doubt that another must move.
            Some(Some(_)) if self.pending.len() == 1 && forced == lifted => best.least_moves += 1,
            _ => {}
        }
        self.improve(&mut best, budget)?;
        Ok(best)
    }

    /// Goes on from what other methods have found.
    pub fn improve(self, best: &mut Best, budget: &Budget<'_>) -> Result<(), Exhausted> {
        let methods = [
            Method::ShortDeepening,
            Method::Overload,
            Method::Growing,
            Method::ShortEjection,
            Method::Shifting,
            Method::LongDeepening,
            Method::Reordering,
        ];
        for method in methods {
            if best.is_settled(self) {
                break;
            }
            unless_stopped(match method {
                Method::Growing if best.layout.is_some() => Ok(()),
                Method::ShortDeepening => self.deepen(best, &mut budget.at_most(SHORT_DEEPENING_STEPS)),
                Method::Overload => best.seek_overload_once(self, budget),
                Method::Growing => self.grow(best, budget),
                Method::ShortEjection => {
                    self.eject(best, 1, &mut budget.at_most(best.share(self, SHORT_EJECTION_STEPS)))
                }
                Method::Shifting => self.shift(best, budget),
                Method::LongDeepening => self.deepen(best, &mut budget.at_most(LONG_DEEPENING_STEPS)),
                Method::Reordering => self.reorder(best, budget),
            })?;
        }
        Ok(())
    }

    /// Likewise, with only a short exact search.
    pub fn improve_briefly(self, best: &mut Best, budget: &Budget<'_>) -> Result<(), Exhausted> {
        if best.room(self).is_none() {
            return self.improve(best, budget);
        }
        if best.is_settled(self) {
            Ok(())
        } else {
            unless_stopped(self.deepen(best, &mut budget.at_most(SHORT_DEEPENING_STEPS)))
        }
    }

    fn deepen(self, best: &mut Best, budget: &mut Budget<'_>) -> Result<(), Exhausted> {
        let mut working = self.working();
        let (forced, lifted) = self.forced_and_lifted();
        // The search takes for granted that no lifted task can go home.
        if forced < lifted {
            return Ok(());
        }
        let fewer = best.moves().map(|moves| moves - 1);
        let most = fewer.into_iter().chain(self.max_moves.map(|most| most as usize)).min().unwrap_or(usize::MAX);
        let mut least_lifts = best.least_moves.saturating_sub(lifted);
        let pending = Vec::from_iter(0..self.pending.len());
        let direction = self.placement.direction();
        let outcome =
            sequences::deepen(&mut working, &pending, direction, &mut least_lifts, most.saturating_sub(lifted), budget);
        best.least_moves = best.least_moves.max(lifted + least_lifts);
        match outcome? {
            Deepened::Placed => best.offer(self.layout(&working)),
            Deepened::Impossible => best.rule_out(),
            Deepened::Undecided => {}
        }
        Ok(())
    }

    fn grow(self, best: &mut Best, budget: &Budget<'_>) -> Result<(), Exhausted> {
        let mut working = self.working();
        let pending = Vec::from_iter(0..self.pending.len());
        match sequences::grow(&mut working, &pending, self.placement.direction(), &mut budget.at_most(GROWING_STEPS))? {
            Grown::Placed => self.offer_tidied(best, &mut working, budget),
            Grown::Impossible(witness) if self.pending.iter().all(Pending::is_bound_by_terms) => {
                let witness = witness.into_iter().map(|task| working.tasks()[task].task.id.clone()).collect();
                best.proof = Some(Proof { overload: None, witness });
                Ok(())
            }
            Grown::Impossible(_) | Grown::Undecided => Ok(()),
        }
    }

    fn shift(self, best: &mut Best, budget: &Budget<'_>) -> Result<(), Exhausted> {
        let mut working = self.working();
        if shift(&mut working, self.in_order(), &mut budget.at_most(best.share(self, SHIFTING_STEPS)))? {
            self.offer_tidied(best, &mut working, budget)?;
        }
        Ok(())
    }

    fn eject(self, best: &mut Best, rounds: u32, budget: &mut Budget<'_>) -> Result<(), Exhausted> {
        for round in 0..rounds {
            let mut working = self.working();
            let mut ejector = Ejector::new(u64::from(rounds + round), self.placement.direction());
            let forces = (FIRST_FORCES + 4 * self.pending.len()) << round;
            if ejector.place_all(&mut working, self.in_order(), &|_, _| true, forces, budget)?.is_empty() {
                self.offer_tidied(best, &mut working, budget)?;
                *budget = budget.at_most(LONG_EJECTION_STEPS / POLISH_SHARE);
            }
            if best.is_settled(self) {
                break;
            }
        }
        Ok(())
    }

    /// Tries every order of a small group, and if that was not all there is to try, searches on at random.
    fn reorder(self, best: &mut Best, budget: &Budget<'_>) -> Result<(), Exhausted> {
        match budget.within(best.share(self, REORDER_STEPS), |budget| reorder::reorder(self, budget))? {
            Some(Reordered::Placed(mut working)) => self.offer_tidied(best, &mut working, budget),
            Some(Reordered::Impossible) => {
                best.rule_out();
                Ok(())
            }
            Some(Reordered::TriedAll) => self.eject(best, 2, &mut budget.at_most(SHORT_EJECTION_STEPS)),
            Some(Reordered::TooMany) | None => {
                self.eject(best, EJECTION_ROUNDS, &mut budget.at_most(best.share(self, LONG_EJECTION_STEPS)))
            }
        }
    }

    fn offer_tidied(
        self,
        best: &mut Best,
        working: &mut WorkingSchedule<'_>,
        budget: &Budget<'_>,
    ) -> Result<(), Exhausted> {
        unless_stopped(bring_home(working, self.placement.direction(), &mut budget.at_most(HOMING_STEPS)))?;
        let is_free_to_slide =
            |task: &usize| working.tasks()[*task].home.is_none() || working.tasks()[*task].has_moved();
        let sliding = Vec::from_iter((0..working.tasks().len()).filter(is_free_to_slide));
        let steps = HOMING_STEPS + STEPS_PER_PENDING * sliding.len() as u64;
        unless_stopped(slide_near(working, sliding, self.placement.direction(), &mut budget.at_most(steps)))?;
        best.offer(self.layout(working));
        Ok(())
    }
}
