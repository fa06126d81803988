//! Converts messages between binary and proto3 JSON, by their descriptors.

use std::collections::BTreeMap;
use std::sync::LazyLock;

use prost::encoding::{DecodeContext, WireType, decode_key, decode_varint, skip_field};
use prost::{DecodeError, Message};
use prost_reflect::{DescriptorPool, DynamicMessage, MessageDescriptor};
use serde::ser::Error as _;
use serde::{Serialize, Serializer};
use serde_path_to_error::{Segment, Track};
use slotwise_core::model::error::Error;
use tonic::Status;

use crate::fault::{Fault, Result};

/// A message of this size may take more than a millisecond to convert.
pub const LONG_BYTES: usize = 16 << 10;
/// What a parsed object takes, with the tree node for its fields, and what a parsed list entry takes.
const OBJECT_BYTES: usize = 1024;
const ENTRY_BYTES: usize = 128;

/// The API, and the details that its errors carry.
pub static DESCRIPTORS: LazyLock<DescriptorPool> = LazyLock::new(|| {
    let mut pool = DescriptorPool::decode(slotwise_proto::FILE_DESCRIPTOR_SET).expect("the build compiled these");
    pool.decode_file_descriptor_set(tonic_types::pb::FILE_DESCRIPTOR_SET).expect("tonic compiled these");
    pool
});

/// Roughly the most memory that [`to_binary`] takes for this text, which can be hundreds of times its length.
pub fn parsed_size(text: &[u8]) -> usize {
    let mut size = 2 * text.len();
    let mut is_in_string = false;
    let mut bytes = text.iter();
    while let Some(byte) = bytes.next() {
        match byte {
            b'"' => is_in_string = !is_in_string,
            b'\\' => drop(bytes.next()),
            b'{' if !is_in_string => size += OBJECT_BYTES,
            b',' if !is_in_string => size += ENTRY_BYTES,
            _ => {}
        }
    }
    size
}

/// An unknown field is an error, since a misspelt one would otherwise be dropped in silence.
pub fn to_binary(text: &[u8], descriptor: &MessageDescriptor) -> Result<Vec<u8>> {
    // PowerShell and Notepad start a file with a byte-order mark.
    let text = text.strip_prefix("\u{feff}".as_bytes()).unwrap_or(text);
    let mut parser = serde_json::Deserializer::from_slice(text);
    let mut track = Track::new();
    let tracked = serde_path_to_error::Deserializer::new(&mut parser, &mut track);
    let parsed = DynamicMessage::deserialize(descriptor.clone(), tracked);
    match parsed.and_then(|message| parser.end().map(|()| message)) {
        Ok(message) => Ok(message.encode_to_vec()),
        Err(error) if error.is_data() => Err(Error::invalid(field_name(track), error.to_string()).into()),
        Err(error) => Err(Fault::bad_request(&format!("is not valid JSON: {error}"))),
    }
}

fn field_name(track: Track) -> String {
    let path = track.path();
    let is_top = path.iter().all(|segment| matches!(segment, Segment::Unknown));
    if is_top { "request".into() } else { path.to_string() }
}

pub fn from_binary(bytes: &[u8], descriptor: &MessageDescriptor) -> Result<Vec<u8>, Status> {
    let text = serde_json::to_vec(&Encoded { descriptor: descriptor.clone(), bytes });
    text.map_err(|error| Status::internal(format!("the call succeeded, but its answer has no JSON form: {error}")))
}

/// A message that is decoded only as it is written. The entries of a long one's lists go one at a time, since all of
/// them decoded would take fifty times their size.
struct Encoded<'a> {
    descriptor: MessageDescriptor,
    bytes: &'a [u8],
}

#[derive(Serialize)]
struct Parts<'a> {
    #[serde(flatten)]
    lists: BTreeMap<String, Vec<Encoded<'a>>>,
    #[serde(flatten)]
    other_fields: DynamicMessage,
}

impl<'a> Encoded<'a> {
    fn split(&self) -> Result<Parts<'a>, DecodeError> {
        let mut lists = BTreeMap::<_, Vec<_>>::new();
        let mut other_fields = Vec::new();
        let mut rest = self.bytes;
        while !rest.is_empty() {
            let from_key = rest;
            let (number, wire_type) = decode_key(&mut rest)?;
            let mut value = rest;
            skip_field(wire_type, number, &mut rest, DecodeContext::default())?;
            let list = self.descriptor.get_field(number).filter(|field| field.is_list());
            let entry = list.as_ref().and_then(|list| list.kind().as_message().cloned());
            if let (Some(list), Some(descriptor), WireType::LengthDelimited) = (list, entry, wire_type) {
                decode_varint(&mut value)?;
                let bytes = &value[..value.len() - rest.len()];
                lists.entry(list.json_name().to_owned()).or_default().push(Encoded { descriptor, bytes });
            } else {
                other_fields.extend_from_slice(&from_key[..from_key.len() - rest.len()]);
            }
        }
        Ok(Parts { lists, other_fields: DynamicMessage::decode(self.descriptor.clone(), other_fields.as_slice())? })
    }
}

impl Serialize for Encoded<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        if self.bytes.len() > LONG_BYTES {
            self.split().map_err(S::Error::custom)?.serialize(serializer)
        } else {
            DynamicMessage::decode(self.descriptor.clone(), self.bytes).map_err(S::Error::custom)?.serialize(serializer)
        }
    }
}

#[cfg(test)]
mod tests {
    use serde_json::Value;
    use slotwise_proto::v1::{ListReservationsResponse, Reservation};

    use super::*;

    #[test]
    fn a_long_answer_reads_as_if_it_were_converted_whole() {
        let descriptor = DESCRIPTORS.get_message_by_name("slotwise.v1.ListReservationsResponse").unwrap();
        for seed in 0..20 {
            let mut random = fastrand::Rng::with_seed(seed);
            let reservation = |index: usize| Reservation {
                id: index.to_string().repeat(random.usize(0..3)),
                labels: (0..random.usize(0..8)).map(|key| (key.to_string(), "é".repeat(seed as usize * 99))).collect(),
                ..Default::default()
            };
            let reservations = (0..300).map(reservation).collect();
            let bytes = ListReservationsResponse { reservations, revision: seed, ..Default::default() }.encode_to_vec();
            let whole = DynamicMessage::decode(descriptor.clone(), bytes.as_slice()).unwrap();
            let text = from_binary(&bytes, &descriptor).unwrap();
            assert_eq!(serde_json::from_slice::<Value>(&text).unwrap(), serde_json::to_value(whole).unwrap());
        }
    }

    #[test]
    fn only_the_structure_of_a_text_makes_it_swell() {
        let text = br#"{"a": "{{,\"{\\", "b": [{}, {}]}"#;
        assert_eq!(parsed_size(text), 2 * text.len() + 3 * OBJECT_BYTES + 2 * ENTRY_BYTES);
    }
}
