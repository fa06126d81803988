//! Snapshots that are read in groups of chunks, and backups whose checksums are right and whose contents are not.

use prost::Message;
use slotwise_core::ledger::Ledger;

use super::messages::{Chunk, Claim, Interval, Link, Outage, Reservation};
use super::{Place, SnapshotReader, snapshot_chunks};
use crate::conformance::{assert_equal, sample};
use crate::persist::assemble;
use crate::{FORMAT_VERSION, Result, backup};

const FIRST_CHUNK: Place<'_> = Place { namespace: "", position: [0, 0] };

fn restore_edited(format: u32, edit: impl FnOnce(&mut Chunk)) -> Result<Ledger> {
    let ledger = sample(1).0;
    let sealed = snapshot_chunks("", ledger.clone()).next().unwrap();
    let mut chunk = Chunk::decode(FIRST_CHUNK.unseal(&sealed).unwrap()).unwrap();
    edit(&mut chunk);
    let sealed = FIRST_CHUNK.seal(chunk.encode_to_vec());
    let header = backup::write(ledger, format).next().unwrap();
    let mut reader = backup::Reader::default();
    reader.push(&[&header[..], &(sealed.len() as u32).to_le_bytes(), &sealed].concat())?;
    reader.finish()
}

fn record<'a>(chunk: &'a mut Chunk, id: &str) -> &'a mut Reservation {
    chunk.reservations.iter_mut().find(|reservation| reservation.id == id).unwrap()
}

#[track_caller]
fn assert_refused(complaint: &str, edit: impl FnOnce(&mut Chunk)) {
    let error = restore_edited(FORMAT_VERSION, edit).err().expect("it was accepted").to_string();
    assert!(error.contains(complaint), "{error}");
}

#[test]
fn chunks_read_together_give_the_same_ledger_and_the_first_damaged_one_is_named() {
    let ledger = sample(30_000).0;
    let read = |chunks: &[Vec<u8>], at_once| {
        let mut reader = SnapshotReader::default();
        chunks.chunks(at_once).try_for_each(|group| reader.push_all("", group.to_vec()))?;
        assert_eq!(reader.footprint(), ledger.footprint());
        assemble(reader.finish()?)
    };
    let mut chunks = Vec::from_iter(snapshot_chunks("", ledger.clone()));
    assert!(chunks.len() > 4);
    for at_once in [1, 2, 3, chunks.len()] {
        assert_equal(&read(&chunks, at_once).unwrap(), &ledger);
    }
    chunks.swap(3, 4);
    let error = read(&chunks, chunks.len()).err().unwrap().to_string();
    assert!(error.contains("snapshot chunk 3"), "{error}");
}

#[test]
fn bad_gaps_are_refused() {
    let (first, last) = (i64::MIN, i64::MAX);
    // The work lasts from -100 to -90.
    let lists: [&[(i64, i64)]; 7] = [
        &[(-95, -97)],
        &[(-95, -95)],
        &[(-100, -95)],
        &[(-95, -80)],
        &[(-98, -95), (-96, -93)],
        &[(first, last)],
        &[(last, first)],
    ];
    for gaps in lists {
        let gaps = gaps.iter().map(|&(start, end)| Interval { start, length: end.saturating_sub(start) }).collect();
        assert_refused("gaps", |chunk| record(chunk, "cut").claims[0].gaps = gaps);
    }
    assert_refused("only for pausable", |chunk| record(chunk, "cut").pausable = false);
    assert_refused("does not describe", |chunk| record(chunk, "cut").claims[0].gaps.clear());
}

#[test]
fn bad_links_are_refused() {
    let link = |id: &str, lag| Link { id: id.into(), lag };
    assert_refused("nothing", |chunk| record(chunk, "paint").after = vec![link("nothing", 0)]);
    assert_refused("\"cut\"", |chunk| record(chunk, "paint").after = vec![link("cut", 11)]);
    assert_refused("twice", |chunk| record(chunk, "paint").after.push(link("cut", 0)));
    for lag in [-1, i64::MIN, i64::MAX] {
        assert_refused("lag", |chunk| record(chunk, "paint").after = vec![link("cut", lag)]);
    }
    for cycle in ["cut", "paint"] {
        assert_refused(cycle, |chunk| record(chunk, "cut").after = vec![link(cycle, 0)]);
    }
}

