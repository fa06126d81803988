//! The demo's resources and its week of work, in UTC.

use std::collections::BTreeMap;
use std::time::Duration;

use jiff::ToSpan;
use jiff::civil::{Date, Weekday, date};
use prost_types::Timestamp;
use slotwise_proto::v1::{Calendar, InsertOrderRequest, Interval, Need, Outage, Resource, Shift, Task};

const TITLE: &str = "title";
const CUSTOMERS: [&str; 3] = ["rail", "marine", "wind"];
const PARTS: [&str; 11] =
    ["gear", "shaft", "flange", "hub", "valve", "rotor", "cam", "pulley", "nozzle", "piston", "yoke"];

/// Hours after the midnight at which `day` begins.
pub fn hours(day: Date, from: f64, to: f64) -> Interval {
    let midnight = day.duration_since(date(1970, 1, 1)).as_secs();
    let at = |hour: f64| Timestamp { seconds: midnight + (hour * 3600.0) as i64, nanos: 0 };
    Interval::new(at(from), at(to))
}

fn length(hours: f64) -> Duration {
    Duration::from_secs_f64(hours * 3600.0)
}

pub fn resources(today: Date) -> Vec<Resource> {
    let of_class =
        |name, class: &str| Resource { labels: [("class".into(), class.into())].into(), ..Resource::named(name) };
    let machinist = |name, rrule: &str, times: &[(&str, &str)]| {
        let shift = |&(start, end): &(&str, &str)| Shift {
            rrule: rrule.into(),
            start: start.into(),
            end: end.into(),
            ..Default::default()
        };
        let calendar = Calendar {
            time_zone: "UTC".into(),
            first_day: today.saturating_sub(30.days()).to_string(),
            last_day: today.saturating_add(10.years()).to_string(),
            shifts: times.iter().map(shift).collect(),
            closed_days: Vec::new(),
        };
        Resource { calendar: Some(calendar), ..of_class(name, "machinist") }
    };
    let down = |from, to, units| vec![Outage { interval: Some(hours(today, from, to)), units, ..Default::default() }];
    vec![
        machinist("machinist-1", "FREQ=DAILY", &[("06:00", "14:00")]),
        machinist("machinist-2", "FREQ=DAILY", &[("14:00", "22:00")]),
        machinist("machinist-3", "FREQ=WEEKLY;BYDAY=MO,TU,WE,TH,FR", &[("08:00", "12:00"), ("12:30", "16:30")]),
        of_class("mill-1", "mill"),
        Resource { down: down(13.0, 20.0, None), ..of_class("mill-2", "mill") },
        of_class("lathe", "lathe"),
        of_class("inspection", "gauge"),
        Resource { capacity: Some(4), down: down(34.0, 44.0, Some(1)), ..of_class("furnace", "furnace") },
    ]
}

/// From yesterday on. Nothing is ever fixed on mill-1 or machinist-1, so the rush job of the printed commands always
/// fits, and a breakdown of mill-1 can be repaired.
pub fn jobs(today: Date) -> Vec<InsertOrderRequest> {
    let mut jobs = Vec::new();
    for day in today.saturating_sub(1.day()).series(1.day()).take(7) {
        let mut orders = Orders { day, number: day.day_of_year() as usize * 3, jobs: &mut jobs };
        orders.add_daily_work();
        if matches!(day.weekday(), Weekday::Monday | Weekday::Wednesday | Weekday::Friday) {
            orders.add_assembly();
        }
        orders.add_inspections();
    }
    let quote = Task::new(format!("quote-{today}"), length(6.0), hours(today, 29.0, 35.0), [on("lathe")]);
    let quote = Task { labels: [(TITLE.into(), "Quote for spindles".into())].into(), ..quote };
    let hold_for = length(48.0).try_into().ok();
    jobs.push(InsertOrderRequest { tasks: vec![quote], pin: true, hold_for, ..Default::default() });
    jobs
}

fn on(resource: &str) -> Need {
    Need::one_of([resource])
}

