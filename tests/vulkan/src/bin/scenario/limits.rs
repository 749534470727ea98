//! Programs with one planted limit or stall. Each prints `planted_ns N`: the time that it measured in that cause.

use std::sync::mpsc;
use std::time::{Duration, Instant};

use anyhow::{Result, bail};
use ash::vk;
use gpuscope_selftest::checks::THREADS;
use gpuscope_vulkan_tests::{FRAMES, STALLED_FRAME};

use crate::objects::{Objects, set_name, slowness};
use crate::rig::{Order, Rig};
use crate::slow_shader::Compiler;
use crate::stage::{Done, Stage};

const RUN_TIME: Duration = Duration::from_secs(1);
/// What a limit adds to each step, beside about a millisecond of work.
const DELAY: Duration = Duration::from_millis(10);
// These are for lavapipe. A slower driver takes fewer steps.
const LIGHT_STEPS: u32 = 60;
const HEAVY_STEPS: u32 = 4096;
const PASS_STEPS: u32 = 480;

fn timed(action: impl FnOnce() -> Result<()>) -> Result<Duration> {
    let start = Instant::now();
    action()?;
    Ok(start.elapsed())
}

/// Repeats `step`, which returns its time in the planted cause, for a second and at least `fewest` times.
fn repeat(fewest: u32, mut step: impl FnMut() -> Result<Duration>) -> Result<()> {
    let (start, mut steps, mut planted) = (Instant::now(), 0, Duration::ZERO);
    while steps < fewest || start.elapsed() < RUN_TIME {
        planted += step()?;
        steps += 1;
    }
    println!("planted_ns {}", planted.as_nanos());
    Ok(())
}

/// A dispatch of the pipeline `work`. It has run once, since lavapipe compiles a shader at its first use.
fn warm_dispatch(stage: &Stage<'_>, threads: u64, steps: u32) -> Result<Done> {
    set_name(stage.gpu, stage.commands.compute, "work")?;
    let steps = steps / slowness(&stage.gpu.instance.raw);
    let done = stage.record(|open| {
        stage.commands.dispatch(open.buffer, threads, steps);
        stage.commands.barrier(open.buffer);
    })?;
    stage.run(&[&done])?;
    Ok(done)
}

/// Runs light work after each `delay`.
fn repeat_after(stage: &Stage<'_>, mut delay: impl FnMut() -> Result<Duration>) -> Result<()> {
    let work = warm_dispatch(stage, THREADS / 4, LIGHT_STEPS)?;
    repeat(10, || {
        let planted = delay()?;
        stage.run(&[&work])?;
        Ok(planted)
    })
}

fn spin(time: Duration) -> Duration {
    let start = Instant::now();
    while start.elapsed() < time {
        std::hint::spin_loop();
    }
    start.elapsed()
}

/// Takes `time` under the faulty layer's `slow-allocation`. The memory is small, and is freed with `objects`.
fn allocate(objects: &mut Objects<'_>, time: Duration) -> Result<Duration> {
    timed(|| objects.memory(time.as_micros() as u64 | 1).map(drop))
}

/// Compiles at least one pipeline, and more until `time` has passed.
fn compile(compiler: &mut Compiler<'_>, time: Duration) -> Result<Duration> {
    let before = compiler.nanos;
    loop {
        compiler.compile()?;
        let spent = Duration::from_nanos(compiler.nanos - before);
        if spent >= time {
            return Ok(spent);
        }
    }
}

