//! What is known of one command buffer's contents.
//!
//! Unlike Metal's and wgpu's, a Vulkan command buffer can run many times, and label regions and passes can continue
//! from one buffer into the next. So beside the model's scopes it has events, which are paired only when a queue's
//! results are read.

use std::sync::Arc;

use ash::vk;
use gpuscope::backend::model::{Sample, ScopeList, SlotRange};
use gpuscope::backend::{Label, Labels, PassContents, StackId, Work};
use gpuscope::{Size, Status};

use crate::device::context::{Allocator, Context};
use crate::device::ordering::Awaited;
use crate::device::queries::QueryRange;

/// The timestamp that the profiler writes after the command buffer.
pub(crate) const BUFFER_END: Sample = Sample::Supplied(0);
/// In place of a timestamp between two commands that run together.
pub(crate) const NO_STAMP: Sample = Sample::Supplied(1);

/// What a pass draws to, and who began it.
#[derive(Clone, Copy, Debug)]
pub struct PassTarget {
    /// Of its render area.
    pub extent: vk::Extent2D,
    /// The formats of its attachments, or `ROOT`.
    pub formats: Label,
    /// The code that began it.
    pub stack: StackId,
}

impl PassTarget {
    /// The work of a pass that draws `contents` here.
    pub(crate) fn work(self, labels: &Labels, contents: &PassContents) -> Work {
        let size = Size::Target { width: self.extent.width, height: self.extent.height };
        Work { size: Some(size), formats: self.formats, stack: self.stack, ..contents.work(labels) }
    }
}

/// Something whose meaning can depend on other command buffers.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Event {
    BeginRegion {
        name: Label,
        stamp: Sample,
    },
    EndRegion {
        stamp: Sample,
    },
    /// The first part of a pass that is suspended and resumed.
    BeginSplitPass {
        stamp: Sample,
        target: PassTarget,
    },
    /// A part of a split pass used this pipeline. The counts of all these add up to the pass's draws.
    DrawInSplitPass {
        pipeline: Label,
        count: u32,
    },
    /// The first of these names a split pass that has no label.
    NameSplitPass {
        name: Label,
    },
    EndSplitPass {
        stamp: Sample,
    },
    /// Only where commands are grouped.
    Barrier(Awaited),
}

impl Event {
    pub fn stamp_mut(&mut self) -> Option<&mut Sample> {
        match self {
            Self::BeginRegion { stamp, .. }
            | Self::EndRegion { stamp }
            | Self::BeginSplitPass { stamp, .. }
            | Self::EndSplitPass { stamp } => Some(stamp),
            Self::NameSplitPass { .. } | Self::DrawInSplitPass { .. } | Self::Barrier(_) => None,
        }
    }
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct PlacedEvent {
    /// The number of scopes that come before it.
    pub position: usize,
    pub event: Event,
}

/// Where a range's results are when its command buffer ends.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum ResultPlace {
    #[default]
    InPool,
    /// In result memory.
    Copied(SlotRange),
    Lost(Status),
}

/// What sets a range apart from a plain one. [`QueryRange`] explains the first two.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct RangeState {
    pub unwritten: u64,
    pub is_contested: bool,
    /// They leave the pool early if a secondary command buffer runs a second time.
    pub results: ResultPlace,
}

pub(crate) struct BufferRecord {
    pub handle: vk::CommandBuffer,
    pub name: Label,
    pub scopes: ScopeList<Context>,
    pub events: Vec<PlacedEvent>,
    /// The draws of the open pass. A secondary that runs inside a pass ends with all of its own here.
    pub drawn: PassContents,
    /// Those that it runs. They own some of its ranges.
    pub secondaries: Vec<Recorded>,
    /// It or one of its secondaries can be pending twice.
    pub is_simultaneous: bool,
    /// It may be submitted more than once.
    pub can_repeat: bool,
    /// It or one of its secondaries has no timestamps, since it seemed too early for the recording's window.
    pub is_unsampled: bool,
    /// It begins by resuming a pass.
    pub resumes: bool,
    /// Whether it leaves a pass suspended; `None` if it has no work and so changes nothing.
    pub leaves_suspended: Option<bool>,
    /// By range. Plain ranges at the end are left out, so most buffers allocate none.
    range_states: Vec<RangeState>,
}

impl BufferRecord {
    pub fn new(allocator: &Arc<Allocator>, handle: vk::CommandBuffer) -> Self {
        Self {
            handle,
            name: Label::ROOT,
            scopes: ScopeList::new(allocator),
            events: Vec::new(),
            drawn: PassContents::default(),
            secondaries: Vec::new(),
            is_simultaneous: false,
            can_repeat: true,
            is_unsampled: false,
            resumes: false,
            leaves_suspended: None,
            range_states: Vec::new(),
        }
    }

    #[inline]
    pub fn context(&self) -> &Context {
        self.scopes.storage()
    }

    pub fn add_event(&mut self, event: Event) {
        self.events.push(PlacedEvent { position: self.scopes.scopes().len(), event });
    }

    /// How many spans begin in one run.
    pub fn span_count(&self) -> usize {
        let begins_span = |placed: &&PlacedEvent| match placed.event {
            Event::BeginRegion { name, .. } => name != Label::ROOT,
            Event::BeginSplitPass { .. } => true,
            _ => false,
        };
        self.scopes.scopes().len() + self.events.iter().filter(begins_span).count()
    }

    pub fn has_labels(&self) -> bool {
        self.events.iter().any(|placed| matches!(placed.event, Event::BeginRegion { .. } | Event::EndRegion { .. }))
    }

    pub fn range_count(&self) -> usize {
        self.scopes.ranges().len()
    }

    pub fn range_state(&self, range: usize) -> RangeState {
        self.range_states.get(range).copied().unwrap_or_default()
    }

    pub fn range_state_mut(&mut self, range: usize) -> &mut RangeState {
        if self.range_states.len() <= range {
            self.range_states.resize(range + 1, RangeState::default());
        }
        &mut self.range_states[range]
    }

    pub fn query_range(&self, index: usize) -> QueryRange {
        let range = &self.scopes.ranges()[index];
        let RangeState { unwritten, is_contested, .. } = self.range_state(index);
        QueryRange {
            lane: range.lane,
            pool: *self.scopes.page(range),
            first: range.used.first,
            count: range.used.count,
            words: self.scopes.allocator().spec(range.lane).words(),
            unwritten,
            is_contested,
        }
    }

    /// Whether `other` writes the range at this index too.
    pub fn shares_range(&self, index: usize, other: &Self) -> bool {
        other.scopes.ranges().iter().any(|range| range.has_same_slots(&self.scopes.ranges()[index]))
    }

    /// Whether runs of the two could overwrite each other's results.
    pub fn shares_queries(&self, other: &Self) -> bool {
        self.is_simultaneous
            && other.is_simultaneous
            && (0..self.range_count()).any(|index| self.shares_range(index, other))
    }
}

impl Drop for BufferRecord {
    fn drop(&mut self) {
        for state in &self.range_states {
            if let ResultPlace::Copied(saved) = state.results {
                self.context().results.release(saved);
            }
        }
    }
}

/// The scopes of a finished command buffer. Give it to every submit of that buffer; clones share it.
#[derive(Clone)]
pub struct Recorded(pub(crate) Arc<BufferRecord>);

impl std::fmt::Debug for Recorded {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.debug_tuple("Recorded").field(&self.0.handle).finish()
    }
}
