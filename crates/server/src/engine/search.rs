//! Long work: it runs on a snapshot, off the async threads and without locks, and is validated before it commits.

use std::cell::RefCell;
use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::Instant;

use slotwise_core::ledger::schedule::Schedule;
use slotwise_core::ledger::{Decision, Event, Events, Ledger, View};
use slotwise_core::model::error::Result as CoreResult;
use slotwise_core::model::{Labels, Reservation, ReservationId, ResourceName};
use slotwise_core::rules;
use tokio_util::sync::CancellationToken;

use super::{Done, Namespace, Scope, Seen, Ticket};

/// Tells a search when to stop. Clones can go to other threads.
#[derive(Clone)]
pub struct Stop {
    pub(super) deadline: Instant,
    pub(super) abandoned: CancellationToken,
}

impl Stop {
    /// The earlier of the caller's deadline and the server's limit.
    pub fn deadline(&self) -> Instant {
        self.deadline
    }

    /// Whether the caller has left, or the server has run out of time to drain.
    pub fn is_abandoned(&self) -> bool {
        self.abandoned.is_cancelled()
    }

    pub fn is_due(&self) -> bool {
        self.is_abandoned() || Instant::now() >= self.deadline()
    }
}

/// What a search decided, and what that rested on.
pub struct Found<T> {
    pub decision: CoreResult<Decision<T>>,
    pub basis: Basis,
}

/// A snapshot, and which of its resources a search looked at.
pub struct Basis {
    pub ledger: Ledger,
    looked_at: BTreeSet<ResourceName>,
}

/// How much had happened since a search took its snapshot.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Drift {
    /// Nothing that it looked at changed, so it would decide the same again.
    None,
    /// Its events are still valid, but it might now find better ones.
    Harmless,
    /// Its events no longer apply.
    Conflict,
}

impl<T> Found<T> {
    pub fn by(ledger: Ledger, search: impl FnOnce(&dyn View) -> CoreResult<Decision<T>>) -> Found<T> {
        let traced = Traced { ledger: &ledger, looked_at: RefCell::default() };
        let decision = search(&traced);
        let looked_at = traced.looked_at.into_inner();
        Found { decision, basis: Basis { ledger, looked_at } }
    }
}

impl Namespace {
    /// Commits a search's events if they still apply, and unless `exactly` is set, also if other things have changed
    /// around them. The answer is the drift that was found; if that was too much, there is no change.
    pub fn commit_found(&self, basis: &Basis, events: &Events, exactly: bool, ticket: &Ticket) -> Seen<Done<Drift>> {
        let touched = BTreeSet::from_iter(events.iter().flat_map(Event::resources));
        let ids = events.iter().filter_map(Event::reservation).map(|reservation| &reservation.id).collect();
        let scope = Scope { ids, ..Scope::of_resources(touched.iter().copied().chain(&basis.looked_at)) };
        self.transact(&scope, Some(ticket), |view| {
            let both = |name| view.schedule(name).zip(basis.ledger.schedule(name));
            let is_as_described =
                |name| both(name).is_some_and(|(now, then)| Arc::ptr_eq(now.resource(), then.resource()));
            let is_untouched = |name| both(name).is_some_and(|(now, then)| now.is_same(then));
            let drift = if !touched.iter().copied().all(is_as_described) || !rules::still_applies(view, events) {
                Drift::Conflict
            } else if scope.resources.iter().copied().all(is_untouched) {
                Drift::None
            } else {
                Drift::Harmless
            };
            let commits = drift == Drift::None || (drift == Drift::Harmless && !exactly);
            Ok(Decision { events: if commits { events.clone() } else { Events::new() }, answer: drift })
        })
    }
}

struct Traced<'a> {
    ledger: &'a Ledger,
    looked_at: RefCell<BTreeSet<ResourceName>>,
}

impl View for Traced<'_> {
    fn schedule(&self, name: &ResourceName) -> Option<&Schedule> {
        let schedule = self.ledger.schedule(name)?;
        if !self.looked_at.borrow().contains(name) {
            self.looked_at.borrow_mut().insert(name.clone());
        }
        Some(schedule)
    }

    fn reservation(&self, id: &ReservationId) -> Option<Arc<Reservation>> {
        self.ledger.reservation(id)
    }

    fn select(&self, selector: &Labels) -> Vec<ResourceName> {
        self.ledger.select(selector)
    }
}
