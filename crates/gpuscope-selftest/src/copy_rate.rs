//! How fast a device copies a buffer, which is what a kernel's bound bytes can be held against.

use anyhow::{Context, Result};
use gpuscope::Kind;

use crate::checks::{Finding, Round};

/// More than the caches of most GPUs hold.
pub const BYTES: u64 = 128 << 20;
pub const NAME: &str = "copy";
pub const CHECK: &str = "the rate of a large copy";
/// The first also brings the memory in.
const ROUNDS: usize = 4;

/// The bytes that are read and written in a second, in the fastest of a few rounds.
pub fn measure(mut copy: impl FnMut() -> Result<Round>) -> Result<f64> {
    let mut shortest_ns = u64::MAX;
    for _ in 0..ROUNDS {
        let nanos = copy()?.find(Kind::Blit, NAME)?.duration_ns.filter(|nanos| *nanos > 0);
        shortest_ns = shortest_ns.min(nanos.context("the copy was not timed")?);
    }
    Ok(2.0 * BYTES as f64 * 1e9 / shortest_ns as f64)
}

pub fn finding(bytes_per_second: f64) -> Finding {
    // No memory is as fast as 100 TB/s, so the stamps would be wrong.
    Finding {
        passed: bytes_per_second < 1e14,
        detail: format!("{:.1} GB/s, read and written together", bytes_per_second / 1e9),
    }
}
