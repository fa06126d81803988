//! Splits a task whose end, or whose steps, depend on the resources that it takes.
//!
//! Candidates that are alike in these respects form a *class*. A variant picks a class for each claim.

use std::cell::RefCell;
use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use smallvec::SmallVec;

use super::pauses::{Pauses, SharedUpTime};
use super::steps::Steps;
use super::{Mode, NeedTerms, Pool, Variant};
use crate::base::time::{Interval, Span};
use crate::base::uptime::UpTime;
use crate::ledger::View;
use crate::model::error::{Error, Result};
use crate::model::{ResourceName, Task};

/// The most combinations of lengths and working hours that one task may have.
const MAX_VARIANTS: usize = 1024;

/// A mode before its length is settled, with the windows of its option.
#[derive(Clone)]
pub(super) struct DraftMode<'t> {
    pub mode: Mode,
    pub windows: &'t [Interval],
}

pub(super) struct DraftNeed<'t> {
    pub count: usize,
    pub modes: SmallVec<[DraftMode<'t>; 1]>,
}

/// The up-time of the resources that a problem has met.
#[derive(Default)]
pub(super) struct Calendars {
    distinct: RefCell<HashSet<Arc<UpTime>>>,
    by_resource: RefCell<HashMap<(ResourceName, Outages), SharedUpTime>>,
    joint: RefCell<HashMap<(SharedUpTime, SharedUpTime), SharedUpTime>>,
    /// Each wide pool as it has been split.
    splits: RefCell<HashMap<(Pool, Matters), Split>>,
}

/// The parts of a pool, each with the hours that its resources share.
type Split = Vec<(Hours, Pool)>;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Outages {
    Counted,
    Aside,
}

/// Which of a resource's hours make a difference to a claim.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Matters {
    up_time: bool,
    openings: bool,
}

#[derive(Clone, Default, PartialEq, Eq, Hash)]
struct Hours {
    up_time: Option<SharedUpTime>,
    openings: Option<SharedUpTime>,
}

/// Modes that are alike.
struct Class<'t> {
    hours: Hours,
    /// Set on the need that decides it.
    duration: Option<Span>,
    modes: SmallVec<[DraftMode<'t>; 1]>,
}

/// Claims that take their resources from one class.
struct Choice<'t> {
    count: usize,
    classes: Vec<Class<'t>>,
}

