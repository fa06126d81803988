//! An answer of any type, so that the code which routes and sends answers is compiled once.

use std::any::Any;

use futures_util::future::BoxFuture;
use futures_util::{StreamExt, TryStreamExt, stream};
use prost::Message;
use prost::bytes::BufMut;
use slotwise_proto::encoded::{Bytes, BytesCodec, decode};
use tonic::Status;
use tonic::codec::{Codec, EncodeBuf, Encoder};

use super::Answers;
use crate::fault::Result;

/// A call under way, which comes to one answer or many.
pub type Replying = BoxFuture<'static, Result<Answers<Answer>>>;

pub enum Answer {
    Own(Box<dyn AnyMessage>),
    /// From another node. It is passed on as it came, with any fields that this node does not know.
    Relayed(Bytes),
}

pub trait AnyMessage: Any + Send {
    fn write_to(&self, buffer: &mut EncodeBuf<'_>);
}

impl<M: Message + 'static> AnyMessage for M {
    fn write_to(&self, buffer: &mut EncodeBuf<'_>) {
        self.encode_raw(buffer);
    }
}

impl Answer {
    pub fn one<M: AnyMessage>(message: M) -> Answers<Answer> {
        Answer::Own(Box::new(message)).alone()
    }

    pub fn many<M: AnyMessage>(messages: Answers<M>) -> Answers<Answer> {
        messages.map_ok(|message| Answer::Own(Box::new(message))).boxed()
    }

    pub fn alone(self) -> Answers<Answer> {
        stream::iter([Ok(self)]).boxed()
    }

    pub fn into_message<M: Message + Default + 'static>(self) -> Result<M> {
        match self {
            Answer::Own(message) => Ok(*(message as Box<dyn Any>).downcast().expect("a call has one type of answer")),
            Answer::Relayed(bytes) => Ok(decode(&bytes)?),
        }
    }
}

/// Encodes answers, and leaves requests for their handlers to decode.
pub struct AnswerCodec;

impl Codec for AnswerCodec {
    type Encode = Answer;
    type Decode = Bytes;
    type Encoder = AnswerCodec;
    type Decoder = BytesCodec;

    fn encoder(&mut self) -> AnswerCodec {
        AnswerCodec
    }

    fn decoder(&mut self) -> BytesCodec {
        BytesCodec
    }
}

impl Encoder for AnswerCodec {
    type Item = Answer;
    type Error = Status;

    fn encode(&mut self, answer: Answer, buffer: &mut EncodeBuf<'_>) -> Result<(), Status> {
        match answer {
            Answer::Own(message) => message.write_to(buffer),
            Answer::Relayed(bytes) => buffer.put_slice(&bytes),
        }
        Ok(())
    }
}
