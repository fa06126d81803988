//! The slack of all the intervals that share a start, as a piecewise linear function of their end.
//!
//! A work whose window is less than twice its length surely runs in the middle of it. That part is taken off the
//! supply, which leaves the *spare* supply. What remains of the work could run at the very beginning of its window or
//! at the very end, and those two places do not overlap. For a given start, it begins to count when the end passes the
//! beginning of the late place, and stops counting at
//!
//! - its deadline, if the start is before its release. These ends never move, and are called *kinks*.
//! - release + deadline - start, if the start is inside the early place. These ends are called *turns*.
//!
//! The least slack is found with its start at a release or at a fall of the spare supply, or else the mirror image of
//! that is true of its end. So it takes two of these structures, one for each direction of time, to be sure.

use super::ramps::Ramps;
use super::{Supply, Work, oriented, ticks};
use crate::base::budget::{Budget, Exhausted};
use crate::base::time::Direction;

pub struct Slack {
    /// The starts worth trying, in order.
    pub starts: Vec<Start>,
    /// The last deadline.
    pub(super) horizon: i64,
    pub(super) kinks: Vec<Kink>,
    pub(super) turns: Vec<Turn>,
    /// In order of time.
    pub(super) switches: Vec<Switch>,
    /// The times at which the spare supply changes, each with its running total from then on.
    pub(super) spare: Vec<(i64, Ramps)>,
}

#[derive(Clone, Copy)]
pub struct Start {
    pub(super) at: i64,
    /// The running total of the spare supply.
    pub(super) spare: Ramps,
    /// The energy spent so far if every work starts at its release, less the energy supplied.
    pub(super) backlog: i128,
}

/// The slope of the slack changes at `at`, for the starts before `until`.
pub(super) struct Kink {
    pub at: i64,
    pub change: i64,
    pub until: i64,
    turn: Option<u32>,
}

/// The slope of the slack rises by `demand` at `sum` less the start, for the starts from `from` up to `until`.
pub(super) struct Turn {
    pub sum: i64,
    pub demand: i64,
    from: i64,
    until: i64,
}

/// When the start reaches `at`, a kink ceases to count, and its work's turn begins or ceases to.
pub(super) struct Switch {
    pub at: i64,
    pub kink: u32,
    pub turn: u32,
}

/// Where a sweep stands: at the end `end`, with the slack on `line`, and so many kinks and turns behind it.
pub(super) struct Position {
    pub end: i64,
    pub line: Ramps,
    pub kinks: usize,
    pub turns: usize,
}

impl Turn {
    pub fn counts_for(&self, start: i64) -> bool {
        (self.from..self.until).contains(&start)
    }
}

impl Slack {
    /// Every work must fit its window. O(n log n).
    pub fn new(
        works: &[Work],
        supply: &[Supply],
        direction: Direction,
        budget: &mut Budget<'_>,
    ) -> Result<Slack, Exhausted> {
        budget.spend((2 * works.len() + supply.len()) as u64)?;
        let mut spare_levels: Vec<_> =
            supply.iter().map(|(over, level)| (oriented(*over, direction), *level)).collect();
        let (mut turns, mut horizon) = (Vec::with_capacity(works.len()), i64::MIN);
        for work in works.iter().map(|work| work.oriented(direction)) {
            horizon = horizon.max(work.deadline);
            if work.latest_start() < work.earliest_end() {
                spare_levels.push((ticks(work.latest_start(), work.earliest_end()), -work.demand));
            }
            let (from, until) = (work.release, work.earliest_end().min(work.latest_start()));
            if from < until {
                turns.push(Turn { sum: work.release + work.deadline, demand: work.demand, from, until });
            }
        }
        turns.sort_unstable_by_key(|turn| turn.sum);

        let mut kinks = lasting_kinks(&spare_levels);
        let running_total = |total: &mut Ramps, kink: &Kink| {
            *total += Ramps::one(kink.at, kink.change);
            Some((kink.at, *total))
        };
        let spare = kinks.iter().scan(Ramps::default(), running_total).collect();
        for (index, &Turn { sum, demand, from, until }) in (0..).zip(&turns) {
            kinks.push(Kink { at: sum - until, change: -demand, until, turn: Some(index) });
            kinks.push(Kink { at: sum - from, change: demand, until: from, turn: Some(index) });
        }
        kinks.sort_unstable_by_key(|kink| kink.at);
        budget.spend(works.len() as u64)?;

        let switch = |(index, kink): (u32, &Kink)| Some(Switch { at: kink.until, kink: index, turn: kink.turn? });
        let mut switches: Vec<_> = (0..).zip(&kinks).filter_map(switch).collect();
        switches.sort_unstable_by_key(|switch| switch.at);
        let mut slack = Slack { starts: Vec::new(), horizon, kinks, turns, switches, spare };
        slack.starts = slack.promising_starts();
        Ok(slack)
    }

