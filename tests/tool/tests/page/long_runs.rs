//! Pages of captures that are too long to hold whole.

use std::process::Command;

use gpuscope::Kind;
use gpuscope_test_support::pages::{browse, inspect_slowest, page_of};
use gpuscope_test_support::runs::{SPANS_IN_A_STEP, write_long};
use gpuscope_test_support::synthetic::Synthetic;
use gpuscope_test_support::{Scratch, built, run};

#[test]
fn a_large_capture_that_fits_has_every_span() {
    let scratch = Scratch::default();
    Synthetic::to_file(&scratch.path).fill(600_000);
    let text = browse(&scratch, "large");
    assert!(text.contains("\t3,000\t") && !text.to_lowercase().contains("left out"), "{text}");
}

#[test]
fn the_one_slow_step_near_the_end_of_ten_million_spans_can_be_inspected() {
    let scratch = Scratch::default();
    write_long(&scratch.path, 10_000_000 / SPANS_IN_A_STEP, 49_900);
    scratch.run("view", &[&"--no-open"]).exits(0);
    let page = scratch.beside("my rün.html");
    assert!(std::fs::metadata(&page).unwrap().len() < 30_000_000);

    let seen = inspect_slowest(&page);
    let says = |text: &serde_json::Value, wanted: &str| {
        assert!(text.as_str().is_some_and(|text| text.contains(wanted)), "no {wanted:?} in {text}, of {seen}");
    };
    says(&seen["step"], "step 49900: 3");
    says(&seen["span"], "kernel 17 · compute · in layer 4 · size 64x1x1 · 300 ms");
    says(&seen["advice"], "Every span in this view is shown");
    says(&seen["notice"], "of 10,000,000 spans");
    for step in ["49899", "49900", "49901"] {
        assert_eq!(seen["spans_by_step"][step], SPANS_IN_A_STEP, "{seen}");
    }
    says(&seen["difference"], "usual kernel 17 GPU work 301 ms");
    let elsewhere = &seen["at_a_quarter"];
    says(&elsewhere["overview"], "busy 8");
    says(&elsewhere["span"], "Detail left out");

    // The command that the page gives for that part works as it stands, although the path needs quotes.
    let script = format!("gpuscope() {{ \"$0\" \"$@\" --no-open; }}; {}", elsewhere["command"].as_str().unwrap());
    run(Command::new("sh").args(["-c", &script]).arg(built("gpuscope"))).exits(0);
    let part = inspect_slowest(&scratch.beside("my rün.part.html"));
    let number = part["step"].as_str().unwrap().split([' ', ':']).nth(1).unwrap();
    assert!((12_400..12_600).contains(&number.parse::<u64>().unwrap()), "{part}");
    assert!(part["notice"].is_null() && part["spans_by_step"][number] == SPANS_IN_A_STEP, "{part}");
}

#[test]
fn work_of_no_length_long_before_the_rest_is_in_the_totals() {
    let scratch = Scratch::default();
    let mut device = Synthetic::to_file(&scratch.path);
    device.add(&["empty"], Kind::Compute, 5000, 5000).submit(4000, 6000);
    device.fill(1_100_000);
    device.session.finish().unwrap();
    assert!(inspect_slowest(&page_of(&scratch, &[]))["notice"].as_str().unwrap().contains("of 1,100,001 spans"));
}

#[test]
fn work_that_a_name_hides_does_not_fill_the_page() {
    let scratch = Scratch::default();
    write_long(&scratch.path, 5000, 4000);
    let page = scratch.beside("one kernel.html");
    scratch.run("view", &[&"--no-open", &"--name=kernel 17", &"-o", &page]).exits(0);
    assert!(std::fs::metadata(&page).unwrap().len() < 3_000_000);
    let seen = inspect_slowest(&page);
    assert!(seen["notice"].is_null() && seen["span"].as_str().unwrap().contains("300 ms"), "{seen}");
}
