//! The shortest chain of equal-length tasks, each taking the next one's slot and the last taking free time.
//!
//! Such a chain is valid anywhere. Where everything lies on one grid of cells, one task long, it is an augmenting path
//! in a matching: rounding any other schedule down to the grid yields a chain no longer. So the search proves a bound
//! for as many levels as it stays on the grid.
//!
//! It stays on the grid while every task that it reaches has the same length and needs one unit of one resource,
//! without setup or teardown, and while the starts of their windows, their slots and the edges of bookings and downtime
//! lie on the grid. A `step` must divide the length or be a multiple of it.

use std::collections::{HashMap, HashSet, VecDeque};
use std::sync::Arc;

use super::insertion::{Insertion, is_plain};
use crate::base::budget::{Budget, Exhausted, unless_stopped};
use crate::base::time::{Interval, Span, Time};
use crate::ledger::schedule::Schedule;
use crate::model::{Grid, Reservation, ReservationId, ResourceName, Slot};
use crate::problem::{Explored, Independent, Mode, Phase, Pool, Terms};
use crate::query::slots::{self, Vacancies};
use crate::solve::room::{Move, Room};

/// Off the grid the search proves nothing more, so it gets this many further steps.
const STEPS_OFF_GRID: u64 = 200_000;

/// What the search has learnt, even if it was cut short.
pub struct Chain {
    pub room: Option<Room>,
    /// No rearrangement moves fewer. `None` if there is none at all.
    pub least_moves: Option<usize>,
}

/// A task that could be displaced, and who would displace it.
#[derive(Clone, Copy)]
struct Displaced<'a> {
    reservation: &'a Arc<Reservation>,
    /// `None` for the new task.
    by: Option<usize>,
}

struct Frontier<'a> {
    insertion: Insertion<'a>,
    cells: Grid,
    /// Whether all that has been met lies on the grid.
    is_exact: bool,
    displaced: Vec<Displaced<'a>>,
    /// The terms of the last of those, which are yet to be visited.
    unvisited: VecDeque<Terms>,
    seen: HashSet<&'a ReservationId>,
    /// Starts. Tasks that keep to different steps can take different slots among them.
    explored: HashMap<(&'a ResourceName, Phase), Explored>,
    /// Spares a task on a wide pool a look at each resource.
    explored_pools: HashMap<(Pool, Phase), Explored>,
    vacancies: Vacancies,
    room: Option<Room>,
}

/// Searches breadth-first from a task that has no free slot.
pub fn shortest(insertion: Insertion<'_>, task: Independent<'_>, budget: &mut Budget<'_>) -> Result<Chain, Exhausted> {
    let starts = insertion.terms.modes().filter_map(|mode| mode.snapped_ranges().next());
    let Some(origin) = starts.map(|range| range.start).min() else {
        return Ok(Chain { room: None, least_moves: None });
    };
    let mut frontier = Frontier {
        insertion,
        cells: Grid { step: task.duration, origin },
        is_exact: true,
        displaced: Vec::new(),
        unvisited: VecDeque::new(),
        seen: HashSet::new(),
        explored: HashMap::new(),
        explored_pools: HashMap::new(),
        vacancies: Vacancies::default(),
        room: None,
    };
    let mut least_moves = Some(1);
    unless_stopped(frontier.advance(&mut least_moves, budget))?;
    Ok(Chain { room: frontier.room, least_moves })
}

impl<'a> Frontier<'a> {
    fn advance(&mut self, least_moves: &mut Option<usize>, budget: &mut Budget<'_>) -> Result<(), Exhausted> {
        self.visit(None, self.insertion.terms, budget)?;
        let mut visited = 0;
        // Each round visits the tasks that a chain of `depth` moves can displace.
        for depth in 1.. {
            if self.is_exact {
                *least_moves = (visited < self.displaced.len()).then_some(depth);
            }
            if self.room.is_some() || visited == self.displaced.len() || !self.insertion.allows(depth) {
                break;
            }
            let level = visited..self.displaced.len();
            visited = level.end;
            for index in level {
                if self.is_done() {
                    break;
                }
                if let Some(terms) = self.unvisited.pop_front() {
                    self.visit(Some(index), &terms, budget)?;
                }
            }
        }
        Ok(())
    }

    /// Once there is a chain, the rest of its level matters only for the proof that none is shorter.
    fn is_done(&self) -> bool {
        self.room.as_ref().is_some_and(|room| room.moves.len() == 1 || !self.is_exact)
    }

    fn leave_grid(&mut self, budget: &mut Budget<'_>) {
        if std::mem::take(&mut self.is_exact) {
            *budget = budget.at_most(STEPS_OFF_GRID);
        }
    }

    fn is_on_grid(&self, time: Time) -> bool {
        self.cells.floor(time) == time
    }

