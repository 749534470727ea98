//! The part of the run that is to be recorded: `--frames`, `--delay`, `--duration` and `--paused`.

use std::fs::File;
use std::io;
use std::path::Path;
use std::process::Command;

use anyhow::{Context, Result};
use gpuscope::backend::MarkKind;
use gpuscope::capture::{Capture, Process};
use gpuscope::clock::CpuTime;
use gpuscope_inject::environment::{SWITCH_DESCRIPTOR_VARIABLE, SWITCH_VARIABLE, WINDOW_VARIABLE};
use gpuscope_inject::inherited;
use gpuscope_inject::part::RecordingWindow;
use gpuscope_report::units::time;

use crate::arguments::Record;
use crate::control::{OwnedSwitch, State};
use crate::terminal::say;

/// Apple's sandbox hides paths. Flatpak's can be told to show them.
const PASSES_DESCRIPTOR: bool = cfg!(any(target_vendor = "apple", gpuscope_standin));

pub struct Part<'a> {
    arguments: &'a Record,
    switch: OwnedSwitch,
    _inherited: Option<File>,
}

impl<'a> Part<'a> {
    pub fn arrange(
        arguments: &'a Record,
        command: &mut Command,
        capture: &Path,
        switch: io::Result<OwnedSwitch>,
    ) -> Result<Self> {
        let switch = switch.context(
            "cannot make the file for `gpuscope pause` beside the capture. Choose another folder or a shorter name with -o",
        )?;
        command.env(SWITCH_VARIABLE, &switch.path).env_remove(SWITCH_DESCRIPTOR_VARIABLE);
        let mut passed = None;
        if PASSES_DESCRIPTOR {
            // Opened anew, so that the program does not hold the lock that shows a running `record`.
            let file = File::open(&switch.path);
            let file = file.and_then(|file| inherited::pass(&file, command, SWITCH_DESCRIPTOR_VARIABLE));
            passed = Some(file.context("cannot pass a file to the program. Raise `ulimit -n`")?);
        }
        if arguments.paused {
            say(format!("paused. To begin, run in another terminal: gpuscope resume {}", capture.display()));
        }
        Ok(Self { arguments, switch, _inherited: passed })
    }

    /// Call just before each run starts.
    pub fn begin_run(&self, command: &mut Command) {
        let is_paused = self.switch.switch.state().is_ok_and(|state| state == State::Paused);
        let mut window = RecordingWindow {
            frames: self.arguments.frames.clone().unwrap_or(RecordingWindow::ALL.frames),
            ..RecordingWindow::ALL
        };
        window.times_ns.start = CpuTime::now().as_nanos().saturating_add(self.arguments.delay.unwrap_or(0));
        match self.arguments.duration {
            Some(duration) if is_paused || window.frames.start > 0 => window.duration_ns = duration,
            Some(duration) => window.times_ns.end = window.times_ns.start.saturating_add(duration),
            None => {}
        }
        command.env(WINDOW_VARIABLE, window.encode());
    }

    /// Why a capture has no work, if the program's work lay outside the part.
    pub fn why_nothing(&self, capture: &Capture) -> Option<String> {
        let marks = || capture.processes().iter().flat_map(|process| &process.marks);
        if !marks().any(|mark| mark.kind == MarkKind::Paused) {
            return None;
        }
        let Record { frames, delay, duration, .. } = self.arguments;
        let mut causes = Vec::new();
        let has = |process: &Process, kind| process.marks.iter().any(|mark| mark.kind == kind);
        let stayed_paused = |process: &Process| {
            !process.devices.is_empty() && has(process, MarkKind::Paused) && !has(process, MarkKind::Resumed)
        };
        if marks().any(|mark| mark.kind == MarkKind::Resumed) {
            if capture.processes().iter().any(stayed_paused) {
                causes.push(
                    "a program's own resume holds only for its process. Resume in the one that does the work".into(),
                );
            }
            causes.push("the program submitted nothing in the part that was recorded. Record a longer part".into());
        } else if self.switch.switch.state().is_ok_and(|state| state == State::Paused) {
            causes.push("the recording was paused. Run `gpuscope resume` while the program is working".into());
        } else {
            if let Some(frames) = frames.as_ref().filter(|frames| frames.start > 0) {
                causes.push(format!(
                    "the program did not reach frame {}. If it presents nothing, it has no frames: use --delay and \
                     --duration",
                    frames.start
                ));
            }
            if let Some(delay) = delay {
                causes.push(format!(
                    "the program was not working {} after its start. Change --delay",
                    time(*delay as f64)
                ));
            }
        }
        if causes.is_empty() && duration.is_none() {
            causes.push("the program paused the recording itself. Have it resume before its work".into());
        } else if causes.is_empty() {
            causes.push("the recording ended before the program used the GPU. Raise --duration, or add --delay".into());
        }
        Some(format!("no GPU work was recorded: {}.", causes.join(". Or ")))
    }

    /// A warning if `--frames` could not end the recording.
    pub fn warning(&self, capture: &Capture) -> Option<&'static str> {
        let has_frames = capture.processes().iter().any(|process| !process.frame_ends.is_empty());
        (self.arguments.frames.is_some() && !has_frames).then_some(
            "the program presented nothing, so it has no frames and --frames did not limit the recording. Use --delay \
             and --duration, or `gpuscope report --steps`.",
        )
    }
}
