//! What `gpuscope record` costs: vkcube's run time beside Mesa's overlay layer, and the CPU time added to calls.

use std::process::Command;

use ash::vk;
use gpuscope::clock::CpuTime;
use gpuscope_bench::cost::measure;
use gpuscope_bench::{has_flag, median, publish, timed};
use gpuscope_report::document::{Document, Table};
use gpuscope_report::units::time;
use gpuscope_selftest::vulkan::{Gpu, Instance, Scene};
use gpuscope_test_support::drivers::Driver::Lavapipe;
use gpuscope_test_support::{Scratch, programs, run};
use serde_json::json;

const ROUNDS: usize = 15;
/// Two processes differ by more than a pass costs, so this takes many.
const CALL_ROUNDS: usize = 61;
const FRAMES: u32 = 1000;

/// The nanoseconds of calls in which the driver does next to nothing.
struct HostCall {
    /// A span of its own.
    single: f64,
    /// Merged into the span of a loop.
    poll: f64,
    /// One reading of the clock. A timed call needs two.
    clock: f64,
}

fn host_call(gpu: &Gpu) -> anyhow::Result<HostCall> {
    let each = |call: &dyn Fn()| median((0..51).map(|_| measure(|| (0..1000).for_each(|_| call())).1.nanos / 1000.0));
    // SAFETY: the create info is complete.
    let event = unsafe { gpu.device.create_event(&Default::default(), None) }?;
    // SAFETY: freeing a null handle does nothing.
    let single = each(&|| unsafe { gpu.device.free_memory(vk::DeviceMemory::null(), None) });
    // SAFETY: the event is alive.
    let poll = each(&|| _ = unsafe { gpu.device.get_event_status(event) });
    // SAFETY: no command uses the event.
    unsafe { gpu.device.destroy_event(event, None) };
    Ok(HostCall { single, poll, clock: each(&|| _ = std::hint::black_box(CpuTime::now())) })
}

/// Prints this thread's nanoseconds for recording an empty pass, for submitting a command buffer with one, and then
/// those of [`HostCall`].
fn calls() -> anyhow::Result<()> {
    let gpu = Gpu::new(Instance::new()?, 0, false)?;
    let scene = Scene::new(&gpu)?;
    let record = |passes: u32| {
        let buffer = gpu.begin(Default::default()).unwrap();
        let ((), cost) = measure(|| {
            for _ in 0..passes {
                scene.pass(buffer, scene.target, vk::SubpassContents::INLINE, || ());
            }
        });
        (gpu.end(buffer).unwrap(), cost.nanos / f64::from(passes))
    };
    let pass = median((0..51).map(|_| {
        let (buffer, nanos) = record(1000);
        gpu.free(buffer);
        nanos
    }));
    let buffers = [record(1).0];
    let submit = median((0..1001).map(|_| {
        // SAFETY: the buffer is executable and not pending, and the fence is unsignalled.
        let (result, cost) = measure(|| unsafe {
            gpu.device.queue_submit(gpu.queue, &[vk::SubmitInfo::default().command_buffers(&buffers)], gpu.fence)
        });
        result.unwrap();
        gpu.wait().unwrap();
        cost.nanos
    }));
    let HostCall { single, poll, clock } = host_call(&gpu)?;
    println!("{pass} {submit} {single} {poll} {clock}");
    Ok(())
}

fn main() -> anyhow::Result<()> {
    let own = std::env::current_exe()?;
    if has_flag("--calls") {
        return calls();
    } else if !has_flag("--on-display") {
        let status =
            Command::new("xvfb-run").arg("-a").arg(own).arg("--on-display").args(std::env::args().skip(1)).status()?;
        std::process::exit(status.code().unwrap_or(1));
    }
    let scratch = Scratch::default();
    let overlay = || {
        let options = "no_display,fps_sampling_period=0,submit,draw,draw_indexed,dispatch,pipeline_graphics,gpu_timing";
        let mut command = Command::new("env");
        command.current_dir(scratch.folder.path()).env("VK_INSTANCE_LAYERS", "VK_LAYER_MESA_overlay");
        command.env("VK_LAYER_MESA_OVERLAY_CONFIG", format!("output_file=overlay.csv,{options}"));
        command
    };
    let vkcube =
        |mut command: Command| timed(|| run(Lavapipe.select(&mut command).args(programs::vkcube(FRAMES))).exits(0)).1;
    let rounds: Vec<[f64; 3]> =
        (0..ROUNDS).map(|_| [Command::new("env"), overlay(), scratch.record(&[])].map(vkcube)).collect();
    anyhow::ensure!(
        std::fs::metadata(scratch.beside("overlay.csv"))?.len() > 0 && scratch.capture().span_count() > FRAMES.into(),
        "a layer did not run"
    );
    let ratio = |side: usize, to: usize| median(rounds.iter().map(|round| round[side] / round[to]));

    let calls = |mut command: Command| {
        let output = run(Lavapipe.select(&mut command).arg(&own).arg("--calls")).exits(0).stdout;
        output.split_whitespace().map(|nanos| nanos.parse().unwrap()).collect::<Vec<f64>>()
    };
    let pairs: Vec<_> = (0..CALL_ROUNDS).map(|_| [Command::new("env"), scratch.record(&[])].map(calls)).collect();
    let [pass, submit, host_call, poll] =
        [0, 1, 2, 3].map(|call| median(pairs.iter().map(|[plain, recorded]| recorded[call] - plain[call])));
    let in_clock_reads = median(pairs.iter().map(|[plain, recorded]| (recorded[2] - plain[2]) / recorded[4]));

    let mut document = Document::default();
    let mut table = Table::new(1, ["", "run time", "of plain"]);
    for (side, name) in ["plain", "Mesa's overlay layer", "gpuscope record"].into_iter().enumerate() {
        table.rows.push(vec![
            name.into(),
            time(median(rounds.iter().map(|round| round[side]))),
            format!("{:.2}x", ratio(side, 0)),
        ]);
    }
    document.heading(format!("vkcube, {FRAMES} frames on lavapipe: medians of {ROUNDS} alternating rounds"));
    document.table(table);
    document.line(format!("gpuscope takes {:.2}x the overlay's time.", ratio(2, 1)));
    document.line(format!(
        "CPU time added to the calling thread: {} for a pass, {} for a submit.",
        time(pass),
        time(submit)
    ));
    document.line(format!(
        "A host call takes {} more, or {in_clock_reads:.1}x a reading of the clock; a poll in a loop takes {} more.",
        time(host_call),
        time(poll)
    ));
    let ratios = json!({ "overlay_to_plain": ratio(1, 0), "gpuscope_to_plain": ratio(2, 0), "gpuscope_to_overlay": ratio(2, 1), "pass_ns": pass, "submit_ns": submit, "host_call_ns": host_call, "poll_ns": poll, "host_call_to_clock_read": in_clock_reads });
    publish(&ratios, &document)
}
