//! Exports in Perfetto's real trace processor, and the page in Chromium.

use std::collections::BTreeSet;
use std::process::Command;

use gpuscope::Kind;
use gpuscope_test_support::drivers::Driver::Lavapipe;
use gpuscope_test_support::synthetic::{HOSTILE_LABELS, Synthetic, write_hostile};
use gpuscope_test_support::{Scratch, perfetto, programs, repository, run};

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
                "select category, name, ts, dur from slice where category not in ('submit', 'frame')",
                "select a.ts, extract_arg(b.arg_set_id, 'debug.submission') as p, extract_arg(b.arg_set_id, 'args.submission') as c \
                 from flow join slice a on a.id = slice_out join slice b on b.id = slice_in where a.category = 'submit'",
                "select (select count(*) from slice where category = 'frame') as frames, \
                 (select cast(total(value) as int) from counter) as counters",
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
        let flows: Vec<_> = flows
            .iter()
            .map(|flow| (flow["ts"].as_u64().unwrap(), flow["p"].as_u64().or(flow["c"].as_u64()).unwrap()))
            .collect();
        assert_eq!((flows.len(), flows.into_iter().collect()), (submits.len(), submits.clone()), "{format}");
        assert_eq!(
            (totals[0]["frames"].as_u64(), totals[0]["counters"].as_u64()),
            (Some(frames), Some(counters)),
            "{format}"
        );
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
    assert!(browse(&scratch, "metal").contains("geometry/gbuffer"));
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
fn a_large_capture_keeps_its_statistics_and_trims_its_timeline() {
    let scratch = Scratch::default();
    Synthetic::to_file(&scratch.path).fill(600_000);
    let text = browse(&scratch, "large");
    assert!(
        ["first 100,000 of 600,000 spans", "--format perfetto", "\t3,000\t"].iter().all(|wanted| text.contains(wanted)),
        "{text}"
    );
}
