//! Histories of concurrent callers of the real binary, and of proxies with bugs planted in them.

use std::collections::HashMap;
use std::sync::Mutex;

use slotwise_tests::Server;
use slotwise_tests::history::{
    Answer, Call, History, Link, Load, Outcome, PATIENCE, Reply, Service, Summary, Violation,
};

use crate::rounds;

async fn record<S: Service>(flags: &[&str], seed: u64, proxy: impl Fn(Link) -> S) -> Result<Summary, Violation> {
    let (server, history) = (Server::start(flags), History::default());
    let links = [Link::connect(&server.address, PATIENCE).await, Link::connect(&server.address, PATIENCE).await];
    let mut load = Load::start(&history, links.iter().flat_map(|link| link.callers(6)).map(proxy), seed);
    load.advance(500).await;
    load.stop().await;
    history.audit(&links[0]).await;
    history.check()
}

#[tokio::test(flavor = "multi_thread")]
async fn concurrent_calls_are_linearizable() {
    for seed in rounds("SLOTWISE_TEST_SEEDS", 2) {
        for flags in [&["--memory"][..], &["--snapshot-after-bytes", "4096"]] {
            let summary = record(flags, seed, |link| link).await.unwrap();
            println!("seed {seed} with {flags:?}: {summary:?}");
            assert_eq!(summary.unknown, 0, "a healthy server left calls without a reply");
        }
    }
}

/// Now and then it hangs up on a write.
struct Fickle(Link, Mutex<fastrand::Rng>);

impl Service for Fickle {
    async fn send(&self, call: &Call) -> Outcome {
        let leaves = !call.is_read() && self.1.lock().unwrap().u8(..40) == 0;
        let turns = self.1.lock().unwrap().u8(..20);
        let impatience = async {
            for _ in 0..turns {
                tokio::task::yield_now().await;
            }
        };
        tokio::select! {
            biased;
            outcome = self.0.send(call) => outcome,
            () = impatience, if leaves => Outcome::Unknown,
        }
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_call_whose_caller_leaves_takes_effect_whole_or_not_at_all() {
    let seeds = Mutex::new(fastrand::Rng::with_seed(0));
    let summary = record(&[], 0, |link| Fickle(link, seeds.lock().unwrap().fork().into())).await.unwrap();
    println!("{summary:?}");
    assert!(summary.unknown > 0, "no caller left in time");
}

/// Planted bug: it uses the reply to each read a second time.
struct Caching(Link, Mutex<HashMap<Call, Outcome>>);

impl Service for Caching {
    async fn send(&self, call: &Call) -> Outcome {
        if let Some(outcome) = self.1.lock().unwrap().remove(call) {
            return outcome;
        }
        let outcome = self.0.send(call).await;
        self.1.lock().unwrap().extend(call.is_read().then(|| (call.clone(), outcome.clone())));
        outcome
    }
}

/// Planted bug: it intersects resources that it reads one after the other.
struct Tearing(Link);

impl Service for Tearing {
    async fn send(&self, call: &Call) -> Outcome {
        let Call::Intersect { resources } = call else { return self.0.send(call).await };
        let (mut common, mut latest) = (vec![(i64::MIN, i64::MAX)], 0);
        for resource in resources {
            let outcome = self.0.send(&Call::Query { resource: *resource }).await;
            let Outcome::Replied(Reply::Answered(Answer::Free(free), revision)) = outcome else { return outcome };
            let overlaps = common.iter().flat_map(|a| free.iter().map(|b| (a.0.max(b.0), a.1.min(b.1))));
            (common, latest) = (overlaps.filter(|(start, end)| start < end).collect(), revision);
        }
        Outcome::Replied(Reply::Answered(Answer::Free(common), latest))
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn the_checker_catches_a_planted_stale_read() {
    assert!(record(&["--memory"], 0, |link| Caching(link, Mutex::default())).await.is_err());
}

#[tokio::test(flavor = "multi_thread")]
async fn the_checker_catches_a_planted_torn_read() {
    assert!(record(&["--memory"], 0, Tearing).await.is_err());
}

/// Planted bug: it loses the link of each task.
struct Unlinking(Link);

impl Service for Unlinking {
    async fn send(&self, call: &Call) -> Outcome {
        let mut call = call.clone();
        if let Call::Insert { after, .. } = &mut call {
            *after = None;
        }
        self.0.send(&call).await
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn the_checker_catches_a_planted_lost_link() {
    assert!(record(&["--memory"], 0, Unlinking).await.is_err());
}

/// Planted bug: it does not tell of the task that moved.
struct Secretive(Link);

impl Service for Secretive {
    async fn send(&self, call: &Call) -> Outcome {
        match self.0.send(call).await {
            Outcome::Replied(Reply::Answered(Answer::MadeRoom(new, _), revision)) => {
                Outcome::Replied(Reply::Answered(Answer::Bookings(vec![new]), revision))
            }
            outcome => outcome,
        }
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn the_checker_catches_a_planted_hidden_move() {
    // Few calls move a task, so one history may have none.
    for seed in 0..30 {
        if record(&["--memory"], seed, Secretive).await.is_err() {
            return;
        }
    }
    panic!("every history passed");
}
