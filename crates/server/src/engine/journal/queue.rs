//! The changes that wait for the store, and which thread takes them there.
//!
//! Mostly that is the writer thread. But waking it, and being woken by it, takes as long as a fast disk's sync. So a
//! call that has the store to itself commits in place, on its async thread. Should the disk stall just then, the writer
//! thread notices, and gets another async thread to take over the sockets.

use std::time::Duration;

use parking_lot::{Condvar, Mutex, MutexGuard};
use tokio::runtime::Handle;

/// The writer thread looks this often at commits in place, so other calls wait at most twice as long for one.
const WATCH_EVERY: Duration = Duration::from_millis(5);

pub struct Queue<T> {
    state: Mutex<State<T>>,
    wake: Condvar,
}

struct State<T> {
    entries: Vec<T>,
    committer: Option<Committer>,
    /// Those that began or were expected.
    commits_in_place: u64,
    /// Whether the writer thread will wake by itself.
    is_watching: bool,
    is_closed: bool,
}

enum Committer {
    Writer,
    /// A thread of this runtime.
    Caller(Handle),
}

impl<T> Queue<T> {
    pub fn new() -> Queue<T> {
        let state =
            State { entries: Vec::new(), committer: None, commits_in_place: 0, is_watching: false, is_closed: false };
        Queue { state: Mutex::new(state), wake: Condvar::new() }
    }

    /// It wakes nobody.
    pub fn push(&self, entry: T) {
        self.state.lock().entries.push(entry);
    }

    pub fn wake_writer(&self) {
        let state = self.state.lock();
        // Whoever is committing looks for more afterwards.
        let has_work = !state.entries.is_empty() && state.committer.is_none();
        drop(state);
        if has_work {
            self.wake.notify_one();
        }
    }

    /// Makes the writer thread end once all is committed.
    pub fn close(&self) {
        self.state.lock().is_closed = true;
        self.wake.notify_one();
    }

    /// Commits what is queued on this thread, which belongs to `runtime`, unless a commit is under way.
    pub fn commit_in_place(&self, runtime: Handle, commit: impl FnOnce(&mut Vec<T>)) {
        let mut state = self.state.lock();
        if state.committer.is_some() || state.entries.is_empty() || state.is_closed {
            return;
        }
        let mut entries = std::mem::take(&mut state.entries);
        state.committer = Some(Committer::Caller(runtime));
        self.have_watched(&mut state);
        MutexGuard::unlocked(&mut state, move || commit(&mut entries));
        state.committer = None;
        if !state.entries.is_empty() || state.is_closed {
            self.wake.notify_one();
        }
    }

    /// Makes the writer thread look soon at what is queued, without waking it if it would do so anyway.
    pub fn expect_commit_in_place(&self) {
        self.have_watched(&mut self.state.lock());
    }

    fn have_watched(&self, state: &mut State<T>) {
        state.commits_in_place += 1;
        if !state.is_watching {
            self.wake.notify_one();
        }
    }

    /// The writer thread's whole work. `commit` leaves the list empty.
    pub fn commit_until_closed(&self, mut commit: impl FnMut(&mut Vec<T>)) {
        let mut entries = Vec::new();
        let mut watched_commits = 0;
        let mut state = self.state.lock();
        loop {
            if state.committer.is_none() && !state.entries.is_empty() {
                std::mem::swap(&mut entries, &mut state.entries);
                state.committer = Some(Committer::Writer);
                MutexGuard::unlocked(&mut state, || commit(&mut entries));
                state.committer = None;
            } else if state.committer.is_none() && state.is_closed {
                return;
            } else if state.committer.is_some() || state.commits_in_place != watched_commits {
                watched_commits = state.commits_in_place;
                self.watch(&mut state);
            } else {
                self.wake.wait(&mut state);
            }
        }
    }

    fn watch(&self, state: &mut MutexGuard<'_, State<T>>) {
        let commits_before = state.commits_in_place;
        state.is_watching = true;
        self.wake.wait_for(state, WATCH_EVERY);
        state.is_watching = false;
        if let Some(Committer::Caller(runtime)) = &state.committer
            && state.commits_in_place == commits_before
        {
            // Any new task wakes a sleeping thread, which then takes the stuck one's tasks and polls the sockets.
            runtime.spawn(async {});
        }
    }
}
