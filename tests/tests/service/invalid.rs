use slotwise_client::Timestamp;

use crate::prelude::*;

#[track_caller]
fn assert_names<T: std::fmt::Debug>(result: Result<T>, field: &str) {
    let error = result.unwrap_err();
    assert_eq!((error.code(), error.field()), (Code::InvalidArgument, Some(field)), "{error}");
    assert!(error.message().contains(field), "{error}");
}

type Spoilers<'a, T> = &'a [(&'a str, fn(&mut T))];

#[tokio::test]
async fn a_bad_booking_names_its_field_and_changes_nothing() {
    let (_server, client) = serving(&["r"]).await;
    let spoilers: Spoilers<ReserveRequest> = &[
        ("interval", |r| r.interval = None),
        ("interval", |r| r.interval = Some(span(5, 5))),
        ("interval", |r| r.interval = Some(span(5, 4))),
        ("interval", |r| r.interval = Some(Interval::new(at(0), Timestamp { nanos: 999, ..at(0) }))),
        ("interval.end", |r| r.interval = Some(Interval::new(at(0), Timestamp { seconds: i64::MAX, nanos: 0 }))),
        ("interval.start", |r| r.interval = Some(Interval::new(Timestamp { seconds: 0, nanos: -1 }, at(0)))),
        ("id", |r| r.id = "line\nbreak".into()),
        ("id", |r| r.id = "é".repeat(129)),
        ("namespace", |r| r.namespace = "\0".into()),
        ("claims", |r| r.claims.clear()),
        ("claims", |r| r.claims = vec![Claim::of("r"); 1001]),
        ("claims[0].resource", |r| r.claims[0].resource.clear()),
        ("claims[0].units", |r| r.claims[0].units = Some(0)),
        ("claims[0].interval", |r| r.claims[0].interval = Some(span(1, 10))),
        ("labels", |r| r.labels = (0..65).map(|key| (key.to_string(), String::new())).collect()),
        ("hold_for", |r| r.hold_for = seconds(0)),
        ("hold_for", |r| r.hold_for = seconds(-1)),
        ("hold_for", |r| r.hold_for = seconds(300_000_000_000)),
    ];
    for (field, spoil) in spoilers {
        let mut request = booking("k", 0, 10, &["r"]);
        spoil(&mut request);
        assert_names(client.reserve(request).await, field);
    }
    assert_eq!(client.reserve(booking("k", 0, 10, &["r"])).await.unwrap().revision, 2);
}

#[tokio::test]
async fn a_bad_task_names_its_field() {
    let (_server, client) = serving(&["r"]).await;
    let spoilers: Spoilers<Task> = &[
        ("task.duration", |t| t.duration = None),
        ("task.duration", |t| t.duration = seconds(i64::MAX)),
        ("task.windows", |t| t.windows.clear()),
        ("task.windows[0]", |t| t.windows[0] = span(9, 1)),
        ("task.step", |t| t.step = seconds(-1)),
        ("task.needs", |t| t.needs.clear()),
        ("task.needs", |t| t.needs[0].count = Some(u32::MAX)),
        ("task.needs[0]", |t| t.needs[0].resources.clear()),
        ("task.needs[0]", |t| t.needs[0] = Need::labelled("class", "none")),
        ("task.needs[0]", |t| t.needs[0].count = Some(2)),
        ("task.needs[0].count", |t| t.needs[0].count = Some(0)),
        ("task.needs[0].options[0].resource", |t| t.needs[0].options.push(Candidate::default())),
    ];
    for (field, spoil) in spoilers {
        let mut task = task("t", 5, 0, 50, &["r"]);
        spoil(&mut task);
        assert_names(client.insert(inserting(task)).await, field);
    }
    let valid = inserting(task("t", 5, 0, 50, &["r"]));
    assert_names(client.insert(InsertRequest { placement: 99, ..valid.clone() }).await, "placement");
    assert_names(client.insert(InsertRequest { preempt: true, hold_for: seconds(1), ..valid }).await, "hold_for");
}

#[tokio::test]
async fn other_bad_requests_name_their_fields() {
    let (_server, client) = serving(&["r"]).await;
    assert_names(client.put(resource("r", 0)).await, "resource.capacity");
    assert_names(
        client.put(Resource { down: vec![Outage::default()], ..resource("r", 1) }).await,
        "resource.down[0].interval",
    );
    let valid = booking("k", 0, 10, &["r"]);
    let inner = |request| batch([Kind::Reserve(valid.clone()), Kind::Reserve(request)]);
    assert_names(
        client.batch(inner(ReserveRequest { validate_only: true, ..valid.clone() })).await,
        "operations[1].reserve.validate_only",
    );
    assert_names(
        client.batch(inner(ReserveRequest { namespace: "other".into(), ..valid.clone() })).await,
        "operations[1].reserve.namespace",
    );
    let intersect = IntersectRequest {
        resources: vec!["r".into()],
        interval: Some(span(0, 9)),
        at_least: Some(2),
        ..Default::default()
    };
    assert_names(client.intersect(intersect).await, "at_least");
    assert_names(
        client.list_resources(ListResourcesRequest { page_size: -1, ..Default::default() }).await,
        "page_size",
    );
    assert_names(client.prune(PruneRequest::default()).await, "before");
    assert_names(client.delete_namespace(DeleteNamespaceRequest::default()).await, "namespace");
    assert_eq!(ids(&client).await, [""; 0]);
}
