//! The shortest chain of equal-length tasks, each taking the next one's slot and the last taking free time.
//!
//! Such a chain is valid anywhere. Where everything lies on one grid of cells, one task long, it is an augmenting path
//! in a matching: rounding any other schedule down to the grid yields a chain no longer. So the search proves a bound
//! for as many levels as it stays on the grid.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use super::explored::Explored;
use super::search::{
    Phase, Search, choices, has_margins, is_plain, nearest_slot, phase, snapped, unit_choices, unless_stopped,
};
use crate::base::budget::{Budget, Exhausted};
use crate::base::time::{Interval, Span, Time};
use crate::ledger::schedule::Schedule;
use crate::model::{Grid, Reservation, ReservationId, ResourceName, Slot};
use crate::query::slots::Terms;
use crate::solve::plan::{Move, Room};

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
struct Link<'a> {
    reservation: &'a Arc<Reservation>,
    /// `None` for the new task.
    by: Option<usize>,
}

struct Frontier<'a> {
    search: Search<'a>,
    cells: Grid,
    /// Whether all that has been met lies on the grid.
    is_exact: bool,
    links: Vec<Link<'a>>,
    seen: HashSet<&'a ReservationId>,
    /// Starts. Tasks that keep to different steps can take different slots among them.
    explored: HashMap<(&'a ResourceName, Phase), Explored>,
    room: Option<Room>,
}

/// Searches breadth-first from a task that has no free slot.
pub fn shortest(search: Search<'_>, budget: &mut Budget<'_>) -> Result<Chain, Exhausted> {
    let terms = search.terms;
    let starts =
        choices(terms).filter_map(|(_, choice)| choice.starts.ranges().iter().find_map(|range| snapped(terms, *range)));
    let Some(origin) = starts.map(|range| range.start).min() else {
        return Ok(Chain { room: None, least_moves: None });
    };
    let mut frontier = Frontier {
        search,
        cells: Grid { step: terms.duration, origin },
        is_exact: true,
        links: Vec::new(),
        seen: HashSet::new(),
        explored: HashMap::new(),
        room: None,
    };
    let mut least_moves = Some(1);
    unless_stopped(frontier.advance(&mut least_moves, budget))?;
    Ok(Chain { room: frontier.room, least_moves })
}

impl<'a> Frontier<'a> {
    fn advance(&mut self, least_moves: &mut Option<usize>, budget: &mut Budget<'_>) -> Result<(), Exhausted> {
        self.visit(None, self.search.terms, budget)?;
        let mut visited = 0;
        // Each round visits the tasks that a chain of `depth` moves can displace.
        for depth in 1.. {
            if self.is_exact {
                *least_moves = (visited < self.links.len()).then_some(depth);
            }
            if self.room.is_some() || visited == self.links.len() || !self.search.allows(depth) {
                break;
            }
            let level = visited..self.links.len();
            visited = level.end;
            for index in level {
                if self.is_done() {
                    break;
                }
                match self.search.terms_of(self.links[index].reservation, budget)? {
                    Some(terms) => self.visit(Some(index), &terms, budget)?,
                    None => self.leave_grid(budget),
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
        let length = self.cells.step;
        let choices = unit_choices(terms).unwrap_or_default();
        let steps_nest = terms.grid.is_none_or(|grid| length.0 % grid.step.0 == 0 || grid.step.0 % length.0 == 0);
        if unit_choices(terms).is_none() || !steps_nest || choices.iter().any(has_margins) {
            self.leave_grid(budget);
        }
        for choice in choices.iter().filter(|choice| !has_margins(choice)) {
            let Some(schedule) = self.search.view.schedule(&choice.resource) else { continue };
            for starts in choice.starts.ranges().iter().filter_map(|range| snapped(terms, *range)) {
                if !self.is_on_grid(starts.start) {
                    self.leave_grid(budget);
                }
                let key = (schedule.name(), phase(terms));
                for fresh in self.explored.entry(key).or_default().add(starts) {
                    self.examine(visitor, schedule, fresh, terms.grid, budget)?;
                    if self.is_done() {
                        return Ok(());
                    }
                }
            }
        }
        Ok(())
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
            if !self.search.is_movable(reservation) {
                let claims = reservation.claims_on(schedule.name());
                let mut edges = claims.flat_map(|claim| [claim.interval.start, claim.interval.end]);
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
                self.link(Link { reservation, by: visitor }, budget)?;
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
    fn link(&mut self, link: Link<'a>, budget: &mut Budget<'_>) -> Result<(), Exhausted> {
        self.links.push(link);
        let Some(terms) = self.search.terms_of(link.reservation, budget)? else { return Ok(()) };
        let free = nearest_slot(self.search.view, &terms, link.reservation.interval.start, budget)?;
        self.room = free.map(|slot| self.unwind(link, slot));
        Ok(())
    }

    fn unwind(&self, last: Link<'a>, mut slot: Slot) -> Room {
        let mut moves = Vec::new();
        for link in std::iter::successors(Some(last), |link| link.by.map(|index| self.links[index])) {
            let to = std::mem::replace(&mut slot, link.reservation.slot());
            moves.push(Move { before: link.reservation.clone(), to });
        }
        moves.reverse();
        Room { slot, moves }
    }
}