impl Calendars {
    /// Each variant, as needs whose modes know their length and their steps, but not yet their starts.
    pub fn variants<'t>(
        &self,
        view: &dyn View,
        task: &Task,
        needs: Vec<DraftNeed<'t>>,
    ) -> Result<Vec<Vec<DraftNeed<'t>>>> {
        let mut choices = Vec::new();
        for (index, (need, asked)) in needs.iter().zip(&task.needs).enumerate() {
            let classes = |openings| {
                self.classes(view, need, asked.has_durations(), Matters { up_time: task.pausable, openings })
            };
            let first = classes(task.step_from_opening && index == 0);
            if first.len() == 1 {
                choices.push(Choice { count: need.count, classes: first });
            } else {
                choices.push(Choice { count: 1, classes: first });
                choices.extend((1..need.count).map(|_| Choice { count: 1, classes: classes(false) }));
            }
        }
        let count = choices.iter().fold(1_usize, |count, choice| count.saturating_mul(choice.classes.len()));
        if count > MAX_VARIANTS {
            let problem = format!("come to more than {MAX_VARIANTS} combinations of durations and working hours");
            return Err(Error::invalid("needs", problem));
        }
        Ok((0..count).map(|number| self.variant(task, &choices, number)).collect())
    }

    /// The digits of `number` pick the classes, the last choice's changing fastest.
    fn variant<'t>(&self, task: &Task, choices: &[Choice<'t>], mut number: usize) -> Vec<DraftNeed<'t>> {
        let mut picked = Vec::new();
        for choice in choices.iter().rev() {
            picked.push((choice.count, &choice.classes[number % choice.classes.len()]));
            number /= choice.classes.len();
        }
        picked.reverse();
        let duration = picked.iter().find_map(|(_, class)| class.duration).unwrap_or(task.duration);
        let up_times = picked.iter().filter_map(|(_, class)| class.hours.up_time.clone());
        let joint = up_times.reduce(|one, other| self.joint(one, other)).filter(|joint| !joint.is_always());
        let openings =
            picked.iter().find_map(|(_, class)| class.hours.openings.clone()).filter(|hours| !hours.is_always());
        let needs = picked.into_iter().map(|(count, class)| {
            let mut modes = class.modes.clone();
            for DraftMode { mode, .. } in &mut modes {
                mode.duration = duration;
                mode.pauses = joint.clone().zip(class.hours.up_time.clone()).map(|(joint, own)| Pauses { joint, own });
                if let Some((grid, hours)) = task.grid.zip(openings.clone()) {
                    mode.steps = Steps::FromOpenings { step: grid.step, hours };
                }
            }
            DraftNeed { count, modes }
        });
        needs.collect()
    }

    /// In order of preference.
    fn classes<'t>(
        &self,
        view: &dyn View,
        need: &DraftNeed<'t>,
        has_durations: bool,
        matters: Matters,
    ) -> Vec<Class<'t>> {
        let mut classes = Vec::<Class<'t>>::new();
        let mut indexes = HashMap::new();
        for draft in &need.modes {
            let duration = has_durations.then_some(draft.mode.duration);
            for (hours, pool) in self.split(view, &draft.mode.pool, matters) {
                let index = *indexes.entry((hours.clone(), duration)).or_insert(classes.len());
                if index == classes.len() {
                    classes.push(Class { hours, duration, modes: SmallVec::new() });
                }
                classes[index]
                    .modes
                    .push(DraftMode { mode: Mode { pool, ..draft.mode.clone() }, windows: draft.windows });
            }
        }
        classes
    }

    /// The parts of a pool that have the same hours.
    fn split(&self, view: &dyn View, pool: &Pool, matters: Matters) -> Vec<(Hours, Pool)> {
        if !matters.up_time && !matters.openings {
            return vec![(Hours::default(), pool.clone())];
        }
        if let Some(parts) = self.splits.borrow().get(&(pool.clone(), matters)) {
            return parts.clone();
        }
        let mut parts = Vec::<(Hours, Vec<ResourceName>)>::new();
        let mut indexes = HashMap::new();
        for name in pool.resources() {
            let hours = Hours {
                up_time: matters.up_time.then(|| self.of(view, name, Outages::Counted)),
                openings: matters.openings.then(|| self.of(view, name, Outages::Aside)),
            };
            let index = *indexes.entry(hours.clone()).or_insert(parts.len());
            if index == parts.len() {
                parts.push((hours, Vec::new()));
            }
            let (_, members) = &mut parts[index];
            members.push(name.clone());
        }
        let parts = Vec::from_iter(parts.into_iter().map(|(hours, members)| (hours, Pool::new(members))));
        if pool.is_wide() {
            self.splits.borrow_mut().insert((pool.clone(), matters), parts.clone());
        }
        parts
    }

    fn of(&self, view: &dyn View, name: &ResourceName, outages: Outages) -> SharedUpTime {
        let read = || match (view.schedule(name), outages) {
            (Some(schedule), Outages::Counted) => schedule.up_time(Interval::ALWAYS),
            (Some(schedule), Outages::Aside) => UpTime::new(schedule.resource().hours()),
            (None, _) => UpTime::new([]),
        };
        self.by_resource.borrow_mut().entry((name.clone(), outages)).or_insert_with(|| self.share(read())).clone()
    }

    fn joint(&self, one: SharedUpTime, other: SharedUpTime) -> SharedUpTime {
        if one == other {
            return one;
        }
        let mut known = self.joint.borrow_mut();
        known.entry((one, other)).or_insert_with_key(|(one, other)| self.share(one.intersection(other))).clone()
    }

    fn share(&self, up_time: UpTime) -> SharedUpTime {
        let mut distinct = self.distinct.borrow_mut();
        let shared = distinct.get(&up_time).cloned().unwrap_or_else(|| Arc::new(up_time));
        distinct.insert(shared.clone());
        SharedUpTime(shared)
    }
}

impl Variant {
    /// The most gaps that its claims could have between them, if that is more than `limit`.
    pub(super) fn gaps_beyond(&self, limit: usize) -> Option<usize> {
        let pausing = |need: &NeedTerms| need.modes.first()?.pauses.clone();
        let claims = Vec::from_iter(self.claim_needs().filter_map(pausing));
        if claims.iter().map(|pauses| pauses.own.stretches().len()).sum::<usize>() <= limit {
            return None;
        }
        let mode = self.needs.first()?.modes.first()?;
        let modes = self.needs.iter().flat_map(|need| &need.modes);
        let starts =
            modes.filter_map(|mode| Some(Interval::new(mode.starts.first()?, mode.starts.last()? + Span::TICK)));
        let starts = starts.reduce(Interval::hull)?;
        // Of the starts in one stretch, the last meets the most gaps.
        let last_starts =
            claims.first()?.joint.overlapping(starts).iter().map(|up| up.end.min(starts.end) - Span::TICK);
        let mut counts =
            last_starts.map(|start| claims.iter().map(|pauses| pauses.own.gaps(mode.work(start)).len()).sum());
        counts.find(|count| *count > limit)
    }
}
