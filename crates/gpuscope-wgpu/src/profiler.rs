//! The program's entry point: sets up a device for profiling, hands out recordings and submits them.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use gpuscope::Session;
use gpuscope::backend::{DeviceTraits, NoteCode};
use gpuscope::clock::ClockSpec;

use super::collector::Collector;
use super::create::ProfiledDevice;
use super::discover::{Abilities, Overrides};
use super::quirks::Quirks;
use super::recording::Recording;
use super::resolve::SubmittedWork;
use super::{native, wgpu};

/// Measures scopes on one device. Threads may share it, and recording takes a lock only for scopes that span submits.
///
/// It needs no call for each frame: results are collected at each submit and whenever they are read.
pub struct Profiler {
    collector: Arc<Collector>,
}

impl Profiler {
    /// What the device lacks goes unmeasured, with the reason in [`Session::health`]. A device from
    /// [`request_device`](super::request_device) can measure the most.
    pub fn new(session: &Session, device: &wgpu::Device, queue: &wgpu::Queue) -> Self {
        Self::with_overrides(session, device, queue, Overrides::default())
    }

    #[doc(hidden)]
    pub fn with_overrides(session: &Session, device: &wgpu::Device, queue: &wgpu::Queue, overrides: Overrides) -> Self {
        let recorder = session.recorder();
        let abilities = Abilities::of(device, overrides);
        let pair_source = if abilities.at_passes && !overrides.no_pairs { native::pair_source(device) } else { None };
        let spec = ClockSpec::new(ClockSpec::widen_period(queue.get_timestamp_period()), 64);
        let calibration = pair_source.as_ref().map(|source| source.name);
        let info = abilities.describe(&device.adapter_info(), spec.period_ns(), calibration);
        let id = recorder.add_device(info);
        let is_software = device.adapter_info().device_type == wgpu::DeviceType::Cpu;
        let Quirks { overlaps_work, stamps, .. } = abilities.quirks;
        // wgpu has no barrier to put after a late stamp, so there the work may overlap after all.
        let hides_overlap = overlaps_work && (!stamps.stamps_stall || stamps.late_stamps);
        recorder.set_traits(id, DeviceTraits { is_software, hides_overlap, ..DeviceTraits::default() });
        let clock = recorder.add_clock(id, spec);
        if abilities.at_passes && abilities.quirks.stamps.stamps_stall {
            recorder.mark_intrusive();
        }
        let device = ProfiledDevice::new(session, device, abilities);
        let collector = Arc::new(Collector::new(device, queue, clock, pair_source));
        #[cfg(not(target_family = "wasm"))]
        recorder.add_source(Arc::<Collector>::downgrade(&collector));
        Self { collector }
    }

    /// Whether scopes are also debug groups, for RenderDoc and Xcode. They are by default; wgpu allocates for each.
    pub fn set_debug_groups(&self, enabled: bool) {
        self.collector.device().debug_groups.store(enabled, Relaxed);
    }

    /// Starts the scopes of this thread for the next submit.
    pub fn record(&self) -> Recording {
        Recording::new(&self.collector.allocator, None)
    }

    /// `queue.submit`, measuring `recordings`, whose work lies in `buffers`. See [`Recording::begin_scope`] for scopes
    /// that span submits.
    pub fn submit(
        &self,
        buffers: impl IntoIterator<Item = wgpu::CommandBuffer>,
        recordings: impl IntoIterator<Item = Recording>,
    ) -> super::Submitted {
        // Finishing encoders may be part of the iterator, and is not the GPU's wait.
        let buffers: Vec<_> = buffers.into_iter().collect();
        self.submit_with(recordings, |extra| self.collector.queue.submit(buffers.into_iter().chain(extra)))
    }

    /// For an engine that submits by itself. `submit` must submit the work, followed by the buffer that it is given.
    pub fn submit_with<T>(
        &self,
        recordings: impl IntoIterator<Item = Recording>,
        submit: impl FnOnce(Option<wgpu::CommandBuffer>) -> T,
    ) -> T {
        let allocator = &self.collector.allocator;
        let recordings = recordings.into_iter();
        let mut own_recordings = Vec::with_capacity(recordings.size_hint().0);
        for recording in recordings {
            if Arc::ptr_eq(recording.allocator(), allocator)
                && let Some(active) = recording.into_active()
            {
                own_recordings.push(active);
            }
        }
        // Only now, since the iterator may have recorded more, which must not lie under scopes that these leave open.
        for recording in &mut own_recordings {
            recording.finish();
        }
        let work = SubmittedWork::new(own_recordings);
        if work.is_empty() {
            return submit(None);
        }
        let device = self.collector.device();
        if let Some(limit) = device.abilities.limit_in_passes()
            && work.has_unsupported_scopes()
        {
            device.recorder().note(NoteCode::Unsupported, limit);
        }
        self.collector.submit(work, submit)
    }
}

impl Drop for Profiler {
    fn drop(&mut self) {
        if !std::thread::panicking() {
            self.collector.finish();
        }
    }
}

impl std::fmt::Debug for Profiler {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.debug_tuple("Profiler").field(&self.collector.device().abilities).finish()
    }
}
