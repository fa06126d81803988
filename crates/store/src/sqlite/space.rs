//! Giving free pages back to the file system.

use std::ffi::OsString;
use std::fs::{self, File};
use std::io::ErrorKind;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use rusqlite::Connection;

use crate::Result;

/// What `PRAGMA auto_vacuum` says of a database that can shrink in steps.
const INCREMENTAL: i64 = 2;
/// Fewer free pages are not worth a transaction.
const LEAST_FREE_PAGES: i64 = 256;
/// A page costs more the more are free, so a step is bounded by time as well as by pages.
const TIME_PER_STEP: Duration = Duration::from_millis(5);
const ROUNDS_PER_STEP: usize = 128;
const ROUND: &str = "PRAGMA incremental_vacuum(8)";

fn pragma(connection: &Connection, name: &str) -> Result<i64> {
    Ok(connection.pragma_query_value(None, name, |row| row.get(0))?)
}

/// A database that version 0.1 made cannot, until it is copied.
pub fn can_shrink(connection: &Connection) -> Result<bool> {
    Ok(pragma(connection, "auto_vacuum")? == INCREMENTAL)
}

pub fn has_pages_to_return(connection: &Connection) -> Result<bool> {
    Ok(can_shrink(connection)? && pragma(connection, "freelist_count")? >= LEAST_FREE_PAGES)
}

/// Cuts a few pages off the end of the database. The file follows at the next checkpoint.
pub fn cut_some_pages(connection: &Connection) -> Result<()> {
    let started = Instant::now();
    let mut round = connection.prepare_cached(ROUND)?;
    for _ in (0..ROUNDS_PER_STEP).take_while(|index| *index == 0 || started.elapsed() < TIME_PER_STEP) {
        // It cuts one page for each row that is read.
        let mut rows = round.raw_query();
        while rows.next()?.is_some() {}
    }
    Ok(())
}

/// A copy of the database that can shrink. Until it takes the original's place, it is removed when dropped, and a
/// crash leaves it for the next attempt to remove.
///
/// A plain `VACUUM` would do the same through a temporary folder, or else in memory.
pub struct ShrinkableCopy {
    original: PathBuf,
    path: PathBuf,
}

impl ShrinkableCopy {
    pub fn write(connection: &Connection, original: &Path) -> Result<ShrinkableCopy> {
        let original = fs::canonicalize(original)?;
        let copy = ShrinkableCopy { path: with_suffix(&original, "-copy"), original };
        copy.remove()?;
        // Made here, so that it is never open to more users than the original.
        let (file, metadata) = (File::create_new(&copy.path)?, fs::metadata(&copy.original)?);
        file.set_permissions(metadata.permissions())?;
        std::os::unix::fs::fchown(&file, Some(metadata.uid()), Some(metadata.gid())).ok();
        connection.execute_batch("PRAGMA auto_vacuum = INCREMENTAL")?;
        connection.execute("VACUUM INTO CAST(? AS TEXT)", [copy.path.as_os_str().as_bytes()])?;
        file.sync_all()?;
        Ok(copy)
    }

    /// The original must be closed, with all of its write-ahead log checkpointed.
    pub fn replace_original(self) -> Result<()> {
        let sync_folder = || self.original.parent().map_or(Ok(()), |folder| File::open(folder)?.sync_all());
        // If a power cut brought the old log back, SQLite would apply its pages to the copy.
        remove_if_there(&with_suffix(&self.original, "-wal"))?;
        sync_folder()?;
        fs::rename(&self.path, &self.original)?;
        Ok(sync_folder()?)
    }

    fn remove(&self) -> std::io::Result<()> {
        remove_if_there(&with_suffix(&self.path, "-journal"))?;
        remove_if_there(&self.path)
    }
}

impl Drop for ShrinkableCopy {
    fn drop(&mut self) {
        self.remove().ok();
    }
}

fn with_suffix(path: &Path, suffix: &str) -> PathBuf {
    OsString::from_iter([path.as_os_str(), suffix.as_ref()]).into()
}

fn remove_if_there(path: &Path) -> std::io::Result<()> {
    fs::remove_file(path).or_else(|error| if error.kind() == ErrorKind::NotFound { Ok(()) } else { Err(error) })
}
