//! The space that the embedded store takes, and where it takes it.

use std::fs::{self, File};
use std::os::unix::fs::PermissionsExt;
use std::path::Path;
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use slotwise_client::Client;
use slotwise_client::v1::operation::Kind;
use slotwise_client::v1::{DeleteNamespaceRequest, ReserveRequest};
use slotwise_core::base::time::Time;
use slotwise_core::rules;
use slotwise_store::{Lease, Record, SqliteStore, Store};
use slotwise_tests::*;
use tempfile::TempDir;

use crate::disk::copy_folder;
use crate::format_1::FIXTURE;
use crate::rounds;

const BOOKINGS: i64 = 3000;
const LABEL_BYTES: usize = 4000;
const FULL_BYTES: u64 = BOOKINGS as u64 * LABEL_BYTES as u64;

fn released_folder() -> TempDir {
    copy_folder(&Path::new(FIXTURE).join("data"))
}

fn serve(data: &Path) -> Server {
    Server::start(&["--data", data.to_str().unwrap(), "--http", "127.0.0.1:0"])
}

/// Fills the namespace `bulky`. The booking `kept` lies after all others.
async fn fill(server: &Server) -> Client {
    let client = server.client().await.with_namespace("bulky");
    put_all(&client, &["r"]).await;
    client.reserve(booking("kept", BOOKINGS, BOOKINGS + 1, &["r"])).await.unwrap();
    client.batch(numbered_bookings(0..BOOKINGS, LABEL_BYTES)).await.unwrap();
    client
}

async fn await_shrinking(data: &Path) {
    eventually("the folder shrank", || folder_bytes(data) < FULL_BYTES / 8).await;
}

#[tokio::test]
async fn no_temporary_folder_is_needed() {
    let (temporary, data) = (tempfile::tempdir().unwrap(), released_folder());
    // SQLite removes its temporary files at once, but that still counts as a change to their folder.
    File::open(temporary.path()).unwrap().set_modified(SystemTime::UNIX_EPOCH).unwrap();
    let flags = ["--data", data.path().to_str().unwrap(), "--snapshot-after-bytes", "1"];
    let mut server = Server::start_with_env(&flags, &[("SQLITE_TMPDIR", temporary.path().to_str().unwrap())]);
    let client = fill(&server).await;
    client.batch(numbered_bookings(-5 * BOOKINGS..0, LABEL_BYTES)).await.unwrap();
    client.delete_namespace(DeleteNamespaceRequest { namespace: "bulky".into() }).await.unwrap();
    assert_eq!(fs::metadata(temporary.path()).unwrap().modified().unwrap(), SystemTime::UNIX_EPOCH);
    await_shrinking(data.path()).await;
    server.restart();
    assert_eq!(fs::metadata(temporary.path()).unwrap().modified().unwrap(), SystemTime::UNIX_EPOCH);
}

#[tokio::test]
async fn every_way_of_shrinking_gives_the_disk_back() {
    let mut server = Server::start(&[]);
    let client = fill(&server).await;
    assert!(folder_bytes(&server.data()) > FULL_BYTES);
    client.prune(pruning(BOOKINGS)).await.unwrap();
    await_shrinking(&server.data()).await;

    fill(&server).await;
    client.batch(batch((0..BOOKINGS).map(|i| Kind::Release(releasing(&numbered_booking(i, 0).id))))).await.unwrap();
    await_shrinking(&server.data()).await;

    let hold = |index| ReserveRequest { hold_for: seconds(1), ..numbered_booking(index, LABEL_BYTES) };
    client.batch(batch((0..BOOKINGS).map(hold).map(Kind::Reserve))).await.unwrap();
    await_shrinking(&server.data()).await;
    server.restart();
    assert_eq!(all_reservations(&client).await.len(), 1);

    fill(&server).await;
    client.delete_namespace(DeleteNamespaceRequest { namespace: "bulky".into() }).await.unwrap();
    await_shrinking(&server.data()).await;
}

