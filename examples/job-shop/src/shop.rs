//! The shop and its orders.

use std::time::Duration;

use anyhow::Result;
use slotwise_client::Timestamp;
use slotwise_client::v1::{Calendar, Interval, Outage, Resource, Shift};

pub struct Job {
    pub name: &'static str,
    /// In the order in which they must be done.
    pub steps: &'static [Step],
}

pub struct Step {
    /// The class of machine that it needs, along with an operator.
    pub machine: &'static str,
    pub duration: Duration,
}

const fn step(machine: &'static str, minutes: u64) -> Step {
    Step { machine, duration: Duration::from_secs(minutes * 60) }
}

pub const JOBS: [Job; 4] = [
    Job { name: "axle", steps: &[step("saw", 30), step("lathe", 180), step("mill", 90)] },
    Job { name: "bracket", steps: &[step("saw", 45), step("mill", 150)] },
    Job { name: "coupling", steps: &[step("lathe", 120), step("mill", 120), step("lathe", 60)] },
    Job { name: "housing", steps: &[step("mill", 240), step("lathe", 90), step("mill", 60)] },
];

/// The start and the end of the week to fill.
pub fn week() -> Result<(Timestamp, Timestamp)> {
    Ok(("2027-03-01T00:00:00Z".parse()?, "2027-03-08T00:00:00Z".parse()?))
}

pub fn resources() -> Result<Vec<Resource>> {
    let of_class =
        |name, class: &str| Resource { labels: [("class".into(), class.into())].into(), ..Resource::named(name) };
    let weekdays = Calendar {
        time_zone: "UTC".into(),
        first_day: "2027-01-01".into(),
        last_day: "2027-12-31".into(),
        shifts: vec![Shift {
            rrule: "FREQ=WEEKLY;BYDAY=MO,TU,WE,TH,FR".into(),
            start: "08:00".into(),
            end: "16:00".into(),
            ..Default::default()
        }],
        closed_days: Vec::new(),
    };
    let service = Interval { start: Some("2027-03-01T08:00:00Z".parse()?), end: Some("2027-03-01T12:00:00Z".parse()?) };
    Ok(vec![
        Resource { capacity: Some(2), calendar: Some(weekdays), ..of_class("operators", "operator") },
        of_class("saw", "saw"),
        of_class("lathe", "lathe"),
        of_class("mill-1", "mill"),
        Resource {
            down: vec![Outage { interval: Some(service), units: None, ..Default::default() }],
            ..of_class("mill-2", "mill")
        },
    ])
}
