//! Forgets the reservations that have ended: a few in one revision, and many in steps between which others get a turn.

use std::sync::Arc;
use std::time::Duration;

use slotwise_core::base::time::Time;
use slotwise_core::ledger::{Decision, Events, ReservationIndex, View};
use slotwise_core::model::{Labels, ReservationId, ResourceName, Revision};
use slotwise_core::rules;
use tokio::runtime::Handle;

use super::journal::{Journal, Ticket};
use super::{Namespace, Scope, Seen};
use crate::fault::{Fault, Result};

/// The time that a revision holds its locks goes by its claims. This many take some tens of milliseconds.
const MOST_CLAIMS_AT_ONCE: usize = 10_000;
const CLAIMS_PER_STEP: usize = 2_000;
/// How long watchers have to catch up after the last step.
const TIME_FOR_WATCHERS: Duration = Duration::from_secs(10);

pub struct Pruned {
    pub count: usize,
    pub revision: Revision,
}

struct Pruning<'a> {
    namespace: &'a Namespace,
    journal: Option<&'a Arc<Journal>>,
    before: Time,
}

/// It blocks until the last revision is durable.
pub fn prune(namespace: &Namespace, journal: Option<&Arc<Journal>>, before: Time) -> Result<Pruned> {
    let pruning = Pruning { namespace, journal, before };
    let ledger = namespace.snapshot(&Scope::default())?;
    let found = pruning.find(&ledger.reservations, "", MOST_CLAIMS_AT_ONCE);
    let (revision, resources) = (ledger.revision, ledger.resources.clone());
    // While it is shared, the index could not be edited in place, and nothing could be freed.
    drop(ledger);
    if found.ids.is_empty() {
        pruning.settle(Seen { revision, result: Ok(0) })
    } else if found.has_more {
        pruning.in_steps(revision).map_err(Fault::touched)
    } else {
        pruning.at_once(resources.after("").map(|resource| &resource.name).collect())
    }
}

struct Found {
    ids: Vec<ReservationId>,
    has_more: bool,
}

impl Pruning<'_> {
    /// The first reservations after the id `after` that have ended, with up to `most_claims` between them.
    fn find(&self, reservations: &ReservationIndex, after: &str, most_claims: usize) -> Found {
        let (mut ids, mut claims) = (Vec::new(), 0);
        for reservation in reservations.after(after).filter(|reservation| rules::has_ended(reservation, self.before)) {
            claims += reservation.claims().len();
            if claims > most_claims && !ids.is_empty() {
                return Found { ids, has_more: true };
            }
            ids.push(reservation.id.clone());
        }
        Found { ids, has_more: false }
    }

    /// Looks again with every resource locked, so that the revision leaves nothing that has ended.
    fn at_once(&self, known: Vec<&ResourceName>) -> Result<Pruned> {
        // It selects the resources that were made since `known` was read, too.
        let any_resource = Labels::new();
        let scope = Scope { selectors: vec![&any_resource], ..Scope::of_resources(known.iter().copied()) };
        self.commit(&scope, |view| {
            let selected = view.select(&any_resource);
            rules::prune_resources(view, known.iter().copied().chain(&selected), self.before)
        })
    }

    /// Goes through the ids once. `start` is a revision from before the first step.
    fn in_steps(&self, start: Revision) -> Result<Pruned> {
        let feed = self.namespace.feed.clone();
        let reprieve = feed.is_watched().then(|| feed.lift_history_limit());
        let (mut count, mut last_id) = (0, String::new());
        let revision = loop {
            let reservations = self.namespace.snapshot(&Scope::default())?.reservations;
            let Found { ids, has_more } = self.find(&reservations, &last_id, CLAIMS_PER_STEP);
            drop(reservations);
            let scope = Scope { ids: ids.iter().collect(), follows_links: true, ..Scope::default() };
            let step = self.commit(&scope, |view| rules::prune(view, &ids, self.before))?;
            count += step.count;
            match ids.last().filter(|_| has_more) {
                Some(last) => last.as_str().clone_into(&mut last_id),
                None => break step.revision,
            }
        };
        tokio::spawn(async move {
            if let Some(_reprieve) = reprieve {
                feed.ended.run_until_cancelled(tokio::time::sleep(TIME_FOR_WATCHERS)).await;
            }
            // No watcher can use the last steps without the first, and their records lie scattered over memory that
            // could otherwise go back to the system.
            feed.forget_if_incomplete(start, revision);
        });
        Ok(Pruned { count, revision })
    }

    fn commit(&self, scope: &Scope<'_>, decide: impl Fn(&dyn View) -> Events) -> Result<Pruned> {
        let ticket = Ticket::free(self.journal);
        let Seen { revision, result } = self
            .namespace
            .transact(scope, Some(&ticket), |view| rules::check(view, Decision { events: decide(view), answer: () }));
        drop(ticket);
        self.settle(Seen {
            revision,
            result: result.map(|done| done.events().iter().filter(|event| event.after().is_none()).count()),
        })
    }

    fn settle(&self, seen: Seen<usize>) -> Result<Pruned> {
        let (count, revision) = Handle::current().block_on(self.namespace.settle(seen))?;
        Ok(Pruned { count, revision })
    }
}
