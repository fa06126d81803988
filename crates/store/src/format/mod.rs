//! The disk format: protobuf messages, each followed by a CRC-32. `docs/storage.md` describes it.
//!
//! A log record holds the consecutive changes of one namespace from one group commit. A snapshot is a series of chunks:
//! a header with the revision and the counts, then the resources, then the reservations. Each reservation stores the
//! fingerprint of the request that made it, so what goes into a fingerprint is part of the format too.
//!
//! Any change that an older server would misread, a new field included, must raise the format version.

mod decode;
mod encode;
pub mod format_1;
mod log;
mod messages;
mod snapshot;
#[cfg(test)]
mod tests;

pub(crate) use log::replay;
pub(crate) use snapshot::{SnapshotReader, snapshot_chunks};

use crate::{Error, Result};

const CHECKSUM_BYTES: usize = 4;

/// Where some bytes belong. It goes into their checksum, so that bytes in the wrong place count as damage.
#[derive(Clone, Copy)]
struct Place<'a> {
    namespace: &'a str,
    position: [u64; 2],
}

impl Place<'_> {
    fn checksum(self, payload: &[u8]) -> [u8; CHECKSUM_BYTES] {
        let mut hasher = crc32fast::Hasher::new();
        hasher.update(self.namespace.as_bytes());
        self.position.iter().for_each(|number| hasher.update(&number.to_le_bytes()));
        hasher.update(payload);
        hasher.finalize().to_le_bytes()
    }

    fn seal(self, mut payload: Vec<u8>) -> Vec<u8> {
        payload.reserve_exact(CHECKSUM_BYTES);
        payload.extend(self.checksum(&payload));
        payload
    }

    /// Returns the payload.
    fn unseal(self, bytes: &[u8]) -> Result<&[u8]> {
        match bytes.split_last_chunk() {
            Some((payload, checksum)) if *checksum == self.checksum(payload) => Ok(payload),
            _ => Err(Error::damaged("its checksum does not match")),
        }
    }
}
