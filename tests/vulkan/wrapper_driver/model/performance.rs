//! `VK_KHR_performance_query`. Each counter is a plain function of the work inside its query.

use std::collections::BTreeMap;
use std::ffi::{CStr, c_void};
use std::sync::Mutex;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use ash::vk::{
    self, PerformanceCounterScopeKHR as Scope, PerformanceCounterStorageKHR as Storage,
    PerformanceCounterUnitKHR as Unit,
};
use gpuscope_vulkan::chain::{self, slice};

use super::pipe::Work;
use crate::wrapped;

struct Counter {
    category: &'static CStr,
    name: &'static CStr,
    unit: Unit,
    storage: Storage,
    of: fn(&Work) -> f64,
}

/// The last covers only whole command buffers.
const COUNTERS: [Counter; 6] = [
    Counter {
        category: c"Timing",
        name: c"Busy Cycles",
        unit: Unit::CYCLES,
        storage: Storage::UINT64,
        of: |work| (2.0 * work.alone_ns).floor(),
    },
    Counter {
        category: c"Shader Cores",
        name: c"Occupancy (%)",
        unit: Unit::PERCENTAGE,
        storage: Storage::FLOAT32,
        of: |work| 100.0 * work.fill,
    },
    Counter {
        category: c"Shader Cores",
        name: c"Launches",
        unit: Unit::GENERIC,
        storage: Storage::UINT32,
        of: |_| 1.0,
    },
    Counter {
        category: c"Memory",
        name: c"Bytes Read",
        unit: Unit::BYTES,
        storage: Storage::FLOAT64,
        of: |work| work.alone_ns + 0.5,
    },
    Counter { category: c"Memory", name: c"Credit", unit: Unit::GENERIC, storage: Storage::INT32, of: |_| -3.0 },
    Counter { category: c"Power", name: c"Draw", unit: Unit::WATTS, storage: Storage::FLOAT32, of: |_| 0.0 },
];
/// These share one hardware counter, and so need a pass each.
const RIVALS: [u32; 2] = [3, 4];

static IS_LOCKED: AtomicBool = AtomicBool::new(false);
static POOLS: Mutex<BTreeMap<vk::QueryPool, Vec<u32>>> = Mutex::new(BTreeMap::new());
/// A query's value is a place in this list.
static RESULTS: Mutex<Vec<Vec<u64>>> = Mutex::new(Vec::new());

/// The wrapped driver has none of these.
pub fn find_added(name: &str) -> Option<*const ()> {
    Some(match name {
        "vkEnumeratePhysicalDeviceQueueFamilyPerformanceQueryCounters" => list as _,
        "vkGetPhysicalDeviceQueueFamilyPerformanceQueryPasses" => passes as _,
        "vkAcquireProfilingLock" => lock as _,
        "vkReleaseProfilingLock" => unlock as _,
        _ => return None,
    })
}

pub fn find(name: &str) -> Option<*const ()> {
    (name == "vkCreateQueryPool").then_some(create_pool as _)
}

/// For the truth log, in the order of the list.
pub fn true_values(work: &Work) -> Vec<f64> {
    COUNTERS.iter().map(|counter| (counter.of)(work)).collect()
}

pub fn is_of_counters(pool: vk::QueryPool) -> bool {
    POOLS.lock().unwrap().contains_key(&pool)
}

