//! A store that outlives a server but not its process, for simulating crashes.

use std::collections::BTreeMap;

use parking_lot::Mutex;
use slotwise_core::model::Revision;

use crate::{Error, Lease, Piece, Record, Result, Store};

#[derive(Default)]
pub struct MemoryStore(Mutex<BTreeMap<String, Stored>>);

#[derive(Clone, Default)]
struct Stored {
    epoch: i64,
    snapshot: Option<(Revision, Vec<Vec<u8>>)>,
    staged: Vec<Vec<u8>>,
    log: Vec<Record>,
}

impl MemoryStore {
    fn edit(&self, lease: &Lease, edit: impl FnOnce(&mut Stored)) -> Result<()> {
        let mut namespaces = self.0.lock();
        let held = namespaces.get_mut(&*lease.namespace).filter(|stored| stored.epoch == lease.epoch);
        held.map(edit).ok_or(Error::Fenced)
    }
}

impl Store for MemoryStore {
    fn namespaces(&self) -> Result<Vec<String>> {
        let has_data = |stored: &Stored| stored.snapshot.is_some() || !stored.log.is_empty();
        Ok(self.0.lock().iter().filter(|(_, stored)| has_data(stored)).map(|(name, _)| name.clone()).collect())
    }

    fn acquire(&self, namespace: &str) -> Result<Option<Lease>> {
        let mut namespaces = self.0.lock();
        let stored = namespaces.entry(namespace.to_owned()).or_default();
        stored.epoch += 1;
        Ok(Some(Lease { namespace: namespace.into(), epoch: stored.epoch }))
    }

    fn read(&self, namespace: &str, visit: &mut dyn FnMut(Piece) -> Result<()>) -> Result<()> {
        let stored = self.0.lock().get(namespace).cloned().unwrap_or_default();
        if let Some((revision, chunks)) = stored.snapshot {
            visit(Piece::Snapshot(revision))?;
            chunks.into_iter().map(Piece::Chunk).try_for_each(&mut *visit)?;
        }
        stored.log.into_iter().map(Piece::Record).try_for_each(visit)
    }

    fn append(&self, records: &[(Lease, Record)]) -> Result<Vec<bool>> {
        Ok(records
            .iter()
            .map(|(lease, record)| self.edit(lease, |stored| stored.log.push(record.clone())).is_ok())
            .collect())
    }

    fn stage(&self, lease: &Lease, _index: u32, chunk: &[u8]) -> Result<()> {
        self.edit(lease, |stored| stored.staged.push(chunk.to_vec()))
    }

    fn checkpoint(&self, lease: &Lease, revision: Revision) -> Result<()> {
        self.edit(lease, |stored| stored.snapshot = Some((revision, std::mem::take(&mut stored.staged))))
    }

    fn sweep(&self, lease: &Lease) -> Result<bool> {
        self.edit(lease, |stored| {
            let covered = stored.snapshot.as_ref().map(|(revision, _)| *revision);
            stored.log.retain(|record| Some(record.last) > covered);
            stored.staged.clear();
        })?;
        Ok(false)
    }
}

#[test]
fn it_conforms() {
    crate::conformance::check(&MemoryStore::default());
    crate::conformance::check_fencing(&MemoryStore::default());
}
