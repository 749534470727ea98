//! The processes and devices of a capture.

use std::collections::BTreeMap;

use crate::clock::{ClockFit, CpuTime};
use crate::counters::DeviceInfo;
use crate::raw::device_traits::DeviceTraits;
use crate::raw::hardware::{DeviceFacts, Surroundings};
use crate::raw::heap::Heap;
use crate::raw::host_samples::{CpuUse, DriverCall, Present};
use crate::raw::log::Header;
use crate::raw::mark::Mark;
use crate::raw::overdue::{OpenCall, Unfinished};
use crate::raw::shaders::ShaderRecords;
use crate::raw::stack::StackRecords;

/// A device in a capture.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Device {
    /// The system's id of the process that used it.
    pub process: u32,
    /// What it said of itself.
    pub info: DeviceInfo,
    /// Its timestamp counters; most devices have one.
    pub clocks: Vec<ClockFit>,
    /// What its spans can and cannot show.
    #[doc(hidden)]
    pub traits: DeviceTraits,
    /// The layers below gpuscope's that may submit work of their own.
    #[doc(hidden)]
    pub lower_layers: Vec<String>,
    /// Its heaps of memory, if the program's allocations were followed.
    #[doc(hidden)]
    pub heaps: Vec<Heap>,
    /// Empty unless `gpuscope record` saw it being made.
    #[doc(hidden)]
    pub facts: DeviceFacts,
}

/// One session of one process.
#[derive(Clone, Debug)]
pub struct Process {
    /// The system's id for it.
    pub id: u32,
    /// The random id of its stream.
    pub stream: u64,
    /// The ids of the processes that started it, its parent first.
    pub ancestors: Vec<u32>,
    /// The indices of its devices.
    pub devices: std::ops::Range<usize>,
    /// Whether it closed its part of the capture.
    pub is_closed: bool,
    /// Whether it has CPU scopes of its own.
    pub has_scopes: bool,
    /// When it began to record, in microseconds since 1970.
    pub started_unix_us: Option<u64>,
    /// For `gpuscope record` itself, the tags of its run.
    pub tags: BTreeMap<String, String>,
    /// The name of its executable.
    pub program: String,
    /// Whether it is `gpuscope record` itself.
    pub is_launcher: bool,
    /// Whether sampling changed how its work ran.
    pub is_intrusive: bool,
    /// The process was recorded with `--per-dispatch`.
    pub is_per_dispatch: bool,
    /// Which of the runs that `gpuscope record` started it belongs to, from 0.
    pub run: usize,
    /// The names of those threads that have one.
    pub thread_names: BTreeMap<u64, String>,
    /// Each frame's number and end.
    pub frame_ends: Vec<(u64, CpuTime)>,
    /// In the order of their times.
    pub marks: Vec<Mark>,
    /// One for each window in each present, in the order of their times.
    pub presents: Vec<Present>,
    /// In the order of their times.
    pub cpu_use: Vec<CpuUse>,
    /// How many cores it could run on; 0 if unknown.
    pub cores: u32,
    /// In the order of their starts.
    pub driver_calls: Vec<DriverCall>,
    /// When it last wrote. It writes about once a second while anything is overdue.
    pub last_seen: Option<CpuTime>,
    /// The host calls that had been running for over a second at `last_seen`.
    pub open_calls: Vec<OpenCall>,
    /// The first work of the oldest submissions that had been unfinished for over a second at `last_seen`.
    pub unfinished: Vec<Unfinished>,
    /// Empty unless it was recorded with `--stacks`.
    pub stacks: StackRecords,
    /// Only names, unless it was recorded with `--shaders`.
    pub shaders: ShaderRecords,
    /// For `gpuscope record` itself, those of its run.
    pub surroundings: Surroundings,
}

impl Process {
    /// A present from a handler is known only after later work has been submitted, under the old frame's number.
    pub(super) fn correct_frame(&self, header: &mut Header) {
        let ended = self.frame_ends.partition_point(|(_, end)| *end < header.submitted);
        if let Some((number, _)) = self.frame_ends[..ended].last() {
            header.frame = header.frame.max(number.saturating_add(1));
        }
    }
}
