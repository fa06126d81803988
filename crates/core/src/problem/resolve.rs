//! From a task as it was asked for to its terms as things are now.

use std::cell::RefCell;
use std::collections::{BTreeSet, HashMap, HashSet};
use std::sync::Arc;

use smallvec::SmallVec;

use super::size::Size;
use super::steps::Steps;
use super::variants::{Calendars, DraftMode, DraftNeed};
use super::{Mode, Pool, Starts, Terms};
use crate::base::budget::{Budget, Exhausted};
use crate::base::time::{Interval, Span, Time};
use crate::ledger::{Draft, Event, View};
use crate::model::error::{Error, Result};
use crate::model::{
    CandidateTerms, Labels, Link, Need, Outage, Quoted, Reservation, ReservationId, Resource, ResourceName, Task,
};

/// What it costs to find that a task has too many candidates.
const OUTGROWN_STEPS: u64 = 100_000;

/// What a call may do with the reservations that are already there.
#[derive(Clone, Copy, Debug, Default)]
pub struct Freedom {
    pub move_existing: bool,
    /// Nothing with a claim that starts earlier is placed or moved.
    pub frozen_before: Option<Time>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Exception {
    Stays,
    MustMove,
}

/// A namespace as one call sees it. Tasks with equal needs share their pools, which are worked out once.
pub struct Problem<'a> {
    pub view: &'a dyn View,
    pub freedom: Freedom,
    selected: RefCell<HashMap<Labels, Pool>>,
    /// Only the long lists.
    named: RefCell<HashMap<Vec<ResourceName>, Pool>>,
    calendars: Calendars,
    /// The ids that the call's own tasks are after.
    link_targets: HashSet<ReservationId>,
    /// Those of them that are the call's own too.
    own_targets: HashSet<ReservationId>,
    /// Reservations that stay where they are whatever their tasks say, and some that may move though they are frozen.
    exceptions: HashMap<ReservationId, Exception>,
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
        Problem {
            view,
            freedom,
            selected: RefCell::default(),
            named: RefCell::default(),
            calendars: Calendars::default(),
            link_targets: HashSet::new(),
            own_targets: HashSet::new(),
            exceptions: HashMap::new(),
        }
    }

    /// To be told of the call's own tasks before any terms are asked for, since links to a task bind it too.
    pub fn with_tasks(self, tasks: &[Arc<Task>]) -> Problem<'a> {
        let mut problem = self.with_links(tasks.iter().flat_map(|task| &task.after));
        let targets = Vec::from_iter(tasks.iter().map(|task| &task.id).filter(|id| problem.is_link_target(id)));
        problem.own_targets.extend(targets.into_iter().cloned());
        problem
    }

    /// Likewise for the links of a reservation that the call is about.
    pub fn with_links<'l>(mut self, links: impl IntoIterator<Item = &'l Link>) -> Problem<'a> {
        self.link_targets.extend(links.into_iter().map(|link| link.id.clone()));
        self
    }

    pub fn with_exceptions(
        mut self,
        ids: impl IntoIterator<Item = ReservationId>,
        exception: Exception,
    ) -> Problem<'a> {
        self.exceptions.extend(ids.into_iter().map(|id| (id, exception)));
        self
    }

    /// The task of a reservation that may be moved. This is the one rule for that.
    pub fn movable<'r>(&self, reservation: &'r Reservation) -> Option<&'r Arc<Task>> {
        let Freedom { move_existing, frozen_before } = self.freedom;
        let is_on_lane = || reservation.lane().is_some();
        let is_frozen = || frozen_before.is_some_and(|time| reservation.extent().start < time);
        reservation.task().filter(|_| match self.exception(&reservation.id) {
            Some(exception) => exception == Exception::MustMove,
            None => move_existing && !is_on_lane() && !is_frozen(),
        })
    }

    /// Whether it may end up elsewhere, which a fixed reservation does only if it must.
    pub fn is_movable(&self, reservation: &Reservation) -> bool {
        self.movable(reservation).is_some() || self.exception(&reservation.id) == Some(Exception::MustMove)
    }

    /// Whether one of the call's own tasks is after it.
    pub fn is_link_target(&self, id: &ReservationId) -> bool {
        !self.link_targets.is_empty() && self.link_targets.contains(id)
    }

    fn exception(&self, id: &ReservationId) -> Option<Exception> {
        if self.exceptions.is_empty() { None } else { self.exceptions.get(id).copied() }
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

    /// The terms of a new task. All that it names must exist, and none of it may be a lane or be on one.
    pub fn terms_of_new(&self, task: &Task) -> Result<Terms> {
        for link in &task.after {
            let target = self.view.reservation(&link.id);
            if target.is_some() || !self.own_targets.contains(&link.id) {
                link.check_target(&task.id, target.as_deref())?;
            }
        }
        for name in task.needs.iter().flat_map(Need::named) {
            if self.view.require_schedule(name)?.resource().lane.is_some() {
                return Err(Error::lane_rule(name, "is a lane, which takes only an Insert that names it alone"));
            }
        }
        let needs = self.needs(task)?;
        for (index, (need, resolved)) in task.needs.iter().zip(&needs).enumerate() {
            check_enough_candidates(need, resolved).map_err(|error| error.under(format_args!("needs[{index}]")))?;
        }
        Ok(self.frozen(self.terms_from(task, needs)?))
    }

    /// The terms of a task as things are now: selectors are evaluated afresh, and named resources that have gone or
    /// become lanes are left out. It fails only if the task has grown past the limits.
    pub fn terms(&self, task: &Task) -> Result<Terms> {
        Ok(self.frozen(self.terms_unfrozen(task)?))
    }

    /// Likewise, as if nothing were frozen.
    pub fn terms_unfrozen(&self, task: &Task) -> Result<Terms> {
        self.terms_from(task, self.needs(task)?)
    }

    /// Likewise for work that stays where it is. Its stored gaps stay gaps, even where a resource has come up since.
    pub fn terms_keeping_gaps(&self, task: &Task, held: &Reservation) -> Result<Terms> {
        let mut draft = Draft::new(self.view);
        let mut has_stale_gaps = false;
        for (index, claim) in held.claims().iter().enumerate() {
            let (gaps, schedule) = (held.details().gaps.of(index), draft.require_schedule(&claim.resource)?);
            if gaps.iter().any(|gap| !schedule.up_time(*gap).stretches().is_empty()) {
                let mut resource = Resource::clone(schedule.resource());
                resource.down.extend(gaps.iter().map(|gap| Outage::new(*gap, None)));
                draft.apply(&Event::ResourcePut(Arc::new(resource)));
                has_stale_gaps = true;
            }
        }
        if !has_stale_gaps {
            return self.terms_unfrozen(task);
        }
        let (link_targets, exceptions) = (self.link_targets.clone(), self.exceptions.clone());
        Problem { link_targets, exceptions, ..Problem::new(&draft, self.freedom) }.terms_unfrozen(task)
    }

    /// Likewise for work that has begun, and so keeps its start and its resources, as when it overruns.
    pub fn terms_going_on(&self, task: &Task, begun: &Reservation) -> Result<Terms> {
        let start = Interval::starting(begun.interval().start, Span::TICK);
        Ok(self.terms_keeping_gaps(task, begun)?.confined_to(begun.claims()).starting_within(start))
    }

    fn frozen(&self, mut terms: Terms) -> Terms {
        if let Some(time) = self.freedom.frozen_before {
            terms.freeze_before(time);
        }
        terms
    }

    fn terms_from(&self, task: &Task, needs: Vec<DraftNeed<'_>>) -> Result<Terms> {
        let mut size = Size::default();
        let mut variants = SmallVec::new();
        if task.has_variants() {
            for needs in self.calendars.variants(self.view, task, needs)? {
                variants.push(size.variant(task, needs)?);
            }
        } else {
            variants.push(size.variant(task, needs)?);
        }
        let first_start = |windows: &[Interval]| windows.iter().map(|window| window.start).min();
        let options = task.needs.iter().flat_map(|need| &need.options);
        let earliest_asked =
            first_start(&task.windows).or_else(|| options.filter_map(|option| first_start(&option.windows)).min());
        let (bounds, is_linked) = self.links(task);
        let terms = Terms { variants, earliest_asked: earliest_asked.unwrap_or(Time::MIN), is_linked };
        Ok(if bounds == Interval::ALWAYS { terms } else { terms.working_inside(bounds) })
    }

    /// What the task's links to reservations that cannot move leave it, and whether it has any other links.
    fn links(&self, task: &Task) -> (Interval, bool) {
        let mut bounds = Interval::ALWAYS;
        let mut is_linked = self.is_link_target(&task.id);
        for link in &task.after {
            match self.view.reservation(&link.id).filter(|earlier| !self.is_movable(earlier)) {
                Some(earlier) => bounds.start = bounds.start.max(link.earliest_start(earlier.interval())),
                None => is_linked = true,
            }
        }
        for later in self.view.successors(&task.id) {
            match later.after().iter().find(|link| link.id == task.id).filter(|_| !self.is_movable(&later)) {
                Some(link) => bounds.end = bounds.end.min(later.interval().start - link.lag),
                None => is_linked = true,
            }
        }
        (bounds, is_linked)
    }

    fn needs<'t>(&self, task: &'t Task) -> Result<Vec<DraftNeed<'t>>> {
        let mut size = Size::default();
        task.needs.iter().map(|need| self.need(task, need, &mut size)).collect()
    }

    fn need<'t>(&self, task: &Task, need: &'t Need, size: &mut Size) -> Result<DraftNeed<'t>> {
        let mut modes = SmallVec::new();
        let mut add = |pool: Pool, option: Option<&'t CandidateTerms>| {
            size.add_candidates(pool.resources().len())?;
            if !pool.resources().is_empty() {
                let mode = Mode {
                    pool,
                    units: need.units,
                    starts: Starts::default(),
                    steps: task.grid.map_or(Steps::Any, Steps::Even),
                    duration: option.and_then(|own| own.duration).unwrap_or(task.duration),
                    pauses: None,
                    setup: option.and_then(|own| own.setup).unwrap_or(need.setup),
                    teardown: option.and_then(|own| own.teardown).unwrap_or(need.teardown),
                };
                modes.push(DraftMode { mode, windows: option.map_or(&[], |own| &own.windows) });
            }
            Ok::<_, Error>(())
        };
        // An option's own terms replace those that its resource would have by name or by selector.
        let mut taken: BTreeSet<_> = need.options.iter().map(|option| &option.resource).collect();
        if !need.resources.is_empty() {
            add(without(self.named_pool(&need.resources), &taken), None)?;
        }
        for option in &need.options {
            add(self.named_pool(std::slice::from_ref(&option.resource)), Some(option))?;
        }
        if !need.selector.is_empty() {
            taken.extend(&need.resources);
            add(without(self.selected_pool(&need.selector), &taken), None)?;
        }
        Ok(DraftNeed { count: need.count as usize, modes })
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
        let ordinary =
            |name| self.view.schedule(name).filter(|own| own.resource().lane.is_none()).map(|own| own.name().clone());
        if let [only] = names {
            return ordinary(only).map_or_else(|| Pool::new([]), |name| Pool::new([name]));
        }
        let is_long = names.len() > Pool::NARROW;
        if is_long && let Some(pool) = self.named.borrow().get(names) {
            return pool.clone();
        }
        let mut seen = BTreeSet::new();
        let pool = Pool::new(Vec::from_iter(names.iter().filter(|name| seen.insert(*name)).filter_map(ordinary)));
        if is_long {
            self.named.borrow_mut().insert(names.to_vec(), pool.clone());
        }
        pool
    }
}

fn without(pool: Pool, taken: &BTreeSet<&ResourceName>) -> Pool {
    if taken.is_empty() {
        return pool;
    }
    Pool::new(Vec::from_iter(pool.resources().iter().filter(|name| !taken.contains(name)).cloned()))
}

fn check_enough_candidates(need: &Need, resolved: &DraftNeed<'_>) -> Result<()> {
    if resolved.modes.iter().any(|draft| draft.mode.pool.resources().len() >= resolved.count) {
        return Ok(());
    }
    match BTreeSet::from_iter(resolved.modes.iter().flat_map(|draft| draft.mode.pool.resources())).len() {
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
