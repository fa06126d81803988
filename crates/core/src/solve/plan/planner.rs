//! One plan, from its tasks to its outcome.

use super::intake::{self, Rejected};
use super::phases::{self, Attempts};
use super::proof::Prover;
use super::search::LocalSearch;
use super::{Effort, Host, Limits, Outcome, Plan, StopReason, report, sketch, transfer};
use crate::base::budget::Budget;
use crate::ledger::View;
use crate::problem::{Freedom, Objective, Problem, Score};
use crate::solve::working::{Metric, WorkingSchedule};

/// With more pairs of a candidate and a window than this, predicting contention takes long. That is not worth it once
/// every task has a place.
const MANY_RANGES: usize = 200_000;

impl Plan {
    /// Plans on a snapshot. `earlier` is the outcome on an older snapshot, of which it keeps as much as still holds.
    pub fn run(
        &self,
        view: &dyn View,
        earlier: Option<&Outcome>,
        mut limits: Limits<'_>,
        host: &dyn Host,
    ) -> Result<Outcome, Rejected> {
        let problem =
            Problem::new(view, Freedom { move_existing: self.move_existing, frozen_before: self.frozen_before });
        let mut working = WorkingSchedule::new(&problem, view);
        let entries = intake::take_in(&mut working, &self.tasks, &mut limits.check)?;
        let objective = Objective::new(working.tasks().iter().map(|own| own.task.priority));
        let mut attempts = Attempts::new(&working);
        if let Some(earlier) = earlier {
            transfer::carry_over(&mut working, earlier, limits.check);
        }
        let mut is_cut_short = !self.place_greedily(&mut working, &mut attempts, &objective, limits, host);
        if self.effort >= Effort::Swap {
            is_cut_short |= !phases::swap(&mut working, &mut attempts, limits.improve).is_complete;
            host.progress(score(&working, &objective).left_out());
        }
        working.drop_metric();

        let is_short = score(&working, &objective).left_out() > 0;
        let knows_all = !self.move_existing || (is_short && phases::adopt_neighbours(&mut working, limits.improve));
        let bare = working.bare();
        let mut prover = Prover::new(knows_all.then_some(&bare));
        let lowest = self.tasks.iter().map(|task| task.priority).min().unwrap_or(0);
        let lower_bound = if is_short { prover.bound(working.tasks(), lowest, limits.improve) } else { 0 };
        if self.effort == Effort::Search && is_short {
            let bound = &mut |priority| prover.bound(working.tasks(), priority, limits.improve);
            let search = LocalSearch { seed: self.seed, max_iterations: self.max_iterations, bound, host };
            if let Some(target) = search.improve(&bare, working.tasks(), &objective, limits.improve) {
                transfer::arrange(&mut working, &target);
            }
            is_cut_short |= limits.improve.is_stopped();
        }
        if self.effort >= Effort::Swap {
            phases::tidy(&mut working, &mut attempts, limits.explain);
        }

        let score = score(&working, &objective);
        let stop_reason = match prover.is_best(working.tasks(), &objective, &score, limits.explain) {
            true => StopReason::Optimal,
            false if is_cut_short => StopReason::TimeLimit,
            false => StopReason::Effort,
        };
        let findings = report::Findings { prover: &prover, attempts: &attempts, lower_bound, stop_reason };
        Ok(report::outcome(&working, &entries, findings, limits.explain))
    }

    /// Gets a whole schedule cheaply, and then places the tasks afresh by the metric. If time runs out on that, the
    /// better of the two stands. Says whether it had the time that it needed.
    fn place_greedily(
        &self,
        working: &mut WorkingSchedule<'_>,
        attempts: &mut Attempts,
        objective: &Objective,
        limits: Limits<'_>,
        host: &dyn Host,
    ) -> bool {
        let mut sketched = working.clone();
        let mut sketch_attempts = attempts.clone();
        let is_sketched = sketch::place_all(&mut sketched, &mut sketch_attempts, limits.sketch).is_complete;
        let sketch_score = score(&sketched, objective);
        host.progress(sketch_score.left_out());

        let terms = || working.tasks().iter().map(|task| &*task.terms);
        let is_sketch_enough = match self.metric {
            Metric::Earliest => terms().all(sketch::is_earliest),
            _ => sketch_score.left_out() == 0 && terms().map(|own| own.range_count()).sum::<usize>() > MANY_RANGES,
        };
        let is_refined = !is_sketch_enough && self.place_by_metric(working, attempts, limits.improve);
        if !is_refined && sketch_score <= score(working, objective) {
            *working = sketched;
            *attempts = sketch_attempts;
        }
        is_refined || (is_sketch_enough && is_sketched)
    }

    fn place_by_metric(&self, working: &mut WorkingSchedule<'_>, attempts: &mut Attempts, budget: Budget<'_>) -> bool {
        working.use_metric(self.metric, &mut { budget }).is_ok()
            && phases::greedy(working, attempts, budget).is_complete
    }
}

fn score(working: &WorkingSchedule<'_>, objective: &Objective) -> Score {
    let left_out = working.tasks().iter().filter(|own| own.placed.is_none());
    objective.score(left_out.map(|own| objective.rank(own.task.priority)))
}
