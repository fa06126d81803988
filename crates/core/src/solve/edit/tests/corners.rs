//! What the small random workshops do not reach.

use super::*;
use crate::base::time::Interval;
use crate::model::{Link, Need, Task};
use crate::problem::Terms;

fn machines(names: &[&str]) -> Ledger {
    let mut ledger = Ledger::default();
    for name in names {
        put(&mut ledger, Resource::new((*name).into(), units(1)));
    }
    ledger
}

fn task(id: &str, duration: i64, window: Interval, resources: &[&str]) -> Task {
    Task::clone(&simple(id, duration, window, resources))
}

fn seat_at(ledger: &mut Ledger, task: Task, resource: &str, start: i64) {
    let terms = Terms::resolve(ledger, &task).unwrap();
    let slot = Slot::at(Time(start), terms.candidates().find(|own| own.resource.as_str() == resource));
    seat(ledger, Arc::new(task), slot);
}

fn outage(ledger: &Ledger, name: &str, during: Interval, room: MakeRoom) -> Result<Decision<Repaired>> {
    let operation = Operation::AddOutage { name: name.into(), outage: Outage::new(during, None) };
    let decision = make_room(ledger, &operation, &room, Time(0), &mut Budget::unlimited())?;
    Ok(rules::check(ledger, decision)
        .map(|checked| Decision { events: checked.events, answer: checked.answer })
        .unwrap())
}

fn victims(decision: &Decision<Repaired>) -> Vec<&str> {
    let ended = decision.events.iter().filter(|event| event.after().is_none());
    ended.filter_map(Event::before).map(|victim| victim.id.as_str()).collect()
}

const EVICTING: MakeRoom = MakeRoom { max_moves: None, frozen_before: None, evict: Evict::Movable };

#[test]
fn one_hopeless_task_does_not_take_others_with_it() {
    let mut ledger = machines(&["a", "b", "c"]);
    for index in 0..200 {
        let (start, window) = (4 * index, span(4 * index, 4 * index + 2));
        seat_at(&mut ledger, task(&format!("hit{index}"), 2, window, &["a", "b"]), "a", start);
        seat_at(&mut ledger, task(&format!("next{index}"), 2, window, &["b", "c"]), "b", start);
    }
    seat_at(&mut ledger, task("hopeless", 2, span(2, 4), &["a"]), "a", 2);
    assert_eq!(victims(&outage(&ledger, "a", span(0, 800), EVICTING).unwrap()), ["hopeless"]);
}

#[test]
fn a_cap_on_moves_costs_no_bystander_its_place() {
    let mut ledger = machines(&["a"]);
    seat_at(&mut ledger, Task { priority: 2, ..task("high", 2, span(0, 20), &["a"]) }, "a", 0);
    seat_at(&mut ledger, task("hopeless", 2, span(2, 4), &["a"]), "a", 2);
    seat_at(&mut ledger, Task { priority: 1, ..task("bystander", 2, span(4, 20), &["a"]) }, "a", 4);
    let room = MakeRoom { max_moves: Some(1), ..EVICTING };
    assert_eq!(victims(&outage(&ledger, "a", span(0, 4), room).unwrap()), ["hopeless"]);
}

#[test]
fn the_work_of_evicting_a_chain_grows_with_its_length() {
    let polls_for = |count: i64| {
        let mut ledger = machines(&["a"]);
        // The ids sort against the links.
        let id = |index: i64| format!("s{:06}", count - index);
        for index in 0..count {
            let after =
                Vec::from_iter((index > 0).then(|| Link { id: id(index - 1).as_str().into(), lag: Span::ZERO }));
            seat_at(&mut ledger, Task { after, ..task(&id(index), 1, span(0, count), &["a"]) }, "a", index);
        }
        let polls = std::sync::atomic::AtomicU64::new(0);
        let stop = || polls.fetch_add(1, std::sync::atomic::Ordering::Relaxed) == u64::MAX;
        let operation = Operation::AddOutage { name: "a".into(), outage: Outage::new(span(0, count), None) };
        let decision = make_room(&ledger, &operation, &EVICTING, Time(0), &mut Budget::until(&stop)).unwrap();
        assert_eq!(victims(&decision).len(), count as usize);
        polls.into_inner()
    };
    assert!(polls_for(3000) <= 20 * polls_for(300));
}

#[test]
fn a_long_chain_of_moves_is_found_for_one_lifted_task() {
    let mut ledger = machines(&["a", "b", "c"]);
    book(&mut ledger, "wall", "c", span(0, 1), 1).unwrap();
    seat_at(&mut ledger, task("hit", 2, span(0, 2), &["a", "b", "c"]), "a", 0);
    for index in 0..450 {
        seat_at(&mut ledger, task(&format!("t{index}"), 2, span(2 * index, 2 * index + 4), &["b"]), "b", 2 * index);
    }
    assert_eq!(outage(&ledger, "a", span(0, 2), MakeRoom::default()).unwrap().events.len(), 452);
}

