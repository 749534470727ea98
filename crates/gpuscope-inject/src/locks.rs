//! What `gpuscope record` and the processes that write its capture tell each other, as POSIX record locks on that file.
//!
//! The system drops such a lock when its process ends, however that happens, and `fork` does not pass it on. A file
//! system without locks reads as if none were held.

use std::fs::File;
use std::ops::Range;
use std::os::fd::AsRawFd;

use libc::{c_int, c_short, off_t};

/// Held by `record` to end the recording. Far beyond any data, since some network file systems enforce locks.
const STOP: Range<off_t> = off_t::MAX / 2..off_t::MAX / 2 + 1;
/// One byte for each process id. A shared lock would need a descriptor that can read.
const WRITERS: Range<off_t> = STOP.end..STOP.end + (1 << 22);

/// Tells `gpuscope record` whether to wait for this process.
pub(crate) fn set_writing(file: &File, is_writing: bool) {
    let own = WRITERS.start + std::process::id() as off_t % (WRITERS.end - WRITERS.start);
    let kind = if is_writing { libc::F_WRLCK } else { libc::F_UNLCK };
    control(file, libc::F_SETLK, kind as c_short, own..own + 1);
}

/// The ids of the other processes that have yet to close their part.
pub fn writers(file: &File) -> Vec<u32> {
    let (mut found, mut unsearched) = (Vec::new(), vec![WRITERS]);
    while let Some(range) = unsearched.pop() {
        // The system names any one lock in a range, so both sides of it are searched again.
        if !range.is_empty()
            && let Some(lock) = find(file, range.clone())
        {
            found.push(lock.l_pid as u32);
            unsearched.extend([range.start..lock.l_start, lock.l_start + 1..range.end]);
        }
    }
    found.sort_unstable();
    found
}

/// Has every other process close its part for good. Lasts until this process closes any descriptor of the file.
pub fn ask_to_stop(file: &File) {
    control(file, libc::F_SETLK, libc::F_WRLCK as c_short, STOP);
}

pub(crate) fn is_asked_to_stop(file: &File) -> bool {
    find(file, STOP).is_some()
}

/// Another process's lock in `range`. A longer one, as from a backup tool that locks whole files, is not gpuscope's.
fn find(file: &File, range: Range<off_t>) -> Option<libc::flock> {
    let lock = control(file, libc::F_GETLK, libc::F_WRLCK as c_short, range.clone())?;
    let is_ours = lock.l_type != libc::F_UNLCK as c_short && lock.l_len == 1 && range.contains(&lock.l_start);
    is_ours.then_some(lock)
}

fn control(file: &File, operation: c_int, kind: c_short, range: Range<off_t>) -> Option<libc::flock> {
    // SAFETY: the structure holds only integers, for which zero is valid.
    let mut lock: libc::flock = unsafe { std::mem::zeroed() };
    lock.l_type = kind;
    lock.l_whence = libc::SEEK_SET as c_short;
    lock.l_start = range.start;
    lock.l_len = range.end - range.start;
    // SAFETY: the descriptor is open, and both lock operations take a writable `flock`.
    let result = unsafe { libc::fcntl(file.as_raw_fd(), operation, &raw mut lock) };
    (result == 0).then_some(lock)
}
