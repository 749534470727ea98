//! Follows a program's descendants where orphans cannot be adopted, as on macOS: each inherits one end of a pipe.
//!
//! One that was started with its descriptors closed is seen only once it uses the GPU.

use std::io::{self, PipeReader};
use std::os::fd::{AsRawFd, OwnedFd};
use std::process::{Child, Command, ExitStatus};

use gpuscope_inject::inherited;

const DESCRIPTOR_VARIABLE: &str = "GPUSCOPE_LIFELINE_DESCRIPTOR";

/// A program and all that it starts.
pub struct Family {
    program: Child,
    lifeline: PipeReader,
}

impl Family {
    pub fn spawn(command: &mut Command) -> io::Result<Self> {
        let (lifeline, far_end) = io::pipe()?;
        let _inherited = inherited::pass(&OwnedFd::from(far_end).into(), command, DESCRIPTOR_VARIABLE)?;
        Ok(Self { program: command.spawn()?, lifeline })
    }

    pub fn program(&self) -> u32 {
        self.program.id()
    }

    pub fn wait_for_program(&mut self) -> io::Result<ExitStatus> {
        self.program.wait()
    }

    /// Whether any descendant is still running.
    pub fn remains(&self) -> bool {
        let mut watched = libc::pollfd { fd: self.lifeline.as_raw_fd(), events: libc::POLLIN, revents: 0 };
        // SAFETY: `watched` is one writable entry, as the count says.
        unsafe { libc::poll(&mut watched, 1, 0) };
        // Nothing is written, so the only event is the closing of the last far end.
        watched.revents == 0
    }

    /// A pipe does not tell who holds it.
    pub fn members(&self) -> Vec<u32> {
        Vec::new()
    }
}

#[cfg(target_vendor = "apple")]
pub fn name_of(process: u32) -> Option<String> {
    let mut name = [0_u8; 256];
    // SAFETY: `name` is writable for the length given.
    let length = unsafe { libc::proc_name(process as libc::c_int, name.as_mut_ptr().cast(), name.len() as u32) };
    let name = name.get(..usize::try_from(length).ok()?).filter(|name| !name.is_empty())?;
    Some(String::from_utf8_lossy(name).into())
}

#[cfg(not(target_vendor = "apple"))]
pub fn name_of(_process: u32) -> Option<String> {
    None
}
