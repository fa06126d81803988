//! The LowerBound and CheckEnergy calls.

use std::time::Instant;

use slotwise_proto::v1 as pb;

use crate::engine::Engine;
use crate::fault::Result;

pub async fn lower_bound(
    _engine: &Engine,
    _deadline: Option<Instant>,
    _request: pb::LowerBoundRequest,
) -> Result<pb::LowerBoundResponse> {
    Err(tonic::Status::unimplemented("LowerBound").into())
}

pub async fn check_energy(
    _engine: &Engine,
    _deadline: Option<Instant>,
    _request: pb::CheckEnergyRequest,
) -> Result<pb::CheckEnergyResponse> {
    Err(tonic::Status::unimplemented("CheckEnergy").into())
}
