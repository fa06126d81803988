//! A whole namespace as a series of chunks.

use std::collections::HashSet;
use std::sync::Arc;

use prost::Message;
use slotwise_core::base::time::Time;
use slotwise_core::ledger::{Ledger, Records};
use slotwise_core::model::{Reservation, Resource, ResourceName, Revision};

use super::{Place, decode, encode, messages as stored};
use crate::{Error, Result};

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

impl SnapshotReader {
    pub fn push(&mut self, namespace: &str, chunk: &[u8]) -> Result<()> {
        let index = self.chunks;
        self.chunks += 1;
        let chunk = place(namespace, index).unseal(chunk).and_then(|payload| Ok(stored::Chunk::decode(payload)?));
        chunk.and_then(|chunk| self.absorb(chunk)).map_err(|error| error.at(format_args!("snapshot chunk {index}")))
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
        for stored in chunk.reservations {
            let reservation = decode::reservation(stored, |name| self.names.get(name).cloned())?;
            self.footprint += reservation.footprint();
            self.reservations.push(reservation);
        }
        Ok(())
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
