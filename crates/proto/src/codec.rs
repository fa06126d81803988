//! Protobuf decoding that bounds how far a request may swell in memory.
//!
//! An empty list entry is two bytes on the wire and up to hundreds once decoded, so a limit on a message's size alone
//! would let one call take many gigabytes.

use std::collections::HashMap;
use std::marker::PhantomData;
use std::sync::LazyLock;

use prost::bytes::Buf;
use prost::encoding::{DecodeContext, WireType, decode_key, decode_varint, skip_field};
use prost::{DecodeError, Message, Name};
use prost_types::field_descriptor_proto::{Label, Type};
use prost_types::{DescriptorProto, FieldDescriptorProto, FileDescriptorSet};
use tonic::Status;
use tonic::codec::{Codec, DecodeBuf, Decoder};
use tonic_prost::ProstEncoder;

/// A smaller message cannot swell past the allowance, and is not looked at.
const HARMLESS_BYTES: usize = 128 << 10;
const ALLOWANCE_BYTES: usize = 64 << 20;
/// Beyond the allowance, no real request grows by more than this factor.
const MAX_GROWTH: usize = 12;
const SCALAR_BYTES: usize = 16;
const MAP_ENTRY_BYTES: usize = 256;

/// The top-level messages, by full name with a leading dot.
type Messages = HashMap<String, DescriptorProto>;

/// For each field number of a message, the memory that one occurrence takes and the layout of its contents.
#[derive(Default)]
struct Layout(HashMap<u32, (usize, Layout)>);

static REQUESTS: LazyLock<HashMap<String, Layout>> = LazyLock::new(|| {
    let files = FileDescriptorSet::decode(crate::FILE_DESCRIPTOR_SET).unwrap_or_default().file;
    let named = files
        .iter()
        .flat_map(|file| file.message_type.iter().map(|m| (format!(".{}.{}", file.package(), m.name()), m.clone())));
    let messages: Messages = named.collect();
    let requests = messages.values().filter(|message| message.name().ends_with("Request"));
    requests.map(|request| (request.name().to_owned(), Layout::of(request, &messages))).collect()
});

/// Roughly the size of a field's Rust value. Messages that are not in lists lie inside their parents.
fn size_of(field: &FieldDescriptorProto, messages: &Messages) -> usize {
    if field.type_name() == ".slotwise.v1.Outage" {
        return std::mem::size_of::<crate::v1::Outage>();
    }
    let Some(message) = messages.get(field.type_name()) else {
        return if field.r#type() == Type::Message { MAP_ENTRY_BYTES } else { SCALAR_BYTES };
    };
    let inline = |field: &FieldDescriptorProto| {
        if field.label() == Label::Repeated { SCALAR_BYTES } else { size_of(field, messages) }
    };
    let (alternatives, others): (Vec<_>, Vec<_>) =
        message.field.iter().partition(|f| f.oneof_index.is_some() && !f.proto3_optional());
    others.into_iter().map(inline).sum::<usize>() + alternatives.into_iter().map(inline).max().unwrap_or(0)
}

impl Layout {
    /// No message of the API contains itself, so this ends.
    fn of(message: &DescriptorProto, messages: &Messages) -> Layout {
        let describe = |field: &FieldDescriptorProto| {
            let bytes = if field.label() == Label::Repeated { size_of(field, messages) } else { 0 };
            let contents = messages.get(field.type_name()).map(|inner| Layout::of(inner, messages));
            (field.number().cast_unsigned(), (bytes, contents.unwrap_or_default()))
        };
        Layout(message.field.iter().map(describe).collect())
    }

    /// The memory that the list entries in `bytes` would take, or `None` if they are malformed.
    fn weigh(&self, mut bytes: &[u8]) -> Option<usize> {
        let mut total = 0;
        while !bytes.is_empty() && !self.0.is_empty() {
            let (number, wire_type) = decode_key(&mut bytes).ok()?;
            match self.0.get(&number).filter(|_| wire_type == WireType::LengthDelimited) {
                Some((own, layout)) => {
                    let length = usize::try_from(decode_varint(&mut bytes).ok()?).ok()?;
                    total += own + layout.weigh(bytes.split_off(..length)?)?;
                }
                None => skip_field(wire_type, number, &mut bytes, DecodeContext::default()).ok()?,
            }
        }
        Some(total)
    }
}

pub struct BoundedCodec<T, U>(PhantomData<(T, U)>);

impl<T, U> Default for BoundedCodec<T, U> {
    fn default() -> Self {
        BoundedCodec(PhantomData)
    }
}

impl<T: Message + 'static, U: Name + Default + 'static> Codec for BoundedCodec<T, U> {
    type Encode = T;
    type Decode = U;
    type Encoder = ProstEncoder<T>;
    type Decoder = BoundedCodec<(), U>;

    fn encoder(&mut self) -> Self::Encoder {
        ProstEncoder::default()
    }

    fn decoder(&mut self) -> Self::Decoder {
        BoundedCodec::default()
    }
}

impl<U: Name + Default> Decoder for BoundedCodec<(), U> {
    type Item = U;
    type Error = Status;

    fn decode(&mut self, buffer: &mut DecodeBuf<'_>) -> Result<Option<U>, Status> {
        decode_request(&buffer.copy_to_bytes(buffer.remaining())).map(Some)
    }
}

pub fn decode_request<Q: Name + Default>(bytes: &[u8]) -> Result<Q, Status> {
    check_growth(Q::NAME, bytes)?;
    Q::decode(bytes).map_err(malformed)
}

fn check_growth(request_name: &str, bytes: &[u8]) -> Result<(), Status> {
    if bytes.len() > HARMLESS_BYTES
        && let Some(layout) = REQUESTS.get(request_name)
        && layout.weigh(bytes).ok_or_else(|| Status::invalid_argument("is not valid protobuf"))?
            > ALLOWANCE_BYTES + MAX_GROWTH * bytes.len()
    {
        return Err(Status::invalid_argument("has too many entries in its lists for its size"));
    }
    Ok(())
}

fn malformed(error: DecodeError) -> Status {
    Status::invalid_argument(error.to_string())
}
