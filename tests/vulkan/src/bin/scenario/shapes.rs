//! The ways in which a program can record and submit work.

use std::time::Duration;

use anyhow::{Result, ensure};
use ash::vk::{self, CommandBufferUsageFlags as Usage, RenderingFlags, SubpassContents};
use gpuscope::Kind;
use gpuscope::clock::CpuTime;
use gpuscope_selftest::checks::{SIZES, THREADS};
use gpuscope_selftest::vulkan::{Gpu, Instance, Purpose, Rendering, Scene};

use crate::stage::{Stage, recorded};

/// A render pass, then dispatches sized 1:4:2. Prints the CPU times around the last of three runs.
pub fn sized(stage: &Stage<'_>, unit: u32) -> Result<()> {
    let done = stage.record(|open| {
        stage.commands.render_pass(open.buffer, 1);
        for (size, name) in &SIZES {
            open.dispatch(name, THREADS / 4, size * unit);
        }
    })?;
    stage.run_warm(&[&done])
}

pub fn counted(stage: &Stage<'_>) -> Result<()> {
    stage.run(&[&stage.record(|open| {
        open.dispatch("count", THREADS, 1);
        open.scope(Kind::Render, "cover", |open| stage.commands.render_pass(open.buffer, 1));
    })?])
}

/// Two dispatches, of which the first has `factor` times the threads.
pub fn pair(stage: &Stage<'_>, factor: u64) -> Result<()> {
    stage.run(&[&stage.record(|open| {
        for (name, size) in [("varied", factor), ("fixed", 1)] {
            open.dispatch(name, size * THREADS, 1);
        }
    })?])
}

/// One small dispatch every 10 ms.
pub fn steady(stage: &Stage<'_>, rounds: u32) -> Result<()> {
    let done = stage.record(|open| open.small_dispatch("tick"))?;
    for _ in 0..rounds {
        stage.run(&[&done])?;
        std::thread::sleep(Duration::from_millis(10));
    }
    Ok(())
}

/// Like [`steady`], but with no wait until the end, so that the profiler's own thread is the first to see results.
pub fn unattended(stage: &Stage<'_>, rounds: u32) -> Result<()> {
    let done = stage.record(|open| open.small_dispatch("tick"))?;
    for round in 1..rounds {
        stage.submit(Default::default(), &[&done], vk::Fence::null())?;
        std::thread::sleep(Duration::from_millis(if round % 10 == 0 { 150 } else { 1 }));
    }
    stage.run(&[&done])
}

pub fn secondaries(stage: &Stage<'_>) -> Result<()> {
    let target = stage.commands.target;
    let outside = vk::CommandBufferInheritanceInfo::default();
    let info = vk::CommandBufferBeginInfo::default().flags(Usage::SIMULTANEOUS_USE).inheritance_info(&outside);
    let repeated = stage.record_with(stage.gpu.pool, &info, |open| open.dispatch("repeated", THREADS, 1))?;
    let inside = outside.render_pass(target.pass);
    let info = info.flags(Usage::RENDER_PASS_CONTINUE).inheritance_info(&inside);
    let draws = stage.record_with(stage.gpu.pool, &info, |open| {
        open.scope(Kind::Scope, "draws", |open| stage.commands.draw(open.buffer, target, 1));
    })?;
    let primary = stage.record_with(stage.gpu.pool, &Default::default(), |open| {
        if let Some(recording) = &mut open.recording {
            recording.set_statistics(false);
        }
        open.scope(Kind::Scope, "outer", |open| open.execute(&[&repeated, &repeated]));
        open.scope(Kind::Render, "pass", |open| {
            stage
                .commands
                .pass(open.buffer, target, SubpassContents::SECONDARY_COMMAND_BUFFERS, || open.execute(&[&draws]));
        });
        open.execute(&[&repeated]);
    })?;
    for _ in 0..2 {
        stage.run(&[&primary])?;
    }
    Ok(())
}

pub fn multiview(stage: &Stage<'_>) -> Result<()> {
    let target = stage.scene.new_target(0b11, Rendering::PassObject)?;
    stage.run(&[&stage.record(|open| {
        open.scope(Kind::Render, "stereo", |open| {
            if let Some(recording) = &mut open.recording {
                recording.set_view_mask(0b11);
            }
            stage.commands.pass(open.buffer, target, SubpassContents::INLINE, || {
                for _ in 0..40 {
                    open.scope(Kind::Scope, "eyes", |open| stage.commands.draw(open.buffer, target, 1));
                }
            });
            if let Some(recording) = &mut open.recording {
                recording.set_view_mask(0);
            }
        });
    })?])
}

/// What stands between two parts of a suspended pass.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum BetweenParts {
    Nothing,
    /// Vulkan forbids this.
    Barrier,
}

