//! Kernels that each need the result of the one before, ordered as MLX orders them: in an untracked buffer, with the
//! wait for the previous encoder's fence after the dispatches. A wait that is lost gives a wrong result.

use std::ptr::NonNull;

use anyhow::{Context, Result, ensure};
use objc2::rc::{Retained, autoreleasepool};
use objc2::runtime::ProtocolObject as Object;
use objc2_foundation::ns_string;
use objc2_metal::*;

use super::scene::{Scene, size};

const ENCODERS: usize = 8;
const DISPATCHES_PER_ENCODER: usize = 32;
pub const CHAIN_DISPATCHES: usize = ENCODERS * DISPATCHES_PER_ENCODER;
pub const CHAIN_LABEL: &str = "chain";
const ADDEND: u32 = 1;

type Fence = Retained<Object<dyn MTLFence>>;

/// What the chain computed, and what it should have.
pub struct Answer {
    pub found: u32,
    pub expected: u32,
}

pub fn run(scene: &Scene) -> Result<Answer> {
    let options = MTLResourceOptions::StorageModeShared | MTLResourceOptions::HazardTrackingModeUntracked;
    let state = scene.device.newBufferWithLength_options(16, options).context("no buffer")?;
    let commands = scene.commands()?;
    commands.setLabel(Some(ns_string!(CHAIN_LABEL)));
    let mut fences: Vec<Fence> = Vec::new();
    for _ in 0..ENCODERS {
        let fence = scene.device.newFence().context("no fence")?;
        let encoder =
            commands.computeCommandEncoderWithDispatchType(MTLDispatchType::Concurrent).context("no encoder")?;
        encode_steps(scene, &encoder, &state);
        if let Some(previous) = fences.last() {
            encoder.waitForFence(previous);
        }
        encoder.updateFence(&fence);
        encoder.endEncoding();
        fences.push(fence);
    }
    commands.commit();
    commands.waitUntilCompleted();
    ensure!(commands.status() == MTLCommandBufferStatus::Completed, "a command buffer failed");
    // SAFETY: the buffer is shared, larger than a word, and no longer in use.
    let found = unsafe { state.contents().cast::<u32>().read() };
    let expected = (0..CHAIN_DISPATCHES).fold(0u32, |word, _| word.wrapping_mul(31).wrapping_add(ADDEND));
    Ok(Answer { found, expected })
}

fn encode_steps(scene: &Scene, encoder: &Object<dyn MTLComputeCommandEncoder>, state: &Object<dyn MTLBuffer>) {
    encoder.setComputePipelineState(&scene.advance);
    // SAFETY: the kernel uses one word of each buffer and of the bytes, which Metal copies.
    unsafe {
        encoder.setBuffer_offset_atIndex(Some(state), 0, 0);
        encoder.setBuffer_offset_atIndex(Some(state), 0, 1);
        encoder.setBytes_length_atIndex(NonNull::from(&ADDEND).cast(), size_of::<u32>(), 2);
    }
    for step in 0..DISPATCHES_PER_ENCODER {
        if step > 0 {
            encoder.memoryBarrierWithScope(MTLBarrierScope::Buffers);
        }
        encoder.dispatchThreadgroups_threadsPerThreadgroup(size(1), size(1));
    }
}

/// Runs the chain a few times, so that a median can leave out the first, and fails on a wrong result.
pub fn run_repeatedly(device: &Object<dyn MTLDevice>) -> Result<()> {
    let scene = autoreleasepool(|_| Scene::new(device))?;
    for _ in 0..5 {
        let Answer { found, expected } = autoreleasepool(|_| run(&scene))?;
        ensure!(found == expected, "the kernels ran out of order: they computed {found} in place of {expected}");
    }
    Ok(())
}
