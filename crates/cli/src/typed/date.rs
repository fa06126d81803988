//! Dates and times.

use clap::ValueEnum;
use jiff::civil::{self, Date};
use jiff::fmt::temporal::Pieces;
use jiff::tz::Offset;

use super::{Parsed, digits, length, weekday};
use crate::time::{Length, Period, Time, Zone};

const EXPECTED: &str = "expected a time such as 2027-03-01 09:00";
const MONTHS: [&str; 12] = [
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
];

/// How to read a date like 03/04/2027.
#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub enum DateOrder {
    /// Day, month, year
    Dmy,
    /// Month, day, year
    Mdy,
}

/// A time whose zone, and perhaps whose order of day and month, is yet to be settled.
#[derive(Clone, Copy)]
pub struct Written {
    day: Day,
    /// Absent for a date alone, which means its midnight.
    clock: Option<Clock>,
}

#[derive(Clone, Copy)]
enum Day {
    Known(Date),
    Unordered { first: i8, second: i8, year: i16, is_dotted: bool },
}

#[derive(Clone, Copy, Default, PartialEq)]
struct Clock {
    time: civil::Time,
    /// `24:00`, the midnight at the end of the day.
    is_next_day: bool,
    offset: Option<Offset>,
}

impl Written {
    pub fn parse(text: &str) -> Parsed<Written> {
        if text.parse::<f64>().is_ok_and(|number| (1e4..1e5).contains(&number)) {
            return Err(
                "it looks like a spreadsheet's serial number; format the column as a date and save again".into()
            );
        }
        Written::standard(text).or_else(|| Written::customary(&text.to_lowercase())).ok_or_else(|| EXPECTED.into())
    }

    fn standard(text: &str) -> Option<Written> {
        let pieces = Pieces::parse(text).ok()?;
        let offset = pieces.to_numeric_offset();
        let clock = pieces.time().map(|time| Clock { time, is_next_day: false, offset });
        // Without an offset, a zone in brackets would be ignored.
        (offset.is_some() || pieces.time_zone_annotation().is_none())
            .then_some(Written { day: Day::Known(pieces.date()), clock })
    }

    fn customary(text: &str) -> Option<Written> {
        // As in: Monday 15 March 2027. The weekday must be the date's.
        if let Some((word, later)) = text.split_once([' ', ','])
            && let Some(weekday) = weekday::named(word.trim_end_matches('.'))
        {
            let written = Written::dated(later)?;
            return match written.day {
                Day::Known(date) if date.weekday() != weekday => None,
                _ => Some(written),
            };
        }
        Written::dated(text)
    }

    fn dated(text: &str) -> Option<Written> {
        let mut rest = text;
        let mut word = || {
            rest = rest.trim_start_matches(|c: char| c.is_whitespace() || "-/.,".contains(c));
            let is_number = rest.starts_with(|c: char| c.is_ascii_digit());
            let is_part = |c: char| if is_number { c.is_ascii_digit() } else { c.is_alphabetic() };
            let word;
            (word, rest) = rest.split_at(rest.find(|c| !is_part(c)).unwrap_or(rest.len()));
            word
        };
        let words = [word(), word(), word()];
        let day = Day::of(words, &text[..text.len() - rest.len()])?;
        let rest = rest.trim_start_matches(|c: char| c.is_whitespace() || "t,".contains(c));
        let rest = rest.strip_prefix("at ").unwrap_or(rest).trim_start();
        Some(Written { day, clock: if rest.is_empty() { None } else { Some(Clock::parse(rest)?) } })
    }

    /// Its date alone.
    pub fn day(self) -> Written {
        Written { clock: None, ..self }
    }

    /// With a time of day from elsewhere. If it has one of its own other than midnight, the two must agree.
    pub fn at(self, text: &str) -> Parsed<Written> {
        let clock = Clock::parse(&text.to_lowercase()).ok_or("expected a time of day such as 09:00")?;
        match self.clock {
            Some(own) if own == Clock::default() => Ok(Written { clock: Some(clock), ..self }),
            Some(own) if own.time == clock.time => Ok(self),
            Some(_) => Err("the date has another time of day".into()),
            None => Ok(Written { clock: Some(clock), ..self }),
        }
    }

    pub fn has_clock(self) -> bool {
        self.clock.is_some()
    }

    pub fn is_at_midnight(self) -> bool {
        self.clock.is_none_or(|clock| clock.time == civil::Time::midnight())
    }

    pub fn has_offset(self) -> bool {
        self.clock.is_some_and(|clock| clock.offset.is_some())
    }

    /// The order that it shows or suggests by itself.
    pub fn likely_order(self) -> Option<DateOrder> {
        self.proves_order().or(self.suggests_day_first().then_some(DateOrder::Dmy))
    }