    /// The releases and the falls of the spare supply, except where the backlog does not grow: an interval that
    /// starts there has no less slack than the one that starts a tick later.
    fn promising_starts(&self) -> Vec<Start> {
        let (mut switches, mut changes) = (self.switches.iter().peekable(), self.spare.iter().peekable());
        let (mut released, mut spare) = (Ramps::default(), Ramps::default());
        let mut starts = Vec::new();
        while let Some(at) =
            switches.peek().map(|next| next.at).into_iter().chain(changes.peek().map(|next| next.0)).min()
        {
            let mut is_candidate = false;
            while let Some(switch) = switches.next_if(|switch| switch.at == at) {
                let change = self.kinks[switch.kink as usize].change;
                released += Ramps::one(at, change);
                is_candidate |= change > 0;
            }
            if let Some((_, total)) = changes.next_if(|change| change.0 == at) {
                is_candidate |= total.slope < spare.slope;
                spare = *total;
            }
            if is_candidate && released.slope > spare.slope {
                starts.push(Start { at, spare, backlog: (released - spare).at(at) });
            }
        }
        starts
    }

    /// Reports the slack from `start` to each later one of `ends`, which are in order, and to each turn among them.
    pub fn trace(&self, start: i64, ends: &[i64], mut report: impl FnMut(i64, i128)) {
        let (kinks, turns) = self.passed(start, start);
        let mut kinks = self.kinks[kinks..].iter().filter(|kink| start < kink.until).peekable();
        let mut turns = self.turns[turns..].iter().filter(|turn| turn.counts_for(start)).peekable();
        let mut line = Ramps::one(start, self.spare_at(start).slope);
        let mut reach = |line: &mut Ramps, end: i64| {
            while let Some(kink) = kinks.next_if(|kink| kink.at <= end) {
                *line += Ramps::one(kink.at, kink.change);
            }
            report(end, line.at(end));
        };
        for &end in &ends[ends.partition_point(|end| *end <= start)..] {
            while let Some(turn) = turns.next_if(|turn| turn.sum - start < end) {
                reach(&mut line, turn.sum - start);
                line += Ramps::one(turn.sum - start, turn.demand);
            }
            reach(&mut line, end);
        }
    }

    /// The running total of the spare supply, as the line that it follows from `time` on.
    pub(super) fn spare_at(&self, time: i64) -> Ramps {
        let passed = &self.spare[..self.spare.partition_point(|(at, _)| *at <= time)];
        passed.last().map_or(Ramps::default(), |(_, total)| *total)
    }

    /// How many kinks and turns lie at or before `end`.
    pub(super) fn passed(&self, start: i64, end: i64) -> (usize, usize) {
        (self.kinks.partition_point(|kink| kink.at <= end), self.turns.partition_point(|turn| turn.sum - start <= end))
    }
}

/// The changes of a sum of levels, in order. They count for every start.
fn lasting_kinks(levels: &[Supply]) -> Vec<Kink> {
    let mut changes: Vec<_> =
        levels.iter().flat_map(|(over, level)| [(over.start.0, *level), (over.end.0, -level)]).collect();
    changes.sort_unstable_by_key(|(at, _)| *at);
    let together = changes.chunk_by(|one, other| one.0 == other.0);
    let net = together.map(|changes| (changes[0].0, changes.iter().map(|(_, change)| change).sum()));
    net.filter(|(_, change)| *change != 0)
        .map(|(at, change)| Kink { at, change, until: i64::MAX, turn: None })
        .collect()
}
