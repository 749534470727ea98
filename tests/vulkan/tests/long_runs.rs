//! Recording a part of a run, and what a submit adds to the program's work.

use std::process::Command;

use gpuscope::Kind::{CommandBuffer, Compute, Cpu, Render, Scope};
use gpuscope::backend::MarkKind;
use gpuscope_test_support::drivers::Driver::Lavapipe;
use gpuscope_test_support::drivers::{DRIVERS, validation_messages};
use gpuscope_test_support::programs::{on_display, vkcube};
use gpuscope_test_support::{Ran, Running, Scratch, assert_census, built, gpuscope, measured, run, wait_until};
use gpuscope_vulkan_tests::{Through, assert_one_after_another, play, record_scenario};

#[track_caller]
fn assert_no_new_messages(recorded: &Ran, plain: &Ran) {
    let new = &validation_messages(recorded) - &validation_messages(plain);
    assert!(new.is_empty(), "{new:?}\n{}", recorded.stdout);
}

/// The times at which the recording paused and resumed.
fn changes(scratch: &Scratch) -> Vec<(MarkKind, u64)> {
    let capture = scratch.capture();
    let marks = capture.processes().iter().flat_map(|process| &process.marks);
    marks.filter(|mark| !mark.kind.has_device()).map(|mark| (mark.kind, mark.time.as_nanos())).collect()
}

#[test]
fn vkcube_gives_exactly_the_chosen_frames() {
    let program = on_display(vkcube(300));
    let plain = run(Lavapipe.validate(&mut Command::new(&program[0])).args(&program[1..])).exits(0);
    let scratch = Scratch::default();
    let recorded = run(Lavapipe.validate(&mut scratch.record(&["--frames", "100..200"])).args(&program)).exits(0);
    assert_no_new_messages(&recorded, &plain);
    let spans = scratch.spans();
    let frames: Vec<_> = spans.iter().filter(|span| span.kind == Render).map(|span| span.frame.unwrap()).collect();
    assert_eq!((frames, measured(&spans, Render).len()), ((100..200).collect(), 100));
    assert!(spans.iter().all(|span| (100..200).contains(&span.frame.unwrap())));
    assert!(spans.iter().any(|span| span.kind == Cpu));
    let report = scratch.report();
    assert_eq!((&report["frames"], &report["health"]["complete"]), (&100.into(), &true.into()));
    assert_eq!(report["diagnosis"]["start_up"], serde_json::Value::Null);
}

#[test]
fn buffers_and_labels_from_before_the_window_are_measured_and_named_in_it() {
    for driver in DRIVERS {
        let plain = run(driver.validate(&mut Command::new(built("scenario"))).arg("frames")).exits(0);
        let scratch = Scratch::default();
        let recorded = run(driver.validate(&mut record_scenario(&scratch, &["--frames=60..80"], &["frames"]))).exits(0);
        assert_no_new_messages(&recorded, &plain);
        recorded.says("timed only as a whole");
        let spans = scratch.spans();
        let work = [
            ("run/level/reused", 10),
            ("run/level/fresh", 10),
            ("run/level/kept", 1),
            ("run/reused", 10),
            ("run/fresh", 10),
        ];
        assert_census(&spans, Compute, &work);
        // The two labels that were open while work went unrecorded have no time.
        assert_census(&spans, Scope, &[&work[..], &[("run/level/held [unsupported]", 1)]].concat());
        assert_eq!(measured(&spans, CommandBuffer).len(), 43);
        assert_one_after_another(&measured(&spans, Compute));
    }
}

