//! A namespace's reservations, by id, by expiry and by label.

use std::cmp::Ordering;
use std::sync::Arc;

use super::Event;
use super::label_index::LabelIndex;
use crate::base::tree::{Item, Tree};
use crate::model::error::{Error, Result};
use crate::model::{Labels, Reservation, ReservationId};

/// A clone is an O(1) snapshot.
#[derive(Clone, Default)]
pub struct ReservationIndex {
    by_id: Tree<Entry>,
    holds: Tree<Entry>,
    by_label: LabelIndex<Reservation>,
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
        let by_label = LabelIndex::from_sorted(by_id.iter().map(|entry| &entry.reservation));
        Ok(ReservationIndex { by_id: Tree::from_sorted(by_id), holds: Tree::from_sorted(holds), by_label })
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

    /// Likewise for those that have every label of the selector. Each `None` is a look-up that missed.
    pub fn labelled_after<'a>(
        &'a self,
        selector: &'a Labels,
        id: &'a str,
    ) -> impl Iterator<Item = Option<&'a Arc<Reservation>>> {
        let all = selector.is_empty().then(|| self.after(id).map(Some));
        all.into_iter().flatten().chain(self.by_label.matching_after(selector, id))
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
            self.by_label.remove(before);
        }
        if let Some(after) = event.after() {
            self.by_label.insert(after);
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
