//! Ends holds on time, as logged changes.

use std::sync::{Arc, Weak};
use std::time::{Duration, SystemTime};

use slotwise_core::base::time::Time;
use slotwise_core::ledger::{Decision, ReservationIndex, View};
use slotwise_core::model::ReservationId;
use slotwise_core::rules;

use super::feed::Feed;
use super::journal::{Journal, Ticket};
use super::{Namespace, Scope, in_place};
use crate::fault::Result;

/// Timers do not follow a wall clock that is set, so a long wait is cut into pieces.
const LONGEST_SLEEP: Duration = Duration::from_secs(1);
const HOLDS_PER_REVISION: usize = 1000;
/// Ending so few takes under a millisecond.
const FEW_HOLDS: usize = 100;

pub fn now() -> Time {
    let since_epoch = SystemTime::now().duration_since(SystemTime::UNIX_EPOCH).unwrap_or_default();
    Time(i64::try_from(since_epoch.as_micros()).unwrap_or(i64::MAX)).min(Time::MAX)
}

/// Expires the holds that are due, and says when the next one is.
pub async fn expire_due(namespace: &Namespace, journal: Option<&Arc<Journal>>) -> Result<Option<Time>> {
    loop {
        let now = now();
        let (due, next) = {
            let reservations = namespace.snapshot(&Scope::default())?.reservations;
            (due_together(&reservations, now), reservations.holds().next().and_then(|hold| hold.expires_at()))
        };
        if due.is_empty() {
            return Ok(next);
        }
        let seen = in_place(due.len() > FEW_HOLDS, || {
            let scope = Scope { ids: due.iter().collect(), follows_links: true, ..Scope::default() };
            let decide =
                |view: &dyn View| rules::check(view, Decision { events: rules::expire(view, &due, now), answer: () });
            namespace.transact(&scope, Some(&Ticket::free(journal)), decide)
        });
        namespace.settle(seen).await?;
    }
}

/// The first holds that are due, as many as one revision takes. Those that expire at one instant stay together if they
/// can, since they may be one order's.
fn due_together(reservations: &ReservationIndex, now: Time) -> Vec<ReservationId> {
    let due = reservations.holds().take_while(|hold| hold.expires_at() <= Some(now));
    let mut due = Vec::from_iter(due.take(HOLDS_PER_REVISION + 1));
    if due.len() > HOLDS_PER_REVISION {
        let whole_instants = due.partition_point(|hold| hold.expires_at() < due[HOLDS_PER_REVISION].expires_at());
        due.truncate(if whole_instants > 0 { whole_instants } else { HOLDS_PER_REVISION });
    }
    due.into_iter().map(|hold| hold.id.clone()).collect()
}

/// Runs until the namespace ends. It holds the namespace only while it works, so that an unused one can be dropped.
pub async fn run(namespace: Weak<Namespace>, feed: Arc<Feed>, journal: Option<Arc<Journal>>) {
    let mut next: Option<Time> = None;
    loop {
        let wait = next.map(|next| Duration::from_micros((next - now()).0.max(0).cast_unsigned()).min(LONGEST_SLEEP));
        tokio::select! {
            () = feed.ended.cancelled() => return,
            () = feed.holds_changed.notified() => {}
            () = tokio::time::sleep(wait.unwrap_or_default()), if wait.is_some() => {}
        }
        let Some(namespace) = namespace.upgrade() else { return };
        // After a lapse of the lease that the node survives, the holds are still ours to expire.
        next = expire_due(&namespace, journal.as_ref())
            .await
            .unwrap_or(Some(now() + slotwise_core::base::time::Span::SECOND));
    }
}
