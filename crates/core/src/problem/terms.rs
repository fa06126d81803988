//! All the ways in which one task can run.

use smallvec::SmallVec;

use super::{Candidate, Mode, Pool};
use crate::base::time::{Interval, Time};
use crate::model::{Claim, Gaps, ResourceName, Slot};

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Terms {
    /// In order of preference. All have the same number of needs, with the same counts. Without any it can go nowhere.
    pub variants: SmallVec<[Variant; 1]>,
    /// The start of its first window, even if that is too short to hold it.
    pub earliest_asked: Time,
    /// Whether it is linked to a task that is new or may move. Links to any other are in its starts already.
    pub is_linked: bool,
}

/// The ways of running in which the start alone decides the end. Within one, the needs choose independently.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Variant {
    pub needs: SmallVec<[NeedTerms; 1]>,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct NeedTerms {
    /// How many distinct resources it takes.
    pub count: usize,
    /// In order of preference: named resources, then options, then the selected ones by name. A resource is in several
    /// if it has several options.
    pub modes: SmallVec<[Mode; 1]>,
}

impl Terms {
    pub fn nowhere() -> Terms {
        Terms { variants: SmallVec::new(), earliest_asked: Time::MIN, is_linked: false }
    }

    pub fn needs(&self) -> impl Iterator<Item = &NeedTerms> {
        self.variants.iter().flat_map(|variant| &variant.needs)
    }

    /// For each need, its count and its modes in all variants.
    pub fn needs_across_variants(&self) -> impl Iterator<Item = (usize, impl Iterator<Item = &Mode> + Clone)> {
        let needs = self.variants.iter().take(1).flat_map(|variant| variant.needs.iter().enumerate());
        needs.map(|(index, need)| (need.count, self.variants.iter().flat_map(move |own| &own.needs[index].modes)))
    }

    pub fn modes(&self) -> impl Iterator<Item = &Mode> {
        self.needs().flat_map(|need| &need.modes)
    }

    pub fn modes_mut(&mut self) -> impl Iterator<Item = &mut Mode> {
        self.variants.iter_mut().flat_map(|variant| &mut variant.needs).flat_map(|need| &mut need.modes)
    }

    pub fn candidates(&self) -> impl Iterator<Item = Candidate<'_>> {
        self.modes().flat_map(Mode::candidates)
    }

    pub fn candidate_count(&self) -> usize {
        self.needs().map(NeedTerms::candidate_count).sum()
    }

    /// How many claims a slot has.
    pub fn claim_count(&self) -> usize {
        self.variants.first().map_or(0, Variant::claim_count)
    }

    /// How many pairs of a candidate and a range of starts it has, which is what it costs to look at them all.
    pub fn range_count(&self) -> usize {
        self.modes().map(|mode| mode.pool.resources().len() * mode.starts().ranges().len().max(1)).sum()
    }

    /// The same terms without the starts outside a range.
    pub fn starting_within(&self, range: Interval) -> Terms {
        let mut terms = self.clone();
        for mode in terms.modes_mut() {
            mode.keep_starts(range);
        }
        terms
    }

    /// The same terms without the starts at which the work would not lie inside `bounds`.
    pub fn working_inside(&self, bounds: Interval) -> Terms {
        let mut terms = self.clone();
        terms.earliest_asked = terms.earliest_asked.max(bounds.start);
        for mode in terms.modes_mut() {
            mode.keep_work_inside(bounds);
        }
        terms
    }

    /// The same terms without the windows, to start at `from` or later.
    pub fn starting_from(&self, from: Time) -> Terms {
        let mut terms = self.clone();
        for mode in terms.modes_mut() {
            mode.starts = mode.starts_inside(&[Interval::new(from, Time::MAX)]).within(mode.possible_starts());
        }
        terms
    }

    /// The same terms without the resources that `claims` do not hold.
    pub fn confined_to(&self, claims: &[Claim]) -> Terms {
        let mut terms = self.clone();
        for mode in terms.modes_mut() {
            let mut kept: Vec<_> = claims.iter().filter_map(|claim| mode.pool.find(&claim.resource)).cloned().collect();
            kept.dedup();
            mode.pool = Pool::new(kept);
        }
        terms
    }

    /// Drops the starts at which a claim would begin before `time`.
    pub fn freeze_before(&mut self, time: Time) {
        self.earliest_asked = self.earliest_asked.max(time);
        for mode in self.modes_mut() {
            mode.keep_starts(Interval::new(mode.start_after(time), Time::MAX));
        }
    }

    /// Whether each need has enough candidates that allow a start, free or not.
    pub fn has_candidates_at(&self, start: Time) -> bool {
        let is_met = |need: &NeedTerms| need.candidates().filter(|own| own.mode.allows(start)).count() >= need.count;
        self.variants.iter().any(|variant| variant.needs.iter().all(is_met))
    }

    /// The candidate behind each claim of a slot, unless the terms do not allow that slot.
    pub fn candidates_of(&self, slot: &Slot) -> Option<Vec<Candidate<'_>>> {
        self.variants.iter().find_map(|variant| variant.candidates_of(slot))
    }

    /// A stored task may sit where its terms would no longer put it, such as on a resource that has lost a label.
    pub fn allow(&self, slot: &Slot) -> bool {
        self.candidates_of(slot).is_some()
    }
}

