//! Runs commands as a user would, in a folder and an environment of their own.

use std::fs;
use std::process::{Command, Stdio};

use serde_json::Value;
use slotwise_tests::{Server, binary};
use tempfile::TempDir;

pub struct Shell {
    folder: TempDir,
    variables: Vec<(String, String)>,
    server: Option<Server>,
}

impl Shell {
    pub fn without_server() -> Shell {
        Shell { folder: tempfile::tempdir().unwrap(), variables: Vec::new(), server: None }
    }

    pub fn new() -> Shell {
        Shell::with_server(&[])
    }

    pub fn with_server(flags: &[&str]) -> Shell {
        let server = Server::start(&[&["--memory"], flags].concat());
        let mut shell = Shell::without_server().with("SLOTWISE_SERVER", &server.address);
        shell.server = Some(server);
        shell
    }

    /// With the resources of the sample files.
    pub fn workshop(flags: &[&str]) -> Shell {
        let shell = Shell::with_server(flags);
        shell.ok(&format!("import '{}'", sample("resources.csv")));
        shell
    }

    pub fn with(mut self, name: &str, value: &str) -> Shell {
        self.variables.push((name.into(), value.into()));
        self
    }

    pub fn server(&self) -> &Server {
        self.server.as_ref().unwrap()
    }

    pub fn path(&self, file: &str) -> String {
        self.folder.path().join(file).to_str().unwrap().into()
    }

    pub fn write(&self, file: &str, contents: impl AsRef<[u8]>) {
        fs::write(self.path(file), contents).unwrap();
    }

    pub fn read(&self, file: &str) -> Vec<u8> {
        fs::read(self.path(file)).unwrap()
    }

    /// Splits the line at spaces, except within single quotes.
    pub fn command(&self, line: &str) -> Command {
        let words = line.split('\'').enumerate().flat_map(|(index, part)| match index % 2 {
            0 => part.split_whitespace().collect(),
            _ => vec![part],
        });
        let mut command = Command::new(binary());
        command.args(words).current_dir(self.folder.path()).env_clear().envs(self.variables.clone());
        command.stdin(Stdio::null());
        command
    }

    /// The exit code, standard output and standard error.
    pub fn run(&self, line: &str) -> (i32, String, String) {
        let output = self.command(line).output().unwrap();
        let text = |bytes| String::from_utf8(bytes).unwrap();
        (output.status.code().unwrap(), text(output.stdout), text(output.stderr))
    }

    #[track_caller]
    pub fn ok(&self, line: &str) -> String {
        let (code, out, errors) = self.run(line);
        assert_eq!(code, 0, "{line}\n{errors}");
        out
    }

    #[track_caller]
    pub fn json(&self, line: &str) -> Value {
        serde_json::from_str(&self.ok(&format!("{line} --json"))).unwrap()
    }

    /// Each reservation, without what depends on how it was made.
    #[track_caller]
    pub fn bookings(&self, flags: &str) -> Vec<Value> {
        let mut all = self.json(&format!("bookings {flags}"))["reservations"].as_array().unwrap().clone();
        for reservation in &mut all {
            reservation.as_object_mut().unwrap().retain(|field, _| field != "version" && field != "task");
        }
        all
    }

    /// Expects this exit code, and all these phrases on standard error.
    #[track_caller]
    pub fn fails(&self, line: &str, expected: i32, phrases: &[&str]) {
        let (code, out, errors) = self.run(line);
        assert_eq!(code, expected, "{line}\n{out}{errors}");
        assert_has(&errors, phrases);
    }
}

#[track_caller]
pub fn assert_has(text: &str, phrases: &[&str]) {
    for phrase in phrases {
        assert!(text.contains(phrase), "{phrase:?} is not in:\n{text}");
    }
}

pub fn sample(file: &str) -> String {
    format!("{}/../examples/data/{file}", env!("CARGO_MANIFEST_DIR"))
}
