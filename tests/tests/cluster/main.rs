//! Several real nodes on one real PostgreSQL: forwarding, spreading and handing over.
#![allow(clippy::unwrap_used, reason = "a failure here is a failed test")]

mod connecting;
mod placement;
mod settings;
mod standby;
mod upgrade;

use std::time::Duration;

use futures_util::future::join_all;
use futures_util::{StreamExt, TryStreamExt, stream};
use slotwise_client::v1::*;
use slotwise_client::{Client, Code};
use slotwise_store::conformance;
use slotwise_store::postgres::{PostgresStore, Target};
use slotwise_tests::*;

/// The nodes start together, so they also race to migrate.
fn nodes(url: &str, count: usize, flags: &[&str]) -> Vec<Server> {
    std::thread::scope(|scope| {
        let starting =
            Vec::from_iter((0..count).map(|_| scope.spawn(|| Server::start(&[&["--store", url], flags].concat()))));
        starting.into_iter().map(|node| node.join().unwrap()).collect()
    })
}

/// Returns the URL of a new role `node`, which may do no more than create a schema.
fn ordinary_user(postgres: &Postgres) -> String {
    let password = Postgres::PASSWORD;
    postgres
        .execute(&format!("CREATE ROLE node LOGIN PASSWORD '{password}'; GRANT CREATE ON DATABASE postgres TO node"));
    format!("{}?user=node", postgres.url())
}

async fn connect(postgres: &Postgres) -> tokio_postgres::Client {
    let (client, connection) = tokio_postgres::connect(&postgres.url(), tokio_postgres::NoTls).await.unwrap();
    tokio::spawn(connection);
    client
}

async fn sql(postgres: &Postgres, statement: &str) -> Vec<String> {
    connect(postgres).await.query(statement, &[]).await.unwrap().iter().map(|row| row.get(0)).collect()
}

/// The address of each namespace's owner, in order of name.
async fn owners(postgres: &Postgres) -> Vec<String> {
    sql(postgres, "SELECT address FROM slotwise.namespaces JOIN slotwise.nodes ON id = owner ORDER BY name").await
}

async fn eventually(what: &str, mut holds: impl AsyncFnMut() -> bool) {
    for _ in 0..600 {
        if holds().await {
            return;
        }
        tokio::time::sleep(Duration::from_millis(50)).await;
    }
    panic!("{what} did not happen");
}

#[test]
#[cfg_attr(not(postgres), ignore = "PostgreSQL is not installed")]
fn the_store_conforms_over_tls() {
    let (ours, theirs) = (Certificates::generate(), Certificates::generate());
    let postgres = Postgres::start_with_tls(&ours);
    let open = |query: &str| {
        PostgresStore::open(&Target::parse(&format!("{}{query}", postgres.url())).unwrap(), Duration::from_secs(60))
    };
    let trusting = |authority: &Certificates| format!("?sslmode=verify-full&sslrootcert={}", authority.path("ca.pem"));
    assert!(open("").is_err() && open(&trusting(&theirs)).is_err());
    let store = open(&trusting(&ours)).unwrap();
    store.join("here").unwrap();
    conformance::check(&store);
    conformance::check_fencing(&store);
}

#[tokio::test(flavor = "multi_thread")]
#[cfg_attr(not(postgres), ignore = "PostgreSQL is not installed")]
async fn any_node_takes_any_call_with_the_callers_credentials() {
    let (postgres, certificates) = (Postgres::start(&[]), Certificates::generate());
    let tokens = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&tokens, "[[token]]\nsecret = 'all'\nwrite = ['*']").unwrap();
    let [cert, key, ca] = ["server.pem", "server.key", "ca.pem"].map(|file| certificates.path(file));
    let flags =
        ["--tls-cert", &cert, "--tls-key", &key, "--tls-client-ca", &ca, "--tokens", tokens.path().to_str().unwrap()];
    let nodes = nodes(&postgres.url(), 3, &flags);
    let connect =
        |node: &Server| Client::builder([&node.address]).tls(certificates.identified()).token("all").connect();
    let clients: Vec<_> = join_all(nodes.iter().map(connect)).await.into_iter().map(Result::unwrap).collect();
    put_all(&clients[0], &["r"]).await;

    let mut names = vec!["default".to_owned()];
    for (client, i) in clients.iter().zip(0..) {
        let mut watch = client.watch(WatchRequest::default()).await.unwrap().skip(1);
        let booked = client.reserve(booking(&format!("k{i}"), i, i + 1, &["r"])).await.unwrap();
        assert_eq!(watch.next().await.unwrap().unwrap().events[0].reservation, booked.reservation);
        let refused = client.insert(inserting(task("t", 1, 0, 1, &["r"]))).await.unwrap_err();
        assert_eq!(refused.refusal().unwrap().blockers[0].reservation_ids, ["k0"]);
        let plan = PlanRequest { tasks: vec![task("p", 1, 0, 9, &["r"])], validate_only: true, ..Default::default() };
        assert_eq!(client.plan(plan, drop).await.unwrap().placed.len(), 1);

        let (expected, backup) =
            (all_reservations(client).await, client.backup(BackupRequest::default()).await.unwrap());
        let backup = backup.try_concat().await.unwrap();
        for (copy, reader) in clients.iter().enumerate() {
            let (forked, restored) = (format!("fork-{i}-{copy}"), format!("restore-{i}-{copy}"));
            client.fork(ForkRequest { target: forked.clone(), ..Default::default() }).await.unwrap();
            client.with_namespace(&restored).restore(stream::iter([backup.clone()])).await.unwrap();
            for name in [forked, restored] {
                assert_eq!(all_reservations(&reader.with_namespace(&name)).await, expected);
                names.push(name);
            }
        }
    }
    clients[1].delete_namespace(DeleteNamespaceRequest { namespace: names.pop().unwrap() }).await.unwrap();
    names.sort();
    for client in &clients {
        let listed = client.namespaces(ListNamespacesRequest { page_size: 4, ..Default::default() });
        assert_eq!(listed.map_ok(|namespace| namespace.name).try_collect::<Vec<_>>().await.unwrap(), names);
    }
    assert!(nodes.iter().all(|node| !node.log().contains(Postgres::PASSWORD)));
}

