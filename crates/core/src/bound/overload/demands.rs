//! Relaxes each need of a task to one work on a set of resources.

use std::collections::HashMap;

use crate::base::budget::{Budget, Exhausted};
use crate::base::time::{Direction, Interval, Time};
use crate::base::timeline::Timeline;
use crate::bound::energy::Work;
use crate::model::ResourceName;
use crate::problem::{Mode, Terms};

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

/// A candidate, with its first and last possible start.
struct StartBounds<'a> {
    resource: u32,
    mode: &'a Mode,
    first: Time,
    last: Time,
}

/// A need's count, and those of its candidates that are still in question.
struct Options<'a> {
    count: usize,
    bounds: Vec<StartBounds<'a>>,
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
        // Energy reasoning takes for granted that work goes on without a break. To leave a task out is always sound.
        if terms.modes().any(|mode| mode.fixed_length().is_none()) {
            return Ok((Needs::new(), true));
        }
        let (mut allowed, mut fitting) = (Vec::new(), Vec::new());
        for (count, modes) in terms.needs_across_variants() {
            let mut need_allowed = Options { count, bounds: Vec::new() };
            let mut need_fitting = Options { count, bounds: Vec::new() };
            for candidate in modes.flat_map(Mode::candidates) {
                let mode = candidate.mode;
                let (Some(first), Some(last)) = (mode.starts().first(), mode.starts().last()) else { continue };
                let resource = self.index_of(candidate.resource, free);
                need_allowed.bounds.push(StartBounds { resource, mode, first, last });
                if let Some(free) = self.free(resource)
                    && let Some(first) = outermost_fit(free, mode, Direction::Forward, budget)?
                    && let Some(last) = outermost_fit(free, mode, Direction::Backward, budget)?
                {
                    need_fitting.bounds.push(StartBounds { resource, mode, first, last });
                }
            }
            allowed.push(need_allowed);
            fitting.push(need_fitting);
        }
        Ok(match needs_of(fitting) {
            Some(needs) => (needs, true),
            None => (needs_of(allowed).unwrap_or_default(), false),
        })
    }

    fn index_of(&mut self, name: &'a ResourceName, free: &impl Fn(&ResourceName) -> Option<&'a Timeline>) -> u32 {
        *self.indexes.entry(name).or_insert_with(|| {
            self.known.push((name, free(name)));
            self.known.len() as u32 - 1
        })
    }
}

/// The first or last start at which the mode has room, leaving the grid aside.
fn outermost_fit(
    free: &Timeline,
    mode: &Mode,
    direction: Direction,
    budget: &mut Budget<'_>,
) -> Result<Option<Time>, Exhausted> {
    let mut ranges = mode.starts().ranges().iter();
    while let Some(starts) = if direction == Direction::Forward { ranges.next() } else { ranges.next_back() } {
        if let Some(start) = mode.fit_within(free, direction, *starts, budget)? {
            return Ok(Some(start));
        }
    }
    Ok(None)
}

/// The works that each need's options come to, or `None` if one has too few.
fn needs_of(options: Vec<Options<'_>>) -> Option<Needs> {
    // All the needs start together.
    let (mut first, mut last) = (Time::MIN, Time::MAX);
    for Options { bounds, .. } in &options {
        first = first.max(bounds.iter().map(|own| own.first).min()?);
        last = last.min(bounds.iter().map(|own| own.last).max()?);
    }
    let mut needs = Needs::new();
    for Options { count, mut bounds } in options {
        for own in &mut bounds {
            own.first = own.mode.ceil(own.first.max(first));
            own.last = own.mode.floor(own.last.min(last));
        }
        bounds.retain(|own| own.first <= own.last);
        bounds.sort_unstable_by_key(|own| own.resource);
        let by_resource = || bounds.chunk_by(|one, other| one.resource == other.resource);
        let candidates: Members = by_resource().map(|own| own[0].resource).collect();
        if candidates.len() < count {
            return None;
        } else if candidates.len() == count {
            for own in by_resource() {
                needs.push((vec![own[0].resource], work(own, 1)?));
            }
        } else {
            needs.push((candidates, work(&bounds, count)?));
        }
    }
    Some(needs)
}

/// A work that asks no more than `count` of the candidates do.
fn work(bounds: &[StartBounds<'_>], count: usize) -> Option<Work> {
    let reaches = bounds.iter().map(|own| own.mode.held(own.first).hull(own.mode.held(own.last)));
    let window = reaches.reduce(Interval::hull)?;
    let length = bounds.iter().map(|own| own.mode.least_length()).min()?;
    let demand = bounds[0].mode.units.level() * count as i64;
    Some(Work { release: window.start.0, deadline: window.end.0, length: length.0, demand })
}
