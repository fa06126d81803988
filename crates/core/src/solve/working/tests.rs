use std::sync::Arc;

use super::{Forecast, Metric, best_slot};
use crate::base::budget::Budget;
use crate::base::time::{Direction, Time};
use crate::ledger::Ledger;
use crate::ledger::View;
use crate::model::{Resource, ResourceName};
use crate::model::{Slot, Task};
use crate::problem::Terms;
use crate::query::slots;
use crate::testing::planning::*;
use crate::testing::{book, for_seeds, put, units};
use crate::testing::{random, span};

fn forecast(ledger: &Ledger, metric: Metric, tasks: &[Arc<Task>]) -> Forecast {
    let mut forecast = Forecast::new(metric);
    for task in tasks {
        forecast.expect(&Terms::resolve(ledger, task).unwrap(), &mut Budget::unlimited()).unwrap();
    }
    forecast
}

fn predicted(forecast: &Forecast, resource: &ResourceName, tick: i64) -> f64 {
    forecast.potential(resource).split(Time(tick), [(span(tick, tick + 1), ())].into_iter()).next().unwrap().2
}

fn best(ledger: &Ledger, forecast: &Forecast, task: &Task) -> Option<Slot> {
    let (terms, budget) = (Terms::resolve(ledger, task).unwrap(), &mut Budget::unlimited());
    let earliest = slots::first(ledger, &terms, Direction::Forward, budget).unwrap()?;
    Some(best_slot(ledger, &terms, forecast, earliest, budget).unwrap())
}

/// What a task adds to a resource at a tick, by counting its starts.
fn defined(metric: Metric, terms: &Terms, resource: &ResourceName, tick: i64) -> f64 {
    let mut sum = 0.0;
    for need in terms.needs() {
        let open: Vec<_> = need.candidates().filter(|candidate| candidate.mode.starts().first().is_some()).collect();
        let (share, mut height) = ((need.count as f64 / open.len() as f64).min(1.0), 0.0);
        for candidate in open.iter().filter(|candidate| candidate.resource == resource) {
            let starts = (0..HORIZON).map(Time).filter(|start| candidate.mode.starts().contains(*start));
            let held: Vec<_> = starts.map(|start| candidate.mode.held(start)).collect();
            let covering = |tick| held.iter().filter(|held| held.contains(span(tick, tick + 1))).count() as f64;
            let reach = TICKS.filter(|tick| covering(*tick) > 0.0).count() as f64;
            match metric {
                _ if covering(tick) == 0.0 => {}
                Metric::Earliest => {}
                Metric::MaxAvailability => height = 1.0,
                Metric::RoughDemand => height += share * held[0].length().0 as f64 / reach,
                Metric::SumHeight => height += share * covering(tick) / held.len() as f64,
            }
        }
        sum += height * f64::from(need.modes[0].units.get());
    }
    sum
}

#[test]
fn every_metric_equals_its_definition_and_a_task_counted_out_leaves_no_trace() {
    for_seeds(150, |rng| {
        let ledger = random::ledger(rng, 3, 0, HORIZON);
        let tasks: Vec<_> = (0..5).map(|_| Arc::new(random::task(rng, "t", 3, HORIZON))).collect();
        let terms: Vec<_> = tasks.iter().map(|task| Terms::resolve(&ledger, task).unwrap()).collect();
        for metric in [Metric::Earliest, Metric::MaxAvailability, Metric::RoughDemand, Metric::SumHeight] {
            let mut forecast = forecast(&ledger, metric, &tasks);
            forecast.add(&terms[0], &[], -1.0);
            for name in ledger.schedules.keys() {
                let whole = [(span(TICKS.start, TICKS.end), ())].into_iter();
                for (part, (), mean) in forecast.potential(name).split(Time(TICKS.start), whole) {
                    let at = |tick| terms[1..].iter().map(|terms| defined(metric, terms, name, tick)).sum::<f64>();
                    let ticks = part.start.0..part.end.0;
                    assert!((ticks.clone().map(at).sum::<f64>() / part.length().0 as f64 - mean).abs() < 1e-6);
                    assert!(ticks.into_iter().all(|tick| (predicted(&forecast, name, tick) - at(tick)).abs() < 1e-6));
                }
            }
        }
    });
}

#[test]
fn rough_demand_puts_half_of_a_lifted_task_where_it_sat() {
    let mut ledger = Ledger::default();
    put(&mut ledger, Resource::new("r".into(), units(1)));
    let terms = Terms::resolve(&ledger, &simple("t", 2, span(0, 8), &["r"])).unwrap();
    let mut forecast = Forecast::new(Metric::RoughDemand);
    forecast.add(&terms, &Slot::at(Time(3), terms.candidates()).claims, 1.0);
    assert_eq!([2, 3, 4, 5, 8].map(|tick| predicted(&forecast, &"r".into(), tick)), [0.125, 0.625, 0.625, 0.125, 0.0]);
}

#[test]
fn a_task_takes_the_only_start_that_avoids_the_worst_contention() {
    let mut ledger = Ledger::default();
    put(&mut ledger, Resource::new("r".into(), units(7)));
    let used = [4, 4, 4, 5, 5, 6, 3, 2];
    for (tick, count) in (0..).zip(used) {
        book(&mut ledger, &format!("fixed{tick}"), "r", span(tick, tick + 1), count).unwrap();
    }
    let pending =
        [(5, span(0, 8)), (4, span(3, 10)), (2, span(2, 7))].map(|(d, window)| simple("t", d, window, &["r"]));
    let forecast = forecast(&ledger, Metric::MaxAvailability, &pending);
    let available = (0..).zip(used).map(|(tick, used)| f64::from(7 - used) - predicted(&forecast, &"r".into(), tick));
    assert_eq!(available.collect::<Vec<_>>(), [2.0, 2.0, 1.0, -1.0, -1.0, -2.0, 1.0, 3.0]);
    assert_eq!(best(&ledger, &forecast, &pending[0]).unwrap().interval, span(0, 5));
}

#[test]
fn placement_is_the_leximin_of_all_free_slots() {
    for_seeds(1500, |rng| {
        let ledger = random::ledger(rng, 3, 4, HORIZON);
        let tasks: Vec<_> = (0..5).map(|_| Arc::new(random::task(rng, "t", 3, HORIZON))).collect();
        let forecast = forecast(&ledger, Metric::MaxAvailability, &tasks[1..]);
        let rank = |slot: &Slot| {
            let mut scarcity = Vec::new();
            for claim in &slot.claims {
                let free = ledger.schedule(&claim.resource).unwrap().free();
                let at = |tick| predicted(&forecast, &claim.resource, tick) as i64 - free.level_at(Time(tick));
                scarcity.extend((claim.interval.start.0..claim.interval.end.0).map(at));
            }
            scarcity.sort_by(|a, b| b.cmp(a));
            (scarcity, slot.interval.start)
        };
        let (free, chosen) = (free_slots(&ledger, &tasks[0]), best(&ledger, &forecast, &tasks[0]));
        assert!(chosen.as_ref().map_or(free.is_empty(), |slot| free.contains(slot)));
        // Needs that compete for a resource are matched greedily.
        if tasks[0].needs.len() == 1 {
            assert_eq!(chosen.as_ref().map(rank), free.iter().map(rank).min());
        }
    });
}
