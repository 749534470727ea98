//! `gpuscope record` on Objective-C programs that know nothing of it. Each exits with an error on a wrong result.
#![cfg(gpuscope_standin)]

mod harm;
mod host_calls;
mod long_runs;
mod names;
mod pacing;
mod reach;
mod shaders;
mod verdicts;
mod work;

use gpuscope::Kind::{Blit, CommandBuffer, Compute, Render, Scope};
use gpuscope::Method;
use gpuscope::counters::Counter;
use gpuscope_metal_tests::recorded::*;
use gpuscope_metal_tests::*;
use gpuscope_test_support::{assert_census, census, measured};

#[test]
fn a_renderer_has_its_names_frames_and_true_times_under_any_wrapper() {
    for devices in ["apple", "apple+1", "apple+2"] {
        let recorded = record(devices, &[], &["renderer"]);
        let spans = &recorded.spans;
        assert_census(spans, Render, &[("geometry/shadows", 10), ("geometry/gbuffer", 10), ("lighting", 10)]);
        assert_census(spans, Compute, &[("cull", 10), ("post/bloom", 10)]);
        assert_census(spans, Blit, &[("readback", 10)]);
        assert_census(spans, Scope, &[("geometry", 10), ("post", 10)]);
        assert_eq!(recorded.assert_matches_truth("encoder"), 60);
        assert!(
            measured(spans, CommandBuffer).iter().all(|span| span.name == format!("frame {}", span.frame.unwrap()))
        );
        assert_same_work(&recorded, devices, &["renderer"]);
        assert_eq!(recorded.scratch.report()["intrusive"], false);
    }
}

#[test]
fn a_renderer_on_the_other_devices() {
    for devices in ["intel", "discrete+1"] {
        let spans = record(devices, &["--counters=statistic,stageutilization"], &["renderer"]).spans;
        assert_census(
            &spans,
            Render,
            &[("geometry/shadows", 10), ("geometry/gbuffer [unsupported]", 10), ("lighting", 10)],
        );
        assert_eq!(
            (measured(&spans, Compute).len(), measured(&spans, Blit).len(), measured(&spans, CommandBuffer).len()),
            (20, 10, 10)
        );
        assert!(
            measured(&spans, Compute)
                .iter()
                .all(|span| span.counter(Counter::ComputeInvocations).is_some() == (devices != "intel"))
        );
    }
    for devices in NOT_SAMPLING {
        let recorded = record(devices, &["--per-dispatch"], &["renderer"]);
        assert_census(&recorded.spans, Compute, &[("cull [unsupported]", 10), ("post/bloom [unsupported]", 10)]);
        assert_eq!(measured(&recorded.spans, CommandBuffer).len(), 10);
        recorded.ran.says("not timed one by one");
    }
}

#[test]
fn inference_encoders_are_timed_whole_by_default() {
    for devices in ["apple", "intel", "discrete", "apple+2"] {
        let recorded = record(devices, &[], &["inference"]);
        assert_census(&recorded.spans, Compute, &[("block 0", 12), ("block 1", 12)]);
        assert_eq!(recorded.assert_matches_truth("encoder"), 24);
        assert_same_work(&recorded, devices, &["inference"]);
    }
}

#[test]
fn per_dispatch_times_each_kernel_and_changes_no_state_or_order() {
    for devices in ["apple", "apple+1", "apple+2", "intel", "discrete"] {
        let recorded = record(devices, &["--per-dispatch"], &["inference"]);
        let kernels = [("matmul", 240), ("residual", 120), ("rms_norm", 120), ("softmax", 120)];
        let expected = ["block 0", "block 1"]
            .into_iter()
            .flat_map(|block| kernels.map(|(name, count)| (format!("{block}/{name}"), count)));
        assert_eq!(census(&recorded.spans, Compute), expected.collect::<Vec<_>>());
        assert_census(&recorded.spans, Scope, &[("block 0", 12), ("block 1", 12)]);
        assert_eq!(recorded.assert_matches_truth("dispatch"), 1200);
        let (method, encoders) =
            if devices.starts_with("apple") { (Method::StageBoundary, 1200) } else { (Method::InEncoder, 24) };
        assert!(measured(&recorded.spans, Compute).iter().all(|span| span.method == Some(method)));
        assert_eq!(
            parse_truth(&recorded.log, "encoder").iter().filter(|encoder| encoder["kind"] == "compute").count(),
            encoders
        );
        assert_same_work(&recorded, devices, &["inference"]);
        assert_eq!(recorded.scratch.report()["intrusive"], true);
        recorded.ran.says("Intrusive");
    }
}

#[test]
fn per_dispatch_names_follow_groups_labels_and_functions() {
    let recorded = record("apple", &["--per-dispatch"], &["renderer"]);
    assert_census(
        &recorded.spans,
        Compute,
        &[("cull/compact", 10), ("cull/cull_instances", 10), ("post/bloom/blur", 10)],
    );
    assert_same_work(&recorded, "apple", &["renderer"]);
}

#[test]
fn a_program_that_exits_without_clean_up() {
    for devices in SAMPLING {
        let recorded = record(devices, &[], &["no_cleanup"]);
        assert_census(&recorded.spans, Compute, &[("step", 5)]);
        assert!(recorded.scratch.capture().health().is_complete());
        assert_census(
            &record(devices, &[], &["no_cleanup", "in-flight"]).spans,
            Compute,
            &[("step", 5), ("unfinished [incomplete]", 1)],
        );
    }
    record("apple", &[], &["no_cleanup", "abrupt"]).ran.says("incomplete");
}

#[test]
fn two_devices_are_kept_apart() {
    let recorded = record("intel,apple", &[], &["two_devices"]);
    assert_eq!(recorded.assert_matches_truth("encoder"), 10);
    let on = |device, method| {
        measured(&recorded.spans, Compute)
            .iter()
            .filter(|span| (span.device, span.method) == (Some(device), Some(method)))
            .count()
    };
    assert_eq!((on(0, Method::InEncoder), on(1, Method::StageBoundary)), (5, 5));
}
