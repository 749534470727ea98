//! Loops without windows, whose steps have to be inferred.

use anyhow::Result;
use ash::vk;

use super::bench::Bench;
use crate::rig::{Order, Rig};

/// A test suite that makes a new device for each test, and runs 20 equal iterations on it.
pub fn devices(tests: u32) -> Result<()> {
    for _ in 0..tests {
        let rig = Rig::new(&Order::default())?;
        for _ in 0..20 {
            rig.run(rig.queues[0], |buffer| {
                rig.bind(buffer, rig.pipeline, 4000);
                // SAFETY: the buffer is recording outside a pass, after `bind`.
                unsafe { rig.device.cmd_dispatch(buffer, 100, 1, 1) };
            })?;
        }
    }
    Ok(())
}

/// Loads a model in this many small uploads, and then runs 20 inferences.
pub fn uploads(count: u32) -> Result<()> {
    let bench = Bench::new()?;
    let rig = &bench.rig;
    for _ in 0..count {
        // SAFETY: the buffer is recording outside a pass, and `values` is a transfer destination with that much room.
        rig.run(rig.queues[0], |buffer| unsafe { rig.device.cmd_update_buffer(buffer, rig.values, 128, &[0; 64]) })?;
    }
    for _ in 0..20 {
        bench.run(&[(c"layer", 100), (c"layer", 200), (c"layer", 300), (c"layer", 400)])?;
    }
    Ok(())
}

/// 50 steps, each three submits of one kernel at nearby sizes.
pub fn sizes() -> Result<()> {
    let bench = Bench::new()?;
    for _ in 0..50 {
        for groups in [80, 96, 112] {
            bench.run(&[(c"matmul", groups)])?;
        }
    }
    Ok(())
}

/// 10 requests, each a prompt and 20 tokens.
pub fn server() -> Result<()> {
    let bench = Bench::new()?;
    for _ in 0..10 {
        bench.run(&[(c"norm", 64), (c"matmul", 256), (c"attention", 64), (c"matmul", 256)])?;
        for _ in 0..20 {
            bench.run(&[(c"norm", 4), (c"matvec", 32), (c"attention", 8), (c"matvec", 32)])?;
        }
    }
    Ok(())
}

/// 30 iterations, each 8 micro-batches and an optimizer.
pub fn train() -> Result<()> {
    let bench = Bench::new()?;
    for _ in 0..30 {
        for _ in 0..8 {
            bench.run(&[(c"forward", 24), (c"loss", 2), (c"backward", 48)])?;
        }
        bench.run(&[(c"adam", 96), (c"zero", 12)])?;
    }
    Ok(())
}

/// 60 steps with three in flight. One dispatch of the 31st is heavy.
pub fn ahead() -> Result<()> {
    let bench = Bench::new()?;
    let fences: [vk::Fence; 3] = [bench.fence()?, bench.fence()?, bench.fence()?];
    for step in 0..60 {
        bench.wait_and_reset(fences[step % 3])?;
        bench.submit(&[(c"simulate", if step == 30 { 8000 } else { 100 }), (c"shade", 120)], fences[step % 3])?;
    }
    Ok(())
}

/// 20 short steps, and then one long kernel, as a decoder follows a diffusion loop.
pub fn last_kernel() -> Result<()> {
    let bench = Bench::new()?;
    for _ in 0..20 {
        bench.run(&[(c"denoise", 4)])?;
    }
    bench.run(&[(c"decoder", 30_000)])
}
