//! What sets a program's pace: its presents, its threads' use of the CPU, and a hang.

use gpuscope::backend::PresentMode::{self, Fifo, Immediate, Unknown};
use gpuscope::capture::Process;
use gpuscope_metal_tests::client;
use gpuscope_test_support::hangs::kill_in_wait;
use gpuscope_test_support::verdicts::Said;
use gpuscope_test_support::{Scratch, run};

const FRAMES: usize = 60;

/// No truth log is written, since that takes time.
fn record(program: &[&str], environment: &[(&str, &str)]) -> Scratch {
    let scratch = Scratch::default();
    run(scratch.record(&[]).arg(client(program[0])).args(&program[1..]).envs(environment.iter().copied())).exits(0);
    scratch
}

fn process(scratch: &Scratch) -> Process {
    scratch.capture().processes().iter().find(|process| !process.is_launcher).unwrap().clone()
}

fn windows(process: &Process) -> Vec<(u32, PresentMode, u32, u32)> {
    process.presents.iter().map(|present| (present.window, present.mode, present.width, present.height)).collect()
}

#[test]
fn each_layer_has_its_own_presents_with_its_mode_and_size() {
    for wrappers in ["0", "2"] {
        let process = process(&record(&["pacing", "windows"], &[("STANDIN_DEBUG_WRAPPER", wrappers)]));
        let frame = [(0, Immediate, 640, 480), (1, Fifo, 320, 240), (2, Immediate, 64, 32)];
        assert_eq!(windows(&process), frame.repeat(FRAMES));
        let mut times: Vec<_> = process.presents.iter().map(|present| present.time).collect();
        times.dedup();
        assert_eq!(times, Vec::from_iter(process.frame_ends.iter().map(|(_, end)| *end)));
    }
}

#[test]
fn a_present_from_a_handler_is_recorded_at_the_end_of_its_frame() {
    let process = process(&record(&["late_present"], &[]));
    assert_eq!(windows(&process), [(0, Fifo, 64, 64); 6]);
    assert!(process.presents.iter().zip(&process.frame_ends).all(|(present, (_, end))| present.time == *end));
}

#[test]
fn a_layer_that_cannot_be_asked_has_an_unknown_mode() {
    let process = process(&record(&["late_present"], &[("STANDIN_NO_DISPLAY_SYNC", "1")]));
    assert_eq!(windows(&process), [(0, Unknown, 64, 64); 6]);
}

#[test]
fn the_cpu_clocks_tell_a_sleeping_thread_from_a_working_one() {
    // Both programs spend 20 ms on each frame. The bounds are CPU time, which other load does not change.
    for (mode, expected_ms_per_frame) in [("limiter", 0..10), ("busy", 19..u64::MAX)] {
        let process = process(&record(&["pacing", mode], &[]));
        let main: Vec<_> = process.cpu_use.iter().filter(|reading| reading.thread == u64::from(process.id)).collect();
        let (first, last) = (main[0], main[main.len() - 1]);
        let ms_per_frame = (last.thread_ns - first.thread_ns) / FRAMES as u64 / 1_000_000;
        assert!(expected_ms_per_frame.contains(&ms_per_frame), "{mode}: {ms_per_frame} ms");
        assert!(main.len() >= FRAMES && last.process_ns >= last.thread_ns);
        assert_eq!(process.cores as usize, std::thread::available_parallelism().unwrap().get());
        assert!(process.open_calls.is_empty() && process.unfinished.is_empty());
    }
}

#[test]
fn a_program_that_is_killed_in_a_hang_leaves_its_wait_and_its_unfinished_work() {
    let scratch = Scratch::default();
    let unfinished = kill_in_wait(&scratch, scratch.record(&[]).arg(client("hang")), "waitUntilCompleted");
    assert_eq!(unfinished, [("stuck".into(), "advance".into())]);
}

#[test]
fn the_verdict_tells_a_limiter_from_work_a_worker_and_the_display() {
    let verdict = |mode| Said::of(&record(&["pacing", mode], &[]));
    assert!(verdict("limiter").has("capped"));
    let busy = verdict("busy");
    assert!(busy.limit() == "cpu" && !busy.has("capped"));
    assert_eq!(verdict("worker").limit(), "compilation");
    assert_eq!(verdict("vsync").finding("paced_by_display")["refresh_per_second"], 60.0);
    let windows = verdict("windows");
    assert_eq!((windows.step_count(), &windows.finding("main_window")["width"]), (FRAMES as u64, &640.into()));
}
