//! The routes behind the timeline page. `tests/browser` tests the page itself.
#![allow(clippy::unwrap_used, reason = "a failure here is a failed test")]

use std::io::{BufRead, BufReader, Write};
use std::net::TcpStream;
use std::time::Duration;

use serde_json::{Value, json};
use slotwise_client::Client;
use slotwise_client::v1::operation::Kind;
use slotwise_client::v1::*;
use slotwise_tests::*;

const HTTP: [&str; 2] = ["--http", "127.0.0.1:0"];
const DATA_ROUTES: [&str; 10] =
    ["namespaces", "access", "resources", "reservation", "order", "orders", "search", "busy", "view", "changes"];

fn millis(seconds: i64) -> f64 {
    at(seconds).seconds as f64 * 1e3
}

fn view_of(resources: &str, from: i64, to: i64) -> String {
    format!("/timeline/view?resources={resources}&from={}&to={}", millis(from), millis(to))
}

fn fetch(server: &Server, path: &str, headers: &[&str]) -> (u16, String) {
    http_get(server.http.as_ref().unwrap(), path, headers)
}

fn json_at(server: &Server, path: &str, headers: &[&str]) -> Value {
    let (status, body) = fetch(server, path, headers);
    assert_eq!(status, 200, "{body}");
    serde_json::from_str(&body).unwrap()
}

/// An answer that is read as it comes.
struct Answer {
    head: String,
    body: BufReader<TcpStream>,
}

impl Answer {
    fn open(server: &Server, path: &str, header: &str) -> Answer {
        let mut socket = TcpStream::connect(server.http.as_ref().unwrap()).unwrap();
        socket.set_read_timeout(Some(Duration::from_secs(60))).unwrap();
        write!(socket, "GET {path} HTTP/1.0\r\n{header}\r\n\r\n").unwrap();
        let mut body = BufReader::new(socket);
        let head = (&mut body).lines().map(Result::unwrap).take_while(|line| !line.is_empty()).collect();
        Answer { head, body }
    }

    fn notices(self) -> impl Iterator<Item = Value> {
        self.body.lines().map(|line| serde_json::from_str(&line.unwrap()).unwrap())
    }
}

#[tokio::test]
async fn a_view_has_what_is_in_its_window() {
    let server = Server::start(&HTTP);
    let client = server.client().await;
    let down = [span(700, 800), span(5000, 6000)].map(|span| Outage {
        interval: Some(span),
        units: Some(1),
        ..Default::default()
    });
    client.put(Resource { down: down.into(), ..resource("oven", 3) }).await.unwrap();
    let claims = vec![Claim { units: Some(2), interval: Some(span(100, 400)), ..Claim::of("oven") }];
    client.reserve(ReserveRequest { claims, hold_for: seconds(3600), ..booking("bake", 200, 400, &[]) }).await.unwrap();
    client.reserve(booking("later", 1000, 1100, &["oven"])).await.unwrap();

    let step = |end, up: f64, used: f64| json!([millis(end), up, used]);
    let stretch = |start, end| [millis(start), millis(end)];
    let expected = json!([{
        "name": "oven",
        "steps": [step(100, 3., 0.), step(400, 3., 2.), step(700, 3., 0.), step(800, 2., 0.), step(1000, 3., 0.)],
        "outages": [{"during": stretch(700, 800), "units": 1}],
        "bars": [{"id": "bake", "kind": "hold", "work": stretch(200, 400), "held": stretch(100, 400), "units": 2}],
    }]);
    assert_eq!(json_at(&server, &view_of("oven%0Adeleted", 0, 1000), &[]), expected);
}

#[tokio::test]
async fn a_bar_has_its_order_and_the_gaps_in_the_window() {
    let server = Server::start(&HTTP);
    let client = server.client().await;
    client
        .put(Resource { up: vec![span(0, 100), span(200, 300), span(400, 500)], ..resource("mill", 1) })
        .await
        .unwrap();
    let long = Task { pausable: true, order: "axle".into(), ..task("long", 250, 0, 500, &["mill"]) };
    client.insert(inserting(long)).await.unwrap();
    let bar = &json_at(&server, &view_of("mill", 0, 250), &[])[0]["bars"][0];
    assert_eq!(bar["order"], "axle");
    assert_eq!(bar["gaps"], json!([[millis(100), millis(200)]]));
}

