//! Repeats push constants for a driver that forgets them when a statistics query begins.

use ash::vk;

/// Where a push puts its values.
#[derive(Clone, Copy, PartialEq)]
pub struct Destination {
    pub layout: vk::PipelineLayout,
    pub stages: vk::ShaderStageFlags,
    pub offset: u32,
}

struct Push {
    destination: Destination,
    values: Vec<u8>,
}

/// The pushes whose values still stand, oldest first.
#[derive(Default)]
pub struct PushedConstants(Vec<Push>);

impl PushedConstants {
    pub fn remember(&mut self, destination: Destination, values: &[u8]) {
        self.0.retain(|old| {
            let is_replaced = old.destination == destination && old.values.len() == values.len();
            // A push with another layout makes the earlier values undefined.
            old.destination.layout == destination.layout && !is_replaced
        });
        self.0.push(Push { destination, values: values.into() });
    }

    /// # Safety
    /// `buffer` is recording, and is the one that got these pushes.
    pub unsafe fn push_again(&self, device: &ash::Device, buffer: vk::CommandBuffer) {
        for Push { destination, values } in &self.0 {
            let Destination { layout, stages, offset } = *destination;
            // SAFETY: the program made this very push, and a layout must outlive the recording that uses it.
            unsafe { device.cmd_push_constants(buffer, layout, stages, offset, values) };
        }
    }
}
