//! The calling thread's CPU time for single Vulkan calls. Run plainly and under `record`, it gives what the layer adds.

use anyhow::Result;
use ash::vk;
use gpuscope::clock::CpuTime;
use gpuscope_bench::cost::measure;
use gpuscope_bench::median;
use gpuscope_selftest::vulkan::{Gpu, Instance, Purpose, Scene};
use serde_json::{Value, json};

const SUBMITS: usize = 501;

/// What is submitted: a command buffer with one empty pass.
#[derive(Clone, Copy, PartialEq)]
enum Submit {
    Same,
    Fresh,
    /// A fresh one, between a wait for a semaphore and its signal, as before a present.
    Signalling,
}

struct SubmitCost {
    call_ns: f64,
    /// The wait for its fence, in which the layer reads the results.
    wait_ns: f64,
}

/// Nanoseconds, by the name of the call.
pub fn measure_all() -> Result<Value> {
    let gpu = Gpu::new(Instance::new()?, 0, Purpose::UnawareProgram)?;
    let scene = Scene::new(&gpu)?;
    let pass = median((0..51).map(|_| {
        let (buffer, nanos) = record(&gpu, &scene, 1000);
        gpu.free(buffer);
        nanos
    }));
    let same = submits(&gpu, &scene, Submit::Same)?;
    let fresh = submits(&gpu, &scene, Submit::Fresh)?;
    let signalling = submits(&gpu, &scene, Submit::Signalling)?;

    // SAFETY: the create info is complete.
    let event = unsafe { gpu.device.create_event(&Default::default(), None) }?;
    // SAFETY: freeing a null handle does nothing.
    let host_call = each(|| unsafe { gpu.device.free_memory(vk::DeviceMemory::null(), None) });
    // SAFETY: the event is alive.
    let poll = each(|| _ = unsafe { gpu.device.get_event_status(event) });
    // SAFETY: no command uses the event.
    unsafe { gpu.device.destroy_event(event, None) };
    Ok(json!({
        "pass_ns": pass, "submit_ns": same.call_ns, "fresh_submit_ns": fresh.call_ns,
        "signalling_submit_ns": signalling.call_ns, "wait_ns": same.wait_ns, "host_call_ns": host_call, "poll_ns": poll,
        "clock_read_ns": each(|| _ = std::hint::black_box(CpuTime::now())),
    }))
}

fn each(call: impl Fn()) -> f64 {
    let thousand = || {
        for _ in 0..1000 {
            call();
        }
    };
    median((0..51).map(|_| measure(thousand).1.nanos / 1000.0))
}

/// A command buffer of empty passes, and the time for each.
fn record(gpu: &Gpu, scene: &Scene<'_>, passes: u32) -> (vk::CommandBuffer, f64) {
    let buffer = gpu.begin(Default::default()).unwrap();
    let ((), cost) = measure(|| {
        for _ in 0..passes {
            scene.pass(buffer, scene.target, vk::SubpassContents::INLINE, || ());
        }
    });
    (gpu.end(buffer).unwrap(), cost.nanos / f64::from(passes))
}

fn submits(gpu: &Gpu, scene: &Scene<'_>, kind: Submit) -> Result<SubmitCost> {
    // SAFETY: the create info is complete.
    let semaphore = [unsafe { gpu.device.create_semaphore(&Default::default(), None) }?];
    let mut buffers = [record(gpu, scene, 1).0];
    let (mut calls, mut waits) = (Vec::new(), Vec::new());
    for index in 0..SUBMITS {
        if kind != Submit::Same {
            gpu.free(buffers[0]);
            buffers = [record(gpu, scene, 1).0];
        }
        let mut batch = vk::SubmitInfo::default().command_buffers(&buffers);
        if kind == Submit::Signalling {
            batch = batch.signal_semaphores(&semaphore);
            if index > 0 {
                batch = batch.wait_semaphores(&semaphore).wait_dst_stage_mask(&[vk::PipelineStageFlags::ALL_COMMANDS]);
            }
        }
        // SAFETY: the buffer is executable and not pending, the fence is unsignalled, and each wait has its signal.
        let (submitted, call) = measure(|| unsafe { gpu.device.queue_submit(gpu.queue, &[batch], gpu.fence) });
        submitted?;
        let (waited, wait) = measure(|| gpu.wait());
        waited?;
        calls.push(call.nanos);
        waits.push(wait.nanos);
    }
    gpu.free(buffers[0]);
    // SAFETY: the work that uses it has finished.
    unsafe { gpu.device.destroy_semaphore(semaphore[0], None) };
    Ok(SubmitCost { call_ns: median(calls), wait_ns: median(waits) })
}
