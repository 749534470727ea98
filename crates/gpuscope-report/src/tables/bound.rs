//! What the dispatches of a row bind, against their time.

use serde::Serialize;

use crate::analysis::shaders::BoundSet;

/// A kernel that seems this much faster than a copy, or than this in any case, does not touch most of what it binds.
const BEYOND_A_COPY: f64 = 8.0;
const BEYOND_ANY_MEMORY: f64 = 20e12;

#[derive(Debug, Serialize)]
pub struct BoundFacts {
    #[serde(flatten)]
    pub set: BoundSet,
    /// The bytes over the median time. It is no measurement of traffic: a kernel may touch a byte often, or never.
    pub bytes_per_second: Option<f64>,
    /// What a copy of a large buffer reads and writes on this device.
    pub copy_bytes_per_second: Option<f64>,
}

impl BoundFacts {
    pub(super) fn new(set: &BoundSet, median_ns: Option<u64>, copy_bytes_per_second: Option<f64>) -> Self {
        let rate = set.bytes.zip(median_ns).map(|(bytes, nanos)| bytes as f64 * 1e9 / nanos as f64);
        let believable = copy_bytes_per_second.map_or(BEYOND_ANY_MEMORY, |copy| BEYOND_A_COPY * copy);
        Self { set: set.clone(), bytes_per_second: rate.filter(|rate| *rate <= believable), copy_bytes_per_second }
    }
}
