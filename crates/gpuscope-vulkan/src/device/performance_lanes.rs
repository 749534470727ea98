//! The query pools of a selection of performance counters, and the lock that they need.

use ash::vk;
use gpuscope::backend::model::{Lane, LaneSpec, MAX_LANES, MAX_RANGE_SLOTS, PAGE_SLOTS};

use crate::device::performance::{FamilySelection, Selection};
use crate::device::query_kind::QueryKind;

const LOCK_TIMEOUT_NS: u64 = 1_000_000_000;

/// One lane for each queue family, after those of [`QueryKind`].
pub(crate) struct PerformanceLanes {
    functions: ash::khr::performance_query::Device,
    families: Vec<FamilySelection>,
}

impl PerformanceLanes {
    /// Takes the profiling lock, which must be held while any command buffer has such a query.
    ///
    /// # Safety
    /// `device` has the extension and its feature `performanceCounterQueryPools`.
    pub unsafe fn open(
        instance: &ash::Instance,
        device: &ash::Device,
        selection: &Selection,
    ) -> Result<Self, vk::Result> {
        let functions = ash::khr::performance_query::Device::new(instance, device);
        // SAFETY: the extension is enabled.
        unsafe {
            functions.acquire_profiling_lock(&vk::AcquireProfilingLockInfoKHR::default().timeout(LOCK_TIMEOUT_NS))
        }?;
        let families = selection.families.iter().take(MAX_LANES - QueryKind::ALL.len()).cloned().collect();
        Ok(Self { functions, families })
    }

    /// # Safety
    /// Called once, when no command buffer will run again.
    pub unsafe fn close(&self) {
        // SAFETY: `open` took the lock.
        unsafe { self.functions.release_profiling_lock() };
    }

    pub fn lane_of(&self, family: u32) -> Option<Lane> {
        let place = self.families.iter().position(|own| own.family == family)?;
        Some(Lane((QueryKind::ALL.len() + place) as u8))
    }

    pub fn selection_of(&self, lane: Lane) -> Option<&FamilySelection> {
        self.families.get(lane.index().checked_sub(QueryKind::ALL.len())?)
    }

    /// A command buffer may use only one such pool, so each lane has one page.
    pub fn specs(&self) -> Vec<LaneSpec> {
        let spec = |family: &FamilySelection| LaneSpec {
            own_counters: family.indices.len(),
            has_availability: true,
            page_slots: 2 * PAGE_SLOTS,
            first_range: 4,
            longest_range: MAX_RANGE_SLOTS,
            ..LaneSpec::timestamps(1)
        };
        self.families.iter().map(spec).collect()
    }
}
