//! The windows of a `fixed_window` lane in order, which decide in O(log n) whether one more task can fit.
//!
//! Windows are equally long, so if the tasks fit at all they also fit in order of window.

use crate::base::time::{Direction, Interval, Span, Time};
use crate::base::tree::{Item, Step, Summary, Tree, Visit};

#[derive(Clone, Default)]
pub struct Backlog(Tree<Due>);

/// All the work that has one window.
#[derive(Clone, Copy)]
struct Due {
    window: Interval,
    work: Span,
}

/// What is known about the tasks of consecutive windows.
#[derive(Clone, Copy)]
pub struct Load {
    pub work: Span,
    /// Their last stretch without a pause, if all run as early as they can.
    pub earliest: Interval,
    /// Their first stretch without a pause, if all run as late as they can.
    pub latest: Interval,
    first_opening: Time,
    last_opening: Time,
}

impl Summary for Load {
    fn append(&mut self, next: &Load) {
        let delayed = Interval::new(self.earliest.start, self.earliest.end + next.work);
        self.earliest = if delayed.end > next.earliest.end { delayed } else { next.earliest };
        let hurried = Interval::new(next.latest.start - self.work, next.latest.end);
        self.latest = if hurried.start < self.latest.start { hurried } else { self.latest };
        self.work = self.work + next.work;
        self.last_opening = next.last_opening;
    }
}

impl Item for Due {
    type Summary = Load;

    fn summary(&self) -> Load {
        let Due { window, work } = *self;
        Load {
            work,
            earliest: Interval::starting(window.start, work),
            latest: Interval::new(window.end - work, window.end),
            first_opening: window.start,
            last_opening: window.start,
        }
    }
}

impl Backlog {
    pub fn new(mut windows: Vec<Interval>, length: Span) -> Backlog {
        windows.sort_unstable();
        let due = |alike: &[Interval]| Due { window: alike[0], work: Span(length.0 * alike.len() as i64) };
        Backlog(Tree::from_sorted(windows.chunk_by(|a, b| a == b).map(due).collect()))
    }

    /// Adds work to a window, or takes it away if it is negative.
    pub fn add(&mut self, window: Interval, work: Span) {
        self.0.edit(
            [window],
            |due, window| due.window.cmp(window),
            |found, _| {
                let work = work + found.map_or(Span::ZERO, |due| due.work);
                (work > Span::ZERO).then_some(Due { window, work })
            },
        );
    }

    /// The loads of the windows that open before `pivot`, and of the rest.
    pub fn split(&self, pivot: Time) -> [Option<Load>; 2] {
        let mut sides: [Option<Load>; 2] = [None, None];
        self.0.walk(Direction::Forward, |visit| {
            let load = match visit {
                Visit::Subtree(load) if load.first_opening < pivot && pivot <= load.last_opening => {
                    return Step::<()>::Into;
                }
                Visit::Subtree(load) => *load,
                Visit::Item(due) => due.summary(),
            };
            match &mut sides[usize::from(load.first_opening >= pivot)] {
                Some(side) => side.append(&load),
                empty => *empty = Some(load),
            }
            Step::Over
        });
        sides
    }
}
