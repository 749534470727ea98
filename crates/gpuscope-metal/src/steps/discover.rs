//! The discover step: asks a device which counters it has and where it can sample them, and says why any are missing.

use std::sync::OnceLock;

use gpuscope::counters::{Counter, CounterSet, CounterSetInfo, DeviceInfo, SamplingPoint};
use objc2::rc::{Retained, autoreleasepool};
use objc2::runtime::NSObjectProtocol;
use objc2::{Message, sel};
use objc2_foundation::NSArray;
use objc2_metal::{
    MTLBuffer, MTLCounter, MTLCounterSamplingPoint, MTLCounterSet, MTLDevice, MTLGPUFamily, MTLResourceOptions,
};
use parking_lot::Mutex;

use crate::basics::object::Object;
use crate::basics::quirks::Quirks;
use crate::basics::results::fields;

const POINTS: [(SamplingPoint, MTLCounterSamplingPoint); 5] = [
    (SamplingPoint::Stage, MTLCounterSamplingPoint::AtStageBoundary),
    (SamplingPoint::Draw, MTLCounterSamplingPoint::AtDrawBoundary),
    (SamplingPoint::Dispatch, MTLCounterSamplingPoint::AtDispatchBoundary),
    (SamplingPoint::TileDispatch, MTLCounterSamplingPoint::AtTileDispatchBoundary),
    (SamplingPoint::Blit, MTLCounterSamplingPoint::AtBlitBoundary),
];

/// What one device can count.
///
/// ```no_run
/// use gpuscope::counters::{Counter, SamplingPoint};
/// let device = objc2_metal::MTLCreateSystemDefaultDevice().unwrap();
/// let counters = gpuscope_metal::Counters::of(&device);
/// let can_time_passes = counters.has(Counter::Timestamp) && counters.supports(SamplingPoint::Stage);
/// ```
pub struct Counters {
    pub(crate) device: Retained<Object<dyn MTLDevice>>,
    /// Never released: some Intel drivers release this array once too often, and crash at the next read of it.
    sets: Option<Retained<NSArray<Object<dyn MTLCounterSet>>>>,
    info: DeviceInfo,
    /// Kept apart from `info`, since every command buffer asks.
    pub(crate) has_timestamps: bool,
    pub(crate) quirks: Quirks,
    /// How many attachments a pass descriptor has. Not all of them need work at once.
    pub(crate) attachments: usize,
    /// Ticks a second of Metal 4's counter heaps, if it has them.
    pub(crate) heap_frequency: Option<u64>,
    scratch: OnceLock<Option<Retained<Object<dyn MTLBuffer>>>>,
}

// SAFETY: Metal lets any thread use a device, its counter sets and a buffer.
unsafe impl Send for Counters {}
// SAFETY: a device may be used from several threads at once, its counter sets never change, and the CPU never touches
// the scratch buffer.
unsafe impl Sync for Counters {}

