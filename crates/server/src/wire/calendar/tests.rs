use fastrand::Rng;
use jiff::civil::{DateTime, date};
use jiff::tz::Offset;
use jiff::{SignedDuration, Timestamp, ToSpan};
use slotwise_core::base::time::Time;

use super::*;

const WEEKDAYS: [&str; 7] = ["MO", "TU", "WE", "TH", "FR", "SA", "SU"];

fn calendar(zone: &str, first: impl ToString, last: impl ToString, [rrule, start, end]: [&str; 3]) -> pb::Calendar {
    pb::Calendar {
        time_zone: zone.into(),
        first_day: first.to_string(),
        last_day: last.to_string(),
        shifts: vec![pb::Shift { rrule: rrule.into(), start: start.into(), end: end.into(), ..Default::default() }],
        closed_days: Vec::new(),
    }
}

fn expanded(calendar: pb::Calendar) -> Vec<Interval> {
    expand(calendar, &mut Budget::unlimited()).unwrap().expanded
}

fn printed(calendar: pb::Calendar) -> Vec<String> {
    expanded(calendar).iter().map(Interval::to_string).collect()
}

/// The days that a rule picks in 2027, without their year.
fn days_of_2027(rule: &str) -> Vec<String> {
    let shifts = printed(calendar("UTC", "2027-01-01", "2027-12-31", [rule, "09:00", "10:00"]));
    shifts.iter().map(|shift| shift[5..10].to_owned()).collect()
}

fn some_of(rng: &mut Rng, mut member: impl FnMut(&mut Rng) -> String) -> String {
    Vec::from_iter((0..rng.usize(1..=4)).map(|_| member(rng))).join(",")
}

fn signed(rng: &mut Rng, limit: i32) -> String {
    let reach = if rng.bool() { limit } else { limit.min(3) };
    (rng.i32(1..=reach) * if rng.bool() { 1 } else { -1 }).to_string()
}

/// It leaves out what the `rrule` crate reads differently from the RFC. Those cases have a test of their own.
fn random_rule(rng: &mut Rng, first: Date) -> String {
    let frequency = ["DAILY", "WEEKLY", "MONTHLY", "YEARLY"][rng.usize(..4)];
    let (is_weekly, is_yearly) = (frequency == "WEEKLY", frequency == "YEARLY");
    let has_weeks = is_yearly && rng.u8(..3) == 0;
    let has_places = (frequency == "MONTHLY" || (is_yearly && !has_weeks)) && rng.bool();
    let weekday = |rng: &mut Rng| {
        format!("{}{}", if has_places { signed(rng, 4) } else { String::new() }, WEEKDAYS[rng.usize(..7)])
    };
    let week =
        |rng: &mut Rng| if rng.bool() { rng.i32(1..=51).to_string() } else { ["1", "-1"][rng.usize(..2)].into() };
    let mut parts = Vec::new();
    parts.extend(has_weeks.then(|| format!("BYWEEKNO={}", some_of(rng, week))));
    parts.extend(rng.bool().then(|| format!("BYDAY={}", some_of(rng, weekday))));
    parts.extend((rng.u8(..3) == 0).then(|| format!("BYMONTH={}", some_of(rng, |rng| rng.u8(1..=12).to_string()))));
    parts.extend((!is_weekly && rng.u8(..4) == 0).then(|| format!("BYMONTHDAY={}", some_of(rng, |r| signed(r, 31)))));
    parts.extend((is_yearly && rng.u8(..5) == 0).then(|| format!("BYYEARDAY={}", some_of(rng, |r| signed(r, 366)))));
    let has_positions = !parts.is_empty() && rng.u8(..3) == 0;
    parts.extend(has_positions.then(|| format!("BYSETPOS={}", some_of(rng, |rng| signed(rng, 4)))));
    let week_start = if has_positions { first.weekday().to_monday_zero_offset() as usize } else { rng.usize(..7) };
    parts.extend([format!("FREQ={frequency}"), format!("WKST={}", WEEKDAYS[week_start])]);
    parts.extend(rng.bool().then(|| format!("INTERVAL={}", rng.u8(1..=5))));
    match rng.u8(..4) {
        0 => parts.push(format!("COUNT={}", rng.u8(1..30))),
        1 => parts.push(format!("UNTIL={}", (first + rng.i32(1..900).days()).strftime("%Y%m%dT090000Z"))),
        _ => {}
    }
    rng.shuffle(&mut parts);
    parts.join(";")
}

