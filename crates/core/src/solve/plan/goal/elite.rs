//! The best layouts that a search has met, kept apart so that they do not all become one.

use fastrand::Rng;

use super::shop::Layout;

/// The most jobs that one elite holds over all its layouts, which bounds its memory.
const MOST_JOBS: usize = 200_000;

pub struct Elite {
    /// The best first.
    layouts: Vec<Layout>,
    size: usize,
    /// Layouts in which fewer jobs than this differ are near copies.
    least_distance: usize,
}

impl Elite {
    pub fn new(size: usize, jobs: usize, least_distance: usize) -> Elite {
        Elite { layouts: Vec::new(), size: size.min(MOST_JOBS / jobs).max(2), least_distance: least_distance.max(1) }
    }

    pub fn len(&self) -> usize {
        self.layouts.len()
    }

    pub fn size(&self) -> usize {
        self.size
    }

    /// Takes a layout in place of its near copies, or else of the worst, unless those are better.
    pub fn offer(&mut self, layout: Layout) {
        let rank = self.layouts.partition_point(|other| other.cost < layout.cost);
        let is_near = |other: &Layout| other.distance(&layout) < self.least_distance;
        if rank < self.size && !self.layouts[..rank].iter().any(is_near) {
            self.layouts.retain(|other| other.cost < layout.cost || !is_near(other));
            self.layouts.insert(rank, layout);
            self.layouts.truncate(self.size);
        }
    }

    /// Two layouts, which differ unless it has only one. It must not be empty.
    pub fn parents(&self, rng: &mut Rng) -> [&Layout; 2] {
        let count = self.layouts.len();
        let first = rng.usize(..count).min(rng.usize(..count));
        let second = (first + rng.usize(1..count.max(2))) % count;
        [&self.layouts[first], &self.layouts[second]]
    }
}
