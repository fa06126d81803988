use std::io::{Read, Write};
use std::net::TcpStream;
use std::time::Duration;

use prost_reflect::DescriptorPool;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use tempfile::NamedTempFile;
use tonic::codegen::http::uri::PathAndQuery;

use crate::prelude::*;

pub const TOKENS: &str = r#"
[[token]]
secret = "secret-of-admin"
write = ["*"]

[[token]]
secret = "secret-of-team"
read = ["default"]
write = ["sandbox"]

[[token]]
secret = "secret-of-stranger"
"#;

/// These have tests of their own below, or touch no namespace.
pub const SPECIAL: [&str; 6] = ["Cover", "LowerBound", "CheckEnergy", "ListNamespaces", "Pipeline", "Fork"];

pub fn is_read(method: &str) -> bool {
    let reads = ["Get", "List", "Query", "Nearest", "Intersect", "FindSlots", "Backup", "Watch"];
    reads.iter().any(|read| method.starts_with(read))
}

pub fn file(text: &str) -> NamedTempFile {
    let file = NamedTempFile::new().unwrap();
    std::fs::write(&file, text).unwrap();
    file
}

fn guarded() -> Server {
    let tokens = file(TOKENS);
    Server::start(&["--memory", "--http", "127.0.0.1:0", "--log", "trace", "--tokens", tokens.path().to_str().unwrap()])
}

async fn as_user(server: &Server, user: &str) -> Client {
    Client::builder([&server.address]).token(format!("secret-of-{user}")).connect().await.unwrap()
}

/// Calls any method with an empty message, which means the default namespace.
async fn code_of(server: &Server, path: &str, user: Option<&str>) -> Code {
    let mut grpc = tonic::client::Grpc::new(server.channel().await);
    let mut request = tonic::Request::new(futures_util::stream::iter([()]));
    user.map(|user| {
        request.metadata_mut().insert("authorization", format!("Bearer secret-of-{user}").parse().unwrap())
    });
    grpc.ready().await.unwrap();
    let answers = grpc
        .streaming(request, PathAndQuery::try_from(path).unwrap(), tonic_prost::ProstCodec::<(), ()>::default())
        .await;
    answers.map_or_else(|status| status.code(), |_| Code::Ok)
}

#[tokio::test]
async fn every_call_but_health_needs_a_token_that_covers_it() {
    let server = guarded();
    for service in DescriptorPool::decode(slotwise_client::FILE_DESCRIPTOR_SET).unwrap().services() {
        for method in service.methods() {
            let path = format!("/{}/{}", service.full_name(), method.name());
            for user in [None, Some("nobody")] {
                assert_eq!(code_of(&server, &path, user).await, Code::Unauthenticated, "{path}");
            }
            if !SPECIAL.contains(&method.name()) {
                assert_eq!(code_of(&server, &path, Some("stranger")).await, Code::PermissionDenied, "{path}");
                assert_eq!(
                    code_of(&server, &path, Some("team")).await != Code::PermissionDenied,
                    is_read(method.name()),
                    "{path}"
                );
            }
        }
    }
    assert_eq!(
        code_of(&server, "/grpc.reflection.v1.ServerReflection/ServerReflectionInfo", None).await,
        Code::Unauthenticated
    );
    assert!(server.client().await.is_serving().await.unwrap());
    assert!(!server.log().contains("secret-of"));
}

#[tokio::test]
async fn pipelines_listings_and_both_ends_of_a_fork_are_guarded() {
    let server = guarded();
    let (admin, team) = (as_user(&server, "admin").await, as_user(&server, "team").await);
    for namespace in ["default", "private"] {
        put_all(&admin.with_namespace(namespace), &["r"]).await;
    }
    assert_eq!(reason(team.reserve(booking("k", 0, 1, &["r"])).await), ErrorReason::AccessDenied);
    let fork =
        |namespace: &str, target: &str| team.fork(ForkRequest { namespace: namespace.into(), target: target.into() });
    assert_eq!(reason(fork("private", "sandbox").await), ErrorReason::AccessDenied);
    assert_eq!(reason(fork("default", "elsewhere").await), ErrorReason::AccessDenied);
    fork("default", "sandbox").await.unwrap();
    team.with_namespace("sandbox").reserve(booking("k", 0, 1, &["r"])).await.unwrap();
    let seen: Vec<_> =
        team.namespaces(Default::default()).map_ok(|namespace| namespace.name).try_collect().await.unwrap();
    assert_eq!(seen, ["default", "sandbox"]);
}

