//! A back end with no GPU, which delivers whatever samples a test gives it.

use std::path::Path;

use gpuscope::backend::{Batch, ClockId, Header, Label, NoteCode, RawSpan};
use gpuscope::clock::{ClockPair, ClockSpec, CpuTime, GpuTicks};
use gpuscope::counters::{CounterSet, CounterSetInfo, DeviceInfo};
use gpuscope::{Kind, Method, Session};

/// A device whose ticks are CPU nanoseconds, unless it is given other pairs.
pub struct Synthetic {
    pub session: Session,
    pub clock: ClockId,
    pub batch: Batch,
}

impl Synthetic {
    pub fn to_file(path: &Path) -> Self {
        Self::new(&Session::builder().file(path).in_process(false).counters([CounterSet::Statistic]).build().unwrap())
    }

    pub fn new(session: &Session) -> Self {
        Self::with_clock(session, ClockSpec::new(Some(1.0), 64), &[(1, 1), (2, 2)])
    }

    /// `pairs` are ticks and CPU nanoseconds.
    pub fn with_clock(session: &Session, spec: ClockSpec, pairs: &[(u64, u64)]) -> Self {
        let mut info = DeviceInfo::default();
        info.api = "none".into();
        info.name = "Synthetic".into();
        info.counter_sets = CounterSet::ALL.iter().map(|set| CounterSetInfo::new(*set, set.counters())).collect();
        let recorder = session.recorder();
        let clock = recorder.add_clock(recorder.add_device(info), spec);
        for (gpu, cpu) in pairs {
            recorder.add_pair(clock, ClockPair::new(GpuTicks::new(*gpu), CpuTime::from_nanos(*cpu), 100));
        }
        Self { session: session.clone(), clock, batch: Batch::default() }
    }

    pub fn label(&self, path: &[&str]) -> Label {
        path.iter().fold(Label::ROOT, |parent, name| self.session.recorder().labels().intern(parent, name))
    }

    pub fn add(&mut self, path: &[&str], kind: Kind, start: u64, end: u64) -> &mut Self {
        self.batch.push(RawSpan::sampled(self.label(path), kind, Method::InEncoder, start, end));
        self
    }

    /// Delivers what was added as one submission, which was made and seen to finish at these CPU times.
    pub fn submit(&mut self, submitted: u64, seen: u64) {
        let recorder = self.session.recorder();
        let [submitted, seen] = [submitted, seen].map(CpuTime::from_nanos);
        recorder.deliver(
            &Header { submitted, seen, thread: 1, ..recorder.begin_submission(self.clock, 0) },
            &mut self.batch,
        );
    }

    /// Submissions of 50 spans with 200 names between them, and a frame for every four. The same on every call.
    pub fn fill(&mut self, spans: u64) {
        let labels: Vec<Label> =
            (0..200).map(|index| self.label(&[&format!("layer {}", index / 10), &format!("kernel {index}")])).collect();
        let mut random = fastrand::Rng::with_seed(7);
        let mut now = 1_000_000_000;
        for submission in 0..spans / 50 {
            let submitted = now;
            for index in (submission as usize % 4 * 50..).take(50) {
                let start = now + random.u64(500..3000);
                now = start + (5_000 + index as u64 * 700) * random.u64(90..130) / 100;
                self.batch.push(RawSpan::sampled(labels[index], Kind::Compute, Method::InEncoder, start, now));
            }
            self.submit(submitted, now + 40_000);
            if submission % 4 == 3 {
                self.session.recorder().end_frame_at(CpuTime::from_nanos(now));
            }
            if submission % 4096 == 4095 {
                self.session.checkpoint().unwrap();
            }
        }
    }
}

/// Text that some format would take for more than text.
pub const HOSTILE_LABELS: [&str; 8] = [
    "say \"hi\", 'all'",
    "two\nlines\r",
    "</script><img src=x onerror=alert(1)><!--",
    "\u{1b}]0;title\u{7}\u{1b}[31mred\u{9b}0m",
    "=SUM(A1:A9)",
    "| [link](http://localhost) *bold* `code`",
    "back\\slash \u{202e}reversed",
    "bad \u{fffd} byte",
];

/// Writes three frames, each with a pass under every hostile label.
pub fn write_hostile(path: &Path) {
    let mut device = Synthetic::to_file(path);
    for frame in (1..=3).map(|frame| frame * 1_000_000) {
        for (label, at) in HOSTILE_LABELS.iter().zip(1..) {
            device.add(&[label], Kind::Render, frame + at * 50_000, frame + at * 51_000);
        }
        device.submit(frame, frame + 900_000);
        device.session.recorder().end_frame_at(CpuTime::from_nanos(frame + 950_000));
    }
    device.session.recorder().note(NoteCode::Note, &HOSTILE_LABELS.concat());
    device.session.finish().unwrap();
}
