//! Unpacks the library that the binary carries, where only this user can write and code may run.
//!
//! Others may read it, since a program that root records can change its user before it loads the library.

use std::borrow::Cow;
use std::fs::{self, DirBuilder, Permissions};
use std::io::{self, Write};
use std::os::fd::AsRawFd;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::{DirBuilderExt, MetadataExt, PermissionsExt};
use std::path::{Path, PathBuf};

use anyhow::{Result, bail, ensure};
use tempfile::{NamedTempFile, TempDir};

pub static LIBRARY: &[u8] = include_bytes!(concat!(env!("OUT_DIR"), "/carried"));

const FOLDER_MODE: u32 = 0o755;
const FILE_MODE: u32 = 0o644;

pub struct File {
    /// Relative to the unpacked folder.
    pub path: &'static str,
    pub contents: Cow<'static, [u8]>,
}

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

/// Tries the cache folder and then each temporary one. The loader splits its search lists at `separators`.
pub fn unpack(files: &[File], separators: &[u8]) -> Result<Unpacked> {
    ensure!(
        !LIBRARY.is_empty(),
        "this gpuscope was built without its recording library. Build it on the system that it is to run on"
    );
    let mut refusals = Vec::new();
    if let Some(folder) = cache_folder() {
        match make_private(&folder).and_then(|()| fill(&folder, files, separators)) {
            Ok(()) => return Ok(Unpacked::Cached(folder)),
            Err(error) => refusals.push(format!("{}: {error}", folder.display())),
        }
    }
    for parent in temporary_folders() {
        let made = tempfile::Builder::new()
            .prefix("gpuscope-")
            .permissions(Permissions::from_mode(FOLDER_MODE))
            .tempdir_in(&parent);
        match made.and_then(|folder| fill(folder.path(), files, separators).map(|()| folder)) {
            Ok(folder) => return Ok(Unpacked::Temporary(folder)),
            Err(error) => refusals.push(format!("{}: {error}", parent.display())),
        }
    }
    bail!(
        "cannot unpack the recording library ({}). Set XDG_CACHE_HOME to a folder of your own that is not mounted noexec",
        refusals.join("; ")
    )
}

fn absolute(variable: &str) -> Option<PathBuf> {
    std::env::var_os(variable).map(PathBuf::from).filter(|path| path.is_absolute())
}

fn temporary_folders() -> Vec<PathBuf> {
    let mut folders = vec![std::env::temp_dir()];
    for other in absolute("XDG_RUNTIME_DIR").into_iter().chain(["/tmp", "/var/tmp", "/dev/shm"].map(PathBuf::from)) {
        if other.is_dir() && !folders.contains(&other) {
            folders.push(other);
        }
    }
    folders
}

fn cache_folder() -> Option<PathBuf> {
    let (in_home, for_root) =
        if cfg!(target_vendor = "apple") { ("Library/Caches", "/Library/Caches") } else { (".cache", "/var/cache") };
    // Other users cannot enter root's home.
    let default = || if user() == 0 { Some(for_root.into()) } else { Some(absolute("HOME")?.join(in_home)) };
    let cache = absolute("XDG_CACHE_HOME").or_else(default)?;
    Some(cache.join("gpuscope").join(format!("{}-{:08x}", env!("CARGO_PKG_VERSION"), crc32fast::hash(LIBRARY))))
}

fn user() -> libc::uid_t {
    // SAFETY: `geteuid` has no preconditions.
    unsafe { libc::geteuid() }
}

/// Makes the folder, and fails if anyone else could replace it or what it holds.
fn make_private(folder: &Path) -> io::Result<()> {
    let check = |path: &Path| {
        let metadata = fs::metadata(path)?;
        let is_last = path == folder;
        let guarded = metadata.mode() & 0o022 == 0 || (metadata.mode() & 0o1000 != 0 && !is_last);
        let trusted = metadata.uid() == user() || metadata.uid() == 0;
        if guarded && trusted {
            Ok(())
        } else {
            Err(io::Error::other(format!("others can write to {}", path.display())))
        }
    };
    // Checked before as well, so that a run as root leaves nothing in another user's home.
    for path in folder.ancestors().filter(|path| path.exists()) {
        check(path)?;
    }
    DirBuilder::new().recursive(true).mode(FOLDER_MODE).create(folder)?;
    for path in folder.ancestors().chain(fs::canonicalize(folder)?.ancestors()) {
        check(path)?;
    }
    Ok(())
}

/// Each file appears whole or not at all, so runs may do this at the same time.
fn fill(folder: &Path, files: &[File], separators: &[u8]) -> io::Result<()> {
    if folder.as_os_str().as_bytes().iter().any(|byte| separators.contains(byte)) {
        return Err(io::Error::other("its name has a character that separates paths"));
    }
    // A loader that cannot map the library would skip it in silence, or end the program.
    if forbids_code(&tempfile::tempfile_in(folder)?) {
        return Err(io::Error::other("code may not run from there"));
    }
    for file in files {
        let path = folder.join(file.path);
        if fs::read(&path).ok().as_deref() != Some(&file.contents) {
            DirBuilder::new().recursive(true).mode(FOLDER_MODE).create(path.parent().unwrap_or(folder))?;
            let mut draft = NamedTempFile::new_in(folder)?;
            draft.write_all(&file.contents)?;
            draft.as_file().set_permissions(Permissions::from_mode(FILE_MODE))?;
            draft.persist(path)?;
        }
    }
    Ok(())
}

/// Maps the file as the loader would, which finds a security module's refusal as well as a `noexec` mount.
#[cfg(not(target_vendor = "apple"))]
fn forbids_code(file: &fs::File) -> bool {
    let access = libc::PROT_READ | libc::PROT_EXEC;
    // SAFETY: the system picks a free address, and the mapping is never read.
    let mapping = unsafe { libc::mmap(std::ptr::null_mut(), 1, access, libc::MAP_PRIVATE, file.as_raw_fd(), 0) };
    if mapping == libc::MAP_FAILED {
        return true;
    }
    // SAFETY: this is the mapping that was just made, and nothing refers to it.
    unsafe { libc::munmap(mapping, 1) };
    false
}

/// Asks the mount, since macOS may refuse to map unsigned code wherever it lies.
#[cfg(target_vendor = "apple")]
fn forbids_code(file: &fs::File) -> bool {
    // SAFETY: the structure holds only integers, for which zero is valid.
    let mut mount: libc::statfs = unsafe { std::mem::zeroed() };
    // SAFETY: the descriptor is open and `mount` is writable.
    let is_known = unsafe { libc::fstatfs(file.as_raw_fd(), &mut mount) } == 0;
    is_known && mount.f_flags & libc::MNT_NOEXEC as u32 != 0
}
