//! Several queue families, newer commands and other drivers' quirks, on the wrapper driver.

use std::collections::BTreeSet;
use std::process::Command;

use gpuscope::Kind::{self, Blit, CommandBuffer, Compute, Render, Scope};
use gpuscope::Status::{self, Unsupported};
use gpuscope::counters::Counter;
use gpuscope_test_support::drivers::Driver::Wrapper;
use gpuscope_test_support::drivers::assert_valid;
use gpuscope_test_support::{Scratch, Seen, assert_census, built, measured, run};
use gpuscope_vulkan_tests::Through::{Layer, Library};
use gpuscope_vulkan_tests::{assert_one_after_another, play, record_scenario};
use serde_json::{Value, json};

#[test]
fn the_wrapper_alone_changes_nothing() {
    for through in [Layer, Library] {
        let spans = play(Wrapper, through, &["counted"], None).spans;
        assert_census(&spans, Render, &[("cover", 1)]);
        assert_eq!(measured(&spans, Compute)[0].counter(Counter::ComputeInvocations), Some(65_536));
    }
}

#[test]
fn a_transfer_only_queue_is_measured_however_the_device_was_asked_for() {
    for request in ["plain", "features-1.2", "reset-off", "vulkan-1.1"] {
        let spans = play(Wrapper, Layer, &["families", request], None).spans;
        assert_census(&spans, Compute, &[("on graphics", 1), ("on compute", 1)]);
        assert_census(&spans, Blit, &[("fresh", 20), ("reused", 20)]);
        assert_one_after_another(&measured(&spans, Blit));
        assert!(measured(&spans, Blit).iter().all(|span| span.submit_ns <= span.start_ns));
    }
}

#[test]
fn a_pending_transfer_buffer_that_is_submitted_again_stays_valid_and_repeats_no_time() {
    let spans = play(Wrapper, Layer, &["simultaneous-transfers"], None).spans;
    assert_eq!(spans.iter().filter(|span| span.kind == Blit).count(), 10);
    assert_one_after_another(&measured(&spans, Blit));
}

#[test]
fn queues_carry_their_family_and_debug_name() {
    let outcome = play(Wrapper, Layer, &["families", "plain"], None);
    let report = outcome.scratch.report();
    let queues = report["devices"][0]["queues"].as_array().expect("the device lists its queues");
    assert_eq!(queues.len(), 3);
    for (work, expected) in [
        ("on graphics", json!(["graphics", 0, "main"])),
        ("on compute", json!(["compute", 1, null])),
        ("fresh", json!(["transfer", 2, "uploads"])),
    ] {
        let number = outcome.spans.iter().find(|span| span.name == work).unwrap().queue.unwrap();
        let queue = queues.iter().find(|queue| queue["number"] == number).unwrap();
        assert_eq!(json!([queue["family"], queue["family_index"], queue["name"]]), expected);
    }
}

#[test]
fn statistics_leave_the_constants_of_push_constants2_alone() {
    for function in ["vkCmdPushConstants2KHR", "vkCmdPushConstants2"] {
        let arguments = ["push-constants2", function];
        let plain = run(Wrapper.select(&mut Command::new(built("scenario"))).args(arguments)).exits(0);
        assert_eq!(plain.stdout.lines().collect::<BTreeSet<_>>().len(), 3, "each constant gives another result");
        let scratch = Scratch::default();
        let recorded =
            run(Wrapper.select(&mut record_scenario(&scratch, &["--counters=statistic"], &arguments))).exits(0);
        assert_eq!(recorded.stdout, plain.stdout, "{function}");
        let spans = scratch.spans();
        let counts: Vec<_> =
            measured(&spans, Compute).iter().map(|span| span.counter(Counter::ComputeInvocations)).collect();
        assert_eq!(counts, [Some(64); 4]);
    }
    // The core name is not valid on a Vulkan 1.3 device.
    play(Wrapper, Layer, &["push-constants2", "vkCmdPushConstants2KHR"], None);
}

/// When one command ran, by the wrapper's own stamps. Lavapipe counts on the CPU's clock, as spans do.
#[derive(Debug)]
struct TrueTime {
    start_ns: u64,
    end_ns: u64,
}

/// The scenario's commands have blank arguments, so it runs without the validation layer.
struct WorkCommands {
    spans: Vec<Seen>,
    output: String,
}

impl WorkCommands {
    fn record() -> Self {
        let scratch = Scratch::default();
        let output = run(Wrapper.select(&mut record_scenario(&scratch, &[], &["work-commands"]))).exits(0).stdout;
        Self { spans: scratch.spans(), output }
    }

    fn true_times(&self, command: &str) -> Vec<TrueTime> {
        let prefix = format!("true time {command} ");
        let lines = self.output.lines().filter_map(|line| line.strip_prefix(&prefix)?.split_once(' '));
        lines.map(|(start, end)| TrueTime { start_ns: start.parse().unwrap(), end_ns: end.parse().unwrap() }).collect()
    }

