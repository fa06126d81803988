//! Moving whole ledgers into and out of any store.

use slotwise_core::ledger::{Change, Ledger};
use slotwise_core::model::{Quoted, Revision};

use crate::format::{SnapshotReader, replay, snapshot_chunks};
use crate::{Error, Lease, Piece, Result, Store};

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
    let mut loaded = Loaded::default();
    let mut snapshot: Option<(Revision, SnapshotReader)> = None;
    let finish = |snapshot: Option<(Revision, SnapshotReader)>, loaded: &mut Loaded| {
        let Some((revision, reader)) = snapshot else { return Ok(()) };
        loaded.footprint = reader.footprint();
        loaded.peak_footprint = loaded.footprint;
        loaded.ledger = reader.finish()?;
        if loaded.ledger.revision != revision {
            return Err(Error::damaged("the snapshot is of the wrong revision"));
        }
        Ok(())
    };
    let read = store.read(namespace, &mut |piece| match piece {
        Piece::Snapshot(revision) => {
            snapshot = Some((revision, SnapshotReader::default()));
            Ok(())
        }
        Piece::Chunk(chunk) => {
            loaded.snapshot_bytes += chunk.len() as u64;
            snapshot.as_mut().ok_or_else(|| Error::damaged("a chunk has no snapshot"))?.1.push(namespace, &chunk)
        }
        Piece::Record(record) => {
            finish(snapshot.take(), &mut loaded)?;
            loaded.log_bytes += record.bytes.len() as u64;
            let outcome = replay(namespace, &record, &mut loaded.ledger, &mut |change, turnover| {
                loaded.footprint = (loaded.footprint + turnover.added).saturating_sub(turnover.removed);
                loaded.peak_footprint = loaded.peak_footprint.max(loaded.footprint);
                replayed(change);
            });
            outcome.map_err(|error| error.at(format_args!("the log record for revision {}", record.first.0)))
        }
    });
    let finished = read.and_then(|()| finish(snapshot, &mut loaded));
    finished.map_err(|error| error.at(format_args!("namespace {}", Quoted(namespace))))?;
    Ok(loaded)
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
