//! Walks through the starts at which one variant of a task fits.

use super::assign;
use crate::base::budget::{Budget, Exhausted};
use crate::base::time::{Direction, Span, Time};
use crate::base::timeline::Timeline;
use crate::ledger::View;
use crate::model::Slot;
use crate::problem::{Candidate, Variant};

/// A leapfrog search: every candidate jumps to its own next fit, and the search jumps to where enough of them agree.
/// Times in its fields are oriented, so that it always runs upward.
pub(super) struct Finder<'a> {
    variant: &'a Variant,
    direction: Direction,
    /// No earlier start is left to report.
    from: Time,
    /// For each need, the candidates that may still fit.
    cursors: Vec<Vec<Cursor<'a>>>,
    /// The last slot's picks, as indexes into `cursors`.
    picks: Vec<(usize, usize)>,
}

struct Cursor<'a> {
    /// Its place in the need's order of preference.
    preference: usize,
    candidate: Candidate<'a>,
    free: &'a Timeline,
    /// The candidate's first fit from wherever it last searched.
    fit: Time,
}

impl<'a> Finder<'a> {
    pub fn new(view: &'a dyn View, variant: &'a Variant, direction: Direction) -> Finder<'a> {
        let from = direction.orient(Time::MIN).min(direction.orient(Time::MAX));
        let cursor = |(preference, candidate): (usize, Candidate<'a>)| {
            let free = view.schedule(candidate.resource)?.free();
            Some(Cursor { preference, candidate, free, fit: from - Span::TICK })
        };
        let cursors = variant.needs.iter().map(|need| need.candidates().enumerate().filter_map(cursor).collect());
        Finder { variant, direction, from, cursors: cursors.collect(), picks: Vec::new() }
    }

    /// The slot at the next possible start.
    pub fn next(&mut self, budget: &mut Budget<'_>) -> Result<Option<Slot>, Exhausted> {
        loop {
            let Some(earliest) = self.catch_up(budget)? else { return Ok(None) };
            if earliest > self.from {
                self.from = earliest;
                continue;
            }
            if let Some(picks) = self.pick() {
                let candidates = picks.iter().map(|&(need, cursor)| self.cursors[need][cursor].candidate);
                let slot = Slot::at(self.direction.orient(self.from), candidates);
                self.from = self.from + Span::TICK;
                self.picks = picks;
                return Ok(Some(slot));
            }
            // Only a candidate that does not fit yet can complete the matching.
            let later = self.cursors.iter().flatten().map(|cursor| cursor.fit).filter(|fit| *fit > self.from).min();
            let Some(later) = later else { return Ok(None) };
            self.from = later;
        }
    }

    /// Passes over the starts to which the last slot could slide on its own resources, and returns the first start
    /// beyond them.
    pub fn skip_while_same_candidates_fit(&mut self) -> Time {
        let last_fit = |&(need, cursor): &(usize, usize)| {
            let Cursor { candidate, free, fit, .. } = self.cursors[need][cursor];
            fit + candidate.mode.slack(free, self.direction, self.direction.orient(fit))
        };
        self.from = self.picks.iter().map(last_fit).min().map_or(self.from, |last| last + Span::TICK);
        self.direction.orient(self.from)
    }

    /// Moves every cursor to its first fit from `from`, and returns the first time at which each need has enough.
    fn catch_up(&mut self, budget: &mut Budget<'_>) -> Result<Option<Time>, Exhausted> {
        let mut earliest = self.from;
        for (need, cursors) in self.variant.needs.iter().zip(&mut self.cursors) {
            budget.spend(1 + cursors.len() as u64 / 8)?;
            let mut index = 0;
            while let Some(cursor) = cursors.get_mut(index) {
                if cursor.fit >= self.from || cursor.advance(self.direction, self.from, budget)? {
                    index += 1;
                } else {
                    cursors.swap_remove(index);
                }
            }
            if cursors.len() < need.count {
                return Ok(None);
            }
            let (_, last_needed, _) = cursors.select_nth_unstable_by_key(need.count - 1, |cursor| cursor.fit);
            earliest = earliest.max(last_needed.fit);
        }
        Ok(Some(earliest))
    }

    /// Gives each need resources of its own among those that fit at `from`.
    fn pick(&mut self) -> Option<Vec<(usize, usize)>> {
        let mut ready = Vec::new();
        for cursors in &mut self.cursors {
            cursors.sort_unstable_by_key(|cursor| (cursor.fit, cursor.preference));
            let fitting = cursors.iter().take_while(|cursor| cursor.fit == self.from);
            ready.push(Vec::from_iter(fitting.map(|cursor| cursor.candidate.resource)));
        }
        assign(&self.variant.counts(), &ready)
    }
}

impl Cursor<'_> {
    /// Moves to the first fit from `from`, and says whether there is one.
    fn advance(&mut self, direction: Direction, from: Time, budget: &mut Budget<'_>) -> Result<bool, Exhausted> {
        let fit = self.candidate.mode.fit(self.free, direction, direction.orient(from), budget)?;
        self.fit = fit.map_or(self.fit, |start| direction.orient(start));
        Ok(fit.is_some())
    }
}
