use futures_util::future::join_all;

use crate::prelude::*;

/// Each has a connection of its own, so that their calls really run at once.
async fn clients(server: &Server, count: usize) -> Vec<Client> {
    join_all((0..count).map(|_| server.client())).await
}

#[tokio::test]
async fn racing_clients_have_exactly_one_winner() {
    let server = Server::start(&[]);
    let racers = clients(&server, 16).await;
    put_all(&racers[0], &["room"]).await;
    for round in 0..30 {
        let attempts = racers.iter().zip(0..).map(|(racer, i)| {
            racer.reserve(booking(&format!("{round}-{i}"), round * 100 + i, round * 100 + 50 + i, &["room"]))
        });
        let losses: Vec<_> =
            join_all(attempts).await.into_iter().filter_map(Result::err).map(|error| error.code()).collect();
        assert_eq!(losses, [Code::FailedPrecondition; 15]);
    }
}

#[tokio::test]
async fn one_id_on_different_resources_has_one_winner() {
    let names = ["a", "b", "c", "d", "e", "f", "g", "h"];
    let (server, client) = serving(&names).await;
    let racers = clients(&server, names.len()).await;
    for round in 0..100 {
        let attempts = racers
            .iter()
            .zip(names)
            .map(|(racer, name)| racer.reserve(booking(&round.to_string(), round, round + 1, &[name])));
        let losses: Vec<_> =
            join_all(attempts).await.into_iter().filter_map(Result::err).map(|error| error.code()).collect();
        assert_eq!(losses, [Code::AlreadyExists; 7]);
    }
    let free_time: i64 =
        join_all(names.map(|name| free(&client, name, 0, 100))).await.concat().iter().map(|(from, to)| to - from).sum();
    assert_eq!(free_time, 700);
}

#[tokio::test]
async fn opposite_lock_orders_finish() {
    let (server, client) = serving(&["a", "b", "c"]).await;
    let orders = [["a", "b", "c"], ["c", "b", "a"], ["b", "a", "c"], ["c", "a", "b"]];
    let workers = clients(&server, orders.len()).await.into_iter().zip(orders).zip(0..).map(
        |((worker, order), lane)| async move {
            for step in 0..150 {
                let (id, start) = (format!("{lane}-{step}"), step * 4 + lane);
                worker.reserve(booking(&id, start, start + 1, &order)).await.unwrap();
                let claims = order[1..].iter().copied().map(Claim::of).collect();
                worker
                    .reschedule(RescheduleRequest {
                        id,
                        interval: Some(span(start, start + 1)),
                        claims,
                        ..Default::default()
                    })
                    .await
                    .unwrap();
                worker
                    .put(Resource { labels: [("step".into(), step.to_string())].into(), ..Resource::named(order[0]) })
                    .await
                    .unwrap();
            }
        },
    );
    join_all(workers).await;
    assert_eq!(ids(&client).await.len(), 600);
}

#[tokio::test]
async fn every_acknowledged_change_is_there_after_a_kill() {
    let mut server = Server::start(&["--snapshot-after-bytes", "4000"]);
    let writers = clients(&server, 8).await;
    put_all(&writers[0], &["a", "b"]).await;
    let work = writers.iter().zip(0..).map(|(writer, lane)| async move {
        let mut kept = Vec::new();
        for step in 0..60 {
            let (id, start) = (format!("{lane}-{step:02}"), step * 8 + lane);
            let record = writer.reserve(booking(&id, start, start + 1, &["a", "b"])).await.unwrap().reservation;
            match step % 3 {
                0 => drop(writer.release(releasing(&id)).await.unwrap()),
                _ => kept.extend(record),
            }
        }
        kept
    });
    let acknowledged = join_all(work).await.concat();
    server.restart();
    assert_eq!(all_reservations(&server.client().await).await, acknowledged);
    assert!(server.log().contains("wrote a snapshot"));
}
