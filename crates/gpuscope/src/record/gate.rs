//! Decides whether work is recorded: by the program's own setting, or by the window of `gpuscope record`.

use std::path::PathBuf;
use std::sync::OnceLock;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU32};
use std::time::Duration;

use parking_lot::Mutex;

use super::window::{Phase, Position, Schedule, SwitchSetting, Window};
use crate::clock::CpuTime;
use crate::raw::mark::MarkKind;

/// A program that has submitted this often is taken to be in its loop, where it submits what it records at once.
const SUBMITS_OF_A_LOOP: u32 = 16;

/// How often a command buffer can run.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Runs {
    /// Once.
    Once,
    /// Any number of times.
    Repeatedly,
}

/// A file of `gpuscope record`'s, whose length is a [`SwitchSetting`].
pub(super) struct Switch {
    pub path: PathBuf,
    /// As `inherited` describes it. A sandbox may hide the path.
    pub descriptor: Option<String>,
}

impl Switch {
    /// `None` once `record` has gone.
    fn setting(&self) -> Option<SwitchSetting> {
        #[cfg(unix)]
        let inherited = self.descriptor.as_deref().and_then(super::inherited::length);
        #[cfg(not(unix))]
        let inherited = self.descriptor.as_ref().and(None);
        inherited.or_else(|| Some(self.path.metadata().ok()?.len())).map(SwitchSetting)
    }
}

struct Control {
    switch: Switch,
    schedule: Mutex<Schedule>,
    has_frame_limits: bool,
}

pub(super) struct Gate {
    is_open: AtomicBool,
    is_near: AtomicBool,
    is_over: AtomicBool,
    skipped_submits: AtomicU32,
    /// Only under `gpuscope record`.
    control: OnceLock<Control>,
}

impl Gate {
    pub fn new() -> Self {
        Self {
            is_open: AtomicBool::new(true),
            is_near: AtomicBool::new(false),
            is_over: AtomicBool::new(false),
            skipped_submits: AtomicU32::new(0),
            control: OnceLock::new(),
        }
    }

    #[inline]
    pub fn is_open(&self) -> bool {
        self.is_open.load(Relaxed)
    }

    /// Returns the mark that the change needs, if it is one.
    pub fn set_open(&self, is_open: bool) -> Option<MarkKind> {
        if self.is_open.swap(is_open, Relaxed) == is_open {
            return None;
        }
        Some(if is_open { MarkKind::Resumed } else { MarkKind::Paused })
    }

    /// Whether work that is submitted now lies outside the window. A library's disabled session finishes what it began.
    #[inline]
    pub fn skips_submits(&self) -> bool {
        !self.is_open() && self.control.get().is_some()
    }

    pub fn count_skipped_submit(&self) {
        let skipped = self.skipped_submits.load(Relaxed);
        self.skipped_submits.store(SUBMITS_OF_A_LOOP.min(skipped + 1), Relaxed);
    }

    /// Whether a command buffer that begins now may be submitted within the window.
    #[inline]
    pub fn wants_samples(&self, runs: Runs) -> bool {
        if self.is_open() || self.is_near.load(Relaxed) {
            return true;
        }
        let may_run_later = runs == Runs::Repeatedly || self.skipped_submits.load(Relaxed) < SUBMITS_OF_A_LOOP;
        may_run_later && !self.is_over.load(Relaxed)
    }

    /// From now on, the window and the switch decide. Call [`Self::update`] next.
    pub fn control_by(&self, window: Window, switch: Switch) {
        let has_frame_limits = window.frames != Window::ALL.frames;
        let schedule = Mutex::new(Schedule::new(window, switch.setting().unwrap_or_default()));
        self.control.get_or_init(|| Control { switch, schedule, has_frame_limits });
    }

    #[inline]
    pub fn has_frame_limits(&self) -> bool {
        self.control.get().is_some_and(|control| control.has_frame_limits)
    }

    /// Looks at the switch. Returns how long the gate stays as it is, if frames and the switch do.
    pub fn read_switch(&self) -> Option<Duration> {
        let control = self.control.get()?;
        let (setting, now_ns) = (control.switch.setting(), CpuTime::now().as_nanos());
        let mut schedule = control.schedule.lock();
        if let Some(setting) = setting {
            schedule.follow_switch(setting, now_ns);
        }
        Some(Duration::from_nanos(schedule.next_change_ns(now_ns)? - now_ns))
    }

    /// The program's own pause or resume. Call [`Self::update`] next.
    pub fn set_by_program(&self, position: Position) {
        if let Some(control) = self.control.get() {
            control.schedule.lock().set_by_program(position);
        }
    }

    /// Opens or closes the gate if that is due. `frame` and `on_change` run under its lock, so changes keep their order.
    pub fn update(&self, frame: impl FnOnce() -> u64, on_change: impl FnOnce(MarkKind)) {
        let Some(control) = self.control.get() else { return };
        let mut schedule = control.schedule.lock();
        let phase = schedule.phase(frame(), CpuTime::now().as_nanos());
        self.is_near.store(phase == Phase::Near, Relaxed);
        self.is_over.store(phase == Phase::Over, Relaxed);
        if let Some(mark) = self.set_open(phase == Phase::Open) {
            on_change(mark);
        }
    }
}

#[cfg(all(test, not(loom)))]
mod tests {
    use super::*;

    #[test]
    fn outside_the_window_only_buffers_that_may_run_in_it_are_sampled() {
        let gate = Gate::new();
        gate.control_by(Window { frames: 100..200, ..Window::ALL }, Switch { path: "".into(), descriptor: None });
        let wanted_at = |frame: u64| {
            gate.update(|| frame, |_| ());
            [Runs::Once, Runs::Repeatedly].map(|runs| gate.wants_samples(runs))
        };
        assert_eq!(wanted_at(0), [true, true]);
        for _ in 0..SUBMITS_OF_A_LOOP {
            assert!(gate.skips_submits());
            gate.count_skipped_submit();
        }
        assert_eq!([50, 99, 150, 200].map(wanted_at), [[false, true], [true, true], [true, true], [false, false]]);
    }
}
