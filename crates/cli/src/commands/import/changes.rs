//! The difference between a file and what the server has.

use std::path::Path;

use anyhow::Result;
use futures_util::TryStreamExt;
use slotwise_client::Client;
use slotwise_client::v1::list_reservations_request::When;
use slotwise_client::v1::operation::Kind as Write;
use slotwise_client::v1::*;

use crate::commands::resources::guarded_put;
use crate::connection::FULL_PAGE;
use crate::failure::Exit;
use crate::files::tables::Resources;
use crate::files::{self, Bookings, Entry, Packed};
use crate::output::Quoted;
use crate::time::Period;

pub enum Record {
    Put(Box<Resource>),
    /// An occurrence that its series no longer has.
    Release(String),
    Edit(Box<Edit>),
    Book(Packed<ReserveRequest>),
    /// A booking whose id is there with other contents. The server accepts it only if this very request made that one.
    Repeat(Packed<ReserveRequest>),
}

pub struct Edit {
    pub wanted: Packed<ReserveRequest>,
    operations: Packed<BatchRequest>,
}

#[derive(Default)]
pub struct Changes {
    /// The bookings come last.
    pub records: Vec<Entry<Record>>,
    pub unchanged: usize,
    pub updated: usize,
    pub released: usize,
}

#[derive(Clone, Copy)]
enum Standing {
    New,
    Taken,
    Settled,
}

impl Record {
    pub fn operations(&self) -> Vec<Operation> {
        let write = match self {
            Record::Put(resource) => Write::PutResource(guarded_put(Resource::clone(resource))),
            Record::Release(id) => Write::Release(releasing(id)),
            Record::Edit(edit) => return edit.operations.unpack().operations,
            Record::Book(request) | Record::Repeat(request) => Write::Reserve(request.unpack()),
        };
        vec![Operation { kind: Some(write) }]
    }

    /// Roughly what its operations take on the wire.
    pub fn bytes(&self) -> usize {
        match self {
            Record::Put(resource) => prost::Message::encoded_len(&**resource),
            Record::Release(id) => id.len(),
            Record::Edit(edit) => edit.operations.bytes().len(),
            Record::Book(request) | Record::Repeat(request) => request.bytes().len(),
        }
    }

    pub fn is_booking(&self) -> bool {
        matches!(self, Record::Book(_) | Record::Repeat(_))
    }
}

pub fn releasing(id: &str) -> ReleaseRequest {
    ReleaseRequest { id: id.into(), allow_missing: true, ..Default::default() }
}

impl Changes {
    pub fn of_resources(resources: Vec<Entry<Resource>>, existing: &Resources) -> Changes {
        let mut changes = Changes::default();
        for Entry { place, value } in resources {
            if existing.get(&value.name) == Some(&value) {
                changes.unchanged += 1;
            } else {
                changes.records.push(Entry { place, value: Record::Put(Box::new(value)) });
            }
        }
        changes
    }

    /// Leaves out those that exist just as they are. The server would know only those that the same request made, and
    /// not one that was exported after an allocator had placed it.
    pub async fn add_bookings(
        &mut self,
        bookings: Bookings,
        may_update: bool,
        client: &Client,
        path: &Path,
    ) -> Result<()> {
        let when = match bookings.extent {
            // An edit may have moved it anywhere.
            _ if !bookings.series.is_empty() => None,
            Some(_) if may_update => None,
            Some(extent) => Some(When::Overlapping(extent.into())),
            None => return Ok(()),
        };
        let mut standings = vec![Standing::New; bookings.entries.len()];
        let mut dropped = Vec::new();
        let mut edits = Vec::new();
        let mut reservations =
            client.reservations(ListReservationsRequest { when, page_size: FULL_PAGE, ..Default::default() });
        while let Some(present) = reservations.try_next().await? {
            let Some(index) = bookings.index_of(&present.id) else {
                let place = bookings.place_of_series(&present.id, present.interval.into());
                dropped.extend(place.map(|place| Entry { place, value: present.id }));
                continue;
            };
            let Entry { place, value: wanted } = &bookings.entries[index];
            let wanted = with_unmentioned_terms(wanted.unpack(), &present, &bookings);
            let operations = edit(&present, &wanted, &bookings);
            standings[index] = if operations.is_empty() || may_update { Standing::Settled } else { Standing::Taken };
            if operations.is_empty() {
                self.unchanged += 1;
            } else if may_update {
                let operations = Packed::new(&BatchRequest { operations, ..Default::default() });
                let edit = Box::new(Edit { wanted: Packed::new(&wanted), operations });
                edits.push(Entry { place: *place, value: Record::Edit(edit) });
            }
        }
        if !may_update {
            let problems =
                dropped.iter().map(|own| format!("{}: it no longer has the booking {}", own.place, Quoted(&own.value)));
            if let Some(problems) = files::describe(path, problems) {
                return Err(Exit::Refused
                    .because(format!("{problems}\nNothing was imported. --update applies the difference.")));
            }
        }
        self.released = dropped.len();
        self.updated = edits.len();
        self.records
            .extend(dropped.into_iter().map(|Entry { place, value }| Entry { place, value: Record::Release(value) }));
        self.records.append(&mut edits);
        let entries = bookings.into_entries();
        self.records.reserve_exact(entries.len());
        for (Entry { place, value }, standing) in entries.into_iter().zip(standings) {
            match standing {
                Standing::New => self.records.push(Entry { place, value: Record::Book(value) }),
                Standing::Taken => self.records.push(Entry { place, value: Record::Repeat(value) }),
                Standing::Settled => {}
            }
        }
        Ok(())
    }
}

