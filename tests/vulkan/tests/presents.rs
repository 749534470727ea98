//! What the layer records of windows, of waits for the display, of slow driver calls, and of other layers.

use std::collections::BTreeMap;

use gpuscope::Kind;
use gpuscope::backend::{HostActivity, PresentMode};
use gpuscope::capture::{Capture, Process};
use gpuscope_test_support::drivers::Driver::Lavapipe;
use gpuscope_test_support::{Scratch, measured, programs, run};
use gpuscope_vulkan_tests::{Through, play, record_ordinary, with_display, with_frame_generation};

fn record(options: &[&str], arguments: &[&str], blocks: &str) -> Scratch {
    let scratch = Scratch::default();
    run(with_display(&mut record_ordinary(&scratch, options, arguments), blocks)).exits(0);
    scratch
}

/// The first process is `gpuscope record` itself.
fn program(capture: &Capture) -> &Process {
    &capture.processes()[1]
}

/// A window, with its mode and size.
type Shown = (u32, PresentMode, [u32; 2]);

/// How many presents were of each kind.
fn presents(scratch: &Scratch) -> Vec<(Shown, usize)> {
    let mut counts = BTreeMap::new();
    for present in &program(&scratch.capture()).presents {
        *counts.entry((present.window, present.mode, [present.width, present.height])).or_default() += 1;
    }
    counts.into_iter().collect()
}

fn count_calls(scratch: &Scratch, function: &str, activity: HostActivity) -> usize {
    let mut count = 0;
    let add = |span: &gpuscope::Span<'_>| {
        count += usize::from(span.name() == function && span.host_call().is_some_and(|call| call.activity == activity));
    };
    scratch.capture().for_each_span(add).unwrap();
    count
}

fn count_driver_calls(scratch: &Scratch, function: &str) -> usize {
    let capture = scratch.capture();
    program(&capture).driver_calls.iter().filter(|call| capture.labels().name(call.name) == function).count()
}

#[test]
fn a_real_window_has_its_mode_and_size() {
    let scratch = Scratch::default();
    run(Lavapipe.select(&mut scratch.record(&[])).args(programs::on_display(programs::vkcube(20)))).exits(0);
    assert_eq!(presents(&scratch), [((0, PresentMode::Fifo, [500, 500]), 20)]);
    assert_eq!(count_driver_calls(&scratch, "vkCreateDevice"), 1);
}

#[test]
fn each_of_three_windows_has_its_presents_and_a_frame_holds_one_of_each() {
    for calls in ["apart", "together"] {
        let scratch = record(&[], &["windows", calls], "nowhere");
        let expected = [(0, 100), (1, 400), (2, 200)];
        assert_eq!(
            presents(&scratch),
            expected.map(|(window, side)| ((window, PresentMode::Immediate, [side; 2]), 60))
        );
        assert_eq!(program(&scratch.capture()).frame_ends.len(), 60);

        let part = record(&["--frames", "10..20"], &["windows", calls], "nowhere");
        assert_eq!(measured(&part.spans(), Kind::Compute).len(), 30, "{calls}");
    }
}

#[test]
fn a_wait_for_a_present_on_another_thread_is_a_wait_for_the_display() {
    let scratch = record(&[], &["display", "thread"], "nowhere");
    assert_eq!(count_calls(&scratch, "vkWaitForPresentKHR", HostActivity::Present), 60);
    assert_eq!(count_calls(&scratch, "vkWaitForFences", HostActivity::Present), 0);
}

#[test]
fn a_fence_stands_for_the_display_from_its_acquire_until_it_is_submitted() {
    let scratch = record(&[], &["display", "fence"], "fence");
    let counts = [HostActivity::Present, HostActivity::Wait].map(|kind| count_calls(&scratch, "vkWaitForFences", kind));
    // The program also waits once for its new fence.
    assert_eq!(counts, [60, 61]);
}

#[test]
fn a_new_swapchain_is_a_driver_call_and_keeps_its_window() {
    let scratch = record(&[], &["reconfigure", "1"], "nowhere");
    assert_eq!(count_driver_calls(&scratch, "vkCreateSwapchainKHR"), 61);
    assert_eq!(presents(&scratch), [((0, PresentMode::Immediate, [128, 128]), 60)]);
}

#[test]
fn a_layer_that_takes_over_presents_is_named_and_validation_is_not() {
    let scratch = Scratch::default();
    run(with_frame_generation(with_display(&mut record_ordinary(&scratch, &[], &["unpaced"]), "nowhere"))).exits(0);
    assert_eq!(scratch.capture().devices()[0].lower_layers, ["VK_LAYER_GPUSCOPE_faulty"]);

    let validated = play(Lavapipe, Through::Layer, &["counted"], None).scratch.capture();
    let device = &validated.devices()[0];
    assert!(device.lower_layers.is_empty() && device.traits.is_software && device.traits.times_each_command);
}
