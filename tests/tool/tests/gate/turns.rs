//! `compare --run`, on a script that adds made processes to the capture and so needs no driver.

use gpuscope::backend::ManualStream;
use gpuscope_test_support::made::{MS, Made, kernel};
use gpuscope_test_support::{Ran, Running, Scratch, SignalTo, gpuscope, run, wait_until};

/// Logs its argument, and adds the next of the prepared processes to the capture.
const PROGRAM: &str =
    r#"echo "$1" >> log; echo "output of $1"; cat "process $(($(wc -l < log)))" >> "$GPUSCOPE_CAPTURE""#;

/// A folder with the script, and a process for each of its calls, whose steps take these many milliseconds.
fn folder(step_ms: &[u64]) -> Scratch {
    let scratch = Scratch::default();
    std::fs::write(scratch.beside("program"), PROGRAM).unwrap();
    let mut header = Vec::new();
    ManualStream::begin_file(&mut header).unwrap();
    for (call, millis) in (1..).zip(step_ms) {
        let mut made = Made::default();
        let process = made.process("model");
        let (gpu, mut main) = (process.device("Made GPU"), process.thread());
        for _ in 0..10 {
            main.run(&gpu, &[kernel("matmul", millis * MS)]).mark_step();
        }
        std::fs::write(scratch.beside(&format!("process {call}")), &made.bytes()[header.len()..]).unwrap();
    }
    std::fs::create_dir(scratch.beside("temporary")).unwrap();
    scratch
}

fn command(scratch: &Scratch, commands: [&str; 2], options: &[&str]) -> std::process::Command {
    let mut command = gpuscope();
    command.current_dir(scratch.folder.path()).env("TMPDIR", scratch.beside("temporary"));
    command.arg("compare").args(options).arg("--run").args(commands);
    command
}

fn compare(scratch: &Scratch, options: &[&str]) -> Ran {
    run(&mut command(scratch, ["sh program old", "true && sh program new"], options))
}

fn log(scratch: &Scratch) -> String {
    std::fs::read_to_string(scratch.beside("log")).unwrap_or_default().replace('\n', " ")
}

fn leaves_nothing(scratch: &Scratch) -> bool {
    std::fs::read_dir(scratch.beside("temporary")).unwrap().next().is_none()
}

#[test]
fn two_commands_take_six_turns_each_and_their_output_stays_out_of_the_json() {
    let scratch = folder(&[100, 150, 101, 149, 99, 152, 101, 150, 99, 151, 100, 149]);
    let found = compare(&scratch, &["--json"]).exits(1).says("output of new").json();
    assert_eq!(log(&scratch), "old new ".repeat(6));
    assert_eq!([&found["base_runs"], &found["new_runs"]], [6, 6]);
    assert_eq!([&found["base"]["command"], &found["new"]["command"]], ["sh program old", "true && sh program new"]);
    assert_eq!(found["step_time"]["median"]["percent"].as_f64().unwrap().round(), 50.0);
    assert!(found["drift"].is_null() && leaves_nothing(&scratch), "{found}");
}

#[test]
fn a_machine_that_slows_down_gets_a_warning_and_is_no_regression() {
    let scratch = folder(&[100, 104, 108, 112, 116, 120, 124, 128]);
    let ran = compare(&scratch, &["--runs=4", "--markdown"]).exits(0).prints("4 base runs and 4 new runs");
    ran.prints("drifted").prints("The sides took turns").prints("- Base: sh program old, recorded 2");
}

#[test]
fn a_command_that_fails_or_uses_no_gpu_ends_the_comparison_at_once() {
    for (new, message) in [("exit 3", "`exit 3` failed in run 1"), ("true", "no GPU work was recorded of `true`")] {
        let scratch = folder(&[100, 100]);
        run(&mut command(&scratch, ["sh program old", new], &[])).exits(2).says(message);
        assert_eq!(log(&scratch), "old ");
        assert!(leaves_nothing(&scratch));
    }
}

#[test]
fn an_interrupt_ends_the_turns_and_leaves_no_captures() {
    let scratch = folder(&[100, 100]);
    let mut running = Running::start(&mut command(&scratch, ["sh program old; exec sleep 170", "sh program new"], &[]));
    wait_until("the first command runs", || !log(&scratch).is_empty());
    running.signal("TERM", SignalTo::Command);
    running.wait().exits(2).says("interrupted in run 1 of 6");
    assert!(log(&scratch) == "old " && leaves_nothing(&scratch));
}

#[test]
fn commands_and_captures_do_not_mix() {
    for arguments in
        [&["--run", "a", "b", "--base", "c"][..], &["--run", "a"], &["--runs=2", "--base=a", "--new=b"], &[]]
    {
        run(gpuscope().arg("compare").args(arguments)).exits(2).says("--help");
    }
}
