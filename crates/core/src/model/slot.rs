//! When work runs, and what it holds meanwhile.

use std::num::NonZeroU32;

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
}

impl Slot {
    /// From the start of its first claim to the end of its last.
    pub fn extent(&self) -> Interval {
        extent(self.interval, &self.claims)
    }
}

pub(super) fn extent(work: Interval, claims: &[Claim]) -> Interval {
    claims.iter().fold(work, |extent, claim| extent.hull(claim.interval))
}
