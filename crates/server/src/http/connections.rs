//! Accepts HTTP connections, in bounded numbers, with the same TLS as gRPC.

use std::error::Error;
use std::sync::Arc;
use std::time::Duration;

use axum::{Extension, Router};
use hyper::server::conn::http1;
use hyper_util::rt::{TokioIo, TokioTimer};
use hyper_util::service::TowerToHyperService;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use rustls::server::WebPkiClientVerifier;
use rustls::{RootCertStore, ServerConfig};
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::{TcpListener, TcpStream};
use tokio::task::JoinSet;
use tokio_rustls::TlsAcceptor;
use tower::Layer;

use super::Certified;
use crate::config::Tls;

const MAX_CONNECTIONS: usize = 512;
/// For a handshake, and for the headers of a request.
const PATIENCE: Duration = Duration::from_secs(10);

/// A client certificate is optional in the handshake, since probes have none. The routes with data ask for it.
#[allow(deprecated, reason = "rustls prefers aws-lc, but ring builds with only a C compiler")]
pub fn tls_acceptor(tls: &Tls) -> Result<TlsAcceptor, Box<dyn Error>> {
    let verifier = match &tls.client_ca {
        None => WebPkiClientVerifier::no_client_auth(),
        Some(authorities) => {
            let mut roots = RootCertStore::empty();
            for authority in CertificateDer::pem_slice_iter(authorities) {
                roots.add(authority?)?;
            }
            WebPkiClientVerifier::builder(roots.into()).allow_unauthenticated().build()?
        }
    };
    let chain = CertificateDer::pem_slice_iter(&tls.certificate).collect::<Result<_, _>>()?;
    let builder = ServerConfig::builder().with_client_cert_verifier(verifier);
    Ok(Arc::new(builder.with_single_cert(chain, PrivateKeyDer::from_pem_slice(&tls.key)?)?).into())
}

/// Serves until it is dropped, which closes its connections.
pub async fn serve(listener: TcpListener, router: Router, tls: Option<TlsAcceptor>) {
    let mut connections = JoinSet::new();
    loop {
        tokio::select! {
            Some(_) = connections.join_next() => {}
            accepted = listener.accept(), if connections.len() < MAX_CONNECTIONS => match accepted {
                Ok((socket, _)) => drop(connections.spawn(secure(socket, router.clone(), tls.clone()))),
                Err(error) => {
                    tracing::warn!(%error, "could not accept an HTTP connection");
                    tokio::time::sleep(Duration::from_millis(100)).await;
                }
            },
        }
    }
}

async fn secure(socket: TcpStream, router: Router, tls: Option<TlsAcceptor>) {
    socket.set_nodelay(true).ok();
    let Some(tls) = tls else { return answer(socket, router, Certified(false)).await };
    if let Ok(Ok(socket)) = tokio::time::timeout(PATIENCE, tls.accept(socket)).await {
        let certified = Certified(socket.get_ref().1.peer_certificates().is_some());
        answer(socket, router, certified).await;
    }
}

async fn answer(socket: impl AsyncRead + AsyncWrite + Unpin, router: Router, certified: Certified) {
    let service = TowerToHyperService::new(Extension(certified).layer(router));
    let mut builder = http1::Builder::new();
    builder.timer(TokioTimer::new()).header_read_timeout(PATIENCE);
    // An error here is the caller going away.
    builder.serve_connection(TokioIo::new(socket), service).await.ok();
}
