//! Programs of which only a part is recorded, and one that waits only for semaphores.

use std::path::Path;
use std::time::Duration;

use anyhow::Result;
use ash::vk::{self, CommandBufferUsageFlags as Usage};
use gpuscope_selftest::checks::{SIZES, THREADS};

use crate::objects::set_name;
use crate::stage::{Done, Stage};

fn record(stage: &Stage<'_>, usage: Usage, name: &str) -> Result<Done> {
    let info = vk::CommandBufferBeginInfo::default().flags(usage);
    stage.record_with(stage.gpu.pool, &info, |open| open.small_dispatch(name))
}

fn end_frame(stage: &Stage<'_>) -> Result<()> {
    // The software drivers lack the extension, and pass over its structure.
    let mut boundary = vk::FrameBoundaryEXT::default().flags(vk::FrameBoundaryFlagsEXT::FRAME_END);
    Ok(stage.submit(vk::SubmitInfo::default().push_next(&mut boundary), &[], vk::Fence::null())?)
}

/// 120 frames. Each runs `reused`, which was recorded at the start, and `fresh`, which was recorded a frame before.
///
/// The queue's label `run` is always open, and the label `level` from frame 10 to 70. Frame 65 also runs `kept` and
/// `held`, both recorded for one submit: the first at the start, and the second in frame 30.
pub fn frames(stage: &Stage<'_>) -> Result<()> {
    let reused = record(stage, Usage::empty(), "reused")?;
    let kept = record(stage, Usage::ONE_TIME_SUBMIT, "kept")?;
    let mut fresh = record(stage, Usage::ONE_TIME_SUBMIT, "fresh")?;
    let mut held = None;
    let once = vk::CommandBufferBeginInfo::default().flags(Usage::ONE_TIME_SUBMIT);
    stage.push_queue_label(c"run");
    for frame in 0..120 {
        let extra = match frame {
            10 => vec![stage.record_with(stage.gpu.pool, &once, |open| stage.gpu.push_label(open.buffer, b"level"))?],
            65 => [kept.clone()].into_iter().chain(held.take()).collect(),
            70 => vec![stage.record_with(stage.gpu.pool, &once, |open| stage.gpu.pop_label(open.buffer))?],
            _ => Vec::new(),
        };
        if frame == 30 {
            held = Some(record(stage, Usage::ONE_TIME_SUBMIT, "held")?);
        }
        stage.run(&Vec::from_iter(extra.iter().chain([&reused, &fresh])))?;
        stage.gpu.free(fresh.0);
        fresh = record(stage, Usage::ONE_TIME_SUBMIT, "fresh")?;
        end_frame(stage)?;
    }
    stage.pop_queue_label();
    Ok(())
}

/// Frame 60 runs dispatches sized 1:4:2, each in a buffer of that name. They were recorded for one submit, in frame 30.
pub fn sized_and_held(stage: &Stage<'_>, unit: u32) -> Result<()> {
    let pass = stage.record(|open| stage.commands.render_pass(open.buffer, 1))?;
    let warm_up = stage.record(|open| stage.commands.dispatch(open.buffer, THREADS / 4, 1))?;
    let mut held = Vec::new();
    for frame in 0..60 {
        if frame == 30 {
            for (size, name) in SIZES {
                let buffer = stage.gpu.begin(Usage::ONE_TIME_SUBMIT)?;
                set_name(stage.gpu, buffer, name)?;
                stage.commands.dispatch(buffer, THREADS / 4, size * unit);
                held.push(Done(stage.gpu.end(buffer)?, None));
            }
        }
        stage.run(&[&pass, &warm_up])?;
        end_frame(stage)?;
    }
    stage.run_timed(&Vec::from_iter([&pass].into_iter().chain(&held)))
}

/// Runs frames until the file `stop` exists.
pub fn until_told(stage: &Stage<'_>, stop: &Path) -> Result<()> {
    let reused = record(stage, Usage::empty(), "reused")?;
    while !stop.exists() {
        let fresh = record(stage, Usage::ONE_TIME_SUBMIT, "fresh")?;
        stage.run(&[&reused, &fresh])?;
        stage.gpu.free(fresh.0);
        std::thread::sleep(Duration::from_millis(2));
        end_frame(stage)?;
    }
    Ok(())
}

/// 100 submits with no fence, of a short and a long buffer in turn. It waits only for their timeline semaphore.
pub fn signalled(stage: &Stage<'_>) -> Result<()> {
    let device = &stage.gpu.device;
    let mut kind = vk::SemaphoreTypeCreateInfo::default().semaphore_type(vk::SemaphoreType::TIMELINE);
    // SAFETY: the device has timeline semaphores.
    let timeline =
        [unsafe { device.create_semaphore(&vk::SemaphoreCreateInfo::default().push_next(&mut kind), None) }?];
    for value in 1..=100 {
        let info = vk::CommandBufferBeginInfo::default().flags(Usage::ONE_TIME_SUBMIT);
        let work = stage.record_with(stage.gpu.pool, &info, |open| {
            for _ in 0..1 + value % 2 {
                open.small_dispatch(if value % 2 == 0 { "even" } else { "odd" });
            }
        })?;
        let values = [value];
        let mut signal = vk::TimelineSemaphoreSubmitInfo::default().signal_semaphore_values(&values);
        let batch = vk::SubmitInfo::default().signal_semaphores(&timeline).push_next(&mut signal);
        stage.submit(batch, &[&work], vk::Fence::null())?;
        let wait = vk::SemaphoreWaitInfo::default().semaphores(&timeline).values(&values);
        // SAFETY: the semaphore is a timeline, which the submit signals.
        unsafe { device.wait_semaphores(&wait, u64::MAX) }?;
        stage.gpu.free(work.0);
    }
    // SAFETY: the work that signals it has finished.
    unsafe { device.destroy_semaphore(timeline[0], None) };
    Ok(())
}

/// 30 frames of `count` dispatches of one workgroup, each of which loops `steps` times.
pub fn tiny(stage: &Stage<'_>, count: u32, steps: u32) -> Result<()> {
    for _ in 0..30 {
        let work = stage.record(|open| {
            for _ in 0..count {
                stage.commands.dispatch(open.buffer, 64, steps);
                stage.commands.barrier(open.buffer);
            }
        })?;
        stage.run(&[&work])?;
        stage.gpu.free(work.0);
        end_frame(stage)?;
    }
    Ok(())
}
