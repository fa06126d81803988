//! The stages of a plan in their order, and the share of the time that each gets.

use super::ejection::EjectionSearch;
use super::goal::{Pursuit, Request};
use super::phases::{self, Attempts};
use super::proof::Prover;
use super::search::LocalSearch;
use super::{Effort, Host, Limits, Outcome, Plan, StopReason, report, sketch, transfer};
use crate::base::budget::Budget;
use crate::ledger::View;
use crate::problem::{Objective, Score};
use crate::solve::working::{Metric, WorkingSchedule};

/// With more pairs of a candidate and a window than this, predicting contention takes long. That is not worth it once
/// every task has a place.
const MANY_RANGES: usize = 200_000;
/// How many rounds without a gain the ejection search makes before the walk has its turn.
const PATIENCE_BEFORE_WALK: u64 = 16;

pub(super) struct Stages<'a> {
    pub plan: &'a Plan,
    pub working: WorkingSchedule<'a>,
    pub attempts: Attempts<'a>,
    pub objective: Objective,
    pub request: Request<'a>,
    pub limits: Limits<'a>,
    pub host: &'a dyn Host,
    /// Whether time ran out on any stage.
    pub is_cut_short: bool,
}

impl<'a> Stages<'a> {
    /// `before_choices` is the namespace before the updates, if those had to choose places.
    pub fn run(mut self, before_choices: Option<&dyn View>, earlier: Option<&'a Outcome>) -> Outcome {
        self.place_first();
        let knows_all = self.adopt_movable();
        let bare = self.working.bare();
        let mut prover = Prover::new(knows_all.then_some(&bare));
        if self.score().left_out() > 0 {
            self.place_more(&mut prover);
        }
        let left_out_before_goal = self.score().left_out();
        let mut pursuit = self.pursue_goal(before_choices, earlier);
        self.polish(&mut prover, pursuit.as_ref());
        if let Some(pursuit) = pursuit.as_mut().filter(|_| self.score().left_out() < left_out_before_goal) {
            pursuit.raise_floor(self.request.floor(&self.working, before_choices, self.limits.explain));
        }
        let stop_reason = self.stop_reason(&mut prover, pursuit.as_ref());
        let findings = report::Findings {
            prover: &prover,
            attempts: &self.attempts,
            lower_bound: prover.last_bound(self.working.tasks()),
            timing: self.request.timing(&self.working),
            end_lower_bound: pursuit.and_then(|pursuit| pursuit.floor.end),
            stop_reason,
        };
        report::outcome(&mut self.working, self.request.entries, findings, self.limits.explain)
    }

    fn place_first(&mut self) {
        self.is_cut_short |= !self.place_greedily();
        if self.plan.effort >= Effort::Swap {
            let budget = self.time_for_placing();
            self.is_cut_short |= !phases::swap(&mut self.working, &mut self.attempts, budget).is_complete;
            self.report(&self.working);
        }
        self.working.drop_metric();
    }

    /// Gets a whole schedule cheaply, and then places the tasks afresh by the metric. If time runs out on that, the
    /// better of the two stands. Says whether it had the time that it needed.
    fn place_greedily(&mut self) -> bool {
        let mut sketched = self.working.clone();
        let mut sketch_attempts = self.attempts.clone();
        let is_sketched = sketch::place_all(&mut sketched, &mut sketch_attempts, self.limits.sketch).is_complete;
        let sketch_score = score(&sketched, &self.objective);
        self.report(&sketched);

        let terms = || self.working.tasks().iter().map(|task| &*task.terms);
        let is_sketch_enough = match self.plan.metric {
            // A metric spreads tasks out to leave room for others, which only harms a goal once all have a place.
            _ if self.plan.goal.is_some() && sketch_score.left_out() == 0 => true,
            Metric::Earliest => terms().all(sketch::is_earliest),
            // A linked task takes its earliest slot by any metric.
            _ if terms().all(|own| own.is_linked && sketch::is_earliest(own)) => true,
            _ => sketch_score.left_out() == 0 && terms().map(|own| own.range_count()).sum::<usize>() > MANY_RANGES,
        };
        let is_refined = !is_sketch_enough && self.place_by_metric();
        if !is_refined && sketch_score <= self.score() {
            self.working = sketched;
            self.attempts = sketch_attempts;
        }
        is_refined || (is_sketch_enough && is_sketched)
    }

    fn place_by_metric(&mut self) -> bool {
        let budget = self.time_for_placing();
        self.working.use_metric(self.plan.metric, &mut { budget }).is_ok()
            && phases::greedy(&mut self.working, &mut self.attempts, budget).is_complete
    }

    /// Takes on the existing tasks that could matter, and says whether no other one can.
    fn adopt_movable(&mut self) -> bool {
        if !self.plan.move_existing {
            return true;
        }
        if self.plan.goal.is_some() {
            self.request.adopt_living(&mut self.working, self.limits.improve);
        }
        let may_rearrange = self.plan.goal.is_some() || self.score().left_out() > 0;
        may_rearrange && phases::adopt_neighbours(&mut self.working, self.limits.improve)
    }

