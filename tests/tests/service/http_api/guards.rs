//! Tokens, limits, deadlines and metrics hold over HTTP as they do over gRPC.

use std::io::Write;
use std::net::TcpStream;

use super::*;
use crate::access::{SPECIAL, TOKENS, file, is_read};
use crate::gzip::unfinished_gzip;

fn guarded() -> Server {
    let tokens = file(TOKENS);
    let flags = ["--memory", "--log", "trace", "--tokens", tokens.path().to_str().unwrap()];
    Server::start(&[API.as_slice(), &flags].concat())
}

/// Sends the head of a call, and never its body.
fn unfinished_call(server: &Server, header: &str) -> HttpAnswer {
    let mut socket = TcpStream::connect(server.http.as_ref().unwrap()).unwrap();
    write!(socket, "POST /slotwise.v1.{RESERVE} HTTP/1.0\r\n{JSON}\r\n{header}\r\ncontent-length: 9\r\n\r\n").unwrap();
    HttpAnswer::read_from(socket)
}

#[test]
fn every_method_needs_a_token_that_covers_it_in_every_dialect() {
    let server = guarded();
    for method in methods() {
        for dialect in DIALECTS {
            let what = format!("{} as {dialect:?}", method.name());
            let outcome = |headers: &[&str]| dialect.outcome(&server, &method, headers, &json!({}));
            let as_user = |user: &str| outcome(&[&format!("authorization: Bearer secret-of-{user}")]);
            assert_eq!([outcome(&[]), as_user("nobody")], ["unauthenticated"; 2], "{what}");
            if !SPECIAL.contains(&method.name()) {
                assert_eq!(as_user("stranger"), "permission_denied", "{what}");
                assert_eq!(as_user("team") != "permission_denied", is_read(method.name()), "{what}");
            }
        }
    }
    let description = |headers| http_get(server.http.as_ref().unwrap(), "/openapi.json", headers).0;
    assert_eq!([description(&[]), description(&["authorization: Bearer secret-of-stranger"])], [401, 200]);
    assert!(!server.log().contains("secret-of"));
}

#[test]
fn a_stranger_is_turned_away_before_the_request_is_read() {
    let server = guarded();
    let answer = unfinished_call(&server, "authorization: Bearer guess");
    assert_eq!((answer.status, answer.header("www-authenticate")), (401, Some("Bearer")));
}

#[tokio::test]
async fn the_limit_on_a_request_holds_for_every_method_in_every_dialect() {
    let (server, _client) = serving_http(&["--max-message-bytes", "1000"]).await;
    for method in methods() {
        // Any field will do that can be made long.
        let fields = Vec::from_iter(method.input().fields());
        let text = fields.iter().find(|field| field.kind() == prost_reflect::Kind::String && !field.is_list());
        let list = fields.iter().find(|field| field.is_list() && field.kind().as_message().is_some());
        let request = match (text, list) {
            (Some(text), _) => json!({text.name(): "x".repeat(1000)}),
            (None, list) => json!({list.unwrap().name(): vec![json!({}); 600]}),
        };
        for dialect in DIALECTS {
            assert_eq!(dialect.outcome(&server, &method, &[], &request), "invalid_argument");
        }
        assert_fails(call(&server, &name_of(&method), &request), 400, "--max-message-bytes");
    }
    // These would be valid but for their size.
    let reserve = methods().into_iter().find(|method| method.name() == "Reserve").unwrap();
    for (label_bytes, outcome) in [(1000, "invalid_argument"), (800, "ok")] {
        let mut request = booking_json("a");
        request["labels"] = json!({"note": "x".repeat(label_bytes)});
        assert_eq!(DIALECTS.map(|dialect| dialect.outcome(&server, &reserve, &[], &request)), [outcome; 4]);
    }
}

#[tokio::test]
async fn inflating_stops_at_the_limit() {
    let (server, _client) = serving_http(&["--max-message-bytes", "1000000"]).await;
    for (inflated_bytes, problem) in [(900_000, "is not valid gzip"), (2_000_000, "is larger than the limit")] {
        let answer = post(&server, RESERVE, &[JSON, "content-encoding: gzip"], &unfinished_gzip(inflated_bytes));
        assert_fails(answer, 400, problem);
    }
}

#[tokio::test]
async fn json_that_would_swell_past_the_memory_limit_is_not_parsed() {
    let (server, _client) = serving_http(&["--max-memory-bytes", "50000000", "--max-batch", "10"]).await;
    let releases = |count| json!({"operations": vec![json!({"release": {"id": "a"}}); count]});
    assert_fails(call(&server, "ReservationService/Batch", &releases(100_000)), 429, "--max-memory-bytes");
    assert_fails(call(&server, "ReservationService/Batch", &releases(1000)), 400, "operations");
    assert_eq!(server.counted_bytes("work"), 0);
}

#[tokio::test]
async fn streams_share_one_limit_with_grpc_and_leave_room_for_probes() {
    let (server, client) = serving_http(&["--max-streams", "600"]).await;
    let mut watches: Vec<_> = (0..600).map(|_| call(&server, WATCH, &json!({}))).collect();
    assert!(watches.iter().all(|watch| watch.status == 200));
    let watch = methods().into_iter().find(|method| method.name() == "Watch").unwrap();
    assert_eq!(DIALECTS.map(|dialect| dialect.outcome(&server, &watch, &[], &json!({}))), ["resource_exhausted"; 4]);
    drop(client);
    assert_eq!(
        reason(server.impatient_client().await.watch(Default::default()).await.map(drop)),
        ErrorReason::Overloaded
    );
    assert_eq!(http_get(server.http.as_ref().unwrap(), "/ready", &[]).0, 200);

    watches.pop();
    eventually("a watcher that left gave up its place", || call(&server, WATCH, &json!({})).status == 200).await;
}

#[tokio::test]
async fn a_timeout_covers_the_whole_call() {
    let (server, _client) = serving_http(&[]).await;
    assert_fails(unfinished_call(&server, "connect-timeout-ms: 100"), 504, "deadline");
    let within = |timeout: &str| {
        let header = format!("connect-timeout-ms: {timeout}");
        post(&server, "ResourceService/ListResources", &[JSON, &header], b"{}").status
    };
    assert_eq!(["0", "9999999999", "10000000000", "5s", "-1"].map(within), [504, 200, 400, 400, 400]);
}

#[tokio::test]
async fn a_caller_that_falls_silent_loses_its_connection() {
    let (server, _client) = serving_http(&[]).await;
    assert_fails(unfinished_call(&server, "accept: */*"), 400, "fell silent");
}

#[tokio::test]
async fn calls_are_counted_with_those_of_grpc() {
    let (server, _client) = serving_http(&[]).await;
    for request in [booking_json("a"), booking_json("b"), booking_json("c"), json!({"colour": 1})] {
        call(&server, RESERVE, &request);
    }
    let count =
        |code: &str| server.gauge(&format!(r#"slotwise_calls_total{{method="slotwise.v1.{RESERVE}",code="{code}"}}"#));
    assert_eq!(["OK", "FAILED_PRECONDITION", "INVALID_ARGUMENT"].map(count), [1, 2, 1]);
    assert_eq!(server.gauge("slotwise_refusals_total"), 2);
}
