//! Gathers, in one pass over the spans, what a diagnosis needs.

use gpuscope::backend::Label;
use gpuscope::capture::Capture;
use gpuscope::{Kind, Span};
use rustc_hash::FxHashMap;

use super::activity::Activity;
use super::floor::Floor;
use crate::host::HostCalls;

/// A pipeline's first run on a software driver, which compiles it then.
#[derive(Clone, Copy)]
pub(super) struct FirstUse {
    pub start: u64,
    pub duration_ns: u64,
}

pub(super) struct DeviceRecord {
    pub process: usize,
    pub activity: Activity,
    /// Present for a software driver.
    pub first_uses: Option<FxHashMap<Label, FirstUse>>,
    /// Present if each command has stamps of its own.
    pub floor: Option<Floor>,
}

pub(crate) struct Observer {
    /// By process.
    pub(super) hosts: Vec<HostCalls>,
    pub(super) devices: Vec<DeviceRecord>,
}

impl Observer {
    pub fn new(capture: &Capture) -> Self {
        let was_recorded = capture.processes().iter().any(|process| process.is_launcher);
        let is_intrusive = capture.processes().iter().any(|process| process.is_intrusive);
        let record = |device: &gpuscope::capture::Device| {
            let is_software = ["llvmpipe", "SwiftShader"].iter().any(|name| device.info.name.starts_with(name));
            let mut activity = Activity::default();
            activity.buffers_hold_waits = device.info.api == "metal";
            // A library's user may leave work between scopes, and on Metal a compute span is a pass by default.
            let stamps_each_command = was_recorded && (device.info.api == "vulkan" || is_intrusive);
            DeviceRecord {
                process: 0,
                activity,
                first_uses: is_software.then(FxHashMap::default),
                floor: stamps_each_command.then(Floor::new),
            }
        };
        Self {
            hosts: capture.processes().iter().map(|_| HostCalls::default()).collect(),
            devices: capture.devices().iter().map(record).collect(),
        }
    }

    /// Give it every host call, and the GPU spans of the chosen time whatever their names.
    #[inline]
    pub fn add(&mut self, span: &Span<'_>) {
        let Some(device) = span.device().map(|index| &mut self.devices[index]) else {
            if let Some(activity) = span.host_call().map(|call| call.activity) {
                self.hosts[span.process_index()].add(span, activity);
            }
            return;
        };
        device.process = span.process_index();
        device.activity.add(span);
        if let Some(floor) = &mut device.floor {
            floor.add(span);
        }
        let runs_shaders =
            span.kind() == Kind::Compute || (span.kind() == Kind::Render && crate::host::contents(span).commands > 0);
        if let Some(first_uses) = device.first_uses.as_mut().filter(|_| runs_shaders && span.work().is_some())
            && let (Some(start), Some(duration_ns)) = (span.start(), span.duration_ns())
        {
            first_uses.entry(span.work_label()).or_insert(FirstUse { start: start.as_nanos(), duration_ns });
        }
    }

    /// Call once all spans have been added.
    pub fn finish(&mut self) {
        for host in &mut self.hosts {
            host.finish();
        }
        for device in &mut self.devices {
            device.activity.finish();
        }
    }

    pub fn activity(&self, device: usize) -> &Activity {
        &self.devices[device].activity
    }
}
