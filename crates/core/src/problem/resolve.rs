//! From a task as it was asked for to its terms as things are now.

use std::cell::RefCell;
use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;

use smallvec::SmallVec;

use super::{Mode, NeedTerms, Pool, Starts, Terms, Variant};
use crate::base::budget::{Budget, Exhausted};
use crate::base::time::{Interval, Span, Time};
use crate::ledger::View;
use crate::model::error::{Error, Result};
use crate::model::{Labels, Need, Quoted, Reservation, ResourceName, Task};

/// The most candidates of one task, over all its needs, with selectors expanded.
const MAX_CANDIDATES: usize = 100_000;
/// The most ranges of starts that one task's options may come to.
const MAX_RANGES: usize = 1_000_000;
/// What it costs to find that a task has too many candidates.
const OUTGROWN_STEPS: u64 = 100_000;

/// What a call may do with the reservations that are already there.
#[derive(Clone, Copy, Debug, Default)]
pub struct Freedom {
    pub move_existing: bool,
    /// Nothing with a claim that starts earlier is placed or moved.
    pub frozen_before: Option<Time>,
}

/// A namespace as one call sees it. Tasks with equal needs share their pools, which are worked out once.
pub struct Problem<'a> {
    pub view: &'a dyn View,
    pub freedom: Freedom,
    selected: RefCell<HashMap<Labels, Pool>>,
    /// Only the long lists.
    named: RefCell<HashMap<Vec<ResourceName>, Pool>>,
}

impl Freedom {
    /// Every movable task may move, unless it is frozen.
    pub fn to_move(frozen_before: Option<Time>) -> Freedom {
        Freedom { move_existing: true, frozen_before }
    }
}

impl Terms {
    /// See [`Problem::terms_of_new`].
    pub fn of_new(view: &dyn View, task: &Task) -> Result<Terms> {
        Problem::new(view, Freedom::default()).terms_of_new(task)
    }

    /// See [`Problem::terms`].
    pub fn resolve(view: &dyn View, task: &Task) -> Result<Terms> {
        Problem::new(view, Freedom::default()).terms(task)
    }
}

