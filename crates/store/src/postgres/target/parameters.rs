//! libpq's connection parameters, as the URL and the `PG` variables give them.
//!
//! No message here quotes a value, since any part of a mistyped URL may be a part of its password.

use std::collections::BTreeMap;
use std::ffi::OsString;
use std::fmt::Display;
use std::os::unix::ffi::OsStringExt;
use std::str::FromStr;

use crate::{Error, Result};

/// Looks up an environment variable.
pub type Environment<'a> = &'a dyn Fn(&str) -> Option<OsString>;

/// libpq's parameters that have an environment variable.
const VARIABLES: [(&str, &str); 36] = [
    ("application_name", "PGAPPNAME"),
    ("channel_binding", "PGCHANNELBINDING"),
    ("client_encoding", "PGCLIENTENCODING"),
    ("connect_timeout", "PGCONNECT_TIMEOUT"),
    ("dbname", "PGDATABASE"),
    ("gssdelegation", "PGGSSDELEGATION"),
    ("gssencmode", "PGGSSENCMODE"),
    ("gsslib", "PGGSSLIB"),
    ("host", "PGHOST"),
    ("hostaddr", "PGHOSTADDR"),
    ("krbsrvname", "PGKRBSRVNAME"),
    ("load_balance_hosts", "PGLOADBALANCEHOSTS"),
    ("max_protocol_version", "PGMAXPROTOCOLVERSION"),
    ("min_protocol_version", "PGMINPROTOCOLVERSION"),
    ("options", "PGOPTIONS"),
    ("passfile", "PGPASSFILE"),
    ("password", "PGPASSWORD"),
    ("port", "PGPORT"),
    ("require_auth", "PGREQUIREAUTH"),
    ("requirepeer", "PGREQUIREPEER"),
    ("requiressl", "PGREQUIRESSL"),
    ("service", "PGSERVICE"),
    ("ssl_max_protocol_version", "PGSSLMAXPROTOCOLVERSION"),
    ("ssl_min_protocol_version", "PGSSLMINPROTOCOLVERSION"),
    ("sslcert", "PGSSLCERT"),
    ("sslcertmode", "PGSSLCERTMODE"),
    ("sslcompression", "PGSSLCOMPRESSION"),
    ("sslcrl", "PGSSLCRL"),
    ("sslcrldir", "PGSSLCRLDIR"),
    ("sslkey", "PGSSLKEY"),
    ("sslmode", "PGSSLMODE"),
    ("sslnegotiation", "PGSSLNEGOTIATION"),
    ("sslrootcert", "PGSSLROOTCERT"),
    ("sslsni", "PGSSLSNI"),
    ("target_session_attrs", "PGTARGETSESSIONATTRS"),
    ("user", "PGUSER"),
];

/// Whoever applies a parameter takes it out. What is left at the end is refused, so none is ignored by oversight.
#[derive(Default)]
pub struct Parameters(BTreeMap<String, Parameter>);

pub struct Parameter {
    /// What a message calls it.
    label: String,
    pub bytes: Vec<u8>,
}

pub fn is_known(name: &str) -> bool {
    VARIABLES.iter().any(|(known, _)| *known == name)
}

impl Parameters {
    /// A later value replaces an earlier one.
    pub fn set(&mut self, name: &str, label: String, bytes: Vec<u8>) {
        self.0.insert(name.to_owned(), Parameter { label, bytes });
    }

    pub fn has(&self, name: &str) -> bool {
        self.0.contains_key(name)
    }

    /// Adds those that are not there yet.
    pub fn fill_from(&mut self, environment: Environment) {
        for (name, variable) in VARIABLES {
            let Some(value) = environment(variable) else { continue };
            // `prefer` is libpq's default, so as a variable it must refuse no server that the default reaches.
            let is_default = value.is_empty() || (name == "sslmode" && value == "prefer");
            if !is_default && !self.has(name) {
                self.set(name, format!("the variable {variable}"), value.into_vec());
            }
        }
    }

    /// An empty value stands for the default.
    pub fn take(&mut self, name: &str) -> Option<Parameter> {
        self.0.remove(name).filter(|parameter| !parameter.bytes.is_empty())
    }

    pub fn text(&mut self, name: &str) -> Result<Option<String>> {
        self.take(name).map(|parameter| parameter.text().map(String::from)).transpose()
    }

    pub fn number<T: FromStr>(&mut self, name: &str) -> Result<Option<T>> {
        let Some(parameter) = self.take(name) else { return Ok(None) };
        let number = parameter.text()?.trim().parse();
        number.map(Some).map_err(|_| parameter.refuse("is not a whole number in its range"))
    }

    /// An empty value is refused here: `sslmode=$UNSET` must not turn TLS off.
    pub fn choice<T: Copy>(&mut self, name: &str, choices: &[(&str, T)]) -> Result<Option<T>> {
        let Some(parameter) = self.0.remove(name) else { return Ok(None) };
        match choices.iter().find(|(word, _)| word.as_bytes() == parameter.bytes) {
            Some((_, choice)) => Ok(Some(*choice)),
            None => {
                let words = Vec::from_iter(choices.iter().map(|(word, _)| *word));
                Err(parameter.refuse(format_args!("must be one of: {}", words.join(", "))))
            }
        }
    }

    /// For a parameter whose only supported values are those that ask for nothing.
    pub fn allow_only(&mut self, name: &str, words: &[&str]) -> Result<()> {
        let choices = Vec::from_iter(words.iter().map(|word| (*word, ())));
        self.choice(name, &choices).map(drop)
    }

    pub fn refuse_the_rest(self) -> Result<()> {
        match self.0.values().next() {
            Some(parameter) => Err(parameter.refuse("is not supported")),
            None => Ok(()),
        }
    }
}

impl Parameter {
    pub fn text(&self) -> Result<&str> {
        str::from_utf8(&self.bytes).map_err(|_| self.refuse("is not UTF-8"))
    }

    pub fn refuse(&self, problem: impl Display) -> Error {
        Error::Failed(format!("{} {problem}", self.label))
    }
}
