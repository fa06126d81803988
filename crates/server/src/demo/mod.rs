//! A small workshop to try things on, with dates around today.

mod commands;
#[cfg(test)]
mod tests;
mod workshop;

use jiff::Timestamp;
use jiff::civil::Date;
use jiff::tz::TimeZone;
use slotwise_proto::v1::list_reservations_request::When;
use slotwise_proto::v1::operation::Kind;
use slotwise_proto::v1::{self as pb};
use tonic::{Code, Request};

pub use self::commands::commands;
use crate::caller::Caller;
use crate::fault::Result;
use crate::rpc::Api;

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
    let present = api.ask(&caller, pb::ListResourcesRequest::default()).await?.resources;
    let wanted = workshop::resources(today);
    if present.is_empty() {
        let put = |own| Kind::PutResource(pb::PutResourceRequest { resource: Some(own), ..Default::default() });
        let operations = wanted.into_iter().map(|resource| pb::Operation { kind: Some(put(resource)) }).collect();
        api.ask(&caller, pb::BatchRequest { operations, ..Default::default() }).await?;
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
    if api.ask(&caller, in_furnace).await?.reservations.is_empty() {
        for job in workshop::jobs(today) {
            match api.ask(&caller, job).await {
                // What was done to an earlier run's workshop stands.
                Err(fault) if matches!(fault.code(), Code::FailedPrecondition | Code::AlreadyExists) => {}
                outcome => drop(outcome?),
            }
        }
    }
    Ok(())
}
