use std::fs;
use std::io::Write;

use super::recent::MAX_SPANS;
use super::*;
use crate::backend::{
    Batch, ClockId, Header, HostActivity, HostCall, HostFunction, Label, RawSpan, add_earlier_host_call,
};
use crate::capture::CaptureFile;
use crate::capture::launch::Launch;
use crate::clock::{ClockPair, ClockSource, ClockSpec, CpuTime, GpuTicks};
use crate::counters::{CounterSet, CounterSetInfo, DeviceInfo};
use crate::raw::mark::{Mark, MarkKind};
use crate::{Kind, Method, Session};

const MS: u64 = 1_000_000;
const START: u64 = 1000 * MS;

struct Scratch(PathBuf);

impl Scratch {
    fn new() -> Self {
        Self(std::env::temp_dir().join(format!("follow-{}-{}.gpuscope", std::process::id(), fastrand::u64(..))))
    }

    fn append(&self, bytes: &[u8]) {
        fs::OpenOptions::new().create(true).append(true).open(&self.0).unwrap().write_all(bytes).unwrap();
    }
}

impl Drop for Scratch {
    fn drop(&mut self) {
        let _ = fs::remove_file(&self.0);
    }
}

/// A device whose tick is 2 ns, and whose only clock pairs are in the first chunk.
struct Program {
    session: Session,
    clock: ClockId,
    now: u64,
}

impl Program {
    fn new(path: &Path, device: &str) -> Self {
        let session = Session::builder().file(path).in_process(false).build().unwrap();
        let recorder = session.recorder();
        let counter_sets = vec![CounterSetInfo::new(CounterSet::Timestamp, CounterSet::Timestamp.counters())];
        let device = recorder.add_device(DeviceInfo { name: device.into(), counter_sets, ..DeviceInfo::default() });
        let clock = recorder.add_clock(device, ClockSpec::new(Some(2.0), 64));
        for nanos in [MS, START] {
            recorder.add_pair(clock, ClockPair::new(GpuTicks::new(nanos / 2), CpuTime::from_nanos(nanos), 1));
        }
        Self { session, clock, now: START }
    }

    /// Writes frames of 10 ms, each with this many spans of 1 µs.
    fn frames(&mut self, frames: u64, spans: u64) {
        let recorder = self.session.recorder();
        let label = recorder.labels().intern(Label::ROOT, "pass");
        for _ in 0..frames {
            let mut batch = Batch::default();
            for tick in (0..spans).map(|index| (self.now + MS) / 2 + index * 600) {
                batch.push(RawSpan::sampled(label, Kind::Compute, Method::InEncoder, tick, tick + 500));
            }
            let [submitted, seen, end] = [1, 9 * MS, 10 * MS].map(|after| CpuTime::from_nanos(self.now + after));
            recorder.deliver(&Header { submitted, seen, ..recorder.begin_submission(self.clock, 0) }, &mut batch);
            recorder.end_frame_at(end);
            self.now += 10 * MS;
        }
        self.session.checkpoint().unwrap();
    }
}

fn finished(device: &str, chunks: u64) -> Vec<u8> {
    let scratch = Scratch::new();
    let mut program = Program::new(&scratch.0, device);
    for _ in 0..chunks {
        program.frames(2, 3);
    }
    program.session.finish().unwrap();
    fs::read(&scratch.0).unwrap()
}

fn window(follower: &mut Follower) -> Window {
    follower.look().unwrap();
    follower.window().unwrap()
}

