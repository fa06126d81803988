//! How a plan is going, as its caller is told.

use std::time::Duration;

use slotwise_core::base::time::Span;
use slotwise_core::solve::plan::Timing;
use slotwise_proto::v1 as pb;

use crate::wire::render;

/// Of the best schedule so far.
#[derive(Clone, Copy, Default)]
pub struct Progress {
    /// Absent until there is one.
    pub left_out: Option<usize>,
    /// Left empty without an objective.
    pub timing: Timing,
}

impl Progress {
    pub fn render(self, task_count: usize, elapsed: Duration) -> Option<pb::PlanProgress> {
        let left_out = self.left_out?;
        let lateness_seconds = self.timing.lateness.unsigned_abs().div_ceil(Span::SECOND.0.unsigned_abs().into());
        Some(pb::PlanProgress {
            placed: (task_count - left_out) as u32,
            unassigned: left_out as u32,
            elapsed: Some(render::span(Span(elapsed.as_micros() as i64))),
            end: self.timing.end.map(render::time),
            lateness_seconds: u64::try_from(lateness_seconds).unwrap_or(u64::MAX),
        })
    }
}
