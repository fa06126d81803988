//! What a namespace answers when calls come one at a time. It counts units second by second.

mod moves;

use std::collections::BTreeMap;
use std::sync::Arc;

use slotwise_client::v1::ErrorReason::{self, *};

use super::call::{Answer, Booking, Call, Claims, Edit, HORIZON, Reply, Span};

type Result<T> = std::result::Result<T, ErrorReason>;

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Model {
    pub revision: u64,
    capacities: BTreeMap<u8, u32>,
    /// Each with the call that made it, by which a repeat is known.
    bookings: BTreeMap<u8, Arc<(Booking, Call)>>,
}

/// One call's work on a copy of the model, which a refusal throws away.
struct Attempt {
    model: Model,
    next_revision: u64,
}

impl Model {
    /// The reply to a call, and the model after it. Any free slot is a right answer to an Insert, so it takes the one
    /// in `claimed` if that is free, and otherwise the earliest.
    pub fn after(&self, call: &Call, claimed: Option<&Reply>) -> (Reply, Model) {
        let mut attempt = Attempt { model: self.clone(), next_revision: self.revision + 1 };
        match attempt.run(call, claimed) {
            Err(reason) => (Reply::Refused(reason), self.clone()),
            Ok(_) if *call == Call::DeleteNamespace => (Reply::Deleted, attempt.model),
            Ok(Answer::Bookings(mut bookings)) if call.is_read() => {
                bookings.iter_mut().filter(|new| new.version > self.revision).for_each(|new| new.version = 0);
                (Reply::Answered(Answer::Bookings(bookings), self.revision), self.clone())
            }
            Ok(answer) => (Reply::Answered(answer, attempt.model.revision), attempt.model),
        }
    }

    fn all(&self) -> impl Iterator<Item = &Booking> {
        self.bookings.values().map(|entry| &entry.0)
    }

    fn get(&self, id: u8) -> Result<Booking> {
        self.bookings.get(&id).map(|entry| entry.0.clone()).ok_or(ReservationNotFound)
    }

    fn capacity(&self, resource: u8) -> Result<u32> {
        self.capacities.get(&resource).copied().ok_or(ResourceNotFound)
    }

    fn used(&self, resource: u8, second: i64) -> u32 {
        let running = self.all().filter(|booking| (booking.span.0..booking.span.1).contains(&second));
        running.flat_map(|booking| &booking.claims).filter(|claim| claim.0 == resource).map(|claim| claim.1).sum()
    }

    fn has_room(&self, (resource, units): (u8, u32), (start, end): Span) -> bool {
        (start..end).all(|second| self.used(resource, second) + units <= self.capacities[&resource])
    }

    fn check_exist(&self, resources: impl IntoIterator<Item = u8>) -> Result<()> {
        resources.into_iter().try_for_each(|resource| self.capacity(resource).map(drop))
    }

    fn check_fits(&self, claims: &Claims, span: Span) -> Result<()> {
        self.check_exist(claims.iter().map(|claim| claim.0))?;
        claims.iter().all(|claim| self.has_room(*claim, span)).then_some(()).ok_or(DoesNotFit)
    }

    /// Whether a booking could have that span, as far as its links go.
    fn check_links(&self, booking: &Booking, (start, end): Span) -> Result<()> {
        let is_broken = |other: &Booking| {
            (booking.after == Some(other.id) && start < other.span.1)
                || (other.after == Some(booking.id) && other.span.0 < end)
        };
        if self.all().any(is_broken) { Err(OutOfOrder) } else { Ok(()) }
    }

    fn free_together(&self, resources: &[u8]) -> Result<Answer> {
        self.check_exist(resources.iter().copied())?;
        let is_free = |second: &i64| resources.iter().all(|each| self.has_room((*each, 1), (*second, second + 1)));
        let seconds = Vec::from_iter((0..HORIZON).filter(is_free));
        Ok(Answer::Free(seconds.chunk_by(|a, b| a + 1 == *b).map(|run| (run[0], run[run.len() - 1] + 1)).collect()))
    }

    fn replay(&self, id: u8, call: &Call) -> Option<Result<Answer>> {
        let (booking, origin) = &**self.bookings.get(&id)?;
        // A movable booking that has lost its link is also known by the terms that it has now.
        let mut present = origin.clone();
        if let Call::Insert { after, .. } = &mut present
            && booking.is_movable
        {
            *after = booking.after;
        }
        let is_repeat = [origin, &present].into_iter().any(|known| normalised(known) == normalised(call));
        Some(if is_repeat { Ok(Answer::Replayed(booking.clone())) } else { Err(IdTaken) })
    }
}

/// The order of a task's candidates does not make it another request.
fn normalised(call: &Call) -> Call {
    let mut call = call.clone();
    if let Call::Insert { candidates, .. } = &mut call {
        candidates.sort_unstable();
    }
    call
}

const NOTHING: Answer = Answer::Bookings(Vec::new());

impl Attempt {
    fn change(&mut self) -> &mut Model {
        self.model.revision = self.next_revision;
        &mut self.model
    }

    fn book(&mut self, booking: Booking, origin: Call) -> Answer {
        let booking = Booking { version: self.next_revision, ..booking };
        self.change().bookings.insert(booking.id, Arc::new((booking.clone(), origin)));
        Answer::Bookings(vec![booking])
    }

    /// An edit that leaves the booking as it is makes no revision.
    fn amend(&mut self, id: u8, edit: impl FnOnce(&mut Booking)) -> Result<Answer> {
        let before = self.model.get(id)?;
        let mut after = before.clone();
        edit(&mut after);
        if after == before {
            return Ok(Answer::Bookings(vec![before]));
        }
        Ok(self.book(after, self.model.bookings[&id].1.clone()))
    }

