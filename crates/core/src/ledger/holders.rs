//! Who holds a resource, and when.

use std::cmp::Ordering;
use std::sync::Arc;

use crate::base::time::{Interval, Time};
use crate::base::tree::{Item, Summary, Tree};
use crate::model::{Reservation, ReservationId};

/// A reservation, with the time for which it holds one resource.
#[derive(Clone)]
pub struct Holder {
    pub interval: Interval,
    pub reservation: Arc<Reservation>,
}

#[derive(Clone)]
pub struct LatestEnd(Time);

impl Summary for LatestEnd {
    fn append(&mut self, next: &Self) {
        self.0 = self.0.max(next.0);
    }
}

impl Item for Holder {
    type Summary = LatestEnd;

    fn summary(&self) -> LatestEnd {
        LatestEnd(self.interval.end)
    }
}

impl Holder {
    fn compare(&self, start: Time, id: &ReservationId) -> Ordering {
        // The id is behind a pointer, so look at it only on a tie.
        self.interval.start.cmp(&start).then_with(|| self.reservation.id.cmp(id))
    }

    fn order(&self, other: &Holder) -> Ordering {
        self.compare(other.interval.start, &other.reservation.id)
    }
}

/// A resource's reservations, in order of start and then id.
#[derive(Clone, Default)]
pub struct Holders(Tree<Holder>);

impl Holders {
    pub(crate) fn new(mut holders: Vec<Holder>) -> Holders {
        holders.sort_unstable_by(Holder::order);
        Holders(Tree::from_sorted(holders))
    }

    pub(crate) fn insert(&mut self, holder: Holder) {
        self.0.insert(holder, Holder::order);
    }

    pub(crate) fn remove(&mut self, start: Time, id: &ReservationId) {
        self.0.remove(|holder| holder.compare(start, id));
    }

    pub fn len(&self) -> usize {
        self.0.len()
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn iter(&self) -> impl Iterator<Item = &Holder> {
        self.0.iter()
    }

    /// The holders during any part of `interval`. Subtrees that end before it are skipped whole.
    pub fn overlapping(&self, interval: Interval) -> impl Iterator<Item = &Holder> {
        self.overlapping_after(interval, None)
    }

    /// Likewise, but only those that come after the given start and id.
    pub fn overlapping_after<'a>(
        &'a self,
        interval: Interval,
        after: Option<(Time, &ReservationId)>,
    ) -> impl Iterator<Item = &'a Holder> + use<'a> {
        let mut holders = self.0.iter_from(|holder| after.is_some_and(|(start, id)| holder.compare(start, id).is_le()));
        std::iter::from_fn(move || holders.next_in(|latest| latest.0 > interval.start))
            .take_while(move |holder| holder.interval.start < interval.end)
            .filter(move |holder| holder.interval.end > interval.start)
    }
}
