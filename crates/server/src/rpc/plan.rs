//! The Plan call.

use slotwise_proto::v1 as pb;

use super::{Answers, Call};
use crate::fault::Result;

pub async fn plan(_call: Call, _request: pb::PlanRequest) -> Result<Answers<pb::PlanResponse>> {
    Err(tonic::Status::unimplemented("Plan").into())
}
