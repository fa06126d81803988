//! The Cover call.

use std::time::Instant;

use slotwise_proto::v1 as pb;

use crate::engine::Engine;
use crate::fault::Result;

pub async fn cover(
    _engine: &Engine,
    _deadline: Option<Instant>,
    _request: pb::CoverRequest,
) -> Result<pb::CoverResponse> {
    Err(tonic::Status::unimplemented("Cover").into())
}
