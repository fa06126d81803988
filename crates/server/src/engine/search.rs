//! Long work that writes: it runs on a cut, off the async threads and without locks, and is checked again as it commits.
//!
//! This is the one loop that commits a search or starts it over.
//!
//! It locks all that the search looked at, and sees how that has drifted since the cut.
//!
//! - If nothing happened, or time was only taken, the answer commits once it passes the check. Its proofs still hold.
//! - If time came free, or a selector matches other resources, the search starts over, unless it tolerates that
//!   drift. Its answer then commits without its proofs.
//! - If a record that it read has changed, or the check fails, it starts over.

use std::collections::BTreeSet;
use std::time::{Duration, Instant};

use slotwise_core::base::budget::Exhausted;
use slotwise_core::base::time::Time;
use slotwise_core::ledger::{Decision, Event, Events, View};
use slotwise_core::model::error::Result as CoreResult;
use slotwise_core::rules::{self, Checked};
use slotwise_proto::v1::ErrorReason;
use tokio::runtime::Handle;
use tokio_util::sync::CancellationToken;

use super::cut::{Asked, Cut, Drift, ended_orders};
use super::namespace::Turn;
use super::{Done, Namespace, Scope, Seen, Ticket, now};
use crate::bugs;
use crate::fault::{Fault, Result};

/// How often a search races other writers before it takes a turn of its own.
const RACES: u32 = 2;
/// In its turn it can lose only by reaching resources that it had not reached before.
const ATTEMPTS: u32 = 8;

/// Tells a search when to stop. Clones can go to other threads.
#[derive(Clone)]
pub struct Stop {
    callers_deadline: Option<Instant>,
    /// The server's limit on one search, and when that is reached.
    allowance: Duration,
    limit: Instant,
    pub(super) abandoned: CancellationToken,
}

impl Stop {
    pub(super) fn new(callers_deadline: Option<Instant>, allowance: Duration, abandoned: CancellationToken) -> Stop {
        Stop { callers_deadline, allowance, limit: Instant::now() + allowance, abandoned }
    }

    /// Whether nobody waits for the answer: the caller has left or is past its deadline, or the server has run out of
    /// time to drain.
    pub fn is_abandoned(&self) -> bool {
        self.abandoned.is_cancelled() || self.callers_deadline.is_some_and(|deadline| Instant::now() >= deadline)
    }

    pub fn is_due(&self) -> bool {
        self.is_abandoned() || Instant::now() >= self.limit
    }

    /// For a search that starts over.
    fn renewed(&self) -> Stop {
        Stop::new(self.callers_deadline, self.allowance, self.abandoned.clone())
    }
}

/// What differs from one kind of search to another.
pub trait Search {
    type Answer;

    /// `attempt` counts from 0.
    fn run(&mut self, cut: &Cut<'_>, attempt: u32, stop: &Stop) -> Result<Decision<Self::Answer>>;

    /// The most drift after which its decision is still worth committing. Whoever gets the answer must then drop the
    /// claims that the drift may have made false.
    fn tolerates(&self, decision: &Decision<Self::Answer>, attempt: u32) -> Drift;

    /// Brings the events up to the moment of their commit.
    fn finish(&self, _events: &mut Events, _now: Time) -> CoreResult<()> {
        Ok(())
    }

    /// Is handed the answer of an attempt that lost, which the next may build on.
    fn lost(&mut self, _answer: Self::Answer) {}
}

/// A search's answer, and what had happened by the time that it was committed.
pub struct Found<T> {
    pub answer: T,
    pub drift: Drift,
}

impl Namespace {
    /// Commits what a short decision under the scope's locks comes to. `None` from that means that it takes a search.
    pub fn try_under_locks<T>(
        &self,
        scope: &Scope<'_>,
        ticket: Option<Ticket>,
        decide: impl Fn(&dyn View) -> CoreResult<Option<Decision<T>>>,
    ) -> Option<Seen<Done<Found<T>>>> {
        let Seen { revision, result } = self.transact(scope, ticket.as_ref(), |view| match decide(view)? {
            Some(decision) => Ok(rules::check(view, decision)?.map(Some)),
            None => Ok(Checked::unchanged(None)),
        });
        let found = |Done { change, answer }: Done<Option<T>>| {
            Some(Done { change, answer: Found { answer: answer?, drift: Drift::None } })
        };
        Some(Seen { revision, result: result.map(found).transpose()? })
    }

