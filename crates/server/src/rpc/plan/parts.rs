//! Renders a plan's result in parts that stock clients accept.

use std::iter::Peekable;

use prost::Message;
use slotwise_core::base::time::Span;
use slotwise_core::model::Revision;
use slotwise_core::solve::plan::{Outcome, StopReason, Unassigned};
use slotwise_proto::v1 as pb;

use crate::wire::page::Room;
use crate::wire::render;

const MAX_REFUSAL_BYTES: usize = 16 << 10;

/// At least one part. Each is rendered only when it is asked for.
pub fn split(outcome: Outcome, revision: Revision) -> impl Iterator<Item = pb::PlanResult> + Send {
    let mut placed = outcome.placed.into_iter().map(|record| render::reservation(&record)).peekable();
    let mut unassigned = outcome.unassigned.into_iter().map(unassigned).peekable();
    let mut moves = outcome.moves.into_iter().filter_map(|step| render::moved(&step.event())).peekable();
    let summary = pb::PlanResult {
        unassigned_lower_bound: outcome.lower_bound as u32,
        revision: revision.0,
        stop_reason: stop_reason(outcome.stop_reason).into(),
        end: outcome.timing.end.map(render::time),
        end_lower_bound: outcome.end_lower_bound.map(render::time),
        lateness: outcome.timing.lateness as f64 / Span::SECOND.0 as f64,
        ..Default::default()
    };
    let mut more = true;
    std::iter::from_fn(move || {
        more.then(|| {
            let room = &mut Room::default();
            let mut part = summary.clone();
            part.placed = take(&mut placed, room);
            part.unassigned = take(&mut unassigned, room);
            part.moves = take(&mut moves, room);
            more = placed.peek().is_some() || unassigned.peek().is_some() || moves.peek().is_some();
            pb::PlanResult { more, ..part }
        })
    })
}

fn stop_reason(reason: StopReason) -> pb::StopReason {
    match reason {
        StopReason::Optimal => pb::StopReason::Optimal,
        StopReason::Effort => pb::StopReason::Effort,
        StopReason::TimeLimit => pb::StopReason::TimeLimit,
    }
}

fn take<M: Message>(entries: &mut Peekable<impl Iterator<Item = M>>, room: &mut Room) -> Vec<M> {
    std::iter::from_fn(|| entries.next_if(|entry| room.takes(entry))).collect()
}

fn unassigned(Unassigned { id, refusal, because_of, not_reached }: Unassigned) -> pb::Unassigned {
    let mut refusal = render::refusal(&refusal);
    render::trim_refusal(&mut refusal, MAX_REFUSAL_BYTES);
    let because_of = because_of.map_or_else(String::new, |id| id.as_str().into());
    pb::Unassigned { id: id.as_str().into(), refusal: Some(refusal), because_of, not_reached }
}
