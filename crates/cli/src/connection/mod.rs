//! Which server a command talks to, and how.

mod neighbour;
mod scratch;

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, anyhow};
use clap::Args;
pub use scratch::Scratch;
use slotwise_client::{Builder, Client, Code, Tls};

use self::neighbour::Neighbour;
use crate::failure::invalid;
use crate::time::Length;
use crate::{files, typed};

/// The most entries that the server puts on a page.
pub const FULL_PAGE: i32 = 10_000;

/// None of these variables is one of `slotwise serve`'s, so that the two can share an environment.
#[derive(Args)]
pub struct Connection {
    /// HOST:PORT, https://HOST:PORT or unix:PATH; repeat it for the nodes of a cluster [default: 127.0.0.1:50051]
    #[arg(long, short, global = true, env = "SLOTWISE_SERVER", value_name = "ADDRESS", value_delimiter = ',')]
    server: Vec<String>,
    /// The namespace to work in
    #[arg(long, short, global = true, env = "SLOTWISE_NAMESPACE", value_name = "NAME", default_value = "default")]
    namespace: String,
    /// A bearer token; other users of this machine can see a flag, so prefer the variable or a file
    #[arg(long, global = true, env = "SLOTWISE_TOKEN", hide_env_values = true, hide_short_help = true)]
    token: Option<String>,
    /// A file that holds the bearer token
    #[arg(long, global = true, env = "SLOTWISE_TOKEN_FILE", value_name = "FILE", hide_short_help = true)]
    token_file: Option<PathBuf>,
    /// Use TLS, and trust only the authorities in this PEM file
    #[arg(long, global = true, env = "SLOTWISE_CA_CERT", value_name = "FILE", hide_short_help = true)]
    ca_cert: Option<PathBuf>,
    /// Use TLS, and present this PEM certificate
    #[arg(long, global = true, env = "SLOTWISE_CLIENT_CERT", value_name = "FILE", hide_short_help = true)]
    client_cert: Option<PathBuf>,
    /// The private key of --client-cert
    #[arg(long, global = true, env = "SLOTWISE_CLIENT_KEY", value_name = "FILE", hide_short_help = true)]
    client_key: Option<PathBuf>,
    /// Use TLS, and expect this name in the server's certificate
    #[arg(long, global = true, env = "SLOTWISE_SERVER_NAME", value_name = "NAME", hide_short_help = true)]
    server_name: Option<String>,
    /// How long to wait for an answer, retries included
    #[arg(long, global = true, env = "SLOTWISE_TIMEOUT", value_name = "DURATION", hide_short_help = true)]
    #[arg(value_parser = typed::positive_length)]
    pub timeout: Option<Length>,
}

impl Connection {
    pub fn namespace(&self) -> &str {
        if self.namespace.is_empty() { "default" } else { &self.namespace }
    }

    fn addresses(&self) -> Vec<&str> {
        self.server.iter().map(|address| address.trim()).filter(|address| !address.is_empty()).collect()
    }

    pub fn names_a_server(&self) -> bool {
        !self.addresses().is_empty()
    }

    pub async fn client(&self) -> Result<Client> {
        let builder = self.token()?.into_iter().fold(self.anonymous()?, Builder::token);
        let limit = self.timeout.map(Into::into);
        connect(limit.into_iter().fold(builder, |builder, limit| builder.timeout(limit).retry_for(limit))).await
    }

    /// All the settings but the token.
    pub fn anonymous(&self) -> Result<Builder> {
        let (builder, tls) = if self.names_a_server() {
            (Client::builder(self.addresses()), None)
        } else {
            let neighbour = Neighbour::from_environment()?;
            (Client::builder([neighbour.address]), neighbour.tls)
        };
        Ok(self.tls(tls)?.into_iter().fold(builder, Builder::tls).namespace(self.namespace()))
    }

    fn token(&self) -> Result<Option<String>> {
        match (self.token.as_deref().filter(|token| !token.is_empty()), &self.token_file) {
            (token, None) => Ok(token.map(|token| token.trim().into())),
            (None, Some(path)) => {
                let text = files::read_text(path, None)?;
                let is_one_word = text.split_whitespace().count() == 1;
                let problem = || invalid(format!("{} must hold one token and nothing else", path.display()));
                is_one_word.then(|| Some(text.trim().into())).ok_or_else(problem)
            }
            _ => Err(invalid("give only one of --token and --token-file, as a flag or as a SLOTWISE_ variable")),
        }
    }

    fn tls(&self, mut tls: Option<Tls>) -> Result<Option<Tls>> {
        if let Some(path) = &self.ca_cert {
            tls = Some(tls.unwrap_or_default().authority(read_pem(path)?));
        }
        match (&self.client_cert, &self.client_key) {
            (Some(cert), Some(key)) => tls = Some(tls.unwrap_or_default().identity(read_pem(cert)?, read_pem(key)?)),
            (None, None) => {}
            _ => return Err(invalid("--client-cert and --client-key go together")),
        }
        if let Some(name) = &self.server_name {
            tls = Some(tls.unwrap_or_default().server_name(name));
        }
        Ok(tls)
    }
}

pub async fn connect(builder: Builder) -> Result<Client> {
    builder.connect().await.map_err(|error| match error.code() {
        Code::Unavailable if error.message().contains("certificate") => {
            anyhow!("{error}\nName its authority with --ca-cert, or the name in its certificate with --server-name.")
        }
        Code::Unavailable => anyhow!(
            "no server answers at {error}\nStart one with `slotwise serve` (or `slotwise serve --demo`), or name another with --server."
        ),
        _ => error.into(),
    })
}

fn read_pem(path: &Path) -> Result<String> {
    let text = files::read_text(path, None)?;
    text.contains("-----BEGIN ").then_some(text).with_context(|| format!("{} is not a PEM file", path.display()))
}
