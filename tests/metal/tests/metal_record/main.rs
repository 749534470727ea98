//! `gpuscope record` on Objective-C programs that know nothing of it. Each exits with an error on a wrong result.
#![cfg(gpuscope_standin)]

use std::collections::BTreeMap;
use std::os::unix::fs::PermissionsExt;
use std::process::Command;

use gpuscope::Kind::{Blit, CommandBuffer, Compute, Fragment, Render, Scope, Vertex};
use gpuscope::Method;
use gpuscope::counters::Counter;
use gpuscope_metal_tests::*;
use gpuscope_test_support::{Ran, Scratch, Seen, assert_census, census, measured, run};
use serde_json::Value;

struct Recorded {
    scratch: Scratch,
    ran: Ran,
    spans: Vec<Seen>,
    log: String,
}

/// `devices` may end in `+N` for that many debug wrappers.
fn run_client(scratch: &Scratch, command: &mut Command, devices: &str, program: &[&str]) -> (Ran, String) {
    let ((kinds, wrappers), log) = (devices.split_once('+').unwrap_or((devices, "0")), scratch.beside("truth"));
    eprintln!("{program:?} on {devices}");
    command.arg(client(program[0])).args(&program[1..]).env("STANDIN_TRUTH", &log);
    let ran = run(command.env("STANDIN_DEVICES", kinds).env("STANDIN_DEBUG_WRAPPER", wrappers)).exits(0);
    (ran, std::fs::read_to_string(log).unwrap())
}

fn record(devices: &str, options: &[&str], program: &[&str]) -> Recorded {
    let scratch = Scratch::default();
    let (ran, log) = run_client(&scratch, &mut scratch.record(options), devices, program);
    Recorded { spans: scratch.spans(), scratch, ran, log }
}

impl Recorded {
    /// Each truth entry with the measured spans of its command buffer, which must have a label of its own.
    fn by_buffer(&self, kind: &str) -> Vec<(Vec<Value>, Vec<&Seen>)> {
        let entries = parse_truth(&self.log, kind);
        let buffer = |buffer: &Seen| {
            let own = entries.iter().filter(|entry| entry["command_buffer_label"] == buffer.name).cloned().collect();
            (
                own,
                self.spans
                    .iter()
                    .filter(|span| (span.device, span.submission) == (buffer.device, buffer.submission))
                    .collect(),
            )
        };
        measured(&self.spans, CommandBuffer).into_iter().map(buffer).collect()
    }

    /// Requires a span at the true times of every `encoder` or `dispatch`, in order. Returns how many there were.
    fn assert_matches_truth(&self, kind: &str) -> usize {
        let mut count = 0;
        for (entries, spans) in self.by_buffer(kind) {
            let wanted: &[_] = if kind == "dispatch" { &[Compute] } else { &[Compute, Render, Blit] };
            let passes: Vec<_> = spans.iter().enumerate().filter(|(_, span)| wanted.contains(&span.kind)).collect();
            assert_eq!(passes.len(), entries.len());
            for ((index, span), entry) in passes.into_iter().zip(&entries) {
                assert_true_times(span, entry);
                spans[index + 1..]
                    .iter()
                    .take_while(|next| [Vertex, Fragment].contains(&next.kind))
                    .for_each(|stage| assert_true_times(stage, entry));
                count += 1;
            }
        }
        count
    }
}

/// What each dispatch saw, by command buffer and position.
fn states(log: &str) -> BTreeMap<String, [Value; 6]> {
    let fields = ["state", "function", "grid", "threadgroup", "groups", "dispatch_type"];
    let entry = |entry: Value| {
        (format!("{} {}", entry["command_buffer_label"], entry["dispatch"]), fields.map(|field| entry[field].clone()))
    };
    parse_truth(log, "dispatch").into_iter().map(entry).collect()
}

fn assert_same_work(recorded: &Recorded, devices: &str, program: &[&str]) {
    let (_, plain) = run_client(&Scratch::default(), &mut Command::new("env"), devices, program);
    let (plain, seen) = (states(&plain), states(&recorded.log));
    assert!(!plain.is_empty() && plain.len() == seen.len());
    plain.iter().for_each(|(dispatch, state)| assert_eq!(&seen[dispatch], state, "{dispatch}"));
}

