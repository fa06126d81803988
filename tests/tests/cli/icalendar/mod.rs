//! Importing iCalendar files.

mod again;
mod events;
mod refusals;
mod round_trip;

use crate::shell::Shell;

fn hall() -> Shell {
    let shell = Shell::new();
    shell.ok("resources add hall");
    shell
}

fn fixture(name: &str) -> String {
    format!("{}/fixtures/icalendar/{name}.ics", env!("CARGO_MANIFEST_DIR"))
}

/// Each event is its lines, with spaces between them.
fn calendar(events: &[&str]) -> String {
    let events = events.iter().map(|lines| format!("BEGIN:VEVENT {lines} END:VEVENT "));
    let text = format!("BEGIN:VCALENDAR VERSION:2.0 {}END:VCALENDAR", String::from_iter(events));
    Vec::from_iter(text.split_whitespace()).join("\r\n")
}

/// In UTC, and without year or seconds.
fn period(interval: &serde_json::Value) -> String {
    ["start", "end"].map(|end| &interval[end].as_str().unwrap()[5..16]).join(" ")
}

fn booked(shell: &Shell) -> Vec<String> {
    shell.bookings("").iter().map(|booking| period(&booking["interval"])).collect()
}
