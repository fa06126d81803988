//! Every stored namespace is served, wherever it falls: on a node at its limit, or on one with an IPv6 address.

use std::net::TcpListener;

use slotwise_client::{Client, Code};
use slotwise_tests::*;

use crate::{eventually, owners};

const KUBERNETES_FILE: &str = include_str!("../../../deploy/kubernetes-cluster.yaml");

async fn create_namespaces(client: &Client) -> Vec<String> {
    let names = Vec::from_iter((0..40).map(|i| format!("n{i:02}")));
    for name in &names {
        put_all(&client.with_namespace(name), &["r"]).await;
    }
    names
}

async fn book_in_each(client: &Client, names: &[String], start: i64) {
    for name in names {
        client.with_namespace(name).reserve(booking(&format!("k{start}"), start, start + 1, &["r"])).await.unwrap();
    }
}

async fn assert_is_full(node: &Server) {
    let refusal = get(&node.impatient_client().await.with_namespace("new"), "k").await.unwrap_err();
    assert!(refusal.to_string().contains("--max-namespaces"), "{refusal}");
}

#[tokio::test(flavor = "multi_thread")]
#[cfg_attr(not(postgres), ignore = "PostgreSQL is not installed")]
async fn a_node_at_its_limit_reloads_a_namespace_that_failed() {
    let postgres = Postgres::start(&[]);
    let node = Server::start(&["--store", &postgres.url(), "--max-namespaces", "1"]);
    let client = node.client().await;
    put_all(&client, &["r"]).await;
    postgres.execute("UPDATE slotwise.namespaces SET epoch = DEFAULT");
    client.reserve(booking("k", 0, 1, &["r"])).await.unwrap();
    assert!(node.log().contains("dropped a namespace"));
    assert_is_full(&node).await;
}

#[tokio::test(flavor = "multi_thread")]
#[cfg_attr(not(postgres), ignore = "PostgreSQL is not installed")]
async fn a_node_at_its_limit_serves_what_is_handed_or_left_to_it() {
    let postgres = Postgres::start(&[]);
    let mut roomy = Server::start(&["--store", &postgres.url()]);
    let client = roomy.client().await;
    let names = create_namespaces(&client).await;
    for name in &names {
        let only_asked_about = client.with_namespace(format!("unused-{name}"));
        assert_eq!(get(&only_asked_about, "k").await.unwrap_err().code(), Code::NotFound);
    }
    let full = Server::start(&["--store", &postgres.url(), "--max-namespaces", "1"]);
    let share = async || owners(&postgres).await[..names.len()].iter().filter(|owner| **owner == full.address).count();
    eventually("a share for the new node", async || share().await >= 5).await;
    book_in_each(&client, &names, 0).await;

    roomy.terminate();
    book_in_each(&full.client().await, &names, 1).await;
    assert_is_full(&full).await;
    let all_names = "SELECT name FROM slotwise.namespaces ORDER BY name";
    eventually("forgetting the unused names", async || postgres.execute(all_names) == names).await;
}

/// What the Kubernetes file makes a pod advertise.
fn advertised_by_pod(ip: &str, port: u16) -> String {
    let line = KUBERNETES_FILE.lines().find(|line| line.contains("name: SLOTWISE_ADVERTISE")).unwrap();
    line.split('"').nth(1).unwrap().replace("$(POD_IP)", ip).replace("50051", &port.to_string())
}

#[tokio::test(flavor = "multi_thread")]
#[cfg_attr(not(postgres), ignore = "PostgreSQL is not installed")]
async fn nodes_reach_each_other_over_both_families_of_address() {
    let postgres = Postgres::start(&[]);
    let start = |host: &str, advertise: &dyn Fn(u16) -> String| {
        let listen = TcpListener::bind((host, 0)).unwrap().local_addr().unwrap();
        let flags = ["--store", &postgres.url(), "--listen", &listen.to_string(), "--advertise"];
        Server::start(&[&flags[..], &[&advertise(listen.port())]].concat())
    };
    let mut nodes = vec![start("127.0.0.1", &|port| advertised_by_pod("127.0.0.1", port))];
    // Some containers have no IPv6 at all.
    if TcpListener::bind("[::1]:0").is_ok() {
        nodes.push(start("::1", &|port| advertised_by_pod("::1", port)));
        nodes.push(start("::1", &|port| format!("::1:{port}")));
    }
    let names = create_namespaces(&nodes[0].client().await).await;
    let owners = owners(&postgres).await;
    for (node, time) in nodes.iter().zip(0..) {
        assert!(owners.contains(&node.address), "{} is not among {owners:?}", node.address);
        book_in_each(&node.client().await, &names, time).await;
    }
    for address in ["::1", "node", "http://node:50051", "[::]:50051"] {
        assert!(failed_start(&["--store", &postgres.url(), "--advertise", address]).contains("--advertise HOST:PORT"));
    }
}
