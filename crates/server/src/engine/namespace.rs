//! One namespace in memory: individually locked resources, and the way of a write through them.

use std::collections::BTreeSet;
use std::sync::Arc;

use dashmap::DashMap;
use parking_lot::{Mutex, RwLock};
use slotwise_core::ledger::{Change, Decision, Event, Events, Ledger, ReservationIndex, ResourceIndex, Turnover, View};
use slotwise_core::model::error::Result as CoreResult;
use slotwise_core::model::{ResourceName, Revision};
use smallvec::SmallVec;

use super::NodeLease;
use super::feed::Feed;
use super::journal::Ticket;
use super::locking::{Gate, Known, Locked, LockedView, Scope, Shard, lock};
use crate::fault::{Fault, Result};

pub struct Namespace {
    pub feed: Arc<Feed>,
    gate: RwLock<ResourceIndex>,
    shards: DashMap<ResourceName, Shard>,
    head: Mutex<Head>,
    /// Set on a node of a cluster.
    node_lease: Option<Arc<NodeLease>>,
    /// Held while a snapshot of this namespace is written. It comes before the gate.
    pub(super) snapshotting: Mutex<()>,
}

/// What spans all shards. It is locked only for moments: to look ids up, and to claim them and a revision in one step.
struct Head {
    revision: Revision,
    reservations: ReservationIndex,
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

impl<T> Done<T> {
    /// A decision that is only shown.
    pub fn shown(revision: Revision, Decision { events, answer }: Decision<T>) -> Done<T> {
        Done { change: (!events.is_empty()).then(|| Arc::new(Change { revision, events })), answer }
    }

    pub fn events(&self) -> &[Event] {
        self.change.as_ref().map_or(&[], |change| &change.events)
    }
}

impl Namespace {
    pub(super) fn new(feed: Arc<Feed>, ledger: Ledger, node_lease: Option<Arc<NodeLease>>) -> Namespace {
        let namespace = Namespace {
            feed,
            gate: RwLock::default(),
            // Shards come and go only under the gate, so the map's own locks are never contended by writers.
            shards: DashMap::with_shard_amount(8),
            head: Mutex::new(Head { revision: Revision(0), reservations: ReservationIndex::default() }),
            node_lease,
            snapshotting: Mutex::new(()),
        };
        namespace.install(&mut namespace.enter_alone(), ledger);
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
        self.shards.is_empty()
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
        decide: impl FnMut(&dyn View) -> CoreResult<Decision<T>>,
    ) -> Seen<Done<T>> {
        self.transact_in(&mut Gate::enter(&self.gate, scope.redefines), scope, ticket, decide)
    }

    /// Takes a short look under the scope's locks.
    pub fn read<T>(&self, scope: &Scope<'_>, mut look: impl FnMut(&dyn View) -> CoreResult<T>) -> Seen<T> {
        let Seen { revision, result } = self.transact(scope, None, |view| look(view).map(Decision::unchanged));
        Seen { revision, result: result.map(|done| done.answer) }
    }

    /// A snapshot for a long look without locks. It has both indexes whole, but only the scope's schedules.
    /// What is learned from it must be settled at its revision.
    pub fn snapshot(&self, scope: &Scope<'_>) -> Result<Ledger> {
        self.snapshot_in(&Gate::enter(&self.gate, false), scope)
    }

    /// A snapshot of everything, which holds up other calls for O(1) a resource.
    pub fn cut(&self) -> Result<Ledger> {
        let gate = self.enter_alone();
        let mut ledger = self.snapshot_in(&gate, &Scope::default())?;
        let schedules: Vec<_> = self.shards.iter().filter_map(|shard| lock(&shard).clone()).collect();
        drop(gate);
        ledger.schedules = schedules.into_iter().map(|schedule| (schedule.name().clone(), schedule)).collect();
        Ok(ledger)
    }

    pub(super) fn enter_alone(&self) -> Gate<'_> {
        Gate::enter(&self.gate, true)
    }

    /// Replaces everything, and returns what was there so that it can be dropped outside the locks.
    pub(super) fn install(&self, gate: &mut Gate<'_>, ledger: Ledger) -> impl Sized + use<> {
        let Gate::Alone(resources) = gate else {
            unreachable!("only a call that has the gate alone replaces a ledger")
        };
        **resources = ledger.resources;
        let old_shards: Vec<Shard> = self.shards.iter().map(|shard| shard.clone()).collect();
        self.shards.clear();
        for (name, schedule) in ledger.schedules {
            self.shards.insert(name, Arc::new(Mutex::new(Some(schedule))));
        }
        let old_head = std::mem::replace(
            &mut *lock(&self.head),
            Head { revision: ledger.revision, reservations: ledger.reservations },
        );
        self.feed.jump_to(ledger.revision);
        self.feed.holds_changed.notify_one();
        (old_shards, old_head)
    }

    fn snapshot_in(&self, gate: &Gate<'_>, scope: &Scope<'_>) -> Result<Ledger> {
        self.feed.check_open()?;
        let shards = self.shards_of(scope, &Known::new(), gate.resources());
        let locked = Locked::take(&shards);
        let schedules = locked.schedules().map(|schedule| (schedule.name().clone(), schedule.clone())).collect();
        let head = lock(&self.head);
        Ok(Ledger {
            revision: head.revision,
            resources: gate.resources().clone(),
            schedules,
            reservations: head.reservations.clone(),
        })
    }

