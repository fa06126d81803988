//! Seeded messages of any type, made from its descriptor.
//!
//! A tame value is one that its field's name suggests, in a small world where calls meet. A wild one is any edge that
//! the type allows.

use fastrand::Rng;
use prost::Message;
use prost_reflect::{DynamicMessage, FieldDescriptor, Kind, MapKey, MessageDescriptor, Value};
use slotwise_client::v1::Interval;
use slotwise_client::{Duration, Timestamp};

const FIRST_SECOND: i64 = -62_135_596_800;
const LAST_SECOND: i64 = 253_402_300_799;
const MICROS: i64 = 1_000_000;
/// Tame times lie within this many ticks.
const TICKS: i64 = 40;
/// After this many values a message's lists repeat their members, up to `MAX_LIST_BYTES`.
const MAX_VALUES: usize = 5000;
const MAX_LIST_BYTES: usize = 256 << 10;

/// The fields without which most requests are refused at once.
const USUAL: &str = "at before capacity chunk claims duration end first_day id interval intervals jobs last_day makespan name \
    needs operations outage release resource resources rrule shifts start target task tasks time_zone tracks window windows";

/// Where tame times lie, in microseconds.
#[derive(Clone, Copy, Debug)]
pub struct Scale {
    origin: i64,
    tick: i64,
}

impl Scale {
    pub fn of(seed: u64) -> Scale {
        let (first, last, hour) = (FIRST_SECOND * MICROS, LAST_SECOND * MICROS + (MICROS - 1), 3600 * MICROS);
        let scales = [
            (1_799_020_800 * MICROS, hour),
            (first, (last - first) / TICKS),
            (last - TICKS, 1),
            (first, 1),
            (-TICKS / 2 * MICROS, MICROS),
        ];
        let (origin, tick) = scales[seed as usize % scales.len()];
        Scale { origin, tick }
    }

    pub fn length(self, ticks: i64) -> Duration {
        let micros = ticks * self.tick;
        Duration { seconds: micros / MICROS, nanos: (micros % MICROS * 1000) as i32 }
    }

    fn time(self, ticks: i64) -> Timestamp {
        let micros = self.origin + ticks * self.tick;
        Timestamp { seconds: micros.div_euclid(MICROS), nanos: (micros.rem_euclid(MICROS) * 1000) as i32 }
    }
}

pub struct Generator {
    pub rng: Rng,
    /// The latest that the server sent, to be sent back.
    pub backup: Vec<u8>,
    pub page_token: String,
    pub id: String,
    scale: Scale,
    wildness: f32,
    values: usize,
}

impl Generator {
    pub fn new(seed: u64) -> Generator {
        let (rng, scale) = (Rng::with_seed(seed), Scale::of(seed));
        Generator {
            rng,
            backup: Vec::new(),
            page_token: String::new(),
            id: String::new(),
            scale,
            wildness: 0.0,
            values: 0,
        }
    }

    pub fn request(&mut self, descriptor: &MessageDescriptor) -> DynamicMessage {
        (self.wildness, self.values) = (self.pick(&[0.0, 0.0, 0.01, 0.03, 0.1, 0.3]), 0);
        self.message(descriptor)
    }

    fn pick<T: Clone>(&mut self, choices: &[T]) -> T {
        self.rng.choice(choices).unwrap().clone()
    }

    fn is_wild(&mut self) -> bool {
        self.rng.f32() < self.wildness
    }

    fn message(&mut self, descriptor: &MessageDescriptor) -> DynamicMessage {
        let mut message = DynamicMessage::new(descriptor.clone());
        match descriptor.name() {
            "Timestamp" => message.transcode_from(&self.time(0..=TICKS)).unwrap(),
            "Duration" => message.transcode_from(&self.length()).unwrap(),
            "Interval" => message.transcode_from(&self.interval()).unwrap(),
            _ => {
                let choice = descriptor.oneofs().find(|oneof| !oneof.is_synthetic());
                let chosen = choice.and_then(|oneof| self.rng.choice(oneof.fields()));
                for field in descriptor.fields() {
                    let is_choice = field.containing_oneof().is_some_and(|oneof| !oneof.is_synthetic());
                    let is_set = if is_choice { chosen.as_ref() == Some(&field) } else { self.is_set(&field) };
                    if is_set != (self.is_wild() && self.rng.bool()) {
                        message.set_field(&field, self.field(&field));
                    }
                }
            }
        }
        message
    }

