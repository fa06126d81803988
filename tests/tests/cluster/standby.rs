//! A database whose synchronous standby is absent, so that commits are written but never return.

use std::collections::HashSet;
use std::sync::Arc;
use std::time::Duration;

use slotwise_client::Code;
use slotwise_store::postgres::{PostgresStore, Target};
use slotwise_store::{Lease, Record, Store, conformance};
use slotwise_tests::*;
use tokio::task::{JoinHandle, spawn_blocking};

use crate::{connect, eventually, nodes, ordinary_user, sql};

const WAITING: &str = "FROM pg_stat_activity WHERE usename = 'node' AND wait_event = 'SyncRep'";
/// Each of a node's four sessions has one backend, and a second while it replaces the first.
const MOST_CONNECTIONS_PER_NODE: usize = 8;

/// Returns once a commit has been seen to wait, since the setting takes effect a little after the reload.
async fn lose_the_standby(postgres: &Postgres) {
    postgres.reload_with("synchronous_standby_names", "absent");
    let probe = connect(postgres).await;
    let write = "SELECT pg_logical_emit_message(true, '', '')";
    let cancel = "SELECT pg_cancel_backend(pid)::text FROM pg_stat_activity
                  WHERE usename = 'slotwise' AND wait_event = 'SyncRep'";
    let writing = async {
        loop {
            probe.batch_execute(write).await.unwrap();
        }
    };
    tokio::select! {
        () = writing => {}
        () = eventually("a waiting commit", async || !sql(postgres, cancel).await.is_empty()) => {}
    }
}

async fn waiting_backends(postgres: &Postgres) -> Vec<String> {
    sql(postgres, &format!("SELECT pid::text {WAITING}")).await
}

#[tokio::test(flavor = "multi_thread")]
#[cfg_attr(not(postgres), ignore = "PostgreSQL is not installed")]
async fn connections_stay_bounded_and_nothing_unreplicated_is_served() {
    let postgres = Postgres::start(&[]);
    let nodes = nodes(&ordinary_user(&postgres), 3, &["--lease", "1500ms"]);
    let client = nodes[0].client().await;
    put_all(&client, &["r"]).await;
    let impatient = nodes[0].impatient_client().await;
    lose_the_standby(&postgres).await;
    assert_eq!(impatient.reserve(booking("k", 0, 1, &["r"])).await.unwrap_err().code(), Code::Unavailable);

    let bound = nodes.len() * MOST_CONNECTIONS_PER_NODE;
    let mut stuck = HashSet::new();
    let watch = async || {
        let connections = sql(&postgres, "SELECT pid::text FROM pg_stat_activity WHERE usename = 'node'").await.len();
        assert!(connections <= bound, "{connections} connections");
        stuck.extend(waiting_backends(&postgres).await);
        stuck.len() > bound
    };
    eventually("more stuck commits than the bound", watch).await;
    for node in &nodes {
        assert_eq!(get(&node.impatient_client().await, "k").await.unwrap_err().code(), Code::Unavailable);
    }

    postgres.reload_with("synchronous_standby_names", "");
    client.reserve(booking("k", 0, 1, &["r"])).await.unwrap();
}

#[tokio::test(flavor = "multi_thread")]
#[cfg_attr(not(postgres), ignore = "PostgreSQL is not installed")]
async fn a_starting_node_ends_the_backends_that_earlier_runs_left_stuck() {
    let postgres = Postgres::start(&[]);
    let url = ordinary_user(&postgres);
    let flags = ["--store", &url, "--lease", "2s"];
    Server::start(&flags).terminate();
    lose_the_standby(&postgres).await;
    assert!(failed_start(&flags).contains("did not answer"));
    let left = waiting_backends(&postgres).await;
    assert_eq!(left.len(), 1);
    let old = format!("SELECT pid::text {WAITING} AND query_start < now() - interval '10 s'");
    eventually("ten seconds of waiting", async || sql(&postgres, &old).await == left).await;
    failed_start(&flags);
    assert!(!waiting_backends(&postgres).await.contains(&left[0]));
}

/// A store that holds a namespace, and whose standby then goes.
async fn stranded_store(postgres: &Postgres) -> (Arc<PostgresStore>, Lease) {
    let target = Target::parse(&ordinary_user(postgres)).unwrap();
    postgres.execute("ALTER ROLE node SET client_min_messages = error");
    let opened = tokio::task::block_in_place(|| {
        let store = PostgresStore::open(&target, Duration::from_secs(3)).unwrap();
        store.join("here").unwrap();
        let lease = store.acquire("n").unwrap().unwrap();
        (Arc::new(store), lease)
    });
    lose_the_standby(postgres).await;
    opened
}

fn append(store: &Arc<PostgresStore>, lease: Lease) -> JoinHandle<slotwise_store::Result<Vec<bool>>> {
    let record = Record::encode(&lease.namespace, &conformance::sample(1).1);
    let store = store.clone();
    spawn_blocking(move || store.append(&[(lease, record)]))
}

async fn cancel_each_wait_of<T>(postgres: &Postgres, work: JoinHandle<T>) -> T {
    let cancel = format!("SELECT pg_cancel_backend(pid)::text {WAITING}");
    let is_done = async || sql(postgres, &cancel).await.is_empty() && work.is_finished();
    eventually("the end of the work", is_done).await;
    work.await.unwrap()
}

#[tokio::test(flavor = "multi_thread")]
#[cfg_attr(not(postgres), ignore = "PostgreSQL is not installed")]
async fn a_commit_whose_wait_is_cancelled_is_neither_durable_nor_loaded() {
    let postgres = Postgres::start(&[]);
    let (store, lease) = stranded_store(&postgres).await;
    assert!(cancel_each_wait_of(&postgres, append(&store, lease)).await.is_err());
    // The record can be read, but only by a node that has acquired the namespace.
    assert_eq!(postgres.execute("SELECT first FROM slotwise.log"), ["1"]);
    assert!(cancel_each_wait_of(&postgres, spawn_blocking(move || store.acquire("n"))).await.is_err());
}

/// With its lease gone, sending the commit again writes nothing, and so does not wait for the standby.
#[tokio::test(flavor = "multi_thread")]
#[cfg_attr(not(postgres), ignore = "PostgreSQL is not installed")]
async fn a_former_owner_does_not_take_an_unreplicated_record_for_durable() {
    let postgres = Postgres::start(&[]);
    let (store, lease) = stranded_store(&postgres).await;
    let appending = append(&store, lease);
    eventually("a waiting commit", async || !waiting_backends(&postgres).await.is_empty()).await;
    // The table's lock keeps the second sending back until the epoch has changed.
    postgres.execute(&format!(
        "SELECT pg_terminate_backend(pid) {WAITING};
         LOCK slotwise.namespaces; UPDATE slotwise.namespaces SET epoch = DEFAULT"
    ));
    assert!(appending.await.unwrap().is_err());
    assert_eq!(postgres.execute("SELECT first FROM slotwise.log"), ["1"]);
}
