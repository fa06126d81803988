//! What calendars' events come to.

use fastrand::Rng;

use super::{booked, calendar, fixture, hall};
use crate::shell::{Shell, assert_has};

#[track_caller]
fn check(contents: impl AsRef<[u8]>, flags: &str, expected: &[&str], notes: &[&str]) -> Shell {
    let shell = hall();
    shell.write("in.ics", contents);
    shell.fails(&format!("import in.ics --resource hall {flags}"), 0, notes);
    assert_eq!(booked(&shell), expected);
    shell
}

fn saved_by(program: &str) -> String {
    std::fs::read_to_string(fixture(program)).unwrap()
}

#[test]
fn outlook_names_its_zones_as_windows_does_or_defines_them() {
    let expected = [
        "03-08T14:00 03-08T15:00",
        "03-13T05:00 03-14T05:00",
        "03-14T05:00 03-15T04:00",
        "03-15T13:00 03-15T14:00",
        "03-23T18:00 03-23T19:00",
    ];
    let shell =
        check(saved_by("outlook"), "", &expected, &["\"Eastern Standard Time\" as the IANA zone America/New_York"]);
    assert_eq!(shell.bookings("-l 'summary=Weekly review' -l location=Hall").len(), 3);
}

const GOOGLE: [&str; 4] =
    ["03-16T17:00 03-16T18:30", "03-27T23:00 03-28T22:00", "03-31T18:00 03-31T19:00", "04-06T16:00 04-06T17:30"];

#[test]
fn google_has_days_in_the_zone_of_the_calendar_and_events_that_take_no_time_up() {
    let notes = ["1 cancelled event (line 50)", "1 transparent event", "in the calendar's zone \"Europe/Berlin\""];
    check(saved_by("google"), "", &GOOGLE, &notes);
    let in_tokyo = [GOOGLE[0], "03-27T15:00 03-28T15:00", GOOGLE[2], GOOGLE[3]];
    check(saved_by("google"), "-z Asia/Tokyo", &in_tokyo, &["1 all-day or floating event in Asia/Tokyo"]);
}

#[test]
fn apple_has_events_in_two_zones_and_in_none() {
    let expected =
        ["03-25T23:00 03-26T00:00", "04-30T00:00 04-30T01:00", "05-01T00:00 05-01T10:00", "06-01T12:00 06-01T13:00"];
    let shell = check(saved_by("apple"), "", &expected, &["floating event in UTC; --time-zone"]);
    assert_eq!(shell.bookings("-l 'summary=Stock check'").len(), 2);
}

#[test]
fn thunderbird_adds_and_excludes_in_utc() {
    let expected =
        ["03-26T09:00 03-26T10:00", "03-29T08:00 03-29T09:00", "04-02T12:00 04-02T15:00", "04-03T08:00 04-03T09:00"];
    check(saved_by("thunderbird"), "", &expected, &["1 cancelled event", "such as to-dos"]);
}

#[test]
fn encodings_line_ends_and_a_fold_inside_a_letter_make_no_difference() {
    let text = saved_by("google");
    let middle = text.find('ä').unwrap() + 1;
    for bytes in [
        Vec::from_iter(format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes)),
        Vec::from_iter(text.chars().map(|c| u8::try_from(c).unwrap())),
        text.replace("\r\n", "\r").into_bytes(),
        text.replace("Chor", "Ch\r\n or").replace("\r\n", "  \r\n").into_bytes(),
        text.replace("\r\n", "\n\n").replace("DTSTART;TZID", "dtstart;tzid").into_bytes(),
        [&text.as_bytes()[..middle], b"\r\n ", &text.as_bytes()[middle..]].concat(),
    ] {
        assert_eq!(check(bytes, "", &GOOGLE, &[]).bookings("-l 'summary=Chor, später'").len(), 1);
    }
}

#[test]
fn a_change_to_this_and_future_occurrences_lasts_until_the_next() {
    let events = [
        "UID:a DTSTART;TZID=Europe/Berlin:20270315T090000 DURATION:PT1H RRULE:FREQ=WEEKLY",
        "UID:a RECURRENCE-ID;RANGE=THISANDFUTURE:20270322T080000Z DTSTART:20270319T130000Z DURATION:PT2H",
        "UID:a RECURRENCE-ID;TZID=Europe/Berlin:20270329T090000 DTSTART:20270329T100000Z",
        "UID:a RECURRENCE-ID;RANGE=THISANDFUTURE;TZID=Europe/Berlin:20270412T090000 STATUS:CANCELLED",
    ];
    let expected =
        ["03-15T08:00 03-15T09:00", "03-19T13:00 03-19T15:00", "03-29T10:00 03-29T11:00", "04-02T12:00 04-02T14:00"];
    // The last is in time only because it was brought forward.
    check(calendar(&events), "--until 2027-04-03", &expected, &[]);
    check(calendar(&events), "--until 2028-01-01", &expected, &["cancelled"]);
}

