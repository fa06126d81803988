//! The slack from one start to any end in O(log n), for a start that moves.

use std::ops::Range;

use super::ramps::{RampTree, Ramps};
use super::slack::{Position, Slack, Start};
use crate::base::budget::{Budget, Exhausted};

/// How many switches are thrown for one step of the budget.
const SWITCHES_PER_STEP: usize = 4;

/// The kinks and turns that count for the current start, with their prefix sums.
pub struct Cursor<'a> {
    slack: &'a Slack,
    start: Start,
    thrown: usize,
    kinks: RampTree,
    turns: RampTree,
}

impl<'a> Cursor<'a> {
    /// A cursor before all the works.
    pub fn new(slack: &'a Slack) -> Cursor<'a> {
        Cursor {
            slack,
            start: Start { at: i64::MIN, spare: Ramps::default(), backlog: 0 },
            thrown: 0,
            kinks: RampTree::new(slack.kinks.iter().map(|kink| Ramps::one(kink.at, kink.change)).collect()),
            turns: RampTree::new(vec![Ramps::default(); slack.turns.len()]),
        }
    }

    /// O(log n) for each work that is passed on the way.
    pub fn move_to(&mut self, start: &Start, budget: &mut Budget<'_>) -> Result<(), Exhausted> {
        let thrown = self.slack.switches.partition_point(|switch| switch.at <= start.at);
        let passed = &self.slack.switches[thrown.min(self.thrown)..thrown.max(self.thrown)];
        budget.spend((1 + passed.len() / SWITCHES_PER_STEP) as u64)?;
        let sign = if thrown > self.thrown { 1 } else { -1 };
        for switch in passed {
            let (kink, turn) = (switch.kink as usize, switch.turn as usize);
            let change = sign * self.slack.kinks[kink].change;
            self.kinks.add(kink, Ramps::one(self.slack.kinks[kink].at, -change));
            self.turns.add(turn, Ramps::one(self.slack.turns[turn].sum, change));
        }
        (self.start, self.thrown) = (*start, thrown);
        Ok(())
    }

    pub fn position(&self, end: i64) -> Position {
        let (kinks, turns) = self.slack.passed(self.start.at, end);
        let supplied_before = Ramps::constant(self.start.spare.at(self.start.at));
        Position { end, line: self.kinks.sum_of_first(kinks) + self.turns_in(0..turns) - supplied_before, kinks, turns }
    }

    pub fn turns_in(&self, indexes: Range<usize>) -> Ramps {
        (self.turns.sum_of_first(indexes.end) - self.turns.sum_of_first(indexes.start)).earlier(self.start.at)
    }

    /// If `slope` is negative, the turn from the index `first` on by which it no longer is.
    pub fn turn_levelling(&self, first: usize, slope: i64) -> Option<usize> {
        (slope < 0).then(|| self.turns.index_reaching(self.turns.sum_of_first(first).slope - slope))?
    }
}
