//! A lane's tasks in order of start, as if on one unit.
//!
//! Seats carry no ids. Tasks with the same window are interchangeable, so who moves is settled last, and then no task
//! merely trades places with its like.

use std::cmp::Ordering;

use crate::base::time::{Direction, Span, Time};
use crate::base::tree::{Item, Step, Summary, Tree, Visit};

/// The starts from `first` to `last`, both included. Unlike an interval, it mirrors without regard to task length.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Range {
    pub first: Time,
    pub last: Time,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Seat {
    pub window: Range,
    pub start: Time,
}

/// What is known about consecutive seats.
#[derive(Clone, Copy)]
pub struct SeatSummary {
    pub count: usize,
    starts: Range,
    /// The hull of their windows.
    pub windows: Range,
    pub longest_window: Span,
    /// The greatest distance from one start to the next.
    longest_stride: Span,
}

#[derive(Clone, Default)]
pub struct Seats(Tree<Seat>);

impl Range {
    pub const ALL: Range = Range { first: Time::MIN, last: Time::MAX };

    pub fn new(first: Time, last: Time) -> Range {
        Range { first, last }
    }

    /// All from `time` on, in the given direction.
    pub fn beyond(direction: Direction, time: Time) -> Range {
        match direction {
            Direction::Forward => Range::new(time, Time::MAX),
            Direction::Backward => Range::new(Time::MIN, time),
        }
    }

    pub fn length(self) -> Span {
        self.last - self.first
    }

    pub fn contains(self, time: Time) -> bool {
        self.first <= time && time <= self.last
    }

    pub fn intersection(self, other: Range) -> Option<Range> {
        Some(Range::new(self.first.max(other.first), self.last.min(other.last))).filter(|both| both.first <= both.last)
    }

    pub fn hull(self, other: Range) -> Range {
        Range::new(self.first.min(other.first), self.last.max(other.last))
    }

    pub fn oriented(self, direction: Direction) -> Range {
        match direction {
            Direction::Forward => self,
            Direction::Backward => Range::new(direction.orient(self.last), direction.orient(self.first)),
        }
    }
}

impl Seat {
    pub fn oriented(self, direction: Direction) -> Seat {
        Seat { window: self.window.oriented(direction), start: direction.orient(self.start) }
    }

    /// Between the events of one change, two seats may share a start.
    fn order(&self, other: &Seat) -> Ordering {
        (self.start, self.window).cmp(&(other.start, other.window))
    }
}

impl Summary for SeatSummary {
    fn append(&mut self, next: &SeatSummary) {
        self.count += next.count;
        self.longest_stride = self.longest_stride.max(next.longest_stride).max(next.starts.first - self.starts.last);
        self.starts.last = next.starts.last;
        self.windows = self.windows.hull(next.windows);
        self.longest_window = self.longest_window.max(next.longest_window);
    }
}

impl Item for Seat {
    type Summary = SeatSummary;

    fn summary(&self) -> SeatSummary {
        SeatSummary {
            count: 1,
            starts: Range::new(self.start, self.start),
            windows: self.window,
            longest_window: self.window.length(),
            longest_stride: Span::ZERO,
        }
    }
}

fn summary_of(visit: &Visit<'_, Seat>) -> SeatSummary {
    match visit {
        Visit::Subtree(summary) => **summary,
        Visit::Item(seat) => seat.summary(),
    }
}

/// Every search here takes O(log n).
impl Seats {
    pub fn from_sorted(seats: Vec<Seat>) -> Seats {
        Seats(Tree::from_sorted(seats))
    }

    pub fn insert(&mut self, seat: Seat) {
        self.0.insert(seat, Seat::order);
    }

    pub fn remove(&mut self, seat: Seat) {
        self.0.remove(|other| other.order(&seat));
    }

    /// Takes the place of the one seat with the same start.
    pub fn replace(&mut self, seat: Seat) {
        self.0.insert(seat, |a, b| a.start.cmp(&b.start));
    }

    pub fn len(&self) -> usize {
        self.0.len()
    }

    pub fn iter(&self, within: Range) -> impl Iterator<Item = Seat> + '_ {
        self.0.iter_from(|seat| seat.start < within.first).copied().take_while(move |seat| seat.start <= within.last)
    }

    /// The seat that has `rank` seats before it.
    pub fn nth(&self, mut rank: usize) -> Option<Seat> {
        self.0.walk(Direction::Forward, |visit| {
            match visit {
                Visit::Subtree(summary) if rank < summary.count => return Step::Into,
                Visit::Subtree(summary) => rank -= summary.count,
                Visit::Item(seat) if rank == 0 => return Step::Stop(*seat),
                Visit::Item(_) => rank -= 1,
            }
            Step::Over
        })
    }

    /// How many seats start before `time`.
    pub fn rank(&self, time: Time) -> usize {
        let mut rank = 0;
        self.0.walk(Direction::Forward, |visit| {
            match visit {
                Visit::Subtree(summary) if summary.starts.last < time => rank += summary.count,
                Visit::Subtree(_) => return Step::Into,
                Visit::Item(seat) if seat.start < time => rank += 1,
                Visit::Item(_) => return Step::Stop(()),
            }
            Step::Over
        });
        rank
    }

    /// Sums up the seats that start in a range, if there are any.
    pub fn summary(&self, within: Range) -> Option<SeatSummary> {
        let mut total: Option<SeatSummary> = None;
        self.0.walk(Direction::Forward, |visit| {
            let summary = summary_of(&visit);
            match (summary.starts.intersection(within), &mut total) {
                _ if summary.starts.first > within.last => return Step::Stop(()),
                (None, _) => {}
                (Some(common), _) if common != summary.starts => return Step::Into,
                (_, Some(total)) => total.append(&summary),
                (_, None) => total = Some(summary),
            }
            Step::Over
        });
        total
    }

    /// The first seat met in a range whose window is `wanted`. That must also hold for any hull of such a window.
    pub fn find(&self, direction: Direction, within: Range, wanted: impl Fn(Range) -> bool) -> Option<Seat> {
        self.0.walk(direction, |visit| {
            let summary = summary_of(&visit);
            match visit {
                _ if summary.starts.intersection(within).is_none() || !wanted(summary.windows) => Step::Over,
                Visit::Subtree(_) => Step::Into,
                Visit::Item(seat) => Step::Stop(*seat),
            }
        })
    }

    /// The seat in a range whose window reaches furthest in a direction. Of several, the furthest that way.
    pub fn furthest_reaching(&self, direction: Direction, within: Range) -> Option<Seat> {
        let reach = |windows: Range| windows.oriented(direction).last;
        let furthest = reach(self.summary(within)?.windows);
        self.find(direction.reversed(), within, |windows| reach(windows) >= furthest)
    }

    /// The first start met in a range that is at least `length` away from every seat's.
    pub fn free_start(&self, direction: Direction, within: Range, length: Span) -> Option<Time> {
        let within = within.oriented(direction);
        let mut start = within.first;
        self.0.walk(direction, |visit| {
            let summary = summary_of(&visit);
            let starts = summary.starts.oriented(direction);
            if start > within.last || start + length <= starts.first {
                return Step::Stop(());
            }
            if starts.last > start && summary.longest_stride >= length + length {
                return Step::Into;
            }
            start = start.max(starts.last + length);
            Step::Over
        });
        (start <= within.last).then(|| direction.orient(start))
    }
}