/// The work of one day.
struct Orders<'a> {
    day: Date,
    number: usize,
    jobs: &'a mut Vec<InsertOrderRequest>,
}

impl Orders<'_> {
    fn add_daily_work(&mut self) {
        let drift = f64::from(self.day.day() % 3);
        self.fixed("Turn", 17.0, 22.0 - drift / 2.0, [on("machinist-2"), on("lathe")]);
        self.fixed("Rough", 21.0, 28.0 + drift, [on("mill-2")]);
        self.fixed("Harden", drift, 9.0, [Need { units: Some(2), ..on("furnace") }]);
        self.fixed("Anneal", 5.0 + drift, 17.0, [on("furnace")]);
        self.fixed("Temper", 12.0, 21.0 + drift, [Need { units: Some(2), ..on("furnace") }]);

        let boring = self.step("bore", 4.0, 10.0, 96.0, [on("machinist-1"), Need::labelled("class", "mill")]);
        self.order(38.0, [Task { pausable: true, ..boring }]);

        let milling = self.step("mill", 3.0, 6.0, 70.0, [Need::labelled("class", "machinist"), on("mill-1")]);
        let gauge = Need { setup: length(1.0).try_into().ok(), ..on("inspection") };
        let inspection = self.step("check", 4.0, 17.0 + drift, 96.0, [gauge]);
        self.order(30.0, [milling, inspection]);
    }

    /// More than a day's work for machinist-3, whose last step waits over the night or the weekend.
    fn add_assembly(&mut self) {
        let week = 7.0 * 24.0;
        let milling = self.step("mill", 4.0, 8.0, week, [on("machinist-3"), on("mill-2")]);
        let turning = self.step("turn", 2.0, 8.0, week, [on("machinist-3"), on("lathe")]);
        let fitting = Task { pausable: true, ..self.step("fit", 6.0, 8.0, week, [on("machinist-3")]) };
        self.order(4.0 * 24.0 + 16.0, [milling, turning, fitting]);
    }

    /// The urgent one came in second and is late, which gives a plan something to improve.
    fn add_inspections(&mut self) {
        self.order(40.0, [self.step("scan", 5.0, 6.0, 96.0, [on("inspection")])]);
        self.order(12.0, [self.step("test", 4.0, 6.0, 96.0, [on("inspection")])]);
    }

    fn fixed(&mut self, verb: &str, from: f64, to: f64, needs: impl IntoIterator<Item = Need>) {
        let id = self.next_job();
        let task = Task { labels: self.labels(verb), ..self.step(&id, to - from, from, to, needs) };
        self.jobs.push(InsertOrderRequest { tasks: vec![task], pin: true, ..Default::default() });
    }

    fn order(&mut self, due: f64, steps: impl IntoIterator<Item = Task>) {
        let name = self.next_job();
        let named = |step: Task| Task { id: format!("{name}-{}", step.id), labels: self.labels(&step.id), ..step };
        let mut tasks = Task::sequence(&name, steps.into_iter().map(named));
        if let Some(last) = tasks.last_mut() {
            last.due = hours(self.day, 0.0, due).end;
        }
        self.jobs.push(InsertOrderRequest { tasks, ..Default::default() });
    }

    fn step(&self, id: &str, duration: f64, from: f64, to: f64, needs: impl IntoIterator<Item = Need>) -> Task {
        Task::new(id, length(duration), hours(self.day, from, to), needs)
    }

    /// Starts on another job, and returns its name.
    fn next_job(&mut self) -> String {
        self.number += 1;
        format!("{}-{}", self.part(), self.day.day_of_year())
    }

    fn part(&self) -> &'static str {
        PARTS[self.number % PARTS.len()]
    }

    /// For a step of the present job, with a title such as "Mill rotors".
    fn labels(&self, verb: &str) -> BTreeMap<String, String> {
        let (initial, rest) = verb.split_at(1);
        let title = format!("{}{rest} {}s", initial.to_uppercase(), self.part());
        [(TITLE.into(), title), ("customer".into(), CUSTOMERS[self.number % CUSTOMERS.len()].into())].into()
    }
}
