//! Adds up the device memory that the program has allocated.

use ash::vk;
use gpuscope::backend::{DeviceId, Recorder};
use parking_lot::Mutex;
use rustc_hash::FxHashMap;

#[derive(Default)]
struct Allocations {
    sizes: FxHashMap<vk::DeviceMemory, u64>,
    total: u64,
}

pub struct MemoryInUse {
    recorder: &'static Recorder,
    device: DeviceId,
    /// Held while a total is given to the recorder, so that totals come in their order.
    allocations: Mutex<Allocations>,
}

impl MemoryInUse {
    pub fn new(recorder: &'static Recorder, device: DeviceId) -> Self {
        Self { recorder, device, allocations: Mutex::default() }
    }

    pub fn add(&self, memory: vk::DeviceMemory, bytes: u64) {
        let mut allocations = self.allocations.lock();
        allocations.sizes.insert(memory, bytes);
        allocations.total += bytes;
        self.recorder.set_memory_in_use(self.device, allocations.total);
    }

    /// Call before it is freed, after which another thread may get the same handle.
    pub fn remove(&self, memory: vk::DeviceMemory) {
        if memory == vk::DeviceMemory::null() {
            return;
        }
        let mut allocations = self.allocations.lock();
        if let Some(bytes) = allocations.sizes.remove(&memory) {
            allocations.total -= bytes;
            self.recorder.set_memory_in_use(self.device, allocations.total);
        }
    }
}
