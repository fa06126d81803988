//! Finds what a request uses that version 0.1 of the API lacks. A node of that version would drop it without a word.
//!
//! The additions are the difference between that version's descriptors and today's, so none can be forgotten.

use std::collections::HashMap;
use std::sync::LazyLock;

use prost::Message;
use prost::encoding::{DecodeContext, WireType, decode_key, decode_varint, skip_field};
use prost_types::{DescriptorProto, EnumDescriptorProto, FileDescriptorSet};

static OLD: LazyLock<Api> = LazyLock::new(|| Api::of(include_bytes!("api-0.1.binpb")));
static CURRENT: LazyLock<Api> = LazyLock::new(|| Api::of(slotwise_proto::FILE_DESCRIPTOR_SET));

/// Types are listed by full name, with a leading dot.
#[derive(Default)]
struct Api {
    /// The type of the request, by the call's path.
    calls: HashMap<String, String>,
    messages: HashMap<String, DescriptorProto>,
    enums: HashMap<String, EnumDescriptorProto>,
}

impl Api {
    fn of(descriptors: &[u8]) -> Api {
        let mut api = Api::default();
        let files = FileDescriptorSet::decode(descriptors).expect("the descriptors are built in").file;
        for file in files.iter().filter(|file| file.package() == "slotwise.v1") {
            api.add_types(".slotwise.v1", &file.message_type, &file.enum_type);
            for service in &file.service {
                for method in &service.method {
                    let path = format!("/slotwise.v1.{}/{}", service.name(), method.name());
                    api.calls.insert(path, method.input_type().to_owned());
                }
            }
        }
        api
    }

    fn add_types(&mut self, scope: &str, messages: &[DescriptorProto], enums: &[EnumDescriptorProto]) {
        self.enums.extend(enums.iter().map(|own| (format!("{scope}.{}", own.name()), own.clone())));
        for message in messages {
            let name = format!("{scope}.{}", message.name());
            self.add_types(&name, &message.nested_type, &message.enum_type);
            self.messages.insert(name, message.clone());
        }
    }

    fn value_name(&self, type_name: &str, number: u64) -> Option<&str> {
        let values = &self.enums.get(type_name)?.value;
        values.iter().find(|value| u64::try_from(value.number()) == Ok(number)).map(|value| value.name())
    }
}

/// The name of the call, if that is new, or else of the first new field or enum value in its request.
pub fn in_call(path: &str, request: &[u8]) -> Option<String> {
    match OLD.calls.get(path) {
        Some(type_name) => in_encoded(type_name, request),
        None => path.rsplit('/').next().map(str::to_owned),
    }
}

/// Likewise for one operation of a pipeline.
pub fn in_operation(operation: &slotwise_proto::v1::Operation) -> Option<String> {
    in_encoded(".slotwise.v1.Operation", &operation.encode_to_vec())
}

/// The bytes are this node's own encoding, so they are well-formed and have only fields that it knows.
fn in_encoded(type_name: &str, mut bytes: &[u8]) -> Option<String> {
    let (old, current) = (OLD.messages.get(type_name)?, CURRENT.messages.get(type_name)?);
    while !bytes.is_empty() {
        let (tag, wire_type) = decode_key(&mut bytes).ok()?;
        let field = current.field.iter().find(|field| field.number().cast_unsigned() == tag)?;
        if !old.field.iter().any(|own| own.number == field.number) {
            return Some(format!("{}.{}", current.name(), field.name()));
        }
        let found = match wire_type {
            WireType::Varint => new_value(field.type_name(), decode_varint(&mut bytes).ok()?),
            WireType::LengthDelimited => {
                let length = prost::decode_length_delimiter(&mut bytes).ok()?;
                in_encoded(field.type_name(), bytes.split_off(..length)?)
            }
            _ => {
                skip_field(wire_type, tag, &mut bytes, DecodeContext::default()).ok()?;
                None
            }
        };
        if found.is_some() {
            return found;
        }
    }
    None
}

fn new_value(type_name: &str, number: u64) -> Option<String> {
    let name = CURRENT.value_name(type_name, number)?;
    OLD.value_name(type_name, number).is_none().then(|| name.to_owned())
}

/// A list of enum values is packed, and `in_encoded` does not look inside that.
#[test]
fn no_message_of_the_old_api_has_a_list_of_enum_values() {
    use prost_types::field_descriptor_proto::{Label, Type};
    let mut fields = OLD.messages.values().flat_map(|message| &message.field).peekable();
    assert!(fields.peek().is_some());
    assert!(!fields.any(|field| field.r#type() == Type::Enum && field.label() == Label::Repeated));
}