/// The next submit is always made before the last one has finished. The planted time is that of the waits.
pub fn gpu(stage: &Stage<'_>) -> Result<()> {
    let (device, work) = (&stage.gpu.device, warm_dispatch(stage, THREADS / 4, HEAVY_STEPS)?);
    // SAFETY: the device is alive.
    let own_fence = unsafe { device.create_fence(&Default::default(), None) }?;
    let (mut running, mut next) = (stage.gpu.fence, own_fence);
    stage.submit(Default::default(), &[&work], running)?;
    repeat(10, || {
        stage.submit(Default::default(), &[&work], next)?;
        // SAFETY: the fence was submitted.
        let waited = timed(|| Ok(unsafe { device.wait_for_fences(&[running], true, u64::MAX) }?))?;
        // SAFETY: its work has finished.
        unsafe { device.reset_fences(&[running]) }?;
        std::mem::swap(&mut running, &mut next);
        Ok(waited)
    })?;
    // SAFETY: this thread holds the queue, and the fence is destroyed once that is idle.
    unsafe {
        device.queue_wait_idle(stage.gpu.queue)?;
        device.destroy_fence(own_fence, None);
    }
    Ok(())
}

pub fn cpu(stage: &Stage<'_>) -> Result<()> {
    repeat_after(stage, || Ok(spin(DELAY)))
}

pub fn allocation(stage: &Stage<'_>) -> Result<()> {
    let mut objects = Objects::new(stage.gpu);
    repeat_after(stage, || allocate(&mut objects, DELAY))
}

/// The new pipelines are never used, so all their compiling is done in the host's calls.
pub fn compilation(stage: &Stage<'_>) -> Result<()> {
    let mut compiler = Compiler::new(stage.gpu)?;
    repeat_after(stage, || compile(&mut compiler, DELAY))
}

/// Each step uses a new pipeline, which lavapipe compiles on the GPU's timeline. The planted time is only the host's.
pub fn first_use(stage: &Stage<'_>) -> Result<()> {
    let (device, mut compiler) = (&stage.gpu.device, Compiler::new(stage.gpu)?);
    warm_dispatch(stage, 64, 1)?;
    repeat(10, || {
        let before = compiler.nanos;
        let pipeline = compiler.compile()?;
        stage.run(&[&stage.record(|open| {
            stage.commands.dispatch(open.buffer, 64, 1);
            stage.commands.barrier(open.buffer);
            // SAFETY: the buffer is recording outside a pass, and the set that is bound suits the new pipeline.
            unsafe {
                device.cmd_bind_pipeline(open.buffer, vk::PipelineBindPoint::COMPUTE, pipeline);
                device.cmd_dispatch(open.buffer, 1, 1, 1);
            }
            stage.commands.barrier(open.buffer);
        })?])?;
        Ok(Duration::from_nanos(compiler.nanos - before))
    })
}

/// The planted time is that of the submits and the waits, so it includes the tiny work itself.
pub fn round_trips(stage: &Stage<'_>) -> Result<()> {
    let work = warm_dispatch(stage, 64, 1)?;
    repeat(2000, || timed(|| stage.run(&[&work])))
}

/// The planted time reaches from the end of each submit to the signal that its work waits for.
pub fn dependency(stage: &Stage<'_>) -> Result<()> {
    let (device, work) = (&stage.gpu.device, warm_dispatch(stage, THREADS / 4, LIGHT_STEPS)?);
    let (send_gate, gates) = mpsc::channel();
    let (send_time, times) = mpsc::channel();
    std::thread::scope(|scope| {
        scope.spawn(move || {
            for gate in gates {
                std::thread::sleep(DELAY);
                let signalled = Instant::now();
                let signal = vk::SemaphoreSignalInfo::default().semaphore(gate).value(1);
                // SAFETY: the semaphore is a timeline at 0, and is kept until the time has been sent.
                unsafe { device.signal_semaphore(&signal) }.unwrap();
                send_time.send(signalled).unwrap();
            }
        });
        repeat(10, move || {
            let gate = stage.submit_gated(&[&work], stage.gpu.fence)?;
            let submitted = Instant::now();
            send_gate.send(gate)?;
            stage.gpu.wait()?;
            let signalled = times.recv()?;
            // SAFETY: the work that waited on it has finished, and so has the signal.
            unsafe { device.destroy_semaphore(gate, None) };
            Ok(signalled - submitted)
        })
    })
}

