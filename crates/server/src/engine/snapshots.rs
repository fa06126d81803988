//! Writes snapshots: to cut the log short, to give space back, and whenever a namespace is replaced whole.
//!
//! The chunks are written from a copy-on-write cut in small transactions, which take turns with those of the log. One
//! transaction then makes them current, and the old data is deleted in small steps.

use std::sync::{Arc, Weak};
use std::time::Duration;

use slotwise_core::ledger::{Ledger, ResourceIndex, Turnover};
use slotwise_core::model::Revision;
use tokio::runtime::Handle;

use super::feed::Feed;
use super::journal::Journal;
use super::{Namespace, WorkingMemory, blocking};
use crate::fault::Result;

/// A namespace that is still shrinking is looked at again after this pause, up to so many times.
const SHRINKING_PAUSE: Duration = Duration::from_millis(250);
const MOST_SHRINKING_PAUSES: usize = 40;

/// Runs until the namespace ends.
pub async fn run(namespace: Weak<Namespace>, feed: Arc<Feed>, journal: Arc<Journal>) {
    let keep_tidy = async {
        loop {
            feed.snapshot_due.notified().await;
            let_shrinking_end(&feed).await;
            let Some(namespace) = namespace.upgrade() else { return };
            if tidy(namespace, &journal).await.is_err() {
                return;
            }
        }
    };
    feed.ended.run_until_cancelled(keep_tidy).await;
}

/// A snapshot in the middle of a Prune would store records that are about to go, and keep them in memory meanwhile.
async fn let_shrinking_end(feed: &Feed) {
    let mut earlier = usize::MAX;
    for _ in 0..MOST_SHRINKING_PAUSES {
        if !feed.account.has_shrunk() || feed.account.bytes() >= earlier {
            return;
        }
        earlier = feed.account.bytes();
        tokio::time::sleep(SHRINKING_PAUSE).await;
    }
}

async fn tidy(namespace: Arc<Namespace>, journal: &Arc<Journal>) -> Result<()> {
    let run = |step: fn(&Namespace, &Journal) -> Result<()>| {
        let (namespace, journal) = (namespace.clone(), journal.clone());
        blocking(move || {
            let _alone = namespace.snapshotting.lock();
            namespace.feed.check_open()?;
            step(&namespace, &journal)
        })
    };
    let turn = journal.snapshot_turn.lock().await;
    if namespace.feed.wants_snapshot() {
        run(compact).await?;
    }
    drop(turn);
    if namespace.feed.stored.take_leftovers() {
        run(|namespace, journal| sweep(&namespace.feed, journal)).await?;
        give_space_back(&namespace.feed, journal).await?;
    }
    Ok(())
}

/// What an ordinary snapshot frees is soon needed again, so this follows only a namespace's shrinking, deletion or loading.
async fn give_space_back(feed: &Arc<Feed>, journal: &Arc<Journal>) -> Result<()> {
    loop {
        let (feed, journal) = (feed.clone(), journal.clone());
        if !blocking(move || journal.store.shrink().map_err(|error| journal.fail(&feed, &error))).await? {
            return Ok(());
        }
    }
}

fn compact(namespace: &Namespace, journal: &Journal) -> Result<()> {
    if namespace.feed.account.has_shrunk() {
        namespace.feed.account.reset_peak();
        namespace.feed.stored.note_leftovers();
    }
    let log_bytes = namespace.feed.stored.log_bytes();
    let ledger = namespace.cut()?;
    Handle::current().block_on(namespace.feed.wait_for(ledger.revision))?;
    store(&namespace.feed, journal, ledger, log_bytes)?;
    sweep(&namespace.feed, journal)
}

/// Makes `ledger` the namespace's whole state, under a revision above both of theirs, if `allowed` agrees to what is
/// there now. It blocks, and holds up the namespace's other calls until the new state is durable.
///
/// `reserved` is the memory that was set aside to build the ledger. The namespace's own account takes its place.
pub fn replace(
    namespace: &Namespace,
    journal: Option<&Journal>,
    mut ledger: Ledger,
    reserved: Option<WorkingMemory>,
    allowed: impl FnOnce(&ResourceIndex) -> Result<()>,
) -> Result<Revision> {
    let footprint = ledger.footprint();
    let _alone = namespace.snapshotting.lock();
    let gate = namespace.enter_alone();
    namespace.feed.check_open()?;
    let current = namespace.revision();
    // A pipeline that now waits at the gate may have queued changes without waking the writer yet.
    journal.inspect(|journal| journal.wake());
    Handle::current().block_on(namespace.feed.wait_for(current))?;
    allowed(&namespace.resources())?;
    let account = &namespace.feed.account;
    let old_footprint = account.bytes();
    drop(reserved);
    account.admit(Turnover { added: footprint, removed: 0 })?;
    let revision = current.max(ledger.revision).next();
    ledger.revision = revision;
    // Under a name that was used before, the source's versions may be ones that other records have had.
    if current > Revision(0) {
        ledger = ledger.restamped().inspect_err(|_| account.remove(footprint))?;
    }
    journal
        .map_or(Ok(()), |journal| store(&namespace.feed, journal, ledger.clone(), namespace.feed.stored.log_bytes()))?;
    let replaced = namespace.install(&gate, ledger);
    account.remove(old_footprint);
    account.reset_peak();
    drop(gate);
    drop(replaced);
    // The replacement is durable whether or not the old data can be deleted now.
    journal.map(|journal| sweep(&namespace.feed, journal));
    if old_footprint > 0 {
        namespace.feed.stored.note_leftovers();
        namespace.feed.snapshot_due.notify_one();
    }
    Ok(revision)
}

fn store(feed: &Feed, journal: &Journal, ledger: Ledger, replaced_log_bytes: u64) -> Result<()> {
    let revision = ledger.revision;
    let staged = slotwise_store::stage_snapshot(&*journal.store, &feed.lease, ledger);
    let stored = staged.and_then(|bytes| journal.store.checkpoint(&feed.lease, revision).map(|()| bytes));
    let bytes = stored.map_err(|error| journal.fail(feed, &error))?;
    feed.stored.note_snapshot(bytes, replaced_log_bytes);
    metrics::counter!("slotwise_snapshots_total").increment(1);
    tracing::info!(namespace = &*feed.lease.namespace, revision = revision.0, bytes, "wrote a snapshot");
    Ok(())
}

fn sweep(feed: &Feed, journal: &Journal) -> Result<()> {
    slotwise_store::sweep(&*journal.store, &feed.lease).map_err(|error| journal.fail(feed, &error))
}
