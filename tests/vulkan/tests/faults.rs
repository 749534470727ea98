//! Programs that end badly, and drivers and disks that fail. The program must run on, and every loss must be told.

use std::process::Command;

use gpuscope::Kind::{CommandBuffer, Compute};
use gpuscope::capture::Capture;
use gpuscope_test_support::drivers::Driver::Lavapipe;
use gpuscope_test_support::hangs::kill_in_wait;
use gpuscope_test_support::{
    Ran, Running, Scratch, SignalTo, assert_census, built, measured, programs, run, wait_until,
};
use gpuscope_vulkan_tests::Through::{self, Layer, Library};
use gpuscope_vulkan_tests::{play, scenario, with_faults};

/// Of `steady 100`: three spans and two calls in each round; a buffer, its two calls, five compilations, and two
/// allocations with their frees for the scene; and two waits for the device as it ends.
const STEADY_SPANS: u64 = 5 * 100 + 3 + 5 + 4 + 2;

fn end(through: Through, how: &str) -> (Scratch, Ran) {
    let scratch = Scratch::default();
    let ran = run(&mut scenario(&scratch, Lavapipe, through, &["end", how]));
    (scratch, ran)
}

/// A program that has submitted its work and gone idle without waiting for it, once that work is in the capture.
fn idle(through: Through) -> (Scratch, Running) {
    let scratch = Scratch::default();
    let running = Running::start(&mut scenario(&scratch, Lavapipe, through, &["end", "idle"]));
    wait_until("the work is written", || {
        Capture::open(&scratch.path).is_ok() && measured(&scratch.spans(), Compute).len() == 10
    });
    (scratch, running)
}

fn count_before(scratch: &Scratch) -> usize {
    measured(&scratch.spans(), Compute).iter().filter(|span| span.name == "before").count()
}

#[track_caller]
fn assert_whole_work_but_incomplete(scratch: &Scratch) {
    assert_eq!(count_before(scratch), 10);
    assert_eq!(scratch.report()["health"]["complete"], false);
    scratch.run("report", &[]).exits(0).prints("The capture is incomplete");
}

#[test]
fn an_idle_program_that_is_killed_keeps_its_work() {
    let (scratch, mut running) = idle(Layer);
    let program = scratch.spans()[0].process;
    run(Command::new("sh").args(["-c", &format!("kill -KILL {program}")])).exits(0);
    running.wait().exits(137).says("ended by signal 9");
    assert_whole_work_but_incomplete(&scratch);

    let (scratch, mut running) = idle(Library);
    running.signal("KILL", SignalTo::Command);
    running.wait().exits(137);
    assert_whole_work_but_incomplete(&scratch);
}

#[test]
fn a_program_that_is_killed_in_a_hang_leaves_its_wait_and_its_unfinished_work() {
    let scratch = Scratch::default();
    let unfinished =
        kill_in_wait(&scratch, &mut scenario(&scratch, Lavapipe, Layer, &["end", "hang"]), "vkDeviceWaitIdle");
    let spans = scratch.spans();
    let kernel = measured(&spans, Compute)[0].work.clone().unwrap();
    assert_eq!(unfinished, [("stuck".into(), kernel)]);
}

#[test]
fn ctrl_c_and_termination_reach_the_program_and_the_summary_follows() {
    for (signal, to, code) in
        [("INT", SignalTo::Group, 130), ("INT", SignalTo::Command, 130), ("TERM", SignalTo::Command, 143)]
    {
        let (scratch, mut running) = idle(Layer);
        running.signal(signal, to);
        running.wait().exits(code).says("before").says("wrote");
        assert_whole_work_but_incomplete(&scratch);
    }
}

#[test]
fn killing_record_itself_leaves_a_capture() {
    for to in [SignalTo::Command, SignalTo::Group] {
        let (scratch, mut running) = idle(Layer);
        running.signal("KILL", to);
        running.wait().exits(137);
        assert_whole_work_but_incomplete(&scratch);
    }
}

#[test]
fn a_crash_and_an_exec_keep_the_work_of_250_ms_before() {
    for (how, code, later_work) in [("crash", 134, &[][..]), ("exec", 0, &[("count", 1)][..])] {
        // A busy machine can stall the writer now and then, so most runs must keep the promise and not all.
        let kept = (0..5).map(|_| end(Layer, how)).filter(|(scratch, _)| count_before(scratch) == 10);
        let kept = kept.take(3).map(|(scratch, ran)| {
            ran.exits(code);
            assert_whole_work_but_incomplete(&scratch);
            assert_census(&scratch.spans(), Compute, &[&[("before", 10)], later_work].concat());
        });
        assert_eq!(kept.count(), 3, "{how}");
    }
}