#[test]
fn a_renderer_has_its_names_frames_and_true_times_under_any_wrapper() {
    for devices in ["apple", "apple+1", "apple+2"] {
        let recorded = record(devices, &[], &["renderer"]);
        let spans = &recorded.spans;
        assert_census(spans, Render, &[("geometry/shadows", 10), ("geometry/gbuffer", 10), ("lighting", 10)]);
        assert_census(spans, Compute, &[("cull", 10), ("post/bloom", 10)]);
        assert_census(spans, Blit, &[("readback", 10)]);
        assert_census(spans, Scope, &[("geometry", 10), ("post", 10)]);
        assert_eq!(recorded.assert_matches_truth("encoder"), 60);
        assert!(
            measured(spans, CommandBuffer).iter().all(|span| span.name == format!("frame {}", span.frame.unwrap()))
        );
        assert_same_work(&recorded, devices, &["renderer"]);
        assert_eq!(recorded.scratch.report()["intrusive"], false);
    }
}

#[test]
fn a_renderer_on_the_other_devices() {
    for devices in ["intel", "discrete+1"] {
        let spans = record(devices, &["--counters=statistic,stageutilization"], &["renderer"]).spans;
        assert_census(
            &spans,
            Render,
            &[("geometry/shadows", 10), ("geometry/gbuffer [unsupported]", 10), ("lighting", 10)],
        );
        assert_eq!(
            (measured(&spans, Compute).len(), measured(&spans, Blit).len(), measured(&spans, CommandBuffer).len()),
            (20, 10, 10)
        );
        assert!(
            measured(&spans, Compute)
                .iter()
                .all(|span| span.counter(Counter::ComputeInvocations).is_some() == (devices != "intel"))
        );
    }
    for devices in NOT_SAMPLING {
        let recorded = record(devices, &["--per-dispatch"], &["renderer"]);
        assert_census(&recorded.spans, Compute, &[("cull [unsupported]", 10), ("post/bloom [unsupported]", 10)]);
        assert_eq!(measured(&recorded.spans, CommandBuffer).len(), 10);
        recorded.ran.says("not timed one by one");
    }
}

#[test]
fn inference_encoders_are_timed_whole_by_default() {
    for devices in ["apple", "intel", "discrete", "apple+2"] {
        let recorded = record(devices, &[], &["inference"]);
        assert_census(&recorded.spans, Compute, &[("block 0", 12), ("block 1", 12)]);
        assert_eq!(recorded.assert_matches_truth("encoder"), 24);
        assert_same_work(&recorded, devices, &["inference"]);
    }
}

#[test]
fn per_dispatch_times_each_kernel_and_changes_no_state_or_order() {
    for devices in ["apple", "apple+1", "apple+2", "intel", "discrete"] {
        let recorded = record(devices, &["--per-dispatch"], &["inference"]);
        let kernels = [("matmul", 240), ("residual", 120), ("rms_norm", 120), ("softmax", 120)];
        let expected = ["block 0", "block 1"]
            .into_iter()
            .flat_map(|block| kernels.map(|(name, count)| (format!("{block}/{name}"), count)));
        assert_eq!(census(&recorded.spans, Compute), expected.collect::<Vec<_>>());
        assert_census(&recorded.spans, Scope, &[("block 0", 12), ("block 1", 12)]);
        assert_eq!(recorded.assert_matches_truth("dispatch"), 1200);
        let (method, encoders) =
            if devices.starts_with("apple") { (Method::StageBoundary, 1200) } else { (Method::InEncoder, 24) };
        assert!(measured(&recorded.spans, Compute).iter().all(|span| span.method == Some(method)));
        assert_eq!(
            parse_truth(&recorded.log, "encoder").iter().filter(|encoder| encoder["kind"] == "compute").count(),
            encoders
        );
        assert_same_work(&recorded, devices, &["inference"]);
        assert_eq!(recorded.scratch.report()["intrusive"], true);
        recorded.ran.says("Intrusive");
    }
}

#[test]
fn per_dispatch_names_follow_groups_labels_and_functions() {
    let recorded = record("apple", &["--per-dispatch"], &["renderer"]);
    assert_census(
        &recorded.spans,
        Compute,
        &[("cull/compact", 10), ("cull/cull_instances", 10), ("post/bloom/blur", 10)],
    );
    assert_same_work(&recorded, "apple", &["renderer"]);
}

