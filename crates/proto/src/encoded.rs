//! Calls whose messages are encoded already.
//!
//! tonic's generic code is large. Through these it is compiled once, instead of for each type of message.

use std::pin::Pin;
use std::task::{Context, Poll};

use prost::Message;
pub use prost::bytes::Bytes;
use prost::bytes::{Buf, BufMut};
use tonic::Status;
use tonic::codec::{Codec, DecodeBuf, Decoder, EncodeBuf, Encoder};
use tonic::codegen::tokio_stream::{self, Stream, StreamExt};

/// Passes messages through as they are.
#[derive(Clone, Copy)]
pub struct BytesCodec;

/// A stream of requests of any type.
pub struct Requests(Pin<Box<dyn Stream<Item = Bytes> + Send>>);

impl Requests {
    pub fn one(message: Bytes) -> Requests {
        Requests(Box::pin(tokio_stream::once(message)))
    }

    pub fn of<Q: Message + 'static>(messages: impl Stream<Item = Q> + Send + 'static) -> Requests {
        Requests(Box::pin(messages.map(|message| encode(&message))))
    }
}

impl Stream for Requests {
    type Item = Bytes;

    fn poll_next(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Option<Bytes>> {
        self.0.as_mut().poll_next(context)
    }
}

pub fn encode(message: &impl Message) -> Bytes {
    message.encode_to_vec().into()
}

/// Fails as tonic's own decoder does.
pub fn decode<M: Message + Default>(bytes: &[u8]) -> Result<M, Status> {
    M::decode(bytes).map_err(|error| Status::internal(error.to_string()))
}

impl Codec for BytesCodec {
    type Encode = Bytes;
    type Decode = Bytes;
    type Encoder = BytesCodec;
    type Decoder = BytesCodec;

    fn encoder(&mut self) -> BytesCodec {
        BytesCodec
    }

    fn decoder(&mut self) -> BytesCodec {
        BytesCodec
    }
}

impl Encoder for BytesCodec {
    type Item = Bytes;
    type Error = Status;

    fn encode(&mut self, message: Bytes, buffer: &mut EncodeBuf<'_>) -> Result<(), Status> {
        buffer.put_slice(&message);
        Ok(())
    }
}

impl Decoder for BytesCodec {
    type Item = Bytes;
    type Error = Status;

    fn decode(&mut self, buffer: &mut DecodeBuf<'_>) -> Result<Option<Bytes>, Status> {
        Ok(Some(buffer.copy_to_bytes(buffer.remaining())))
    }
}
