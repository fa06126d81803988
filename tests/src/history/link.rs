//! Makes the model's calls on a real server.

use std::collections::BTreeMap;
use std::time::Duration;

use futures_util::StreamExt;
use slotwise_client::v1::operation::Kind;
use slotwise_client::v1::{self as pb, ErrorReason, EventKind};
use slotwise_client::{Client, Code, Error, Result};

use super::call::{Answer, Booking, Call, Claims, Edit, HORIZON, Move, Outcome, Reply, Span};
use crate::{at, operations, pair, seconds, span};

/// A server, or something in front of one.
pub trait Service: Send + Sync + 'static {
    fn send(&self, call: &Call) -> impl Future<Output = Outcome> + Send;
}

/// A connection that sends each call once, to [`Link::NAMESPACE`].
#[derive(Clone)]
pub struct Link(Client);

impl Link {
    pub const NAMESPACE: &str = "history";
    /// Every reservation's id begins with this.
    pub const ID_PREFIX: &str = "booking-";

    /// Its clones share one pipeline.
    pub async fn connect(address: &str, timeout: Duration) -> Link {
        let builder = Client::builder([address]).namespace(Link::NAMESPACE).retry_for(Duration::ZERO).timeout(timeout);
        Link(builder.connect().await.unwrap())
    }

    /// This many clones, of which every third sends its writes as calls of their own.
    pub fn callers(&self, count: usize) -> impl Iterator<Item = Link> {
        // A client pipelines only the writes to its own namespace.
        (0..count).map(|index| if index % 3 == 2 { Link(self.0.with_namespace("")) } else { self.clone() })
    }

    /// Lists the bookings, and applies a watch's events to them until it ends. The result is what a listing at the last
    /// revision must have given.
    pub async fn follow(&self) -> Outcome {
        let Outcome::Replied(listing) = self.send(&Call::ListBookings).await else { return Outcome::NotRun };
        let mut mirror = BTreeMap::from_iter(listing.bookings().iter().map(|booking| (booking.id, booking.clone())));
        let mut revision = listing.revision().unwrap();
        let request = pb::WatchRequest { after_revision: Some(revision), ..Default::default() };
        let Ok(mut messages) = self.0.watch(request).await else { return Outcome::NotRun };
        while let Some(Ok(message)) = messages.next().await {
            revision += u64::from(!message.events.is_empty());
            assert_eq!(message.revision, revision, "the watch skipped or repeated a revision");
            for event in message.events {
                let has_ended = matches!(event.kind(), EventKind::Released | EventKind::Pruned);
                if let Some(booking) = event.reservation.map(booking) {
                    if has_ended {
                        mirror.remove(&booking.id)
                    } else {
                        mirror.insert(booking.id, booking)
                    };
                }
            }
        }
        Outcome::Replied(Reply::Answered(Answer::Bookings(mirror.into_values().collect()), revision))
    }

