//! What a process says about itself: its devices, clocks, threads and notes.

use super::schema;
use crate::clock::ClockSpec;
use crate::counters::{CounterSet, CounterSetInfo, DeviceInfo, QueueInfo, SamplingPoint};
use crate::raw::device_traits::DeviceTraits;
use crate::raw::log::{ClockId, DeviceId};
use crate::raw::note::NoteCode;
use crate::system::platform;

pub(super) const MAX_NOTES: usize = 64;
const MAX_NOTE_CHARS: usize = 1000;
const MAX_LOWER_LAYERS: usize = 16;
const MAX_THREAD_NAMES: usize = 1024;
/// Later devices are recorded without their description.
const MAX_DESCRIBED_DEVICES: usize = 256;

#[derive(Clone, Debug, Default)]
pub(crate) struct Catalog {
    /// Rises with every change.
    pub(super) revision: u64,
    pub(super) description: schema::Description,
    device_count: u32,
    pub clocks: Vec<(DeviceId, ClockSpec)>,
}

impl Catalog {
    pub fn of_this_process(counter_sets: Vec<CounterSet>) -> Self {
        Self::of_program(&platform::program_name(), &counter_sets)
    }

    pub fn of_program(program: &str, counter_sets: &[CounterSet]) -> Self {
        let counter_sets = counter_sets.iter().map(|set| *set as u32).collect();
        let started_unix_us = platform::unix_time_us();
        let description =
            schema::Description { program: program.into(), counter_sets, started_unix_us, ..Default::default() };
        Self { revision: 1, description, ..Self::default() }
    }

    fn change(&mut self) -> &mut schema::Description {
        self.revision += 1;
        &mut self.description
    }

    pub fn add_device(&mut self, info: DeviceInfo) -> DeviceId {
        if self.description.devices.len() < MAX_DESCRIBED_DEVICES {
            self.change().devices.push(info.into());
        }
        self.device_count += 1;
        DeviceId(self.device_count - 1)
    }

    pub fn has_devices(&self) -> bool {
        self.device_count > 0
    }

    pub fn devices(&self) -> Vec<DeviceInfo> {
        self.description.devices.iter().cloned().map(device_info).collect()
    }

    pub fn add_clock(&mut self, device: DeviceId, spec: ClockSpec) -> ClockId {
        self.revision += 1;
        self.clocks.push((device, spec));
        ClockId(self.clocks.len() as u32 - 1)
    }

    pub fn add_note(&mut self, code: NoteCode, sentence: &str) {
        let sentence = sentence.char_indices().nth(MAX_NOTE_CHARS).map_or(sentence, |(end, _)| &sentence[..end]);
        if self.notes().len() < MAX_NOTES && !self.notes().iter().any(|note| note == sentence) {
            let description = self.change();
            description.notes.push(sentence.into());
            description.note_codes.push(code as u32);
        }
    }

    pub fn notes(&self) -> &[String] {
        &self.description.notes
    }

    pub fn set_traits(&mut self, device: DeviceId, traits: DeviceTraits) {
        if let Some(device) = self.change().devices.get_mut(device.index()) {
            device.traits = Some(schema::DeviceTraits {
                buffers_hold_waits: traits.buffers_hold_waits,
                merges_passes: traits.merges_passes,
                times_each_command: traits.times_each_command,
                times_all_work: traits.times_all_work,
                hides_overlap: traits.hides_overlap,
                is_software: traits.is_software,
            });
        }
    }

    pub fn set_lower_layers(&mut self, device: DeviceId, layers: &[String]) {
        if let Some(device) = self.change().devices.get_mut(device.index()) {
            device.lower_layers = layers.iter().take(MAX_LOWER_LAYERS).map(|name| shorten(name)).collect();
        }
    }

    pub fn set_cores(&mut self, cores: u32) {
        self.change().cores = cores;
    }

    #[cfg(feature = "tool")]
    pub fn mark_launcher(&mut self, tags: std::collections::BTreeMap<String, String>) {
        let description = self.change();
        description.launcher = true;
        description.tags = tags;
    }

    pub fn is_per_dispatch(&self) -> bool {
        self.description.per_dispatch
    }

    pub fn name_thread(&mut self, id: u64, name: &str) {
        if self.description.threads.len() < MAX_THREAD_NAMES {
            self.change().threads.push(schema::Thread { id, name: shorten(name) });
        }
    }

    pub fn name_queue(&mut self, device: DeviceId, queue: u32, name: Option<&str>) {
        let device = self.description.devices.get_mut(device.0 as usize);
        let name = name.map(shorten);
        if let Some(queue) = device.and_then(|device| device.queues.get_mut(queue as usize))
            && queue.name != name
        {
            queue.name = name;
            self.revision += 1;
        }
    }

    pub fn mark_per_dispatch(&mut self) {
        self.change().per_dispatch = true;
    }

    pub fn mark_intrusive(&mut self) {
        if !self.description.intrusive {
            self.change().intrusive = true;
        }
    }
}

fn shorten(name: &str) -> String {
    name.chars().take(128).collect()
}

impl From<DeviceInfo> for schema::Device {
    fn from(info: DeviceInfo) -> Self {
        let sets = info.counter_sets.into_iter();
        let queue = |QueueInfo { family, family_index, name }| schema::Queue { family, family_index, name };
        Self {
            api: info.api,
            name: info.name,
            driver: info.driver,
            counter_sets: sets.map(|set| schema::CounterSet { name: set.name, counters: set.counters }).collect(),
            sampling_points: info.sampling_points.iter().map(|point| *point as u32).collect(),
            period_ns: info.period_ns,
            calibration: info.calibration,
            missing: info.missing,
            quirks: info.quirks,
            queues: info.queues.into_iter().map(queue).collect(),
            traits: Some(schema::DeviceTraits::default()),
            lower_layers: Vec::new(),
        }
    }
}

/// A plain function, since a `From` would show the private message type in the public one's interface.
pub(super) fn device_info(device: schema::Device) -> DeviceInfo {
    let sets = device.counter_sets.into_iter();
    let queue = |schema::Queue { family, family_index, name }| QueueInfo { family, family_index, name };
    DeviceInfo {
        api: device.api,
        name: device.name,
        driver: device.driver,
        counter_sets: sets.map(|set| CounterSetInfo { name: set.name, counters: set.counters }).collect(),
        sampling_points: device.sampling_points.into_iter().filter_map(SamplingPoint::from_code).collect(),
        period_ns: device.period_ns,
        calibration: device.calibration,
        missing: device.missing,
        quirks: device.quirks,
        queues: device.queues.into_iter().map(queue).collect(),
    }
}

pub(super) fn device_traits(traits: schema::DeviceTraits) -> DeviceTraits {
    DeviceTraits {
        buffers_hold_waits: traits.buffers_hold_waits,
        merges_passes: traits.merges_passes,
        times_each_command: traits.times_each_command,
        times_all_work: traits.times_all_work,
        hides_overlap: traits.hides_overlap,
        is_software: traits.is_software,
    }
}
