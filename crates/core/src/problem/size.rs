//! Gives a task's modes their starts, within the limits on how large its terms may grow.

use smallvec::SmallVec;

use super::variants::{DraftMode, DraftNeed};
use super::{NeedTerms, Variant};
use crate::base::time::Interval;
use crate::model::Task;
use crate::model::error::{Error, Result};
use crate::model::validate::MAX_GAPS;

/// The most candidates of one task, over all its needs, with selectors expanded.
const MAX_CANDIDATES: usize = 100_000;
/// The most ranges of starts that one task's options may come to.
const MAX_RANGES: usize = 1_000_000;

/// What one task has come to so far.
#[derive(Default)]
pub(super) struct Size {
    candidates: usize,
    ranges: usize,
}

impl Size {
    pub fn add_candidates(&mut self, count: usize) -> Result<()> {
        self.candidates += count;
        self.check()
    }

    /// Gives each mode its starts.
    pub fn variant(&mut self, task: &Task, drafts: Vec<DraftNeed<'_>>) -> Result<Variant> {
        let windows = if task.windows.is_empty() { &[Interval::ALWAYS][..] } else { &task.windows };
        // Those that the task's own windows allow, which most modes share.
        let mut shared = None;
        let mut variant = Variant { needs: SmallVec::new() };
        for DraftNeed { count, modes: drafts } in drafts {
            let mut modes = SmallVec::new();
            for DraftMode { mut mode, windows: own_windows } in drafts {
                let shared = shared.get_or_insert_with(|| mode.starts_inside(windows));
                mode.starts = shared.within(mode.possible_starts());
                if !own_windows.is_empty() {
                    mode.starts = mode.starts.intersection(&mode.starts_inside(own_windows));
                }
                self.ranges += if mode.starts.is_same(shared) { 0 } else { mode.starts.ranges().len() };
                self.add_candidates(1)?;
                modes.push(mode);
            }
            variant.needs.push(NeedTerms { count, modes });
        }
        if task.has_variants() {
            self.ranges += windows.len();
        }
        match variant.gaps_beyond(MAX_GAPS) {
            Some(gaps) => {
                Err(Error::invalid("pausable", format!("could come to {gaps} gaps, and the limit is {MAX_GAPS}")))
            }
            None => Ok(variant),
        }
    }

    fn check(&self) -> Result<()> {
        if self.candidates > MAX_CANDIDATES || self.ranges > MAX_RANGES {
            let problem = format!("come to more than {MAX_CANDIDATES} candidates or {MAX_RANGES} windows");
            return Err(Error::invalid("needs", problem));
        }
        Ok(())
    }
}
