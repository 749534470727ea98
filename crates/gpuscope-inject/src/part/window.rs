//! The part of a run that `gpuscope record` was asked for.

use std::ops::Range;

/// Work is recorded into command buffers ahead of its submit, so sampling starts this much before the window does.
const LEAD_FRAMES: u64 = 16;
const LEAD_NS: u64 = 1_000_000_000;
/// A resume from outside cannot be foreseen, so it is held back instead.
const RESUME_DELAY_NS: u64 = 100_000_000;

/// Work is recorded while all of these hold.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct RecordingWindow {
    /// Numbered in each process.
    pub frames: Range<u64>,
    /// On the CPU's clock, which all processes share.
    pub times_ns: Range<u64>,
    /// From when a process first records, for a window whose start is not known beforehand.
    pub duration_ns: u64,
}

impl RecordingWindow {
    /// The whole run.
    pub const ALL: Self = Self { frames: 0..u64::MAX, times_ns: 0..u64::MAX, duration_ns: u64::MAX };

    /// The window as the value of an environment variable.
    pub fn encode(&self) -> String {
        let Self { frames, times_ns, duration_ns } = self;
        format!("{} {} {} {} {duration_ns}", frames.start, frames.end, times_ns.start, times_ns.end)
    }

    pub(crate) fn decode(text: &str) -> Option<Self> {
        let mut numbers = text.split(' ').map(|number| number.parse().ok());
        let mut next = || numbers.next().flatten();
        Some(Self { frames: next()?..next()?, times_ns: next()?..next()?, duration_ns: next()? })
    }
}

/// Where a process stands towards its window.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Phase {
    /// Before the window, or paused.
    Closed,
    /// The window is about to open.
    Near,
    Open,
    /// The window will not open again.
    Over,
}

/// One process's window, and what has happened to it.
#[derive(Debug)]
pub(super) struct Schedule {
    window: RecordingWindow,
    switch: SwitchSetting,
    /// From when the switch or the program lets work be recorded. `None` while it is paused.
    resumed_ns: Option<u64>,
}

impl Schedule {
    pub fn new(window: RecordingWindow, switch: SwitchSetting) -> Self {
        Self { window, switch, resumed_ns: (switch.position() == SwitchPosition::Recording).then_some(0) }
    }

    /// Only a new setting counts, so that an old one does not undo what the program has set since.
    pub fn follow_switch(&mut self, switch: SwitchSetting, now_ns: u64) {
        if std::mem::replace(&mut self.switch, switch) == switch {
            return;
        }
        self.resumed_ns = match switch.position() {
            SwitchPosition::Paused => None,
            SwitchPosition::Recording => self.resumed_ns.or(Some(now_ns + RESUME_DELAY_NS)),
        };
    }

    pub fn set_by_program(&mut self, position: SwitchPosition) {
        self.resumed_ns = (position == SwitchPosition::Recording).then_some(0);
    }

    pub fn phase(&mut self, frame: u64, now_ns: u64) -> Phase {
        let RecordingWindow { frames, times_ns, duration_ns } = &mut self.window;
        if frame >= frames.end || now_ns >= times_ns.end {
            return Phase::Over;
        }
        let Some(resumed_ns) = self.resumed_ns else { return Phase::Closed };
        if frame >= frames.start && now_ns >= times_ns.start.max(resumed_ns) {
            times_ns.end = times_ns.end.min(now_ns.saturating_add(*duration_ns));
            return Phase::Open;
        }
        if frame + LEAD_FRAMES >= frames.start && now_ns + LEAD_NS >= times_ns.start {
            return Phase::Near;
        }
        Phase::Closed
    }

    /// The next time at which the window may open or close by itself.
    pub fn next_change_ns(&self, now_ns: u64) -> Option<u64> {
        let changes = [self.window.times_ns.start, self.window.times_ns.end, self.resumed_ns.unwrap_or(0)];
        changes.into_iter().filter(|time| *time > now_ns).min()
    }
}

/// What a pause or a resume asks for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SwitchPosition {
    /// Work is recorded.
    Recording,
    /// Work is not recorded.
    Paused,
}

/// What `gpuscope pause` and `gpuscope resume` have set: a number that each of them raises, and that is odd for a pause.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct SwitchSetting(pub u64);

impl SwitchSetting {
    /// What the last command asked for.
    pub fn position(self) -> SwitchPosition {
        if self.0.is_multiple_of(2) { SwitchPosition::Recording } else { SwitchPosition::Paused }
    }

    /// The setting after one more command.
    pub fn moved_to(self, position: SwitchPosition) -> Self {
        Self(self.0 + if self.position() == position { 2 } else { 1 })
    }
}

#[cfg(test)]
mod tests {
    use super::Phase::*;
    use super::*;

    const SECOND: u64 = 1_000_000_000;

    #[test]
    fn a_window_comes_back_from_its_text() {
        let window = RecordingWindow { frames: 1..2, times_ns: 3..u64::MAX, duration_ns: 5 };
        assert_eq!(RecordingWindow::decode(&window.encode()), Some(window));
        assert_eq!(RecordingWindow::decode("1 2 3 4"), None);
    }

    #[test]
    fn frames_open_and_close_it_exactly() {
        let mut schedule =
            Schedule::new(RecordingWindow { frames: 100..200, ..RecordingWindow::ALL }, SwitchSetting(0));
        let phases = [83, 84, 99, 100, 199, 200].map(|frame| schedule.phase(frame, SECOND));
        assert_eq!(phases, [Closed, Near, Near, Open, Open, Over]);
    }

    #[test]
    fn times_open_and_close_it_and_the_next_change_is_known() {
        let window = RecordingWindow { times_ns: 5 * SECOND..7 * SECOND, ..RecordingWindow::ALL };
        let mut schedule = Schedule::new(window, SwitchSetting(0));
        assert_eq!([3, 4, 5, 7].map(|seconds| schedule.phase(0, seconds * SECOND)), [Closed, Near, Open, Over]);
        assert_eq!(schedule.next_change_ns(5 * SECOND), Some(7 * SECOND));
        assert_eq!(schedule.next_change_ns(7 * SECOND), None);
    }

    #[test]
    fn a_duration_counts_from_the_first_resume() {
        let mut schedule =
            Schedule::new(RecordingWindow { duration_ns: 2 * SECOND, ..RecordingWindow::ALL }, SwitchSetting(1));
        assert_eq!(schedule.phase(0, 10 * SECOND), Closed);
        schedule.follow_switch(SwitchSetting(2), 10 * SECOND);
        assert_eq!(schedule.phase(0, 10 * SECOND), Near);
        schedule.follow_switch(SwitchSetting(4), 11 * SECOND);
        assert_eq!(schedule.phase(0, 11 * SECOND), Open);
        schedule.follow_switch(SwitchSetting(5), 12 * SECOND);
        assert_eq!([12, 13].map(|seconds| schedule.phase(0, seconds * SECOND)), [Closed, Over]);
    }

    #[test]
    fn the_later_of_the_program_and_the_switch_decides() {
        let paused = SwitchSetting(1);
        let mut schedule = Schedule::new(RecordingWindow::ALL, paused);
        schedule.set_by_program(SwitchPosition::Recording);
        schedule.follow_switch(paused, SECOND);
        assert_eq!(schedule.phase(0, SECOND), Open);
        schedule.follow_switch(paused.moved_to(SwitchPosition::Paused), SECOND);
        assert_eq!(schedule.phase(0, SECOND), Closed);
    }
}
