//! A namespace as one stream of bytes, independent of the store and of the namespace's name.
//!
//! After the magic and the format version come the chunks of a snapshot, each after its length. Both numbers take
//! four bytes, little-endian.

use slotwise_core::ledger::Ledger;

use crate::format::{SnapshotReader, format_1, snapshot_chunks};
use crate::persist::assemble;
use crate::{Error, FORMAT_VERSION, Result};

const MAGIC: &[u8; 16] = b"Slotwise backup\n";
/// The magic and the format version.
pub const HEADER_BYTES: usize = MAGIC.len() + size_of::<u32>();
/// Above the largest chunk that is ever written: a nearly full one, and then the largest record.
const MAX_CHUNK_BYTES: usize = 8 << 20;
/// Leaves room to count on from any restored revision within a signed 64-bit column.
const MAX_REVISION: u64 = 1 << 62;

/// The backup, in pieces to be joined. `format` is that of the store which holds the ledger.
pub fn write(ledger: Ledger, format: u32) -> impl Iterator<Item = Vec<u8>> {
    let chunks = snapshot_chunks("", ledger).map(|chunk| [&(chunk.len() as u32).to_le_bytes()[..], &chunk].concat());
    std::iter::once([&MAGIC[..], &format.to_le_bytes()].concat()).chain(chunks)
}

/// The format that the first [`HEADER_BYTES`] of a backup name, if it is one that can be read.
pub fn format_of(header: &[u8]) -> Result<u32> {
    match header.strip_prefix(MAGIC).and_then(<[u8]>::first_chunk).copied().map(u32::from_le_bytes) {
        None | Some(0) => Err(not_a_backup()),
        Some(format) if format > FORMAT_VERSION => Err(Error::NewerFormat(format)),
        Some(format) => Ok(format),
    }
}

/// Reads a backup that arrives cut at any points.
#[derive(Default)]
pub struct Reader {
    unread: Vec<u8>,
    format: u32,
    /// Set once the magic has been seen.
    snapshot: Option<SnapshotReader>,
}

impl Reader {
    pub fn push(&mut self, bytes: &[u8]) -> Result<()> {
        self.unread.extend_from_slice(bytes);
        let mut rest = self.unread.as_slice();
        if self.snapshot.is_none()
            && let Some((header, after)) = rest.split_at_checked(HEADER_BYTES)
        {
            self.format = format_of(header)?;
            self.snapshot = Some(SnapshotReader::default());
            rest = after;
        }
        while let Some(snapshot) = &mut self.snapshot
            && let Some((length, after)) = rest.split_first_chunk()
        {
            let length = u32::from_le_bytes(*length) as usize;
            if length > MAX_CHUNK_BYTES {
                return Err(Error::damaged("a chunk has an impossible length"));
            }
            let Some((chunk, after)) = after.split_at_checked(length) else { break };
            snapshot.push("", chunk)?;
            rest = after;
        }
        self.unread.drain(..self.unread.len() - rest.len());
        Ok(())
    }

    /// The memory that what has been read so far will take as a ledger.
    pub fn footprint(&self) -> usize {
        self.unread.len() + self.snapshot.as_ref().map_or(0, SnapshotReader::footprint)
    }

    pub fn finish(self) -> Result<Ledger> {
        let snapshot = self.snapshot.ok_or_else(not_a_backup)?;
        if !self.unread.is_empty() {
            return Err(Error::damaged("the backup is cut short"));
        }
        let ledger = assemble(snapshot.finish()?)?;
        if self.format == 1 && !format_1::holds(&ledger) {
            return Err(Error::damaged("it claims format 1, and has fields of a later one"));
        }
        if ledger.revision.0 > MAX_REVISION { Err(Error::damaged("its revision is out of range")) } else { Ok(ledger) }
    }
}

fn not_a_backup() -> Error {
    Error::damaged("it does not begin as a Slotwise backup does")
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::conformance::{assert_equal, sample};

    fn read(bytes: &[u8], piece: usize) -> Result<Ledger> {
        let mut reader = Reader::default();
        bytes.chunks(piece).try_for_each(|piece| reader.push(piece))?;
        reader.finish()
    }

    #[test]
    fn a_backup_reads_back_however_it_is_cut() {
        let (ledger, _) = sample(5000);
        let bytes = write(ledger.clone(), FORMAT_VERSION).collect::<Vec<_>>().concat();
        for piece in [1, 7, 4096, bytes.len()] {
            assert_equal(&read(&bytes, piece).unwrap(), &ledger);
        }
    }

    #[test]
    fn every_flipped_byte_and_every_cut_is_noticed() {
        let bytes = write(sample(3).0, FORMAT_VERSION).collect::<Vec<_>>().concat();
        for index in 0..bytes.len() {
            let mut flipped = bytes.clone();
            flipped[index] ^= 0x10;
            assert!(read(&flipped, 64).is_err(), "flip at {index}");
            assert!(read(&bytes[..index], 64).is_err(), "cut at {index}");
        }
    }
}
