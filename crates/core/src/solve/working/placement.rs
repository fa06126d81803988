//! Chooses, among the slots that fit, the one with the most predicted availability.
//!
//! Slots compare by their lowest predicted level, then by how long they spend there, then by the next level, and so on
//! (leximin). That changes linearly as a slot slides between breakpoints, so only starts that put an end on one count.

use super::forecast::{Forecast, Metric};
use crate::base::budget::{Budget, Exhausted};
use crate::base::time::{Interval, Time};
use crate::ledger::View;
use crate::model::Slot;
use crate::problem::{Candidate, Terms, Variant};
use crate::query::slots::assign;

/// How many stretches of one candidate are compared, so that a vast window costs no more than a large one.
const STRETCHES_PER_CANDIDATE: usize = 512;
/// How many pairs of a start and a candidate are compared for a task with several claims.
const JOINT_COMPARISONS: usize = 4096;
/// Predicted levels are compared in this fraction of a unit.
const LEVELS_PER_UNIT: f64 = 65_536.0;

/// The time spent at each level of scarcity, which is predicted availability negated, from the scarcest down.
/// The lesser exposure is the better.
#[derive(Clone, Default, PartialEq, Eq, PartialOrd, Ord)]
struct Exposure(Vec<(i64, i64)>);

/// An unbroken run of starts at which one candidate fits, and the scarcity of all that it would cover.
struct Opening<'a> {
    need: usize,
    candidate: Candidate<'a>,
    first: Time,
    last: Time,
    stretches: Vec<(Interval, i64)>,
}

/// An opening at one start.
struct Offer<'a> {
    exposure: Exposure,
    candidate: Candidate<'a>,
}

/// The best slot by the forecast's metric, given the earliest.
pub(in crate::solve) fn best_slot(
    view: &dyn View,
    terms: &Terms,
    forecast: &Forecast,
    earliest: Slot,
    budget: &mut Budget<'_>,
) -> Result<Slot, Exhausted> {
    if forecast.metric() == Metric::Earliest || terms.modes().any(|mode| mode.fixed_length().is_none()) {
        return Ok(earliest);
    }
    // No slot of the same length starts sooner than the earliest, but a longer one may.
    let from = if terms.variants.len() == 1 { earliest.interval.start } else { Time::MIN };
    let mut best: Option<(Exposure, Slot)> = None;
    for variant in &terms.variants {
        let mut openings = Vec::new();
        for (need, need_terms) in variant.needs.iter().enumerate() {
            for candidate in need_terms.candidates() {
                openings.extend(find_openings(view, forecast, need, candidate, from, budget)?);
            }
        }
        let own = match variant.claim_count() {
            1 => best_alone(&openings),
            _ => best_jointly(variant, &openings, budget)?,
        };
        best = best.into_iter().chain(own).min_by(|(one, _), (other, _)| one.cmp(other));
    }
    Ok(best.map_or(earliest, |(_, slot)| slot))
}

fn find_openings<'a>(
    view: &dyn View,
    forecast: &Forecast,
    need: usize,
    candidate: Candidate<'a>,
    from: Time,
    budget: &mut Budget<'_>,
) -> Result<Vec<Opening<'a>>, Exhausted> {
    let Candidate { resource, mode } = candidate;
    let mut openings = Vec::new();
    let Some(free) = view.schedule(resource).map(|schedule| schedule.free()) else { return Ok(openings) };
    let later = mode.starts().within(Interval::new(from, Time::MAX));
    let gaps = |starts: &Interval| free.free_intervals(mode.reach(*starts), mode.least_length(), mode.units.level());
    budget.spend(1 + later.ranges().len() as u64)?;
    let mut seen = 0;
    for gap in later.ranges().iter().flat_map(gaps).take(STRETCHES_PER_CANDIDATE) {
        let first = mode.ceil(mode.start_after(gap.start));
        let first_held = mode.held(first);
        if first_held.end > gap.end {
            continue;
        }
        let mut covered = Interval::new(first_held.start, gap.end);
        let mut stretches = Vec::new();
        for (over, level, potential) in forecast.potential(resource).split(covered.start, free.levels(covered)) {
            stretches.push((over, ((potential - level as f64) * LEVELS_PER_UNIT) as i64));
            if seen + stretches.len() >= STRETCHES_PER_CANDIDATE && over.end >= first_held.end {
                covered.end = over.end;
                break;
            }
        }
        budget.spend(2 + stretches.len() as u64 / 2)?;
        seen += stretches.len();
        openings.push(Opening { need, candidate, first, last: mode.floor(mode.start_before(covered.end)), stretches });
        if seen >= STRETCHES_PER_CANDIDATE {
            break;
        }
    }
    Ok(openings)
}