    /// The only order in which it can be read, if the order matters.
    pub fn proves_order(self) -> Option<DateOrder> {
        match self.day {
            Day::Unordered { first: 13.., second: ..13, .. } => Some(DateOrder::Dmy),
            Day::Unordered { first: ..13, second: 13.., .. } => Some(DateOrder::Mdy),
            _ => None,
        }
    }

    /// Whether it reads as two different days, but has the dots of those who put the day first.
    pub fn suggests_day_first(self) -> bool {
        matches!(self.day, Day::Unordered { first, second, is_dotted: true, .. } if first != second)
    }

    pub fn settle(self, order: Option<DateOrder>, zone: &Zone) -> Parsed<Time> {
        let date = match self.day {
            Day::Known(date) => date,
            Day::Unordered { first, second, year, .. } => match order {
                Some(DateOrder::Dmy) => Date::new(year, second, first).or(Err("read day first, it is not a date"))?,
                Some(DateOrder::Mdy) => Date::new(year, first, second).or(Err("read month first, it is not a date"))?,
                None if first == second || first.min(second) > 12 => {
                    Date::new(year, first, second).or(Err("it is not a date"))?
                }
                None => return Err("day and month cannot be told apart".into()),
            },
        };
        let out_of_range = || "it is outside the years 1 to 9999".to_owned();
        let clock = self.clock.unwrap_or_default();
        let date = if clock.is_next_day { date.tomorrow().map_err(|_| out_of_range())? } else { date };
        let wall = date.to_datetime(clock.time);
        let time = clock.offset.map_or_else(|| zone.instant(wall), |offset| Time::at_offset(wall, offset));
        time.is_in_range().then_some(time).ok_or_else(out_of_range)
    }

    /// Whether [`Written::settle`] needs to be told the order.
    pub fn is_ambiguous(self) -> bool {
        matches!(self.day, Day::Unordered { first: first @ 1..13, second: second @ 1..13, .. } if first != second)
    }
}

impl Day {
    fn of([first, second, third]: [&str; 3], whole: &str) -> Option<Day> {
        let named = |word: &str| (1..).zip(MONTHS).find(|(_, name)| word.len() >= 3 && name.starts_with(word));
        let month = |word: &str| named(word).map(|(number, _)| number);
        let year = |word: &str| match (word.len(), digits::<i16>(word)?) {
            (4, year) => Some(year),
            (2, year) => Some(year + if year < 69 { 2000 } else { 1900 }),
            _ => None,
        };
        let (year, month, day) = match (month(first), month(second)) {
            (None, named) if first.len() == 4 => (year(first)?, named.or(digits(second))?, third),
            (Some(month), _) => (year(third)?, month, second),
            (_, Some(month)) => (year(third)?, month, first),
            // In 27-03-14 even the year could be at either end.
            _ if third.len() == 2 && !whole.contains(['/', '.']) => return None,
            _ => {
                let is_dotted = whole.contains('.');
                return Some(Day::Unordered {
                    first: digits(first)?,
                    second: digits(second)?,
                    year: year(third)?,
                    is_dotted,
                });
            }
        };
        Date::new(year, month, digits(day)?).ok().map(Day::Known)
    }
}

impl Clock {
    /// `9:00`, `09:00:30.5`, `9am` or `24:00`, and perhaps an offset.
    fn parse(text: &str) -> Option<Clock> {
        let (figures, rest) =
            text.split_at(text.find(|c: char| !c.is_ascii_digit() && !":.".contains(c)).unwrap_or(text.len()));
        let rest = rest.replace(|c: char| c.is_whitespace() || c == '.', "");
        let (hour, minutes) = figures.split_once(':').map_or((figures, None), |(hour, rest)| (hour, Some(rest)));
        let (hour, offset) = match (digits::<u8>(hour)?, rest.split_at_checked(2)) {
            (hour @ 1..=12, Some(("am", offset))) => (hour % 12, offset),
            (hour @ 1..=12, Some(("pm", offset))) => (hour % 12 + 12, offset),
            (hour @ ..=24, _) if minutes.is_some() => (hour, rest.as_str()),
            _ => return None,
        };
        let time: civil::Time = format!("{:02}:{}", hour % 24, minutes.unwrap_or("00")).parse().ok()?;
        let offset = match offset.trim_start_matches("utc").trim_start_matches("gmt") {
            _ if offset.is_empty() => None,
            "" | "z" => Some(Offset::UTC),
            signed => Some(
                Pieces::parse(&format!("2000-01-01T00:00{signed}"))
                    .ok()
                    .filter(|_| signed.starts_with(['+', '-']))?
                    .to_numeric_offset()?,
            ),
        };
        (hour < 24 || time == civil::Time::midnight()).then_some(Clock { time, is_next_day: hour == 24, offset })
    }
}

