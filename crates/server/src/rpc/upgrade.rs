//! What a node refuses while an older one is in its cluster. It does so whoever owns the namespace, so that the answer
//! does not change with the owner.

use futures_util::TryStreamExt;
use prost::Message;
use slotwise_proto::v1 as pb;
use slotwise_store::{FORMAT_VERSION, backup};

use super::Answers;
use super::call::LONG_REQUEST_BYTES;
use super::request::AnyRequest;
use crate::cluster::additions;
use crate::engine::{Engine, in_place};
use crate::fault::{Fault, Result};

pub fn check_call(engine: &Engine, request: &dyn AnyRequest) -> Result<()> {
    if engine.format() == FORMAT_VERSION {
        return Ok(());
    }
    let is_long = request.encoded_len() > LONG_REQUEST_BYTES;
    let addition = in_place(is_long, || additions::in_call(request.path(), &request.encoded()));
    addition.map_or(Ok(()), |name| Err(Fault::upgrade_pending(&name)))
}

/// Takes the operations that must be refused out of a pipeline's message, whose others are calls of their own.
pub fn take_refused(engine: &Engine, request: &mut pb::PipelineRequest) -> RefusedOperations {
    let mut refused = Vec::new();
    if engine.format() < FORMAT_VERSION {
        in_place(request.encoded_len() > LONG_REQUEST_BYTES, || {
            for (position, operation) in std::mem::take(&mut request.operations).into_iter().enumerate() {
                match additions::in_operation(&operation) {
                    Some(name) => refused.push((position, Fault::upgrade_pending(&name).into_outcome())),
                    None => request.operations.push(operation),
                }
            }
        });
    }
    RefusedOperations(refused)
}

/// The outcome of each, after its position in its message.
pub struct RefusedOperations(Vec<(usize, pb::Outcome)>);

impl RefusedOperations {
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn bytes(&self) -> usize {
        self.0.iter().map(|(_, outcome)| outcome.encoded_len()).sum()
    }

    pub fn merge_into(self, response: pb::PipelineResponse) -> pb::PipelineResponse {
        let mut others = response.outcomes.into_iter();
        let mut outcomes = Vec::new();
        for (position, outcome) in self.0 {
            outcomes.extend(others.by_ref().take(position - outcomes.len()));
            outcomes.push(outcome);
        }
        outcomes.extend(others);
        pb::PipelineResponse { outcomes }
    }
}

/// Reads as far as a backup's format and checks it. Returns the messages that it has read, from `first` on.
pub async fn check_backup(
    engine: &Engine,
    first: pb::RestoreRequest,
    rest: &mut Answers<pb::RestoreRequest>,
) -> Result<Vec<pb::RestoreRequest>> {
    let mut read = vec![first];
    let stored_format = engine.format();
    if stored_format == FORMAT_VERSION {
        return Ok(read);
    }
    let header = |read: &[pb::RestoreRequest]| {
        Vec::from_iter(read.iter().flat_map(|request| &request.chunk).take(backup::HEADER_BYTES).copied())
    };
    while header(&read).len() < backup::HEADER_BYTES
        && let Some(next) = rest.try_next().await?
    {
        if !next.chunk.is_empty() {
            read.push(next);
        }
    }
    match backup::format_of(&header(&read)) {
        Ok(format) if format > stored_format => Err(Fault::upgrade_pending(&format!("a backup of format {format}"))),
        // Whatever else is wrong with it is for its reader to say.
        _ => Ok(read),
    }
}
