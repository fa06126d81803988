//! A task's needs, resolved to the resources that can meet them.

use std::collections::BTreeSet;

use super::Starts;
use crate::base::time::{Interval, Span, Time};
use crate::ledger::View;
use crate::model::error::{Error, Result};
use crate::model::{Claim, Grid, Need, Quoted, ResourceName, Slot, Task, Units};

/// The most candidates of one task, over all its needs, with selectors expanded.
pub const MAX_CHOICES: usize = 100_000;
/// The most ranges of starts that one task's options may come to.
const MAX_RANGES: usize = 1_000_000;

#[derive(Clone, Debug)]
pub struct Terms {
    pub duration: Span,
    pub grid: Option<Grid>,
    pub needs: Vec<NeedTerms>,
    /// The start of its first window, even if that is too short to hold it.
    pub earliest_asked: Time,
}

#[derive(Clone, Debug)]
pub struct NeedTerms {
    pub count: usize,
    pub units: Units,
    /// In order of preference: named resources, then options, then the selected ones by name. A resource has several
    /// choices if it has several options.
    pub choices: Vec<Choice>,
}

/// One way to meet a need.
#[derive(Clone, Debug)]
pub struct Choice {
    pub resource: ResourceName,
    /// As far as windows allow. The task's grid applies on top.
    pub starts: Starts,
    pub setup: Span,
    pub teardown: Span,
}

impl Terms {
    /// The terms of a new task, all of whose named resources must exist and be ordinary ones.
    pub fn of_new(view: &dyn View, task: &Task) -> Result<Terms> {
        for name in task.needs.iter().flat_map(Need::named) {
            if view.require_schedule(name)?.resource().lane.is_some() {
                return Err(Error::lane_rule(name, "is a lane, which takes only an Insert that names it alone"));
            }
        }
        let terms = Terms::resolve(view, task)?;
        for (index, need) in terms.needs.iter().enumerate() {
            let found = need.choices.iter().map(|choice| &choice.resource).collect::<BTreeSet<_>>().len();
            if found < need.count {
                let problem = match &task.needs[index].selector {
                    selector if found == 0 => {
                        let labels = selector.iter().map(|(key, value)| Quoted(&format!("{key}={value}")).to_string());
                        format!("has no candidates: no resource is labelled {}", Vec::from_iter(labels).join(" and "))
                    }
                    _ => format!("has a count of {}, which is more than its {found} candidates", need.count),
                };
                return Err(Error::invalid(format!("needs[{index}]"), problem));
            }
        }
        Ok(terms)
    }