/// A folder as the first release leaves it after a Prune: it cannot shrink, and its log has all that was pruned.
async fn pruned_by_the_release() -> TempDir {
    let data = released_folder();
    let mut source = Server::start(&[]);
    fill(&source).await;
    source.kill();
    let mut changes = Vec::new();
    let source = SqliteStore::open(&source.data()).unwrap();
    let mut ledger =
        slotwise_store::load(&source, "bulky", &mut |change| changes.push(Arc::new(change))).unwrap().ledger;
    let ids = Vec::from_iter((0..BOOKINGS).map(|index| numbered_booking(index, 0).id.as_str().into()));
    changes.extend(ledger.commit(rules::prune(&ledger, &ids, Time::MAX)).map(Arc::new));
    let record = Record::encode("bulky", &changes);
    SqliteStore::open(data.path()).unwrap().append(&[(Lease::sole("bulky"), record)]).unwrap();
    assert!(folder_bytes(data.path()) > FULL_BYTES);
    data
}

async fn assert_whole(server: &Server) {
    let namespaces = server.client().await.list_namespaces(Default::default()).await.unwrap().namespaces;
    assert_eq!(Vec::from_iter(namespaces.iter().map(|own| &own.name)), ["bulky", "copy", "default"]);
    assert_eq!((namespaces[0].revision, namespaces[0].reservations), (4, 1));
}

#[tokio::test]
async fn a_folder_that_the_release_pruned_shrinks_at_the_next_start() {
    let data = pruned_by_the_release().await;
    let database = data.path().join("slotwise.db");
    fs::set_permissions(&database, fs::Permissions::from_mode(0o600)).unwrap();
    fs::write(data.path().join("slotwise.db-copy"), "left by a crash").unwrap();
    let mut server = serve(data.path());
    assert_eq!(server.counted_bytes("history") / 100_000, 0, "the pruned records are still in memory");
    await_shrinking(data.path()).await;
    assert_eq!(fs::metadata(database).unwrap().permissions().mode() & 0o777, 0o600);
    assert_eq!(fs::read_dir(data.path()).unwrap().count(), 3);
    server.restart();
    assert_whole(&server).await;
}

#[tokio::test]
async fn kill_9_while_space_is_given_back_loses_nothing() {
    let (original, mut rng) = (pruned_by_the_release().await, fastrand::Rng::with_seed(0));
    // Each of these is logged as a stage begins: the copy, the snapshot, and the sweep with the shrinking after it.
    let stages = ["copying the database", "ready", "wrote a snapshot"];
    for (_, stage) in rounds("SLOTWISE_TEST_KILLS", 6).zip(stages.into_iter().cycle()) {
        let (data, log) = (copy_folder(original.path()), tempfile::NamedTempFile::new().unwrap());
        let mut command = tokio::process::Command::new(binary());
        command.args(["serve", "--listen", "127.0.0.1:0", "--data"]).arg(data.path()).kill_on_drop(true);
        let mut process = command.stdout(std::process::Stdio::null()).stderr(log.reopen().unwrap()).spawn().unwrap();
        eventually(stage, || fs::read_to_string(log.path()).unwrap().contains(stage)).await;
        tokio::time::sleep(Duration::from_millis(rng.u64(..100))).await;
        process.kill().await.unwrap();

        assert_whole(&serve(data.path())).await;
        let _server = serve(data.path());
        await_shrinking(data.path()).await;
    }
}

#[tokio::test]
async fn a_database_that_cannot_be_copied_is_served_as_it_is() {
    let data = pruned_by_the_release().await;
    let obstacle = data.path().join("slotwise.db-copy");
    fs::create_dir(&obstacle).unwrap();
    let mut server = serve(data.path());
    assert!(server.log().contains("cannot copy the database"));
    eventually("it wrote a snapshot", || server.log().contains("wrote a snapshot")).await;
    assert_whole(&server).await;
    fs::remove_dir(obstacle).unwrap();
    server.restart();
    await_shrinking(data.path()).await;
    assert_whole(&server).await;
}