    fn transact_in<T>(
        &self,
        gate: &mut Gate<'_>,
        scope: &Scope<'_>,
        ticket: Option<&Ticket>,
        mut decide: impl FnMut(&dyn View) -> CoreResult<Decision<T>>,
    ) -> Seen<Done<T>> {
        if let Err(fault) = self.feed.check_open() {
            return Seen { revision: Revision(0), result: Err(fault) };
        }
        let seen = loop {
            if let Some(seen) = self.attempt(gate, scope, ticket, &mut decide) {
                break seen;
            }
        };
        if scope.redefines {
            scope
                .resources
                .iter()
                .for_each(|name| drop(self.shards.remove_if(*name, |_, shard| lock(shard).is_none())));
        }
        seen
    }

    /// Gives up if another call changed one of the scope's reservations first, and so has itself made progress.
    fn attempt<T>(
        &self,
        gate: &mut Gate<'_>,
        scope: &Scope<'_>,
        ticket: Option<&Ticket>,
        decide: &mut impl FnMut(&dyn View) -> CoreResult<Decision<T>>,
    ) -> Option<Seen<Done<T>>> {
        let (known, known_at) = self.look_up(scope);
        let shards = self.shards_of(scope, &known, gate.resources());
        let mut locked = Locked::take(&shards);
        // From here on a record that exists cannot change, since its resources are locked. A free id can still be taken
        // on other resources, so it is checked again below.
        if known.iter().any(|(_, record)| record.is_some()) && !lock(&self.head).still_has(&known, known_at) {
            return None;
        }
        let view = LockedView { locked: &locked, known: &known, resources: gate.resources() };
        let decision = decide(&view);
        let turnover = decision.as_ref().map(|decision| Turnover::of(&decision.events, &view)).unwrap_or_default();

        let mut head = lock(&self.head);
        if !head.still_has(&known, known_at) {
            return None;
        }
        let revision = head.revision;
        let (Decision { events, answer }, ticket) = match (decision, ticket) {
            (Ok(decision), Some(ticket)) if !decision.events.is_empty() => (decision, ticket),
            (decision, _) => {
                drop(head);
                return Some(Seen {
                    revision,
                    result: decision.map(|d| Done::shown(revision, d)).map_err(Fault::from),
                });
            }
        };
        if let Err(full) = self.feed.account.admit(turnover) {
            return Some(Seen { revision, result: Err(full) });
        }
        let change = head.advance(events);
        ticket.submit(&self.feed, change.clone());
        drop(head);

        for event in &change.events {
            event.apply_to(&mut locked);
            if let Gate::Alone(resources) = gate {
                resources.apply(event);
            }
        }
        if change.events.iter().filter_map(Event::after).any(|record| record.expires_at().is_some()) {
            self.feed.holds_changed.notify_one();
        }
        Some(Seen { revision: change.revision, result: Ok(Done { change: Some(change), answer }) })
    }

    fn look_up<'a>(&self, scope: &Scope<'a>) -> (Known<'a>, Revision) {
        let mut known: Known<'a> = scope.ids.iter().map(|id| (*id, None)).collect();
        if known.is_empty() {
            return (known, Revision(0));
        }
        known.sort_unstable_by_key(|(id, _)| *id);
        let head = lock(&self.head);
        known.iter_mut().for_each(|(id, record)| *record = head.reservations.get(id).cloned());
        (known, head.revision)
    }

    /// The shards to lock, in order. No guard of the map outlives this call.
    fn shards_of(
        &self,
        scope: &Scope<'_>,
        known: &Known<'_>,
        resources: &ResourceIndex,
    ) -> SmallVec<[(ResourceName, Shard); 2]> {
        let selected: BTreeSet<_> = scope.selectors.iter().flat_map(|selector| resources.select(selector)).collect();
        let held =
            known.iter().flat_map(|(_, record)| record).flat_map(|record| &record.claims).map(|claim| &claim.resource);
        let mut names: SmallVec<[&ResourceName; 4]> =
            scope.resources.iter().copied().chain(&selected).chain(held).collect();
        names.sort_unstable();
        names.dedup();
        let shard = |name: &ResourceName| match self.shards.get(name).map(|shard| shard.clone()) {
            None if scope.redefines => Some(self.shards.entry(name.clone()).or_default().clone()),
            existing => existing,
        };
        names.into_iter().filter_map(|name| Some((name.clone(), shard(name)?))).collect()
    }
}

impl Head {
    fn still_has(&self, known: &Known<'_>, known_at: Revision) -> bool {
        self.revision == known_at
            || known
                .iter()
                .all(|(id, record)| self.reservations.get(id).map(Arc::as_ptr) == record.as_ref().map(Arc::as_ptr))
    }

    fn advance(&mut self, events: Events) -> Arc<Change> {
        self.revision = self.revision.next();
        let change = Change::new(self.revision, events);
        change.events.iter().for_each(|event| self.reservations.apply(event));
        Arc::new(change)
    }
}
