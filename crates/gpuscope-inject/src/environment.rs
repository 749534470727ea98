//! The environment variables through which `gpuscope record` tells a program what to record.

use std::sync::OnceLock;

use gpuscope::backend::Detail;
use gpuscope::counters::CounterSet;

use crate::part::RecordingWindow;
use crate::part::gate::Switch;

/// The path of the capture to append to.
pub const CAPTURE_VARIABLE: &str = "GPUSCOPE_CAPTURE";
/// The capture as an inherited descriptor, for programs that may not open it. It also says which file that is.
pub const CAPTURE_DESCRIPTOR_VARIABLE: &str = "GPUSCOPE_CAPTURE_DESCRIPTOR";
/// The id of `gpuscope record`'s process, which has the capture open under the same number.
pub const RECORDER_VARIABLE: &str = "GPUSCOPE_RECORDER";
/// Names of counter sets and of a device's own counters, separated by commas.
pub const COUNTERS_VARIABLE: &str = "GPUSCOPE_COUNTERS";
/// The name of a [`Detail`]. Without it, each API has its own default.
pub const DETAIL_VARIABLE: &str = "GPUSCOPE_DETAIL";
/// `1` if call stacks are wanted.
pub const STACKS_VARIABLE: &str = "GPUSCOPE_STACKS";
/// `1` if shaders and bindings are wanted.
pub const SHADERS_VARIABLE: &str = "GPUSCOPE_SHADERS";
/// A [`RecordingWindow`]. Without it, the whole run is recorded.
pub const WINDOW_VARIABLE: &str = "GPUSCOPE_WINDOW";
/// The path of a file whose length is odd while the recording is paused. It grows with each command.
pub const SWITCH_VARIABLE: &str = "GPUSCOPE_SWITCH";
/// The switch file as an inherited descriptor.
pub const SWITCH_DESCRIPTOR_VARIABLE: &str = "GPUSCOPE_SWITCH_DESCRIPTOR";

/// The path of the library that takes a program's marks. Released headers and wheels know this name.
pub const LIBRARY_VARIABLE: &str = "GPUSCOPE_LIBRARY";

/// What `gpuscope record --detail` asked for.
pub fn detail() -> Option<Detail> {
    static DETAIL: OnceLock<Option<Detail>> = OnceLock::new();
    *DETAIL.get_or_init(|| Detail::from_name(&std::env::var(DETAIL_VARIABLE).ok()?))
}

/// Whether `gpuscope record` was given `--stacks`.
#[inline]
pub(crate) fn wants_stacks() -> bool {
    static IS_WANTED: OnceLock<bool> = OnceLock::new();
    *IS_WANTED.get_or_init(|| std::env::var_os(STACKS_VARIABLE).is_some_and(|value| value == "1"))
}

/// Whether `gpuscope record` was given `--shaders`.
#[inline]
pub fn wants_shaders() -> bool {
    static IS_WANTED: OnceLock<bool> = OnceLock::new();
    *IS_WANTED.get_or_init(|| std::env::var_os(SHADERS_VARIABLE).is_some_and(|value| value == "1"))
}

/// What `--counters` names beyond the well-known sets.
pub fn own_counters() -> Vec<String> {
    let names = std::env::var(COUNTERS_VARIABLE).unwrap_or_default();
    names
        .split(',')
        .filter(|name| !name.is_empty() && CounterSet::from_name(name).is_none())
        .map(String::from)
        .collect()
}

pub(crate) fn counter_sets() -> Vec<CounterSet> {
    std::env::var(COUNTERS_VARIABLE).unwrap_or_default().split(',').filter_map(CounterSet::from_name).collect()
}

pub(crate) fn window() -> RecordingWindow {
    std::env::var(WINDOW_VARIABLE).ok().and_then(|text| RecordingWindow::decode(&text)).unwrap_or(RecordingWindow::ALL)
}

pub(crate) fn switch() -> Switch {
    Switch {
        path: std::env::var_os(SWITCH_VARIABLE).unwrap_or_default().into(),
        descriptor: std::env::var(SWITCH_DESCRIPTOR_VARIABLE).ok(),
    }
}
