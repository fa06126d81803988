//! Estimates the memory that a search over many tasks will take, and sets it aside.

use std::collections::BTreeMap;
use std::sync::Arc;

use slotwise_core::base::budget::Exhausted;
use slotwise_core::ledger::View;
use slotwise_core::model::Task;

use crate::engine::{Memory, Stop, WorkingMemory};
use crate::fault::Result;

/// A task exists in the request, as parsed, and in its reservation.
const COPIES_OF_A_TASK: usize = 2;
const BYTES_PER_TASK: usize = 1024;
const BYTES_PER_NAMED_CANDIDATE: usize = 160;
/// Less, since tasks with equal needs share their terms.
const BYTES_PER_SELECTED_CANDIDATE: usize = 80;

/// To be held while the search runs. The benchmark `memory` compares the estimate with resident memory.
pub fn for_tasks(memory: &Arc<Memory>, view: &dyn View, tasks: &[Arc<Task>], stop: &Stop) -> Result<WorkingMemory> {
    let (mut bytes, mut selected) = (0_usize, BTreeMap::new());
    for task in tasks {
        bytes = bytes.saturating_add(BYTES_PER_TASK + COPIES_OF_A_TASK * task.footprint());
        for need in &task.needs {
            if !need.selector.is_empty() && !selected.contains_key(&need.selector) {
                if stop.is_due() {
                    return Err(Exhausted::Stopped.into());
                }
                selected.insert(&need.selector, view.select(&need.selector).len());
            }
            let by_name = need.named().count() * BYTES_PER_NAMED_CANDIDATE;
            let by_selector = selected.get(&need.selector).map_or(0, |count| count * BYTES_PER_SELECTED_CANDIDATE);
            bytes = bytes.saturating_add(by_name + by_selector);
        }
    }
    memory.reserve(bytes)
}
