//! One plan, from its tasks to its outcome.

use std::sync::Arc;

use super::bundles::Bundles;
use super::ejection::EjectionSearch;
use super::goal::{Pursuit, Request};
use super::intake::{self, Rejected};
use super::phases::{self, Attempts};
use super::proof::Prover;
use super::search::LocalSearch;
use super::update::Updates;
use super::{Effort, Host, Limits, Outcome, Plan, StopReason, report, sketch, transfer};
use crate::base::budget::Budget;
use crate::ledger::View;
use crate::model::{Task, links};
use crate::problem::{Freedom, Objective, Problem, Score};
use crate::solve::working::{Metric, WorkingSchedule};

/// With more pairs of a candidate and a window than this, predicting contention takes long. That is not worth it once
/// every task has a place.
const MANY_RANGES: usize = 200_000;
/// How many rounds without a gain the ejection search makes before the walk has its turn.
const PATIENCE_BEFORE_WALK: u64 = 16;

impl Plan {
    /// Plans on a snapshot. `earlier` is the outcome on an older snapshot, of which it keeps as much as still holds.
    pub fn run(
        &self,
        view: &dyn View,
        earlier: Option<&Outcome>,
        limits: Limits<'_>,
        host: &dyn Host,
    ) -> Result<Outcome, Rejected> {
        links::check_together(&self.tasks).map_err(|(index, error)| Rejected { index, error })?;
        if !self.update_existing {
            return self.place(view, &self.tasks, None, earlier, limits, host);
        }
        let updates = Updates::apply(view, &self.tasks, self.freedom(), limits)?;
        let remaining = updates.remaining(&self.tasks);
        let before_choices = updates.has_chosen().then_some(view);
        let outcome = self.place(updates.view(), &remaining, before_choices, earlier, limits, host);
        updates.merge(&self.tasks, &remaining, outcome)
    }

    fn freedom(&self) -> Freedom {
        Freedom { move_existing: self.move_existing, frozen_before: self.frozen_before }
    }

    /// `before_choices` is the namespace before the updates, if those had to choose places.
    fn place(
        &self,
        view: &dyn View,
        tasks: &[Arc<Task>],
        before_choices: Option<&dyn View>,
        earlier: Option<&Outcome>,
        mut limits: Limits<'_>,
        host: &dyn Host,
    ) -> Result<Outcome, Rejected> {
        let problem = Problem::new(view, self.freedom()).with_tasks(tasks);
        let mut working = WorkingSchedule::new(&problem, view);
        let entries = intake::take_in(&mut working, tasks, self.update_existing, &mut limits.check)?;
        let objective = Objective::new(working.tasks().iter().map(|own| own.task.priority));
        let bundles = Bundles::new(&working);
        let mut attempts = Attempts::new(&working, &bundles);
        if let Some(earlier) = earlier {
            transfer::carry_over(&mut working, earlier, limits.check);
            bundles.drop_incomplete(&mut working);
            working.commit();
        }
        let request = Request { tasks, entries: &entries };
        let searches = self.effort == Effort::Search;
        let placing = if searches && self.goal.is_some() { limits.place } else { limits.improve };
        let first_limits = Limits { improve: placing, ..limits };
        let mut is_cut_short =
            !self.place_greedily(&mut working, request, &mut attempts, &objective, first_limits, host);
        if self.effort >= Effort::Swap {
            is_cut_short |= !phases::swap(&mut working, &mut attempts, placing).is_complete;
            self.report(&working, request, host);
        }
        working.drop_metric();

        let is_short = score(&working, &objective).left_out() > 0;
        if self.move_existing && self.goal.is_some() {
            request.adopt_living(&mut working, limits.improve);
        }
        let may_rearrange = is_short || self.goal.is_some();
        let knows_all =
            !self.move_existing || (may_rearrange && phases::adopt_neighbours(&mut working, limits.improve));
        let bare = working.bare();
        let mut prover = Prover::new(knows_all.then_some(&bare));
        if is_short {
            prover.find_doomed(working.tasks(), &bundles, placing);
            prover.witnesses.seek(&mut working, &bundles, searches, placing);
            prover.bound(working.tasks(), tasks.iter().map(|task| task.priority).min().unwrap_or(0), placing);
        }
        if searches && is_short {
            self.search(&mut working, &bundles, &objective, &mut prover, placing, host);
            is_cut_short |= placing.is_stopped();
        }
        let left_out_before_goal = score(&working, &objective).left_out();
        let mut pursuit = self.goal.map(|goal| {
            self.report(&working, request, host);
            let floor = request.floor(&working, before_choices, limits.improve);
            Pursuit { plan: self, goal, request, earlier, floor, host }
        });
        if let Some(pursuit) = &pursuit {
            pursuit.improve(&mut working, limits.improve);
            is_cut_short |= limits.improve.is_stopped();
        }
        // Placing one more task outweighs the goal, but moving one fewer does not.
        let guarded = |working: &mut _, pass: &mut dyn FnMut(&mut WorkingSchedule<'_>)| match &pursuit {
            Some(pursuit) => pursuit.guard(working, pass),
            None => pass(working),
        };
        if self.effort >= Effort::Swap || pursuit.is_some() {
            guarded(&mut working, &mut |working| phases::tidy(working, &mut attempts, limits.explain));
        }
        if searches {
            prover.witnesses.seek(&mut working, &bundles, true, limits.polish);
        }
        if self.effort >= Effort::Swap && self.move_existing {
            guarded(&mut working, &mut |working| phases::move_fewer(working, &mut attempts, limits.polish));
        }

        let score = score(&working, &objective);
        if let Some(pursuit) = pursuit.as_mut().filter(|_| score.left_out() < left_out_before_goal) {
            pursuit.raise_floor(request.floor(&working, before_choices, limits.explain));
        }
        let is_best = match &pursuit {
            Some(pursuit) => score.left_out() == 0 && pursuit.is_met(&working),
            None => prover.is_best(working.tasks(), &objective, &score, limits.explain),
        };
        let stop_reason = match is_best {
            true => StopReason::Optimal,
            false if is_cut_short => StopReason::TimeLimit,
            false => StopReason::Effort,
        };
        let lower_bound = prover.last_bound(working.tasks());
        let timing = request.timing(&working);
        let end_lower_bound = pursuit.and_then(|pursuit| pursuit.floor.end);
        let findings = report::Findings {
            prover: &prover,
            attempts: &attempts,
            lower_bound,
            timing,
            end_lower_bound,
            stop_reason,
        };
        Ok(report::outcome(&mut working, &entries, findings, limits.explain))
    }