    /// Runs a search until it commits. It blocks. `ticket` gives `None` for a dry run.
    pub fn search<S: Search>(
        &self,
        search: &mut S,
        stop: &Stop,
        ticket: impl Fn() -> Result<Option<Ticket>>,
    ) -> Result<Seen<Done<Found<S::Answer>>>> {
        let mut contested = BTreeSet::new();
        for attempt in 0..ATTEMPTS {
            // The writers that a turn holds up have tickets, and could have them all. So this one comes first.
            let (early_ticket, turn) = match attempt {
                ..RACES => (None, None),
                _ => {
                    let ticket = ticket()?;
                    let turn = Handle::current()
                        .block_on(stop.abandoned.run_until_cancelled(self.take_turn(contested.clone())));
                    (ticket, Some(turn.ok_or(Exhausted::Stopped)?))
                }
            };
            let cut = self.lazy_cut()?;
            let decision = match search.run(&cut, attempt, &stop.renewed()) {
                Ok(decision) => decision,
                Err(fault) => return Ok(Seen { revision: cut.revision(), result: Err(fault) }),
            };
            if stop.is_abandoned() {
                return Err(Exhausted::Stopped.into());
            }
            let ticket = match early_ticket {
                None if !decision.events.is_empty() => ticket()?,
                early => early,
            };
            let Some(ticket) = ticket.filter(|_| !decision.events.is_empty()) else {
                return Ok(show(self, search, &cut, decision));
            };
            let asked = cut.take_asked();
            let commit = Commit {
                cut: &cut,
                asked: &asked,
                events: &decision.events,
                tolerated: search.tolerates(&decision, attempt),
            };
            let Seen { revision, result } = self.commit(search, &commit, turn.as_ref(), &ticket);
            match result {
                Ok(Done { change: None, .. }) => search.lost(decision.answer),
                result => {
                    let found = |Done { change, answer: drift }| Done {
                        change,
                        answer: Found { answer: decision.answer, drift },
                    };
                    return Ok(Seen { revision, result: result.map(found) });
                }
            }
            contested.extend(cut.resources_of(&asked));
            contested.extend(decision.events.iter().flat_map(Event::resources).cloned());
        }
        let message = format!("other writers got there first during each of {ATTEMPTS} searches; try again");
        Err(Fault::new(ErrorReason::Contended, message))
    }

    /// The answer is the drift that was found. If that was too much, there is no change.
    fn commit(
        &self,
        search: &impl Search,
        commit: &Commit<'_>,
        turn: Option<&Turn<'_>>,
        ticket: &Ticket,
    ) -> Seen<Done<Drift>> {
        let Commit { cut, asked, events, tolerated } = *commit;
        let touched = BTreeSet::from_iter(events.iter().flat_map(Event::resources));
        let changed_ids = events.iter().filter_map(Event::reservation).map(|record| &record.id);
        let scope = Scope {
            ids: asked.ids.iter().chain(changed_ids.filter(|id| !asked.ids.contains(*id))).collect(),
            resources: touched.iter().copied().chain(&asked.resources).collect(),
            selectors: asked.selections.keys().collect(),
            follows_links: true,
            orders: ended_orders(events).into_iter().collect(),
            redefines: events.iter().any(|event| matches!(event, Event::ResourcePut(_))),
        };
        self.transact_in_turn(turn, &scope, Some(ticket), |view| {
            let drift = cut.drift(asked, view);
            if drift > tolerated {
                return Ok(Checked::unchanged(drift));
            }
            let has_same_resources = touched.iter().all(|name| cut.has_same_resource(name, view));
            if !(has_same_resources && rules::are_current(view, events) && cut.has_same_ties(events, view)) {
                return Ok(Checked::unchanged(Drift::Conflict));
            }
            let mut events = events.clone();
            search.finish(&mut events, now())?;
            Ok(rules::check(view, Decision { events, answer: drift }).unwrap_or_else(|error| {
                assert!(drift != Drift::None, "a search broke a rule: {error}");
                Checked::unchanged(Drift::Conflict)
            }))
        })
    }
}

/// A search's events, and what they rest on.
#[derive(Clone, Copy)]
struct Commit<'a> {
    cut: &'a Cut<'a>,
    asked: &'a Asked,
    events: &'a Events,
    tolerated: Drift,
}

/// What changes nothing took place when its cut was taken.
fn show<S: Search>(
    namespace: &Namespace,
    search: &S,
    cut: &Cut<'_>,
    mut decision: Decision<S::Answer>,
) -> Seen<Done<Found<S::Answer>>> {
    let revision = cut.revision();
    let result = search.finish(&mut decision.events, now()).map_err(Fault::from).and_then(|()| {
        let view: &dyn View = cut;
        rules::check(view, decision).map_err(|error| {
            tracing::error!(%error, "a search broke a rule");
            bugs::internal("the search broke a rule")
        })
    });
    let result = result.and_then(|checked| namespace.fit_to_format(checked));
    let found = |checked: Checked<_>| Done::shown(revision, checked.map(|answer| Found { answer, drift: Drift::None }));
    Seen { revision, result: result.map(found) }
}
