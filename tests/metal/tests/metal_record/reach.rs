//! The programs that `record` can get into, and what it says where it cannot.

use std::os::unix::fs::PermissionsExt;
use std::path::PathBuf;

use gpuscope::Kind::{CommandBuffer, Compute, Render};
use gpuscope::{Method, Status};
use gpuscope_metal_tests::recorded::*;
use gpuscope_metal_tests::*;
use gpuscope_test_support::{Scratch, assert_census, measured, run};

fn script(scratch: &Scratch, name: &str, text: &str) -> PathBuf {
    let path = scratch.beside(name);
    std::fs::write(&path, text).unwrap();
    std::fs::set_permissions(&path, PermissionsExt::from_mode(0o755)).unwrap();
    path
}

fn search_path(scratch: &Scratch) -> std::ffi::OsString {
    std::env::join_paths([scratch.folder.path(), "/usr/bin".as_ref()]).unwrap()
}

/// Linux loads the library into a shell too, so this one takes back the mark that it left.
const UNREACHED: &str = "#!/bin/sh\n: > \"$GPUSCOPE_LOADED\"\n";

#[test]
fn record_names_the_likely_cause_when_it_sees_nothing() {
    let scratch = Scratch::default();
    run(scratch.record(&[]).arg("true")).exits(0).says("nothing asked for a Metal device");
    let launcher = script(&scratch, "launcher", UNREACHED);
    let record = || run(scratch.record(&[]).arg(&launcher).env("PATH", search_path(&scratch))).exits(0);
    record().says("/bin/sh is protected by the system").says("Record the real program");
    script(&scratch, "codesign", "#!/bin/sh\necho 'CodeDirectory v=20500 flags=0x10000(runtime) hashes=1' >&2\n");
    record().says("hardened runtime").says("allow-dyld-environment-variables");
    script(&scratch, "codesign", "#!/bin/sh\necho '[Key] com.apple.security.app-sandbox'\n");
    std::fs::copy("/bin/sh", scratch.beside("app")).unwrap();
    let mut command = scratch.record(&[]);
    command.arg(scratch.beside("app")).arg(&launcher).env("PATH", search_path(&scratch));
    run(&mut command).exits(0).says("runs in the App Sandbox");
}

#[test]
fn record_warns_before_it_starts_a_program_that_will_lose_the_library() {
    let scratch = Scratch::default();
    let ran = run(scratch.record(&[]).arg(script(&scratch, "launcher", "#!/bin/sh\necho started >&2\n"))).exits(0);
    assert!(ran.stderr.split_once("started").unwrap().0.contains("warning: probably nothing will be recorded"));
    assert!(!record("apple", &[], &["no_cleanup"]).ran.stderr.contains("warning"));
}

#[test]
fn env_and_pyenvs_shims_are_left_out_from_before_an_interpreter() {
    let scratch = Scratch::default();
    let folder = scratch.folder.path().display();
    std::fs::create_dir(scratch.beside("real")).unwrap();
    std::os::unix::fs::symlink(client("uninterposed"), scratch.beside("real/python3")).unwrap();
    // As macOS would, both take the library away if they run the interpreter.
    script(
        &scratch,
        "pyenv",
        "#!/bin/sh\n[ $1 = which ] && echo \"$PYENV_ROOT/real/$2\" || exec env -u LD_PRELOAD \"$PYENV_ROOT/real/$2\"\n",
    );
    let shim =
        format!("#!/usr/bin/env bash\nexport PYENV_ROOT=\"{folder}\"\nexec \"{folder}/pyenv\" exec python3 \"$@\"\n");
    script(&scratch, "python3", &shim);
    for program in ["python3".into(), script(&scratch, "train.py", "#!/usr/bin/env python3\n")] {
        let ran = run(scratch.record(&[]).arg(program).env("PATH", search_path(&scratch))).exits(0);
        assert!(!ran.stderr.contains("warning"), "{}", ran.stderr);
        assert_census(&scratch.spans(), Compute, &[("step", 1)]);
    }
}

#[test]
fn a_program_of_another_architecture_runs_unrecorded_and_is_named() {
    for (architecture, header) in [("arm64e", [0x0100_000c, 0x8000_0002]), ("x86_64", [0x0100_0007, 3])] {
        let scratch = Scratch::default();
        let child = scratch.beside("child");
        std::os::unix::fs::symlink(client("libstandin.so"), scratch.beside("libstandin.so")).unwrap();
        std::fs::copy(client("no_cleanup"), &child).unwrap();
        std::fs::write(
            scratch.beside("child.macho"),
            [0xfeed_facf, header[0], header[1]].map(u32::to_le_bytes).concat(),
        )
        .unwrap();
        run(scratch.record(&[]).arg(client("launcher")).arg(&child)).exits(0);
        assert_census(&scratch.spans(), Compute, &[("launcher", 1)]);
        scratch.run("report", &[]).prints(&format!("ran unrecorded: child ({architecture})."));
        run(scratch.record(&[]).arg(&child)).exits(0).says(&format!("is built for {architecture}"));
    }
}

#[test]
fn a_device_is_found_where_interposing_is_ignored() {
    for devices in ["apple", "apple+1"] {
        assert_census(&record(devices, &[], &["uninterposed"]).spans, Compute, &[("step", 1)]);
    }
}