#[tokio::test]
async fn a_bar_has_its_title_colour_and_lateness_in_a_resources_row_and_in_its_orders() {
    let server = Server::start(&HTTP);
    let client = server.client().await;
    put_all(&client, &["mill"]).await;
    let labels = [("title".into(), "é".repeat(100)), ("customer".into(), "Smith, Jones".into())].into();
    let late = Task { labels, order: "axle".into(), due: Some(at(5)), ..task("late", 10, 0, 10, &["mill"]) };
    client.insert(InsertRequest { pin: true, ..inserting(late) }).await.unwrap();
    client.insert(inserting(Task { due: Some(at(20)), ..task("punctual", 10, 10, 20, &["mill"]) })).await.unwrap();

    let expected = json!([{
        "id": "late", "kind": "fixed", "work": [millis(0), millis(10)], "units": 1, "order": "axle",
        "title": "é".repeat(80), "colour": "Smith, Jones", "due": millis(5), "pinned": true,
    }]);
    let filtered = view_of("mill", 0, 30) + "&filter=customer=Smith%5C,%20Jones";
    for path in [filtered, view_of("axle", 0, 30) + "&orders=true"] {
        let row = &json_at(&server, &(path + "&colour=customer"), &[])[0];
        assert_eq!(row["bars"], expected);
        assert_eq!(row["labelKeys"], json!(["customer", "title"]));
    }
    assert_eq!(json_at(&server, &view_of("mill", 0, 30), &[])[0]["bars"][1].get("due"), None);
    assert_eq!(json_at(&server, "/timeline/orders", &[]), json!({"found": ["axle"], "next": ""}));
}

#[tokio::test]
async fn a_search_reads_a_part_at_a_time_but_finds_an_exact_id_or_order_at_once() {
    let server = Server::start(&["--memory", HTTP[0], HTTP[1]]);
    let client = server.client().await;
    put_all(&client, &["mill"]).await;
    let bookings = (1..=20_000).map(|n| Kind::Reserve(booking(&format!("lot-{n}"), 10 * n, 10 * n + 1, &["mill"])));
    client.batch(batch(bookings)).await.unwrap();
    let labels = [("customer".into(), "Müller, Söhne".into())].into();
    client
        .insert(inserting(Task { labels, order: "axle".into(), ..task("urgent", 5, 0, 5, &["mill"]) }))
        .await
        .unwrap();

    let search = |text: &str, page: &str| {
        let answer = json_at(&server, &format!("/timeline/search?text={text}&page={page}"), &[]);
        let ids = Vec::from_iter(answer["found"].as_array().unwrap().iter().map(|own| own["id"].clone()));
        (ids, answer["next"].as_str().unwrap().to_owned())
    };
    let (found, next) = search("XL", "");
    assert!(found.is_empty(), "{found:?}");
    for text in ["XL", "rgen", "R,%20S%C3%96", "customer=m"] {
        assert_eq!(search(text, &next), (vec![json!("urgent")], String::new()), "{text}");
    }
    assert!(search("customer", &next).0.is_empty());
    for text in ["urgent", "axle"] {
        assert_eq!(search(text, "").0, ["urgent"]);
    }
    let (many, _) = search("lot-1", "");
    assert_eq!((many.len(), &many[0], &many[1]), (20, &json!("lot-1"), &json!("lot-10")));
}

