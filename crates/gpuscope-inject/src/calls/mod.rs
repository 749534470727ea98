//! Times the program's calls of its API: host calls, which become spans, and slow driver calls.

mod cpu_clocks;
mod driver;
pub(crate) mod open;
mod timing;

pub use driver::time_driver_call;
pub use timing::{TimedCall, time_host_call};
