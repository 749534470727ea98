//! A recorded program keeps its order, its samples and its memory, on any system that gpuscope claims.

use std::process::Command;

use gpuscope::Kind::{Blit, Compute, Render, Vertex};
use gpuscope_metal_tests::recorded::*;
use gpuscope_metal_tests::*;
use gpuscope_test_support::{Scratch, assert_census, census, measured, run};

#[test]
fn splitting_keeps_waits_updates_and_residency_wherever_they_stand() {
    for program in [&["late_waits"][..], &["late_waits", "queues"], &["late_waits", "barrier"]] {
        for devices in ["apple", "apple+2", "intel"] {
            let recorded = record(devices, &["--per-dispatch"], program);
            assert_census(&recorded.spans, Compute, &[("add", 156), ("qmv", 168), ("rms", 168)]);
            assert_eq!(recorded.assert_matches_truth("dispatch"), 492);
            assert_same_work(&recorded, devices, program);
        }
    }
}

#[test]
fn a_stage_in_region_is_carried_over_and_indirect_commands_end_the_splitting() {
    for devices in ["apple", "apple+1"] {
        for argument in ["exotic", "unlisted"] {
            let recorded = record(devices, &["--per-dispatch"], &["inference", argument]);
            assert_eq!(recorded.assert_matches_truth("dispatch"), 1200);
            assert_same_work(&recorded, devices, &["inference", argument]);
        }
        let recorded = record(devices, &["--per-dispatch"], &["inference", "indirect"]);
        assert_eq!(measured(&recorded.spans, Compute).len(), 12 * (25 + 1 + 50));
        assert!(census(&recorded.spans, Compute).contains(&("block 0/(rest of encoder)".into(), 12)));
        assert_same_work(&recorded, devices, &["inference", "indirect"]);
        recorded.ran.says("`executeCommandsInBuffer:`").says("stopped splitting");
    }
}

#[test]
fn an_encoder_with_an_unknown_method_stays_whole() {
    for devices in ["apple", "apple+2"] {
        let recorded = record(devices, &["--per-dispatch"], &["private_calls"]);
        assert_census(&recorded.spans, Compute, &[("floats", 1), ("loop", 1), ("plain/advance", 2)]);
        assert_same_work(&recorded, devices, &["private_calls"]);
        recorded.ran.says("does not know `encodeStartDoWhile`").says("does not know `setPrivateScale:");
    }
    let in_place = record("intel", &["--per-dispatch"], &["private_calls"]);
    assert_census(&in_place.spans, Compute, &[("floats/advance", 3), ("loop/advance", 4), ("plain/advance", 2)]);
}

#[test]
fn an_encoder_of_mps_is_split_and_its_pipeline_has_a_name() {
    let recorded = record("apple", &["--per-dispatch"], &["mps"]);
    assert_census(&recorded.spans, Compute, &[("ndarray_matmul", 3)]);
    assert_same_work(&recorded, "apple", &["mps"]);
}

#[test]
fn a_program_keeps_its_own_samples_and_its_28_buffers() {
    for devices in ["apple", "apple+1", "intel", "discrete"] {
        for options in [&[][..], &["--per-dispatch"]] {
            let recorded = record(devices, options, &["sampling_host"]);
            let is_apple = devices.starts_with("apple");
            let compute =
                if options.is_empty() || is_apple { ("host compute", 28) } else { ("host compute/simulate", 84) };
            assert_census(&recorded.spans, Compute, &[compute]);
            assert_census(&recorded.spans, Render, &[("host render", 28)]);
            assert_same_work(&recorded, devices, &["sampling_host"]);
            if is_apple {
                assert_eq!(recorded.assert_matches_truth("encoder"), 84);
                assert_census(&recorded.spans, Vertex, &[("host render", 28)]);
                assert_eq!(recorded.ran.stderr.contains("samples them itself"), !options.is_empty());
            }
        }
    }
}

