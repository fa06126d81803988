//! Insert, Admit and Cover, through the real binary.

use std::collections::BTreeMap;

use futures_util::future::join_all;
use slotwise_client::v1::allocator::{Aligned, FixedWindow, Kind, Online};
use slotwise_client::v1::*;
use slotwise_client::{Client, Result};
use slotwise_tests::*;

async fn put_lane(client: &Client, name: &str, capacity: u32, kind: Kind) {
    let reduction = capacity > 1 && !matches!(kind, Kind::Online(_));
    let allocator = Some(Allocator { kind: Some(kind), reduction });
    client.put(Resource { allocator, ..resource(name, capacity) }).await.expect("the lane is well formed");
}

fn fixed_window(duration: i64, window: i64) -> Kind {
    Kind::FixedWindow(FixedWindow { duration: seconds(duration), window: seconds(window) })
}

async fn insert(client: &Client, task: Task) -> Result<InsertResponse> {
    client.insert(inserting(task)).await
}

async fn admit(client: &Client, id: &str, start: i64, end: i64) -> Result<AdmitResponse> {
    let interval = Some(span(start, end));
    client.admit(AdmitRequest { resource: "online".into(), id: id.into(), interval, ..Default::default() }).await
}

/// Checks that every task is inside its window, and that no two reservations meet on one track.
fn assert_orderly(reservations: &[Reservation]) {
    let mut tracks: BTreeMap<_, Vec<_>> = BTreeMap::new();
    for reservation in reservations {
        let ((start, end), claim) = (pair(reservation.interval), &reservation.claims[0]);
        if let Some(task) = &reservation.task {
            let (opens, closes) = pair(task.windows[0]);
            assert!(opens <= start && end <= closes, "{reservation:?}");
        }
        if let Some(track) = claim.track {
            tracks.entry((&claim.resource, track)).or_default().push((start, end));
        }
    }
    for (track, mut held) in tracks {
        held.sort_unstable();
        assert!(held.windows(2).all(|both| both[0].1 <= both[1].0), "{track:?}: {held:?}");
    }
}

#[tokio::test]
async fn a_chain_across_resources_commits_in_one_revision_as_its_dry_run_said() {
    let server = Server::in_memory();
    let client = server.client().await;
    put_all(&client, &["a", "b", "c"]).await;
    insert(&client, task("first", 10, 0, 10, &["a", "b"])).await.unwrap();
    let before = insert(&client, task("second", 10, 0, 10, &["b", "c"])).await.unwrap().revision;
    let (request, placed) = (inserting(task("new", 10, 0, 10, &["a"])), all_reservations(&client).await);

    let capped = client.insert(InsertRequest { max_moves: Some(1), ..request.clone() }).await.unwrap_err();
    assert!(!capped.refusal().unwrap().proven && capped.message().contains("max_moves is 1"), "{capped}");
    let dry = client.insert(InsertRequest { validate_only: true, ..request.clone() }).await.unwrap();
    assert_eq!((dry.revision, all_reservations(&client).await), (before, placed));

    let real = client.insert(request.clone()).await.unwrap();
    assert_eq!((real.revision, real.fewest_moves, &real.moves), (before + 1, true, &dry.moves));
    let moves = real.moves.iter().map(|moved| (&moved.id[..], &moved.after.as_ref().unwrap().claims[0].resource[..]));
    assert_eq!(Vec::from_iter(moves), [("first", "b"), ("second", "c")]);
    let again = client.insert(request).await.unwrap();
    assert_eq!((again.replayed, again.moves, again.reservation), (true, Vec::new(), real.reservation));

    let full = insert(&client, task("more", 10, 0, 10, &["b"])).await.unwrap_err();
    let Refusal { proven: true, overload: Some(overload), .. } = full.refusal().unwrap() else { panic!("{full}") };
    assert!(pair(overload.interval) == (0, 10) && overload.required == overload.offered + 10.0, "{overload:?}");
}

#[tokio::test]
async fn preemption_returns_its_victim_and_spares_fixed_and_frozen_work() {
    let server = Server::in_memory();
    let client = server.client().await;
    put_all(&client, &["r"]).await;
    let ranked = |id, priority, start, end| inserting(Task { priority, ..task(id, 10, start, end, &["r"]) });
    client.insert(ranked("frozen", -9, 0, 10)).await.unwrap();
    client.insert(InsertRequest { pin: true, ..ranked("pinned", -9, 10, 20) }).await.unwrap();
    client.insert(ranked("middle", 2, 20, 30)).await.unwrap();
    client.insert(ranked("low", 1, 30, 40)).await.unwrap();

    let urgent =
        |id, priority| InsertRequest { preempt: true, frozen_before: Some(at(5)), ..ranked(id, priority, 0, 40) };
    assert!(client.insert(urgent("equal", 1)).await.unwrap_err().refusal().unwrap().proven);
    let reply = client.insert(urgent("high", 3)).await.unwrap();
    assert_eq!(Vec::from_iter(reply.evicted.iter().map(|victim| &victim.id[..])), ["low"]);
    assert_eq!(get(&client, "low").await.unwrap_err().reason(), Some(ErrorReason::ReservationNotFound));
}

