//! What the server itself says at a call's deadline. A stock client shows that whenever it beats the client's own timer.

use std::time::Duration;

use rustix::process::Signal;
use tonic::Status;

use crate::frames::Connection;
use crate::prelude::*;
use crate::two_nodes::TwoNodes;

const TIMEOUT: &[(&str, &str)] = &[("grpc-timeout", "100m")];
const RESERVE: &str = "slotwise.v1.ReservationService/Reserve";
const PIPELINE: &str = "slotwise.v1.ReservationService/Pipeline";
const RESTORE: &str = "slotwise.v1.NamespaceService/Restore";
const WATCH: &str = "slotwise.v1.NamespaceService/Watch";

#[track_caller]
fn assert_out_of_time(status: Status) {
    assert_eq!(status.code(), Code::DeadlineExceeded, "{status}");
    assert_eq!(slotwise_client::Error::from(status).reason(), Some(ErrorReason::OutOfTime));
}

#[tokio::test]
async fn a_call_of_any_shape_ends_with_deadline_exceeded() {
    let (server, client) = serving(&["r"]).await;
    let connection = Connection::to(&server.address).await;
    // These wait for a request that never comes.
    for method in [RESERVE, PIPELINE, RESTORE, WATCH] {
        assert_out_of_time(connection.open(method, TIMEOUT).await.finish().await);
    }
    for method in [WATCH, "grpc.health.v1.Health/Watch"] {
        assert_out_of_time(connection.call(method, TIMEOUT, &()).await);
    }
    assert_out_of_time(connection.call(RESERVE, &[("grpc-timeout", "0n")], &booking("late", 0, 1, &["r"])).await);
    assert!(ids(&client).await.is_empty());
}

#[tokio::test]
async fn the_longest_timeout_and_a_malformed_one_do_not_end_a_call() {
    let (server, _) = serving(&["r"]).await;
    let connection = Connection::to(&server.address).await;
    for timeout in ["99999999H", "999999999H", "5", "m", "-1S"] {
        let status = connection.call(RESERVE, &[("grpc-timeout", timeout)], &booking("k", 0, 1, &["r"])).await;
        assert_eq!(status.code(), Code::Ok, "{timeout}: {status}");
    }
}

#[tokio::test(flavor = "multi_thread")]
#[cfg_attr(not(postgres), ignore = "PostgreSQL is not installed")]
async fn a_forwarded_call_ends_with_deadline_exceeded() {
    let nodes = TwoNodes::start(&[]).await;
    let connection = Connection::to(&nodes.forwarder.address).await;
    assert_out_of_time(connection.call(WATCH, TIMEOUT, &()).await);

    nodes.owner.signal(Signal::STOP);
    // Repeated, since the node's own timer races with that of its call to the owner.
    for _ in 0..20 {
        assert_out_of_time(connection.call(RESERVE, &[("grpc-timeout", "10m")], &booking("k", 0, 1, &["r"])).await);
    }
    for method in [WATCH, PIPELINE, RESTORE] {
        assert_out_of_time(connection.call(method, TIMEOUT, &()).await);
    }

    let client = Client::builder([&nodes.forwarder.address]).timeout(Duration::from_millis(100));
    let client = client.retry_for(Duration::ZERO).connect().await.unwrap();
    let read = get(&client, "k").await.unwrap_err();
    assert_eq!((read.code(), read.is_outcome_unknown()), (Code::DeadlineExceeded, false));
    let piped = client.reserve(booking("k", 0, 1, &["r"])).await.unwrap_err();
    let unary = client.put(Resource::named("s")).await.unwrap_err();
    for write in [piped, unary] {
        assert_eq!((write.code(), write.is_outcome_unknown()), (Code::DeadlineExceeded, true));
    }
}

#[tokio::test]
async fn calls_that_are_given_up_together_leave_their_connection_open() {
    let (server, _) = serving(&["r"]).await;
    let connection = Connection::to(&server.address).await;
    let reserve = async || connection.call(RESERVE, &[], &booking("k", 0, 1, &["r"])).await.code();
    assert_eq!(reserve().await, Code::Ok);
    server.signal(Signal::STOP);
    for _ in 0..100 {
        let mut call = connection.open(RESERVE, &[]).await;
        // Lets the headers go out before the reset.
        tokio::time::sleep(Duration::from_millis(1)).await;
        call.requests.send_reset(h2::Reason::CANCEL);
    }
    server.signal(Signal::CONT);
    assert_eq!(reserve().await, Code::Ok);
}
