//! A node under a database whose settings and publications are not the defaults.

use std::time::Duration;

use slotwise_store::Store;
use slotwise_store::postgres::{PostgresStore, Target};
use slotwise_tests::*;

use crate::{connect, eventually, ordinary_user};

#[tokio::test(flavor = "multi_thread")]
#[cfg_attr(not(postgres), ignore = "PostgreSQL is not installed")]
async fn bookings_survive_a_crash_after_synchronous_commit_is_turned_off_under_a_node() {
    // So that nothing syncs a commit by chance.
    let postgres = Postgres::start(&["wal_writer_delay = 10s", "bgwriter_delay = 10s", "autovacuum = off"]);
    let mut node = Server::start(&["--store", &postgres.url()]);
    let client = node.client().await;
    put_all(&client, &["r"]).await;
    postgres.reload_with("synchronous_commit", "off");
    for i in 0..50 {
        client.reserve(booking(&format!("k{i}"), i, i + 1, &["r"])).await.unwrap();
    }
    node.kill();
    postgres.crash();
    postgres.resume();
    assert_eq!(postgres.execute("SELECT max(last) FROM slotwise.log"), ["51"]);
    node.restart();
    assert_eq!(all_reservations(&client).await.len(), 50);
}

/// Has a trigger note the settings under which a node takes a namespace.
struct Witness {
    postgres: Postgres,
    url: String,
}

impl Witness {
    fn new() -> Witness {
        let postgres = Postgres::start(&[]);
        let witness = Witness { url: ordinary_user(&postgres), postgres };
        witness.open();
        witness.postgres.execute(
            "CREATE TABLE slotwise.seen (name text, value text);
             GRANT ALL ON slotwise.seen TO node;
             CREATE FUNCTION slotwise.note() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN
                 DELETE FROM slotwise.seen;
                 INSERT INTO slotwise.seen SELECT name, setting FROM pg_settings;
                 RETURN NULL;
             END $$;
             CREATE TRIGGER note AFTER INSERT ON slotwise.namespaces EXECUTE FUNCTION slotwise.note()",
        );
        witness
    }

    fn open(&self) -> PostgresStore {
        let store = PostgresStore::open(&Target::parse(&self.url).unwrap(), Duration::from_secs(60)).unwrap();
        store.join("here").unwrap();
        store
    }

    fn setting(&self, store: &PostgresStore, name: &str) -> String {
        store.acquire("n").unwrap().unwrap();
        self.postgres.execute(&format!("SELECT value FROM slotwise.seen WHERE name = '{name}'")).remove(0)
    }
}

#[test]
#[cfg_attr(not(postgres), ignore = "PostgreSQL is not installed")]
fn any_synchronous_commit_but_off_is_kept() {
    let witness = Witness::new();
    for (default, expected) in [("off", "on"), ("local", "local"), ("remote_apply", "remote_apply")] {
        witness.postgres.execute(&format!("ALTER ROLE node SET synchronous_commit = {default}"));
        let store = witness.open();
        assert_eq!(witness.setting(&store, "synchronous_commit"), expected);
        store.leave().unwrap();
    }
}

#[test]
#[cfg_attr(not(postgres), ignore = "PostgreSQL is not installed")]
fn neither_a_reload_nor_a_role_changes_what_a_session_relies_on() {
    let settings = [
        ("default_transaction_isolation", "serializable", "read committed"),
        ("statement_timeout", "20s", "0"),
        ("lock_timeout", "20s", "0"),
        ("client_min_messages", "error", "warning"),
        ("search_path", "public", "pg_catalog, pg_temp"),
    ];
    let witness = Witness::new();
    let running = witness.open();
    for (name, other, pinned) in settings {
        assert_eq!(witness.setting(&running, name), pinned);
        witness.postgres.reload_with(name, other);
        assert_eq!(witness.setting(&running, name), pinned);
        witness.postgres.execute(&format!("ALTER ROLE node SET {name} = '{other}'"));
    }
    running.leave().unwrap();
    let fresh = witness.open();
    for (name, _, pinned) in settings {
        assert_eq!(witness.setting(&fresh, name), pinned);
    }
}

const TABLES_WITHOUT_A_KEY: &str = "SELECT relname FROM pg_class WHERE relnamespace = 'slotwise'::regnamespace
    AND relkind = 'r' AND NOT EXISTS (SELECT FROM pg_index WHERE indrelid = pg_class.oid AND indisprimary)";
/// What version 0.1.0 runs at each start.
const RELEASED_FORMAT_TABLE: &str = "CREATE TABLE IF NOT EXISTS slotwise.format AS SELECT 0 AS version";

#[tokio::test(flavor = "multi_thread")]
#[cfg_attr(not(postgres), ignore = "PostgreSQL is not installed")]
async fn a_node_starts_and_runs_under_a_publication_of_all_tables() {
    let postgres = Postgres::start(&["wal_level = logical"]);
    postgres.execute("CREATE PUBLICATION everything FOR ALL TABLES");
    let mut node = Server::start(&["--store", &ordinary_user(&postgres), "--snapshot-after-bytes", "1"]);
    put_all(&node.client().await, &["r"]).await;
    eventually("a sweep", async || postgres.execute("SELECT first FROM slotwise.log").is_empty()).await;
    assert!(node.terminate().success());
    assert_eq!(postgres.execute(TABLES_WITHOUT_A_KEY), [""; 0]);
    postgres.execute(RELEASED_FORMAT_TABLE);
    assert_eq!(postgres.execute("SELECT version FROM slotwise.format"), ["2"]);
}

#[tokio::test(flavor = "multi_thread")]
#[cfg_attr(not(postgres), ignore = "PostgreSQL is not installed")]
async fn a_format_table_without_a_key_gets_one_unless_it_is_being_dumped() {
    let postgres = Postgres::start(&["wal_level = logical"]);
    let mut node = Server::start(&["--store", &postgres.url()]);
    put_all(&node.client().await, &["r"]).await;
    node.terminate();
    postgres.execute(&format!(
        "DROP TABLE slotwise.format; {RELEASED_FORMAT_TABLE}; UPDATE slotwise.format SET version = 1;
         CREATE PUBLICATION everything FOR ALL TABLES"
    ));

    let dump = connect(&postgres).await;
    dump.batch_execute("BEGIN; LOCK slotwise.format IN ACCESS SHARE MODE").await.unwrap();
    node.restart();
    node.terminate();
    assert_eq!(postgres.execute(TABLES_WITHOUT_A_KEY), ["format"]);
    dump.batch_execute("COMMIT").await.unwrap();

    node.restart();
    assert_eq!(postgres.execute(TABLES_WITHOUT_A_KEY), [""; 0]);
    assert_eq!(postgres.execute("UPDATE slotwise.format SET version = version RETURNING version"), ["2"]);
    node.client().await.reserve(booking("k", 0, 1, &["r"])).await.unwrap();
}
