//! The model's timestamp counter, which has an offset, a drift and a period.

use ash::vk;
use gpuscope::clock::CpuTime;
use gpuscope_vulkan::chain::slice;

use super::rules;

const OFFSET_NS: f64 = 11.85e9;
const DRIFT: f64 = 40e-6;

/// All of the model's own times are on this clock, which is the CPU's.
pub fn now() -> u64 {
    CpuTime::now().as_nanos()
}

pub fn ticks_at(nanos: u64) -> u64 {
    let rules = rules::get();
    let ticks = (nanos as f64 * (1.0 + DRIFT) + OFFSET_NS) / rules.period_ns;
    ticks as u64 & u64::MAX >> (64 - rules.valid_bits)
}

pub fn find(name: &str) -> Option<*const ()> {
    (name == "vkGetCalibratedTimestamps").then_some(calibrated_timestamps as _)
}

unsafe extern "system" fn calibrated_timestamps(
    _: vk::Device,
    count: u32,
    infos: *const vk::CalibratedTimestampInfoKHR<'_>,
    values: *mut u64,
    deviation: &mut u64,
) -> vk::Result {
    let nanos = now();
    // SAFETY: the caller gives that many infos.
    for (index, info) in unsafe { slice(infos, count) }.iter().enumerate() {
        let value = if info.time_domain == vk::TimeDomainKHR::DEVICE { ticks_at(nanos) } else { nanos };
        // SAFETY: the caller has room for a value for each info.
        unsafe { values.add(index).write(value) };
    }
    *deviation = rules::get().period_ns.ceil() as u64;
    vk::Result::SUCCESS
}
