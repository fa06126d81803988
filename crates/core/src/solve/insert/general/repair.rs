//! Makes room among equal-length tasks on one resource, on or off a grid, with the barrier solver.
//!
//! The solver ignores where tasks sit now. So it gets only the nearest of them, twice as many each time, and then as
//! many as possible are put back.

use std::cmp::Reverse;
use std::collections::HashSet;
use std::sync::Arc;

use super::barrier::Solver;
use super::explored::Explored;
use super::search::{Attempt, Search, has_margins, is_plain, phase, snapped, unit_choices, unless_stopped};
use crate::base::budget::{Budget, Exhausted};
use crate::base::time::{Interval, Span, Time};
use crate::base::timeline::Timeline;
use crate::ledger::schedule::Schedule;
use crate::model::{Reservation, ReservationId, Slot};
use crate::query::slots::Terms;
use crate::solve::plan::{Move, Room};

/// A task like the new one, which can slide along the resource.
struct Slider<'a> {
    reservation: &'a Arc<Reservation>,
    starts: Interval,
    /// Whether it has nowhere else to go.
    is_confined: bool,
}

/// The tasks around one range of the new task's starts, nearest first.
struct Group<'a> {
    search: Search<'a>,
    schedule: &'a Schedule,
    starts: Interval,
    sliders: Vec<Slider<'a>>,
    /// The reaches of this many sliders have been explored.
    visited: usize,
    explored: Explored,
    seen: HashSet<&'a ReservationId>,
}

/// Tries each resource and window of a task that has no free slot, and takes the first with room.
pub fn repair(search: Search<'_>, budget: &mut Budget<'_>) -> Result<Attempt, Exhausted> {
    let Some(choices) = unit_choices(search.terms) else { return Ok(Attempt::Undecided) };
    let mut is_impossible = !choices.iter().any(has_margins);
    for (index, choice) in choices.iter().enumerate().filter(|(_, choice)| !has_margins(choice)) {
        let Some(schedule) = search.view.schedule(&choice.resource) else { continue };
        for starts in choice.starts.ranges().iter().filter_map(|range| snapped(search.terms, *range)) {
            let (sliders, explored, seen) = Default::default();
            let mut group = Group { search, schedule, starts, sliders, visited: 0, explored, seen };
            match group.repair(&|start| search.terms.slot(start, [(0, index)]), budget)? {
                Attempt::Impossible => {}
                Attempt::Undecided => is_impossible = false,
                room => return Ok(room),
            }
        }
    }
    Ok(if is_impossible { Attempt::Impossible } else { Attempt::Undecided })
}

impl<'a> Group<'a> {
    fn repair(&mut self, slot_at: &dyn Fn(Time) -> Slot, budget: &mut Budget<'_>) -> Result<Attempt, Exhausted> {
        self.explore(self.reach(self.starts), budget)?;
        let mut wanted = 1;
        loop {
            while self.sliders.len() <= wanted && self.visited < self.sliders.len() {
                let reaches = self.sliders[self.visited..].iter().map(|slider| self.reach(slider.starts));
                let zone = reaches.fold(self.reach(self.starts), Interval::hull);
                self.visited = self.sliders.len();
                self.explore(zone, budget)?;
            }
            let freed = &self.sliders[..wanted.min(self.sliders.len())];
            let mut windows = self.windows(freed.iter());
            let solver = self.solver(&windows, freed.iter().map(|slider| (slider.reservation.interval, 1)), budget)?;
            if let Some(mut starts) = solver.solve(&windows, budget)? {
                unless_stopped(put_back(&solver, freed, &mut windows, &mut starts, budget))?;
                let moved = freed.iter().zip(&starts).filter(|(slider, start)| slider.start() != **start);
                let moves =
                    moved.map(|(slider, start)| Move { before: slider.reservation.clone(), to: slot_at(*start) });
                return Ok(Attempt::Room(Room { moves: moves.collect(), slot: slot_at(starts[freed.len()]) }));
            }
            if self.is_hopeless(freed, budget)? {
                return Ok(Attempt::Impossible);
            }
            if freed.len() == self.sliders.len() {
                return Ok(Attempt::Undecided);
            }
            wanted *= 2;
        }
    }

    fn reach(&self, starts: Interval) -> Interval {
        starts.widened(Span::ZERO, self.search.terms.duration - Span::TICK)
    }

