//! Chooses which reservations keep their places on a resource that no longer has room for all.

use std::cmp::Reverse;
use std::sync::Arc;

use crate::base::budget::{Budget, Exhausted};
use crate::base::timeline::Timeline;
use crate::model::{Reservation, ResourceName};

/// Up to this many of one priority, the older ones are preferred wherever that keeps as many.
const MOST_COMPARED: usize = 100;

type Records = Vec<Arc<Reservation>>;

/// Those that stay, and those that do not. Fixed bookings come before tasks, and then the higher priorities. Within a
/// priority it keeps as many as it can, which is exact where each takes one unit without a break.
pub fn survivors(
    name: &ResourceName,
    free: Timeline,
    mut hit: Records,
    budget: &mut Budget<'_>,
) -> Result<(Records, Records), Exhausted> {
    let rank = |held: &Reservation| (held.task().is_some(), Reverse(held.priority));
    hit.sort_by_key(|held| (rank(held), held.version));
    let mut left = FreeUnits { name, free };
    let (mut staying, mut displaced) = (Vec::new(), Vec::new());
    for equals in hit.chunk_by(|a, b| rank(a) == rank(b)) {
        let mut most = left.most_of(equals, budget)?;
        if equals.len() <= MOST_COMPARED {
            most = left.oldest_of(equals, most, budget)?;
        }
        for held in equals {
            let stays = most.binary_search_by(|kept| kept.id.cmp(&held.id)).is_ok() && left.take(held);
            if stays { &mut staying } else { &mut displaced }.push(held.clone());
        }
    }
    Ok((staying, displaced))
}

#[derive(Clone)]
struct FreeUnits<'a> {
    name: &'a ResourceName,
    free: Timeline,
}

impl FreeUnits<'_> {
    /// Books a reservation if it fits.
    fn take(&mut self, held: &Reservation) -> bool {
        let mut free = self.free.clone();
        for holding in held.holdings_on(self.name) {
            if !free.is_free(holding.interval, holding.units) {
                return false;
            }
            free.add(holding.interval, -holding.units);
        }
        self.free = free;
        true
    }

    /// As many as fit together, by id: the better of taking the first to end and taking the smallest.
    fn most_of(&self, records: &[Arc<Reservation>], budget: &mut Budget<'_>) -> Result<Records, Exhausted> {
        budget.spend(8 * records.len() as u64)?;
        let end = |held: &Reservation| held.claims_on(self.name).map(|claim| claim.interval.end).max();
        let units = |held: &Reservation| held.claims_on(self.name).map(|claim| claim.units.level()).sum::<i64>();
        let mut most = Vec::new();
        for goes_by_units in [false, true] {
            let mut kept = records.to_vec();
            kept.sort_by_key(|held| (goes_by_units.then(|| units(held)), end(held)));
            let mut left = self.clone();
            kept.retain(|held| left.take(held));
            if kept.len() > most.len() {
                most = kept;
            }
        }
        most.sort_by(|a, b| a.id.cmp(&b.id));
        Ok(most)
    }

    /// No fewer than `most`, with each of the records in turn among them if that can be.
    fn oldest_of(
        &self,
        oldest_first: &[Arc<Reservation>],
        mut most: Records,
        budget: &mut Budget<'_>,
    ) -> Result<Records, Exhausted> {
        let mut left = self.clone();
        let mut certain = Vec::new();
        for (index, held) in oldest_first.iter().enumerate() {
            let mut with_it = left.clone();
            if !with_it.take(held) {
                continue;
            }
            if !most.iter().any(|kept| kept.id == held.id) {
                let newer = with_it.most_of(&oldest_first[index + 1..], budget)?;
                if certain.len() + 1 + newer.len() < most.len() {
                    continue;
                }
                most = certain.iter().chain([held]).chain(&newer).cloned().collect();
            }
            certain.push(held.clone());
            left = with_it;
        }
        certain.sort_by(|a, b| a.id.cmp(&b.id));
        Ok(certain)
    }
}
