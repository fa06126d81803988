//! libpq's password file, whose lines are `host:port:database:user:password`.

use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::path::Path;

use super::hosts::{DEFAULT_SOCKET_FOLDER, Host};
use crate::{Error, Result};

/// The password of the first line that matches. A missing file has none.
pub fn look_up(path: &Path, host: &Host, database: &str, user: &str) -> Result<Option<Vec<u8>>> {
    let Ok(metadata) = fs::metadata(path) else { return Ok(None) };
    if !metadata.is_file() || metadata.permissions().mode() & 0o077 != 0 {
        tracing::warn!(?path, "the password file is ignored: it must be a plain file with permissions 0600 or less");
        return Ok(None);
    }
    let contents = fs::read(path).map_err(|error| Error::Failed(format!("cannot read passfile {path:?}: {error}")))?;
    let name = if host.name == DEFAULT_SOCKET_FOLDER { "localhost" } else { &host.name };
    Ok(find(&contents, [name, &host.port.to_string(), database, user]))
}

fn find(contents: &[u8], wanted: [&str; 4]) -> Option<Vec<u8>> {
    let mut lines = contents.split(|byte| *byte == b'\n').filter(|line| !line.starts_with(b"#"));
    lines.find_map(|line| {
        let mut rest = line.strip_suffix(b"\r").unwrap_or(line);
        for value in wanted {
            let is_wildcard = rest.starts_with(b"*:");
            let (field, after) = first_field(rest);
            if !is_wildcard && field != value.as_bytes() {
                return None;
            }
            rest = after?;
        }
        Some(first_field(rest).0)
    })
}

/// Returns the field without its escapes, and what follows its colon if it has one.
fn first_field(line: &[u8]) -> (Vec<u8>, Option<&[u8]>) {
    let mut field = Vec::new();
    let mut bytes = line.iter();
    while let Some(&byte) = bytes.next() {
        match byte {
            b':' => return (field, Some(bytes.as_slice())),
            b'\\' => field.push(bytes.next().copied().unwrap_or(byte)),
            _ => field.push(byte),
        }
    }
    (field, None)
}

#[test]
fn the_first_matching_line_gives_the_password() {
    let file =
        b"#db:5:x:u:comment\ndb:5:x:u\ndb:6:*:*:port\n\\*:5:x:u:star\n\\:\\:1:*:x:u:a\\:b\\\\\r\n*:*:*:u:any:more";
    assert_eq!(find(file, ["db", "5", "x", "u"]).unwrap(), b"any");
    assert_eq!(find(file, ["db", "6", "y", "v"]).unwrap(), b"port");
    assert_eq!(find(file, ["::1", "5", "x", "u"]).unwrap(), b"a:b\\");
    assert_eq!(find(file, ["db", "5", "x", "v"]), None);
}
