//! Chooses, among the slots that fit, the one with the most predicted availability.
//!
//! Slots compare by their lowest predicted level, then by how long they spend there, then by the next level, and so on
//! (leximin). That changes linearly as a slot slides between breakpoints, so only starts that put an end on one count.

use super::forecast::{Forecast, Metric};
use crate::base::budget::{Budget, Exhausted};
use crate::base::time::{Interval, Span, Time};
use crate::ledger::View;
use crate::model::Slot;
use crate::query::slots::{Choice, Terms, assign};

/// How many stretches of one choice are compared, so that a vast window costs no more than a large one.
const STRETCHES_PER_CHOICE: usize = 512;
/// How many pairs of a start and a choice are compared for a task with several claims.
const JOINT_COMPARISONS: usize = 4096;
/// Predicted levels are compared in this fraction of a unit.
const LEVELS_PER_UNIT: f64 = 65_536.0;

/// The time spent at each level of scarcity, which is predicted availability negated, from the scarcest down.
/// The lesser exposure is the better.
#[derive(Clone, Default, PartialEq, Eq, PartialOrd, Ord)]
struct Exposure(Vec<(i64, i64)>);

/// An unbroken run of starts at which one choice fits, and the scarcity of all that it would cover.
struct Opening {
    need: usize,
    choice: usize,
    setup: Span,
    /// The duration and the teardown.
    tail: Span,
    first: Time,
    last: Time,
    stretches: Vec<(Interval, i64)>,
}

/// The best slot by the forecast's metric, given the earliest.
pub(super) fn best_slot(
    view: &dyn View,
    terms: &Terms,
    forecast: &Forecast,
    earliest: Slot,
    budget: &mut Budget<'_>,
) -> Result<Slot, Exhausted> {
    if forecast.metric() == Metric::Earliest {
        return Ok(earliest);
    }
    let mut openings = Vec::new();
    for (need, need_terms) in terms.needs.iter().enumerate() {
        for choice in 0..need_terms.choices.len() {
            openings.extend(find_openings(view, terms, forecast, (need, choice), earliest.interval.start, budget)?);
        }
    }
    let best =
        if terms.claim_count() == 1 { best_alone(terms, &openings) } else { best_jointly(terms, &openings, budget)? };
    Ok(best.unwrap_or(earliest))
}

fn find_openings(
    view: &dyn View,
    terms: &Terms,
    forecast: &Forecast,
    (need, index): (usize, usize),
    from: Time,
    budget: &mut Budget<'_>,
) -> Result<Vec<Opening>, Exhausted> {
    let choice @ &Choice { setup, teardown, .. } = &terms.needs[need].choices[index];
    let (tail, units) = (terms.duration + teardown, terms.needs[need].units.level());
    let (mut openings, mut seen) = (Vec::new(), 0);
    let Some(free) = view.schedule(&choice.resource).map(|schedule| schedule.free()) else { return Ok(openings) };
    let later = choice.starts.within(Interval::new(from, Time::MAX));
    let gaps = |starts: &Interval| free.free_intervals(choice.reach(*starts, terms.duration), setup + tail, units);
    budget.spend(1 + later.ranges().len() as u64)?;
    for gap in later.ranges().iter().flat_map(gaps).take(STRETCHES_PER_CHOICE) {
        let first = terms.grid.map_or(gap.start + setup, |grid| grid.ceil(gap.start + setup));
        if first + tail > gap.end {
            continue;
        }
        let (covered, mut stretches) = (Interval::new(first - setup, gap.end), Vec::new());
        let mut end = gap.end;
        for (over, level, potential) in forecast.potential(&choice.resource).split(covered.start, free.levels(covered))
        {
            stretches.push((over, ((potential - level as f64) * LEVELS_PER_UNIT) as i64));
            if seen + stretches.len() >= STRETCHES_PER_CHOICE && over.end >= first + tail {
                end = over.end;
                break;
            }
        }
        budget.spend(2 + stretches.len() as u64 / 2)?;
        seen += stretches.len();
        let last = terms.grid.map_or(end - tail, |grid| grid.floor(end - tail));
        openings.push(Opening { need, choice: index, setup, tail, first, last, stretches });
        if seen >= STRETCHES_PER_CHOICE {
            break;
        }
    }
    Ok(openings)
}

fn best_alone(terms: &Terms, openings: &[Opening]) -> Option<Slot> {
    let best_of = |opening: &Opening| {
        let start = opening.best_start(terms);
        (opening.exposure(start), start, opening.choice)
    };
    let (_, start, choice) = openings.iter().map(best_of).min()?;
    Some(terms.slot(start, [(0, choice)]))
}

