//! A device's heaps of memory, and their budgets.

use ash::vk;
use gpuscope::backend::Heap;
use gpuscope_vulkan::layer::first_listed;

use crate::loader::cast_function;

pub struct Heaps {
    physical: vk::PhysicalDevice,
    properties: vk::PhysicalDeviceMemoryProperties,
    /// Present if the driver has budgets.
    get_properties2: Option<vk::PFN_vkGetPhysicalDeviceMemoryProperties2>,
}

impl Heaps {
    /// # Safety
    /// `physical` belongs to `instance`, which outlives the result.
    pub unsafe fn read(
        entry: &ash::Entry,
        instance: &ash::Instance,
        physical: vk::PhysicalDevice,
        has_vulkan_1_1: bool,
    ) -> Self {
        // SAFETY: the physical device belongs to the instance.
        let (properties, budgets) = unsafe {
            (
                instance.get_physical_device_memory_properties(physical),
                first_listed(instance, physical, &[ash::ext::memory_budget::NAME]),
            )
        };
        let name = if has_vulkan_1_1 {
            c"vkGetPhysicalDeviceMemoryProperties2"
        } else {
            c"vkGetPhysicalDeviceMemoryProperties2KHR"
        };
        // SAFETY: the instance is alive, and the function of either name has this signature.
        let find = |_| unsafe { Some(cast_function(entry.get_instance_proc_addr(instance.handle(), name.as_ptr())?)) };
        Self { physical, properties, get_properties2: budgets.and_then(find) }
    }

    pub fn describe(&self) -> Vec<Heap> {
        let describe = |heap: &vk::MemoryHeap| Heap {
            size_bytes: Some(heap.size),
            is_device_local: heap.flags.contains(vk::MemoryHeapFlags::DEVICE_LOCAL),
        };
        self.properties.memory_heaps_as_slice().iter().map(describe).collect()
    }

    pub fn of_type(&self, memory_type: u32) -> Option<u32> {
        Some(self.properties.memory_types_as_slice().get(memory_type as usize)?.heap_index)
    }

    /// How much the process can have on a heap now.
    pub fn budget(&self, heap: u32) -> Option<u64> {
        let mut budgets = vk::PhysicalDeviceMemoryBudgetPropertiesEXT::default();
        let mut properties = vk::PhysicalDeviceMemoryProperties2::default().push_next(&mut budgets);
        // SAFETY: the instance is alive, and the device takes that structure.
        unsafe { self.get_properties2?(self.physical, &mut properties) };
        budgets.heap_budget.get(heap as usize).copied().filter(|bytes| *bytes > 0)
    }
}
