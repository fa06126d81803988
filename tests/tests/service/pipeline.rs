use std::sync::Arc;
use std::sync::atomic::{AtomicI64, Ordering::SeqCst};
use std::time::Duration;

use futures_util::stream;
use slotwise_client::v1::reservation_service_client::ReservationServiceClient;

use crate::prelude::*;

fn message(kinds: impl IntoIterator<Item = Kind>) -> PipelineRequest {
    PipelineRequest { operations: operations(kinds), ..Default::default() }
}

#[tokio::test]
async fn operations_succeed_or_fail_alone_and_in_order() {
    let server = Server::start(&[]);
    let put = Kind::PutResource(PutResourceRequest { resource: Some(Resource::named("r")), ..Default::default() });
    let reserve = |id, start, end| Kind::Reserve(booking(id, start, end, &["r"]));
    let requests = [
        message([put, reserve("a", 0, 10), reserve("b", 5, 15), reserve("c", 9, 1), reserve("a", 0, 10)]),
        message([]),
        PipelineRequest { namespace: "\n".into(), ..message([reserve("d", 20, 30)]) },
        message([Kind::Release(releasing("a")), reserve("b", 5, 15)]),
    ];
    let answers = ReservationServiceClient::new(server.channel().await).pipeline(stream::iter(requests)).await.unwrap();
    let answers: Vec<_> = answers.into_inner().map_ok(|answer| answer.outcomes).try_collect().await.unwrap();
    let summary = |outcomes: &Vec<Outcome>| Vec::from_iter(outcomes.iter().map(|o| (Code::from(o.code), o.revision)));
    let expected: [&[_]; 4] = [
        &[(Code::Ok, 1), (Code::Ok, 2), (Code::FailedPrecondition, 0), (Code::InvalidArgument, 0), (Code::Ok, 2)],
        &[],
        &[(Code::InvalidArgument, 0)],
        &[(Code::Ok, 3), (Code::Ok, 4)],
    ];
    assert_eq!(Vec::from_iter(answers.iter().map(summary)), expected);
    let [put, _, refused, invalid, replayed] = answers[0].as_slice() else { panic!() };
    assert_eq!(
        (put.resource.as_ref().unwrap().version, invalid.field.as_str(), replayed.replayed),
        (1, "interval", true)
    );
    assert_eq!(
        (refused.reason.as_str(), refused.refusal.as_ref().unwrap().next_fit),
        ("ERROR_REASON_DOES_NOT_FIT", Some(span(10, 20)))
    );
}

#[tokio::test]
async fn a_caller_that_stops_reading_is_slowed_and_holds_up_nobody_else() {
    const MESSAGES: i64 = 400;
    let server = Server::start(&["--max-queue-bytes", "1000000"]);
    let other = server.client().await;
    put_all(&other, &["r"]).await;
    let sent = Arc::new(AtomicI64::new(0));
    let counter = sent.clone();
    let requests = stream::iter(0..MESSAGES).map(move |i| {
        counter.store(i, SeqCst);
        message([Kind::Reserve(ReserveRequest {
            labels: heavy_labels(),
            validate_only: true,
            ..booking("k", 0, 1, &["r"])
        })])
    });
    let answers = ReservationServiceClient::new(server.channel().await).pipeline(requests).await.unwrap().into_inner();
    let mut seen = -1;
    while sent.load(SeqCst) != std::mem::replace(&mut seen, sent.load(SeqCst)) {
        tokio::time::sleep(Duration::from_millis(300)).await;
    }
    assert!(seen < MESSAGES / 4, "the server took {seen} messages of 250 kB that were never read");
    other.reserve(booking("other", 5, 6, &["r"])).await.unwrap();
    assert_eq!(answers.map(Result::unwrap).count().await as i64, MESSAGES);
}