/// At each start every need takes its least exposed choices, as far as the other needs leave them to it.
fn best_jointly(terms: &Terms, openings: &[Opening], budget: &mut Budget<'_>) -> Result<Option<Slot>, Exhausted> {
    let mut starts: Vec<_> = openings.iter().flat_map(|opening| opening.turning_points(terms)).collect();
    starts.sort_unstable();
    starts.dedup();
    let counts: Vec<_> = terms.needs.iter().map(|need| need.count).collect();
    let (mut best, mut compared) = (None, 0);
    for start in starts {
        budget.spend(1 + openings.len() as u64 / 64)?;
        let open = || openings.iter().filter(|opening| (opening.first..=opening.last).contains(&start));
        // Openings are in order of need, so this counts the needs up to the first that has none.
        if open().fold(0, |met, opening| met + usize::from(opening.need == met)) < counts.len() {
            continue;
        }
        let mut ready = vec![Vec::new(); counts.len()];
        for opening in open() {
            budget.spend(1 + opening.stretches.len() as u64 / 16)?;
            compared += 1;
            ready[opening.need].push((opening.exposure(start), opening.choice));
        }
        ready.iter_mut().for_each(|choices| choices.sort_unstable());
        let resources = ready
            .iter()
            .zip(&terms.needs)
            .map(|(choices, need)| choices.iter().map(|(_, choice)| &need.choices[*choice].resource).collect());
        if let Some(picks) = assign(&counts, &resources.collect::<Vec<Vec<_>>>()) {
            let mut total = Exposure::default();
            let parts = picks.iter().flat_map(|&(need, rank)| &ready[need][rank].0.0);
            parts.for_each(|&(scarcity, time)| total.add(scarcity, time));
            if best.as_ref().is_none_or(|(least, _)| total < *least) {
                let choices = picks.iter().map(|&(need, rank)| (need, ready[need][rank].1));
                best = Some((total, terms.slot(start, choices)));
            }
        }
        if compared >= JOINT_COMPARISONS {
            break;
        }
    }
    Ok(best.map(|(_, slot)| slot))
}

impl Opening {
    /// The starts, in order, at which an end of the claim meets a breakpoint, or the grid's starts on either side.
    fn turning_points(&self, terms: &Terms) -> Vec<Time> {
        let bends = || self.stretches.iter().map(|(over, _)| over.end);
        let aligned = bends().map(|bend| bend + self.setup).chain(bends().map(|bend| bend - self.tail));
        let mut starts = vec![self.first];
        for start in aligned.filter(|start| self.first < *start && *start < self.last) {
            match terms.grid {
                Some(grid) => starts.extend([grid.floor(start), grid.ceil(start)]),
                None => starts.push(start),
            }
        }
        starts.push(self.last);
        starts.sort();
        starts.dedup();
        starts
    }

    /// Slides the claim along, keeping only how its exposure differs from the best so far.
    fn best_start(&self, terms: &Terms) -> Time {
        let (mut best, mut previous, mut excess) = (self.first, self.first, Exposure::default());
        for start in self.turning_points(terms).into_iter().skip(1) {
            self.expose(Interval::new(previous + self.tail, start + self.tail), 1, &mut excess);
            self.expose(Interval::new(previous - self.setup, start - self.setup), -1, &mut excess);
            if excess.0.first().is_some_and(|(_, time)| *time < 0) {
                best = start;
                excess.0.clear();
            }
            previous = start;
        }
        best
    }

    fn exposure(&self, start: Time) -> Exposure {
        let mut exposure = Exposure::default();
        self.expose(Interval::new(start - self.setup, start + self.tail), 1, &mut exposure);
        exposure
    }

    fn expose(&self, during: Interval, sign: i64, exposure: &mut Exposure) {
        let rest = &self.stretches[self.stretches.partition_point(|(over, _)| over.end <= during.start)..];
        let parts = rest.iter().map_while(|(over, scarcity)| Some((over.intersection(during)?, *scarcity)));
        parts.for_each(|(part, scarcity)| exposure.add(scarcity, sign * part.length().0));
    }
}

impl Exposure {
    fn add(&mut self, scarcity: i64, time: i64) {
        match self.0.binary_search_by(|(known, _)| scarcity.cmp(known)) {
            Ok(index) if self.0[index].1 == -time => drop(self.0.remove(index)),
            Ok(index) => self.0[index].1 = self.0[index].1.saturating_add(time),
            Err(index) => self.0.insert(index, (scarcity, time)),
        }
    }
}
