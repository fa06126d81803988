//! A whole namespace as a series of chunks.

use std::collections::HashSet;
use std::sync::Arc;

use prost::Message;
use slotwise_core::base::time::Time;
use slotwise_core::ledger::{Ledger, Records};
use slotwise_core::model::{Reservation, Resource, ResourceName, Revision};

use super::{Place, decode, encode, messages as stored};
use crate::{Error, Result, parallel};

/// Small enough that an append never waits long behind the writing of one chunk.
const CHUNK_WEIGHT: usize = 512 << 10;

fn place(namespace: &str, index: u64) -> Place<'_> {
    Place { namespace, position: [0, index] }
}

/// Encodes the ledger lazily, a chunk at a time.
///
/// It lets go of the schedules at once. While they are shared, every write has to copy the nodes that it touches.
pub fn snapshot_chunks(namespace: &str, ledger: Ledger) -> impl Iterator<Item = Vec<u8>> + use<'_> {
    let Ledger { revision, schedules, reservations, .. } = ledger;
    let header = stored::Header {
        revision: revision.0,
        resources: schedules.len() as u64,
        reservations: reservations.len() as u64,
    };
    let mut resources =
        Vec::from_iter(schedules.into_values().map(|s| (s.resource().clone(), s.latest_arrival()))).into_iter();
    let mut last_id = String::new();
    (0..).map_while(move |index| {
        let mut chunk = stored::Chunk { header: (index == 0).then(|| header.clone()), ..Default::default() };
        let (mut weight, mut rest) = (0, reservations.after(&last_id));
        while weight < CHUNK_WEIGHT {
            if let Some((resource, latest_arrival)) = resources.next() {
                weight += resource.weight();
                chunk.resources.push(encode::resource(&resource, latest_arrival));
            } else if let Some(reservation) = rest.next() {
                weight += reservation.weight();
                chunk.reservations.push(encode::reservation(reservation));
            } else {
                break;
            }
        }
        chunk.reservations.last().inspect(|last| last_id.clone_from(&last.id));
        (weight > 0 || index == 0).then(|| place(namespace, index).seal(chunk.encode_to_vec()))
    })
}

#[derive(Default)]
pub struct SnapshotReader {
    chunks: u64,
    header: Option<stored::Header>,
    names: HashSet<ResourceName>,
    resources: Vec<(Arc<Resource>, Option<Time>)>,
    reservations: Vec<Arc<Reservation>>,
    footprint: usize,
}

/// The reservations of one chunk.
struct Decoded {
    reservations: Vec<Arc<Reservation>>,
    footprint: usize,
}

/// Opens the chunk at `index` for `read`, and says where an error is.
fn in_chunk<T>(namespace: &str, index: u64, chunk: &[u8], read: impl FnOnce(stored::Chunk) -> Result<T>) -> Result<T> {
    let chunk = place(namespace, index).unseal(chunk).and_then(|payload| Ok(stored::Chunk::decode(payload)?));
    chunk.and_then(read).map_err(|error| error.at(format_args!("snapshot chunk {index}")))
}

impl SnapshotReader {
    pub fn push(&mut self, namespace: &str, chunk: &[u8]) -> Result<()> {
        self.chunks += 1;
        in_chunk(namespace, self.chunks - 1, chunk, |chunk| self.absorb(chunk))
    }

    /// Like `push` for each. Those that follow the last resource do not depend on each other, and take several threads.
    pub fn push_all(&mut self, namespace: &str, chunks: Vec<Vec<u8>>) -> Result<()> {
        let mut chunks = chunks.into_iter();
        while self.header.as_ref().is_none_or(|header| header.resources > self.resources.len() as u64)
            && let Some(chunk) = chunks.next()
        {
            self.push(namespace, &chunk)?;
        }
        let count = chunks.len();
        let decoded = parallel::map((self.chunks..).zip(chunks).collect(), count, |(index, chunk)| {
            in_chunk(namespace, index, &chunk, |chunk| {
                if !chunk.resources.is_empty() {
                    return Err(Error::damaged("it has more resources than the header says"));
                }
                self.decode(chunk.reservations)
            })
        });
        self.chunks += count as u64;
        decoded.into_iter().try_for_each(|decoded| decoded.map(|decoded| self.keep(decoded)))
    }

    fn absorb(&mut self, chunk: stored::Chunk) -> Result<()> {
        self.header = self.header.take().or(chunk.header);
        for stored in chunk.resources {
            let latest_arrival = stored.latest_arrival.map(decode::time).transpose()?;
            let resource = decode::resource(stored)?;
            self.footprint += resource.footprint();
            self.names.insert(resource.name.clone());
            self.resources.push((resource, latest_arrival));
        }
        self.keep(self.decode(chunk.reservations)?);
        Ok(())
    }

    fn decode(&self, stored: Vec<stored::Reservation>) -> Result<Decoded> {
        let mut decoded = Decoded { reservations: Vec::with_capacity(stored.len()), footprint: 0 };
        for stored in stored {
            let reservation = decode::reservation(stored, |name| self.names.get(name).cloned())?;
            decoded.footprint += reservation.footprint();
            decoded.reservations.push(reservation);
        }
        Ok(decoded)
    }

    fn keep(&mut self, decoded: Decoded) {
        self.footprint += decoded.footprint;
        self.reservations.extend(decoded.reservations);
    }

    /// That of the records so far.
    pub fn footprint(&self) -> usize {
        self.footprint
    }

    pub fn finish(self) -> Result<Records> {
        let counts = (self.resources.len() as u64, self.reservations.len() as u64);
        let header = self.header.filter(|header| (header.resources, header.reservations) == counts);
        let revision = Revision(header.ok_or_else(|| Error::damaged("the snapshot is incomplete"))?.revision);
        let resources = self.resources.iter().map(|(resource, _)| resource.version);
        let mut versions = resources.chain(self.reservations.iter().map(|reservation| reservation.version));
        if versions.any(|version| version > revision || version == Revision(0)) {
            return Err(Error::damaged("the snapshot has a revision that is out of range"));
        }
        Ok(Records::new(revision, self.resources, self.reservations)?)
    }
}
