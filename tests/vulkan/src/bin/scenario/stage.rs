//! Recording and submitting, with or without the library.

use std::ffi::CStr;

use anyhow::Result;
use ash::vk;
use gpuscope::clock::CpuTime;
use gpuscope::{Kind, Session};
use gpuscope_selftest::checks::THREADS;
use gpuscope_selftest::vulkan::{Commands, Gpu, Instance, Purpose, Scene};
use gpuscope_vulkan::{Profiler, Recorded, Recording};

pub struct Stage<'a> {
    pub scene: &'a Scene<'a>,
    pub shared: Shared<'a>,
}

/// The part of a stage that threads can share.
#[derive(Clone, Copy)]
pub struct Shared<'a> {
    pub gpu: &'a Gpu,
    pub commands: Commands<'a>,
    pub profiler: Option<&'a Profiler>,
}

impl<'a> std::ops::Deref for Stage<'a> {
    type Target = Shared<'a>;

    fn deref(&self) -> &Shared<'a> {
        &self.shared
    }
}

pub fn with_stage(session: Option<&Session>, play: impl FnOnce(&Stage<'_>) -> Result<()>) -> Result<()> {
    let purpose = if session.is_some() { Purpose::Profiler } else { Purpose::UnawareProgram };
    let gpu = Gpu::new(Instance::new()?, 0, purpose)?;
    let scene = Scene::new(&gpu)?;
    // SAFETY: every scenario waits for its work, and the profiler is dropped first.
    let profiler = session.map(|session| unsafe { gpu.profiler(session) });
    play(&Stage { scene: &scene, shared: Shared { gpu: &gpu, commands: *scene, profiler: profiler.as_ref() } })
}

/// A command buffer that is recording.
pub struct Open<'a> {
    shared: Shared<'a>,
    pub buffer: vk::CommandBuffer,
    pub recording: Option<Recording>,
}

/// A command buffer that is executable.
#[derive(Clone)]
pub struct Done(pub vk::CommandBuffer, pub Option<Recorded>);

