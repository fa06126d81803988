//! The contention metrics: what the tasks that are yet to be placed are expected to take.
//!
//! A task's *reach* on a candidate is its window, widened by setup and teardown. Predictions ignore `step`.

use std::collections::{BTreeMap, HashMap};

use super::potential::{Piece, Potential};
use crate::base::budget::{Budget, Exhausted};
use crate::base::time::{Interval, Span, merged};
use crate::model::{Claim, ResourceName};
use crate::problem::{Mode, Terms};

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
#[derive(Clone, Default)]
pub struct Forecast {
    metric: Metric,
    potentials: BTreeMap<ResourceName, Potential>,
    nothing: Potential,
}

impl Forecast {
    pub(in crate::solve) fn new(metric: Metric) -> Forecast {
        Forecast { metric, ..Forecast::default() }
    }

    /// Of tasks that have never been placed. Those with equal terms are counted in together.
    pub(in crate::solve) fn of_all<'a>(
        metric: Metric,
        tasks: impl IntoIterator<Item = &'a Terms>,
        budget: &mut Budget<'_>,
    ) -> Result<Forecast, Exhausted> {
        let mut counts = HashMap::new();
        for terms in tasks {
            *counts.entry(terms).or_insert(0.0) += 1.0;
        }
        let mut forecast = Forecast::new(metric);
        for (terms, count) in counts {
            budget.spend(terms.range_count() as u64)?;
            forecast.add(terms, &[], count);
        }
        Ok(forecast)
    }

    pub(super) fn metric(&self) -> Metric {
        self.metric
    }

    pub fn potential(&self, resource: &ResourceName) -> &Potential {
        self.potentials.get(resource).unwrap_or(&self.nothing)
    }

    /// Counts in a task that has never been placed.
    pub(in crate::solve) fn expect(&mut self, terms: &Terms, budget: &mut Budget<'_>) -> Result<(), Exhausted> {
        budget.spend(terms.range_count() as u64)?;
        self.add(terms, &[], 1.0);
        Ok(())
    }

    /// Counts a task in so many `times`, or out with -1. `last` is where it last sat, if anywhere.
    pub(in crate::solve) fn add(&mut self, terms: &Terms, last: &[Claim], times: f64) {
        let mut add = |resources: &[ResourceName], piece| {
            for resource in resources {
                match self.potentials.get_mut(resource) {
                    Some(potential) => potential.add(piece, times),
                    None => self.potentials.entry(resource.clone()).or_default().add(piece, times),
                }
            }
        };
        for (count, modes) in terms.needs_across_variants() {
            match self.metric {
                Metric::Earliest => {}
                Metric::MaxAvailability => max_availability(modes, &mut add),
                Metric::RoughDemand => {
                    even_work(shares(count, modes), if last.is_empty() { 1.0 } else { 0.5 }, &mut add)
                }
                Metric::SumHeight => sum_height(shares(count, modes), &mut add),
            }
        }
        for claim in last.iter().filter(|_| self.metric == Metric::RoughDemand) {
            add(std::slice::from_ref(&claim.resource), flat(claim.interval, f64::from(claim.units.get()) / 2.0));
        }
    }
}

fn flat(over: Interval, height: f64) -> Piece {
    Piece { over, height, slope: 0.0 }
}

/// A resource with several options counts once where their reaches overlap.
fn max_availability<'a>(modes: impl Iterator<Item = &'a Mode>, add: &mut impl FnMut(&[ResourceName], Piece)) {
    let mut modes = Vec::from_iter(modes);
    modes.sort_unstable_by_key(|mode| mode.pool.resources().first());
    for alike in modes.chunk_by(|a, b| a.pool == b.pool) {
        for reach in merged(alike.iter().flat_map(|mode| mode.reaches()).collect()) {
            add(alike[0].pool.resources(), flat(reach, alike[0].units.get().into()));
        }
    }
}

/// The modes that have a start, each with the units that one of its resources can expect to give.
fn shares<'a>(count: usize, modes: impl Iterator<Item = &'a Mode> + Clone) -> impl Iterator<Item = (&'a Mode, f64)> {
    let open = modes.filter(|mode| mode.starts().first().is_some());
    let candidates: usize = open.clone().map(|mode| mode.pool.resources().len()).sum();
    let chance = (count as f64 / candidates as f64).min(1.0);
    open.map(move |mode| (mode, f64::from(mode.units.get()) * chance))
}

fn even_work<'a>(
    shares: impl Iterator<Item = (&'a Mode, f64)>,
    part: f64,
    add: &mut impl FnMut(&[ResourceName], Piece),
) {
    for (mode, units) in shares {
        let reaches = merged(mode.reaches().collect());
        let room: i64 = reaches.iter().map(|reach| reach.length().0).sum();
        for reach in reaches {
            add(mode.pool.resources(), flat(reach, part * units * mode.least_length().0 as f64 / room as f64));
        }
    }
}

/// A trapezoid for each range of starts: as many starts cover a tick as it is far from the reach's nearer end, up to
/// all of them or the task's length.
fn sum_height<'a>(shares: impl Iterator<Item = (&'a Mode, f64)>, add: &mut impl FnMut(&[ResourceName], Piece)) {
    for (mode, units) in shares {
        let (resources, length) = (mode.pool.resources(), mode.least_length());
        let ranges = mode.starts().ranges();
        let one_start = units / ranges.iter().map(|starts| starts.length().0).sum::<i64>() as f64;
        for starts in ranges {
            let reach = mode.reach(*starts);
            let ramp = (starts.length() - Span::TICK).min(length);
            let top = Interval::new(reach.start + ramp, reach.end - ramp);
            if top.start < top.end {
                add(resources, flat(top, one_start * starts.length().min(length).0 as f64));
            }
            if ramp > Span::ZERO {
                let (rise, fall) = (Interval::new(reach.start, top.start), Interval::new(top.end, reach.end));
                add(resources, Piece { over: rise, height: one_start, slope: one_start });
                add(resources, Piece { over: fall, height: one_start * ramp.0 as f64, slope: -one_start });
            }
        }
    }
}
