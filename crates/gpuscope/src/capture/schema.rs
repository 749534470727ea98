//! The Protocol Buffers messages inside a chunk. `docs/capture-format.md` explains them. Tags are never reused.

use std::collections::BTreeMap;

use prost::Message;

use crate::raw::hardware::{DeviceFacts, Surroundings};
use crate::raw::shaders::ShaderRecords;

#[derive(Clone, PartialEq, Message)]
pub(super) struct Chunk {
    /// Random; tells apart the writers of one file.
    #[prost(fixed64, tag = "1")]
    pub stream: u64,
    #[prost(uint64, tag = "2")]
    pub sequence: u64,
    #[prost(uint32, tag = "3")]
    pub process: u32,
    /// The stream is whole if this is its last chunk.
    #[prost(bool, tag = "4")]
    pub closed: bool,
    #[prost(message, optional, tag = "5")]
    pub losses: Option<Losses>,
    /// Repeated now and then, so that no one chunk is vital.
    #[prost(message, optional, tag = "6")]
    pub description: Option<Description>,
    /// The clocks that this chunk uses.
    #[prost(message, repeated, tag = "7")]
    pub clocks: Vec<Clock>,
    /// The labels that this chunk uses. Label n is `labels[n - 1]`, and 0 is the root.
    #[prost(message, repeated, tag = "8")]
    pub labels: Vec<Label>,
    #[prost(message, optional, tag = "9")]
    pub batches: Option<Batches>,
    #[prost(message, optional, tag = "10")]
    pub spans: Option<Spans>,
    #[prost(message, repeated, tag = "11")]
    pub pairs: Vec<Pair>,
    #[prost(message, optional, tag = "12")]
    pub frames: Option<Frames>,
    /// The works that this chunk uses. Work n is `works[n - 1]`, and 0 is none.
    #[prost(message, repeated, tag = "13")]
    pub works: Vec<Work>,
    #[prost(message, repeated, tag = "14")]
    pub marks: Vec<Mark>,
    /// The works have `activity` and `pipeline_count`. Without this, `migrate` derives both.
    #[prost(bool, tag = "15")]
    pub has_typed_works: bool,
    #[prost(message, repeated, tag = "16")]
    pub presents: Vec<Present>,
    #[prost(message, optional, tag = "17")]
    pub cpu_use: Option<CpuUses>,
    #[prost(message, repeated, tag = "18")]
    pub driver_calls: Vec<DriverCall>,
    /// In the last chunk of each write. Such a chunk lists all that is overdue, in place of any earlier list.
    #[prost(uint64, optional, tag = "19")]
    pub written_at: Option<u64>,
    #[prost(message, repeated, tag = "20")]
    pub open_calls: Vec<OpenCall>,
    #[prost(message, repeated, tag = "21")]
    pub unfinished: Vec<Unfinished>,
    /// `gpuscope record` has ended the recording, and no process may join it.
    #[prost(bool, tag = "22")]
    pub stopped: bool,
    /// In place of a long description: all of it, but of its devices only those that have changed.
    #[prost(message, optional, tag = "23")]
    pub amendment: Option<Description>,
    /// Room for a chunk that may have to replace this one.
    #[prost(bytes = "vec", tag = "24")]
    pub padding: Vec<u8>,
    /// Unlike labels, the things that stacks are made of are written only once in a stream.
    #[prost(message, optional, tag = "25")]
    pub stack_nodes: Option<StackNodes>,
    #[prost(message, repeated, tag = "26")]
    pub modules: Vec<Module>,
    #[prost(message, repeated, tag = "27")]
    pub frames_of_stacks: Vec<SourceFrame>,
    #[prost(message, optional, tag = "28")]
    pub stack_samples: Option<StackSamples>,
    #[prost(message, repeated, tag = "29")]
    pub symbols: Vec<SourceFrame>,
    #[prost(string, repeated, tag = "30")]
    pub packages: Vec<String>,
    #[prost(message, repeated, tag = "31")]
    pub shaders: Vec<ShaderRecords>,
    #[prost(message, optional, tag = "32")]
    pub surroundings: Option<Surroundings>,
}

