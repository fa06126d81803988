//! The days that a rule picks.
//!
//! It tests each day of each period, so the work is known before it is done. The iterator of the `rrule` crate cannot be
//! stopped while a rule matches nothing, so that crate only checks this module in the tests.

use std::collections::BTreeSet;

use jiff::civil::{Date, Weekday};
use jiff::{SignedDuration, Span};

use super::rule::{Frequency, Places, Rule};

/// One day, week, month or year.
#[derive(Clone, Copy)]
pub struct Period {
    start: Date,
    pub length: usize,
}

/// A place in a series, counted from both its ends.
#[derive(Clone, Copy)]
struct Place([i16; 2]);

impl Place {
    /// Of the `number`th among `count`.
    fn new(number: i16, count: i16) -> Place {
        Place([number, number - count - 1])
    }

    fn in_month(day: Date) -> Place {
        Place::new(day.day().into(), day.days_in_month().into())
    }

    fn in_year(day: Date) -> Place {
        Place::new(day.day_of_year(), day.days_in_year())
    }

    /// Turns a day's place among all days into its place among those of the same weekday.
    fn by_weeks(self) -> Place {
        Place(self.0.map(|place| (place + 6 * place.signum()) / 7))
    }

    /// An empty list allows every place.
    fn is_among(self, places: &Places) -> bool {
        places.is_empty() || self.0.iter().any(|place| places.contains(place))
    }
}

fn days_after(day: Date, days: i64) -> Option<Date> {
    day.checked_add(SignedDuration::from_hours(24 * days)).ok()
}

impl Rule {
    /// The periods in which the rule applies, from the one that holds `first` to the last that starts by `last`. A rule
    /// that recurs within days applies on each.
    pub fn periods(&self, first: Date, last: Date) -> impl Iterator<Item = Period> + '_ {
        let interval = i64::from(self.interval.unwrap_or(1));
        let months_after = |start: Date, months| start.checked_add(Span::new().try_months(months).ok()?).ok();
        let opening = match self.frequency {
            Frequency::Secondly | Frequency::Minutely | Frequency::Hourly | Frequency::Daily => Some(first),
            Frequency::Weekly => self.day_of_same_week(first, 0),
            Frequency::Monthly => Some(first.first_of_month()),
            Frequency::Yearly => Some(first.first_of_year()),
        };
        let next = move |start: &Date| match self.frequency {
            Frequency::Secondly | Frequency::Minutely | Frequency::Hourly => days_after(*start, 1),
            Frequency::Daily => days_after(*start, interval),
            Frequency::Weekly => days_after(*start, 7 * interval),
            Frequency::Monthly => months_after(*start, interval),
            Frequency::Yearly => months_after(*start, 12 * interval),
        };
        std::iter::successors(opening, next).take_while(move |start| *start <= last).map(|start| {
            let length = match self.frequency {
                Frequency::Secondly | Frequency::Minutely | Frequency::Hourly | Frequency::Daily => 1,
                Frequency::Weekly => 7,
                Frequency::Monthly => start.days_in_month() as usize,
                Frequency::Yearly => start.days_in_year() as usize,
            };
            Period { start, length }
        })
    }

    /// What a rule that picks only days picks of a whole period, in order. The rule counts from `first`.
    pub fn days_in(&self, period: Period, first: Date) -> impl Iterator<Item = Date> + '_ {
        let matches = Vec::from_iter(self.candidates(period, first).filter(|day| self.matches(*day, first)));
        self.chosen(matches.len()).map(move |index| matches[index])
    }

    /// The indexes that BYSETPOS leaves of `count` matches, in order.
    pub fn chosen(&self, count: usize) -> impl Iterator<Item = usize> + use<> {
        let index = |position: &i16| match usize::from(position.unsigned_abs()) {
            distance if distance > count => None,
            distance if *position > 0 => Some(distance - 1),
            distance => Some(count - distance),
        };
        let all = if self.positions.is_empty() { 0..count } else { 0..0 };
        all.chain(BTreeSet::from_iter(self.positions.iter().filter_map(index)))
    }

    /// The days of a period that are worth testing. Of most yearly rules, that is one month.
    pub fn candidates(&self, period: Period, first: Date) -> impl Iterator<Item = Date> + '_ {
        let is_yearly = self.frequency == Frequency::Yearly;
        let is_passed_over = move |day: &Date| match self.months.is_empty() {
            true => is_yearly && !self.names_days() && day.month() != first.month(),
            false => is_yearly && !self.months.contains(&day.month().into()),
        };
        let next = move |day: &Date| if is_passed_over(day) { day.last_of_month() } else { *day }.tomorrow().ok();
        let last = days_after(period.start, period.length as i64 - 1).unwrap_or(Date::MAX);
        let days = std::iter::successors(Some(period.start), next).take_while(move |day| *day <= last);
        days.filter(move |day| !is_passed_over(day))
    }

    pub fn matches(&self, day: Date, first: Date) -> bool {
        (self.months.is_empty() || self.months.contains(&day.month().into()))
            && if self.names_days() { self.names(day) } else { self.repeats(day, first) }
    }

    fn repeats(&self, day: Date, first: Date) -> bool {
        match self.frequency {
            Frequency::Secondly | Frequency::Minutely | Frequency::Hourly | Frequency::Daily => true,
            Frequency::Weekly => day.weekday() == first.weekday(),
            Frequency::Yearly if self.months.is_empty() => (day.month(), day.day()) == (first.month(), first.day()),
            Frequency::Monthly | Frequency::Yearly => day.day() == first.day(),
        }
    }

    fn names(&self, day: Date) -> bool {
        // A week belongs to the year that has its fourth day.
        let is_week_named = |fourth| Place::in_year(fourth).by_weeks().is_among(&self.weeks);
        Place::in_month(day).is_among(&self.month_days)
            && Place::in_year(day).is_among(&self.year_days)
            && (self.weekdays.is_empty() || self.names_weekday(day))
            && (self.weeks.is_empty() || self.day_of_same_week(day, 3).is_some_and(is_week_named))
    }

    fn names_weekday(&self, day: Date) -> bool {
        let counts_in_year = self.frequency == Frequency::Yearly && self.months.is_empty();
        let Place([from_start, from_end]) =
            if counts_in_year { Place::in_year(day) } else { Place::in_month(day) }.by_weeks();
        let weekday = day.weekday().to_monday_zero_offset();
        [None, Some(from_start), Some(from_end)].into_iter().any(|place| self.weekdays.contains(&(weekday, place)))
    }

    fn day_of_same_week(&self, day: Date, index: i8) -> Option<Date> {
        days_after(day, (index - day.weekday().since(self.week_start.unwrap_or(Weekday::Monday))).into())
    }
}
