//! Short ways to say common things. Times are whole seconds from the start of 4 January 2027.

use std::time::Duration;

use futures_util::TryStreamExt;
use slotwise_client::v1::operation::Kind;
use slotwise_client::v1::*;
use slotwise_client::{Client, Result, Timestamp};

const ORIGIN: i64 = 1_799_020_800;

pub fn at(seconds: i64) -> Timestamp {
    Timestamp { seconds: ORIGIN + seconds, nanos: 0 }
}

pub fn span(start: i64, end: i64) -> Interval {
    Interval::new(at(start), at(end))
}

pub fn seconds(seconds: i64) -> Option<slotwise_client::Duration> {
    Some(slotwise_client::Duration { seconds, nanos: 0 })
}

/// The inverse of [`span`].
pub fn pair(interval: impl Into<Option<Interval>>) -> (i64, i64) {
    let interval = interval.into().unwrap();
    (interval.start.unwrap().seconds - ORIGIN, interval.end.unwrap().seconds - ORIGIN)
}

pub fn resource(name: &str, capacity: u32) -> Resource {
    Resource { capacity: Some(capacity), ..Resource::named(name) }
}

pub fn booking(id: &str, start: i64, end: i64, resources: &[&str]) -> ReserveRequest {
    ReserveRequest::new(id, span(start, end), resources.iter().copied())
}

pub fn releasing(id: &str) -> ReleaseRequest {
    ReleaseRequest { id: id.into(), ..Default::default() }
}

/// A task that needs any one of `resources`.
pub fn task(id: &str, duration: u64, start: i64, end: i64, resources: &[&str]) -> Task {
    Task::new(id, Duration::from_secs(duration), span(start, end), [Need::one_of(resources.iter().copied())])
}

pub fn inserting(task: Task) -> InsertRequest {
    InsertRequest { task: Some(task), ..Default::default() }
}

/// The task, made to start at least `lag` seconds after the end of `earlier`.
pub fn following(earlier: &str, lag: i64, mut task: Task) -> Task {
    task.after.push(Link { id: earlier.into(), lag: seconds(lag).filter(|_| lag != 0) });
    task
}

pub fn ordering(tasks: impl IntoIterator<Item = Task>) -> InsertOrderRequest {
    InsertOrderRequest { tasks: tasks.into_iter().collect(), ..Default::default() }
}

pub fn starting(id: &str, start: i64) -> RescheduleRequest {
    RescheduleRequest { id: id.into(), start: Some(at(start)), ..Default::default() }
}

pub fn updating(id: &str) -> UpdateReservationRequest {
    UpdateReservationRequest { id: id.into(), ..Default::default() }
}

/// Takes all of a resource out of service.
pub fn breakdown(name: &str, start: i64, end: i64) -> AddOutageRequest {
    let outage = Outage { interval: Some(span(start, end)), ..Default::default() };
    AddOutageRequest { name: name.into(), outage: Some(outage), ..Default::default() }
}

pub fn making_room(evict: Eviction) -> Option<MakeRoom> {
    Some(MakeRoom { evict: evict.into(), ..Default::default() })
}

pub fn operations(kinds: impl IntoIterator<Item = Kind>) -> Vec<Operation> {
    kinds.into_iter().map(|kind| Operation { kind: Some(kind) }).collect()
}

pub fn batch(kinds: impl IntoIterator<Item = Kind>) -> BatchRequest {
    BatchRequest { operations: operations(kinds), ..Default::default() }
}

/// Creates resources of one unit.
pub async fn put_all(client: &Client, names: &[&str]) {
    let put = |name: &&str| {
        Kind::PutResource(PutResourceRequest { resource: Some(Resource::named(*name)), ..Default::default() })
    };
    client.batch(batch(names.iter().map(put))).await.unwrap();
}

pub async fn get(client: &Client, id: &str) -> Result<Reservation> {
    Ok(client
        .get_reservation(GetReservationRequest { id: id.into(), ..Default::default() })
        .await?
        .reservation
        .unwrap())
}

pub async fn free(client: &Client, resource: &str, start: i64, end: i64) -> Vec<(i64, i64)> {
    let request = QueryRequest { resource: resource.into(), interval: Some(span(start, end)), ..Default::default() };
    client.free(request).map_ok(pair).try_collect().await.unwrap()
}

/// Every reservation, by id.
pub async fn all_reservations(client: &Client) -> Vec<Reservation> {
    client
        .reservations(ListReservationsRequest { page_size: 10_000, ..Default::default() })
        .try_collect()
        .await
        .unwrap()
}

/// Checks by a plain sweep that no resource has more than `capacity` units claimed at once.
pub fn assert_not_overbooked(reservations: &[Reservation], capacity: impl Fn(&str) -> u32) {
    let mut edges = Vec::new();
    for claim in reservations.iter().flat_map(|reservation| &reservation.claims) {
        let (interval, units) = (claim.interval.unwrap(), i64::from(claim.units.unwrap()));
        let edge = |time: Timestamp, change| (claim.resource.as_str(), time.seconds, time.nanos, change);
        edges.extend([edge(interval.start.unwrap(), units), edge(interval.end.unwrap(), -units)]);
        for gap in &claim.gaps {
            edges.extend([edge(gap.start.unwrap(), -units), edge(gap.end.unwrap(), units)]);
        }
    }
    edges.sort_unstable();
    let mut used = 0;
    for (resource, seconds, _, change) in edges {
        used += change;
        assert!(used <= capacity(resource).into(), "{resource} is overbooked at {}", seconds - ORIGIN);
    }
}