/// One value for each node in every column.
#[derive(Clone, PartialEq, Message)]
pub(super) struct StackNodes {
    #[prost(uint32, repeated, tag = "1")]
    pub id: Vec<u32>,
    #[prost(uint32, repeated, tag = "2")]
    pub parent: Vec<u32>,
    /// 0: unread frames. 1: a thread. 2: an instruction. 3: a line of Python. 4: several places.
    #[prost(uint32, repeated, tag = "3")]
    pub form: Vec<u32>,
    /// Of an instruction's module; else of one of `frames_of_stacks`.
    #[prost(uint32, repeated, tag = "4")]
    pub number: Vec<u32>,
    #[prost(uint64, repeated, tag = "5")]
    pub offset: Vec<u64>,
}

#[derive(Clone, PartialEq, Message)]
pub(super) struct Module {
    #[prost(uint32, tag = "1")]
    pub number: u32,
    #[prost(string, tag = "2")]
    pub path: String,
    #[prost(bytes = "vec", tag = "3")]
    pub build_id: Vec<u8>,
    #[prost(bool, tag = "4")]
    pub is_main: bool,
}

#[derive(Clone, PartialEq, Message)]
pub(super) struct SourceFrame {
    /// For a symbol, that of its module.
    #[prost(uint32, tag = "1")]
    pub number: u32,
    #[prost(string, tag = "2")]
    pub function: String,
    #[prost(string, tag = "3")]
    pub file: String,
    #[prost(uint32, tag = "4")]
    pub line: u32,
    /// Only for a symbol.
    #[prost(uint64, tag = "5")]
    pub offset: u64,
}

/// One value for each sample in every column. A `sint64` is the wrapping difference from the value before it.
#[derive(Clone, PartialEq, Message)]
pub(super) struct StackSamples {
    #[prost(sint64, repeated, tag = "1")]
    pub time: Vec<i64>,
    #[prost(sint64, repeated, tag = "2")]
    pub round: Vec<i64>,
    #[prost(sint64, repeated, tag = "3")]
    pub thread: Vec<i64>,
    #[prost(uint32, repeated, tag = "4")]
    pub stack: Vec<u32>,
    #[prost(uint32, repeated, tag = "5")]
    pub state: Vec<u32>,
}

#[derive(Clone, Copy, PartialEq, Message)]
pub(super) struct Present {
    #[prost(uint64, tag = "1")]
    pub time: u64,
    #[prost(uint32, tag = "2")]
    pub window: u32,
    #[prost(uint32, tag = "3")]
    pub mode: u32,
    #[prost(uint32, tag = "4")]
    pub width: u32,
    #[prost(uint32, tag = "5")]
    pub height: u32,
}

/// One value for each reading in every column, as the wrapping difference from the value before it.
#[derive(Clone, PartialEq, Message)]
pub(super) struct CpuUses {
    #[prost(sint64, repeated, tag = "1")]
    pub thread: Vec<i64>,
    #[prost(sint64, repeated, tag = "2")]
    pub time: Vec<i64>,
    #[prost(sint64, repeated, tag = "3")]
    pub thread_ns: Vec<i64>,
    #[prost(sint64, repeated, tag = "4")]
    pub process_ns: Vec<i64>,
}

/// `name` is a label.
#[derive(Clone, Copy, PartialEq, Message)]
pub(super) struct DriverCall {
    #[prost(uint32, tag = "1")]
    pub name: u32,
    #[prost(uint64, tag = "2")]
    pub thread: u64,
    #[prost(uint64, tag = "3")]
    pub start: u64,
    #[prost(uint64, tag = "4")]
    pub duration_ns: u64,
}

