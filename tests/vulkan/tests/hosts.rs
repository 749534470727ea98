//! Programs in C and C++ that interrupt, confuse or outgrow a recording. None is harmed, and every loss is told.

use std::path::PathBuf;
use std::process::Command;

use gpuscope::Kind::{Compute, Cpu};
use gpuscope::backend::MarkKind;
use gpuscope::capture::Capture;
use gpuscope_test_support::drivers::DRIVERS;
use gpuscope_test_support::drivers::Driver::{self, Lavapipe};
use gpuscope_test_support::{
    Running, Scratch, SignalTo, assert_census, built, census, gpuscope, measured, repository, run, wait_until,
};
use gpuscope_vulkan_tests::{record_scenario, with_faults};

/// Builds a file of `tests/vulkan/hosts`.
fn build(scratch: &Scratch, source: &str) -> PathBuf {
    let program = scratch.beside("host");
    let mut compile = Command::new(if source.ends_with(".c") { "cc" } else { "c++" });
    compile.args([
        "-Wall",
        "-Wextra",
        "-Werror",
        "-Iinclude",
        &format!("tests/vulkan/hosts/{source}"),
        "-rdynamic",
        "-lvulkan",
        "-o",
    ]);
    run(compile.arg(&program).current_dir(repository())).exits(0);
    program
}

fn record(scratch: &Scratch, driver: Driver, options: &[&str], source: &str, arguments: &[&str]) -> Command {
    let mut command = scratch.record(options);
    driver.select(&mut command).arg(build(scratch, source)).args(arguments);
    command
}

/// `gpuscope record -- sh -c SCRIPT`, in which `$0` is `plain.c` and `$CAPTURE` the capture.
fn record_script(scratch: &Scratch, script: &str) -> Command {
    let mut command = scratch.record(&[]);
    Lavapipe
        .select(&mut command)
        .env("CAPTURE", &scratch.path)
        .args(["bash", "-c", script])
        .arg(build(scratch, "plain.c"));
    command
}

/// As Python's `subprocess` does.
const CLOSE_DESCRIPTOR: &str = "eval \"exec ${GPUSCOPE_CAPTURE_DESCRIPTOR%%:*}>&-\"";

#[test]
fn a_thread_can_be_ended_inside_a_call() {
    for how in ["cancel", "signal"] {
        let scratch = Scratch::default();
        run(&mut record(&scratch, Lavapipe, &[], "interrupted.cpp", &[how])).exits(0).prints("done");
        assert_census(&scratch.spans(), Compute, &[("after", 1), ("before", 1)]);
        assert!(scratch.capture().health().is_complete());
    }
}

#[test]
fn exceptions_pass_through_a_command_and_a_submit_and_leave_no_lock_held() {
    let scratch = Scratch::default();
    let mut command = record(&scratch, Lavapipe, &[], "interrupted.cpp", &["throw"]);
    with_faults(&mut command, "call-host").env("VK_INSTANCE_LAYERS", "VK_LAYER_GPUSCOPE_faulty");
    run(&mut command).exits(0).prints("caught\ncaught\ndone");
    let spans = scratch.spans();
    assert_eq!(Vec::from_iter(measured(&spans, Compute).iter().map(|span| &span.name[..])), ["before", "after"]);
}

#[test]
fn a_signal_handler_can_pause_resume_and_end_steps() {
    let scratch = Scratch::default();
    run(&mut record(&scratch, Lavapipe, &[], "interrupted.cpp", &["marks"])).exits(0).prints("done");
    let capture = scratch.capture();
    let count = |kind| capture.processes()[1].marks.iter().filter(|mark| mark.kind == kind).count();
    assert_eq!([MarkKind::Paused, MarkKind::Resumed, MarkKind::StepEnd].map(count), [25, 25, 51]);
    assert_census(&scratch.spans(), Compute, &[("after", 1), ("before", 1)]);
}

