//! Exports in Perfetto's real trace processor, and a walk through each one's page in Chromium.

use std::collections::BTreeSet;

use gpuscope::Kind;
use gpuscope_test_support::drivers::Driver::Lavapipe;
use gpuscope_test_support::made::US;
use gpuscope_test_support::pages::browse;
use gpuscope_test_support::runs::{HOSTILE_WORK, planted};
use gpuscope_test_support::synthetic::{HOSTILE_LABELS, write_hostile};
use gpuscope_test_support::{Scratch, perfetto, programs, run};

fn recorded(program: Vec<String>) -> Scratch {
    let scratch = Scratch::default();
    run(Lavapipe.select(&mut scratch.record(&["--counters=statistic"])).args(programs::on_display(program))).exits(0);
    scratch
}

/// The trace processor leaves some escapes in a JSON name as they stand.
fn decoded(name: &str, format: &str) -> String {
    serde_json::from_str(&format!("\"{name}\"")).ok().filter(|_| format == "chrome").unwrap_or(name.into())
}

fn assert_loads_exactly(scratch: &Scratch) {
    let spans = scratch.spans();
    let mut expected: Vec<_> = spans
        .iter()
        .map(|span| match span.start_ns {
            Some(start) => (span.kind.name(), span.name.clone(), start, span.duration_ns.unwrap()),
            None => ("unmeasured", span.name.clone(), span.submit_ns.unwrap(), 0),
        })
        .collect();
    expected.sort_unstable();
    let submits: BTreeSet<_> = spans
        .iter()
        .filter(|span| span.start_ns.is_some())
        .filter_map(|span| Some((span.submit_ns?, span.submission?)))
        .collect();
    let counters: u64 = spans.iter().flat_map(|span| &span.counters).map(|(_, value)| value).sum();
    let frames = scratch.report()["frames"].as_u64().unwrap().saturating_sub(1);

    for format in ["perfetto", "chrome"] {
        let trace = scratch.beside(format);
        scratch.run("export", &[&"--format", &format, &"-o", &trace]).exits(0);
        let [slices, flows, totals, errors] = perfetto::query(
            &trace,
            [
                "select category, name, ts, dur from slice where category not in ('submit', 'frame', 'step', 'idle', 'wake_up')",
                "select a.ts, a.category, extract_arg(b.arg_set_id, 'debug.submission') as p, extract_arg(b.arg_set_id, 'args.submission') as c \
                 from flow join slice a on a.id = slice_out join slice b on b.id = slice_in where b.category != 'wake_up'",
                "select (select count(*) from slice where category = 'frame') as frames, \
                 (select cast(total(value) as int) from counter join counter_track t on t.id = track_id \
                 where t.name not like '%memory in use%') as counters",
                "select name, value from stats where value > 0 and severity != 'info'",
            ],
        );
        assert!(errors.is_empty(), "{format}: {errors:?}");
        let seen = slices.iter().map(|s| {
            (
                s["category"].as_str().unwrap(),
                decoded(s["name"].as_str().unwrap(), format),
                s["ts"].as_u64().unwrap(),
                s["dur"].as_u64().unwrap(),
            )
        });
        let mut seen: Vec<_> = seen.collect();
        seen.sort_unstable();
        assert_eq!(seen.len(), expected.len(), "{format}");
        for (seen, expected) in seen.iter().zip(&expected) {
            assert_eq!(seen, expected, "{format}");
        }
        // A flow starts at the submit call, or without one at the moment of the submit.
        let mut linked = Vec::new();
        for flow in &flows {
            let number = flow["p"].as_u64().or(flow["c"].as_u64()).unwrap();
            assert!(flow["category"] == "cpu" || submits.contains(&(flow["ts"].as_u64().unwrap(), number)), "{format}");
            linked.push(number);
        }
        let mut submitted: Vec<_> = submits.iter().map(|(_, number)| *number).collect();
        linked.sort_unstable();
        submitted.sort_unstable();
        assert_eq!(linked, submitted, "{format}");
        assert_eq!(
            (totals[0]["frames"].as_u64(), totals[0]["counters"].as_u64()),
            (Some(frames), Some(counters)),
            "{format}"
        );
    }
}

#[test]
fn traces_have_stacks_and_samples() {
    let scratch = Scratch::kept("v2-stacks");
    for (format, prefix) in [("perfetto", "debug"), ("chrome", "args")] {
        let trace = scratch.beside(format);
        scratch.run("export", &[&"--format", &format, &"-o", &trace]).exits(0);
        let launches = format!(
            "select count(*) as count from slice where category = 'compute' \
             and extract_arg(arg_set_id, '{prefix}.caller') = 'light (callers.py:22)' \
             and extract_arg(arg_set_id, '{prefix}.stack') like '%planted_call_back (planted.c:23)%'"
        );
        let samples = "select count(*) as count from slice where category = 'sample'";
        let [launches, samples] = perfetto::query(&trace, [&launches, samples]);
        assert_eq!([&launches[0]["count"], &samples[0]["count"]], [12, 122], "{format}");
    }
}

