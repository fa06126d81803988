//! `{"resources": [...], "tasks": [...]}` in proto3 JSON, whose times and durations may also be as people type them.

use std::cell::Cell;
use std::path::Path;

use anyhow::Result;
use jiff::SignedDuration;
use prost_reflect::{DynamicMessage, Kind, MessageDescriptor};
use serde_json::{Map, Value};
use slotwise_client::v1::Resource;

use super::{Contents, Context, Entry, Origin, Place, note_utc, reject_any};
use crate::failure::invalid;
use crate::output::json::Named;
use crate::output::{Quoted, note};
use crate::time::{Time, Zone};
use crate::typed::date::Written;
use crate::typed::{self, Parsed};

struct Times<'a> {
    zone: &'a Zone,
    has_assumed_utc: Cell<bool>,
}

impl Times<'_> {
    fn read(&self, text: &str) -> Parsed<Time> {
        let written = Written::parse(text)?;
        if !written.has_offset() && !self.zone.is_chosen() {
            self.has_assumed_utc.set(true);
        }
        written.settle(None, self.zone)
    }
}

pub fn read(path: &Path, text: &str, context: &Context, contents: &mut Contents) -> Result<()> {
    let malformed = |problem: String| invalid(format!("{} is not a plan file: {problem}", path.display()));
    if text.trim().is_empty() {
        return Err(malformed("it is empty".into()));
    }
    let mut file: Map<String, Value> = serde_json::from_str(text).map_err(|error| {
        let line = text.lines().nth(error.line().saturating_sub(1)).unwrap_or_default();
        let near = line[line.floor_char_boundary(error.column().saturating_sub(30))..].trim();
        let cause = if near.starts_with("//") { "; JSON has no comments" } else { "" };
        malformed(format!("{error}, near {}{cause}", Quoted(near)))
    })?;
    let mut list = |name: &str| match file.remove(name) {
        None | Some(Value::Null) => Ok(Vec::new()),
        Some(Value::Array(members)) => Ok(members),
        Some(_) => Err(malformed(format!("{name:?} must be a list"))),
    };
    let (resources, tasks, mut problems) = (list("resources")?, list("tasks")?, Vec::new());
    if let Some(key) = file.keys().next() {
        return Err(malformed(format!("it has {}, and may have only \"resources\" and \"tasks\"", Quoted(key))));
    }
    let times = Times { zone: context.zone, has_assumed_utc: Cell::new(false) };
    let resources: Vec<Entry<Resource>> = members("resources", "name", resources, &times, &mut problems)?;
    contents.tasks.extend(members("tasks", "id", tasks, &times, &mut problems)?);
    reject_any(path, problems.into_iter())?;
    note(format!("read {} as a plan file", path.display()));
    if times.has_assumed_utc.get() {
        note_utc(Origin { path, sheet: None });
    }
    for Entry { place, value: given } in resources {
        let version = context.existing.get(&given.name).map_or(0, |old| old.version);
        contents
            .resources
            .push(Entry { place, value: Resource { capacity: given.capacity.or(Some(1)), version, ..given } });
    }
    Ok(())
}

fn members<M: Named>(
    list: &'static str,
    key: &str,
    members: Vec<Value>,
    times: &Times,
    problems: &mut Vec<String>,
) -> Result<Vec<Entry<M>>> {
    let (descriptor, mut entries) = (M::descriptor()?, Vec::new());
    for (index, mut member) in members.into_iter().enumerate() {
        let place = Place::Member(list, index);
        let name = member[key].as_str().map(|name| Quoted(name).to_string());
        let message = standardize_message(&mut member, &descriptor, times).and_then(|()| {
            name.as_ref().ok_or(format!(".{key}: it is required"))?;
            DynamicMessage::deserialize(descriptor.clone(), member).map_err(|error| format!(": {error}"))
        });
        match message {
            Ok(message) => entries.push(Entry { place, value: message.transcode_to()? }),
            Err(problem) => problems
                .push(format!("{place}{problem}{}", name.map(|name| format!(" (in {name})")).unwrap_or_default())),
        }
    }
    Ok(entries)
}

/// Respells the values in strict proto3 JSON. A problem begins with the path to its field. The depth is that of the
/// descriptors, which have no cycles.
fn standardize_message(value: &mut Value, descriptor: &MessageDescriptor, times: &Times) -> Parsed<()> {
    for (key, value) in value.as_object_mut().ok_or(": expected an object")? {
        let field = descriptor.get_field_by_json_name(key).or_else(|| descriptor.get_field_by_name(key));
        let field = field.ok_or_else(|| format!(": there is no field {}", Quoted(key)))?;
        let result = match value {
            Value::Null => Ok(()),
            _ if field.is_map() => Ok(()),
            Value::Array(members) if field.is_list() => {
                members.iter_mut().enumerate().try_for_each(|(index, member)| {
                    standardize(member, &field.kind(), times).map_err(|problem| format!("[{index}]{problem}"))
                })
            }
            _ if field.is_list() => Err(": expected a list".into()),
            _ => standardize(value, &field.kind(), times),
        };
        result.map_err(|problem| format!(".{key}{problem}"))?;
    }
    Ok(())
}

fn standardize(value: &mut Value, kind: &Kind, times: &Times) -> Parsed<()> {
    let text = |value: &Value| value.as_str().map_or_else(|| value.to_string(), String::from);
    let respelled = match kind {
        Kind::Message(message) => match message.full_name() {
            "google.protobuf.Timestamp" => times.read(&text(value)).map(|time| Zone::UTC.rfc3339(time).into()),
            "google.protobuf.Duration" => typed::length(&text(value)).map(|length| {
                let length = SignedDuration::from_micros(length.0);
                format!("{}.{:06}s", length.as_secs(), length.subsec_micros()).into()
            }),
            _ => return standardize_message(value, message, times),
        },
        Kind::Uint32 => typed::integer::<u32>(&text(value)).map(Value::from),
        Kind::Int32 => typed::integer::<i32>(&text(value)).map(Value::from),
        Kind::String if !value.is_string() => Err("expected text in quotes".into()),
        _ => return Ok(()),
    };
    *value = respelled.map_err(|problem| format!(": {}: {problem}", Quoted(&text(value))))?;
    Ok(())
}
