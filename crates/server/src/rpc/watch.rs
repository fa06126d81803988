//! The Watch call. A watcher is only a position in the namespace's history, so a slow one costs nobody anything.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::Duration;

use futures_util::{StreamExt, stream};
use slotwise_core::ledger::{Change, Event};
use slotwise_core::model::{ResourceName, Revision, validate};
use slotwise_proto::v1::{self as pb, ErrorReason};
use tokio::time::Instant;

use super::{Answers, Call};
use crate::engine::{Presence, Scope, Seen, Subscription};
use crate::fault::{Fault, Result};
use crate::wire::page::Room;
use crate::wire::{parse, render};

/// The longest silence before a watcher is told how far it has come.
const PROGRESS_EVERY: Duration = Duration::from_secs(5);
/// A watcher of more resources looks at every change.
const MAX_SUBSCRIBED: usize = 1000;

struct Watcher {
    call: Call,
    resources: BTreeSet<ResourceName>,
    /// The last revision that was dealt with in full.
    position: Revision,
    /// A change that takes several messages, and the index of its next event.
    unfinished: Option<(Arc<Change>, usize)>,
    subscription: Option<Subscription>,
    _presence: Presence,
}

pub async fn watch(call: Call, request: pb::WatchRequest) -> Result<Answers<pb::WatchResponse>> {
    validate::at_most("resources", request.resources.len(), call.engine.limits.batch)?;
    let resources: BTreeSet<_> = parse::list("resources", request.resources, |name| parse::resource_name("", &name))?;
    let ((), latest) = call.namespace.settle(call.namespace.read(&Scope::default(), |_| Ok(()))).await?;
    let position = request.after_revision.map_or(latest, Revision);
    if position > latest {
        let message = format!("after_revision is {}, but the namespace is only at revision {}", position.0, latest.0);
        return Err(Fault::new(ErrorReason::HistoryGone, message));
    }
    call.namespace.feed.change_after(position)?;
    let feed = &call.namespace.feed;
    let is_selective = (1..=MAX_SUBSCRIBED).contains(&resources.len());
    let subscription = is_selective.then(|| feed.subscribe(resources.iter().cloned().collect()));
    let watcher = Watcher { _presence: feed.note_watcher(), call, resources, position, unfinished: None, subscription };
    let opening = watcher.progress();
    let changes = stream::try_unfold(watcher, |mut watcher| async { Ok(Some((watcher.next().await?, watcher))) });
    Ok(stream::iter([Ok(opening)]).chain(changes).boxed())
}

impl Watcher {
    fn progress(&self) -> pb::WatchResponse {
        pb::WatchResponse { revision: self.position.0, ..Default::default() }
    }

    async fn next(&mut self) -> Result<pb::WatchResponse> {
        let progress_due = Instant::now() + PROGRESS_EVERY;
        let namespace = self.call.namespace.clone();
        loop {
            self.call.engine.check_serving()?;
            if self.unfinished.is_none() {
                self.unfinished = namespace.feed.change_after(self.position)?.map(|change| (change, 0));
            }
            if let Some((change, from)) = self.unfinished.take() {
                let message = self.part(change, from);
                if !message.events.is_empty() || self.resources.is_empty() || Instant::now() >= progress_due {
                    return Ok(message);
                }
                tokio::task::coop::consume_budget().await;
                continue;
            }
            if Instant::now() >= progress_due {
                // A former owner must not tell its watchers that nothing has happened.
                return Ok(namespace.settle(Seen { revision: self.position, result: Ok(self.progress()) }).await?.0);
            }
            self.wait_until(progress_due).await?;
        }
    }

    /// Returns earlier if there may be something to tell, or the server stops.
    async fn wait_until(&mut self, latest: Instant) -> Result<()> {
        let woken = async {
            self.call.engine.stopping.run_until_cancelled(tokio::time::sleep_until(latest)).await;
        };
        match &self.subscription {
            Some(subscription) => self.position = subscription.sleep(self.position, woken).await?,
            None => tokio::select! {
                reached = self.call.namespace.feed.wait_for(self.position.next()) => reached?,
                () = woken => {}
            },
        }
        Ok(())
    }

    /// As many of a change's events from the index `from` on as fit in one message.
    fn part(&mut self, change: Arc<Change>, from: usize) -> pb::WatchResponse {
        let is_wanted =
            |event: &Event| self.resources.is_empty() || event.resources().any(|name| self.resources.contains(name));
        let mut message = pb::WatchResponse { revision: change.revision.0, ..Default::default() };
        let mut room = Room::default();
        for (index, event) in change.events.iter().enumerate().skip(from).filter(|(_, event)| is_wanted(event)) {
            match render::event(event) {
                Some(event) if !room.takes(&event) => {
                    self.unfinished = Some((change.clone(), index));
                    return pb::WatchResponse { more: true, ..message };
                }
                event => message.events.extend(event),
            }
        }
        self.position = change.revision;
        message
    }
}
