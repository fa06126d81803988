//! Export and import are inverses, for random schedules in each format of table.

use fastrand::Rng;
use serde_json::Value;
use slotwise_client::Client;
use slotwise_client::v1::{Calendar, Claim, Outage, ReserveRequest, Resource, Shift};
use slotwise_tests::{booking, span};

use crate::shell::Shell;

const HOUR: i64 = 3600;
const ZONES: [&str; 4] = ["UTC", "Europe/Berlin", "America/St_Johns", "Australia/Lord_Howe"];
const PIECES: [&str; 16] =
    ["a", "7", "007", "=", "'", " ", ",", ";", "\"", "|", "&", "é", "e\u{301}", "旋", "_x0041_", "2027-03-01"];
const KEYS: [&str; 9] = ["note", "Note", "order", "due", "start", "rrule", "shift", "time zone", "label:x"];

fn text(rng: &mut Rng) -> String {
    (0..rng.usize(1..4)).map(|_| PIECES[rng.usize(..PIECES.len())]).collect()
}

fn labels(rng: &mut Rng) -> std::collections::BTreeMap<String, String> {
    let values = [text(rng), text(rng) + "\r\n" + &text(rng), "yes".into(), "FREQ=DAILY;COUNT=2".into(), "8-16".into()];
    (0..rng.usize(..3))
        .map(|_| (KEYS[rng.usize(..KEYS.len())].into(), values[rng.usize(..values.len())].clone()))
        .collect()
}

fn resource(rng: &mut Rng, name: String) -> Resource {
    let rules = ["FREQ=DAILY", "FREQ=WEEKLY;BYDAY=MO,TU,WE,TH,FR", "FREQ=WEEKLY;BYDAY=SU,WE", "FREQ=DAILY;INTERVAL=2"];
    let mut shift = |start: &str, end: &str| Shift {
        rrule: rules[rng.usize(..rules.len())].into(),
        start: start.into(),
        end: end.into(),
        ..Default::default()
    };
    let calendar = Calendar {
        shifts: vec![shift("06:00", "14:00"), shift("15:00", "02:00")],
        time_zone: ZONES[rng.usize(..ZONES.len())].into(),
        first_day: "2026-12-01".into(),
        last_day: "2028-01-31".into(),
        closed_days: vec!["2027-05-01".into(); rng.usize(..2)],
    };
    let down = (0..rng.i64(0..3))
        .map(|day| Outage { interval: Some(span(day * 99 * HOUR, (day * 99 + 1) * HOUR)), ..Default::default() });
    Resource {
        capacity: Some(rng.u32(1..5)),
        down: down.collect(),
        calendar: rng.bool().then_some(calendar),
        labels: labels(rng),
        ..Resource::named(name)
    }
}

async fn fill(client: &Client, rng: &mut Rng) {
    let names = Vec::from_iter((0..4).map(|index| format!("{}{index}", text(rng))));
    for name in &names {
        client.put(resource(rng, name.clone())).await.unwrap();
    }
    for _ in 0..60 {
        // Through a whole year, with its clock changes.
        let start = rng.i64(0..365 * 48) * HOUR / 2 + rng.i64(0..2) * rng.i64(0..60);
        let end = start + rng.i64(1..40) * HOUR / 2;
        let claims = rng.choose_multiple(&names, 2).into_iter().take(rng.usize(1..3)).map(|name| Claim {
            units: Some(rng.u32(1..3)),
            interval: Some(span(start - rng.i64(0..2) * 90, end + rng.i64(0..2) * 30 * HOUR)),
            ..Claim::of(name)
        });
        let mut request = ReserveRequest { claims: claims.collect(), ..booking(&text(rng), start, end, &[]) };
        request.priority = rng.i32(-2..3);
        request.pausable = rng.u8(..3) == 0;
        request.labels = labels(rng);
        // Those that are refused are no part of the schedule.
        client.reserve(request).await.ok();
    }
}

/// A table's outages get ids of their own.
fn resources(shell: &Shell, namespace: &str) -> Value {
    let mut all = shell.json(&format!("resources -n {namespace}"))["resources"].take();
    for resource in all.as_array_mut().unwrap() {
        resource["version"].take();
        for outage in resource["down"].as_array_mut().unwrap() {
            outage["id"].take();
        }
    }
    all
}

#[tokio::test]
async fn any_schedule_comes_back_from_csv_and_from_a_workbook() {
    let shell = Shell::new();
    let client = shell.server().client().await;
    let mut booked = 0;
    for seed in 0..12 {
        let rng = &mut Rng::with_seed(seed);
        let source = format!("source-{seed}");
        fill(&client.with_namespace(&source), rng).await;
        let original = shell.bookings(&format!("-n {source}"));
        booked += original.len();
        let [writing, reading] = [(); 2].map(|()| ZONES[rng.usize(..ZONES.len())]);
        for (format, files) in [("csv", &["resources.csv --resources", "bookings.csv"][..]), ("xlsx", &["all.xlsx"])] {
            let copy = format!("{format}-{seed}");
            for file in files {
                let name = file.split(' ').next().unwrap();
                shell.ok(&format!("export {file} -n {source} -z {writing}"));
                shell.ok(&format!("import {name} -n {copy} -z {reading}"));
                let again = shell.json(&format!("import {name} -n {source} --update"));
                let count = again["bookings"].as_u64().unwrap() + again["resources"].as_u64().unwrap();
                assert_eq!(again["unchanged"], count, "seed {seed}, {name}");
            }
            assert_eq!(resources(&shell, &copy), resources(&shell, &source), "seed {seed}, {format}");
            assert_eq!(shell.bookings(&format!("-n {copy}")), original, "seed {seed}, {format}");
        }
    }
    assert!(booked > 100, "only {booked} bookings were tried");
}
