//! Steps and verdicts of programs with ordinary loops, windows and waits, on lavapipe.
//!
//! A shared machine can change any time, so these judge counts and causes. `tests/tool/tests/analysis` has the figures.

use gpuscope_test_support::verdicts::Said;
use gpuscope_test_support::{Scratch, run};
use gpuscope_vulkan_tests::{record_ordinary, with_display, with_frame_generation};

fn record(program: &[&str]) -> Scratch {
    let scratch = Scratch::default();
    run(&mut record_ordinary(&scratch, &[], program)).exits(0);
    scratch
}

/// `blocks` says where the display makes the program wait.
fn with_window(program: &[&str], blocks: &str) -> Said {
    let scratch = Scratch::default();
    run(with_display(&mut record_ordinary(&scratch, &[], program), blocks)).exits(0);
    Said::of(&scratch)
}

#[test]
fn each_loop_has_its_own_number_of_steps() {
    let loops: [(&[&str], u64); 6] = [
        (&["uploads", "3000"], 20),
        (&["sizes"], 50),
        (&["server"], 200),
        (&["train"], 30),
        (&["ahead"], 60),
        (&["devices", "4"], 80),
    ];
    for (program, steps) in loops {
        let said = Said::of(&record(program));
        assert_eq!(said.step_count(), steps, "{program:?}");
        assert!(said.json["steps"]["gpu_busy_median_ns"].as_u64() > Some(0), "{program:?}");
    }
}

#[test]
fn the_heavy_step_of_three_in_flight_is_the_stutter_and_holds_its_work() {
    let scratch = record(&["ahead"]);
    let said = Said::of(&scratch);
    assert!(said.stutters().iter().any(|stutter| stutter["step"] == 30 && stutter["cause"] == "gpu"));
    assert_eq!(Said::with(&scratch, &["--steps=30..31"]).work("simulate")["sizes"][0]["size"], "8000x1x1");
}

#[test]
fn a_last_long_kernel_is_neither_start_up_nor_compilation() {
    let said = Said::of(&record(&["last-kernel"]));
    assert_eq!(said.finding("leading_work")["work"], "decoder");
    assert!(!said.has("first_uses") && !said.has("first_uses_in_start_up"));
}

#[test]
fn only_the_serial_program_takes_turns() {
    assert!(Said::of(&record(&["serial"])).has("taking_turns"));
    assert!(!Said::of(&record(&["overlapped"])).has("taking_turns"));
}

#[test]
fn work_between_polls_is_the_cpus() {
    assert_eq!(Said::of(&record(&["polls"])).limit(), "cpu");
}

#[test]
fn three_windows_have_the_frames_of_one() {
    for calls in ["apart", "together"] {
        let said = with_window(&["windows", calls], "nowhere");
        assert_eq!((said.step_count(), &said.finding("main_window")["width"]), (60, &400.into()));
    }
}

#[test]
fn every_way_to_wait_for_the_display_is_paced_by_it() {
    let styles =
        [("plain", "acquire"), ("plain", "present"), ("fence", "fence"), ("wait", "nowhere"), ("thread", "nowhere")];
    for (style, blocks) in styles {
        let said = with_window(&["display", style], blocks);
        assert_eq!(said.finding("paced_by_display")["refresh_per_second"], 60.0, "{style}, {blocks}");
    }
}

#[test]
fn only_the_sleeping_program_is_capped() {
    assert!(with_window(&["limiter", "sleep"], "nowhere").has("capped"));
    let working = with_window(&["limiter", "work"], "nowhere");
    assert!(working.limit() == "cpu" && !working.has("capped"));
}

#[test]
fn a_needless_swapchain_is_the_drivers_time() {
    let said = with_window(&["reconfigure", "20"], "nowhere");
    assert!(said.stutters().iter().any(|stutter| stutter["detail"].as_str().unwrap().contains("Swapchain")));
}

#[test]
fn a_layer_with_work_of_its_own_is_named_and_vertical_sync_is_not() {
    let scratch = Scratch::default();
    run(with_frame_generation(with_display(&mut record_ordinary(&scratch, &[], &["unpaced"]), "nowhere"))).exits(0);
    let said = Said::of(&scratch);
    assert_eq!(said.finding("other_layer")["layers"][0], "VK_LAYER_GPUSCOPE_faulty");
    assert!(!said.text.to_lowercase().contains("vertical sync"));
}