/// The value for a query of this pool around these works. It is 0 for any other sort of query.
pub fn count(pool: vk::QueryPool, works: &[&Work]) -> u64 {
    let Some(indices) = POOLS.lock().unwrap().get(&pool).cloned() else { return 0 };
    assert!(IS_LOCKED.load(Relaxed), "a performance query needs the profiling lock");
    let result = |index: &u32| {
        let counter = &COUNTERS[*index as usize];
        let sum: f64 = works.iter().map(|work| (counter.of)(work)).sum();
        // A driver need not clear the half of a result that it does not use.
        let narrow = |bits: u32| 0xdead_beef << 32 | u64::from(bits);
        match counter.storage {
            Storage::FLOAT32 => narrow(((sum / works.len() as f64) as f32).to_bits()),
            Storage::FLOAT64 => sum.to_bits(),
            Storage::INT32 => narrow((sum as i32).cast_unsigned()),
            Storage::UINT32 => narrow(sum as u32),
            _ => sum as u64,
        }
    };
    let mut results = RESULTS.lock().unwrap();
    results.push(indices.iter().map(result).collect());
    results.len() as u64 - 1
}

pub fn results_of(value: u64) -> Vec<u64> {
    RESULTS.lock().unwrap()[value as usize].clone()
}

unsafe extern "system" fn list(
    _: vk::PhysicalDevice,
    family: u32,
    count: &mut u32,
    counters: *mut vk::PerformanceCounterKHR<'_>,
    descriptions: *mut vk::PerformanceCounterDescriptionKHR<'_>,
) -> vk::Result {
    let listed = if family == 2 { &[][..] } else { &COUNTERS };
    // SAFETY: unless they are null, the caller has room for `count` items in both.
    let (counters, descriptions) = unsafe {
        (wrapped::room_for(listed.len(), count, counters), wrapped::room_for(listed.len(), count, descriptions))
    };
    for (own, counter) in listed.iter().zip(counters) {
        *counter = counter.unit(own.unit).storage(own.storage).scope(if own.unit == Unit::WATTS {
            Scope::COMMAND_BUFFER
        } else {
            Scope::COMMAND
        });
    }
    for (own, description) in listed.iter().zip(descriptions) {
        *description = description
            .name(own.name)
            .unwrap()
            .category(own.category)
            .unwrap()
            .description(c"A model's counter")
            .unwrap();
        if own.unit == Unit::BYTES {
            description.flags = vk::PerformanceCounterDescriptionFlagsKHR::CONCURRENTLY_IMPACTED;
        }
    }
    vk::Result::SUCCESS
}

unsafe extern "system" fn passes(
    _: vk::PhysicalDevice,
    info: &vk::QueryPoolPerformanceCreateInfoKHR<'_>,
    passes: &mut u32,
) {
    // SAFETY: a valid info has that many indices.
    let indices = unsafe { slice(info.p_counter_indices, info.counter_index_count) };
    *passes = indices.iter().filter(|index| RIVALS.contains(index)).count().max(1) as u32;
}

extern "system" fn lock(_: vk::Device) -> vk::Result {
    if IS_LOCKED.swap(true, Relaxed) || std::env::var_os("OTHER_PROFILER").is_some() {
        vk::Result::TIMEOUT
    } else {
        vk::Result::SUCCESS
    }
}

extern "system" fn unlock(_: vk::Device) {
    IS_LOCKED.store(false, Relaxed);
}

unsafe extern "system" fn create_pool(
    _: vk::Device,
    info: &vk::QueryPoolCreateInfo<'_>,
    _allocator: *const c_void,
    made: &mut vk::QueryPool,
) -> vk::Result {
    // SAFETY: a valid create info has a valid chain.
    let counters = unsafe { chain::find::<vk::QueryPoolPerformanceCreateInfoKHR>(info.p_next) };
    let plain = vk::QueryPoolCreateInfo::default().query_type(vk::QueryType::TIMESTAMP).query_count(1);
    // SAFETY: both infos are valid on the wrapped device.
    *made =
        unsafe { wrapped::device().create_query_pool(if counters.is_some() { &plain } else { info }, None) }.unwrap();
    let mut pools = POOLS.lock().unwrap();
    pools.remove(made);
    // SAFETY: a valid info has that many indices.
    pools.extend(
        counters.map(|info| (*made, unsafe { slice(info.p_counter_indices, info.counter_index_count) }.to_vec())),
    );
    vk::Result::SUCCESS
}
