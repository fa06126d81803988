//! What makes a record well formed, checked wherever one comes in: from a request, a store or a backup.

pub use super::names::MAX_NAME_BYTES;
use std::collections::HashSet;
use std::fmt::Display;

use super::{
    Calendar, Claim, Labels, Lane, LaneKind, Link, Need, Outage, Quoted, Reservation, ReservationId, Resource, Task,
};
use crate::base::time::{Interval, Span};
use crate::model::error::{Error, Result};

pub const MAX_LABELS: usize = 64;
pub const MAX_LABEL_VALUE_BYTES: usize = 4096;
/// Of one reservation. It also bounds a task's needs, and the resources of one intersection.
pub const MAX_CLAIMS: usize = 1000;
/// In any one list.
pub const MAX_INTERVALS: usize = 100_000;
/// Of one task.
pub const MAX_LINKS: usize = 1000;
/// Of one reservation, over all its claims.
pub const MAX_GAPS: usize = 10_000;
const MAX_OUTAGE_ID_BYTES: usize = 64;

/// Fails with `problem` unless `holds`.
#[inline]
pub fn require(holds: bool, field: &str, problem: impl Display) -> Result<()> {
    if holds { Ok(()) } else { Err(invalid(field, &problem)) }
}

#[cold]
fn invalid(field: &str, problem: &dyn Display) -> Error {
    Error::invalid(field, problem.to_string())
}

pub fn at_most(field: &str, count: usize, limit: usize) -> Result<()> {
    require(count <= limit, field, format_args!("has {count} entries, and the limit is {limit}"))
}

/// Checks each member of a list, and gives the index of one at fault.
pub fn each<T>(field: &str, members: &[T], check: impl Fn(&T) -> Result<()>) -> Result<()> {
    let at = |index| move |error: Error| error.under(format_args!("{field}[{index}]"));
    members.iter().enumerate().try_for_each(|(index, member)| check(member).map_err(at(index)))
}

pub fn name(field: &str, text: &str) -> Result<()> {
    require(!text.is_empty(), field, "is required")?;
    let length = text.len();
    require(
        length <= MAX_NAME_BYTES,
        field,
        format_args!("is {length} bytes long, and the limit is {MAX_NAME_BYTES}"),
    )?;
    // Without an early exit, this looks at many bytes at once.
    let is_plain = text.bytes().fold(true, |is_plain, byte| is_plain & (b' '..=b'~').contains(&byte));
    require(is_plain || !text.chars().any(char::is_control), field, "must not contain control characters")
}

pub fn labels(field: &str, labels: &Labels) -> Result<()> {
    at_most(field, labels.len(), MAX_LABELS)?;
    for (key, value) in labels {
        name("key", key).map_err(|error| error.under(field))?;
        let problem =
            format_args!("the value of {} is longer than the limit of {MAX_LABEL_VALUE_BYTES} bytes", Quoted(key));
        require(value.len() <= MAX_LABEL_VALUE_BYTES, field, problem)?;
    }
    Ok(())
}

pub fn interval(field: &str, interval: Interval) -> Result<()> {
    require(Interval::ALWAYS.contains(interval), field, "must lie in the years 1 to 9999")?;
    require(interval.start < interval.end, field, "must end at least a microsecond after it starts")
}

fn intervals(field: &str, intervals: &[Interval]) -> Result<()> {
    at_most(field, intervals.len(), MAX_INTERVALS)?;
    each(field, intervals, |member| interval("", *member))
}

pub fn span(field: &str, span: Span) -> Result<()> {
    require(span >= Span::ZERO, field, "must not be negative")?;
    require(span <= Span::MAX, field, "is longer than the years 1 to 9999")
}

pub fn positive_span(field: &str, length: Span) -> Result<()> {
    span(field, length)?;
    require(length > Span::ZERO, field, "must be at least a microsecond")
}