impl<'a> Shared<'a> {
    pub fn record(&self, record: impl FnOnce(&mut Open<'a>)) -> Result<Done> {
        let info = vk::CommandBufferBeginInfo::default().flags(vk::CommandBufferUsageFlags::SIMULTANEOUS_USE);
        self.record_with(self.gpu.pool, &info, record)
    }

    pub fn record_with(
        &self,
        pool: vk::CommandPool,
        info: &vk::CommandBufferBeginInfo<'_>,
        record: impl FnOnce(&mut Open<'a>),
    ) -> Result<Done> {
        let buffer = self.gpu.begin_in(pool, info)?;
        // SAFETY: the buffer has just begun, and is submitted with its recording.
        let recording = self.profiler.map(|profiler| unsafe { profiler.record(buffer, self.gpu.family) });
        let mut open = Open { shared: *self, buffer, recording };
        record(&mut open);
        let recorded = open.recording.map(Recording::finish);
        Ok(Done(self.gpu.end(buffer)?, recorded))
    }

    /// Submits `buffers` as the command buffers of `batch`.
    pub fn submit(&self, batch: vk::SubmitInfo<'_>, buffers: &[&Done], fence: vk::Fence) -> Result<(), vk::Result> {
        let handles: Vec<_> = buffers.iter().map(|done| done.0).collect();
        let batches = [batch.command_buffers(&handles)];
        let recorded = recorded(buffers);
        // SAFETY: the buffers are executable, and the fence is null or unsignalled.
        unsafe {
            match self.profiler {
                Some(profiler) => profiler.queue_submit(self.gpu.queue, &batches, fence, &recorded),
                None => self.gpu.device.queue_submit(self.gpu.queue, &batches, fence),
            }
        }
    }

    pub fn run(&self, buffers: &[&Done]) -> Result<()> {
        self.submit(vk::SubmitInfo::default(), buffers, self.gpu.fence)?;
        self.gpu.wait()
    }

    /// Runs the buffers, and prints the CPU times around that.
    pub fn run_timed(&self, buffers: &[&Done]) -> Result<()> {
        let before = CpuTime::now();
        self.run(buffers)?;
        println!("{} {}", before.as_nanos(), CpuTime::now().as_nanos());
        Ok(())
    }

    /// Runs the buffers three times, of which the last is timed.
    pub fn run_warm(&self, buffers: &[&Done]) -> Result<()> {
        self.run(buffers)?;
        self.run(buffers)?;
        self.run_timed(buffers)
    }

    /// Submits `buffers` behind a timeline semaphore that nothing has signalled.
    pub fn submit_gated(&self, buffers: &[&Done], fence: vk::Fence) -> Result<vk::Semaphore> {
        let mut kind = vk::SemaphoreTypeCreateInfo::default().semaphore_type(vk::SemaphoreType::TIMELINE);
        // SAFETY: the device has timeline semaphores.
        let gate = [unsafe {
            self.gpu.device.create_semaphore(&vk::SemaphoreCreateInfo::default().push_next(&mut kind), None)
        }?];
        let mut values = vk::TimelineSemaphoreSubmitInfo::default().wait_semaphore_values(&[1]);
        let batch = vk::SubmitInfo::default()
            .wait_semaphores(&gate)
            .wait_dst_stage_mask(&[vk::PipelineStageFlags::ALL_COMMANDS]);
        self.submit(batch.push_next(&mut values), buffers, fence)?;
        Ok(gate[0])
    }

    /// Signals a semaphore from [`Self::submit_gated`], waits for all work, and destroys the semaphore.
    pub fn open_gate_and_wait(&self, gate: vk::Semaphore) -> Result<()> {
        let device = &self.gpu.device;
        // SAFETY: the semaphore is a timeline at 0.
        unsafe { device.signal_semaphore(&vk::SemaphoreSignalInfo::default().semaphore(gate).value(1)) }?;
        // SAFETY: this thread holds the queue.
        unsafe { device.queue_wait_idle(self.gpu.queue) }?;
        // SAFETY: the work that waited on it has finished.
        unsafe { device.destroy_semaphore(gate, None) };
        Ok(())
    }

    pub fn push_queue_label(&self, name: &CStr) {
        let label = vk::DebugUtilsLabelEXT::default().label_name(name);
        // SAFETY: this thread holds the queue.
        unsafe { self.gpu.labels.as_ref().unwrap().queue_begin_debug_utils_label(self.gpu.queue, &label) };
    }

    pub fn pop_queue_label(&self) {
        // SAFETY: this thread holds the queue, which has an open label.
        unsafe { self.gpu.labels.as_ref().unwrap().queue_end_debug_utils_label(self.gpu.queue) };
    }
}

pub fn recorded<'a>(buffers: &[&'a Done]) -> Vec<&'a Recorded> {
    buffers.iter().filter_map(|done| done.1.as_ref()).collect()
}

impl Open<'_> {
    pub fn scope(&mut self, kind: Kind, name: &str, record: impl FnOnce(&mut Self)) {
        match &mut self.recording {
            Some(recording) => recording.begin_scope(kind, name),
            None => self.shared.gpu.push_label(self.buffer, name.as_bytes()),
        }
        record(self);
        match &mut self.recording {
            Some(recording) => recording.end_scope(),
            None => self.shared.gpu.pop_label(self.buffer),
        }
    }

    pub fn dispatch(&mut self, name: &str, threads: u64, steps: u32) {
        self.scope(Kind::Compute, name, |open| open.shared.commands.dispatch(open.buffer, threads, steps));
        self.shared.commands.barrier(self.buffer);
    }

    pub fn small_dispatch(&mut self, name: &str) {
        self.dispatch(name, THREADS / 64, 1);
    }

    pub fn execute(&mut self, secondaries: &[&Done]) {
        let handles: Vec<_> = secondaries.iter().map(|done| done.0).collect();
        // SAFETY: the buffer is recording, and the secondaries were begun for this place.
        unsafe {
            match &mut self.recording {
                Some(recording) => recording.execute_commands(&recorded(secondaries)),
                None => self.shared.gpu.device.cmd_execute_commands(self.buffer, &handles),
            }
        }
    }
}
