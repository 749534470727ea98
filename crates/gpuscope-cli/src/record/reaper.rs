//! Follows a program's descendants on Linux, where `record` can adopt each one whose parent ends.

use std::fs;
use std::io;
use std::os::unix::process::ExitStatusExt;
use std::process::{Command, ExitStatus};

/// A program and all that it starts.
pub struct Family {
    program: u32,
    /// Children from before the program: those of an earlier run, or of a shell that `exec`ed `record`.
    strangers: Vec<u32>,
}

impl Family {
    pub fn spawn(command: &mut Command) -> io::Result<Self> {
        // SAFETY: this option takes one integer, and changes only who becomes the parent of orphans.
        unsafe { libc::prctl(libc::PR_SET_CHILD_SUBREAPER, 1 as libc::c_ulong) };
        // While this signal is ignored, a wait gives no status and lasts until the last child has ended.
        // SAFETY: the default action runs no code of ours.
        unsafe { libc::signal(libc::SIGCHLD, libc::SIG_DFL) };
        let strangers = if reap() { children() } else { Vec::new() };
        Ok(Self { program: command.spawn()?.id(), strangers })
    }

    pub fn program(&self) -> u32 {
        self.program
    }

    /// Reaps orphans meanwhile, since a program may wait for a daemon's id to disappear.
    pub fn wait_for_program(&mut self) -> io::Result<ExitStatus> {
        loop {
            let mut status = 0;
            // SAFETY: `status` is writable.
            let ended = unsafe { libc::waitpid(-1, &mut status, 0) };
            if ended == self.program as libc::pid_t {
                return Ok(ExitStatus::from_raw(status));
            }
            let error = io::Error::last_os_error();
            if ended < 0 && error.kind() != io::ErrorKind::Interrupted {
                return Err(error);
            }
        }
    }

    /// Whether any descendant is still running.
    pub fn remains(&self) -> bool {
        reap() && (self.strangers.is_empty() || !self.members().is_empty())
    }

    /// The descendants that have lost their parents. Every other one descends from these.
    pub fn members(&self) -> Vec<u32> {
        children().into_iter().filter(|child| !self.strangers.contains(child)).collect()
    }
}

/// Collects the children that have ended, and says whether any are left.
fn reap() -> bool {
    loop {
        // SAFETY: the status may be null.
        let ended = unsafe { libc::waitpid(-1, std::ptr::null_mut(), libc::WNOHANG) };
        if ended <= 0 {
            return ended == 0;
        }
    }
}

fn children() -> Vec<u32> {
    let entries = fs::read_dir("/proc").into_iter().flatten().flatten();
    let processes = entries.filter_map(|entry| entry.file_name().to_str()?.parse().ok());
    processes.filter(|process| parent_of(*process) == Some(std::process::id())).collect()
}

fn parent_of(process: u32) -> Option<u32> {
    let status = fs::read(format!("/proc/{process}/status")).ok()?;
    String::from_utf8_lossy(&status).lines().find_map(|line| line.strip_prefix("PPid:"))?.trim().parse().ok()
}

pub fn name_of(process: u32) -> Option<String> {
    let name = fs::read(format!("/proc/{process}/comm")).ok()?;
    Some(String::from_utf8_lossy(&name).trim_end().into())
}