    async fn call(&self, call: &Call) -> Result<Reply> {
        let (client, namespace, horizon) = (&self.0, Link::NAMESPACE.to_owned(), Some(span(0, HORIZON)));
        let free = |free: Vec<pb::Interval>, revision| {
            Reply::Answered(Answer::Free(free.into_iter().map(pair).collect()), revision)
        };
        Ok(match call {
            Call::Edit(edit) => self.edit(kind(edit)).await?,
            Call::Batch { edits, validate_only } => {
                let (operations, validate_only) = (operations(edits.iter().map(kind)), *validate_only);
                let answer = client
                    .batch(pb::BatchRequest { namespace, operations, validate_only, ..Default::default() })
                    .await?;
                bookings(answer.reservations.into_iter().filter(|record| !record.id.is_empty()), answer.revision)
            }
            Call::Insert { id, duration, window, candidates, count, after } => {
                let need = pb::Need { count: Some(*count as u32), ..pb::Need::one_of(candidates.iter().map(name)) };
                let duration = Duration::from_secs(duration.cast_unsigned());
                let after = Vec::from_iter(after.map(|earlier| pb::Link { id: full_id(&earlier), lag: None }));
                let task =
                    Some(pb::Task { after, ..pb::Task::new(full_id(id), duration, span(window.0, window.1), [need]) });
                let request = pb::InsertRequest { namespace, task, max_moves: Some(0), ..Default::default() };
                let answer = client.insert(request).await?;
                made(answer.reservation, answer.replayed, answer.revision)
            }
            Call::MakeRoom { id, span, claims } => {
                let make_room = Some(pb::MakeRoom { max_moves: Some(1), ..Default::default() });
                let mut answer =
                    client.reserve(pb::ReserveRequest { make_room, ..reserving(id, *span, claims) }).await?;
                match answer.moves.pop().zip(answer.reservation.clone()) {
                    Some((step, new)) => Reply::Answered(Answer::MadeRoom(booking(new), moved(step)), answer.revision),
                    None => made(answer.reservation, answer.replayed, answer.revision),
                }
            }
            Call::Pin { id } => {
                let answer = client.pin(pb::PinRequest { namespace, id: full_id(id), if_version: None }).await?;
                bookings(answer.reservation, answer.revision)
            }
            Call::Prune { before } => {
                let answer = client.prune(pb::PruneRequest { namespace, before: Some(at(*before)) }).await?;
                Reply::Answered(Answer::Pruned(answer.pruned), answer.revision)
            }
            Call::DeleteResource { resource } => {
                let request = pb::DeleteResourceRequest { namespace, name: name(resource) };
                bookings(None, client.delete_resource(request).await?.revision)
            }
            Call::DeleteNamespace => {
                client.delete_namespace(pb::DeleteNamespaceRequest { namespace }).await.map(|_| Reply::Deleted)?
            }
            Call::Get { id } => {
                let answer = client.get_reservation(pb::GetReservationRequest { namespace, id: full_id(id) }).await?;
                bookings(answer.reservation, answer.revision)
            }
            Call::ListBookings => {
                let request = pb::ListReservationsRequest { namespace, ..Default::default() };
                client.list_reservations(request).await.map(|page| bookings(page.reservations, page.revision))?
            }
            Call::ListResources => {
                let page = client.list_resources(pb::ListResourcesRequest { namespace, ..Default::default() }).await?;
                let capacities = page.resources.iter().map(|resource| (number(&resource.name), resource.capacity()));
                Reply::Answered(Answer::Capacities(capacities.collect()), page.revision)
            }
            Call::Query { resource } => {
                let request =
                    pb::QueryRequest { namespace, resource: name(resource), interval: horizon, ..Default::default() };
                client.query(request).await.map(|page| free(page.free, page.revision))?
            }
            Call::Intersect { resources } => {
                let resources = resources.iter().map(name).collect();
                let request = pb::IntersectRequest { namespace, resources, interval: horizon, ..Default::default() };
                client.intersect(request).await.map(|page| free(page.free, page.revision))?
            }
        })
    }

    async fn edit(&self, kind: Kind) -> Result<Reply> {
        let client = &self.0;
        match kind {
            Kind::Reserve(request) => {
                client.reserve(request).await.map(|a| made(a.reservation, a.replayed, a.revision))
            }
            Kind::Release(request) => client.release(request).await.map(|a| bookings(a.reservation, a.revision)),
            Kind::Reschedule(request) => client.reschedule(request).await.map(|a| bookings(a.reservation, a.revision)),
            Kind::Confirm(request) => client.confirm(request).await.map(|a| bookings(a.reservation, a.revision)),
            Kind::PutResource(request) => client.put_resource(request).await.map(|a| bookings(None, a.revision)),
            other => unreachable!("no edit is {other:?}"),
        }
    }
}

impl Service for Link {
    async fn send(&self, call: &Call) -> Outcome {
        self.call(call).await.map_or_else(failure, Outcome::Replied)
    }
}

