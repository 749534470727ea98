//! The part of a run that `gpuscope record` was asked for.

use std::ops::Range;

/// Work is recorded into command buffers ahead of its submit, so sampling starts this much before the window does.
const LEAD_FRAMES: u64 = 16;
const LEAD_NS: u64 = 1_000_000_000;
/// A resume cannot be foreseen, so it is held back instead.
const RESUME_DELAY_NS: u64 = 100_000_000;

/// Work is recorded while all of these hold.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Window {
    /// Numbered in each process.
    pub frames: Range<u64>,
    /// On the CPU's clock, which all processes share.
    pub times_ns: Range<u64>,
    /// From when a process first records, for a window whose start is not known beforehand.
    pub duration_ns: u64,
}

impl Window {
    /// The whole run.
    pub const ALL: Self = Self { frames: 0..u64::MAX, times_ns: 0..u64::MAX, duration_ns: u64::MAX };

    /// For an environment variable.
    pub fn encode(&self) -> String {
        let Self { frames, times_ns, duration_ns } = self;
        format!("{} {} {} {} {duration_ns}", frames.start, frames.end, times_ns.start, times_ns.end)
    }

    pub(super) fn decode(text: &str) -> Option<Self> {
        let mut numbers = text.split(' ').map(|number| number.parse().ok());
        let mut next = || numbers.next().flatten();
        Some(Self { frames: next()?..next()?, times_ns: next()?..next()?, duration_ns: next()? })
    }
}

/// Where a process stands towards its window.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Phase {
    /// Before it, or paused.
    Closed,
    /// It is about to open.
    Near,
    Open,
    /// It will not open again.
    Over,
}

/// One process's window, and what has happened to it.
#[derive(Debug)]
pub(super) struct Schedule {
    window: Window,
    /// From when the switch lets work be recorded. `None` while it is paused.
    resumed_ns: Option<u64>,
}

impl Schedule {
    pub fn new(window: Window, switch: Position) -> Self {
        Self { window, resumed_ns: (switch == Position::Recording).then_some(0) }
    }

    pub fn set_switch(&mut self, switch: Position, now_ns: u64) {
        self.resumed_ns = match switch {
            Position::Paused => None,
            Position::Recording => self.resumed_ns.or(Some(now_ns + RESUME_DELAY_NS)),
        };
    }

    pub fn phase(&mut self, frame: u64, now_ns: u64) -> Phase {
        let Window { frames, times_ns, duration_ns } = &mut self.window;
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

    /// The next time at which it may open or close by itself.
    pub fn next_change_ns(&self, now_ns: u64) -> Option<u64> {
        let changes = [self.window.times_ns.start, self.window.times_ns.end, self.resumed_ns.unwrap_or(0)];
        changes.into_iter().filter(|time| *time > now_ns).min()
    }
}

/// What `gpuscope pause` and `gpuscope resume` have set.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Position {
    Recording,
    Paused,
}

#[cfg(all(test, not(loom)))]
mod tests {
    use super::Phase::*;
    use super::*;

    const SECOND: u64 = 1_000_000_000;

    #[test]
    fn a_window_comes_back_from_its_text() {
        let window = Window { frames: 1..2, times_ns: 3..u64::MAX, duration_ns: 5 };
        assert_eq!(Window::decode(&window.encode()), Some(window));
        assert_eq!(Window::decode("1 2 3 4"), None);
    }

    #[test]
    fn frames_open_and_close_it_exactly() {
        let mut schedule = Schedule::new(Window { frames: 100..200, ..Window::ALL }, Position::Recording);
        let phases = [83, 84, 99, 100, 199, 200].map(|frame| schedule.phase(frame, SECOND));
        assert_eq!(phases, [Closed, Near, Near, Open, Open, Over]);
    }

    #[test]
    fn times_open_and_close_it_and_the_next_change_is_known() {
        let window = Window { times_ns: 5 * SECOND..7 * SECOND, ..Window::ALL };
        let mut schedule = Schedule::new(window, Position::Recording);
        assert_eq!([3, 4, 5, 7].map(|seconds| schedule.phase(0, seconds * SECOND)), [Closed, Near, Open, Over]);
        assert_eq!(schedule.next_change_ns(5 * SECOND), Some(7 * SECOND));
        assert_eq!(schedule.next_change_ns(7 * SECOND), None);
    }

    #[test]
    fn a_duration_counts_from_the_first_resume() {
        let mut schedule = Schedule::new(Window { duration_ns: 2 * SECOND, ..Window::ALL }, Position::Paused);
        assert_eq!(schedule.phase(0, 10 * SECOND), Closed);
        schedule.set_switch(Position::Recording, 10 * SECOND);
        assert_eq!(schedule.phase(0, 10 * SECOND), Near);
        schedule.set_switch(Position::Recording, 11 * SECOND);
        assert_eq!(schedule.phase(0, 11 * SECOND), Open);
        schedule.set_switch(Position::Paused, 12 * SECOND);
        assert_eq!([12, 13].map(|seconds| schedule.phase(0, seconds * SECOND)), [Closed, Over]);
    }
}
