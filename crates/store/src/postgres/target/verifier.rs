//! Checks the database's certificate: by the web's rules, or as a self-signed one that is itself among the roots.

use std::sync::Arc;

use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::client::{VerifierBuilderError, WebPkiServerVerifier, verify_server_name};
use rustls::crypto::{CryptoProvider, WebPkiSupportedAlgorithms, verify_tls12_signature, verify_tls13_signature};
use rustls::pki_types::{CertificateDer, CertificateRevocationListDer, ServerName, UnixTime};
use rustls::server::ParsedCertificate;
use rustls::{CertificateError, DigitallySignedStruct, RootCertStore, SignatureScheme};
use x509_cert::der::Decode;
use x509_cert::der::oid::db::rfc4519::COMMON_NAME;
use x509_cert::ext::pkix::SubjectAltName;
use x509_cert::ext::pkix::name::GeneralName;
use x509_cert::{Certificate, TbsCertificate};

use crate::{Error, Result};

#[derive(Debug)]
pub struct Verifier {
    /// Absent on a system without roots, where `sslmode=prefer` must still reach a server without TLS.
    web: Option<Arc<WebPkiServerVerifier>>,
    algorithms: WebPkiSupportedAlgorithms,
    roots: Vec<CertificateDer<'static>>,
}

impl Verifier {
    pub fn new(
        roots: Vec<CertificateDer<'static>>,
        revocations: Vec<CertificateRevocationListDer<'static>>,
        provider: Arc<CryptoProvider>,
    ) -> Result<Verifier> {
        let mut anchors = RootCertStore::empty();
        anchors.add_parsable_certificates(roots.iter().cloned());
        let algorithms = provider.signature_verification_algorithms;
        let built = WebPkiServerVerifier::builder_with_provider(Arc::new(anchors), provider)
            .with_crls(revocations)
            .enforce_revocation_expiration()
            .build();
        let web = match built {
            Ok(web) => Some(web),
            Err(VerifierBuilderError::NoRootAnchors) => None,
            Err(error) => return Err(Error::Failed(format!("cannot use sslcrl: {error}"))),
        };
        Ok(Verifier { web, algorithms, roots })
    }

    fn as_trusted_self_signed(&self, certificate: &CertificateDer<'_>) -> Option<TbsCertificate> {
        let root = self.roots.iter().find(|root| *root == certificate)?;
        let fields = Certificate::from_der(root).ok()?.tbs_certificate;
        (fields.issuer == fields.subject).then_some(fields)
    }
}

impl ServerCertVerifier for Verifier {
    /// What `openssl req -x509` makes is marked as an authority and has its host only as the common name. The web's
    /// rules refuse both, while libpq takes them.
    fn verify_server_cert(
        &self,
        certificate: &CertificateDer<'_>,
        intermediates: &[CertificateDer<'_>],
        host: &ServerName<'_>,
        ocsp_response: &[u8],
        now: UnixTime,
    ) -> Result<ServerCertVerified, rustls::Error> {
        let Some(fields) = self.as_trusted_self_signed(certificate) else {
            let web = self.web.as_ref().ok_or(CertificateError::UnknownIssuer)?;
            return web.verify_server_cert(certificate, intermediates, host, ocsp_response, now);
        };
        if now.as_secs() < fields.validity.not_before.to_unix_duration().as_secs() {
            return Err(CertificateError::NotValidYet.into());
        }
        if now.as_secs() > fields.validity.not_after.to_unix_duration().as_secs() {
            return Err(CertificateError::Expired.into());
        }
        if !is_named_by_common_name(&fields, host) {
            verify_server_name(&ParsedCertificate::try_from(certificate)?, host)?;
        }
        Ok(ServerCertVerified::assertion())
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        verify_tls12_signature(message, certificate, signature, &self.algorithms)
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        verify_tls13_signature(message, certificate, signature, &self.algorithms)
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.algorithms.supported_schemes()
    }
}

/// As in libpq, the common name counts only if there is no alternative name of the host's kind.
fn is_named_by_common_name(fields: &TbsCertificate, host: &ServerName<'_>) -> bool {
    let is_of_its_kind = |name: &GeneralName| match host {
        ServerName::IpAddress(_) => matches!(name, GeneralName::IpAddress(_)),
        _ => matches!(name, GeneralName::DnsName(_)),
    };
    let Ok(alternatives) = fields.get::<SubjectAltName>() else { return false };
    if alternatives.is_some_and(|(_, names)| names.0.iter().any(is_of_its_kind)) {
        return false;
    }
    let mut attributes = fields.subject.0.iter().flat_map(|part| part.0.iter());
    let common_name = attributes.find(|attribute| attribute.oid == COMMON_NAME);
    common_name.is_some_and(|name| name.value.value().eq_ignore_ascii_case(host.to_str().as_bytes()))
}
