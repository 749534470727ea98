//! Pauses and resumes a running recording.
//!
//! `record` keeps a hidden file beside the capture, whose length says whether the recording is paused. Each recorded
//! process looks at that length, which even a sandboxed one can do through an inherited descriptor.

use std::ffi::OsString;
use std::fs::{self, File, OpenOptions, TryLockError};
use std::io;
use std::os::unix::fs::{MetadataExt, OpenOptionsExt};
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, Result, anyhow};
pub use gpuscope_inject::part::SwitchPosition as State;
use gpuscope_inject::part::SwitchSetting;

use crate::terminal::say;

/// A recorded process looks every 50 ms, and takes 100 ms more to resume.
const TIME_TO_TAKE_EFFECT: Duration = Duration::from_millis(250);

const LOCK_ATTEMPTS: u32 = 40;

/// The switch of a recording that is running.
pub struct Switch(File);

impl Switch {
    /// That of the recording that writes `capture`.
    pub fn find(capture: &Path) -> Result<Self> {
        let not_running = || {
            anyhow!(
                "no recording is writing {}. Give the capture of a running `gpuscope record`, as its -o names it",
                capture.display()
            )
        };
        let file = match OpenOptions::new().read(true).write(true).open(switch_path(capture)) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => return Err(not_running()),
            opened => opened.context("cannot reach the recording. Run this as the user who started it")?,
        };
        // A `record` that was killed leaves its switch behind, but not its lock.
        if file.try_lock_shared().is_ok() { Err(not_running()) } else { Ok(Self(file)) }
    }

    fn setting(&self) -> io::Result<SwitchSetting> {
        Ok(SwitchSetting(self.0.metadata()?.len()))
    }

    pub fn state(&self) -> io::Result<State> {
        Ok(self.setting()?.position())
    }

    pub fn set(&self, state: State) -> io::Result<()> {
        self.0.set_len(self.setting()?.moved_to(state).0)
    }
}

/// A switch as `record` holds it. It is removed when this is dropped.
pub struct OwnedSwitch {
    pub switch: Switch,
    pub path: PathBuf,
}

impl OwnedSwitch {
    /// Fails with `ResourceBusy` while another recording has this capture. One that was killed keeps a switch of its own,
    /// which no longer has a name.
    pub fn create(capture: &Path, state: State) -> io::Result<Self> {
        let path = switch_path(capture);
        loop {
            match OpenOptions::new().read(true).write(true).create_new(true).open(&path) {
                Ok(file) => {
                    lock(&file)?;
                    // Another `record` that starts now can have taken it for a leftover.
                    if has_name(&file) {
                        let owned = Self { switch: Switch(file), path };
                        return owned.switch.set(state).map(|()| owned);
                    }
                }
                Err(error) if error.kind() == io::ErrorKind::AlreadyExists => remove_leftover(&path)?,
                Err(error) => return Err(error),
            }
        }
    }
}

/// Others hold the lock for a moment to see whether a recording has it. Without locks, this succeeds.
fn lock(file: &File) -> io::Result<()> {
    for _ in 0..LOCK_ATTEMPTS {
        if !matches!(file.try_lock(), Err(TryLockError::WouldBlock)) {
            return Ok(());
        }
        std::thread::sleep(Duration::from_millis(5));
    }
    Err(io::ErrorKind::ResourceBusy.into())
}

fn has_name(file: &File) -> bool {
    file.metadata().map_or(true, |file| file.nlink() > 0)
}

fn remove_leftover(path: &Path) -> io::Result<()> {
    let held = OpenOptions::new().read(true).custom_flags(libc::O_NONBLOCK | libc::O_NOFOLLOW).open(path);
    match &held {
        Ok(file) if !lock(file).map(|()| has_name(file))? => Ok(()),
        Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(()),
        _ => fs::remove_file(path),
    }
}

impl Drop for OwnedSwitch {
    fn drop(&mut self) {
        if has_name(&self.switch.0) {
            let _ = fs::remove_file(&self.path);
        }
    }
}

pub fn switch_path(capture: &Path) -> PathBuf {
    // The capture may not exist yet, and its name may be a link to where it will be.
    let target = || fs::read_link(capture).map_or(capture.into(), |target| capture.with_file_name("").join(target));
    let capture =
        fs::canonicalize(capture).or_else(|_| std::path::absolute(target())).unwrap_or_else(|_| capture.into());
    let mut name = OsString::from(".");
    name.push(capture.file_name().unwrap_or_default());
    name.push(".switch");
    capture.with_file_name(name)
}

/// `gpuscope pause` and `gpuscope resume`. When this returns, the program has changed over.
pub fn run(capture: &Path, state: State) -> Result<()> {
    let switch = Switch::find(capture)?;
    let was_so = switch.state()? == state;
    switch.set(state)?;
    std::thread::sleep(TIME_TO_TAKE_EFFECT);
    say(match state {
        State::Paused if was_so => "paused. It was already paused, unless the program had resumed it.",
        State::Paused => "paused. `gpuscope resume` goes on.",
        State::Recording if was_so => "resumed. It was not paused, unless by the program itself.",
        State::Recording => "resumed.",
    });
    Ok(())
}
