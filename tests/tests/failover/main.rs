//! Faults in a cluster under load. Each test ends by checking that the history is linearizable, which covers that nothing
//! acknowledged was lost, nothing overbooked, and no read stale.
#![allow(clippy::unwrap_used, reason = "a failure here is a failed test")]

mod cluster;
mod proxy;

use std::time::Duration;

use cluster::Cluster;
use futures_util::future::join_all;
use rustix::process::Signal;
use slotwise_tests::history::{Call, Edit, Load, Outcome};

const LEASE: Duration = Duration::from_secs(2);
/// So that a new owner has a snapshot to load, and an old one may be stopped amid one.
const SNAPSHOTS: &[&str] = &["--snapshot-after-bytes", "2048"];

#[tokio::test(flavor = "multi_thread")]
#[cfg_attr(not(postgres), ignore = "PostgreSQL is not installed")]
async fn the_owner_is_killed() {
    let mut cluster = Cluster::at_work(LEASE, SNAPSHOTS).await;
    let owner = cluster.await_owner(|_| true).await;
    cluster.nodes[owner].server.kill();
    cluster.await_takeover_from(owner).await;
    cluster.nodes[owner].server.restart();
    cluster.await_owner(|new| new == owner).await;
    cluster.check().await;
}

#[tokio::test(flavor = "multi_thread")]
#[cfg_attr(not(postgres), ignore = "PostgreSQL is not installed")]
async fn the_owner_is_paused_past_its_lease() {
    let cluster = Cluster::at_work(LEASE, SNAPSHOTS).await;
    let owner = cluster.await_owner(|_| true).await;
    cluster.nodes[owner].server.signal(Signal::STOP);
    cluster.await_takeover_from(owner).await;
    cluster.nodes[owner].server.signal(Signal::CONT);
    cluster.await_owner(|new| new == owner).await;
    cluster.check().await;
}

#[tokio::test(flavor = "multi_thread")]
#[cfg_attr(not(postgres), ignore = "PostgreSQL is not installed")]
async fn the_owner_is_cut_off_from_the_database() {
    let cluster = Cluster::at_work(LEASE, SNAPSHOTS).await;
    let owner = cluster.await_owner(|_| true).await;
    let node = &cluster.nodes[owner];
    node.proxy.cut(true);
    cluster.await_takeover_from(owner).await;
    assert!(!node.is_ready());

    // The commit that it sent as the owner arrives now.
    node.proxy.cut(false);
    cluster.await_owner(|new| new == owner).await;
    cluster.check().await;
}

/// The hardest case: it has no commit to wait for and cannot ask the database, so only its own clock can stop it.
#[tokio::test(flavor = "multi_thread")]
#[cfg_attr(not(postgres), ignore = "PostgreSQL is not installed")]
async fn a_former_owner_serves_no_stale_read() {
    let mut cluster = Cluster::at_work(LEASE, &[]).await;
    cluster.load.stop().await;
    let owner = cluster.await_owner(|_| true).await;
    let (node, link) = (&cluster.nodes[owner], cluster.nodes[owner].link().await);
    cluster.history.audit(&link).await;
    node.server.signal(Signal::STOP);
    node.proxy.cut(true);
    cluster.await_owner(|new| new != owner).await;
    cluster.load = Load::start(&cluster.history, cluster.nodes[(owner + 1) % 3].link().await.callers(3), 1);
    cluster.work_a_while().await;

    let reads = join_all((0..8).map(|_| cluster.history.send(&link, &Call::ListBookings)));
    let resume = async {
        tokio::time::sleep(Duration::from_millis(50)).await;
        node.server.signal(Signal::CONT);
    };
    assert_eq!(tokio::join!(reads, resume).0, vec![Outcome::NotRun; 8]);
    node.proxy.cut(false);
    cluster.check().await;
}

#[tokio::test(flavor = "multi_thread")]
#[cfg_attr(not(postgres), ignore = "PostgreSQL is not installed")]
async fn a_node_that_loses_its_lease_while_it_loads_serves_again() {
    let mut cluster = Cluster::at_work(LEASE, &[]).await;
    // A write would tell the node that what it loaded is out of date.
    cluster.load.stop().await;
    let owner = cluster.await_owner(|_| true).await;
    // The proxy knows a load by its reservations, and the callers may just have deleted the namespace. If this is
    // refused, there are some already.
    let booking = Edit::Reserve { id: 0, span: (0, 1), claims: vec![(0, 1)], is_hold: false };
    let edits = vec![Edit::PutResource { resource: 0, capacity: 3 }, booking];
    cluster.history.send(&cluster.nodes[owner].link().await, &Call::Batch { edits, validate_only: false }).await;
    cluster.nodes.iter().for_each(|node| node.proxy.hold_loads(true));
    cluster.nodes.remove(owner).server.kill();
    let heir = cluster.await_owner(|_| true).await;
    let (node, other) = (&cluster.nodes[heir], &cluster.nodes[1 - heir]);
    cluster.load.until("the heir loads", || node.proxy.has_held_a_load()).await;
    other.proxy.hold_loads(false);
    node.proxy.cut(true);
    cluster.await_owner(|new| new != heir).await;

    // It finishes loading only after it has joined anew and been given the namespace back.
    node.proxy.cut(false);
    cluster.await_owner(|new| new == heir).await;
    node.proxy.hold_loads(false);
    cluster.history.audit(&node.link().await).await;
    cluster.history.check().unwrap();
}

#[tokio::test(flavor = "multi_thread")]
#[cfg_attr(not(postgres), ignore = "PostgreSQL is not installed")]
async fn the_database_crashes_and_restarts() {
    let cluster = Cluster::at_work(LEASE, SNAPSHOTS).await;
    cluster.database.crash();
    cluster.database.resume();
    cluster.work_a_while().await;

    // This time it stays away until every lease has run out.
    cluster.database.crash();
    cluster.load.until("no node is ready", || !cluster.nodes.iter().any(|node| node.is_ready())).await;
    for node in &cluster.nodes {
        assert_eq!(cluster.history.send(&node.link().await, &Call::ListBookings).await, Outcome::NotRun);
    }
    cluster.database.resume();
    cluster.check().await;
}

#[tokio::test(flavor = "multi_thread")]
#[cfg_attr(not(postgres), ignore = "PostgreSQL is not installed")]
async fn a_commit_whose_answer_is_lost_is_settled_from_the_log() {
    // With a long lease and no snapshots, only commits are lost and nothing else can leave a call in doubt.
    let cluster = Cluster::at_work(Duration::from_secs(30), &[]).await;
    let node = &cluster.nodes[cluster.await_owner(|_| true).await];
    for (commits, answers) in [(0, 1), (1, 0), (1, 1), (0, 3)] {
        node.proxy.lose(commits, answers);
        cluster.load.until("the commits are lost", || node.proxy.has_lost_all()).await;
        cluster.work_a_while().await;
    }
    assert_eq!(node.server.log().matches("the outcome of a commit is unknown").count(), 7);
    assert_eq!(cluster.check().await.unknown, 0);
}
