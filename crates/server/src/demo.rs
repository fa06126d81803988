//! A small workshop to try things on, with dates around today.

use std::sync::Arc;

use jiff::civil::Date;
use jiff::{Timestamp, ToSpan, tz::TimeZone};
use slotwise_proto::v1::operation::Kind;
use slotwise_proto::v1::{self as pb};

use crate::Address;
use crate::fault::Result;
use crate::rpc::{Api, Caller};

fn today() -> Date {
    Timestamp::now().to_zoned(TimeZone::UTC).date()
}

fn hours(day: i64, from: i64, to: i64) -> pb::Interval {
    let midnight = Timestamp::now().as_second().div_euclid(86_400) * 86_400 + day * 86_400;
    let at = |hour: i64| Some(prost_types::Timestamp { seconds: midnight + hour * 3600, nanos: 0 });
    pb::Interval { start: at(from), end: at(to) }
}

/// Loads the workshop into the default namespace, unless that has resources.
pub(crate) async fn load(api: &Api) -> Result<()> {
    let caller = Arc::new(Caller::of(tonic::Request::new(())).0);
    let listed = api.answer(&caller, pb::ListResourcesRequest::default(), crate::rpc::listing::resources).await?;
    if !listed.resources.is_empty() {
        return Ok(());
    }
    let resources =
        [("machinist-1", "machinist"), ("machinist-2", "machinist"), ("mill-1", "mill"), ("mill-2", "mill")];
    let resources = resources.map(|(name, class)| {
        let up = if class == "machinist" { (-7..366).map(|day| hours(day, 8, 16)).collect() } else { Vec::new() };
        let resource = pb::Resource {
            name: name.into(),
            labels: [("class".into(), class.into())].into(),
            up,
            ..Default::default()
        };
        Kind::PutResource(pb::PutResourceRequest { resource: Some(resource), ..Default::default() })
    });
    let bookings = [("gear-housing", 0, 9, 12, "1"), ("drive-shaft", 1, 8, 11, "1"), ("pump-cover", 1, 10, 15, "2")];
    let bookings = bookings.map(|(id, day, from, to, number)| {
        let claim = |class| pb::Claim { resource: format!("{class}-{number}"), ..Default::default() };
        let claims = vec![claim("machinist"), claim("mill")];
        Kind::Reserve(pb::ReserveRequest {
            id: id.into(),
            interval: Some(hours(day, from, to)),
            claims,
            ..Default::default()
        })
    });
    let operations = resources.into_iter().chain(bookings).map(|kind| pb::Operation { kind: Some(kind) }).collect();
    api.answer(&caller, pb::BatchRequest { operations, ..Default::default() }, crate::rpc::write::batch).await.map(drop)
}

/// Shell commands to try on the demo, with comments.
pub fn commands(address: &Address) -> String {
    let day = today().saturating_add(1.day());
    let target = match address {
        Address::Tcp(address) => address.clone(),
        Address::Unix(path) => format!("-unix -authority localhost '{}'", path.display()),
    };
    let window = format!(r#"{{"start": "{day}T08:00:00Z", "end": "{day}T16:00:00Z"}}"#);
    let call = |comment: &str, body: String, rpc: &str| {
        format!("# {comment}\ngrpcurl -plaintext -d '{body}' {target} slotwise.v1.{rpc}\n")
    };
    let needs = r#"[{"selector": {"class": "machinist"}}, {"selector": {"class": "mill"}}]"#;
    [
        call(
            "When is mill-1 free tomorrow?",
            format!(r#"{{"resource": "mill-1", "interval": {window}}}"#),
            "AvailabilityService/Query",
        ),
        call(
            "Book two hours on any machinist and any mill.",
            format!(
                r#"{{"task": {{"id": "bracket-{day}", "duration": "7200s", "windows": [{window}], "needs": {needs}}}}}"#
            ),
            "AllocatorService/Insert",
        ),
    ]
    .join("\n")
}