#[tokio::test]
async fn the_least_contended_placement_leaves_others_room() {
    let server = Server::in_memory();
    let client = server.client().await;
    put_all(&client, &["r"]).await;
    insert(&client, task("flexible", 10, 0, 50, &["r"])).await.unwrap();
    let placement = Placement::LeastContended.into();
    let reply = client.insert(InsertRequest { placement, ..inserting(task("new", 10, 0, 100, &["r"])) }).await.unwrap();
    assert_eq!(pair(reply.reservation.unwrap().interval), (50, 60));
}

#[tokio::test]
async fn a_search_that_gives_up_says_so_and_blocks_nobody_meanwhile() {
    let server = Server::in_memory();
    let client = server.client().await;
    put_all(&client, &["other"]).await;
    // Even lengths in odd stretches: there is time enough for one more task, but no order has room for it.
    client
        .put(Resource { up: (0..4).map(|day| span(50 * day, 50 * day + 49)).collect(), ..resource("r", 1) })
        .await
        .unwrap();
    for (index, length) in [18, 10, 8, 6, 4, 2].repeat(4).into_iter().enumerate() {
        insert(&client, task(&index.to_string(), length, 0, 200, &["r"])).await.unwrap();
    }
    let mut served = 0;
    let book_on = async {
        loop {
            client.reserve(booking("", served, served + 1, &["other"])).await.unwrap();
            served += 1;
        }
    };
    let error = tokio::select! {
        reply = insert(&client, task("new", 2, 0, 200, &["r"])) => reply.unwrap_err(),
        () = book_on => unreachable!(),
    };
    assert!(!error.refusal().unwrap().proven && error.message().contains("gave up"), "{error}");
    // One booking may get in before the search, and one after it.
    assert!(served > 2, "{served}");
}

#[tokio::test]
async fn inserts_that_race_with_reserve_and_release_never_overbook() {
    const NAMES: [&str; 3] = ["a", "b", "lane"];
    let mut server = Server::start(&[]);
    let client = server.client().await;
    put_all(&client, &NAMES[..2]).await;
    put_lane(&client, "lane", 3, fixed_window(10, 30)).await;

    let race = async |racer: u64| {
        let (mut rng, mut own, mut moves) = (fastrand::Rng::with_seed(racer), Vec::new(), 0);
        for turn in 0..120 {
            let (id, start) = (format!("{racer}-{turn}"), rng.i64(0..150));
            let outcome = match rng.u8(..8) {
                0 => client.reserve(booking(&id, start, start + 4, &[NAMES[rng.usize(..2)]])).await.map(|_| 0),
                1..=2 => insert(&client, task(&id, 10, start, start + 30, &["lane"])).await.map(|r| r.moves.len()),
                _ => {
                    let task = task(&id, rng.u64(5..=10), start, start + 40, &NAMES[rng.usize(..2)..2]);
                    insert(&client, task).await.map(|reply| reply.moves.len())
                }
            };
            match outcome {
                Ok(made) => {
                    moves += made;
                    own.push(id);
                }
                Err(error) => {
                    assert!(matches!(error.reason(), Some(ErrorReason::DoesNotFit | ErrorReason::Contended)), "{error}")
                }
            }
            if own.len() > 7 {
                client.release(releasing(&own.swap_remove(rng.usize(..own.len())))).await.unwrap();
            }
            // A listing of one page is one consistent read.
            if turn % 4 == 0 {
                let all = all_reservations(&client).await;
                assert_not_overbooked(&all, |name| if name == "lane" { 3 } else { 1 });
                assert_orderly(&all);
            }
        }
        (own, moves)
    };
    let (kept, moves): (Vec<_>, Vec<_>) = join_all((0..6).map(race)).await.into_iter().unzip();
    assert!(moves.iter().sum::<usize>() > 20, "{moves:?}");

    let (mut kept, all) = (kept.concat(), all_reservations(&client).await);
    kept.sort();
    assert_eq!(kept, Vec::from_iter(all.iter().map(|reservation| reservation.id.clone())));
    server.restart();
    assert_eq!(all_reservations(&client).await, all);
}

