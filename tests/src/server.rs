//! A `slotwise serve` process on loopback.

use std::fs::{self, File};
use std::io::{BufRead, BufReader};
use std::net::TcpListener;
use std::path::{Path, PathBuf};
use std::process::{Child, ChildStdout, Command, ExitStatus, Stdio};
use std::time::Duration;

use rustix::process::{Pid, Signal, WaitId, WaitIdOptions, kill_process, waitid};
use slotwise_client::Client;
use tempfile::TempDir;

use crate::binary;

/// Killed when dropped. If the test is failing, its log is printed.
pub struct Server {
    pub address: String,
    /// Set if it was started with `--http` or `--demo`.
    pub http: Option<String>,
    /// What it prints after its addresses.
    pub stdout: BufReader<ChildStdout>,
    process: Child,
    launch: Launch,
    folder: TempDir,
}

/// What a server is started with, each time.
struct Launch {
    flags: Vec<String>,
    environment: Vec<(String, String)>,
}

impl Server {
    /// Starts on a free port with a data folder of its own, unless the flags say otherwise.
    pub fn start(flags: &[&str]) -> Server {
        Server::start_with_env(flags, &[])
    }

    /// Likewise, with these environment variables.
    pub fn start_with_env(flags: &[&str], environment: &[(&str, &str)]) -> Server {
        let (folder, launch) = (tempfile::tempdir().unwrap(), Launch::new(flags, environment));
        let (process, stdout) = launch.spawn(folder.path(), "127.0.0.1:0");
        let mut server = Server { address: String::new(), http: None, stdout, process, launch, folder };
        server.await_ready();
        server
    }

    pub fn in_memory() -> Server {
        Server::start(&["--memory"])
    }

    /// Kills it if it still runs, and starts it again on the same data and address.
    pub fn restart(&mut self) {
        self.kill();
        (self.process, self.stdout) = self.launch.spawn(self.folder.path(), &self.address);
        self.await_ready();
    }

    fn await_ready(&mut self) {
        self.address = self.read_after("listening on ");
        if self.launch.flags.iter().any(|flag| flag == "--http" || flag == "--demo") {
            self.http = self.read_after("timeline on ").split('/').nth(2).map(String::from);
        }
    }

    fn read_after(&mut self, prefix: &str) -> String {
        let mut line = String::new();
        self.stdout.read_line(&mut line).unwrap();
        line.trim_end()
            .strip_prefix(prefix)
            .unwrap_or_else(|| panic!("the server did not start: {}", self.log()))
            .into()
    }

    /// A client with the default settings, so it retries across a restart.
    pub async fn client(&self) -> Client {
        Client::connect(&self.address).await.unwrap()
    }

    /// A client that sends each call once.
    pub async fn impatient_client(&self) -> Client {
        Client::builder([&self.address]).retry_for(Duration::ZERO).connect().await.unwrap()
    }

    /// For the generated stubs.
    pub async fn channel(&self) -> tonic::transport::Channel {
        tonic::transport::Endpoint::from_shared(format!("http://{}", self.address)).unwrap().connect().await.unwrap()
    }

    /// The default data folder.
    pub fn data(&self) -> PathBuf {
        self.folder.path().join("slotwise-data")
    }

    /// All that it has logged, over all its runs.
    pub fn log(&self) -> String {
        fs::read_to_string(self.folder.path().join("log")).unwrap()
    }

    pub fn pid(&self) -> Pid {
        Pid::from_child(&self.process)
    }

    pub fn signal(&self, signal: Signal) {
        kill_process(self.pid(), signal).unwrap();
        if signal == Signal::STOP {
            // Its other threads go on answering until the one that gets the signal has run.
            let until = WaitIdOptions::STOPPED | WaitIdOptions::EXITED | WaitIdOptions::NOWAIT;
            waitid(WaitId::Pid(self.pid()), until).unwrap();
        }
    }

    /// `kill -9`.
    pub fn kill(&mut self) {
        self.process.kill().unwrap();
        self.process.wait().unwrap();
    }

    /// Sends SIGTERM and waits.
    pub fn terminate(&mut self) -> ExitStatus {
        self.signal(Signal::TERM);
        self.process.wait().unwrap()
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        self.kill();
        if std::thread::panicking() {
            let log = self.log();
            let skipped = log.lines().count().saturating_sub(40);
            eprintln!(
                "--- the log of {} ends:\n{}",
                self.address,
                Vec::from_iter(log.lines().skip(skipped)).join("\n")
            );
        }
    }
}

impl Launch {
    fn new(flags: &[&str], environment: &[(&str, &str)]) -> Launch {
        let environment = environment.iter().map(|(name, value)| (name.to_string(), value.to_string())).collect();
        Launch { flags: flags.iter().map(ToString::to_string).collect(), environment }
    }

    fn spawn(&self, folder: &Path, listen: &str) -> (Child, BufReader<ChildStdout>) {
        let log = File::options().create(true).append(true).open(folder.join("log")).unwrap();
        let mut command = Command::new(binary());
        command.arg("serve").args(&self.flags).current_dir(folder);
        command.env_clear().env("SLOTWISE_LISTEN", listen).envs(self.environment.iter().cloned());
        let mut process = command.stdin(Stdio::null()).stdout(Stdio::piped()).stderr(log).spawn().unwrap();
        let stdout = BufReader::new(process.stdout.take().unwrap());
        (process, stdout)
    }
}

/// Starts a server that must refuse to, and returns what it wrote to standard error.
pub fn failed_start(flags: &[&str]) -> String {
    failed_start_with_env(flags, &[])
}

/// Likewise, with these environment variables.
pub fn failed_start_with_env(flags: &[&str], environment: &[(&str, &str)]) -> String {
    let folder = tempfile::tempdir().unwrap();
    let (mut process, mut stdout) = Launch::new(flags, environment).spawn(folder.path(), "127.0.0.1:0");
    let has_started = stdout.read_line(&mut String::new()).unwrap() > 0;
    if has_started {
        process.kill().unwrap();
    }
    assert!(!process.wait().unwrap().success() && !has_started, "the server started");
    fs::read_to_string(folder.path().join("log")).unwrap()
}

pub fn free_port() -> u16 {
    TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port()
}
