//! Real programs on lavapipe. The expected counts are those of a GFXReconstruct recording, or what the program was asked for.

use std::collections::BTreeSet;
use std::ops::RangeBounds;
use std::process::Command;

use gpuscope::Kind::{Compute, Render, Scope};
use gpuscope::Status;
use gpuscope::counters::Counter;
use gpuscope_test_support::drivers::Driver::Lavapipe;
use gpuscope_test_support::drivers::validation_messages;
use gpuscope_test_support::programs::{self, on_display};
use gpuscope_test_support::{Scratch, Seen, assert_census, census, measured, run};
use gpuscope_vulkan_tests::{assert_one_after_another, record_scenario};

/// Records the program with every counter, and requires the same checksums as without us and no new validation message.
fn record(program: &[String], submissions: impl RangeBounds<usize>) -> Vec<Seen> {
    let plain = run(Lavapipe.validate(&mut Command::new(&program[0])).args(&program[1..])).exits(0);
    let scratch = Scratch::default();
    let recorded = run(Lavapipe.validate(&mut scratch.record(&["--counters=statistic"])).args(program)).exits(0);
    let mut new = &validation_messages(&recorded) - &validation_messages(&plain);
    if program.iter().any(|word| word == "mpv") {
        // In some runs, with or without us, mpv destroys a semaphore too early as it exits.
        new.remove("VUID-vkDestroySemaphore-semaphore-01137");
    }
    assert!(new.is_empty(), "{new:?}\n{}", recorded.stdout);
    if program[0] == "ffmpeg" {
        let [with, without] = [&recorded, &plain].map(|ran| programs::frame_checksums(&ran.stdout));
        assert_eq!((with, without.len()), (without, 30));
    }
    let mut spans = scratch.spans();
    spans.retain(|span| span.kind != gpuscope::Kind::Cpu);
    assert!(scratch.capture().health().is_complete());
    assert!(spans.iter().all(|span| span.status == Status::Ok && span.submit_ns <= span.start_ns));
    let seen = spans.iter().map(|span| span.submission).collect::<BTreeSet<_>>().len();
    assert!(submissions.contains(&seen), "{seen} submissions");
    spans
}

#[test]
fn vkcube_has_300_passes_in_300_frames() {
    let spans = record(&on_display(programs::vkcube(300)), 301..=301);
    let frames: Vec<_> = measured(&spans, Render).iter().map(|span| span.frame.unwrap()).collect();
    assert_eq!(frames, (0..300).collect::<Vec<_>>());
    assert_eq!(census(&spans, Render).len(), 1);
}

#[test]
fn ffmpeg_has_90_dispatches_of_three_shaders() {
    let spans = record(&programs::ffmpeg_blur(), 127..=127);
    assert_eq!(census(&spans, Compute).iter().map(|(_, count)| *count).collect::<Vec<_>>(), [30, 30, 30]);
}

#[test]
fn ffmpeg_with_libplacebo_has_300_passes_and_489_labels() {
    let spans = record(&programs::ffmpeg_placebo(), 543..=543);
    assert_census(&spans, Render, &[("vk_pass_run", 300)]);
    assert_eq!(measured(&spans, Scope).len(), 489);
}

#[test]
fn mpv_has_60_passes_and_360_labels() {
    let spans = record(&on_display(programs::mpv()), 180..=198);
    // When its window is exposed late, mpv draws a frame again: one more present, one pass and three labels.
    let redraws = spans.iter().filter_map(|span| span.frame).max().unwrap() as usize + 1 - 60;
    assert_census(&spans, Render, &[("vk_pass_run", 60 + redraws)]);
    assert_eq!(measured(&spans, Scope).len(), 360 + 3 * redraws);
}

#[test]
fn opengl_on_zink_has_the_same_vertices_in_each_frame() {
    let spans = record(&on_display(programs::glmark2_on_zink(20)), 20..);
    let draws_the_model = |span: &&&Seen| span.counters.contains(&(Counter::InputVertices, 21_516));
    assert_eq!(measured(&spans, Render).iter().filter(draws_the_model).count(), 20);
}

#[test]
fn wgpu_py_has_50_dispatches_and_50_passes() {
    let spans = record(&programs::wgpu_py(), 51..=51);
    assert_census(&spans, Compute, &[("simulate", 50)]);
    assert_census(&spans, Render, &[("shade", 50)]);
    assert_census(&spans, Scope, &[("shade", 50), ("simulate", 50)]);
}

/// That layer guards mapped memory, and learns of each access from a fault.
#[test]
fn every_dispatch_is_measured_above_gfxreconstructs_capture_layer() {
    for name in ["unattended", "steady"] {
        let scratch = Scratch::default();
        let their_capture = scratch.beside("calls.gfxr");
        let mut command = record_scenario(&scratch, &[], &[name, "100"]);
        Lavapipe
            .select(&mut command)
            .env("VK_INSTANCE_LAYERS", "VK_LAYER_LUNARG_gfxreconstruct")
            .env("GFXRECON_CAPTURE_FILE", &their_capture)
            .env("GFXRECON_CAPTURE_FILE_TIMESTAMP", "false");
        run(&mut command).exits(0);
        assert!(their_capture.is_file(), "GFXReconstruct's layer did not load. `cargo xtask test` installs it");
        let spans = scratch.spans();
        assert_census(&spans, Compute, &[("tick", 100)]);
        assert_one_after_another(&measured(&spans, Compute));
        assert!(scratch.capture().health().is_complete());
    }
}
