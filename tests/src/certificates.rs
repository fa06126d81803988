//! A throwaway certificate authority.

use std::fs;

use rcgen::{BasicConstraints, CertificateParams, CertifiedIssuer, DnType, IsCa, KeyPair};
use slotwise_client::Tls;
use tempfile::TempDir;

/// `ca.pem`, and for `server` and `client` each a `.pem` and a `.key` that are valid for loopback.
pub struct Certificates(TempDir);

impl Certificates {
    pub fn generate() -> Certificates {
        let folder = tempfile::tempdir().unwrap();
        let write = |name: &str, pem: String| fs::write(folder.path().join(name), pem).unwrap();
        let mut authority = CertificateParams::default();
        authority.is_ca = IsCa::Ca(BasicConstraints::Unconstrained);
        authority.distinguished_name.push(DnType::CommonName, "test authority");
        let authority = CertifiedIssuer::self_signed(authority, KeyPair::generate().unwrap()).unwrap();
        write("ca.pem", authority.pem());
        for name in ["server", "client"] {
            let (key, names) = (KeyPair::generate().unwrap(), ["localhost".into(), "127.0.0.1".into()]);
            write(
                &format!("{name}.pem"),
                CertificateParams::new(names).unwrap().signed_by(&key, &authority).unwrap().pem(),
            );
            write(&format!("{name}.key"), key.serialize_pem());
        }
        Certificates(folder)
    }

    pub fn path(&self, file: &str) -> String {
        self.0.path().join(file).to_str().unwrap().into()
    }

    pub fn read(&self, file: &str) -> Vec<u8> {
        fs::read(self.path(file)).unwrap()
    }

    /// Trusts this authority and presents nothing.
    pub fn trusting(&self) -> Tls {
        Tls::default().authority(self.read("ca.pem"))
    }

    pub fn identified(&self) -> Tls {
        self.trusting().identity(self.read("client.pem"), self.read("client.key"))
    }
}
