//! What the benchmarks share. Run them with `cargo xtask bench NAME`.
#![allow(missing_docs, reason = "benchmark code")]

pub mod cost;
#[cfg(not(any(target_vendor = "apple", gpuscope_standin)))]
pub mod vulkan;

use std::ops::RangeInclusive;
use std::time::Instant;

use gpuscope_report::document::{Document, Style};

pub fn median(values: impl IntoIterator<Item = f64>) -> f64 {
    let mut values: Vec<f64> = values.into_iter().collect();
    values.sort_by(f64::total_cmp);
    values[(values.len() - 1) / 2].midpoint(values[values.len() / 2])
}

/// Holds the true median with about 95% confidence, whatever the distribution.
pub fn median_interval(values: impl IntoIterator<Item = f64>) -> RangeInclusive<f64> {
    let mut values: Vec<f64> = values.into_iter().collect();
    values.sort_by(f64::total_cmp);
    let count = values.len() as f64;
    let left_out = ((count - 1.0 - 1.96 * count.sqrt()) / 2.0) as usize;
    values[left_out]..=values[values.len() - 1 - left_out]
}

/// The result of `work`, and the nanoseconds that it took.
pub fn timed<T>(work: impl FnOnce() -> T) -> (T, f64) {
    let start = Instant::now();
    let result = std::hint::black_box(work());
    (result, start.elapsed().as_nanos() as f64)
}

pub fn has_flag(flag: &str) -> bool {
    std::env::args().any(|argument| argument == flag)
}

/// Prints `json` if `--json` was given, or else `document`, as Markdown with `--markdown`.
pub fn publish(json: &serde_json::Value, document: &Document) -> anyhow::Result<()> {
    if has_flag("--json") {
        println!("{json}");
        return Ok(());
    }
    Ok(document.write(if has_flag("--markdown") { Style::Markdown } else { Style::Plain }, &mut std::io::stdout())?)
}
