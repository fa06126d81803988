//! One namespace in memory: individually locked resources, and the way of a write through them.

use std::collections::BTreeSet;
use std::sync::Arc;

use parking_lot::Mutex;
use slotwise_core::ledger::{Change, Event, Ledger, ResourceIndex, Turnover, View};
use slotwise_core::model::error::Result as CoreResult;
use slotwise_core::model::{ResourceName, Revision};
use slotwise_core::rules::Checked;
use slotwise_store::{Store, format_1};
use tokio::sync::{RwLock, RwLockWriteGuard};
use tokio::task::block_in_place;

use super::NodeLease;
use super::cut::Cut;
use super::feed::Feed;
use super::head::{Head, LockedView, LookUp};
use super::journal::Ticket;
use super::locking::{Alone, Gate, Locked, Scope, Shards, lock};
use crate::bugs;
use crate::fault::{Fault, Result};

pub struct Namespace {
    pub feed: Arc<Feed>,
    /// A search has this alone during its [`Turn`]. The writers that it holds up then share it, so that they come before
    /// the next turn.
    turns: RwLock<()>,
    gate: Gate,
    shards: Shards,
    head: Mutex<Head>,
    /// Set on a node of a cluster.
    node_lease: Option<Arc<NodeLease>>,
    store: Option<Arc<dyn Store>>,
    /// Held while a snapshot of this namespace is written. It comes before the gate.
    pub(super) snapshotting: Mutex<()>,
}

/// Something learned from memory, which runs ahead of the disk. [`Namespace::settle`] gives it out once it is safe to.
#[must_use]
pub struct Seen<T> {
    pub revision: Revision,
    pub result: Result<T>,
}

/// A decision that was carried out, or would have been but for `validate_only`.
pub struct Done<T> {
    pub change: Option<Arc<Change>>,
    pub answer: T,
}

/// While it lasts, only its holder changes certain resources. Reads go on, and so do writes to other resources.
pub(super) struct Turn<'a> {
    head: &'a Mutex<Head>,
    _alone: RwLockWriteGuard<'a, ()>,
}

/// A decision to be made under locks, and what to do with it.
struct Transaction<'a, 's, F> {
    scope: &'a Scope<'s>,
    /// `None` for a dry run.
    ticket: Option<&'a Ticket>,
    has_turn: bool,
    decide: F,
}

enum Attempt<T> {
    Decided(Seen<Done<T>>),
    /// Another call changed what was looked up, and so has itself made progress.
    Overtaken,
    /// It would change a resource that is kept for another's turn.
    HeldUp,
}

impl<T> Seen<T> {
    pub fn map<U>(self, convert: impl FnOnce(T) -> U) -> Seen<U> {
        Seen { revision: self.revision, result: self.result.map(convert) }
    }
}

impl<T> Done<T> {
    /// A decision that is only shown.
    pub fn shown(revision: Revision, Checked { events, answer, .. }: Checked<T>) -> Done<T> {
        Done { change: (!events.is_empty()).then(|| Arc::new(Change { revision, events })), answer }
    }

    pub fn events(&self) -> &[Event] {
        self.change.as_ref().map_or(&[], |change| &change.events)
    }
}

impl Drop for Turn<'_> {
    fn drop(&mut self) {
        lock(self.head).kept_for_turn.clear();
    }
}

impl Namespace {
    pub(super) fn new(
        feed: Arc<Feed>,
        ledger: Ledger,
        node_lease: Option<Arc<NodeLease>>,
        store: Option<Arc<dyn Store>>,
    ) -> Namespace {
        let namespace = Namespace {
            feed,
            turns: RwLock::new(()),
            gate: Gate::default(),
            shards: Shards::new(),
            head: Mutex::default(),
            node_lease,
            store,
            snapshotting: Mutex::new(()),
        };
        namespace.install(&namespace.enter_alone(), ledger);
        namespace
    }

    pub fn name(&self) -> &str {
        &self.feed.lease.namespace
    }

    /// The latest revision, durable or not.
    pub fn revision(&self) -> Revision {
        lock(&self.head).revision
    }

    pub fn is_held_under(&self, node_lease: &Arc<NodeLease>) -> bool {
        self.node_lease.as_ref().is_some_and(|own| Arc::ptr_eq(own, node_lease))
    }

