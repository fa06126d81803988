//! Finds the least slack without sweeping every start over every end.
//!
//! Moving the end later takes in more work, and the earlier the start, the more of that work counts. So the slack is
//! an inverse Monge matrix: among ends that lie after two starts, the earlier start's best end is not before the later
//! start's. Sweeping the middle start therefore splits each range of ends between the starts on its two sides.
//!
//! A branch holds at most one range for each of its ancestors, and the ranges handed down from one ancestor do not
//! overlap, so each level of the recursion sweeps O(n log n) kinks. The cursor's moves cost O(n log n) a level too.
//! That makes O(n log² n). A kink that follows a crowd of turns costs a search, so the worst case is O(n log³ n).
//! Most branches are cut long before that, because their slack cannot fall below the worst found so far.

use super::cursor::Cursor;
use super::slack::{Slack, Start};
use super::{Shortfall, ticks};
use crate::base::budget::{Budget, Exhausted};

/// The first and last of some ends.
type Ends = (i64, i64);

/// The worst interval whose slack is below `to_beat`, which is at most zero.
pub fn worst(slack: &Slack, to_beat: i128, budget: &mut Budget<'_>) -> Result<Option<Shortfall>, Exhausted> {
    budget.spend(slack.turns.len() as u64)?;
    let mut search = Search { slack, cursor: Cursor::new(slack), least_spare: 0, to_beat, worst: None };
    search.note_least_spare();
    search.branch(&slack.starts, &[], Some(slack.horizon), budget)?;
    Ok(search.worst)
}

struct Search<'a> {
    slack: &'a Slack,
    cursor: Cursor<'a>,
    /// The least spare energy of any interval: zero, unless the parts that surely run overload the supply.
    least_spare: i128,
    to_beat: i128,
    worst: Option<Shortfall>,
}

impl Search<'_> {
    fn note_least_spare(&mut self) {
        let mut highest = 0;
        for (at, total) in &self.slack.spare {
            highest = highest.max(total.at(*at));
            self.least_spare = self.least_spare.min(total.at(*at) - highest);
        }
    }

    /// Tries `starts` with the `far` ends, which lie after all of them, and with every end up to `near`.
    fn branch(
        &mut self,
        starts: &[Start],
        far: &[Ends],
        near: Option<i64>,
        budget: &mut Budget<'_>,
    ) -> Result<(), Exhausted> {
        let (earlier, rest) = starts.split_at(starts.len() / 2);
        let Some((middle, later)) = rest.split_first().filter(|_| near.is_some() || !far.is_empty()) else {
            return Ok(());
        };
        self.cursor.move_to(middle, budget)?;
        // How far below the middle start's slack that of another can be, for the same end. An earlier start gains at
        // most all the work released in between, and a later one loses at most all the supply.
        let supplied = |start: &Start| start.spare.at(start.at);
        let earlier_drop = earlier.iter().map(|start| middle.backlog - start.backlog).max();
        let later_drop = later.iter().map(|start| supplied(start) - supplied(middle)).max();

        let (mut earlier_far, mut later_far) = (Vec::new(), Vec::new());
        for &(first, last) in far {
            let (least, end) = self.sweep(middle, (first, last), budget)?;
            earlier_far.extend(self.may_beat(least, earlier_drop).then_some((end, last)));
            later_far.extend(self.may_beat(least, later_drop).then_some((first, end)));
        }
        let mut later_near = None;
        if let Some(last) = near {
            let (least, end) = self.sweep(middle, (middle.at, last), budget)?;
            earlier_far.extend(self.may_beat(least, earlier_drop).then_some((end, last)));
            let movable_energy =
                self.slack.spare_at(last).at(last) - supplied(middle) - self.cursor.position(last).line.at(last);
            later_near = near.filter(|_| self.may_beat(self.least_spare, Some(movable_energy)));
        }
        self.branch(earlier, &earlier_far, near.and(Some(middle.at)), budget)?;
        self.branch(later, &later_far, later_near, budget)
    }

    fn sweep(&mut self, start: &Start, (first, last): Ends, budget: &mut Budget<'_>) -> Result<(i128, i64), Exhausted> {
        let (slack, end) = self.slack.sweep(start, self.cursor.position(first), last, Some(&self.cursor), budget)?;
        if slack < self.to_beat {
            (self.to_beat, self.worst) = (slack, Some(Shortfall { interval: ticks(start.at, end), slack }));
        }
        Ok((slack, end))
    }

    fn may_beat(&self, slack: i128, drop: Option<i128>) -> bool {
        drop.is_some_and(|drop| slack - drop < self.to_beat)
    }
}
