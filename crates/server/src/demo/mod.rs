//! A small workshop to try things on, with dates around today.

#[cfg(test)]
mod tests;
mod workshop;

use jiff::civil::Date;
use jiff::tz::TimeZone;
use jiff::{Timestamp, ToSpan};
use slotwise_proto::v1::allocator_service_server::AllocatorService;
use slotwise_proto::v1::list_reservations_request::When;
use slotwise_proto::v1::operation::Kind;
use slotwise_proto::v1::{self as pb};
use tonic::{Code, Request};

use crate::Address;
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

/// Shell commands to try on the demo, with comments. They work on any day, and any number of times.
pub fn commands(address: &Address) -> String {
    let quoted = |text: &str| format!("'{}'", text.replace('\'', r"'\''"));
    let target = match address {
        Address::Tcp(address) if address.contains('[') => quoted(address),
        Address::Tcp(address) => address.clone(),
        Address::Unix(path) => format!("-unix -authority localhost {}", quoted(&path.to_string_lossy())),
    };
    let call = |comment: &str, rpc: &str, body: &str| {
        format!("# {comment}\ngrpcurl -plaintext -d '{body}' {target} slotwise.v1.{rpc}\n")
    };
    let day = today().saturating_add(1.day());
    let hours = |from: u8, to: u8| format!(r#"{{"start": "{day}T{from:02}:00:00Z", "end": "{day}T{to:02}:00:00Z"}}"#);
    let (shifts, morning, night) = (hours(6, 22), hours(6, 9), hours(2, 3));
    let needs = r#"[{"selector": {"class": "machinist"}}, {"resources": ["mill-1"]}]"#;
    [
        call("List the mills.", "ResourceService/ListResources", r#"{"selector": {"class": "mill"}}"#),
        call(
            "When is mill-1 free tomorrow?",
            "AvailabilityService/Query",
            &format!(r#"{{"resource": "mill-1", "interval": {shifts}}}"#),
        ),
        call(
            "When are machinist-2 and mill-1 free together?",
            "AvailabilityService/Intersect",
            &format!(r#"{{"resources": ["machinist-2", "mill-1"], "interval": {shifts}}}"#),
        ),
        call(
            "Fit in a rush job first thing tomorrow. On the timeline, another job moves out of its way.",
            "AllocatorService/Insert",
            &format!(
                r#"{{"task": {{"id": "rush-{day}", "duration": "10800s", "windows": [{morning}], "needs": {needs}}}}}"#
            ),
        ),
        call(
            "This is refused, since machinist-1 is off at night. The answer gives the next time that fits.",
            "ReservationService/Reserve",
            &format!(r#"{{"id": "night-job", "interval": {night}, "claims": [{{"resource": "machinist-1"}}]}}"#),
        ),
    ]
    .join("\n")
}