/// Takes the client at its word, so that a failure which wrongly promises to have changed nothing fails the check.
fn failure(error: Error) -> Outcome {
    match (error.code(), error.reason()) {
        _ if error.is_outcome_unknown() => Outcome::Unknown,
        (Code::Unavailable | Code::DeadlineExceeded | Code::ResourceExhausted, _) => Outcome::NotRun,
        (_, Some(ErrorReason::Contended)) => Outcome::NotRun,
        (_, reason) => Outcome::Replied(Reply::Refused(reason.unwrap_or_else(|| panic!("no reason in {error:?}")))),
    }
}

fn full_id(id: &u8) -> String {
    format!("{}{id:02}", Link::ID_PREFIX)
}

fn name(resource: &u8) -> String {
    format!("resource-{resource}")
}

fn number(name: &str) -> u8 {
    name.split_once('-').unwrap().1.parse().unwrap()
}

fn kind(edit: &Edit) -> Kind {
    let namespace = Link::NAMESPACE.to_owned();
    match edit {
        Edit::Reserve { id, span, claims, is_hold } => {
            let hold_for = seconds(86_400).filter(|_| *is_hold);
            Kind::Reserve(pb::ReserveRequest { hold_for, ..reserving(id, *span, claims) })
        }
        Edit::Release { id, allow_missing } => Kind::Release(pb::ReleaseRequest {
            namespace,
            id: full_id(id),
            allow_missing: *allow_missing,
            if_version: None,
        }),
        Edit::Reschedule { id, span: (start, end), if_version } => Kind::Reschedule(pb::RescheduleRequest {
            namespace,
            id: full_id(id),
            interval: Some(span(*start, *end)),
            if_version: *if_version,
            ..Default::default()
        }),
        Edit::Confirm { id } => Kind::Confirm(pb::ConfirmRequest { namespace, id: full_id(id) }),
        Edit::PutResource { resource, capacity } => {
            let resource = Some(crate::resource(&name(resource), *capacity));
            Kind::PutResource(pb::PutResourceRequest { namespace, resource, ..Default::default() })
        }
    }
}

fn reserving(id: &u8, (start, end): Span, claims: &Claims) -> pb::ReserveRequest {
    pb::ReserveRequest {
        namespace: Link::NAMESPACE.into(),
        id: full_id(id),
        interval: Some(span(start, end)),
        claims: claims.iter().map(|(each, n)| pb::Claim { units: Some(*n), ..pb::Claim::of(name(each)) }).collect(),
        ..Default::default()
    }
}

fn claims(claims: &[pb::Claim]) -> Claims {
    let mut claims = Vec::from_iter(claims.iter().map(|claim| (number(&claim.resource), claim.units())));
    claims.sort_unstable();
    claims
}

fn moved(step: pb::Move) -> Move {
    let after = step.after.unwrap();
    Move { id: number(&step.id), span: pair(after.interval), claims: claims(&after.claims) }
}

fn booking(record: pb::Reservation) -> Booking {
    assert!(record.claims.iter().all(|claim| claim.interval == record.interval), "a claim strays in {record:?}");
    let claims = claims(&record.claims);
    let (is_hold, is_movable) = (record.expires_at.is_some(), record.task.is_some());
    Booking {
        id: number(&record.id),
        span: pair(record.interval),
        claims,
        is_hold,
        is_movable,
        after: record.after.first().map(|link| number(&link.id)),
        version: record.version,
    }
}

fn bookings(records: impl IntoIterator<Item = pb::Reservation>, revision: u64) -> Reply {
    Reply::Answered(Answer::Bookings(records.into_iter().map(booking).collect()), revision)
}

fn made(record: Option<pb::Reservation>, is_replayed: bool, revision: u64) -> Reply {
    match record {
        Some(record) if is_replayed => Reply::Answered(Answer::Replayed(booking(record)), revision),
        record => bookings(record, revision),
    }
}
