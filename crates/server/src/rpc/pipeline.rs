//! The Pipeline call. One task applies messages as they come, while the answer stream waits for their syncs.

use std::collections::HashMap;
use std::pin::pin;
use std::sync::Arc;

use futures_util::future::BoxFuture;
use futures_util::{FutureExt, StreamExt, TryFutureExt, TryStreamExt, stream};
use prost::Message;
use slotwise_core::model::{Revision, validate};
use slotwise_proto::v1::{self as pb, PipelineRequest, PipelineResponse};
use tokio::sync::{Mutex, Semaphore, mpsc};
use tokio_stream::wrappers::ReceiverStream;
use tokio_util::sync::CancellationToken;
use tonic::Code;
use tracing::Instrument;

use super::call::LONG_REQUEST_BYTES;
use super::dispatch::guarded;
use super::outcomes::Outcomes;
use super::request::Routed;
use super::write::{kinds, perform, slot_for_calendars};
use super::{Answer, Answers, Api, upgrade};
use crate::caller::Caller;
use crate::cluster::{Peer, Route};
use crate::engine::{Namespace, Seen, Ticket, in_place};
use crate::fault::{Fault, Result};
use crate::wire::operation::Parser;
use crate::wire::parse;

/// How far a stream may run ahead of what its caller has read, in messages and in bytes of answers.
const MESSAGES_AHEAD: usize = 256;
const BYTES_AHEAD: u32 = 4 << 20;
/// Clients put up to this many lone calls in one message, and a low limit on batches must not fail those.
const ALWAYS_ALLOWED: usize = 256;
/// Rendering more than this may take over a millisecond.
const LONG_ANSWER_BYTES: usize = 512 << 10;
/// The namespaces that one stream may use.
const MAX_TARGETS: usize = 1024;

type Pending = BoxFuture<'static, Result<PipelineResponse>>;

/// A message that has been applied or forwarded.
struct Accepted {
    answer: Pending,
    /// What the answer holds until it is sent.
    bytes: usize,
    /// If it was applied here.
    ticket: Option<Ticket>,
}

/// Where a namespace's messages go. That stays the same for the life of the stream, which ends if the namespace moves:
/// otherwise a later message could be applied after an earlier one was lost.
enum Target {
    Local(Arc<Namespace>),
    Remote { requests: mpsc::Sender<PipelineRequest>, answers: Arc<Mutex<RemoteAnswers>>, gone: CancellationToken },
}

/// Another node's answers, which are read to their end even if nobody wants them. Dropping them would not cancel a
/// call whose requests are still on their way, and that node would wait for ever to send its answers.
struct RemoteAnswers(Answers<PipelineResponse>);

impl Drop for RemoteAnswers {
    fn drop(&mut self) {
        let unread = std::mem::replace(&mut self.0, stream::empty().boxed());
        if let Ok(runtime) = tokio::runtime::Handle::try_current() {
            runtime.spawn(unread.count());
        }
    }
}

struct Pipeline {
    api: Api,
    caller: Caller,
    targets: HashMap<String, Target>,
    ahead: Arc<Semaphore>,
}

pub fn open(api: &Api, caller: Caller, requests: Answers<PipelineRequest>) -> Result<Answers<Answer>> {
    api.check_ready()?;
    let slot = api.engine.stream_slot()?;
    let (sender, receiver) = mpsc::channel(MESSAGES_AHEAD);
    let responses = ReceiverStream::new(receiver).then(|pending: Pending| pending).boxed();
    let answers = guarded(Answer::many(responses), &caller, slot);
    let pipeline = Pipeline {
        api: api.clone(),
        caller,
        targets: HashMap::new(),
        ahead: Arc::new(Semaphore::new(BYTES_AHEAD as usize)),
    };
    let run = async move {
        let fault = tokio::select! {
            () = sender.closed() => return,
            ended = pipeline.run(requests, &sender) => match ended {
                Ok(()) => return,
                Err(fault) => fault,
            },
        };
        // Earlier messages may have been applied, whatever became of the last.
        sender.send(async { Err(fault.touched()) }.boxed()).await.ok();
    };
    tokio::spawn(run.in_current_span());
    Ok(answers)
}

