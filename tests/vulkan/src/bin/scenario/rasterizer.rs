//! Programs that draw nothing, so that only queries give lavapipe's rasterizer anything to do.

use anyhow::Result;
use ash::vk;
use gpuscope::Kind;

use crate::stage::Stage;

/// Submits one buffer again and again, so that its queries are reset soon after they were written.
pub fn repeated_dispatches(stage: &Stage<'_>) -> Result<()> {
    let work = stage.record(|open| {
        open.scope(Kind::Compute, "pair", |open| {
            for _ in 0..2 {
                stage.commands.dispatch(open.buffer, 64, 1);
                stage.commands.barrier(open.buffer);
            }
        });
    })?;
    for _ in 0..20 {
        stage.run(&[&work])?;
    }
    Ok(())
}

/// Writes and resets one timestamp in turn, which is valid Vulkan and brings out lavapipe's fault.
pub fn hasty_resets(stage: &Stage<'_>) -> Result<()> {
    let device = &stage.gpu.device;
    let info = vk::QueryPoolCreateInfo::default().query_type(vk::QueryType::TIMESTAMP).query_count(1);
    // SAFETY: the create info is complete.
    let pool = unsafe { device.create_query_pool(&info, None) }?;
    let work = stage.record(|open| {
        for _ in 0..2000 {
            // SAFETY: the buffer is recording outside a pass, and the query is reset before each write.
            unsafe {
                device.cmd_reset_query_pool(open.buffer, pool, 0, 1);
                device.cmd_write_timestamp(open.buffer, vk::PipelineStageFlags::BOTTOM_OF_PIPE, pool, 0);
            }
        }
    })?;
    stage.run(&[&work])?;
    // SAFETY: the work that used the pool has finished.
    unsafe { device.destroy_query_pool(pool, None) };
    Ok(())
}
