//! What the page asks for beside its view.

use axum::Json;
use axum::extract::{Query, State};
use serde::Deserialize;
use serde_json::{Value, json};
use slotwise_proto::v1::list_reservations_request::When;
use slotwise_proto::v1::{self as pb};

use super::shapes::{self, Kind, stretch};
use super::viewer::Viewer;
use crate::access::Access;
use crate::caller::Caller;
use crate::fault::Result;
use crate::http::Site;
use crate::wire::parse;

const RESOURCES_PER_PAGE: i32 = 2500;
/// The steps of an order that get arrows.
const MAX_STEPS: i32 = 200;
/// Of a reservation's claims, of its windows, and of its links.
const MAX_LISTED: usize = 50;
/// About as many reservations as can be read in one row.
const READABLE: usize = 16;

#[derive(Default, Deserialize)]
#[serde(default)]
pub struct Question {
    namespace: String,
    filter: String,
    page: String,
    id: String,
    order: String,
    resources: String,
    from: i64,
}

/// The names on the first page of those that the viewer may read.
pub async fn namespaces(viewer: Viewer) -> Result<Json<Vec<String>>> {
    let listed = viewer.list_namespaces(pb::ListNamespacesRequest::default()).await?;
    Ok(Json(listed.namespaces.into_iter().map(|namespace| namespace.name).collect()))
}

/// Whether the page should offer changes. The API checks each of them again.
pub async fn access(State(site): State<Site>, caller: Caller, Query(question): Query<Question>) -> Result<Json<Value>> {
    let namespace = parse::namespace(&question.namespace)?;
    caller.grant.check(namespace, Access::Read)?;
    Ok(Json(json!({"hasApi": site.has_api(), "mayWrite": caller.grant.allows(namespace, Access::Write)})))
}

pub async fn resources(viewer: Viewer, Query(question): Query<Question>) -> Result<Json<Value>> {
    let request = pb::ListResourcesRequest {
        namespace: question.namespace,
        selector: shapes::selector(&question.filter)?,
        page_size: RESOURCES_PER_PAGE,
        page_token: question.page,
    };
    let listed = viewer.ask(request).await?;
    let heading = |own: pb::Resource| json!({"name": own.name, "capacity": own.capacity, "labels": own.labels});
    let resources = Vec::from_iter(listed.resources.into_iter().map(heading));
    Ok(Json(json!({"resources": resources, "next": listed.next_page_token})))
}

pub async fn reservation(viewer: Viewer, Query(question): Query<Question>) -> Result<Json<Value>> {
    let request = pb::GetReservationRequest { namespace: question.namespace, id: question.id };
    let own = viewer.ask(request).await?.reservation.unwrap_or_default();
    let claim = |claim: &pb::Claim| json!({"resource": claim.resource, "units": claim.units});
    let windows = own.task.iter().flat_map(|task| &task.windows).map(|window| stretch(*window));
    Ok(Json(json!({
        "id": own.id,
        "version": own.version.to_string(),
        "kind": Kind::of(&own),
        "isPinned": own.pinned_task.is_some(),
        "isMovable": own.task.is_some(),
        "order": own.order,
        "work": stretch(own.interval),
        "claims": Vec::from_iter(own.claims.iter().take(MAX_LISTED).map(claim)),
        "claimCount": own.claims.len(),
        "windows": Vec::from_iter(windows.take(MAX_LISTED)),
        "after": Vec::from_iter(own.after.iter().take(MAX_LISTED).map(|link| &link.id)),
        "due": shapes::due(&own),
        "priority": own.priority,
        "expires": own.expires_at.map(shapes::millis),
        "labels": own.labels,
    })))
}

/// Where the steps of an order are, and what each is after.
pub async fn order(viewer: Viewer, Query(question): Query<Question>) -> Result<Json<Vec<Value>>> {
    let request = pb::ListReservationsRequest {
        namespace: question.namespace,
        order: question.order,
        page_size: MAX_STEPS,
        ..Default::default()
    };
    let step = |own: &pb::Reservation| {
        json!({
            "id": own.id,
            "work": stretch(own.interval),
            "resources": Vec::from_iter(own.claims.iter().take(MAX_LISTED).map(|claim| &claim.resource)),
            "after": Vec::from_iter(own.after.iter().take(MAX_LISTED).map(|link| &link.id)),
        })
    };
    Ok(Json(viewer.ask(request).await?.reservations.iter().map(step).collect()))
}

/// A stretch worth looking at: that of the next few reservations on some resources, or else of their first few.
pub async fn busy(viewer: Viewer, Query(question): Query<Question>) -> Result<Json<Option<shapes::Stretch>>> {
    let (names, selector) = (shapes::row_names(&question.resources)?, shapes::selector(&question.filter)?);
    for from in [question.from, i64::MIN] {
        let mut found = Vec::new();
        for name in &names {
            let request = pb::ListReservationsRequest {
                namespace: question.namespace.clone(),
                resource: (*name).into(),
                when: Some(When::Overlapping(shapes::window(from, i64::MAX)?)),
                selector: selector.clone(),
                page_size: READABLE as i32,
                ..Default::default()
            };
            let listed = viewer.ask(request).await?.reservations;
            found.extend(listed.iter().map(|reservation| stretch(reservation.interval)));
        }
        found.sort_by(|a, b| a[0].total_cmp(&b[0]));
        found.truncate(READABLE * names.len().div_ceil(2));
        if let Some(hull) = found.into_iter().reduce(|hull, next| [hull[0], hull[1].max(next[1])]) {
            return Ok(Json(Some(hull)));
        }
    }
    Ok(Json(None))
}