#[test]
fn exit_from_a_signal_handler_closes_the_capture() {
    let scratch = Scratch::default();
    let mut command = record(&scratch, Lavapipe, &[], "interrupted.cpp", &["exit"]);
    for _ in 0..20 {
        let ran = run(&mut command).exits(0).prints("done");
        assert!(scratch.capture().health().is_complete(), "{}", ran.stderr);
    }
}

#[test]
fn a_scope_that_is_open_when_its_thread_or_process_ends_is_incomplete() {
    let scratch = Scratch::default();
    run(&mut record(&scratch, Lavapipe, &[], "plain.c", &["open-scopes"]))
        .exits(0)
        .says("2 spans unmeasured (incomplete)");
    let spans = scratch.spans();
    assert_census(&spans, Compute, &[("serve/work", 1)]);
    let scopes = census(&spans, Cpu).into_iter().filter(|(path, _)| !path.starts_with("vk")).map(|(path, _)| path);
    assert_eq!(Vec::from_iter(scopes), ["load [incomplete]", "serve [incomplete]"]);
}

#[test]
fn a_capture_grows_in_step_with_its_devices() {
    let [few, many] = [75, 300].map(|count| {
        let scratch = Scratch::default();
        run(&mut record(&scratch, Lavapipe, &[], "plain.c", &["devices", &count.to_string()])).exits(0);
        let capture = scratch.capture();
        assert_eq!(capture.devices().len(), count);
        assert!(
            capture.devices().iter().all(|device| device.info.name.contains("llvmpipe") && device.heaps.len() == 1)
        );
        scratch.path.metadata().unwrap().len()
    });
    assert!(many < 5 * few && many < 1_500_000, "{few} and {many} bytes");
}

#[test]
fn work_after_a_change_of_user_is_recorded_or_said_to_be_missing() {
    use std::os::unix::fs::PermissionsExt;
    let cache = Scratch::default();
    std::fs::set_permissions(cache.folder.path(), PermissionsExt::from_mode(0o755)).unwrap();
    // The other user may be unable to read the drivers that the tests install.
    let run_as_another = |scratch: &Scratch, first: &str| {
        let mut command = record_script(scratch, &format!("{first}; exec \"$0\" change-user"));
        run(command.env("XDG_CACHE_HOME", cache.folder.path()).env("MESA_SHADER_CACHE_DISABLE", "true")).exits(0)
    };
    let scratch = Scratch::default();
    run_as_another(&scratch, "true");
    assert_census(&scratch.spans(), Compute, &[("work", 1)]);

    let scratch = Scratch::default();
    run_as_another(&scratch, &format!("\"$0\" devices; {CLOSE_DESCRIPTOR}"));
    let report =
        scratch.run("report", &[]).prints("host ran unmeasured: it cannot open the capture (Permission denied");
    assert!(!report.stdout.contains("Every span was measured"));
}

#[test]
fn a_capture_that_is_renamed_or_replaced_gets_all_work_and_its_summary() {
    for replace in ["true", "mkfifo \"$CAPTURE\"", "echo mine > \"$CAPTURE\""] {
        let scratch = Scratch::default();
        let script = format!(
            "mv \"$CAPTURE\" \"$CAPTURE.moved\"; {replace}; \"$0\" devices; {CLOSE_DESCRIPTOR}; \"$0\" devices"
        );
        run(&mut record_script(&scratch, &script)).exits(0).says("in 1 submission").says("rün.gpuscope.moved\n");
        let moved = Capture::open(scratch.beside("my rün.gpuscope.moved")).unwrap();
        assert_eq!((moved.devices().len(), moved.health().is_complete()), (2, true));
        assert!(!scratch.path.is_file() || std::fs::read(&scratch.path).unwrap() == b"mine\n");
    }
}

