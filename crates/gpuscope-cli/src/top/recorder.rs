//! `gpuscope record` as a child process.

use std::ffi::{OsString, c_int};
use std::fs::File;
use std::io;
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::process::{Child, Command};

use anyhow::{Context, Result};
use rustix::process::{Pid, Signal, ioctl_tiocsctty, kill_process, kill_process_group, setsid};

use super::events::status_for;
use super::tty::is_ours;

const CANNOT_START: &str = "cannot start `gpuscope record`. Run that yourself, and `gpuscope top FILE` beside it";

pub struct Recorder {
    child: Child,
    /// Once it is known, the child's id may be another process's.
    status: Option<u8>,
    has_hung_up: bool,
}

fn command(line: &[OsString]) -> Result<Command> {
    let mut command = Command::new(std::env::current_exe().context(CANNOT_START)?);
    command.arg("record").args(line);
    Ok(command)
}

impl Recorder {
    /// With this process's streams, and in its job.
    pub fn start(line: &[OsString]) -> Result<Self> {
        Self::spawn(command(line)?)
    }

    /// With `terminal` wherever this process has the user's, also as `/dev/tty`. Redirected streams stay as they are.
    pub fn start_on(terminal: File, line: &[OsString]) -> Result<Self> {
        let mut command = command(line)?;
        if is_ours(io::stdin()) {
            command.stdin(terminal.try_clone()?);
        }
        if is_ours(io::stdout()) {
            command.stdout(terminal.try_clone()?);
        }
        if is_ours(io::stderr()) {
            command.stderr(terminal.try_clone()?);
        }
        let take_terminal = move || {
            setsid()?;
            Ok(ioctl_tiocsctty(&terminal)?)
        };
        // SAFETY: both are plain system calls, which may be made between `fork` and `exec`.
        unsafe { command.pre_exec(take_terminal) };
        Self::spawn(command)
    }

    fn spawn(mut command: Command) -> Result<Self> {
        Ok(Self { child: command.spawn().context(CANNOT_START)?, status: None, has_hung_up: false })
    }

    /// Its exit status, which is the program's, once it has ended.
    pub fn status(&mut self) -> Option<u8> {
        if self.status.is_none() {
            self.status = match self.child.try_wait() {
                Ok(ended) => ended.map(|ended| ended.signal().map_or(ended.code().unwrap_or(2) as u8, status_for)),
                Err(_) => Some(2),
            };
        }
        self.status
    }

    /// `record` gives it to the program.
    pub fn pass_on(&mut self, signal: c_int) {
        // Both the terminal and the shell tell of one hang-up.
        let is_repeat = signal == libc::SIGHUP && std::mem::replace(&mut self.has_hung_up, true);
        if let Some(signal) = Signal::from_named_raw(signal).filter(|_| self.status.is_none() && !is_repeat) {
            let _ = kill_process(Pid::from_child(&self.child), signal);
        }
    }

    /// For a recorder on a terminal of its own: signals it together with the program.
    pub fn signal_job(&self, signal: Signal) {
        if self.status.is_none() {
            let _ = kill_process_group(Pid::from_child(&self.child), signal);
        }
    }
}
