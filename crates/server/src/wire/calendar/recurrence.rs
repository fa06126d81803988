//! The starts of a recurring event, for which a rule picks times of day as well as days.

use std::collections::BTreeSet;

use jiff::SignedDuration;
use jiff::civil::{Date, DateTime, Time as TimeOfDay};
use jiff::tz::Offset;
use slotwise_core::model::error::Error;

use super::days::Period;
use super::rule::{Frequency, Picks, Rule};

const SECONDS_PER_DAY: i64 = 86_400;

/// An RRULE of RFC 5545.
pub struct Recurrence(Rule);

/// What is left for the expansions that share it.
pub struct RecurrenceAllowance {
    pub starts: usize,
    /// One for each day and each time that is looked at.
    pub steps: usize,
}

/// Which part of an allowance ran out.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum RecurrenceExcess {
    Starts,
    Steps,
}

type Bounded<T> = Result<T, RecurrenceExcess>;

impl RecurrenceAllowance {
    fn take_start(&mut self) -> Bounded<()> {
        self.starts = self.starts.checked_sub(1).ok_or(RecurrenceExcess::Starts)?;
        Ok(())
    }

    fn take_steps(&mut self, steps: usize) -> Bounded<()> {
        self.steps = self.steps.checked_sub(steps).ok_or(RecurrenceExcess::Steps)?;
        Ok(())
    }
}

impl Recurrence {
    pub fn parse(text: &str) -> Result<Recurrence, String> {
        Rule::parse(text, Picks::DaysAndTimes).map(Recurrence).map_err(|error| match error {
            Error::Invalid { problem, .. } => problem,
            other => other.to_string(),
        })
    }

    pub fn is_endless(&self) -> bool {
        self.0.count.is_none() && self.0.until.is_none()
    }

    /// Whether a start at this wall-clock time and offset is after UNTIL.
    pub fn is_over_by(&self, start: DateTime, offset: Offset) -> bool {
        self.0.until.is_some_and(|until| !until.allows(start, offset))
    }

    /// Whether the rule's pattern has `first`, if a series begins there. It is no more work than [`Recurrence::starts`].
    pub fn picks(&self, first: DateTime) -> bool {
        let series = Series::new(&self.0, first);
        let allowance = &mut RecurrenceAllowance { starts: 0, steps: usize::MAX };
        let mut periods = self.0.periods(first.date(), first.date());
        let starts = periods.next().and_then(|period| series.starts_in(period, allowance).ok());
        starts.is_some_and(|mut starts| starts.find(|start| *start >= first) == Some(first))
    }

    /// The wall-clock starts up to `last_day`, in order. As RFC 5545 has it, `first` is always one, and uses up one of
    /// the rule's COUNT. `offset` gives the zone's offset at a wall-clock time, for an UNTIL in UTC.
    pub fn starts(
        &self,
        first: DateTime,
        last_day: Date,
        offset: impl Fn(DateTime) -> Offset,
        allowance: &mut RecurrenceAllowance,
    ) -> Bounded<Vec<DateTime>> {
        let rule = &self.0;
        let last_day = rule.until.map_or(last_day, |until| last_day.min(until.last_day_anywhere()));
        let count = rule.count.map_or(usize::MAX, |count| count as usize);
        let series = Series::new(rule, first);
        allowance.take_steps(series.times.len())?;
        allowance.take_start()?;
        let mut starts = vec![first];
        for period in rule.periods(first.date(), last_day.max(first.date())) {
            for start in series.starts_in(period, allowance)? {
                allowance.take_steps(1)?;
                if start <= first {
                    continue;
                }
                if starts.len() == count || start.date() > last_day {
                    break;
                }
                if !self.is_over_by(start, offset(start)) {
                    allowance.take_start()?;
                    starts.push(start);
                }
            }
            if starts.len() == count {
                break;
            }
        }
        Ok(starts)
    }
}

