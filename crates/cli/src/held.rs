//! When a reservation that pauses works, and when it holds each resource.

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
