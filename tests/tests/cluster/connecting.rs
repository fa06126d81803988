//! The URLs and variables that reach a database, with psql as the judge of what should.

use std::fs;
use std::net::TcpListener;
use std::os::unix::fs::PermissionsExt;

use rcgen::{BasicConstraints, CertificateParams, DnType, IsCa, KeyPair, date_time_ymd};
use slotwise_tests::*;

type Variables<'a> = &'a [(&'a str, &'a str)];

const PASSWORD: &str = Postgres::PASSWORD;

#[track_caller]
fn assert_starts(url: &str, variables: Variables) {
    let mut node = Server::start_with_env(&["--store", url, "--log", "trace"], variables);
    assert!(node.terminate().success());
    assert!(!node.log().contains(PASSWORD));
}

#[track_caller]
fn assert_fails(url: &str, variables: Variables, reason: &str) {
    let log = failed_start_with_env(&["--store", url], variables);
    assert!(log.contains(reason) && !log.contains(PASSWORD), "{log}");
}

#[track_caller]
fn both_connect(url: &str, variables: Variables) {
    assert!(Postgres::psql_connects(url, variables), "psql does not take {url}");
    assert_starts(url, variables);
}

#[track_caller]
fn both_fail(url: &str, variables: Variables, reason: &str) {
    assert!(!Postgres::psql_connects(url, variables), "psql takes {url}");
    assert_fails(url, variables, reason);
}

fn write_private(path: &str, contents: impl AsRef<[u8]>) {
    fs::write(path, contents).unwrap();
    fs::set_permissions(path, fs::Permissions::from_mode(0o600)).unwrap();
}

#[test]
#[cfg_attr(not(postgres), ignore = "PostgreSQL is not installed")]
fn the_host_may_be_a_socket_an_address_or_a_variable() {
    let postgres = Postgres::start(&[]);
    let port = postgres.port.to_string();
    let folder = postgres.socket_folder();
    let login = format!("postgres://slotwise:{PASSWORD}@");
    both_connect(&format!("{login}/postgres?host={folder}&port={port}"), &[]);
    both_connect(&format!("{login}{}:{port}/postgres?sslmode=require", folder.replace('/', "%2F")), &[]);
    both_connect(&format!("{login}/postgres?hostaddr=127.0.0.1&port={port}"), &[]);
    both_connect(
        &format!("{}?target_session_attrs=primary&gssencmode=disable&keepalives_count=3", postgres.url()),
        &[],
    );
    let variables = [
        ("PGHOST", "127.0.0.1"),
        ("PGPORT", &port),
        ("PGUSER", "slotwise"),
        ("PGPASSWORD", PASSWORD),
        ("PGDATABASE", "postgres"),
    ];
    both_connect("postgres://", &variables);
    both_connect(&postgres.url(), &[("PGPASSWORD", "wrong")]);
    both_fail(&postgres.url(), &[("PGSSLMODE", "require")], "does not support TLS");
    both_fail(&format!("{}?pool_size=3", postgres.url()), &[], "pool_size");
}

#[test]
#[cfg_attr(not(postgres), ignore = "PostgreSQL is not installed")]
fn the_password_may_come_from_a_private_file() {
    let postgres = Postgres::start(&[]);
    let url = postgres.url().replace(&format!(":{PASSWORD}"), "");
    let home = tempfile::tempdir().unwrap();
    let home = home.path().to_str().unwrap();
    let file = format!("{home}/.pgpass");
    write_private(&file, format!("*:1:*:*:wrong\n127.0.0.1:{}:*:slotwise:{PASSWORD}\n", postgres.port));
    both_connect(&url, &[("HOME", home)]);
    both_connect(&format!("{url}?passfile={file}"), &[]);
    fs::set_permissions(&file, fs::Permissions::from_mode(0o644)).unwrap();
    both_fail(&url, &[("PGPASSFILE", &file)], "0600");
}

#[tokio::test(flavor = "multi_thread")]
#[cfg_attr(not(postgres), ignore = "PostgreSQL is not installed")]
async fn hosts_that_are_silent_or_read_only_are_passed_over_and_not_tried_again() {
    let postgres = Postgres::start(&[]);
    let read_only = Postgres::start(&["default_transaction_read_only = on"]);
    let silent = TcpListener::bind("127.0.0.1:0").unwrap();
    let hosts = format!("@{},127.0.0.1:{},", silent.local_addr().unwrap(), read_only.port);
    let url = postgres.url().replace('@', &hosts);
    assert!(Postgres::psql_connects(&format!("{url}?connect_timeout=2&target_session_attrs=read-write"), &[]));
    silent.accept().unwrap();

    // The lease is no longer than the wait for the silent host.
    let node = Server::start(&["--store", &url, "--lease", "2s"]);
    put_all(&node.client().await, &["r"]).await;
    silent.set_nonblocking(true).unwrap();
    assert_eq!(silent.incoming().take_while(Result::is_ok).count(), 1);
}