/// `name` is a label.
#[derive(Clone, Copy, PartialEq, Message)]
pub(super) struct OpenCall {
    #[prost(uint32, tag = "1")]
    pub name: u32,
    #[prost(uint32, tag = "2")]
    pub activity: u32,
    #[prost(uint64, tag = "3")]
    pub thread: u64,
    #[prost(uint64, tag = "4")]
    pub start: u64,
}

/// `label` and `work` are labels.
#[derive(Clone, Copy, PartialEq, Message)]
pub(super) struct Unfinished {
    #[prost(uint32, tag = "1")]
    pub device: u32,
    #[prost(uint64, tag = "2")]
    pub submitted: u64,
    #[prost(uint64, tag = "3")]
    pub thread: u64,
    #[prost(uint32, tag = "4")]
    pub label: u32,
    #[prost(uint32, tag = "5")]
    pub work: u32,
}

/// What a GPU span ran, or what a host call did. The first three fields are labels.
///
/// A host call keeps the form that released readers know: `name` is the name of its activity, `pipelines` is what it
/// compiled, and `count` is its number of polls.
#[derive(Clone, Copy, PartialEq, Message)]
pub(super) struct Work {
    #[prost(uint32, tag = "1")]
    pub name: u32,
    #[prost(uint32, tag = "2")]
    pub formats: u32,
    #[prost(uint32, tag = "3")]
    pub pipelines: u32,
    #[prost(uint32, tag = "4")]
    pub count: u32,
    /// 0: none. 1: a grid. 2: a target's width and height. 3: vertices and instances. 4: bytes. 5: indirect.
    #[prost(uint32, tag = "5")]
    pub size_form: u32,
    #[prost(uint64, tag = "6")]
    pub x: u64,
    #[prost(uint64, tag = "7")]
    pub y: u64,
    #[prost(uint64, tag = "8")]
    pub z: u64,
    /// Only for a host call.
    #[prost(uint32, optional, tag = "9")]
    pub activity: Option<u32>,
    #[prost(uint32, tag = "10")]
    pub pipeline_count: u32,
    /// `count` is then the number of commands that ran together.
    #[prost(bool, tag = "11")]
    pub is_group: bool,
    /// The number of a dispatch's `Bindings` in the stream, or 0.
    #[prost(uint32, tag = "12")]
    pub bindings: u32,
}

#[derive(Clone, Copy, PartialEq, Message)]
pub(super) struct Mark {
    #[prost(uint32, tag = "1")]
    pub kind: u32,
    #[prost(uint64, tag = "2")]
    pub time: u64,
    #[prost(uint32, tag = "3")]
    pub device: u32,
    #[prost(uint64, tag = "4")]
    pub value: u64,
    #[prost(uint32, tag = "5")]
    pub heap: u32,
}

/// Totals since the stream began.
#[derive(Clone, Copy, PartialEq, Message)]
pub(super) struct Losses {
    #[prost(uint64, tag = "1")]
    pub dropped_spans: u64,
    #[prost(uint64, tag = "2")]
    pub in_flight_spans: u64,
    #[prost(uint64, tag = "3")]
    pub shortened_labels: u64,
    #[prost(uint64, tag = "4")]
    pub merged_labels: u64,
    #[prost(uint64, tag = "5")]
    pub flattened_labels: u64,
}

