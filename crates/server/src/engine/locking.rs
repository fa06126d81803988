//! What a call locks.
//!
//! Locks are always taken in one order: the namespace's turn, its gate, shards by name, then the head. None is held
//! across an await.

use std::sync::Arc;
use std::time::Duration;

use dashmap::DashMap;
use parking_lot::{Mutex, MutexGuard, RwLock, RwLockReadGuard, RwLockWriteGuard};
use slotwise_core::ledger::Schedules;
use slotwise_core::ledger::schedule::Schedule;
use slotwise_core::model::{Labels, OrderName, ReservationId, ResourceName, Task};
use slotwise_core::rules::Operation;
use smallvec::SmallVec;
use tokio::task::block_in_place;

/// After this long, a thread that waits for a lock first gives its other tasks to another thread.
const BRIEF: Duration = Duration::from_micros(500);

/// Empty if its resource is about to be created, or has just been deleted.
pub type Shard = Arc<Mutex<Option<Schedule>>>;
type ShardGuard<'a> = MutexGuard<'a, Option<Schedule>>;

/// All that a decision will look at or change.
#[derive(Default)]
pub struct Scope<'a> {
    /// Each brings with it the resources that it holds now.
    pub ids: SmallVec<[&'a ReservationId; 1]>,
    pub resources: SmallVec<[&'a ResourceName; 2]>,
    pub selectors: Vec<&'a Labels>,
    /// Whether each id also brings the reservations that it is linked to, either way. So no link to a reservation can
    /// come or go while its resources are locked.
    pub follows_links: bool,
    /// Orders that must gain and lose no step meanwhile. Their resources are not locked.
    pub orders: Vec<&'a OrderName>,
    /// Whether resources may be put or deleted.
    pub redefines: bool,
}

impl<'a> Scope<'a> {
    pub fn of_resources(names: impl IntoIterator<Item = &'a ResourceName>) -> Scope<'a> {
        Scope { resources: names.into_iter().collect(), ..Scope::default() }
    }

    pub fn of_operations(operations: &'a [Operation]) -> Scope<'a> {
        Scope {
            ids: operations.iter().filter_map(Operation::id).collect(),
            follows_links: operations.iter().any(Operation::heeds_links),
            redefines: operations.iter().any(|operation| operation.id().is_none()),
            ..Scope::of_resources(operations.iter().flat_map(Operation::resources))
        }
    }

    /// The ids of new tasks, those that they are after, and all their candidates.
    pub fn of_tasks(tasks: &'a [Arc<Task>]) -> Scope<'a> {
        let needs = || tasks.iter().flat_map(|task| &task.needs);
        Scope {
            ids: tasks.iter().flat_map(|task| task.after.iter().map(|link| &link.id).chain([&task.id])).collect(),
            selectors: needs().map(|need| &need.selector).filter(|labels| !labels.is_empty()).collect(),
            ..Scope::of_resources(needs().flat_map(|need| need.named()))
        }
    }
}

pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.try_lock().or_else(|| mutex.try_lock_for(BRIEF)).unwrap_or_else(|| block_in_place(|| mutex.lock()))
}

/// All calls share the gate. Only replacing a namespace whole, or ceasing to serve it, has it alone.
#[derive(Default)]
pub struct Gate(RwLock<()>);

/// Proof that no other call is under way.
pub type Alone<'a> = RwLockWriteGuard<'a, ()>;

impl Gate {
    pub fn enter(&self) -> RwLockReadGuard<'_, ()> {
        self.0.try_read_for(BRIEF).unwrap_or_else(|| block_in_place(|| self.0.read()))
    }

    pub fn enter_alone(&self) -> Alone<'_> {
        self.0.try_write_for(BRIEF).unwrap_or_else(|| block_in_place(|| self.0.write()))
    }
}

/// A namespace's resources, each behind a lock of its own. No guard of the map outlives a method.
pub struct Shards(DashMap<ResourceName, Shard>);

/// The shards behind some names.
#[derive(Default)]
pub struct Gathered<'a> {
    /// In order of name.
    pub shards: SmallVec<[(&'a ResourceName, Shard); 2]>,
    /// The names without one, which nothing keeps from being created.
    pub missing: Vec<&'a ResourceName>,
}

impl Shards {
    pub fn new() -> Shards {
        // Resources seldom come and go, so the map's own locks are hardly ever contended by writers.
        Shards(DashMap::with_shard_amount(8))
    }

    pub fn get(&self, name: &ResourceName) -> Option<Shard> {
        self.0.get(name).map(|shard| shard.clone())
    }

    /// With `may_create`, a name without a shard gets an empty one.
    pub fn gather<'a>(&self, names: impl Iterator<Item = &'a ResourceName>, may_create: bool) -> Gathered<'a> {
        let mut names: SmallVec<[&ResourceName; 4]> = names.collect();
        names.sort_unstable();
        names.dedup();
        let mut gathered = Gathered::default();
        for name in names {
            match self.get(name) {
                Some(shard) => gathered.shards.push((name, shard)),
                None if may_create => gathered.shards.push((name, self.0.entry(name.clone()).or_default().clone())),
                None => gathered.missing.push(name),
            }
        }
        gathered
    }

    /// Forgets a shard that is empty, unless a call still has it. That call then does so.
    pub fn remove_if_unused(&self, name: &ResourceName) {
        self.0.remove_if(name, |_, shard| Arc::strong_count(shard) == 1 && shard.lock().is_none());
    }

    pub fn all(&self) -> Vec<Shard> {
        self.0.iter().map(|shard| shard.clone()).collect()
    }

    pub fn replace_all(&self, _: &Alone<'_>, schedules: impl Iterator<Item = Schedule>) {
        self.0.clear();
        for schedule in schedules {
            self.0.insert(schedule.name().clone(), Arc::new(Mutex::new(Some(schedule))));
        }
    }
}

/// Shards that are locked, in order of name.
pub struct Locked<'a>(SmallVec<[(&'a ResourceName, ShardGuard<'a>); 2]>);

impl<'a> Locked<'a> {
    pub fn take(gathered: &'a Gathered<'_>) -> Locked<'a> {
        Locked(gathered.shards.iter().map(|(name, shard)| (*name, lock(shard))).collect())
    }

    pub fn schedule(&self, name: &ResourceName) -> Option<&Schedule> {
        let (_, shard) = &self.0[self.position(name)?];
        shard.as_ref()
    }

    pub fn schedules(&self) -> impl Iterator<Item = &Schedule> {
        self.0.iter().filter_map(|(_, shard)| shard.as_ref())
    }

    /// The names of the shards that are empty.
    pub fn empty(&self) -> Vec<ResourceName> {
        self.0.iter().filter(|(_, shard)| shard.is_none()).map(|(name, _)| (*name).clone()).collect()
    }

    fn position(&self, name: &ResourceName) -> Option<usize> {
        self.0.binary_search_by(|(own, _)| (*own).cmp(name)).ok()
    }

    fn shard(&mut self, name: &ResourceName) -> &mut Option<Schedule> {
        let position = self.position(name).expect("a change stays within the scope that was locked for it");
        let (_, shard) = &mut self.0[position];
        shard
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
