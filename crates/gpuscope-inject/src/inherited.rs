//! Passes an open file from `gpuscope record` to its program. A sandbox or a change of user denies new opens, but
//! honours open descriptors.
//!
//! A variable holds the descriptor's number with the file's device and inode, since a program may have closed that
//! number and used it again.

use std::fs::File;
use std::io;
use std::os::fd::{AsRawFd, FromRawFd, RawFd};
use std::os::unix::fs::MetadataExt;
use std::process::Command;

use gpuscope::backend::FileIdentity;

/// Above the numbers that shells and programs pick by hand, and below the usual limit of 256.
const FIRST_DESCRIPTOR: RawFd = 200;

/// Lets the programs that `command` starts find `file` through `variable`, while the result stays open.
pub fn pass(file: &File, command: &mut Command, variable: &str) -> io::Result<File> {
    let copy = duplicate(file.as_raw_fd(), libc::F_DUPFD)?;
    command.env(variable, describe(copy.as_raw_fd(), &copy)?);
    Ok(copy)
}

/// A descriptor of our own for the file that `variable` names, if this process has inherited it.
pub fn find(variable: &str) -> Option<File> {
    find_described(&std::env::var(variable).ok()?)
}

/// The number and the file that `variable` names, whether or not this process has inherited it.
pub(crate) fn described(variable: &str) -> Option<(RawFd, FileIdentity)> {
    let description = std::env::var(variable).ok()?;
    let mut parts = description.split(':');
    let number = parts.next()?.parse().ok()?;
    Some((number, FileIdentity { device: parts.next()?.parse().ok()?, inode: parts.next()?.parse().ok()? }))
}

fn find_described(description: &str) -> Option<File> {
    // Checked before it is copied, since closing a copy of another file would release the program's locks on that.
    let (number, _) = check(description)?;
    duplicate(number, libc::F_DUPFD_CLOEXEC).ok()
}

/// The length of the file that a variable's value describes, while this process still has it open.
pub(crate) fn length(description: &str) -> Option<u64> {
    check(description)?.1.st_size.try_into().ok()
}

fn check(description: &str) -> Option<(RawFd, libc::stat)> {
    let number = description.split(':').next()?.parse().ok()?;
    let mut status = std::mem::MaybeUninit::<libc::stat>::uninit();
    // SAFETY: `status` is writable, and a number that is not open only gives an error.
    if unsafe { libc::fstat(number, status.as_mut_ptr()) } != 0 {
        return None;
    }
    // SAFETY: `fstat` succeeded, so it filled the structure.
    let status = unsafe { status.assume_init() };
    #[allow(clippy::unnecessary_cast, reason = "the type of `st_dev` differs between systems")]
    let found = format!("{number}:{}:{}", status.st_dev as u64, status.st_ino);
    (found == description).then_some((number, status))
}

fn describe(number: RawFd, file: &File) -> io::Result<String> {
    let metadata = file.metadata()?;
    Ok(format!("{number}:{}:{}", metadata.dev(), metadata.ino()))
}

fn duplicate(number: RawFd, operation: libc::c_int) -> io::Result<File> {
    // The first fails under a low limit on descriptors.
    for lowest in [FIRST_DESCRIPTOR, 3] {
        // SAFETY: both operations only make a new descriptor, and a number that is not open only gives an error.
        let copy = unsafe { libc::fcntl(number, operation, lowest) };
        if copy >= 0 {
            // SAFETY: the descriptor was just made, so nothing else owns it.
            return Ok(unsafe { File::from_raw_fd(copy) });
        }
    }
    Err(io::Error::last_os_error())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_number_that_now_names_another_file_is_not_taken() {
        let passed = File::open("Cargo.toml").unwrap();
        let other = File::open("src/lib.rs").unwrap();
        assert!(find_described(&describe(passed.as_raw_fd(), &passed).unwrap()).is_some());
        assert!(find_described(&describe(other.as_raw_fd(), &passed).unwrap()).is_none());
        assert!(find_described(&describe(-1, &passed).unwrap()).is_none());
    }
}
