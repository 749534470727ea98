//! Without a terminal: one line for each update.

use std::io::{self, Write};
use std::rc::Rc;

use anyhow::{Context, Result};
use gpuscope_report::inert;

use super::events::{Event, Events, TICK, status_for};
use super::recorder::Recorder;
use super::snapshot::Snapshot;
use super::watch::{Activity, Watch};
use crate::terminal::say;

pub fn run(watch: Watch, recorder: Option<Recorder>, events: &Events) -> Result<u8> {
    match recorder {
        Some(recorder) => Ok(beside_program(watch, recorder, events)),
        None => follow_file(watch, events),
    }
}

/// Says each snapshot and each warning once.
#[derive(Default)]
struct Lines {
    last: Option<Rc<Snapshot>>,
}

impl Lines {
    fn next(&mut self, watch: &Watch) -> Option<String> {
        let snapshot = watch.snapshot.as_ref()?;
        let last = self.last.replace(snapshot.clone());
        // Counts in warnings change with each window.
        for note in &snapshot.summary.health.notes {
            if !last.iter().flat_map(|last| &last.summary.health.notes).any(|known| known.caveat.is_like(&note.caveat))
            {
                say(&note.text);
            }
        }
        let is_news = last.is_none_or(|last| last.extent != snapshot.extent || last.position != snapshot.position);
        if !is_news || !snapshot.has_gpu_spans() {
            return None;
        }
        Some(format!("{}: {}", snapshot.extent, snapshot.verdict().join(" ")))
    }
}

/// The lines are messages here, since standard output is the program's.
fn beside_program(watch: Watch, mut recorder: Recorder, events: &Events) -> u8 {
    let (mut watch, mut lines) = (Some(watch), Lines::default());
    loop {
        if let Some(Event::End(signal)) = events.next(TICK) {
            recorder.pass_on(signal);
        }
        if let Some(status) = recorder.status() {
            return status;
        }
        let Some(due) = watch.as_mut().filter(|watch| watch.is_due()) else { continue };
        if let Err(error) = due.update() {
            say(format!("no more updates: {error:#}."));
            watch = None;
        } else if !due.is_closed()
            && let Some(line) = lines.next(due)
        {
            say(line);
        }
    }
}

fn follow_file(mut watch: Watch, events: &Events) -> Result<u8> {
    let mut lines = Lines::default();
    loop {
        if let Some(line) = lines.next(&watch) {
            match writeln!(io::stdout(), "{}", inert::line(&line)) {
                Err(error) if error.kind() == io::ErrorKind::BrokenPipe => return Ok(0),
                written => written.context("cannot write to standard output. Send it somewhere with free space")?,
            }
        }
        let ending = match watch.activity {
            Activity::Finished => Some("the recording has finished."),
            Activity::Abandoned => Some("the recording has ended without closing its capture."),
            _ => None,
        };
        if let Some(ending) = ending {
            say(ending);
            return Ok(0);
        }
        while !watch.is_due() {
            if let Some(Event::End(signal) | Event::EndFromTerminal(signal)) = events.next(TICK) {
                return Ok(status_for(signal));
            }
        }
        watch.update()?;
    }
}