#[test]
fn a_programs_samples_are_read_only_where_that_is_safe() {
    let private = record("apple", &[], &["sampling_host", "private"]);
    assert_census(&private.spans, Compute, &[("host compute [sampled_by_program]", 28)]);
    assert_census(&private.spans, Blit, &[("host blit [sampled_by_program]", 28), ("host resolve [not_written]", 28)]);
    private.ran.says("84 spans unmeasured (sampled_by_program): the program samples those passes itself");

    let expected = [
        "overwritten [sampled_by_program]",
        "overwrites [sampled_by_program]",
        "end only [sampled_by_program]",
        "own slots",
        "unsampled",
        "after completion",
    ];
    assert_census(&record("apple", &[], &["reused_slots"]).spans, Compute, &expected.map(|path| (path, 1)));
}

#[test]
fn nothing_newer_than_the_oldest_system_is_used() {
    let programs = [
        "acceleration",
        "renderer",
        "inference",
        "sampling_host",
        "metal4",
        "names",
        "late_present",
        "work",
        "host_calls",
    ];
    for (devices, options) in [("apple", &[][..]), ("apple+1", &["--per-dispatch"]), ("discrete", &["--detail=draws"])]
    {
        for program in programs {
            let scratch = Scratch::default();
            let (ran, _) =
                run_client(&scratch, scratch.record(options).env("STANDIN_OLD_SYSTEM", "1"), devices, &[program]);
            assert!(!ran.stderr.contains("panicked") && !ran.stderr.contains("internal error"), "{}", ran.stderr);
            if (devices, program) == ("apple", "acceleration") {
                let expected = [("acceleration structure pass [unsupported]", 3), ("step", 3)];
                assert_census(&scratch.spans(), Compute, &expected);
            }
        }
    }
    run(gpuscope_test_support::gpuscope().arg("selftest").env("STANDIN_OLD_SYSTEM", "1")).exits(0);
}

#[test]
fn the_hooks_leave_nothing_in_the_programs_autorelease_pool() {
    for devices in ["apple", "intel", "discrete"] {
        for options in [&[][..], &["--per-dispatch"], &["--detail=draws"]] {
            let recorded = record(devices, options, &["pool_contents"]);
            assert_eq!(recorded.ran.stdout.lines().count(), 28);
            for line in recorded.ran.stdout.lines() {
                let (call, count) = line.split_once(' ').unwrap();
                // These calls return an autoreleased object.
                let returns_object = ["command_buffer", "encoder", "render_encoder", "drawable"].contains(&call);
                assert_eq!(count, if returns_object { "1" } else { "0" }, "{call}");
            }
            assert!(!recorded.ran.stderr.contains("without pool"), "{}", recorded.ran.stderr);
        }
    }
}

#[test]
fn the_report_says_when_sampling_keeps_encoders_from_merging() {
    let merged = |log: &str| parse_truth(log, "encoder").iter().filter(|encoder| encoder["merged"] == true).count();
    let (_, plain) = run_client(&Scratch::default(), &mut Command::new("env"), "apple", &["small_passes"]);
    let recorded = record("apple", &[], &["small_passes"]);
    assert_eq!((merged(&plain), merged(&recorded.log)), (99, 0));
    recorded.ran.says("from merging").says("applies to 99 encoders here, whose gaps add up to 99.0 µs");
    for (devices, program) in [("intel", "small_passes"), ("apple", "renderer"), ("apple", "inference")] {
        assert!(!record(devices, &[], &[program]).ran.stderr.contains("from merging"));
    }
}

#[test]
fn a_program_may_exchange_the_methods_that_are_hooked() {
    for options in [&[][..], &["--per-dispatch"]] {
        let recorded = record("apple", options, &["overlay"]);
        assert_eq!(measured(&recorded.spans, Compute).len(), 4);
        assert_same_work(&recorded, "apple", &["overlay"]);
    }
}

#[test]
fn an_encoder_with_very_many_resources_stays_whole() {
    let recorded = record("apple", &["--per-dispatch"], &["bindless"]);
    assert_census(&recorded.spans, Compute, &[("bindless", 1)]);
    recorded.ran.says("too many resources to declare again");
}
