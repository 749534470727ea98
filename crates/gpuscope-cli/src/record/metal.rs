//! Gets the Metal hooks into a program.

use std::ffi::OsString;
use std::fs::OpenOptions;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result};
use gpuscope::backend::{Note, NoteCode};
use gpuscope_inject::environment::LIBRARY_VARIABLE;
use gpuscope_inject::inherited;
use gpuscope_metal_inject::architecture::Architecture;
use gpuscope_metal_inject::trail::{self, Trail};
use gpuscope_metal_inject::{INSERT_VARIABLE, LIBRARY_NAME};
use tempfile::NamedTempFile;

use super::carried::{File, LIBRARY};
use super::environment::prepend;
use super::obstacles::{Obstacle, architecture_if_foreign, explain_silence};
use super::{bundle, interpreter};
use crate::terminal::say;

pub const SEPARATORS: &[u8] = if cfg!(gpuscope_standin) { b": " } else { b":" };
const MAX_NAMED: usize = 8;

pub const NO_DEVICE: &str = "the program asked for a Metal device but made no command queue. It may have fallen back to the CPU; check its options.";
pub const NO_WORK: &str =
    "the program made a Metal command queue but committed nothing to it, or ended abruptly just after.";

pub fn files() -> Vec<File> {
    vec![File { path: LIBRARY_NAME, contents: LIBRARY.into() }]
}

/// The command for a line that a user gave.
pub fn command(mut words: Vec<OsString>) -> Result<Command> {
    words[0] = bundle::executable(&words[0])?;
    Ok(interpreter::command(words))
}

pub struct Loading {
    /// The program, or a script's interpreter.
    runner: PathBuf,
    obstacle: Option<Obstacle>,
    trail: NamedTempFile,
    /// Open for the program to inherit, since a sandbox would not let it open the file.
    _inherited: std::fs::File,
}

impl Loading {
    pub fn arrange(command: &mut Command, folder: &Path) -> Result<Self> {
        let runner = interpreter::runner(command);
        // Where the system does not take the variable away, dyld would end such a program.
        if architecture_if_foreign(&runner).is_none() {
            prepend(command, INSERT_VARIABLE, folder.join(LIBRARY_NAME));
        }
        let trail = NamedTempFile::new().context("cannot make a temporary file. Set TMPDIR to a folder of your own")?;
        command.env(trail::PATH_VARIABLE, trail.path()).env(LIBRARY_VARIABLE, folder.join(LIBRARY_NAME));
        let passed = OpenOptions::new().append(true).open(trail.path());
        let inherited = passed.and_then(|file| inherited::pass(&file, command, trail::DESCRIPTOR_VARIABLE));
        let inherited = inherited.context("cannot pass a file to the program. Raise `ulimit -n`")?;
        Ok(Self { obstacle: Obstacle::of(&runner), runner, trail, _inherited: inherited })
    }

    /// Says before the run what is likely to leave it unrecorded.
    pub fn warn(&self) {
        if let Some(obstacle) = self.obstacle {
            say(format!("warning: probably nothing will be recorded. {}", obstacle.explain(&self.runner)));
        }
    }

    fn trail(&self) -> Trail {
        Trail::parse(&std::fs::read(self.trail.path()).unwrap_or_default())
    }

    /// For the capture, after a run.
    pub fn note(&self) -> Option<Note> {
        let unrecorded = Vec::from_iter(self.trail().unrecorded);
        let mut names = unrecorded[..unrecorded.len().min(MAX_NAMED)].join(", ");
        if unrecorded.len() > MAX_NAMED {
            names += &format!(" and {} more", unrecorded.len() - MAX_NAMED);
        }
        let own = Architecture::OWN.name();
        let text = format!(
            "These cannot load gpuscope's {own} library, so they and all that they started ran unrecorded: {names}."
        );
        (!unrecorded.is_empty()).then_some(Note { code: NoteCode::UnrecordedProgram, text })
    }

    /// Why no process wrote to the capture.
    pub fn why_nothing(&self) -> Vec<String> {
        if self.trail().was_loaded {
            return vec![
                "no GPU work was recorded: the library was loaded, but nothing asked for a Metal device.".into(),
                "If the work is done by a child process, record that directly: a system shell or a hardened program in \
                 between keeps the library out."
                    .into(),
            ];
        }
        let cause =
            self.obstacle.map_or_else(|| explain_silence(&self.runner), |obstacle| obstacle.explain(&self.runner));
        vec!["the library was never loaded, so nothing was recorded. The likely cause:".into(), cause]
    }
}
