//! Reaching a server, probing it, and backing it up.

use std::process::Stdio;

use rustix::process::Signal;
use slotwise_tests::{Certificates, Server, all_reservations, booking, put_all};

use crate::shell::{Shell, assert_has};

#[test]
fn health_succeeds_only_while_the_server_answers() {
    let shell = Shell::new();
    assert_eq!(shell.ok("health --timeout 30s"), "serving\n");
    assert_eq!(shell.json("health --timeout 30s")["serving"], true);
    shell.server().signal(Signal::STOP);
    shell.fails("health --timeout 200ms", 1, &["did not answer within 0.2s"]);
    shell.fails("health --server unix:nothing.sock", 1, &["no server answers", "slotwise serve"]);
}

#[test]
fn health_finds_the_server_by_the_variables_of_serve() {
    let files = Certificates::generate();
    let (cert, key, ca) = (files.path("server.pem"), files.path("server.key"), files.path("ca.pem"));
    let server = Server::start(&["--memory", "--tls-cert", &cert, "--tls-key", &key, "--tls-client-ca", &ca]);
    let container = Shell::without_server()
        .with("SLOTWISE_LISTEN", &server.address.replace("127.0.0.1", "0.0.0.0"))
        .with("SLOTWISE_TLS_CERT", &cert)
        .with("SLOTWISE_TLS_KEY", &key)
        .with("SLOTWISE_TLS_CLIENT_CA", &ca)
        .with("SLOTWISE_TOKENS", "tokens.toml")
        .with("SLOTWISE_DATA", "data");
    assert_eq!(container.ok("health --timeout 30s"), "serving\n");
}

#[test]
fn health_trusts_the_servers_own_certificate_and_no_other() {
    let files = Certificates::generate();
    let (cert, key) = (files.path("server.pem"), files.path("server.key"));
    let server = Server::start(&["--memory", "--tls-cert", &cert, "--tls-key", &key]);
    let container =
        |cert: &str| Shell::without_server().with("SLOTWISE_LISTEN", &server.address).with("SLOTWISE_TLS_CERT", cert);
    container(&cert).ok("health --timeout 30s");
    let renewed = container(&files.path("client.pem"));
    renewed.fails("health --timeout 30s", 1, &["not the pinned one", "--ca-cert"]);
    renewed.with("SLOTWISE_CA_CERT", &files.path("ca.pem")).ok("health --timeout 30s");
}

#[test]
fn mutual_tls_needs_the_authority_and_a_certificate() {
    let files = Certificates::generate();
    let (cert, key, ca) = (files.path("server.pem"), files.path("server.key"), files.path("ca.pem"));
    let shell = Shell::with_server(&["--tls-cert", &cert, "--tls-key", &key, "--tls-client-ca", &ca]);
    let identity = format!("--client-cert {} --client-key {}", files.path("client.pem"), files.path("client.key"));
    let stranger = Certificates::generate();
    shell.ok(&format!("health --timeout 30s --ca-cert {ca} {identity}"));
    shell.fails(&format!("health --ca-cert {ca}"), 1, &[]);
    shell.fails(&format!("health --timeout 30s --ca-cert {} {identity}", stranger.path("ca.pem")), 1, &["--ca-cert"]);
    shell.fails(&format!("health --timeout 30s --ca-cert {ca} {identity} --server-name other"), 1, &["--server-name"]);
    shell.fails("health", 1, &[]);
}

#[test]
fn a_unix_socket_is_found_among_dead_addresses() {
    let shell = Shell::without_server();
    let socket = format!("unix:{}", shell.path("grpc.sock"));
    let _server = Server::start(&["--memory", "--listen", &socket]);
    shell.ok(&format!("--timeout 30s --server unix:dead.sock --server {socket} health"));
    shell.with("SLOTWISE_SERVER", &format!("unix:dead.sock, {socket}")).ok("health --timeout 30s");
}

#[test]
fn a_token_comes_from_a_flag_a_file_or_a_variable_and_is_never_shown() {
    let files = Shell::without_server();
    files.write("tokens.toml", "[[token]]\nsecret = 'opensesame'\nwrite = ['shop']");
    let shell = Shell::with_server(&["--tokens", &files.path("tokens.toml")]);
    shell.write("token", "\u{feff}opensesame\r\n");
    shell.fails("backup b -n shop", 1, &["--token-file"]);
    // Being told that there is nothing to back up takes a good token.
    shell.fails("backup b -n shop --token opensesame", 4, &["shop"]);
    shell.fails("backup b -n shop --token-file token", 4, &["shop"]);
    let shell = shell.with("SLOTWISE_TOKEN", "opensesame");
    shell.fails("backup b -n shop", 4, &["shop"]);
    shell.fails("backup b -n other", 1, &["may not read"]);
    for line in ["--help", "backup --help", "help backup"] {
        let help = shell.ok(line);
        assert!(help.contains("SLOTWISE_TOKEN") && !help.contains("opensesame"), "{help}");
    }
}

#[tokio::test]
async fn a_backup_restores_through_a_file_or_a_pipe() {
    let shell = Shell::new();
    let client = shell.server().client().await;
    put_all(&client, &["mill"]).await;
    client.reserve(booking("gears", 0, 60, &["mill"])).await.unwrap();

    assert_has(&shell.ok("backup saved"), &["Saved namespace \"default\""]);
    shell.ok("restore saved -n from-file");
    let mut backup = shell.command("backup -").stdout(Stdio::piped()).spawn().unwrap();
    let restore = shell.command("restore - -n from-pipe").stdin(backup.stdout.take().unwrap()).output().unwrap();
    assert!(backup.wait().unwrap().success() && restore.status.success());
    for copy in ["from-file", "from-pipe"] {
        assert_eq!(all_reservations(&client.with_namespace(copy)).await, all_reservations(&client).await);
    }

    let saved = shell.read("saved");
    shell.fails("restore saved", 3, &["already has resources"]);
    shell.fails("backup saved -n missing", 4, &["missing"]);
    assert_eq!(shell.read("saved"), saved);
    shell.write("cut", &saved[..saved.len() - 3]);
    shell.fails("restore cut -n third", 2, &["cannot restore cut"]);
    shell.fails("restore . -n third", 2, &["cannot read ."]);
}
