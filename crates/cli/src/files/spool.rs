//! Sorts any number of reservations by start in a fixed amount of memory, by way of a temporary file.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::fs::File;
use std::io::{self, BufReader, BufWriter, Read, Write};
use std::ops::Range;
use std::os::unix::fs::FileExt;

use anyhow::{Context, Result};
use prost::Message;
use slotwise_client::v1::Reservation;

use crate::time::{Period, Time};

const RUN_BYTES: usize = if cfg!(test) { 500 } else { 16 << 20 };

/// It orders by start and then by id.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Item {
    start: Time,
    id: String,
    encoded: Vec<u8>,
}

#[derive(Default)]
pub struct Spool {
    unsorted: Vec<Item>,
    unsorted_bytes: usize,
    /// Made only once there is more than one run.
    file: Option<File>,
    /// Where each sorted run lies in the file.
    runs: Vec<Range<u64>>,
}

impl Item {
    fn of(reservation: &Reservation, encoded: Vec<u8>) -> Item {
        Item { start: Period::from(reservation.interval).start, id: reservation.id.clone(), encoded }
    }
}

impl Spool {
    pub fn add(&mut self, reservation: &Reservation) -> Result<()> {
        let item = Item::of(reservation, reservation.encode_to_vec());
        self.unsorted_bytes += size_of::<Item>() + item.id.len() + item.encoded.len();
        self.unsorted.push(item);
        if self.unsorted_bytes >= RUN_BYTES { self.write_run() } else { Ok(()) }
    }

    fn write_run(&mut self) -> Result<()> {
        let mut write = || -> io::Result<()> {
            let file = self.file.take().map_or_else(tempfile::tempfile, Ok)?;
            let mut writer = BufWriter::new(&*self.file.insert(file));
            let start = self.runs.last().map_or(0, |run| run.end);
            let mut end = start;
            self.unsorted.sort_unstable();
            for Item { encoded, .. } in self.unsorted.drain(..) {
                writer.write_all(&encoded.len().to_le_bytes())?;
                writer.write_all(&encoded)?;
                end += (size_of::<usize>() + encoded.len()) as u64;
            }
            self.unsorted_bytes = 0;
            self.runs.push(start..end);
            writer.flush()
        };
        write().context("cannot write a temporary file; TMPDIR names the folder for it")
    }

    pub fn for_each_in_order(mut self, mut take: impl FnMut(&Reservation) -> Result<()>) -> Result<()> {
        if self.file.is_some() {
            self.write_run()?;
        }
        let Some(file) = &self.file else {
            self.unsorted.sort_unstable();
            return self.unsorted.iter().try_for_each(|item| take(&Reservation::decode(&*item.encoded)?));
        };
        let mut runs = Vec::from_iter(self.runs.iter().map(|run| BufReader::new(Run { file, rest: run.clone() })));
        let mut heads = vec![Reservation::default(); runs.len()];
        let mut order = BinaryHeap::new();
        let mut unread = Vec::from_iter(0..runs.len());
        loop {
            for index in unread.drain(..) {
                if let Some(next) = read_next(&mut runs[index])? {
                    order.push(Reverse((Item::of(&next, Vec::new()), index)));
                    heads[index] = next;
                }
            }
            let Some(Reverse((_, index))) = order.pop() else { return Ok(()) };
            take(&heads[index])?;
            unread.push(index);
        }
    }
}

/// A part of a file.
struct Run<'a> {
    file: &'a File,
    rest: Range<u64>,
}

impl Read for Run<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let wanted = (self.rest.end - self.rest.start).min(buffer.len() as u64) as usize;
        let count = self.file.read_at(&mut buffer[..wanted], self.rest.start)?;
        self.rest.start += count as u64;
        Ok(count)
    }
}

fn read_next(run: &mut BufReader<Run>) -> Result<Option<Reservation>> {
    if run.buffer().is_empty() && run.get_ref().rest.is_empty() {
        return Ok(None);
    }
    let mut length = [0; size_of::<usize>()];
    run.read_exact(&mut length)?;
    let mut encoded = vec![0; usize::from_le_bytes(length)];
    run.read_exact(&mut encoded)?;
    Ok(Some(Reservation::decode(&*encoded)?))
}

#[test]
fn it_sorts_as_memory_does() {
    for seed in 0..100 {
        let mut rng = fastrand::Rng::with_seed(seed);
        let count = rng.usize(..60);
        let reservation = |index: usize| Reservation {
            id: format!("{}-{index}", rng.u8(..)),
            interval: Some(Period::starting(Time(rng.i64(-5..5)), crate::time::Length::HOUR).into()),
            order: "x".repeat(rng.usize(..3).pow(13)),
            ..Default::default()
        };
        let mut all = Vec::from_iter((0..count).map(reservation));
        let mut spool = Spool::default();
        for reservation in &all {
            spool.add(reservation).unwrap();
        }
        let mut sorted = Vec::new();
        let keep = |reservation: &Reservation| {
            sorted.push(reservation.clone());
            Ok(())
        };
        spool.for_each_in_order(keep).unwrap();
        crate::output::records::sort_by_start(&mut all);
        assert_eq!(sorted, all, "seed {seed}");
    }
}
