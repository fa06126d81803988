//! Keeps large requests from holding up the async threads, and from filling memory between them.
//!
//! Decoding a request of 100,000 entries, encoding its answer and freeing both take hundreds of milliseconds, mostly
//! in generated code. A thread that does so serves no other call, and may leave every socket unpolled meanwhile. So
//! once a request has turned out large, each step of its call first gives that thread's other tasks away.

use std::pin::{Pin, pin};
use std::sync::Arc;
use std::task::{Context, Poll, ready};

use futures_util::future::{BoxFuture, Either, poll_fn};
use http::{Request, Response};
use hyper::body::{Body as HttpBody, Bytes, Frame};
use parking_lot::Mutex;
use tokio::sync::{OwnedSemaphorePermit, Semaphore};
use tonic::Status;
use tonic::body::Body;
use tower::Service;

use crate::engine::{Engine, in_place};
use crate::fault::Fault;

/// The methods whose one request can have so many entries. The others are spared the cost of counting.
const METHODS: [&str; 6] = ["/Batch", "/Plan", "/GetProfile", "/Cover", "/LowerBound", "/CheckEnergy"];
const LARGE_BYTES: usize = 256 << 10;
/// A compressed request counts as this many times its size.
const INFLATION: usize = 16;
/// Large requests may come to this fraction of the memory limit. Each takes several times its size while it runs.
const MEMORY_DIVISOR: usize = 8;
/// Their room is counted in these.
const PERMIT_BYTES: usize = 1 << 10;

#[derive(Clone)]
pub struct LargeCalls<S> {
    inner: S,
    room: Arc<Semaphore>,
    max_request_bytes: usize,
}

impl<S> LargeCalls<S> {
    pub fn new(inner: S, engine: &Engine) -> LargeCalls<S> {
        let max_request_bytes = engine.limits.message_bytes;
        let room_bytes = max_request_bytes.max(engine.memory.limit / MEMORY_DIVISOR);
        LargeCalls { inner, room: Arc::new(Semaphore::new(room_bytes / PERMIT_BYTES)), max_request_bytes }
    }
}

impl<S> Service<Request<Body>> for LargeCalls<S>
where
    S: Service<Request<Body>, Response = Response<Body>>,
    S::Future: Send + 'static,
{
    type Response = Response<Body>;
    type Error = S::Error;
    type Future = Either<S::Future, BoxFuture<'static, Result<Response<Body>, S::Error>>>;

    fn poll_ready(&mut self, context: &mut Context<'_>) -> Poll<Result<(), S::Error>> {
        self.inner.poll_ready(context)
    }

    fn call(&mut self, request: Request<Body>) -> Self::Future {
        if !METHODS.iter().any(|method| request.uri().path().ends_with(method)) {
            return Either::Left(self.inner.call(request));
        }
        let is_compressed = request.headers().get("grpc-encoding").is_some_and(|encoding| encoding != "identity");
        let claim = Arc::new(Mutex::new(None));
        let counted = |body| CountedRequest {
            body,
            bytes: 0,
            max_bytes: self.max_request_bytes,
            inflation: if is_compressed { INFLATION } else { 1 },
            held_back: None,
            room: self.room.clone(),
            claim: claim.clone(),
        };
        let request = request.map(|body| Body::new(counted(body)));
        let answer = self.inner.call(request);
        Either::Right(Box::pin(async move {
            let is_large = || claim.lock().is_some();
            let mut answer = pin!(answer);
            let response = poll_fn(|context| in_place(is_large(), || answer.as_mut().poll(context))).await?;
            Ok(if is_large() { response.map(|body| Body::new(LargeAnswer(body))) } else { response })
        }))
    }
}

type Polled = Poll<Option<Result<Frame<Bytes>, Status>>>;

struct CountedRequest {
    body: Body,
    bytes: usize,
    max_bytes: usize,
    inflation: usize,
    /// The frame that made it large. It waits for the call's next step, since it may complete the request.
    held_back: Option<Frame<Bytes>>,
    room: Arc<Semaphore>,
    /// Set once the request is large. The call keeps it until it has an answer.
    claim: Arc<Mutex<Option<OwnedSemaphorePermit>>>,
}

impl CountedRequest {
    /// Counts more bytes, and says whether they are what makes the request large.
    fn count(&mut self, bytes: usize) -> Result<bool, Fault> {
        self.bytes = self.bytes.saturating_add(bytes * self.inflation).min(self.max_bytes);
        if self.bytes < LARGE_BYTES {
            return Ok(false);
        }
        let mut claim = self.claim.lock();
        let missing = self.bytes / PERMIT_BYTES - claim.as_ref().map_or(0, OwnedSemaphorePermit::num_permits);
        let more = self.room.clone().try_acquire_many_owned(u32::try_from(missing).unwrap_or(u32::MAX));
        let more = more.map_err(|_| Fault::overloaded("large requests under way", "--max-memory-bytes"))?;
        let is_first = claim.is_none();
        match &mut *claim {
            Some(earlier) => earlier.merge(more),
            None => *claim = Some(more),
        }
        Ok(is_first)
    }
}

impl HttpBody for CountedRequest {
    type Data = Bytes;
    type Error = Status;

    fn poll_frame(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Polled {
        if let Some(frame) = self.held_back.take() {
            return Poll::Ready(Some(Ok(frame)));
        }
        let Some(frame) = ready!(Pin::new(&mut self.body).poll_frame(context)?) else { return Poll::Ready(None) };
        let has_become_large = self.count(frame.data_ref().map_or(0, Bytes::len))?;
        if !has_become_large {
            return Poll::Ready(Some(Ok(frame)));
        }
        self.held_back = Some(frame);
        context.waker().wake_by_ref();
        Poll::Pending
    }
}

struct LargeAnswer(Body);

impl HttpBody for LargeAnswer {
    type Data = Bytes;
    type Error = Status;

    fn poll_frame(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Polled {
        in_place(true, || Pin::new(&mut self.0).poll_frame(context))
    }

    /// A failure has its status in the headers, which must then end the stream.
    fn is_end_stream(&self) -> bool {
        self.0.is_end_stream()
    }
}
