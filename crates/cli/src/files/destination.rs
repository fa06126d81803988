//! Writing a file whole or not at all.

use std::fs::{File, Permissions};
use std::io::{self, BufWriter, Write};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use tempfile::NamedTempFile;

/// Until [`Destination::finish`], an older file of the same name stays as it is.
pub struct Destination {
    path: PathBuf,
    writer: BufWriter<Box<dyn Write + Send>>,
    /// Absent for standard output, a pipe or a device.
    draft: Option<NamedTempFile>,
}

impl Destination {
    /// `-` is standard output.
    pub fn create(path: &Path) -> Result<Destination> {
        Destination::open(path).with_context(|| format!("cannot write {}", path.display()))
    }

    fn open(path: &Path) -> io::Result<Destination> {
        let direct = |writer| Destination { path: path.into(), writer: BufWriter::new(writer), draft: None };
        if path == "-" {
            return Ok(direct(Box::new(io::stdout())));
        }
        let existing = path.metadata().ok();
        if existing.as_ref().is_some_and(|existing| !existing.is_file()) {
            return Ok(direct(Box::new(File::create(path)?)));
        }
        // Through a link, the file behind it is replaced.
        let path = path.canonicalize().or_else(|_| std::path::absolute(path))?;
        folder(&path).metadata()?;
        let permissions = existing.map_or(Permissions::from_mode(0o666), |existing| existing.permissions());
        let draft =
            tempfile::Builder::new().prefix(".slotwise-partial-").permissions(permissions).tempfile_in(folder(&path));
        // The whole error would name the draft, which the user has never heard of.
        let draft = draft.map_err(|error| io::Error::from(error.kind()))?;
        Ok(Destination { path, writer: BufWriter::new(Box::new(draft.as_file().try_clone()?)), draft: Some(draft) })
    }

    pub fn finish(mut self) -> Result<()> {
        let finish = || -> io::Result<()> {
            self.writer.flush()?;
            let Some(draft) = self.draft else { return Ok(()) };
            draft.as_file().sync_all()?;
            draft.persist(&self.path)?;
            File::open(folder(&self.path))?.sync_all()
        };
        finish().with_context(|| format!("cannot write {}", self.path.display()))
    }
}

fn folder(path: &Path) -> &Path {
    path.parent().unwrap_or(path)
}

impl Write for Destination {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let named =
            |error: io::Error| io::Error::new(error.kind(), format!("cannot write {}: {error}", self.path.display()));
        self.writer.write(bytes).map_err(named)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.writer.flush()
    }
}
