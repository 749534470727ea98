//! Begins and ends measured passes.

use std::mem::ManuallyDrop;
use std::ops::{Deref, DerefMut};

use gpuscope::backend::NoteCode;
use gpuscope::backend::model::{Sample, Timing};
use gpuscope::{Kind, Method, Status};

use super::reach::Reach;
use super::recording::Recording;
use super::target::Target;
use super::wgpu;

/// The queries that a pass writes by itself, at its start and its end.
struct BoundaryQueries<'a> {
    query_set: &'a wgpu::QuerySet,
    /// `None` if the encoder has written it.
    start: Option<u32>,
    end: u32,
}

impl Recording {
    /// Begins a measured compute pass with this label.
    pub fn compute_pass<'e>(
        &mut self,
        encoder: &'e mut wgpu::CommandEncoder,
        name: &str,
    ) -> Pass<'_, wgpu::ComputePass<'e>> {
        let boundaries = self.reserve_boundaries();
        let timestamp_writes =
            self.begin_boundaries(encoder, boundaries).map(|queries| wgpu::ComputePassTimestampWrites {
                query_set: queries.query_set,
                beginning_of_pass_write_index: queries.start,
                end_of_pass_write_index: Some(queries.end),
            });
        let pass = encoder.begin_compute_pass(&wgpu::ComputePassDescriptor { label: Some(name), timestamp_writes });
        self.open_pass(pass, name, boundaries)
    }

    /// Begins a measured render pass. It takes `name` as its label if it has none, and keeps any timestamp writes of yours.
    pub fn render_pass<'e>(
        &mut self,
        encoder: &'e mut wgpu::CommandEncoder,
        name: &str,
        descriptor: &wgpu::RenderPassDescriptor<'_>,
    ) -> Pass<'_, wgpu::RenderPass<'e>> {
        let boundaries = if descriptor.timestamp_writes.is_none() { self.reserve_boundaries() } else { None };
        let our_writes = self.begin_boundaries(encoder, boundaries).map(|queries| wgpu::RenderPassTimestampWrites {
            query_set: queries.query_set,
            beginning_of_pass_write_index: queries.start,
            end_of_pass_write_index: Some(queries.end),
        });
        let pass = encoder.begin_render_pass(&wgpu::RenderPassDescriptor {
            label: descriptor.label.or(Some(name)),
            timestamp_writes: our_writes.or(descriptor.timestamp_writes.clone()),
            ..descriptor.clone()
        });
        if descriptor.multiview_mask.is_some() {
            self.open_multiview_pass(pass, name, boundaries)
        } else {
            self.open_pass(pass, name, boundaries)
        }
    }

    /// The timing of a pass by its own timestamps. `None` where those cannot be used.
    #[inline(always)]
    fn reserve_boundaries(&mut self) -> Option<Timing> {
        let active = self.active()?;
        let abilities = &active.device().abilities;
        if !abilities.at_passes || abilities.quirks.deferred_stamps {
            return None;
        }
        match active.reserve_timestamp_pair() {
            Some(start) => Some(Timing::pair(Sample::Slot(start), Method::StageBoundary)),
            None => Some(Timing::Missing(Status::NoSlot)),
        }
    }

    /// See `Quirks::overlaps_work`.
    #[inline(always)]
    fn begin_boundaries(
        &mut self,
        encoder: &mut wgpu::CommandEncoder,
        boundaries: Option<Timing>,
    ) -> Option<BoundaryQueries<'_>> {
        let Timing::Ends { start: Sample::Slot(slot), .. } = boundaries? else { return None };
        let active = &*self.active()?;
        let (abilities, (query_set, start)) = (&active.device().abilities, active.list.locate(slot));
        if !abilities.quirks.overlaps_work || abilities.quirks.stamps.stamps_at_encoder_end {
            return Some(BoundaryQueries { query_set, start: Some(start), end: start + 1 });
        }
        if abilities.in_encoders {
            encoder.write_timestamp(query_set, start);
        } else {
            let at_end = wgpu::ComputePassTimestampWrites {
                query_set,
                beginning_of_pass_write_index: None,
                end_of_pass_write_index: Some(start),
            };
            encoder.begin_compute_pass(&wgpu::ComputePassDescriptor { label: None, timestamp_writes: Some(at_end) });
        }
        Some(BoundaryQueries { query_set, start: None, end: start + 1 })
    }

    fn open_pass<P: Target>(&mut self, mut pass: P, name: &str, boundaries: Option<Timing>) -> Pass<'_, P> {
        if let Some(active) = self.active() {
            let timing = match boundaries {
                Some(timing) => timing,
                None => active.start_timing(&mut pass),
            };
            let is_kept = active.open(name, P::KIND, timing, Reach::Pass);
            if is_kept && active.device().wants_statistics {
                active.begin_statistics(&mut pass);
            }
        }
        Pass { pass, recording: self, takes_queries: true }
    }

    /// Within a multiview pass a query takes a slot for each view, so none is made there.
    fn open_multiview_pass<P: Target>(&mut self, pass: P, name: &str, boundaries: Option<Timing>) -> Pass<'_, P> {
        let recorder = self.allocator().storage().recorder();
        recorder.note(NoteCode::NoCounters, "Multiview passes have no statistic counters and no scopes inside them.");
        if let Some(active) = self.active() {
            active.open(name, P::KIND, boundaries.unwrap_or(Timing::Missing(Status::Unsupported)), Reach::Pass);
        }
        Pass { pass, recording: self, takes_queries: false }
    }
}

