//! Renders a plan's result in parts that stock clients accept.

use std::iter::Peekable;

use prost::Message;
use slotwise_core::model::Revision;
use slotwise_core::solve::plan::{Outcome, Unassigned};
use slotwise_proto::v1 as pb;

use crate::wire::page::Room;
use crate::wire::render;

const MAX_REFUSAL_BYTES: usize = 16 << 10;

/// At least one part. Each is rendered only when it is asked for.
pub fn split(outcome: Outcome, revision: Revision) -> impl Iterator<Item = pb::PlanResult> + Send {
    let mut placed = outcome.placed.into_iter().map(|record| render::reservation(&record)).peekable();
    let mut unassigned = outcome.unassigned.into_iter().map(unassigned).peekable();
    let mut moves = outcome.moves.into_iter().filter_map(|step| render::moved(&step.event())).peekable();
    let (unassigned_lower_bound, mut more) = (outcome.lower_bound as u32, true);
    std::iter::from_fn(move || {
        more.then(|| {
            let room = &mut Room::default();
            let lists = (take(&mut placed, room), take(&mut unassigned, room), take(&mut moves, room));
            more = placed.peek().is_some() || unassigned.peek().is_some() || moves.peek().is_some();
            let (placed, unassigned, moves) = lists;
            pb::PlanResult { placed, unassigned, moves, unassigned_lower_bound, revision: revision.0, more }
        })
    })
}

fn take<M: Message>(entries: &mut Peekable<impl Iterator<Item = M>>, room: &mut Room) -> Vec<M> {
    std::iter::from_fn(|| entries.next_if(|entry| room.takes(entry))).collect()
}

fn unassigned(Unassigned { id, refusal }: Unassigned) -> pb::Unassigned {
    let mut refusal = render::refusal(&refusal);
    render::trim_refusal(&mut refusal, MAX_REFUSAL_BYTES);
    pb::Unassigned { id: id.as_str().into(), refusal: Some(refusal) }
}
