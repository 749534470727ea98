//! The self-test and the demonstration workload on Vulkan.

mod copy;
mod gpu;
mod pipeline_facts;
mod round;
mod scene;

use anyhow::{Context, Result, anyhow};
use ash::vk;
use gpuscope::backend::{CounterDescription, Detail};
use gpuscope::counters::{Counter, CounterSet, DeviceInfo, SamplingPoint};
use gpuscope::{Kind, Session};
use gpuscope_vulkan::Recording;
use gpuscope_vulkan::layer::{PerformanceCounters, Refusal};

pub use gpu::{Gpu, Instance, Purpose};
pub use round::run_round;
pub use scene::{Commands, Rendering, SIDE, Scene, Target};

use crate::checks::{self, Check, SIZES, THREADS, Tested};
use crate::copy_rate;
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

fn performance_counters(instance: &Instance) -> impl Iterator<Item = Option<PerformanceCounters<'_>>> {
    // SAFETY: each device comes from this instance.
    instance
        .physical
        .iter()
        .map(|physical| unsafe { PerformanceCounters::of(&instance.entry, &instance.raw, *physical) })
}

/// For each device, the counters that it describes itself.
pub fn own_counters() -> Result<Vec<Vec<CounterDescription>>> {
    Ok(performance_counters(&Instance::new()?).map(|own| own.map_or(Vec::new(), |own| own.all())).collect())
}

/// Returns the first of `names` that no device has, if there is one. It fails if no device can read them together.
pub fn check_own_counters(names: &[String]) -> Result<Option<String>> {
    let Ok(instance) = Instance::new() else { return Ok(names.first().cloned()) };
    let mut refusals = Vec::new();
    for counters in performance_counters(&instance).flatten() {
        match counters.select(&counters.families(), names) {
            Ok(_) => return Ok(None),
            Err(refusal) => refusals.push(refusal),
        }
    }
    match Refusal::most_telling(refusals, names) {
        Refusal::Unknown(name) => Ok(Some(name)),
        other => Err(anyhow!("{other}")),
    }
}

/// In bytes a second, on the device with this name.
pub fn copy_rate(name: &str) -> Result<f64> {
    let index = devices()?.iter().position(|info| info.name == name).context("no device has that name")?;
    copy::rate(&Gpu::new(Instance::new()?, index, Purpose::Profiler)?)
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
    results.push(if info.sampling_points.contains(&SamplingPoint::Blit) {
        Check::attempt(copy_rate::CHECK, || Ok(copy_rate::finding(copy::rate(&gpu)?)))
    } else {
        Check::unsupported(copy_rate::CHECK, "the device cannot time a transfer")
    });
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
