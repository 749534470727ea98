//! Very many command buffers at once.

use anyhow::Result;
use ash::vk;

use crate::stage::Stage;

/// Records `count` buffers that lie idle while 100 others run. Then the first and the last of them run too.
pub fn idle(stage: &Stage<'_>, count: usize) -> Result<()> {
    let mut idle = Vec::new();
    for _ in 0..count {
        idle.push(stage.record(|open| open.dispatch("kept", 64, 1))?);
    }
    for _ in 0..100 {
        stage.run(&[&stage.record(|open| open.dispatch("fresh", 64, 1))?])?;
    }
    stage.run(&[&idle[0], &idle[count - 1]])
}

/// Submits `count` batches behind a semaphore that is signalled only afterwards.
pub fn in_flight(stage: &Stage<'_>, count: usize) -> Result<()> {
    let gate = stage.submit_gated(&[], vk::Fence::null())?;
    for _ in 0..count {
        let done = stage.record(|open| open.dispatch("queued", 64, 1))?;
        stage.submit(Default::default(), &[&done], vk::Fence::null())?;
    }
    stage.open_gate_and_wait(gate)
}