impl Pipeline {
    async fn run(mut self, requests: Answers<PipelineRequest>, answers: &mpsc::Sender<Pending>) -> Result<()> {
        let stopping = self.api.engine.stopping.clone();
        let max_operations = self.api.engine.limits.batch.max(ALWAYS_ALLOWED);
        let mut requests = pin!(requests.peekable());
        while let Some(request) =
            stopping.run_until_cancelled(requests.try_next()).await.ok_or_else(Fault::shutting_down)??
        {
            let count = request.operations.len();
            validate::at_most("operations", count, max_operations)?;
            let Accepted { answer, bytes, ticket } = match self.accept(request).await {
                Err(fault) if fault.code() != Code::Unavailable => {
                    let response = PipelineResponse { outcomes: vec![fault.into_outcome(); count] };
                    Accepted { bytes: response.encoded_len(), answer: async { Ok(response) }.boxed(), ticket: None }
                }
                accepted => accepted?,
            };
            let has_more = requests.as_mut().peek().now_or_never().is_some();
            let errand = ticket.filter(|_| !has_more).and_then(Ticket::pass_on);
            let room = self.ahead.clone().acquire_many_owned(bytes.min(BYTES_AHEAD as usize) as u32).await;
            let pending = async move {
                let _room = room;
                if let Some(errand) = errand {
                    errand.run();
                }
                answer.await
            };
            if answers.send(pending.boxed()).await.is_err() {
                break;
            }
            if has_more {
                // Lets earlier answers go out on this thread before the next message takes it again.
                tokio::task::yield_now().await;
            }
        }
        Ok(())
    }

    async fn accept(&mut self, mut request: PipelineRequest) -> Result<Accepted> {
        let name = parse::namespace(&request.namespace)?;
        if !self.targets.contains_key(name) {
            if self.targets.len() == MAX_TARGETS {
                return Err(Fault::overloaded("namespaces in one pipeline", "1,024"));
            }
            let target = match self.api.route(&self.caller, name, PipelineRequest::ACCESS).await? {
                Route::Local(namespace) => Target::Local(namespace),
                Route::Remote(peer) => {
                    self.connect(&peer).await.inspect_err(|fault| self.api.doubt_route(name, fault))?
                }
            };
            self.targets.insert(name.to_owned(), target);
        }
        let target = &self.targets[name];
        let refused = upgrade::take_refused(&self.api.engine, &mut request);
        let mut accepted = self.send_to(target, request).await?;
        if !refused.is_empty() {
            accepted.bytes += refused.bytes();
            accepted.answer = accepted.answer.map_ok(|response| refused.merge_into(response)).boxed();
        }
        Ok(accepted)
    }

    async fn send_to(&self, target: &Target, request: PipelineRequest) -> Result<Accepted> {
        match target {
            Target::Local(namespace) => self.apply(namespace.clone(), request).await,
            Target::Remote { requests, answers, gone } => {
                let name = parse::namespace(&request.namespace)?.to_owned();
                let (api, answers) = (self.api.clone(), answers.clone());
                // If the other node has gone, its answers say why.
                gone.run_until_cancelled(requests.send(request)).await;
                let answer = async move {
                    let answer = answers.lock().await.0.next().await.unwrap_or_else(|| Err(Fault::failover(&name)));
                    answer.inspect_err(|fault| api.doubt_route(&name, fault))
                };
                Ok(Accepted { answer: answer.boxed(), bytes: 0, ticket: None })
            }
        }
    }

    async fn connect(&self, peer: &Peer) -> Result<Target> {
        let (requests, receiver) = mpsc::channel(1);
        let answers = peer.call(&self.caller, PipelineRequest::PATH, ReceiverStream::new(receiver)).await?;
        Ok(Target::Remote {
            requests,
            answers: Arc::new(Mutex::new(RemoteAnswers(answers.fuse().boxed()))),
            gone: peer.gone.clone(),
        })
    }

    async fn apply(&self, namespace: Arc<Namespace>, request: PipelineRequest) -> Result<Accepted> {
        let (engine, bytes) = (&self.api.engine, request.encoded_len());
        let slot = slot_for_calendars(engine, kinds(&request.operations)).await?;
        let ticket = engine.wait_for_ticket(request.operations.len(), bytes).await?;
        let is_long = bytes > LONG_REQUEST_BYTES || slot.is_some();
        let mut latest = Revision(0);
        let mut outcomes = Outcomes::new(request.operations.len(), request.omit_records);
        let mut parser = Parser::new(namespace.name());
        let apply_one = |operation: pb::Operation| {
            let result = if outcomes.exceed(engine.limits.message_bytes) {
                Err(Fault::overloaded("bytes in one answer", "--max-message-bytes"))
            } else {
                parser.parse_one_of_many(operation.kind).map_err(Fault::from).and_then(|write| {
                    let Seen { revision, result } = perform(&namespace, &write, Some(&ticket));
                    latest = latest.max(revision);
                    result.map(|done| (done, revision))
                })
            };
            match result {
                Err(fault) if fault.code() == Code::Unavailable => return Err(fault),
                result => outcomes.push(result),
            }
            Ok(())
        };
        in_place(is_long, || request.operations.into_iter().try_for_each(apply_one))?;
        let bytes = outcomes.bytes();
        let answer = async move {
            let (outcomes, _) = namespace.settle(Seen { revision: latest, result: Ok(outcomes) }).await?;
            Ok(in_place(bytes > LONG_ANSWER_BYTES, || outcomes.into_response()))
        };
        Ok(Accepted { answer: answer.boxed(), bytes, ticket: Some(ticket) })
    }
}