#[test]
fn pause_and_resume_leave_neither_idle_time_nor_a_stutter() {
    let scratch = Scratch::default();
    let stop = scratch.beside("stop");
    scratch.run("resume", &[]).exits(2).says("no recording is writing");
    let mut command = record_scenario(&scratch, &["--paused"], &["until-told", stop.to_str().unwrap()]);
    let mut running = Running::start(Lavapipe.select(&mut command));
    let has_changed =
        |times: usize| gpuscope::backend::CaptureFile::is_at(&scratch.path) && changes(&scratch).len() == times;
    wait_until("the program has started", || has_changed(1));
    scratch.run("pause", &[]).exits(0).says("already paused");
    assert!(scratch.spans().is_empty());
    for round in 1..=2 {
        let before = scratch.spans().len();
        scratch.run("resume", &[]).exits(0).says("resumed");
        wait_until("frames are recorded", || scratch.spans().len() > before + 300);
        scratch.run("pause", &[]).exits(0);
        wait_until("it has paused", || has_changed(1 + 2 * round));
    }
    std::fs::write(&stop, "").unwrap();
    running.wait().exits(0).says("gpuscope resume");
    scratch.run("pause", &[]).exits(2).says("no recording is writing");
    assert_eq!(std::fs::read_dir(scratch.folder.path()).unwrap().count(), 2);

    let [_, (_, first_start), (_, first_end), (_, second_start), (_, second_end)] = changes(&scratch)[..] else {
        panic!("{:?}", changes(&scratch))
    };
    let spans = scratch.spans();
    // One submit can race with each pause.
    let is_outside =
        |submit: u64| !(first_start..first_end).contains(&submit) && !(second_start..second_end).contains(&submit);
    let buffers = measured(&spans, CommandBuffer);
    assert!(buffers.iter().filter(|span| is_outside(span.submit_ns.unwrap())).count() <= 4);
    let report = scratch.report();
    let timing = &report["devices"][0]["timing"];
    let accounted = timing["busy_ns"].as_u64().unwrap() + timing["idle_ns"].as_u64().unwrap();
    let pause = second_start - first_end;
    assert!(accounted < second_end - first_start - pause / 2, "{timing}");
    let stutters = report["steps"]["stutters"].as_array().unwrap();
    let frame_at = |time: u64| buffers.iter().find(|span| span.submit_ns > Some(time)).unwrap().frame.unwrap();
    assert!(stutters.iter().all(|stutter| stutter["step"].as_u64().unwrap() + 1 != frame_at(second_start)));
}

#[test]
fn delay_and_duration_bound_the_recording_and_the_program_runs_on() {
    let scratch = Scratch::default();
    let stop = scratch.beside("stop");
    let launched = gpuscope::clock::CpuTime::now().as_nanos();
    let mut command =
        record_scenario(&scratch, &["--delay=3s", "--duration=2s"], &["until-told", stop.to_str().unwrap()]);
    let mut running = Running::start(Lavapipe.select(&mut command));
    let has_closed = || matches!(changes(&scratch)[..], [.., (MarkKind::Resumed, _), (MarkKind::Paused, _)]);
    wait_until("the window has closed", || gpuscope::backend::CaptureFile::is_at(&scratch.path) && has_closed());
    assert!(running.child.try_wait().unwrap().is_none());
    std::fs::write(&stop, "").unwrap();
    running.wait().exits(0);
    let spans = scratch.spans();
    let [reused, fresh] =
        ["reused", "fresh"].map(|name| measured(&spans, Compute).iter().filter(|span| span.name == name).count());
    assert!(reused > 0 && reused == fresh, "{reused} {fresh}");
    assert!(spans.iter().all(|span| span.start_ns > Some(launched + 3_000_000_000)));
}

#[test]
fn a_part_that_misses_the_work_says_why() {
    for (options, reason) in [
        (&["--frames=500.."][..], "did not reach frame 500"),
        (&["--delay=1000s"], "Change --delay"),
        (&["--paused"], "the recording was paused"),
        (&["--frames=..5"], "--frames did not limit the recording"),
    ] {
        run(Lavapipe.select(&mut record_scenario(&Scratch::default(), options, &["counted"]))).exits(0).says(reason);
    }
    for option in ["--frames=5..5", "--delay=-1s", "--delay=5", "--duration=0"] {
        run(gpuscope().args(["record", option, "true"])).exits(2).says("ive ");
    }
}

#[test]
fn no_semaphore_waits_for_our_copies_and_the_last_results_still_come() {
    for driver in DRIVERS {
        for through in [Through::Layer, Through::Library] {
            let outcome = play(driver, through, &["signalled"], Some("no-copies-before-signals"));
            assert_census(&outcome.spans, Compute, &[("even", 50), ("odd", 100)]);
            assert_one_after_another(&measured(&outcome.spans, Compute));
        }
    }
}
