//! Seeded airlift problems, in the spirit of those that Kramer and Smith describe.
//!
//! Wings and the two ends of each mission are random points on a map. A mission may be flown by one to four of the
//! wings nearest to its origin, whose aircraft must first fly there and afterwards home.

use fastrand::Rng;
use slotwise_client::v1::{Candidate, Interval, Need, Outage, Resource, Task};
use slotwise_client::{Duration, Timestamp};

/// The work of all missions over what the aircraft can fly, at each level of oversubscription.
pub const LOADS: [f64; 5] = [0.9, 1.1, 1.3, 1.5, 1.7];
/// 1 January 2030.
const FIRST_SECOND: i64 = 1_893_456_000;
const HOUR: i64 = 60;
/// The side of the map in minutes of flight.
const MAP: i64 = 5 * HOUR;
const CREW_POOLS: usize = 4;

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum Fleet {
    /// 8 wings of 3 to 9 aircraft.
    Wings,
    /// 24 wings of one aircraft.
    Single,
    /// Like `Wings`, but a mission takes up to three aircraft, and half of them also take a crew from one of two pools.
    Crews,
}

type Point = (i64, i64);

struct Mission {
    minutes: i64,
    aircraft: u32,
    /// The wing, and the minutes of positioning and of return, nearest wing first.
    options: Vec<(usize, i64, i64)>,
}

pub fn generate(fleet: Fleet, missions: usize, load: f64, seed: u64) -> (Vec<Resource>, Vec<Task>) {
    let rng = &mut Rng::with_seed(seed);
    let sizes: Vec<u32> = if fleet == Fleet::Single { vec![1; 24] } else { (0..8).map(|_| rng.u32(3..=9)).collect() };
    let bases: Vec<_> = sizes.iter().map(|_| point(rng)).collect();
    let missions: Vec<_> = (0..missions).map(|_| Mission::new(fleet, &bases, rng)).collect();
    let work: i64 = missions.iter().map(Mission::least_work).sum();
    let horizon = (work as f64 / f64::from(sizes.iter().sum::<u32>()) / load) as i64;
    let mut resources: Vec<_> = (0..).zip(sizes).map(|(index, size)| wing(index, size, horizon, rng)).collect();
    if fleet == Fleet::Crews {
        let pool = |index| Resource { capacity: Some(3), ..Resource::named(format!("crew-{index}")) };
        resources.extend((0..CREW_POOLS).map(pool));
    }
    (resources, (0..).zip(missions).map(|(index, mission)| mission.task(index, fleet, horizon, rng)).collect())
}

/// One of its aircraft is in maintenance for half a day about once a fortnight.
fn wing(index: usize, size: u32, horizon: i64, rng: &mut Rng) -> Resource {
    let outage =
        |_| Outage { interval: Some(interval(rng.i64(0..=horizon), 12 * HOUR)), units: Some(1), ..Default::default() };
    let down = (0..1 + horizon / (14 * 24 * HOUR)).map(outage).collect();
    Resource { capacity: Some(size), down, ..Resource::named(format!("wing-{index}")) }
}

impl Mission {
    fn new(fleet: Fleet, bases: &[Point], rng: &mut Rng) -> Mission {
        let (origin, destination) = (point(rng), point(rng));
        let option = |(wing, base): (usize, &Point)| (wing, flight(*base, origin), flight(destination, *base));
        let mut options: Vec<_> = bases.iter().enumerate().map(option).collect();
        options.sort_by_key(|(_, positioning, _)| *positioning);
        options.truncate(rng.u8(1..=4).into());
        let aircraft = if fleet == Fleet::Crews { rng.i32(-1..=3).max(1) as u32 } else { 1 };
        Mission { minutes: rng.i64(4 * HOUR..=36 * HOUR), aircraft, options }
    }

    fn least_work(&self) -> i64 {
        let ferrying = self.options.iter().map(|(_, positioning, back)| positioning + back).min().unwrap_or(0);
        i64::from(self.aircraft) * (self.minutes + ferrying)
    }

    fn task(self, index: usize, fleet: Fleet, horizon: i64, rng: &mut Rng) -> Task {
        let options = self.options.into_iter().map(|(wing, positioning, back)| Candidate {
            resource: format!("wing-{wing}"),
            setup: minutes(positioning),
            teardown: minutes(back),
            ..Default::default()
        });
        let mut needs = vec![Need { options: options.collect(), units: Some(self.aircraft), ..Default::default() }];
        if fleet == Fleet::Crews && rng.bool() {
            let first = usize::from(rng.u8(..CREW_POOLS as u8));
            needs.push(Need::one_of([first, (first + 1) % CREW_POOLS].map(|pool| format!("crew-{pool}"))));
        }
        Task {
            id: format!("mission-{index}"),
            duration: minutes(self.minutes),
            windows: vec![interval(rng.i64(0..=horizon), self.minutes + rng.i64(0..=48 * HOUR))],
            needs,
            priority: rng.i32(1..=5),
            ..Default::default()
        }
    }
}

fn point(rng: &mut Rng) -> Point {
    (rng.i64(0..MAP), rng.i64(0..MAP))
}

/// With half an hour on the ground.
fn flight(from: Point, to: Point) -> i64 {
    HOUR / 2 + ((from.0 - to.0).pow(2) + (from.1 - to.1).pow(2)).isqrt()
}

fn minutes(count: i64) -> Option<Duration> {
    Some(Duration { seconds: 60 * count, nanos: 0 })
}

fn interval(start: i64, length: i64) -> Interval {
    let time = |minute: i64| Timestamp { seconds: FIRST_SECOND + 60 * minute, nanos: 0 };
    Interval::new(time(start), time(start + length))
}