#[test]
fn rules_pick_the_same_days_as_an_independent_library() {
    let mut picked = 0;
    for seed in 0..600 {
        let rng = &mut Rng::with_seed(seed);
        // Near the end of the library's range, to which it searches on when a rule matches nothing.
        let first = date(9975, 1, 1) + rng.i32(0..5000).days();
        let (last, rule) = (first + rng.i32(0..2000).days(), random_rule(rng, first));
        let closed = Vec::from_iter((0..20).map(|_| (first + rng.i32(0..100).days()).to_string()));
        let twin: rrule::RRuleSet =
            format!("DTSTART:{}\nRRULE:{rule}", first.strftime("%Y%m%dT090000Z")).parse().unwrap();
        let days = twin.into_iter().map(|start| start.date_naive().to_string());
        let days = days.take_while(|day| !day.starts_with('+') && *day <= last.to_string());
        let expected = Vec::from_iter(days.filter(|day| !closed.contains(day)));
        let own = pb::Calendar { closed_days: closed, ..calendar("UTC", first, last, [&rule, "09:00", "10:00"]) };
        let own = Vec::from_iter(printed(own).iter().map(|shift| shift[..10].to_owned()));
        assert_eq!(own, expected, "seed {seed}: {rule} from {first}");
        picked += usize::from(!own.is_empty());
    }
    assert!(picked > 400, "only {picked} rules picked a day");
}

fn starts(rule: &str, first: DateTime, last_day: Date) -> Result<Vec<DateTime>, RecurrenceExcess> {
    let allowance = &mut RecurrenceAllowance { starts: 100_000, steps: 1_000_000 };
    Recurrence::parse(rule).unwrap().starts(first, last_day, |_| Offset::UTC, allowance)
}

/// A rule that picks times too, and for how many days to follow it. The `rrule` crate loses count of an INTERVAL
/// within days when it passes over a time, so such rules have a test of their own.
fn random_rule_with_times(rng: &mut Rng, first: Date) -> (String, i32) {
    let parts = [("BYHOUR", 24), ("BYMINUTE", 60), ("BYSECOND", 60)];
    let (mut rule, days, finer_parts) = match rng.u8(..5) {
        0 => (format!("FREQ=HOURLY;INTERVAL={}", [1, 5, 7, 25][rng.usize(..4)]), 9, &parts[1..]),
        1 => (format!("FREQ=MINUTELY;INTERVAL={}", [49, 1441][rng.usize(..2)]), 3, &parts[2..]),
        _ => (random_rule(rng, first), 400, &parts[..]),
    };
    for (name, limit) in finer_parts {
        if rng.u8(..3) == 0 {
            rule += &format!(";{name}={}", some_of(rng, |rng| rng.u8(..*limit).to_string()));
        }
    }
    if rule.starts_with("FREQ=HOURLY") && rule.contains("BYMINUTE") && rng.bool() {
        rule += ";BYSETPOS=-1";
    }
    (rule, days)
}

#[test]
fn rules_within_days_keep_those_of_their_even_steps_that_they_name() {
    for seed in 0..200 {
        let rng = &mut Rng::with_seed(seed);
        let (frequency, unit) = [("HOURLY", 3600), ("MINUTELY", 60), ("SECONDLY", 1)][rng.usize(..3)];
        let interval = rng.i64(1..30) + 600 / unit;
        let hours = [rng.i8(0..24), rng.i8(0..24)];
        let rule = format!("FREQ={frequency};INTERVAL={interval};BYDAY=MO,WE,SA;BYHOUR={},{}", hours[0], hours[1]);
        let first = date(2027, 3, rng.i8(1..8)).at(rng.i8(0..24), rng.i8(0..60), rng.i8(0..60), 0);
        let last_day = date(2027, 3, 14);
        let is_named = |start: &DateTime| {
            hours.contains(&start.hour()) && [1, 3, 6].contains(&start.weekday().to_monday_one_offset())
        };
        let steps = first.series((interval * unit).seconds()).take_while(|start| start.date() <= last_day);
        let expected = steps.filter(|start| *start == first || is_named(start)).collect();
        assert_eq!(starts(&rule, first, last_day), Ok(expected), "seed {seed}: {rule} from {first}");
    }
}

