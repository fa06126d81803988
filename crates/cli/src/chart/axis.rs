//! Round wall-clock times to mark along a chart.

use jiff::civil::{DateTime, Time as Clock};
use jiff::{Span, ToSpan};

use crate::time::{Length, Period, Time, Zone};

const SECONDS: [i64; 17] = [1, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10_800, 14_400, 21_600, 43_200];
const DAYS: [i64; 4] = [1, 2, 7, 14];
const MONTHS: [i64; 12] = [1, 3, 6, 12, 24, 60, 120, 600, 1200, 6000, 12_000, 60_000];

pub struct Tick {
    pub time: Time,
    pub label: String,
    /// A midnight among hours.
    pub is_major: bool,
}

/// About `most` at most.
pub fn ticks(period: Period, most: usize, zone: &Zone) -> Vec<Tick> {
    let (first, step, pattern) = scale(Length(period.length().0 / most.max(1) as i64), zone.wall(period.start).0);
    let tick = |wall: DateTime| {
        let is_major = pattern.contains("%H") && wall.time() == Clock::midnight();
        Tick {
            time: zone.instant(wall),
            label: wall.strftime(if is_major { "%a %-d" } else { pattern }).to_string(),
            is_major,
        }
    };
    let exists = |wall: &DateTime| wall.time() == Clock::midnight() || zone.wall(zone.instant(*wall)).0 == *wall;
    let all = first.series(step).filter(exists).map(tick);
    all.skip_while(|tick| tick.time < period.start).take_while(|tick| tick.time < period.end).collect()
}

/// A round time at or before `start`, the least round step that is long enough, and how to write such times.
fn scale(least: Length, start: DateTime) -> (DateTime, Span, &'static str) {
    let midnight = start.start_of_day();
    let pick = |steps: &[i64], unit: Length| steps.iter().copied().find(|step| unit.times(*step) >= least);
    if let Some(seconds) = pick(&SECONDS, Length::SECOND) {
        let passed = start.duration_since(midnight).as_secs() / seconds * seconds;
        return (
            midnight.saturating_add(passed.seconds()),
            seconds.seconds(),
            if seconds < 60 { "%H:%M:%S" } else { "%H:%M" },
        );
    }
    if let Some(days) = pick(&DAYS, Length::DAY) {
        let since_monday = if days < 7 { 0 } else { start.weekday().to_monday_zero_offset() };
        return (midnight.saturating_sub(since_monday.days()), days.days(), "%b %-d");
    }
    let months = pick(&MONTHS, Length::DAY.times(30)).unwrap_or(MONTHS[MONTHS.len() - 1]);
    let years_passed = i64::from(start.year()) % (months / 12).max(1);
    (
        midnight.first_of_year().saturating_sub(years_passed.years()),
        months.months(),
        if months < 12 { "%b %Y" } else { "%Y" },
    )
}

#[cfg(test)]
mod tests {
    use jiff::civil::date;

    use super::*;

    #[test]
    fn an_hour_that_a_clock_change_skips_has_no_tick() {
        let zone = Zone::named("Europe/Berlin").unwrap();
        let night = Period::starting(zone.instant(date(2027, 3, 27).at(22, 30, 0, 0)), Length::HOUR.times(5));
        let labels = Vec::from_iter(ticks(night, 5, &zone).into_iter().map(|tick| tick.label));
        assert_eq!(labels, ["23:00", "Sun 28", "01:00", "03:00", "04:00"]);
    }

    #[test]
    fn any_length_has_few_ticks() {
        for power in 0..59 {
            assert!(ticks(Period::starting(Time::MIN, Length(1 << power)), 10, &Zone::UTC).len() <= 11, "{power}");
        }
    }
}
