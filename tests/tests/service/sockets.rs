use std::fs;
use std::io::{BufRead, BufReader};
use std::net::TcpStream;
use std::os::fd::OwnedFd;
use std::os::unix::fs::PermissionsExt;
use std::os::unix::net::UnixStream;
use std::process::{Command, Stdio};
use std::time::Duration;

use rustix::process::{Resource as Limit, Rlimit, prlimit};

use crate::prelude::*;

fn idle_connection(address: &str) -> OwnedFd {
    match address.strip_prefix("unix:") {
        Some(path) => UnixStream::connect(path).unwrap().into(),
        None => TcpStream::connect(address).unwrap().into(),
    }
}

async fn rests_at_the_descriptor_limit(listen: &str, certificates: Option<&Certificates>) {
    let mut flags = vec!["--memory".to_owned(), format!("--listen={listen}"), "--http".into(), "127.0.0.1:0".into()];
    if let Some(certificates) = certificates {
        flags.push(format!("--tls-cert={}", certificates.path("server.pem")));
        flags.push(format!("--tls-key={}", certificates.path("server.key")));
    }
    let server = Server::start(&Vec::from_iter(flags.iter().map(String::as_str)));
    let connect = async || {
        let builder = Client::builder([&server.address]);
        let secured = certificates.iter().fold(builder, |builder, own| builder.tls(own.trusting()));
        secured.connect().await.unwrap()
    };
    let early = connect().await;
    put_all(&early, &["r"]).await;

    let open = fs::read_dir(format!("/proc/{}/fd", server.pid().as_raw_nonzero())).unwrap().count() as u64;
    prlimit(Some(server.pid()), Limit::Nofile, Rlimit { current: Some(open + 5), maximum: Some(open + 5) }).unwrap();
    let addresses = [&server.address, server.http.as_ref().unwrap()];
    let crowd = Vec::from_iter(addresses.iter().cycle().take(40).map(|address| idle_connection(address)));
    let before = server.processor_time();
    tokio::time::sleep(Duration::from_secs(2)).await;
    let used = server.processor_time() - before;
    assert!(used < Duration::from_millis(100), "{flags:?}: the server used {used:?} while it could accept nothing");
    assert_eq!(server.log().matches("cannot accept connections").count(), addresses.len());
    early.reserve(booking("k", 0, 1, &["r"])).await.unwrap();

    drop(crowd);
    assert_eq!(ids(&connect().await).await, ["k"]);
}

#[tokio::test]
async fn at_the_descriptor_limit_the_server_rests_serves_its_callers_and_recovers() {
    let folder = tempfile::tempdir().unwrap();
    let socket = |name| format!("unix:{}", folder.path().join(name).display());
    let (plain, secure) = (socket("plain.sock"), socket("secure.sock"));
    let certificates = Certificates::generate();
    tokio::join!(
        rests_at_the_descriptor_limit("127.0.0.1:0", None),
        rests_at_the_descriptor_limit("127.0.0.1:0", Some(&certificates)),
        rests_at_the_descriptor_limit(&plain, None),
        rests_at_the_descriptor_limit(&secure, Some(&certificates)),
    );
}

#[test]
fn under_the_systemd_units_umask_only_its_user_and_group_may_use_the_socket() {
    const SYSTEMD_DEFAULT: &str = "0022";
    let unit = include_str!("../../../deploy/slotwise.service");
    let umask = unit.lines().find_map(|line| line.strip_prefix("UMask=")).unwrap_or(SYSTEMD_DEFAULT);
    let folder = tempfile::tempdir().unwrap();
    let mut command = Command::new("/bin/sh");
    command.args(["-c", r#"umask "$0" && exec "$1" serve --memory --listen unix:grpc.sock"#, umask]).arg(binary());
    let mut server = command.current_dir(&folder).env_clear().stdout(Stdio::piped()).spawn().unwrap();
    BufReader::new(server.stdout.as_mut().unwrap()).read_line(&mut String::new()).unwrap();
    let socket = fs::metadata(folder.path().join("grpc.sock"));
    server.kill().unwrap();
    server.wait().unwrap();
    assert_eq!(socket.unwrap().permissions().mode() & 0o222, 0o220);
}
