//! Times a large copy between two buffers in the device's own memory.

use anyhow::{Context, Result};
use objc2_foundation::NSRange;
use objc2_metal::*;

use super::bench::Bench;
use crate::copy_rate;

pub fn rate(bench: &Bench) -> Result<f64> {
    let bytes = copy_rate::BYTES as usize;
    let make = || {
        bench
            .scene
            .device
            .newBufferWithLength_options(bytes, MTLResourceOptions::StorageModePrivate)
            .context("no buffer")
    };
    let (source, target) = (make()?, make()?);
    // Memory that was never written can be one page of zeros.
    bench.run(|recording| {
        recording.pass("fill", &*MTLBlitPassDescriptor::new())?.fillBuffer_range_value(
            &source,
            NSRange::new(0, bytes),
            0x9e,
        );
        Some(())
    })?;
    copy_rate::measure(|| {
        bench.run(|recording| {
            let encoder = recording.pass(copy_rate::NAME, &*MTLBlitPassDescriptor::new())?;
            // SAFETY: both buffers have this size, and outlive the work.
            unsafe {
                encoder.copyFromBuffer_sourceOffset_toBuffer_destinationOffset_size(&source, 0, &target, 0, bytes)
            };
            Some(())
        })
    })
}
