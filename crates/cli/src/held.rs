//! When a reservation that pauses works, and when it holds each resource.

use std::collections::BTreeMap;

use slotwise_client::v1::{Claim, Reservation};

use crate::time::{Length, Period};

/// The parts of a claim outside its gaps, in order.
pub fn stretches(claim: &Claim) -> Vec<Period> {
    without(claim.interval.into(), claim.gaps.iter().map(|gap| Period::from(*gap)))
}

/// The parts of a reservation in which none of its claims has a gap, in order.
pub fn working_stretches(reservation: &Reservation) -> Vec<Period> {
    let mut gaps =
        Vec::from_iter(reservation.claims.iter().flat_map(|claim| &claim.gaps).map(|gap| Period::from(*gap)));
    gaps.sort();
    without(reservation.interval.into(), gaps)
}

pub fn working_time(reservation: &Reservation) -> Length {
    Length(working_stretches(reservation).iter().map(|stretch| stretch.length().0).sum())
}

pub fn has_gaps(reservation: &Reservation) -> bool {
    reservation.claims.iter().any(|claim| !claim.gaps.is_empty())
}

/// Reservations without gaps that hold exactly what this one does. Their ids are its own with `#1`, `#2` and so on.
pub fn unbroken_parts(reservation: &Reservation) -> Vec<Reservation> {
    let mut claims_by_work: BTreeMap<Period, Vec<Claim>> = BTreeMap::new();
    for claim in &reservation.claims {
        for held in stretches(claim) {
            let work = held.intersection(reservation.interval.into()).unwrap_or(held);
            let part = Claim { units: claim.units, interval: Some(held.into()), ..Claim::of(&claim.resource) };
            claims_by_work.entry(work).or_default().push(part);
        }
    }
    let part = |((work, claims), number): ((Period, Vec<Claim>), usize)| Reservation {
        id: format!("{}#{number}", reservation.id),
        interval: Some(work.into()),
        claims,
        priority: reservation.priority,
        labels: reservation.labels.clone(),
        ..Default::default()
    };
    claims_by_work.into_iter().zip(1..).map(part).collect()
}

/// The gaps are in order of start, and may overlap.
fn without(whole: Period, gaps: impl IntoIterator<Item = Period>) -> Vec<Period> {
    let mut parts = Vec::new();
    let mut start = whole.start;
    for gap in gaps {
        parts.extend(Period { start, end: gap.start }.intersection(whole));
        start = start.max(gap.end);
    }
    parts.extend(Period { start, end: whole.end }.intersection(whole));
    parts
}
