//! The shifts of a calendar.

use slotwise_client::v1::Shift;

use super::{Parsed, date};

const DAYS: [&str; 7] = ["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"];
const EXPECTED: &str = "expected days and hours, such as 'Mon-Fri 08:00-16:00' or 'FREQ=MONTHLY;BYDAY=1SA 22:00-06:00'";

/// Days and then hours. The days are `daily`, a list such as `Mon-Wed,Sat`, or a recurrence rule.
pub fn shift(text: &str) -> Parsed<Shift> {
    let (days, hours) = text.trim().rsplit_once(' ').unwrap_or(("daily", text.trim()));
    let read = || {
        let (start, end) = hours.split_once('-')?;
        Some(Shift {
            rrule: rule(days.trim())?,
            start: date::time_of_day(start)?,
            end: date::time_of_day(end)?,
            ..Default::default()
        })
    };
    read().ok_or_else(|| EXPECTED.into())
}

fn rule(days: &str) -> Option<String> {
    if days.contains('=') {
        return Some(days.into());
    }
    if days.eq_ignore_ascii_case("daily") {
        return Some("FREQ=DAILY".into());
    }
    let number = |name: &str| {
        let name = name.trim().to_lowercase();
        DAYS.iter().position(|day| name.len() >= 2 && day.starts_with(&name))
    };
    let mut is_chosen = [false; 7];
    for run in days.split(',') {
        let (first, last) = run.split_once('-').unwrap_or((run, run));
        let (first, last) = (number(first)?, number(last)?);
        (first..=first + (last + 7 - first) % 7).for_each(|day| is_chosen[day % 7] = true);
    }
    let codes = DAYS.iter().zip(is_chosen).filter(|(_, is_chosen)| *is_chosen).map(|(day, _)| day[..2].to_uppercase());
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
}
