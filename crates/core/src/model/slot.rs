//! When work runs, and what it holds meanwhile.

use std::num::NonZeroU32;
use std::sync::Arc;

use smallvec::SmallVec;

use super::{ResourceName, Units};
use crate::base::time::Interval;

pub type Claims = SmallVec<[Claim; 1]>;

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Claim {
    pub resource: ResourceName,
    pub units: Units,
    /// With setup and teardown.
    pub interval: Interval,
    /// Set on lanes.
    pub track: Option<Track>,
}

/// One of a lane's identical units.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Track(NonZeroU32);

impl Track {
    /// Tracks count from 0 and stay below the capacity.
    pub fn new(index: u32) -> Track {
        Track(NonZeroU32::MIN.saturating_add(index))
    }

    pub fn index(self) -> u32 {
        self.0.get() - 1
    }
}

/// When and on what a task runs.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Slot {
    pub interval: Interval,
    pub claims: Claims,
    pub gaps: Gaps,
}

/// For each claim of pausable work, the stretches in which it holds nothing, in order. They are kept apart from the
/// claims so that other work pays nothing for them.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Gaps(Option<Arc<[Vec<Interval>]>>);

/// Units that are held without a break.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Holding<'a> {
    pub resource: &'a ResourceName,
    pub interval: Interval,
    pub units: i64,
}

impl Gaps {
    pub const NONE: Gaps = Gaps(None);

    pub fn new(by_claim: Vec<Vec<Interval>>) -> Gaps {
        Gaps(by_claim.iter().any(|gaps| !gaps.is_empty()).then(|| by_claim.into()))
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_none()
    }

    /// Those of the claim with that index.
    pub fn of(&self, claim: usize) -> &[Interval] {
        self.0.as_ref().and_then(|by_claim| by_claim.get(claim)).map_or(&[], Vec::as_slice)
    }

    pub fn all(&self) -> impl Iterator<Item = Interval> + '_ {
        self.0.iter().flat_map(|by_claim| by_claim.iter().flatten().copied())
    }
}

impl Slot {
    /// A slot without gaps.
    pub fn new(interval: Interval, claims: Claims) -> Slot {
        Slot { interval, claims, gaps: Gaps::NONE }
    }

    /// What it takes: its claims, less their gaps.
    pub fn holdings(&self) -> impl Iterator<Item = Holding<'_>> {
        holdings(&self.claims, &self.gaps)
    }

    /// From the start of its first claim to the end of its last.
    pub fn extent(&self) -> Interval {
        extent(self.interval, &self.claims)
    }
}

pub(super) fn extent(work: Interval, claims: &[Claim]) -> Interval {
    claims.iter().fold(work, |extent, claim| extent.hull(claim.interval))
}

pub(super) fn holdings<'a>(claims: &'a [Claim], gaps: &'a Gaps) -> impl Iterator<Item = Holding<'a>> {
    claims.iter().enumerate().flat_map(move |(index, claim)| {
        let gaps = gaps.of(index);
        (0..=gaps.len()).map(move |piece| {
            let start = piece.checked_sub(1).map_or(claim.interval.start, |before| gaps[before].end);
            let end = gaps.get(piece).map_or(claim.interval.end, |after| after.start);
            Holding { resource: &claim.resource, interval: Interval::new(start, end), units: claim.units.level() }
        })
    })
}
