//! Series, weekdays and calendar days in flags.

use crate::shell::{Shell, assert_has};

fn berlin() -> Shell {
    let shell = Shell::new().with("SLOTWISE_TIME_ZONE", "Europe/Berlin");
    shell.ok("resources add hall");
    shell
}

/// Each booking's id, start and end, with the times in UTC and without year or seconds.
fn booked(shell: &Shell) -> Vec<String> {
    let line = |booking: &serde_json::Value| {
        let [start, end] = ["start", "end"].map(|end| &booking["interval"][end].as_str().unwrap()[5..16]);
        format!("{} {start} {end}", booking["id"].as_str().unwrap())
    };
    shell.bookings("").iter().map(line).collect()
}

const CHOIR: &str = "reserve hall --from '2027-03-20 22:00' --to '2027-03-21 06:00' --id choir";

#[test]
fn a_series_keeps_to_the_wall_clock_and_is_safe_to_repeat() {
    let shell = berlin();
    let command = format!("{CHOIR} --repeat FREQ=WEEKLY --until 2027-04-10");
    assert_eq!(shell.ok(&format!("{command} --dry-run")).matches("Would book").count(), 3);
    assert_eq!(shell.ok(&command).matches("Booked").count(), 3);
    assert_eq!(shell.ok(&command).matches("Already booked").count(), 3);
    let expected =
        ["choir-1 03-20T21:00 03-21T05:00", "choir-2 03-27T21:00 03-28T04:00", "choir-3 04-03T20:00 04-04T04:00"];
    assert_eq!(booked(&shell), expected);
}

#[test]
fn a_clash_stops_a_series_unless_it_is_skipped() {
    let shell = berlin();
    shell.ok("reserve hall --from '2027-03-27 23:00' --for 1h --id party");
    let command = format!("{CHOIR} --repeat FREQ=WEEKLY;COUNT=3");
    shell.fails(&command, 3, &["the occurrence at 2027-03-27 22:00+01:00", "party", "--skip-clashes"]);
    assert_eq!(booked(&shell).len(), 1);
    for (flag, count) in [("--dry-run", 1), ("", 3), ("", 3)] {
        shell.fails(&format!("{command} --skip-clashes {flag}"), 0, &["skipped the occurrence at 2027-03-27 22:00"]);
        assert_eq!(booked(&shell).len(), count);
    }
    assert_has(&booked(&shell).join("\n"), &["choir-1 03-20", "choir-3 04-03"]);
    shell.fails(&format!("{command} --skip-clashes").replace("choir", "band"), 3, &["no occurrence fits"]);

    let overlapping = "reserve hall --from 2027-06-01 --for 90m --repeat FREQ=HOURLY;COUNT=4 --skip-clashes --dry-run";
    assert_eq!(shell.ok(overlapping).matches("Would book").count(), 2);
}

#[test]
fn a_series_that_is_unclear_or_too_long_is_refused() {
    let shell = berlin();
    for (rule, phrase) in [
        ("FREQ=WEEKLY", "--until"),
        ("FREQ=WEEKLY;BYDAY=MO;COUNT=2", "does not pick Saturday 2027-03-20"),
        ("FREQ=WEEKLY;BYDAY=SAT;COUNT=2", "BYDAY=SAT"),
        ("FREQ=DAILY;COUNT=10001", "the limit is 10000"),
    ] {
        shell.fails(&format!("{CHOIR} --repeat {rule}"), 2, &[phrase]);
    }
    assert_eq!(booked(&shell).len(), 0);
}

#[test]
fn days_follow_the_calendar_and_a_length_in_days_says_when_it_does_not() {
    let shell = berlin();
    shell.fails("reserve hall --from 2027-03-28 --for 1d --dry-run", 0, &["2027-03-29 01:00+02:00", "--days 1"]);
    assert_eq!(shell.run("reserve hall --from 2027-03-27 --for 1d --dry-run").2, "");
    shell.ok("reserve hall --from 2027-03-28 --days 1 --id spring");
    shell.fails("reserve hall --from 2027-03-28 --days 4000000", 2, &["9999"]);
    // In Santiago that day has no midnight.
    shell.ok("reserve hall --from 2027-09-05 --days 2 --id santiago -z America/Santiago");
    assert_eq!(booked(&shell), ["spring 03-27T23:00 03-28T22:00", "santiago 09-05T04:00 09-07T03:00"]);
}

#[test]
fn a_weekday_counts_from_today_or_from_the_start() {
    let shell = berlin();
    assert_has(&shell.ok("reserve hall --from 2027-03-05 --to 'Mon 9:00' --dry-run"), &["to 2027-03-08 09:00"]);
    // The rule would be refused if the start were no Monday.
    shell.ok("reserve hall --from 'monday 9:00' --for 1h --repeat FREQ=WEEKLY;BYDAY=MO;COUNT=1");
    assert_eq!(shell.bookings("--days 7").len(), 1);
}
