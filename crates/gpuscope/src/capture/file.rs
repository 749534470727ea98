//! A capture that is open for writing.

use std::fs::{File, Metadata, OpenOptions};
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
    /// Another way to the same file, for when it has been renamed or replaced.
    spare_path: Option<PathBuf>,
    identity: Option<FileIdentity>,
}

/// Tells a file from any other, whatever it is called.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct FileIdentity {
    /// Its file system.
    pub device: u64,
    /// Its number there.
    pub inode: u64,
}

impl FileIdentity {
    /// `None` on systems that have no such numbers.
    pub fn of(metadata: &Metadata) -> Option<Self> {
        #[cfg(unix)]
        {
            use std::os::unix::fs::MetadataExt;
            Some(Self { device: metadata.dev(), inode: metadata.ino() })
        }
        #[cfg(not(unix))]
        {
            let _ = metadata;
            None
        }
    }
}

impl CaptureFile {
    /// Makes an empty capture, replacing any file at `path`.
    pub fn create(path: &Path) -> Result<Self, Error> {
        let create = || {
            if platform::IS_BROWSER {
                return Err(io::Error::other("a browser has no files. `Session::new` works there"));
            }
            let file = Self::adopt(
                OpenOptions::new().create(true).append(true).open(path)?,
                &std::path::absolute(path)?,
                None,
            );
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

    /// Opens a capture that another process made. With an identity, only that file will do.
    pub fn join(path: &Path, spare_path: Option<PathBuf>, identity: Option<FileIdentity>) -> io::Result<Self> {
        let file = find(path, spare_path.as_deref(), identity, OpenOptions::new().append(true))?;
        Ok(Self::adopt(file, path, spare_path))
    }

    /// Takes over an open descriptor of the capture at `path`.
    pub fn adopt(file: File, path: &Path, spare_path: Option<PathBuf>) -> Self {
        Self { identity: identity(&file), file: ManuallyDrop::new(file), path: path.into(), spare_path }
    }

    /// Where it was made.
    pub fn path(&self) -> &Path {
        &self.path
    }

    pub(crate) fn append(&mut self, chunk: &[u8]) -> io::Result<()> {
        self.reopen_if_closed()?;
        self.file.write_all(chunk)
    }

    /// Where the last append ended.
    #[cfg(feature = "tool")]
    pub(super) fn position(&mut self) -> io::Result<u64> {
        self.file.stream_position()
    }

    #[cfg(feature = "tool")]
    pub(super) fn overwrite(&self, offset: u64, chunk: &[u8]) -> io::Result<()> {
        let mut file = find(&self.path, self.spare_path.as_deref(), self.identity, OpenOptions::new().write(true))?;
        file.seek(SeekFrom::Start(offset))?;
        file.write_all(chunk)
    }

    /// The open file, unless the program has closed its descriptor.
    pub fn descriptor(&self) -> Option<&File> {
        self.is_open().then_some(&self.file)
    }

    /// Some programs close every descriptor, after which the capture's number may name one of their own files.
    pub fn reopen_if_closed(&mut self) -> io::Result<()> {
        if !self.is_open() {
            let file = find(&self.path, self.spare_path.as_deref(), self.identity, OpenOptions::new().append(true))?;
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

fn identity(file: &File) -> Option<FileIdentity> {
    FileIdentity::of(&file.metadata().ok()?)
}

/// Opens the capture by either of its paths, and nothing that has taken its place.
fn find(
    path: &Path,
    spare_path: Option<&Path>,
    identity: Option<FileIdentity>,
    options: &mut OpenOptions,
) -> io::Result<File> {
    // Opening a pipe would wait for a reader. The flag does nothing to a regular file.
    #[cfg(unix)]
    std::os::unix::fs::OpenOptionsExt::custom_flags(options, libc::O_NONBLOCK);
    let check = |found: Metadata| {
        let is_it = if identity.is_some() { FileIdentity::of(&found) == identity } else { found.is_file() };
        if is_it { Ok(()) } else { Err(io::Error::other("another file has taken its place")) }
    };
    let open = |path: &Path| {
        check(path.metadata()?)?;
        let file = options.open(path)?;
        check(file.metadata()?).map(|()| file)
    };
    open(path).or_else(|error| spare_path.and_then(|spare| open(spare).ok()).ok_or(error))
}
