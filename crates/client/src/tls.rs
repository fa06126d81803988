//! Securing a connection.

use std::sync::Arc;

use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::crypto::{self, WebPkiSupportedAlgorithms};
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, ServerName, UnixTime};
use rustls::{DigitallySignedStruct, SignatureScheme};
use tonic::transport::{Certificate, ClientTlsConfig, Endpoint, Identity};

/// How to secure the connection. By default the server's certificate is checked against the system's roots.
#[derive(Clone, Default)]
#[must_use]
pub struct Tls {
    trust: Trust,
    identity: Option<Identity>,
    server_name: Option<String>,
}

#[derive(Clone, Default)]
enum Trust {
    #[default]
    SystemRoots,
    Authority(Certificate),
    Pinned(Certificate),
}

/// Accepts the holder of one certificate's key, and nobody else.
#[derive(Debug)]
struct Pin {
    certificate: CertificateDer<'static>,
    algorithms: WebPkiSupportedAlgorithms,
}

impl Tls {
    /// Trusts only the authorities in this PEM text.
    pub fn authority(self, pem: impl AsRef<[u8]>) -> Tls {
        Tls { trust: Trust::Authority(Certificate::from_pem(pem)), ..self }
    }

    /// Instead of any authority, trusts only a server that presents the first certificate in this PEM text, whatever its
    /// names, dates and issuer.
    pub fn pinned(self, pem: impl AsRef<[u8]>) -> Tls {
        Tls { trust: Trust::Pinned(Certificate::from_pem(pem)), ..self }
    }

    /// Presents this certificate, for a server that asks for one. Both are PEM text.
    pub fn identity(self, certificate: impl AsRef<[u8]>, key: impl AsRef<[u8]>) -> Tls {
        Tls { identity: Some(Identity::from_pem(certificate, key)), ..self }
    }

    /// The name that the server's certificate must have, if it is not the address's host.
    pub fn server_name(self, name: impl Into<String>) -> Tls {
        Tls { server_name: Some(name.into()), ..self }
    }

    /// An error is the cause, in words.
    pub(crate) fn secure(self, endpoint: Endpoint) -> Result<Endpoint, String> {
        let config = self.identity.into_iter().fold(ClientTlsConfig::new(), ClientTlsConfig::identity);
        let config = self.server_name.into_iter().fold(config, ClientTlsConfig::domain_name);
        let secured = match self.trust {
            Trust::SystemRoots => endpoint.tls_config(config.with_native_roots()),
            Trust::Authority(authority) => endpoint.tls_config(config.ca_certificate(authority)),
            Trust::Pinned(pem) => {
                let certificate = CertificateDer::from_pem_slice(pem.as_ref());
                let certificate = certificate.map_err(|error| format!("the pinned certificate: {error}"))?;
                #[allow(deprecated, reason = "rustls prefers aws-lc, but ring builds with only a C compiler")]
                let algorithms = crypto::ring::default_provider().signature_verification_algorithms;
                endpoint.tls_config_with_verifier(config, Arc::new(Pin { certificate, algorithms }))
            }
        };
        secured.map_err(|error| std::error::Error::source(&error).unwrap_or(&error).to_string())
    }
}

impl ServerCertVerifier for Pin {
    fn verify_server_cert(
        &self,
        presented: &CertificateDer<'_>,
        _chain: &[CertificateDer<'_>],
        _name: &ServerName<'_>,
        _ocsp: &[u8],
        _now: UnixTime,
    ) -> Result<ServerCertVerified, rustls::Error> {
        let other = || rustls::Error::General("the server's certificate is not the pinned one".into());
        (*presented == self.certificate).then(ServerCertVerified::assertion).ok_or_else(other)
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        crypto::verify_tls12_signature(message, certificate, signature, &self.algorithms)
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        crypto::verify_tls13_signature(message, certificate, signature, &self.algorithms)
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.algorithms.supported_schemes()
    }
}
