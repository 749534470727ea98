//! The types of the header. Released fields and values never change, and no structure ends in padding, where a later
//! field could hide.

use std::ffi::{c_char, c_void};

pub type GpuscopeObject = *mut c_void;
pub type GpuscopeText = *const c_char;
pub type GpuscopeCounters = *const GpuscopeCounter;

/// How a call ended. `gpuscope_error_message` gives the cause and the remedy. Later releases may add values.
#[repr(C)]
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum GpuscopeResult {
    Ok = 0,
    /// A pointer or an object is null.
    NullArgument = 1,
    /// A handle is zero, destroyed or of another type.
    InvalidHandle = 2,
    /// An object is of the wrong kind, an index is too large, or a structure is not set up.
    InvalidArgument = 3,
    /// The call is not allowed now.
    OutOfOrder = 4,
    /// The capture could not be made, or is not whole.
    File = 5,
    /// A fault in gpuscope. Please report it.
    Internal = 6,
    /// Never returned. It keeps room for later values.
    #[expect(dead_code, reason = "C++ sizes an enum by its values")]
    Last = 0x7fff_ffff,
}

/// One run's names, frames and results, for any number of devices.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct GpuscopeSession {
    pub handle: u64,
}

/// Measures passes on one device.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct GpuscopeProfiler {
    pub handle: u64,
}

/// The scopes and passes of one command buffer, until its commit.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct GpuscopeRecording {
    pub handle: u64,
}

/// The spans that had finished at one moment.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct GpuscopeResults {
    pub handle: u64,
}

/// Settings for a session. Start from zeros, which keep timestamps in the process.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct GpuscopeSessionOptions {
    pub struct_size: usize,
    /// A capture to write, replacing any file there; or null.
    pub path: GpuscopeText,
    /// With a path, results are also kept for `gpuscope_results_read`.
    pub keep_results: bool,
    /// Records the `statistic` counters on each device that has them.
    pub statistics: bool,
    /// The same for `stageutilization`.
    pub stage_utilization: bool,
    /// Zeros.
    pub reserved: [u8; 5],
}

/// What a device can measure. Its texts last as long as the process.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct GpuscopeSupport {
    pub struct_size: usize,
    pub has_timestamps: bool,
    pub has_statistics: bool,
    pub has_stage_utilization: bool,
    /// At the start and end of a pass, as Apple GPUs do.
    pub samples_at_stages: bool,
    pub samples_at_draws: bool,
    pub samples_at_dispatches: bool,
    pub samples_at_tile_dispatches: bool,
    pub samples_at_blits: bool,
    pub name: GpuscopeText,
    /// What it lacks and why, one sentence on each line.
    pub missing: GpuscopeText,
}

/// What one reading holds. Its text lasts until the results are destroyed.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct GpuscopeSummary {
    pub struct_size: usize,
    pub span_count: usize,
    /// Since the session began: spans that met a limit, or that were not read in time.
    pub lost_spans: u64,
    /// What was lost, and why anything is not measured, one sentence on each line.
    pub warnings: GpuscopeText,
}

/// One value that the GPU counted.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct GpuscopeCounter {
    /// Such as `compute_invocations`.
    pub name: GpuscopeText,
    pub value: u64,
}

/// One pass, stage, scope or command buffer. Its pointers last until the results are destroyed. Any number but the
/// count can be `GPUSCOPE_UNKNOWN`.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct GpuscopeSpan {
    pub struct_size: usize,
    /// Whether it has a duration.
    pub is_measured: bool,
    /// `ok`, or why it is not measured, such as `unsupported`, `not_written` or `no_slot`.
    pub status: GpuscopeText,
    /// `render`, `vertex`, `fragment`, `compute`, `blit`, `scope` or `command_buffer`.
    pub kind: GpuscopeText,
    pub name: GpuscopeText,
    /// The enclosing scopes and the name, joined by `/`.
    pub path: GpuscopeText,
    /// `stage_boundary`, `in_encoder` or `command_buffer_time`; empty if it is not measured.
    pub method: GpuscopeText,
    pub duration_ns: u64,
    /// On `CLOCK_UPTIME_RAW`, the clock of `mach_absolute_time` and `CACurrentMediaTime`.
    pub start_ns: u64,
    pub end_ns: u64,
    /// The most that the start and the end can be off through clock conversion.
    pub bound_ns: u64,
    /// When its command buffer was committed; or, if its recording ended only after that, when the recording began.
    pub submit_ns: u64,
    /// The number of that commit in the session, from 0.
    pub submission: u64,
    /// How many frames had ended before it; unknown until one has.
    pub frame: u64,
    /// The number of its profiler in the session, from 0.
    pub device: u64,
    pub counters: GpuscopeCounters,
    pub counter_count: usize,
}

/// Converts one device's timestamps to CPU time, and checks samples that you resolve yourself.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct GpuscopeClock {
    pub handle: u64,
}

/// One counter of one sample. It never grows, and its texts last as long as the process.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct GpuscopeValue {
    /// Such as `timestamp` or `compute_invocations`.
    pub counter: GpuscopeText,
    /// `ok`, or why there is no value: `unsupported`, `error_value`, or for a timestamp `not_written` or `stale`.
    pub status: GpuscopeText,
    /// `GPUSCOPE_UNKNOWN` unless the status is `ok`.
    pub value: u64,
}

/// A moment on `CLOCK_UPTIME_RAW`. It never grows.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct GpuscopeTime {
    /// `GPUSCOPE_UNKNOWN` on a device that gives no usable pairs of timestamps.
    pub cpu_ns: u64,
    /// The most that it can be off, or likewise unknown.
    pub bound_ns: u64,
}
