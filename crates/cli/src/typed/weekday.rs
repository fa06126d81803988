//! The days of the week by name.

use jiff::ToSpan;
use jiff::civil::{Date, Weekday};

pub const NAMES: [&str; 7] = ["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"];

/// By its name, or by two letters or more of it.
pub fn named(text: &str) -> Option<Weekday> {
    let text = text.trim().to_lowercase();
    let mut days = Weekday::Monday.cycle_forward().zip(NAMES);
    days.find_map(|(day, name)| (text.len() >= 2 && name.starts_with(&text)).then_some(day))
}

/// The first day of that name from `day` on.
pub fn on_or_after(name: &str, day: Date) -> Option<Date> {
    day.checked_add(named(name)?.since(day.weekday()).days()).ok()
}

#[test]
fn a_weekday_is_today_or_one_of_the_next_six_days() {
    let wednesday = jiff::civil::date(2027, 3, 3);
    let days = ["Wednesday", "thu", "tues", "t", "mayday"].map(|name| Some(on_or_after(name, wednesday)?.day()));
    assert_eq!(days, [Some(3), Some(4), Some(9), None, None]);
}
