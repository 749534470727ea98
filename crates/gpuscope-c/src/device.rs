//! What a device supports, and its profiler.

use std::ffi::{CString, c_char};

use gpuscope::counters::{CounterSet, SamplingPoint};
use gpuscope_metal::{Counters, Profiler};
use objc2::runtime::ProtocolObject;
use objc2::sel;
use objc2_metal::MTLDevice;
use parking_lot::Mutex;

use crate::arguments::{Growable, Unchecked, name_of, not_null};
use crate::failure::{Failure, answer, c_text};
use crate::handles::HandleTable;
use crate::session::SESSIONS;
use crate::types::{GpuscopeObject, GpuscopeProfiler, GpuscopeResult, GpuscopeSession, GpuscopeSupport};

pub static PROFILERS: HandleTable<DeviceProfiler> = HandleTable::new("gpuscope_profiler_create");

pub struct DeviceProfiler {
    pub profiler: Profiler,
    /// The same for a device and its debug wrappers.
    pub registry_id: u64,
}

/// Kept for good, as a device's counters are.
struct DeviceTexts {
    counters: &'static Counters,
    name: CString,
    missing: CString,
}

pub fn as_device(object: Unchecked<'_>) -> Result<&ProtocolObject<dyn MTLDevice>, Failure> {
    if !object.has(sel!(newCommandQueue)) {
        return Err(object.is_not("an MTLDevice"));
    }
    // SAFETY: only a device makes command queues.
    Ok(unsafe { object.cast() })
}

fn support_of(counters: &'static Counters) -> GpuscopeSupport {
    static KNOWN: Mutex<Vec<DeviceTexts>> = Mutex::new(Vec::new());
    let info = counters.info();
    let mut known = KNOWN.lock();
    let index = known.iter().position(|texts| std::ptr::eq(texts.counters, counters)).unwrap_or_else(|| {
        known.push(DeviceTexts { counters, name: c_text(&info.name), missing: c_text(&info.missing.join("\n")) });
        known.len() - 1
    });
    GpuscopeSupport {
        struct_size: size_of::<GpuscopeSupport>(),
        has_timestamps: info.has_set(CounterSet::Timestamp),
        has_statistics: info.has_set(CounterSet::Statistic),
        has_stage_utilization: info.has_set(CounterSet::StageUtilization),
        samples_at_stages: counters.supports(SamplingPoint::Stage),
        samples_at_draws: counters.supports(SamplingPoint::Draw),
        samples_at_dispatches: counters.supports(SamplingPoint::Dispatch),
        samples_at_tile_dispatches: counters.supports(SamplingPoint::TileDispatch),
        samples_at_blits: counters.supports(SamplingPoint::Blit),
        name: known[index].name.as_ptr(),
        missing: known[index].missing.as_ptr(),
    }
}

/// Says what an `MTLDevice` can measure. The device is retained for the life of the process.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn gpuscope_device_support(
    device: GpuscopeObject,
    support: *mut GpuscopeSupport,
) -> GpuscopeResult {
    answer(|| {
        // SAFETY: `device` is null or an object, and `support` is null or has the size that it says.
        let (device, output) = unsafe { (Unchecked::new(device, "device")?, Growable::new(support, "support")?) };
        let support = support_of(Counters::of(as_device(device)?));
        // SAFETY: the caller passed it to be filled.
        unsafe { output.write(support) };
        Ok(())
    })
}

/// Says whether an `MTLDevice` has one counter of a set. The names are Metal's, such as those of
/// `MTLCommonCounterSetStatistic` and `MTLCommonCounterFragmentsPassed`, or gpuscope's.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn gpuscope_device_has_counter(
    device: GpuscopeObject,
    set: *const c_char,
    counter: *const c_char,
    has_counter: *mut bool,
) -> GpuscopeResult {
    answer(|| {
        let output = not_null(has_counter, "has_counter")?;
        // SAFETY: `device` is null or an object, and the names are null or terminated.
        let (device, set, counter) = unsafe { (Unchecked::new(device, "device")?, name_of(set)?, name_of(counter)?) };
        let has_counter = Counters::of(as_device(device)?).has_named(&set, &counter);
        // SAFETY: the pointer is not null, and so may be written.
        unsafe { output.write(has_counter) };
        Ok(())
    })
}

/// Starts a profiler for an `MTLDevice`, which is retained for the life of the process. It takes at most 4 of the
/// device's 32 sample buffers, so make one for each device and share it.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn gpuscope_profiler_create(
    session: GpuscopeSession,
    device: GpuscopeObject,
    profiler: *mut GpuscopeProfiler,
) -> GpuscopeResult {
    answer(|| {
        let open = SESSIONS.get(session.handle)?;
        let output = not_null(profiler, "profiler")?;
        // SAFETY: `device` is null or an object.
        let device = as_device(unsafe { Unchecked::new(device, "device") }?)?;
        open.require_unfinished()?;
        let profiler = Profiler::new(&open.session, device);
        let handle = PROFILERS.add(DeviceProfiler { profiler, registry_id: device.registryID() });
        // SAFETY: `profiler` is not null, and so may be written.
        unsafe { output.write(GpuscopeProfiler { handle }) };
        Ok(())
    })
}

/// Frees a profiler. Its recordings stay valid, and work in flight is still measured.
#[unsafe(no_mangle)]
pub extern "C" fn gpuscope_profiler_destroy(profiler: GpuscopeProfiler) -> GpuscopeResult {
    answer(|| PROFILERS.remove(profiler.handle).map(drop))
}
