//! The shop and its orders.

use std::time::Duration;

use anyhow::Result;
use slotwise_client::v1::{Calendar, Interval, Need, Outage, Resource, Shift, Task};

pub fn between(start: &str, end: &str) -> Result<Interval> {
    Ok(Interval { start: Some(start.parse()?), end: Some(end.parse()?) })
}

/// Each step is a class of machine and its minutes of work. It needs an operator too, and may wait over the night.
pub fn order(name: &str, steps: &[(&str, u64)]) -> Result<Vec<Task>> {
    let week = between("2027-03-01T00:00:00Z", "2027-03-08T00:00:00Z")?;
    let step = |&(machine, minutes): &(&str, u64)| {
        let needs = [Need::labelled("class", machine), Need::labelled("class", "operator")];
        Task { pausable: true, ..Task::new("", Duration::from_secs(minutes * 60), week, needs) }
    };
    Ok(Task::sequence(name, steps.iter().map(step)))
}

pub fn orders() -> Result<Vec<Task>> {
    let orders = [
        order("axle", &[("saw", 30), ("lathe", 180), ("mill", 90)])?,
        order("bracket", &[("saw", 45), ("mill", 150)])?,
        order("coupling", &[("lathe", 120), ("mill", 120), ("lathe", 60)])?,
        order("housing", &[("mill", 240), ("lathe", 90), ("mill", 60)])?,
    ];
    Ok(orders.concat())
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
    let service = between("2027-03-01T08:00:00Z", "2027-03-01T12:00:00Z")?;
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