/// One pass in two parts within a buffer, and one in three parts over four buffers.
pub fn suspend(stage: &Stage<'_>, between: BetweenParts) -> Result<()> {
    let target = stage.scene.new_target(0, Rendering::Dynamic)?;
    let part = |buffer, flags| stage.commands.rendering(buffer, target, flags, 1);
    let first = stage.record(|open| {
        open.scope(Kind::Scope, "within", |open| {
            part(open.buffer, RenderingFlags::SUSPENDING);
            part(open.buffer, RenderingFlags::RESUMING);
        });
        stage.gpu.push_label(open.buffer, b"across");
        part(open.buffer, RenderingFlags::SUSPENDING);
    })?;
    let empty = stage.record(|open| {
        if between == BetweenParts::Barrier {
            stage.commands.barrier(open.buffer);
        }
    })?;
    let middle = stage.record(|open| {
        stage.gpu.labelled(open.buffer, b"middle", || {
            part(open.buffer, RenderingFlags::RESUMING | RenderingFlags::SUSPENDING)
        });
    })?;
    let last = stage.record(|open| {
        part(open.buffer, RenderingFlags::RESUMING);
        stage.gpu.pop_label(open.buffer);
    })?;
    // Mesa 22.3 crashes on a label that follows the end of another buffer's label, so this needs its own buffer.
    let after = stage.record(|open| open.small_dispatch("after"))?;
    for _ in 0..3 {
        stage.run(&[&first, &empty, &middle, &last, &after])?;
    }
    Ok(())
}

/// One buffer three times in a batch, in ten submits with no wait between them.
pub fn simultaneous(stage: &Stage<'_>) -> Result<()> {
    let done = stage.record(|open| open.small_dispatch("again"))?;
    for _ in 0..9 {
        stage.submit(Default::default(), &[&done, &done, &done], vk::Fence::null())?;
    }
    stage.run(&[&done, &done, &done])
}

pub fn submit2(stage: &Stage<'_>) -> Result<()> {
    let first = stage.record(|open| open.small_dispatch("first"))?;
    let second = stage.record(|open| open.small_dispatch("second"))?;
    let infos =
        [first.0, second.0, first.0].map(|buffer| vk::CommandBufferSubmitInfo::default().command_buffer(buffer));
    let batches = [&infos[..2], &[], &infos[2..]].map(|infos| vk::SubmitInfo2::default().command_buffer_infos(infos));
    // SAFETY: the buffers are executable and allow simultaneous use.
    unsafe {
        match stage.profiler {
            Some(profiler) => {
                profiler.queue_submit2(stage.gpu.queue, &batches, stage.gpu.fence, &recorded(&[&first, &second]))
            }
            None => stage.gpu.device.queue_submit2(stage.gpu.queue, &batches, stage.gpu.fence),
        }
    }?;
    stage.gpu.wait()?;
    // A device mask for each command buffer must stay that, however many are added.
    let mut group = vk::DeviceGroupSubmitInfo::default().command_buffer_device_masks(&[1]);
    let mut protection = vk::ProtectedSubmitInfo::default();
    stage.submit(
        vk::SubmitInfo::default().push_next(&mut group).push_next(&mut protection),
        &[&second],
        stage.gpu.fence,
    )?;
    stage.gpu.wait()
}

/// Four threads record 5 buffers of 20 dispatches each.
pub fn threads(stage: &Stage<'_>) -> Result<()> {
    let shared = stage.shared;
    let device = &stage.gpu.device;
    let record = |thread: usize| {
        let pool = shared.gpu.new_pool()?;
        let one = |_| {
            shared.record_with(pool, &Default::default(), |open| {
                for _ in 0..20 {
                    open.small_dispatch(&format!("thread {thread}"));
                }
            })
        };
        anyhow::Ok((pool, (0..5).map(one).collect::<Result<Vec<_>>>()?))
    };
    let results = std::thread::scope(|scope| {
        [0, 1, 2, 3].map(|n| scope.spawn(move || record(n))).map(|thread| thread.join().unwrap())
    });
    for result in results {
        let (pool, buffers) = result?;
        stage.run(&buffers.iter().collect::<Vec<_>>())?;
        // SAFETY: its buffers have finished.
        unsafe { device.destroy_command_pool(pool, None) };
    }
    Ok(())
}

/// Work waits on a semaphore that the host signals only after more submits. Prints when it did.
pub fn timeline(stage: &Stage<'_>) -> Result<()> {
    let gated = stage.record(|open| open.small_dispatch("gated"))?;
    let later = stage.record(|open| open.small_dispatch("later"))?;
    let gate = stage.submit_gated(&[&gated], vk::Fence::null())?;
    for _ in 0..19 {
        stage.submit(Default::default(), &[&later], vk::Fence::null())?;
    }
    stage.submit(Default::default(), &[&later], stage.gpu.fence)?;
    if let Some(profiler) = stage.profiler {
        profiler.poll();
    }
    std::thread::sleep(Duration::from_millis(200));
    println!("{}", CpuTime::now().as_nanos());
    // SAFETY: the semaphore is a timeline at 0, and is destroyed after the work that waits on it.
    unsafe {
        stage.gpu.device.signal_semaphore(&vk::SemaphoreSignalInfo::default().semaphore(gate).value(1))?;
        stage.gpu.wait().map(|()| stage.gpu.device.destroy_semaphore(gate, None))
    }
}

