//! Repeats push constants for a driver that forgets them when a statistics query begins.

use ash::vk;

use crate::device::Tracker;

type Place = (vk::PipelineLayout, vk::ShaderStageFlags, u32);

/// The pushes whose values still stand, oldest first.
pub struct PushedConstants {
    buffer: vk::CommandBuffer,
    pushes: Vec<(Place, Vec<u8>)>,
}

pub fn remember(tracker: &Tracker, buffer: vk::CommandBuffer, place: Place, values: &[u8]) {
    if tracker.profiler.loses_push_constants() {
        tracker.buffers.edit(buffer, |commands| {
            let pushes = &mut commands.constants.pushes;
            // A push with another layout makes the earlier values undefined.
            pushes.retain(|(old, bytes)| old.0 == place.0 && (*old, bytes.len()) != (place, values.len()));
            pushes.push((place, values.into()));
        });
    }
}

impl PushedConstants {
    pub fn new(buffer: vk::CommandBuffer) -> Self {
        Self { buffer, pushes: Vec::new() }
    }

    pub fn push_again(&self, tracker: &Tracker) {
        for ((layout, stages, offset), values) in &self.pushes {
            // SAFETY: the program made this very call, and a layout must outlive the recording that uses it.
            unsafe { tracker.raw.cmd_push_constants(self.buffer, *layout, *stages, *offset, values) };
        }
    }
}
