//! What a server uses of memory and disk, and ways to make it use much.

use std::fs;
use std::ops::Range;
use std::path::Path;
use std::time::{Duration, Instant};

use slotwise_client::v1::operation::Kind;
use slotwise_client::v1::{BatchRequest, PruneRequest, ReserveRequest};

use crate::history::PATIENCE;
use crate::{Server, at, batch, booking, http_get};

impl Server {
    /// What `slotwise_memory_bytes` says for one use. The server needs `--http`.
    pub fn counted_bytes(&self, purpose: &str) -> usize {
        self.gauge(&format!("slotwise_memory_bytes{{use=\"{purpose}\"}}"))
    }

    pub fn gauge(&self, name: &str) -> usize {
        let (_, metrics) = http_get(self.http.as_ref().unwrap(), "/metrics", &[]);
        metrics.lines().find_map(|line| line.strip_prefix(name)?.trim().parse::<f64>().ok()).unwrap() as usize
    }

    pub fn resident_bytes(&self) -> usize {
        self.status_bytes("VmRSS:")
    }

    pub fn peak_resident_bytes(&self) -> usize {
        self.status_bytes("VmHWM:")
    }

    /// All that its threads have used so far, to a hundredth of a second.
    pub fn processor_time(&self) -> Duration {
        let stat = fs::read_to_string(format!("/proc/{}/stat", self.pid().as_raw_nonzero())).unwrap();
        let after_name = stat.rsplit_once(')').unwrap().1.split_whitespace();
        let user_and_system = after_name.skip(11).take(2).map(|ticks| ticks.parse::<u64>().unwrap());
        Duration::from_millis(10 * user_and_system.sum::<u64>())
    }

    fn status_bytes(&self, label: &str) -> usize {
        let status = fs::read_to_string(format!("/proc/{}/status", self.pid().as_raw_nonzero())).unwrap();
        let kibibytes = status.lines().find_map(|line| line.strip_prefix(label)?.trim().strip_suffix(" kB"));
        kibibytes.unwrap().parse::<usize>().unwrap() * 1024
    }
}

pub fn folder_bytes(folder: &Path) -> u64 {
    fs::read_dir(folder).unwrap().filter_map(|file| Some(file.ok()?.metadata().ok()?.len())).sum()
}

/// Waits for something that the server does in the background.
pub async fn eventually(what: &str, mut has_happened: impl FnMut() -> bool) {
    let started = Instant::now();
    while !has_happened() {
        assert!(started.elapsed() < PATIENCE, "it never came true that {what}");
        tokio::time::sleep(Duration::from_millis(10)).await;
    }
}

/// Books the resource `r` for the second `index`, with a label of `label_bytes` unless that is zero.
pub fn numbered_booking(index: i64, label_bytes: usize) -> ReserveRequest {
    let labels = (label_bytes > 0).then(|| ("note".into(), "x".repeat(label_bytes))).into_iter().collect();
    ReserveRequest { labels, ..booking(&format!("{index:08}"), index, index + 1, &["r"]) }
}

pub fn numbered_bookings(indexes: Range<i64>, label_bytes: usize) -> BatchRequest {
    batch(indexes.map(|index| Kind::Reserve(numbered_booking(index, label_bytes))))
}

pub fn pruning(before: i64) -> PruneRequest {
    PruneRequest { before: Some(at(before)), ..Default::default() }
}
