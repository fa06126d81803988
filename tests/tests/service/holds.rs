use std::time::{Duration, SystemTime};

use crate::prelude::*;

fn millis(millis: u64) -> Option<slotwise_client::Duration> {
    Duration::from_millis(millis).try_into().ok()
}

fn confirming(id: &str) -> ConfirmRequest {
    ConfirmRequest { id: id.into(), ..Default::default() }
}

#[tokio::test]
async fn a_hold_takes_capacity_and_keeps_its_expiry_until_confirmed() {
    let (_server, client) = serving(&["r"]).await;
    let request = ReserveRequest { hold_for: seconds(600), ..booking("h", 0, 10, &["r"]) };
    let expires_at = client.reserve(request.clone()).await.unwrap().reservation.unwrap().expires_at;
    assert!(expires_at.is_some());
    assert_eq!(reason(client.reserve(booking("other", 0, 10, &["r"])).await), ErrorReason::DoesNotFit);
    client
        .reschedule(RescheduleRequest { id: "h".into(), interval: Some(span(5, 15)), ..Default::default() })
        .await
        .unwrap();
    assert_eq!(client.reserve(request).await.unwrap().reservation.unwrap().expires_at, expires_at);
    let confirmed = client.confirm(confirming("h")).await.unwrap();
    assert_eq!(confirmed.reservation.as_ref().unwrap().expires_at, None);
    assert_eq!(client.confirm(confirming("h")).await.unwrap(), confirmed);
}

#[tokio::test]
async fn expiry_is_a_logged_change_that_never_comes_early() {
    let (_server, client) = serving(&["r"]).await;
    client.reserve(ReserveRequest { hold_for: seconds(600), ..booking("later", 50, 60, &["r"]) }).await.unwrap();
    let watch = client.watch(WatchRequest::default()).await.unwrap();
    client.insert(InsertRequest { hold_for: millis(150), ..inserting(task("t", 10, 0, 10, &["r"])) }).await.unwrap();
    let events = watch.flat_map(|message| futures_util::stream::iter(message.unwrap().events));
    let expired = events.skip(1).next().await.unwrap();
    assert_eq!(expired.kind(), EventKind::Expired);
    assert!(SystemTime::try_from(expired.reservation.unwrap().expires_at.unwrap()).unwrap() <= SystemTime::now());
    assert_eq!(client.confirm(confirming("t")).await.unwrap_err().code(), Code::NotFound);
    assert_eq!(ids(&client).await, ["later"]);
}

#[tokio::test]
async fn a_hold_ends_in_exactly_one_way() {
    let (_server, client) = serving(&["r"]).await;
    let races = (0..60).map(async |i| {
        let id = format!("h{i:02}");
        client.reserve(ReserveRequest { hold_for: millis(30), ..booking(&id, i, i + 1, &["r"]) }).await.unwrap();
        tokio::time::sleep(Duration::from_millis(i.cast_unsigned())).await;
        client
            .confirm(confirming(&id))
            .await
            .map(|_| id)
            .inspect_err(|error| assert_eq!(error.code(), Code::NotFound))
            .ok()
    });
    let confirmed: Vec<_> = futures_util::future::join_all(races).await.into_iter().flatten().collect();
    let watch = client.watch(WatchRequest { after_revision: Some(1), ..Default::default() }).await.unwrap();
    let events = watch.flat_map(|message| futures_util::stream::iter(message.unwrap().events));
    assert_eq!(
        events.take(120).filter(|event| std::future::ready(event.kind() == EventKind::Confirmed)).count().await,
        confirmed.len()
    );
    assert_eq!(ids(&client).await, confirmed);
}

#[tokio::test]
async fn a_restart_neither_extends_a_hold_nor_shows_an_overdue_one() {
    let mut server = Server::start(&[]);
    let client = server.client().await;
    put_all(&client, &["r"]).await;
    let long =
        client.reserve(ReserveRequest { hold_for: seconds(600), ..booking("long", 0, 10, &["r"]) }).await.unwrap();
    client.reserve(ReserveRequest { hold_for: millis(300), ..booking("short", 10, 20, &["r"]) }).await.unwrap();
    server.kill();
    tokio::time::sleep(Duration::from_millis(300)).await;
    server.restart();
    assert_eq!(all_reservations(&client).await, [long.reservation.unwrap()]);
}
