//! A cluster on its way from format 1 to format 2. A node of version 0.1.0 is played by its own SQL.

use slotwise_client::v1::operation::Kind;
use slotwise_client::v1::reservation_service_client::ReservationServiceClient;
use tokio::task::block_in_place;

use super::*;

const FORMAT_1_BACKUP: &[u8] = include_bytes!("../../fixtures/format-1/default.backup");
const FORMAT_1_SCHEMA: &str = concat!(
    "CREATE SCHEMA slotwise; CREATE TABLE slotwise.format AS SELECT 1 AS version;",
    include_str!("../../../crates/store/src/postgres/migration_1.sql")
);

fn old_join(address: &str) -> String {
    format!("INSERT INTO slotwise.nodes (address, expires_at) VALUES ('{address}', clock_timestamp() + '1 hour')")
}

fn stored_format(postgres: &Postgres) -> String {
    postgres.execute("SELECT version FROM slotwise.format").remove(0)
}

/// An old node that owns the namespace `theirs`, and a new one that gets all others.
struct MixedCluster {
    node: Server,
    /// Answers at the old node's address. It takes new fields, so only the new node can have refused them.
    old_owner: Server,
    postgres: Postgres,
}

impl MixedCluster {
    fn start() -> MixedCluster {
        let postgres = Postgres::start(&[]);
        let old_owner = Server::in_memory();
        postgres.execute(FORMAT_1_SCHEMA);
        postgres.execute(&old_join(&old_owner.address));
        postgres.execute("INSERT INTO slotwise.namespaces (name, owner) SELECT 'theirs', id FROM slotwise.nodes");
        // Of two nodes with one address, the later is always preferred.
        let node = Server::start(&["--store", &postgres.url(), "--advertise", &old_owner.address]);
        MixedCluster { node, old_owner, postgres }
    }

    fn stop_old_node(&self) {
        self.postgres.execute("DELETE FROM slotwise.nodes WHERE id = 1");
    }
}

fn step(id: &str, after: &[&str]) -> Task {
    let after = after.iter().map(|id| Link { id: id.to_string(), ..Default::default() }).collect();
    Task { after, order: "chair".into(), ..task(id, 10, 0, 900, &["r"]) }
}

#[track_caller]
fn assert_pending<T>(outcome: slotwise_client::Result<T>, addition: &str) {
    let error = outcome.err().expect("it was accepted");
    assert_eq!(
        (error.code(), error.reason()),
        (Code::FailedPrecondition, Some(ErrorReason::UpgradePending)),
        "{error}"
    );
    assert!(error.to_string().contains(addition), "{error}");
}

async fn backup_of(client: &Client) -> Vec<u8> {
    client.backup(BackupRequest::default()).await.unwrap().try_concat().await.unwrap()
}

async fn assert_refuses_additions(client: &Client) {
    assert_pending(client.insert(inserting(step("t", &[]))).await, "Task.order");
    let balanced = InsertRequest { placement: Placement::Balanced.into(), ..inserting(task("t", 1, 0, 9, &["r"])) };
    assert_pending(client.insert(balanced).await, "PLACEMENT_BALANCED");
    let order = InsertOrderRequest { tasks: vec![task("t", 1, 0, 9, &["r"])], ..Default::default() };
    assert_pending(client.insert_order(order).await, "InsertOrder");
    let rush = ReserveRequest { make_room: Some(MakeRoom::default()), ..booking("t", 0, 1, &["r"]) };
    assert_pending(client.reserve(rush).await, "make_room");
    let swap = BatchRequest { check_at_end: true, ..batch([Kind::Reserve(booking("t", 0, 1, &["r"]))]) };
    assert_pending(client.batch(swap).await, "check_at_end");
    let listing = ListReservationsRequest { order: "chair".into(), ..Default::default() };
    assert_pending(client.list_reservations(listing).await, "ListReservationsRequest.order");
    let mut nested = task("t", 1, 0, 9, &["r"]);
    nested.needs[0].options.push(Candidate { resource: "s".into(), duration: seconds(2), ..Default::default() });
    let plan = PlanRequest { tasks: vec![task("u", 1, 0, 9, &["r"]), nested], ..Default::default() };
    assert_pending(client.plan(plan, drop).await, "Candidate.duration");
    assert_eq!(all_reservations(client).await, []);
}

