//! Records two shell commands in turns, for `gpuscope compare --run`.

use std::path::{Path, PathBuf};
use std::process::Stdio;

use anyhow::{Result, bail, ensure};
use gpuscope_inject::environment::LIBRARY_VARIABLE;

use super::recording::Recording;
use super::{carried, platform, signals};
use crate::arguments::{CounterChoice, Record};
use crate::terminal::say;

const SIDES: [&str; 2] = ["base", "new"];

/// Writes one capture for each command into `folder`, with `runs` runs each, and returns their paths.
pub fn record_in_turns(
    commands: [&str; 2],
    runs: u32,
    counters: &[CounterChoice],
    stacks: bool,
    folder: &Path,
) -> Result<[PathBuf; 2]> {
    let library = carried::unpack(&platform::files(), platform::SEPARATORS)?;
    let paths = SIDES.map(|side| folder.join(format!("{side}.gpuscope")));
    let arguments = [0, 1].map(|side| {
        let command = vec!["/bin/sh".into(), "-c".into(), script(commands[side]).into()];
        Record::plain(command, paths[side].clone(), counters.to_vec(), stacks)
    });
    let mut recordings = Vec::new();
    for arguments in &arguments {
        let mut recording = Recording::arrange(arguments, library.folder())?;
        // Every run gets the same input, and standard output belongs to the comparison.
        recording.command.stdin(Stdio::null()).stdout(std::io::stderr());
        recordings.push(recording);
    }
    signals::install();
    let result = take_turns(&mut recordings, commands, runs);
    signals::restore();
    result.map(|()| paths)
}

fn take_turns(recordings: &mut [Recording<'_>], commands: [&str; 2], runs: u32) -> Result<()> {
    for run in 1..=runs {
        for (side, recording) in recordings.iter_mut().enumerate() {
            say(format!("{} run {run} of {runs}", SIDES[side]));
            let size_before = recording.output.size();
            let status = recording.run_once()?;
            let command = commands[side];
            ensure!(!signals::was_interrupted(), "interrupted in run {run} of {runs}, so nothing was compared");
            ensure!(status.success(), "`{command}` failed in run {run} ({status}). Check that it runs by itself");
            if !recording.output.has_spans_after(size_before) {
                bail!("no GPU work was recorded of `{command}`. Run it under `gpuscope record` to see why");
            }
        }
    }
    Ok(())
}

/// macOS takes `DYLD_INSERT_LIBRARIES` away from its own shell, so the shell has to set the variable again.
fn script(command: &str) -> String {
    if cfg!(target_vendor = "apple") {
        format!("export DYLD_INSERT_LIBRARIES=\"${LIBRARY_VARIABLE}\"; {command}")
    } else {
        command.into()
    }
}
