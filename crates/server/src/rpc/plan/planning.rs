//! A plan as a search: how its time is shared out, and what it keeps when other writers get there first.

use std::sync::Arc;
use std::time::{Duration, Instant};

use slotwise_core::base::budget::Budget;
use slotwise_core::ledger::{Decision, Event};
use slotwise_core::solve::plan::{Effort, Limits, Outcome, Plan, StopReason};
use tokio::runtime::Handle;
use tokio::sync::watch;

use super::host::Threads;
use super::progress::Progress;
use super::request::TimeLimit;
use crate::engine::{Cut, Done, Drift, Feed, Found, Memory, Search, Stop};
use crate::fault::Result;
use crate::rpc::{task_list, working_memory};

/// Saying why tasks are left out gets a twentieth of the time limit, within these bounds.
const LEAST_TIME_TO_EXPLAIN: Duration = Duration::from_millis(100);
const MOST_TIME_TO_EXPLAIN: Duration = Duration::from_secs(3);

pub struct Planning {
    pub plan: Plan,
    pub feed: Arc<Feed>,
    pub memory: Arc<Memory>,
    pub started: Instant,
    pub time_limit: TimeLimit,
    pub progress: watch::Sender<Progress>,
    /// The outcome of the last attempt that lost.
    pub earlier: Option<Outcome>,
}

/// When the parts of one attempt must end.
struct Deadlines {
    sketch: Instant,
    place: Instant,
    improve: Instant,
    polish: Instant,
    explain: Instant,
}

impl Planning {
    /// Each repair gets half the time of the one before, so that it is less likely to be overtaken.
    fn deadlines(&self, attempt: u32) -> Deadlines {
        let TimeLimit { whole, first_schedule } = self.time_limit;
        let reserve = (whole / 20).min(MOST_TIME_TO_EXPLAIN);
        let brief = reserve.max(LEAST_TIME_TO_EXPLAIN) / (1 << attempt.saturating_sub(1));
        let improve = if attempt == 0 { self.started + whole - reserve } else { Instant::now() + brief };
        Deadlines {
            sketch: improve.max(self.started + first_schedule - reserve),
            place: improve - improve.saturating_duration_since(Instant::now()) / 2,
            improve,
            polish: improve + brief / 2,
            explain: improve + brief,
        }
    }
}

impl Search for Planning {
    type Answer = Outcome;

    fn run(&mut self, cut: &Cut<'_>, attempt: u32, stop: &Stop) -> Result<Decision<Outcome>> {
        // Reports of progress would otherwise tell of changes that a crash could still take back.
        Handle::current().block_on(self.feed.wait_for(cut.revision()))?;
        let _reserved = working_memory::for_tasks(&self.memory, cut, &self.plan.tasks, stop)?;
        if attempt > 1 {
            self.plan.effort = self.plan.effort.min(Effort::Swap);
        }
        let Deadlines { sketch, place, improve, polish, explain } = self.deadlines(attempt);
        let past = |deadline| move || stop.is_due() || Instant::now() >= deadline;
        let is_due = || stop.is_due();
        let [sketch, place, improve, polish, explain] = [sketch, place, improve, polish, explain].map(past);
        let limits = Limits {
            check: Budget::until(&is_due),
            sketch: Budget::until(&sketch),
            place: Budget::until(&place),
            improve: Budget::until(&improve),
            polish: Budget::until(&polish),
            explain: Budget::until(&explain),
        };
        let outcome = self.plan.run(cut, self.earlier.as_ref(), limits, &Threads::new(&self.progress));
        let mut outcome = outcome.map_err(|rejected| task_list::rejection("tasks", &self.plan.tasks, rejected))?;
        // A repair is brief on purpose, so what ended the real work is the reason to give.
        if let Some(earlier) = self.earlier.take().filter(|earlier| earlier.stop_reason != StopReason::Optimal)
            && outcome.stop_reason != StopReason::Optimal
        {
            outcome.stop_reason = earlier.stop_reason;
        }
        Ok(Decision { events: std::mem::take(&mut outcome.events), answer: outcome })
    }

    /// Its refusals and bounds hold only as long as nothing has come free.
    fn tolerates(&self, decision: &Decision<Outcome>, _: u32) -> Drift {
        let Outcome { unassigned, end_lower_bound, .. } = &decision.answer;
        if unassigned.is_empty() && end_lower_bound.is_none() { Drift::Loosened } else { Drift::Tightened }
    }

    fn lost(&mut self, outcome: Outcome) {
        self.earlier = Some(outcome);
    }
}

/// The outcome as it stands at the revision of its commit.
pub fn as_committed(done: Done<Found<Outcome>>) -> Outcome {
    let Done { change, answer: Found { answer: mut outcome, drift } } = done;
    // These are the same records, with their version.
    let mut written: Vec<_> = change.iter().flat_map(|change| &change.events).filter_map(Event::after).collect();
    written.sort_unstable_by_key(|record| &record.id);
    for placed in &mut outcome.placed {
        if let Ok(index) = written.binary_search_by_key(&&placed.id, |record| &record.id) {
            *placed = written[index].clone();
        }
    }
    // Someone may have taken that time since.
    for unassigned in outcome.unassigned.iter_mut().filter(|_| drift != Drift::None) {
        unassigned.refusal.next_fit = None;
    }
    outcome
}