#[test]
fn a_window_keeps_the_devices_and_clocks_of_chunks_that_have_left_it() {
    let scratch = Scratch::new();
    let mut program = Program::new(&scratch.0, "first");
    let mut follower = Follower::new(&scratch.0, 95 * MS);
    for _ in 0..45 {
        program.frames(1, 3);
        follower.look().unwrap();
    }
    let Window { capture, times, origin_ns, is_whole } = window(&mut follower);
    assert_eq!((times, origin_ns, is_whole), (Some(START + 350 * MS + 1..START + 449 * MS), Some(START + 1), false));
    let device = &capture.devices()[0];
    assert_eq!((&device.info.name[..], device.clocks[0].source()), ("first", ClockSource::Pairs));
    let mut durations = Vec::new();
    capture.for_each_span(|span| durations.push(span.duration_ns())).unwrap();
    assert_eq!(durations, [Some(1000); 30]);
    assert_eq!(capture.health().warnings(), [""; 0]);

    follower.set_length(1000 * MS);
    let longer = window(&mut follower);
    assert_eq!((longer.capture.span_count(), longer.is_whole), (135, true));
}

#[test]
fn times_count_from_the_first_submit_even_after_a_long_start_up() {
    let scratch = Scratch::new();
    let mut program = Program::new(&scratch.0, "");
    let recorder = program.session.recorder();
    let function = HostFunction::new(recorder.labels(), "compile", HostActivity::Compilation);
    for time in [100 * MS, 500 * MS].map(CpuTime::from_nanos) {
        add_earlier_host_call(recorder, 1, 0, &HostCall { end: time, ..HostCall::ended_now(function, time) });
        program.session.checkpoint().unwrap();
    }
    program.frames(1, 1);
    assert_eq!(window(&mut Follower::new(&scratch.0, 100 * MS)).origin_ns, Some(START + 1));
}

#[test]
fn a_frame_counts_only_once_later_work_has_come() {
    let scratch = Scratch::new();
    let mut program = Program::new(&scratch.0, "");
    let mut follower = Follower::new(&scratch.0, u64::MAX);
    program.frames(4, 1);
    assert_eq!(window(&mut follower).capture.processes()[0].frame_ends.len(), 3);
    program.session.finish().unwrap();
    assert_eq!(window(&mut follower).capture.processes()[0].frame_ends.len(), 4);
}

#[test]
fn a_pause_is_still_known_after_its_chunk_has_left_the_window() {
    let scratch = Scratch::new();
    let mut program = Program::new(&scratch.0, "");
    let mut follower = Follower::new(&scratch.0, 15 * MS);
    let pause = Mark { kind: MarkKind::Paused, time: CpuTime::from_nanos(START), device: 0, heap: 0, value: 0 };
    program.session.recorder().add_mark(pause);
    for _ in 0..10 {
        program.frames(1, 1);
    }
    let Window { capture, is_whole, .. } = window(&mut follower);
    assert_eq!((&capture.processes()[0].marks[..], is_whole), (&[pause][..], false));
}

#[test]
fn a_file_that_arrives_byte_by_byte_is_never_damaged() {
    let scratch = Scratch::new();
    let mut follower = Follower::new(&scratch.0, u64::MAX);
    assert_eq!(follower.look().unwrap(), Progress::Nothing);
    for byte in finished("", 4) {
        assert!(!follower.is_closed());
        scratch.append(&[byte]);
        assert_eq!(window(&mut follower).capture.health().warnings(), [""; 0]);
    }
    assert_eq!((window(&mut follower).capture.span_count(), follower.is_closed()), (24, true));
}

#[test]
fn damage_is_counted_once_and_as_a_report_counts_it() {
    let mut bytes = finished("", 8);
    let middle = bytes.len() / 2;
    bytes[middle] ^= 1;
    let scratch = Scratch::new();
    let mut follower = Follower::new(&scratch.0, u64::MAX);
    for part in bytes.chunks(7) {
        scratch.append(part);
        follower.look().unwrap();
    }
    let (followed, whole) = (window(&mut follower).capture, Capture::open(&scratch.0).unwrap());
    assert_eq!((followed.health(), followed.span_count()), (whole.health(), whole.span_count()));
    assert_eq!((whole.health().damaged_chunks, whole.health().missing_chunks), (1, 1));
}

