//! Tells from a request's content type how it is written.
//!
//! No type that a form can send is accepted. A browser therefore asks before it lets another site's page make a call.

use http::{HeaderMap, StatusCode, header};
use prost_reflect::MethodDescriptor;

use super::failure::Failure;

pub enum Dialect {
    GrpcWeb,
    Connect(Format),
}

/// How the messages of a call are written, in both directions.
#[derive(Clone, Copy)]
pub struct Format {
    pub codec: Codec,
    pub framing: Framing,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Codec {
    Json,
    Binary,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Framing {
    /// The body is the message.
    Unary,
    /// Each message follows a byte of flags and four of length.
    Envelopes,
    /// The request is a bare message, and the answer has a line for each. This is beyond Connect, for curl's sake.
    Lines,
}

impl Dialect {
    pub fn of(headers: &HeaderMap, method: &MethodDescriptor) -> Result<Dialect, Failure> {
        let given = headers.get(header::CONTENT_TYPE).and_then(|value| value.to_str().ok()).unwrap_or_default();
        let media_type = given.split(';').next().unwrap_or_default().trim().to_ascii_lowercase();
        let connect = |codec, framing| Ok(Dialect::Connect(Format { codec, framing }));
        let unsupported = |types: &str| {
            let advice = format!("the content-type must be {types}; curl sets the first with --json");
            Err(Failure::of_protocol(StatusCode::UNSUPPORTED_MEDIA_TYPE, advice))
        };
        if matches!(given.strip_suffix("+proto").unwrap_or(given), "application/grpc-web" | "application/grpc-web-text")
        {
            Ok(Dialect::GrpcWeb)
        } else if method.is_server_streaming() {
            match media_type.as_str() {
                "application/json" => connect(Codec::Json, Framing::Lines),
                "application/connect+json" => connect(Codec::Json, Framing::Envelopes),
                "application/connect+proto" => connect(Codec::Binary, Framing::Envelopes),
                _ => unsupported(
                    "application/json, application/connect+json, application/connect+proto or application/grpc-web",
                ),
            }
        } else {
            match media_type.as_str() {
                "application/json" => connect(Codec::Json, Framing::Unary),
                "application/proto" => connect(Codec::Binary, Framing::Unary),
                _ => unsupported("application/json, application/proto or application/grpc-web"),
            }
        }
    }
}

impl Format {
    pub fn answer_type(self) -> &'static str {
        match (self.framing, self.codec) {
            (Framing::Unary, Codec::Json) => "application/json",
            (Framing::Unary, Codec::Binary) => "application/proto",
            (Framing::Envelopes, Codec::Json) => "application/connect+json",
            (Framing::Envelopes, Codec::Binary) => "application/connect+proto",
            (Framing::Lines, _) => "application/jsonl",
        }
    }
}

/// A message in the frame that gRPC and Connect share.
pub fn envelope(flags: u8, message: &[u8]) -> Vec<u8> {
    // Requests and the parts of a stream are far below 4 GiB.
    let length = u32::try_from(message.len()).unwrap_or(u32::MAX);
    [&[flags], length.to_be_bytes().as_slice(), message].concat()
}

/// The flags and the message, if `bytes` are exactly one envelope.
pub fn open_envelope(bytes: &[u8]) -> Option<(u8, &[u8])> {
    let ([flags, length @ ..], message) = bytes.split_first_chunk::<5>()?;
    (usize::try_from(u32::from_be_bytes(*length)) == Ok(message.len())).then_some((*flags, message))
}
