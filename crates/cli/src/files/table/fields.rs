//! The four tables, their fields, and the headings by which those go.

use std::fmt;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Resources,
    Bookings,
    Tasks,
    Jobs,
}

pub struct Field {
    pub name: &'static str,
    /// The likeliest first. Case, spaces and punctuation do not count.
    pub synonyms: &'static [&'static str],
    /// Set if a column that merely seems to be this field stays a label unless all its values are such.
    pub values: Option<Values>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Values {
    Any,
    Integer,
    Count,
    YesOrNo,
    Length,
    Time,
    Zone,
    Rule,
    Shifts,
    Days,
    Periods,
    /// Ids of tasks.
    Links,
    /// The time of day of the date in that field.
    ClockOf(&'static str),
    /// The day of a start that is only a time of day.
    DayOfStart,
}

/// How every export of bookings begins. Its other columns are labels, whatever their keys.
pub const EXPORTED_RELEASED: [&str; 8] = ["id", "resource", "start", "end", "units", "priority", "setup", "teardown"];
// An export has one of these runs of columns if it needs any of them. Its labels are sorted and these are not, so no
// labels can pass for them.
pub const EXPORTED_FOR_ORDERS: [&str; 4] = ["pausable", "order", "due", "lateness"];
pub const EXPORTED_FOR_UP_TIME: [&str; 6] = ["shift", "zone", "first day", "last day", "closed", "outages"];

const fn main(name: &'static str, synonyms: &'static [&'static str]) -> Field {
    Field { name, synonyms, values: None }
}

const fn extra(name: &'static str, values: Values, synonyms: &'static [&'static str]) -> Field {
    Field { name, synonyms, values: Some(values) }
}

const PRIORITY: Field = extra("priority", Values::Integer, &["prio"]);
const PAUSABLE: Field = extra("pausable", Values::YesOrNo, &["interruptible", "can pause"]);
const ZONE: Field = extra("zone", Values::Zone, &["time zone", "tz"]);
const DURATION: Field = main("duration", &["length", "processing time", "run time"]);
const UNITS: Field = main("units", &[]);
const SETUP: Field = main("setup", &["setup time"]);
const TEARDOWN: Field = main("teardown", &["teardown time"]);

const RESOURCES: &[Field] = &[
    main("name", &["resource name", "resource", "machine", "room", "asset", "equipment"]),
    main("capacity", &[]),
    extra("shift", Values::Shifts, &["shifts", "working hours", "opening hours", "hours"]),
    ZONE,
    extra("first day", Values::Time, &[]),
    extra("last day", Values::Time, &[]),
    extra("closed", Values::Days, &["closed days", "holidays"]),
    extra("outages", Values::Periods, &["outage", "down", "downtime"]),
];

/// Where an event is, which need not be what it books.
pub const WEAK_SYNONYM: &str = "location";

const BOOKINGS: &[Field] = &[
    main("id", &["booking id", "reservation id", "booking number", "reservation number"]),
    main(
        "resource",
        &["resources", "resource name", "room", "machine", "asset", "assets", "equipment", "space", WEAK_SYNONYM],
    ),
    main("start", &["start date", "start date time", "starts", "begin", "from", "check in", "start time", "time"]),
    main("end", &["end date", "end date time", "ends", "finish", "finish date", "to", "check out", "end time"]),
    DURATION,
    UNITS,
    PRIORITY,
    SETUP,
    TEARDOWN,
    extra("start time", Values::ClockOf("start"), &["time", "check in time", "from time"]),
    extra("end time", Values::ClockOf("end"), &["finish time", "check out time", "to time"]),
    extra("date", Values::DayOfStart, &["day", "booking date", "reservation date"]),
    main("all day", &["all day event"]),
    ZONE,
    extra("rrule", Values::Rule, &["recurrence", "recurrence rule", "repeat"]),
    PAUSABLE,
];

const TASKS: &[Field] = &[
    main("id", &["task id", "task", "operation id"]),
    DURATION,
    main("earliest", &["earliest start", "release date", "release", "not before", "ready"]),
    main("latest", &["latest end", "latest finish", "deadline", "not after"]),
    main("resources", &["resource", "needs", "machines", "machine", "work center", "work centre"]),
    UNITS,
    PRIORITY,
    SETUP,
    TEARDOWN,
    extra("order", Values::Any, &["order id", "order number", "work order", "job"]),
    extra("step", Values::Integer, &["step number", "operation number", "sequence", "seq"]),
    extra("after", Values::Links, &["predecessor", "predecessors", "depends on"]),
    extra("lag", Values::Length, &[]),
    extra("due", Values::Time, &["due date", "due by"]),
    extra("weight", Values::Count, &[]),
    PAUSABLE,
    ZONE,
];

const JOBS: &[Field] = &[main("duration", &[]), main("release", &[]), main("tail", &[]), main("demand", &[])];

impl Kind {
    pub const ALL: [Kind; 4] = [Kind::Resources, Kind::Bookings, Kind::Tasks, Kind::Jobs];

    pub fn fields(self) -> &'static [Field] {
        match self {
            Kind::Resources => RESOURCES,
            Kind::Bookings => BOOKINGS,
            Kind::Tasks => TASKS,
            Kind::Jobs => JOBS,
        }
    }

    /// The headings that version 0.1.0 knows. Files that it read must go on meaning the same.
    pub fn released_headings(self) -> &'static [&'static str] {
        match self {
            Kind::Resources => &["name", "capacity"],
            Kind::Bookings => &["id", "resource", "start", "end", "duration", "units", "priority", "setup", "teardown"],
            Kind::Tasks => {
                &["id", "duration", "earliest", "latest", "resources", "units", "priority", "setup", "teardown"]
            }
            Kind::Jobs => &["duration", "release", "tail", "demand"],
        }
    }

    /// One field of each list.
    pub fn required(self) -> &'static [&'static [&'static str]] {
        match self {
            Kind::Resources => &[&["name"]],
            Kind::Bookings => &[&["resource"], &["start"], &["end", "duration"]],
            Kind::Tasks => &[&["id", "step"], &["duration"], &["earliest"], &["latest", "due"], &["resources"]],
            Kind::Jobs => &[&["duration"]],
        }
    }

    /// Fields that count only beside one of some others. Alone, they are more likely notes of the user's own.
    pub fn companions(self) -> &'static [(&'static str, &'static [&'static str])] {
        match self {
            Kind::Resources => &[
                ("zone", &["shift", "outages"]),
                ("first day", &["shift"]),
                ("last day", &["shift"]),
                ("closed", &["shift"]),
            ],
            Kind::Tasks => &[
                ("step", &["order"]),
                ("order", &["step", "after"]),
                ("lag", &["step", "after"]),
                ("weight", &["due"]),
            ],
            Kind::Bookings | Kind::Jobs => &[],
        }
    }
}

impl fmt::Display for Kind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&format!("{self:?}").to_lowercase())
    }
}
