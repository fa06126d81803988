//! Turns a gRPC answer into a Connect one.

use std::collections::BTreeMap;
use std::convert::Infallible;

use axum::body::{Body, Bytes};
use axum::response::{IntoResponse, Response};
use futures_util::{Stream, StreamExt, TryStreamExt, stream};
use http::header;
use prost_reflect::MessageDescriptor;
use slotwise_proto::encoded::BytesCodec;
use tonic::{Code, Status, Streaming};

use super::dialect::{Codec, Format, Framing, envelope};
use super::failure::Failure;
use super::json;
use crate::bugs;
use crate::engine::in_place;

const END_OF_STREAM: u8 = 2;

pub async fn from_grpc(
    response: http::Response<tonic::body::Body>,
    format: Format,
    output: MessageDescriptor,
) -> Result<Response, Failure> {
    // A call that fails before its first message has its status in the headers.
    let early_failure = Status::from_header_map(response.headers()).filter(|status| status.code() != Code::Ok);
    let body = match (early_failure, format.framing) {
        (Some(status), Framing::Envelopes) => Body::from(ending(format.framing, Some(status))),
        (Some(status), _) => return Err(status.into()),
        (None, Framing::Unary) => {
            let message = messages(response, format.codec, output).try_next().await?;
            let message = message.ok_or_else(|| bugs::internal("the call had no answer"))?;
            match format.codec {
                // So that a shell's prompt starts on a line of its own.
                Codec::Json => Body::from([&*message, b"\n"].concat()),
                Codec::Binary => Body::from(message),
            }
        }
        (None, framing) => framed(messages(response, format.codec, output), framing),
    };
    Ok(([(header::CONTENT_TYPE, format.answer_type())], body).into_response())
}

fn messages(
    response: http::Response<tonic::body::Body>,
    codec: Codec,
    output: MessageDescriptor,
) -> impl Stream<Item = Result<Bytes, Status>> + Send + Unpin + 'static {
    let status = response.status();
    let messages = Streaming::new_response(BytesCodec, response.into_body(), status, None, Some(usize::MAX));
    messages.map(move |message| match (message?, codec) {
        (binary, Codec::Binary) => Ok(binary),
        (binary, Codec::Json) => {
            let text = in_place(binary.len() > json::LONG_BYTES, || json::from_binary(&binary, &output))?;
            Ok(text.into())
        }
    })
}

fn framed(messages: impl Stream<Item = Result<Bytes, Status>> + Send + Unpin + 'static, framing: Framing) -> Body {
    let frames = stream::unfold(Some(messages), move |messages| async move {
        let mut messages = messages?;
        Some(match messages.next().await {
            Some(Ok(message)) => (frame(framing, &message), Some(messages)),
            Some(Err(status)) => (ending(framing, Some(status)), None),
            None => (ending(framing, None), None),
        })
    });
    Body::from_stream(frames.map(Ok::<_, Infallible>))
}

fn frame(framing: Framing, message: &[u8]) -> Vec<u8> {
    match framing {
        Framing::Lines => [br#"{"result":"#, message, b"}\n"].concat(),
        _ => envelope(0, message),
    }
}

fn ending(framing: Framing, failure: Option<Status>) -> Vec<u8> {
    let error = BTreeMap::from_iter(failure.map(|status| ("error", Failure::from(status))));
    let text = serde_json::to_vec(&error).unwrap_or_default();
    match framing {
        Framing::Lines if error.is_empty() => Vec::new(),
        Framing::Lines => [&text, b"\n".as_slice()].concat(),
        _ => envelope(END_OF_STREAM, &text),
    }
}
