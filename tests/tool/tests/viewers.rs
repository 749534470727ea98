//! Exports in Perfetto's real trace processor, and the page in Chromium.

use std::collections::BTreeSet;
use std::process::Command;

use gpuscope::backend::{
    HostActivity, HostCall, HostFunction, Label, Mark, MarkKind, RawSpan, Work, add_earlier_host_call,
};
use gpuscope::clock::CpuTime;
use gpuscope::{Kind, Method, Size};
use gpuscope_test_support::drivers::Driver::Lavapipe;
use gpuscope_test_support::runs::{SPANS_IN_A_STEP, inspect_slowest, write_long, write_paused};
use gpuscope_test_support::synthetic::{HOSTILE_LABELS, Synthetic, write_hostile};
use gpuscope_test_support::{Scratch, built, perfetto, programs, repository, run};

fn recorded(program: Vec<String>) -> Scratch {
    let scratch = Scratch::default();
    run(Lavapipe.select(&mut scratch.record(&["--counters=statistic"])).args(programs::on_display(program))).exits(0);
    scratch
}

fn kept(name: &str) -> Scratch {
    let scratch = Scratch::default();
    std::fs::copy(repository().join(format!("tests/tool/captures/{name}.gpuscope")), &scratch.path).unwrap();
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
    let scratch = kept("v2-stacks");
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

/// The page's text. With `SCREENSHOTS` set to a folder, pictures of it are left there.
fn browse(scratch: &Scratch, name: &str) -> String {
    scratch.run("view", &[&"--no-open"]).exits(0).says("my rün.html");
    let mut node = Command::new("node");
    node.arg(repository().join("tests/tool/viewers/page.cjs")).arg(scratch.beside("my rün.html"));
    run(node.args(std::env::var("SCREENSHOTS").map(|folder| format!("{folder}/{name}")))).exits(0).stdout
}

#[test]
fn vkcube() {
    let scratch = recorded(programs::vkcube(300));
    assert_loads_exactly(&scratch);
    let text = browse(&scratch, "vkcube");
    assert!(
        ["300 frames", "Every span was measured", "fragment invocations"].iter().all(|wanted| text.contains(wanted)),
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
    let scratch = kept("v1-metal");
    let passes: Vec<_> = scratch.spans().into_iter().filter(|span| span.kind == Kind::Render).collect();
    assert!(passes.windows(2).any(|two| two[0].start_ns < two[1].start_ns
        && two[1].start_ns < two[0].end_ns
        && two[0].end_ns < two[1].end_ns));
    assert_loads_exactly(&scratch);
    assert!(browse(&scratch, "metal").contains("gbuffer"));
}

#[test]
fn cpu_spans_unmeasured_spans_and_wide_bounds() {
    let scratch = kept("v1-wgpu");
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
fn a_large_capture_that_fits_has_every_span() {
    let scratch = Scratch::default();
    Synthetic::to_file(&scratch.path).fill(600_000);
    let text = browse(&scratch, "large");
    assert!(text.contains("\t3,000\t") && !text.to_lowercase().contains("left out"), "{text}");
}

#[test]
fn the_one_slow_step_near_the_end_of_ten_million_spans_can_be_inspected() {
    let scratch = Scratch::default();
    write_long(&scratch.path, 10_000_000 / SPANS_IN_A_STEP, 49_900);
    scratch.run("view", &[&"--no-open"]).exits(0);
    let page = scratch.beside("my rün.html");
    assert!(std::fs::metadata(&page).unwrap().len() < 30_000_000);

    let seen = inspect_slowest(&page);
    let says = |text: &serde_json::Value, wanted: &str| {
        assert!(text.as_str().is_some_and(|text| text.contains(wanted)), "no {wanted:?} in {text}, of {seen}");
    };
    says(&seen["step"], "step 49900: 3");
    says(&seen["span"], "layer 4 · compute · work kernel 17 · size 64x1x1 · 300 ms");
    says(&seen["advice"], "Every span in this view is shown");
    says(&seen["notice"], "of 10,000,000 spans");
    for step in ["49899", "49900", "49901"] {
        assert_eq!(seen["spans_by_step"][step], SPANS_IN_A_STEP, "{seen}");
    }
    let elsewhere = &seen["at_a_quarter"];
    says(&elsewhere["overview"], "busy 8");
    says(&elsewhere["span"], "Detail left out");

    // The command that the page gives for that part works as it stands, although the path needs quotes.
    let script = format!("gpuscope() {{ \"$0\" \"$@\" --no-open; }}; {}", elsewhere["command"].as_str().unwrap());
    run(Command::new("sh").args(["-c", &script]).arg(built("gpuscope"))).exits(0);
    let part = inspect_slowest(&scratch.beside("my rün.part.html"));
    let number = part["step"].as_str().unwrap().split([' ', ':']).nth(1).unwrap();
    assert!((12_400..12_600).contains(&number.parse::<u64>().unwrap()), "{part}");
    assert!(part["notice"].is_null() && part["spans_by_step"][number] == SPANS_IN_A_STEP, "{part}");
}

#[test]
fn work_that_a_name_hides_does_not_fill_the_page() {
    let scratch = Scratch::default();
    write_long(&scratch.path, 5000, 4000);
    let page = scratch.beside("one kernel.html");
    scratch.run("view", &[&"--no-open", &"--name=kernel 17", &"-o", &page]).exits(0);
    assert!(std::fs::metadata(&page).unwrap().len() < 3_000_000);
    let seen = inspect_slowest(&page);
    assert!(seen["notice"].is_null() && seen["span"].as_str().unwrap().contains("300 ms"), "{seen}");
}

#[test]
fn a_pause_is_drawn_as_not_recorded() {
    let scratch = Scratch::default();
    write_paused(&scratch.path);
    let text = browse(&scratch, "paused");
    for wanted in [
        "In all 320 ms busy, 76.0 ms idle\n402 ms not recorded",
        ": not recorded",
        "in the middle: Not recorded · 400 ms",
        "longest in Steps: step 10 · 10.0 ms",
    ] {
        assert!(text.contains(wanted), "no {wanted:?} in {text}");
    }
    assert!(!text.to_lowercase().contains("stutter") && !text.contains("left out"), "{text}");
}

const US: u64 = 1000;
const HOSTILE_WORK: &str = HOSTILE_LABELS[2];

/// A call of thread 1, with the pipeline or the bytes that its activity has.
fn call(device: &Synthetic, name: &str, activity: HostActivity, times: std::ops::Range<u64>) {
    let recorder = device.session.recorder();
    let function = HostFunction::new(recorder.labels(), name, activity);
    let call = HostCall {
        end: CpuTime::from_nanos(times.end),
        pipeline: if activity == HostActivity::Compilation { device.label(&["late shader"]) } else { Label::ROOT },
        bytes: (activity == HostActivity::Allocation).then_some(4_000_000),
        ..HostCall::ended_now(function, CpuTime::from_nanos(times.start))
    };
    add_earlier_host_call(recorder, 1, 0, &call);
}

/// Twenty marked steps of 10 ms, each with a submit, 6 ms of work and a wait. Step 12 first compiles for 50 ms, and
/// the wait of step 5 returns too late for the work to have ended it.
fn planted() -> Scratch {
    let scratch = Scratch::default();
    let mut device = Synthetic::to_file(&scratch.path);
    let recorder = device.session.recorder().clone();
    let mark = |kind, time, value| {
        recorder.add_mark(Mark { kind, time: CpuTime::from_nanos(time), device: 0, heap: 0, value })
    };
    let mut now = 1_000_000 * US;
    call(&device, "allocate", HostActivity::Allocation, now - 2000 * US..now - 1000 * US);
    mark(MarkKind::MemoryInUse, now - 1000 * US, 4_000_000);
    for step in 0..20 {
        if step == 12 {
            call(&device, "compile", HostActivity::Compilation, now..now + 50_000 * US);
            now += 50_000 * US;
        }
        call(&device, "queue", HostActivity::Submit, now + 10 * US..now + 50 * US);
        let draw = Size::Draw { vertices: 36, instances: 100 };
        for (work, kind, size, times) in [
            ("matmul", Kind::Compute, Size::Grid([40, 2, 1]), 100..3100),
            ("matmul", Kind::Compute, Size::Grid([8, 1, 1]), 3100..4100),
            ("terrain", Kind::Draw, draw, 4200..4700),
            (HOSTILE_WORK, Kind::Render, Size::Target { width: 64, height: 48 }, 4100..6100),
        ] {
            let label = device.label(&["model", if kind == Kind::Compute { "layer" } else { "show" }]);
            let mut span =
                RawSpan::sampled(label, kind, Method::InEncoder, now + times.start * US, now + times.end * US);
            span.set_work(Work::new(device.label(&[work]), Some(size)));
            device.batch.push(span);
        }
        device.submit(now + 10 * US, now + 9000 * US);
        call(&device, "await", HostActivity::Wait, now + 60 * US..now + if step == 5 { 8000 } else { 6150 } * US);
        now += 10_000 * US;
        mark(MarkKind::StepEnd, now, 0);
    }
    device.session.finish().unwrap();
    scratch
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
fn the_page_says_what_the_report_says() {
    let scratch = planted();
    let text = browse(&scratch, "planted");
    let report = scratch.report();
    let verdict = report["diagnosis"]["verdict"].as_array().unwrap();
    assert!(!verdict.is_empty() && verdict.iter().all(|line| text.contains(line.as_str().unwrap())), "{text}");
    let words = text.split_whitespace().collect::<Vec<_>>().join(" ");
    for wanted in [
        "matmul compute 2 sizes 40",
        "80.0 ms 66.7% 4.00 ms 40x2x1 20 3.00 ms 3.00 ms 3.00 ms 60.0 ms 50.0% 3.00 ms 8x1x1 20",
        &format!("{HOSTILE_WORK} render 64x48 20 2.00 ms"),
        "terrain draw 36x100 20",
        "model – 120 ms 0 ns 100.0%",
        "step 12, 60.0 ms for the usual 10.0 ms: compiling took 50.0 ms more, longest for late shader",
        "compilation 50.0 ms",
        "busy or idle: GPU idle: compilation · 50.0 ms",
        "compile · cpu · compilation · pipeline late shader · 50.0 ms",
        "passes: model/layer · compute · work matmul · size 40x2x1 · 3.00 ms",
        "after its submit · step 0",
        "draws: model/show · draw · work terrain",
        "39 links",
    ] {
        assert!(words.contains(wanted), "no {wanted:?} in {words}");
    }
}

#[test]
fn traces_have_a_devices_own_counters_and_its_clock() {
    let scratch = kept("v2-shaders");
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
