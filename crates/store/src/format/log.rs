//! Log records, and replaying them. Both go an event at a time, so that a large change is never in memory twice.

use prost::Message;
use prost::encoding::{self, WireType};
use slotwise_core::ledger::{Change, Ending, Event, Events, Records, Turnover, Update};
use slotwise_core::model::{Quoted, Revision};

use super::messages::{self as stored, Kind, LIST_TAG};
use super::{Place, decode, encode};
use crate::{Error, Record, Result};

fn place(namespace: &str, first: Revision, last: Revision) -> Place<'_> {
    Place { namespace, position: [first.0, last.0] }
}

impl Record {
    /// Encodes consecutive changes, of which there must be at least one.
    pub fn encode(namespace: &str, changes: &[impl AsRef<Change>]) -> Record {
        let (first, last) = (changes[0].as_ref().revision, changes[changes.len() - 1].as_ref().revision);
        let (mut record, mut events) = (Vec::new(), Vec::new());
        for change in changes {
            events.clear();
            for event in &change.as_ref().events {
                encoding::message::encode(LIST_TAG, &encode::event(event), &mut events);
            }
            encoding::encode_key(LIST_TAG, WireType::LengthDelimited, &mut record);
            encoding::encode_varint(events.len() as u64, &mut record);
            record.extend_from_slice(&events);
        }
        Record { first, last, bytes: place(namespace, first, last).seal(record) }
    }
}

/// The entries of an encoded record or change, each still encoded.
fn entries(mut list: &[u8]) -> impl Iterator<Item = Result<&[u8]>> {
    std::iter::from_fn(move || (!list.is_empty()).then(|| take_entry(&mut list)))
}

fn take_entry<'a>(list: &mut &'a [u8]) -> Result<&'a [u8]> {
    if encoding::decode_key(list)? != (LIST_TAG, WireType::LengthDelimited) {
        return Err(Error::damaged("it has a field of no known kind"));
    }
    let length = prost::decode_length_delimiter(&mut *list)?;
    list.split_off(..length).ok_or_else(|| Error::damaged("it is cut short"))
}

/// Applies those of a record's changes that are new to the records, and hands each to `applied`.
pub fn replay(
    namespace: &str,
    record: &Record,
    records: &mut Records,
    applied: &mut dyn FnMut(Change, Turnover),
) -> Result<()> {
    let changes = entries(place(namespace, record.first, record.last).unseal(&record.bytes)?);
    if record.first > records.revision().next() {
        return Err(Error::damaged(format!("the changes after revision {} are missing", records.revision().0)));
    }
    for (revision, change) in (record.first.0..=record.last.0).map(Revision).zip(changes) {
        let change = change?;
        if revision <= records.revision() {
            continue;
        }
        let (mut events, mut turnover) = (Events::new(), Turnover::default());
        for stored in entries(change) {
            let event = event(stored::Event::decode(stored?)?, records)?;
            let Turnover { added, removed } = records.apply(&event);
            turnover.added += added;
            turnover.removed += removed;
            events.push(event);
        }
        records.advance_to(revision);
        applied(Change { revision, events }, turnover);
    }
    Ok(())
}

/// Fills in the records that an event replaces.
fn event(stored: stored::Event, records: &Records) -> Result<Event> {
    let missing = |name: &str| Error::damaged(format!("it refers to {}, which does not exist", Quoted(name)));
    let resource = |name: &str| records.resource(name).cloned().ok_or_else(|| missing(name));
    let existing = |id: &str| records.reservation(&id.into()).cloned().ok_or_else(|| missing(id));
    let new = |stored| decode::reservation(stored, |name| Some(records.resource(name)?.name.clone()));
    let updated =
        |how, after: stored::Reservation| Ok(Event::Updated { how, before: existing(&after.id)?, after: new(after)? });
    let ended = |how, id: String| Ok(Event::Ended { how, reservation: existing(&id)? });
    match stored.kind.ok_or_else(|| Error::damaged("an event is of no known kind"))? {
        Kind::ResourcePut(stored) => Ok(Event::ResourcePut(decode::resource(*stored)?)),
        Kind::ResourceDeleted(name) => Ok(Event::ResourceDeleted(resource(&name)?)),
        Kind::Booked(stored) => Ok(Event::Booked(new(stored)?)),
        Kind::Moved(after) => updated(Update::Moved, after),
        Kind::Confirmed(after) => updated(Update::Confirmed, after),
        Kind::Pinned(after) => updated(Update::Pinned, after),
        Kind::Edited(after) => updated(Update::Edited, after),
        Kind::Released(id) => ended(Ending::Released, id),
        Kind::Expired(id) => ended(Ending::Expired, id),
        Kind::Evicted(id) => ended(Ending::Evicted, id),
        Kind::Pruned(id) => ended(Ending::Pruned, id),
        Kind::Arrived(arrival) => Ok(Event::Arrived {
            resource: resource(&arrival.resource)?.name.clone(),
            start: decode::time(arrival.start)?,
        }),
    }
}
