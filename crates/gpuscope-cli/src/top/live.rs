//! The table on a terminal, and then the program without it.

use std::ffi::{OsString, c_int};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::rc::Rc;
use std::time::Duration;

use anyhow::{Result, anyhow, bail};
use gpuscope_report::units::time;
use rustix::process::Signal;
use rustix::termios::SpecialCodeIndex;

use super::draw::{Scene, draw};
use super::events::{Event, Events, Reach, TICK, status_for, stop_until_continued};
use super::keys::{Key, keys};
use super::program::Program;
use super::snapshot::Snapshot;
use super::tty::{Mode, Tty};
use super::view::{Focus, Request, View};
use super::watch::{Activity, Watch};
use crate::terminal::{say, style_for};

/// Why the table closed.
enum Closing {
    Asked,
    Signal(c_int),
    ProgramEnded,
}

/// What can be frozen.
struct Picture {
    snapshot: Option<Rc<Snapshot>>,
    output: Option<Vec<u8>>,
}

struct Live<'a> {
    watch: Watch,
    program: Option<Program>,
    tty: Tty,
    events: &'a Events,
    view: View,
    frozen: Option<Picture>,
}

/// `line` is `record`'s, if there is a program to run.
pub fn run(watch: Watch, line: Option<&[OsString]>, tty: Tty, events: &Events) -> Result<u8> {
    events.catch_job_control()?;
    tty.restore_on_panic();
    tty.read_keys(events.sender())?;
    let program = line.map(|line| Program::start(line, &tty)).transpose()?;
    let mut live = Live { watch, program, tty, events, view: View::default(), frozen: None };
    // A fault in the table must cost neither the program's run nor its output.
    let closing = catch_unwind(AssertUnwindSafe(|| live.show_table()))
        .unwrap_or_else(|_| Err(anyhow!("the table failed, which is a bug in gpuscope. --plain may work")));
    live.tty.set_mode(Mode::Untouched);
    if matches!(closing, Ok(Closing::Asked)) && live.watch.activity == Activity::Paused {
        say(format!("the recording is still paused. `gpuscope resume {}` goes on.", live.watch.path.display()));
    }
    let Some(program) = live.program.take() else {
        return Ok(if let Closing::Signal(signal) = closing? { status_for(signal) } else { 0 });
    };
    match closing {
        Ok(Closing::Asked) => say("the program runs on, and the capture stays open. Ctrl-C interrupts it."),
        Err(error) => say(format!("the table has closed, and the program runs on: {error:#}.")),
        Ok(Closing::Signal(_) | Closing::ProgramEnded) => {}
    }
    Ok(pass_through(program, &mut live.tty, events))
}

