//! Pausable work that keeps its start and its old gaps, waits for new downtime, and ends later.

use crate::base::time::{Interval, Time};
use crate::base::uptime::UpTime;
use crate::ledger::View;
use crate::model::validate::MAX_GAPS;
use crate::model::{Claims, Gaps, Reservation, Slot, Task};

/// The reservation after waiting, if that takes it to the interval and claims of `asked`.
pub(super) fn waited_until(view: &dyn View, held: &Reservation, asked: &Slot) -> Option<Reservation> {
    let up_times = up_times(view, held).filter(|_| held.details().pausable)?;
    let joint = joint(&up_times);
    joint.stretch_at(held.interval().start)?;
    let slot = ending_at(held, &up_times, joint.end_of(held.interval().start, held.working_time())?);
    let is_as_asked = slot.interval == asked.interval && slot.claims == asked.claims;
    let after = held.moved_to(slot);
    let is_allowed =
        after.details().gaps.all().count() <= MAX_GAPS && held.task().is_none_or(|task| keeps_to_windows(task, &after));
    (is_as_asked && is_allowed).then_some(after)
}

/// For each claim, when its resource is up from the start of the work on. Its old gaps stay gaps.
pub fn up_times(view: &dyn View, held: &Reservation) -> Option<Vec<UpTime>> {
    let later = Interval::new(held.interval().start, Time::MAX);
    let claims = held.claims().iter().enumerate().map(|(index, claim)| {
        let gaps = held.details().gaps.of(index);
        let starts = [later.start].into_iter().chain(gaps.iter().map(|gap| gap.end));
        let ends = gaps.iter().map(|gap| gap.start).chain([later.end]);
        let outside_gaps = UpTime::new(starts.zip(ends).map(|(start, end)| Interval::new(start, end)));
        Some(view.schedule(&claim.resource)?.up_time(later).intersection(&outside_gaps))
    });
    claims.collect()
}

pub fn keeps_to_windows(task: &Task, record: &Reservation) -> bool {
    let allows =
        |windows: &[Interval]| windows.is_empty() || windows.iter().any(|window| window.contains(record.interval()));
    let needs = task.needs.iter().flat_map(|need| std::iter::repeat_n(need, need.count as usize));
    allows(&task.windows)
        && needs.zip(record.claims()).all(|(need, claim)| {
            let mut options = need.options.iter().filter(|option| option.resource == claim.resource).peekable();
            options.peek().is_none() || options.any(|option| allows(&option.windows))
        })
}

pub fn joint(up_times: &[UpTime]) -> UpTime {
    up_times.iter().fold(UpTime::new([Interval::ALWAYS]), |joint, own| joint.intersection(own))
}

pub fn ending_at(held: &Reservation, up_times: &[UpTime], end: Time) -> Slot {
    let interval = Interval::new(held.interval().start, end);
    let mut claims = Claims::from(held.claims());
    for claim in &mut claims {
        claim.interval.end = claim.interval.end + (end - held.interval().end);
    }
    Slot { interval, claims, gaps: Gaps::new(up_times.iter().map(|own| own.gaps(interval).collect()).collect()) }
}