    fn is_set(&mut self, field: &FieldDescriptor) -> bool {
        match (field.parent_message().name(), field.name()) {
            ("DeleteNamespaceRequest" | "RestoreRequest", "namespace") => true,
            ("Claim", "interval") | (_, "namespace" | "if_version" | "page_token") => self.rng.u8(..24) == 0,
            ("ListReservationsRequest" | "WatchRequest", _) | (_, "make_room") => self.rng.bool(),
            // Each of these excludes fields that are usual.
            ("RescheduleRequest", "start" | "interval") | ("UpdateReservationRequest", "task") => self.rng.bool(),
            ("Candidate", "duration") | ("Shift", "first_day" | "last_day") => self.rng.u8(..6) == 0,
            (_, name) => USUAL.split(' ').any(|usual| usual == name) || self.rng.u8(..6) == 0,
        }
    }

    fn field(&mut self, field: &FieldDescriptor) -> Value {
        if !field.is_list() && !field.is_map() {
            return self.value(field);
        }
        let count = match field.name() {
            _ if self.is_wild() && self.values < MAX_VALUES => self.pick(&[0, 64, 65, 1000, 1001, 10_000, 100_001]),
            "tasks" if field.parent_message().name() == "InsertOrderRequest" => self.rng.usize(1..4),
            "after" => 1,
            "tasks" | "jobs" | "intervals" => self.rng.usize(1..10),
            _ => self.pick(&[1, 1, 1, 1, 2, 3]),
        };
        if field.is_map() {
            let label = |index| (MapKey::String(format!("key-{index}")), Value::String(self.text("label")));
            return Value::Map((0..count.min(1001)).map(label).collect());
        }
        // One wild member would be enough to have a long list refused.
        let wildness = std::mem::take(&mut self.wildness);
        self.wildness = if count > 10 && self.rng.bool() { 0.0 } else { wildness };
        let (mut members, mut bytes) = (Vec::<Value>::new(), 0);
        while members.len() < count && bytes < MAX_LIST_BYTES {
            let repeats = self.values >= MAX_VALUES && !members.is_empty();
            members.push(if repeats { self.pick(&members) } else { self.value(field) });
            let last = &members[members.len() - 1];
            bytes += last.as_message().map_or(last.as_str().map_or(8, str::len), Message::encoded_len);
        }
        self.wildness = wildness;
        Value::List(members)
    }

    fn value(&mut self, field: &FieldDescriptor) -> Value {
        self.values += 1;
        match field.kind() {
            Kind::Message(descriptor) => {
                let mut message = self.message(&descriptor);
                if field.full_name() == "slotwise.v1.UpdateReservationRequest.task" && !self.is_wild() {
                    message.clear_field_by_name("id");
                }
                Value::Message(message)
            }
            Kind::Bool => Value::Bool(true),
            Kind::String => Value::String(self.text(match (field.parent_message().name(), field.name()) {
                ("AdmitRequest", "resource") => "online lane",
                ("Outage", "id") => "outage id",
                ("Task" | "ReserveRequest" | "AdmitRequest", "id") => "new id",
                (_, name) => name,
            })),
            Kind::Bytes => Value::Bytes(self.bytes().into()),
            Kind::Enum(_) if self.is_wild() => Value::EnumNumber(self.pick(&[-1, 99, i32::MAX])),
            Kind::Enum(known) => Value::EnumNumber(self.rng.choice(known.values()).unwrap().number()),
            Kind::Int32 => Value::I32(self.number(field, i32::MIN.into(), i32::MAX.into()) as i32),
            Kind::Uint32 => Value::U32(self.number(field, 0, u32::MAX.into()) as u32),
            Kind::Int64 => Value::I64(self.number(field, i64::MIN.into(), i64::MAX.into()) as i64),
            Kind::Uint64 => Value::U64(self.number(field, 0, u64::MAX.into()) as u64),
            other => panic!("teach this generator about {other:?}, the type of {}", field.full_name()),
        }
    }

    fn number(&mut self, field: &FieldDescriptor, min: i128, max: i128) -> i128 {
        if self.is_wild() {
            let (power, near) = (max >> self.rng.u32(..32), self.rng.i128(-1..=1));
            return (self.pick(&[min, 0, max, max, power]) + near).clamp(min, max);
        }
        match field.name() {
            "capacity" => self.rng.i128(2..=4),
            "count" | "units" | "demand" | "at_least" => self.pick(&[1, 1, 2]),
            "makespan" | "max_iterations" | "after_revision" => self.rng.i128(1..50),
            _ => self.rng.i128(1..8),
        }
    }

