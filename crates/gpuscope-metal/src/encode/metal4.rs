//! Scopes in Metal 4 command buffers, through counter heaps. Nothing here is touched on a system without Metal 4.

use std::ptr::NonNull;

use block2::RcBlock;
use gpuscope::backend::NoteCode;
use gpuscope::backend::model::{Sample, ScopeId, Timing};
use gpuscope::{Kind, Method, Status};
use objc2_metal::*;

use crate::basics::completion::run_own_handler;
use crate::basics::object::Object;
use crate::basics::sealed::Sealed;
use crate::encode::scopes::CommandScopes;
use crate::steps::sample::Edge;
use crate::storage::{HEAP_LANE, SamplePage};

type Heap = Object<dyn MTL4CounterHeap>;

/// A Metal 4 command buffer, compute encoder or render encoder.
pub trait HeapTarget: Sealed {
    #[doc(hidden)]
    const IS_ENCODER: bool = true;

    /// # Safety
    /// `index` is within `heap`.
    #[doc(hidden)]
    unsafe fn write(&self, heap: &Heap, index: usize, edge: Edge);
}

impl Sealed for Object<dyn MTL4CommandBuffer> {}
impl Sealed for Object<dyn MTL4ComputeCommandEncoder> {}
impl Sealed for Object<dyn MTL4RenderCommandEncoder> {}

impl HeapTarget for Object<dyn MTL4CommandBuffer> {
    const IS_ENCODER: bool = false;

    unsafe fn write(&self, heap: &Heap, index: usize, _: Edge) {
        // SAFETY: the index is within the heap, as this method requires.
        unsafe { self.writeTimestampIntoHeap_atIndex(heap, index) };
    }
}

impl HeapTarget for Object<dyn MTL4ComputeCommandEncoder> {
    unsafe fn write(&self, heap: &Heap, index: usize, _: Edge) {
        // SAFETY: the index is within the heap, as this method requires.
        unsafe { self.writeTimestampWithGranularity_intoHeap_atIndex(MTL4TimestampGranularity::Precise, heap, index) };
    }
}

impl HeapTarget for Object<dyn MTL4RenderCommandEncoder> {
    unsafe fn write(&self, heap: &Heap, index: usize, edge: Edge) {
        let after = match edge {
            Edge::Start => MTLRenderStages::Vertex,
            Edge::End => MTLRenderStages::Fragment,
        };
        // SAFETY: the index is within the heap, as this method requires.
        unsafe {
            self.writeTimestampWithGranularity_afterStage_intoHeap_atIndex(
                MTL4TimestampGranularity::Precise,
                after,
                heap,
                index,
            )
        };
    }
}

/// Measures scopes in the Metal 4 command buffers of one commit, from [`Profiler::record4`](crate::Profiler::record4).
///
/// ```no_run
/// # use objc2::runtime::ProtocolObject;
/// # use objc2_metal::*;
/// # fn frame(profiler: &gpuscope_metal::Profiler, queue: &ProtocolObject<dyn MTL4CommandQueue>,
/// #     commands: &ProtocolObject<dyn MTL4CommandBuffer>) {
/// let mut recording = profiler.record4(queue);
/// recording.scope(commands, gpuscope::Kind::Compute, "blur", |_| { /* Make an encoder, dispatch, end it. */ });
/// commands.endCommandBuffer();
/// let options = MTL4CommitOptions::new();
/// recording.finish(&options);
/// // Commit with `options`.
/// # }
/// ```
#[must_use = "call `finish` with the options of the commit"]
pub struct Recording4 {
    /// Absent while the session is disabled.
    scopes: Option<CommandScopes>,
    /// The queue's address.
    queue: usize,
}