impl Variant {
    pub fn claim_count(&self) -> usize {
        self.needs.iter().map(|need| need.count).sum()
    }

    /// How many resources each need takes.
    pub fn counts(&self) -> Vec<usize> {
        self.needs.iter().map(|need| need.count).collect()
    }

    /// The need behind each claim.
    pub fn claim_needs(&self) -> impl Iterator<Item = &NeedTerms> {
        self.needs.iter().flat_map(|need| std::iter::repeat_n(need, need.count))
    }

    fn candidates_of(&self, slot: &Slot) -> Option<Vec<Candidate<'_>>> {
        let start = slot.interval.start;
        let candidates = self.claim_needs().zip(&slot.claims).enumerate().map(|(index, (need, claim))| {
            need.candidates_on(&claim.resource).find(|candidate| {
                let mode = candidate.mode;
                mode.allows(start)
                    && mode.work(start) == slot.interval
                    && candidate.claim(start) == *claim
                    && mode.gaps(slot.interval).eq(slot.gaps.of(index).iter().copied())
            })
        });
        candidates.collect::<Option<Vec<_>>>().filter(|_| self.claim_count() == slot.claims.len())
    }
}

impl NeedTerms {
    pub fn candidates(&self) -> impl Iterator<Item = Candidate<'_>> {
        self.modes.iter().flat_map(Mode::candidates)
    }

    pub fn candidate_count(&self) -> usize {
        self.modes.iter().map(|mode| mode.pool.resources().len()).sum()
    }

    fn candidates_on<'a>(&'a self, resource: &ResourceName) -> impl Iterator<Item = Candidate<'a>> {
        self.modes.iter().filter_map(move |mode| Some(Candidate { resource: mode.pool.find(resource)?, mode }))
    }
}

impl Slot {
    /// The slot at `start` on candidates of one variant, which come in the order of its needs.
    pub fn at<'a>(start: Time, candidates: impl IntoIterator<Item = Candidate<'a>>) -> Slot {
        let mut slot = Slot::new(Interval::new(start, start), SmallVec::new());
        let mut gaps = Vec::new();
        for candidate in candidates {
            slot.interval = candidate.mode.work(start);
            slot.claims.push(candidate.claim(start));
            if candidate.mode.may_pause() {
                gaps.push(candidate.mode.gaps(slot.interval).collect());
            }
        }
        Slot { gaps: Gaps::new(gaps), ..slot }
    }
}
