//! What every gRPC call passes through first: a span, metrics, the check of its token, and its deadline.

use std::pin::Pin;
use std::sync::{LazyLock, OnceLock};
use std::task::{Context, Poll};
use std::time::Instant;

use http::{Request, Response};
use metrics_exporter_prometheus::{Matcher, PrometheusBuilder, PrometheusHandle};
use prost::Message;
use tonic::body::Body;
use tonic::{Code, Status};
use tower::Service;
use tracing::Instrument;

use crate::access::Tokens;
use crate::caller::{Deadline, by_deadline};
use crate::fault::Fault;

const HEALTH_SERVICE: &str = "/grpc.health.v1.Health/";

/// The API's paths. A caller's own path never becomes a label, or it could make any number of series.
static PATHS: LazyLock<Vec<String>> = LazyLock::new(|| {
    let files = prost_types::FileDescriptorSet::decode(slotwise_proto::FILE_DESCRIPTOR_SET).unwrap_or_default().file;
    let services = files.iter().flat_map(|file| &file.service);
    let mut paths: Vec<_> = services
        .flat_map(|s| s.method.iter().map(move |m| format!("/slotwise.v1.{}/{}", s.name(), m.name())))
        .collect();
    paths.extend(["Check", "Watch"].map(|method| format!("{HEALTH_SERVICE}{method}")));
    paths.sort();
    paths
});

/// Starts recording metrics, for the whole process. Until then they cost nothing.
pub fn metrics() -> Option<&'static PrometheusHandle> {
    const SECONDS: &[f64] = &[0.0001, 0.00025, 0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 1.0, 10.0];
    const COUNTS: &[f64] = &[1.0, 4.0, 16.0, 64.0, 256.0, 1024.0, 4096.0, 16384.0];
    static HANDLE: OnceLock<Option<PrometheusHandle>> = OnceLock::new();
    let install = || {
        let builder = PrometheusBuilder::new().set_buckets(COUNTS).ok()?;
        let handle = builder
            .set_buckets_for_metric(Matcher::Suffix("_seconds".into()), SECONDS)
            .ok()?
            .install_recorder()
            .ok()?;
        for name in ["slotwise_refusals_total", "slotwise_moves_total", "slotwise_snapshots_total"] {
            metrics::counter!(name).absolute(0);
        }
        Some(handle)
    };
    HANDLE.get_or_init(install).as_ref()
}

#[derive(Clone)]
pub struct Front<S> {
    pub inner: S,
    pub tokens: Option<Tokens>,
}

impl<S> Service<Request<Body>> for Front<S>
where
    S: Service<Request<Body>, Response = Response<Body>>,
    S::Future: Send + 'static,
{
    type Response = Response<Body>;
    type Error = S::Error;
    type Future = Pin<Box<dyn Future<Output = Result<Response<Body>, S::Error>> + Send>>;

    fn poll_ready(&mut self, context: &mut Context<'_>) -> Poll<Result<(), S::Error>> {
        self.inner.poll_ready(context)
    }

    fn call(&mut self, mut request: Request<Body>) -> Self::Future {
        let started = Instant::now();
        let path = request.uri().path();
        let method =
            PATHS.binary_search_by(|known| known.as_str().cmp(path)).map_or("other", |index| &PATHS[index][1..]);
        let traceparent =
            request.headers().get("traceparent").and_then(|value| value.to_str().ok()).filter(|t| is_traceparent(t));
        let span = tracing::info_span!("call", method, traceparent);
        let is_traced = traceparent.is_some();
        // Before the message is read, so that a stranger cannot make the server decode one.
        let grant = self
            .tokens
            .as_ref()
            .filter(|_| !path.starts_with(HEALTH_SERVICE))
            .map(|t| t.authenticate(request.headers()));
        let deadline = Deadline::of(request.headers(), started);
        let answer = grant.transpose().map(|grant| {
            if let Some(grant) = grant {
                request.extensions_mut().insert(grant);
            }
            if let Some(deadline) = deadline {
                request.extensions_mut().insert(deadline);
            }
            self.inner.call(request)
        });
        let observed = async move {
            let answered = match answer {
                Ok(answer) => by_deadline(deadline.map(|deadline| deadline.0), answer).await,
                Err(fault) => Err(fault),
            };
            let response = match answered {
                Ok(response) => explained(response?),
                Err(fault) => Status::from(fault).into_http(),
            };
            // A call that fails before its first message has its status in the headers.
            let code = response.headers().get("grpc-status").map_or(Code::Ok, |code| Code::from_bytes(code.as_bytes()));
            let (code, elapsed) = (code_name(code), started.elapsed());
            metrics::counter!("slotwise_calls_total", "method" => method, "code" => code).increment(1);
            metrics::histogram!("slotwise_call_seconds", "method" => method).record(elapsed);
            if is_traced {
                tracing::info!(code, ?elapsed, "answered");
            } else {
                tracing::debug!(code, ?elapsed, "answered");
            }
            Ok(response)
        };
        Box::pin(observed.instrument(span))
    }
}

/// Words a failure to read a request, such as for its size or its gzip, as the handlers word theirs.
fn explained(response: Response<Body>) -> Response<Body> {
    let is_bare =
        response.headers().contains_key("grpc-status") && !response.headers().contains_key("grpc-status-details-bin");
    match is_bare.then(|| Status::from_header_map(response.headers())).flatten().map(Fault::from) {
        Some(fault @ Fault::Own(_)) => Status::from(fault).into_http(),
        _ => response,
    }
}

/// Only text of the W3C shape reaches the logs.
fn is_traceparent(text: &str) -> bool {
    text.split('-').map(str::len).eq([2, 32, 16, 2])
        && text.bytes().all(|byte| byte.is_ascii_hexdigit() || byte == b'-')
}

fn code_name(code: Code) -> &'static str {
    const NAMES: &str = "OK CANCELLED UNKNOWN INVALID_ARGUMENT DEADLINE_EXCEEDED NOT_FOUND ALREADY_EXISTS PERMISSION_DENIED \
        RESOURCE_EXHAUSTED FAILED_PRECONDITION ABORTED OUT_OF_RANGE UNIMPLEMENTED INTERNAL UNAVAILABLE DATA_LOSS UNAUTHENTICATED";
    NAMES.split(' ').nth(code as usize).unwrap_or("UNKNOWN")
}