    pub fn is_empty(&self) -> bool {
        lock(&self.head).resources.is_empty()
    }

    pub(super) fn resources(&self) -> ResourceIndex {
        lock(&self.head).resources.clone()
    }

    /// Waits until what was seen is durable. Refusals and reads wait too, or they could reveal a change that a crash
    /// then takes back.
    pub async fn settle<T>(&self, seen: Seen<T>) -> Result<(T, Revision)> {
        self.feed.wait_for(seen.revision).await?;
        // Checked after the look, so that no pause in between can make a former owner's answer pass.
        if self.node_lease.as_ref().is_some_and(|node_lease| !node_lease.holds()) {
            return Err(Fault::failover(self.name()));
        }
        Ok((seen.result?, seen.revision))
    }

    /// Locks the scope, decides, and applies and queues the change. Without a ticket it is a dry run.
    pub fn transact<T>(
        &self,
        scope: &Scope<'_>,
        ticket: Option<&Ticket>,
        decide: impl FnMut(&dyn View) -> CoreResult<Checked<T>>,
    ) -> Seen<Done<T>> {
        self.transact_in_turn(None, scope, ticket, decide)
    }

    /// Takes a short look under the scope's locks.
    pub fn read<T>(&self, scope: &Scope<'_>, mut look: impl FnMut(&dyn View) -> CoreResult<T>) -> Seen<T> {
        self.transact(scope, None, |view| look(view).map(Checked::unchanged)).map(|done| done.answer)
    }

    /// A snapshot for a long look without locks. It has both indexes whole, but only the scope's schedules.
    /// What is learned from it must be settled at its revision.
    pub fn snapshot(&self, scope: &Scope<'_>) -> Result<Ledger> {
        let _gate = self.gate.enter();
        self.feed.check_open()?;
        loop {
            let look_up = LookUp::of(scope, &self.head);
            let snapshot = self.with_shards(scope, &look_up, |locked, missing| {
                let schedules = locked.schedules().map(|own| (own.name().clone(), own.clone())).collect();
                let head = lock(&self.head);
                look_up.still_holds(&head, missing).then(|| Ledger { schedules, ..head.indexes() })
            });
            if let Some(ledger) = snapshot {
                return Ok(ledger);
            }
        }
    }

    /// A snapshot of everything, at O(1) for each resource. It holds up no other call.
    pub fn cut(&self) -> Result<Ledger> {
        Ok(self.lazy_cut()?.into_ledger())
    }