/// A rule with its first start. It divides time into slots: days, or hours, minutes or seconds if it recurs by those.
struct Series<'a> {
    rule: &'a Rule,
    first: DateTime,
    slot_seconds: i64,
    /// The starts within a slot, in order.
    times: Vec<SignedDuration>,
}

impl<'a> Series<'a> {
    fn new(rule: &'a Rule, first: DateTime) -> Series<'a> {
        let slot_seconds = match rule.frequency {
            Frequency::Secondly => 1,
            Frequency::Minutely => 60,
            Frequency::Hourly => 3600,
            _ => SECONDS_PER_DAY,
        };
        let mut times = vec![SignedDuration::from_nanos(first.subsec_nanosecond().into())];
        for (unit, named, own) in clock_parts(rule, first.time()) {
            if unit < slot_seconds {
                let values = if named.is_empty() { &BTreeSet::from([own]) } else { named };
                let lengths = values.iter().map(|value| SignedDuration::from_secs(i64::from(*value) * unit));
                times = times.iter().flat_map(|time| lengths.clone().map(move |length| *time + length)).collect();
            }
        }
        if slot_seconds < SECONDS_PER_DAY {
            times = rule.chosen(times.len()).map(|index| times[index]).collect();
        }
        Series { rule, first, slot_seconds, times }
    }

    /// In order. They are made as they are asked for, since a year can have millions.
    fn starts_in(
        &self,
        period: Period,
        allowance: &mut RecurrenceAllowance,
    ) -> Bounded<Box<dyn Iterator<Item = DateTime> + '_>> {
        let mut slots = Vec::new();
        allowance.take_steps(1 + self.rule.positions.len())?;
        for day in self.rule.candidates(period, self.first.date()) {
            allowance.take_steps(1)?;
            if self.rule.matches(day, self.first.date()) {
                self.add_slots(day, &mut slots, allowance)?;
            }
        }
        let per_slot = self.times.len();
        let count = slots.len() * per_slot;
        let start = move |index: usize| slots[index / per_slot].saturating_add(self.times[index % per_slot]);
        // BYSETPOS chooses within the rule's own unit of time. If that is a slot, `times` has seen to it.
        Ok(match self.slot_seconds {
            SECONDS_PER_DAY => Box::new(self.rule.chosen(count).map(start)),
            _ => Box::new((0..count).map(start)),
        })
    }

    /// Adds the beginnings of the day's slots that the rule picks.
    fn add_slots(&self, day: Date, slots: &mut Vec<DateTime>, allowance: &mut RecurrenceAllowance) -> Bounded<()> {
        let midnight = DateTime::from(day);
        if self.slot_seconds == SECONDS_PER_DAY {
            slots.push(midnight);
            return Ok(());
        }
        let stride = i64::from(self.rule.interval.unwrap_or(1)) * self.slot_seconds;
        let first_slot = self.first.time().duration_since(TimeOfDay::MIN).as_secs() / self.slot_seconds;
        let to_first_slot = self.first.date().duration_since(day).as_secs() + first_slot * self.slot_seconds;
        for second in (to_first_slot.rem_euclid(stride)..SECONDS_PER_DAY).step_by(stride as usize) {
            allowance.take_steps(1)?;
            let slot = midnight.saturating_add(SignedDuration::from_secs(second));
            let is_named = clock_parts(self.rule, slot.time())
                .iter()
                .all(|(unit, named, own)| *unit < self.slot_seconds || named.is_empty() || named.contains(own));
            slots.extend(is_named.then_some(slot));
        }
        Ok(())
    }
}

/// For hours, minutes and seconds: the unit's length in seconds, the values that the rule names, and that of `time`.
fn clock_parts(rule: &Rule, time: TimeOfDay) -> [(i64, &BTreeSet<i8>, i8); 3] {
    [(3600, &rule.hours, time.hour()), (60, &rule.minutes, time.minute()), (1, &rule.seconds, time.second())]
}