#[test]
fn a_call_that_cannot_be_carried_over_stops_the_splitting() {
    let calls = [
        ("exotic", "`setStageInRegion:`"),
        ("indirect", "`executeCommandsInBuffer:`"),
        ("unlisted", "`setStageInRegionWithIndirectBuffer:"),
    ];
    for ((argument, call), devices) in calls.into_iter().flat_map(|call| [(call, "apple"), (call, "apple+1")]) {
        let recorded = record(devices, &["--per-dispatch"], &["inference", argument]);
        assert_eq!(measured(&recorded.spans, Compute).len(), 12 * (25 + 1 + 50));
        assert!(census(&recorded.spans, Compute).contains(&("block 0/(rest of encoder)".into(), 12)));
        assert_same_work(&recorded, devices, &["inference", argument]);
        recorded.ran.says(call).says("stopped splitting");
    }
}

#[test]
fn a_host_keeps_attachment_0_and_its_28_buffers() {
    for (devices, options) in
        SAMPLING.into_iter().flat_map(|devices| [(devices, &[][..]), (devices, &["--per-dispatch"][..])])
    {
        let recorded = record(devices, options, &["sampling_host"]);
        assert_census(
            &recorded.spans,
            Compute,
            &[if options.is_empty() { ("host compute", 28) } else { ("host compute/simulate", 84) }],
        );
        assert_census(&recorded.spans, Render, &[("host render", 28)]);
        assert_same_work(&recorded, devices, &["sampling_host"]);
        if (devices, options.len()) == ("apple", 0) {
            assert_eq!(recorded.assert_matches_truth("encoder"), 84);
        }
    }
}

#[test]
fn a_program_that_exits_without_clean_up() {
    for devices in SAMPLING {
        let recorded = record(devices, &[], &["no_cleanup"]);
        assert_census(&recorded.spans, Compute, &[("step", 5)]);
        assert!(recorded.scratch.capture().health().is_complete());
        assert_census(
            &record(devices, &[], &["no_cleanup", "in-flight"]).spans,
            Compute,
            &[("step", 5), ("unfinished [incomplete]", 1)],
        );
    }
    record("apple", &[], &["no_cleanup", "abrupt"]).ran.says("incomplete");
}

#[test]
fn two_devices_are_kept_apart() {
    let recorded = record("intel,apple", &[], &["two_devices"]);
    assert_eq!(recorded.assert_matches_truth("encoder"), 10);
    let on = |device, method| {
        measured(&recorded.spans, Compute)
            .iter()
            .filter(|span| (span.device, span.method) == (Some(device), Some(method)))
            .count()
    };
    assert_eq!((on(0, Method::InEncoder), on(1, Method::StageBoundary)), (5, 5));
}

#[test]
fn metal4_work_is_reported_as_unmeasured() {
    let recorded = record("apple", &[], &["metal4"]);
    let unmeasured: Vec<_> = census(&recorded.spans, CommandBuffer)
        .into_iter()
        .filter(|(name, _)| name.ends_with("[unsupported]"))
        .collect();
    assert_eq!(unmeasured, [0, 1, 2].map(|index| (format!("metal4 {index} [unsupported]"), 1)));
    recorded.ran.says("Metal 4 queues");
}

#[test]
fn record_names_the_likely_cause_when_it_sees_nothing() {
    let scratch = Scratch::default();
    let script = |name: &str, text: &str| {
        std::fs::write(scratch.beside(name), text)
            .and_then(|()| std::fs::set_permissions(scratch.beside(name), PermissionsExt::from_mode(0o755)))
            .unwrap();
        scratch.beside(name)
    };
    run(scratch.record(&[]).arg("true")).exits(0).says("nothing asked for a Metal device");
    // Linux loads the library into these too, so each takes back the mark that it left.
    let launcher = script("launcher", "#!/bin/sh\nexec env -i /bin/rm \"$GPUSCOPE_LOADED\"\n");
    run(scratch.record(&[]).arg(&launcher))
        .exits(0)
        .says("/bin/sh is protected by the system")
        .says("Record the real program");
    script("codesign", "#!/bin/sh\necho 'CodeDirectory v=20500 size=1 flags=0x10000(runtime) hashes=1' >&2\n");
    let path = std::env::join_paths([scratch.folder.path(), "/usr/bin".as_ref()]).unwrap();
    run(scratch.record(&[]).arg(&launcher).env("PATH", path))
        .exits(0)
        .says("hardened runtime")
        .says("allow-dyld-environment-variables");
}
