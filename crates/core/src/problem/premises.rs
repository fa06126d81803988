//! Types that prove what an exact method takes for granted.
//!
//! Such a method takes one of these and not [`Terms`], so a task of another kind cannot reach it. The constructors name
//! every field that they read from, so a new one does not compile until it has been thought about here.

use super::steps::Steps;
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

/// A task that takes one unit of one resource without a break, and whose place does not depend on where any other is.
/// Its length may differ from one mode to the next.
#[derive(Clone, Copy)]
pub struct Solitary<'a>(&'a Terms);

impl<'a> Solitary<'a> {
    pub fn modes(self) -> impl Iterator<Item = (&'a Mode, FixedLength)> {
        self.0.modes().filter_map(|mode| Some((mode, mode.fixed_length()?)))
    }
}

impl Mode {
    pub fn fixed_length(&self) -> Option<FixedLength> {
        let Mode { pool: _, units: _, starts: _, steps, duration: _, pauses: None, setup, teardown: _ } = self else {
            return None;
        };
        let phase = match steps {
            Steps::Any => None,
            Steps::Even(grid) => Some(Grid { origin: grid.floor(Time(0)), ..*grid }),
            Steps::FromOpenings { .. } => return None,
        };
        Some(FixedLength { setup: *setup, length: self.least_length(), phase })
    }

    pub fn has_setup(&self) -> bool {
        self.setup > Span::ZERO
    }

    /// Whether it holds its resource for longer than it works.
    pub fn has_margins(&self) -> bool {
        self.setup + self.teardown > Span::ZERO
    }
}

impl Terms {
    pub fn solitary(&self) -> Option<Solitary<'_>> {
        let Terms { variants: _, earliest_asked: _, is_linked: false } = self else { return None };
        let is_simple = |mode: &Mode| mode.units == Units::ONE && mode.fixed_length().is_some();
        (self.claim_count() == 1 && self.modes().all(is_simple)).then_some(Solitary(self))
    }

    pub fn independent(&self) -> Option<Independent<'_>> {
        let Terms { variants, earliest_asked: _, is_linked: false } = self else { return None };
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
