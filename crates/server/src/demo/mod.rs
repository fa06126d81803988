//! A small workshop to try things on, with dates around today.

mod commands;
#[cfg(test)]
mod tests;
mod workshop;

use jiff::Timestamp;
use jiff::civil::Date;
use jiff::tz::TimeZone;
use slotwise_proto::v1::allocator_service_server::AllocatorService;
use slotwise_proto::v1::list_reservations_request::When;
use slotwise_proto::v1::operation::Kind;
use slotwise_proto::v1::{self as pb};
use tonic::{Code, Request};

pub use self::commands::commands;
use crate::caller::Caller;
use crate::fault::Result;
use crate::rpc::{Api, listing, write};

fn today() -> Date {
    Timestamp::now().to_zoned(TimeZone::UTC).date()
}

/// Loads the workshop into the default namespace if that is empty. A workshop from an earlier run gets new work once
/// its furnace is idle for the day. Anything else is left alone.
pub(crate) async fn load(api: &Api) -> Result<()> {
    load_around(api, today()).await
}

async fn load_around(api: &Api, today: Date) -> Result<()> {
    let caller = Caller::of(Request::new(())).0;
    let present = api.answer(&caller, pb::ListResourcesRequest::default(), listing::resources).await?.resources;
    let wanted = workshop::resources(today);
    if present.is_empty() {
        let put = |own| Kind::PutResource(pb::PutResourceRequest { resource: Some(own), ..Default::default() });
        let operations = wanted.into_iter().map(|resource| pb::Operation { kind: Some(put(resource)) }).collect();
        api.answer(&caller, pb::BatchRequest { operations, ..Default::default() }, write::batch).await?;
    } else if !wanted
        .iter()
        .all(|own| present.iter().any(|other| (&own.name, &own.labels) == (&other.name, &other.labels)))
    {
        tracing::warn!("the default namespace has other resources, so the demo is not loaded: try it with --memory");
        return Ok(());
    }

    let when = Some(When::Overlapping(workshop::hours(today, 0.0, 24.0)));
    let in_furnace =
        pb::ListReservationsRequest { resource: "furnace".into(), when, page_size: 1, ..Default::default() };
    if api.answer(&caller, in_furnace, listing::reservations).await?.reservations.is_empty() {
        for job in workshop::jobs(today) {
            match api.insert_order(Request::new(job)).await {
                // What was done to an earlier run's workshop stands.
                Err(status) if matches!(status.code(), Code::FailedPrecondition | Code::AlreadyExists) => {}
                outcome => drop(outcome?),
            }
        }
    }
    Ok(())
}
