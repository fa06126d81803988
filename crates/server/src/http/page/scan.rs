//! Questions that no index answers. Each request reads a few pages of a namespace's reservations and says where it
//! stopped, so its work is bounded and the page decides whether to go on.

use std::collections::BTreeSet;
use std::sync::Arc;

use axum::extract::Query;
use axum::{Extension, Json};
use serde::{Deserialize, Serialize};
use slotwise_proto::v1::{self as pb};
use tokio::sync::Semaphore;

use super::shapes::{self, Stretch, stretch};
use super::viewer::Viewer;
use crate::fault::Result;
use crate::wire::page::MAX_SIZE;

const PAGES_PER_REQUEST: usize = 2;
const MAX_MATCHES: usize = 20;

#[derive(Default, Deserialize)]
#[serde(default)]
pub struct Question {
    namespace: String,
    filter: String,
    page: String,
    text: String,
}

#[derive(Serialize)]
pub struct Findings<T> {
    found: T,
    /// The `page` with which to go on. Empty at the end.
    next: String,
}

#[derive(Serialize)]
pub struct Match {
    id: String,
    title: Option<String>,
    order: String,
    resource: Option<String>,
    work: Stretch,
    /// The first label that has the text.
    label: Option<(String, String)>,
}

/// Reservations with the text in their id, their order or a label. Those that it names exactly come first.
pub async fn search(
    viewer: Viewer,
    Extension(turns): Extension<Arc<Semaphore>>,
    Query(question): Query<Question>,
) -> Result<Json<Findings<Vec<Match>>>> {
    let _turn = turns.acquire().await;
    let text = question.text.to_lowercase();
    let mut found = Vec::new();
    if question.page.is_empty() {
        found.extend(named_exactly(&viewer, &question).await.iter().filter_map(|own| match_of(own, &text)));
    }
    let next = scan(&viewer, &question, |reservation| {
        if found.len() < MAX_MATCHES && found.iter().all(|earlier| earlier.id != reservation.id) {
            found.extend(match_of(&reservation, &text));
        }
    })
    .await?;
    Ok(Json(Findings { found, next }))
}

/// The names of orders.
pub async fn orders(
    viewer: Viewer,
    Extension(turns): Extension<Arc<Semaphore>>,
    Query(question): Query<Question>,
) -> Result<Json<Findings<BTreeSet<String>>>> {
    let _turn = turns.acquire().await;
    let mut found = BTreeSet::new();
    let next = scan(&viewer, &question, |reservation| {
        found.insert(reservation.order);
    })
    .await?;
    found.remove("");
    Ok(Json(Findings { found, next }))
}

async fn scan(viewer: &Viewer, question: &Question, mut visit: impl FnMut(pb::Reservation)) -> Result<String> {
    let mut request = pb::ListReservationsRequest {
        namespace: question.namespace.clone(),
        selector: shapes::selector(&question.filter)?,
        page_size: MAX_SIZE as i32,
        page_token: question.page.clone(),
        ..Default::default()
    };
    for _ in 0..PAGES_PER_REQUEST {
        let page = viewer.ask(request.clone()).await?;
        for reservation in page.reservations {
            visit(reservation);
        }
        request.page_token = page.next_page_token;
        if request.page_token.is_empty() {
            break;
        }
    }
    Ok(request.page_token)
}

/// The reservation with the text as its id, and a step of the order of that name. Most texts are neither, and some
/// could not be, so errors are left to the scan to report.
async fn named_exactly(viewer: &Viewer, question: &Question) -> Vec<pb::Reservation> {
    let namespace = &question.namespace;
    let by_id = pb::GetReservationRequest { namespace: namespace.clone(), id: question.text.clone() };
    let by_order = pb::ListReservationsRequest {
        namespace: namespace.clone(),
        order: question.text.clone(),
        page_size: 1,
        ..Default::default()
    };
    let mut named = Vec::from_iter(viewer.ask(by_id).await.ok().and_then(|answer| answer.reservation));
    named.extend(viewer.ask(by_order).await.map(|answer| answer.reservations).unwrap_or_default());
    named.dedup_by(|a, b| a.id == b.id);
    named
}

/// `text` is in lower case. It may be part of a label's value, or a whole key, `=`, and the start of the value.
fn match_of(reservation: &pb::Reservation, text: &str) -> Option<Match> {
    let has_text = |own: &str| own.to_lowercase().contains(text);
    let is_term = |key: &str, value: &str| {
        text.split_once('=').is_some_and(|(wanted_key, start)| {
            key.to_lowercase() == wanted_key.trim() && value.to_lowercase().starts_with(start.trim())
        })
    };
    let label = reservation.labels.iter().find(|(key, value)| has_text(value) || is_term(key, value));
    (label.is_some() || has_text(&reservation.id) || has_text(&reservation.order)).then(|| Match {
        id: reservation.id.clone(),
        title: shapes::label(reservation, shapes::TITLE),
        order: reservation.order.clone(),
        resource: reservation.claims.first().map(|claim| claim.resource.clone()),
        work: stretch(reservation.interval),
        label: label.map(|(key, value)| (key.clone(), value.clone())),
    })
}
