//! The lock on a data folder, and the count of commits kept in the lock file.
//!
//! SQLite takes damage in its write-ahead log for a torn write, and silently drops every commit from there on. The
//! count is written after each commit and never synced, so it can lag the database but never lead it, unless
//! commits have been lost.

use std::fs::{self, File, TryLockError};
use std::os::unix::fs::FileExt;
use std::path::Path;

use crate::{Error, Result};

pub const LOCK_FILE: &str = "slotwise.lock";

pub struct FolderLock(File);

impl FolderLock {
    /// Creates the folder if need be. The lock lasts until this value is dropped or the process ends.
    pub fn take(folder: &Path) -> Result<FolderLock> {
        let missing = folder.ancestors().take_while(|path| !path.as_os_str().is_empty() && !path.exists()).count();
        fs::create_dir_all(folder)?;
        // A new folder survives a power loss only once its parent is synced.
        for parent in fs::canonicalize(folder)?.ancestors().skip(1).take(missing) {
            File::open(parent)?.sync_all()?;
        }
        let file = File::options().read(true).write(true).create(true).truncate(false).open(folder.join(LOCK_FILE))?;
        match file.try_lock() {
            Ok(()) => Ok(FolderLock(file)),
            Err(TryLockError::WouldBlock) => Err(Error::InUse),
            Err(TryLockError::Error(error)) => Err(error.into()),
        }
    }

    /// The last count that was noted, or zero if none can be read.
    pub fn noted_serial(&self) -> i64 {
        let mut copies = [[0; 8]; 2];
        let is_read = self.0.read_exact_at(copies.as_flattened_mut(), 0).is_ok();
        let [serial, complement] = copies.map(i64::from_le_bytes);
        if is_read && serial == !complement { serial } else { 0 }
    }

    pub fn note_serial(&self, serial: i64) {
        // The commit is safe whether or not this is written.
        self.0.write_all_at([serial, !serial].map(i64::to_le_bytes).as_flattened(), 0).ok();
    }
}
