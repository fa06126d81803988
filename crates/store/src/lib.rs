//! Where Slotwise keeps its namespaces: a snapshot of each, and a log of the changes since.
//!
//! This crate is a part of the `slotwise` binary and has no stable API. Programs use `slotwise-client`.
#![doc(hidden)]

pub mod backup;
pub mod conformance;
mod error;
mod format;
mod memory;
mod parallel;
mod persist;
pub mod postgres;
mod sqlite;

use std::sync::Arc;

pub use error::{Error, Result};
pub use format::format_1;
pub use memory::MemoryStore;
pub use persist::{Loaded, load, stage_snapshot, sweep};
use slotwise_core::model::Revision;
pub use sqlite::SqliteStore;

/// Raise it for any change that an older server would misread, a new field included, and add a migration.
pub const FORMAT_VERSION: u32 = 2;

/// The right to write to a namespace. In a store that can be shared, it ends when the namespace is next acquired.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Lease {
    pub namespace: Arc<str>,
    pub epoch: i64,
}

impl Lease {
    /// The lease of a server that has its store to itself.
    pub fn sole(namespace: &str) -> Lease {
        Lease { namespace: namespace.into(), epoch: 0 }
    }
}

/// Consecutive changes of one namespace, encoded and checksummed.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Record {
    pub first: Revision,
    pub last: Revision,
    pub bytes: Vec<u8>,
}

/// A piece of a stored namespace. They are read in this order.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Piece {
    /// The revision of the current snapshot, if there is one.
    Snapshot(Revision),
    Chunk(Vec<u8>),
    /// It may be one that the snapshot covers and that has not been swept yet.
    Record(Record),
}

/// Keeps opaque bytes durably. Every method blocks, and a write is atomic and synced when it returns.
///
/// A namespace's `stage`, `checkpoint` and `sweep` must not run at the same time as each other, and nor must two of its
/// appends.
pub trait Store: Send + Sync {
    /// The names of the namespaces that have data, in order.
    fn namespaces(&self) -> Result<Vec<String>>;

    /// Takes a namespace, which need not have data, for writing. `None` means that another node holds it.
    fn acquire(&self, namespace: &str) -> Result<Option<Lease>>;

    fn read(&self, namespace: &str, visit: &mut dyn FnMut(Piece) -> Result<()>) -> Result<()>;

    /// Appends at most one record a namespace, in one transaction. The result says for each whether it was written,
    /// which it is not if its lease has ended.
    fn append(&self, records: &[(Lease, Record)]) -> Result<Vec<bool>>;

    /// Writes one chunk of the next snapshot, which readers do not see yet.
    fn stage(&self, lease: &Lease, index: u32, chunk: &[u8]) -> Result<()>;

    /// Makes the staged chunks the current snapshot, in place of all that was stored up to `revision`.
    fn checkpoint(&self, lease: &Lease, revision: Revision) -> Result<()>;

    /// Deletes a little of what the current snapshot has replaced, staged chunks included, and says whether there may
    /// be more. Small steps keep appends from waiting.
    fn sweep(&self, lease: &Lease) -> Result<bool>;

    /// Gives a little of the space that sweeps have freed back to the system, and says whether there may be more.
    fn shrink(&self) -> Result<bool> {
        Ok(false)
    }

    /// The newest format that may be written. It never falls, and is behind only while an older node shares the store.
    fn format(&self) -> u32 {
        FORMAT_VERSION
    }

    /// Brings what an earlier version stored up to date. It comes after loading and `flush`, and before any write.
    fn upgrade(&self) -> Result<()> {
        Ok(())
    }

    /// Makes sure that all that can be read is durable, even what a crashed process wrote and never synced. It comes
    /// after loading, and after the last write.
    fn flush(&self) -> Result<()> {
        Ok(())
    }
}
