//! Labels that are left open, overlap or are blank, and work that has none.

use gpuscope::Kind::{Compute, Render, Scope};
use gpuscope::Status;
use gpuscope_test_support::drivers::DRIVERS;
use gpuscope_test_support::drivers::Driver::Lavapipe;
use gpuscope_test_support::{Scratch, assert_census, census, measured, run};
use gpuscope_vulkan_tests::Through::Layer;
use gpuscope_vulkan_tests::{assert_one_after_another, play, record_scenario};

fn record_unclosed(place: &str) -> Scratch {
    play(Lavapipe, Layer, &["unclosed", place], None).scratch
}

#[track_caller]
fn assert_health_names_the_label(scratch: &Scratch) {
    let capture = scratch.capture();
    let health = capture.health();
    let notes = health.notes.iter().filter(|note| note.contains("frame") && note.contains("never closed"));
    assert_eq!((notes.count(), health.dropped_spans, health.flattened_labels), (1, 0, 0), "{health:?}");
    scratch.run("report", &[]).exits(0).prints("never closed");
}

#[track_caller]
fn assert_each_frame_replaces_the_last(scratch: &Scratch) {
    let spans = scratch.spans();
    assert_eq!(census(&spans, Compute).len(), 2, "paths of {} measured dispatches", measured(&spans, Compute).len());
    let work = [("frame/lighting", 2000), ("frame/shadows", 2000)];
    assert_census(&spans, Compute, &work);
    assert_census(&spans, Scope, &[work[0], work[1], ("frame [incomplete]", 2000)]);
    assert_health_names_the_label(scratch);
}

#[test]
fn a_buffer_label_that_is_never_closed_does_not_nest() {
    assert_each_frame_replaces_the_last(&record_unclosed("buffer"));
}

#[test]
fn a_queue_label_that_is_never_closed_does_not_nest() {
    assert_each_frame_replaces_the_last(&record_unclosed("queue"));
}

#[test]
fn numbered_labels_that_are_never_closed_do_not_nest() {
    let scratch = record_unclosed("numbered");
    let spans = scratch.spans();
    let dispatches = measured(&spans, Compute);
    assert_eq!(dispatches.len(), 4000);
    for (frame, pair) in dispatches.chunks(2).enumerate() {
        assert_eq!(pair[0].path, format!("frame {frame}/shadows"));
        assert_eq!(pair[1].path, format!("frame {frame}/lighting"));
    }
    assert_eq!(spans.iter().filter(|span| span.status == Status::Incomplete).count(), 2000);
    assert_health_names_the_label(&scratch);
}

#[test]
fn work_goes_under_the_queue_label_of_its_own_submit() {
    for driver in DRIVERS {
        let outcome = play(driver, Layer, &["overlapping"], None);
        let paths = [("load/long/a", 1), ("long/b", 1), ("play/long/c", 1), ("play/d", 1), ("e", 1)];
        assert_census(&outcome.spans, Compute, &paths);
        assert!(outcome.scratch.capture().health().notes.iter().all(|note| !note.contains("never closed")));

        let named = |name: &str| {
            outcome.spans.iter().find(|span| span.name == name && span.kind != gpuscope::Kind::CommandBuffer).unwrap()
        };
        assert!(named("a").end_ns <= named("load").end_ns && named("load").end_ns <= named("b").start_ns);
        assert!(named("b").end_ns <= named("play").start_ns && named("play").start_ns <= named("c").start_ns);
        assert!(named("d").end_ns <= named("play").end_ns && named("play").end_ns <= named("e").start_ns);
    }
}

#[test]
fn no_label_end_is_lost_under_backlog() {
    let scratch = Scratch::default();
    // Without the validation layer, which is slow with thousands of pending batches.
    run(Lavapipe.select(&mut record_scenario(&scratch, &[], &["backlog", "4000"]))).exits(0);
    let spans = scratch.spans();
    assert_census(&spans, Compute, &[("upload/step", 4000), ("after", 10)]);
    assert_census(&spans, Scope, &[("upload", 4000), ("upload/step", 4000), ("after", 10)]);
    assert_one_after_another(&measured(&spans, Compute));
    assert!(scratch.capture().health().is_complete(), "{:?}", scratch.capture().health());
}

#[test]
fn blank_labels_are_transparent() {
    for driver in DRIVERS {
        let spans = play(driver, Layer, &["blank"], None).spans;
        assert_census(&spans, Compute, &[("spin", 2), ("outer", 2), ("outer/next", 2), ("inner", 2)]);
        assert_census(&spans, Render, &[("cover", 2)]);
        assert_census(&spans, Scope, &[("outer", 2), ("outer/next", 2), ("inner", 2)]);
    }
}

#[test]
fn a_pass_is_named_after_the_first_pipeline_that_it_draws_with() {
    for driver in DRIVERS {
        let spans = play(driver, Layer, &["passes"], None).spans;
        let names: Vec<&str> = measured(&spans, Render).iter().map(|span| &span.path[..]).collect();
        assert_eq!(names, ["sky", "clear pass", "ground", "clear pass", "sky"]);
    }
}
