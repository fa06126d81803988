//! Who made a call, and what goes with it to another node.

use std::time::{Duration, Instant};

use tonic::Request;
use tonic::metadata::{MetadataMap, MetadataValue};

use crate::access::Grant;
use crate::fault::{Fault, Result};

const FORWARDED_HEADER: &str = "slotwise-forwarded";
/// The credentials and the trace, which stay with a call wherever it is passed on.
pub const TRAVELLING_HEADERS: [&str; 3] = ["authorization", "traceparent", "tracestate"];

/// When a call must have ended. It is fixed as the call arrives, and goes with the request as an extension.
#[derive(Clone, Copy)]
pub struct Deadline(pub Instant);

impl Deadline {
    pub fn of(headers: &http::HeaderMap, arrival: Instant) -> Option<Deadline> {
        let timeout = parse_timeout(headers.get("grpc-timeout")?.to_str().ok()?)?;
        arrival.checked_add(timeout).map(Deadline)
    }
}

#[derive(Clone)]
pub struct Caller {
    pub grant: Grant,
    pub deadline: Option<Instant>,
    metadata: MetadataMap,
}

impl Caller {
    pub fn of<Q>(request: Request<Q>) -> (Caller, Q) {
        let (metadata, mut extensions, message) = request.into_parts();
        let deadline = extensions.get().map(|Deadline(deadline)| *deadline);
        (Caller { grant: extensions.remove().unwrap_or_default(), deadline, metadata }, message)
    }

    /// The caller of an HTTP route.
    pub fn of_http(grant: Grant, headers: http::HeaderMap) -> Caller {
        Caller { grant, deadline: None, metadata: MetadataMap::from_headers(headers) }
    }

    pub fn is_forwarded(&self) -> bool {
        self.metadata.contains_key(FORWARDED_HEADER)
    }

    /// The same caller, as if it had called this node itself.
    pub fn as_original(&self) -> Caller {
        let mut original = self.clone();
        original.metadata.remove(FORWARDED_HEADER);
        original
    }

    /// Gives a request to another node this caller's credentials, trace and deadline.
    pub fn forward_in<Q>(&self, request: &mut Request<Q>) {
        for name in TRAVELLING_HEADERS {
            self.metadata.get(name).map(|value| request.metadata_mut().insert(name, value.clone()));
        }
        request.metadata_mut().insert(FORWARDED_HEADER, MetadataValue::from_static("1"));
        if let Some(deadline) = self.deadline {
            request.set_timeout(deadline.saturating_duration_since(Instant::now()));
        }
    }
}

/// Gives `work` up at the deadline, if there is one.
pub async fn by_deadline<T>(deadline: Option<Instant>, work: impl Future<Output = T>) -> Result<T> {
    match deadline {
        None => Ok(work.await),
        // A timeout would let work that is always ready go on for ever.
        Some(deadline) if Instant::now() >= deadline => Err(Fault::deadline_passed()),
        Some(deadline) => tokio::time::timeout_at(deadline.into(), work).await.map_err(|_| Fault::deadline_passed()),
    }
}

/// Up to eight digits and a unit, as gRPC over HTTP/2 defines it.
fn parse_timeout(text: &str) -> Option<Duration> {
    let (digits, unit) = text.split_at_checked(text.len().checked_sub(1)?).filter(|(digits, _)| digits.len() <= 8)?;
    let unit = match unit {
        "H" => Duration::from_secs(3600),
        "M" => Duration::from_secs(60),
        "S" => Duration::from_secs(1),
        "m" => Duration::from_millis(1),
        "u" => Duration::from_micros(1),
        "n" => Duration::from_nanos(1),
        _ => return None,
    };
    unit.checked_mul(digits.parse().ok()?)
}
