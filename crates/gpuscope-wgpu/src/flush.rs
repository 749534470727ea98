//! Notices that the program has submitted part of a recording by itself, with a plain `Queue::submit`.
//!
//! Samples from before their submission would be taken for stale, so the time of that submit has to be bounded. wgpu has
//! no callback for a submit. It does begin to map buffers at one, and unmapping ends a mapping that has begun.

use std::sync::Arc;

use super::guard::Guard;
use super::wgpu;

pub(super) struct FlushWatch {
    buffer: wgpu::Buffer,
    /// The mapping's callback holds the other reference.
    token: Arc<()>,
}

impl FlushWatch {
    #[cold]
    pub fn new(guard: &Guard, device: &wgpu::Device, encoder: &wgpu::CommandEncoder) -> Option<Self> {
        let descriptor = wgpu::BufferDescriptor {
            label: Some("gpuscope"),
            size: wgpu::MAP_ALIGNMENT,
            usage: wgpu::BufferUsages::MAP_READ,
            mapped_at_creation: false,
        };
        let buffer = guard.create("Creating a buffer", || device.create_buffer(&descriptor))?;
        let token = Arc::new(());
        let held = token.clone();
        encoder.map_buffer_on_submit(&buffer, wgpu::MapMode::Read, .., move |_| drop(held));
        Some(Self { buffer, token })
    }

    /// Whether the encoder has been submitted or dropped.
    pub fn is_flushed(&self, guard: &Guard) -> bool {
        // If the mapping has not begun, wgpu 30 calls this an error.
        guard.catch(|| self.buffer.unmap());
        Arc::strong_count(&self.token) == 1
    }
}
