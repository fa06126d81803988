//! Moving whole ledgers into and out of any store.

use std::mem::take;

use slotwise_core::ledger::{Change, Ledger, Records, Unbuilt};
use slotwise_core::model::{Quoted, Revision};

use crate::format::{SnapshotReader, replay, snapshot_chunks};
use crate::{Error, Lease, Piece, Result, Store, parallel};

/// Fewer are built into schedules before a thread has started.
const RESERVATIONS_PER_THREAD: usize = 10_000;
/// Chunks are decoded together once there are so many bytes of them.
const CHUNK_BYTES_AT_ONCE: usize = 4 << 20;

/// A namespace as it was stored, and how much room it takes there and in memory.
#[derive(Default)]
pub struct Loaded {
    pub ledger: Ledger,
    pub snapshot_bytes: u64,
    pub log_bytes: u64,
    pub footprint: usize,
    /// The largest that the footprint was at any revision from the snapshot's on.
    pub peak_footprint: usize,
}

/// Reads a namespace's snapshot and replays its log, handing each change to `replayed`.
pub fn load(store: &dyn Store, namespace: &str, replayed: &mut dyn FnMut(Change)) -> Result<Loaded> {
    let mut loader = Loader {
        namespace,
        snapshot: None,
        chunks: Vec::new(),
        records: Records::default(),
        loaded: Loaded::default(),
    };
    let read = store.read(namespace, &mut |piece| loader.take(piece, replayed));
    read.and_then(|()| loader.finish()).map_err(|error| error.at(format_args!("namespace {}", Quoted(namespace))))
}

struct Loader<'a> {
    namespace: &'a str,
    /// The snapshot that is being read, with the revision that it should have.
    snapshot: Option<(Revision, SnapshotReader)>,
    /// Those of its chunks that are still encoded.
    chunks: Vec<Vec<u8>>,
    records: Records,
    /// All but its ledger.
    loaded: Loaded,
}

impl Loader<'_> {
    fn take(&mut self, piece: Piece, replayed: &mut dyn FnMut(Change)) -> Result<()> {
        match piece {
            Piece::Snapshot(revision) => {
                self.snapshot = Some((revision, SnapshotReader::default()));
                Ok(())
            }
            Piece::Chunk(chunk) => {
                self.loaded.snapshot_bytes += chunk.len() as u64;
                let (_, reader) = self.snapshot.as_mut().ok_or_else(|| Error::damaged("a chunk has no snapshot"))?;
                self.chunks.push(chunk);
                if self.chunks.iter().map(Vec::len).sum::<usize>() >= CHUNK_BYTES_AT_ONCE {
                    reader.push_all(self.namespace, take(&mut self.chunks))?;
                }
                Ok(())
            }
            Piece::Record(record) => {
                self.end_snapshot()?;
                let loaded = &mut self.loaded;
                loaded.log_bytes += record.bytes.len() as u64;
                let outcome = replay(self.namespace, &record, &mut self.records, &mut |change, turnover| {
                    loaded.footprint = (loaded.footprint + turnover.added).saturating_sub(turnover.removed);
                    loaded.peak_footprint = loaded.peak_footprint.max(loaded.footprint);
                    replayed(change);
                });
                outcome.map_err(|error| error.at(format_args!("the log record for revision {}", record.first.0)))
            }
        }
    }

    fn end_snapshot(&mut self) -> Result<()> {
        let Some((revision, mut reader)) = self.snapshot.take() else { return Ok(()) };
        reader.push_all(self.namespace, take(&mut self.chunks))?;
        self.loaded.footprint = reader.footprint();
        self.loaded.peak_footprint = self.loaded.footprint;
        self.records = reader.finish()?;
        if self.records.revision() != revision {
            return Err(Error::damaged("the snapshot is of the wrong revision"));
        }
        Ok(())
    }

    fn finish(mut self) -> Result<Loaded> {
        self.end_snapshot()?;
        Ok(Loaded { ledger: assemble(self.records)?, ..self.loaded })
    }
}

/// Builds the schedules, and checks them.
pub(crate) fn assemble(records: Records) -> Result<Ledger> {
    Ok(records.into_ledger(|unbuilt| {
        let threads = unbuilt.iter().map(Unbuilt::reservation_count).sum::<usize>() / RESERVATIONS_PER_THREAD;
        parallel::map(unbuilt, threads, Unbuilt::build).into_iter().collect()
    })?)
}

/// Stages a snapshot for [`Store::checkpoint`], and returns its size.
pub fn stage_snapshot(store: &dyn Store, lease: &Lease, ledger: Ledger) -> Result<u64> {
    let chunks = snapshot_chunks(&lease.namespace, ledger);
    // An earlier attempt may have left chunks.
    sweep(store, lease)?;
    let mut bytes = 0;
    for (index, chunk) in (0..).zip(chunks) {
        store.stage(lease, index, &chunk)?;
        bytes += chunk.len() as u64;
    }
    Ok(bytes)
}

/// Deletes all that the current snapshot has replaced.
pub fn sweep(store: &dyn Store, lease: &Lease) -> Result<()> {
    while store.sweep(lease)? {}
    Ok(())
}
