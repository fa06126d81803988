//! The protocol: what is asked and answered.

use std::io::Write;
use std::net::TcpStream;

use flate2::write::GzEncoder;
use rustix::process::Signal;

use super::*;
use crate::frames::Connection;
use crate::two_nodes::TwoNodes;

#[tokio::test]
async fn json_books_and_a_refusal_can_be_read() {
    let (server, client) = serving_http(&[]).await;
    let booked = call(&server, RESERVE, &booking_json("first")).json();
    assert_eq!(booked["reservation"]["version"], get(&client, "first").await.unwrap().version.to_string());

    let refused = call(&server, RESERVE, &booking_json("second"));
    assert_eq!((refused.status, refused.header("content-type")), (400, Some("application/json")));
    let error = refused.json();
    assert_eq!(error["code"], "failed_precondition");
    assert_eq!(detail(&error, "google.rpc.ErrorInfo")["reason"], "ERROR_REASON_DOES_NOT_FIT");
    let refusal = detail(&error, "slotwise.v1.Refusal");
    assert_eq!(refusal["blockers"][0]["reservationIds"], json!(["first"]));
    assert_eq!(refusal["nextFit"]["start"], "2040-03-01T11:00:00Z");
}

#[tokio::test]
async fn every_method_ends_alike_in_every_dialect() {
    let (server, _client) = serving_http(&[]).await;
    for method in methods() {
        let outcomes = DIALECTS.map(|dialect| {
            call(&server, "ResourceService/PutResource", &json!({"resource": {"name": "r"}}));
            dialect.outcome(&server, &method, &[], &json!({}))
        });
        let expected = ["ok", "invalid_argument", "deadline_exceeded"];
        let is_alike = outcomes.iter().all(|outcome| *outcome == outcomes[0]);
        assert!(is_alike && expected.contains(&outcomes[0].as_str()), "{}: {outcomes:?}", method.name());
    }
}

