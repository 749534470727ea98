//! A recorded program on a terminal of its own, behind the table.

use std::ffi::OsString;
use std::fs::File;
use std::io::Write;
use std::sync::mpsc::{Sender, channel};

use anyhow::{Context, Result};
use rustix::termios::{LocalModes, OptionalActions, SpecialCodeIndex, tcgetattr, tcsetattr, tcsetwinsize};

use super::pty::Pty;
use super::recorder::Recorder;
use super::relay::Relay;
use super::tty::Tty;

pub struct Program {
    pub recorder: Recorder,
    pub relay: Relay,
    master: File,
    typed: Sender<Vec<u8>>,
}

impl Program {
    pub fn start(line: &[OsString], tty: &Tty) -> Result<Self> {
        let spool = tempfile::tempfile().with_context(|| {
            let folder = std::env::temp_dir();
            format!(
                "cannot keep the program's output in {}. Set TMPDIR to another folder, or use --plain",
                folder.display()
            )
        })?;
        let Pty { master, slave } = Pty::open().context("cannot make a terminal for the program. Use --plain")?;
        let mut settings = tty.original_settings();
        // Otherwise Ctrl-C throws away output that has not been read yet.
        settings.local_modes |= LocalModes::NOFLSH;
        tcsetattr(&slave, OptionalActions::Now, &settings)?;
        tcsetwinsize(&slave, tty.size()?)?;
        let relay = Relay::start(master.try_clone()?, spool, tty.output())?;
        // A program that reads no input must not hold up the table.
        let (typed, to_send) = channel::<Vec<u8>>();
        let mut input = master.try_clone()?;
        std::thread::Builder::new().name("input".into()).spawn(move || {
            for bytes in to_send {
                let _ = input.write_all(&bytes);
            }
        })?;
        Ok(Self { recorder: Recorder::start_on(slave, line)?, relay, master, typed })
    }

    pub fn type_in(&self, bytes: &[u8]) {
        let _ = self.typed.send(bytes.into());
    }

    /// Presses the key that its terminal has for this, such as Ctrl-C.
    pub fn press(&self, key: SpecialCodeIndex) {
        if let Ok(settings) = tcgetattr(&self.master) {
            self.type_in(&[settings.special_codes[key]]);
        }
    }

    /// Whether its terminal would take this byte for Ctrl-Z.
    pub fn is_suspend_key(&self, byte: u8) -> bool {
        tcgetattr(&self.master).is_ok_and(|settings| {
            settings.local_modes.contains(LocalModes::ISIG) && settings.special_codes[SpecialCodeIndex::VSUSP] == byte
        })
    }

    pub fn resize(&self, tty: &Tty) {
        if let Ok(size) = tty.size() {
            let _ = tcsetwinsize(&self.master, size);
        }
    }
}