    fn text(&mut self, name: &str) -> String {
        if self.is_wild() {
            let (longest, too_long) = ("é".repeat(128), "x".repeat(self.pick(&[257, 70_000])));
            let edges = match name {
                "rrule" => {
                    vec!["FREQ=SECONDLY", "FREQ=YEARLY;BYMONTH=2;BYMONTHDAY=30", "FREQ=DAILY;INTERVAL=0", "FREQ="]
                }
                "first_day" | "last_day" | "closed_days" => {
                    vec!["0001-01-01", "9999-12-31", "0000-00-00", "-9999-01-01"]
                }
                // A longer one is refused as the message is decoded, with no reason attached.
                "outage id" => vec!["\0", "\u{202e}", &longest[..64]],
                "start" | "end" => vec!["24:00", "00:00", "23:59:60", "-1:00", "é:é"],
                _ => vec!["", " ", "\0", "a\nb", "'\";--%", "\u{202e}", "default", &longest, &too_long],
            };
            return self.pick(&edges).into();
        }
        let choices: &[&str] = match name {
            "new id" => return format!("job-{}", self.rng.usize(..200 + self.values * self.values * 100)),
            "id" => return self.id.clone(),
            "page_token" => return self.page_token.clone(),
            "name" => &["mill", "lathe", "crew", "spare", "spare"],
            "resource" | "resources" => {
                &["mill", "mill", "mill", "lathe", "lathe", "lathe", "crew", "crew", "fixed", "aligned"]
            }
            "online lane" => &["online"],
            "outage id" => &["", "bearing"],
            "namespace" | "target" => &["other"],
            "time_zone" => &["UTC", "Europe/Berlin", "Pacific/Apia", "Pacific/Kiritimati", "Australia/Lord_Howe"],
            "first_day" => &["2027-01-01", "2011-12-25", "1969-12-30"],
            "last_day" | "closed_days" => &["2027-01-05", "2027-12-31"],
            "rrule" => &["FREQ=DAILY", "FREQ=WEEKLY;BYDAY=MO,FR", "FREQ=MONTHLY;BYDAY=MO,TU;BYSETPOS=-1"],
            "start" | "end" => &["00:00", "02:30", "22:00"],
            _ => &["a", "b"],
        };
        self.pick(choices).into()
    }

    fn bytes(&mut self) -> Vec<u8> {
        let mut bytes = self.backup.clone();
        if self.is_wild() && !bytes.is_empty() {
            let index = self.rng.usize(..bytes.len());
            if self.rng.bool() { bytes.truncate(index) } else { bytes[index] = self.rng.u8(..) }
        }
        bytes
    }

    fn nanos(&mut self) -> i32 {
        self.pick(&[0, 0, 0, 1, 999, 1000, 999_999_999, 999_999_999, 1_000_000_000, -1, i32::MIN])
    }

    fn time(&mut self, ticks: std::ops::RangeInclusive<i64>) -> Timestamp {
        if !self.is_wild() {
            return self.scale.time(self.rng.i64(ticks));
        }
        let inside = [FIRST_SECOND, FIRST_SECOND, LAST_SECOND, LAST_SECOND, 0, -1];
        let seconds = self.pick(&[&inside[..], &[FIRST_SECOND - 1, LAST_SECOND + 1, i64::MIN, i64::MAX]].concat());
        Timestamp { seconds, nanos: self.nanos() }
    }

    fn length(&mut self) -> Duration {
        if !self.is_wild() {
            return self.scale.length(self.pick(&[1, 2, 2, 2, 3]));
        }
        let all_time = LAST_SECOND - FIRST_SECOND;
        let seconds =
            self.pick(&[0, 0, 0, all_time / 2, all_time, all_time + 1, i64::MAX / MICROS, i64::MAX, -1, i64::MIN]);
        Duration { seconds, nanos: self.nanos() }
    }

    fn interval(&mut self) -> Interval {
        if self.is_wild() {
            return Interval::new(
                Timestamp { seconds: FIRST_SECOND, nanos: 0 },
                Timestamp { seconds: LAST_SECOND, nanos: 0 },
            );
        }
        let length = self.pick(&[1, 2, 4, 4, 4, 4, 8, 16, TICKS]);
        let start = self.rng.i64(0..=TICKS - length);
        Interval::new(self.time(start..=start), self.time(start + length..=start + length))
    }
}
