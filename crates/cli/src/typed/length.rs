//! Lengths of time.

use jiff::{Span, SpanRelativeTo};

use super::{Parsed, digits};
use crate::time::{Length, Period};

/// `90m`, `1h30m`, `1.5 hours`, `PT2H`, `1:30` (hours and minutes) or `1:30:00`. A day is 24 hours.
pub fn length(text: &str) -> Parsed<Length> {
    let text = text.trim().to_lowercase();
    if let Ok(number) = text.replace(',', ".").parse::<f64>()
        && number.is_finite()
    {
        return if number == 0.0 { Ok(Length::ZERO) } else { Err("a duration needs a unit, as in 90m or 2h".into()) };
    }
    let micros = clock(&text).or_else(|| fraction_of_days(&text)).or_else(|| spelled(&text));
    match micros.ok_or("expected a duration such as 90m, 1h30m, 1:30 or PT2H")? {
        ..0 => Err("a duration cannot be negative".into()),
        micros if micros > Period::ALWAYS.length().0.into() => Err("it is longer than the years 1 to 9999".into()),
        micros => Ok(Length(micros as i64)),
    }
}

pub fn positive_length(text: &str) -> Parsed<Length> {
    Some(length(text)?).filter(|length| *length > Length::ZERO).ok_or_else(|| "it must be longer than zero".into())
}

/// Like [`length`], but a bare number counts in `unit`.
pub fn length_in(unit: &str, text: &str) -> Parsed<Length> {
    length(text).or_else(|problem| length(&format!("{text} {unit}")).map_err(|_| problem))
}

pub fn unit_of_time(word: &str) -> bool {
    word.chars().all(char::is_alphabetic) && length(&format!("1 {word}")).is_ok()
}

fn clock(text: &str) -> Option<i128> {
    let parts: Vec<u32> = text.split(':').map(digits).collect::<Option<_>>()?;
    let (hours, minutes, seconds) = match parts[..] {
        [hours, minutes @ ..60] => (hours, minutes, 0),
        [hours, minutes @ ..60, seconds @ ..60] => (hours, minutes, seconds),
        _ => return None,
    };
    Some((i128::from(hours) * 3600 + i128::from(minutes * 60 + seconds)) * 1_000_000)
}

/// jiff allows no fraction of a day, since its days vary in length.
fn fraction_of_days(text: &str) -> Option<i128> {
    let number = ["days", "day", "d"].iter().find_map(|unit| text.strip_suffix(unit))?.trim();
    let is_plain = number.chars().all(|c| c.is_ascii_digit() || ".,".contains(c));
    is_plain.then(|| spelled(&format!("{number}h"))).flatten().map(|micros| micros * 24)
}

fn spelled(text: &str) -> Option<i128> {
    let span: Span = text.parse().ok()?;
    Some(span.to_duration(SpanRelativeTo::days_are_24_hours()).ok()?.as_micros())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_spelling_of_an_hour_and_a_half_agrees() {
        for text in ["90m", "90 MIN", "1h30m", "1h 30m", "1.5h", "1,5 hours", "1:30", "01:30:00", "PT1H30M", "5400s"] {
            assert_eq!(length(text), Ok(Length::MINUTE.times(90)), "{text}");
        }
        assert_eq!(length_in("min", "90"), length("1:30"));
        assert_eq!(length("1.5 days"), length("36:00"));
        assert_eq!(length("P1DT12H"), length("1d12h"));
    }

    #[test]
    fn what_has_no_one_length_is_refused() {
        for text in ["", "90", "1.5", "-5m", "1:60", "1 month", "P1Y", "5m ago", "NaN", "4294967295:00"] {
            assert!(length(text).is_err(), "{text}");
        }
    }

    #[test]
    fn a_shown_length_reads_back() {
        for micros in [0, 1, 59_999_999, 5_400_000_000, 90_061_000_001, Period::ALWAYS.length().0] {
            assert_eq!(length(&Length(micros).to_string()), Ok(Length(micros)));
        }
    }
}