#[tokio::test(flavor = "multi_thread")]
#[cfg_attr(not(postgres), ignore = "PostgreSQL is not installed")]
async fn additions_are_refused_while_an_old_node_lives_whoever_owns_the_namespace() {
    let cluster = MixedCluster::start();
    let elsewhere = cluster.old_owner.client().await.with_namespace("elsewhere");
    put_all(&elsewhere, &["r"]).await;
    let new_backup = backup_of(&elsewhere).await;

    for namespace in ["ours", "theirs"] {
        let client = cluster.node.client().await.with_namespace(namespace);
        let bytes = Vec::from_iter(new_backup.iter().map(|byte| vec![*byte]));
        assert_pending(client.restore(stream::iter(bytes)).await, "a backup of format 2");
        put_all(&client, &["r"]).await;
        assert_refuses_additions(&client).await;

        // The operations of a pipeline's message are calls of their own.
        let reserve =
            |id, start, pausable| Kind::Reserve(ReserveRequest { pausable, ..booking(id, start, start + 1, &["r"]) });
        let kinds = [reserve("a", 0, true), reserve("b", 1, false), reserve("c", 2, true), reserve("d", 3, false)];
        let message =
            PipelineRequest { namespace: namespace.into(), operations: operations(kinds), ..Default::default() };
        let mut stub = ReservationServiceClient::new(cluster.node.channel().await);
        let mut answers = stub.pipeline(stream::iter([message])).await.unwrap().into_inner();
        let outcomes = answers.message().await.unwrap().unwrap().outcomes;
        let refused = Vec::from_iter(outcomes.iter().map(|outcome| outcome.reason.contains("UPGRADE_PENDING")));
        assert_eq!(refused, [true, false, true, false]);
        assert_eq!(Vec::from_iter(all_reservations(&client).await.into_iter().map(|own| own.id)), ["b", "d"]);
    }
    assert_eq!(all_reservations(&elsewhere.with_namespace("theirs")).await.len(), 2);
    assert_eq!(stored_format(&cluster.postgres), "1");
}

#[tokio::test(flavor = "multi_thread")]
#[cfg_attr(not(postgres), ignore = "PostgreSQL is not installed")]
async fn old_calls_keep_to_format_1_until_the_last_old_node_has_gone() {
    let mut cluster = MixedCluster::start();
    let client = cluster.node.client().await;
    client.with_namespace("restored").restore(stream::iter([FORMAT_1_BACKUP.to_vec()])).await.unwrap();
    put_all(&client, &["r"]).await;
    for id in ["pinned", "rescheduled", "later"] {
        client.insert(inserting(task(id, 10, 0, 900, &["r"]))).await.unwrap();
    }
    let pin = |id: &str| PinRequest { id: id.into(), ..Default::default() };
    let reschedule = RescheduleRequest { id: "rescheduled".into(), interval: Some(span(50, 60)), ..Default::default() };
    // It has to move the task "later", and so takes a search.
    let fixed = InsertRequest { pin: true, ..inserting(task("fixed", 10, 20, 30, &["r"])) };
    let answers = [
        client.pin(pin("pinned")).await.unwrap().reservation,
        client.reschedule(reschedule).await.unwrap().reservation,
        client.insert(InsertRequest { validate_only: true, ..fixed.clone() }).await.unwrap().reservation,
        client.insert(fixed.clone()).await.unwrap().reservation,
    ];
    for answer in answers.map(Option::unwrap) {
        assert_eq!((answer.task, answer.pinned_task), (None, None), "{}", answer.id);
    }
    let in_memory = all_reservations(&client).await;
    let backup = backup_of(&client).await;
    assert_eq!(slotwise_store::backup::format_of(&backup), Ok(1));
    client.with_namespace("copy").restore(stream::iter([backup])).await.unwrap();
    cluster.node.terminate();
    cluster.node.restart();
    let client = cluster.node.client().await;
    assert_eq!(all_reservations(&client).await, in_memory);

    cluster.stop_old_node();
    eventually("the migration", async || client.insert(inserting(step("cut", &[]))).await.is_ok()).await;
    assert_eq!(stored_format(&cluster.postgres), "2");
    assert!(client.insert(fixed).await.unwrap().replayed);
    assert!(client.pin(pin("later")).await.unwrap().reservation.unwrap().pinned_task.is_some());
    assert_eq!(slotwise_store::backup::format_of(&backup_of(&client).await), Ok(2));
}