    pub(super) fn lazy_cut(&self) -> Result<Cut<'_>> {
        let _gate = self.gate.enter();
        self.feed.check_open()?;
        let mut head = lock(&self.head);
        Ok(Cut::new(&self.shards, head.indexes(), head.open_cuts.open()))
    }

    /// Waits for the turns that were asked for earlier.
    pub(super) async fn take_turn(&self, resources: BTreeSet<ResourceName>) -> Turn<'_> {
        let alone = self.turns.write().await;
        self.head.lock().kept_for_turn = resources;
        Turn { head: &self.head, _alone: alone }
    }

    pub(super) fn enter_alone(&self) -> Alone<'_> {
        self.gate.enter_alone()
    }

    /// Replaces everything, and returns what was there so that it can be dropped outside the locks.
    pub(super) fn install(&self, alone: &Alone<'_>, mut ledger: Ledger) -> impl Sized + use<> {
        let old_shards = self.shards.all();
        let open_cuts = lock(&self.head).open_cuts.all();
        for changes in open_cuts {
            for schedule in old_shards.iter().filter_map(|shard| lock(shard).clone()) {
                changes.note_replaced(schedule.name(), Some(&schedule));
            }
            for name in ledger.schedules.keys() {
                changes.note_replaced(name, None);
            }
        }
        self.shards.replace_all(alone, std::mem::take(&mut ledger.schedules).into_values());
        let revision = ledger.revision;
        lock(&self.head).swap(&mut ledger);
        self.feed.jump_to(revision);
        self.feed.holds_changed.notify_one();
        (old_shards, ledger)
    }

    pub(super) fn transact_in_turn<T>(
        &self,
        turn: Option<&Turn<'_>>,
        scope: &Scope<'_>,
        ticket: Option<&Ticket>,
        decide: impl FnMut(&dyn View) -> CoreResult<Checked<T>>,
    ) -> Seen<Done<T>> {
        let mut transaction = Transaction { scope, ticket, has_turn: turn.is_some(), decide };
        let mut _between_turns = None;
        loop {
            match self.attempt(&mut transaction) {
                Attempt::Decided(seen) => return seen,
                Attempt::Overtaken => {}
                Attempt::HeldUp => {
                    // The search may be waiting for changes that this ticket has queued.
                    ticket.inspect(|ticket| ticket.wake_writer());
                    _between_turns = Some(block_in_place(|| self.turns.blocking_read()));
                }
            }
        }
    }

    fn attempt<T, F>(&self, transaction: &mut Transaction<'_, '_, F>) -> Attempt<T>
    where
        F: FnMut(&dyn View) -> CoreResult<Checked<T>>,
    {
        let _gate = self.gate.enter();
        if let Err(fault) = self.feed.check_open() {
            return Attempt::Decided(Seen { revision: Revision(0), result: Err(fault) });
        }
        let look_up = LookUp::of(transaction.scope, &self.head);
        self.with_shards(transaction.scope, &look_up, |locked, missing| {
            // From here on a record that exists cannot change, since its resources are locked. A free id can still be
            // taken on other resources, so it is checked again before the commit.
            if look_up.has_records() && !look_up.still_holds(&lock(&self.head), missing) {
                return Attempt::Overtaken;
            }
            let view = LockedView { locked, look_up: &look_up, head: &self.head };
            let decision =
                bugs::contain(|| (transaction.decide)(&view)).and_then(|decision| self.fit_to_format(decision?));
            let turnover = decision.as_ref().map(|decision| Turnover::of(&decision.events, &view)).unwrap_or_default();

            let mut head = lock(&self.head);
            if !look_up.still_holds(&head, missing) {
                return Attempt::Overtaken;
            }
            let revision = head.revision;
            let (Checked { events, answer, .. }, ticket) = match (decision, transaction.ticket) {
                (Ok(decision), Some(ticket)) if !decision.events.is_empty() => (decision, ticket),
                (decision, _) => {
                    drop(head);
                    return Attempt::Decided(Seen { revision, result: decision.map(|own| Done::shown(revision, own)) });
                }
            };
            if !transaction.has_turn && head.keeps_for_turn(&events) {
                return Attempt::HeldUp;
            }
            if let Err(full) = self.feed.account.admit(turnover) {
                return Attempt::Decided(Seen { revision, result: Err(full) });
            }
            let change = bugs::uncontained(|| {
                let change = head.advance(events);
                ticket.submit(&self.feed, change.clone());
                let open_cuts = head.open_cuts.all();
                drop(head);
                for changes in open_cuts {
                    changes.note(&change.events, locked);
                }
                self.apply(&change, locked);
                change
            });
            Attempt::Decided(Seen { revision: change.revision, result: Ok(Done { change: Some(change), answer }) })
        })
    }

    /// While older nodes may take the namespace over, memory holds no more than they can read from the store.
    pub(super) fn fit_to_format<T>(&self, mut decision: Checked<T>) -> Result<Checked<T>> {
        if self.store.as_ref().is_some_and(|store| store.format() == 1) && !format_1::reduce(&mut decision.events) {
            return Err(Fault::upgrade_pending("storage format 2, which this change needs,"));
        }
        Ok(decision)
    }

    fn apply(&self, change: &Change, locked: &mut Locked<'_>) {
        for event in &change.events {
            event.apply_to(locked);
        }
        if change.events.iter().filter_map(Event::after).any(|record| record.expires_at().is_some()) {
            self.feed.holds_changed.notify_one();
        }
    }

    /// Gives `work` the scope's shards, locked, and the names that have none.
    fn with_shards<R>(
        &self,
        scope: &Scope<'_>,
        look_up: &LookUp<'_>,
        work: impl FnOnce(&mut Locked<'_>, &[&ResourceName]) -> R,
    ) -> R {
        let names = scope.resources.iter().copied().chain(look_up.resources());
        let gathered = self.shards.gather(names, scope.redefines);
        let mut locked = Locked::take(&gathered);
        let result = work(&mut locked, &gathered.missing);
        let empty = locked.empty();
        drop(locked);
        drop(gathered);
        for name in &empty {
            self.shards.remove_if_unused(name);
        }
        result
    }
}
