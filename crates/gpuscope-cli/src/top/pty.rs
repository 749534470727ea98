//! A terminal of the program's own. On a pipe it would hold back its output, and lose that in a crash.

use std::fs::File;
use std::io;
use std::os::fd::AsRawFd;
use std::time::Duration;

use rustix::event::{FdSetElement, Timespec, fd_set_insert, fd_set_num_elements, select};
use rustix::fs::{Mode, OFlags};
use rustix::io::{FdFlags, fcntl_setfd};
use rustix::pty::{OpenptFlags, grantpt, openpt, ptsname, unlockpt};

pub struct Pty {
    pub master: File,
    pub slave: File,
}

impl Pty {
    pub fn open() -> io::Result<Self> {
        let master = openpt(OpenptFlags::RDWR | OpenptFlags::NOCTTY)?;
        fcntl_setfd(&master, FdFlags::CLOEXEC)?;
        grantpt(&master)?;
        unlockpt(&master)?;
        let flags = OFlags::RDWR | OFlags::NOCTTY | OFlags::CLOEXEC;
        let slave = rustix::fs::open(ptsname(&master, Vec::new())?, flags, Mode::empty())?;
        Ok(Self { master: master.into(), slave: slave.into() })
    }
}

/// Waits until a read would not. macOS's `poll` does not take terminals.
pub fn is_readable(file: &File, patience: Duration) -> io::Result<bool> {
    let bound = file.as_raw_fd() + 1;
    let mut set = vec![FdSetElement::default(); fd_set_num_elements(1, bound)];
    fd_set_insert(&mut set, file.as_raw_fd());
    let patience = Timespec::try_from(patience).map_err(io::Error::other)?;
    // SAFETY: the one descriptor in the set is borrowed, and so stays open.
    Ok(unsafe { select(bound, Some(&mut set), None, None, Some(&patience)) }? > 0)
}
