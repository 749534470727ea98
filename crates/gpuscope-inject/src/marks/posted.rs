//! The steps, pauses and resumes that a program has marked, until a thread that may take locks applies them.

use std::sync::atomic::Ordering::{Acquire, Release};

use gpuscope::backend::{Mark, MarkKind, NoteCode, Recorder};
use gpuscope::clock::CpuTime;
use parking_lot::Mutex;

use super::mailbox::Mailbox;
use crate::part::SwitchPosition;

const MAX_STEPS: usize = 8192;
const MAX_SWITCHES: usize = 256;

#[derive(Default)]
struct Taken {
    steps: u64,
    switches: u64,
}

pub struct PostedMarks {
    /// Times.
    steps: Mailbox,
    /// Twice the time, and one more for a pause.
    switches: Mailbox,
    taken: Mutex<Taken>,
}

impl Default for PostedMarks {
    fn default() -> Self {
        Self { steps: Mailbox::new(MAX_STEPS), switches: Mailbox::new(MAX_SWITCHES), taken: Mutex::default() }
    }
}

impl PostedMarks {
    /// Also during a pause, so that the report knows where later steps begin.
    pub fn end_step(&self, recorder: &Recorder) {
        if self.steps.post(CpuTime::now().as_nanos()).is_multiple_of(MAX_STEPS as u64 / 4) {
            recorder.wake_writer();
        }
    }

    pub fn switch(&self, recorder: &Recorder, position: SwitchPosition) {
        self.switches.post(CpuTime::now().as_nanos() << 1 | u64::from(position == SwitchPosition::Paused));
        recorder.posted_switches().fetch_add(1, Release);
        recorder.wake_writer();
    }

    /// Adds the steps to the capture, and gives `apply` each pause and resume.
    pub fn settle(&self, recorder: &Recorder, mut apply: impl FnMut(SwitchPosition, CpuTime)) {
        let mut taken = self.taken.lock();
        let switches = recorder.posted_switches().load(Acquire);
        self.switches.take(&mut taken.switches, |_, value| {
            let position = if value & 1 == 1 { SwitchPosition::Paused } else { SwitchPosition::Recording };
            apply(position, CpuTime::from_nanos(value >> 1));
        });
        // Only now, so that no other thread submits by the old state.
        recorder.posted_switches().fetch_sub(switches, Release);
        let lost = self.steps.take(&mut taken.steps, |number, time| {
            recorder.add_mark(Mark { value: number, ..Mark::at(MarkKind::StepEnd, CpuTime::from_nanos(time)) });
        });
        if lost > 0 {
            recorder.note(
                NoteCode::Unmeasured,
                "Steps were marked faster than they could be written, so some are missing.",
            );
        }
    }
}