#[test]
fn vkcube() {
    let scratch = recorded(programs::vkcube(300));
    assert_loads_exactly(&scratch);
    let text = browse(&scratch, "vkcube");
    assert!(
        ["300 frames", "Every span was measured", "fragment_invocations"].iter().all(|wanted| text.contains(wanted)),
        "{text}"
    );
}

#[test]
fn mpv() {
    let scratch = recorded(programs::mpv());
    assert_loads_exactly(&scratch);
    assert!(browse(&scratch, "mpv").contains("vk_pass_run"));
}

#[test]
fn overlapping_metal_passes() {
    let scratch = Scratch::kept("v1-metal");
    let passes: Vec<_> = scratch.spans().into_iter().filter(|span| span.kind == Kind::Render).collect();
    assert!(passes.windows(2).any(|two| two[0].start_ns < two[1].start_ns
        && two[1].start_ns < two[0].end_ns
        && two[0].end_ns < two[1].end_ns));
    assert_loads_exactly(&scratch);
    assert!(browse(&scratch, "metal").contains("gbuffer"));
}

#[test]
fn cpu_spans_unmeasured_spans_and_wide_bounds() {
    let scratch = Scratch::kept("v1-wgpu");
    assert_loads_exactly(&scratch);
    assert!(browse(&scratch, "wgpu").contains("unmeasured"));
}

#[test]
fn hostile_labels_stay_text() {
    let scratch = Scratch::default();
    write_hostile(&scratch.path);
    assert_loads_exactly(&scratch);
    assert!(browse(&scratch, "hostile").contains(HOSTILE_LABELS[2]));
}

#[test]
fn traces_have_work_steps_idle_time_memory_and_links() {
    let scratch = planted();
    assert_loads_exactly(&scratch);
    for (format, prefix) in [("perfetto", "debug"), ("chrome", "args")] {
        let value = |name: &str| format!("extract_arg(arg_set_id, '{prefix}.{name}') as {name}");
        let [work, size, step, pipeline, bytes] = ["work", "size", "step", "pipeline", "bytes"].map(value);
        let found = perfetto::query(
            &scratch.beside(format),
            [
                &format!("select {work}, {size}, {step} from slice where category = 'render' order by ts desc limit 1"),
                &format!("select {pipeline}, {bytes} from slice where name in ('allocate', 'compile') order by ts"),
                &format!(
                    "select dur, {step}, count(*) over () as n from slice where name = 'step' order by dur desc limit 1"
                ),
                "select dur from slice where category = 'idle' and name = 'compilation'",
                "select cast(value as int) as value from counter join counter_track t on t.id = track_id \
                 where t.name like 'GPU 0 memory in use%'",
                "select a.name as source, b.name as target, count(*) as n, max(b.ts + b.dur - a.ts - a.dur) as apart \
                 from flow join slice a on a.id = slice_out join slice b on b.id = slice_in group by 1, 2 order by 1",
            ],
        );
        let expected = serde_json::json!([
            [{ "work": HOSTILE_WORK, "size": "64x48", "step": 19 }],
            [{ "pipeline": null, "bytes": 4_000_000 }, { "pipeline": "late shader", "bytes": null }],
            [{ "dur": 60_000 * US, "step": 12, "n": 19 }],
            [{ "dur": 50_000 * US }],
            [{ "value": 4_000_000 }],
            [
                { "source": "queue", "target": "layer", "n": 20, "apart": 3050 * US },
                { "source": "show", "target": "await", "n": 19, "apart": 50 * US },
            ],
        ]);
        assert_eq!(serde_json::json!(found), expected, "{format}");
    }
}

#[test]
fn traces_have_a_devices_own_counters_and_its_clock() {
    let scratch = Scratch::kept("v2-shaders");
    for format in ["perfetto", "chrome"] {
        let trace = scratch.beside(format);
        scratch.run("export", &[&"--format", &format, &"-o", &trace]).exits(0);
        let peak = |name| {
            format!(
                "select max(value) as peak from counter join counter_track t on t.id = track_id where t.name like '%{name}%'"
            )
        };
        let [occupancy, clock] = perfetto::query(&trace, [&peak("shader_cores.occupancy"), &peak("clock (MHz)")]);
        assert_eq!([occupancy[0]["peak"].as_f64(), clock[0]["peak"].as_f64()], [Some(25.0), Some(2100.0)], "{format}");
    }
}