#[tokio::test]
async fn a_caller_may_go_without_the_records() {
    let server = Server::in_memory();
    let put = Kind::PutResource(PutResourceRequest { resource: Some(Resource::named("r")), ..Default::default() });
    let reserve = |id| Kind::Reserve(booking(id, 0, 10, &["r"]));
    let kinds = [put, reserve("a"), reserve("b"), reserve("a"), Kind::Release(releasing("a"))];
    let requests = [("whole", false), ("bare", true)].map(|(namespace, omit_records)| PipelineRequest {
        namespace: namespace.into(),
        omit_records,
        ..message(kinds.clone())
    });
    let answers = ReservationServiceClient::new(server.channel().await).pipeline(stream::iter(requests)).await.unwrap();
    let answers: Vec<_> = answers.into_inner().map_ok(|answer| answer.outcomes).try_collect().await.unwrap();
    let [whole, bare] = answers.as_slice() else { panic!() };
    assert_eq!(whole.iter().filter(|outcome| outcome.reservation.is_some() || outcome.resource.is_some()).count(), 4);
    let stripped = whole.iter().map(|outcome| Outcome { reservation: None, resource: None, ..outcome.clone() });
    assert_eq!(*bare, Vec::from_iter(stripped));
}

#[tokio::test]
async fn an_answer_is_cut_off_by_its_true_size() {
    let server = Server::start(&["--memory", "--max-message-bytes", "20000"]);
    let client = server.client().await;
    put_all(&client, &["r"]).await;
    client.reserve(numbered_booking(0, 0)).await.unwrap();
    let confirm = Kind::Confirm(ConfirmRequest { id: "00000000".into(), ..Default::default() });
    let requests = stream::iter([message(vec![confirm; 1000])]);
    let mut answers = ReservationServiceClient::new(server.channel().await).pipeline(requests).await.unwrap();
    let outcomes = answers.get_mut().message().await.unwrap().unwrap().outcomes;
    let answered = outcomes.iter().take_while(|outcome| outcome.code == Code::Ok as i32).count();
    assert_eq!(answered, 20_000 / prost::Message::encoded_len(&outcomes[0]) + 1);
    assert!(outcomes[answered..].iter().all(|outcome| outcome.code == Code::ResourceExhausted as i32));
}

#[tokio::test]
async fn small_messages_that_go_unread_keep_no_room_in_the_queue() {
    let server = Server::start(&["--max-queue-bytes", "100000"]);
    let other = server.client().await;
    put_all(&other, &["r"]).await;
    other.reserve(ReserveRequest { labels: heavy_labels(), ..numbered_booking(0, 0) }).await.unwrap();
    // One at a time, as a lone caller sends them. The small booking keeps commits quick.
    let requests = stream::iter(1..100).then(async |index| {
        tokio::time::sleep(Duration::from_millis(10)).await;
        let confirm = Kind::Confirm(ConfirmRequest { id: "00000000".into(), ..Default::default() });
        message([Kind::Reserve(numbered_booking(index, 0)), confirm])
    });
    let _unread = ReservationServiceClient::new(server.channel().await).pipeline(requests).await.unwrap();
    tokio::time::sleep(Duration::from_secs(2)).await;
    // This needs all the room that there is.
    other.batch(numbered_bookings(1000..1200, 1000)).await.unwrap();
}

#[tokio::test]
async fn records_that_are_omitted_are_not_kept() {
    let server = Server::in_memory();
    let client = server.client().await;
    put_all(&client, &["r"]).await;
    client.reserve(ReserveRequest { labels: heavy_labels(), ..booking("k", 0, 1, &["r"]) }).await.unwrap();
    let before = server.peak_resident_bytes();
    let edit =
        UpdateReservationRequest { id: "k".into(), priority: Some(1), validate_only: true, ..Default::default() };
    let request = PipelineRequest { omit_records: true, ..message(vec![Kind::UpdateReservation(edit); 1000]) };
    let mut stub = ReservationServiceClient::new(server.channel().await);
    let answer = stub.pipeline(stream::iter([request])).await.unwrap().into_inner().message().await.unwrap().unwrap();
    assert!(answer.outcomes.iter().all(|outcome| outcome.code == Code::Ok as i32));
    let grown = server.peak_resident_bytes() - before;
    assert!(grown < 100 << 20, "a thousand dry runs on 250 kB took {grown} bytes");
}
