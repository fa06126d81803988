//! Wakes a watcher of a few resources only for the changes that touch them, so that others cost it nothing.

use std::collections::HashMap;
use std::sync::Arc;

use parking_lot::Mutex;
use slotwise_core::ledger::{Change, Event};
use slotwise_core::model::{ResourceName, Revision};
use tokio::sync::Notify;

/// The alarms of one namespace, by the resources that ring them.
#[derive(Default)]
pub struct Alarms(HashMap<ResourceName, Vec<Arc<Alarm>>>);

#[derive(Default)]
pub struct Alarm {
    /// The first change that rang it since it was last set.
    rung_by: Mutex<Option<Revision>>,
    pub bell: Notify,
}

impl Alarm {
    pub fn set(&self) {
        *self.rung_by.lock() = None;
    }

    pub fn rung_by(&self) -> Option<Revision> {
        *self.rung_by.lock()
    }

    fn ring(&self, revision: Revision) {
        let mut rung_by = self.rung_by.lock();
        if rung_by.is_none() {
            *rung_by = Some(revision);
            self.bell.notify_one();
        }
    }
}

impl Alarms {
    pub fn add(&mut self, alarm: &Arc<Alarm>, resources: &[ResourceName]) {
        for name in resources {
            self.0.entry(name.clone()).or_default().push(alarm.clone());
        }
    }

    pub fn remove(&mut self, alarm: &Arc<Alarm>, resources: &[ResourceName]) {
        for name in resources {
            let Some(alarms) = self.0.get_mut(name) else { continue };
            alarms.retain(|other| !Arc::ptr_eq(other, alarm));
            if alarms.is_empty() {
                self.0.remove(name);
            }
        }
    }

    pub fn ring_for(&self, change: &Change) {
        if self.0.is_empty() {
            return;
        }
        for alarm in change.events.iter().flat_map(Event::resources).filter_map(|name| self.0.get(name)).flatten() {
            alarm.ring(change.revision);
        }
    }

    pub fn ring_all(&self, revision: Revision) {
        for alarm in self.0.values().flatten() {
            alarm.ring(revision);
        }
    }
}
