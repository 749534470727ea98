//! Known calls of the host.

use anyhow::{Result, ensure};
use ash::vk;

use crate::objects::Objects;
use crate::slow_shader::Compiler;
use crate::stage::Stage;

/// While work waits for a semaphore, polls in each way 1,000 times. Then another thread waits in each way once.
pub fn waits(stage: &Stage<'_>) -> Result<()> {
    let (device, fence, queue) = (&stage.gpu.device, stage.gpu.fence, stage.gpu.queue);
    let info = vk::QueryPoolCreateInfo::default().query_type(vk::QueryType::TIMESTAMP).query_count(1);
    // SAFETY: both create infos are complete.
    let (pool, event) =
        unsafe { (device.create_query_pool(&info, None)?, device.create_event(&Default::default(), None)?) };
    stage.run(&[&stage.record(|open| {
        // SAFETY: the buffer is recording outside a pass, and the query is reset first.
        unsafe {
            device.cmd_reset_query_pool(open.buffer, pool, 0, 1);
            device.cmd_write_timestamp(open.buffer, vk::PipelineStageFlags::BOTTOM_OF_PIPE, pool, 0);
        }
    })?])?;
    // SAFETY: the pool's one query has been written.
    let read =
        |flags| unsafe { device.get_query_pool_results(pool, 0, &mut [0_u64], vk::QueryResultFlags::TYPE_64 | flags) };
    // Lavapipe waits for all work here even when told not to, so this comes before the work that is held up.
    for _ in 0..1000 {
        read(vk::QueryResultFlags::empty())?;
    }

    let gate = [stage.submit_gated(&[&stage.record(|open| open.small_dispatch("gated"))?], fence)?];
    let opened = vk::SemaphoreWaitInfo::default().semaphores(&gate).values(&[1]);
    for _ in 0..1000 {
        // SAFETY: the fence, the semaphore and the event are alive.
        unsafe {
            ensure!(!device.get_fence_status(fence)? && !device.get_event_status(event)?);
            ensure!(device.get_semaphore_counter_value(gate[0])? == 0);
        }
    }
    for _ in 0..1000 {
        // SAFETY: the fence and the semaphore are alive.
        unsafe {
            ensure!(device.wait_for_fences(&[fence], true, 0).is_err() && device.wait_semaphores(&opened, 0).is_err())
        };
    }
    // SAFETY: the semaphore is a timeline at 0.
    unsafe { device.signal_semaphore(&vk::SemaphoreSignalInfo::default().semaphore(gate[0]).value(1)) }?;
    let wait = || {
        // SAFETY: the semaphore is alive, and no other thread uses the queue meanwhile.
        unsafe {
            device.wait_semaphores(&vk::SemaphoreWaitInfo::default().semaphores(&gate).values(&[1]), u64::MAX)?;
            device.queue_wait_idle(queue)?;
            device.device_wait_idle()?;
        }
        read(vk::QueryResultFlags::WAIT)
    };
    std::thread::scope(|scope| scope.spawn(wait).join().unwrap())?;
    // SAFETY: the device is idle.
    unsafe {
        device.destroy_semaphore(gate[0], None);
        device.destroy_event(event, None);
        device.destroy_query_pool(pool, None);
    }
    Ok(())
}

/// Allocates 20,001 and 4,096 bytes, and frees them in that order.
pub fn allocations(stage: &Stage<'_>) -> Result<()> {
    let mut objects = Objects::new(stage.gpu);
    objects.memory(20_001)?;
    objects.memory(4096)?;
    Ok(())
}

/// Makes and names one pipeline, and then does as `next` says.
pub fn compilation(stage: &Stage<'_>, next: &str) -> Result<()> {
    let mut compiler = Compiler::new(stage.gpu)?;
    compiler.compile()?;
    match next {
        "submit" => stage.run(&[]),
        "exit" => std::process::exit(0),
        "idle" => loop {
            std::thread::park();
        },
        _ => Ok(()),
    }
}
