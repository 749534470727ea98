//! Checks of a report's verdict against what a program planted.

use crate::Scratch;

/// `planted_ns` is what the program itself measured in that cause.
#[track_caller]
pub fn assert_limit(scratch: &Scratch, limit: &str, planted_ns: u64) {
    let (report, text) = (scratch.report(), scratch.run("report", &[]).stdout);
    let cause = limit.replace('-', "_");
    assert_eq!(report["diagnosis"]["limit"], *cause, "{text}");

    let idle = report["diagnosis"]["idle"].as_array().unwrap();
    let of_devices = |field: &str| -> u64 {
        report["devices"].as_array().unwrap().iter().filter_map(|device| device["timing"][field].as_u64()).sum()
    };
    assert_eq!(idle.iter().map(|part| part["ns"].as_u64().unwrap()).sum::<u64>(), of_devices("idle_ns"));
    // The rest is about idle time.
    if cause == "gpu" {
        return;
    }
    let mut found_ns = idle.iter().find(|part| part["cause"] == *cause).map_or(0, |part| part["ns"].as_u64().unwrap());
    // A program can time only a whole round trip: its work, its latency, and gpuscope's part.
    if cause == "round_trips" {
        let others = idle.iter().filter(|part| part["cause"] == "dependency" || part["cause"] == "unknown");
        found_ns += of_devices("busy_ns") + others.map(|part| part["ns"].as_u64().unwrap()).sum::<u64>();
    }
    let ratio = found_ns as f64 / planted_ns as f64;
    println!("{limit}: {ratio:.3} of the planted time");
    assert!((0.9..=1.1).contains(&ratio), "{found_ns} ns found for {planted_ns} ns planted\n{text}");
}

/// The cause `pass` is a pass named `shadows` that grew.
#[track_caller]
pub fn assert_first_stutter(scratch: &Scratch, frames: u64, stalled: u64, cause: &str) {
    let (steps, text) = (scratch.report()["steps"].take(), scratch.run("report", &[]).stdout);
    let first = &steps["stutters"][0];
    assert_eq!(steps["count"], frames, "{text}");
    assert_eq!(first["step"], stalled, "{text}");
    assert_eq!(first["cause"], if cause == "pass" { "gpu" } else { cause }, "{text}");
    assert_eq!(first["detail"].as_str().unwrap().starts_with("shadows"), cause == "pass", "{text}");
}
