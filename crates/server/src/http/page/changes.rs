//! Tells an open page that something changed, as a line of JSON a few times a second at most.

use std::collections::VecDeque;
use std::convert::Infallible;
use std::sync::Arc;
use std::time::Duration;

use axum::Extension;
use axum::body::Body;
use axum::extract::Query;
use axum::response::{IntoResponse, Response};
use futures_util::{StreamExt, stream};
use http::header;
use serde::{Deserialize, Serialize};
use slotwise_proto::v1::{self as pb, ErrorReason};
use tokio::sync::Semaphore;
use tokio::time::Instant;

use super::viewer::Viewer;
use crate::fault::{Answers, Fault, Result};

const GATHER_FOR: Duration = Duration::from_millis(100);
const MAX_LISTED: usize = 20;

#[derive(Deserialize)]
pub struct Question {
    #[serde(default)]
    namespace: String,
}

/// One without events opens the stream, and keeps a quiet one alive.
#[derive(Default, Serialize)]
#[serde(rename_all = "camelCase")]
struct Notice {
    revision: u64,
    resources_changed: bool,
    /// The latest few: what happened, and to what.
    events: VecDeque<(&'static str, String)>,
}

/// The stream ends with the watch behind it. The page then opens another, and reads everything again.
pub async fn follow(
    viewer: Viewer,
    Extension(seats): Extension<Arc<Semaphore>>,
    Query(Question { namespace }): Query<Question>,
) -> Result<Response> {
    let full = |_| Fault::new(ErrorReason::Overloaded, "too many timeline pages are open for another to be live");
    let seat = seats.try_acquire_owned().map_err(full)?;
    let messages = viewer.watch(pb::WatchRequest { namespace, ..Default::default() }).await?;
    let lines = stream::unfold((messages, seat), |(mut messages, seat)| async {
        let line = serde_json::to_string(&gather(&mut messages).await?).ok()? + "\n";
        Some((Ok::<_, Infallible>(line), (messages, seat)))
    });
    // The second header keeps nginx from holding lines back.
    let headers = [(header::CONTENT_TYPE.as_str(), "application/x-ndjson"), ("x-accel-buffering", "no")];
    Ok((headers, Body::from_stream(lines)).into_response())
}

async fn gather(messages: &mut Answers<pb::WatchResponse>) -> Option<Notice> {
    let mut notice = Notice::default();
    notice.add(messages.next().await?.ok()?);
    let due = Instant::now() + GATHER_FOR;
    while Instant::now() < due
        && let Ok(message) = tokio::time::timeout_at(due, messages.next()).await
    {
        notice.add(message?.ok()?);
        tokio::task::coop::consume_budget().await;
    }
    Some(notice)
}

impl Notice {
    fn add(&mut self, message: pb::WatchResponse) {
        self.revision = message.revision;
        for event in message.events {
            let kind = event.kind().as_str_name().trim_start_matches("EVENT_KIND_");
            self.resources_changed |= event.resource.is_some();
            let subject = event.reservation.map(|own| own.id).or(event.resource.map(|own| own.name));
            if self.events.len() == MAX_LISTED {
                self.events.pop_front();
            }
            self.events.push_back((kind, subject.unwrap_or_default()));
        }
    }
}
