//! Walks along the ends of the intervals that share a start, to find the least slack.

use super::cursor::Cursor;
use super::ramps::Ramps;
use super::slack::{Position, Slack, Start, Turn};
use super::{Shortfall, ticks};
use crate::base::budget::{Budget, Exhausted};

/// How many kinks or turns a sweep passes for one step of the budget.
const SWEPT_PER_STEP: usize = 32;
/// More turns than this between two kinks are searched instead of swept.
const TURNS_BEFORE_SEARCH: usize = 32;

impl Slack {
    /// The worst interval whose slack is below `to_beat`, by sweeping every start. O(n²).
    pub fn worst_by_sweeping(&self, to_beat: i128, budget: &mut Budget<'_>) -> Result<Option<Shortfall>, Exhausted> {
        let mut worst: Option<Shortfall> = None;
        for start in &self.starts {
            let found = self.worst_from(start, budget)?;
            worst = found.filter(|found| found.slack < worst.map_or(to_beat, |worst| worst.slack)).or(worst);
        }
        Ok(worst)
    }

    /// The worst of the intervals that begin at `start`. O(n).
    pub fn worst_from(&self, start: &Start, budget: &mut Budget<'_>) -> Result<Option<Shortfall>, Exhausted> {
        let (kinks, turns) = self.passed(start.at, start.at);
        let from = Position { end: start.at, line: Ramps::one(start.at, start.spare.slope), kinks, turns };
        let (slack, end) = self.sweep(start, from, self.horizon, None, budget)?;
        Ok((slack < 0).then_some(Shortfall { interval: ticks(start.at, end), slack }))
    }

    /// The least slack over the ends from `from` to `last`, and its end. With a cursor that stands at `start`, the
    /// turns between two kinks cost O(log n) however many they are.
    pub(super) fn sweep(
        &self,
        start: &Start,
        from: Position,
        last: i64,
        cursor: Option<&Cursor<'_>>,
        budget: &mut Budget<'_>,
    ) -> Result<(i128, i64), Exhausted> {
        let Position { end, mut line, mut kinks, mut turns } = from;
        let mut least = (line.at(end), end);
        let mut bend = |line: &mut Ramps, by: Ramps, end: i64| {
            let was_falling = line.slope < 0;
            *line += by;
            if was_falling && line.slope >= 0 {
                least = least.min((line.at(end), end));
            }
        };
        let end_of = |turn: &Turn| turn.sum - start.at;
        let mut swept = 0;
        loop {
            let kink = self.kinks.get(kinks).filter(|kink| kink.at < last);
            let next = kink.map_or(last, |kink| kink.at);
            let is_due = |turn: &Turn| end_of(turn) < next;
            if let Some(cursor) = cursor
                && self.turns.get(turns + TURNS_BEFORE_SEARCH).is_some_and(is_due)
            {
                // Turns only raise the slope, so the one at which it stops being negative is the only one of note.
                let due = turns + self.turns[turns..].partition_point(is_due);
                if let Some(lowest) = cursor.turn_levelling(turns, line.slope).filter(|lowest| *lowest < due) {
                    bend(&mut line, cursor.turns_in(turns..lowest + 1), end_of(&self.turns[lowest]));
                    turns = lowest + 1;
                }
                line += cursor.turns_in(turns..due);
                (turns, swept) = (due, swept + SWEPT_PER_STEP);
            }
            while let Some(turn) = self.turns.get(turns).filter(|turn| is_due(turn)) {
                let demand = if turn.counts_for(start.at) { turn.demand } else { 0 };
                bend(&mut line, Ramps::one(end_of(turn), demand), end_of(turn));
                (turns, swept) = (turns + 1, swept + 1);
            }
            let Some(kink) = kink else { break };
            bend(&mut line, Ramps::one(kink.at, if start.at < kink.until { kink.change } else { 0 }), kink.at);
            (kinks, swept) = (kinks + 1, swept + 1);
        }
        budget.spend((2 + swept / SWEPT_PER_STEP) as u64)?;
        Ok(least.min((line.at(last), last)))
    }
}
