//! The self-test and the demonstration workload on Vulkan.

mod gpu;
mod pipeline_facts;
mod round;
mod scene;

use anyhow::Result;
use ash::vk;
use gpuscope::backend::Detail;
use gpuscope::counters::{Counter, CounterSet, DeviceInfo};
use gpuscope::{Kind, Session};
use gpuscope_vulkan::Recording;

pub use gpu::{Gpu, Instance, Purpose};
pub use round::run_round;
pub use scene::{Commands, Rendering, SIDE, Scene, Target};

use crate::checks::{self, Check, SIZES, THREADS, Tested};
use crate::workload::{WORKLOAD_COMPUTE_PASSES, WORKLOAD_FRAMES, WORKLOAD_RENDER_PASSES};

/// The size of each of the workload's compute passes, and of each of its render passes.
const WORKLOAD_THREADS: [u64; 2] = [THREADS, THREADS / 4];
const WORKLOAD_STEPS: [u32; 2] = [20, 80];

pub fn devices() -> Result<Vec<DeviceInfo>> {
    let instance = Instance::new()?;
    // SAFETY: each device comes from this instance.
    Ok(instance
        .physical
        .iter()
        .map(|physical| unsafe { gpuscope_vulkan::discover(&instance.raw, *physical) })
        .collect())
}

pub fn test_devices() -> Result<Vec<Tested>> {
    let test = |(index, info): (usize, DeviceInfo)| {
        let checks = test_device(index, &info).unwrap_or_else(|error| vec![Check::failed("the device opens", &error)]);
        Tested { info, checks }
    };
    Ok(devices()?.into_iter().enumerate().map(test).collect())
}

fn test_device(index: usize, info: &DeviceInfo) -> Result<Vec<Check>> {
    if !info.has_set(CounterSet::Timestamp) {
        return Ok(vec![Check::unsupported("timestamps", checks::why_missing(info, "timestamp"))]);
    }
    let gpu = Gpu::new(Instance::new()?, index, Purpose::Profiler)?;
    let scene = Scene::new(&gpu)?;
    let session = Session::builder().counters([CounterSet::Statistic]).build()?;
    // SAFETY: each round waits for its work, and the profiler is dropped before `gpu`.
    let profiler = unsafe { gpu.profiler(&session) };
    let run = |record: &dyn Fn(vk::CommandBuffer, &mut Recording)| run_round(&gpu, &profiler, &session, record);

    let mut rounds = Vec::new();
    let dispatches = |unit: u32| {
        run(&|buffer, recording| {
            // Some drivers go wrong only once a render pass has run.
            scene.render_pass(buffer, 1);
            for (size, name) in SIZES {
                recording.scope(Kind::Compute, name, |_| scene.dispatch(buffer, THREADS / 4, size * unit));
                scene.barrier(buffer);
            }
        })
    };
    let passes = |unit: u32| {
        run(&|buffer, recording| {
            for (size, name) in SIZES {
                recording.scope(Kind::Render, name, |_| scene.render_pass(buffer, size * unit));
                scene.barrier(buffer);
            }
        })
    };
    let empty_scopes = |_, recording: &mut Recording| {
        for _ in 0..checks::FLOOR_SPANS {
            recording.scope(Kind::Compute, checks::FLOOR, |_| ());
        }
    };
    let mut results = vec![
        Check::attempt("dispatches sized 1:4:2", || checks::proportions(Kind::Compute, &mut rounds, dispatches)),
        Check::attempt("render passes sized 1:4:2", || checks::proportions(Kind::Render, &mut rounds, passes)),
        checks::causality(&rounds),
        Check::attempt("the floor, a span with no work", || checks::floor(&run(&empty_scopes)?)),
    ];
    results.extend(pipeline_facts::checks(&gpu, &scene, info));
    if !info.has_set(CounterSet::Statistic) {
        results.push(Check::unsupported("invocation counts", checks::why_missing(info, "statistic")));
        return Ok(results);
    }
    let round = run(&|buffer, recording| {
        recording.scope(Kind::Compute, "counted", |_| scene.dispatch(buffer, THREADS, 1));
        recording.scope(Kind::Render, "counted", |_| scene.render_pass(buffer, 1));
    })?;
    let pixels = u64::from(SIDE * SIDE);
    for (name, kind, counter, allowed) in [
        ("compute invocations", Kind::Compute, Counter::ComputeInvocations, THREADS..=THREADS),
        ("input vertices", Kind::Render, Counter::InputVertices, 3..=3),
        // Helper lanes along a triangle's edges may count.
        ("fragment invocations", Kind::Render, Counter::FragmentInvocations, pixels..=pixels + pixels / 10),
    ] {
        results.push(Check::attempt(name, || Ok(checks::counted(round.find(kind, "counted")?, counter, allowed))));
    }
    Ok(results)
}

pub fn workload_spans_per_compute_pass(_: Detail) -> usize {
    1
}

/// A few frames of labelled passes on the first device.
pub fn run_workload() -> Result<()> {
    let gpu = Gpu::new(Instance::new()?, 0, Purpose::UnawareProgram)?;
    let scene = Scene::new(&gpu)?;
    let buffer = gpu.begin(vk::CommandBufferUsageFlags::empty())?;
    for pass in 0..WORKLOAD_COMPUTE_PASSES.len() {
        let compute = WORKLOAD_COMPUTE_PASSES[pass].as_bytes();
        gpu.labelled(buffer, compute, || scene.dispatch(buffer, WORKLOAD_THREADS[pass], 20));
        scene.barrier(buffer);
        let render = WORKLOAD_RENDER_PASSES[pass].as_bytes();
        gpu.labelled(buffer, render, || scene.render_pass(buffer, WORKLOAD_STEPS[pass]));
        scene.barrier(buffer);
    }
    gpu.end(buffer)?;
    for _ in 0..WORKLOAD_FRAMES {
        gpu.run(&[buffer])?;
    }
    Ok(())
}