/// The program counts and times a dispatch itself, and checks its own results.
pub fn own_queries(_: &Stage<'_>) -> Result<()> {
    let gpu = Gpu::new(Instance::new()?, 0, Purpose::Profiler)?;
    let scene = Scene::new(&gpu)?;
    let device = &gpu.device;
    let buffer = gpu.begin(Usage::empty())?;
    let info = vk::QueryPoolCreateInfo::default().query_count(1);
    let counting = info.query_type(vk::QueryType::PIPELINE_STATISTICS);
    let counting = counting.pipeline_statistics(vk::QueryPipelineStatisticFlags::COMPUTE_SHADER_INVOCATIONS);
    // SAFETY: the device has statistics queries.
    let pools = unsafe {
        [
            device.create_query_pool(&counting, None)?,
            device.create_query_pool(&info.query_type(vk::QueryType::TIMESTAMP), None)?,
        ]
    };
    // SAFETY: the buffer is recording, and each query is reset first.
    unsafe {
        for pool in &pools {
            device.cmd_reset_query_pool(buffer, *pool, 0, 1);
        }
        device.cmd_begin_query(buffer, pools[0], 0, vk::QueryControlFlags::empty());
        gpu.labelled(buffer, b"own", || scene.dispatch(buffer, THREADS, 1));
        device.cmd_end_query(buffer, pools[0], 0);
        device.cmd_write_timestamp(buffer, vk::PipelineStageFlags::BOTTOM_OF_PIPE, pools[1], 0);
    }
    let before = CpuTime::now().as_nanos();
    let mut values = [[0u64]; 2];
    gpu.run(&[gpu.end(buffer)?])?;
    for (pool, value) in pools.into_iter().zip(&mut values) {
        // SAFETY: the work has finished.
        unsafe {
            device.get_query_pool_results(
                pool,
                0,
                value,
                vk::QueryResultFlags::TYPE_64 | vk::QueryResultFlags::WAIT,
            )?;
            device.destroy_query_pool(pool, None);
        }
    }
    ensure!(values[0] == [THREADS] && values[1][0] > before, "the program's own queries gave {values:?}");
    Ok(())
}

/// Label regions over several submits and on the queue itself, an empty one, and one that is never closed.
pub fn regions(stage: &Stage<'_>) -> Result<()> {
    let gpu = stage.gpu;
    let labels = stage.gpu.labels.as_ref().unwrap();
    let opening = stage.record(|open| {
        gpu.labelled(open.buffer, b"empty", || ());
        gpu.push_label(open.buffer, b"long");
        open.small_dispatch("first");
    })?;
    let closing = stage.record(|open| {
        open.small_dispatch("second");
        gpu.pop_label(open.buffer);
    })?;
    // SAFETY: this thread holds the queue.
    unsafe { labels.queue_begin_debug_utils_label(gpu.queue, &vk::DebugUtilsLabelEXT::default().label_name(c"queue")) };
    for done in [&opening, &closing] {
        stage.run(&[done])?;
    }
    // SAFETY: this thread holds the queue, which has an open label.
    unsafe { labels.queue_end_debug_utils_label(gpu.queue) };
    stage.run(&[&stage.record(|open| gpu.push_label(open.buffer, b"open"))?])
}

/// Work with no name at all, then with a named pipeline, then under two labels that are not UTF-8.
pub fn names(stage: &Stage<'_>) -> Result<()> {
    let gpu = stage.gpu;
    let commands = stage.commands;
    stage.run(&[&stage.record(|open| {
        commands.dispatch(open.buffer, 64, 1);
        commands.render_pass(open.buffer, 1);
        commands.barrier(open.buffer);
        // SAFETY: the buffer is recording outside a pass.
        unsafe { gpu.device.cmd_fill_buffer(open.buffer, commands.values, 0, 64, 0) };
    })?])?;
    let name = vk::DebugUtilsObjectNameInfoEXT::default().object_handle(commands.compute).object_name(c"spin");
    // SAFETY: the pipeline is alive.
    unsafe { gpu.labels.as_ref().unwrap().set_debug_utils_object_name(&name) }?;
    stage.run(&[&stage.record(|open| {
        commands.dispatch(open.buffer, 64, 1);
        gpu.labelled(open.buffer, b"bad \xff byte", || commands.dispatch(open.buffer, 64, 1));
        gpu.labelled(open.buffer, b"bad \xfe byte", || commands.dispatch(open.buffer, 64, 1));
    })?])
}

/// Invalid on purpose: two writes to the same bytes with no barrier between them.
pub fn hazard(stage: &Stage<'_>) -> Result<()> {
    stage.run(&[&stage.record(|open| {
        for value in [1, 2] {
            // SAFETY: the buffer is recording outside a pass, and nothing reads the bytes.
            unsafe { stage.gpu.device.cmd_fill_buffer(open.buffer, stage.commands.values, 0, 64, value) };
        }
    })?])
}