#[derive(Clone, PartialEq, Message)]
pub(super) struct Description {
    #[prost(string, tag = "1")]
    pub program: String,
    #[prost(uint32, repeated, tag = "2")]
    pub counter_sets: Vec<u32>,
    #[prost(message, repeated, tag = "3")]
    pub devices: Vec<Device>,
    #[prost(string, repeated, tag = "4")]
    pub notes: Vec<String>,
    #[prost(message, repeated, tag = "5")]
    pub threads: Vec<Thread>,
    #[prost(bool, tag = "6")]
    pub intrusive: bool,
    /// The stream is that of `gpuscope record` itself.
    #[prost(bool, tag = "7")]
    pub launcher: bool,
    /// Each dispatch was to be timed.
    #[prost(bool, tag = "8")]
    pub per_dispatch: bool,
    /// When the stream began, in microseconds since 1970.
    #[prost(uint64, optional, tag = "9")]
    pub started_unix_us: Option<u64>,
    /// The tags from `gpuscope record --tag`. Only the launcher's stream has them.
    #[prost(btree_map = "string, string", tag = "10")]
    pub tags: BTreeMap<String, String>,
    /// One for each of `notes`.
    #[prost(uint32, repeated, tag = "11")]
    pub note_codes: Vec<u32>,
    /// How many cores the process may run on; 0 if unknown.
    #[prost(uint32, tag = "12")]
    pub cores: u32,
    /// In an amendment, the number of each of `devices`.
    #[prost(uint32, repeated, tag = "13")]
    pub device_numbers: Vec<u32>,
    /// The ids of the processes that started this one, its parent first.
    #[prost(uint32, repeated, tag = "14")]
    pub ancestors: Vec<u32>,
}

#[derive(Clone, PartialEq, Message)]
pub(super) struct Device {
    #[prost(string, tag = "1")]
    pub api: String,
    #[prost(string, tag = "2")]
    pub name: String,
    #[prost(string, tag = "3")]
    pub driver: String,
    #[prost(message, repeated, tag = "4")]
    pub counter_sets: Vec<CounterSet>,
    #[prost(uint32, repeated, tag = "5")]
    pub sampling_points: Vec<u32>,
    #[prost(double, optional, tag = "6")]
    pub period_ns: Option<f64>,
    #[prost(string, tag = "7")]
    pub calibration: String,
    #[prost(string, repeated, tag = "8")]
    pub missing: Vec<String>,
    #[prost(string, repeated, tag = "9")]
    pub quirks: Vec<String>,
    #[prost(message, repeated, tag = "10")]
    pub queues: Vec<Queue>,
    /// Without this, `migrate` derives the traits.
    #[prost(message, optional, tag = "11")]
    pub traits: Option<DeviceTraits>,
    #[prost(string, repeated, tag = "12")]
    pub lower_layers: Vec<String>,
    #[prost(message, repeated, tag = "13")]
    pub heaps: Vec<Heap>,
    #[prost(message, optional, tag = "14")]
    pub facts: Option<DeviceFacts>,
}

#[derive(Clone, Copy, PartialEq, Message)]
pub(super) struct Heap {
    #[prost(uint64, optional, tag = "1")]
    pub size_bytes: Option<u64>,
    #[prost(bool, tag = "2")]
    pub is_device_local: bool,
}

#[derive(Clone, Copy, PartialEq, Message)]
pub(super) struct DeviceTraits {
    #[prost(bool, tag = "1")]
    pub buffers_hold_waits: bool,
    #[prost(bool, tag = "2")]
    pub merges_passes: bool,
    #[prost(bool, tag = "3")]
    pub times_each_command: bool,
    #[prost(bool, tag = "4")]
    pub is_software: bool,
    #[prost(bool, tag = "5")]
    pub times_all_work: bool,
    #[prost(bool, tag = "6")]
    pub hides_overlap: bool,
}

#[derive(Clone, PartialEq, Message)]
pub(super) struct Queue {
    #[prost(string, tag = "1")]
    pub family: String,
    #[prost(uint32, tag = "2")]
    pub family_index: u32,
    #[prost(string, optional, tag = "3")]
    pub name: Option<String>,
}

#[derive(Clone, PartialEq, Message)]
pub(super) struct CounterSet {
    #[prost(string, tag = "1")]
    pub name: String,
    #[prost(string, repeated, tag = "2")]
    pub counters: Vec<String>,
}

