//! Unpacks the library that the binary carries, where only this user can write.

use std::borrow::Cow;
use std::fs::{self, DirBuilder, Permissions};
use std::io::{self, Write};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::{DirBuilderExt, MetadataExt, PermissionsExt};
use std::path::{Path, PathBuf};

use anyhow::{Result, anyhow, ensure};
use tempfile::{NamedTempFile, TempDir};

pub static LIBRARY: &[u8] = include_bytes!(concat!(env!("OUT_DIR"), "/carried"));

/// A name and its contents.
pub type File = (&'static str, Cow<'static, [u8]>);

pub enum Unpacked {
    /// Outlives this run, so that children which start later still find it.
    Cached(PathBuf),
    Temporary(TempDir),
}

impl Unpacked {
    pub fn folder(&self) -> &Path {
        match self {
            Self::Cached(folder) => folder,
            Self::Temporary(folder) => folder.path(),
        }
    }
}

pub fn unpack() -> Result<Unpacked> {
    ensure!(
        !LIBRARY.is_empty(),
        "this gpuscope was built without its recording library. Build it on the system that it is to run on"
    );
    let files = super::platform::files();
    if let Some(folder) =
        cache_folder().filter(|folder| make_private(folder).and_then(|()| fill(folder, &files)).is_ok())
    {
        return Ok(Unpacked::Cached(folder));
    }
    let temporary = || {
        let folder =
            tempfile::Builder::new().prefix("gpuscope-").permissions(Permissions::from_mode(0o700)).tempdir()?;
        fill(folder.path(), &files).map(|()| Unpacked::Temporary(folder))
    };
    temporary().map_err(|error| {
        anyhow!("cannot unpack the recording library: {error}. Set XDG_CACHE_HOME to a folder of your own")
    })
}

fn cache_folder() -> Option<PathBuf> {
    let absolute = |variable: &str| std::env::var_os(variable).map(PathBuf::from).filter(|path| path.is_absolute());
    let in_home = if cfg!(target_vendor = "apple") { "Library/Caches" } else { ".cache" };
    let cache = absolute("XDG_CACHE_HOME").or_else(|| Some(absolute("HOME")?.join(in_home)))?;
    Some(cache.join("gpuscope").join(format!("{}-{:08x}", env!("CARGO_PKG_VERSION"), crc32fast::hash(LIBRARY))))
}

/// Makes the folder, and fails if anyone else could replace it or what it holds.
fn make_private(folder: &Path) -> io::Result<()> {
    // SAFETY: `geteuid` has no preconditions.
    let user = unsafe { libc::geteuid() };
    let check = |path: &Path| {
        let (metadata, is_last) = (fs::metadata(path)?, path == folder);
        let guarded = metadata.mode() & 0o022 == 0 || (metadata.mode() & 0o1000 != 0 && !is_last);
        let trusted = metadata.uid() == user || metadata.uid() == 0;
        if guarded && trusted { Ok(()) } else { Err(io::Error::from(io::ErrorKind::PermissionDenied)) }
    };
    // Checked before as well, so that a run as root leaves nothing in another user's home.
    folder.ancestors().filter(|path| path.exists()).try_for_each(check)?;
    DirBuilder::new().recursive(true).mode(0o700).create(folder)?;
    folder.ancestors().chain(fs::canonicalize(folder)?.ancestors()).try_for_each(check)
}

/// Each file appears whole or not at all, so runs may do this at the same time.
fn fill(folder: &Path, files: &[File]) -> io::Result<()> {
    // Loaders split their search lists at these.
    if folder.as_os_str().as_bytes().iter().any(|byte| super::platform::SEPARATORS.contains(byte)) {
        return Err(io::Error::other(format!("{} has a character that separates paths", folder.display())));
    }
    for (name, contents) in files {
        if fs::read(folder.join(name)).ok().as_deref() != Some(contents) {
            let mut file = NamedTempFile::new_in(folder)?;
            file.write_all(contents)?;
            file.persist(folder.join(name))?;
        }
    }
    Ok(())
}
