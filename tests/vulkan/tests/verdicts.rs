//! The report's verdict on programs with one planted limit, and on one planted stall.

use gpuscope_test_support::drivers::DRIVERS;
use gpuscope_test_support::drivers::Driver::Lavapipe;
use gpuscope_test_support::verdicts::{assert_first_stutter, assert_limit};
use gpuscope_test_support::{Scratch, run};
use gpuscope_vulkan_tests::{FRAMES, LIMITS, STALLED_FRAME, STALLS, play_limit, play_stall, record_scenario};

#[test]
fn each_planted_limit_is_the_verdict_with_its_time() {
    for driver in DRIVERS {
        for limit in LIMITS.into_iter().filter(|limit| *limit != "first-use") {
            println!("{limit} on {driver:?}");
            assert_limit(&play_limit(driver, limit), limit);
        }
    }
}

#[test]
fn compiling_at_first_use_is_not_passed_off_as_work() {
    let planted = play_limit(Lavapipe, "first-use");
    planted
        .scratch
        .run("report", &[])
        .prints("compiles a pipeline at its first use, on the GPU's timeline: first uses are");
    assert!(!play_limit(Lavapipe, "gpu").scratch.run("report", &[]).stdout.contains("first uses are"));
}

#[test]
fn spans_that_are_mostly_their_stamps_are_said_to_be() {
    let report = |scenario: &str, options: &[&str]| {
        let scratch = Scratch::default();
        run(Lavapipe.select(&mut record_scenario(&scratch, options, &[scenario]))).exits(0);
        scratch.run("report", &[]).exits(0)
    };
    report("tiny", &[]).prints("Stamps dominate").prints("coarser --detail");
    assert!(!report("tiny", &["--detail=buffers"]).stdout.contains("Stamps dominate"));
    assert!(!report("not-tiny", &[]).stdout.contains("Stamps dominate"));
}

#[test]
fn a_planted_stall_is_the_first_stutter_with_its_cause() {
    for driver in DRIVERS {
        for cause in STALLS {
            println!("{cause} on {driver:?}");
            assert_first_stutter(&play_stall(driver, cause), FRAMES, STALLED_FRAME, cause);
        }
    }
}