#[test]
fn the_page_is_told_whether_it_may_write() {
    let folder = tempfile::tempdir().unwrap();
    let tokens = folder.path().join("tokens.toml");
    std::fs::write(&tokens, r#"token = [{secret = "planner", read = ["*"], write = ["default"]}]"#).unwrap();
    let server = Server::start(&["--tokens", tokens.to_str().unwrap(), "--http-api", HTTP[0], HTTP[1]]);
    for (namespace, may_write) in [("", true), ("other", false)] {
        let path = format!("/timeline/access?namespace={namespace}");
        let access = json_at(&server, &path, &["Authorization: Bearer planner"]);
        assert_eq!(access, json!({"hasApi": true, "mayWrite": may_write}));
    }
    assert_eq!(json_at(&Server::start(&HTTP), "/timeline/access", &[])["hasApi"], false);
}

#[tokio::test]
async fn a_crowded_row_gives_its_whole_load_in_place_of_bars() {
    let server = Server::start(&["--memory", HTTP[0], HTTP[1]]);
    let client = server.client().await;
    put_all(&client, &["mill"]).await;
    let bookings =
        (0..8000).map(|index| Kind::Reserve(booking(&index.to_string(), 4 * index, 4 * index + 1, &["mill"])));
    client.batch(batch(bookings)).await.unwrap();
    let row = &json_at(&server, &view_of("mill", 0, 32_000), &[])[0];
    assert_eq!(row["steps"], json!(Vec::from_iter((1..=400).map(|index| [millis(80 * index), 1.0, 0.25]))));
    assert_eq!(row["bars"], Value::Null);
    assert_eq!(json_at(&server, &view_of("mill", 0, 4000), &[])[0]["bars"].as_array().unwrap().len(), 1000);
}

#[tokio::test]
async fn faulty_questions_get_clear_answers() {
    let server = Server::start(&HTTP);
    put_all(&server.client().await, &["mill"]).await;
    for (path, words) in [
        (view_of("mill", 5, 5), "from and to"),
        (view_of(&"mill%0A".repeat(65), 0, 9), "the limit is 64"),
        (view_of("mill", 0, 9) + "&filter=mill", "class=mill"),
        (view_of("mill", 0, 9) + "&namespace=%00", "control characters"),
        ("/timeline/view?resources=mill&from=soon&to=1".into(), "from"),
        ("/timeline/resources?page=made-up".into(), "page_token"),
    ] {
        let (status, body) = fetch(&server, &path, &[]);
        assert!(status == 400 && body.contains(words), "{path}: {status} {body}");
    }
    let all_time = format!("/timeline/view?resources=mill&from={}&to={}", i64::MIN, i64::MAX);
    assert_eq!(json_at(&server, &all_time, &[])[0]["bars"], json!([]));
    for route in DATA_ROUTES {
        assert_eq!(fetch(&server, &format!("/timeline/{route}"), &["Host: elsewhere.example"]).0, 403);
    }
}

#[test]
fn a_live_page_counts_as_a_stream_and_does_not_hold_up_a_stop() {
    let mut server = Server::start(&["--max-streams", "1", HTTP[0], HTTP[1]]);
    let mut notices = Answer::open(&server, "/timeline/changes", "Accept: */*").notices();
    assert_eq!(notices.next().unwrap()["revision"], 0);
    assert_eq!(fetch(&server, "/timeline/changes", &[]).0, 429);
    assert!(server.terminate().success());
}

#[tokio::test]
#[cfg_attr(not(postgres), ignore = "PostgreSQL is not installed")]
async fn every_node_of_a_cluster_shows_a_namespace_to_those_who_may_read_it() {
    let (postgres, folder) = (Postgres::start(&[]), tempfile::tempdir().unwrap());
    let tokens = folder.path().join("tokens.toml");
    std::fs::write(&tokens, r#"token = [{secret = "all", write = ["*"]}, {secret = "other", read = ["x"]}]"#).unwrap();
    let flags = ["--store", &postgres.url(), "--lease", "30s", "--tokens", tokens.to_str().unwrap(), HTTP[0], HTTP[1]];
    let nodes = [Server::start(&flags), Server::start(&flags)];
    let client = Client::builder([&nodes[0].address]).token("all").connect().await.unwrap();
    put_all(&client, &["mill"]).await;
    client.reserve(booking("gears", 0, 10, &["mill"])).await.unwrap();

    let allowed = "Authorization: Bearer all";
    for (node, start) in nodes.iter().zip([20, 40]) {
        let page = Answer::open(node, "/", "Accept: text/html").head;
        assert!(page.contains("200 OK") && page.contains("content-security-policy: default-src 'none'"), "{page}");
        for route in DATA_ROUTES {
            let path = format!("/timeline/{route}?resources=mill&id=gears&from=0&to=1");
            assert_eq!(fetch(node, &path, &[]).0, 401);
            let answer = fetch(node, &path, &["Authorization: Bearer other"]);
            assert!(answer.0 == 403 || (route, answer.1.as_str()) == ("namespaces", "[]"), "{route}: {answer:?}");
        }
        assert_eq!(json_at(node, "/timeline/namespaces", &[allowed]), json!(["default"]));
        let mut notices = Answer::open(node, "/timeline/changes", allowed).notices();
        let moving = RescheduleRequest { id: "gears".into(), interval: Some(span(start, 50)), ..Default::default() };
        client.reschedule(moving).await.unwrap();
        assert_eq!(
            notices.find(|notice| notice["events"] != json!([])).unwrap()["events"],
            json!([["MOVED", "gears"]])
        );
        assert_eq!(json_at(node, &view_of("mill", 0, 100), &[allowed])[0]["bars"][0]["work"][0], millis(start));
    }
}
