//! Times the program's calls of its API: host calls, which become spans, and slow driver calls.

mod cpu_clocks;
pub(crate) mod open;
mod timing;

pub use timing::{TimedCall, time_driver_call, time_host_call};