#[tokio::test]
async fn bad_json_is_named_and_books_nothing() {
    let (server, client) = serving_http(&[]).await;
    let mut misspelt = booking_json("a");
    misspelt["claims"][0]["unit"] = 2.into();
    let error = call(&server, RESERVE, &misspelt).json();
    assert_eq!(detail(&error, "google.rpc.BadRequest")["fieldViolations"][0]["field"], "claims[0]");
    assert!(error["message"].as_str().unwrap().contains("'unit'"), "{error}");

    let whole = booking_json("a").to_string();
    for (text, words) in [
        ("", "not valid JSON"),
        (&whole[..whole.len() - 1], "not valid JSON"),
        (&format!("{whole} {whole}"), "not valid JSON"),
        (&whole.replace(":00Z", ":00"), "interval."),
        (r#"{"holdFor": "5m"}"#, "holdFor"),
        (r#"{"makeRoom": {"evict": "ALL"}}"#, "makeRoom.evict"),
        (&"[".repeat(100_000), "request"),
    ] {
        assert_fails(post(&server, RESERVE, &[JSON], text.as_bytes()), 400, words);
    }
    assert_fails(post(&server, RESERVE, &["content-type: application/proto"], &[0xff]), 400, "request");
    assert!(ids(&client).await.is_empty());

    let as_windows_saves_it = format!("\u{feff}{whole}\r\n");
    let headers = ["content-type: Application/JSON; charset=UTF-8"];
    assert_eq!(post(&server, RESERVE, &headers, as_windows_saves_it.as_bytes()).status, 200);
}

#[tokio::test]
async fn the_ends_of_time_have_a_json_form() {
    let (server, _client) = serving_http(&[]).await;
    let mut forever = booking_json("forever");
    forever["interval"] = json!({"start": "1900-01-01T00:00:00Z", "end": "2200-01-01T00:00:00Z"});
    assert_eq!(call(&server, RESERVE, &forever).json()["reservation"]["interval"], forever["interval"]);
    let after = json!({"resource": "r", "at": "2100-01-01T00:00:00Z"});
    let nearest = call(&server, "AvailabilityService/Nearest", &after);
    assert!(nearest.json().to_string().contains("2200-01-01T00:00:00Z"));
}

#[tokio::test]
async fn a_stream_takes_exactly_one_envelope() {
    let (server, _client) = serving_http(&[]).await;
    let one = enveloped(0, b"{}");
    for body in [b"{}".to_vec(), one[..6].to_vec(), one.repeat(2), enveloped(1, b"{}"), enveloped(2, b"{}")] {
        let answer = post(&server, WATCH, &["content-type: application/connect+json"], &body);
        let [(2, ending)] = &envelopes(&answer.bytes())[..] else { panic!("the stream opened") };
        assert_eq!(serde_json::from_slice::<Value>(ending).unwrap()["error"]["code"], "invalid_argument");
    }
}

#[tokio::test]
async fn requests_may_be_compressed() {
    let (server, client) = serving_http(&[]).await;
    let gzip = |text: &str| {
        let mut encoder = GzEncoder::new(Vec::new(), Default::default());
        encoder.write_all(text.as_bytes()).unwrap();
        encoder.finish().unwrap()
    };
    post(&server, RESERVE, &[JSON, "content-encoding: gzip"], &gzip(&booking_json("a").to_string()));
    assert_eq!(ids(&client).await, ["a"]);
    let headers = ["content-type: application/connect+json", "connect-content-encoding: gzip"];
    let backup = envelopes(&post(&server, "NamespaceService/Backup", &headers, &enveloped(1, &gzip("{}"))).bytes());
    assert_eq!(backup.last().unwrap(), &(2, b"{}".to_vec()));
    assert_fails(post(&server, RESERVE, &[JSON, "content-encoding: br"], b"{}"), 501, "gzip");
}

#[tokio::test]
async fn a_long_answer_has_every_entry_in_order() {
    let (server, client) = serving_http(&[]).await;
    client.batch(numbered_bookings(0..2000, 10)).await.unwrap();
    let page = call(&server, "ReservationService/ListReservations", &json!({"pageSize": 1500})).json();
    let listed: Vec<_> = page["reservations"].as_array().unwrap().iter().map(|entry| entry["id"].clone()).collect();
    assert_eq!(listed, ids(&client).await[..1500]);
    assert!(page["nextPageToken"].is_string());
}

#[tokio::test]
async fn a_stopping_server_ends_watches_and_finishes_calls() {
    let (mut server, client) = serving_http(&[]).await;
    let mut watch = call(&server, WATCH, &json!({})).json_lines();
    watch.next().unwrap();
    client.reserve(booking("seen", 0, 1, &["r"])).await.unwrap();
    let event = watch.find_map(|line| line["result"]["events"].get(0).cloned()).unwrap();
    assert_eq!(event["reservation"]["id"], "seen");

    // The server has begun on this call once it asks for the body.
    let mut slow = TcpStream::connect(server.http.as_ref().unwrap()).unwrap();
    let head = format!("POST /slotwise.v1.{RESERVE} HTTP/1.1\r\n{JSON}\r\nexpect: 100-continue\r\ncontent-length: 2");
    write!(slow, "{head}\r\n\r\n").unwrap();
    assert_eq!(HttpAnswer::read_from(slow.try_clone().unwrap()).status, 100);
    drop(client);
    server.signal(Signal::TERM);
    assert_eq!(watch.last().unwrap()["error"]["code"], "unavailable");
    eventually("the port closed", || TcpStream::connect(server.http.as_ref().unwrap()).is_err()).await;
    slow.write_all(b"{}").unwrap();
    assert_fails(HttpAnswer::read_from(slow), 503, "stopping");
    assert!(server.terminate().success());
}

#[tokio::test]
#[cfg_attr(not(postgres), ignore = "PostgreSQL is not installed")]
async fn calls_and_streams_are_forwarded_to_the_owner() {
    let nodes = TwoNodes::start(&API).await;
    let mut watch = call(&nodes.forwarder, WATCH, &json!({})).json_lines();
    assert_eq!(call(&nodes.forwarder, RESERVE, &booking_json("a")).status, 200);
    assert!(watch.any(|line| line["result"]["events"][0]["reservation"]["id"] == "a"));
    let error = call(&nodes.forwarder, RESERVE, &booking_json("b")).json();
    assert_eq!(detail(&error, "slotwise.v1.Refusal")["blockers"][0]["reservationIds"][0], "a");
    assert_eq!(ids(&nodes.owner.client().await).await, ["a"]);
}

#[tokio::test]
async fn a_caller_in_the_wrong_place_is_told_where_to_go() {
    let off = Server::start(&["--memory", "--http", "127.0.0.1:0"]);
    put_all(&off.client().await, &["r"]).await;
    assert_fails(call(&off, RESERVE, &booking_json("a")), 404, "--http-api");
    assert_fails(http_request(off.http.as_ref().unwrap(), "GET /openapi.json", &[], &[]), 404, "--http-api");
    for request in ["GET /", "POST /slotwise.v1.ReservationService/Reserve"] {
        assert_fails(http_request(&off.address, request, &[JSON], b"{}"), 400, "--http-api");
    }
    assert!(ids(&off.client().await).await.is_empty());
    let grpc = Connection::to(&off.address).await;
    assert_eq!(grpc.call("slotwise.v1.ResourceService/ListResources", &[], &()).await.code(), Code::Ok);

    let (on, _client) = serving_http(&[]).await;
    assert_fails(call(&on, "ReservationService/Book", &json!({})), 404, "/openapi.json");
    assert_fails(call(&on, "ReservationService/Pipeline", &json!({})), 501, "Batch");
    assert_fails(http_request(on.http.as_ref().unwrap(), &format!("GET /slotwise.v1.{WATCH}"), &[], &[]), 405, "POST");
    assert!(failed_start(&["--memory", "--http-api"]).contains("--http HOST:PORT"));
}
