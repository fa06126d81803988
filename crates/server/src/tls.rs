//! The server's side of TLS, for gRPC and for HTTP.

use std::error::Error;
use std::sync::Arc;
use std::time::Duration;

use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use rustls::server::WebPkiClientVerifier;
use rustls::{RootCertStore, ServerConfig};
use tokio_rustls::TlsAcceptor;
use tokio_rustls::server::TlsStream;

use crate::config::Tls;
use crate::listen::Connection;

const HANDSHAKE_TIMEOUT: Duration = Duration::from_secs(10);

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Protocol {
    Grpc,
    Http,
}

#[derive(Clone)]
pub struct Acceptor(TlsAcceptor);

impl Acceptor {
    #[allow(deprecated, reason = "rustls prefers aws-lc, but ring builds with only a C compiler")]
    pub fn new(tls: &Tls, protocol: Protocol) -> Result<Acceptor, Box<dyn Error>> {
        let verifier = match &tls.client_ca {
            None => WebPkiClientVerifier::no_client_auth(),
            Some(authorities) => {
                let mut roots = RootCertStore::empty();
                for authority in CertificateDer::pem_slice_iter(authorities) {
                    roots.add(authority?)?;
                }
                let verifier = WebPkiClientVerifier::builder(roots.into());
                match protocol {
                    Protocol::Grpc => verifier.build()?,
                    // Probes have no certificate. The routes with data ask for it.
                    Protocol::Http => verifier.allow_unauthenticated().build()?,
                }
            }
        };
        let chain = CertificateDer::pem_slice_iter(&tls.certificate).collect::<Result<_, _>>()?;
        let key = PrivateKeyDer::from_pem_slice(&tls.key)?;
        let mut config = ServerConfig::builder().with_client_cert_verifier(verifier).with_single_cert(chain, key)?;
        if protocol == Protocol::Grpc {
            // The second is only there to be told where to go.
            config.alpn_protocols = vec![b"h2".into(), b"http/1.1".into()];
        }
        Ok(Acceptor(Arc::new(config).into()))
    }

    /// Absent if the handshake fails or takes too long.
    pub async fn secure<C: Connection>(&self, connection: C) -> Option<TlsStream<C>> {
        let handshake = tokio::time::timeout(HANDSHAKE_TIMEOUT, self.0.accept(connection)).await.ok()?;
        handshake.inspect_err(|error| tracing::debug!(%error, "a TLS handshake failed")).ok()
    }
}
