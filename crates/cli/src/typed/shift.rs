//! The shifts of a calendar.

use slotwise_client::v1::Shift;

use super::{Parsed, date, digits, weekday};

const EXPECTED: &str = "expected days and hours, such as 'Mon-Fri 8-16' or 'FREQ=MONTHLY;BYDAY=1SA 22:00-06:00'";

/// Days and then hours. The days are `daily`, a list such as `Mon-Wed,Sat`, or a recurrence rule.
pub fn shift(text: &str) -> Parsed<Shift> {
    let text = text.trim().replace('–', "-").replace(" - ", "-");
    let (days, hours) = text.rsplit_once(' ').unwrap_or(("daily", &text));
    let (start, end) = hours_of(hours)?;
    Ok(Shift { rrule: rule(days.trim()).ok_or(EXPECTED)?, start, end, ..Default::default() })
}

/// Several in one cell, with `|` or line ends between them. Without a recurrence rule, `;` will do too.
pub fn shifts(text: &str) -> Parsed<Vec<Shift>> {
    let is_separator = |c| matches!(c, '|' | '\r' | '\n') || (c == ';' && !text.contains('='));
    let shifts =
        text.split(is_separator).filter(|part| !part.trim().is_empty()).map(shift).collect::<Parsed<Vec<_>>>()?;
    if shifts.is_empty() { Err(EXPECTED.into()) } else { Ok(shifts) }
}

/// As [`shift`] reads it.
pub fn text_of(Shift { rrule, start, end, .. }: &Shift) -> String {
    let name = |code: &str| {
        let day = weekday::NAMES[weekday::named(code)?.to_monday_zero_offset() as usize];
        Some(day[..1].to_uppercase() + &day[1..3])
    };
    let listed = |codes: &str| Some(codes.split(',').map(name).collect::<Option<Vec<_>>>()?.join(","));
    let days = rrule.strip_prefix("FREQ=WEEKLY;BYDAY=").and_then(listed).unwrap_or_else(|| "daily".into());
    let days = ["Mon-Fri", "Mon-Sat", &days].into_iter().find(|days| rule(days).as_ref() == Some(rrule));
    format!("{} {start}-{end}", days.unwrap_or(rrule))
}

/// The start and the end as calendars take them. A bare hour is on the 24-hour clock.
fn hours_of(text: &str) -> Parsed<(String, String)> {
    let (start, end) = text.split_once('-').ok_or(EXPECTED)?;
    let is_bare = |time: &str| digits::<u8>(time).is_some();
    let has_bare_hour = is_bare(start) || is_bare(end);
    let read = |time: &str| date::time_of_day(&if is_bare(time) { format!("{time}:00") } else { time.into() });
    let (start, end) = read(start).zip(read(end)).ok_or(EXPECTED)?;
    // Whoever writes 9-5 or 1-5pm hardly means the small hours.
    let ends_before_a_morning_start = start.as_str() < "13:00" && end < start && end != "00:00";
    if has_bare_hour && (ends_before_a_morning_start || text.contains(char::is_alphabetic)) {
        return Err("the hours could be before or after noon; write them like 9-17, 9am-5pm or 09:00-05:00".into());
    }
    Ok((start, end))
}

fn rule(days: &str) -> Option<String> {
    if days.contains('=') {
        return Some(days.into());
    }
    if days.eq_ignore_ascii_case("daily") {
        return Some("FREQ=DAILY".into());
    }
    let number = |name| weekday::named(name).map(|day| day.to_monday_zero_offset() as usize);
    let mut is_chosen = [false; 7];
    for run in days.split(',') {
        let (first, last) = run.split_once('-').unwrap_or((run, run));
        let (first, last) = (number(first)?, number(last)?);
        (first..=first + (last + 7 - first) % 7).for_each(|day| is_chosen[day % 7] = true);
    }
    let codes = weekday::NAMES
        .iter()
        .zip(is_chosen)
        .filter(|(_, is_chosen)| *is_chosen)
        .map(|(day, _)| day[..2].to_uppercase());
    Some(format!("FREQ=WEEKLY;BYDAY={}", Vec::from_iter(codes).join(",")))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn runs_of_days_may_wrap_around_the_week() {
        let night = Shift {
            rrule: "FREQ=WEEKLY;BYDAY=MO,WE,SA,SU".into(),
            start: "22:00".into(),
            end: "06:00".into(),
            ..Default::default()
        };
        assert_eq!(shift("Sat-Mon, wednesday 10pm-6:00"), Ok(night));
        assert!(shift("Mon-Fry 08:00-16:00").is_err());
    }

    #[test]
    fn bare_hours_are_on_the_24_hour_clock_unless_that_is_in_doubt() {
        for (bare, full) in [("8-16", "08:00-16:00"), ("22 – 6", "22:00-06:00"), ("7:30-24", "07:30-24:00")] {
            assert_eq!(shift(&format!("Mon-Fri {bare}")).unwrap(), shift(&format!("Mon-Fri {full}")).unwrap());
        }
        for doubtful in ["9-5", "8:30-4", "1-5pm", "8-25"] {
            assert!(shift(doubtful).is_err(), "{doubtful}");
        }
    }
}
