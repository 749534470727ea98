//! Records the `limits` client, which plants one limit or one stall.

use gpuscope_test_support::verdicts::Planted;
use gpuscope_test_support::{Scratch, run};

use crate::client;

/// The arguments that plant a limit. All but `round-trips` may also follow `one-stall`.
pub const LIMITS: [&str; 7] = ["gpu", "cpu", "compilation", "allocation", "present", "round-trips", "dependency"];
/// Of the 300 that `one-stall` presents, counted from 0.
pub const STALLED_FRAME: u64 = 150;
/// The pipeline that `compilation` makes.
pub const LATE_PIPELINE: &str = "late_kernel";

/// `arguments` are such as `["cpu"]` or `["one-stall", "compilation"]`. No truth log is written, since that takes time.
pub fn record_limit(device: &str, options: &[&str], arguments: &[&str]) -> Planted {
    eprintln!("limits {arguments:?} on {device}");
    let scratch = Scratch::default();
    let ran =
        run(scratch.record(options).arg(client("limits")).args(arguments).env("STANDIN_DEVICES", device)).exits(0);
    Planted::new(scratch, &ran)
}
