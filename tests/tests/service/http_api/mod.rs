//! The API over HTTP. `.ci/http_api.py` tries it with curl, and `examples/typescript` with the stock Connect client.

mod browsers;
mod calls;
mod guards;

use prost::Message;
use prost_reflect::{DescriptorPool, DynamicMessage, MethodDescriptor};
use serde_json::{Value, json};

use crate::prelude::*;

const API: [&str; 3] = ["--http", "127.0.0.1:0", "--http-api"];
const JSON: &str = "content-type: application/json";
const RESERVE: &str = "ReservationService/Reserve";
const WATCH: &str = "NamespaceService/Watch";

/// A server in memory with the API on, and a resource `r`.
async fn serving_http(flags: &[&str]) -> (Server, Client) {
    let server = Server::start(&[&["--memory"], API.as_slice(), flags].concat());
    let client = server.client().await;
    put_all(&client, &["r"]).await;
    (server, client)
}

fn post(server: &Server, method: &str, headers: &[&str], body: &[u8]) -> HttpAnswer {
    http_request(server.http.as_ref().unwrap(), &format!("POST /slotwise.v1.{method}"), headers, body)
}

fn call(server: &Server, method: &str, request: &Value) -> HttpAnswer {
    post(server, method, &[JSON], request.to_string().as_bytes())
}

fn booking_json(id: &str) -> Value {
    json!({
        "id": id,
        "claims": [{"resource": "r"}],
        "interval": {"start": "2040-03-01T09:00:00Z", "end": "2040-03-01T11:00:00Z"},
    })
}

/// The readable form of an error's detail.
fn detail<'a>(error: &'a Value, name: &str) -> &'a Value {
    let details = error["details"].as_array().unwrap_or_else(|| panic!("{error}"));
    &details.iter().find(|detail| detail["type"] == name).unwrap()["debug"]
}

#[track_caller]
fn assert_fails(answer: HttpAnswer, status: u16, words: &str) {
    let given = answer.status;
    let error = answer.json();
    assert!(given == status && error["message"].as_str().unwrap().contains(words), "{given} {error}");
}

fn enveloped(flags: u8, message: &[u8]) -> Vec<u8> {
    [&[flags], (message.len() as u32).to_be_bytes().as_slice(), message].concat()
}

/// The flags and the contents of each envelope.
fn envelopes(mut bytes: &[u8]) -> Vec<(u8, Vec<u8>)> {
    let mut found = Vec::new();
    while let Some(([flags, length @ ..], rest)) = bytes.split_first_chunk::<5>() {
        let (message, rest) = rest.split_at(u32::from_be_bytes(*length) as usize);
        found.push((*flags, message.to_vec()));
        bytes = rest;
    }
    found
}

/// Every method that HTTP can carry.
fn methods() -> Vec<MethodDescriptor> {
    let api = DescriptorPool::decode(slotwise_client::FILE_DESCRIPTOR_SET).unwrap();
    let all = api.services().flat_map(|service| Vec::from_iter(service.methods()));
    all.filter(|method| !method.is_client_streaming()).collect()
}

fn name_of(method: &MethodDescriptor) -> String {
    format!("{}/{}", method.parent_service().name(), method.name())
}

/// The ways to write a call.
#[derive(Clone, Copy, Debug)]
enum Dialect {
    Json,
    ConnectJson,
    ConnectBinary,
    GrpcWeb,
}

const DIALECTS: [Dialect; 4] = [Dialect::Json, Dialect::ConnectJson, Dialect::ConnectBinary, Dialect::GrpcWeb];

impl Dialect {
    /// Makes a call, and tells how it ended: `ok`, or Connect's name for the code. A stream is cut off after 300 ms.
    fn outcome(self, server: &Server, method: &MethodDescriptor, headers: &[&str], request: &Value) -> String {
        let text = request.to_string().into_bytes();
        let binary = DynamicMessage::deserialize(method.input(), request).unwrap().encode_to_vec();
        let (content_type, body) = match (self, method.is_server_streaming()) {
            (Dialect::Json, _) | (Dialect::ConnectJson, false) => ("json", text),
            (Dialect::ConnectBinary, false) => ("proto", binary),
            (Dialect::ConnectJson, true) => ("connect+json", enveloped(0, &text)),
            (Dialect::ConnectBinary, true) => ("connect+proto", enveloped(0, &binary)),
            (Dialect::GrpcWeb, _) => ("grpc-web+proto", enveloped(0, &binary)),
        };
        let content_type = format!("content-type: application/{content_type}");
        let mut headers = [&[content_type.as_str()], headers].concat();
        if method.name() == "Watch" {
            headers.extend(["connect-timeout-ms: 300", "grpc-timeout: 300m"]);
        }
        let answer = post(server, &name_of(method), &headers, &body);
        let error = match (self, method.is_server_streaming()) {
            _ if answer.status != 200 => answer.json(),
            (Dialect::GrpcWeb, _) => return grpc_web_outcome(answer),
            (_, false) => Value::Null,
            (Dialect::Json, true) => answer.json_lines().last().unwrap()["error"].take(),
            (_, true) => {
                let (flags, ending) = envelopes(&answer.bytes()).pop().unwrap();
                assert_eq!(flags, 2);
                serde_json::from_slice::<Value>(&ending).unwrap()["error"].take()
            }
        };
        error["code"].as_str().unwrap_or("ok").into()
    }
}

fn grpc_web_outcome(answer: HttpAnswer) -> String {
    let early = answer.header("grpc-status").map(String::from);
    let number = early.unwrap_or_else(|| {
        let (flags, trailers) = envelopes(&answer.bytes()).pop().unwrap();
        assert_eq!(flags, 0x80);
        String::from_utf8(trailers).unwrap().lines().find_map(|line| line.strip_prefix("grpc-status:")).unwrap().into()
    });
    let mut name = String::new();
    for letter in format!("{:?}", Code::from_i32(number.trim().parse().unwrap())).chars() {
        if letter.is_uppercase() && !name.is_empty() {
            name.push('_');
        }
        name.push(letter.to_ascii_lowercase());
    }
    name
}
