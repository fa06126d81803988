//! A PostgreSQL server of a test's own, on loopback and on a Unix socket.

use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Command, Output, Stdio};

use tempfile::TempDir;

use crate::{Certificates, free_port};

/// PostgreSQL refuses to run as root, so then it runs as `nobody`.
const NOBODY: u32 = 65534;

/// Stopped when dropped.
pub struct Postgres {
    pub port: u16,
    programs: PathBuf,
    folder: TempDir,
}

impl Postgres {
    pub const PASSWORD: &str = "correct-horse";

    /// Creates a database with the default settings, so with `fsync` on, plus these lines of `postgresql.conf`.
    pub fn start(settings: &[&str]) -> Postgres {
        let postgres = Postgres::create(settings);
        postgres.resume();
        postgres
    }

    /// Likewise, and takes no connection over loopback without TLS.
    pub fn start_with_tls(certificates: &Certificates) -> Postgres {
        let postgres = Postgres::create(&["ssl = on"]);
        postgres.write("data/server.crt", &certificates.read("server.pem"));
        postgres.write("data/server.key", &certificates.read("server.key"));
        postgres.write("data/pg_hba.conf", b"local all all md5\nhostssl all all 127.0.0.1/32 md5\n");
        postgres.resume();
        postgres
    }

    fn create(settings: &[&str]) -> Postgres {
        let programs = programs().expect("PostgreSQL is not installed");
        let postgres = Postgres { port: free_port(), programs, folder: tempfile::tempdir().unwrap() };
        give_away(postgres.folder.path());
        postgres.write("password", Postgres::PASSWORD.as_bytes());
        postgres.run(
            "initdb",
            &[
                "-D",
                "data",
                "-U",
                "slotwise",
                "--pwfile=password",
                "--auth=md5",
                "--no-sync",
                "--locale=C",
                "-E",
                "UTF8",
            ],
        );
        let own = format!(
            "listen_addresses = '127.0.0.1'\nport = {}\nunix_socket_directories = '{}'\n",
            postgres.port,
            postgres.socket_folder()
        );
        postgres.write("data/postgresql.auto.conf", (own + &settings.join("\n")).as_bytes());
        postgres
    }

    pub fn url(&self) -> String {
        Postgres::url_at(self.port)
    }

    /// For reaching it through a proxy.
    pub fn url_at(port: u16) -> String {
        format!("postgres://slotwise:{}@127.0.0.1:{port}/postgres", Postgres::PASSWORD)
    }

    pub fn socket_folder(&self) -> &str {
        self.folder.path().to_str().unwrap()
    }

    /// Runs a script as one transaction that waits for no standby, and returns the rows of its output.
    pub fn execute(&self, script: &str) -> Vec<String> {
        let url = format!("{}?host={}", self.url(), self.socket_folder());
        let output = psql(&url, &[("PGOPTIONS", "-c synchronous_commit=local")], script);
        assert!(output.status.success(), "{script} failed: {}", String::from_utf8_lossy(&output.stderr));
        String::from_utf8(output.stdout).unwrap().lines().map(String::from).collect()
    }

    /// Changes a setting under the running sessions. Those have been signalled by the time that a new one sees it.
    pub fn reload_with(&self, name: &str, value: &str) {
        self.execute(&format!("ALTER SYSTEM SET {name} = '{value}'"));
        let loaded = || self.execute("SELECT pg_conf_load_time()");
        let before = loaded();
        self.execute("SELECT pg_reload_conf()");
        assert!((0..1000).any(|_| loaded() != before), "the database did not reload");
    }

    /// Whether psql gets in with this URL and no variables but these.
    pub fn psql_connects(url: &str, variables: &[(&str, &str)]) -> bool {
        psql(url, variables, "SELECT").status.success()
    }

    /// Stops it without a shutdown checkpoint, as a crash would.
    pub fn crash(&self) {
        self.run("pg_ctl", &["-D", "data", "-m", "immediate", "-w", "stop"]);
    }

    pub fn resume(&self) {
        self.run("pg_ctl", &["-D", "data", "-l", "log", "-w", "start"]);
    }

    /// The path is relative to the folder that holds `data`.
    pub fn write(&self, file: &str, contents: &[u8]) {
        let path = self.folder.path().join(file);
        fs::write(&path, contents).unwrap();
        fs::set_permissions(&path, fs::Permissions::from_mode(0o600)).unwrap();
        give_away(&path);
    }

    fn command(&self, program: &str, arguments: &[&str]) -> Command {
        let mut command = Command::new(self.programs.join(program));
        command.args(arguments).current_dir(self.folder.path()).stdout(Stdio::null());
        if rustix::process::geteuid().is_root() {
            command.uid(NOBODY).gid(NOBODY);
        }
        command
    }

    fn run(&self, program: &str, arguments: &[&str]) {
        let log = || fs::read_to_string(self.folder.path().join("log")).unwrap_or_default();
        assert!(self.command(program, arguments).status().unwrap().success(), "{program} failed: {}", log());
    }
}

impl Drop for Postgres {
    fn drop(&mut self) {
        self.command("pg_ctl", &["-D", "data", "-m", "immediate", "-w", "stop"]).stderr(Stdio::null()).status().ok();
    }
}

fn psql(url: &str, variables: &[(&str, &str)], script: &str) -> Output {
    // The `initdb` on the `PATH` may be a link into the folder that has all the programs.
    let initdb = programs().expect("PostgreSQL is not installed").join("initdb");
    let mut command = Command::new(initdb.canonicalize().unwrap().with_file_name("psql"));
    command.args(["--no-psqlrc", "--no-password", "--quiet", "--no-align", "--tuples-only", "-c", script, url]);
    command.env_clear().envs(variables.iter().copied()).output().unwrap()
}

fn give_away(path: &Path) {
    if rustix::process::geteuid().is_root() {
        std::os::unix::fs::chown(path, Some(NOBODY), Some(NOBODY)).unwrap();
    }
}

include!("find_postgres.rs");
