//! What a process says about itself: its devices, clocks, threads and notes.

use super::schema;
use crate::clock::ClockSpec;
use crate::counters::{CounterSet, CounterSetInfo, DeviceInfo, QueueInfo, SamplingPoint};
use crate::raw::device_traits::DeviceTraits;
use crate::raw::hardware::DeviceFacts;
use crate::raw::heap::Heap;
use crate::raw::log::{ClockId, DeviceId};
use crate::raw::note::NoteCode;
use crate::system::platform;

pub(super) const MAX_NOTES: usize = 64;
const MAX_NOTE_CHARS: usize = 1000;
const MAX_LOWER_LAYERS: usize = 16;
const MAX_THREAD_NAMES: usize = 1024;
/// Later devices are recorded without their description.
const MAX_DESCRIBED_DEVICES: usize = 1024;

#[derive(Clone, Debug, Default)]
pub(crate) struct Catalog {
    /// Rises with every change.
    pub(super) revision: u64,
    pub(super) description: schema::Description,
    /// For each described device, the revision of its last change.
    device_revisions: Vec<u64>,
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

    fn change_device(&mut self, device: DeviceId) -> Option<&mut schema::Device> {
        *self.device_revisions.get_mut(device.index())? = self.revision + 1;
        self.change().devices.get_mut(device.index())
    }

    /// What has changed since that revision.
    pub(super) fn amendment_since(&self, revision: u64) -> schema::Description {
        let whole = &self.description;
        let mut amendment = schema::Description {
            program: whole.program.clone(),
            counter_sets: whole.counter_sets.clone(),
            devices: Vec::new(),
            device_numbers: Vec::new(),
            notes: whole.notes.clone(),
            note_codes: whole.note_codes.clone(),
            threads: whole.threads.clone(),
            tags: whole.tags.clone(),
            ancestors: whole.ancestors.clone(),
            ..*whole
        };
        for (number, (device, changed)) in (0..).zip(whole.devices.iter().zip(&self.device_revisions)) {
            if *changed > revision {
                amendment.devices.push(device.clone());
                amendment.device_numbers.push(number);
            }
        }
        amendment
    }

    /// Becomes a copy of `newer`, which this was once a copy of.
    pub(super) fn catch_up(&mut self, newer: &Self) {
        amend(&mut self.description, newer.amendment_since(self.revision));
        self.device_revisions.clone_from(&newer.device_revisions);
        self.clocks.extend_from_slice(&newer.clocks[self.clocks.len()..]);
        self.device_count = newer.device_count;
        self.revision = newer.revision;
    }

    pub fn add_device(&mut self, info: DeviceInfo) -> DeviceId {
        if self.description.devices.len() < MAX_DESCRIBED_DEVICES {
            self.change().devices.push(info.into());
            self.device_revisions.push(self.revision);
        } else {
            let text = format!("Only a process's first {MAX_DESCRIBED_DEVICES} devices have names and details.");
            self.add_note(NoteCode::Note, &text);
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
        if let Some(device) = self.change_device(device) {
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
        if let Some(device) = self.change_device(device) {
            device.lower_layers = layers.iter().take(MAX_LOWER_LAYERS).map(|name| shorten(name)).collect();
        }
    }

    pub fn set_heaps(&mut self, device: DeviceId, heaps: &[Heap]) {
        let describe = |&Heap { size_bytes, is_device_local }| schema::Heap { size_bytes, is_device_local };
        if let Some(device) = self.change_device(device) {
            device.heaps = heaps.iter().map(describe).collect();
        }
    }

    pub fn set_facts(&mut self, device: DeviceId, facts: DeviceFacts) {
        if let Some(device) = self.change_device(device) {
            device.facts = Some(DeviceFacts { engine: shorten(&facts.engine), ..facts });
        }
    }

    pub fn set_ancestors(&mut self, ancestors: Vec<u32>) {
        self.change().ancestors = ancestors;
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
        let name = name.map(shorten);
        let known = self.description.devices.get(device.index()).and_then(|device| device.queues.get(queue as usize));
        if known.is_some_and(|known| known.name != name)
            && let Some(device) = self.change_device(device)
        {
            device.queues[queue as usize].name = name;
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

/// Stands for a device whose description is missing.
pub(super) fn unknown_device() -> schema::Device {
    schema::Device { name: "unknown device".into(), ..Default::default() }
}

pub(super) fn amend(description: &mut schema::Description, mut amendment: schema::Description) {
    let mut devices = std::mem::take(&mut description.devices);
    for (number, device) in amendment.device_numbers.drain(..).zip(amendment.devices.drain(..)) {
        let number = number as usize;
        if number < MAX_DESCRIBED_DEVICES {
            devices.resize_with(devices.len().max(number + 1), unknown_device);
            devices[number] = device;
        }
    }
    *description = schema::Description { devices, ..amendment };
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
            heaps: Vec::new(),
            facts: None,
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
