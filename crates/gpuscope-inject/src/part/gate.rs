//! Decides whether work is recorded: by the window, by `gpuscope pause` and `resume`, and by the program's own marks.

use std::path::PathBuf;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU32};
use std::time::Duration;

use parking_lot::Mutex;

use super::window::{Phase, RecordingWindow, Schedule, SwitchPosition, SwitchSetting};
use gpuscope::backend::Runs;
use gpuscope::clock::CpuTime;

/// A program that has submitted this often is taken to be in its loop, where it submits what it records at once.
const SUBMITS_OF_A_LOOP: u32 = 16;

/// A file of `gpuscope record`'s, whose length is a [`SwitchSetting`].
pub struct Switch {
    pub path: PathBuf,
    /// The same file as an inherited descriptor, since a sandbox may hide the path.
    pub descriptor: Option<String>,
}

impl Switch {
    /// `None` once `record` has gone.
    fn setting(&self) -> Option<SwitchSetting> {
        #[cfg(unix)]
        let inherited = self.descriptor.as_deref().and_then(crate::inherited::length);
        #[cfg(not(unix))]
        let inherited = self.descriptor.as_ref().and(None);
        inherited.or_else(|| Some(self.path.metadata().ok()?.len())).map(SwitchSetting)
    }
}

/// Tells the recorder when to pause and resume.
pub struct Gate {
    switch: Switch,
    schedule: Mutex<Schedule>,
    has_frame_limits: bool,
    is_near: AtomicBool,
    is_over: AtomicBool,
    skipped_submits: AtomicU32,
}

impl Gate {
    /// Call [`Self::update`] next.
    pub fn new(window: RecordingWindow, switch: Switch) -> Self {
        Self {
            has_frame_limits: window.frames != RecordingWindow::ALL.frames,
            schedule: Mutex::new(Schedule::new(window, switch.setting().unwrap_or_default())),
            switch,
            is_near: AtomicBool::new(false),
            is_over: AtomicBool::new(false),
            skipped_submits: AtomicU32::new(0),
        }
    }

    pub fn count_skipped_submit(&self) {
        let skipped = self.skipped_submits.load(Relaxed);
        self.skipped_submits.store(SUBMITS_OF_A_LOOP.min(skipped + 1), Relaxed);
    }

    /// Whether a command buffer that begins outside the window may be submitted within it.
    pub fn wants_samples_while_closed(&self, runs: Runs) -> bool {
        let may_run_later = runs == Runs::Repeatedly || self.skipped_submits.load(Relaxed) < SUBMITS_OF_A_LOOP;
        self.is_near.load(Relaxed) || (may_run_later && !self.is_over.load(Relaxed))
    }

    pub fn has_frame_limits(&self) -> bool {
        self.has_frame_limits
    }

    /// Looks at the switch. Returns how long the gate stays as it is, unless a frame ends or the switch moves.
    pub fn read_switch(&self) -> Option<Duration> {
        let (setting, now_ns) = (self.switch.setting(), CpuTime::now().as_nanos());
        let mut schedule = self.schedule.lock();
        if let Some(setting) = setting {
            schedule.follow_switch(setting, now_ns);
        }
        Some(Duration::from_nanos(schedule.next_change_ns(now_ns)? - now_ns))
    }

    /// The program's own pause or resume. Call [`Self::update`] next.
    pub fn set_by_program(&self, position: SwitchPosition) {
        self.schedule.lock().set_by_program(position);
    }

    /// Tells `set_open` whether work is recorded now. Both closures run under a lock, so changes keep their order.
    pub fn update(&self, frame: impl FnOnce() -> u64, set_open: impl FnOnce(bool)) {
        let mut schedule = self.schedule.lock();
        let phase = schedule.phase(frame(), CpuTime::now().as_nanos());
        self.is_near.store(phase == Phase::Near, Relaxed);
        self.is_over.store(phase == Phase::Over, Relaxed);
        set_open(phase == Phase::Open);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn outside_the_window_only_buffers_that_may_run_in_it_are_sampled() {
        let gate = Gate::new(
            RecordingWindow { frames: 100..200, ..RecordingWindow::ALL },
            Switch { path: "".into(), descriptor: None },
        );
        let is_open_at = |frame: u64| {
            let mut is_open = false;
            gate.update(|| frame, |open| is_open = open);
            is_open
        };
        let wanted_at = |frame: u64| {
            [Runs::Once, Runs::Repeatedly].map(|runs| is_open_at(frame) || gate.wants_samples_while_closed(runs))
        };
        assert_eq!(wanted_at(0), [true, true]);
        for _ in 0..SUBMITS_OF_A_LOOP {
            assert!(!is_open_at(0));
            gate.count_skipped_submit();
        }
        assert_eq!([50, 99, 150, 200].map(wanted_at), [[false, true], [true, true], [true, true], [false, false]]);
    }
}