#[test]
fn bad_terms_are_refused() {
    assert_refused("due", |chunk| record(chunk, "cut").task.as_mut().unwrap().due = Some(i64::MAX));
    assert_refused("order", |chunk| record(chunk, "cut").order = Some(String::new()));
    assert_refused("pinned_task", |chunk| record(chunk, "paint").pinned_task.as_mut().unwrap().needs.clear());
    assert_refused("pinned_task", |chunk| record(chunk, "cut").pinned_task = record(chunk, "cut").task.clone());
}

#[test]
fn details_on_a_lane_are_refused() {
    let move_to_lane = |chunk: &mut Chunk| {
        chunk.resources.iter_mut().find(|resource| resource.name == "online").unwrap().latest_arrival = Some(0);
        record(chunk, "booking-0").claims =
            vec![Claim { resource: "online".into(), units: 1, track: Some(0), ..Default::default() }];
    };
    restore_edited(FORMAT_VERSION, move_to_lane).unwrap();
    let edits: [fn(&mut Chunk); 5] = [
        |chunk| record(chunk, "booking-0").pinned_task = record(chunk, "paint").pinned_task.clone(),
        |chunk| record(chunk, "booking-0").after = record(chunk, "paint").after.clone(),
        |chunk| record(chunk, "booking-0").order = Some("chair".into()),
        |chunk| record(chunk, "booking-0").pausable = true,
        |chunk| record(chunk, "booking-0").is_updated = true,
    ];
    for edit in edits {
        assert_refused("lane", |chunk| {
            move_to_lane(chunk);
            edit(chunk);
        });
    }
}

#[test]
fn a_backup_that_claims_format_1_may_hold_no_newer_field() {
    let strip = |chunk: &mut Chunk| {
        chunk.reservations.retain(|reservation| reservation.id == "kept");
        chunk.header.as_mut().unwrap().reservations = 1;
        record(chunk, "kept").task.as_mut().unwrap().needs[0].options[0].duration = None;
        chunk.resources.iter_mut().for_each(|resource| resource.down.clear());
        let mill = chunk.resources.iter_mut().find(|resource| resource.name == "mill").unwrap();
        let shift = &mut mill.calendar.as_mut().unwrap().shifts[0];
        shift.first_day.clear();
        shift.last_day.clear();
    };
    restore_edited(1, strip).unwrap();
    let edits: [fn(&mut Chunk); 7] = [
        |chunk| record(chunk, "kept").order = Some("chair".into()),
        |chunk| record(chunk, "kept").task.as_mut().unwrap().due = Some(1),
        |chunk| record(chunk, "kept").task.as_mut().unwrap().weight = Some(2),
        |chunk| record(chunk, "kept").task.as_mut().unwrap().step_from_opening = true,
        |chunk| record(chunk, "kept").task.as_mut().unwrap().needs[0].options[0].duration = Some(2),
        |chunk| {
            let calendar = chunk.resources.iter_mut().find_map(|resource| resource.calendar.as_mut());
            calendar.unwrap().shifts[0].last_day = "1970-01-02".into();
        },
        |chunk| {
            let outage = Outage { interval: Interval { start: 70, length: 10 }, units: None, id: "a".into() };
            chunk.resources.iter_mut().find(|resource| resource.name == "mill").unwrap().down.push(outage);
        },
    ];
    for edit in edits {
        let outcome = restore_edited(1, |chunk| {
            strip(chunk);
            edit(chunk);
        });
        let error = outcome.err().expect("it was accepted").to_string();
        assert!(error.contains("format 1"), "{error}");
    }
}
