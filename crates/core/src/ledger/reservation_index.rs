//! A namespace's reservations, by id, expiry, label, link and order.

use std::cmp::Ordering;
use std::sync::Arc;

use super::Event;
use super::id_index::IdIndex;
use super::key_index::{Key, KeyIndex};
use crate::base::time::Time;
use crate::base::tree::{Item, Tree};
use crate::model::error::{Error, Result};
use crate::model::{Labels, OrderName, Reservation, ReservationId};

/// A clone is an O(1) snapshot.
#[derive(Clone, Default)]
pub struct ReservationIndex {
    by_id: IdIndex,
    holds: Tree<Hold>,
    by_key: KeyIndex<Reservation>,
    /// How many have links. Where none has, nobody pays for looking them up.
    linked: usize,
}

#[derive(Clone)]
struct Hold {
    expires_at: Time,
    reservation: Arc<Reservation>,
}

impl Item for Hold {
    type Summary = ();
    fn summary(&self) {}
}

impl Hold {
    fn of(reservation: &Arc<Reservation>) -> Option<Hold> {
        Some(Hold { expires_at: reservation.expires_at()?, reservation: reservation.clone() })
    }

    fn order(&self, other: &Hold) -> Ordering {
        self.expires_at.cmp(&other.expires_at).then_with(|| self.reservation.id.cmp(&other.reservation.id))
    }
}

impl ReservationIndex {
    pub(super) fn new(mut reservations: Vec<Arc<Reservation>>) -> Result<ReservationIndex> {
        // A snapshot has them in order already.
        if !reservations.is_sorted_by(|a, b| a.id < b.id) {
            reservations.sort_unstable_by(|a, b| a.id.cmp(&b.id));
            if let Some(pair) = reservations.windows(2).find(|pair| pair[0].id == pair[1].id) {
                return Err(Error::IdTaken(pair[0].id.clone()));
            }
        }
        let mut holds: Vec<_> = reservations.iter().filter_map(Hold::of).collect();
        holds.sort_unstable_by(Hold::order);
        Ok(ReservationIndex {
            holds: Tree::from_sorted(holds),
            by_key: KeyIndex::from_sorted(reservations.iter()),
            linked: reservations.iter().filter(|reservation| !reservation.after().is_empty()).count(),
            by_id: IdIndex::from_sorted(reservations),
        })
    }

    pub fn len(&self) -> usize {
        self.by_id.len()
    }

    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    pub fn get(&self, id: &ReservationId) -> Option<&Arc<Reservation>> {
        self.by_id.get(id.as_str())
    }

    /// All reservations, by id.
    pub fn iter(&self) -> impl Iterator<Item = &Arc<Reservation>> {
        self.after("")
    }

    pub fn in_any_order(&self) -> impl Iterator<Item = &Arc<Reservation>> {
        self.by_id.in_any_order()
    }

    /// The reservations whose ids come after `id`.
    pub fn after<'a>(&'a self, id: &str) -> impl Iterator<Item = &'a Arc<Reservation>> + use<'a> {
        self.by_id.after(id)
    }

    /// Likewise for those that have every label of the selector and are of the order, if one is given, with few others
    /// among them for the caller to drop.
    pub fn candidates_after<'a>(
        &'a self,
        selector: &Labels,
        order: Option<&OrderName>,
        id: &'a str,
    ) -> impl Iterator<Item = &'a Arc<Reservation>> + use<'a> {
        let keys = Vec::from_iter(Key::of_labels(selector).chain(order.map(Key::of_order)));
        let all = keys.is_empty().then(|| self.after(id));
        all.into_iter().flatten().chain(self.by_key.candidates_after(keys, id))
    }

    /// The reservations that are linked to come after `id`, by id.
    pub fn successors<'a>(&'a self, id: &'a ReservationId) -> impl Iterator<Item = &'a Arc<Reservation>> {
        let found = (self.linked > 0).then(|| self.by_key.with(Key::of_link_to(id)));
        found.into_iter().flatten().filter(move |record| record.after().iter().any(|link| link.id == *id))
    }

    /// The reservations of an order, by id.
    pub fn order<'a>(&'a self, name: &'a OrderName) -> impl Iterator<Item = &'a Arc<Reservation>> {
        self.by_key.with(Key::of_order(name)).filter(move |record| record.order() == Some(name))
    }

    /// Whether any reservation has a link.
    pub fn has_links(&self) -> bool {
        self.linked > 0
    }

    /// The holds, soonest to expire first.
    pub fn holds(&self) -> impl Iterator<Item = &Arc<Reservation>> {
        self.holds.iter().map(|hold| &hold.reservation)
    }

    pub fn apply(&mut self, event: &Event) {
        self.replace(event.before(), event.after());
    }

    /// Both have one id, and `before` is the record that it has now.
    pub(super) fn replace(&mut self, before: Option<&Arc<Reservation>>, after: Option<&Arc<Reservation>>) {
        if let Some(hold) = before.and_then(Hold::of) {
            self.holds.remove(|other| other.order(&hold));
        }
        if let Some(before) = before {
            self.by_key.remove(before);
            self.linked -= usize::from(!before.after().is_empty());
        }
        if let Some(after) = after {
            self.by_key.insert(after);
            self.linked += usize::from(!after.after().is_empty());
            self.by_id.insert(after.clone());
            if let Some(hold) = Hold::of(after) {
                self.holds.insert(hold, Hold::order);
            }
        } else if let Some(before) = before {
            self.by_id.remove(before.id.as_str());
        }
    }
}