#[tokio::test]
async fn lanes_answer_after_a_restart_as_they_would_have_before() {
    let mut server = Server::start(&[]);
    let client = server.client().await;
    put_lane(&client, "fixed", 1, fixed_window(8, 24)).await;
    put_lane(&client, "fixed-3", 3, fixed_window(8, 24)).await;
    put_lane(&client, "aligned", 1, Kind::Aligned(Aligned { duration: seconds(8) })).await;
    put_lane(&client, "aligned-3", 3, Kind::Aligned(Aligned { duration: seconds(8) })).await;
    let random_tasks = |seed: u64| {
        let mut rng = fastrand::Rng::with_seed(seed);
        ["fixed", "fixed-3", "aligned", "aligned-3"].repeat(20).into_iter().enumerate().map(move |(index, lane)| {
            let (start, length) = (rng.i64(0..200), if lane.starts_with("fixed") { 24 } else { rng.i64(16..100) });
            task(&format!("{seed}-{index}"), 8, start, start + length, &[lane])
        })
    };
    for task in random_tasks(1) {
        insert(&client, task).await.ok();
    }
    let dry_runs = async || {
        let dry = |task| client.insert(InsertRequest { validate_only: true, ..inserting(task) });
        Vec::from_iter(join_all(random_tasks(2).map(dry)).await.into_iter().map(|r| r.map_err(|e| e.to_string())))
    };
    let (placed, answers) = (all_reservations(&client).await, dry_runs().await);
    assert_orderly(&placed);
    assert!(answers.iter().flatten().any(|reply| !reply.moves.is_empty()) && answers.iter().any(Result::is_err));

    server.restart();
    assert_eq!((all_reservations(&client).await, dry_runs().await), (placed, answers));
}

#[tokio::test]
async fn a_lane_takes_holds_and_refuses_what_would_break_it() {
    let server = Server::in_memory();
    let client = server.client().await;
    put_lane(&client, "lane", 1, fixed_window(10, 20)).await;
    let request = |id, start| inserting(task(id, 10, start, start + 20, &["lane"]));
    client.insert(InsertRequest { hold_for: seconds(600), ..request("held", 5) }).await.unwrap();
    assert_eq!(client.insert(request("next", 0)).await.unwrap().moves[0].id, "held");
    assert!(get(&client, "held").await.unwrap().expires_at.is_some());

    let pinned = client.insert(InsertRequest { pin: true, ..request("pinned", 100) }).await.unwrap_err();
    let reserved = client.reserve(booking("fixed", 100, 110, &["lane"])).await.unwrap_err();
    assert_eq!([pinned.reason(), reserved.reason()], [Some(ErrorReason::LaneRule); 2]);
}

#[tokio::test]
async fn a_lane_finishes_an_insert_that_moves_every_task() {
    const COUNT: i64 = 1500;
    let server = Server::in_memory();
    let client = server.client().await;
    put_lane(&client, "lane", 1, fixed_window(10, 20)).await;
    for index in 0..COUNT {
        insert(&client, task(&index.to_string(), 10, 10 * index, 10 * index + 20, &["lane"])).await.unwrap();
    }
    insert(&client, task("wall", 10, -10, 10, &["lane"])).await.unwrap();
    let reply = insert(&client, task("new", 10, -10, 10, &["lane"])).await.unwrap();
    assert_eq!(reply.moves.len(), COUNT as usize);
    assert_orderly(&all_reservations(&client).await);
}

#[tokio::test]
async fn admit_keeps_as_many_as_cover_across_a_restart() {
    let mut server = Server::start(&[]);
    let client = server.client().await;
    put_lane(&client, "online", 3, Kind::Online(Online {})).await;
    let mut rng = fastrand::Rng::with_seed(1);
    let arrivals = Vec::from_iter((0..80).map(|start| (start / 2, start / 2 + rng.i64(1..9))));
    let (mut lost, mut evicted) = (0, 0);
    for (index, (start, end)) in arrivals.iter().enumerate() {
        if index == 40 {
            server.restart();
            assert_eq!(admit(&client, "late", 18, 19).await.unwrap_err().reason(), Some(ErrorReason::LaneRule));
        }
        let reply = admit(&client, &index.to_string(), *start, *end).await.unwrap();
        assert_eq!(reply.admitted, reply.reservation.is_some());
        lost += usize::from(!reply.admitted);
        evicted += usize::from(reply.evicted.is_some());
    }
    let kept = all_reservations(&client).await;
    assert_orderly(&kept);
    assert!(lost > 0 && evicted > 0 && kept.len() + lost + evicted == arrivals.len());

    let (start, end) = pair(kept[0].interval);
    let again = admit(&client, &kept[0].id, start, end).await.unwrap();
    assert_eq!((again.admitted, again.replayed, again.reservation.as_ref()), (true, true, kept.first()));
    let intervals = Vec::from_iter(arrivals.iter().map(|(start, end)| span(*start, *end)));
    assert_eq!(client.cover(CoverRequest { tracks: 3, intervals }).await.unwrap().covered as usize, kept.len());
}

#[tokio::test]
async fn cover_answers_in_the_order_asked_and_names_bad_input() {
    let server = Server::in_memory();
    let client = server.client().await;
    let cover = |tracks, intervals| client.cover(CoverRequest { tracks, intervals });
    assert_eq!(cover(1, vec![span(5, 9), span(0, 9), span(0, 5)]).await.unwrap().tracks, [0, -1, 0]);
    assert_eq!(cover(2, (0..5000).map(|start| span(start, start + 4)).collect()).await.unwrap().covered, 2500);
    assert_eq!(cover(0, Vec::new()).await.unwrap_err().field(), Some("tracks"));
    assert_eq!(cover(1, vec![span(0, 1), span(3, 3)]).await.unwrap_err().field(), Some("intervals[1]"));
}
