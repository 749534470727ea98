//! The stand-in's controls and its truth, for Rust tests.
#![cfg(gpuscope_standin)]
#![allow(missing_docs, reason = "test code")]

pub mod limits;
pub mod recorded;

use std::ffi::{CStr, CString, c_char, c_long};
use std::path::PathBuf;

use gpuscope::counters::CounterSet;
use gpuscope::{Kind, Session};
use gpuscope_metal::Recording;
use gpuscope_selftest::metal::Bench;
use gpuscope_test_support::Seen;
use objc2::rc::{Retained, autoreleasepool};
use objc2::runtime::ProtocolObject;
use objc2_metal::{MTLCommandBuffer, MTLDevice};
use serde_json::Value;

pub type Device = ProtocolObject<dyn MTLDevice>;
pub type Commands = Retained<ProtocolObject<dyn MTLCommandBuffer>>;

pub const SAMPLING: [&str; 3] = ["apple", "intel", "discrete"];
pub const NOT_SAMPLING: [&str; 2] = ["paravirtual", "nilsets"];
/// As a scripted sample, leaves the slot as it is.
pub const SKIP_WRITE: u64 = u64::MAX - 1;

unsafe extern "C" {
    fn standin_new_device(kind: *const c_char) -> *mut Device;
    fn standin_script_command_buffer(device: &Device, samples: *const u64, count: usize, start: f64, end: f64);
    fn standin_script_clock_pairs(device: &Device, values: *const u64, pairs: usize);
    safe fn standin_new_capture_device(device: &Device) -> *mut Device;
    safe fn standin_new_mps_command_buffer(
        commands: &ProtocolObject<dyn MTLCommandBuffer>,
    ) -> *mut ProtocolObject<dyn MTLCommandBuffer>;
    safe fn standin_truth(device: &Device) -> *mut c_char;
    pub safe fn standin_live_objects() -> i64;
    pub safe fn standin_live_sample_buffers(device: &Device) -> i64;
    pub safe fn standin_sample_timestamps_calls(device: &Device) -> u64;
    pub safe fn standin_counter_sets_reads(device: &Device) -> u64;
    pub safe fn standin_wait_idle(device: &Device);
    pub safe fn standin_set_truth_enabled(device: &Device, enabled: bool);
    pub safe fn standin_hold_completions(device: &Device, hold: bool);
    pub safe fn standin_release_completion(device: &Device, position: usize) -> bool;
    pub safe fn standin_release_completions(device: &Device);
    pub safe fn standin_fail_next_command_buffer(device: &Device, code: c_long);
    pub safe fn standin_set_zero_samples(device: &Device, zero: bool);
    pub safe fn standin_drop_sample(device: &Device, number: u64);
    pub safe fn standin_corrupt_sample(device: &Device, number: u64);
    pub safe fn standin_set_short_early_end(device: &Device, enabled: bool);
}

pub fn new_device(kind: &str) -> Retained<Device> {
    // SAFETY: the name is terminated, and the caller owns the result.
    unsafe { Retained::from_raw(standin_new_device(CString::new(kind).unwrap().as_ptr())) }.unwrap()
}

/// The device as Xcode's GPU capture shows it.
pub fn under_capture(device: &Device) -> Retained<Device> {
    // SAFETY: the caller owns the result.
    unsafe { Retained::from_raw(standin_new_capture_device(device)) }.unwrap()
}

pub fn mps_command_buffer(root: &Commands) -> Commands {
    // SAFETY: the caller owns the result.
    unsafe { Retained::from_raw(standin_new_mps_command_buffer(root)) }.unwrap()
}

/// The samples and the GPU window of the next commit.
pub fn script(device: &Device, samples: &[u64], (start, end): (f64, f64)) {
    // SAFETY: the count is the array's.
    unsafe { standin_script_command_buffer(device, samples.as_ptr(), samples.len(), start, end) };
}

/// CPU and GPU values for `sampleTimestamps`.
pub fn script_pairs(device: &Device, pairs: &[[u64; 2]]) {
    // SAFETY: the array holds two values for each pair.
    unsafe { standin_script_clock_pairs(device, pairs.as_ptr().cast(), pairs.len()) };
}

pub fn parse_truth(log: &str, kind: &str) -> Vec<Value> {
    log.lines().map(|line| serde_json::from_str::<Value>(line).unwrap()).filter(|entry| entry["type"] == kind).collect()
}

/// What really ran: each `command_buffer`, `encoder` or `dispatch`.
pub fn truth(device: &Device, kind: &str) -> Vec<Value> {
    let text = standin_truth(device);
    // SAFETY: the text is terminated, and ours to free.
    unsafe {
        let entries = parse_truth(&CStr::from_ptr(text).to_string_lossy(), kind);
        libc::free(text.cast());
        entries
    }
}

/// Requires a span to lie on the times of a truth entry, within its bound and one step of the device's counter.
#[track_caller]
pub fn assert_true_times(span: &Seen, entry: &Value) {
    let prefix =
        if matches!(span.kind, Kind::Vertex | Kind::Fragment) { format!("{}_", span.kind) } else { String::new() };
    for (seen, field) in [(span.start_ns, "start_ns"), (span.end_ns, "end_ns")] {
        let error = seen.map(|seen| seen.abs_diff(entry[format!("{prefix}{field}")].as_u64().unwrap()));
        assert!(error.is_some_and(|error| error <= span.bound_ns.unwrap() + 84), "{span:?} is not at {entry}");
    }
}

pub fn client(name: &str) -> PathBuf {
    PathBuf::from(std::env::var_os("STANDIN_DIR").expect("run these tests with `cargo xtask test`")).join(name)
}

/// A scene and a profiler on a device of their own.
pub struct Rig {
    pub bench: Bench,
    pub device: Retained<Device>,
}

impl std::ops::Deref for Rig {
    type Target = Bench;

    fn deref(&self) -> &Bench {
        &self.bench
    }
}

impl Rig {
    pub fn on(device: Retained<Device>, session: Session) -> Self {
        Self { bench: Bench::with_session(&device, session).unwrap(), device }
    }

    /// Runs `test` on a new device of each kind, with timestamps alone.
    pub fn each(kinds: &[&str], test: impl Fn(&Self, &str)) {
        Self::each_with(kinds, &[], test);
    }

    pub fn each_with(kinds: &[&str], sets: &[CounterSet], test: impl Fn(&Self, &str)) {
        for kind in kinds {
            eprintln!("on {kind}");
            autoreleasepool(|_| {
                test(
                    &Self::on(new_device(kind), Session::builder().counters(sets.iter().copied()).build().unwrap()),
                    kind,
                )
            });
        }
    }

    /// Records and commits a command buffer without waiting for it.
    pub fn commit(&self, record: impl FnOnce(&mut Recording) -> Option<()>) -> Commands {
        let commands = self.scene.commands().unwrap();
        let mut recording = self.profiler.record(&commands);
        record(&mut recording).unwrap();
        recording.commit();
        commands
    }

    /// The spans of one command buffer, without its own.
    pub fn passes(&self, record: impl FnOnce(&mut Recording) -> Option<()>) -> Vec<Seen> {
        self.run(record).unwrap().spans.split_off(1)
    }

    pub fn settle(&self) -> Vec<Seen> {
        self.results(Default::default()).unwrap().spans
    }
}
