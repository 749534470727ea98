//! Adds up the memory that the program has allocated on each heap of a device.

use ash::vk;
use gpuscope::backend::{DeviceId, HeapUse, Recorder};
use gpuscope::clock::CpuTime;
use gpuscope_vulkan::chain;
use parking_lot::Mutex;
use rustc_hash::FxHashMap;

use crate::host::heaps::Heaps;

/// Reading a budget asks the kernel, so a burst of allocations shares one reading.
const BUDGET_INTERVAL_NS: u64 = 100_000_000;

struct Allocation {
    heap: u32,
    bytes: u64,
}

#[derive(Default)]
struct Allocations {
    all: FxHashMap<vk::DeviceMemory, Allocation>,
    /// By heap.
    totals: [u64; vk::MAX_MEMORY_HEAPS],
    /// By heap, in nanoseconds.
    budgets_due: [u64; vk::MAX_MEMORY_HEAPS],
}

pub struct MemoryInUse {
    recorder: &'static Recorder,
    device: DeviceId,
    heaps: Heaps,
    /// Held while a total is given to the recorder, so that totals come in their order.
    allocations: Mutex<Allocations>,
}

impl MemoryInUse {
    pub fn new(recorder: &'static Recorder, device: DeviceId, heaps: Heaps) -> Self {
        recorder.set_heaps(device, &heaps.describe());
        Self { recorder, device, heaps, allocations: Mutex::default() }
    }

    /// # Safety
    /// `info` was valid for the allocation.
    pub unsafe fn add(&self, memory: vk::DeviceMemory, info: &vk::MemoryAllocateInfo<'_>) {
        // SAFETY: a valid info has a valid chain.
        let import = unsafe { chain::find::<vk::ImportMemoryHostPointerInfoEXT>(info.p_next) };
        if import.is_some_and(|import| !import.handle_type.is_empty()) {
            // It is the program's own RAM, and takes nothing from the device.
            return;
        }
        let Some(heap) = self.heaps.of_type(info.memory_type_index) else { return };
        let mut allocations = self.allocations.lock();
        allocations.all.insert(memory, Allocation { heap, bytes: info.allocation_size });
        allocations.totals[heap as usize] += info.allocation_size;
        self.report(&mut allocations, heap);
    }

    /// Call before it is freed, after which another thread may get the same handle.
    pub fn remove(&self, memory: vk::DeviceMemory) {
        let mut allocations = self.allocations.lock();
        if let Some(Allocation { heap, bytes }) = allocations.all.remove(&memory) {
            allocations.totals[heap as usize] -= bytes;
            self.report(&mut allocations, heap);
        }
    }

    fn report(&self, allocations: &mut Allocations, heap: u32) {
        let (now, due) = (CpuTime::now().as_nanos(), &mut allocations.budgets_due[heap as usize]);
        let mut budget_bytes = None;
        if now >= *due {
            *due = now + BUDGET_INTERVAL_NS;
            budget_bytes = self.heaps.budget(heap);
        }
        let changed = HeapUse { heap, bytes: allocations.totals[heap as usize], budget_bytes };
        self.recorder.set_memory_in_use(self.device, allocations.totals.iter().sum(), changed);
    }
}
