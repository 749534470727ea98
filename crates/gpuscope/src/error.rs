//! The error that sessions and capture readers return.

use std::io;
use std::path::PathBuf;

/// Why a capture could not be written or read. Each message gives a cause and a remedy.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "the messages show what the fields hold")]
pub enum Error {
    /// The file could not be made.
    #[error("cannot write {}: {cause}. Choose a path in a folder that exists and that you can write to", .path.display())]
    #[non_exhaustive]
    Create { path: PathBuf, cause: io::Error },
    /// Some of the recording did not reach the file.
    #[error("{} is missing {lost_spans} spans: {cause}. Record again to a local disk with free space", .path.display())]
    #[non_exhaustive]
    Write { path: PathBuf, cause: String, lost_spans: u64 },
    /// The file could not be read.
    #[error("cannot read {}: {cause}. Give the path of a capture file that you can read", .path.display())]
    #[non_exhaustive]
    Read { path: PathBuf, cause: io::Error },
    /// The file is something else.
    #[error("{} is not a gpuscope capture: {cause}. Make one with `gpuscope record -- COMMAND`", .path.display())]
    #[non_exhaustive]
    NotACapture { path: PathBuf, cause: &'static str },
    /// A later gpuscope wrote the file.
    #[error("{} has capture format version {version}, and this gpuscope reads up to version {}. Update gpuscope",
        .path.display(), crate::capture::FORMAT_VERSION)]
    #[non_exhaustive]
    NewerFormat { path: PathBuf, version: u32 },
}
