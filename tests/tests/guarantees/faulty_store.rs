//! A store that fails, stalls or lies on demand, under a server that runs in this process.

use std::sync::{Arc, Condvar, Mutex};
use std::time::Duration;

use slotwise_core::model::Revision;
use slotwise_server::{Config, Limits, Server, Storage};
use slotwise_store::{Error, Lease, MemoryStore, Piece, Record, Result, Store};
use slotwise_tests::history::PATIENCE;

/// One server's access to a disk that outlives it.
#[derive(Default)]
pub struct FaultyStore {
    disk: Arc<MemoryStore>,
    state: Mutex<State>,
    changed: Condvar,
    /// An append of a megabyte or more waits for this lock.
    pub large_appends: tokio::sync::Mutex<()>,
}

#[derive(Default)]
struct State {
    fault: Option<Fault>,
    has_struck: bool,
    is_stalling: bool,
    stalled: usize,
    /// The name of the thread that made the last write.
    writer: String,
    /// Under the planted bug, the append that was acknowledged but is not on the disk yet.
    unsynced: Option<Vec<(Lease, Record)>>,
}

#[derive(Clone, Copy, Debug)]
pub struct Fault {
    /// How many writes succeed first. Each step of a snapshot counts as one.
    pub after_writes: u32,
    /// Whether the write that reports a failure reaches the disk all the same.
    pub lands: bool,
    /// After a crash no write gets through. After a passing error, the server must stop by itself.
    pub is_crash: bool,
}

impl FaultyStore {
    pub fn new(disk: &Arc<MemoryStore>, fault: Fault) -> FaultyStore {
        let state = Mutex::new(State { fault: Some(fault), ..State::default() });
        FaultyStore { disk: disk.clone(), state, ..FaultyStore::default() }
    }

    /// Plants a bug: each append reaches the disk only with the next write.
    pub fn syncing_late(self) -> FaultyStore {
        self.state.lock().unwrap().unsynced = Some(Vec::new());
        self
    }

    pub async fn serve(self: &Arc<Self>, limit: impl FnOnce(&mut Limits)) -> Server {
        let mut config = Config::in_memory();
        (config.storage, config.drain) = (Storage::Custom(self.clone()), Duration::from_millis(100));
        limit(&mut config.limits);
        Server::start(config).await.unwrap()
    }

    pub fn has_struck(&self) -> bool {
        self.state.lock().unwrap().has_struck
    }

    /// Whether the last write was made by a thread that serves calls.
    pub fn was_written_in_place(&self) -> bool {
        self.state.lock().unwrap().writer.starts_with("tokio")
    }

    pub fn is_stalling(&self) -> bool {
        self.state.lock().unwrap().is_stalling
    }

    /// Holds every write up, or lets them go on.
    pub fn stall(&self, is_stalling: bool) {
        self.state.lock().unwrap().is_stalling = is_stalling;
        self.changed.notify_all();
    }

    pub fn await_stalled_write(&self) {
        let wait = || self.changed.wait_timeout_while(self.state.lock().unwrap(), PATIENCE, |state| state.stalled == 0);
        assert!(!tokio::task::block_in_place(wait).unwrap().1.timed_out(), "no write reached the store");
    }

    fn write<T>(&self, write: impl FnOnce(&mut State) -> Result<T>) -> Result<T> {
        let mut state = self.state.lock().unwrap();
        state.stalled += 1;
        state.writer = std::thread::current().name().unwrap_or_default().into();
        self.changed.notify_all();
        let mut state = self.changed.wait_timeout_while(state, PATIENCE, |state| state.is_stalling).unwrap().0;
        state.stalled -= 1;
        let failure = Err(Error::Failed("a planted fault".into()));
        match state.fault {
            Some(Fault { after_writes: 0, lands, is_crash }) => {
                if lands && !state.has_struck {
                    write(&mut state)?;
                }
                (state.has_struck, state.fault) = (true, state.fault.filter(|_| is_crash));
                failure
            }
            _ => {
                state.fault.iter_mut().for_each(|fault| fault.after_writes -= 1);
                state.unsynced.as_mut().map(|late| self.disk.append(&std::mem::take(late))).transpose()?;
                write(&mut state)
            }
        }
    }
}

impl Store for FaultyStore {
    fn namespaces(&self) -> Result<Vec<String>> {
        self.disk.namespaces()
    }

    fn acquire(&self, namespace: &str) -> Result<Option<Lease>> {
        self.disk.acquire(namespace)
    }

    fn read(&self, namespace: &str, visit: &mut dyn FnMut(Piece) -> Result<()>) -> Result<()> {
        self.disk.read(namespace, visit)
    }

    fn append(&self, records: &[(Lease, Record)]) -> Result<Vec<bool>> {
        if records.iter().any(|(_, record)| record.bytes.len() >= 1 << 20) {
            drop(self.large_appends.blocking_lock());
        }
        self.write(|state| {
            let Some(unsynced) = &mut state.unsynced else { return self.disk.append(records) };
            unsynced.extend_from_slice(records);
            Ok(vec![true; records.len()])
        })
    }

    fn stage(&self, lease: &Lease, index: u32, chunk: &[u8]) -> Result<()> {
        self.write(|_| self.disk.stage(lease, index, chunk))
    }

    fn checkpoint(&self, lease: &Lease, revision: Revision) -> Result<()> {
        self.write(|_| self.disk.checkpoint(lease, revision))
    }

    fn sweep(&self, lease: &Lease) -> Result<bool> {
        self.write(|_| self.disk.sweep(lease))
    }
}