#[tokio::test(flavor = "multi_thread")]
#[cfg_attr(not(postgres), ignore = "PostgreSQL is not installed")]
async fn an_old_node_that_joins_holds_the_migration_up_or_is_fenced_out() {
    let postgres = Postgres::start(&[]);
    postgres.execute(FORMAT_1_SCHEMA);
    let target = Target::parse(&postgres.url()).unwrap();
    let store = block_in_place(|| PostgresStore::open(&target, Duration::from_secs(60))).unwrap();
    let raise_format = || block_in_place(|| store.raise_format());

    // Its joining has not committed yet, so the migration cannot see it.
    let old_node = connect(&postgres).await;
    old_node.batch_execute(&format!("BEGIN; {}", old_join("old"))).await.unwrap();
    assert!(raise_format().unwrap_err().to_string().contains("lock timeout"));
    old_node.batch_execute("COMMIT; INSERT INTO slotwise.namespaces (name, owner) VALUES ('theirs', 1)").await.unwrap();
    raise_format().unwrap();
    assert_eq!(stored_format(&postgres), "1");

    // It pauses and is removed. Nobody has taken its namespace when it wakes up.
    let epoch = postgres.execute("SELECT epoch FROM slotwise.namespaces").remove(0);
    let old_append = format!(
        "INSERT INTO slotwise.log SELECT name, 1, 1, epoch, '' FROM slotwise.namespaces
         WHERE name = 'theirs' AND epoch = {epoch} FOR SHARE"
    );
    postgres.execute("DELETE FROM slotwise.nodes");
    raise_format().unwrap();
    assert_eq!(stored_format(&postgres), "2");
    assert_eq!(old_node.execute(&old_append, &[]).await.unwrap(), 0);
    let refusal = old_node.batch_execute(&old_join("old")).await.unwrap_err();
    assert!(refusal.as_db_error().unwrap().message().contains("format 2"));
}

#[tokio::test(flavor = "multi_thread")]
#[cfg_attr(not(postgres), ignore = "PostgreSQL is not installed")]
async fn a_fresh_database_has_format_2_and_its_links_and_gaps_outlast_their_node() {
    let postgres = Postgres::start(&[]);
    let mut nodes = nodes(&postgres.url(), 2, &["--lease", "2s"]);
    assert_eq!(stored_format(&postgres), "2");
    assert!(connect(&postgres).await.batch_execute(&old_join("old")).await.is_err());

    let client = nodes[0].client().await;
    client.put(Resource { up: vec![span(0, 6), span(20, 900)], ..resource("r", 1) }).await.unwrap();
    put_all(&client, &["s"]).await;
    let paint = Task { needs: vec![Need::one_of(["s"])], ..step("paint", &["cut"]) };
    let tasks = vec![Task { pausable: true, ..step("cut", &[]) }, paint];
    let order = InsertOrderRequest { tasks, placement: Placement::Earliest.into(), ..Default::default() };
    let placed = client.insert_order(order.clone()).await.unwrap().reservations;
    assert_eq!(placed[0].claims[0].gaps, [span(6, 20)]);

    let owner = owners(&postgres).await.remove(0);
    nodes.remove(nodes.iter().position(|node| node.address == owner).unwrap()).kill();
    let client = nodes[0].client().await;
    let steps = ListReservationsRequest { order: "chair".into(), ..Default::default() };
    eventually("the failover", async || get(&client, "cut").await.is_ok()).await;
    assert_eq!(client.list_reservations(steps).await.unwrap().reservations, placed);
    assert!(client.insert_order(order).await.unwrap().replayed);
    for (id, start) in [("paint", 10), ("cut", 100)] {
        let request = RescheduleRequest { id: id.into(), start: Some(at(start)), ..Default::default() };
        assert_eq!(client.reschedule(request).await.unwrap_err().reason(), Some(ErrorReason::OutOfOrder));
    }
    // Once the resource is up in the gap, that time is free, and the time on either side is not.
    client.put(resource("r", 1)).await.unwrap();
    assert_eq!(free(&client, "r", 0, 24).await, [(6, 20)]);
}