#[test]
fn a_task_may_stay_where_its_terms_would_no_longer_put_it() {
    let labels = Labels::from([("class".into(), "mill".into())]);
    let (mut refusals, mut successes) = (0, 0);
    for_seeds(3000, |rng| {
        let mut ledger = workshop::ledger(rng, Kind::Solitary, 7);
        // Each in turn may lose all its candidates, as when a resource loses a label.
        for held in Vec::from_iter(ledger.reservations.iter().filter(|_| rng.u8(..3) == 0).cloned()) {
            let Some(old) = held.task() else { continue };
            let needs = vec![Need { selector: labels.clone(), ..Need::one_of(vec![random::name(rng, RESOURCES)]) }];
            let after = held.revised().with_terms(Arc::new(Task { needs, ..Task::clone(old) }));
            ledger.commit([Event::updated(crate::ledger::Update::Edited, held, after)].into());
        }
        let operation = random_outage(rng);
        let least = fewest_moves(&forced(&ledger, &operation), Vec::new(), None, None);
        match make_room(&ledger, &operation, &MakeRoom::default(), Time(0), &mut Budget::steps(rng.u64(300..5000))) {
            Ok(decision) => {
                assert!(!decision.answer.fewest_moves || least == Some(decision.events.len().saturating_sub(1)));
                successes += 1;
            }
            Err(Error::Interrupted(_)) => {}
            Err(error) => {
                assert!(least.is_none() || !is_proven(error));
                refusals += 1;
            }
        }
    });
    assert!(refusals > 100 && successes > 100, "{refusals} {successes}");
}

fn with_new_task(ledger: &mut Ledger, task: Task, room: Option<&MakeRoom>) -> Slot {
    let id = task.id.clone();
    let edit = Edit {
        id: id.clone(),
        labels: Labels::new(),
        remove_labels: Vec::new(),
        priority: None,
        hold_for: None,
        if_version: None,
    };
    let request = NewTerms { edit, task: Some(Arc::new(task)) };
    let decision = change_terms(ledger, &request, room, Time(0), &mut Budget::unlimited()).unwrap();
    commit(ledger, decision, Some(&id));
    ledger.reservations.get(&id).unwrap().slot()
}

#[test]
fn stored_gaps_count_though_the_resource_has_come_up_since() {
    let mut ledger = Ledger::default();
    put(&mut ledger, Resource { down: vec![Outage::new(span(4, 8), None)], ..Resource::new("a".into(), units(1)) });
    let job = Task { pausable: true, ..task("job", 10, span(0, 30), &["a"]) };
    seat_at(&mut ledger, job.clone(), "a", 0);
    put(&mut ledger, Resource::new("a".into(), units(1)));
    book(&mut ledger, "visit", "a", span(5, 7), 1).unwrap();
    assert_eq!(with_new_task(&mut ledger, Task { priority: 1, ..job.clone() }, None).interval, span(0, 14));
    let running = MakeRoom { frozen_before: Some(Time(13)), ..MakeRoom::default() };
    let overrun = with_new_task(&mut ledger, Task { duration: Span(11), ..job }, Some(&running));
    assert_eq!((overrun.interval, overrun.gaps.of(0)), (span(0, 15), &[span(4, 8)][..]));
}

#[test]
fn an_outage_of_its_teardown_does_not_restart_pausable_work() {
    let mut ledger = machines(&["a"]);
    let mut job = Task { pausable: true, ..task("job", 10, span(0, 36), &["a"]) };
    job.needs[0].teardown = Span(2);
    seat_at(&mut ledger, job, "a", 0);
    let room = MakeRoom { frozen_before: Some(Time(11)), ..MakeRoom::default() };
    assert!(matches!(outage(&ledger, "a", span(11, 13), room), Err(Error::WouldOverbook(_))));
}

#[test]
fn a_longer_first_step_pushes_its_order_no_further_than_it_must() {
    let mut ledger = machines(&["a", "b", "c"]);
    let step = |index: i64, duration| Task {
        after: Vec::from_iter(
            (index > 0).then(|| Link { id: format!("s{}", index - 1).as_str().into(), lag: Span::ZERO }),
        ),
        ..task(&format!("s{index}"), duration, span(0, 35), &[["a", "b", "c"][index as usize]])
    };
    for (index, resource) in (0..).zip(["a", "b", "c"]) {
        seat_at(&mut ledger, step(index, 2), resource, 2 * index);
    }
    with_new_task(&mut ledger, step(0, 3), Some(&MakeRoom::default()));
    assert_eq!(Vec::from_iter(ledger.reservations.iter().map(|held| held.interval().start.0)), [0, 3, 5]);
}