/// Each claim keeps the units, setup and teardown of which the file says nothing, even on another resource.
fn with_unmentioned_terms(mut wanted: ReserveRequest, present: &Reservation, file: &Bookings) -> ReserveRequest {
    let (work, old_work) = (Period::from(wanted.interval), Period::from(present.interval));
    let is_one_for_one = wanted.claims.len() == present.claims.len();
    for (index, claim) in wanted.claims.iter_mut().enumerate() {
        let is_same_resource = |old: &&Claim| old.resource == claim.resource;
        let counterpart = present.claims.get(index).filter(|_| is_one_for_one);
        let same = counterpart.filter(is_same_resource).or_else(|| present.claims.iter().find(is_same_resource));
        let Some(old) = same.or(counterpart) else { continue };
        let (mut held, old_held) = (Period::from(claim.interval), Period::from(old.interval));
        if !file.has_units {
            claim.units = old.units;
        }
        if !file.has_setups {
            held.start = work.start.minus(old_work.start.since(old_held.start));
        }
        if !file.has_teardowns {
            held.end = work.end.plus(old_held.end.since(old_work.end));
        }
        claim.interval = Some(held.into());
    }
    wanted
}

/// What makes a reservation as it is wanted. It keeps the labels and the priority of which the file says nothing.
fn edit(present: &Reservation, wanted: &ReserveRequest, file: &Bookings) -> Vec<Operation> {
    let id = || present.id.clone();
    let priority = if file.has_priorities { wanted.priority } else { present.priority };
    let is_emptied = |key: &&String| {
        file.label_keys.contains(*key) && !wanted.labels.contains_key(*key) && !present.labels[*key].is_empty()
    };
    let remove_labels = Vec::from_iter(present.labels.keys().filter(is_emptied).cloned());
    // Only the first may carry it, since each changes the version.
    let mut if_version = Some(present.version);
    let mut writes = Vec::new();
    if present.pausable != wanted.pausable && file.has_pauses {
        // No call changes that.
        let mut labels = present.labels.clone();
        labels.retain(|key, _| !remove_labels.contains(key));
        labels.extend(wanted.labels.clone());
        writes.push(Write::Release(ReleaseRequest { id: id(), if_version, ..Default::default() }));
        writes.push(Write::Reserve(ReserveRequest { labels, priority, ..wanted.clone() }));
    } else {
        let claims = present.claims.iter().map(|claim| Claim { track: None, gaps: Vec::new(), ..claim.clone() });
        if present.interval != wanted.interval || !claims.eq(wanted.claims.iter().cloned()) {
            let (interval, claims, if_version) = (wanted.interval, wanted.claims.clone(), if_version.take());
            writes.push(Write::Reschedule(RescheduleRequest {
                id: id(),
                interval,
                claims,
                if_version,
                ..Default::default()
            }));
        }
        let has_labels = wanted.labels.iter().all(|(key, value)| present.labels.get(key) == Some(value));
        if !has_labels || !remove_labels.is_empty() || priority != present.priority {
            writes.push(Write::UpdateReservation(UpdateReservationRequest {
                id: id(),
                labels: wanted.labels.clone(),
                remove_labels,
                priority: Some(priority),
                if_version,
                ..Default::default()
            }));
        }
        if present.expires_at.is_some() {
            writes.push(Write::Confirm(ConfirmRequest { id: id(), ..Default::default() }));
        }
    }
    writes.into_iter().map(|write| Operation { kind: Some(write) }).collect()
}
