use super::*;
use crate::base::time::Span;
use crate::ledger::Ledger;
use crate::model::{Need, Resource, Task, Units};
use crate::query::explain;
use crate::testing::{brute, for_seeds, put, random, span};

const HORIZON: i64 = 60;

fn fitting(ledger: &Ledger, task: &Task, starts: Interval) -> Vec<Slot> {
    let held = brute::claims_of(ledger.reservations.iter());
    let mut slots = brute::allowed_slots(ledger, task, starts);
    slots.retain(|slot| brute::fits(ledger, &held, &slot.claims));
    slots
}

#[test]
fn the_finder_lists_exactly_the_starts_that_brute_force_finds() {
    let mut placed = 0;
    for_seeds(1500, |rng| {
        let ledger = random::ledger(rng, 4, 30, HORIZON);
        let task = random::task(rng, "t", 4, HORIZON);
        let terms = Terms::resolve(&ledger, &task).unwrap();
        let possible = fitting(&ledger, &task, span(0, HORIZON));
        placed += usize::from(!possible.is_empty());
        for (direction, behind) in [(Direction::Forward, -1), (Direction::Backward, 1)] {
            let mut starts: Vec<_> = possible.iter().map(|slot| slot.interval.start.0).collect();
            starts.dedup();
            let mut expected = starts.clone();
            expected.retain(|start| task.grid.is_some() || !starts.contains(&(start + behind)));
            expected.sort_by_key(|start| direction.orient(Time(*start)));
            let found = list(&ledger, &terms, direction, usize::MAX, &mut Budget::unlimited()).unwrap();
            assert_eq!(Vec::from_iter(found.iter().map(|slot| slot.interval.start.0)), expected);
            assert!(found.iter().all(|slot| possible.contains(slot)));
        }
    });
    assert!((500..1400).contains(&placed), "{placed} tasks had a slot: the generator should give both outcomes");
}

#[test]
fn the_next_fit_ignores_windows() {
    for_seeds(300, |rng| {
        let ledger = random::ledger(rng, 3, 40, HORIZON);
        let mut task = random::task(rng, "t", 3, HORIZON);
        task.needs.iter_mut().flat_map(|need| &mut need.options).for_each(|option| option.windows.clear());
        task.windows = vec![Interval::starting(Time(rng.i64(0..HORIZON)), task.duration)];
        let next_fit = explain(&ledger, &Terms::resolve(&ledger, &task).unwrap()).next_fit;
        let from = std::mem::take(&mut task.windows)[0].start.0;
        assert_eq!(next_fit, fitting(&ledger, &task, span(from, HORIZON + 10)).first().map(|slot| slot.interval));
    });
}

#[test]
fn needs_that_share_candidates_are_matched_not_picked_greedily() {
    let mut ledger = Ledger::default();
    ["a", "b"].into_iter().for_each(|name| put(&mut ledger, Resource::new(name.into(), Units::ONE)));
    let mut task = Task::simple("t".into(), Span(5), span(0, 5), vec!["a".into(), "b".into()]);
    task.needs.push(Need::one_of(vec!["a".into()]));
    let terms = Terms::of_new(&ledger, &task).unwrap();
    let slot = first(&ledger, &terms, Direction::Forward, &mut Budget::unlimited()).unwrap().unwrap();
    assert_eq!(Vec::from_iter(slot.claims.iter().map(|claim| claim.resource.as_str())), ["b", "a"]);
}

#[test]
fn vacancies_rule_out_exactly_the_tasks_on_a_wide_pool_that_have_no_slot() {
    let (mut fitting_tasks, mut ruled_out) = (0, 0);
    for_seeds(40, |rng| {
        let ledger = random::ledger(rng, 10, 900, HORIZON);
        let everything = Vec::from_iter(ledger.schedules.keys().cloned());
        let mut vacancies = Vacancies::default();
        for _ in 0..60 {
            let window = crate::testing::random_span(rng, HORIZON, 12);
            let mut task = Task::simple("t".into(), Span(rng.i64(1..=7)), window, everything.clone());
            task.needs[0].setup = Span(rng.i64(0..2));
            let terms = Terms::resolve(&ledger, &task).unwrap();
            let may_fit = vacancies.may_fit(&ledger, &terms, &mut Budget::unlimited()).unwrap();
            assert_eq!(may_fit, !fitting(&ledger, &task, window).is_empty());
            fitting_tasks += usize::from(may_fit);
            ruled_out += usize::from(!may_fit && window.length() >= task.duration);
        }
    });
    assert!(fitting_tasks > 200 && ruled_out > 200, "{fitting_tasks} {ruled_out}");
}
