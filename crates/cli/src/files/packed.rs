//! Bookings as they are kept between reading and sending: encoded, which takes a tenth of the memory.

use std::collections::{BTreeSet, HashMap};
use std::marker::PhantomData;

use prost::Message;
use slotwise_client::v1::ReserveRequest;
use xxhash_rust::xxh3::xxh3_128;

use super::{Entry, Place};
use crate::time::{Period, Time};

pub struct Packed<M>(Box<[u8]>, PhantomData<M>);

impl<M: Message + Default> Packed<M> {
    pub fn new(message: &M) -> Packed<M> {
        Packed(message.encode_to_vec().into(), PhantomData)
    }

    pub fn unpack(&self) -> M {
        M::decode(&*self.0).expect("it was encoded here")
    }

    pub fn bytes(&self) -> &[u8] {
        &self.0
    }
}

#[derive(Default)]
pub struct Bookings {
    pub entries: Vec<Entry<Packed<ReserveRequest>>>,
    /// By a hash of the id that is too long to collide.
    indexes: HashMap<[u8; 16], u32>,
    pub extent: Option<Period>,
    /// What the file speaks of. An update leaves the rest of a booking alone.
    pub label_keys: BTreeSet<String>,
    pub has_priorities: bool,
    pub has_pauses: bool,
    pub has_units: bool,
    pub has_setups: bool,
    pub has_teardowns: bool,
    /// Where the file has each series, by the part of its occurrences' ids before the `@`.
    pub series: HashMap<String, Place>,
    /// How far the series were expanded.
    pub until: Option<Time>,
    /// Whether ids were made from what the rows say.
    pub has_made_up_ids: bool,
}

fn key(id: &str) -> [u8; 16] {
    xxh3_128(id.as_bytes()).to_le_bytes()
}

impl Bookings {
    pub fn index_of(&self, id: &str) -> Option<usize> {
        self.indexes.get(&key(id)).map(|index| *index as usize)
    }

    /// Adds a booking, or replaces the one with its id.
    pub fn put(&mut self, Entry { place, value: booking }: Entry<ReserveRequest>) {
        let period = Period::from(booking.interval);
        self.extent = Some(self.extent.map_or(period, |extent| extent.hull(period)));
        self.has_pauses |= booking.pausable;
        self.has_priorities |= booking.priority != 0;
        for claim in &booking.claims {
            let held = claim.interval.map_or(period, |held| Some(held).into());
            self.has_units |= claim.units.is_some_and(|units| units != 1);
            self.has_setups |= held.start < period.start;
            self.has_teardowns |= held.end > period.end;
        }
        for key in booking.labels.keys() {
            if !self.label_keys.contains(key) {
                self.label_keys.insert(key.clone());
            }
        }
        let entry = Entry { place, value: Packed::new(&booking) };
        // The limits on a file keep the count far below this.
        let index = *self.indexes.entry(key(&booking.id)).or_insert(self.entries.len() as u32);
        match self.entries.get_mut(index as usize) {
            Some(earlier) => *earlier = entry,
            None => self.entries.push(entry),
        }
    }

    /// Frees all else.
    pub fn into_entries(self) -> Vec<Entry<Packed<ReserveRequest>>> {
        self.entries
    }

    /// Where the file has the series that an earlier import made this booking of.
    pub fn place_of_series(&self, id: &str, period: Period) -> Option<Place> {
        let place = self.series.get(id).or_else(|| self.series.get(id.rsplit_once('@')?.0))?;
        self.until.is_none_or(|until| period.start < until).then_some(*place)
    }
}