#[test]
fn a_second_recording_into_the_same_file_is_refused_until_the_first_is_over() {
    let scratch = Scratch::default();
    let mut first = Running::start(Lavapipe.select(&mut record_scenario(&scratch, &[], &["end", "idle"])));
    wait_until("the work is written", || {
        Capture::open(&scratch.path).is_ok() && measured(&scratch.spans(), Compute).len() == 10
    });
    let mut second = record(&scratch, Lavapipe, &[], "plain.c", &["devices"]);
    run(&mut second).exits(2).says("another `gpuscope record` is writing");
    assert_census(&scratch.spans(), Compute, &[("before", 10)]);
    first.signal("KILL", SignalTo::Group);
    first.wait();
    run(&mut second).exits(0);
    assert_census(&scratch.spans(), Compute, &[("work", 1)]);
}

/// `ulimit -f` stands in for a full disk, here for `record` too.
#[test]
fn a_disk_that_fills_up_for_good_leaves_a_summary_that_says_how_much_is_missing() {
    let scratch = Scratch::default();
    // The library has to be unpacked while there is room.
    run(scratch.record(&[]).arg("true")).exits(0);
    let record = scratch.record(&["--runs=2"]);
    let mut command = Command::new("bash");
    command.args(["-c", "set -o pipefail; (ulimit -f 8; exec \"$0\" \"$@\") 2>&1 | cat >&2"]);
    command
        .arg(record.get_program())
        .args(record.get_args())
        .envs(record.get_envs().filter_map(|(name, value)| Some((name, value?))));
    command.args(["sh", "-c", "\"$0\" steady 300; sleep 2"]).arg(built("scenario"));
    // A current lavapipe keeps its memory in files, which the limit would hit too.
    let ran = run(Driver::SwiftShader.select(&mut command));
    ran.exits(2).says("Nothing that scenario did in the last").says("wrote").says("stopped after run 1 of 2");
    let report = scratch.report();
    let notes = report["health"]["notes"].as_array().unwrap();
    let early = notes.iter().find(|note| note["code"] == "ends_early").unwrap();
    assert!(early["missing_ns"].as_u64().unwrap() >= 2_000_000_000, "{early}");
}

#[test]
fn peak_memory_is_that_of_the_recorded_part_without_the_programs_own_ram() {
    for (options, mebibytes) in [(&["--paused"][..], 64), (&[], 320)] {
        let scratch = Scratch::default();
        run(&mut record(&scratch, Lavapipe, options, "plain.c", &["memory"])).exits(0).says("Memory in use: at most");
        let device = &scratch.report()["devices"][0];
        assert_eq!([&device["peak_memory_bytes"], &device["heaps"][0]["peak_bytes"]], [mebibytes << 20; 2]);
        assert!(device["heaps"][0]["size_bytes"].as_u64() > Some(320 << 20));
    }
}

#[test]
fn a_program_that_names_its_work_only_with_debug_markers_is_offered_them() {
    for driver in DRIVERS {
        let scratch = Scratch::default();
        run(&mut record(&scratch, driver, &[], "plain.c", &["old-markers"])).exits(0);
        let spans = scratch.spans();
        assert_census(&spans, Compute, &[("post", 1)]);
        assert_eq!(measured(&spans, Compute)[0].work.as_deref(), Some("blur"));
    }
}

#[test]
fn radvs_null_device_is_never_asked_for_its_clock() {
    let scratch = Scratch::default();
    let manifest = format!("/usr/share/vulkan/icd.d/radeon_icd.{}.json", std::env::consts::ARCH);
    let mut command = record(&scratch, Lavapipe, &[], "plain.c", &["only-compile"]);
    command.envs([("VK_ICD_FILENAMES", &*manifest), ("VK_DRIVER_FILES", &*manifest), ("RADV_FORCE_FAMILY", "navi21")]);
    run(&mut command).exits(0).prints("done");
    assert!(scratch.capture().devices()[0].info.name.contains("RADV"));
}

#[test]
fn top_suggests_two_dashes_before_a_program() {
    run(gpuscope().args(["top", "/bin/sh"])).exits(2).says("`gpuscope top -- /bin/sh`");
}
