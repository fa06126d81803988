//! What the calls that may move and evict other work have in common.

use slotwise_core::ledger::{Ending, Event};
use slotwise_proto::v1 as pb;

use crate::engine::Drift;
use crate::wire::render;

/// What other reservations did for a change.
#[derive(Default)]
pub struct GivenWay {
    pub moves: Vec<pb::Move>,
    pub evicted: Vec<pb::Reservation>,
    pub fewest_moves: bool,
}

impl GivenWay {
    /// `events` must lack the move of the reservation that the call is about. `fewest_moves` is the search's claim.
    pub fn of<'a>(events: impl Iterator<Item = &'a Event>, fewest_moves: bool, drift: Drift) -> GivenWay {
        let mut given = GivenWay::default();
        for event in events {
            match event {
                Event::Ended { reservation, .. } => given.evicted.push(render::reservation(reservation)),
                _ => given.moves.extend(render::moved(event)),
            }
        }
        given.fewest_moves = if drift == Drift::Loosened { given.moves.is_empty() } else { fewest_moves };
        given
    }

    /// For a call that was no dry run.
    pub fn count(&self) {
        metrics::counter!("slotwise_moves_total").increment(self.moves.len() as u64);
    }
}

/// After a lost race, a valid but stale answer is better than none, unless it evicts work that might now stay.
pub fn tolerated_drift(events: &[Event], attempt: u32) -> Drift {
    let evicts = events.iter().any(|event| matches!(event, Event::Ended { how: Ending::Evicted, .. }));
    // A lane's answer goes by its index, which the rules' check does not read.
    if events.iter().filter_map(Event::after).any(|record| record.lane().is_some()) {
        Drift::None
    } else if evicts || attempt == 0 {
        Drift::Tightened
    } else {
        Drift::Loosened
    }
}
