//! What `platform::run_workload` does on every API, so that a capture of it can be checked. It uses no profiler.

pub const WORKLOAD_FRAMES: usize = 30;
pub const WORKLOAD_RENDER_PASSES: [&str; 2] = ["shadows", "lighting"];
pub const WORKLOAD_COMPUTE_PASSES: [&str; 2] = ["particles", "bloom"];