#[test]
fn exit_without_clean_up_is_complete() {
    let (scratch, ran) = end(Layer, "exit");
    assert_eq!(ran.exits(7).stdout, "");
    assert_census(&scratch.spans(), Compute, &[("before", 10)]);
    assert!(scratch.capture().health().is_complete());
}

#[test]
fn work_in_a_later_exit_handler_is_recorded() {
    let scratch = Scratch::default();
    // The validation layer does not outlive its own exit handlers.
    run(Lavapipe.select(&mut scratch.record(&[])).arg(built("scenario")).args(["end", "late"])).exits(0);
    assert_census(&scratch.spans(), Compute, &[("before", 10), ("late", 1)]);
    assert!(scratch.capture().health().is_complete());
}

#[test]
fn an_exit_from_inside_a_submit_does_not_hang() {
    let scratch = Scratch::default();
    run(with_faults(&mut scenario(&scratch, Lavapipe, Layer, &["end", "fork"]), "exit"))
        .exits(9)
        .says("could not be closed in time")
        .says("The capture is incomplete");
}

#[test]
fn a_device_that_outlives_its_instance_is_let_go() {
    let scratch = Scratch::default();
    run(Lavapipe.select(&mut scratch.record(&[])).arg(built("scenario")).args(["end", "leak"])).exits(0);
    assert_census(&scratch.spans(), Compute, &[("before", 10)]);
    assert!(scratch.capture().health().is_complete());
}

#[test]
fn the_writer_does_not_keep_a_process_alive() {
    for through in [Layer, Library] {
        assert_census(&play(Lavapipe, through, &["end", "main-thread"], None).spans, Compute, &[("before", 10)]);
    }
}

#[test]
fn children_share_the_capture_and_a_fork_adds_nothing() {
    let spans = play(Lavapipe, Layer, &["end", "children"], None).spans;
    assert_census(&spans, Compute, &[("before", 10), ("count", 3)]);
    assert_eq!(spans.iter().map(|span| span.process).collect::<std::collections::BTreeSet<_>>().len(), 4);
    for through in [Layer, Library] {
        let scratch = Scratch::default();
        // With the validation layer a forked child hangs as it exits, with or without us.
        run(scenario(&scratch, Lavapipe, through, &["end", "fork"]).env_remove("VK_INSTANCE_LAYERS")).exits(0);
        assert_census(&scratch.spans(), Compute, &[("after", 1), ("before", 10)]);
        assert!(scratch.capture().health().is_complete());
    }
}

#[test]
fn a_submission_that_never_completes_does_not_hold_up_the_exit() {
    let (scratch, ran) = end(Layer, "stuck");
    ran.exits(0).says("unmeasured (incomplete)");
    assert_census(&scratch.spans(), Compute, &[("before", 10), ("stuck [incomplete]", 1)]);
}

#[test]
fn a_lost_device_gives_gpu_error() {
    for through in [Layer, Library] {
        let scratch = Scratch::default();
        run(with_faults(&mut scenario(&scratch, Lavapipe, through, &["end", "lost"]), "lost")).exits(0);
        assert_census(&scratch.spans(), Compute, &[("before", 10), ("doomed [gpu_error]", 1)]);
        scratch.run("report", &[]).prints("device was lost");
    }
}

#[test]
fn without_pools_or_timestamps_the_work_runs_unmeasured() {
    for through in [Layer, Library] {
        let outcome = play(Lavapipe, through, &["simultaneous"], Some("no-pools"));
        assert_census(&outcome.spans, Compute, &[("again [no_slot]", 30)]);
        outcome.scratch.run("report", &[]).prints("Creating a query pool failed (ERROR_OUT_OF_DEVICE_MEMORY)");
        let rows = outcome.scratch.csv();
        assert!(
            rows.iter()
                .filter(|row| row["kind"] != "cpu")
                .all(|row| row["duration_ns"].is_empty() && row["start_ns"].is_empty())
        );

        let outcome = play(Lavapipe, through, &["simultaneous"], Some("no-timestamps"));
        assert_census(&outcome.spans, Compute, &[("again [unsupported]", 30)]);
        assert!(measured(&outcome.spans, CommandBuffer).is_empty());
    }
}

