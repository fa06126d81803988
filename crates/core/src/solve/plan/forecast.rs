//! The contention metrics: what the tasks that are yet to be placed are expected to take.

use std::collections::BTreeMap;

use super::potential::{Piece, Potential};
use crate::base::budget::{Budget, Exhausted};
use crate::base::time::{Interval, Span, merged};
use crate::model::{Claim, ResourceName};
use crate::query::slots::{Choice, NeedTerms, Terms};

/// What a task that is not placed adds to each of its candidates, for each unit that it needs.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Metric {
    /// Nothing: every task takes its earliest slot.
    Earliest,
    /// One, throughout its reach (Kramer and Smith).
    #[default]
    MaxAvailability,
    /// Half its expected work evenly over its reach, and half where it last sat (after Sadeh).
    RoughDemand,
    /// The chance that it is there, if all its candidates and starts are equally likely (Beck et al.).
    SumHeight,
}

/// The potential of every resource.
#[derive(Default)]
pub struct Forecast {
    metric: Metric,
    potentials: BTreeMap<ResourceName, Potential>,
    nothing: Potential,
}

impl Forecast {
    pub(super) fn new(metric: Metric) -> Forecast {
        Forecast { metric, ..Forecast::default() }
    }

    pub(super) fn metric(&self) -> Metric {
        self.metric
    }

    pub fn potential(&self, resource: &ResourceName) -> &Potential {
        self.potentials.get(resource).unwrap_or(&self.nothing)
    }

    /// Counts in a task that has never been placed.
    pub(super) fn expect(&mut self, terms: &Terms, budget: &mut Budget<'_>) -> Result<(), Exhausted> {
        budget.spend(range_count(terms) as u64)?;
        self.add(terms, &[], 1.0);
        Ok(())
    }

    /// Counts a task in, or out with a `sign` of -1. `last` is where it last sat, if anywhere.
    pub(super) fn add(&mut self, terms: &Terms, last: &[Claim], sign: f64) {
        let mut add = |resource: &ResourceName, piece| match self.potentials.get_mut(resource) {
            Some(potential) => potential.add(piece, sign),
            None => self.potentials.entry(resource.clone()).or_default().add(piece, sign),
        };
        for need in &terms.needs {
            match self.metric {
                Metric::Earliest => {}
                Metric::MaxAvailability => max_availability(need, terms.duration, &mut add),
                Metric::RoughDemand => {
                    even_work(need, terms.duration, if last.is_empty() { 1.0 } else { 0.5 }, &mut add)
                }
                Metric::SumHeight => sum_height(need, terms.duration, &mut add),
            }
        }
        if self.metric == Metric::RoughDemand {
            last.iter()
                .for_each(|claim| add(&claim.resource, flat(claim.interval, f64::from(claim.units.get()) / 2.0)));
        }
    }
}

/// How many ranges of starts a task has over all its choices, which is what it costs to look at it.
pub(super) fn range_count(terms: &Terms) -> usize {
    terms.needs.iter().flat_map(|need| &need.choices).map(|choice| choice.starts.ranges().len().max(1)).sum()
}

fn flat(over: Interval, height: f64) -> Piece {
    Piece { over, height, slope: 0.0 }
}

fn max_availability(need: &NeedTerms, duration: Span, add: &mut impl FnMut(&ResourceName, Piece)) {
    let mut choices: Vec<_> = need.choices.iter().collect();
    choices.sort_unstable_by_key(|choice| &choice.resource);
    for group in choices.chunk_by(|a, b| a.resource == b.resource) {
        for reach in merged(group.iter().flat_map(|choice| choice.reaches(duration)).collect()) {
            add(&group[0].resource, flat(reach, need.units.get().into()));
        }
    }
}

/// The choices that have a start, each with the units that it can expect to give and the time for which it would.
fn shares(need: &NeedTerms, duration: Span) -> impl Iterator<Item = (&Choice, f64, Span)> {
    let open = || need.choices.iter().filter(|choice| choice.starts.first().is_some());
    let units = f64::from(need.units.get()) * (need.count as f64 / open().count() as f64).min(1.0);
    open().map(move |choice| (choice, units, choice.setup + duration + choice.teardown))
}

fn even_work(need: &NeedTerms, duration: Span, part: f64, add: &mut impl FnMut(&ResourceName, Piece)) {
    for (choice, units, length) in shares(need, duration) {
        let reaches = merged(choice.reaches(duration).collect());
        let room: i64 = reaches.iter().map(|reach| reach.length().0).sum();
        for reach in reaches {
            add(&choice.resource, flat(reach, part * units * length.0 as f64 / room as f64));
        }
    }
}

/// A trapezoid for each range of starts: as many starts cover a tick as it is far from the reach's nearer end, up to
/// all of them or the task's length.
fn sum_height(need: &NeedTerms, duration: Span, add: &mut impl FnMut(&ResourceName, Piece)) {
    for (choice, units, length) in shares(need, duration) {
        let ranges = choice.starts.ranges();
        let one_start = units / ranges.iter().map(|starts| starts.length().0).sum::<i64>() as f64;
        for starts in ranges {
            let (reach, ramp) = (choice.reach(*starts, duration), (starts.length() - Span::TICK).min(length));
            let top = Interval::new(reach.start + ramp, reach.end - ramp);
            if top.start < top.end {
                add(&choice.resource, flat(top, one_start * starts.length().min(length).0 as f64));
            }
            if ramp > Span::ZERO {
                let (rise, fall) = (Interval::new(reach.start, top.start), Interval::new(top.end, reach.end));
                add(&choice.resource, Piece { over: rise, height: one_start, slope: one_start });
                add(&choice.resource, Piece { over: fall, height: one_start * ramp.0 as f64, slope: -one_start });
            }
        }
    }
}
