//! Setting a client up.

use std::time::Duration;

use tonic::transport::{Certificate, ClientTlsConfig, Identity};

use crate::transport::Transport;
use crate::{Client, Result};

/// The settings of a [`Client`].
#[derive(Clone)]
#[must_use]
pub struct Builder {
    pub(crate) addresses: Vec<String>,
    pub(crate) token: Option<String>,
    pub(crate) tls: Option<Tls>,
    pub(crate) timeout: Option<Duration>,
    pub(crate) retry_for: Duration,
    namespace: String,
}

/// How to secure the connection. By default the server's certificate is checked against the system's roots.
#[derive(Clone, Default)]
#[must_use]
pub struct Tls {
    authority: Option<Certificate>,
    identity: Option<Identity>,
    server_name: Option<String>,
}

impl Builder {
    pub(crate) fn new(addresses: Vec<String>) -> Builder {
        let retry_for = Duration::from_secs(10);
        Builder { addresses, token: None, tls: None, timeout: None, retry_for, namespace: String::new() }
    }

    /// The namespace of the requests that name none.
    pub fn namespace(self, namespace: impl Into<String>) -> Builder {
        Builder { namespace: namespace.into(), ..self }
    }

    /// A bearer token to send with every call.
    pub fn token(self, token: impl Into<String>) -> Builder {
        Builder { token: Some(token.into()), ..self }
    }

    /// Connects with TLS, as an address that begins with `https://` also does.
    pub fn tls(self, tls: Tls) -> Builder {
        Builder { tls: Some(tls), ..self }
    }

    /// The longest that a call with one answer may take, retries included. By default there is no limit.
    pub fn timeout(self, timeout: Duration) -> Builder {
        Builder { timeout: Some(timeout), ..self }
    }

    /// How long to keep retrying a call while no server is available. The default is 10 s, and zero turns retries off.
    pub fn retry_for(self, retry_for: Duration) -> Builder {
        Builder { retry_for, ..self }
    }

    /// Connects to the first address that answers, and fails at once if none does.
    pub async fn connect(self) -> Result<Client> {
        let transport = Transport::connect(&self).await?;
        Ok(Client::new(transport.into(), self.namespace))
    }
}

impl Tls {
    /// Trusts only the authorities in this PEM text.
    pub fn authority(self, pem: impl AsRef<[u8]>) -> Tls {
        Tls { authority: Some(Certificate::from_pem(pem)), ..self }
    }

    /// Presents this certificate, for a server that asks for one. Both are PEM text.
    pub fn identity(self, certificate: impl AsRef<[u8]>, key: impl AsRef<[u8]>) -> Tls {
        Tls { identity: Some(Identity::from_pem(certificate, key)), ..self }
    }

    /// The name that the server's certificate must have, if it is not the address's host.
    pub fn server_name(self, name: impl Into<String>) -> Tls {
        Tls { server_name: Some(name.into()), ..self }
    }

    pub(crate) fn into_config(self) -> ClientTlsConfig {
        let config = ClientTlsConfig::new();
        let config = match self.authority {
            Some(authority) => config.ca_certificate(authority),
            None => config.with_native_roots(),
        };
        let config = self.identity.into_iter().fold(config, ClientTlsConfig::identity);
        self.server_name.into_iter().fold(config, ClientTlsConfig::domain_name)
    }
}
