//! The C interface, from programs in Objective-C and C++.
#![cfg(gpuscope_standin)]

use std::process::Command;

use gpuscope_metal_tests::recorded::run_client;
use gpuscope_metal_tests::{SAMPLING, client, parse_truth};
use gpuscope_test_support::{Ran, Scratch, built, repository, run};
use serde_json::{Value, json};

struct Outcome {
    scratch: Scratch,
    ran: Ran,
    spans: Vec<Value>,
    log: String,
}

fn run_under(wrapper: &mut Command, devices: &str, program: &str) -> Outcome {
    let mut make = Command::new("make");
    make.args(["-s", "-C"]).arg(repository().join("tests/metal/c_interface"));
    make.env("OUT", client("")).env("LIBRARIES", built("libgpuscope_c.a").parent().unwrap());
    run(&mut make).exits(0);
    let scratch = Scratch::default();
    let (ran, log) = run_client(&scratch, wrapper, devices, &[program, scratch.path.to_str().unwrap()]);
    Outcome { spans: parse_truth(&ran.stdout, "span"), scratch, ran, log }
}

fn run_program(devices: &str, program: &str) -> Outcome {
    run_under(&mut Command::new("env"), devices, program)
}

impl Outcome {
    fn of_kinds(&self, kinds: &'static [&str]) -> impl Iterator<Item = &Value> {
        self.spans.iter().filter(|span| kinds.iter().any(|kind| span["kind"] == *kind))
    }

    /// Requires each pass to lie on its encoder's true times, within its bound and one step of the counter. Returns
    /// how many there were.
    fn assert_matches_truth(&self) -> usize {
        let encoders = parse_truth(&self.log, "encoder");
        let mut count = 0;
        for buffer in self.of_kinds(&["command_buffer"]) {
            let passes = self.of_kinds(&["render", "compute", "blit"]);
            let passes: Vec<_> = passes.filter(|span| span["submission"] == buffer["submission"]).collect();
            let truth: Vec<_> =
                encoders.iter().filter(|entry| entry["command_buffer_label"] == buffer["name"]).collect();
            assert_eq!(passes.len(), truth.len(), "{buffer}");
            for (span, entry) in passes.into_iter().zip(truth) {
                let number = |value: &Value, key| value[key].as_u64().unwrap_or_else(|| panic!("no {key} in {value}"));
                // On this device, the quirk `blit_needs_work` puts a fill of 500 ns before each sample.
                let has_fill = entry["kind"] == "blit" && entry["device"] == "discrete";
                let fills_ns = if has_fill { 1000 } else { 0 };
                for key in ["start_ns", "end_ns"] {
                    let error = number(span, key).abs_diff(number(entry, key));
                    assert!(error <= number(span, "bound_ns") + 84 + fills_ns, "{span} is not at {entry}");
                }
                assert_eq!(number(span, "duration_ns"), number(span, "end_ns") - number(span, "start_ns"));
                assert_eq!(json!([span["kind"], span["status"], span["is_measured"]]), json!([entry["kind"], "ok", 1]));
                count += 1;
            }
        }
        count
    }
}

#[test]
fn an_objective_c_program_gets_the_true_times_and_counters() {
    for devices in SAMPLING.into_iter().chain(["apple+2", "discrete+1"]) {
        let outcome = run_program(devices, "c_frames");
        assert_eq!(outcome.assert_matches_truth(), 15);
        let (is_apple, is_discrete) = (devices.starts_with("apple"), devices.starts_with("discrete"));
        let support = json!({
            "type": "support", "timestamps": 1, "statistics": u8::from(is_discrete),
            "stages": u8::from(is_apple), "dispatches": u8::from(!is_apple),
        });
        assert_eq!(parse_truth(&outcome.ran.stdout, "support"), [support]);
        assert_eq!(outcome.ran.stderr.contains("No statistic counters"), !is_discrete);
        for (frame, span) in outcome.of_kinds(&["compute"]).enumerate() {
            let method = if is_apple { "stage_boundary" } else { "in_encoder" };
            assert_eq!(json!([span["path"], span["frame"], span["method"]]), json!(["scene/blur", frame, method]));
            assert_eq!(span["compute_invocations"].as_u64(), is_discrete.then_some(65536));
        }
        assert_eq!(outcome.of_kinds(&["vertex", "fragment"]).count(), if is_apple { 10 } else { 0 });
        assert_eq!(outcome.scratch.spans().len(), outcome.spans.len());
        assert!(outcome.scratch.capture().health().is_complete());
    }
}

