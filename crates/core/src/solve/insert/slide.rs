//! Makes room among equal-length tasks on one resource, on or off a grid, with the barrier solver.
//!
//! The solver ignores where tasks sit now. So it gets only the nearest of them, twice as many each time, and then as
//! many as possible are put back.
//!
//! It finds room if there is any, provided that the movable tasks which it reaches have the new task's length, one unit
//! of that resource alone, one window, the same `step` if any, and no setup or teardown. Bookings, downtime and
//! capacity may be anything. Its moves are not always the fewest.

use std::cmp::Reverse;
use std::collections::HashSet;
use std::sync::Arc;

use super::barrier::Solver;
use super::insertion::{Attempt, Insertion, is_plain};
use crate::base::budget::{Budget, Exhausted, unless_stopped};
use crate::base::time::{Interval, Span, Time};
use crate::base::timeline::Timeline;
use crate::ledger::schedule::Schedule;
use crate::model::{Reservation, ReservationId, Slot};
use crate::problem::{Candidate, Explored, Independent, Mode, Terms};
use crate::solve::room::{Move, Room};

/// A task like the new one, which can slide along the resource.
struct Slider<'a> {
    reservation: &'a Arc<Reservation>,
    starts: Interval,
    /// Whether it has nowhere else to go.
    is_confined: bool,
}

/// The tasks around one range of the new task's starts, nearest first.
struct Group<'a> {
    insertion: Insertion<'a>,
    task: Independent<'a>,
    candidate: Candidate<'a>,
    schedule: &'a Schedule,
    starts: Interval,
    sliders: Vec<Slider<'a>>,
    /// The reaches of this many sliders have been explored.
    visited: usize,
    explored: Explored,
    seen: HashSet<&'a ReservationId>,
}

/// Tries each resource and window of a task that has no free slot, and takes the first with room.
pub fn slide<'a>(
    insertion: Insertion<'a>,
    task: Independent<'a>,
    budget: &mut Budget<'_>,
) -> Result<Attempt, Exhausted> {
    let Some(need) = task.unit_need() else { return Ok(Attempt::Undecided) };
    let mut is_impossible = !need.modes.iter().any(Mode::has_margins);
    for candidate in need.candidates().filter(|candidate| !candidate.mode.has_margins()) {
        let Some(schedule) = insertion.view.schedule(candidate.resource) else { continue };
        for starts in candidate.mode.snapped_ranges() {
            let mut group = Group {
                insertion,
                task,
                candidate,
                schedule,
                starts,
                sliders: Vec::new(),
                visited: 0,
                explored: Explored::default(),
                seen: HashSet::new(),
            };
            match group.solve(budget)? {
                Attempt::Impossible => {}
                Attempt::Undecided => is_impossible = false,
                room => return Ok(room),
            }
        }
    }
    Ok(if is_impossible { Attempt::Impossible } else { Attempt::Undecided })
}

impl<'a> Group<'a> {
    fn solve(&mut self, budget: &mut Budget<'_>) -> Result<Attempt, Exhausted> {
        let candidate = self.candidate;
        let slot_at = |start| Slot::at(start, [candidate]);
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
            let solver =
                self.solver(&windows, freed.iter().map(|slider| (slider.reservation.interval(), 1)), budget)?;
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
        self.candidate.mode.reach(starts)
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
            if self.insertion.is_movable(reservation)
                && is_plain(reservation, self.task.duration)
                && self.seen.insert(&reservation.id)
                && let Some(terms) = self.insertion.problem.terms_of_movable(reservation, budget)?
            {
                self.sliders.extend(self.slider(reservation, &terms));
            }
        }
        self.sliders[known..].sort_by_key(|slider| {
            let slot = slider.reservation.interval();
            let distance = (slot.start - own.end).max(own.start - slot.end).max(Span(-1));
            (distance, Reverse(slider.starts.length()))
        });
        Ok(())
    }

    fn slider(&self, reservation: &'a Arc<Reservation>, terms: &Terms) -> Option<Slider<'a>> {
        let need = terms.independent().filter(|task| task.phase == self.task.phase)?.unit_need()?;
        let start = reservation.interval().start;
        let here =
            need.modes.iter().filter(|mode| !mode.has_margins() && mode.pool.find(self.schedule.name()).is_some());
        let mut ranges = here.flat_map(|mode| mode.snapped_ranges());
        let starts = ranges.find(|range| range.start <= start && start < range.end)?;
        let places: usize =
            need.modes.iter().map(|mode| mode.pool.resources().len() * mode.starts().ranges().len()).sum();
        Some(Slider { reservation, starts, is_confined: places == 1 })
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
        Ok(Solver { length: self.task.duration, grid: self.task.phase, capacity })
    }

    /// Whether the confined ones among these do not fit even with every other movable task gone.
    fn is_hopeless(&self, freed: &[Slider<'a>], budget: &mut Budget<'_>) -> Result<bool, Exhausted> {
        let windows = self.windows(freed.iter().filter(|slider| slider.is_confined));
        let holders = self.schedule.holders().overlapping(self.extent(&windows)).map(|holder| &holder.reservation);
        let holdings = holders
            .filter(|held| self.insertion.is_movable(held))
            .flat_map(|held| held.holdings_on(self.schedule.name()));
        let solver = self.solver(&windows, holdings.map(|holding| (holding.interval, holding.units)), budget)?;
        Ok(solver.solve(&windows, budget)?.is_none())
    }
}

impl Slider<'_> {
    fn start(&self) -> Time {
        self.reservation.interval().start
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
        for task in from..to {
            windows[task] = Interval::starting(freed[task].start(), Span::TICK);
        }
        if (from..to).all(|task| starts[task] == freed[task].start()) {
            continue;
        }
        if let Some(solution) = solver.solve(windows, budget)? {
            *starts = solution;
            continue;
        }
        for task in from..to {
            windows[task] = freed[task].starts;
        }
        if to - from > 1 {
            runs.extend([(from, from.midpoint(to)), (from.midpoint(to), to)]);
        }
    }
    Ok(())
}
