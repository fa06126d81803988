//! Takes in a plan's tasks, and sets up its working schedule.

use std::sync::Arc;

use super::bundles::Bundles;
use super::goal::Request;
use super::intake::{self, Rejected};
use super::phases::Attempts;
use super::stages::Stages;
use super::update::Updates;
use super::{Host, Limits, Outcome, Plan, transfer};
use crate::ledger::View;
use crate::model::{Task, links};
use crate::problem::{Freedom, Objective, Problem};
use crate::solve::working::WorkingSchedule;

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
        let attempts = Attempts::new(&working, &bundles);
        if let Some(earlier) = earlier {
            transfer::carry_over(&mut working, earlier, limits.check);
            bundles.drop_incomplete(&mut working);
            working.commit();
        }
        let request = Request { tasks, entries: &entries };
        let stages = Stages { plan: self, working, attempts, objective, request, limits, host, is_cut_short: false };
        Ok(stages.run(before_choices, earlier))
    }
}
