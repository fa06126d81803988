//! A whole namespace as a series of chunks.

use std::collections::HashSet;
use std::sync::Arc;

use slotwise_core::ledger::Ledger;
use slotwise_core::model::{Reservation, Resource, ResourceName, Revision};
use slotwise_core::time::Time;

use super::{Place, decode, encode, messages as stored};
use crate::{Error, Result};

/// Small enough that an append never waits long behind the writing of one chunk.
const CHUNK_WEIGHT: usize = 512 << 10;

fn place(namespace: &str, index: u64) -> Place<'_> {
    Place { namespace, position: [0, index] }
}

/// Encodes the ledger lazily, a chunk at a time.
pub fn snapshot_chunks<'a>(namespace: &'a str, ledger: &'a Ledger) -> impl Iterator<Item = Vec<u8>> + 'a {
    let (mut schedules, mut reservations) = (ledger.schedules.values(), ledger.registry.iter());
    let mut header = Some(stored::Header {
        revision: ledger.revision.0,
        resources: ledger.schedules.len() as u64,
        reservations: ledger.registry.len() as u64,
    });
    (0..).map_while(move |index| {
        let mut chunk = stored::Chunk { header: header.take(), ..Default::default() };
        let mut weight = 0;
        while weight < CHUNK_WEIGHT {
            if let Some(schedule) = schedules.next() {
                weight += schedule.resource().weight();
                chunk.resources.push(encode::resource(schedule.resource(), schedule.latest_arrival()));
            } else if let Some(reservation) = reservations.next() {
                weight += reservation.weight();
                chunk.reservations.push(encode::reservation(reservation));
            } else {
                break;
            }
        }
        (weight > 0 || index == 0).then(|| place(namespace, index).seal(&chunk))
    })
}

#[derive(Default)]
pub struct SnapshotReader {
    chunks: u64,
    header: Option<stored::Header>,
    names: HashSet<ResourceName>,
    resources: Vec<(Arc<Resource>, Option<Time>)>,
    reservations: Vec<Arc<Reservation>>,
}

impl SnapshotReader {
    pub fn push(&mut self, namespace: &str, chunk: &[u8]) -> Result<()> {
        let index = self.chunks;
        self.chunks += 1;
        let chunk = place(namespace, index).unseal(chunk);
        chunk.and_then(|chunk| self.absorb(chunk)).map_err(|error| error.at(format_args!("snapshot chunk {index}")))
    }

    fn absorb(&mut self, chunk: stored::Chunk) -> Result<()> {
        self.header = self.header.take().or(chunk.header);
        for stored in chunk.resources {
            let latest_arrival = stored.latest_arrival.map(decode::time).transpose()?;
            let resource = decode::resource(stored)?;
            self.names.insert(resource.name.clone());
            self.resources.push((resource, latest_arrival));
        }
        for stored in chunk.reservations {
            self.reservations.push(decode::reservation(stored, |name| self.names.get(name).cloned())?);
        }
        Ok(())
    }

    pub fn finish(self) -> Result<Ledger> {
        let counts = (self.resources.len() as u64, self.reservations.len() as u64);
        let header = self.header.filter(|header| (header.resources, header.reservations) == counts);
        let revision = Revision(header.ok_or_else(|| Error::damaged("the snapshot is incomplete"))?.revision);
        let resources = self.resources.iter().map(|(resource, _)| resource.version);
        let mut versions = resources.chain(self.reservations.iter().map(|reservation| reservation.version));
        if versions.any(|version| version > revision || version == Revision(0)) {
            return Err(Error::damaged("the snapshot has a revision that is out of range"));
        }
        Ok(Ledger::assemble(revision, self.resources, self.reservations)?)
    }
}