impl<'a> Problem<'a> {
    pub fn new(view: &'a dyn View, freedom: Freedom) -> Problem<'a> {
        Problem { view, freedom, selected: RefCell::default(), named: RefCell::default() }
    }

    /// The task of a reservation that may be moved. This is the one rule for that.
    pub fn movable<'r>(&self, reservation: &'r Reservation) -> Option<&'r Arc<Task>> {
        let Freedom { move_existing, frozen_before } = self.freedom;
        let is_on_lane = || reservation.claims.iter().any(|claim| claim.track.is_some());
        let is_frozen = || frozen_before.is_some_and(|time| reservation.extent().start < time);
        reservation.task().filter(|_| move_existing && !is_on_lane() && !is_frozen())
    }

    pub fn is_movable(&self, reservation: &Reservation) -> bool {
        self.movable(reservation).is_some()
    }

    /// Where a reservation may go. `None` if it may not move, or if its selectors have outgrown the limits.
    pub fn terms_of_movable(&self, held: &Reservation, budget: &mut Budget<'_>) -> Result<Option<Terms>, Exhausted> {
        let Some(task) = self.movable(held) else { return Ok(None) };
        let Ok(terms) = self.terms(task) else { return budget.spend(OUTGROWN_STEPS).map(|()| None) };
        let steps =
            terms.modes().map(|mode| mode.starts.ranges().len() + 2 * mode.pool.resources().len().min(Pool::NARROW));
        budget.spend(steps.sum::<usize>() as u64)?;
        Ok(Some(terms))
    }

    /// The terms of a new task, all of whose named resources must exist and be ordinary ones.
    pub fn terms_of_new(&self, task: &Task) -> Result<Terms> {
        for name in task.needs.iter().flat_map(Need::named) {
            if self.view.require_schedule(name)?.resource().lane.is_some() {
                return Err(Error::lane_rule(name, "is a lane, which takes only an Insert that names it alone"));
            }
        }
        let terms = self.terms(task)?;
        for (index, (need, resolved)) in task.needs.iter().zip(terms.needs()).enumerate() {
            check_enough_candidates(need, resolved).map_err(|error| error.under(format_args!("needs[{index}]")))?;
        }
        Ok(terms)
    }

    /// The terms of a task as things are now: selectors are evaluated afresh, and named resources that have gone or
    /// become lanes are left out. It fails only if the task has grown past the limits.
    pub fn terms(&self, task: &Task) -> Result<Terms> {
        let mut size = Size::default();
        let needs = task.needs.iter().map(|need| self.need_terms(task, need, &mut size)).collect::<Result<_>>()?;
        let first_start = |windows: &[Interval]| windows.iter().map(|window| window.start).min();
        let options = task.needs.iter().flat_map(|need| &need.options);
        let earliest_asked =
            first_start(&task.windows).or_else(|| options.filter_map(|option| first_start(&option.windows)).min());
        let mut terms =
            Terms { variants: [Variant { needs }].into(), earliest_asked: earliest_asked.unwrap_or(Time::MIN) };
        if let Some(time) = self.freedom.frozen_before {
            terms.freeze_before(time);
        }
        Ok(terms)
    }

    fn need_terms(&self, task: &Task, need: &Need, size: &mut Size) -> Result<NeedTerms> {
        let mut modes = SmallVec::<[Mode; 1]>::new();
        let mut add = |pool: Pool, own_windows: &[Interval], setup: Span, teardown: Span| {
            if !pool.resources().is_empty() {
                let (units, grid, duration) = (need.units, task.grid, task.duration);
                let mut mode = Mode { pool, units, starts: Starts::default(), grid, duration, setup, teardown };
                mode.starts = size.task_starts(task, &mode);
                if !own_windows.is_empty() {
                    mode.starts = mode.starts.intersection(&mode.starts_inside(own_windows));
                    size.ranges += mode.starts.ranges().len();
                }
                size.candidates += mode.pool.resources().len();
                modes.push(mode);
            }
            size.check()
        };
        // An option's own terms replace those that its resource would have by name or by selector.
        let mut taken: BTreeSet<_> = need.options.iter().map(|option| &option.resource).collect();
        if !need.resources.is_empty() {
            add(without(self.named_pool(&need.resources), &taken), &[], need.setup, need.teardown)?;
        }
        for option in &need.options {
            let pool = self.named_pool(std::slice::from_ref(&option.resource));
            add(pool, &option.windows, option.setup.unwrap_or(need.setup), option.teardown.unwrap_or(need.teardown))?;
        }
        if !need.selector.is_empty() {
            taken.extend(&need.resources);
            add(without(self.selected_pool(&need.selector), &taken), &[], need.setup, need.teardown)?;
        }
        Ok(NeedTerms { count: need.count as usize, modes })
    }

    fn selected_pool(&self, selector: &Labels) -> Pool {
        if let Some(pool) = self.selected.borrow().get(selector) {
            return pool.clone();
        }
        let pool = Pool::new(self.view.select(selector));
        self.selected.borrow_mut().insert(selector.clone(), pool.clone());
        pool
    }

    /// Those of the names that are ordinary resources, each once.
    fn named_pool(&self, names: &[ResourceName]) -> Pool {
        let is_long = names.len() > Pool::NARROW;
        if is_long && let Some(pool) = self.named.borrow().get(names) {
            return pool.clone();
        }
        let mut seen = BTreeSet::new();
        let distinct = names.iter().filter(|name| names.len() == 1 || seen.insert(*name));
        let schedules = distinct.filter_map(|name| self.view.schedule(name));
        let ordinary = schedules.filter(|schedule| schedule.resource().lane.is_none());
        let pool = Pool::new(Vec::from_iter(ordinary.map(|schedule| schedule.name().clone())));
        if is_long {
            self.named.borrow_mut().insert(names.to_vec(), pool.clone());
        }
        pool
    }
}

/// What one task has come to so far.
#[derive(Default)]
struct Size {
    candidates: usize,
    ranges: usize,
    /// The starts that the task's own windows allow, which most of its modes share.
    shared_starts: Option<Starts>,
}

impl Size {
    fn task_starts(&mut self, task: &Task, mode: &Mode) -> Starts {
        let windows = if task.windows.is_empty() { &[Interval::ALWAYS][..] } else { &task.windows };
        let shared = self.shared_starts.get_or_insert_with(|| mode.starts_inside(windows));
        let starts = shared.within(mode.possible_starts());
        if !starts.is_same(shared) {
            self.ranges += starts.ranges().len();
        }
        starts
    }

    fn check(&self) -> Result<()> {
        if self.candidates > MAX_CANDIDATES || self.ranges > MAX_RANGES {
            let problem = format!("come to more than {MAX_CANDIDATES} candidates or {MAX_RANGES} windows");
            return Err(Error::invalid("needs", problem));
        }
        Ok(())
    }
}

fn without(pool: Pool, taken: &BTreeSet<&ResourceName>) -> Pool {
    if taken.is_empty() {
        return pool;
    }
    Pool::new(Vec::from_iter(pool.resources().iter().filter(|name| !taken.contains(name)).cloned()))
}

fn check_enough_candidates(need: &Need, resolved: &NeedTerms) -> Result<()> {
    if resolved.modes.iter().any(|mode| mode.pool.resources().len() >= resolved.count) {
        return Ok(());
    }
    match BTreeSet::from_iter(resolved.candidates().map(|candidate| candidate.resource)).len() {
        0 => {
            let labels = need.selector.iter().map(|(key, value)| Quoted(&format!("{key}={value}")).to_string());
            let labels = Vec::from_iter(labels).join(" and ");
            Err(Error::invalid("", format!("has no candidates: no resource is labelled {labels}")))
        }
        found if found < resolved.count => {
            Err(Error::invalid("", format!("has a count of {}, which is more than its {found} candidates", need.count)))
        }
        _ => Ok(()),
    }
}
