//! A throwaway certificate authority.

use std::fs;

use rcgen::{
    BasicConstraints, CertificateParams, CertificateRevocationListParams, CertifiedIssuer, DnType, IsCa, KeyIdMethod,
    KeyPair, RevokedCertParams, date_time_ymd,
};
use slotwise_client::Tls;
use tempfile::TempDir;

/// `ca.pem`, and for `server` and `client` each a `.pem` and a `.key` that are valid for loopback, and a
/// `.crl` that revokes it.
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
        for (name, serial) in [("server", 1), ("client", 2)] {
            let key = KeyPair::generate().unwrap();
            let mut fields = CertificateParams::new(["localhost".into(), "127.0.0.1".into()]).unwrap();
            fields.serial_number = Some(serial.into());
            write(&format!("{name}.pem"), fields.signed_by(&key, &authority).unwrap().pem());
            write(&format!("{name}.crl"), revoking(serial).signed_by(&authority).unwrap().pem().unwrap());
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

fn revoking(serial: u64) -> CertificateRevocationListParams {
    let long_ago = date_time_ymd(2000, 1, 1);
    let revoked = RevokedCertParams {
        serial_number: serial.into(),
        revocation_time: long_ago,
        reason_code: None,
        invalidity_date: None,
    };
    CertificateRevocationListParams {
        this_update: long_ago,
        next_update: date_time_ymd(3000, 1, 1),
        crl_number: serial.into(),
        issuing_distribution_point: None,
        revoked_certs: vec![revoked],
        key_identifier_method: KeyIdMethod::Sha256,
    }
}