impl Live<'_> {
    fn show_table(&mut self) -> Result<Closing> {
        let (mut is_stale, mut output_bytes) = (true, 0);
        loop {
            if let Some(program) = &mut self.program {
                if program.recorder.status().is_some() {
                    return Ok(Closing::ProgramEnded);
                }
                if let Some(failure) = program.relay.failure() {
                    bail!("its output could not be kept in {}: {failure}", std::env::temp_dir().display());
                }
                let total_bytes = program.relay.total_bytes();
                is_stale |= std::mem::replace(&mut output_bytes, total_bytes) != total_bytes;
            }
            if self.watch.is_due() {
                self.watch.update()?;
                is_stale = true;
            }
            if self.tty.is_in_foreground() && (is_stale || self.tty.mode() != Mode::Table) {
                // A terminal that has gone is noticed by the thread that reads it.
                let _ = self.draw();
            }
            is_stale = false;
            let mut patience = TICK;
            while let Some(event) = self.events.next(patience) {
                if let Some(closing) = self.handle(event) {
                    return Ok(closing);
                }
                (is_stale, patience) = (true, Duration::ZERO);
            }
        }
    }

    fn picture(&self) -> Picture {
        Picture { snapshot: self.watch.snapshot.clone(), output: self.program.as_ref().map(|it| it.relay.tail()) }
    }

    fn draw(&mut self) -> std::io::Result<()> {
        let current = self.picture();
        let picture = self.frozen.as_ref().unwrap_or(&current);
        let scene = Scene {
            file: &self.watch.path.to_string_lossy(),
            snapshot: picture.snapshot.as_deref(),
            activity: self.watch.activity,
            is_frozen: self.frozen.is_some(),
            output: picture.output.as_deref(),
            style: style_for(self.tty.file()),
        };
        self.tty.draw(|frame| draw(frame, &scene, &mut self.view))
    }

    fn handle(&mut self, event: Event) -> Option<Closing> {
        match event {
            Event::Typed(bytes) => return self.take_input(&bytes),
            Event::End(signal) | Event::EndFromTerminal(signal) => {
                if let Some(program) = &mut self.program {
                    program.recorder.pass_on(signal);
                }
                return Some(Closing::Signal(signal));
            }
            other => obey_job_control(&other, self.program.as_ref(), &mut self.tty),
        }
        None
    }

    fn take_input(&mut self, typed: &[u8]) -> Option<Closing> {
        for (key, bytes) in keys(typed) {
            match (&self.program, self.view.focus) {
                (Some(_), Focus::Program) if key == Some(Key::Escape) => self.view.focus = Focus::Table,
                (Some(program), Focus::Program) => type_to(program, bytes, &mut self.tty),
                _ => {
                    if let Some(request) = key.and_then(|key| self.view.press(key))
                        && let Some(closing) = self.fulfil(request)
                    {
                        return Some(closing);
                    }
                }
            }
        }
        None
    }

    fn fulfil(&mut self, request: Request) -> Option<Closing> {
        match (request, &self.program) {
            (Request::Close, _) => return Some(Closing::Asked),
            (Request::Interrupt, None) => return Some(Closing::Signal(libc::SIGINT)),
            (Request::Abort, None) => return Some(Closing::Signal(libc::SIGQUIT)),
            (Request::Interrupt, Some(program)) => program.press(SpecialCodeIndex::VINTR),
            (Request::Abort, Some(program)) => program.press(SpecialCodeIndex::VQUIT),
            (Request::Suspend, program) => suspend(Reach::Job, program.as_ref(), &mut self.tty),
            (Request::Redraw, _) => self.tty.set_mode(Mode::Raw),
            (Request::Freeze, _) => self.frozen = if self.frozen.is_some() { None } else { Some(self.picture()) },
            (Request::Pause, _) => {
                self.view.message = self.watch.flip_switch().err().map(|error| format!("Cannot pause: {error:#}."));
            }
            (Request::ScaleWindow(factor), _) => {
                self.watch.scale_window(factor);
                self.frozen = None;
                self.view.message = Some(format!("The window is up to {}.", time(self.watch.window.as_nanos() as f64)));
            }
            (Request::TypeToProgram, None) => self.view.message = Some("This top has started no program.".into()),
            (Request::TypeToProgram, Some(_)) => {
                self.view.focus = Focus::Program;
                self.frozen = None;
            }
        }
        None
    }
}

/// Shows the output that was held back, and then joins the two terminals until `record` ends.
fn pass_through(mut program: Program, tty: &mut Tty, events: &Events) -> u8 {
    loop {
        if tty.is_in_foreground() {
            tty.set_mode(Mode::Raw);
        }
        program.relay.show_more();
        let status = program.recorder.status();
        if let Some(status) = status
            && program.relay.finish()
        {
            return status;
        }
        let patience = match status {
            _ if program.relay.is_holding() => Duration::ZERO,
            Some(_) => TICK / 10,
            None => TICK,
        };
        match events.next(patience) {
            Some(Event::Typed(bytes)) if status.is_none() => type_to(&program, &bytes, tty),
            Some(Event::Typed(bytes)) if keys(&bytes).any(|(key, _)| key == Some(Key::Control('c'))) => {
                program.relay.skip_to_tail();
            }
            Some(Event::End(signal) | Event::EndFromTerminal(signal)) => program.recorder.pass_on(signal),
            Some(other) => obey_job_control(&other, Some(&program), tty),
            None => {}
        }
    }
}

fn type_to(program: &Program, bytes: &[u8], tty: &mut Tty) {
    match bytes {
        [only] if program.is_suspend_key(*only) => suspend(Reach::Job, Some(program), tty),
        _ => program.type_in(bytes),
    }
}

fn obey_job_control(event: &Event, program: Option<&Program>, tty: &mut Tty) {
    match (event, program) {
        (Event::Suspend, _) => suspend(Reach::Process, program, tty),
        // After a `SIGSTOP` the shell has had the terminal, so it must be set up anew.
        (Event::Continued, _) => tty.set_mode(Mode::Untouched),
        (Event::Resized, Some(program)) => program.resize(tty),
        _ => {}
    }
}

/// The program stops too, as it would without `top`. No shell is above it, so it would not heed a `SIGTSTP`.
fn suspend(reach: Reach, program: Option<&Program>, tty: &mut Tty) {
    tty.set_mode(Mode::Untouched);
    if let Some(program) = program {
        program.recorder.signal_job(Signal::STOP);
    }
    stop_until_continued(reach);
    if let Some(program) = program {
        program.recorder.signal_job(Signal::CONT);
        program.resize(tty);
    }
}
