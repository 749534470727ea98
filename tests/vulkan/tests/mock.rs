//! Chromium's mock driver, which has Vulkan 1.4 and nearly every extension, and executes nothing.

use std::process::Command;

use gpuscope::Kind::{Compute, Cpu};
use gpuscope::Status;
use gpuscope::counters::Counter;
use gpuscope_test_support::drivers::Driver::{self, Lavapipe, Mock};
use gpuscope_test_support::{Scratch, census, gpuscope, measured, programs, run};
use gpuscope_vulkan_tests::Through::Layer;
use gpuscope_vulkan_tests::{play, record_scenario};

#[test]
fn work_that_never_ran_is_not_written() {
    for (name, dispatches) in
        [("counted", 1), ("secondaries", 6), ("simultaneous", 30), ("submit2", 4), ("threads", 400)]
    {
        let spans = play(Mock, Layer, &[name], None).spans;
        assert_eq!(
            spans.iter().filter(|span| span.kind == Compute).count(),
            dispatches,
            "{:?}",
            census(&spans, Compute)
        );
        for span in spans.iter().filter(|span| span.kind != Cpu) {
            assert_eq!(
                (span.status, span.duration_ns, span.counters.len()),
                (Status::NotWritten, None, 0),
                "{span:#?}"
            );
        }
    }
}

#[test]
fn the_device_is_listed_and_fails_the_selftest() {
    run(Mock.select(&mut gpuscope()).arg("devices")).exits(0).prints("Vulkan Mock Device").prints("Vulkan 1.4");
    run(Mock.select(&mut gpuscope()).arg("selftest")).exits(1).prints("FAIL  dispatches sized 1:4:2");
}

/// The scenario uses three pipelines, of which the first and the last are made from the same thing.
#[track_caller]
fn assert_named_by_hash(scenario: &str, prefix: &str) {
    let record = || {
        let scratch = Scratch::default();
        run(Mock.select(&mut record_scenario(&scratch, &[], &[scenario]))).exits(0);
        scratch.spans().into_iter().filter(|span| span.kind == Compute).map(|span| span.name).collect::<Vec<_>>()
    };
    let names = record();
    let [first, second, third] = &names[..] else { panic!("{names:?}") };
    assert!(first == third && first != second, "{names:?}");
    for name in &names {
        let hash = name.strip_prefix(prefix).unwrap_or_default();
        assert!(hash.len() == 8 && hash.chars().all(|digit| digit.is_ascii_hexdigit()), "{name}");
    }
    assert_eq!(record(), names, "the names differ between runs");
}

#[test]
fn unnamed_ray_tracing_pipelines_are_told_apart_by_their_shaders() {
    assert_named_by_hash("ray-tracing", "ray tracing ");
}

#[test]
fn pipelines_from_binaries_are_told_apart_by_their_keys() {
    assert_named_by_hash("pipeline-binaries", "compute ");
}

#[test]
fn statistics_are_turned_on_behind_every_feature_structure() {
    let script = programs::python("tests/vulkan/tests/feature_structures.py");
    let structures = run(Command::new(&script[0]).args(&script[1..])).exits(0).stdout;
    assert!(structures.lines().count() > 250, "{structures}");
    let record = |driver: Driver| {
        let scratch = Scratch::default();
        run(driver.select(&mut record_scenario(&scratch, &["--counters=statistic"], &["feature-chain", &structures])))
            .exits(0);
        let notes = scratch.capture().health().notes.join("\n");
        assert!(!notes.contains("statistic"), "{driver:?}: {notes}");
        scratch.spans()
    };
    assert_eq!(census(&record(Mock), Compute), [("count [not_written]".into(), 1)]);
    // Lavapipe passes over the structures that it does not know, and can show the count itself.
    assert_eq!(measured(&record(Lavapipe), Compute)[0].counter(Counter::ComputeInvocations), Some(64));
}