#[test]
fn http_data_needs_a_token_and_probes_do_not() {
    let server = guarded();
    let status = |path, headers| http_get(server.http.as_ref().unwrap(), path, headers).0;
    assert_eq!([status("/live", &[]), status("/ready", &[]), status("/metrics", &[])], [200, 200, 401]);
    assert_eq!(status("/metrics", &["Authorization: Bearer secret-of-stranger"]), 200);
}

#[test]
fn an_unguarded_server_answers_only_to_local_names() {
    let server = Server::start(&["--memory", "--http", "127.0.0.1:0"]);
    let status = |host| http_get(server.http.as_ref().unwrap(), "/metrics", &[host]).0;
    assert_eq!(
        [status("Host: localhost:1"), status("Host: [::1]:1"), status("Host: rebound.example")],
        [200, 200, 403]
    );
}

#[test]
fn a_bad_token_file_is_refused_without_quoting_it() {
    for (text, place) in
        [("[[token]]\nsecret = hunter2\n", "line 2"), ("[[token]]\nsecret = \"hunter2 \"\n", "token 1")]
    {
        let log = failed_start(&["--memory", "--tokens", file(text).path().to_str().unwrap()]);
        assert!(log.contains(place) && !log.contains("hunter2"), "{log}");
    }
}

#[test]
fn listening_beyond_loopback_needs_access_control_or_consent() {
    for flag in ["--listen", "--http"] {
        assert!(failed_start(&["--memory", flag, "0.0.0.0:0"]).contains("--insecure"));
    }
}

#[tokio::test]
async fn mutual_tls_admits_only_certified_callers() {
    let (ours, theirs) = (Certificates::generate(), Certificates::generate());
    let (cert, key, ca) = (ours.path("server.pem"), ours.path("server.key"), ours.path("ca.pem"));
    let tls = ["--memory", "--http", "127.0.0.1:0", "--http-api", "--tls-cert", &cert, "--tls-key", &key];
    let (open, strict) = (Server::start(&tls), Server::start(&[&tls[..], &["--tls-client-ca", &ca]].concat()));
    let gets_in = async |server: &Server, tls| {
        let builder = Client::builder([&server.address]).retry_for(Duration::ZERO);
        let Ok(client) = Option::into_iter(tls).fold(builder, |builder, tls| builder.tls(tls)).connect().await else {
            return false;
        };
        client.put(Resource::named("r")).await.is_ok()
    };
    assert!(gets_in(&open, Some(ours.trusting())).await && gets_in(&strict, Some(ours.identified())).await);
    assert!(!gets_in(&open, None).await && !gets_in(&open, Some(theirs.trusting())).await);
    let forged = ours.trusting().identity(theirs.read("client.pem"), theirs.read("client.key"));
    assert!(!gets_in(&strict, Some(ours.trusting())).await && !gets_in(&strict, Some(forged)).await);

    let https = |request| [false, true].map(|is_identified| https_status(&strict, &ours, request, is_identified));
    assert_eq!(https("GET /ready"), ["200", "200"]);
    for request in ["GET /metrics", "GET /openapi.json", "POST /slotwise.v1.ResourceService/ListResources"] {
        assert_eq!(https(request), ["401", "200"], "{request}");
    }
}

#[allow(deprecated, reason = "rustls prefers aws-lc, but ring builds with only a C compiler")]
fn https_status(server: &Server, certificates: &Certificates, request: &str, is_identified: bool) -> String {
    let certificate = |file| CertificateDer::from_pem_slice(&certificates.read(file)).unwrap();
    let key = PrivateKeyDer::from_pem_slice(&certificates.read("client.key")).unwrap();
    let mut roots = rustls::RootCertStore::empty();
    roots.add(certificate("ca.pem")).unwrap();
    let builder = rustls::ClientConfig::builder().with_root_certificates(roots);
    let config = match is_identified {
        true => builder.with_client_auth_cert(vec![certificate("client.pem")], key).unwrap(),
        false => builder.with_no_client_auth(),
    };
    let connection = rustls::ClientConnection::new(config.into(), "localhost".try_into().unwrap()).unwrap();
    let mut stream = rustls::StreamOwned::new(connection, TcpStream::connect(server.http.as_ref().unwrap()).unwrap());
    write!(stream, "{request} HTTP/1.0\r\ncontent-type: application/proto\r\n\r\n").unwrap();
    let mut start = [0; 12];
    stream.read_exact(&mut start).unwrap();
    String::from_utf8_lossy(&start[9..]).into()
}