    /// The ranges of starts of some sliders, and then the new task's.
    fn windows<'s>(&'s self, sliders: impl Iterator<Item = &'s Slider<'a>>) -> Vec<Interval> {
        sliders.map(|slider| slider.starts).chain([self.starts]).collect()
    }

    fn extent(&self, windows: &[Interval]) -> Interval {
        self.reach(windows.iter().copied().fold(self.starts, Interval::hull))
    }

    /// Adds the sliders that sit in a zone.
    fn explore(&mut self, zone: Interval, budget: &mut Budget<'_>) -> Result<(), Exhausted> {
        let (known, own) = (self.sliders.len(), self.reach(self.starts));
        for holder in self.explored.add(zone).into_iter().flat_map(|part| self.schedule.holders().overlapping(part)) {
            budget.spend(1)?;
            let reservation = &holder.reservation;
            if self.search.is_movable(reservation)
                && is_plain(reservation, self.search.terms.duration)
                && self.seen.insert(&reservation.id)
                && let Some(terms) = self.search.terms_of(reservation, budget)?
            {
                self.sliders.extend(self.slider(reservation, &terms));
            }
        }
        self.sliders[known..].sort_by_key(|slider| {
            let slot = slider.reservation.interval;
            let distance = (slot.start - own.end).max(own.start - slot.end).max(Span(-1));
            (distance, Reverse(slider.starts.length()))
        });
        Ok(())
    }

    fn slider(&self, reservation: &'a Arc<Reservation>, terms: &Terms) -> Option<Slider<'a>> {
        let choices = unit_choices(terms).filter(|_| phase(terms) == phase(self.search.terms))?;
        let here = choices.iter().filter(|choice| choice.resource == *self.schedule.name() && !has_margins(choice));
        let start = reservation.interval.start;
        let around =
            here.flat_map(|choice| choice.starts.ranges()).find(|range| range.start <= start && start < range.end);
        let is_confined = choices.iter().map(|choice| choice.starts.ranges().len()).sum::<usize>() == 1;
        Some(Slider { reservation, starts: snapped(terms, *around?)?, is_confined })
    }

    /// A solver for the units over some windows that are free or `lifted`.
    fn solver(
        &self,
        windows: &[Interval],
        lifted: impl Iterator<Item = (Interval, i64)>,
        budget: &mut Budget<'_>,
    ) -> Result<Solver, Exhausted> {
        let extent = self.extent(windows);
        let levels: Vec<_> = self.schedule.free().levels(extent).chain(lifted).collect();
        budget.spend(levels.len() as u64)?;
        let capacity = Timeline::from_levels(levels).levels(extent).collect();
        Ok(Solver { length: self.search.terms.duration, grid: self.search.terms.grid, capacity })
    }

    /// Whether the confined ones among these do not fit even with every other movable task gone.
    fn is_hopeless(&self, freed: &[Slider<'a>], budget: &mut Budget<'_>) -> Result<bool, Exhausted> {
        let windows = self.windows(freed.iter().filter(|slider| slider.is_confined));
        let holders = self.schedule.holders().overlapping(self.extent(&windows)).map(|holder| &holder.reservation);
        let claims =
            holders.filter(|held| self.search.is_movable(held)).flat_map(|held| held.claims_on(self.schedule.name()));
        let solver = self.solver(&windows, claims.map(|claim| (claim.interval, claim.units.level())), budget)?;
        Ok(solver.solve(&windows, budget)?.is_none())
    }
}

impl Slider<'_> {
    fn start(&self) -> Time {
        self.reservation.interval.start
    }
}

/// Pins each task to its old slot if the rest still fit, furthest first. It tries whole runs of them at once, which
/// gives the same result in fewer solves. `starts` is a valid schedule throughout.
fn put_back(
    solver: &Solver,
    freed: &[Slider<'_>],
    windows: &mut [Interval],
    starts: &mut Vec<Time>,
    budget: &mut Budget<'_>,
) -> Result<(), Exhausted> {
    let mut runs = Vec::from([(0, freed.len())]);
    while let Some((from, to)) = runs.pop() {
        (from..to).for_each(|task| windows[task] = Interval::starting(freed[task].start(), Span::TICK));
        if (from..to).all(|task| starts[task] == freed[task].start()) {
            continue;
        }
        if let Some(solution) = solver.solve(windows, budget)? {
            *starts = solution;
            continue;
        }
        (from..to).for_each(|task| windows[task] = freed[task].starts);
        if to - from > 1 {
            runs.extend([(from, from.midpoint(to)), (from.midpoint(to), to)]);
        }
    }
    Ok(())
}
