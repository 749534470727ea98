//! Things that happen at one moment.

use crate::clock::CpuTime;
use crate::named::named_enum;

named_enum! {
    /// What a [`Mark`] says.
    MarkKind {
        /// The program now has `value` bytes allocated on a device.
        MemoryInUse = "memory_in_use",
        /// The program says that a step has ended, and that `value` steps now have. Zero if it does not count them.
        StepEnd = "step_end",
        /// Work that is submitted from now on is not recorded.
        Paused = "paused",
        /// Work is recorded again.
        Resumed = "resumed",
        /// A span with no work in it has read `value` nanoseconds on a device.
        StampFloor = "stamp_floor",
        /// The profiler's own commands before a batch have taken `value` nanoseconds on a device.
        OwnResets = "own_resets",
        /// Its own commands after a batch have.
        OwnCopies = "own_copies",
        /// The program now has `value` bytes allocated on one heap of a device.
        HeapInUse = "heap_in_use",
        /// The driver says that the process can have `value` bytes on one heap.
        HeapBudget = "heap_budget",
    }
}

impl MarkKind {
    /// Whether a mark of this kind is about one device.
    pub fn has_device(self) -> bool {
        !matches!(self, Self::StepEnd | Self::Paused | Self::Resumed)
    }
}

/// Something that happened at one moment.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Mark {
    /// What happened.
    pub kind: MarkKind,
    /// When.
    pub time: CpuTime,
    /// If its kind has one, the device: its number in the session, or in a capture its index.
    pub device: u32,
    /// If its kind has one, the heap's place among the device's.
    pub heap: u32,
    /// The number that [`MarkKind`] describes.
    pub value: u64,
}

impl Mark {
    /// A mark that has no value.
    pub fn at(kind: MarkKind, time: CpuTime) -> Self {
        Self { kind, time, device: 0, heap: 0, value: 0 }
    }
}