/// A time in a flag. Beside what files may hold, it can be `now`, `tomorrow 9:00` and the like, a time of day on
/// the day of `near`, or a weekday from that day on.
pub fn time(text: &str, near: Time, zone: &Zone) -> Parsed<Time> {
    let text = text.trim().to_lowercase();
    let (word, rest) = text.split_once(' ').unwrap_or((&text, ""));
    let today = zone.wall(Time::now()).0.date();
    let relative = match word {
        "now" if rest.is_empty() => return Ok(Time::now().rounded_up(Length::SECOND)),
        "today" => Some(today),
        "tomorrow" => today.tomorrow().ok(),
        "yesterday" => today.yesterday().ok(),
        _ if rest.is_empty() || Clock::parse(rest.trim()).is_some() => {
            weekday::on_or_after(word, zone.wall(near).0.date())
        }
        _ => None,
    };
    let written = match (relative, Clock::parse(&text)) {
        (Some(day), _) if rest.is_empty() => Written { day: Day::Known(day), clock: None },
        (Some(day), _) => Written { day: Day::Known(day), clock: Some(Clock::parse(rest.trim()).ok_or(EXPECTED)?) },
        (None, clock @ Some(_)) => Written { day: Day::Known(zone.wall(near).0.date()), clock },
        (None, None) => Written::parse(&text).or(Err(EXPECTED))?,
    };
    written.settle(written.likely_order(), zone).map_err(|problem| format!("{problem}; write the date like 2027-03-01"))
}

/// `START..END` or `START..DURATION`.
pub fn period(text: &str, zone: &Zone) -> Parsed<Period> {
    let (start, end) = text.split_once("..").ok_or("expected START..END, such as '2027-03-01 09:00..12:00'")?;
    let start = time(start, Time::now(), zone)?;
    let end =
        time(end, start, zone).or_else(|problem| length(end).map(|length| start.plus(length)).or(Err(problem)))?;
    (start < end).then_some(Period { start, end }).ok_or_else(|| "it must end after it starts".into())
}

/// Whether it is a time of day without a date.
pub fn is_clock(text: &str) -> bool {
    // Spares most dates the parsing.
    text.len() <= "12:00:00 a.m. +00:00".len() && !text.contains('/') && Clock::parse(&text.to_lowercase()).is_some()
}

/// A time of day as calendars take it: `08:00`, or `24:00`.
pub fn time_of_day(text: &str) -> Option<String> {
    let clock =
        Clock::parse(&text.to_lowercase()).filter(|clock| clock.offset.is_none() && clock.time.second() == 0)?;
    Some(if clock.is_next_day { "24:00".into() } else { clock.time.strftime("%H:%M").to_string() })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(text: &str) -> Parsed<String> {
        let zone = Zone::named("Europe/Berlin")?;
        time(text, Time(1_805_011_200_000_000), &zone).map(|time| zone.show(time))
    }

    #[test]
    fn every_spelling_of_one_time_agrees() {
        let spellings = "2027-03-14 21:00|2027-03-14T20:00:00Z|2027-03-14 15:00 -0500|2027/3/14 21:00:00.000|\
            14.03.2027 21:00|14.3.27, 21:00|3/14/2027 9:00 PM|3/14/27 9:00\u{202f}p.m.|14/03/2027 9pm|14-Mar-27 21:00|\
            March 14, 2027 20:00 UTC|14 Mar 2027 22:00 GMT+02:00|Sunday 14 March 2027 at 21:00|Sun, 14.03.2027 21:00|20270314T200000Z|21:00|9 pm";
        for text in spellings.split('|') {
            assert_eq!(read(text).as_deref(), Ok("2027-03-14 21:00+01:00"), "{text}");
        }
    }

    #[test]
    fn midnights_clock_changes_and_the_edges_of_time() {
        for (text, shown) in [
            ("3/14/2027 12:00 AM", "2027-03-14 00:00+01:00"),
            ("3/14/2027 12:00 PM", "2027-03-14 12:00+01:00"),
            ("2027-03-14 24:00", "2027-03-15 00:00+01:00"),
            ("01.02.2027", "2027-02-01 00:00+01:00"),
            ("2027-03-28 02:30", "2027-03-28 03:30+02:00"),
            ("2027-10-31 02:30", "2027-10-31 02:30+02:00"),
            ("0001-01-01T00:00Z", "0001-01-01 00:53:28+00:53:28"),
            ("9999-12-31T23:59:59.999999Z", "9999-12-31 23:59:59.999999+00:00"),
        ] {
            assert_eq!(read(text).as_deref(), Ok(shown), "{text}");
            assert_eq!(read(shown).as_deref(), Ok(shown));
        }
    }

    #[test]
    fn what_is_unclear_or_impossible_is_refused() {
        let texts = "|9|01/02/2027|27-03-14|2027-02-30|13/13/2027|2027-03-14 24:01|2027-03-14 13:00 PM|\
            Monday 14 March 2027|2027-03-14 9:00 CEST|2027-03-14T09:00[Asia/Tokyo]|0001-01-01|9999-12-31 24:00|é|1é2/3/2027";
        for text in texts.split('|') {
            assert!(read(text).is_err(), "{text}");
        }
    }
}
