//! Programs that differ in how the host waits for the GPU.

use std::time::{Duration, Instant};

use anyhow::Result;
use ash::vk;

use super::bench::{Bench, work_until};

/// 50 steps with about 10 ms each of CPU and GPU work. With one step in flight the two never overlap.
pub fn turns(in_flight: usize) -> Result<()> {
    let bench = Bench::new()?;
    let fences = [bench.fence()?, bench.fence()?];
    for step in 0..50 {
        let fence = fences[step % in_flight];
        bench.wait_and_reset(fence)?;
        work_until(Instant::now() + Duration::from_millis(10));
        bench.submit(&[(c"scene", 200)], fence)?;
    }
    Ok(())
}

/// Each of 40 steps has 20 ms of CPU work, which checks a finished fence every millisecond.
pub fn polls() -> Result<()> {
    let bench = Bench::new()?;
    let finished = bench.fence()?;
    for _ in 0..40 {
        for _ in 0..20 {
            work_until(Instant::now() + Duration::from_millis(1));
            // SAFETY: the fence is alive.
            unsafe { bench.rig.device.get_fence_status(finished) }?;
        }
        bench.run(&[(c"scene", 4)])?;
    }
    Ok(())
}

/// After 20 steps, waits for ever for the kernel `stuck`, which follows a wait for an event that nothing sets.
pub fn hang() -> Result<()> {
    let bench = Bench::new()?;
    for _ in 0..20 {
        bench.run(&[(c"scene", 40)])?;
    }
    let (rig, all) = (&bench.rig, vk::PipelineStageFlags::ALL_COMMANDS);
    // SAFETY: the create info is complete.
    let never = unsafe { rig.device.create_event(&Default::default(), None) }?;
    rig.set_name(rig.pipeline, c"stuck")?;
    rig.run(rig.queues[0], |buffer| {
        // SAFETY: the buffer is recording outside a pass, and the event is alive.
        unsafe { rig.device.cmd_wait_events(buffer, &[never], vk::PipelineStageFlags::HOST, all, &[], &[], &[]) };
        rig.bind(buffer, rig.pipeline, 1);
        rig.dispatch(buffer);
    })
}
