use std::time::Duration;

use futures_util::future::join_all;
use slotwise_client::v1::reservation_service_client::ReservationServiceClient;

use crate::prelude::*;

#[tokio::test]
async fn concurrent_calls_share_one_stream_and_get_their_own_answers() {
    let server = Server::start(&["--memory", "--http", "127.0.0.1:0", "--max-batch", "1"]);
    let client = server.client().await;
    put_all(&client, &["r"]).await;
    let answers = join_all((0..1000).map(|i| client.reserve(booking(&i.to_string(), i, i + 1, &["r"])))).await;
    assert!(
        answers
            .into_iter()
            .zip(0..)
            .all(|(answer, i)| pair(answer.unwrap().reservation.unwrap().interval) == (i, i + 1))
    );
    let (_, metrics) = http_get(server.http.as_ref().unwrap(), "/metrics", &[]);
    assert!(
        metrics.contains(r#"ReservationService/Pipeline",code="OK"} 1"#) && !metrics.contains("/Reserve\""),
        "{metrics}"
    );
}

#[tokio::test]
async fn a_shared_call_fails_as_a_lone_one_does() {
    let (server, client) = serving(&["r"]).await;
    client.reserve(booking("a", 0, 10, &["r"])).await.unwrap();
    let mut stub = ReservationServiceClient::new(server.channel().await);
    for request in [
        booking("b", 0, 10, &["r"]),
        booking("a", 1, 2, &["r"]),
        booking("b", 9, 1, &["r"]),
        booking("b", 0, 1, &["x"]),
    ] {
        assert_eq!(client.reserve(request.clone()).await.unwrap_err(), stub.reserve(request).await.unwrap_err().into());
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn restarts_in_mid_call_never_book_twice() {
    let mut server = Server::start(&[]);
    let client = Client::builder([&server.address]).retry_for(Duration::from_secs(60)).connect().await.unwrap();
    client.put(resource("r", 1_000_000)).await.unwrap();
    let (stop, stopped) = tokio::sync::watch::channel(false);
    let callers = Vec::from_iter((0..16).map(|_| {
        let (client, stopped) = (client.clone(), stopped.clone());
        tokio::spawn(async move {
            let mut kept = Vec::new();
            while !*stopped.borrow() {
                // No ids are given, and there is room for every copy.
                kept.push(client.reserve(booking("", 0, 10, &["r"])).await.unwrap().reservation.unwrap().id);
                let placed = client.insert(inserting(task("", 5, 0, 10, &["r"]))).await.unwrap();
                client.release(releasing(&placed.reservation.unwrap().id)).await.unwrap();
            }
            kept
        })
    }));
    for round in 0..6 {
        tokio::time::sleep(Duration::from_millis(150)).await;
        if round % 2 == 0 {
            assert!(server.terminate().success());
        }
        server.restart();
    }
    stop.send_replace(true);
    let mut kept: Vec<_> = join_all(callers).await.into_iter().flat_map(Result::unwrap).collect();
    kept.sort();
    assert!(!kept.is_empty());
    assert_eq!(ids(&client).await, kept);
}

#[tokio::test]
async fn a_batch_that_was_cut_off_reports_an_unknown_outcome() {
    let (mut server, client) = serving(&["r"]).await;
    server.signal(rustix::process::Signal::STOP);
    let (result, ()) = tokio::join!(client.batch(batch([Kind::Reserve(booking("k", 0, 1, &["r"]))])), async {
        tokio::time::sleep(Duration::from_millis(200)).await;
        server.restart();
    });
    let error = result.unwrap_err();
    assert!(error.code() == Code::Unavailable && error.is_outcome_unknown(), "{error:?}");
}

#[tokio::test]
async fn only_an_outage_that_would_add_up_is_not_sent_again() {
    let mut server = Server::start(&[]);
    let client = Client::builder([&server.address]).retry_for(Duration::from_secs(60)).connect().await.unwrap();
    client.put(resource("r", 4)).await.unwrap();
    let add = |id: &str| {
        let outage = Outage { interval: Some(span(0, 10)), units: Some(1), id: id.parse().unwrap() };
        client.add_outage(AddOutageRequest { name: "r".into(), outage: Some(outage), ..Default::default() })
    };
    server.signal(rustix::process::Signal::STOP);
    let (unnamed, named, ()) = tokio::join!(add(""), add("bearing"), async {
        tokio::time::sleep(Duration::from_millis(200)).await;
        server.restart();
    });
    assert!(unnamed.unwrap_err().is_outcome_unknown());
    assert_eq!(named.unwrap().resource.unwrap().down.len(), 1);
}

#[tokio::test]
async fn a_sequence_is_booked_in_order_and_gives_way_as_one() {
    let (_server, client) = serving(&["saw", "mill"]).await;
    let tasks = Task::sequence("axle", [task("", 10, 0, 100, &["saw"]), task("", 10, 0, 100, &["mill"])]);
    client.insert_order(InsertOrderRequest { tasks, ..Default::default() }).await.unwrap();
    let rush = ReserveRequest { make_room: Some(MakeRoom::default()), ..booking("rush", 0, 5, &["saw"]) };
    let moves = client.reserve(rush).await.unwrap().moves;
    let mut moves = Vec::from_iter(moves.into_iter().map(|own| (own.id, pair(own.after.unwrap().interval))));
    moves.sort();
    assert_eq!(moves, [("axle-1".into(), (5, 15)), ("axle-2".into(), (15, 25))]);
}

#[tokio::test]
async fn a_timeout_covers_a_silent_server() {
    let (server, _) = serving(&["r"]).await;
    let client = Client::builder([&server.address]).timeout(Duration::from_millis(100)).connect().await.unwrap();
    server.signal(rustix::process::Signal::STOP);
    assert_eq!(client.reserve(booking("k", 0, 1, &["r"])).await.unwrap_err().code(), Code::DeadlineExceeded);
    assert_eq!(get(&client, "k").await.unwrap_err().code(), Code::DeadlineExceeded);
}
