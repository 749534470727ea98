//! Devices with several queues, an older version or a long chain of features.

use std::ffi::c_void;

use anyhow::{Context, Result, bail, ensure};
use ash::vk;
use gpuscope::{Kind, Session};

use crate::rig::{Order, Rig};

/// Work on the wrapper driver's three families. `request` is one of the ways to ask for a device, each of which needs
/// host query reset turned on differently.
pub fn families(request: &str) -> Result<()> {
    let all_of_1_2 = vk::PhysicalDeviceVulkan12Features::default();
    let reset_off = vk::PhysicalDeviceHostQueryResetFeatures::default();
    let plain = Order { families: 3, ..Order::default() };
    let rig = Rig::new(&match request {
        "plain" => plain,
        "vulkan-1.1" => Order { version: vk::API_VERSION_1_1, ..plain },
        "features-1.2" => Order { features: (&raw const all_of_1_2).cast(), ..plain },
        "reset-off" => Order { features: (&raw const reset_off).cast(), ..plain },
        _ => bail!("there is no request `{request}`"),
    })?;
    let [graphics, compute, transfer] = rig.queues[..] else { bail!("three queues were ordered") };
    rig.set_name(graphics.raw, c"main")?;
    rig.set_name(transfer.raw, c"uploads")?;
    for (queue, name) in [(graphics, c"on graphics"), (compute, c"on compute")] {
        rig.run(queue, |buffer| {
            rig.bind(buffer, rig.pipeline, 1);
            rig.labelled(buffer, name, || rig.dispatch(buffer));
        })?;
    }
    for _ in 0..20 {
        rig.submit(transfer, rig.record(transfer, |buffer| rig.labelled(buffer, c"fresh", || rig.fill(buffer)))?)?;
    }
    let reused = rig.record(transfer, |buffer| rig.labelled(buffer, c"reused", || rig.fill(buffer)))?;
    for _ in 0..20 {
        rig.submit(transfer, reused)?;
        rig.wait(transfer)?;
    }
    Ok(())
}

/// One buffer ten times on the transfer queue with no wait, so that the host cannot reset its queries between runs.
pub fn simultaneous_transfers() -> Result<()> {
    let rig = Rig::new(&Order { families: 3, ..Order::default() })?;
    let transfer = rig.queues[2];
    let again = rig.record_with(transfer, vk::CommandBufferUsageFlags::SIMULTANEOUS_USE, |buffer| rig.fill(buffer))?;
    for _ in 0..10 {
        rig.submit(transfer, again)?;
    }
    rig.wait(transfer)
}

/// Three submits through the library's `queue_submit2`, on a device that has only `vkQueueSubmit2KHR`.
pub fn submit2_khr(session: Option<&Session>) -> Result<()> {
    let features = vk::PhysicalDeviceSynchronization2Features::default().synchronization2(true);
    let rig = Rig::new(&Order {
        version: vk::API_VERSION_1_1,
        extensions: &[ash::khr::synchronization2::NAME],
        features: (&raw const features).cast(),
        session,
        ..Order::default()
    })?;
    let profiler = rig.profiler.as_ref().context("this scenario needs the library")?;
    let queue = rig.queues[0];
    let mut recorded = None;
    let buffer = rig.record(queue, |buffer| {
        // SAFETY: the buffer has just begun, and is submitted below with this recording.
        let mut recording = unsafe { profiler.record(buffer, 0) };
        rig.bind(buffer, rig.pipeline, 1);
        recording.scope(Kind::Compute, "work", |_| rig.dispatch(buffer));
        recorded = Some(recording.finish());
    })?;
    let recorded = recorded.context("the buffer was recorded")?;
    let buffers = [vk::CommandBufferSubmitInfo::default().command_buffer(buffer)];
    let batches = [vk::SubmitInfo2::default().command_buffer_infos(&buffers)];
    for _ in 0..3 {
        // SAFETY: the buffer is executable and not pending, and `recorded` describes it.
        unsafe { profiler.queue_submit2(queue.raw, &batches, vk::Fence::null(), &[&recorded]) }?;
        rig.wait(queue)?;
    }
    Ok(())
}

/// One dispatch on a device whose chain has `structures` before `VkPhysicalDeviceFeatures2`, with every feature off.
/// Each word of `structures` is `TYPE:SIZE`.
pub fn feature_chain(structures: &str) -> Result<()> {
    let last = vk::PhysicalDeviceFeatures2::default();
    let mut head: *const c_void = (&raw const last).cast();
    let mut links = Vec::new();
    for structure in structures.split_whitespace() {
        let (tag, size) = structure.split_once(':').context("a structure is TYPE:SIZE")?;
        let mut words = vec![0u64; size.parse::<usize>()?.div_ceil(8)];
        words[0] = tag.parse()?;
        words[1] = head as u64;
        head = words.as_ptr().cast();
        links.push(words);
    }
    let before = links.clone();
    let rig = Rig::new(&Order { features: head, ..Order::default() })?;
    let untouched = std::hint::black_box(&links) == &before
        && std::hint::black_box(&last).features.pipeline_statistics_query == vk::FALSE;
    ensure!(untouched, "the program's own chain was changed");
    rig.run(rig.queues[0], |buffer| {
        rig.bind(buffer, rig.pipeline, 1);
        rig.labelled(buffer, c"count", || rig.dispatch(buffer));
    })
}
