//! What a call locks, and the view that it gets of it.
//!
//! Locks are always taken in one order: the namespace's gate, then shards by name, then the head. None is held across
//! an await.

use std::sync::Arc;
use std::time::Duration;

use parking_lot::{Mutex, MutexGuard, RwLock, RwLockReadGuard, RwLockWriteGuard};
use slotwise_core::ledger::schedule::Schedule;
use slotwise_core::ledger::{ResourceIndex, Schedules, View};
use slotwise_core::model::{Labels, Reservation, ReservationId, ResourceName, Task};
use slotwise_core::rules::Operation;
use smallvec::SmallVec;
use tokio::task::block_in_place;

/// After this long, a thread that waits for a lock first gives its other tasks to another thread.
const BRIEF: Duration = Duration::from_micros(500);

/// Empty only while a call that creates or deletes the resource has the gate to itself.
pub type Shard = Arc<Mutex<Option<Schedule>>>;
type ShardGuard<'a> = MutexGuard<'a, Option<Schedule>>;

/// All that a decision will look at or change.
#[derive(Default)]
pub struct Scope<'a> {
    /// Each brings with it the resources that it holds now.
    pub ids: SmallVec<[&'a ReservationId; 1]>,
    pub resources: SmallVec<[&'a ResourceName; 2]>,
    pub selectors: Vec<&'a Labels>,
    /// Whether resources may be put or deleted, for which no other call may be under way.
    pub redefines: bool,
}

impl<'a> Scope<'a> {
    pub fn of_resources(names: impl IntoIterator<Item = &'a ResourceName>) -> Scope<'a> {
        Scope { resources: names.into_iter().collect(), ..Scope::default() }
    }

    pub fn of_operations(operations: &'a [Operation]) -> Scope<'a> {
        Scope {
            ids: operations.iter().filter_map(Operation::id).collect(),
            redefines: operations.iter().any(|operation| operation.id().is_none()),
            ..Scope::of_resources(operations.iter().flat_map(Operation::resources))
        }
    }

    /// The task's id and all its candidates.
    pub fn of_task(task: &'a Task) -> Scope<'a> {
        let mut selectors: Vec<_> = task.needs.iter().map(|need| &need.selector).filter(|s| !s.is_empty()).collect();
        selectors.sort_unstable();
        selectors.dedup();
        Scope {
            ids: [&task.id].into(),
            selectors,
            ..Scope::of_resources(task.needs.iter().flat_map(|need| need.named()))
        }
    }
}

pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.try_lock().or_else(|| mutex.try_lock_for(BRIEF)).unwrap_or_else(|| block_in_place(|| mutex.lock()))
}

/// Ordinary calls share the gate. Having it alone gives a consistent cut across all shards.
pub enum Gate<'a> {
    Shared(RwLockReadGuard<'a, ResourceIndex>),
    Alone(RwLockWriteGuard<'a, ResourceIndex>),
}

impl<'a> Gate<'a> {
    pub fn enter(gate: &'a RwLock<ResourceIndex>, alone: bool) -> Gate<'a> {
        if alone {
            Gate::Alone(gate.try_write_for(BRIEF).unwrap_or_else(|| block_in_place(|| gate.write())))
        } else {
            Gate::Shared(gate.try_read_for(BRIEF).unwrap_or_else(|| block_in_place(|| gate.read())))
        }
    }

    pub fn resources(&self) -> &ResourceIndex {
        match self {
            Gate::Shared(resources) => resources,
            Gate::Alone(resources) => resources,
        }
    }
}

/// Shards that are locked, in order of name.
pub struct Locked<'a>(SmallVec<[(&'a ResourceName, ShardGuard<'a>); 2]>);

impl<'a> Locked<'a> {
    pub fn take(sorted: &'a [(ResourceName, Shard)]) -> Locked<'a> {
        Locked(sorted.iter().map(|(name, shard)| (name, lock(shard))).collect())
    }

    pub fn schedules(&self) -> impl Iterator<Item = &Schedule> {
        self.0.iter().filter_map(|(_, shard)| shard.as_ref())
    }

    fn position(&self, name: &ResourceName) -> Option<usize> {
        self.0.binary_search_by(|(own, _)| (*own).cmp(name)).ok()
    }

    fn shard(&mut self, name: &ResourceName) -> &mut Option<Schedule> {
        let position = self.position(name).expect("a change stays within the scope that was locked for it");
        &mut self.0[position].1
    }
}

impl Schedules for Locked<'_> {
    fn edit(&mut self, name: &ResourceName) -> Option<&mut Schedule> {
        self.shard(name).as_mut()
    }

    fn create(&mut self, schedule: Schedule) {
        let shard = self.shard(schedule.name());
        *shard = Some(schedule);
    }

    fn delete(&mut self, name: &ResourceName) {
        *self.shard(name) = None;
    }
}

/// The scope's ids in order, each with its record as it was looked up.
pub type Known<'a> = SmallVec<[(&'a ReservationId, Option<Arc<Reservation>>); 1]>;

/// Shows the locked resources, and of the reservations only the scope's. The others on those resources are reached
/// through their holders.
pub struct LockedView<'a, 'b> {
    pub locked: &'a Locked<'b>,
    pub known: &'a [(&'a ReservationId, Option<Arc<Reservation>>)],
    pub resources: &'a ResourceIndex,
}

impl View for LockedView<'_, '_> {
    fn schedule(&self, name: &ResourceName) -> Option<&Schedule> {
        self.locked.0[self.locked.position(name)?].1.as_ref()
    }

    fn reservation(&self, id: &ReservationId) -> Option<Arc<Reservation>> {
        self.known[self.known.binary_search_by(|(own, _)| (*own).cmp(id)).ok()?].1.clone()
    }

    fn select(&self, selector: &Labels) -> Vec<ResourceName> {
        self.resources.select(selector)
    }
}