fn best_alone(openings: &[Opening<'_>]) -> Option<(Exposure, Slot)> {
    let bests = openings.iter().enumerate().map(|(index, opening)| {
        let start = opening.best_start();
        (opening.exposure(start), start, index)
    });
    let (exposure, start, index) = bests.min()?;
    Some((exposure, Slot::at(start, [openings[index].candidate])))
}

/// At each start every need takes its least exposed candidates, as far as the other needs leave them to it.
fn best_jointly(
    variant: &Variant,
    openings: &[Opening<'_>],
    budget: &mut Budget<'_>,
) -> Result<Option<(Exposure, Slot)>, Exhausted> {
    let mut starts: Vec<_> = openings.iter().flat_map(Opening::turning_points).collect();
    starts.sort_unstable();
    starts.dedup();
    let counts = variant.counts();
    let mut best = None;
    let mut compared = 0;
    for start in starts {
        budget.spend(1 + openings.len() as u64 / 64)?;
        let open = || openings.iter().filter(|opening| (opening.first..=opening.last).contains(&start));
        // Openings are in order of need, so this counts the needs up to the first that has none.
        if open().fold(0, |met, opening| met + usize::from(opening.need == met)) < counts.len() {
            continue;
        }
        let mut offers: Vec<Vec<Offer<'_>>> = counts.iter().map(|_| Vec::new()).collect();
        for opening in open() {
            budget.spend(1 + opening.stretches.len() as u64 / 16)?;
            compared += 1;
            offers[opening.need].push(Offer { exposure: opening.exposure(start), candidate: opening.candidate });
        }
        if let Some(picked) = pick_least_exposed(&counts, &mut offers) {
            let mut total = Exposure::default();
            for offer in &picked {
                total.add_all(&offer.exposure);
            }
            if best.as_ref().is_none_or(|(least, _)| total < *least) {
                best = Some((total, Slot::at(start, picked.iter().map(|offer| offer.candidate))));
            }
        }
        if compared >= JOINT_COMPARISONS {
            break;
        }
    }
    Ok(best)
}

fn pick_least_exposed<'o, 'a>(counts: &[usize], offers: &'o mut [Vec<Offer<'a>>]) -> Option<Vec<&'o Offer<'a>>> {
    let mut resources = Vec::new();
    for own in offers.iter_mut() {
        own.sort_by(|a, b| a.exposure.cmp(&b.exposure));
        resources.push(Vec::from_iter(own.iter().map(|offer| offer.candidate.resource)));
    }
    Some(assign(counts, &resources)?.into_iter().map(|(need, index)| &offers[need][index]).collect())
}

impl Opening<'_> {
    /// The starts, in order, at which an end of the claim meets a breakpoint, or the grid's starts on either side.
    fn turning_points(&self) -> Vec<Time> {
        let mode = self.candidate.mode;
        let bends = || self.stretches.iter().map(|(over, _)| over.end);
        let aligned = bends().map(|bend| mode.start_after(bend)).chain(bends().map(|bend| mode.start_before(bend)));
        let mut starts = vec![self.first];
        for start in aligned.filter(|start| self.first < *start && *start < self.last) {
            if mode.has_grid() {
                starts.extend([mode.floor(start), mode.ceil(start)]);
            } else {
                starts.push(start);
            }
        }
        starts.push(self.last);
        starts.sort();
        starts.dedup();
        starts
    }

    /// Slides the claim along, keeping only how its exposure differs from the best so far.
    fn best_start(&self) -> Time {
        let mode = self.candidate.mode;
        let mut best = self.first;
        let mut previous = mode.held(self.first);
        let mut excess = Exposure::default();
        for start in self.turning_points().into_iter().skip(1) {
            let held = mode.held(start);
            self.expose(Interval::new(previous.end, held.end), 1, &mut excess);
            self.expose(Interval::new(previous.start, held.start), -1, &mut excess);
            if excess.0.first().is_some_and(|(_, time)| *time < 0) {
                best = start;
                excess.0.clear();
            }
            previous = held;
        }
        best
    }

    fn exposure(&self, start: Time) -> Exposure {
        let mut exposure = Exposure::default();
        self.expose(self.candidate.mode.held(start), 1, &mut exposure);
        exposure
    }

    fn expose(&self, during: Interval, sign: i64, exposure: &mut Exposure) {
        let rest = &self.stretches[self.stretches.partition_point(|(over, _)| over.end <= during.start)..];
        for (over, scarcity) in rest {
            let Some(part) = over.intersection(during) else { break };
            exposure.add(*scarcity, sign * part.length().0);
        }
    }
}

impl Exposure {
    fn add_all(&mut self, other: &Exposure) {
        for (scarcity, time) in &other.0 {
            self.add(*scarcity, *time);
        }
    }

    fn add(&mut self, scarcity: i64, time: i64) {
        match self.0.binary_search_by(|(known, _)| scarcity.cmp(known)) {
            Ok(index) if self.0[index].1 == -time => drop(self.0.remove(index)),
            Ok(index) => self.0[index].1 = self.0[index].1.saturating_add(time),
            Err(index) => self.0.insert(index, (scarcity, time)),
        }
    }
}
