//! One submission of known work through the library.

use anyhow::Result;
use ash::vk;
use gpuscope::Session;
use gpuscope::clock::CpuTime;
use gpuscope_vulkan::{Profiler, Recording};

use super::gpu::Gpu;
use crate::checks::{Round, Seen};

/// Records one command buffer with scopes, submits it and waits for it.
pub fn run_round(
    gpu: &Gpu,
    profiler: &Profiler,
    session: &Session,
    record: &dyn Fn(vk::CommandBuffer, &mut Recording),
) -> Result<Round> {
    let buffer = gpu.begin(vk::CommandBufferUsageFlags::empty())?;
    // SAFETY: the buffer has just begun, and is submitted below with this recording.
    let mut recording = unsafe { profiler.record(buffer, gpu.family) };
    record(buffer, &mut recording);
    let recorded = recording.finish();
    gpu.end(buffer)?;
    let before = CpuTime::now();
    gpu.run_recorded(profiler, buffer, &recorded)?;
    let after = CpuTime::now();
    gpu.free(buffer);
    Ok(Round { spans: Seen::finished(session), before, after })
}
