//! Estimates the memory that a search over many tasks will take, and sets it aside.

use std::collections::BTreeMap;
use std::sync::Arc;

use slotwise_core::base::budget::Exhausted;
use slotwise_core::ledger::View;
use slotwise_core::model::Task;
use slotwise_core::solve::plan;

use crate::engine::{Memory, Stop, WorkingMemory};
use crate::fault::Result;

/// A task exists in the request, as parsed, and in its reservation.
const COPIES_OF_A_TASK: usize = 2;
const BYTES_PER_TASK: usize = 1024;
/// For each pair of a candidate and a window.
const BYTES_PER_RANGE: usize = 200;

/// To be held while the search runs. The benchmark `memory` compares the estimate with resident memory.
pub fn for_tasks(memory: &Arc<Memory>, view: &dyn View, tasks: &[Arc<Task>], stop: &Stop) -> Result<WorkingMemory> {
    let (mut task_bytes, mut ranges) = (0, 0_usize);
    let mut selected = BTreeMap::new();
    for task in tasks {
        task_bytes += BYTES_PER_TASK + COPIES_OF_A_TASK * task.footprint();
        for need in &task.needs {
            if !need.selector.is_empty() && !selected.contains_key(&need.selector) {
                if stop.is_due() {
                    return Err(Exhausted::Stopped.into());
                }
                selected.insert(&need.selector, view.select(&need.selector).len());
            }
            let candidates = need.named().count() + selected.get(&need.selector).copied().unwrap_or(0);
            ranges = ranges.saturating_add(candidates * task.windows.len().max(1));
        }
    }
    // The planner turns down tasks with more.
    memory.reserve(task_bytes + ranges.min(plan::MAX_RANGES) * BYTES_PER_RANGE)
}
