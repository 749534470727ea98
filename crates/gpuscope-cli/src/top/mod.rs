//! `gpuscope top`: shows the newest part of a capture while it is written.
//!
//! A command is recorded by `gpuscope record` in a child process. A process loses its locks on a file when it closes any
//! descriptor of it, so the reader must not be in `record`'s own.

mod draw;
mod events;
mod history;
mod keys;
mod live;
mod plain;
mod program;
mod pty;
mod recorder;
mod relay;
mod rows;
mod snapshot;
mod text;
mod tty;
mod view;
mod watch;

use std::os::unix::fs::MetadataExt;
use std::path::Path;

use anyhow::{Result, bail};

use self::events::Events;
use self::recorder::Recorder;
use self::tty::Tty;
use self::watch::Watch;
use crate::arguments::Top;
use crate::input;

pub fn run(arguments: &Top) -> Result<u8> {
    let recording = Some(&arguments.recording).filter(|recording| !recording.parsed.command.is_empty());
    let watch = match recording {
        Some(recording) => Watch::awaiting(&recording.parsed.output, arguments.window, arguments.interval),
        None if arguments.file.try_exists().is_ok_and(|exists| !exists) => bail!(
            "there is no capture {}. Start its recording first, or put -- before a program: `gpuscope top -- COMMAND`",
            arguments.file.display()
        ),
        None if is_program(&arguments.file) => {
            let program = arguments.file.display();
            bail!("{program} is a program and not a capture. Put -- before it: `gpuscope top -- {program}`")
        }
        None => Watch::existing(&arguments.file, arguments.window, arguments.interval)?,
    };
    let events = Events::new()?;
    let has_room = if recording.is_some() { tty::is_free_beside_a_program() } else { tty::is_ours(std::io::stdout()) };
    let Some(tty) = Tty::open().filter(|_| has_room && !arguments.plain) else {
        let recorder = recording.map(|recording| Recorder::start(&recording.line)).transpose()?;
        return plain::run(watch, recorder, &events);
    };
    live::run(watch, recording.map(|recording| &recording.line[..]), tty, &events)
}

/// On some file systems every file can be executed, and an empty one may be a capture that is about to be written.
fn is_program(path: &Path) -> bool {
    let can_run = path.metadata().is_ok_and(|file| file.is_file() && file.len() > 0 && file.mode() & 0o111 != 0);
    can_run && !input::is_capture(path)
}
