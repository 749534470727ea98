//! Scopes in Metal 4 command buffers, through counter heaps. Nothing here is touched on a system without Metal 4.

use std::ptr::NonNull;
use std::sync::atomic::Ordering::Relaxed;

use block2::RcBlock;
use gpuscope::backend::injected::guard;
use gpuscope::{Kind, Method, Status};
use objc2::rc::autoreleasepool;
use objc2_metal::*;

use crate::flight::Journal;
use crate::pass::{Opened, Samples};
use crate::pools::{Lane, Store};
use crate::sealed::Sealed;
use crate::{Object, Profiler};

type Heap = Object<dyn MTL4CounterHeap>;

/// A Metal 4 command buffer, compute encoder or render encoder.
pub trait HeapTarget: Sealed {
    #[doc(hidden)]
    const IS_ENCODER: bool = true;

    /// # Safety
    /// `index` is within `heap`.
    #[doc(hidden)]
    unsafe fn write(&self, heap: &Heap, index: usize, is_end: bool);
}

impl Sealed for Object<dyn MTL4CommandBuffer> {}
impl Sealed for Object<dyn MTL4ComputeCommandEncoder> {}
impl Sealed for Object<dyn MTL4RenderCommandEncoder> {}

impl HeapTarget for Object<dyn MTL4CommandBuffer> {
    const IS_ENCODER: bool = false;

    unsafe fn write(&self, heap: &Heap, index: usize, _: bool) {
        // SAFETY: the caller's promise.
        unsafe { self.writeTimestampIntoHeap_atIndex(heap, index) };
    }
}

impl HeapTarget for Object<dyn MTL4ComputeCommandEncoder> {
    unsafe fn write(&self, heap: &Heap, index: usize, _: bool) {
        // SAFETY: the caller's promise.
        unsafe { self.writeTimestampWithGranularity_intoHeap_atIndex(MTL4TimestampGranularity::Precise, heap, index) };
    }
}

impl HeapTarget for Object<dyn MTL4RenderCommandEncoder> {
    unsafe fn write(&self, heap: &Heap, index: usize, is_end: bool) {
        let after = if is_end { MTLRenderStages::Fragment } else { MTLRenderStages::Vertex };
        // SAFETY: the caller's promise.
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

/// Measures scopes in the Metal 4 command buffers of one commit, from [`Profiler::record4`].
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
    journal: Option<Journal>,
    queue: usize,
}

impl Profiler {
    /// Starts the scopes of one commit to a Metal 4 queue.
    pub fn record4(&self, queue: &Object<dyn MTL4CommandQueue>) -> Recording4 {
        let journal = self.0.pools.recorder.is_enabled().then(|| self.follow4());
        Recording4 { journal, queue: std::ptr::from_ref(queue).addr() }
    }

    /// Starts the record of Metal 4 work, whose queue is known only at its commit.
    #[doc(hidden)]
    pub fn follow4(&self) -> Journal {
        let shared = &self.0;
        if !shared.pools.uses_heaps.swap(true, Relaxed) {
            shared.calibrate();
        }
        Journal::new(shared, shared.heap_clock.unwrap_or(shared.clock), 0)
    }
}

impl Journal {
    /// Writes the work's first timestamp, if the device has heaps and a slot is free.
    pub fn write_start(&mut self, opened: Opened, target: &impl HeapTarget) {
        let contents = &mut self.contents;
        if contents.pools.counters.heap_frequency.is_none() {
            return;
        }
        contents.items[opened.0].samples = match contents.reserve(Lane::Heap, 2) {
            Some(slot) => Samples::Ends(slot, Method::CounterHeap),
            None => Samples::Missing(Status::NoSlot),
        };
        self.write(opened, target, false);
    }

    /// Writes its last timestamp, if it has a first.
    pub fn write_end(&mut self, opened: Opened, target: &impl HeapTarget) {
        self.write(opened, target, true);
    }

    fn write(&self, opened: Opened, target: &impl HeapTarget, is_end: bool) {
        if let Samples::Ends(slot, Method::CounterHeap) = self.contents.items[opened.0].samples
            && let (Store::Heap(heap), index) = self.contents.locate(slot)
        {
            // SAFETY: two slots were reserved there.
            unsafe { target.write(heap, index + usize::from(is_end), is_end) };
        }
    }
}

impl Recording4 {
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
        let Some(journal) = &mut self.journal else { return record(self) };
        if H::IS_ENCODER {
            journal.contents.pools.recorder.mark_intrusive();
        }
        let label = journal.label(name);
        let opened = journal.open(kind, label);
        journal.contents.scopes.push(label, opened.0);
        journal.write_start(opened, target);
        let result = record(self);
        if let Some(journal) = &mut self.journal {
            journal.write_end(opened, target);
            journal.contents.scopes.pop();
        }
        result
    }

    /// Adds a feedback handler to `options`, which you then pass to the commit. Use new options for each commit.
    pub fn finish(mut self, options: &MTL4CommitOptions) {
        let Some(mut journal) = self.journal.take() else { return };
        // Its one span stands for the whole commit.
        let completion = journal.commit_to(self.queue, 1);
        on_feedback(options, move |feedback| completion.complete(feedback));
        journal.finish(None, false);
    }
}

/// Runs `action` when a commit with these options has completed.
pub fn on_feedback(options: &MTL4CommitOptions, action: impl Fn(&Object<dyn MTL4CommitFeedback>) + Send + 'static) {
    let block = RcBlock::new(move |feedback: NonNull<Object<dyn MTL4CommitFeedback>>| {
        // SAFETY: Metal passes live feedback.
        let feedback = unsafe { feedback.as_ref() };
        guard(|| autoreleasepool(|_| action(feedback)));
    });
    // SAFETY: Metal copies the block, and what it holds may be used and dropped on any thread.
    unsafe { options.addFeedbackHandler(RcBlock::as_ptr(&block)) };
}

impl Drop for Recording4 {
    /// With no feedback to wait for, the slots can never be known to be free, and Metal 4 does not keep a heap alive.
    fn drop(&mut self) {
        if let Some(journal) = self.journal.take() {
            journal.contents.pools.recorder.count_dropped(journal.contents.items.len());
            journal.contents.pools.note("A Metal 4 recording was dropped without `finish`, so its scopes were lost.");
            if !journal.contents.parts.is_empty() {
                std::mem::forget(journal.contents);
            }
        }
    }
}

impl std::fmt::Debug for Recording4 {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.debug_struct("Recording4").finish_non_exhaustive()
    }
}
