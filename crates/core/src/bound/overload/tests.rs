use fastrand::Rng;

use super::*;
use crate::base::time::Span;
use crate::ledger::{Ledger, View};
use crate::model::{Claim, Resource, Slot, Task};
use crate::testing::{book, brute, for_seeds, put, random, span, units};

const HORIZON: i64 = 14;

struct Case {
    ledger: Ledger,
    tasks: Vec<Task>,
    terms: Vec<Terms>,
}

impl Case {
    fn new(ledger: Ledger, tasks: Vec<Task>) -> Case {
        let terms = tasks.iter().map(|task| Terms::resolve(&ledger, task).unwrap()).collect();
        Case { ledger, tasks, terms }
    }

    /// Tasks with one window each, given as a duration, a window and candidates, on resources of capacity one.
    fn simple(tasks: impl IntoIterator<Item = (i64, Interval, &'static str)>) -> Case {
        let mut ledger = Ledger::default();
        ["a", "b", "c"].into_iter().for_each(|name| put(&mut ledger, Resource::new(name.into(), units(1))));
        let task = |(index, (duration, window, names)): (usize, (i64, Interval, &str))| {
            let resources = names.split(' ').map(ResourceName::from).collect();
            Task::simple(format!("t{index}").as_str().into(), Span(duration), window, resources)
        };
        Case::new(ledger, tasks.into_iter().enumerate().map(task).collect())
    }

    /// Most of the tasks have room when alone, so that they have to compete.
    fn random(rng: &mut Rng) -> Case {
        let resources = rng.usize(1..=3);
        let ledger = random::ledger(rng, resources, 2, HORIZON);
        let mut tasks = Vec::new();
        for index in 0..rng.usize(10..40) {
            let task = random::task(rng, &format!("t{index}"), resources, HORIZON);
            if tasks.len() < 6 && (rng.u8(..30) == 0 || !fitting_slots(&ledger, &task).is_empty()) {
                tasks.push(task);
            }
        }
        Case::new(ledger, tasks)
    }

    fn workload(&self) -> Workload<'_> {
        let free = |name: &ResourceName| self.ledger.schedule(name).map(|schedule| schedule.free());
        Workload::new(free, self.tasks.iter().map(|task| &task.id).zip(&self.terms), &mut Budget::unlimited()).unwrap()
    }

    fn overload(&self, involving: Option<&str>) -> Option<Overload> {
        self.workload().overload(involving.map(ReservationId::from).as_ref(), &mut Budget::unlimited()).unwrap()
    }

    fn bound(&self) -> usize {
        self.workload().fewest_left_out(&mut Budget::unlimited())
    }

    /// Whether some schedule leaves out fewer than `count` tasks, by exhaustive search.
    fn can_leave_out_fewer_than(&self, count: usize) -> bool {
        fn search(ledger: &Ledger, held: &[Claim], slots: &[Vec<Slot>], count: usize) -> bool {
            let Some((own, rest)) = slots.split_first().filter(|_| count > 0) else { return count > 0 };
            let mut fitting = own.iter().filter(|slot| brute::fits(ledger, held, &slot.claims));
            fitting.any(|slot| search(ledger, &[held, &slot.claims].concat(), rest, count))
                || search(ledger, held, rest, count - 1)
        }
        let mut slots: Vec<_> = self.tasks.iter().map(|task| fitting_slots(&self.ledger, task)).collect();
        slots.sort_by_key(Vec::len);
        search(&self.ledger, &brute::claims_of(self.ledger.reservations.iter()), &slots, count)
    }

    /// Checks the figures tick by tick.
    fn assert_proves(&self, overload: &Overload) {
        let held = brute::claims_of(self.ledger.reservations.iter());
        let free =
            |name: &ResourceName, tick| brute::free_at(self.ledger.resources.get(name.as_str()).unwrap(), &held, tick);
        let ticks = overload.interval.start.0..overload.interval.end.0;
        let offered: i64 = ticks.flat_map(|tick| overload.resources.iter().map(move |name| free(name, tick))).sum();
        assert_eq!(overload.offered, offered.into());
        assert!(overload.required > overload.offered);

        let spent = |slot: &Slot| {
            let claims = slot.claims.iter().filter(|claim| overload.resources.contains(&claim.resource));
            let inside =
                |claim: &Claim| claim.interval.intersection(overload.interval).map_or(0, |both| both.length().0);
            claims.map(|claim| inside(claim) * claim.units.level()).sum::<i64>()
        };
        let named = self.tasks.iter().filter(|task| overload.tasks.contains(&task.id));
        let least: Option<i64> = named.map(|task| fitting_slots(&self.ledger, task).iter().map(spent).min()).sum();
        assert!(least.is_none_or(|least| overload.required <= least.into()), "{overload:?} overstates {least:?}");
    }
}

