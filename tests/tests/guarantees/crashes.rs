//! `kill -9` under load, on the real binary.

use std::path::Path;
use std::time::Duration;

use fastrand::Rng;
use slotwise_client::Client;
use slotwise_client::v1::operation::Kind;
use slotwise_client::v1::{Reservation, ReserveRequest};
use slotwise_tests::history::{Call, History, Link, Load, PATIENCE};
use slotwise_tests::*;

use crate::disk::copy_folder;
use crate::rounds;

/// Enough large reservations for a snapshot of several chunks.
const SHELVES: i64 = 40;
const LABELS_PER_SHELF: usize = 60;

/// Replaces all the reservations of a namespace in one batch after another, each with the next priority, until the
/// server dies. Returns the last that was acknowledged.
async fn restock(client: &Client, mut generation: i32) -> i32 {
    let labels = Vec::from_iter((0..LABELS_PER_SHELF).map(|index| (format!("{index:x>250}"), "y".repeat(250))));
    loop {
        let replace = |shelf: i64| {
            let (id, labels) = (format!("shelf-{shelf}"), labels.iter().cloned().collect());
            let request =
                ReserveRequest { priority: generation + 1, labels, ..booking(&id, shelf, shelf + 1, &["store"]) };
            let release = slotwise_client::v1::ReleaseRequest { allow_missing: true, ..releasing(&id) };
            [Kind::Release(release), Kind::Reserve(request)]
        };
        match client.batch(batch((0..SHELVES).flat_map(replace))).await {
            Ok(_) => generation += 1,
            Err(error) if error.code() == slotwise_client::Code::Unavailable => return generation,
            Err(error) => panic!("{error}"),
        }
    }
}

fn generation_of(shelves: &[Reservation]) -> i32 {
    let generation = shelves.first().map_or(0, |shelf| shelf.priority);
    let is_whole = shelves.iter().all(|shelf| shelf.priority == generation && shelf.labels.len() == LABELS_PER_SHELF);
    assert!(is_whole && (generation == 0 || shelves.len() == SHELVES as usize), "a batch is half applied");
    assert_not_overbooked(shelves, |_| 1);
    generation
}

/// Whether a folder has chunks of a snapshot that was still being written or swept.
fn is_amid_a_snapshot(data: &Path) -> bool {
    let copy = copy_folder(data);
    let sql =
        "SELECT EXISTS (SELECT 1 FROM chunks LEFT JOIN snapshots USING (namespace, generation) WHERE revision IS NULL)";
    rusqlite::Connection::open(copy.path().join("slotwise.db")).unwrap().query_row(sql, [], |row| row.get(0)).unwrap()
}

#[tokio::test(flavor = "multi_thread")]
async fn kill_9_under_load_loses_nothing_acknowledged() {
    let (mut server, history) = (Server::start(&["--snapshot-after-bytes", "1"]), History::default());
    put_all(&server.client().await, &["store"]).await;
    let (mut rng, mut generation, mut amid_snapshots) = (Rng::with_seed(0), 0, 0);
    let (rounds, mut kills) = (rounds("SLOTWISE_TEST_KILLS", 8), 0);
    // Where a kill falls is luck, so it goes on until one has hit a snapshot.
    while rounds.contains(&kills) || (amid_snapshots == 0 && kills < 100) {
        let (link, client) = (Link::connect(&server.address, PATIENCE).await, server.impatient_client().await);
        let mut load = Load::start(&history, link.callers(6), rng.u64(..));
        let kill = async {
            load.advance(rng.u64(1..120)).await;
            tokio::time::sleep(Duration::from_micros(rng.u64(..20_000))).await;
            server.kill();
            load.stop().await;
        };
        let ((), acknowledged, _) =
            tokio::join!(kill, restock(&client, generation), history.record(&Call::ListBookings, link.follow()));
        history.note_restart();
        (kills, amid_snapshots) = (kills + 1, amid_snapshots + u32::from(is_amid_a_snapshot(&server.data())));

        server.restart();
        history.audit(&Link::connect(&server.address, PATIENCE).await).await;
        generation = generation_of(&all_reservations(&server.client().await).await);
        assert!((acknowledged..=acknowledged + 1).contains(&generation), "batch {acknowledged} became {generation}");
    }
    let summary = history.check().unwrap();
    println!("{kills} kills, {amid_snapshots} amid a snapshot; {generation} large batches; {summary:?}");
    assert!(amid_snapshots > 0, "no kill hit a snapshot");
}