    /// The names of the measured spans of `kinds` that last for all of `time`.
    fn covering(&self, time: &TrueTime, kinds: &[Kind]) -> Vec<&str> {
        let covers = |span: &&Seen| span.start_ns <= Some(time.start_ns) && Some(time.end_ns) <= span.end_ns;
        let candidates = self.spans.iter().filter(|span| span.status == Status::Ok && kinds.contains(&span.kind));
        candidates.filter(covers).map(|span| &span.name[..]).collect()
    }

    #[track_caller]
    fn assert_measured(&self, command: &str, name: &str) {
        let [unlabelled, alone, before_dispatch] = &self.true_times(command)[..] else { panic!("{}", self.output) };
        assert_eq!(self.covering(unlabelled, &[CommandBuffer]).len(), 1, "the true times are on the spans' clock");
        let seen = [
            self.covering(unlabelled, &[Compute, Blit, Render, Scope]),
            self.covering(alone, &[Scope]),
            self.covering(before_dispatch, &[Scope]),
        ];
        assert_eq!(seen, [[name], ["alone"], ["before a dispatch"]], "{command}");
    }
}

#[test]
fn newer_work_commands_get_a_span_and_count_towards_their_label() {
    let recorded = WorkCommands::record();
    recorded.assert_measured("vkCmdExecuteGeneratedCommandsEXT", "generated commands");
    recorded.assert_measured("vkCmdDispatchIndirect2KHR", "spin");
    recorded.assert_measured("vkCmdCopyMemoryKHR", "copy memory");
    recorded.assert_measured("vkCmdCopyMemoryIndirectKHR", "copy memory");
    recorded.assert_measured("vkCmdDecompressMemoryEXT", "decompress memory");
}

#[test]
fn a_command_in_no_registry_gets_a_span_and_counts_towards_its_label() {
    WorkCommands::record().assert_measured("vkCmdFutureWorkXYZ", "vkCmdFutureWorkXYZ");
}

/// What gpuscope makes of a driver.
#[derive(Debug, PartialEq)]
struct Treatment {
    quirks: Value,
    intrusive: bool,
    /// Sorted. Every other span is measured.
    unsupported: Vec<String>,
}

#[track_caller]
fn assert_treatment(pose: &str, quirks: &[&str], unsupported: &[&str]) {
    let scratch = Scratch::default();
    let mut command = record_scenario(&scratch, &[], &["around-passes"]);
    // A pose hides lavapipe, and so turns off the workaround for its rasterizer threads' late stamps.
    Wrapper.validate(&mut command).env("POSE_AS", pose).env("LP_NUM_THREADS", "0");
    assert_valid(run(&mut command).exits(0));
    let spans = scratch.spans();
    let count = |kind| spans.iter().filter(|span| span.kind == kind).count();
    assert_eq!([Compute, Blit, Render, Scope].map(count), [1, 1, 3, 6], "{spans:#?}");

    let mut quirks_in_use = scratch.capture().devices()[0].info.quirks.clone();
    quirks_in_use.sort();
    let mut seen = Treatment {
        quirks: quirks_in_use.into(),
        intrusive: scratch.report()["intrusive"].as_bool().unwrap(),
        unsupported: Vec::new(),
    };
    for span in &spans {
        if span.status == Unsupported {
            assert_eq!(span.duration_ns, None);
            seen.unsupported.push(format!("{} {}", span.kind, span.name));
        } else {
            assert_eq!(span.status, Status::Ok, "{span:#?}");
        }
    }
    seen.unsupported.sort();
    let expected = Treatment {
        quirks: quirks.into(),
        // Barriers part all of this work, so only a stamp inside a pass can keep any from overlapping.
        intrusive: quirks.contains(&"stamps_stall") && !quirks.contains(&"tiled_passes"),
        unsupported: unsupported.iter().map(|span| span.to_string()).collect(),
    };
    assert_eq!(seen, expected, "{pose}");
}

const LABELS_IN_PASSES: [&str; 3] = ["scope inside", "scope into", "scope out of"];

#[test]
fn turnip_has_no_labels_in_passes() {
    assert_treatment("turnip", &["stamps_stall", "tiled_passes"], &LABELS_IN_PASSES);
}

#[test]
fn panvk_has_no_labels_in_passes() {
    assert_treatment("panvk", &["tiled_passes"], &LABELS_IN_PASSES);
}

#[test]
fn moltenvk_on_an_apple_gpu_has_only_passes_and_command_buffers() {
    let work = ["blit upload", "compute simulate"];
    let other_labels = ["scope outside", "scope simulate", "scope upload"];
    assert_treatment(
        "moltenvk-apple",
        &["stamps_at_encoder_end", "tiled_passes"],
        &[&work[..], &LABELS_IN_PASSES, &other_labels].concat(),
    );
}

#[test]
fn anv_on_gen9_is_intrusive() {
    assert_treatment("anv-gen9", &["stamps_stall"], &[]);
}

#[test]
fn the_same_drivers_on_other_gpus_have_no_quirk() {
    assert_treatment("anv-gen12", &[], &[]);
    assert_treatment("moltenvk-amd", &[], &[]);
}
