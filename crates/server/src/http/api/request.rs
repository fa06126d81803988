//! Turns a Connect request into a gRPC one.

use std::io::Read;
use std::sync::Arc;

use axum::body::Body;
use axum::extract::Request;
use flate2::read::GzDecoder;
use futures_util::{StreamExt, stream};
use http::{HeaderMap, HeaderValue};
use prost_reflect::MessageDescriptor;
use slotwise_core::model::error::Error;
use tonic::{Code, Status};

use super::dialect::{Codec, Format, Framing, envelope, open_envelope};
use super::json;
use crate::bugs;
use crate::caller::TRAVELLING_HEADERS;
use crate::engine::{Engine, WorkingMemory, in_place};
use crate::fault::{Fault, Result};

const COMPRESSED: u8 = 1;
const ENVELOPE_BYTES: usize = 5;
/// A request up to this size is not counted, so that small calls go on while memory is full.
const UNCOUNTED_BYTES: usize = 1 << 20;
const INFLATED_CHUNK_BYTES: u64 = 256 << 10;

/// The body is read only once the gRPC side asks for it. By then it has checked the token and set the deadline, and
/// it counts a bad request as a failed call.
pub fn to_grpc(
    request: Request,
    format: Format,
    input: MessageDescriptor,
    engine: Arc<Engine>,
) -> http::Request<tonic::body::Body> {
    let (mut parts, body) = request.into_parts();
    let given = std::mem::take(&mut parts.headers);
    for name in TRAVELLING_HEADERS {
        if let Some(value) = given.get(name) {
            parts.headers.insert(name, value.clone());
        }
    }
    let timeout = grpc_timeout(&given);
    if let Ok(Some(timeout)) = &timeout {
        parts.headers.insert("grpc-timeout", timeout.clone());
    }
    let message = async move {
        timeout?;
        let message = read_message(&given, body, format, &input, &engine).await?;
        Ok::<_, Status>(envelope(0, &message))
    };
    http::Request::from_parts(parts, tonic::body::Body::new(Body::from_stream(stream::once(message))))
}

/// Connect has up to ten digits of milliseconds, and gRPC up to eight digits and a unit.
fn grpc_timeout(headers: &HeaderMap) -> Result<Option<HeaderValue>> {
    const HEADER: &str = "connect-timeout-ms";
    let Some(given) = headers.get(HEADER) else { return Ok(None) };
    let digits = given.to_str().ok().filter(|digits| digits.len() <= 10);
    let millis: u64 = digits
        .and_then(|digits| digits.parse().ok())
        .ok_or_else(|| Error::invalid(HEADER, "must be a whole number of at most ten digits"))?;
    let timeout = if millis < 100_000_000 { format!("{millis}m") } else { format!("{}S", millis / 1000) };
    Ok(HeaderValue::try_from(timeout).ok())
}

/// The request's one message, in binary.
async fn read_message(
    headers: &HeaderMap,
    body: Body,
    format: Format,
    input: &MessageDescriptor,
    engine: &Engine,
) -> Result<Vec<u8>> {
    if headers.get("connect-protocol-version").is_some_and(|version| version != "1") {
        return Err(Error::invalid("connect-protocol-version", "must be 1").into());
    }
    let is_enveloped = format.framing == Framing::Envelopes;
    let mut is_gzip = names_gzip(headers, if is_enveloped { "connect-content-encoding" } else { "content-encoding" })?;

    let mut received = Buffer::new(engine, if is_enveloped { ENVELOPE_BYTES } else { 0 })?;
    let mut chunks = body.into_data_stream();
    while let Some(chunk) = chunks.next().await {
        received.append(&chunk.map_err(|cause| Fault::bad_request(&format!("broke off: {cause}")))?)?;
    }

    let mut message = received.bytes.as_slice();
    if is_enveloped {
        let (flags, inner) =
            open_envelope(message).ok_or_else(|| Fault::bad_request("must be exactly one envelope"))?;
        if flags != 0 && !(flags == COMPRESSED && is_gzip) {
            return Err(Fault::bad_request("has an envelope whose flags do not fit its headers"));
        }
        is_gzip = flags == COMPRESSED;
        message = inner;
    }
    in_place(is_gzip || message.len() > json::LONG_BYTES, || {
        let inflated = is_gzip.then(|| inflate(message, engine)).transpose()?;
        let message = inflated.as_ref().map_or(message, |inflated| &inflated.bytes);
        if format.codec == Codec::Binary {
            return Ok(message.to_vec());
        }
        let _parsed = engine.memory.reserve(json::parsed_size(message))?;
        bugs::contain(|| json::to_binary(message, input))?
    })
}

fn names_gzip(headers: &HeaderMap, header: &str) -> Result<bool> {
    match headers.get(header).map(HeaderValue::as_bytes) {
        None | Some(b"identity") => Ok(false),
        Some(b"gzip") => Ok(true),
        Some(_) => Err(Status::new(Code::Unimplemented, format!("{header} must be gzip or identity")).into()),
    }
}

fn inflate(compressed: &[u8], engine: &Engine) -> Result<Buffer> {
    let mut decoder = GzDecoder::new(compressed);
    let mut inflated = Buffer::new(engine, 0)?;
    let mut chunk = Vec::new();
    loop {
        chunk.clear();
        let read = decoder.by_ref().take(INFLATED_CHUNK_BYTES).read_to_end(&mut chunk);
        if read.map_err(|_| Fault::request_is_not_gzip())? == 0 {
            return Ok(inflated);
        }
        inflated.append(&chunk)?;
    }
}

/// Bytes that keep to the limit on a request, and count against the limit on memory.
struct Buffer {
    bytes: Vec<u8>,
    max_bytes: usize,
    counted: WorkingMemory,
}

impl Buffer {
    fn new(engine: &Engine, framing_bytes: usize) -> Result<Buffer> {
        let max_bytes = engine.limits.message_bytes.saturating_add(framing_bytes);
        Ok(Buffer { bytes: Vec::new(), max_bytes, counted: engine.memory.reserve(0)? })
    }

    fn append(&mut self, chunk: &[u8]) -> Result<()> {
        let size = self.bytes.len() + chunk.len();
        if size > self.max_bytes {
            return Err(Fault::request_too_large());
        }
        if size > UNCOUNTED_BYTES {
            self.counted.grow_to(size)?;
        }
        self.bytes.extend_from_slice(chunk);
        Ok(())
    }
}
