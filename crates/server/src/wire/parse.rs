//! From wire messages to core types. Nothing that gets past here is malformed.

use std::sync::Arc;

use prost::Message;
use prost_types::{Duration, Timestamp};
use slotwise_core::base::budget::Budget;
use slotwise_core::base::time::{Interval, Span, Time};
use slotwise_core::model::error::{Error, Result};
use slotwise_core::model::validate::{self, require};
use slotwise_core::model::{
    CandidateTerms, Claim, Claims, Grid, Labels, Lane, LaneKind, Link, Need, OrderName, Outage, ReservationId,
    Resource, ResourceName, Revision, Task, Units,
};
use slotwise_core::solve::edit::{Evict, MakeRoom};
use slotwise_proto::v1 as pb;

use super::calendar;
pub use super::field::{enumeration, list, required};

pub const DEFAULT_NAMESPACE: &str = "default";
/// Of a task or a resource, so that any record fits in a page that stock clients accept.
const MAX_RECORD_BYTES: usize = 3 << 20;
const NANOS_PER_SECOND: i32 = 1_000_000_000;

pub fn namespace(name: &str) -> Result<&str> {
    if name.is_empty() { Ok(DEFAULT_NAMESPACE) } else { validate::name("namespace", name).map(|()| name) }
}

pub fn resource_name(field: &str, name: &str) -> Result<ResourceName> {
    validate::name(field, name).map(|()| name.into())
}

pub fn id(id: &str) -> Result<ReservationId> {
    validate::name("id", id).map(|()| id.into())
}

/// The given id, or a new one if it is empty.
pub fn id_or_new(given: &str) -> Result<ReservationId> {
    if given.is_empty() { Ok(uuid::Uuid::now_v7().to_string().as_str().into()) } else { id(given) }
}

pub fn labels(field: &str, labels: Labels) -> Result<Labels> {
    validate::labels(field, &labels).map(|()| labels)
}

/// Absent means one.
pub fn units(field: &str, units: Option<u32>) -> Result<Units> {
    Units::new(units.unwrap_or(1)).ok_or_else(|| Error::invalid(field, "must be at least 1"))
}

fn micros(seconds: i64, nanos: i32) -> Option<i64> {
    seconds.checked_mul(1_000_000)?.checked_add(nanos.div_euclid(1000).into())
}

pub fn time(field: &str, time: Option<Timestamp>) -> Result<Time> {
    let Timestamp { seconds, nanos } = required(field, time)?;
    require((0..NANOS_PER_SECOND).contains(&nanos), field, "must have nanos from 0 to 999999999")?;
    let time = micros(seconds, nanos).and_then(|micros| Time(micros).checked());
    time.ok_or_else(|| Error::invalid(field, "must lie in the years 1 to 9999"))
}

pub fn optional_time(field: &str, given: Option<Timestamp>) -> Result<Option<Time>> {
    given.map(|given| time(field, Some(given))).transpose()
}

/// Never negative.
pub fn optional_span(field: &str, given: Option<Duration>) -> Result<Option<Span>> {
    let Some(Duration { seconds, nanos }) = given else { return Ok(None) };
    require(seconds >= 0 && nanos >= 0, field, "must not be negative")?;
    require(nanos < NANOS_PER_SECOND, field, "must have nanos from 0 to 999999999")?;
    let span = Span(micros(seconds, nanos).unwrap_or(i64::MAX));
    validate::span(field, span).map(|()| Some(span))
}

/// Absent means zero.
pub fn span(field: &str, given: Option<Duration>) -> Result<Span> {
    optional_span(field, given).map(Option::unwrap_or_default)
}

pub fn hold_for(given: Option<Duration>) -> Result<Option<Span>> {
    let length = optional_span("hold_for", given)?;
    length.map_or(Ok(()), |length| validate::positive_span("hold_for", length)).map(|()| length)
}

pub fn interval(field: &str, given: Option<pb::Interval>) -> Result<Interval> {
    let given = required(field, given)?;
    let end = |name, end| time(name, end).map_err(|error| if field.is_empty() { error } else { error.under(field) });
    let interval = Interval::new(end("start", given.start)?, end("end", given.end)?);
    validate::interval(field, interval).map(|()| interval)
}

pub fn intervals(field: &str, given: Vec<pb::Interval>) -> Result<Vec<Interval>> {
    list(field, given, |member| interval("", Some(member)))
}

pub fn claims(given: Vec<pb::Claim>, work: Interval) -> Result<Claims> {
    let claims: Claims = list("claims", given, |claim| {
        let held = claim.interval.map_or(Ok(work), |own| interval("interval", Some(own)))?;
        Ok(Claim {
            resource: claim.resource.as_str().into(),
            units: units("units", claim.units)?,
            interval: held,
            track: None,
        })
    })?;
    validate::claims(&claims, work).map(|()| claims)
}

