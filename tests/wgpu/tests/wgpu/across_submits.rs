//! Scopes that are open at a submit.

use gpuscope::{Kind, Session, Status};
use gpuscope_test_support::drivers::Driver;
use gpuscope_test_support::{Scratch, Seen, assert_census, measured, wait_until};

use super::ours::{Overrides, Recording};
use super::rig::Rig;
use super::wgpu;
use crate::on_both_drivers;

fn batch(rig: &Rig, recording: &mut Recording, encoder: &mut wgpu::CommandEncoder) {
    rig.dispatch(&mut recording.compute_pass(encoder, "batch"), 64);
}

/// Records a region over `flushes` submits to a capture. With `plain`, only the last goes through the profiler.
fn check_region(overrides: Overrides, flushes: usize, plain: bool) {
    let scratch = Scratch::default();
    let rig = Rig::with(Session::to_file(&scratch.path).unwrap(), None, overrides);
    let mut recording = rig.profiler.record();
    for flush in 1..=flushes {
        let mut encoder = rig.encoder();
        if flush == 1 {
            rig.dispatch(&mut recording.compute_pass(&mut encoder, "before"), 1);
            recording.begin_scope(&mut encoder, "region");
        }
        batch(&rig, &mut recording, &mut encoder);
        if flush == flushes {
            recording.end_scope(&mut encoder);
            rig.dispatch(&mut recording.compute_pass(&mut encoder, "after"), 1);
        }
        if plain && flush < flushes {
            rig.queue.submit([encoder.finish()]);
            std::thread::sleep(std::time::Duration::from_millis(20));
        } else {
            // The next recording is made before this one is submitted.
            let full = std::mem::replace(&mut recording, rig.profiler.record());
            rig.profiler.submit_with([full], |extra| rig.queue.submit([encoder.finish()].into_iter().chain(extra)));
        }
    }
    wait_until("the results come", || {
        rig.session.checkpoint().unwrap();
        rig.session.health().in_flight_spans == 0
    });
    drop((recording, rig));

    let spans = scratch.spans();
    assert_census(&spans, Kind::Scope, &[("region", 1)]);
    assert_census(&spans, Kind::Compute, &[("after", 1), ("before", 1), ("region/batch", flushes)]);
    let named = |path: &'static str| spans.iter().filter(move |span| span.path == path);
    let [before, region, after] = ["before", "region", "after"].map(|path| named(path).next().unwrap());
    assert!(
        named("region/batch").all(|pass| region.start_ns <= pass.start_ns && pass.end_ns <= region.end_ns),
        "{spans:?}"
    );
    assert!(before.end_ns <= region.start_ns && region.end_ns <= after.start_ns, "{spans:?}");
    let check =
        |span: &gpuscope::Span<'_>| assert_eq!(span.crosses_submissions(), flushes > 1 && span.path() == "region");
    scratch.capture().for_each_span(check).unwrap();
    assert!(scratch.capture().health().is_complete());
}

#[test]
fn a_region_holds_the_passes_of_all_its_submits() {
    on_both_drivers(|driver| {
        for (flushes, plain) in [(1, false), (4, false), (2, true), (4, true)] {
            check_region(Overrides::default(), flushes, plain);
            if driver == Driver::SwiftShader {
                check_region(Overrides { metal_rules: true, ..Overrides::default() }, flushes, plain);
            }
        }
    });
}

#[test]
fn carried_scopes_nest_and_belong_to_their_thread() {
    on_both_drivers(|_| {
        let rig = Rig::new();
        rig.submit(|recording, encoder| recording.begin_scope(encoder, "outer"));
        rig.submit(|recording, encoder| recording.begin_scope(encoder, "inner"));
        let elsewhere = |record: &(dyn Fn(&mut Recording, &mut wgpu::CommandEncoder) + Sync)| {
            std::thread::scope(|threads| threads.spawn(|| rig.submit(record)).join().unwrap());
        };
        elsewhere(&|recording, encoder| batch(&rig, recording, encoder));
        rig.submit(|recording, encoder| {
            batch(&rig, recording, encoder);
            recording.end_scope(encoder);
            batch(&rig, recording, encoder);
        });
        // As a task that has moved would.
        elsewhere(&|recording, encoder| recording.end_scope(encoder));
        rig.submit(|recording, encoder| {
            recording.end_scope(encoder);
            batch(&rig, recording, encoder);
        });
        let spans = rig.results();
        assert_census(&spans, Kind::Scope, &[("outer", 1), ("outer/inner", 1)]);
        assert_census(&spans, Kind::Compute, &[("batch", 2), ("outer/batch", 1), ("outer/inner/batch", 1)]);
    });
}

/// Returns the spans, and the notes about scopes.
fn leak(ends_frames: bool, name: fn(usize) -> String) -> (Vec<Seen>, Vec<String>) {
    let rig = Rig::new();
    for frame in 0..100 {
        rig.submit(|recording, encoder| {
            recording.begin_scope(encoder, &name(frame));
            batch(&rig, recording, encoder);
        });
        if ends_frames {
            rig.session.end_frame();
        }
    }
    let mut spans = rig.results();
    assert!(spans.len() >= 200 - 16, "few are held back");
    let session = rig.session.clone();
    drop(rig);
    spans.extend(Seen::finished(&session));
    (spans, session.health().notes.into_iter().filter(|note| note.contains("never closed")).collect())
}

#[test]
fn a_scope_that_is_never_closed_is_named_and_does_not_nest_ever_deeper() {
    on_both_drivers(|_| {
        for ends_frames in [true, false] {
            let (spans, notes) = leak(ends_frames, |_| "leak".into());
            assert_census(&spans, Kind::Scope, &[("leak [incomplete]", 100)]);
            assert_census(&spans, Kind::Compute, &[("leak/batch", 100)]);
            assert!(notes.len() == 1 && notes[0].contains("\"leak\""), "{notes:?}");

            let (spans, notes) = leak(ends_frames, |frame| format!("step {frame}"));
            assert_eq!(spans.iter().filter(|span| span.status == Status::Incomplete).count(), 100);
            let depths: Vec<_> =
                measured(&spans, Kind::Compute).iter().map(|span| span.path.matches('/').count()).collect();
            assert_eq!((depths.len(), depths.iter().max()), (100, Some(if ends_frames { &1 } else { &17 })));
            assert!(notes.len() == 1 && notes[0].contains("\"step "), "{notes:?}");
        }
    });
}

#[test]
fn a_scope_whose_end_is_not_recorded_is_incomplete() {
    on_both_drivers(|_| {
        let rig = Rig::new();
        rig.submit(|recording, encoder| recording.begin_scope(encoder, "dropped"));
        rig.profiler.record().end_scope(&mut rig.encoder());
        rig.submit(|recording, encoder| recording.begin_scope(encoder, "turned off"));
        rig.session.set_enabled(false);
        rig.submit(|recording, encoder| recording.end_scope(encoder));
        rig.session.set_enabled(true);
        let spans = rig.run(|recording, encoder| batch(&rig, recording, encoder)).spans;
        assert_census(&spans, Kind::Scope, &[("dropped [incomplete]", 1), ("turned off [incomplete]", 1)]);
        assert_census(&spans, Kind::Compute, &[("batch", 1)]);
    });
}