#[test]
fn a_new_recording_replaces_the_old_one_even_in_the_same_file() {
    let scratch = Scratch::new();
    let mut follower = Follower::new(&scratch.0, u64::MAX);
    fs::write(&scratch.0, finished("stale", 1)).unwrap();
    follower.await_replacement();
    assert_eq!(follower.look().unwrap(), Progress::Nothing);
    for (device, chunks) in [("first", 2), ("longer", 5), ("shorter", 1)] {
        fs::write(&scratch.0, finished(device, chunks)).unwrap();
        assert_eq!([follower.look().unwrap(), follower.look().unwrap()], [Progress::Began, Progress::Nothing]);
        let capture = follower.window().unwrap().capture;
        assert_eq!((&capture.devices()[0].info.name[..], capture.span_count()), (device, 6 * chunks));
    }
}

#[test]
fn a_deleted_capture_is_still_followed() {
    let scratch = Scratch::new();
    let mut program = Program::new(&scratch.0, "");
    let mut follower = Follower::new(&scratch.0, u64::MAX);
    program.frames(1, 1);
    follower.look().unwrap();
    fs::remove_file(&scratch.0).unwrap();
    program.frames(1, 1);
    assert_eq!(window(&mut follower).capture.span_count(), 2);
}

#[test]
fn only_the_ends_of_a_long_capture_are_read() {
    let scratch = Scratch::new();
    let mut program = Program::new(&scratch.0, "long");
    while fs::metadata(&scratch.0).unwrap().len() < LOOK_BACK_BYTES + 3 * HEAD_BYTES {
        program.frames(5, 2000);
    }
    program.session.finish().unwrap();
    // A reader of the whole file would count this.
    let mut bytes = fs::read(&scratch.0).unwrap();
    bytes[2 * HEAD_BYTES as usize] ^= 1;
    fs::write(&scratch.0, bytes).unwrap();

    let mut follower = Follower::new(&scratch.0, u64::MAX);
    let Window { capture, times, origin_ns, .. } = window(&mut follower);
    assert!((MAX_SPANS - 10_000..=MAX_SPANS).contains(&(capture.span_count() as usize)));
    assert_eq!((origin_ns, times.unwrap().end), (Some(START + 1), program.now - MS));
    assert_eq!(capture.health().warnings(), [""; 0]);
    assert_eq!((&capture.devices()[0].info.name[..], follower.is_closed()), ("long", true));
}

#[test]
fn runs_stay_apart_and_old_streams_are_forgotten() {
    let scratch = Scratch::new();
    let mut file = CaptureFile::create(&scratch.0).unwrap();
    let mut follower = Follower::new(&scratch.0, 30 * MS);
    for run in 0..200 {
        let launch = Launch::begin(&mut file, "program", &[], Default::default()).unwrap();
        let own = Scratch::new();
        let mut program = Program::new(&own.0, "");
        program.now += run * 20 * MS;
        program.frames(1, 1);
        program.session.finish().unwrap();
        scratch.append(&fs::read(&own.0).unwrap()[FILE_HEADER_BYTES..]);
        follower.look().unwrap();
        assert_eq!((follower.is_closed(), follower.open_processes()), (false, vec![std::process::id()]));
        launch.end(&mut file, &[]).unwrap();
    }
    let capture = window(&mut follower).capture;
    let runs: Vec<usize> = capture.processes().iter().filter(|it| !it.is_launcher).map(|it| it.run).collect();
    assert!(runs.len() >= 2 && runs.is_sorted_by(|a, b| a < b), "{runs:?}");
    assert_eq!((capture.span_count(), capture.health().warnings()), (2, Vec::new()));
    assert_eq!((follower.recent.streams.len(), follower.is_closed()), (256, true));
}

#[test]
fn another_kind_of_file_is_refused() {
    let scratch = Scratch::new();
    scratch.append(b"hi");
    assert!(matches!(Follower::new(&scratch.0, MS).look(), Err(Error::NotACapture { .. })));
    assert!(matches!(Follower::new(&std::env::temp_dir(), MS).look(), Err(Error::Read { .. })));
}
