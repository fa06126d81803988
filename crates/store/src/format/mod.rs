//! The disk format: protobuf messages, each followed by a CRC-32. `docs/storage.md` describes it.

mod decode;
mod encode;
mod log;
mod messages;
mod snapshot;

pub(crate) use log::replay;
use prost::Message;
pub(crate) use snapshot::{SnapshotReader, snapshot_chunks};

use crate::{Error, Result};

/// Where some bytes belong. It goes into their checksum, so that bytes in the wrong place count as damage.
#[derive(Clone, Copy)]
struct Place<'a> {
    namespace: &'a str,
    position: [u64; 2],
}

impl Place<'_> {
    fn checksum(self, payload: &[u8]) -> [u8; 4] {
        let mut hasher = crc32fast::Hasher::new();
        hasher.update(self.namespace.as_bytes());
        self.position.iter().for_each(|number| hasher.update(&number.to_le_bytes()));
        hasher.update(payload);
        hasher.finalize().to_le_bytes()
    }

    fn seal(self, message: &impl Message) -> Vec<u8> {
        let mut bytes = Vec::with_capacity(message.encoded_len() + 4);
        message.encode_raw(&mut bytes);
        bytes.extend(self.checksum(&bytes));
        bytes
    }

    fn unseal<M: Message + Default>(self, bytes: &[u8]) -> Result<M> {
        match bytes.split_last_chunk() {
            Some((payload, checksum)) if *checksum == self.checksum(payload) => Ok(M::decode(payload)?),
            _ => Err(Error::damaged("its checksum does not match")),
        }
    }
}