#[test]
fn each_guess_has_its_note() {
    let events = [
        "UID:a DTSTART:20270301T090000Z DURATION:PT1H RRULE:FREQ=WEEKLY;BYDAY=TU;COUNT=3 EXDATE;VALUE=DATE:20270309,20270310",
        "UID:a RECURRENCE-ID:20270309T090000Z DTSTART:20270309T110000Z",
        "UID:a RECURRENCE-ID:20270304T090000Z DTSTART:20270304T110000Z",
        "UID:b DTSTART:20270401T090000Z",
        "UID:c DTSTART;VALUE=DATE:20270402 DTEND;VALUE=DATE:20270402 STATUS:TENTATIVE RESOURCES:beamer",
        "UID:d DTSTART:20270501T090000Z DURATION:PT1H SEQUENCE:2",
        "UID:d DTSTART:20270502T090000Z DURATION:PT1H SEQUENCE:1",
        "UID:e RECURRENCE-ID:20270601T090000Z DTSTART:20270602T090000Z DURATION:P1DT1H",
    ];
    let expected = [
        "03-01T09:00 03-01T10:00",
        "03-02T09:00 03-02T10:00",
        "03-04T11:00 03-04T12:00",
        "04-02T00:00 04-03T00:00",
        "05-01T09:00 05-01T10:00",
        "06-02T09:00 06-03T10:00",
    ];
    let notes = [
        "its RRULE does not pick it",
        "no occurrence for 1 EXDATE",
        "1 changed occurrence that EXDATE excludes",
        "1 changed occurrence that its series does not have",
        "1 event of no length",
        "as one day long",
        "1 tentative event as busy",
        "in place of the RESOURCES",
        "in a later version",
    ];
    check(calendar(&events), "", &expected, &notes);
}

#[test]
fn a_name_beats_a_definition_but_an_abbreviation_does_not() {
    let text = |name| {
        saved_by("outlook")
            .replace("Customized Time Zone", name)
            .replace("RRULE:FREQ=WEEKLY", "STATUS:CANCELLED\r\nRRULE:FREQ=WEEKLY")
    };
    check(text("EST"), "", &["03-13T05:00 03-14T05:00", "03-14T05:00 03-15T04:00"], &[]);
    check(text("America/Panama"), "", &["03-13T05:00 03-14T05:00", "03-14T05:00 03-15T05:00"], &[]);
    check(text("Asia/Tokyo"), "", &["03-12T15:00 03-13T15:00", "03-13T15:00 03-14T15:00"], &["its VTIMEZONE differs"]);
}

#[test]
fn a_defined_zone_agrees_with_the_database_around_its_changes() {
    let rng = &mut Rng::with_seed(1);
    let events = Vec::from_iter((0..300).map(|number| {
        let day = [format!("03{:02}", rng.u8(8..15)), format!("11{:02}", rng.u8(1..8))][rng.usize(..2)].clone();
        let (year, hour, minute) = (rng.u16(2008..2100), rng.u8(0..5), 30 * rng.u8(0..2));
        let start = format!("DTSTART;TZID=ZONE:{year}{day}T{hour:02}{minute:02}00");
        format!("UID:{number} {start} DURATION:P{}DT1H RRULE:FREQ=DAILY;COUNT=3", rng.u8(0..3))
    }));
    let text = calendar(&Vec::from_iter(events.iter().map(String::as_str)));
    let outlook = saved_by("outlook");
    let definition = &outlook[outlook.find("BEGIN:VTIMEZONE").unwrap()..outlook.find("BEGIN:VEVENT").unwrap()];
    let shell = Shell::new();
    let [defined, named] =
        [("Customized Time Zone", "defined"), ("America/New_York", "named")].map(|(zone, namespace)| {
            shell.write(
                "in.ics",
                text.replace("ZONE", zone).replace("END:VCALENDAR", &format!("{definition}END:VCALENDAR")),
            );
            shell.ok(&format!("resources add hall --capacity 99 -n {namespace}"));
            shell.ok(&format!("import in.ics --resource hall -n {namespace}"));
            shell.bookings(&format!("-n {namespace}"))
        });
    assert_eq!(named.len(), 900);
    assert_eq!(defined, named);
}

#[test]
fn without_the_flag_an_event_names_its_resources() {
    let shell = hall();
    let events = [
        "DTSTART:20270301T090000Z DURATION:PT1H LOCATION:hall",
        "DTSTART:20270302T090000Z DURATION:PT1H RESOURCES:hall,beamer",
    ];
    shell.write("in.ics", calendar(&events));
    shell.fails("import in.ics", 4, &["\"beamer\" does not exist"]);
    shell.fails("import in.ics --create-resources", 0, &["took the LOCATION of 1 event"]);
    assert_eq!([shell.bookings("-r hall").len(), shell.bookings("-r beamer").len()], [2, 1]);
    assert_has(&shell.ok("import in.ics"), &["2 there already"]);
}

#[test]
fn free_and_busy_time_is_read_too() {
    let periods = "BEGIN:VFREEBUSY\r\nFREEBUSY:20270301T090000Z/PT1H,20270302T090000Z/20270302T120000Z\r\n\
        FREEBUSY;FBTYPE=FREE:20270303T090000Z/PT1H\r\nEND:VFREEBUSY\r\nEND:VCALENDAR";
    let expected = ["03-01T09:00 03-01T10:00", "03-02T09:00 03-02T12:00"];
    check(calendar(&[]).replace("END:VCALENDAR", periods), "", &expected, &["free time"]);
}