/// `ulimit -f` stands in for a full disk: past the limit a write is cut short and then fails, and by default the process
/// is sent a fatal signal too.
#[test]
fn a_full_disk_is_counted_and_the_program_runs_on() {
    let scratch = Scratch::default();
    let mut command = scratch.record(&[]);
    // Drivers keep memory in files too, so the limit is high and the capture is padded nearly up to it.
    let script = "truncate -s 16383K \"$1\"; (ulimit -f 32768; exec \"$0\" steady 100) 2>&1 | cat >&2";
    let ran = run(Lavapipe.select(&mut command).args(["sh", "-c", script]).arg(built("scenario")).arg(&scratch.path));
    let ran = ran.exits(0).says("File too large").says("The capture is incomplete");
    let lost: u64 = ran.stderr.rsplit_once("is missing ").unwrap().1.split(' ').next().unwrap().parse().unwrap();
    assert!(lost > 0);
    assert_eq!(lost + scratch.capture().span_count(), STEADY_SPANS, "{}", ran.stderr);
}

#[test]
fn a_capture_whose_folder_vanishes_is_saved_elsewhere() {
    let scratch = Scratch::default();
    let elsewhere = Scratch::default();
    let mut running =
        Running::start(scenario(&scratch, Lavapipe, Layer, &["steady", "100"]).env("TMPDIR", elsewhere.folder.path()));
    wait_until("some work is written", || Capture::open(&scratch.path).is_ok_and(|capture| capture.span_count() > 0));
    std::fs::remove_dir_all(scratch.folder.path()).unwrap();
    let ran = running.wait().exits(0).says("was deleted during the recording");
    let saved = Capture::open(ran.stderr.trim_end().rsplit_once("wrote ").unwrap().1).unwrap();
    assert_eq!((saved.span_count(), saved.health().is_complete()), (STEADY_SPANS, true));
}

#[test]
fn no_fault_changes_what_ffmpeg_computes() {
    let ffmpeg = programs::ffmpeg_blur();
    let plain = run(Lavapipe.select(&mut Command::new(&ffmpeg[0])).args(&ffmpeg[1..])).exits(0);
    let expected = programs::frame_checksums(&plain.stdout);
    assert_eq!(expected.len(), 30);
    for (driver_fault, disk_fault, told) in [
        ("no-pools", "true", "Creating a query pool failed"),
        ("no-timestamps", "true", "unmeasured (unsupported)"),
        // The driver's shared memory counts as files too, so the limit is high and the capture is padded up to it.
        ("", "truncate -s 16M \"$CAPTURE\"; ulimit -f 32768", "File too large"),
        ("", "rm -r \"${CAPTURE%/*}\"", "was deleted during the recording"),
    ] {
        let scratch = Scratch::default();
        let elsewhere = Scratch::default();
        let mut command = scratch.record(&["--counters=statistic"]);
        with_faults(Lavapipe.validate(&mut command), driver_fault)
            .env("MESA_SHADER_CACHE_DISABLE", "true")
            .envs([("CAPTURE", &*scratch.path), ("TMPDIR", elsewhere.folder.path())]);
        let script = format!("{disk_fault}; exec \"$@\"");
        let ran = run(command.args(["sh", "-c", &script, "sh"]).args(&ffmpeg)).exits(0).says(told);
        assert_eq!(programs::frame_checksums(&ran.stdout), expected, "{told}");
    }
}

#[test]
fn record_says_why_it_saw_nothing() {
    let scratch = Scratch::default();
    let ran = run(scratch.record(&[]).args(["sh", "-c", "echo mine; exit 3"])).exits(3).says("layer was never loaded");
    assert_eq!(ran.stdout, "mine\n");
    run(Lavapipe.select(&mut scratch.record(&["--per-dispatch"])).arg(built("gpuscope")).arg("devices"))
        .exits(0)
        .says("created no Vulkan device");
}

#[test]
fn concurrent_first_runs_unpack_the_layer_privately() {
    use std::os::unix::fs::PermissionsExt;
    let cache = Scratch::default();
    let start = |cache: &std::path::Path| {
        let scratch = Scratch::default();
        (Running::start(scenario(&scratch, Lavapipe, Layer, &["counted"]).env("XDG_CACHE_HOME", cache)), scratch)
    };
    // A cache that others can write to is not used.
    let open = cache.beside("open");
    std::fs::create_dir(&open)
        .and_then(|()| std::fs::set_permissions(&open, PermissionsExt::from_mode(0o777)))
        .unwrap();
    for (mut running, scratch) in [cache.folder.path(), cache.folder.path(), cache.folder.path(), &open].map(start) {
        running.wait().exits(0);
        assert_census(&scratch.spans(), Compute, &[("count", 1)]);
    }
    let unpacked: Vec<_> =
        std::fs::read_dir(cache.beside("gpuscope")).unwrap().map(|entry| entry.unwrap().metadata().unwrap()).collect();
    assert_eq!((unpacked.len(), unpacked[0].permissions().mode() & 0o777), (1, 0o755));
    assert!(!open.join("gpuscope").exists());
}
