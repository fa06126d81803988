//! Schedules with no free slot where the new tasks want one, so that every insert must move something.

use std::sync::Arc;

use fastrand::Rng;
use slotwise_core::base::time::{Interval, Span, Time};
use slotwise_core::ledger::Ledger;
use slotwise_core::model::error::Result;
use slotwise_core::model::fingerprint::Fingerprint;
use slotwise_core::model::{Claim, Lane, LaneKind, Reservation, Resource, Revision, Slot, Task, Track, Units};

pub const RESOURCE: &str = "bench";
/// The length of every task.
pub const LENGTH: i64 = 1024;
/// The tasks would still fit if they were this long: a slack of an eighth.
const STRETCHED: i64 = LENGTH + LENGTH / 8;
/// How many tasks long a window is, where it does not grow.
const SHORT_WINDOW: i64 = 32;

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum Shape {
    /// Runs of tasks with no gaps between them, in short windows.
    Packed,
    /// The same, with the windows on a grid.
    Grid,
    /// One such run, in windows an eighth of its length.
    PackedGrowing,
    /// Tasks with equal gaps between them, in windows an eighth of the whole.
    SpreadGrowing,
    /// Aligned windows with a full first half, half of whose tasks may leave it.
    Aligned,
}

pub struct Workload {
    /// Each task's window and start, in order of both.
    pub tasks: Vec<(Interval, Time)>,
    /// The lane that suits it.
    pub lane: LaneKind,
    /// Windows of new tasks.
    pub inserts: Vec<Interval>,
}

impl Workload {
    /// About `count` tasks, which must be at least 1,000.
    pub fn new(shape: Shape, count: i64, inserts: usize, rng: &mut Rng) -> Workload {
        let at = |start: i64, length: i64| Interval::starting(Time(start), Span(length));
        let is_growing = matches!(shape, Shape::PackedGrowing | Shape::SpreadGrowing);
        let window = LENGTH * if is_growing { count / 8 + 1 } else { SHORT_WINDOW };
        let mut lane = LaneKind::FixedWindow { duration: Span(LENGTH), window: Span(window) };
        let (tasks, starts): (Vec<_>, Vec<_>) = match shape {
            Shape::Packed | Shape::Grid | Shape::PackedGrowing => {
                // The longest run whose windows can fall behind by the slack of each task.
                let run = (window - LENGTH) / (STRETCHED - LENGTH);
                let (runs, period) = (count / run, run * STRETCHED);
                let snap = |time: i64| if shape == Shape::Grid { time - time % LENGTH } else { time };
                let task = |index: i64| {
                    let (origin, place) = (index / run * period, index % run);
                    let opens = snap(((place + 1) * STRETCHED - window).max(0));
                    (at(origin + opens, window), Time(origin + place * LENGTH))
                };
                let start = |_| rng.i64(0..runs) * period + snap(rng.i64(0..=run * LENGTH - window));
                ((0..runs * run).map(task).collect(), (0..inserts).map(start).collect())
            }
            Shape::SpreadGrowing => {
                let task = |index: i64| (at(index * STRETCHED - window / 2, window), Time(index * STRETCHED));
                let start = |_| rng.i64(0..count * STRETCHED - window);
                ((0..count).map(task).collect(), (0..inserts).map(start).collect())
            }
            Shape::Aligned => {
                lane = LaneKind::Aligned { duration: Span(LENGTH) };
                let groups = count / SHORT_WINDOW;
                let task = |index: i64| {
                    let (origin, place) = (index / SHORT_WINDOW * 2 * window, index % SHORT_WINDOW);
                    let own = if place < SHORT_WINDOW / 2 { window } else { 2 * window };
                    (at(origin, own), Time(origin + place * LENGTH))
                };
                let start = |_| rng.i64(0..groups) * 2 * window;
                ((0..groups * SHORT_WINDOW).map(task).collect(), (0..inserts).map(start).collect())
            }
        };
        Workload { tasks, lane, inserts: starts.into_iter().map(|start| at(start, window)).collect() }
    }

    /// The schedule on its lane, or on an ordinary resource, and its reservations in order.
    pub fn ledger(&self, on_lane: bool) -> Result<(Ledger, Vec<Arc<Reservation>>)> {
        let book = |(index, (window, start)): (usize, &(Interval, Time))| {
            let slot = slot(Interval::starting(*start, Span(LENGTH)), on_lane.then_some(Track::new(0)));
            Arc::new(Reservation::of_task(Arc::new(task(&index.to_string(), *window)), slot, Fingerprint(0)))
        };
        let reservations: Vec<_> = self.tasks.iter().enumerate().map(book).collect();
        Ok((ledger(Units::ONE, on_lane.then_some(self.lane), reservations.clone())?, reservations))
    }
}

pub fn task(id: &str, window: Interval) -> Task {
    Task::simple(id.into(), Span(LENGTH), window, vec![RESOURCE.into()])
}

pub fn slot(interval: Interval, track: Option<Track>) -> Slot {
    Slot::new(interval, [Claim { resource: RESOURCE.into(), units: Units::ONE, interval, track }].into())
}

pub fn ledger(capacity: Units, lane: Option<LaneKind>, reservations: Vec<Arc<Reservation>>) -> Result<Ledger> {
    let latest_arrival = (lane == Some(LaneKind::Online)).then_some(Time(0));
    let lane = lane.map(|kind| Lane { kind, reduction: false });
    let resource = Resource { lane, ..Resource::new(RESOURCE.into(), capacity) };
    Ledger::assemble(Revision(1), vec![(Arc::new(resource), latest_arrival)], reservations)
}