#[test]
#[cfg_attr(not(postgres), ignore = "PostgreSQL is not installed")]
fn tls_takes_its_roots_from_anywhere_and_binds_the_channel() {
    let (ours, theirs) = (Certificates::generate(), Certificates::generate());
    let postgres = Postgres::start_with_tls(&ours);
    let (url, root, other_root) = (postgres.url(), ours.path("ca.pem"), theirs.path("ca.pem"));
    let binding = format!("{url}?sslmode=verify-full&sslrootcert={root}&channel_binding=require");
    postgres.execute(&format!("SET password_encryption = md5; ALTER ROLE slotwise PASSWORD '{PASSWORD}'"));
    both_fail(&binding, &[], "channel binding");
    postgres.execute(&format!("SET password_encryption = 'scram-sha-256'; ALTER ROLE slotwise PASSWORD '{PASSWORD}'"));
    both_connect(&binding, &[]);

    both_connect(&url, &[("PGSSLMODE", "verify-full"), ("PGSSLROOTCERT", &root)]);
    both_fail(&url, &[("PGSSLMODE", "verify-full"), ("PGSSLROOTCERT", &other_root)], "certificate");
    both_connect(&url, &[("PGSSLROOTCERT", &root)]);
    both_connect(&format!("{url}?sslmode=allow&sslrootcert={root}&ssl_max_protocol_version=TLSv1.2"), &[]);
    let by_address = format!("postgres://slotwise:{PASSWORD}@:{}/postgres?hostaddr=127.0.0.1", postgres.port);
    both_connect(&format!("{by_address}&sslrootcert={root}"), &[]);
    both_fail(&format!("{by_address}&host=other&sslmode=verify-full&sslrootcert={root}"), &[], "not valid for name");

    // psql knows `system` only from version 16, and it checks nothing under `require`.
    assert_starts(&format!("{url}?sslrootcert=system"), &[("SSL_CERT_FILE", &root)]);
    assert_fails(&format!("{url}?sslrootcert=system"), &[("SSL_CERT_FILE", &other_root)], "certificate");
    assert_fails(&format!("{url}?sslmode=require"), &[], "certificate");
}

#[test]
#[cfg_attr(not(postgres), ignore = "PostgreSQL is not installed")]
fn a_client_certificate_logs_in_and_a_revoked_server_is_refused() {
    let certificates = Certificates::generate();
    let postgres = Postgres::start_with_tls(&certificates);
    postgres.crash();
    postgres.write("data/ca.pem", &certificates.read("ca.pem"));
    postgres.write("data/postgresql.conf", b"ssl_ca_file = 'ca.pem'\n");
    postgres.write("data/pg_hba.conf", b"hostssl all all 127.0.0.1/32 md5 clientcert=verify-ca\n");
    postgres.resume();
    let url = format!("{}?sslmode=verify-full&sslrootcert={}", postgres.url(), certificates.path("ca.pem"));
    both_fail(&url, &[], "client certificate");
    let key = certificates.path("client.key");
    let url = format!("{url}&sslcert={}&sslkey={key}", certificates.path("client.pem"));
    fs::set_permissions(&key, fs::Permissions::from_mode(0o644)).unwrap();
    both_fail(&url, &[], "0600");
    write_private(&key, certificates.read("client.key"));
    both_connect(&url, &[("PGSSLCRL", &certificates.path("client.crl"))]);
    both_fail(&url, &[("PGSSLCRL", &certificates.path("server.crl"))], "Revoked");
}

/// As `openssl req -x509` makes one: marked as an authority, and named by its common name. Returns it and its key.
fn self_signed(common_name: &str, alternative_names: &[&str], last_year: i32) -> (String, String) {
    let mut fields = CertificateParams::new(Vec::from_iter(alternative_names.iter().map(ToString::to_string))).unwrap();
    fields.is_ca = IsCa::Ca(BasicConstraints::Unconstrained);
    fields.distinguished_name.push(DnType::CommonName, common_name);
    fields.not_after = date_time_ymd(last_year, 1, 1);
    let key = KeyPair::generate().unwrap();
    (fields.self_signed(&key).unwrap().pem(), key.serialize_pem())
}

#[test]
#[cfg_attr(not(postgres), ignore = "PostgreSQL is not installed")]
fn a_self_signed_certificate_may_be_its_own_root() {
    let postgres = Postgres::start_with_tls(&Certificates::generate());
    let root = tempfile::NamedTempFile::new().unwrap();
    let url = format!(
        "{}?hostaddr=127.0.0.1&host=db&sslmode=verify-full&sslrootcert={}",
        postgres.url(),
        root.path().display()
    );
    let serve = |(certificate, key): (String, String)| {
        postgres.crash();
        postgres.write("data/server.crt", certificate.as_bytes());
        postgres.write("data/server.key", key.as_bytes());
        postgres.resume();
        fs::write(&root, certificate).unwrap();
    };
    serve(self_signed("db", &[], 3000));
    both_connect(&url, &[]);
    both_fail(&format!("{url}&host=other"), &[], "not valid for name");
    fs::write(&root, self_signed("db", &[], 3000).0).unwrap();
    both_fail(&url, &[], "certificate");

    serve(self_signed("db", &["other"], 3000));
    both_connect(&format!("{url}&host=other"), &[]);
    both_fail(&url, &[], "not valid for name");
    serve(self_signed("db", &[], 2001));
    both_fail(&url, &[], "Expired");
}

#[test]
#[cfg_attr(not(postgres), ignore = "PostgreSQL is not installed")]
fn without_an_sslmode_a_server_with_an_unknown_certificate_is_still_reached() {
    let postgres = Postgres::start_with_tls(&Certificates::generate());
    postgres.crash();
    postgres.write("data/pg_hba.conf", b"host all all 127.0.0.1/32 md5\n");
    postgres.resume();
    both_connect(&postgres.url(), &[]);
    both_connect(&postgres.url(), &[("PGSSLMODE", "prefer")]);
    assert_fails(&format!("{}?sslmode=prefer", postgres.url()), &[], "certificate");
}
