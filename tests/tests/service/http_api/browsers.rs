//! No other web site can make a visitor's browser call the API. These send the headers that a browser would.

use super::*;
use crate::access::{TOKENS, file};

const OURS: &str = "host: localhost:8080";

fn status(server: &Server, headers: &[&str]) -> u16 {
    post(server, "ResourceService/ListResources", &[&[JSON], headers].concat(), b"{}").status
}

fn preflight(server: &Server, origin: &str) -> HttpAnswer {
    let origin = format!("origin: {origin}");
    let asking = ["access-control-request-method: POST", "access-control-request-headers: content-type,authorization"];
    let request = format!("OPTIONS /slotwise.v1.{RESERVE}");
    http_request(server.http.as_ref().unwrap(), &request, &[OURS, &origin, asking[0], asking[1]], &[])
}

#[tokio::test]
async fn nothing_that_a_form_can_send_is_a_call() {
    let (server, client) = serving_http(&[]).await;
    let forms = ["text/plain", "application/x-www-form-urlencoded", "multipart/form-data"];
    let disguised = ["text/plain; application/json", "text/plain, application/json", ""];
    for content_type in forms.iter().chain(&disguised) {
        let header = format!("content-type: {content_type}");
        assert_fails(post(&server, RESERVE, &[&header], booking_json("a").to_string().as_bytes()), 415, "--json");
    }
    assert_fails(post(&server, RESERVE, &[], booking_json("a").to_string().as_bytes()), 415, "--json");
    assert!(ids(&client).await.is_empty());
}

#[tokio::test]
async fn only_the_servers_own_page_may_call() {
    let (server, _client) = serving_http(&[]).await;
    assert_eq!(status(&server, &[OURS, "origin: http://localhost:8080"]), 200);
    assert_eq!(status(&server, &[OURS, "origin: https://proxied.example", "sec-fetch-site: same-origin"]), 200);
    assert_eq!(status(&server, &[OURS, "origin: https://localhost:8080", "sec-fetch-site: cross-site"]), 403);
    assert_eq!(preflight(&server, "http://other.example").header("access-control-allow-origin"), None);
    for method in methods() {
        for origin in ["origin: http://other.example", "origin: http://localhost:3000", "origin: null"] {
            let outcomes = DIALECTS.map(|dialect| dialect.outcome(&server, &method, &[OURS, origin], &json!({})));
            assert_eq!(outcomes, ["permission_denied"; 4], "{}", method.name());
        }
    }
}

#[tokio::test]
async fn a_site_that_points_its_name_at_the_server_gains_nothing() {
    let rebound = ["host: rebound.example", "origin: http://rebound.example"];
    let (local, _client) = serving_http(&[]).await;
    assert_eq!([status(&local, &rebound), status(&local, &rebound[..1])], [403, 403]);

    // Programs may use any name here, but a page only one that the flag gives.
    let (open, _client) = serving_http(&["--insecure", "--http-origin", "http://plant.example"]).await;
    assert_eq!([status(&open, &rebound), status(&open, &rebound[..1])], [403, 200]);
    assert_eq!(status(&open, &["host: plant.example", "origin: http://plant.example"]), 200);

    let tokens = file(TOKENS);
    let guarded = Server::start(&[API.as_slice(), &["--memory", "--tokens", tokens.path().to_str().unwrap()]].concat());
    assert_eq!(status(&guarded, &rebound), 401);
    assert_eq!(status(&guarded, &[rebound[0], rebound[1], "authorization: Bearer secret-of-team"]), 200);
}

#[tokio::test]
async fn a_flag_lets_another_site_call_and_read_its_answers() {
    const SITE: &str = "https://plan.example";
    let (server, _client) = serving_http(&["--http-origin", "HTTPS://Plan.Example:443/,http://localhost:5173"]).await;
    let asked = preflight(&server, SITE);
    assert_eq!(asked.header("access-control-allow-origin"), Some(SITE));
    assert_eq!(asked.header("access-control-allow-headers"), Some("content-type,authorization"));
    for (body, expected) in [(booking_json("a"), 200), (booking_json("b"), 400)] {
        let headers = [JSON, OURS, "origin: https://plan.example", "sec-fetch-site: cross-site"];
        let answer = post(&server, RESERVE, &headers, body.to_string().as_bytes());
        assert_eq!((answer.status, answer.header("access-control-allow-origin")), (expected, Some(SITE)));
    }
    for other in ["http://plan.example", "https://plan.example.org", "https://plan.example:8443"] {
        assert_eq!(status(&server, &[OURS, &format!("origin: {other}")]), 403);
    }
    for bad in ["*", "null", "plan.example", "https://*.example", "https://plan.example/app"] {
        let log = failed_start(&[API.as_slice(), &["--memory", "--http-origin", bad]].concat());
        assert!(log.contains("https://HOST"), "{log}");
    }
}