    /// Looks at all the slots that a task could take and that no earlier one could.
    fn visit(&mut self, visitor: Option<usize>, terms: &Terms, budget: &mut Budget<'_>) -> Result<(), Exhausted> {
        let Some((need, phase)) = terms.independent().and_then(|task| Some((task.unit_need()?, task.phase))) else {
            self.leave_grid(budget);
            return Ok(());
        };
        let length = self.cells.step;
        let steps_nest = phase.is_none_or(|grid| length.0 % grid.step.0 == 0 || grid.step.0 % length.0 == 0);
        if !steps_nest || need.modes.iter().any(Mode::has_margins) {
            self.leave_grid(budget);
        }
        for mode in need.modes.iter().filter(|mode| !mode.has_margins()) {
            let ranges = self.ranges_to_examine(mode, phase, budget);
            for resource in mode.pool.resources().iter().take_while(|_| !ranges.is_empty()) {
                let Some(schedule) = self.insertion.view.schedule(resource) else { continue };
                for starts in &ranges {
                    for fresh in self.explored.entry((schedule.name(), phase)).or_default().add(*starts) {
                        self.examine(visitor, schedule, fresh, phase, budget)?;
                        if self.is_done() {
                            return Ok(());
                        }
                    }
                }
            }
        }
        Ok(())
    }

    /// A mode's ranges of starts, less those that are known to have been examined on its whole pool.
    fn ranges_to_examine(&mut self, mode: &Mode, phase: Phase, budget: &mut Budget<'_>) -> Vec<Interval> {
        if mode.snapped_ranges().any(|starts| !self.is_on_grid(starts.start)) {
            self.leave_grid(budget);
        }
        if !mode.pool.is_wide() {
            return mode.snapped_ranges().collect();
        }
        let explored = self.explored_pools.entry((mode.pool.clone(), phase)).or_default();
        mode.snapped_ranges().flat_map(|starts| explored.add(starts)).collect()
    }

    fn examine(
        &mut self,
        visitor: Option<usize>,
        schedule: &'a Schedule,
        starts: Interval,
        grid: Option<Grid>,
        budget: &mut Budget<'_>,
    ) -> Result<(), Exhausted> {
        let reach = starts.widened(Span::ZERO, self.cells.step - Span::TICK);
        budget.spend(2)?;
        for holder in schedule.holders().overlapping(reach) {
            budget.spend(1)?;
            let (reservation, Interval { start, end }) = (&holder.reservation, holder.interval);
            if !self.insertion.is_movable(reservation) {
                let holdings = reservation.holdings_on(schedule.name());
                let mut edges = holdings.flat_map(|holding| [holding.interval.start, holding.interval.end]);
                if edges.any(|edge| reach.start < edge && edge < reach.end && !self.is_on_grid(edge)) {
                    self.leave_grid(budget);
                }
                continue;
            }
            let is_alike = is_plain(reservation, self.cells.step);
            if !is_alike || !self.is_on_grid(start) {
                self.leave_grid(budget);
            }
            let can_take =
                reach.contains(Interval::new(start, end)) && grid.is_none_or(|own| own.floor(start) == start);
            if is_alike && can_take && self.room.is_none() && self.seen.insert(&reservation.id) {
                self.displace(Displaced { reservation, by: visitor }, budget)?;
            }
            if self.is_done() {
                return Ok(());
            }
        }
        for (stretch, _) in schedule.supply().levels(reach).skip(1) {
            budget.spend(1)?;
            if !self.is_on_grid(stretch.start) {
                self.leave_grid(budget);
                break;
            }
        }
        Ok(())
    }

    /// Queues a task, and completes the chain if it has free time to go to.
    fn displace(&mut self, task: Displaced<'a>, budget: &mut Budget<'_>) -> Result<(), Exhausted> {
        let Insertion { problem, view, .. } = self.insertion;
        let terms = problem.terms_of_movable(task.reservation, budget)?;
        let Some(terms) = terms.filter(|terms| terms.independent().is_some()) else {
            self.leave_grid(budget);
            return Ok(());
        };
        self.displaced.push(task);
        if self.vacancies.may_fit(view, &terms, budget)? {
            let free = slots::nearest(view, &terms, task.reservation.interval().start, budget)?;
            self.room = free.map(|slot| self.unwind(task, slot));
        }
        self.unvisited.push_back(terms);
        Ok(())
    }

    fn unwind(&self, last: Displaced<'a>, mut slot: Slot) -> Room {
        let mut moves = Vec::new();
        for task in std::iter::successors(Some(last), |task| task.by.map(|index| self.displaced[index])) {
            let to = std::mem::replace(&mut slot, task.reservation.slot());
            moves.push(Move { before: task.reservation.clone(), to });
        }
        moves.reverse();
        Room { slot, moves }
    }
}