pub fn claims(claims: &[Claim], work: Interval) -> Result<()> {
    at_most("claims", claims.len(), MAX_CLAIMS)?;
    each("claims", claims, |claim| {
        name("resource", claim.resource.as_str())?;
        interval("interval", claim.interval)?;
        require(claim.interval.contains(work), "interval", "must contain the reservation's interval")
    })
}

pub fn reservation(reservation: &Reservation) -> Result<()> {
    name("id", reservation.id.as_str())?;
    interval("interval", reservation.interval())?;
    require(!reservation.claims().is_empty(), "claims", "is required")?;
    claims(reservation.claims(), reservation.interval())?;
    labels("labels", reservation.labels())?;
    require(reservation.expires_at().is_none_or(|time| time.checked().is_some()), "expires_at", "is out of range")?;
    let details = reservation.details();
    links(&reservation.id, &details.after)?;
    details.order.as_ref().map_or(Ok(()), |order| name("order", order.as_str()))?;
    gaps(reservation)?;
    if let Some(pinned) = &details.pinned_task {
        task(pinned).map_err(|error| error.under("pinned_task"))?;
        require(reservation.task().is_none(), "pinned_task", "is only for a fixed reservation")?;
    }
    let Some(own) = reservation.task() else { return Ok(()) };
    task(own).map_err(|error| error.under("task"))?;
    let units = own.needs.iter().flat_map(|need| (0..need.count).map(|_| need.units));
    let options = own.needs.iter().flat_map(|need| &need.options);
    let mut durations = options.filter_map(|option| option.duration).chain([own.duration]);
    let working_time = reservation.working_time();
    let is_its_own = own.id == reservation.id
        && durations.any(|duration| duration == working_time)
        && (&own.after, &own.order, own.pausable) == (&details.after, &details.order, details.pausable)
        && units.eq(reservation.claims().iter().map(|claim| claim.units));
    require(is_its_own, "task", "does not describe this reservation")
}

/// Those of each claim lie strictly inside the work, in order and apart.
fn gaps(reservation: &Reservation) -> Result<()> {
    let details = reservation.details();
    require(details.pausable || details.gaps.is_empty(), "gaps", "are only for pausable work")?;
    at_most("gaps", details.gaps.all().count(), MAX_GAPS)?;
    for claim in 0..reservation.claims().len() {
        let edges = details.gaps.of(claim).iter().flat_map(|gap| [gap.start, gap.end]);
        let edges = [reservation.interval().start].into_iter().chain(edges).chain([reservation.interval().end]);
        require(edges.is_sorted_by(|earlier, later| earlier < later), "gaps", "are out of order")?;
    }
    Ok(())
}

fn links(owner: &ReservationId, after: &[Link]) -> Result<()> {
    at_most("after", after.len(), MAX_LINKS)?;
    each("after", after, |link| {
        name("id", link.id.as_str())?;
        span("lag", link.lag)
    })?;
    if after.iter().any(|link| link.id == *owner) {
        return Err(super::links::cycle_error(&[owner]));
    }
    let mut ids = HashSet::new();
    match after.iter().find(|link| !ids.insert(&link.id)) {
        Some(twice) => Err(Error::invalid("after", format!("names {:?} twice", twice.id))),
        None => Ok(()),
    }
}

