//! The calls with which back ends describe the process, its devices and what could not be measured.

use super::Recorder;
use crate::clock::ClockSpec;
use crate::counters::DeviceInfo;
use crate::raw::device_traits::DeviceTraits;
use crate::raw::hardware::DeviceFacts;
use crate::raw::heap::Heap;
use crate::raw::log::{ClockId, DeviceId};
use crate::raw::note::NoteCode;

impl Recorder {
    /// Registers a device, and notes each requested counter set that it lacks.
    pub fn add_device(&self, info: DeviceInfo) -> DeviceId {
        for set in self.counter_sets.iter().filter(|set| !info.has_set(**set)) {
            let prefix = format!("No {set} counters");
            let reason = info.missing.iter().find_map(|line| line.strip_prefix(&prefix)).unwrap_or(".");
            self.note(NoteCode::NoCounters, &format!("{prefix} on {}{reason}", info.name));
        }
        self.catalog.lock().add_device(info)
    }

    /// Whether any device has been added.
    pub fn has_devices(&self) -> bool {
        self.catalog.lock().has_devices()
    }

    /// States what a device's spans can and cannot show.
    pub fn set_traits(&self, device: DeviceId, traits: DeviceTraits) {
        self.catalog.lock().set_traits(device, traits);
    }

    /// Names the layers below gpuscope's that may submit work of their own to a device.
    pub fn set_lower_layers(&self, device: DeviceId, layers: Vec<String>) {
        self.catalog.lock().set_lower_layers(device, &layers);
    }

    /// States which heaps of memory a device has.
    pub fn set_heaps(&self, device: DeviceId, heaps: &[Heap]) {
        self.catalog.lock().set_heaps(device, heaps);
    }

    /// States which GPU a device is, and what its own counters are.
    pub fn set_facts(&self, device: DeviceId, facts: DeviceFacts) {
        self.catalog.lock().set_facts(device, facts);
    }

    /// States which processes started this one, its parent first.
    pub fn set_ancestors(&self, ancestors: Vec<u32>) {
        self.catalog.lock().set_ancestors(ancestors);
    }

    /// States how many cores the process may run on.
    pub fn set_cores(&self, cores: u32) {
        self.catalog.lock().set_cores(cores);
    }

    /// Marks the recording as one in which each dispatch is to be timed.
    pub fn mark_per_dispatch(&self) {
        self.catalog.lock().mark_per_dispatch();
    }

    /// Whether `gpuscope record` made the session, and so sees all of the program's calls.
    pub fn is_supervised(&self) -> bool {
        self.supervisor.get().is_some()
    }

    /// Whether [`Self::mark_per_dispatch`] was called.
    pub fn is_per_dispatch(&self) -> bool {
        self.catalog.lock().is_per_dispatch()
    }

    /// Registers one of a device's timestamp counters.
    pub fn add_clock(&self, device: DeviceId, spec: ClockSpec) -> ClockId {
        self.catalog.lock().add_clock(device, spec)
    }

    /// Gives a queue the name that the program has given it.
    pub fn name_queue(&self, device: DeviceId, queue: u32, name: Option<&str>) {
        self.catalog.lock().name_queue(device, queue, name);
    }

    /// Tells the user, once, why something is not measured.
    pub fn note(&self, code: NoteCode, sentence: &str) {
        self.catalog.lock().add_note(code, sentence);
    }

    /// Marks the recording as one whose sampling changes how the work runs.
    pub fn mark_intrusive(&self) {
        self.catalog.lock().mark_intrusive();
    }

    /// Gives a thread the name that the program has given it.
    pub fn name_thread(&self, thread: u64, name: &str) {
        self.catalog.lock().name_thread(thread, name);
    }

    /// Tells the user that a command buffer without samples has run in the window.
    #[cold]
    pub fn note_unsampled_buffer(&self) {
        self.note(
            NoteCode::TimedWhole, "Some command buffers were begun well before this part of the recording, so they are timed only as a whole.",
        );
    }
}
