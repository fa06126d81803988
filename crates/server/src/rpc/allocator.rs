//! The Admit call.

use slotwise_proto::v1 as pb;

use super::Call;
use crate::fault::Result;

pub async fn admit(_call: Call, _request: pb::AdmitRequest) -> Result<pb::AdmitResponse> {
    Err(tonic::Status::unimplemented("Admit").into())
}
