//! What a reader does on a page. Each use is a function of `viewers/uses`, which holds its checks.

use std::path::Path;

use gpuscope_test_support::made::Made;
use gpuscope_test_support::pages::Browser::{self, Chromium, Firefox};
use gpuscope_test_support::pages::{browse, page_of};
use gpuscope_test_support::runs::{HOSTILE_WORK, planted, write_paused};
use gpuscope_test_support::{Scratch, run};

use crate::programs;

fn check(browser: Browser, page: &Path, uses: &[&str]) {
    let ran = run(browser.script("use.cjs", page).args(uses)).exits(0);
    assert_eq!(Vec::from_iter(ran.stdout.lines()), uses);
}

const MAIN_USES: [&str; 6] = ["dragging", "choosingSteps", "searching", "address", "stepTab", "keyboardAlone"];

#[test]
fn the_main_uses_in_chromium() {
    check(Chromium, &page_of(&planted(), &[]), &MAIN_USES);
}

#[test]
fn the_main_uses_in_firefox() {
    check(Firefox, &page_of(&planted(), &[]), &MAIN_USES);
    check(Firefox, &page_of(&Scratch::kept("v2-stacks"), &[]), &["flameGraphs"]);
}

#[test]
fn a_jump_replaces_the_chosen_span_and_a_bad_address_is_explained() {
    check(Chromium, &page_of(&planted(), &[]), &["jumps", "badAddress", "emptyTables", "clippedBars"]);
}

#[test]
fn a_search_counts_each_run_of_a_kernel_once() {
    check(Chromium, &page_of(&programs::scoped(), &[]), &["searchingAmongScopes"]);
}

#[test]
fn a_kernel_keeps_its_colour_from_page_to_page() {
    let scratch = planted();
    let colours = |flags| run(&mut Chromium.script("colours.cjs", &page_of(&scratch, flags))).exits(0).json();
    let (whole, part) = (colours(&[]), colours(&["--name=matmul", "--steps=3..9"]));
    assert_eq!(whole["matmul"], part["matmul"]);
    assert_ne!(whole["matmul"], whole[HOSTILE_WORK]);
}

#[test]
fn callers_are_a_flame_graph_and_a_row_opens_its_own() {
    check(Chromium, &page_of(&Scratch::kept("v2-stacks"), &[]), &["flameGraphs", "rowCallers"]);
}

#[test]
fn a_row_opens_its_shader_and_counters_and_the_clock_is_a_track() {
    check(Chromium, &page_of(&Scratch::kept("v2-shaders"), &[]), &["rowShader", "gauges"]);
}

#[test]
fn a_hundred_stutters_and_forty_threads_stay_within_reach() {
    let uses = ["stutterList", "downFromAStep", "tallTimeline", "longLists", "laneNames"];
    check(Chromium, &page_of(&programs::crowded(), &[]), &uses);
}

#[test]
fn runs_are_told_apart_and_a_killed_one_is_marked() {
    check(Chromium, &page_of(&programs::three_runs(), &[]), &["severalRuns", "killedRun"]);
}

#[test]
fn a_page_made_with_filters_says_so() {
    let page = planted();
    check(Chromium, &page_of(&page, &["--name=matmul", "--from=20ms", "--steps=1..15"]), &["ownFilters"]);
}

#[test]
fn the_plot_has_the_steps_of_the_process_that_the_verdict_is_about() {
    check(Chromium, &page_of(&programs::with_a_stepping_helper(), &[]), &["noSteps"]);
}

#[test]
fn a_page_with_no_spans_says_so() {
    let mut made = Made::default();
    made.run("idle");
    check(Chromium, &page_of(&made.save(), &[]), &["noSpans"]);
    check(Chromium, &page_of(&planted(), &["--name=nothing"]), &["noSpans"]);
}

#[test]
fn commands_in_sentences_are_code() {
    check(Chromium, &page_of(&Scratch::kept("v2-supertuxkart"), &[]), &["noBackticks"]);
}

#[test]
fn a_pause_is_drawn_as_not_recorded() {
    let scratch = Scratch::default();
    write_paused(&scratch.path);
    let text = browse(&scratch, "paused");
    for wanted in [
        "In all 320 ms busy, 76.0 ms idle\n402 ms not recorded",
        ": not recorded",
        "in the middle: Not recorded · 400 ms",
        "longest in Steps: step 10 · 10.0 ms",
    ] {
        assert!(text.contains(wanted), "no {wanted:?} in {text}");
    }
    assert!(!text.to_lowercase().contains("stutter") && !text.contains("left out"), "{text}");
}

#[test]
fn the_page_says_what_the_report_says() {
    let scratch = planted();
    let text = browse(&scratch, "planted");
    let report = scratch.report();
    let verdict = report["diagnosis"]["verdict"].as_array().unwrap();
    assert!(!verdict.is_empty() && verdict.iter().all(|line| text.contains(line.as_str().unwrap())), "{text}");
    let words = text.split_whitespace().collect::<Vec<_>>().join(" ");
    for wanted in [
        "matmul compute 2 sizes 40",
        "80.0 ms 66.7% 4.00 ms 40x2x1 20 3.00 ms 3.00 ms 3.00 ms 60.0 ms 50.0% 3.00 ms 8x1x1 20",
        &format!("{HOSTILE_WORK} render 64x48 20 2.00 ms"),
        "terrain draw 36x100 20",
        "model – 120 ms 0 ns 100.0%",
        "step 12, 60.0 ms for the usual 10.0 ms: compiling took 50.0 ms more, longest for late shader",
        "compilation 50.0 ms",
        "busy or idle: GPU idle: compilation · 50.0 ms",
        "compile · compilation · pipeline late shader · 50.0 ms",
        "passes: matmul · compute · in model/layer · size 40x2x1 · 3.00 ms",
        "after its submit · step 0",
        "draws: terrain · draw · in model/show",
        "39 links",
    ] {
        assert!(words.contains(wanted), "no {wanted:?} in {words}");
    }
}
