//! Servers that live and die one after the other on one disk, under mixed calls and a watcher.
//!
//! The seed fixes the calls, the faults and the settings. How threads interleave is left to the machine.

use std::sync::Arc;

use fastrand::Rng;
use slotwise_store::MemoryStore;
use slotwise_tests::history::{Call, History, Link, Load, Outcome, PATIENCE, Summary, Violation};

use crate::faulty_store::{Fault, FaultyStore};
use crate::rounds;

const LIVES: usize = 6;

async fn simulate(seed: u64, plant: fn(FaultyStore) -> FaultyStore) -> Result<Summary, Violation> {
    let (mut rng, disk, history) = (Rng::with_seed(seed), Arc::new(MemoryStore::default()), History::default());
    for _ in 0..LIVES {
        let fault = Fault { after_writes: rng.u32(..60), lands: rng.bool(), is_crash: rng.bool() };
        let store = Arc::new(plant(FaultyStore::new(&disk, fault)));
        // Held back until the audit is over, since a server that has just started may owe a snapshot.
        store.stall(true);
        let server = store.serve(|limits| limits.log_bytes = rng.choice([0, 1000, u64::MAX]).unwrap()).await;
        let link = Link::connect(&server.address().to_string(), PATIENCE).await;
        history.audit(&link).await;
        store.stall(false);
        let life = async {
            let mut load = Load::start(&history, link.callers(rng.usize(1..=6)), rng.u64(..));
            load.until("the fault strikes", || store.has_struck()).await;
            let refusal = async { while history.send(&link, &Call::ListBookings).await != Outcome::NotRun {} };
            tokio::time::timeout(PATIENCE, refusal).await.expect("the server goes on after its store failed");
            load.stop().await;
            server.stop().await.unwrap();
        };
        tokio::join!(life, history.record(&Call::ListBookings, link.follow()));
        history.note_restart();
    }
    let sound = Arc::new(FaultyStore::new(&disk, Fault { after_writes: u32::MAX, lands: true, is_crash: false }));
    let server = sound.serve(|_| {}).await;
    history.audit(&Link::connect(&server.address().to_string(), PATIENCE).await).await;
    server.stop().await.unwrap();
    history.check()
}

#[tokio::test(flavor = "multi_thread")]
async fn store_faults_and_crashes_lose_nothing_acknowledged() {
    let mut summaries = Vec::new();
    for seed in rounds("SLOTWISE_TEST_SEEDS", 8) {
        summaries.push(simulate(seed, |store| store).await.unwrap_or_else(|why| panic!("seed {seed}: {why:?}")));
    }
    let total = |count: fn(&Summary) -> usize| summaries.iter().map(count).sum::<usize>();
    let (replies, unknown, applied) = (total(|s| s.replies), total(|s| s.unknown), total(|s| s.unknown_applied));
    println!("{replies} replies, and {unknown} calls in doubt of which {applied} took effect");
    assert!(0 < applied && applied < unknown, "the faults should fall on both sides of a commit");
}

#[tokio::test(flavor = "multi_thread")]
async fn the_simulation_catches_a_planted_late_sync() {
    for seed in 0..8 {
        if simulate(seed, FaultyStore::syncing_late).await.is_err() {
            return;
        }
    }
    panic!("acknowledged writes were lost unnoticed");
}
