//! Programs whose work a GPU can overlap. Their times are meant for the wrapper driver's model.

use std::ffi::CStr;

use anyhow::Result;
use ash::vk;
use gpuscope::Kind;

use crate::rig::{Order, Rig, SPIN};
use crate::stage::with_stage;

const STEPS: usize = 12;

/// A name for the one pipeline, and a number of workgroups.
fn dispatch(rig: &Rig, buffer: vk::CommandBuffer, name: &CStr, groups: u32) {
    rig.set_name(rig.pipeline, name).expect("the pipeline takes a name");
    launch(rig, buffer, rig.pipeline, groups);
}

fn launch(rig: &Rig, buffer: vk::CommandBuffer, pipeline: vk::Pipeline, groups: u32) {
    rig.bind(buffer, pipeline, 1);
    // SAFETY: the buffer is recording outside a pass, after `bind`.
    unsafe { rig.device.cmd_dispatch(buffer, groups, 1, 1) };
}

fn named_pipeline(rig: &Rig, name: &CStr) -> Result<vk::Pipeline> {
    let pipeline = rig.with_shader(vk::ShaderStageFlags::COMPUTE, SPIN, |shader| {
        rig.compute_pipeline(vk::ComputePipelineCreateInfo::default().stage(shader))
    })?;
    rig.set_name(pipeline, name)?;
    Ok(pipeline)
}

/// One dispatch of so many workgroups in each step.
pub fn one_kernel(groups: u32) -> Result<()> {
    let rig = Rig::new(&Order::default())?;
    (0..STEPS).try_for_each(|_| rig.run(rig.queues[0], |buffer| dispatch(&rig, buffer, c"kernel", groups)))
}

/// Three labelled products with no barrier between them, and then one kernel alone. `form` is `plain`, `reversed`,
/// `parted` for a barrier after the first, or `buffers` for a command buffer for each.
pub fn attention(form: &str) -> Result<()> {
    let rig = Rig::new(&Order::default())?;
    let queue = rig.queues[0];
    let (wide, narrow) = (named_pipeline(&rig, c"wide")?, named_pipeline(&rig, c"narrow")?);
    let mut products = [(c"q", wide, 8000), (c"k", narrow, 2000), (c"v", narrow, 2000)];
    if form == "reversed" {
        products.reverse();
    }
    let product =
        |buffer, (label, pipeline, groups)| rig.labelled(buffer, label, || launch(&rig, buffer, pipeline, groups));
    let finish = |buffer| {
        rig.barrier(buffer);
        rig.labelled(buffer, c"mix", || dispatch(&rig, buffer, c"softmax", 4000));
    };
    let mut buffers = Vec::new();
    if form == "buffers" {
        for one in products {
            let buffer = rig.record(queue, |buffer| product(buffer, one))?;
            rig.set_name(buffer, one.0)?;
            buffers.push(buffer);
        }
        buffers.push(rig.record(queue, finish)?);
    } else {
        buffers.push(rig.record(queue, |buffer| {
            for (index, one) in products.into_iter().enumerate() {
                product(buffer, one);
                if form == "parted" && index == 0 {
                    rig.barrier(buffer);
                }
            }
            finish(buffer);
        })?);
    }
    for _ in 0..STEPS {
        let batch = vk::SubmitInfo::default().command_buffers(&buffers);
        // SAFETY: the buffers are executable and not pending, and only this thread uses the queue.
        unsafe { rig.device.queue_submit(queue.raw, &[batch], vk::Fence::null()) }?;
        rig.wait(queue)?;
    }
    for pipeline in [wide, narrow] {
        // SAFETY: the queue is idle.
        unsafe { rig.device.destroy_pipeline(pipeline, None) };
    }
    Ok(())
}

/// A dispatch that loops `rounds` times and that no barrier awaits, and then three passes with labels inside.
pub fn passes_after_a_dispatch(rounds: u32) -> Result<()> {
    with_stage(None, |stage| {
        let (gpu, scene) = (stage.shared.gpu, stage.scene);
        let frame = stage.shared.record(|open| {
            let buffer = open.buffer;
            open.scope(Kind::Compute, "cull", |_| scene.dispatch(buffer, 64, rounds));
            for name in ["shadow", "light", "post"] {
                open.scope(Kind::Render, name, |_| {
                    scene.pass(buffer, scene.target, vk::SubpassContents::INLINE, || {
                        gpu.push_label(buffer, b"draws");
                        scene.draw(buffer, scene.target, 20);
                        gpu.pop_label(buffer);
                    });
                });
            }
        })?;
        (0..STEPS).try_for_each(|_| stage.shared.run(&[&frame]))
    })
}

