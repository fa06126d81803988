//! Small random resources and tasks that use every feature.

use fastrand::Rng;

use super::{book, put, random_span, units};
use crate::base::time::{Interval, Span, Time};
use crate::ledger::Ledger;
use crate::model::{CandidateTerms, Grid, Labels, Need, Outage, Resource, ResourceName, Task};

/// One of `r0`, `r1` and so on.
pub fn name(rng: &mut Rng, resources: usize) -> ResourceName {
    format!("r{}", rng.usize(..resources)).as_str().into()
}

fn class(rng: &mut Rng) -> Labels {
    Labels::from([("class".into(), rng.u8(..2).to_string())])
}

pub fn resource(rng: &mut Rng, name: ResourceName, horizon: i64) -> Resource {
    let mut resource = Resource::new(name, units(rng.u32(1..=3)));
    resource.labels = class(rng);
    if rng.u8(..3) == 0 {
        resource.up = (0..rng.usize(1..=4)).map(|_| random_span(rng, horizon, horizon)).collect();
    }
    for _ in 0..rng.usize(..3) {
        let interval = random_span(rng, horizon, 1 + horizon / 8);
        resource.down.push(Outage::new(interval, rng.bool().then(|| units(rng.u32(1..=2)))));
    }
    resource
}

/// Resources `r0` onward, with up to `bookings` fixed bookings.
pub fn ledger(rng: &mut Rng, resources: usize, bookings: usize, horizon: i64) -> Ledger {
    let mut ledger = Ledger::default();
    for index in 0..resources {
        put(&mut ledger, resource(rng, format!("r{index}").as_str().into(), horizon));
    }
    for index in 0..bookings {
        let (name, interval) = (name(rng, resources), random_span(rng, horizon, 6));
        book(&mut ledger, &format!("fixed{index}"), name.as_str(), interval, rng.u32(1..=2)).ok();
    }
    ledger
}

/// A task whose windows lie in `0..horizon`.
pub fn task(rng: &mut Rng, id: &str, resources: usize, horizon: i64) -> Task {
    let margin = |rng: &mut Rng| Span(rng.i64(-3..=2).max(0));
    let need = |rng: &mut Rng| Need {
        resources: (0..rng.usize(1..=3)).map(|_| name(rng, resources)).collect(),
        selector: if rng.u8(..3) == 0 { class(rng) } else { Labels::new() },
        options: (0..rng.usize(..3))
            .map(|_| CandidateTerms {
                resource: name(rng, resources),
                windows: (0..rng.usize(..3)).map(|_| random_span(rng, horizon, horizon)).collect(),
                setup: rng.bool().then(|| margin(rng)),
                teardown: rng.bool().then(|| margin(rng)),
                duration: None,
            })
            .collect(),
        count: if rng.u8(..5) == 0 { 2 } else { 1 },
        units: units(if rng.u8(..4) == 0 { 2 } else { 1 }),
        setup: margin(rng),
        teardown: margin(rng),
    };
    Task {
        duration: Span(rng.i64(1..=5)),
        windows: (0..rng.usize(1..=3)).map(|_| random_span(rng, horizon, horizon)).collect(),
        needs: (0..rng.usize(1..=3).min(rng.usize(1..=3))).map(|_| need(rng)).collect(),
        priority: rng.i32(0..3),
        grid: (rng.u8(..3) == 0).then(|| Grid { step: Span(rng.i64(1..=4)), origin: Time(rng.i64(-5..50)) }),
        ..Task::simple(id.into(), Span::TICK, Interval::ALWAYS, Vec::new())
    }
}
