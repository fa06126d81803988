//! Describes the JSON side of the API in OpenAPI 3.1, from the protos and their comments.

use std::sync::LazyLock;

use prost_reflect::{EnumDescriptor, FieldDescriptor, FileDescriptor, Kind, MessageDescriptor, MethodDescriptor};
use serde_json::{Map, Value, json};

use super::failure::CODES;
use super::json::DESCRIPTORS;

const PACKAGE: &str = "slotwise.v1";
const INTRODUCTION: &str = "Every call is a POST of proto3 JSON, in the Connect protocol. An unknown field in a request \
    is an error. Answers leave out default values, and may gain fields and enum values in later versions.";

pub static TEXT: LazyLock<String> = LazyLock::new(|| format!("{:#}\n", document()));

fn document() -> Value {
    let mut paths = Map::new();
    let mut tags = Vec::new();
    for service in DESCRIPTORS.services() {
        tags.push(described(json!({"name": service.name()}), comment(&service.parent_file(), service.path())));
        for method in service.methods().filter(|method| !method.is_client_streaming()) {
            paths.insert(format!("/{}/{}", service.full_name(), method.name()), json!({"post": operation(&method)}));
        }
    }
    let mut schemas = Map::from_iter([("ConnectError".to_owned(), error_schema())]);
    for message in DESCRIPTORS.all_messages().filter(|own| own.package_name() == PACKAGE && !own.is_map_entry()) {
        schemas.insert(short_name(message.full_name()).into(), message_schema(&message));
    }
    for choices in DESCRIPTORS.all_enums().filter(|choices| choices.package_name() == PACKAGE) {
        schemas.insert(short_name(choices.full_name()).into(), enum_schema(&choices));
    }
    json!({
        "openapi": "3.1.0",
        "info": {"title": "Slotwise", "version": env!("CARGO_PKG_VERSION"), "description": INTRODUCTION},
        "tags": tags,
        "paths": paths,
        // A token is needed only where the server has any.
        "security": [{}, {"token": []}],
        "components": {"schemas": schemas, "securitySchemes": {"token": {"type": "http", "scheme": "bearer"}}},
    })
}

fn operation(method: &MethodDescriptor) -> Value {
    let as_json = |schema: Value| json!({"application/json": {"schema": schema}});
    let output = reference(method.output().full_name());
    let success = if method.is_server_streaming() {
        let line = json!({"type": "object", "properties": {"result": output, "error": reference("ConnectError")}});
        json!({
            "description": "A stream, with one such object on each line. An error is the last.",
            "content": {"application/jsonl": {"schema": line}},
        })
    } else {
        json!({"description": "The answer.", "content": as_json(output)})
    };
    let timeout = json!({"name": "connect-timeout-ms", "in": "header", "schema": {"type": "integer", "minimum": 0}});
    let operation = json!({
        "operationId": method.name(),
        "tags": [method.parent_service().name()],
        "parameters": [timeout],
        "requestBody": {"required": true, "content": as_json(reference(method.input().full_name()))},
        "responses": {
            "200": success,
            "default": {"description": "The call failed.", "content": as_json(reference("ConnectError"))},
        },
    });
    described(operation, comment(&method.parent_file(), method.path()))
}

fn error_schema() -> Value {
    let detail = json!({
        "type": "object",
        "properties": {
            "type": {"type": "string", "description": "Such as slotwise.v1.Refusal or google.rpc.ErrorInfo."},
            "value": {"type": "string", "description": "The message in binary, as base64."},
            "debug": {"type": "object", "description": "The same message in JSON."},
        },
    });
    json!({
        "type": "object",
        "required": ["code", "message"],
        "properties": {
            "code": {"type": "string", "enum": CODES.map(|(name, _)| name)},
            "message": {"type": "string"},
            "details": {"type": "array", "items": detail},
        },
    })
}

fn message_schema(message: &MessageDescriptor) -> Value {
    let properties: Map<_, _> =
        message.fields().map(|field| (field.json_name().to_owned(), field_schema(&field))).collect();
    let mut description = comment(&message.parent_file(), message.path());
    for group in message.oneofs().filter(|group| !group.is_synthetic()) {
        let names: Vec<_> = group.fields().map(|field| field.json_name().to_owned()).collect();
        description += &format!("\n\nAt most one of {} is set.", names.join(", "));
    }
    described(json!({"type": "object", "properties": properties}), description)
}

fn field_schema(field: &FieldDescriptor) -> Value {
    let schema = match field.kind() {
        Kind::Message(entry) if field.is_map() => {
            json!({"type": "object", "additionalProperties": value_schema(entry.map_entry_value_field().kind())})
        }
        kind if field.is_list() => json!({"type": "array", "items": value_schema(kind)}),
        kind => value_schema(kind),
    };
    described(schema, comment(&field.parent_file(), field.path()))
}

fn value_schema(kind: Kind) -> Value {
    match kind {
        Kind::Bool => json!({"type": "boolean"}),
        Kind::String => json!({"type": "string"}),
        Kind::Bytes => json!({"type": "string", "contentEncoding": "base64"}),
        Kind::Double | Kind::Float => json!({"type": "number"}),
        Kind::Int32 | Kind::Sint32 | Kind::Sfixed32 => json!({"type": "integer", "format": "int32"}),
        Kind::Uint32 | Kind::Fixed32 => json!({"type": "integer", "minimum": 0, "maximum": u32::MAX}),
        // Answers have strings, since JavaScript would round a number this long.
        Kind::Int64 | Kind::Sint64 | Kind::Sfixed64 | Kind::Uint64 | Kind::Fixed64 => {
            json!({"type": ["string", "integer"], "format": "int64"})
        }
        Kind::Enum(choices) => reference(choices.full_name()),
        Kind::Message(message) => match message.full_name() {
            "google.protobuf.Timestamp" => json!({"type": "string", "format": "date-time"}),
            "google.protobuf.Duration" => {
                json!({"type": "string", "pattern": r"^-?[0-9]+(\.[0-9]+)?s$", "examples": ["5400s"]})
            }
            name => reference(name),
        },
    }
}

fn enum_schema(choices: &EnumDescriptor) -> Value {
    let file = choices.parent_file();
    let mut description = comment(&file, choices.path()) + "\n";
    let mut names = Vec::new();
    for value in choices.values() {
        let meaning = comment(&file, value.path());
        if !meaning.is_empty() {
            description += &format!("\n- `{}`: {meaning}", value.name());
        }
        names.push(value.name().to_owned());
    }
    described(json!({"type": "string", "enum": names}), description)
}

fn short_name(full_name: &str) -> &str {
    full_name.strip_prefix(PACKAGE).map_or(full_name, |name| name.trim_start_matches('.'))
}

fn reference(name: &str) -> Value {
    json!({"$ref": format!("#/components/schemas/{}", short_name(name))})
}

fn described(mut object: Value, description: String) -> Value {
    if !description.trim().is_empty() {
        object["description"] = description.trim().into();
    }
    object
}

/// What the proto says above and beside the element at `path`, as one paragraph.
fn comment(file: &FileDescriptor, path: &[i32]) -> String {
    let mut locations = file.file_descriptor_proto().source_code_info.iter().flat_map(|info| &info.location);
    let Some(location) = locations.find(|location| location.path == path) else { return String::new() };
    let texts = [location.leading_comments(), location.trailing_comments()];
    Vec::from_iter(texts.into_iter().flat_map(str::split_whitespace)).join(" ")
}
