//! Checks that `record --per-dispatch` keeps a Metal program's order, and measures what it costs.

use anyhow::{Context, Result};
use gpuscope::{Kind, Status};
use gpuscope_report::units::time;
use gpuscope_selftest::checks::{Check, Finding};
use gpuscope_selftest::metal::{CHAIN_DISPATCHES, CHAIN_LABEL};

use super::recorded::record;

/// What a recording of the chain of kernels showed.
struct Chain {
    median_ns: u64,
    /// In each run of the chain.
    measured_compute_spans: usize,
}

/// The workload exits with an error if its kernels ran out of order.
fn record_chain(options: &[&str]) -> Result<Chain> {
    let recorded = record(options, "chain")?;
    let mut durations = Vec::new();
    let mut compute_spans = 0;
    recorded.capture.for_each_span(|span| match span.kind() {
        Kind::CommandBuffer if span.name() == CHAIN_LABEL => durations.extend(span.duration_ns()),
        Kind::Compute if span.status() == Status::Ok => compute_spans += 1,
        _ => {}
    })?;
    durations.sort_unstable();
    let median_ns = *durations.get(durations.len() / 2).context("no command buffer was measured")?;
    Ok(Chain { median_ns, measured_compute_spans: compute_spans / durations.len() })
}

pub fn checks() -> Vec<Check> {
    const ORDER: &str = "record --per-dispatch keeps a late fence wait";
    const COST: &str = "the cost of timing each dispatch";
    let split = match record_chain(&["--per-dispatch"]) {
        Ok(split) => split,
        Err(error) => return vec![Check::new(ORDER, false, format!("{error:#}"))],
    };
    if split.measured_compute_spans == 0 {
        return [ORDER, COST].map(|name| Check::unsupported(name, "the device measured no dispatch")).into();
    }
    let detail =
        format!("the right result, with {} of {CHAIN_DISPATCHES} dispatches timed", split.measured_compute_spans);
    let order = Check::new(ORDER, split.measured_compute_spans == CHAIN_DISPATCHES, detail);
    let cost = Check::attempt(COST, || {
        let whole_ns = record_chain(&[])?.median_ns as f64;
        let split_ns = split.median_ns as f64;
        let each = time((split_ns - whole_ns) / CHAIN_DISPATCHES as f64);
        let detail =
            format!("{each} of GPU time for each: {} against {} for tiny kernels", time(split_ns), time(whole_ns));
        // Timing a dispatch adds work, so a clear gain means that something was not waited for.
        Ok(Finding { passed: split_ns > 0.8 * whole_ns, detail })
    });
    vec![order, cost]
}
