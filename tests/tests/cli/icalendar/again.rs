//! Importing a calendar again, as bookings or as outages.

use super::{booked, calendar, hall, period};
use crate::shell::{Shell, assert_has};

const WEEKLY: &str = "UID:a DTSTART:20270301T090000Z DURATION:PT1H RRULE:FREQ=WEEKLY";
const IMPORT: &str = "import in.ics --resource hall";

#[test]
fn nothing_is_added_twice_and_a_later_until_adds_the_rest() {
    let shell = hall();
    shell.write("in.ics", calendar(&[WEEKLY]));
    shell.fails(IMPORT, 2, &["line 3", "never ends", "--until"]);
    assert_has(&shell.ok(&format!("{IMPORT} --until 2027-03-15 --dry-run")), &["Would import 2 bookings"]);
    assert_eq!(booked(&shell).len(), 0);
    shell.ok(&format!("{IMPORT} --until 2027-03-15"));
    assert_has(&shell.ok(&format!("{IMPORT} --until 2027-03-16")), &["3 bookings (2 there already)"]);
    assert_has(&shell.ok(&format!("{IMPORT} --until 2027-03-02 --update")), &["1 there already"]);
    assert_eq!(booked(&shell).len(), 3);
    // Earlier imports have these ids.
    assert_eq!(shell.bookings("")[0]["id"], "ical-c22af8482f8ba7fe@20270301T090000");

    shell.ok("import in.ics --resource beamer --create-resources --until 2027-03-02");
    assert_eq!(booked(&shell).len(), 4);
}

#[test]
fn an_edited_series_needs_update_which_also_releases_what_it_no_longer_has() {
    let shell = hall();
    let import = format!("{IMPORT} --until 2027-03-20");
    shell.write("in.ics", calendar(&[WEEKLY, "UID:b DTSTART:20270302T090000Z DURATION:PT1H"]));
    shell.ok(&import);
    shell.ok("reserve hall --from 2027-03-03 --for 1h");
    let other = "03-03T00:00 03-03T01:00";

    let moved = "UID:a RECURRENCE-ID:20270315T090000Z DTSTART:20270308T090000Z";
    let cancelled = "UID:b DTSTART:20270302T090000Z DURATION:PT1H STATUS:CANCELLED";
    shell.write("in.ics", calendar(&[&format!("{WEEKLY} EXDATE:20270308T090000Z"), moved, cancelled]));
    shell.fails(&import, 3, &["--update"]);
    shell.ok(&format!("{import} --update --dry-run"));
    assert_eq!(booked(&shell).len(), 5);
    shell.ok(&format!("{import} --update"));
    assert_eq!(booked(&shell), ["03-01T09:00 03-01T10:00", other, "03-08T09:00 03-08T10:00"]);

    shell.write("in.ics", calendar(&[&WEEKLY.replace("T09", "T14").replace("WEEKLY", "MONTHLY")]));
    shell.fails(&import, 3, &["--update"]);
    shell.ok(&format!("{import} --update"));
    assert_eq!(booked(&shell), ["03-01T14:00 03-01T15:00", other]);
}

#[test]
fn events_can_trade_places() {
    let shell = hall();
    let days = |a: u8, b: u8| {
        let event = |uid, day| format!("UID:{uid} DTSTART;VALUE=DATE:2027030{day}");
        calendar(&[&event("a", a), &event("b", b)])
    };
    shell.write("in.ics", days(1, 2));
    shell.ok(IMPORT);
    shell.write("in.ics", days(2, 1));
    assert_has(&shell.ok(&format!("{IMPORT} --update")), &["2 updated"]);
    assert_eq!(shell.bookings("")[0]["labels"]["uid"], "b");
}

fn outages(shell: &Shell) -> Vec<String> {
    let hall = shell.json("resources get hall");
    let mut periods =
        Vec::from_iter(hall["resource"]["down"].as_array().unwrap().iter().map(|own| period(&own["interval"])));
    periods.sort();
    periods
}

#[test]
fn busy_time_that_overlaps_itself_goes_in_as_outages() {
    let shell = hall();
    shell.ok("resources edit hall --down 2027-01-01..1h");
    let series = format!("{WEEKLY};COUNT=2");
    shell.write("in.ics", calendar(&[&series, "UID:b DTSTART:20270301T093000Z DURATION:PT1H"]));
    shell.fails(IMPORT, 3, &["line 9", "--as-outages"]);
    let import = format!("{IMPORT} --as-outages");
    assert_has(&shell.ok(&format!("{import} --dry-run")), &["Would import 3 outages"]);
    assert_eq!(outages(&shell).len(), 1);
    shell.ok(&import);
    assert_has(&shell.ok(&import), &["3 outages (3 there already)"]);
    assert_eq!((outages(&shell).len(), booked(&shell).len()), (4, 0));
    shell.fails("reserve hall --from '2027-03-01 10:15' --for 1h", 3, &["down"]);

    shell.write("in.ics", calendar(&[&series.replace("=2", "=1"), "UID:b DTSTART:20270301T120000Z DURATION:PT1H"]));
    shell.fails(&import, 3, &["--update"]);
    shell.ok(&format!("{import} --update"));
    assert_eq!(outages(&shell), ["01-01T00:00 01-01T01:00", "03-01T09:00 03-01T10:00", "03-01T12:00 03-01T13:00"]);
}

#[test]
fn outages_move_tasks_only_when_asked() {
    let shell = hall();
    shell.ok("insert hall --for 1h --from '2027-03-01 09:00' --to 11:00 --id task");
    shell.write("in.ics", calendar(&[&format!("{WEEKLY};COUNT=1")]));
    shell.fails(&format!("{IMPORT} --as-outages"), 3, &["task"]);
    assert_has(&shell.ok(&format!("{IMPORT} --as-outages --make-room --no-freeze")), &["MOVED", "task"]);
    assert_eq!(booked(&shell), ["03-01T10:00 03-01T11:00"]);
}
