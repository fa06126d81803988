//! Calendars that are damaged, unclear or too large.

use fastrand::Rng;

use super::{booked, calendar, fixture, hall};

const HOUR: &str = "UID:a DTSTART:20270301T090000Z DURATION:PT1H";

#[test]
fn what_is_unclear_is_refused_with_its_line() {
    let shell = hall();
    let with = |lines: &str| calendar(&[&format!("{HOUR} {lines}")]);
    for (text, phrase) in [
        (with("DTEND:20270301T110000Z"), "line 3: the event's DTEND and DURATION disagree"),
        (with("DTSTART:20270302T090000Z"), "line 7: DTSTART \"20270302T090000Z\": it is there twice"),
        (with("EXDATE:2027-03-01"), "line 7: EXDATE"),
        (with("EXRULE:FREQ=DAILY"), "line 7: EXRULE"),
        (with("RRULE:FREQ=DAILY;COUNT=2;RSCALE=HEBREW"), "RSCALE"),
        (with("RECURRENCE-ID;RANGE=THISANDPRIOR:20270301T090000Z"), "the only RANGE"),
        (with("RECURRENCE-ID;RANGE=THISANDFUTURE:20270301T090000Z"), "not in the file"),
        (with("BEGIN:VEVENT"), "line 7: VEVENT begins inside \"VEVENT\""),
        (with("words"), "line 7: \"words\": expected NAME:VALUE"),
        (with("").replace("END:VCALENDAR", ""), "cut short"),
        (with("").replace("2.0", "1.0"), "vCalendar"),
        (with("").replace(":20270301T090000Z", ";TZID=local:20270301T090000"), "\"local\" is no IANA or Windows name"),
        (with("").replace("DURATION:PT1H", "DTEND:20270301T080000Z"), "ends before it starts"),
        (with("").replace("PT1H", "P7000000D"), "outside the years"),
        (calendar(&[HOUR, &HOUR.replace("0301", "0302")]), "has its UID and SEQUENCE"),
        (calendar(&["UID:a"]), "no DTSTART"),
    ] {
        shell.write("in.ics", text);
        shell.fails("import in.ics --resource hall", 2, &[phrase]);
    }
    shell.write("in.ics", with(""));
    shell.fails("import in.ics", 2, &["--resource"]);
    assert_eq!(booked(&shell).len(), 0);
}

#[test]
fn a_small_file_that_swells_is_refused() {
    let shell = hall();
    for (lines, phrase) in [
        ("RRULE:FREQ=SECONDLY;COUNT=4000000000".into(), "their limit of 1000000"),
        (format!("RRULE:FREQ=HOURLY;COUNT=70000 SUMMARY:{}", "x".repeat(4000)), "its limit of 256 MiB"),
        ("BEGIN:X ".repeat(20), "nest more than 16 deep"),
        (format!("EXDATE:{}", "1,".repeat(1_000_000)), "limit of 1000000 components, rules and listed dates"),
    ] {
        shell.write("in.ics", calendar(&[&format!("{HOUR} {lines}")]));
        shell.fails("import in.ics --resource hall", 2, &[phrase]);
    }
}

#[test]
fn a_mangled_calendar_is_read_or_refused_but_never_crashes() {
    let shell = hall();
    let pieces = ["", "0", "9", "99999999999", "-", ";", ":", ",", "/", "\"", "\\", "é", "T", "Z", "\r\n", "\r\n "];
    for seed in 0..60 {
        let rng = &mut Rng::with_seed(seed);
        let program = ["outlook", "google", "apple", "thunderbird", "slotwise-0.1.0"][rng.usize(..5)];
        let mut text = std::fs::read_to_string(fixture(program)).unwrap();
        for _ in 0..2 {
            let figures = Vec::from_iter(text.match_indices(|c: char| c.is_ascii_digit()).map(|(index, _)| index));
            let at = figures[rng.usize(..figures.len())];
            text.replace_range(at..=at, pieces[rng.usize(..pieces.len())]);
        }
        shell.write("in.ics", text);
        let (code, _, errors) = shell.run("import in.ics --resource hall --until 2028-01-01 --dry-run");
        assert!([0, 2, 3].contains(&code), "seed {seed}: {errors}");
    }
}
