//! A capture that is open for writing.

use std::fs::{File, OpenOptions};
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::mem::ManuallyDrop;
use std::path::{Path, PathBuf};

use super::framing::{Chunks, MAGIC, file_header};
use crate::Error;
use crate::system::platform;

/// Room for the record of a stop, and for the closing chunks that may follow it.
const TAIL_BYTES: u64 = 16 << 10;

/// Every process appends to the same file, one whole chunk with each write.
#[derive(Debug)]
pub struct CaptureFile {
    /// Closed only if the program has not closed the descriptor and used its number again.
    file: ManuallyDrop<File>,
    path: PathBuf,
    identity: Option<(u64, u64)>,
}

impl CaptureFile {
    /// Makes an empty capture, replacing any file at `path`.
    pub fn create(path: &Path) -> Result<Self, Error> {
        let create = || {
            if platform::IS_BROWSER {
                return Err(io::Error::other("a browser has no files. `Session::new` works there"));
            }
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

    /// Whether the capture at `path` ends with the record of a stop, which outlasts the lock that asked for the stop.
    pub fn was_stopped(path: &Path) -> bool {
        let search_tail = || -> io::Result<bool> {
            let mut file = File::open(path)?;
            file.seek(SeekFrom::Start(file.metadata()?.len().saturating_sub(TAIL_BYTES)))?;
            let mut chunks = Chunks::new(file.take(TAIL_BYTES));
            while let Some(chunk) = chunks.next()? {
                if chunk.stopped {
                    return Ok(true);
                }
            }
            Ok(false)
        };
        path.is_file() && search_tail().unwrap_or(false)
    }

    /// Opens a capture that another process made.
    pub fn join(path: &Path) -> Result<Self, Error> {
        Self::open(path, &mut OpenOptions::new()).map_err(|cause| Error::Create { path: path.into(), cause })
    }

    /// Takes over an open descriptor of the capture at `path`.
    #[cfg(unix)]
    pub fn adopt(file: File, path: &Path) -> Self {
        Self { identity: identity(&file), file: ManuallyDrop::new(file), path: path.into() }
    }

    fn open(path: &Path, options: &mut OpenOptions) -> io::Result<Self> {
        let file = options.append(true).open(path)?;
        let path = std::path::absolute(path)?;
        Ok(Self { identity: identity(&file), file: ManuallyDrop::new(file), path })
    }

    /// Where it was made.
    pub fn path(&self) -> &Path {
        &self.path
    }

    pub(crate) fn append(&mut self, chunk: &[u8]) -> io::Result<()> {
        self.reopen_if_closed()?;
        self.file.write_all(chunk)
    }

    /// The open file, unless the program has closed its descriptor.
    pub fn descriptor(&self) -> Option<&File> {
        self.is_open().then_some(&self.file)
    }

    /// Some programs close every descriptor, after which the capture's number may name one of their own files.
    pub fn reopen_if_closed(&mut self) -> io::Result<()> {
        if !self.is_open() {
            let file = OpenOptions::new().append(true).open(&self.path)?;
            self.identity = identity(&file);
            self.file = ManuallyDrop::new(file);
        }
        Ok(())
    }

    fn is_open(&self) -> bool {
        identity(&self.file) == self.identity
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
        if self.is_open() {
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
