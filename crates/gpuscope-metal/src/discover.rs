//! Which counters a device has, and where it can sample them.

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

use crate::Object;
use crate::quirks::Quirks;
use crate::resolve::fields;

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

// SAFETY: a device and its counter sets may be used from any thread, and the CPU never touches the scratch buffer.
unsafe impl Send for Counters {}
// SAFETY: as above.
unsafe impl Sync for Counters {}

impl Counters {
    /// Asks the device once, and keeps the answer and the device for the life of the process.
    pub fn of(device: &Object<dyn MTLDevice>) -> &'static Self {
        static KNOWN: Mutex<Vec<&'static Counters>> = Mutex::new(Vec::new());
        let mut known = KNOWN.lock();
        known.iter().copied().find(|counters| std::ptr::eq(&*counters.device, device)).unwrap_or_else(|| {
            known.push(Box::leak(Box::new(autoreleasepool(|_| Self::read(device)))));
            known[known.len() - 1]
        })
    }

    fn read(device: &Object<dyn MTLDevice>) -> Self {
        let sets = device.respondsToSelector(sel!(counterSets)).then(|| device.counterSets()).flatten();
        let can_ask = device.respondsToSelector(sel!(supportsCounterSampling:));
        let quirks = Quirks::of(device);
        let mut info = DeviceInfo::default();
        (info.api, info.name, info.quirks) = ("metal".into(), device.name().to_string(), quirks.names());
        info.counter_sets = sets.iter().flat_map(|sets| sets.to_vec()).map(|set| describe_set(&set)).collect();
        info.sampling_points = POINTS
            .into_iter()
            .filter(|(_, raw)| can_ask && device.supportsCounterSampling(*raw))
            .map(|(point, _)| point)
            .collect();

        let is_apple = device.supportsFamily(MTLGPUFamily::Apple1);
        let has_heaps = device.respondsToSelector(sel!(newCounterHeapWithDescriptor:error:))
            && device.supportsFamily(MTLGPUFamily::Metal4);
        let heap_frequency = has_heaps.then(|| device.queryTimestampFrequency()).filter(|frequency| *frequency > 0);
        let has_timestamps = info.has_set(CounterSet::Timestamp);
        // Other GPUs state no period, so theirs is measured.
        info.period_ns = (is_apple && has_timestamps).then_some(1.0);
        info.driver =
            heap_frequency.map_or(String::new(), |hertz| format!("Metal 4, with counter heaps at {hertz} Hz"));
        explain(&mut info, sets.is_some());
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

fn describe_set(raw: &Object<dyn MTLCounterSet>) -> CounterSetInfo {
    let (name, mut info) = (raw.name().to_string(), CounterSetInfo::default());
    let set = CounterSet::from_name(&name);
    let counter_name = |counter: Retained<Object<dyn MTLCounter>>| {
        let name = counter.name().to_string();
        let known = set.into_iter().flat_map(fields).find(|(_, raw)| raw.eq_ignore_ascii_case(&name));
        known.map_or(name, |(counter, _)| counter.name().into())
    };
    info.counters = raw.counters().to_vec().into_iter().map(counter_name).collect();
    info.name = set.map_or(name, |set| set.name().into());
    info
}

fn explain(info: &mut DeviceInfo, has_list: bool) {
    for set in CounterSet::ALL {
        let Some(listed) = info.counter_sets.iter().find(|listed| listed.name == set.name()) else {
            let why =
                if has_list { "the device does not list that set" } else { "the device has no list of counter sets" };
            info.missing.push(format!("No {set} counters: {why}."));
            continue;
        };
        let absent =
            fields(*set).iter().filter(|(counter, _)| !listed.counters.iter().any(|name| name == counter.name()));
        info.missing.extend(absent.map(|(counter, _)| format!("No {counter}: the device's {set} set lacks it.")));
    }
    let (has_timestamps, points) = (info.has_set(CounterSet::Timestamp), &info.sampling_points);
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