    /// Finds out how many tasks must be left out, and searches until no more are.
    fn place_more(&mut self, prover: &mut Prover<'_>) {
        let (bundles, budget, searches) = (self.attempts.bundles, self.time_for_placing(), self.searches());
        let lowest = self.request.tasks.iter().map(|task| task.priority).min().unwrap_or(0);
        prover.find_doomed(self.working.tasks(), bundles, budget);
        prover.witnesses.seek(&mut self.working, bundles, searches, budget);
        prover.bound(self.working.tasks(), lowest, budget);
        if searches {
            self.search(prover, budget);
            self.is_cut_short |= budget.is_stopped();
        }
    }

    /// The walk is by far the faster search. The ejection search comes before and after it if there are tasks that it
    /// cannot handle.
    fn search(&mut self, prover: &mut Prover<'_>, budget: Budget<'_>) {
        let (&Plan { seed, max_iterations, .. }, host, bundles) = (self.plan, self.host, self.attempts.bundles);
        let (working, objective) = (&mut self.working, &self.objective);
        let mut ejection = EjectionSearch::new(bundles, objective, seed, max_iterations);
        let beyond_walk = (0..working.tasks().len()).filter(|task| ejection.is_needed_for(working, *task)).count();
        let mut eject = |working: &mut WorkingSchedule<'_>, prover: &mut Prover<'_>, patience| {
            while beyond_walk > 0
                && !prover.is_best(working.tasks(), objective, &score(working, objective), budget)
                && ejection.gain(working, patience, budget)
            {
                host.progress(score(working, objective).left_out());
            }
        };
        if 2 * beyond_walk <= working.tasks().len() {
            eject(working, prover, PATIENCE_BEFORE_WALK);
            let bound = &mut |priority| prover.bound(working.tasks(), priority, budget);
            let walk = LocalSearch { seed, max_iterations, bound, bundles, host };
            if let Some(target) = walk.improve(&working.bare(), working.tasks(), objective, budget) {
                transfer::arrange(working, &target);
            }
        }
        eject(working, prover, u64::MAX);
    }

    fn pursue_goal(&mut self, before_choices: Option<&dyn View>, earlier: Option<&'a Outcome>) -> Option<Pursuit<'a>> {
        let goal = self.plan.goal?;
        self.report(&self.working);
        let floor = self.request.floor(&self.working, before_choices, self.limits.improve);
        let pursuit = Pursuit { plan: self.plan, goal, request: self.request, earlier, floor, host: self.host };
        pursuit.improve(&mut self.working, self.limits.improve);
        self.is_cut_short |= self.limits.improve.is_stopped();
        Some(pursuit)
    }

    /// Places what fits after all, and undoes the moves that are not needed.
    fn polish(&mut self, prover: &mut Prover<'_>, pursuit: Option<&Pursuit<'_>>) {
        let (plan, limits, searches) = (self.plan, self.limits, self.searches());
        let (working, attempts) = (&mut self.working, &mut self.attempts);
        // Placing one more task outweighs the goal, but moving one fewer does not.
        let guarded = |working: &mut _, pass: &mut dyn FnMut(&mut WorkingSchedule<'_>)| match pursuit {
            Some(pursuit) => pursuit.guard(working, pass),
            None => pass(working),
        };
        if plan.effort >= Effort::Swap || pursuit.is_some() {
            guarded(working, &mut |working| phases::tidy(working, attempts, limits.explain));
        }
        if searches {
            prover.witnesses.seek(working, attempts.bundles, true, limits.polish);
        }
        if plan.effort >= Effort::Swap && plan.move_existing {
            guarded(working, &mut |working| phases::move_fewer(working, attempts, limits.polish));
        }
    }

    fn stop_reason(&self, prover: &mut Prover<'_>, pursuit: Option<&Pursuit<'_>>) -> StopReason {
        let score = self.score();
        let is_best = match pursuit {
            Some(pursuit) => score.left_out() == 0 && pursuit.is_met(&self.working),
            None => prover.is_best(self.working.tasks(), &self.objective, &score, self.limits.explain),
        };
        match is_best {
            true => StopReason::Optimal,
            false if self.is_cut_short => StopReason::TimeLimit,
            false => StopReason::Effort,
        }
    }

    fn searches(&self) -> bool {
        self.plan.effort == Effort::Search
    }

    /// It leaves time for a goal's search.
    fn time_for_placing(&self) -> Budget<'a> {
        if self.searches() && self.plan.goal.is_some() { self.limits.place } else { self.limits.improve }
    }

    fn score(&self) -> Score {
        score(&self.working, &self.objective)
    }

    fn report(&self, working: &WorkingSchedule<'_>) {
        if self.plan.goal.is_some() {
            self.host.timing(self.request.timing(working));
        }
        self.host.progress(working.tasks().iter().filter(|own| own.placed.is_none()).count());
    }
}

fn score(working: &WorkingSchedule<'_>, objective: &Objective) -> Score {
    let left_out = working.tasks().iter().filter(|own| own.placed.is_none());
    objective.score(left_out.map(|own| objective.rank(own.task.priority)))
}