#[derive(Clone, PartialEq, Message)]
pub(super) struct Thread {
    #[prost(uint64, tag = "1")]
    pub id: u64,
    #[prost(string, tag = "2")]
    pub name: String,
}

#[derive(Clone, Copy, PartialEq, Message)]
pub(super) struct Clock {
    #[prost(uint32, tag = "1")]
    pub id: u32,
    #[prost(uint32, tag = "2")]
    pub device: u32,
    #[prost(double, optional, tag = "3")]
    pub period_ns: Option<f64>,
    #[prost(uint32, tag = "4")]
    pub valid_bits: u32,
}

#[derive(Clone, PartialEq, Message)]
pub(super) struct Label {
    #[prost(uint32, tag = "1")]
    pub parent: u32,
    #[prost(string, tag = "2")]
    pub text: String,
}

#[derive(Clone, Copy, PartialEq, Message)]
pub(super) struct Pair {
    #[prost(uint32, tag = "1")]
    pub clock: u32,
    #[prost(uint64, tag = "2")]
    pub gpu: u64,
    #[prost(uint64, tag = "3")]
    pub cpu: u64,
    #[prost(uint64, tag = "4")]
    pub deviation_ns: u64,
}

/// One value for each batch in every column. A `sint64` is the wrapping difference from the value before it.
#[derive(Clone, PartialEq, Message)]
pub(super) struct Batches {
    #[prost(uint32, repeated, tag = "1")]
    pub span_count: Vec<u32>,
    /// Bit 0: crosses submissions. Bit 1: has a GPU window. Above them: the clock's id plus one, or 0 for CPU spans.
    #[prost(uint32, repeated, tag = "2")]
    pub source: Vec<u32>,
    #[prost(uint32, repeated, tag = "3")]
    pub queue: Vec<u32>,
    #[prost(sint64, repeated, tag = "4")]
    pub submission: Vec<i64>,
    #[prost(sint64, repeated, tag = "5")]
    pub frame: Vec<i64>,
    #[prost(sint64, repeated, tag = "6")]
    pub thread: Vec<i64>,
    /// One chain: submitted; the window's start and end if there is one; seen.
    #[prost(sint64, repeated, tag = "7")]
    pub times: Vec<i64>,
}

#[derive(Clone, PartialEq, Message)]
pub(super) struct Spans {
    #[prost(uint32, repeated, tag = "1")]
    pub label: Vec<u32>,
    /// Bits 0 to 3: kind. Bits 4 to 6: method. Bits 7 to 12: status. Bit 13: it holds several kernels.
    #[prost(uint32, repeated, tag = "2")]
    pub class: Vec<u32>,
    /// One chain: the start and end of each span whose status is `ok`.
    #[prost(sint64, repeated, tag = "3")]
    pub samples: Vec<i64>,
    /// One bit for each counter. Empty if no span has any.
    #[prost(uint32, repeated, tag = "4")]
    pub counter_mask: Vec<u32>,
    #[prost(uint64, repeated, tag = "5")]
    pub counter_values: Vec<u64>,
    /// Empty if no span has any.
    #[prost(uint32, repeated, tag = "6")]
    pub work: Vec<u32>,
    /// Empty if no span has any.
    #[prost(uint32, repeated, tag = "7")]
    pub profiler_ns: Vec<u32>,
    /// Empty if no span has any.
    #[prost(uint32, repeated, tag = "8")]
    pub stack: Vec<u32>,
    /// How many values of its device's own counters each span has. Empty if no span has any.
    #[prost(uint32, repeated, tag = "9")]
    pub own_counter_count: Vec<u32>,
    #[prost(uint64, repeated, tag = "10")]
    pub own_counter_values: Vec<u64>,
}

#[derive(Clone, PartialEq, Message)]
pub(super) struct Frames {
    #[prost(sint64, repeated, tag = "1")]
    pub number: Vec<i64>,
    #[prost(sint64, repeated, tag = "2")]
    pub end: Vec<i64>,
}