#[test]
fn events_recur_at_the_same_times_as_with_an_independent_library() {
    let mut compared = 0;
    for seed in 0..300 {
        let rng = &mut Rng::with_seed(seed);
        let day = date(9996, 1, 1) + rng.i32(0..300).days();
        let (rule, days) = random_rule_with_times(rng, day);
        let twin = |first: DateTime| {
            let set: rrule::RRuleSet =
                format!("DTSTART:{}\nRRULE:{rule}", first.strftime("%Y%m%dT%H%M%SZ")).parse().unwrap();
            let starts = set.into_iter().map_while(|start| start.naive_utc().to_string().parse::<DateTime>().ok());
            Vec::from_iter(starts.take_while(|start| start.date() <= day + days.days()))
        };
        // The library leaves out a first start that the rule does not pick.
        let Some(&first) = twin(day.at(rng.i8(0..24), rng.i8(0..60), rng.i8(0..60), 0)).first() else { continue };
        let is_midweek = rule.contains("WEEKLY") && rule.contains("BYSETPOS") && first.weekday() != day.weekday();
        if !is_midweek {
            assert_eq!(starts(&rule, first, day + days.days()), Ok(twin(first)), "seed {seed}: {rule} from {first}");
            compared += 1;
        }
    }
    assert!(compared > 180, "only {compared} rules were compared");
}

#[test]
fn the_first_start_counts_even_if_the_rule_does_not_pick_it() {
    let (rule, monday) = ("FREQ=WEEKLY;BYDAY=TU;COUNT=2", date(2027, 3, 1).at(9, 0, 0, 0));
    assert_eq!(starts(rule, monday, Date::MAX), Ok(vec![monday, monday + 1.day()]));
    assert!(!Recurrence::parse(rule).unwrap().picks(monday));
    assert!(Recurrence::parse(rule).unwrap().picks(monday + 1.day()));
}

#[test]
fn a_recurrence_stops_at_its_allowance() {
    let first = date(2027, 1, 1).at(9, 0, 0, 0);
    assert_eq!(starts("FREQ=SECONDLY", first, Date::MAX), Err(RecurrenceExcess::Starts));
    assert_eq!(starts("FREQ=SECONDLY;INTERVAL=2;BYSECOND=1", first, Date::MAX), Err(RecurrenceExcess::Steps));
}

#[test]
fn rules_follow_the_rfc_where_libraries_differ() {
    assert_eq!(days_of_2027("FREQ=MONTHLY;BYDAY=1MO,FR;COUNT=4"), ["01-01", "01-04", "01-08", "01-15"]);
    // The first week's first match is Monday 28 December, before the calendar begins.
    assert_eq!(days_of_2027("FREQ=WEEKLY;BYDAY=MO,FR;BYSETPOS=1;COUNT=1"), ["01-04"]);
    assert_eq!(days_of_2027("FREQ=YEARLY;BYWEEKNO=53"), ["01-01", "01-02", "01-03"]);
    assert_eq!(days_of_2027("FREQ=YEARLY;BYDAY=53FR,-52MO"), ["01-04", "12-31"]);
    assert_eq!(days_of_2027(" rrule:freq=weekly; byday=sa, su;until=20270103;"), ["01-02", "01-03"]);
    assert_eq!(days_of_2027("FREQ=YEARLY;INTERVAL=4294967295"), ["01-01"]);
}

/// Watches the wall clock until it shows `wanted`. If it jumps over that, the rest is counted on from the jump.
fn instant_by_watching(wanted: DateTime, zone: &TimeZone) -> Time {
    let tick = SignedDuration::from_mins(15);
    let mut now: Timestamp = TimeZone::UTC.to_timestamp(wanted).unwrap() - SignedDuration::from_hours(16);
    while zone.to_datetime(now) < wanted && zone.to_datetime(now + tick) <= wanted {
        now += tick;
    }
    Time((now + wanted.duration_since(zone.to_datetime(now))).as_microsecond())
}

