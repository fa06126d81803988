//! Writes snapshots: now and then to cut the log short, and whenever a namespace is replaced whole.

use std::sync::{Arc, Weak};

use slotwise_core::ledger::{Ledger, ResourceIndex};
use slotwise_core::model::Revision;
use tokio::runtime::Handle;

use super::feed::Feed;
use super::journal::Journal;
use super::{Namespace, blocking};
use crate::fault::Result;

/// Runs until the namespace ends.
pub async fn run(namespace: Weak<Namespace>, feed: Arc<Feed>, journal: Arc<Journal>) {
    while feed.ended.run_until_cancelled(feed.snapshot_due.notified()).await.is_some() {
        let _turn = journal.snapshot_turn.lock().await;
        let (Some(namespace), journal) = (namespace.upgrade(), journal.clone()) else { return };
        if feed.wants_snapshot() && blocking(move || compact(&namespace, &journal)).await.is_err() {
            return;
        }
    }
}

/// Writers wait only for the cut.
fn compact(namespace: &Namespace, journal: &Journal) -> Result<()> {
    let _alone = namespace.snapshotting.lock();
    let log_bytes = namespace.feed.log_bytes();
    let ledger = namespace.cut()?;
    Handle::current().block_on(namespace.feed.wait_for(ledger.revision))?;
    store(&namespace.feed, journal, ledger, log_bytes)?;
    sweep(&namespace.feed, journal)
}

/// Makes `ledger` the namespace's whole state, under a revision above both of theirs, if `allowed` agrees to what is
/// there now. It blocks, and holds up the namespace's other calls until the new state is durable.
pub fn replace(
    namespace: &Namespace,
    journal: Option<&Journal>,
    mut ledger: Ledger,
    allowed: impl FnOnce(&ResourceIndex) -> Result<()>,
) -> Result<Revision> {
    let _alone = namespace.snapshotting.lock();
    let mut gate = namespace.enter_alone();
    namespace.feed.check_open()?;
    let current = namespace.revision();
    // A pipeline that now waits at the gate may have queued changes without waking the writer yet.
    journal.inspect(|journal| journal.wake());
    Handle::current().block_on(namespace.feed.wait_for(current))?;
    allowed(gate.resources())?;
    let revision = current.max(ledger.revision).next();
    ledger.revision = revision;
    // Under a name that was used before, the source's versions may be ones that other records have had.
    if current > Revision(0) {
        ledger = ledger.restamped()?;
    }
    journal.map_or(Ok(()), |journal| store(&namespace.feed, journal, ledger.clone(), namespace.feed.log_bytes()))?;
    let replaced = namespace.install(&mut gate, ledger);
    drop(gate);
    drop(replaced);
    // The replacement is durable whether or not the old data can be deleted now.
    journal.map(|journal| sweep(&namespace.feed, journal));
    Ok(revision)
}

fn store(feed: &Feed, journal: &Journal, ledger: Ledger, replaced_log_bytes: u64) -> Result<()> {
    let revision = ledger.revision;
    let staged = slotwise_store::stage_snapshot(&*journal.store, &feed.lease, ledger);
    let stored = staged.and_then(|bytes| journal.store.checkpoint(&feed.lease, revision).map(|()| bytes));
    let bytes = stored.map_err(|error| journal.fail(feed, &error))?;
    feed.note_snapshot(bytes, replaced_log_bytes);
    metrics::counter!("slotwise_snapshots_total").increment(1);
    tracing::info!(namespace = &*feed.lease.namespace, revision = revision.0, bytes, "wrote a snapshot");
    Ok(())
}

fn sweep(feed: &Feed, journal: &Journal) -> Result<()> {
    slotwise_store::sweep(&*journal.store, &feed.lease).map_err(|error| journal.fail(feed, &error))
}
