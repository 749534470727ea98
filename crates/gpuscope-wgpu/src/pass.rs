//! Begins and ends measured passes.

use std::mem::ManuallyDrop;
use std::ops::{Deref, DerefMut};

use gpuscope::{Kind, Method, Status};

use super::create::Lane;
use super::sample::{Reach, Recording, Samples};
use super::target::Target;
use super::wgpu;

impl Recording {
    /// Begins a measured compute pass with this label.
    pub fn compute_pass<'e>(
        &mut self,
        encoder: &'e mut wgpu::CommandEncoder,
        name: &str,
    ) -> Pass<'_, wgpu::ComputePass<'e>> {
        let boundaries = self.reserve_boundaries();
        let timestamp_writes =
            self.locate_boundaries(boundaries).map(|(query_set, index)| wgpu::ComputePassTimestampWrites {
                query_set,
                beginning_of_pass_write_index: Some(index),
                end_of_pass_write_index: Some(index + 1),
            });
        let pass = encoder.begin_compute_pass(&wgpu::ComputePassDescriptor { label: Some(name), timestamp_writes });
        self.enter(pass, name, boundaries, Lane::Compute)
    }

    /// Begins a measured render pass. It takes `name` as its label if it has none, and keeps any timestamp writes of yours.
    pub fn render_pass<'e>(
        &mut self,
        encoder: &'e mut wgpu::CommandEncoder,
        name: &str,
        descriptor: &wgpu::RenderPassDescriptor<'_>,
    ) -> Pass<'_, wgpu::RenderPass<'e>> {
        let boundaries = if descriptor.timestamp_writes.is_none() { self.reserve_boundaries() } else { None };
        let ours = self.locate_boundaries(boundaries).map(|(query_set, index)| wgpu::RenderPassTimestampWrites {
            query_set,
            beginning_of_pass_write_index: Some(index),
            end_of_pass_write_index: Some(index + 1),
        });
        let (label, timestamp_writes) = (descriptor.label.or(Some(name)), ours.or(descriptor.timestamp_writes.clone()));
        let pass =
            encoder.begin_render_pass(&wgpu::RenderPassDescriptor { label, timestamp_writes, ..descriptor.clone() });
        // Within a multiview pass, a query takes a slot for each view.
        if descriptor.multiview_mask.is_some() {
            self.pools
                .session
                .recorder()
                .note("Multiview passes have no statistic counters and no scopes inside them.");
            let samples = boundaries.unwrap_or(Samples::Missing(Status::Unsupported));
            if self.enabled {
                self.open(name, Kind::Render, samples, Reach::Pass);
            }
            return Pass { pass, recording: self, takes_scopes: false };
        }
        self.enter(pass, name, boundaries, Lane::Graphics)
    }

    /// `None` where a pass's own timestamps cannot be used.
    fn reserve_boundaries(&mut self) -> Option<Samples> {
        let abilities = self.pools.abilities;
        (self.enabled && abilities.at_passes && !abilities.quirks.deferred_stamps).then(|| {
            let start = self.reserve(Lane::Timestamp, 2);
            start.map_or(Samples::Missing(Status::NoSlot), |start| Samples::Ends(start, Method::StageBoundary))
        })
    }

    fn locate_boundaries(&self, boundaries: Option<Samples>) -> Option<(&wgpu::QuerySet, u32)> {
        let Samples::Ends(start, _) = boundaries? else { return None };
        Some(self.locate(start))
    }

    fn enter<P: Target>(&mut self, mut pass: P, name: &str, boundaries: Option<Samples>, lane: Lane) -> Pass<'_, P> {
        if self.enabled {
            let samples = match boundaries {
                Some(reserved) => reserved,
                None if self.can_write::<P>() => self.start_among_commands(&mut pass),
                None => self.cannot_write::<P>(),
            };
            if self.open(name, P::KIND, samples, Reach::Pass)
                && self.pools.wants_statistics
                && let Some(word) = self.reserve(lane, 1)
            {
                pass.count(Some(self.locate(word)));
                if let Some(item) = self.lists.open.data_mut().last() {
                    item.statistics = Some(word);
                }
            }
        }
        Pass { pass, recording: self, takes_scopes: true }
    }
}

/// A pass that is being measured. Use it as the pass; it ends when it is dropped.
pub struct Pass<'r, P: Target> {
    pass: P,
    recording: &'r mut Recording,
    takes_scopes: bool,
}

impl<P: Target> Pass<'_, P> {
    /// Measures what `record` adds to the pass, and makes it a debug group.
    pub fn scope<R>(&mut self, name: &str, record: impl FnOnce(&mut Self) -> R) -> R {
        let grouped = self.recording.debug_groups;
        if grouped {
            self.pass.group(Some(name));
        }
        if self.takes_scopes {
            self.recording.begin(&mut self.pass, name, Reach::Pass);
        } else if self.recording.enabled {
            self.recording.open(name, Kind::Scope, Samples::Missing(Status::Unsupported), Reach::Pass);
        }
        let result = record(self);
        self.recording.end(&mut self.pass);
        if grouped {
            self.pass.group(None);
        }
        result
    }
}

impl<'r, P: Target> Pass<'r, P> {
    /// Changes the pass's type without ending it.
    fn convert<Q: Target>(self, convert: fn(P) -> Q) -> Pass<'r, Q> {
        let this = ManuallyDrop::new(self);
        // SAFETY: each field is read once, and `this` is never dropped.
        let (pass, recording) = unsafe { (std::ptr::read(&this.pass), std::ptr::read(&this.recording)) };
        Pass { pass: convert(pass), recording, takes_scopes: this.takes_scopes }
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
        self.recording.end(&mut self.pass);
    }
}

impl<P: Target> std::fmt::Debug for Pass<'_, P> {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.debug_struct("Pass").finish_non_exhaustive()
    }
}
