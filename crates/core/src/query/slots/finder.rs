//! Walks through the starts at which a task fits.

use super::{Choice, Terms, assign};
use crate::base::budget::{Budget, Exhausted};
use crate::base::time::{Direction, Interval, Span, Time};
use crate::base::timeline::Timeline;
use crate::ledger::View;
use crate::model::Slot;

/// A leapfrog search: every choice jumps to its own next fit, and the search jumps to where enough of them agree.
/// Times in its fields are oriented, so that it always runs upward.
pub struct Finder<'a> {
    terms: &'a Terms,
    direction: Direction,
    /// No earlier start is left to report.
    from: Time,
    /// For each need, the choices that may still fit.
    cursors: Vec<Vec<Cursor<'a>>>,
    /// The last slot's picks, as indexes into `cursors`.
    picks: Vec<(usize, usize)>,
}

struct Cursor<'a> {
    index: usize,
    choice: &'a Choice,
    free: &'a Timeline,
    units: i64,
    /// The choice's first fit from wherever it last searched.
    fit: Time,
}

impl<'a> Finder<'a> {
    pub fn new(view: &'a dyn View, terms: &'a Terms, direction: Direction) -> Finder<'a> {
        let from = direction.orient(Time::MIN).min(direction.orient(Time::MAX));
        let cursors = terms.needs.iter().map(|need| {
            let cursor = |(index, choice): (usize, &'a Choice)| {
                let free = view.schedule(&choice.resource)?.free();
                Some(Cursor { index, choice, free, units: need.units.level(), fit: from - Span::TICK })
            };
            need.choices.iter().enumerate().filter_map(cursor).collect()
        });
        Finder { terms, direction, from, cursors: cursors.collect(), picks: Vec::new() }
    }

    /// The slot at the next possible start.
    pub fn next(&mut self, budget: &mut Budget<'_>) -> Result<Option<Slot>, Exhausted> {
        let counts: Vec<_> = self.terms.needs.iter().map(|need| need.count).collect();
        loop {
            let Some(earliest) = self.catch_up(budget)? else { return Ok(None) };
            if earliest > self.from {
                self.from = earliest;
                continue;
            }
            // Those that fit now come first, in order of preference.
            self.cursors
                .iter_mut()
                .for_each(|cursors| cursors.sort_unstable_by_key(|cursor| (cursor.fit, cursor.index)));
            let ready = self.cursors.iter().map(|cursors| {
                cursors.iter().take_while(|cursor| cursor.fit == self.from).map(|c| &c.choice.resource).collect()
            });
            if let Some(picks) = assign(&counts, &ready.collect::<Vec<Vec<_>>>()) {
                let choices = picks.iter().map(|&(need, cursor)| (need, self.cursors[need][cursor].index));
                let slot = self.terms.slot(self.direction.orient(self.from), choices);
                (self.from, self.picks) = (self.from + Span::TICK, picks);
                return Ok(Some(slot));
            }
            // Only a choice that does not fit yet can complete the matching.
            let later = self.cursors.iter().flatten().map(|cursor| cursor.fit).filter(|fit| *fit > self.from).min();
            let Some(later) = later else { return Ok(None) };
            self.from = later;
        }
    }

    /// Passes over the starts to which the last slot could slide on its own resources, and returns the first start
    /// beyond them.
    pub(super) fn skip_while_same_choices_fit(&mut self) -> Time {
        let last_fit =
            |&(need, cursor): &(usize, usize)| self.cursors[need][cursor].last_fit(self.terms, self.direction);
        self.from = self.picks.iter().map(last_fit).min().map_or(self.from, |last| last + Span::TICK);
        self.direction.orient(self.from)
    }

    /// Moves every cursor to its first fit from `from`, and returns the first time at which each need has enough.
    fn catch_up(&mut self, budget: &mut Budget<'_>) -> Result<Option<Time>, Exhausted> {
        let mut earliest = self.from;
        for (need, cursors) in self.terms.needs.iter().zip(&mut self.cursors) {
            budget.spend(1 + cursors.len() as u64 / 8)?;
            let mut index = 0;
            while let Some(cursor) = cursors.get_mut(index) {
                if cursor.fit >= self.from || cursor.advance(self.terms, self.direction, self.from, budget)? {
                    index += 1;
                } else {
                    cursors.swap_remove(index);
                }
            }
            if cursors.len() < need.count {
                return Ok(None);
            }
            earliest = earliest.max(cursors.select_nth_unstable_by_key(need.count - 1, |cursor| cursor.fit).1.fit);
        }
        Ok(Some(earliest))
    }
}

impl Cursor<'_> {
    /// Moves to the first fit from `from`, and says whether there is one.
    fn advance(
        &mut self,
        terms: &Terms,
        direction: Direction,
        from: Time,
        budget: &mut Budget<'_>,
    ) -> Result<bool, Exhausted> {
        let Cursor { choice, free, units, .. } = *self;
        let length = choice.setup + terms.duration + choice.teardown;
        let snap = |time| match (terms.grid, direction) {
            (None, _) => time,
            (Some(grid), Direction::Forward) => grid.ceil(time),
            (Some(grid), Direction::Backward) => grid.floor(time),
        };
        let mut start = direction.orient(from);
        while let Some(starts) = choice.starts.range_from(direction, snap(start)) {
            budget.spend(1)?;
            let fit = free.fit(direction, choice.reach(starts, terms.duration), length, units);
            start = match (fit, direction) {
                (Some(fit), _) => fit.start + choice.setup,
                (None, Direction::Forward) => starts.end,
                (None, Direction::Backward) => starts.start - Span::TICK,
            };
            if fit.is_some() && snap(start) == start {
                self.fit = direction.orient(start);
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// How far the current fit can slide without leaving its gap or its range of starts.
    fn last_fit(&self, terms: &Terms, direction: Direction) -> Time {
        let start = direction.orient(self.fit);
        let held = self.choice.occupied(Interval::starting(start, terms.duration));
        let starts = self.choice.starts.range_from(direction, start).unwrap_or(Interval::starting(start, Span::TICK));
        let room = match direction {
            Direction::Forward => self.free.free_until(direction, held.end, self.units) - held.end,
            Direction::Backward => held.start - self.free.free_until(direction, held.start, self.units),
        };
        self.fit + room.min(starts.length() - Span::TICK)
    }
}
