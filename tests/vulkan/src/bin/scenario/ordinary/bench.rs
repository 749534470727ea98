//! A device on which a program runs named kernels for known times.

use std::ffi::CStr;
use std::time::{Duration, Instant};

use anyhow::Result;
use ash::vk;

use crate::rig::{Order, Rig};

/// About the time that one workgroup takes.
const GROUP_TIME: Duration = Duration::from_micros(50);
/// Lavapipe ends a loop after 65,535 rounds.
const MAX_STEPS: f64 = 60_000.0;

/// A name for the one pipeline, and a number of workgroups. Twenty take about a millisecond.
pub type Kernel<'a> = (&'a CStr, u32);

pub struct Bench {
    pub rig: Rig,
    steps: u32,
}

impl Bench {
    pub fn new() -> Result<Self> {
        Self::with(&Order::default())
    }

    /// Runs the kernel `warm-up` three times, to compile the pipeline and to learn the device's speed.
    pub fn with(order: &Order<'_>) -> Result<Self> {
        let mut bench = Self { rig: Rig::new(order)?, steps: 1000 };
        let mut least = Duration::MAX;
        for groups in [1, 64, 64] {
            let start = Instant::now();
            bench.run(&[(c"warm-up", groups)])?;
            least = least.min(start.elapsed() / groups);
        }
        bench.steps = (f64::from(bench.steps) * GROUP_TIME.div_duration_f64(least)).clamp(1.0, MAX_STEPS) as u32;
        Ok(bench)
    }

    pub fn record(&self, (name, groups): Kernel<'_>) -> Result<vk::CommandBuffer> {
        let rig = &self.rig;
        rig.set_name(rig.pipeline, name)?;
        rig.record(rig.queues[0], |buffer| {
            rig.bind(buffer, rig.pipeline, self.steps);
            // SAFETY: the buffer is recording outside a pass, after `bind`.
            unsafe { rig.device.cmd_dispatch(buffer, groups, 1, 1) };
        })
    }

    /// One submit, with a command buffer for each kernel. `fence` is null or unsignalled.
    pub fn submit(&self, kernels: &[Kernel<'_>], fence: vk::Fence) -> Result<()> {
        let buffers = kernels.iter().map(|kernel| self.record(*kernel)).collect::<Result<Vec<_>>>()?;
        let batch = vk::SubmitInfo::default().command_buffers(&buffers);
        // SAFETY: the buffers are executable, and only this thread uses the queue.
        Ok(unsafe { self.rig.device.queue_submit(self.rig.queues[0].raw, &[batch], fence) }?)
    }

    /// One submit, and a wait for it.
    pub fn run(&self, kernels: &[Kernel<'_>]) -> Result<()> {
        self.submit(kernels, vk::Fence::null())?;
        self.rig.wait(self.rig.queues[0])
    }

    /// A signalled fence, which is never destroyed.
    pub fn fence(&self) -> Result<vk::Fence> {
        let info = vk::FenceCreateInfo::default().flags(vk::FenceCreateFlags::SIGNALED);
        // SAFETY: the create info is complete.
        Ok(unsafe { self.rig.device.create_fence(&info, None) }?)
    }

    pub fn wait_and_reset(&self, fence: vk::Fence) -> Result<()> {
        // SAFETY: the fence is signalled or will be, and is reset only after that.
        unsafe {
            self.rig.device.wait_for_fences(&[fence], true, u64::MAX)?;
            self.rig.device.reset_fences(&[fence])?;
        }
        Ok(())
    }
}

/// Keeps this thread busy.
pub fn work_until(end: Instant) {
    while Instant::now() < end {
        std::hint::spin_loop();
    }
}
