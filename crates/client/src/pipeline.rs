//! Lets concurrent calls share one Pipeline stream.
//!
//! No timer gathers them. Whenever the connection is ready to send, it takes those that are waiting, so a lone call
//! leaves at once and a crowd leaves together.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::task::{Poll, ready};
use std::time::Duration;

use parking_lot::Mutex;
use slotwise_proto::v1::{Operation, Outcome, PipelineRequest, PipelineResponse};
use tokio::sync::{mpsc, oneshot};
use tokio::time::Instant;
use tonic::Code;

use crate::transport::{Answers, Transport};
use crate::{Error, Result};

const PATH: &str = "/slotwise.v1.ReservationService/Pipeline";
/// Waiting calls are spread over this many messages. In one, two of caller, server and disk would always be idle.
const MESSAGES_IN_FLIGHT: usize = 4;
const MIN_SHARE: usize = 8;
const MAX_SHARE: usize = 256;
/// Further callers wait for room.
const MAX_WAITING: usize = 4096;
/// How long calls go alone after the server had no stream to spare.
const WITHOUT_STREAM_FOR: Duration = Duration::from_secs(5);

type Reply = oneshot::Sender<Result<Outcome>>;

pub struct Pipeline {
    namespace: String,
    state: Mutex<State>,
    /// Held by the one caller that opens a stream for all.
    opening: tokio::sync::Mutex<()>,
}

#[derive(Clone)]
enum State {
    Closed,
    Open(Stream),
    Refused { until: Instant },
    Failed { at: Instant, error: Error },
}

#[derive(Clone)]
pub struct Stream(mpsc::Sender<(Operation, Reply)>);

impl Pipeline {
    pub fn new(namespace: String) -> Pipeline {
        Pipeline { namespace, state: Mutex::new(State::Closed), opening: tokio::sync::Mutex::new(()) }
    }

    pub fn namespace(&self) -> &str {
        &self.namespace
    }

    /// The open stream, or `None` if calls have to go alone for now.
    pub async fn stream(&self, transport: &Transport) -> Result<Option<Stream>> {
        if let Some(known) = self.known(None) {
            return known;
        }
        let (asked_at, _turn) = (Instant::now(), self.opening.lock().await);
        if let Some(known) = self.known(Some(asked_at)) {
            return known;
        }
        let (state, result) = match Box::pin(open(transport, self.namespace.clone())).await {
            Ok(stream) => (State::Open(stream.clone()), Ok(Some(stream))),
            Err(error) if error.code() == Code::ResourceExhausted => {
                (State::Refused { until: Instant::now() + WITHOUT_STREAM_FOR }, Ok(None))
            }
            // No operation was sent yet.
            Err(error) => {
                (State::Failed { at: Instant::now(), error: error.clone().untouched(true) }, Err(error.untouched(true)))
            }
        };
        *self.state.lock() = state;
        result
    }

    /// Callers who waited while an attempt to open failed share its error, instead of each failing in turn.
    fn known(&self, waiting_since: Option<Instant>) -> Option<Result<Option<Stream>>> {
        match &*self.state.lock() {
            State::Open(stream) if !stream.0.is_closed() => Some(Ok(Some(stream.clone()))),
            State::Refused { until } if Instant::now() < *until => Some(Ok(None)),
            State::Failed { at, error } if waiting_since.is_some_and(|since| since <= *at) => Some(Err(error.clone())),
            _ => None,
        }
    }
}

impl Stream {
    pub async fn send(self, operation: Operation) -> Result<Outcome> {
        let (reply, answer) = oneshot::channel();
        self.0.send((operation, reply)).await.map_err(|_| closed().untouched(true))?;
        answer.await.map_err(|_| closed())?.and_then(Error::check)
    }
}

fn closed() -> Error {
    Error::new(Code::Unavailable, "the server closed the stream")
}

async fn open(transport: &Transport, namespace: String) -> Result<Stream> {
    let (calls, waiting) = mpsc::channel(MAX_WAITING);
    let waiting = Arc::new(Mutex::new(waiting));
    // Bounded in effect: it has an entry for each message in flight, and flow control bounds those.
    let (sent, in_flight) = mpsc::unbounded_channel();
    let source = waiting.clone();
    let unanswered = Arc::new(AtomicUsize::new(0));
    let counter = unanswered.clone();
    let requests = futures_util::stream::poll_fn(move |context| {
        let mut batch: Vec<(Operation, Reply)> = Vec::new();
        while batch.is_empty() {
            let mut source = source.lock();
            let share = ((source.len() + counter.load(Relaxed)) / MESSAGES_IN_FLIGHT).clamp(MIN_SHARE, MAX_SHARE);
            if ready!(source.poll_recv_many(context, &mut batch, share)) == 0 {
                return Poll::Ready(None);
            }
            batch.retain(|(_, reply)| !reply.is_closed());
        }
        counter.fetch_add(batch.len(), Relaxed);
        let (operations, replies): (_, Vec<Reply>) = batch.into_iter().unzip();
        Poll::Ready(sent.send(replies).ok().map(|()| PipelineRequest {
            namespace: namespace.clone(),
            operations,
            ..Default::default()
        }))
    });
    let answers = transport.stream(PATH, requests).await?;
    tokio::spawn(deliver(answers, in_flight, unanswered, waiting));
    Ok(Stream(calls))
}

/// Hands each outcome to its caller, and when the stream ends, the reason to all who are left.
async fn deliver(
    mut answers: Answers<PipelineResponse>,
    mut in_flight: mpsc::UnboundedReceiver<Vec<Reply>>,
    unanswered: Arc<AtomicUsize>,
    waiting: Arc<Mutex<mpsc::Receiver<(Operation, Reply)>>>,
) {
    let error = loop {
        match answers.message().await {
            Ok(Some(PipelineResponse { outcomes })) => {
                let replies = in_flight.try_recv().unwrap_or_default();
                unanswered.fetch_sub(replies.len(), Relaxed);
                replies.into_iter().zip(outcomes).for_each(|(reply, outcome)| drop(reply.send(Ok(outcome))));
            }
            Ok(None) => break closed(),
            Err(status) => break Error::from(status).untouched(false),
        }
    };
    // Emptied here, since the connection may hold on to the queue without ever reading it again.
    let mut unsent = std::mem::replace(&mut *waiting.lock(), mpsc::channel(1).1);
    unsent.close();
    while let Some((_, reply)) = unsent.recv().await {
        reply.send(Err(closed().untouched(true))).ok();
    }
    in_flight.close();
    while let Ok(replies) = in_flight.try_recv() {
        replies.into_iter().for_each(|reply| drop(reply.send(Err(error.clone()))));
    }
}
