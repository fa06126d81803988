//! The real binary with its system calls failing under it, by way of `fixtures/faulty_disk.c`.

use std::fs;
use std::process::Command;

use slotwise_client::v1::ErrorReason;
use slotwise_tests::history::{Call, History, Link, Load, Outcome, PATIENCE};
use slotwise_tests::*;
use tempfile::TempDir;

/// The folder of the library and its controls.
struct FaultyDisk(TempDir);

impl FaultyDisk {
    fn serve(flags: &[&str]) -> (FaultyDisk, Server) {
        let folder = tempfile::tempdir().unwrap();
        fs::create_dir(folder.path().join("synced")).unwrap();
        let controls = folder.path().to_str().unwrap();
        let library = format!("{controls}/faulty_disk.so");
        let source = concat!(env!("CARGO_MANIFEST_DIR"), "/fixtures/faulty_disk.c");
        assert!(Command::new("cc").args(["-shared", "-fPIC", "-o", &library, source]).status().unwrap().success());
        let server = Server::start_with_env(flags, &[("LD_PRELOAD", &library), ("FAULTY_DISK", controls)]);
        (FaultyDisk(folder), server)
    }

    fn begin(&self, fault: &str) {
        fs::write(self.0.path().join(fault), "").unwrap();
    }

    fn end(&self, fault: &str) {
        fs::remove_file(self.0.path().join(fault)).unwrap();
    }

    /// Kills the server, and takes every file back to its last sync.
    fn cut_power(&self, server: &mut Server) {
        server.kill();
        for file in fs::read_dir(server.data()).unwrap().map(Result::unwrap) {
            let synced = fs::read(self.0.path().join("synced").join(file.file_name()));
            fs::write(file.path(), synced.unwrap_or_default()).unwrap();
        }
    }
}

async fn survives(fault: &str, diagnosis: &str) {
    let ((disk, mut server), history) = (FaultyDisk::serve(&["--http", "127.0.0.1:0"]), History::default());
    let (link, client) = (Link::connect(&server.address, PATIENCE).await, server.impatient_client().await);
    let probe = |server: &Server, path| http_get(server.http.as_ref().unwrap(), path, &[]).0;
    let mut load = Load::start(&history, link.callers(6), 0);
    load.advance(50).await;
    assert_eq!((probe(&server, "/ready"), client.is_serving().await), (200, Ok(true)));

    disk.begin(fault);
    load.until("/ready fails", || probe(&server, "/ready") == 503).await;
    // What the files hold is no longer known, so a disk that recovers must change nothing.
    disk.end(fault);
    load.until("health is reported bad", || server.log().contains("not ready")).await;
    load.stop().await;
    assert_eq!((probe(&server, "/live"), client.is_serving().await), (503, Ok(false)));
    assert_eq!(history.send(&link, &Call::ListBookings).await, Outcome::NotRun);
    let error = client.put(resource("mill", 1)).await.unwrap_err();
    assert_eq!(error.reason(), Some(ErrorReason::StoreFailed));
    assert!(error.message().contains(diagnosis) && server.log().contains(diagnosis), "{error}");

    server.restart();
    history.note_restart();
    let link = Link::connect(&server.address, PATIENCE).await;
    history.audit(&link).await;
    let mut load = Load::start(&history, link.callers(6), 1);
    load.advance(20).await;
    load.stop().await;
    assert!(history.check().unwrap().unknown > 0, "the write that failed should be in doubt");
}

#[tokio::test(flavor = "multi_thread")]
async fn a_full_disk_stops_the_server_and_loses_nothing_acknowledged() {
    survives("full", "disk is full").await;
}

#[tokio::test(flavor = "multi_thread")]
async fn a_failed_sync_stops_the_server_and_loses_nothing_acknowledged() {
    survives("sync-fails", "I/O error").await;
}

#[tokio::test(flavor = "multi_thread")]
async fn a_power_cut_under_load_loses_nothing_acknowledged() {
    let ((disk, mut server), history) = (FaultyDisk::serve(&["--snapshot-after-bytes", "2048"]), History::default());
    for round in crate::rounds("SLOTWISE_TEST_KILLS", 5) {
        let mut load = Load::start(&history, Link::connect(&server.address, PATIENCE).await.callers(6), round);
        load.advance(30).await;
        disk.cut_power(&mut server);
        load.stop().await;
        history.note_restart();
        server.restart();
        history.audit(&Link::connect(&server.address, PATIENCE).await).await;
    }
    println!("{:?}", history.check().unwrap());
}

#[tokio::test]
async fn what_a_restart_finds_unsynced_is_synced_before_it_is_shown() {
    let (disk, mut server) = FaultyDisk::serve(&[]);
    put_all(&server.client().await, &["mill"]).await;
    disk.begin("sync-fails");
    let error = server.impatient_client().await.reserve(booking("gears", 0, 10, &["mill"])).await.unwrap_err();
    assert!(error.is_outcome_unknown());
    disk.end("sync-fails");

    server.restart();
    let retry = server.client().await.reserve(booking("gears", 0, 10, &["mill"])).await.unwrap();
    assert!(retry.replayed, "the commit should have outlived the process, in the page cache");
    disk.cut_power(&mut server);
    server.restart();
    assert_eq!(get(&server.client().await, "gears").await.ok(), retry.reservation);
}