impl Counters {
    /// Asks the device once, and keeps the answer and the device for the life of the process.
    pub fn of(device: &Object<dyn MTLDevice>) -> &'static Self {
        static KNOWN: Mutex<Vec<&'static Counters>> = Mutex::new(Vec::new());
        let mut known = KNOWN.lock();
        if let Some(counters) = known.iter().find(|counters| std::ptr::eq(&*counters.device, device)) {
            return counters;
        }
        let counters = Box::leak(Box::new(autoreleasepool(|_| Self::read(device))));
        known.push(counters);
        counters
    }

    fn read(device: &Object<dyn MTLDevice>) -> Self {
        let sets = if device.respondsToSelector(sel!(counterSets)) { device.counterSets() } else { None };
        let quirks = Quirks::of(device);
        let mut info = DeviceInfo::default();
        info.api = "metal".into();
        info.name = device.name().to_string();
        info.quirks = quirks.names();
        if let Some(sets) = &sets {
            info.counter_sets = sets.to_vec().iter().map(|set| describe_set(set)).collect();
        }
        if device.respondsToSelector(sel!(supportsCounterSampling:)) {
            for (point, raw) in POINTS {
                if device.supportsCounterSampling(raw) {
                    info.sampling_points.push(point);
                }
            }
        }

        let is_apple = device.supportsFamily(MTLGPUFamily::Apple1);
        let heap_frequency = heap_frequency(device);
        let has_timestamps = info.has_set(CounterSet::Timestamp);
        // Other GPUs state no period, so theirs is measured.
        if is_apple && has_timestamps {
            info.period_ns = Some(1.0);
        }
        if let Some(hertz) = heap_frequency {
            info.driver = format!("Metal 4, with counter heaps at {hertz} Hz");
        }
        let why_no_set =
            if sets.is_some() { "the device does not list that set" } else { "the device has no list of counter sets" };
        explain_missing_counters(&mut info, why_no_set);
        explain_timing(&mut info);
        let attachments = if is_apple { 4 } else { info.counter_sets.len().clamp(1, 4) };
        Self {
            device: device.retain(),
            sets,
            info,
            has_timestamps,
            quirks,
            attachments,
            heap_frequency,
            scratch: OnceLock::new(),
        }
    }

    /// Every set, counter and sampling point, and why anything is missing.
    #[doc(alias("counterSets", "counter_sets"))]
    pub fn info(&self) -> &DeviceInfo {
        &self.info
    }

    /// Whether the device has this counter. A set that it lists may still lack some.
    pub fn has(&self, counter: Counter) -> bool {
        let mut sets = self.info.counter_sets.iter().filter(|set| set.name == counter.set().name());
        sets.any(|set| set.counters.iter().any(|name| name == counter.name()))
    }

    /// Whether the device can sample at this point.
    #[doc(alias = "supportsCounterSampling")]
    pub fn supports(&self, point: SamplingPoint) -> bool {
        self.info.sampling_points.contains(&point)
    }

    /// How many sample buffers one pass can have. An Apple GPU writes only one.
    pub fn attachment_count(&self) -> usize {
        if self.quirks.one_sample_buffer { 1 } else { self.attachments }
    }

    /// Debug layers wrap a device in other objects, which share its registry id.
    pub(crate) fn is_for(&self, device: &Object<dyn MTLDevice>) -> bool {
        device.registryID() == self.device.registryID()
    }

    pub(crate) fn set_named(&self, name: &str) -> Option<Retained<Object<dyn MTLCounterSet>>> {
        let index = self.info.counter_sets.iter().position(|listed| listed.name.eq_ignore_ascii_case(name))?;
        Some(self.sets.as_ref()?.objectAtIndex(index))
    }

    /// A few bytes that nothing reads. Untracked, so that writing them orders no work.
    pub(crate) fn scratch(&self) -> Option<&Object<dyn MTLBuffer>> {
        let options = MTLResourceOptions::StorageModePrivate | MTLResourceOptions::HazardTrackingModeUntracked;
        self.scratch.get_or_init(|| self.device.newBufferWithLength_options(16, options)).as_deref()
    }
}

/// `None` if the device has no counter heaps.
fn heap_frequency(device: &Object<dyn MTLDevice>) -> Option<u64> {
    if !device.respondsToSelector(sel!(newCounterHeapWithDescriptor:error:))
        || !device.supportsFamily(MTLGPUFamily::Metal4)
    {
        return None;
    }
    Some(device.queryTimestampFrequency()).filter(|frequency| *frequency > 0)
}

/// Sets and counters that gpuscope knows get its names for them. Others keep Metal's.
fn describe_set(raw: &Object<dyn MTLCounterSet>) -> CounterSetInfo {
    let mut info = CounterSetInfo::default();
    info.name = raw.name().to_string();
    let mut known_fields = &[][..];
    if let Some(set) = CounterSet::from_name(&info.name) {
        info.name = set.name().into();
        known_fields = fields(set);
    }
    for counter in raw.counters().to_vec() {
        let name = counter.name().to_string();
        match known_fields.iter().find(|field| field.metal_name.eq_ignore_ascii_case(&name)) {
            Some(field) => info.counters.push(field.counter.name().into()),
            None => info.counters.push(name),
        }
    }
    info
}

fn explain_missing_counters(info: &mut DeviceInfo, why_no_set: &str) {
    for set in CounterSet::ALL {
        let Some(listed) = info.counter_sets.iter().find(|listed| listed.name == set.name()) else {
            info.missing.push(format!("No {set} counters: {why_no_set}."));
            continue;
        };
        for field in fields(*set) {
            if !listed.counters.iter().any(|name| name == field.counter.name()) {
                info.missing.push(format!("No {}: the device's {set} set lacks it.", field.counter));
            }
        }
    }
}

fn explain_timing(info: &mut DeviceInfo) {
    let has_timestamps = info.has_set(CounterSet::Timestamp);
    let points = &info.sampling_points;
    info.calibration =
        if has_timestamps { "sampleTimestamps" } else { "not needed: command buffer times are CPU times" }.into();
    if !has_timestamps || points.is_empty() {
        info.missing.push("No times for single passes: only whole command buffers can be timed.".into());
    } else if !points.contains(&SamplingPoint::Stage) {
        info.missing.push("No stage sampling: vertex time cannot be told from fragment time.".into());
    } else if !points.contains(&SamplingPoint::Dispatch) {
        info.missing.push("No sampling inside encoders: a dispatch can be timed only in an encoder of its own.".into());
    }
}

impl std::fmt::Debug for Counters {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.debug_tuple("Counters").field(&self.info).finish()
    }
}
