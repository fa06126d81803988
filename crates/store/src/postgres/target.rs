//! Which database to connect to, and how securely.

use std::fmt;
use std::time::Duration;

use rustls::pki_types::CertificateDer;
use rustls::pki_types::pem::PemObject;
use rustls::{ClientConfig, RootCertStore};
use tokio_postgres::Config;
use tokio_postgres::config::{Host, SslMode, TargetSessionAttrs};
use tokio_postgres_rustls::MakeRustlsConnect;

use crate::{Error, Result};

const CONNECT_TIMEOUT: Duration = Duration::from_secs(2);

/// A parsed `postgres://` URL. It has no `Debug`, and prints without its password.
#[derive(Clone)]
pub struct Target {
    pub(super) config: Config,
    pub(super) tls: MakeRustlsConnect,
}

impl Target {
    /// Without `sslmode`, or with `disable`, the connection is plain. Any other mode means TLS with the certificate
    /// and host name verified, against `sslrootcert` or else the system's roots.
    pub fn parse(url: &str) -> Result<Target> {
        let invalid = |problem: &str| Error::Failed(format!("the store's URL {problem}"));
        if !(url.starts_with("postgres://") || url.starts_with("postgresql://")) {
            return Err(invalid("must begin with postgres://"));
        }
        // The driver knows neither `sslrootcert` nor the verifying modes, so both are taken out here.
        let after_password = url.find('@').unwrap_or(0);
        let (base, query) = url.split_at(url[after_password..].find('?').map_or(url.len(), |at| after_password + at));
        let (mut mode, mut root_file, mut others) = (None, None, Vec::new());
        for parameter in query.trim_start_matches('?').split('&').filter(|parameter| !parameter.is_empty()) {
            match parameter.split_once('=') {
                Some(("sslmode", value)) => mode = Some(value),
                Some(("sslrootcert", path)) => {
                    root_file = Some(percent_encoding::percent_decode_str(path).decode_utf8_lossy())
                }
                _ => others.push(parameter),
            }
        }
        let mode = match mode.or(root_file.as_ref().map(|_| "require")) {
            None | Some("disable") => SslMode::Disable,
            Some("prefer") => SslMode::Prefer,
            Some("require" | "verify-ca" | "verify-full") => SslMode::Require,
            Some(_) => return Err(invalid("has an unknown sslmode")),
        };
        // The driver's own message could quote a part of the password.
        let mut config: Config = format!("{base}?{}", others.join("&")).parse().map_err(|_| invalid("is malformed"))?;
        config.ssl_mode(mode).connect_timeout(CONNECT_TIMEOUT).target_session_attrs(TargetSessionAttrs::ReadWrite);
        if config.get_application_name().is_none() {
            config.application_name("slotwise");
        }
        let roots = match (mode, root_file) {
            (SslMode::Disable, _) => Vec::new(),
            (_, None) => rustls_native_certs::load_native_certs().certs,
            (_, Some(path)) => CertificateDer::pem_file_iter(&*path)
                .and_then(Iterator::collect)
                .map_err(|error| Error::Failed(format!("cannot read sslrootcert {path:?}: {error}")))?,
        };
        let mut trusted = RootCertStore::empty();
        trusted.add_parsable_certificates(roots);
        #[allow(deprecated, reason = "rustls prefers aws-lc, but ring builds with only a C compiler")]
        let tls = ClientConfig::builder().with_root_certificates(trusted).with_no_client_auth();
        Ok(Target { config, tls: MakeRustlsConnect::new(tls) })
    }
}

impl fmt::Display for Target {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let host = match self.config.get_hosts().first() {
            // An `@` here means that the password had an unescaped one, and that the rest of it went into the host.
            Some(Host::Tcp(name)) => name.rsplit('@').next().unwrap_or_default().to_owned(),
            Some(Host::Unix(path)) => path.display().to_string(),
            None => String::new(),
        };
        write!(f, "PostgreSQL at {host}:{}", self.config.get_ports().first().unwrap_or(&5432))
    }
}

#[test]
fn the_password_is_never_shown() {
    for url in ["postgres://u:hunter2@db:5/x", "postgres://u:a@hunter2@db:5/x", "postgres://db:5/x?password=hunter2"] {
        assert_eq!(Target::parse(url).unwrap().to_string(), "PostgreSQL at db:5");
    }
    for url in ["postgres://u:hunter2@db:port/x", "postgres://db?hunter2=1", "hunter2"] {
        assert!(!Target::parse(url).err().unwrap().to_string().contains("hunter2"));
    }
}
