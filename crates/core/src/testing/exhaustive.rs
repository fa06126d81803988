//! Links, pauses and differing lengths by their definitions, tick by tick, and a walk over every schedule.

use std::collections::BTreeMap;
use std::ops::{ControlFlow, Range};
use std::sync::Arc;

use super::brute::supply_at;
use super::{runs, span};
use crate::base::time::{Interval, Span, Time};
use crate::ledger::Ledger;
use crate::model::{
    Claim, Gaps, Link, Need, Reservation, ReservationId, Resource, ResourceName, Slot, Task, Units, selects, validate,
};

/// Every claim of these tests lies in this range of ticks.
pub const TICKS: Range<i64> = -4..40;

/// One way to meet one claim of a need.
#[derive(Clone, Copy)]
struct Way<'a> {
    resource: &'a Resource,
    units: Units,
    windows: &'a [Interval],
    setup: Span,
    teardown: Span,
    duration: Option<Span>,
}

/// Every slot that a task's own terms allow, whatever is booked and whatever it is linked to.
pub fn slots(ledger: &Ledger, task: &Task, frozen_before: Option<Time>) -> Vec<Slot> {
    let mut choices = vec![Vec::<Way<'_>>::new()];
    for need in task.needs.iter().flat_map(|need| std::iter::repeat_n(need, need.count as usize)) {
        let ways = ways(ledger, need);
        let mut longer = Vec::new();
        for chosen in &choices {
            let unused = ways.iter().filter(|way| chosen.iter().all(|other| other.resource.name != way.resource.name));
            longer.extend(unused.map(|way| [&chosen[..], &[*way]].concat()));
        }
        choices = longer;
    }
    let starts = 0..TICKS.end - 4;
    let mut found =
        Vec::from_iter(starts.flat_map(|start| choices.iter().filter_map(move |ways| slot_at(task, ways, start))));
    found.retain(|slot| slot.claims.iter().all(|claim| Some(claim.interval.start) >= frozen_before));
    found
}

fn ways<'a>(ledger: &'a Ledger, need: &'a Need) -> Vec<Way<'a>> {
    let mut ways = Vec::new();
    for resource in ledger.resources.after("") {
        let plain = Way {
            resource,
            units: need.units,
            windows: &[],
            setup: need.setup,
            teardown: need.teardown,
            duration: None,
        };
        let options = Vec::from_iter(need.options.iter().filter(|option| option.resource == resource.name));
        let is_selected = !need.selector.is_empty() && selects(&need.selector, &resource.labels);
        if options.is_empty() && (is_selected || need.resources.contains(&resource.name)) {
            ways.push(plain);
        }
        ways.extend(options.into_iter().map(|option| Way {
            windows: &option.windows,
            setup: option.setup.unwrap_or(need.setup),
            teardown: option.teardown.unwrap_or(need.teardown),
            duration: option.duration,
            ..plain
        }));
    }
    ways
}

fn slot_at(task: &Task, ways: &[Way<'_>], start: i64) -> Option<Slot> {
    let duration = ways.iter().find_map(|way| way.duration).unwrap_or(task.duration).0;
    let works_at = |tick: &i64| !task.pausable || ways.iter().all(|way| supply_at(way.resource, *tick) > 0);
    let last_tick = (start..TICKS.end - 4).filter(works_at).nth(duration as usize - 1)?;
    let interval = span(start, last_tick + 1);
    let is_inside = |windows: &[Interval]| windows.is_empty() || windows.iter().any(|window| window.contains(interval));
    let is_allowed = works_at(&start) && is_inside(&task.windows) && ways.iter().all(|way| is_inside(way.windows));
    if !is_allowed || !is_on_step(task, ways[0].resource, start) {
        return None;
    }
    let claim = |way: &Way<'_>| Claim {
        resource: way.resource.name.clone(),
        units: way.units,
        interval: interval.widened(way.setup, way.teardown),
        track: None,
    };
    let gaps = ways.iter().map(|way| runs(interval, |tick| task.pausable && supply_at(way.resource, tick) == 0));
    Some(Slot { interval, claims: ways.iter().map(claim).collect(), gaps: Gaps::new(gaps.collect()) })
}

fn is_on_step(task: &Task, first: &Resource, start: i64) -> bool {
    let Some(grid) = task.grid else { return true };
    if !task.step_from_opening || first.up.is_empty() {
        return (start - grid.origin.0) % grid.step.0 == 0;
    }
    let is_open = |tick: &i64| first.up.iter().any(|up| up.contains(span(*tick, tick + 1)));
    (TICKS.start..=start).rev().take_while(is_open).last().is_some_and(|opening| (start - opening) % grid.step.0 == 0)
}

/// A task to be given a place, or to be left out.
pub struct Item {
    pub id: ReservationId,
    pub after: Vec<Link>,
    /// Each with what taking it costs. `None` leaves it out.
    pub choices: Vec<(Option<Slot>, usize)>,
}

impl Item {
    pub fn new(ledger: &Ledger, task: &Task, frozen_before: Option<Time>) -> Item {
        let choices = slots(ledger, task, frozen_before).into_iter().map(|slot| (Some(slot), 0)).collect();
        Item { id: task.id.clone(), after: task.after.clone(), choices }
    }

    /// A movable reservation, for which any place but its own costs one move.
    pub fn movable(ledger: &Ledger, held: &Reservation, frozen_before: Option<Time>) -> Item {
        let elsewhere = slots(ledger, held.task().unwrap(), frozen_before).into_iter().map(|slot| (Some(slot), 1));
        let choices = [(Some(held.slot()), 0)].into_iter().chain(elsewhere).collect();
        Item { id: held.id.clone(), after: held.after().to_vec(), choices }
    }
}

/// The free units of each resource at each tick, and the work that has been put on them.
pub struct Board {
    free: BTreeMap<ResourceName, Vec<i64>>,
    work: Vec<(ReservationId, Vec<Link>, Interval)>,
}

impl Board {
    /// The ledger's resources with only these reservations. `None` if those break a rule by themselves.
    pub fn new<'a>(ledger: &Ledger, fixed: impl IntoIterator<Item = &'a Arc<Reservation>>) -> Option<Board> {
        let supply =
            |resource: &Resource| (resource.name.clone(), TICKS.map(|tick| supply_at(resource, tick)).collect());
        let mut board =
            Board { free: ledger.resources.after("").map(|resource| supply(resource)).collect(), work: Vec::new() };
        fixed.into_iter().all(|held| board.put(&held.id, held.after(), &held.slot())).then_some(board)
    }

    /// Whether work could be put into a slot.
    pub fn allows(&mut self, id: &ReservationId, after: &[Link], slot: &Slot) -> bool {
        let is_allowed = self.put(id, after, slot);
        self.take_back(slot);
        is_allowed
    }

    /// The least cost at which all the items can make a choice. `None` if they cannot.
    pub fn least_cost(&mut self, mut items: Vec<Item>) -> Option<usize> {
        for Item { id, after, choices } in &mut items {
            choices.retain(|(slot, _)| slot.as_ref().is_none_or(|slot| self.allows(id, after, slot)));
        }
        items.sort_by_key(|item| item.choices.len());
        let mut is_within = |cost| self.walk(&items, cost, &mut |_| ControlFlow::Break(())).is_break();
        is_within(usize::MAX).then(|| (0..).find(|cost| is_within(*cost)).unwrap())
    }

    /// Visits each schedule that costs at most `allowance`, as the slots of the items in their order. Links to an item
    /// that is left out do not count.
    pub fn walk(
        &mut self,
        items: &[Item],
        allowance: usize,
        visit: &mut dyn FnMut(&[Option<&Slot>]) -> ControlFlow<()>,
    ) -> ControlFlow<()> {
        self.walk_on(items, allowance, &mut Vec::new(), visit)
    }

    fn walk_on<'i>(
        &mut self,
        items: &'i [Item],
        allowance: usize,
        chosen: &mut Vec<Option<&'i Slot>>,
        visit: &mut dyn FnMut(&[Option<&Slot>]) -> ControlFlow<()>,
    ) -> ControlFlow<()> {
        let Some(Item { id, after, choices }) = items.get(chosen.len()) else { return visit(chosen) };
        for (slot, cost) in choices.iter().filter(|(_, cost)| *cost <= allowance) {
            chosen.push(slot.as_ref());
            let fits = slot.as_ref().is_none_or(|slot| self.put(id, after, slot));
            let flow =
                if fits { self.walk_on(items, allowance - cost, chosen, visit) } else { ControlFlow::Continue(()) };
            slot.iter().for_each(|slot| self.take_back(slot));
            chosen.pop();
            flow?;
        }
        ControlFlow::Continue(())
    }

    /// Puts work into a slot whether or not that is allowed, and says whether it is.
    fn put(&mut self, id: &ReservationId, after: &[Link], slot: &Slot) -> bool {
        let follows = |links: &[Link], later: Interval, earlier_id: &ReservationId, earlier: Interval| {
            links.iter().all(|link| link.id != *earlier_id || earlier.end + link.lag <= later.start)
        };
        let keeps_links = self.work.iter().all(|(other_id, other_links, other)| {
            follows(after, slot.interval, other_id, *other) && follows(other_links, *other, id, slot.interval)
        });
        self.work.push((id.clone(), after.to_vec(), slot.interval));
        self.add(slot, -1) && keeps_links
    }

    fn take_back(&mut self, slot: &Slot) {
        self.work.pop();
        self.add(slot, 1);
    }

    fn add(&mut self, slot: &Slot, sign: i64) -> bool {
        let mut fits = true;
        for (index, claim) in slot.claims.iter().enumerate() {
            let levels = self.free.get_mut(&claim.resource).unwrap();
            for tick in claim.interval.start.0..claim.interval.end.0 {
                if !slot.gaps.of(index).iter().any(|gap| gap.start.0 <= tick && tick < gap.end.0) {
                    let level = &mut levels[(tick - TICKS.start) as usize];
                    *level += sign * claim.units.level();
                    fits &= *level >= 0;
                }
            }
        }
        fits
    }
}

/// Checks that nothing is overbooked, that every link names a live reservation and holds, and that a store would take
/// every record back.
pub fn assert_keeps_rules(ledger: &Ledger) {
    assert!(Board::new(ledger, ledger.reservations.iter()).is_some(), "a resource is overbooked or a link is broken");
    for held in ledger.reservations.iter() {
        assert!(held.after().iter().all(|link| ledger.reservations.get(&link.id).is_some()), "{held:?}");
        validate::reservation(held).unwrap();
    }
}
