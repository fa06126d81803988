//! The `ssl` parameters. Unlike libpq, every mode that uses TLS checks the certificate and the host name.

use std::fmt::Display;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::sync::{Arc, LazyLock};

use rustls::crypto::CryptoProvider;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use rustls::version::{TLS12, TLS13};
use rustls::{ClientConfig, SupportedProtocolVersion};
use tokio_postgres::config::{SslMode, SslNegotiation};
use tokio_postgres_rustls::MakeRustlsConnect;

use super::parameters::Parameters;
use super::verifier::Verifier;
use crate::{Error, Result};

/// The ways to connect that an `sslmode` allows, in the order in which they are tried.
type Attempts = &'static [SslMode];

const PLAIN: Attempts = &[SslMode::Disable];
const ENCRYPTED: Attempts = &[SslMode::Require];
/// Without an `sslmode`, a server whose certificate cannot be checked is still reached, in the clear.
const DEFAULT: Attempts = &[SslMode::Prefer, SslMode::Disable];
const MODES: [(&str, Attempts); 6] = [
    ("disable", PLAIN),
    ("allow", &[SslMode::Disable, SslMode::Require]),
    ("prefer", &[SslMode::Prefer]),
    ("require", ENCRYPTED),
    ("verify-ca", ENCRYPTED),
    ("verify-full", ENCRYPTED),
];
/// With the minor version of each.
const VERSIONS: [(&str, u8); 4] = [("TLSv1", 0), ("TLSv1.1", 1), ("TLSv1.2", 2), ("TLSv1.3", 3)];

static SYSTEM_ROOTS: LazyLock<Vec<CertificateDer<'static>>> =
    LazyLock::new(|| rustls_native_certs::load_native_certs().certs);

#[derive(Clone)]
pub struct Tls {
    pub attempts: Attempts,
    pub negotiation: SslNegotiation,
    /// Absent: the system's roots.
    roots: Option<PathBuf>,
    revocations: Option<PathBuf>,
    certificate: Option<PathBuf>,
    key: Option<PathBuf>,
    versions: Vec<&'static SupportedProtocolVersion>,
    sends_host_name: bool,
}

impl Tls {
    pub fn new(parameters: &mut Parameters, home: Option<&Path>) -> Result<Tls> {
        let mut file = |name: &str, default: &str| -> Result<Option<PathBuf>> {
            let default = home.map(|home| home.join(".postgresql").join(default)).filter(|path| path.exists());
            Ok(parameters.text(name)?.map(PathBuf::from).or(default))
        };
        let roots = file("sslrootcert", "root.crt")?;
        let revocations = file("sslcrl", "root.crl")?;
        let certificate = file("sslcert", "postgresql.crt")?;
        let key = file("sslkey", "postgresql.key")?;

        let trusts_system = roots.as_deref() == Some(Path::new("system"));
        let is_required = parameters.choice("requiressl", &[("0", false), ("1", true)])? == Some(true);
        let default = if trusts_system || is_required { ENCRYPTED } else { DEFAULT };
        let attempts = parameters.choice("sslmode", &MODES)?.unwrap_or(default);
        let negotiations = [("postgres", SslNegotiation::Postgres), ("direct", SslNegotiation::Direct)];
        let negotiation = parameters.choice("sslnegotiation", &negotiations)?.unwrap_or_default();
        if attempts != ENCRYPTED && trusts_system {
            return Err(Error::Failed("sslrootcert=system needs sslmode=verify-full".into()));
        }
        if attempts != ENCRYPTED && negotiation == SslNegotiation::Direct {
            return Err(Error::Failed("sslnegotiation=direct needs sslmode=require or stronger".into()));
        }
        let sends_certificate = parameters.choice("sslcertmode", &[("allow", true), ("disable", false)])?;
        Ok(Tls {
            attempts,
            negotiation,
            roots: roots.filter(|_| !trusts_system),
            revocations,
            certificate: certificate.filter(|_| sends_certificate.unwrap_or(true)),
            key,
            versions: versions(parameters)?,
            sends_host_name: parameters.choice("sslsni", &[("0", false), ("1", true)])?.unwrap_or(true),
        })
    }

