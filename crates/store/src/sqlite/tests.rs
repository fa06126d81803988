use std::fs;

use slotwise_core::ledger::Ledger;

use super::*;
use crate::conformance::{assert_equal, check, sample};

/// A folder with a snapshot and a log after it, left as a crash would leave it.
fn filled() -> (tempfile::TempDir, Ledger) {
    let folder = tempfile::tempdir().unwrap();
    let store = SqliteStore::open(folder.path()).unwrap();
    let lease = store.acquire("world").unwrap().unwrap();
    let (ledger, changes) = sample(20);
    let (early, late) = changes.split_at(10);
    let mut partial = Ledger::default();
    early.iter().for_each(|change| drop(partial.commit(change.events.clone())));
    crate::stage_snapshot(&store, &lease, partial.clone()).unwrap();
    store.checkpoint(&lease, partial.revision).unwrap();
    for group in late.chunks(4) {
        store.append(&[(lease.clone(), Record::encode("world", group))]).unwrap();
    }
    (folder, ledger)
}

fn load_all(folder: &Path) -> Result<Vec<(String, Ledger)>> {
    let store = SqliteStore::open(folder)?;
    store
        .namespaces()?
        .into_iter()
        .map(|name| Ok((name.clone(), crate::load(&store, &name, &mut drop)?.ledger)))
        .collect()
}

#[test]
fn it_conforms() {
    check(&SqliteStore::open(tempfile::tempdir().unwrap().path()).unwrap());
}

#[test]
fn a_folder_opens_only_once() {
    let folder = tempfile::tempdir().unwrap();
    let _first = SqliteStore::open(folder.path()).unwrap();
    assert_eq!(SqliteStore::open(folder.path()).err(), Some(Error::InUse));
}

#[test]
fn a_newer_format_is_refused() {
    let (folder, _) = filled();
    Connection::open(folder.path().join("slotwise.db")).unwrap().pragma_update(None, "user_version", 99).unwrap();
    assert_eq!(SqliteStore::open(folder.path()).err(), Some(Error::NewerFormat(99)));
}

#[test]
fn a_flipped_byte_is_refused_untouched_or_does_no_harm() {
    for (file, stops_cleanly) in [("slotwise.db", true), ("slotwise.db-wal", false)] {
        let (folder, ledger) = filled();
        if stops_cleanly {
            SqliteStore::open(folder.path()).unwrap().flush().unwrap();
        }
        let path = folder.path().join(file);
        let sound = fs::read(&path).unwrap();
        let in_use: Vec<usize> = (0..sound.len()).filter(|index| sound[*index] != 0).collect();
        let (mut rng, mut refused) = (fastrand::Rng::with_seed(1), 0);
        for _ in 0..400 {
            let mut flipped = sound.clone();
            flipped[in_use[rng.usize(..in_use.len())]] ^= 1 << rng.u8(..8);
            fs::write(&path, &flipped).unwrap();
            match load_all(folder.path()).as_deref() {
                Ok([(name, loaded)]) if name == "world" => assert_equal(loaded, &ledger),
                Ok(_) => panic!("the namespace was lost"),
                Err(_) => {
                    refused += 1;
                    assert!(fs::read(&path).unwrap() == flipped, "{file} was written to");
                }
            }
        }
        assert!(refused > 200, "only {refused} flips of {file} were noticed");
    }
}