fn check_size(record: &impl Message) -> Result<()> {
    let problem = format_args!("is larger than the limit of {} MiB", MAX_RECORD_BYTES >> 20);
    require(record.encoded_len() <= MAX_RECORD_BYTES, "", problem)
}

/// Makes an id if the task has none. Invalid fields are named from within the task.
pub fn task(given: pb::Task) -> Result<Arc<Task>> {
    check_size(&given)?;
    let step = span("step", given.step)?;
    require(
        step > Span::ZERO || given.step.is_none_or(|step| step.nanos == 0),
        "step",
        "must be at least a microsecond",
    )?;
    let origin = optional_time("step_origin", given.step_origin)?.unwrap_or(Time(0));
    let task = Task {
        id: id_or_new(&given.id)?,
        duration: required("duration", optional_span("duration", given.duration)?)?,
        windows: intervals("windows", given.windows)?,
        needs: list("needs", given.needs, need)?,
        priority: given.priority,
        grid: (step > Span::ZERO).then_some(Grid { step, origin }),
        labels: given.labels,
        after: list("after", given.after, link)?,
        order: order(&given.order)?,
        due: optional_time("due", given.due)?,
        weight: given.weight.unwrap_or(1),
        pausable: given.pausable,
        step_from_opening: given.step_from_opening,
    };
    validate::task(&task).map(|()| Arc::new(task))
}

/// A request's required field `task`.
pub fn own_task(given: Option<pb::Task>) -> Result<Arc<Task>> {
    task(required("task", given)?).map_err(|error| error.under("task"))
}

/// Empty means none.
pub fn order(name: &str) -> Result<Option<OrderName>> {
    if name.is_empty() { Ok(None) } else { validate::name("order", name).map(|()| Some(name.into())) }
}

fn link(given: pb::Link) -> Result<Link> {
    Ok(Link { id: id(&given.id)?, lag: span("lag", given.lag)? })
}

fn need(given: pb::Need) -> Result<Need> {
    let option = |option: pb::Candidate| {
        Ok(CandidateTerms {
            resource: option.resource.as_str().into(),
            windows: intervals("windows", option.windows)?,
            setup: optional_span("setup", option.setup)?,
            teardown: optional_span("teardown", option.teardown)?,
            duration: optional_span("duration", option.duration)?,
        })
    };
    Ok(Need {
        resources: given.resources.iter().map(|name| name.as_str().into()).collect(),
        selector: given.selector,
        options: list("options", given.options, option)?,
        count: given.count.unwrap_or(1),
        units: units("units", given.units)?,
        setup: span("setup", given.setup)?,
        teardown: span("teardown", given.teardown)?,
    })
}

/// Invalid fields are named from within the resource.
pub fn resource(given: pb::Resource, calendars: &mut Budget<'_>) -> Result<Arc<Resource>> {
    check_size(&given)?;
    let expand = |own| calendar::expand(own, calendars).map_err(|error| error.under("calendar"));
    let resource = Resource {
        name: given.name.as_str().into(),
        capacity: units("capacity", given.capacity)?,
        labels: given.labels,
        up: intervals("up", given.up)?,
        calendar: given.calendar.map(expand).transpose()?,
        down: list("down", given.down, outage)?,
        lane: given.allocator.map(lane).transpose().map_err(|error| error.under("allocator"))?,
        version: Revision::PENDING,
    };
    validate::resource(&resource).map(|()| Arc::new(resource))
}

pub fn outage(given: pb::Outage) -> Result<Outage> {
    let lost = given.units.map(|lost| units("units", Some(lost))).transpose()?;
    let outage = Outage { id: given.id.to_string(), interval: interval("interval", given.interval)?, units: lost };
    validate::outage(&outage).map(|()| outage)
}

pub fn make_room(given: Option<pb::MakeRoom>) -> Result<Option<MakeRoom>> {
    let room = |given: pb::MakeRoom| {
        let evict = match enumeration("evict", given.evict)? {
            pb::Eviction::Movable => Evict::Movable,
            pb::Eviction::Any => Evict::Any,
            _ => Evict::Nothing,
        };
        Ok(MakeRoom {
            max_moves: given.max_moves,
            frozen_before: optional_time("frozen_before", given.frozen_before)?,
            evict,
        })
    };
    given.map(room).transpose().map_err(|error: Error| error.under("make_room"))
}

fn lane(given: pb::Allocator) -> Result<Lane> {
    use pb::allocator::Kind;
    let kind = match given.kind {
        Some(Kind::FixedWindow(lane)) => LaneKind::FixedWindow {
            duration: span("fixed_window.duration", lane.duration)?,
            window: span("fixed_window.window", lane.window)?,
        },
        Some(Kind::Aligned(lane)) => LaneKind::Aligned { duration: span("aligned.duration", lane.duration)? },
        Some(Kind::Online(_)) => LaneKind::Online,
        _ => return Err(Error::invalid("", "must be one of fixed_window, aligned and online")),
    };
    Ok(Lane { kind, reduction: given.reduction })
}
