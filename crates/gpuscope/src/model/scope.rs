//! What a recording says about one future span: its name, and where its samples will be.

use std::num::NonZeroU32;

use super::slot_pool::MAX_RANGE_SLOTS;
use crate::raw::labels::Label;
use crate::{Kind, Method, Status};

/// A resolved timestamp, or why there is none.
pub type Stamp = Result<u64, Status>;

/// A slot of one recording: one of its ranges, and an offset there.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Slot(NonZeroU32);

impl Slot {
    #[inline]
    pub(super) fn new(range: usize, offset: u32) -> Self {
        Self(NonZeroU32::MIN.saturating_add(range as u32 * MAX_RANGE_SLOTS + offset))
    }

    /// Slots count from one, so that a missing one takes no more room.
    #[inline]
    fn number(self) -> u32 {
        self.0.get() - 1
    }

    /// The index of its range in the recording.
    #[inline]
    pub fn range(self) -> usize {
        (self.number() / MAX_RANGE_SLOTS) as usize
    }

    /// Its place in that range.
    #[inline]
    pub fn offset(self) -> u32 {
        self.number() % MAX_RANGE_SLOTS
    }

    /// A later one of the slots that were reserved together.
    #[inline]
    pub fn plus(self, slots: u32) -> Self {
        Self(self.0.saturating_add(slots))
    }

    /// The same slot in a recording that lists `ranges` other ranges first.
    pub fn after_ranges(self, ranges: usize) -> Self {
        Self::new(self.range() + ranges, self.offset())
    }
}

/// Where a timestamp will come from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Sample {
    /// One of the recording's slots.
    Slot(Slot),
    /// A stamp that the back end gets elsewhere and gives to `Resolver::supply`, by its place among those.
    Supplied(u32),
    /// None was taken, for this reason.
    Missing(Status),
}

impl Sample {
    /// A later one of the samples that were reserved or supplied together.
    #[inline]
    pub fn plus(self, samples: u32) -> Self {
        match self {
            Self::Slot(slot) => Self::Slot(slot.plus(samples)),
            Self::Supplied(index) => Self::Supplied(index + samples),
            Self::Missing(_) => self,
        }
    }

    /// See [`Slot::after_ranges`].
    pub fn after_ranges(self, ranges: usize) -> Self {
        match self {
            Self::Slot(slot) => Self::Slot(slot.after_ranges(ranges)),
            other => other,
        }
    }
}

/// How a scope is timed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Timing {
    /// By a sample at each end.
    Ends {
        /// Before the work.
        start: Sample,
        /// After it.
        end: Sample,
        /// How both were taken.
        method: Method,
    },
    /// By four samples from this one on: the start and end of a pass's vertex stage, and of its fragment stage.
    Stages(Sample),
    /// From the first start to the last end of earlier scopes, for APIs that cannot sample around passes.
    Around {
        /// The first of those scopes.
        first: ScopeId,
        /// The one after the last.
        end: ScopeId,
        /// Its status if none of them ran.
        if_empty: Status,
    },
    /// The scope is not timed, for this reason.
    Missing(Status),
}

impl Timing {
    /// By `start` and the sample after it.
    #[inline]
    pub fn pair(start: Sample, method: Method) -> Self {
        Self::Ends { start, end: start.plus(1), method }
    }
}

/// A scope's place in its recording.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct ScopeId(pub(super) u32);

impl ScopeId {
    /// The place after this one.
    pub fn next(self) -> Self {
        Self(self.0 + 1)
    }

    /// As an index into `ScopeList::scopes`.
    #[inline]
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

/// The work of a scope, by its place in the recording's list of works, counted from one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct WorkId(pub(super) NonZeroU32);

/// A pass, a command or a group of them, which becomes one span each time that its recording runs. It is copied on the
/// hot path, so what is large and often absent is kept apart.
#[derive(Clone, Copy, Debug)]
pub struct Scope {
    /// Its path.
    pub label: Label,
    /// What it covers.
    pub kind: Kind,
    /// The scope is a compute pass that ran more than one kernel.
    pub holds_several_kernels: bool,
    /// What it runs, from `ScopeList::add_work`.
    pub work: Option<WorkId>,
    /// Where its times will be.
    pub timing: Timing,
    /// Where its counters will be, in up to two lanes.
    pub counters: [Option<Slot>; 2],
}

impl Scope {
    /// A scope without counters.
    #[inline]
    pub fn new(label: Label, kind: Kind, timing: Timing) -> Self {
        Self { label, kind, holds_several_kernels: false, work: None, timing, counters: [None; 2] }
    }
}