#[test]
fn a_device_that_cannot_sample_gives_a_status_and_no_numbers() {
    let outcome = run_program("paravirtual", "c_frames");
    assert_eq!(outcome.of_kinds(&["compute"]).count(), 5);
    for span in outcome.of_kinds(&["compute"]) {
        let seen = json!([span["status"], span["is_measured"], span["method"], span["duration_ns"], span["start_ns"]]);
        assert_eq!(seen, json!(["unsupported", 0, "", null, null]));
    }
}

#[test]
fn a_program_with_its_own_samples_gets_them_checked_and_converted() {
    let outcome = run_program("apple", "c_own_samples");
    let (span, encoder) = (&outcome.spans[0], &parse_truth(&outcome.log, "encoder")[0]);
    for key in ["start_ns", "end_ns"] {
        let error = span[key].as_u64().unwrap().abs_diff(encoder[key].as_u64().unwrap());
        assert!(error <= span["bound_ns"].as_u64().unwrap() + 84, "{span} is not at {encoder}");
    }
}

#[test]
fn a_cpp_program_gets_the_true_times_on_four_threads() {
    for devices in SAMPLING {
        assert_eq!(run_program(devices, "c_threads").assert_matches_truth(), 40);
    }
}

#[test]
fn misuse_is_an_error_that_changes_nothing() {
    for devices in ["apple,intel", "intel,apple+1"] {
        let outcome = run_program(devices, "c_misuse");
        assert_eq!(outcome.assert_matches_truth(), 1);
        assert_eq!(Vec::from_iter(outcome.spans.iter().map(|span| &span["path"])), ["whole", "outer/kept", "outer"]);
    }
}

#[test]
fn valgrind_finds_no_invalid_access_and_no_leak_of_ours() {
    for (devices, program) in
        [("apple", "c_frames"), ("discrete", "c_frames"), ("intel,apple", "c_misuse"), ("apple", "c_threads")]
    {
        let mut valgrind = Command::new("valgrind");
        valgrind.args([
            "--leak-check=full",
            "--show-leak-kinds=definite,indirect",
            "--num-callers=60",
            "--fair-sched=yes",
        ]);
        let report = run_under(&mut valgrind, devices, program).ran.says("LEAK SUMMARY").stderr;
        // An empty line ends each finding.
        for finding in report.split("== \n") {
            // GCC's runtime loses some memory as it starts, and glibc's loader reads whole words of a path.
            let is_our_leak = finding.contains("lost in loss record") && finding.contains("gpuscope");
            let is_bad_access = ["Invalid ", "uninitialised", "Mismatched"].iter().any(|words| finding.contains(words))
                && !finding.contains("is_dst (dl-load.c");
            assert!(!is_our_leak && !is_bad_access, "{program} on {devices}:\n{finding}");
        }
    }
}

#[test]
fn clang_imports_the_module_map_without_a_warning() {
    let scratch = Scratch::default();
    let mut clang = Command::new("clang");
    clang.args(["-fsyntax-only", "-fmodules", "-fobjc-arc", "-fobjc-runtime=gnustep-2.0", "-Iinclude"]);
    clang.args(["-Wall", "-Wextra", "-Werror", "-Wnullability-completeness", "-Wno-missing-field-initializers"]);
    clang.arg(format!("-fmodules-cache-path={}", scratch.folder.path().display()));
    run(clang.arg("tests/metal/c_interface/imports.m").current_dir(repository())).exits(0);
}
