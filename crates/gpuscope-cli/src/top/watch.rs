//! Decides when to look at the capture, and says what state its recording is in.

use std::path::{Path, PathBuf};
use std::rc::Rc;
use std::time::{Duration, Instant};

use anyhow::Result;
use gpuscope::capture::{Follower, Progress};
use rustix::process::{Pid, test_kill_process};

use super::history::History;
use super::snapshot::Snapshot;
use crate::control::{State, Switch};

/// The wait after an update is at least this many times what it took, which leaves the CPU to the program.
const REST_FACTOR: u32 = 9;
/// An update also seems slow if this process was suspended during it.
const LONGEST_REST: Duration = Duration::from_secs(5);
/// Without new spans for this long, the figures are called old.
const QUIET_TIME: Duration = Duration::from_secs(3);
const WINDOWS: std::ops::RangeInclusive<Duration> = Duration::from_millis(100)..=Duration::from_secs(3600);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Activity {
    Recording,
    Paused,
    /// The switch is on, but the program has paused itself, as outside the part that was asked for.
    StandingBy,
    /// Nothing new for this many seconds.
    Quiet(u64),
    Finished,
    /// Its writers are gone, and did not close it.
    Abandoned,
}

pub struct Watch {
    pub path: PathBuf,
    pub snapshot: Option<Rc<Snapshot>>,
    pub activity: Activity,
    pub window: Duration,
    interval: Duration,
    follower: Follower,
    history: History,
    next_look: Instant,
    newest_ns: Option<u64>,
    last_news: Instant,
    last_flip: Option<Instant>,
}

fn nanos(time: Duration) -> u64 {
    time.as_nanos().try_into().unwrap_or(u64::MAX)
}

impl Watch {
    fn new(path: &Path, window: Duration, interval: Duration) -> Self {
        Self {
            path: path.into(),
            snapshot: None,
            activity: Activity::Recording,
            window,
            interval,
            follower: Follower::new(path, nanos(window)),
            history: History::default(),
            next_look: Instant::now(),
            newest_ns: None,
            last_news: Instant::now(),
            last_flip: None,
        }
    }

    /// Of a recording that is about to start.
    pub fn awaiting(path: &Path, window: Duration, interval: Duration) -> Self {
        let mut watch = Self::new(path, window, interval);
        watch.follower.await_replacement();
        watch.next_look += interval.min(Duration::from_millis(500));
        watch
    }

    /// Fails at once on a file that is no capture.
    pub fn existing(path: &Path, window: Duration, interval: Duration) -> Result<Self> {
        let mut watch = Self::new(path, window, interval);
        watch.update()?;
        // What was already there is as old as the file.
        let age = path.metadata().and_then(|file| file.modified()).ok().and_then(|time| time.elapsed().ok());
        watch.last_news = age.and_then(|age| watch.last_news.checked_sub(age)).unwrap_or(watch.last_news);
        watch.activity = watch.find_activity();
        Ok(watch)
    }

    pub fn is_due(&self) -> bool {
        Instant::now() >= self.next_look
    }

    pub fn update(&mut self) -> Result<()> {
        let start = Instant::now();
        let progress = self.follower.look()?;
        if progress == Progress::Began {
            self.history = History::default();
        }
        if progress != Progress::Nothing {
            let window = self.follower.window()?;
            let newest_ns = window.times.as_ref().map(|times| times.end);
            if std::mem::replace(&mut self.newest_ns, newest_ns) != newest_ns || progress == Progress::Began {
                self.last_news = start;
            }
            self.snapshot = Some(Rc::new(Snapshot::of(&window, &mut self.history)?));
        }
        self.activity = self.find_activity();
        let rest = (start.elapsed() * REST_FACTOR).min(LONGEST_REST);
        self.next_look = (start + self.interval).max(Instant::now() + rest);
        Ok(())
    }

    fn find_activity(&self) -> Activity {
        let quiet = self.last_news.elapsed();
        let exists = |process: u32| {
            let process = i32::try_from(process).ok().and_then(Pid::from_raw);
            process.is_some_and(|process| test_kill_process(process) != Err(rustix::io::Errno::SRCH))
        };
        match Switch::find(&self.path).ok().and_then(|switch| switch.state().ok()) {
            Some(State::Paused) if !self.has_program_resumed() => Activity::Paused,
            // Between two runs the capture is closed, but `record` still has its switch.
            None if self.follower.is_closed() => Activity::Finished,
            // The ids mean nothing if the writers are on another machine, so a growing capture is never called ended.
            None if quiet >= QUIET_TIME && !self.follower.open_processes().into_iter().any(exists) => {
                Activity::Abandoned
            }
            _ if self.snapshot.as_ref().is_some_and(|snapshot| snapshot.ends_in_pause) => Activity::StandingBy,
            _ if quiet < QUIET_TIME => Activity::Recording,
            _ => Activity::Quiet(quiet.as_secs()),
        }
    }

    /// A program can overrule the switch with a mark. Just after a flip, the capture has yet to show the pause.
    fn has_program_resumed(&self) -> bool {
        self.snapshot.as_ref().is_some_and(|snapshot| snapshot.ends_resumed)
            && self.last_flip.is_none_or(|flip| flip.elapsed() >= QUIET_TIME + self.interval)
    }

    /// Whether the capture says that its recording is over.
    pub fn is_closed(&self) -> bool {
        self.follower.is_closed()
    }

    pub fn scale_window(&mut self, factor: f64) {
        self.window = self.window.mul_f64(factor).clamp(*WINDOWS.start(), *WINDOWS.end());
        self.follower.set_length(nanos(self.window));
        self.next_look = Instant::now();
    }

    /// Pauses the recording, or resumes it.
    pub fn flip_switch(&mut self) -> Result<()> {
        let switch = Switch::find(&self.path)?;
        let is_paused = switch.state()? == State::Paused && !self.has_program_resumed();
        switch.set(if is_paused { State::Recording } else { State::Paused })?;
        self.last_flip = Some(Instant::now());
        // The pause is no silence of the program's.
        self.last_news = Instant::now();
        self.activity = self.find_activity();
        Ok(())
    }
}