    /// The terms of a task as things are now: selectors are evaluated afresh, and named resources that have gone or
    /// become lanes are left out. It fails only if the task has grown past the limits.
    pub fn resolve(view: &dyn View, task: &Task) -> Result<Terms> {
        let windows = if task.windows.is_empty() { &[Interval::ALWAYS][..] } else { &task.windows };
        let starts = Starts::inside(windows, task.duration);
        let (mut needs, mut choice_count, mut range_count) = (Vec::new(), 0, 0);
        for need in &task.needs {
            let mut choices = Vec::new();
            let mut add = |name: &ResourceName, own_windows: &[Interval], setup: Span, teardown: Span| {
                let Some(schedule) = view.schedule(name).filter(|schedule| schedule.resource().lane.is_none()) else {
                    return Ok(());
                };
                let mut allowed = starts.within(possible_starts(task.duration, setup, teardown));
                if !own_windows.is_empty() {
                    allowed = allowed.intersection(&Starts::inside(own_windows, task.duration));
                }
                choice_count += 1;
                range_count += if allowed.is_same(&starts) { 0 } else { allowed.ranges().len() };
                if choice_count > MAX_CHOICES || range_count > MAX_RANGES {
                    let problem = format!("come to more than {MAX_CHOICES} candidates or {MAX_RANGES} windows");
                    return Err(Error::invalid("needs", problem));
                }
                choices.push(Choice { resource: schedule.name().clone(), starts: allowed, setup, teardown });
                Ok(())
            };
            // An option's own terms replace those that its resource would have by name or by selector.
            let mut seen: BTreeSet<_> = need.options.iter().map(|option| option.resource.clone()).collect();
            for name in need.resources.iter().filter(|name| seen.insert((*name).clone())) {
                add(name, &[], need.setup, need.teardown)?;
            }
            for option in &need.options {
                let (setup, teardown) = (option.setup.unwrap_or(need.setup), option.teardown.unwrap_or(need.teardown));
                add(&option.resource, &option.windows, setup, teardown)?;
            }
            if !need.selector.is_empty() {
                for name in view.select(&need.selector).iter().filter(|name| !seen.contains(*name)) {
                    add(name, &[], need.setup, need.teardown)?;
                }
            }
            needs.push(NeedTerms { count: need.count as usize, units: need.units, choices });
        }
        let option_windows = task.needs.iter().flat_map(|need| &need.options).flat_map(|option| &option.windows);
        let first_start = |windows: &mut dyn Iterator<Item = &Interval>| windows.map(|window| window.start).min();
        let earliest_asked = first_start(&mut task.windows.iter()).or(first_start(&mut { option_windows }));
        Ok(Terms {
            duration: task.duration,
            grid: task.grid,
            needs,
            earliest_asked: earliest_asked.unwrap_or(Time::MIN),
        })
    }

    /// How many claims a slot has.
    pub fn claim_count(&self) -> usize {
        self.needs.iter().map(|need| need.count).sum()
    }

    /// Drops the starts at which a claim would begin before `time`.
    pub fn freeze_before(&mut self, time: Time) {
        self.earliest_asked = self.earliest_asked.max(time);
        for choice in self.needs.iter_mut().flat_map(|need| &mut need.choices) {
            choice.starts = choice.starts.within(Interval::new(time + choice.setup, Time::MAX));
        }
    }

    /// The same task without its windows, to start at `from` or later.
    pub fn starting_from(&self, from: Time) -> Terms {
        let mut terms = self.clone();
        let later = Starts::inside(&[Interval::new(from, Time::MAX)], self.duration);
        for choice in terms.needs.iter_mut().flat_map(|need| &mut need.choices) {
            choice.starts = later.within(possible_starts(self.duration, choice.setup, choice.teardown));
        }
        terms
    }

    /// The slot at `start` on the given choices: pairs of indexes of a need and of one of its choices.
    pub fn slot(&self, start: Time, picks: impl IntoIterator<Item = (usize, usize)>) -> Slot {
        let interval = Interval::starting(start, self.duration);
        let claim = |(need, choice): (usize, usize)| {
            let (need, choice) = (&self.needs[need], &self.needs[need].choices[choice]);
            Claim {
                resource: choice.resource.clone(),
                units: need.units,
                interval: choice.occupied(interval),
                track: None,
            }
        };
        Slot { interval, claims: picks.into_iter().map(claim).collect() }
    }
}

impl Choice {
    /// The time for which a task that runs in `interval` holds the resource.
    pub fn occupied(&self, interval: Interval) -> Interval {
        interval.widened(self.setup, self.teardown)
    }

    /// All that a task which starts in the range `starts` might hold.
    pub fn reach(&self, starts: Interval, duration: Span) -> Interval {
        starts.widened(self.setup, duration + self.teardown - Span::TICK)
    }

    /// The reach of each range of starts. Neighbours may overlap.
    pub fn reaches(&self, duration: Span) -> impl Iterator<Item = Interval> + '_ {
        self.starts.ranges().iter().map(move |starts| self.reach(*starts, duration))
    }
}

/// The starts that keep a claim within the supported years.
fn possible_starts(duration: Span, setup: Span, teardown: Span) -> Interval {
    Interval::new(Time::MIN + setup, Time::MAX - teardown - duration + Span::TICK)
}
