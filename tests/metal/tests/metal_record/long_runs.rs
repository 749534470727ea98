//! Recording a part of a run.

use gpuscope::Kind::{CommandBuffer, Compute, Render};
use gpuscope_metal_tests::parse_truth;
use gpuscope_metal_tests::recorded::{assert_same_work, record};
use gpuscope_test_support::{assert_census, measured};

#[test]
fn only_the_chosen_frames_are_recorded() {
    for devices in ["apple", "apple+1", "discrete"] {
        let recorded = record(devices, &["--frames=40..50"], &["renderer", "60"]);
        let frames: Vec<_> = measured(&recorded.spans, CommandBuffer).iter().map(|span| span.name.clone()).collect();
        assert_eq!(frames, (40..50).map(|frame| format!("frame {frame}")).collect::<Vec<_>>());
        assert!(recorded.spans.iter().all(|span| (40..50).contains(&span.frame.unwrap())));
        assert_census(&recorded.spans, Compute, &[("cull", 10), ("post/bloom", 10)]);
        assert_eq!(recorded.spans.iter().filter(|span| span.name == "commit").count(), 10);
        assert!(recorded.scratch.capture().health().is_complete());
        assert_same_work(&recorded, devices, &["renderer", "60"]);
        if devices.starts_with("apple") {
            assert_eq!(recorded.assert_matches_truth("encoder"), 60);
        }
    }
}

#[test]
fn encoders_are_split_only_near_the_window() {
    let recorded = record("apple", &["--frames=40..50", "--per-dispatch"], &["renderer", "60"]);
    let encoders = parse_truth(&recorded.log, "encoder");
    let compute_encoders = |frame: u32| {
        let in_frame = encoders.iter().filter(|encoder| encoder["command_buffer_label"] == format!("frame {frame}"));
        in_frame.filter(|encoder| encoder["kind"] == "compute").count()
    };
    assert_eq!([20, 45, 55].map(compute_encoders), [2, 3, 2]);
    assert_eq!(recorded.assert_matches_truth("dispatch"), 30);
}

#[test]
fn a_command_buffer_that_was_encoded_before_the_window_is_measured_in_it() {
    let recorded = record("apple", &["--frames=60..61"], &["encoded_ahead"]);
    assert_census(&recorded.spans, Compute, &[("at the start", 1), ("a frame ahead", 1)]);
    assert_census(&recorded.spans, CommandBuffer, &[("command buffer", 3)]);
    recorded.ran.says("timed only as a whole");
}

#[test]
fn a_command_buffer_that_was_only_made_in_a_pause_has_its_kernels() {
    let recorded = record("apple", &["--paused", "--per-dispatch"], &["made_ahead"]);
    assert_census(&recorded.spans, Compute, &[("advance", 2)]);
    assert!(!recorded.ran.stderr.contains("only as a whole"));
}

#[test]
fn a_paused_recording_has_nothing_on_either_api() {
    for program in ["renderer", "metal4_commits"] {
        let recorded = record("apple", &["--paused"], &[program]);
        assert!(recorded.spans.is_empty() && recorded.scratch.capture().health().is_complete());
        recorded.ran.says("the recording was paused");
    }
    assert_eq!(measured(&record("apple", &["--duration=1000s"], &["renderer"]).spans, Render).len(), 30);
}

#[test]
fn work_belongs_to_the_marked_scope_in_which_it_was_committed() {
    let recorded = record("apple", &[], &["marks"]);
    assert_census(&recorded.spans, Compute, &[("prompt/matmul", 1), ("generate/matmul", 5)]);
    let report = recorded.scratch.report();
    assert_eq!(report["steps"]["source"], "program");
    for label in report["labels"].as_array().unwrap() {
        let passes = measured(&recorded.spans, Compute);
        let own = passes.iter().filter(|span| span.path.starts_with(label["name"].as_str().unwrap()));
        assert_eq!(label["total_ns"], own.map(|span| span.duration_ns.unwrap()).sum::<u64>());
    }
    assert_eq!(report["labels"].as_array().unwrap().len(), 2);
}
