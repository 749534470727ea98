//! A capture that is open for writing.

use std::fs::{File, OpenOptions};
use std::io::{self, Read, Write};
use std::mem::ManuallyDrop;
use std::path::{Path, PathBuf};

use super::framing::{MAGIC, file_header};
use crate::Error;

/// Every process appends to the same file, one whole chunk with each write.
#[derive(Debug)]
pub struct CaptureFile {
    /// Closed only while the descriptor is still ours.
    file: ManuallyDrop<File>,
    path: PathBuf,
    identity: Option<(u64, u64)>,
    /// `gpuscope record` also holds it open, and saves it if it is deleted.
    pub(crate) is_watched: bool,
}

impl CaptureFile {
    /// Makes an empty capture, replacing any file at `path`.
    pub fn create(path: &Path) -> Result<Self, Error> {
        let create = || {
            let file = Self::open(path, OpenOptions::new().create(true))?;
            if file.file.metadata()?.is_file() {
                File::create(path)?;
            }
            (&*file.file).write_all(&file_header())?;
            Ok(file)
        };
        create().map_err(|cause| Error::Create { path: path.into(), cause })
    }

    /// Whether `path` is a regular file that starts as a capture does.
    pub fn is_at(path: &Path) -> bool {
        let mut start = [0; MAGIC.len()];
        path.is_file() && File::open(path).and_then(|mut file| file.read_exact(&mut start)).is_ok() && start == *MAGIC
    }

    /// Opens a capture that another process made.
    pub(crate) fn join(path: &Path) -> Result<Self, Error> {
        let mut file =
            Self::open(path, &mut OpenOptions::new()).map_err(|cause| Error::Create { path: path.into(), cause })?;
        file.is_watched = true;
        Ok(file)
    }

    /// Takes over an open descriptor of the capture at `path`.
    pub(crate) fn adopt(file: File, path: &Path) -> Self {
        Self { identity: identity(&file), file: ManuallyDrop::new(file), path: path.into(), is_watched: true }
    }

    fn open(path: &Path, options: &mut OpenOptions) -> io::Result<Self> {
        let file = options.append(true).open(path)?;
        let path = std::path::absolute(path)?;
        Ok(Self { identity: identity(&file), file: ManuallyDrop::new(file), path, is_watched: false })
    }

    /// Where it was made.
    pub fn path(&self) -> &Path {
        &self.path
    }

    pub(crate) fn append(&mut self, chunk: &[u8]) -> io::Result<()> {
        // Some programs close every descriptor, after which ours may name one of their own files.
        if identity(&self.file) != self.identity {
            *self = Self::open(&self.path, &mut OpenOptions::new())?;
        }
        self.file.write_all(chunk)
    }

    /// Whether the file has lost its last name, as when its folder is removed.
    pub fn was_deleted(&self) -> bool {
        #[cfg(unix)]
        return self
            .file
            .metadata()
            .is_ok_and(|file| file.is_file() && std::os::unix::fs::MetadataExt::nlink(&file) == 0);
        #[cfg(not(unix))]
        false
    }
}

impl Drop for CaptureFile {
    fn drop(&mut self) {
        if identity(&self.file) == self.identity {
            // SAFETY: the field is not used again.
            unsafe { ManuallyDrop::drop(&mut self.file) };
        }
    }
}

#[cfg(unix)]
fn identity(file: &File) -> Option<(u64, u64)> {
    use std::os::unix::fs::MetadataExt;
    file.metadata().ok().map(|metadata| (metadata.dev(), metadata.ino()))
}

#[cfg(not(unix))]
fn identity(_: &File) -> Option<(u64, u64)> {
    None
}