fn fitting_slots(ledger: &Ledger, task: &Task) -> Vec<Slot> {
    let held = brute::claims_of(ledger.reservations.iter());
    let mut slots = brute::allowed_slots(ledger, task, span(0, HORIZON));
    slots.retain(|slot| brute::fits(ledger, &held, &slot.claims));
    slots
}

#[test]
fn every_overload_is_a_true_proof() {
    let mut found = 0;
    for_seeds(400, |rng| {
        let case = Case::random(rng);
        case.overload(None).inspect(|overload| case.assert_proves(overload));
        let Some(task) = case.tasks.last() else { return };
        if let Some(overload) = case.overload(Some(task.id.as_str())) {
            found += 1;
            case.assert_proves(&overload);
            assert!(overload.tasks.contains(&task.id));
        }
    });
    assert!((80..320).contains(&found), "{found} were overloaded: the generator should give both outcomes");
}

#[test]
fn no_schedule_leaves_out_fewer_than_the_bound_whatever_the_budget() {
    let mut several = 0;
    for_seeds(400, |rng| {
        let case = Case::random(rng);
        let bound = case.bound();
        several += usize::from(bound > 1);
        assert!(!case.can_leave_out_fewer_than(bound), "{bound} is too many");
        assert!(case.workload().fewest_left_out(&mut Budget::steps(rng.u64(..300))) <= bound);
        assert!(bound > 0 || case.overload(None).is_none());
    });
    assert!(several > 50, "only {several} bounds were above one");
}

#[test]
fn the_bound_is_close_to_the_optimum_for_many_fixed_intervals() {
    for_seeds(20, |rng| {
        let mut windows: Vec<_> = (0..300).map(|_| crate::testing::random_span(rng, 2000, 20)).collect();
        let bound = Case::simple(windows.iter().map(|window| (window.length().0, *window, "a"))).bound();
        // Taking the one that ends first is optimal on one track.
        windows.sort_by_key(|window| window.end);
        windows.dedup_by(|next, kept| next.overlaps(*kept));
        let optimum = 300 - windows.len();
        assert!((optimum * 8 / 10..=optimum).contains(&bound), "{bound} against {optimum}");
    });
}

#[test]
fn overloads_far_apart_add_up_and_a_general_glut_counts_whole() {
    let trios = (0..50).flat_map(|day| [(4, span(100 * day, 100 * day + 10), "a"); 3]);
    assert_eq!(Case::simple(trios).bound(), 50);
    assert_eq!(Case::simple([(10, span(0, 1000), "a b"); 500]).bound(), 300);
}

#[test]
fn resources_linked_by_alternatives_count_as_one() {
    let case = Case::simple(["a b", "b c", "a b", "b c"].map(|names| (5, span(0, 5), names)));
    let overload = case.overload(None).unwrap();
    assert_eq!(overload.resources, ["a", "b", "c"].map(ResourceName::from));
    assert_eq!((overload.interval, overload.required, overload.offered), (span(0, 5), 20, 15));
}

#[test]
fn an_overload_elsewhere_is_not_blamed_on_the_task() {
    let case = Case::simple([(5, span(0, 6), "a"), (5, span(0, 6), "a"), (5, span(20, 30), "a")]);
    assert_eq!(case.overload(Some("t0")).unwrap().tasks, ["t0", "t1"].map(ReservationId::from));
    assert_eq!(case.overload(Some("t2")), None);
    assert_eq!(case.overload(Some("unknown")), None);
}

#[test]
fn fixed_bookings_narrow_the_windows() {
    let mut case = Case::simple([(4, span(0, 12), "a"), (4, span(0, 12), "a")]);
    assert_eq!((case.overload(None), case.bound()), (None, 0));
    book(&mut case.ledger, "early", "a", span(2, 3), 1).unwrap();
    book(&mut case.ledger, "late", "a", span(9, 10), 1).unwrap();
    let overload = case.overload(None).unwrap();
    assert_eq!((overload.required - overload.offered, case.bound()), (2, 1));
}
