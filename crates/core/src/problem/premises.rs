//! Types that prove what an exact method takes for granted.
//!
//! Such a method takes one of these and not [`Terms`], so a task of another kind cannot reach it. The constructors name
//! every field that they read from, so a new one does not compile until it has been thought about here.

use super::{Mode, NeedTerms, Terms, Variant};
use crate::base::time::{Span, Time};
use crate::model::{Grid, Units};

/// A mode that holds its resource without a break, for the same time wherever it starts, on an even grid.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct FixedLength {
    pub setup: Span,
    /// With setup and teardown.
    pub length: Span,
    pub phase: Phase,
}

/// A grid in a form that is equal wherever the starts are. `None` if any start will do.
pub type Phase = Option<Grid>;

/// A task of one fixed length, whose place does not depend on where any other is.
#[derive(Clone, Copy)]
pub struct Independent<'a> {
    pub variant: &'a Variant,
    pub duration: Span,
    pub phase: Phase,
}

impl Mode {
    pub fn fixed_length(&self) -> Option<FixedLength> {
        let Mode { pool: _, units: _, starts: _, grid, duration: _, setup, teardown: _ } = *self;
        let phase = grid.map(|grid| Grid { origin: grid.floor(Time(0)), ..grid });
        Some(FixedLength { setup, length: self.least_length(), phase })
    }

    /// Whether it holds its resource for longer than it works.
    pub fn has_margins(&self) -> bool {
        self.setup + self.teardown > Span::ZERO
    }
}

impl Terms {
    pub fn independent(&self) -> Option<Independent<'_>> {
        let Terms { variants, earliest_asked: _ } = self;
        let [variant] = &variants[..] else { return None };
        let mode = self.modes().next()?;
        Some(Independent { variant, duration: mode.duration, phase: mode.fixed_length()?.phase })
    }
}

impl<'a> Independent<'a> {
    /// Its one need, if that takes one unit of one resource.
    pub fn unit_need(self) -> Option<&'a NeedTerms> {
        let [need] = &self.variant.needs[..] else { return None };
        (need.count == 1 && need.modes.iter().all(|mode| mode.units == Units::ONE)).then_some(need)
    }
}