/// A pass that is being measured. Use it as the pass; it ends when it is dropped.
pub struct Pass<'r, P: Target> {
    pass: P,
    recording: &'r mut Recording,
    takes_queries: bool,
}

impl<P: Target> Pass<'_, P> {
    /// Says what the pass, or the innermost scope in it, runs. See [`Recording::describe`].
    pub fn describe(&mut self, work: &str, size: Option<gpuscope::Size>) {
        self.recording.describe(work, size);
    }

    /// Measures what `record` adds to the pass, and makes it a debug group.
    pub fn scope<R>(&mut self, name: &str, record: impl FnOnce(&mut Self) -> R) -> R {
        let Some(active) = self.recording.active() else { return record(self) };
        let is_debug_group = active.has_debug_groups;
        if is_debug_group {
            self.pass.push_debug_group(name);
        }
        if self.takes_queries {
            active.begin(&mut self.pass, name, Reach::Pass);
        } else {
            active.open(name, Kind::Scope, Timing::Missing(Status::Unsupported), Reach::Pass);
        }
        let result = record(self);
        self.end_innermost();
        if is_debug_group {
            self.pass.pop_debug_group();
        }
        result
    }

    /// Closes the innermost scope in the pass, or else the pass's own.
    fn end_innermost(&mut self) {
        if let Some(active) = self.recording.active() {
            active.end(&mut self.pass);
        }
    }
}

impl<'r, P: Target> Pass<'r, P> {
    /// Changes the pass's type without ending it.
    fn convert<Q: Target>(self, convert: fn(P) -> Q) -> Pass<'r, Q> {
        let this = ManuallyDrop::new(self);
        // SAFETY: `this` is never dropped and its pass is not used again, so the pass has one owner.
        let pass = unsafe { std::ptr::read(&this.pass) };
        // SAFETY: the reference in `this` is not used again, so its copy is the only one in use.
        let recording = unsafe { std::ptr::read(&this.recording) };
        Pass { pass: convert(pass), recording, takes_queries: this.takes_queries }
    }
}

impl<'r> Pass<'r, wgpu::RenderPass<'_>> {
    /// `RenderPass::forget_lifetime`, for libraries such as egui. The pass is still measured until it is dropped.
    pub fn forget_lifetime(self) -> Pass<'r, wgpu::RenderPass<'static>> {
        self.convert(wgpu::RenderPass::forget_lifetime)
    }
}

impl<'r> Pass<'r, wgpu::ComputePass<'_>> {
    /// `ComputePass::forget_lifetime`. The pass is still measured until it is dropped.
    pub fn forget_lifetime(self) -> Pass<'r, wgpu::ComputePass<'static>> {
        self.convert(wgpu::ComputePass::forget_lifetime)
    }
}

impl<P: Target> Deref for Pass<'_, P> {
    type Target = P;

    fn deref(&self) -> &P {
        &self.pass
    }
}

impl<P: Target> DerefMut for Pass<'_, P> {
    fn deref_mut(&mut self) -> &mut P {
        &mut self.pass
    }
}

impl<P: Target> Drop for Pass<'_, P> {
    fn drop(&mut self) {
        self.end_innermost();
    }
}

impl<P: Target> std::fmt::Debug for Pass<'_, P> {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.debug_struct("Pass").finish_non_exhaustive()
    }
}
