//! Parses lists of tasks, and names the one at fault by its id as well as its index.

use std::sync::Arc;

use slotwise_core::model::error::Error;
use slotwise_core::model::{Quoted, Task, validate};
use slotwise_core::solve::plan::Rejected;
use slotwise_proto::v1::{self as pb, ErrorReason};

use crate::fault::{Fault, Result};
use crate::wire::parse;

pub fn parse(field: &str, given: Vec<pb::Task>, most: usize) -> Result<Vec<Arc<Task>>> {
    validate::at_most(field, given.len(), most)?;
    let parsed = given.into_iter().enumerate().map(|(index, task)| {
        let id = task.id.clone();
        parse::task(task).map_err(|error| fault(field, &id, Rejected { index, error }))
    });
    parsed.collect()
}

/// The fault for one of `tasks`, which came in `field`.
pub fn rejection(field: &str, tasks: &[Arc<Task>], rejected: Rejected) -> Fault {
    fault(field, tasks[rejected.index].id.as_str(), rejected)
}

fn fault(field: &str, id: &str, Rejected { index, error }: Rejected) -> Fault {
    let named = |reason, error: Error| Fault::new(reason, format!("{field}[{index}]: {error} (task {})", Quoted(id)));
    match error.of_task(format_args!("{field}[{index}]"), id) {
        error @ Error::ResourceNotFound(_) => named(ErrorReason::ResourceNotFound, error),
        error @ Error::LaneRule { .. } => named(ErrorReason::LaneRule, error),
        error => error.into(),
    }
}