    /// The links to it go too.
    fn end(&mut self, id: u8) -> Result<()> {
        self.change().bookings.remove(&id);
        let successors = Vec::from_iter(self.model.all().filter(|later| later.after == Some(id)).map(|later| later.id));
        for later in successors {
            self.amend(later, |booking| booking.after = None)?;
        }
        Ok(())
    }

    fn run(&mut self, call: &Call, claimed: Option<&Reply>) -> Result<Answer> {
        let model = &self.model;
        match call {
            Call::Edit(edit) => self.edit(edit),
            Call::Batch { edits, .. } => {
                let mut all = Vec::new();
                for edit in edits {
                    match self.edit(edit)? {
                        Answer::Bookings(bookings) => all.extend(bookings),
                        Answer::Replayed(booking) => all.push(booking),
                        other => unreachable!("an edit answered {other:?}"),
                    }
                }
                Ok(Answer::Bookings(all))
            }
            Call::Insert { id, duration, window, candidates, count, after } => {
                if let Some(replay) = model.replay(*id, call) {
                    return replay;
                }
                let ready = after.map(|earlier| model.get(earlier)).transpose()?.map_or(0, |earlier| earlier.span.1);
                model.check_exist(candidates.iter().copied())?;
                let slots = (window.0.max(ready)..=window.1 - duration).map(|start| {
                    let span = (start, start + duration);
                    let units = candidates.iter().map(|resource| (*resource, 1));
                    (span, Vec::from_iter(units.filter(|claim| model.has_room(*claim, span))))
                });
                let slots = Vec::from_iter(slots.filter(|(_, free)| free.len() >= *count));
                let is_free = |claimed: &&Booking| {
                    let is_among = |free: &Claims| free.iter().filter(|c| claimed.claims.contains(c)).count() == *count;
                    claimed.claims.len() == *count
                        && slots.iter().any(|slot| slot.0 == claimed.span && is_among(&slot.1))
                };
                let earliest = || slots.first().map(|(span, free)| (*span, free[..*count].to_vec()));
                let claimed = claimed
                    .and_then(|reply| reply.bookings().first())
                    .filter(is_free)
                    .map(|claimed| (claimed.span, claimed.claims.clone()));
                let (span, mut claims) = claimed.or_else(earliest).ok_or(DoesNotFit)?;
                claims.sort_unstable();
                Ok(self.book(
                    Booking { id: *id, span, claims, is_hold: false, is_movable: true, after: *after, version: 0 },
                    call.clone(),
                ))
            }
            Call::MakeRoom { id, span, claims } => self.make_room(*id, *span, claims, claimed),
            Call::Pin { id } => self.amend(*id, |booking| booking.is_movable = false),
            Call::Prune { before } => {
                let past = Vec::from_iter(model.all().filter(|booking| booking.span.1 <= *before).map(|past| past.id));
                for id in &past {
                    self.end(*id)?;
                }
                Ok(Answer::Pruned(past.len() as u64))
            }
            Call::DeleteResource { resource } => {
                model.capacity(*resource)?;
                if (0..HORIZON).any(|second| model.used(*resource, second) > 0) {
                    return Err(ResourceInUse);
                }
                self.change().capacities.remove(resource);
                Ok(NOTHING)
            }
            Call::DeleteNamespace if model.capacities.is_empty() => Err(NamespaceNotFound),
            Call::DeleteNamespace => {
                self.model = Model { revision: self.next_revision, ..Model::default() };
                Ok(NOTHING)
            }
            Call::Get { id } => Ok(Answer::Bookings(vec![model.get(*id)?])),
            Call::ListBookings => Ok(Answer::Bookings(model.all().cloned().collect())),
            Call::ListResources => Ok(Answer::Capacities(model.capacities.clone().into_iter().collect())),
            Call::Query { resource } => model.free_together(&[*resource]),
            Call::Intersect { resources } => model.free_together(resources),
        }
    }

    fn edit(&mut self, edit: &Edit) -> Result<Answer> {
        let model = &self.model;
        match *edit {
            Edit::Reserve { id, span, ref claims, is_hold } => {
                let call = Call::Edit(edit.clone());
                if let Some(replay) = model.replay(id, &call) {
                    return replay;
                }
                model.check_fits(claims, span)?;
                Ok(self.book(
                    Booking { id, span, claims: claims.clone(), is_hold, is_movable: false, after: None, version: 0 },
                    call,
                ))
            }
            Edit::Release { id, allow_missing: true } if !model.bookings.contains_key(&id) => Ok(NOTHING),
            Edit::Release { id, .. } => {
                let booking = model.get(id)?;
                self.end(id)?;
                Ok(Answer::Bookings(vec![booking]))
            }
            Edit::Reschedule { id, span, if_version } => {
                let booking = model.get(id)?;
                if if_version.is_some_and(|version| version != booking.version) {
                    return Err(VersionMismatch);
                }
                model.check_links(&booking, span)?;
                let mut others = model.clone();
                others.bookings.remove(&id);
                others.check_fits(&booking.claims, span)?;
                self.amend(id, |booking| (booking.span, booking.is_movable) = (span, false))
            }
            Edit::Confirm { id } => self.amend(id, |booking| booking.is_hold = false),
            Edit::PutResource { resource, capacity } => {
                if (0..HORIZON).any(|second| model.used(resource, second) > capacity) {
                    return Err(ResourceInUse);
                }
                if model.capacity(resource) != Ok(capacity) {
                    self.change().capacities.insert(resource, capacity);
                }
                Ok(NOTHING)
            }
        }
    }
}