#[test]
fn shifts_keep_to_the_wall_clock_through_its_changes() {
    // Changes of an hour, of half an hour, at midnight, backward in summer, and of a whole day.
    let zones = ["America/Chicago", "Australia/Lord_Howe", "America/Sao_Paulo", "Africa/Casablanca", "Pacific/Apia"];
    for seed in 0..1500 {
        let rng = &mut Rng::with_seed(seed);
        let name = zones[rng.usize(..zones.len())];
        let zone = clock::zone("", name).unwrap();
        let after = TimeZone::UTC.to_timestamp((date(2011, 1, 1) + rng.i32(0..500).days()).into()).unwrap();
        let change = zone.to_datetime(zone.following(after).next().unwrap().timestamp()).date();
        let (first, last) = (change - 2.days(), change + 1.day());
        let mut quarter = || if rng.bool() { rng.i64(0..16) } else { rng.i64(0..96) };
        let (start, end) = (quarter(), quarter() + 1);
        let shifts = first.series(1.day()).take(4).map(|day| {
            let at = |quarters: i64| instant_by_watching(DateTime::from(day) + (15 * quarters).minutes(), &zone);
            Interval::new(at(start), at(if end <= start { end + 96 } else { end }))
        });
        let expected = merged(shifts.filter(|shift| shift.start < shift.end).collect());
        let [start, end] = [start, end].map(|quarters| format!("{:02}:{:02}", quarters / 4, quarters % 4 * 15));
        assert_eq!(expanded(calendar(name, first, last, ["FREQ=DAILY", &start, &end])), expected, "seed {seed}");
    }
}

#[test]
fn until_is_compared_with_the_start_of_the_shift() {
    let count = |zone, until: &str| {
        let rule = format!("FREQ=DAILY;UNTIL={until}");
        expanded(calendar(zone, "2027-01-01", "2027-12-31", [&rule, "08:00", "16:00"])).len()
    };
    assert_eq!(["20270103", "20270103T080000", "20270103T075959"].map(|until| count("Asia/Tokyo", until)), [3, 3, 2]);
    assert_eq!(["20270102T230000Z", "20270102T225959Z"].map(|until| count("Asia/Tokyo", until)), [3, 2]);
    assert_eq!(["20270103T175959Z", "00000101", "99991231"].map(|until| count("Pacific/Honolulu", until)), [2, 0, 365]);
}

#[test]
fn shifts_are_cut_at_the_edges_of_time() {
    let whole = |zone, day| printed(calendar(zone, day, day, ["FREQ=WEEKLY;WKST=TU", "0:00", "24:00"]));
    assert_eq!(whole("Etc/GMT-9", "0001-01-01"), ["0001-01-01T00:00:00Z to 0001-01-01T15:00:00Z"]);
    assert_eq!(whole("America/Chicago", "9999-12-31"), ["9999-12-31T06:00:00Z to 9999-12-31T23:59:59.999999Z"]);
}

#[test]
fn a_rule_that_matches_nothing_still_spends_the_budget() {
    let never = |last| calendar("UTC", "2027-01-01", last, ["FREQ=YEARLY;BYMONTH=2;BYMONTHDAY=30", "08:00", "16:00"]);
    let budget = &mut Budget::steps(500);
    assert_eq!(expand(never("2027-12-31"), budget).unwrap().expanded, []);
    let error = expand(never("2027-12-31"), budget).unwrap_err().to_string();
    assert!(error.starts_with("shifts[0].rrule: takes the calendars of this request past"), "{error}");
}

#[test]
fn mangled_text_is_expanded_or_refused_by_name() {
    let pieces = ["", "-", "é", "0", "99", "32768", "99999999999", ";", ",", "=", "T", "Z", ":", "\0"];
    for seed in 0..3000 {
        let rng = &mut Rng::with_seed(seed);
        let rule = random_rule(rng, date(2027, 1, 1));
        let mut texts = [&rule, "08:00", "16:00:30", "Asia/Tokyo", "2027-01-01", "2027-02-01"].map(String::from);
        let text = &mut texts[rng.usize(..12).saturating_sub(6)];
        let at = rng.usize(..text.len());
        text.replace_range(at..at + rng.usize(..2), pieces[rng.usize(..pieces.len())]);
        let [rule, start, end, zone, first, last] = &texts;
        match expand(calendar(zone, first, last, [rule, start, end]), &mut Budget::steps(2000)) {
            Ok(calendar) => assert!(calendar.expanded.is_sorted_by(|a, b| a.start < a.end && a.end < b.start)),
            Err(error) => assert!(matches!(&error, Error::Invalid { field, .. } if !field.is_empty()), "{error}"),
        }
    }
}
