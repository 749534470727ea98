//! Kept captures of real programs on lavapipe, and of test programs.

use gpuscope_test_support::verdicts::Said;
use gpuscope_test_support::{Scratch, repository};

fn kept(name: &str) -> Said {
    let (scratch, path) = (Scratch::default(), repository().join(format!("tests/tool/captures/v2-{name}.gpuscope.gz")));
    let mut unpacked = flate2::read::GzDecoder::new(std::fs::File::open(path).unwrap());
    std::io::copy(&mut unpacked, &mut std::fs::File::create(&scratch.path).unwrap()).unwrap();
    let said = Said::of(&scratch);
    assert_eq!(said.json["health"]["complete"], true);
    said
}

/// The second release wrote it, so it has no CPU times, presents or driver calls.
#[test]
fn a_transformers_inferences_are_its_steps() {
    let said = kept("transformer");
    assert_eq!((said.step_count(), said.limit(), &said.json["spans"]), (8, "gpu", &4496.into()));
}

#[test]
fn supertuxkarts_race_is_one_pass_and_its_loading_frames_are_start_up() {
    let said = kept("supertuxkart");
    assert_eq!((said.step_count(), said.limit(), &said.finding("start_up")["steps"]), (164, "gpu", &25.into()));
    assert_eq!(said.work("pass to B8G8R8A8_UNORM + D32_SFLOAT")["count"], 164);
}

/// Each frame has 157 short copies, beside passes with nine tenths of the time.
#[test]
fn pygfx_is_not_told_that_stamps_dominate() {
    let said = kept("pygfx");
    assert_eq!((said.step_count(), said.codes()), (40, vec!["steps", "limit", "leading_work", "start_up"]));
}

/// A test program on a driver with a 60 Hz display. Another thread waits for its presents.
#[test]
fn presents_and_cpu_times_are_read_back() {
    let said = kept("display");
    assert_eq!((said.step_count(), &said.finding("paced_by_display")["refresh_per_second"]), (120, &60.0.into()));
}

/// A Python program with callers planted 3:1. The first launch, which is `heavy`'s, also compiles the pipeline.
#[test]
fn stacks_are_read_back_without_the_programs_files() {
    let scratch = Scratch::kept("v2-stacks");
    let said = Said::of(&scratch);
    let launcher = &said.work("compute 37446f87")["from"]["callers"][0];
    assert_eq!(launcher["name"], "heavy (callers.py:15)");
    assert!((0.75..0.8).contains(&launcher["share"].as_f64().unwrap()), "{launcher}");
    let idle = said.finding("idle_code");
    assert_eq!((&idle["samples"], &idle["callers"][1]["caller"]), (&122.into(), &"light (callers.py:21)".into()));
}

/// Five dispatches on the model of a GPU, whose sensors were files.
#[test]
fn shaders_own_counters_and_the_gpus_state_are_read_back() {
    let scratch = Scratch::kept("v2-shaders");
    let said = Said::of(&scratch);
    let (row, state) = (said.work("compute 15e7b5fa"), &said.json["devices"][0]["state"]);
    assert_eq!(row["counters"]["timing.busy_cycles"]["total"], 201_000);
    assert_eq!((&row["sizes"][0]["bound"]["bytes"], &state["median_clock_mhz"]), (&3712.into(), &2100.into()));
    scratch.run("show", &[]).exits(0).prints("entry point mix_layers, from blend.comp").prints("Workgroup: 32x2x1.");
}

#[test]
fn show_says_that_a_cut_capture_is_incomplete() {
    let whole = std::fs::read(repository().join("tests/tool/captures/v2-shaders.gpuscope")).unwrap();
    let scratch = Scratch::default();
    std::fs::write(&scratch.path, &whole[..whole.len() * 3 / 4]).unwrap();
    scratch.run("show", &[]).exits(0).says("The capture is incomplete");
    std::fs::write(&scratch.path, &whole[..1500]).unwrap();
    scratch.run("show", &[]).exits(2).says("Record it again");
}