    fn report(&self, working: &WorkingSchedule<'_>, request: Request<'_>, host: &dyn Host) {
        if self.goal.is_some() {
            host.timing(request.timing(working));
        }
        host.progress(working.tasks().iter().filter(|own| own.placed.is_none()).count());
    }

    /// The walk is by far the faster search. The ejection search comes before and after it if there are tasks that it
    /// cannot handle.
    fn search(
        &self,
        working: &mut WorkingSchedule<'_>,
        bundles: &Bundles,
        objective: &Objective,
        prover: &mut Prover<'_>,
        budget: Budget<'_>,
        host: &dyn Host,
    ) {
        let mut ejection = EjectionSearch::new(bundles, objective, self.seed, self.max_iterations);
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
            let walk = LocalSearch { seed: self.seed, max_iterations: self.max_iterations, bound, bundles, host };
            if let Some(target) = walk.improve(&working.bare(), working.tasks(), objective, budget) {
                transfer::arrange(working, &target);
            }
        }
        eject(working, prover, u64::MAX);
    }

    /// Gets a whole schedule cheaply, and then places the tasks afresh by the metric. If time runs out on that, the
    /// better of the two stands. Says whether it had the time that it needed.
    fn place_greedily(
        &self,
        working: &mut WorkingSchedule<'_>,
        request: Request<'_>,
        attempts: &mut Attempts<'_>,
        objective: &Objective,
        limits: Limits<'_>,
        host: &dyn Host,
    ) -> bool {
        let mut sketched = working.clone();
        let mut sketch_attempts = attempts.clone();
        let is_sketched = sketch::place_all(&mut sketched, &mut sketch_attempts, limits.sketch).is_complete;
        let sketch_score = score(&sketched, objective);
        self.report(&sketched, request, host);

        let terms = || working.tasks().iter().map(|task| &*task.terms);
        let is_sketch_enough = match self.metric {
            // A metric spreads tasks out to leave room for others, which only harms a goal once all have a place.
            _ if self.goal.is_some() && sketch_score.left_out() == 0 => true,
            Metric::Earliest => terms().all(sketch::is_earliest),
            // A linked task takes its earliest slot by any metric.
            _ if terms().all(|own| own.is_linked && sketch::is_earliest(own)) => true,
            _ => sketch_score.left_out() == 0 && terms().map(|own| own.range_count()).sum::<usize>() > MANY_RANGES,
        };
        let is_refined = !is_sketch_enough && self.place_by_metric(working, attempts, limits.improve);
        if !is_refined && sketch_score <= score(working, objective) {
            *working = sketched;
            *attempts = sketch_attempts;
        }
        is_refined || (is_sketch_enough && is_sketched)
    }

    fn place_by_metric(
        &self,
        working: &mut WorkingSchedule<'_>,
        attempts: &mut Attempts<'_>,
        budget: Budget<'_>,
    ) -> bool {
        working.use_metric(self.metric, &mut { budget }).is_ok()
            && phases::greedy(working, attempts, budget).is_complete
    }
}

fn score(working: &WorkingSchedule<'_>, objective: &Objective) -> Score {
    let left_out = working.tasks().iter().filter(|own| own.placed.is_none());
    objective.score(left_out.map(|own| objective.rank(own.task.priority)))
}
