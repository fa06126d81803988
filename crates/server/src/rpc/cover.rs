//! The Cover call.

use slotwise_core::model::validate;
use slotwise_core::solve::lanes;
use slotwise_proto::v1 as pb;

use super::Api;
use crate::caller::Caller;
use crate::fault::Result;
use crate::wire::parse;

/// So few intervals take well under a millisecond, which is not worth a thread.
const FEW_INTERVALS: usize = 1000;
const LEFT_OUT: i32 = -1;
/// The memory that a search takes at its peak, with its request and answer.
const BYTES_PER_INTERVAL: usize = 160;

pub async fn cover(Api { engine, .. }: &Api, caller: &Caller, request: pb::CoverRequest) -> Result<pb::CoverResponse> {
    parse::units("tracks", Some(request.tracks))?;
    validate::at_most("intervals", request.intervals.len(), engine.limits.jobs)?;
    if request.intervals.len() <= FEW_INTERVALS {
        return answer(request);
    }
    let reserved = engine.memory.reserve(request.intervals.len() * BYTES_PER_INTERVAL)?;
    let search = engine.search(caller.deadline, move |_| {
        let _reserved = reserved;
        answer(request)
    });
    search.await
}

fn answer(request: pb::CoverRequest) -> Result<pb::CoverResponse> {
    let chosen = lanes::cover(request.tracks, &parse::intervals("intervals", request.intervals)?);
    // No more tracks are used than there are intervals, so the casts are exact.
    Ok(pb::CoverResponse {
        covered: chosen.iter().flatten().count() as u32,
        tracks: chosen.iter().map(|track| track.map_or(LEFT_OUT, |track| track.index() as i32)).collect(),
    })
}