#[tokio::test(flavor = "multi_thread")]
#[cfg_attr(not(postgres), ignore = "PostgreSQL is not installed")]
async fn a_new_node_takes_its_share_and_a_stopping_one_hands_over_at_once() {
    let postgres = Postgres::start(&[]);
    let mut first = nodes(&postgres.url(), 1, &["--lease", "10s"]).remove(0);
    let client = first.client().await;
    let names = Vec::from_iter((0..40).map(|i| format!("n{i:02}")));
    for name in &names {
        put_all(&client.with_namespace(name), &["r"]).await;
    }
    let second = nodes(&postgres.url(), 1, &["--lease", "10s"]).remove(0);
    let share = async || owners(&postgres).await.iter().filter(|owner| **owner == second.address).count();
    eventually("a share for the new node", async || share().await >= 5).await;

    let kept = owners(&postgres).await.iter().rposition(|owner| *owner == first.address).unwrap();
    let both = Client::builder([&first.address, &second.address]).namespace(&names[kept]).connect().await.unwrap();
    let watch = both.watch(WatchRequest::default()).await.unwrap();
    both.reserve(booking("before", 0, 1, &["r"])).await.unwrap();
    assert!(first.terminate().success());
    // No retries, and well within the lease.
    let impatient = second.impatient_client().await;
    for name in &names {
        impatient.with_namespace(name).reserve(booking("after", 1, 2, &["r"])).await.unwrap();
    }
    let events = watch.flat_map(|message| stream::iter(message.unwrap().events));
    assert_eq!(
        events.take(2).map(|event| event.reservation.unwrap().id).collect::<Vec<_>>().await,
        ["before", "after"]
    );
}

#[tokio::test(flavor = "multi_thread")]
#[cfg_attr(not(postgres), ignore = "PostgreSQL is not installed")]
async fn nodes_are_not_ready_while_the_database_is_away_and_recover_by_themselves() {
    let postgres = Postgres::start(&[]);
    let nodes = nodes(&postgres.url(), 2, &["--http", "127.0.0.1:0"]);
    let client = nodes[0].client().await;
    put_all(&client, &["r"]).await;
    let all_answer =
        |path, status| nodes.iter().all(|node| http_get(node.http.as_ref().unwrap(), path, &[]).0 == status);
    postgres.crash();
    eventually("failing readiness", async || all_answer("/ready", 503)).await;
    assert!(all_answer("/live", 200));
    assert_eq!(get(&nodes[1].impatient_client().await, "k").await.unwrap_err().code(), Code::Unavailable);
    postgres.resume();
    eventually("readiness", async || all_answer("/ready", 200)).await;
    client.reserve(booking("k", 0, 1, &["r"])).await.unwrap();
}

#[tokio::test(flavor = "multi_thread")]
#[cfg_attr(not(postgres), ignore = "PostgreSQL is not installed")]
async fn backups_move_data_between_the_stores_and_a_newer_schema_is_refused() {
    let postgres = Postgres::start(&[]);
    let (embedded, mut shared) = (Server::start(&[]), nodes(&postgres.url(), 1, &[]).remove(0));
    let original = embedded.client().await;
    put_all(&original, &["r"]).await;
    original.insert(inserting(task("t", 5, 0, 50, &["r"]))).await.unwrap();
    let route = [original.clone(), shared.client().await, original.with_namespace("back")];
    for hop in route.windows(2) {
        let backup = hop[0].backup(BackupRequest::default()).await.unwrap();
        hop[1].restore(backup.map(Result::unwrap)).await.unwrap();
        assert_eq!(all_reservations(&hop[1]).await, all_reservations(&original).await);
    }
    shared.terminate();
    sql(&postgres, "UPDATE slotwise.format SET version = 99").await;
    let log = failed_start(&["--store", &postgres.url()]);
    assert!(log.contains("format 99") && !log.contains(Postgres::PASSWORD), "{log}");
    let log = failed_start(&["--store", &postgres.url().replace(Postgres::PASSWORD, "hunter2")]);
    assert!(log.contains("authentication failed") && !log.contains("hunter2"), "{log}");
}
