//! A draft with a change in it, and the tasks that had to be lifted for that.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::settle;
use crate::base::budget::{Budget, Exhausted};
use crate::base::time::Interval;
use crate::ledger::{Draft, Event, View};
use crate::model::error::Result;
use crate::model::{Link, Reservation, ReservationId, ResourceName};
use crate::problem::{Exception, Freedom, Problem};
use crate::solve::repair::{EDIT_STEPS, Eviction, Pending, Policy, Repair, mark_forced};
use crate::solve::request::Placement;

pub struct Disruption<'a> {
    /// Says what may move. It knows no exceptions.
    before: Problem<'a>,
    /// Without the lifted tasks.
    pub draft: Draft<'a>,
    lifted: BTreeMap<ReservationId, Arc<Reservation>>,
    /// The reservations whose places the change has decided.
    settled: Vec<ReservationId>,
}

impl<'a> Disruption<'a> {
    pub fn new(view: &'a dyn View, freedom: Freedom, change: &Event) -> Disruption<'a> {
        let mut draft = Draft::new(view);
        draft.apply(change);
        Disruption { before: Problem::new(view, freedom), draft, lifted: BTreeMap::new(), settled: Vec::new() }
    }

    pub fn problem(&self) -> &Problem<'a> {
        &self.before
    }

    pub fn lifted(&self) -> impl ExactSizeIterator<Item = &Arc<Reservation>> {
        self.lifted.values()
    }

    /// The holders of a resource, each once, wherever in `within` it is overbooked.
    pub fn hit(
        &self,
        name: &ResourceName,
        within: Interval,
        budget: &mut Budget<'_>,
    ) -> Result<Vec<Arc<Reservation>>, Exhausted> {
        let mut hit = BTreeMap::new();
        let Some(schedule) = self.draft.schedule(name) else { return Ok(Vec::new()) };
        for stretch in schedule.overbooked(within) {
            for held in schedule.holders().overlapping(stretch).map(|holder| &holder.reservation) {
                budget.spend(1)?;
                if !hit.contains_key(&held.id) && held.holds(name, stretch) {
                    hit.insert(&held.id, held.clone());
                }
            }
        }
        Ok(hit.into_values().collect())
    }

    /// Takes a task off the draft, to be put back by the repair. It may be frozen.
    pub fn lift(&mut self, held: Arc<Reservation>, budget: &mut Budget<'_>) -> Result<(), Exhausted> {
        budget.spend(EDIT_STEPS)?;
        if let Some(on_draft) = self.draft.reservation(&held.id) {
            self.draft.apply(&Event::evicted(on_draft));
        }
        self.lifted.insert(held.id.clone(), held);
        Ok(())
    }

    /// Takes a reservation out for good, and says whether it was still there.
    pub fn discard(&mut self, held: &Reservation) -> bool {
        let on_draft = self.draft.reservation(&held.id).inspect(|own| self.draft.apply(&Event::evicted(own.clone())));
        self.lifted.remove(&held.id).or(on_draft).is_some()
    }

    /// Lifts the movable tasks that a reservation of the draft leaves no room, or whose links to it it breaks.
    pub fn clear_for(&mut self, subject: &Reservation, budget: &mut Budget<'_>) -> Result<(), Exhausted> {
        self.settled.push(subject.id.clone());
        let mut in_the_way = out_of_order(&self.draft, subject);
        for holding in subject.holdings() {
            in_the_way.extend(self.hit(holding.resource, holding.interval, budget)?);
        }
        for held in in_the_way {
            if held.id != subject.id && self.before.is_movable(&held) {
                self.lift(held, budget)?;
            }
        }
        Ok(())
    }

    /// Puts the lifted tasks back. None that one of the `links` names is evicted.
    pub fn repair(
        &self,
        links: &[Link],
        max_moves: Option<u32>,
        policy: Option<Policy>,
        budget: &mut Budget<'_>,
    ) -> Result<(Eviction, bool)> {
        let mut whole = self.draft.clone();
        for held in self.lifted() {
            whole.apply(&Event::Booked(held.clone()));
        }
        let frozen = self.lifted().filter(|held| !self.before.is_movable(held)).map(|held| held.id.clone());
        let problem = &Problem::new(&whole, self.before.freedom)
            .with_links(links)
            .with_exceptions(self.settled.iter().cloned(), Exception::Stays)
            .with_exceptions(frozen, Exception::MustMove);
        let mut pending = Vec::from_iter(self.lifted().filter_map(|held| Pending::lifted(problem, held)));
        mark_forced(problem, &self.draft, &mut pending, budget)?;
        let repair =
            Repair { problem, view: &self.draft, pending: &pending, placement: Placement::Earliest, max_moves };
        settle(repair, policy, budget)
    }
}

/// The reservations whose links with one would be broken if it were where its record says.
pub fn out_of_order(view: &dyn View, own: &Reservation) -> Vec<Arc<Reservation>> {
    let too_late = |link: &Link| {
        view.reservation(&link.id).filter(|earlier| own.interval().start < link.earliest_start(earlier.interval()))
    };
    let mut too_early = view.successors(&own.id);
    too_early.retain(|later| {
        let mut links = later.after().iter().filter(|link| link.id == own.id);
        links.any(|link| later.interval().start < link.earliest_start(own.interval()))
    });
    own.after().iter().filter_map(too_late).chain(too_early).collect()
}
