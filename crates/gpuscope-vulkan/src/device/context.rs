//! What all recordings and submissions of one device share.

use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use ash::vk;
use gpuscope::Session;
use gpuscope::backend::model::{Lane, LaneSpec, SampleStorage, SlotAllocator, SlotRange};
use gpuscope::backend::{Detail, DeviceId, NoteCode, Recorder};
use gpuscope::counters::CounterSet;

use crate::device::discover::Hardware;
use crate::device::enabled::Enabled;
use crate::device::family::Family;
use crate::device::ordering::Overlap;
use crate::device::performance::FamilySelection;
use crate::device::performance_lanes::PerformanceLanes;
use crate::device::placeholders::Placeholders;
use crate::device::query_kind::QueryKind;
use crate::device::quirks::Quirks;
use crate::device::results::ResultMemory;

/// The device's query pools, with its [`Context`].
pub(crate) type Allocator = SlotAllocator<Context>;

pub(crate) struct Context {
    pub session: Session,
    pub device: ash::Device,
    pub quirks: Quirks,
    pub enabled: Enabled,
    pub placeholders: Option<Placeholders>,
    pub performance: Option<PerformanceLanes>,
    pub results: ResultMemory,
    /// Present if the host may reset queries.
    pub reset_on_host: Option<vk::PFN_vkResetQueryPool>,
    /// What the layer times. A library user's scopes do not depend on it.
    pub detail: Detail,
    pub overlap: Overlap,
    pub id: DeviceId,
    /// As the driver gives it.
    pub period_ns: Option<f64>,
    families: Vec<Family>,
    wants_statistics: AtomicBool,
    has_intruded: AtomicBool,
}

impl Context {
    pub fn new(
        session: &Session,
        id: DeviceId,
        device: &ash::Device,
        hardware: &Hardware,
        enabled: Enabled,
        detail: Detail,
    ) -> Self {
        let mut wants_statistics = enabled.statistics && session.recorder().wants(CounterSet::Statistic);
        if wants_statistics && detail == Detail::Buffers {
            session.recorder().note(
                NoteCode::NoCounters,
                "No statistic counters: `--detail buffers` puts no query in a command buffer.",
            );
            wants_statistics = false;
        }
        let mut placeholders = None;
        if wants_statistics && hardware.quirks.queries_flush_state {
            let made = placeholders.insert(Placeholders::default());
            if let Err(error) = made.create(device, &hardware.properties.limits) {
                session.recorder().note(
                    NoteCode::NoCounters,
                    &format!("No statistic counters: creating a pipeline failed ({error:?})."),
                );
                wants_statistics = false;
            }
        }
        Self {
            session: session.clone(),
            device: device.clone(),
            quirks: hardware.quirks,
            enabled,
            placeholders,
            performance: None,
            results: ResultMemory::new(device, hardware.memory),
            reset_on_host: None,
            detail,
            overlap: Overlap::Ignored,
            id,
            period_ns: hardware.period_ns(),
            families: if enabled.several_gpus { Vec::new() } else { hardware.families.clone() },
            wants_statistics: wants_statistics.into(),
            has_intruded: false.into(),
        }
    }

    #[inline]
    pub fn recorder(&self) -> &Recorder {
        self.session.recorder()
    }

    pub fn family(&self, index: u32) -> Family {
        let mut family = self.families.get(index as usize).copied().unwrap_or_default();
        family.performance_lane = self.performance.as_ref().and_then(|lanes| lanes.lane_of(index));
        family
    }

    /// `None` unless the lane holds performance queries.
    #[inline]
    pub fn performance_in(&self, lane: Lane) -> Option<&FamilySelection> {
        self.performance.as_ref()?.selection_of(lane)
    }

    pub fn note(&self, code: NoteCode, sentence: &str) {
        self.recorder().note(code, sentence);
    }

    /// Notes that a stamp or a barrier of the profiler's has kept work from overlapping.
    pub fn note_intrusion(&self) {
        if !self.has_intruded.load(Relaxed) {
            self.has_intruded.store(true, Relaxed);
            self.recorder().mark_intrusive();
        }
    }

    pub fn note_failure(&self, what: &str, error: vk::Result) {
        self.note(NoteCode::Unmeasured, &format!("Creating {what} failed ({error:?}), so some work ran unmeasured."));
    }

    /// Result memory for this many words.
    pub fn acquire_results(&self, words: usize) -> Option<SlotRange> {
        self.results.acquire(words, |error| self.note_failure("a buffer for results", error))
    }

    #[inline]
    pub fn wants_statistics(&self) -> bool {
        self.wants_statistics.load(Relaxed)
    }

    /// Returns whether they were on.
    pub fn stop_statistics(&self) -> bool {
        self.wants_statistics.swap(false, Relaxed)
    }
}

impl SampleStorage for Context {
    type Page = vk::QueryPool;

    fn create_page(&self, lane: Lane, spec: &LaneSpec) -> Option<vk::QueryPool> {
        let mut counters;
        let info = match self.performance_in(lane) {
            Some(FamilySelection { family, indices, .. }) => {
                counters = vk::QueryPoolPerformanceCreateInfoKHR::default()
                    .queue_family_index(*family)
                    .counter_indices(indices);
                let info = vk::QueryPoolCreateInfo::default().query_type(vk::QueryType::PERFORMANCE_QUERY_KHR);
                info.query_count(spec.page_slots).push_next(&mut counters)
            }
            None => QueryKind::of(lane).pool_info(spec.page_slots),
        };
        // SAFETY: the device is alive, and counters are asked for only where their feature is enabled.
        let created = unsafe { self.device.create_query_pool(&info, None) };
        created.map_err(|error| self.note_failure("a query pool", error)).ok()
    }
}

/// Destroys the profiler's Vulkan objects.
///
/// # Safety
/// Called once, when the GPU has finished with all of them and nothing will record or read again.
pub(crate) unsafe fn destroy(allocator: &Allocator) {
    let context = allocator.storage();
    for pool in allocator.pages() {
        // SAFETY: no pending or later command uses the pool.
        unsafe { context.device.destroy_query_pool(*pool, None) };
    }
    // SAFETY: this is the only call, and the memory is no longer used.
    unsafe { context.results.destroy() };
    if let Some(performance) = &context.performance {
        // SAFETY: this is the only call, and no command buffer will run again.
        unsafe { performance.close() };
    }
    if let Some(placeholders) = &context.placeholders {
        // SAFETY: no command buffer is pending.
        unsafe { placeholders.destroy(&context.device) };
    }
}