    /// Reads the files anew each time, so that they can be renewed under a running node.
    pub fn connector(&self, mode: SslMode) -> Result<MakeRustlsConnect> {
        #[allow(deprecated, reason = "rustls prefers aws-lc, but ring builds with only a C compiler")]
        let provider = Arc::new(rustls::crypto::ring::default_provider());
        let builder = ClientConfig::builder_with_provider(provider.clone())
            .with_protocol_versions(&self.versions)
            .map_err(|error| Error::Failed(error.to_string()))?;
        if mode == SslMode::Disable {
            let unused = builder.with_root_certificates(rustls::RootCertStore::empty()).with_no_client_auth();
            return Ok(MakeRustlsConnect::new(unused));
        }
        let builder = builder.dangerous().with_custom_certificate_verifier(Arc::new(self.verifier(provider)?));
        let mut config = match &self.certificate {
            None => builder.with_no_client_auth(),
            Some(path) => builder
                .with_client_auth_cert(read_all("sslcert", path)?, self.read_key()?)
                .map_err(|error| unusable("sslcert", path, error))?,
        };
        config.enable_sni = self.sends_host_name;
        if self.negotiation == SslNegotiation::Direct {
            config.alpn_protocols = vec![b"postgresql".to_vec()];
        }
        Ok(MakeRustlsConnect::new(config))
    }

    fn verifier(&self, provider: Arc<CryptoProvider>) -> Result<Verifier> {
        let roots = match &self.roots {
            Some(path) => read_all("sslrootcert", path)?,
            None => SYSTEM_ROOTS.clone(),
        };
        let revocations = self.revocations.as_deref().map(|path| read_all("sslcrl", path)).transpose()?;
        Verifier::new(roots, revocations.unwrap_or_default(), provider)
    }

    fn read_key(&self) -> Result<PrivateKeyDer<'static>> {
        let path = self.key.as_deref().ok_or_else(|| Error::Failed("sslcert needs sslkey".into()))?;
        let metadata = path.metadata().map_err(|error| unusable("sslkey", path, error))?;
        let forbidden = if metadata.uid() == 0 { 0o037 } else { 0o077 };
        if metadata.mode() & forbidden != 0 {
            return Err(unusable("sslkey", path, "its permissions must be 0600 or less, or 0640 if root owns it"));
        }
        // The parser's own message could quote a line of the key.
        PrivateKeyDer::from_pem_file(path).map_err(|_| unusable("sslkey", path, "no unencrypted PEM key can be read"))
    }
}

fn versions(parameters: &mut Parameters) -> Result<Vec<&'static SupportedProtocolVersion>> {
    let lowest = parameters.choice("ssl_min_protocol_version", &VERSIONS)?.unwrap_or(2);
    let highest = parameters.choice("ssl_max_protocol_version", &VERSIONS[2..])?.unwrap_or(3);
    if lowest > highest {
        return Err(Error::Failed("ssl_min_protocol_version is above ssl_max_protocol_version".into()));
    }
    let supported = [(2, &TLS12), (3, &TLS13)].into_iter();
    Ok(supported.filter(|(minor, _)| (lowest..=highest).contains(minor)).map(|(_, version)| version).collect())
}

fn read_all<T: PemObject>(parameter: &str, path: &Path) -> Result<Vec<T>> {
    match T::pem_file_iter(path).and_then(Iterator::collect::<Result<Vec<T>, _>>) {
        Ok(items) if items.is_empty() => Err(unusable(parameter, path, "it has no PEM section of that kind")),
        Ok(items) => Ok(items),
        Err(error) => Err(unusable(parameter, path, error)),
    }
}

fn unusable(parameter: &str, path: &Path, cause: impl Display) -> Error {
    Error::Failed(format!("cannot use {parameter} {path:?}: {cause}"))
}
