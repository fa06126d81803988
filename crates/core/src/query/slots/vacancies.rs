//! Remembers where a wide pool has no room, so that each of its many tasks does not look at every resource again.

use std::collections::HashMap;

use crate::base::budget::{Budget, Exhausted};
use crate::base::time::{Direction, Interval, Span};
use crate::ledger::View;
use crate::model::Units;
use crate::problem::{Explored, Mode, Pool, Terms};

/// What it learns stays true only while no resource gains free time.
#[derive(Default)]
pub struct Vacancies {
    /// For each pool, number of units and length, the times at which no free stretch of that length begins.
    full: HashMap<(Pool, Units, Span), Explored>,
}

impl Vacancies {
    /// False only if the task surely has no free slot.
    pub fn may_fit(&mut self, view: &dyn View, terms: &Terms, budget: &mut Budget<'_>) -> Result<bool, Exhausted> {
        'variants: for variant in &terms.variants {
            for need in &variant.needs {
                if !self.may_meet(view, &need.modes, budget)? {
                    continue 'variants;
                }
            }
            return Ok(true);
        }
        Ok(false)
    }

    fn may_meet(&mut self, view: &dyn View, modes: &[Mode], budget: &mut Budget<'_>) -> Result<bool, Exhausted> {
        for mode in modes {
            let Some(fixed) = mode.fixed_length().filter(|_| mode.pool.is_wide()) else { return Ok(true) };
            // A pool that lacks even a shorter stretch is the usual case, and that answer serves tasks of many lengths.
            let rounded = Span(1 << fixed.length.0.ilog2());
            for reach in mode.reaches() {
                if self.has_stretch(view, mode, reach, rounded, budget)?
                    && self.has_stretch(view, mode, reach, fixed.length, budget)?
                {
                    return Ok(true);
                }
            }
        }
        Ok(false)
    }

    fn has_stretch(
        &mut self,
        view: &dyn View,
        mode: &Mode,
        within: Interval,
        length: Span,
        budget: &mut Budget<'_>,
    ) -> Result<bool, Exhausted> {
        budget.spend(1)?;
        let beginnings = Interval::new(within.start, within.end - length + Span::TICK);
        let full = self.full.entry((mode.pool.clone(), mode.units, length)).or_default();
        if full.contains(beginnings) {
            return Ok(false);
        }
        for schedule in mode.pool.resources().iter().filter_map(|name| view.schedule(name)) {
            budget.spend(1)?;
            if schedule.free().fit(Direction::Forward, within, length, mode.units.level()).is_some() {
                return Ok(true);
            }
        }
        full.add(beginnings);
        Ok(false)
    }
}