pub fn task(task: &Task) -> Result<()> {
    name("id", task.id.as_str())?;
    positive_span("duration", task.duration)?;
    intervals("windows", &task.windows)?;
    labels("labels", &task.labels)?;
    if let Some(grid) = task.grid {
        positive_span("step", grid.step)?;
        require(grid.origin.checked().is_some(), "step_origin", "must lie in the years 1 to 9999")?;
    }
    require(!task.needs.is_empty(), "needs", "is required")?;
    let claims: u64 = task.needs.iter().map(|need| u64::from(need.count)).sum();
    let problem = format_args!("ask for {claims} resources at once, and the limit is {MAX_CLAIMS}");
    require(claims <= MAX_CLAIMS as u64, "needs", problem)?;
    each("needs", &task.needs, need)?;
    let mut with_durations = task.needs.iter().enumerate().filter(|(_, need)| need.has_durations());
    if let Some(((first, _), (second, _))) = with_durations.next().zip(with_durations.next()) {
        return Err(Error::invalid(
            "needs",
            format!("{first} and {second} both have options with durations; only one need may"),
        ));
    }
    links(&task.id, &task.after)?;
    task.order.as_ref().map_or(Ok(()), |order| name("order", order.as_str()))?;
    require(task.due.is_none_or(|due| due.checked().is_some()), "due", "must lie in the years 1 to 9999")?;
    require(task.grid.is_some() || !task.step_from_opening, "step_from_opening", "needs a step")?;
    let has_own_windows = |need: &Need| {
        need.resources.is_empty() && need.selector.is_empty() && need.options.iter().all(|o| !o.windows.is_empty())
    };
    let is_bounded = !task.windows.is_empty() || task.needs.iter().all(has_own_windows);
    require(is_bounded, "windows", "is required, unless every candidate is an option with windows of its own")
}

fn need(need: &Need) -> Result<()> {
    let has_candidates = !(need.resources.is_empty() && need.selector.is_empty() && need.options.is_empty());
    require(has_candidates, "", "has no candidates: give resources, a selector or options")?;
    require(need.count > 0, "count", "must be at least 1")?;
    require(need.count == 1 || !need.has_durations(), "count", "must be 1 where options have durations")?;
    span("setup", need.setup)?;
    span("teardown", need.teardown)?;
    labels("selector", &need.selector)?;
    each("resources", &need.resources, |resource| name("", resource.as_str()))?;
    each("options", &need.options, |option| {
        name("resource", option.resource.as_str())?;
        option.duration.map_or(Ok(()), |own| positive_span("duration", own))?;
        span("setup", option.setup.unwrap_or_default())?;
        span("teardown", option.teardown.unwrap_or_default())?;
        intervals("windows", &option.windows)
    })
}

pub fn resource(resource: &Resource) -> Result<()> {
    name("name", resource.name.as_str())?;
    labels("labels", &resource.labels)?;
    intervals("up", &resource.up)?;
    at_most("down", resource.down.len(), MAX_INTERVALS)?;
    each("down", &resource.down, outage)?;
    let mut ids = HashSet::new();
    if let Some(twice) = resource.down.iter().find(|outage| !outage.id.is_empty() && !ids.insert(&outage.id)) {
        return Err(Error::invalid("down", format!("has the id {} twice", Quoted(&twice.id))));
    }
    if let Some(Calendar { expanded, .. }) = &resource.calendar {
        intervals("calendar", expanded)?;
    }
    resource.lane.map_or(Ok(()), |own| lane(own, resource.capacity.get()).map_err(|error| error.under("allocator")))
}

pub fn outage(outage: &Outage) -> Result<()> {
    if !outage.id.is_empty() {
        name("id", &outage.id)?;
    }
    require(
        outage.id.len() <= MAX_OUTAGE_ID_BYTES,
        "id",
        format_args!("is longer than the limit of {MAX_OUTAGE_ID_BYTES} bytes"),
    )?;
    interval("interval", outage.interval)
}

fn lane(lane: Lane, capacity: u32) -> Result<()> {
    match lane.kind {
        LaneKind::Online => return require(!lane.reduction, "reduction", "does not apply to an online lane"),
        LaneKind::Aligned { duration } => positive_span("aligned.duration", duration)?,
        LaneKind::FixedWindow { duration, window } => {
            positive_span("fixed_window.duration", duration)?;
            span("fixed_window.window", window)?;
            require(window >= duration, "fixed_window.window", "must be at least the duration")?;
        }
    }
    require(lane.reduction || capacity == 1, "reduction", "is required on this kind of lane above capacity 1")
}