impl CommandScopes {
    /// Writes the work's first timestamp, if the device has heaps and a slot is free.
    pub fn write_start(&mut self, work: ScopeId, target: &impl HeapTarget) {
        if self.counters().heap_frequency.is_none() {
            return;
        }
        self.list[work].timing = match self.list.reserve(HEAP_LANE, 2) {
            Some(slot) => Timing::pair(Sample::Slot(slot), Method::CounterHeap),
            None => Timing::Missing(Status::NoSlot),
        };
        self.write(work, target, Edge::Start);
    }

    /// Writes its last timestamp, if it has a first.
    pub fn write_end(&mut self, work: ScopeId, target: &impl HeapTarget) {
        self.write(work, target, Edge::End);
    }

    fn write(&self, work: ScopeId, target: &impl HeapTarget, edge: Edge) {
        if let Timing::Ends { start: Sample::Slot(pair), method: Method::CounterHeap, .. } = self.list[work].timing
            && let (SamplePage::Heap(heap), index) = self.list.locate(edge.slot_of(pair))
        {
            // SAFETY: both slots of the pair were reserved in this heap.
            unsafe { target.write(heap, index as usize, edge) };
        }
    }
}

impl Recording4 {
    pub(crate) fn new(queue: &Object<dyn MTL4CommandQueue>, scopes: Option<CommandScopes>) -> Self {
        Self { scopes, queue: std::ptr::from_ref(queue).addr() }
    }

    /// Measures what `record` adds to `target`. On a command buffer, no encoder may be open at either end.
    ///
    /// In an encoder the timestamps are precise ones, since relaxed ones may all fall on the encoder's end. Metal may
    /// split the encoder for them, so the session is marked as intrusive.
    pub fn scope<H: HeapTarget, T>(
        &mut self,
        target: &H,
        kind: Kind,
        name: &str,
        record: impl FnOnce(&mut Self) -> T,
    ) -> T {
        let Some(scopes) = &mut self.scopes else { return record(self) };
        if H::IS_ENCODER {
            scopes.recorder().mark_intrusive();
        }
        let label = scopes.label(name);
        let work = scopes.add(kind, label);
        scopes.enter_path(label);
        scopes.write_start(work, target);
        let result = record(self);
        if let Some(scopes) = &mut self.scopes {
            scopes.write_end(work, target);
            scopes.leave_path();
        }
        result
    }

    /// Adds a feedback handler to `options`, which you then pass to the commit. Use new options for each commit.
    pub fn finish(mut self, options: &MTL4CommitOptions) {
        let Some(mut scopes) = self.scopes.take() else { return };
        // Its one span stands for the whole commit.
        let completion = scopes.commit_to(self.queue, 1);
        on_feedback(options, move |feedback| completion.complete(feedback));
        scopes.finish(None);
    }
}

/// Runs `action` when a commit with these options has completed.
pub fn on_feedback(options: &MTL4CommitOptions, action: impl Fn(&Object<dyn MTL4CommitFeedback>) + Send + 'static) {
    let block = RcBlock::new(move |feedback: NonNull<Object<dyn MTL4CommitFeedback>>| {
        // SAFETY: Metal passes live feedback.
        let feedback = unsafe { feedback.as_ref() };
        run_own_handler(|| action(feedback));
    });
    // SAFETY: Metal copies the block, and what it holds may be used and dropped on any thread.
    unsafe { options.addFeedbackHandler(RcBlock::as_ptr(&block)) };
}

impl Drop for Recording4 {
    /// With no feedback to wait for, the slots can never be known to be free, and Metal 4 does not keep a heap alive.
    fn drop(&mut self) {
        let Some(mut scopes) = self.scopes.take() else { return };
        scopes.recorder().count_dropped(scopes.list.scopes().len());
        scopes
            .recorder()
            .note(NoteCode::Misuse, "A Metal 4 recording was dropped without `finish`, so its scopes were lost.");
        if !scopes.list.ranges().is_empty() {
            scopes.list.trim();
            std::mem::forget(scopes.list);
        }
    }
}

impl std::fmt::Debug for Recording4 {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.debug_struct("Recording4").finish_non_exhaustive()
    }
}
