//! Real frameworks on the stand-in: the programs in `tests/metal/frameworks`.
#![cfg(gpuscope_standin)]

use std::path::PathBuf;
use std::process::Command;

use gpuscope::Kind::{Compute, Render, Scope};
use gpuscope_metal_tests::{assert_true_times, parse_truth};
use gpuscope_test_support::{Scratch, assert_census, measured, run};
use serde_json::Value;

fn framework(name: &str) -> PathBuf {
    PathBuf::from(std::env::var_os("METAL_CLIENTS_DIR").expect("run these tests with `cargo xtask test`")).join(name)
}

/// Gives `program` to `launcher`, requires it to succeed on the Apple device, and returns the truth log.
fn run_framework(scratch: &Scratch, launcher: &mut Command, program: &[&str]) -> String {
    let log = scratch.beside("truth");
    launcher.arg(framework(program[0])).args(&program[1..]);
    run(launcher.env("STANDIN_DEVICES", "apple").env("STANDIN_TRUTH", &log)).exits(0);
    std::fs::read_to_string(log).unwrap()
}

/// What each dispatch ran, in order.
fn dispatches(log: &str) -> Vec<[Value; 3]> {
    let fields = ["function", "grid", "threadgroup"];
    parse_truth(log, "dispatch").iter().map(|entry| fields.map(|field| entry[field].clone())).collect()
}

/// Runs the program plainly and in both modes of `record`, and requires the same `count` dispatches each time.
#[track_caller]
fn assert_same_work_under_record(program: &[&str], count: usize) {
    let plain = dispatches(&run_framework(&Scratch::default(), &mut Command::new("env"), program));
    assert_eq!(plain.len(), count);
    for options in [&[][..], &["--per-dispatch"]] {
        eprintln!("{program:?} under record {options:?}");
        let scratch = Scratch::default();
        let recorded = dispatches(&run_framework(&scratch, &mut scratch.record(options), program));
        assert!(recorded == plain, "the dispatches differ");
        assert!(!measured(&scratch.spans(), Compute).is_empty());
    }
}

#[test]
fn candle_does_the_same_work_under_record() {
    // After the first token, each of the 12 layers also copies two old and two new parts into its caches.
    assert_same_work_under_record(&["candle", "3"], 3 * 233 + 2 * 12 * 4);
}

#[test]
fn ggml_does_the_same_work_under_record() {
    assert_same_work_under_record(&["ggml", "3"], 3 * 276);
    assert_same_work_under_record(&["ggml", "3", "no-groups"], 3 * 276);
}

#[test]
fn wgpu_does_the_same_work_under_record() {
    assert_same_work_under_record(&["wgpu", "plain", "3"], 3 * 4);
}

#[test]
fn wgpu_keeps_its_own_timestamps_under_record() {
    assert_same_work_under_record(&["wgpu", "timestamps", "3"], 3 * 4);
}

#[test]
fn the_wgpu_library_keeps_its_timestamps_under_record() {
    for options in [&[][..], &["--per-dispatch"]] {
        let own = Scratch::default();
        let recorder = Scratch::default();
        run_framework(&recorder, &mut recorder.record(options), &["wgpu", "profiled", own.path.to_str().unwrap(), "3"]);
        assert_census(&own.spans(), Compute, &[("update/simulate", 3), ("update/blur", 3)]);
        assert_census(&own.spans(), Render, &[("draw", 3)]);
    }
}

#[test]
fn the_wgpu_library_measures_true_times_on_metal() {
    let scratch = Scratch::default();
    let program = ["wgpu", "profiled", scratch.path.to_str().unwrap(), "20"];
    let encoders = parse_truth(&run_framework(&scratch, &mut Command::new("env"), &program), "encoder");
    let spans = scratch.spans();
    assert_census(&spans, Scope, &[("update", 20)]);
    assert_census(&spans, Compute, &[("update/simulate", 20), ("update/blur", 20)]);
    assert_census(&spans, Render, &[("draw", 20)]);

    for name in ["simulate", "blur", "draw"] {
        let mut passes: Vec<_> = spans.iter().filter(|span| span.name == name).collect();
        passes.sort_by_key(|pass| pass.frame);
        let entries: Vec<_> = encoders.iter().filter(|entry| entry["label"] == name).collect();
        assert_eq!(passes.len(), entries.len(), "{name}");
        for (pass, entry) in passes.into_iter().zip(entries) {
            // Only clock pairs from Metal give a bound this tight. Submit and completion times would not.
            assert!(pass.bound_ns.unwrap() < 10_000, "{pass:?}");
            assert_true_times(pass, entry);
        }
    }
}
