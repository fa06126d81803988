//! The real binary on a disk that fails, and on data that it must not touch.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};

use slotwise_tests::*;
use tempfile::TempDir;

fn files(folder: &Path) -> BTreeMap<PathBuf, Vec<u8>> {
    let read = |entry: fs::DirEntry| (entry.file_name().into(), fs::read(entry.path()).unwrap());
    fs::read_dir(folder).unwrap().map(Result::unwrap).map(read).collect()
}

pub fn copy_folder(folder: &Path) -> TempDir {
    let copy = tempfile::tempdir().unwrap();
    files(folder).into_iter().for_each(|(name, bytes)| fs::write(copy.path().join(name), bytes).unwrap());
    copy
}

/// A server with the reservations `booking-00` to `booking-19`.
async fn filled() -> Server {
    let server = Server::start(&[]);
    let client = server.client().await;
    put_all(&client, &["mill"]).await;
    for index in 0..20 {
        client.reserve(booking(&format!("booking-{index:02}"), index, index + 1, &["mill"])).await.unwrap();
    }
    server
}

/// Starts on a folder that must be refused and left as it is, and returns the complaint.
fn refusal_of(data: &Path) -> String {
    let (before, folder) = (files(data), data.to_str().unwrap());
    let complaint = failed_start(&["--data", folder]);
    // SQLite makes an empty log beside a database that has none.
    let after = files(data).into_iter().filter(|(name, bytes)| before.contains_key(name) || !bytes.is_empty());
    assert!(after.eq(before.clone()), "the refused data was written to");
    assert!(complaint.contains(folder), "the folder is not named in: {complaint}");
    complaint
}

#[tokio::test]
async fn a_flipped_byte_is_refused_by_name_and_left_untouched() {
    for (file, diagnosis) in [("slotwise.db", "namespace \"default\""), ("slotwise.db-wal", "commits are missing")] {
        let mut server = filled().await;
        let before = all_reservations(&server.client().await).await;
        if file.ends_with("wal") {
            server.kill()
        } else {
            assert!(server.terminate().success())
        }
        let path = server.data().join(file);
        let sound = fs::read(&path).unwrap();
        let mut damaged = sound.clone();
        damaged[sound.windows(10).position(|bytes| bytes == b"booking-07").unwrap()] ^= 1;
        fs::write(&path, damaged).unwrap();

        let complaint = refusal_of(&server.data());
        assert!(complaint.contains("damaged") && complaint.contains(diagnosis), "{complaint}");
        fs::write(&path, sound).unwrap();
        server.restart();
        assert_eq!(all_reservations(&server.client().await).await, before);
    }
}

#[tokio::test]
async fn a_newer_format_is_refused_by_name_and_left_untouched() {
    let mut server = filled().await;
    server.terminate();
    let newer = slotwise_store::FORMAT_VERSION + 1;
    let database = rusqlite::Connection::open(server.data().join("slotwise.db")).unwrap();
    database.pragma_update(None, "user_version", newer).unwrap();
    drop(database);
    let complaint = refusal_of(&server.data());
    assert!(complaint.contains(&format!("format {newer}, from a newer Slotwise")), "{complaint}");
}

#[tokio::test]
async fn two_servers_cannot_open_one_folder() {
    let server = filled().await;
    let complaint = refusal_of(&server.data());
    assert!(complaint.contains("another Slotwise server is using it"), "{complaint}");
    server.client().await.reserve(booking("later", 50, 60, &["mill"])).await.unwrap();
}