#[test]
fn a_sandboxed_program_records_through_its_descriptors() {
    let scratch = Scratch::default();
    run(scratch.record(&[]).args(["env", "STANDIN_SANDBOX=1"]).arg(client("no_cleanup"))).exits(0);
    assert_census(&scratch.spans(), Compute, &[("step", 5)]);
    assert!(scratch.capture().health().is_complete());
}

#[test]
fn a_launcher_may_close_the_descriptors_or_use_their_numbers() {
    let scratch = Scratch::default();
    let own_file = scratch.beside("the program's file");
    let launch = |redirection: &str, variable: &str| {
        let text = format!("eval \"exec ${{GPUSCOPE_CAPTURE_DESCRIPTOR%%:*}}{redirection}\"; {variable} exec \"$0\"");
        run(scratch.record(&[]).args(["bash", "-c", &text]).arg(client("no_cleanup")).arg(&own_file)).exits(0)
    };
    launch(">\\\"\\$1\\\"", "");
    assert_census(&scratch.spans(), Compute, &[("step", 5)]);
    assert_eq!(std::fs::read(&own_file).unwrap(), b"");
    launch(">&-", "STANDIN_SANDBOX=1").says("a sandbox keeps it from opening");
}

#[test]
fn a_bundle_runs_the_executable_that_it_names() {
    let scratch = Scratch::default();
    let bundle = scratch.beside("My Game.app");
    std::fs::create_dir_all(bundle.join("Contents/MacOS")).unwrap();
    let record = || run(scratch.record(&[]).arg(bundle.join("")));
    record().exits(2).says("Info.plist").says("Name the program itself");
    let list =
        "<?xml version=\"1.0\"?><plist><dict><key>CFBundleExecutable</key><string>R&amp;D</string></dict></plist>";
    std::fs::write(bundle.join("Contents/Info.plist"), list).unwrap();
    record().exits(2).says("R&D is missing");
    std::os::unix::fs::symlink(client("no_cleanup"), bundle.join("Contents/MacOS/R&D")).unwrap();
    record().exits(0);
    assert_census(&scratch.spans(), Compute, &[("step", 5)]);
}

#[test]
fn a_displays_device_is_seen() {
    assert_eq!(measured(&record("apple", &[], &["acceleration", "display"]).spans, Compute).len(), 3);
}

#[test]
fn metal4_command_buffers_and_passes_are_timed() {
    let recorded = record("apple", &[], &["metal4"]);
    let names = ["command buffer", "metal4 0", "metal4 1", "metal4 2"];
    assert_census(&recorded.spans, CommandBuffer, &names.map(|name| (name, 1)));
    assert_census(&recorded.spans, Compute, &[("classic", 1), ("metal4 compute", 3)]);
    let entries = parse_truth(&recorded.log, "encoder");
    for (span, entry) in measured(&recorded.spans, Compute).into_iter().zip(&entries).skip(1) {
        assert_eq!(span.method, Some(Method::CounterHeap));
        assert_true_times(span, entry);
    }
}

#[test]
fn metal4_command_buffers_that_share_a_commit_have_their_own_times() {
    let recorded = record("apple", &[], &["metal4_commits"]);
    let spans = &recorded.spans;
    assert_census(spans, Compute, &[("large", 5), ("small", 5)]);
    assert_census(spans, Render, &[("whole", 1), ("first half [unsupported]", 1), ("second half [unsupported]", 1)]);
    let entries = parse_truth(&recorded.log, "command_buffer");
    assert_eq!(entries.len(), 13);
    for entry in &entries[..11] {
        let span = measured(spans, CommandBuffer).into_iter().find(|span| entry["label"] == span.name).unwrap();
        assert_true_times(span, entry);
    }
    let commit = spans.iter().find(|span| span.name == "resumes + suspends").unwrap();
    assert_true_times(
        commit,
        &serde_json::json!({"start_ns": entries[11]["start_ns"], "end_ns": entries[12]["end_ns"]}),
    );
    assert!(spans.iter().all(|span| span.status != Status::Incomplete));
    recorded.ran.says("suspended or resumed");
}

#[test]
fn metal4_dispatches_are_timed_in_place() {
    let recorded = record("apple", &["--per-dispatch"], &["metal4_commits"]);
    let paths = ["large/reduce", "large/scan", "small/reduce", "small/scan"];
    assert_census(&recorded.spans, Compute, &paths.map(|path| (path, 5)));
    for (span, entry) in measured(&recorded.spans, Compute).into_iter().zip(parse_truth(&recorded.log, "dispatch")) {
        assert_eq!(entry["function"], span.name);
        assert_true_times(span, &entry);
    }
}

#[test]
fn kernels_have_their_callers_and_an_encoder_of_several_has_the_one_that_they_share() {
    let callers = |options: &[&str], program: &[&str]| {
        let report = record("apple", &[options, &["--stacks"]].concat(), program).scratch.report();
        let rows = report["callers"]["gpu"].as_array().unwrap().iter();
        let share = |row: &serde_json::Value| (row["share_of_busy"].as_f64().unwrap() * 4.0).round() as u32;
        Vec::from_iter(rows.map(|row| format!("{} {}/4", row["function"].as_str().unwrap(), share(row))))
    };
    assert_eq!(callers(&[], &["callers"]), ["heavy 3/4", "light 1/4"]);
    assert_eq!(callers(&["--per-dispatch"], &["callers", "shared"]), ["heavy 3/4", "light 1/4"]);
    assert_eq!(callers(&[], &["callers", "shared"]), ["main 4/4"]);
}
