//! Bearer tokens, and what each may do.

use std::collections::BTreeSet;
use std::sync::Arc;

use ring::digest::{Digest, SHA256, digest};
use serde::Deserialize;
use slotwise_proto::v1::ErrorReason;
use subtle::ConstantTimeEq;

use crate::Quoted;
use crate::fault::{Fault, Result};

const EVERY_NAMESPACE: &str = "*";

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Access {
    Read,
    Write,
}

/// The tokens that a server accepts. Only their hashes are kept, so nothing can log one.
#[derive(Clone)]
pub struct Tokens(Arc<[(Digest, Grant)]>);

/// What a caller may do. On a server without tokens, that is anything.
#[derive(Clone, Default)]
pub struct Grant(Option<Arc<Namespaces>>);

struct Namespaces {
    read: BTreeSet<String>,
    write: BTreeSet<String>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct File {
    token: Vec<Entry>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Entry {
    secret: String,
    #[serde(default)]
    read: BTreeSet<String>,
    #[serde(default)]
    write: BTreeSet<String>,
}

impl Tokens {
    /// Reads a TOML file of `[[token]]` tables. An error gives a place and never quotes the text.
    pub fn parse(text: &str) -> Result<Tokens, String> {
        let file: File = toml::from_str(text).map_err(|error| {
            let line = 1 + text.bytes().take(error.span().map_or(0, |span| span.start)).filter(|byte| *byte == b'\n').count();
            format!("line {line}: expected [[token]] tables, each with a `secret` and lists of namespaces in `read` or `write`")
        })?;
        let mut tokens: Vec<(Digest, Grant)> = Vec::new();
        for (number, Entry { secret, read, write }) in (1..).zip(file.token) {
            if secret.is_empty() || !secret.bytes().all(|byte| byte.is_ascii_graphic()) {
                return Err(format!("token {number}: the secret must be printable ASCII without spaces"));
            }
            let hash = digest(&SHA256, secret.as_bytes());
            if tokens.iter().any(|(earlier, _)| earlier.as_ref() == hash.as_ref()) {
                return Err(format!("token {number}: an earlier token has the same secret"));
            }
            tokens.push((hash, Grant(Some(Arc::new(Namespaces { read, write })))));
        }
        Ok(Tokens(tokens.into()))
    }

    /// Finds the token in an `authorization` header, in a time that does not depend on which one it resembles.
    pub(crate) fn authenticate(&self, headers: &http::HeaderMap) -> Result<Grant> {
        let header = headers.get(http::header::AUTHORIZATION).and_then(|value| value.to_str().ok());
        let bearer =
            header.and_then(|value| value.split_once(' ')).filter(|(scheme, _)| scheme.eq_ignore_ascii_case("bearer"));
        let missing =
            || Fault::new(ErrorReason::BadToken, "this server needs the header `authorization: Bearer TOKEN`");
        let hash = digest(&SHA256, bearer.ok_or_else(missing)?.1.trim().as_bytes());
        let matches = self.0.iter().filter(|(known, _)| known.as_ref().ct_eq(hash.as_ref()).into());
        let grant = matches.fold(None, |_, (_, grant)| Some(grant.clone()));
        grant.ok_or_else(|| Fault::new(ErrorReason::BadToken, "the bearer token is not known"))
    }
}

impl Grant {
    pub fn allows(&self, namespace: &str, access: Access) -> bool {
        let has = |names: &BTreeSet<String>| names.contains(namespace) || names.contains(EVERY_NAMESPACE);
        self.0.as_ref().is_none_or(|own| has(&own.write) || (access == Access::Read && has(&own.read)))
    }

    pub fn check(&self, namespace: &str, access: Access) -> Result<()> {
        let verb = if access == Access::Read { "read" } else { "change" };
        let denied = || {
            Fault::new(ErrorReason::AccessDenied, format!("this token may not {verb} namespace {}", Quoted(namespace)))
        };
        self.allows(namespace, access).then_some(()).ok_or_else(denied)
    }
}