/// Short dispatches, each followed by a barrier.
pub fn barriers() -> Result<()> {
    let rig = Rig::new(&Order::default())?;
    for _ in 0..STEPS {
        rig.run(rig.queues[0], |buffer| {
            for _ in 0..100 {
                dispatch(&rig, buffer, c"short", 1);
                rig.barrier(buffer);
            }
        })?;
    }
    Ok(())
}

/// A long kernel on the graphics queue, and beside it one of half its length on the compute queue.
pub fn two_queues() -> Result<()> {
    let rig = Rig::new(&Order { families: 2, ..Order::default() })?;
    let long = rig.record(rig.queues[0], |buffer| dispatch(&rig, buffer, c"long", 400_000))?;
    let beside = rig.record(rig.queues[1], |buffer| dispatch(&rig, buffer, c"beside", 200_000))?;
    for _ in 0..STEPS {
        rig.submit(rig.queues[0], long)?;
        rig.submit(rig.queues[1], beside)?;
        rig.wait(rig.queues[0])?;
        rig.wait(rig.queues[1])?;
    }
    Ok(())
}

/// Short submits that are all made at once. Each signals a semaphore, for which the next waits: on the same queue, or with
/// `alternates` on the other.
pub fn chain(alternates: bool) -> Result<()> {
    let rig = Rig::new(&Order { families: 2, ..Order::default() })?;
    let mut semaphores = Vec::new();
    for index in 0..100 {
        let queue = rig.queues[if alternates { index % 2 } else { 0 }];
        let once = vk::CommandBufferUsageFlags::ONE_TIME_SUBMIT;
        let buffers = [rig.record_with(queue, once, |buffer| dispatch(&rig, buffer, c"link", 1))?];
        // SAFETY: the create info is complete.
        semaphores.push(unsafe { rig.device.create_semaphore(&Default::default(), None) }?);
        let (waits, stages) = (&semaphores[index.saturating_sub(1)..index], [vk::PipelineStageFlags::ALL_COMMANDS]);
        let batch = vk::SubmitInfo::default()
            .wait_dst_stage_mask(&stages)
            .wait_semaphores(waits)
            .command_buffers(&buffers)
            .signal_semaphores(&semaphores[index..]);
        // SAFETY: the buffer is executable, each semaphore is signalled and awaited once, and one thread submits.
        unsafe { rig.device.queue_submit(queue.raw, &[batch], vk::Fence::null()) }?;
    }
    Ok(())
}

/// Two threads submit to one queue with no lock. One waits for its fences, and the other until the queue is idle.
pub fn race() -> Result<()> {
    const SUBMITS: usize = 1000;
    let rig = Rig::new(&Order { extensions: &[c"VK_KHR_internally_synchronized_queues"], ..Order::default() })?;
    let (device, queue) = (&rig.device, rig.queues[0]);
    let mut buffers = Vec::new();
    for _ in 0..2 * SUBMITS {
        buffers.push(rig.record(queue, |buffer| {
            rig.bind(buffer, rig.pipeline, 1);
            rig.dispatch(buffer);
        })?);
    }
    let submit_all = |buffers: &[vk::CommandBuffer], fence: vk::Fence| -> Result<()> {
        for buffer in buffers.chunks(1) {
            // SAFETY: the queue synchronizes itself, the buffer is executable, and the fence is null or this thread's.
            unsafe {
                device.queue_submit(queue.raw, &[vk::SubmitInfo::default().command_buffers(buffer)], fence)?;
                if fence == vk::Fence::null() {
                    device.queue_wait_idle(queue.raw)?;
                } else {
                    device.wait_for_fences(&[fence], true, u64::MAX)?;
                    device.reset_fences(&[fence])?;
                }
            }
        }
        Ok(())
    };
    // SAFETY: the create info is complete.
    let fence = unsafe { device.create_fence(&Default::default(), None) }?;
    std::thread::scope(|scope| {
        let other = scope.spawn(|| submit_all(&buffers[..SUBMITS], fence));
        submit_all(&buffers[SUBMITS..], vk::Fence::null()).and(other.join().expect("the thread does not panic"))
    })
}
