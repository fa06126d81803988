//! Relaxes each need of a task to one work on a set of resources.

use std::collections::HashMap;

use crate::base::budget::{Budget, Exhausted};
use crate::base::time::{Direction, Interval, Span, Time};
use crate::base::timeline::Timeline;
use crate::bound::energy::Work;
use crate::model::ResourceName;
use crate::query::slots::{Choice, NeedTerms, Terms};

/// Indexes of resources, in order.
pub type Members = Vec<u32>;
/// A task's needs: each is a work to be done on some of its candidates.
type Needs = Vec<(Members, Work)>;

/// One need of the task with that index.
#[derive(Clone, Copy)]
pub struct Demand {
    pub task: usize,
    pub work: Work,
}

/// The resources that the tasks name, numbered as they are met.
#[derive(Default)]
pub struct Resources<'a> {
    indexes: HashMap<&'a ResourceName, u32>,
    known: Vec<(&'a ResourceName, Option<&'a Timeline>)>,
}

/// A choice, with its first and last possible start.
struct Opening<'a> {
    resource: u32,
    choice: &'a Choice,
    first: Time,
    last: Time,
}

impl<'a> Resources<'a> {
    pub fn len(&self) -> usize {
        self.known.len()
    }

    pub fn name(&self, index: u32) -> &'a ResourceName {
        self.known[index as usize].0
    }

    pub fn free(&self, index: u32) -> Option<&'a Timeline> {
        self.known[index as usize].1
    }

    /// The task's needs, and whether it may have room. If it has none, they are as its windows alone make them.
    pub fn relax(
        &mut self,
        terms: &'a Terms,
        free: &impl Fn(&ResourceName) -> Option<&'a Timeline>,
        budget: &mut Budget<'_>,
    ) -> Result<(Needs, bool), Exhausted> {
        let (mut allowed, mut fitting) = (Vec::new(), Vec::new());
        for need in &terms.needs {
            let (mut need_allowed, mut need_fitting) = (Vec::new(), Vec::new());
            for choice in &need.choices {
                let (Some(first), Some(last)) = (choice.starts.first(), choice.starts.ranges().last()) else {
                    continue;
                };
                let resource = *self.indexes.entry(&choice.resource).or_insert_with(|| {
                    self.known.push((&choice.resource, free(&choice.resource)));
                    self.known.len() as u32 - 1
                });
                need_allowed.push(Opening { resource, choice, first, last: last.end - Span::TICK });
                if let Some(free) = self.free(resource)
                    && let Some(first) = outermost_fit(free, terms, need, choice, Direction::Forward, budget)?
                    && let Some(last) = outermost_fit(free, terms, need, choice, Direction::Backward, budget)?
                {
                    need_fitting.push(Opening { resource, choice, first, last });
                }
            }
            allowed.push(need_allowed);
            fitting.push(need_fitting);
        }
        Ok(match needs_of(terms, fitting) {
            Some(needs) => (needs, true),
            None => (needs_of(terms, allowed).unwrap_or_default(), false),
        })
    }
}

/// The first or last start at which the choice has room, leaving the grid aside.
fn outermost_fit(
    free: &Timeline,
    terms: &Terms,
    need: &NeedTerms,
    choice: &Choice,
    direction: Direction,
    budget: &mut Budget<'_>,
) -> Result<Option<Time>, Exhausted> {
    let length = choice.setup + terms.duration + choice.teardown;
    let mut ranges = choice.starts.ranges().iter();
    while let Some(starts) = if direction == Direction::Forward { ranges.next() } else { ranges.next_back() } {
        budget.spend(1)?;
        if let Some(fit) = free.fit(direction, choice.reach(*starts, terms.duration), length, need.units.level()) {
            return Ok(Some(fit.start + choice.setup));
        }
    }
    Ok(None)
}

/// The needs that the openings of each come to, or `None` if one has too few.
fn needs_of(terms: &Terms, mut openings: Vec<Vec<Opening<'_>>>) -> Option<Needs> {
    // All the needs start together.
    let (mut first, mut last) = (Time::MIN, Time::MAX);
    for openings in &openings {
        first = first.max(openings.iter().map(|opening| opening.first).min()?);
        last = last.min(openings.iter().map(|opening| opening.last).max()?);
    }
    let mut needs = Needs::new();
    for (need, openings) in terms.needs.iter().zip(&mut openings) {
        openings.retain_mut(|opening| {
            (opening.first, opening.last) = (opening.first.max(first), opening.last.min(last));
            if let Some(grid) = terms.grid {
                (opening.first, opening.last) = (grid.ceil(opening.first), grid.floor(opening.last));
            }
            opening.first <= opening.last
        });
        openings.sort_unstable_by_key(|opening| opening.resource);
        let by_resource = || openings.chunk_by(|one, other| one.resource == other.resource);
        let candidates: Members = by_resource().map(|openings| openings[0].resource).collect();
        if candidates.len() < need.count {
            return None;
        } else if candidates.len() == need.count {
            for openings in by_resource() {
                needs.push((vec![openings[0].resource], work(terms.duration, openings, need.units.level())?));
            }
        } else {
            needs.push((candidates, work(terms.duration, openings, need.units.level() * need.count as i64)?));
        }
    }
    Some(needs)
}

/// A work that asks no more than any of the openings does.
fn work(duration: Span, openings: &[Opening<'_>], demand: i64) -> Option<Work> {
    let reach = |opening: &Opening<'_>| opening.choice.occupied(Interval::new(opening.first, opening.last + duration));
    let window = openings.iter().map(reach).reduce(Interval::hull)?;
    let margins = openings.iter().map(|opening| opening.choice.setup + opening.choice.teardown).min()?;
    Some(Work { release: window.start.0, deadline: window.end.0, length: (duration + margins).0, demand })
}