/// Needs the faulty layer's `display`, which stands in for a swapchain.
pub fn present() -> Result<()> {
    let rig = Rig::new(&Order { extensions: &[ash::khr::swapchain::NAME], ..Order::default() })?;
    let (queue, display) = (rig.queues[0], ash::khr::swapchain::Device::new(&rig.instance, &rig.device));
    rig.set_name(rig.pipeline, c"work")?;
    let work = rig.record(queue, |buffer| {
        rig.bind(buffer, rig.pipeline, LIGHT_STEPS / slowness(&rig.instance));
        // SAFETY: the buffer is recording outside a pass, after `bind`.
        unsafe { rig.device.cmd_dispatch(buffer, (THREADS / 4 / 64) as u32, 1, 1) };
    })?;
    let run = || rig.submit(queue, work).and_then(|()| rig.wait(queue));
    run()?;
    repeat(10, || {
        let (swapchain, semaphore, fence) = Default::default();
        // SAFETY: the faulty layer answers this call, and reads none of its arguments.
        let acquired =
            timed(|| Ok(unsafe { display.acquire_next_image(swapchain, u64::MAX, semaphore, fence) }.map(drop)?))?;
        run()?;
        // SAFETY: the faulty layer answers this call, and reads none of its arguments.
        Ok(acquired + timed(|| Ok(unsafe { display.queue_present(queue.raw, &Default::default()) }.map(drop)?))?)
    })
}

/// Even frames with the passes `shadows` and `post`, of which one takes ten times as long for this cause.
/// Also prints `frame_ns N` for each frame.
pub fn one_stall(stage: &Stage<'_>, cause: &str) -> Result<()> {
    let (mut compiler, mut objects) = (Compiler::new(stage.gpu)?, Objects::new(stage.gpu));
    let pass_steps = PASS_STEPS / slowness(&stage.gpu.instance.raw);
    let record = |shadow_steps| {
        stage.record(|open| {
            for (name, steps) in [("shadows", shadow_steps), ("post", pass_steps / 4)] {
                stage.gpu.labelled(open.buffer, name.as_bytes(), || stage.commands.render_pass(open.buffer, steps));
                stage.commands.barrier(open.buffer);
            }
        })
    };
    let (usual, long) = (record(pass_steps)?, record(pass_steps + 9 * (pass_steps + pass_steps / 4))?);
    let run_frame = |work: &Done| {
        // The software drivers lack the extension, and pass over its structure.
        let mut boundary = vk::FrameBoundaryEXT::default().flags(vk::FrameBoundaryFlagsEXT::FRAME_END);
        stage.run(&[work])?;
        // A frame ends at the submit that marks it, so that must follow the wait for its work.
        Ok(stage.submit(vk::SubmitInfo::default().push_next(&mut boundary), &[], vk::Fence::null())?)
    };
    stage.run(&[&usual])?;
    let mut times = Vec::new();
    for _ in 0..STALLED_FRAME {
        times.push(timed(|| run_frame(&usual))?);
    }
    let mut sorted = times.clone();
    sorted.sort();
    let median = sorted[sorted.len() / 2];
    let start = Instant::now();
    let planted = match cause {
        "cpu" => spin(9 * median),
        "compilation" => compile(&mut compiler, 9 * median)?,
        "allocation" => allocate(&mut objects, 9 * median)?,
        "pass" => timed(|| run_frame(&long))?.saturating_sub(median),
        _ => bail!("there is no cause `{cause}`"),
    };
    if cause != "pass" {
        run_frame(&usual)?;
    }
    times.push(start.elapsed());
    for _ in STALLED_FRAME + 1..FRAMES {
        times.push(timed(|| run_frame(&usual))?);
    }
    for time in times {
        println!("frame_ns {}", time.as_nanos());
    }
    println!("planted_ns {}", planted.as_nanos());
    Ok(())
}
