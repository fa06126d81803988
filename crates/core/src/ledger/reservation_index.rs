//! A namespace's reservations, by id, expiry, label, link and order.

use std::cmp::Ordering;
use std::sync::Arc;

use super::Event;
use super::key_index::{Key, KeyIndex};
use crate::base::tree::{Item, Tree};
use crate::model::error::{Error, Result};
use crate::model::{Labels, OrderName, Reservation, ReservationId};

/// A clone is an O(1) snapshot.
#[derive(Clone, Default)]
pub struct ReservationIndex {
    by_id: Tree<Entry>,
    holds: Tree<Entry>,
    by_key: KeyIndex<Reservation>,
    /// How many have links. Where none has, nobody pays for looking them up.
    linked: usize,
}

/// `rank` orders most pairs of entries without following their pointers, and the id breaks ties.
#[derive(Clone)]
struct Entry {
    rank: i64,
    reservation: Arc<Reservation>,
}

impl Item for Entry {
    type Summary = ();
    fn summary(&self) {}
}

impl Entry {
    fn by_id(reservation: Arc<Reservation>) -> Entry {
        Entry { rank: rank_of(reservation.id.as_str()), reservation }
    }

    fn by_expiry(reservation: &Arc<Reservation>) -> Option<Entry> {
        Some(Entry { rank: reservation.expires_at()?.0, reservation: reservation.clone() })
    }

    #[inline]
    fn compare(&self, rank: i64, id: &str) -> Ordering {
        self.rank.cmp(&rank).then_with(|| self.reservation.id.as_str().cmp(id))
    }

    #[inline]
    fn order(&self, other: &Entry) -> Ordering {
        self.rank.cmp(&other.rank).then_with(|| self.reservation.id.cmp(&other.reservation.id))
    }
}

/// An id's first eight bytes, as a number that sorts as they do.
fn rank_of(id: &str) -> i64 {
    let mut prefix = [0; 8];
    prefix.iter_mut().zip(id.bytes()).for_each(|(slot, byte)| *slot = byte);
    i64::from_be_bytes(prefix) ^ i64::MIN
}

impl ReservationIndex {
    pub(super) fn new(reservations: Vec<Arc<Reservation>>) -> Result<ReservationIndex> {
        let mut holds: Vec<_> = reservations.iter().filter_map(Entry::by_expiry).collect();
        let mut by_id: Vec<_> = reservations.into_iter().map(Entry::by_id).collect();
        holds.sort_unstable_by(Entry::order);
        by_id.sort_unstable_by(Entry::order);
        if let Some(pair) = by_id.windows(2).find(|pair| pair[0].order(&pair[1]).is_eq()) {
            return Err(Error::IdTaken(pair[0].reservation.id.clone()));
        }
        let linked = by_id.iter().filter(|entry| !entry.reservation.after().is_empty()).count();
        let by_key = KeyIndex::from_sorted(by_id.iter().map(|entry| &entry.reservation));
        Ok(ReservationIndex { by_id: Tree::from_sorted(by_id), holds: Tree::from_sorted(holds), by_key, linked })
    }

    pub fn len(&self) -> usize {
        self.by_id.len()
    }

    pub fn is_empty(&self) -> bool {
        self.by_id.is_empty()
    }

    pub fn get(&self, id: &ReservationId) -> Option<&Arc<Reservation>> {
        let rank = rank_of(id.as_str());
        self.by_id.get(|entry| entry.compare(rank, id.as_str())).map(|entry| &entry.reservation)
    }

    /// All reservations, by id.
    pub fn iter(&self) -> impl Iterator<Item = &Arc<Reservation>> {
        self.after("")
    }

    /// The reservations whose ids come after `id`.
    pub fn after<'a>(&'a self, id: &str) -> impl Iterator<Item = &'a Arc<Reservation>> + use<'a> {
        let rank = rank_of(id);
        self.by_id.iter_from(|entry| entry.compare(rank, id).is_le()).map(|entry| &entry.reservation)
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
        self.holds.iter().map(|entry| &entry.reservation)
    }

    pub fn apply(&mut self, event: &Event) {
        if let Some(hold) = event.before().and_then(Entry::by_expiry) {
            self.holds.remove(|entry| entry.order(&hold));
        }
        if let Some(before) = event.before() {
            self.by_key.remove(before);
            self.linked -= usize::from(!before.after().is_empty());
        }
        if let Some(after) = event.after() {
            self.by_key.insert(after);
            self.linked += usize::from(!after.after().is_empty());
            self.by_id.insert(Entry::by_id(after.clone()), Entry::order);
            if let Some(hold) = Entry::by_expiry(after) {
                self.holds.insert(hold, Entry::order);
            }
        } else if let Some(before) = event.before() {
            let rank = rank_of(before.id.as_str());
            self.by_id.remove(|entry| entry.compare(rank, before.id.as_str()));
        }
    }
}
