//! The self-test and the demonstration workload on Metal.

mod bench;
mod chain;
mod copy;
mod device_checks;
mod direct;
mod scene;

use anyhow::{Context, Result, ensure};
use gpuscope::backend::CounterDescription;
use gpuscope::counters::{CounterSet, DeviceInfo};
use gpuscope_metal::Counters;
use objc2::rc::{Retained, autoreleasepool};
use objc2::runtime::ProtocolObject as Object;
use objc2_foundation::{NSArray, NSString};
use objc2_metal::*;

pub use bench::Bench;
pub use chain::{CHAIN_DISPATCHES, CHAIN_LABEL};
pub use scene::{SIDE, Scene, size};

use crate::checks::{Check, THREADS, Tested};
use crate::copy_rate;
use crate::workload::{WORKLOAD_COMPUTE_PASSES, WORKLOAD_FRAMES, WORKLOAD_RENDER_PASSES};

/// The size of each of the workload's compute passes, and of each of its render passes.
const WORKLOAD_THREADS: [u64; 2] = [4 * THREADS, THREADS];
const WORKLOAD_INSTANCES: [u32; 2] = [8, 32];
const WORKLOAD_DISPATCHES: usize = 2;

pub fn all_devices() -> Result<Vec<Retained<Object<dyn MTLDevice>>>> {
    // `objc2-metal` calls this only on macOS, and the stand-in has it too.
    unsafe extern "C-unwind" {
        fn MTLCopyAllDevices() -> *mut NSArray<Object<dyn MTLDevice>>;
    }
    let devices = autoreleasepool(|_| {
        // SAFETY: the function gives an array that the caller owns.
        unsafe { Retained::from_raw(MTLCopyAllDevices()) }.map(|list| list.to_vec()).unwrap_or_default()
    });
    ensure!(!devices.is_empty(), "Metal lists no device. In a virtual machine or a sandbox, allow access to the GPU");
    Ok(devices)
}

pub fn devices() -> Result<Vec<DeviceInfo>> {
    Ok(all_devices()?.iter().map(|device| Counters::of(device).info().clone()).collect())
}

fn check_copy_rate(bench: &Bench) -> Check {
    if !bench.counters.info().has_set(CounterSet::Timestamp) {
        return Check::unsupported(copy_rate::CHECK, "the device cannot time a transfer");
    }
    Check::attempt(copy_rate::CHECK, || Ok(copy_rate::finding(copy::rate(bench)?)))
}

/// Metal gives only the names of a vendor's counters, and those are in each `DeviceInfo`.
pub fn own_counters() -> Result<Vec<Vec<CounterDescription>>> {
    Ok(vec![Vec::new(); all_devices()?.len()])
}

/// Returns the first of `names` if no device has it, and fails if one has.
pub fn check_own_counters(names: &[String]) -> Result<Option<String>> {
    let Some(name) = names.first() else { return Ok(None) };
    let sets = devices().unwrap_or_default().into_iter().flat_map(|info| info.counter_sets);
    let is_listed =
        sets.flat_map(|set| set.counters.into_iter().chain([set.name])).any(|own| own.eq_ignore_ascii_case(name));
    ensure!(
        !is_listed,
        "Metal lists `{name}`, but does not say how its samples are laid out, so it cannot be read. Leave it out"
    );
    Ok(Some(name.clone()))
}

/// In bytes a second, on the device with this name.
pub fn copy_rate(name: &str) -> Result<f64> {
    let device = all_devices()?.into_iter().find(|device| Counters::of(device).info().name == name);
    autoreleasepool(|_| copy::rate(&Bench::new(&*device.context("no device has that name")?)?))
}

pub fn test_devices() -> Result<Vec<Tested>> {
    let mut tested = Vec::new();
    for device in all_devices()? {
        let checks = autoreleasepool(|_| match Bench::new(&device) {
            Ok(bench) => [device_checks::run_all(&bench), vec![check_copy_rate(&bench)]].concat(),
            Err(error) => vec![Check::failed("the device opens", &error)],
        });
        tested.push(Tested { info: Counters::of(&device).info().clone(), checks });
    }
    Ok(tested)
}

pub fn workload_spans_per_compute_pass(detail: gpuscope::backend::Detail) -> usize {
    if detail >= gpuscope::backend::Detail::Dispatches { WORKLOAD_DISPATCHES } else { 1 }
}

/// Dependent kernels on the first device, which fail if they run out of order.
pub fn run_chain() -> Result<()> {
    chain::run_repeatedly(&all_devices()?[0])
}

/// A few frames of labelled passes on the first device.
pub fn run_workload() -> Result<()> {
    let scene = autoreleasepool(|_| Scene::new(&all_devices()?[0]))?;
    for _ in 0..WORKLOAD_FRAMES {
        autoreleasepool(|_| run_frame(&scene))?;
    }
    Ok(())
}

fn run_frame(scene: &Scene) -> Result<()> {
    let commands = scene.commands()?;
    for pass in 0..WORKLOAD_COMPUTE_PASSES.len() {
        let encoder = commands.computeCommandEncoder().context("no compute encoder")?;
        encoder.setLabel(Some(&NSString::from_str(WORKLOAD_COMPUTE_PASSES[pass])));
        // Bound once, so that a split encoder has state to carry over.
        scene.bind(&encoder);
        for _ in 0..WORKLOAD_DISPATCHES {
            encoder.dispatchThreadgroups_threadsPerThreadgroup(size(WORKLOAD_THREADS[pass] / 64), size(64));
        }
        encoder.endEncoding();

        let encoder = commands.renderCommandEncoderWithDescriptor(&scene.render_pass()).context("no render encoder")?;
        encoder.setLabel(Some(&NSString::from_str(WORKLOAD_RENDER_PASSES[pass])));
        scene.draw(&encoder, WORKLOAD_INSTANCES[pass]);
        encoder.endEncoding();
    }
    commands.commit();
    commands.waitUntilCompleted();
    ensure!(commands.status() == MTLCommandBufferStatus::Completed, "a command buffer failed");
    Ok(())
}
