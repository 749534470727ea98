//! `gpuscope report` beside Perfetto's trace processor, and at ten times the size; and the page of `gpuscope view`.

use std::process::Stdio;

use gpuscope_bench::{median, publish, timed};
use gpuscope_report::document::Document;
use gpuscope_report::units::time;
use gpuscope_test_support::pages::{Browser, inspect_slowest, page_of};
use gpuscope_test_support::runs::{SPANS_IN_A_STEP, write_long};
use gpuscope_test_support::synthetic::Synthetic;
use gpuscope_test_support::{Scratch, gpuscope, perfetto, run};
use serde_json::json;

fn capture(spans: u64) -> Scratch {
    let scratch = Scratch::default();
    Synthetic::to_file(&scratch.path).fill(spans);
    assert_eq!(scratch.capture().span_count(), spans);
    scratch
}

/// What one `gpuscope report` took.
struct Usage {
    nanos: f64,
    peak_mb: f64,
}

struct Round {
    small: Usage,
    peer_nanos: f64,
    large: Usage,
}

#[allow(clippy::zombie_processes, reason = "wait4 reaps it")]
fn report(scratch: &Scratch) -> Usage {
    let mut status = 0;
    // SAFETY: all zeros is a valid `rusage`.
    let mut usage = unsafe { std::mem::zeroed::<libc::rusage>() };
    let (_, nanos) = timed(|| {
        let child =
            gpuscope().arg("report").arg(&scratch.path).stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap();
        // SAFETY: the child is ours, and both results are writable.
        unsafe { libc::wait4(child.id() as i32, &mut status, 0, &mut usage) }
    });
    assert_eq!(status, 0);
    Usage { nanos, peak_mb: usage.ru_maxrss as f64 / 1000.0 }
}

/// The page for 10 million spans with host calls, whose one slow step is near the end.
struct Page {
    megabytes: f64,
    write_nanos: f64,
    /// For the same capture.
    report_nanos: f64,
    /// From asking a running Chromium for it until a click on "Slowest step" has been drawn.
    usable_nanos: f64,
}

fn page() -> anyhow::Result<Page> {
    let scratch = Scratch::default();
    write_long(&scratch.path, 10_000_000 / SPANS_IN_A_STEP, 49_900);
    assert_eq!(scratch.capture().span_count(), 10_000_000);
    let file = scratch.beside("page.html");
    let write = || scratch.run("view", &[&"--no-open", &"-o", &file]).exits(0);
    let rounds: Vec<[f64; 2]> = (0..3).map(|_| [timed(write).1, report(&scratch).nanos]).collect();
    let [write_nanos, report_nanos] = [0, 1].map(|side| median(rounds.iter().map(|round| round[side])));
    let open = || {
        let seen = inspect_slowest(&file);
        assert_eq!(seen["spans_by_step"]["49900"], SPANS_IN_A_STEP);
        seen["usable_ms"].as_f64().unwrap() * 1e6
    };
    let usable_nanos = median((0..3).map(|_| open()));
    Ok(Page { megabytes: std::fs::metadata(&file)?.len() as f64 / 1e6, write_nanos, report_nanos, usable_nanos })
}

/// How quickly the page for a million spans with host calls answers.
struct Answers {
    load_nanos: f64,
    stretch_nanos: Vec<f64>,
    search_nanos: Vec<f64>,
}

fn answers() -> Answers {
    let scratch = Scratch::default();
    write_long(&scratch.path, 1_000_000 / SPANS_IN_A_STEP, 4000);
    let mut script = Browser::Chromium.script("answers.cjs", &page_of(&scratch, &[]));
    let seen = run(script.args(["kernel", "kernel 17", "layer 4", "64x1x1", "await", "nothing"])).exits(0).json();
    assert_eq!(seen["found"][0], "960,000 spans");
    let nanos = |millis: &serde_json::Value| millis.as_f64().unwrap() * 1e6;
    let all = |key: &str| Vec::from_iter(seen[key].as_array().unwrap().iter().map(nanos));
    Answers { load_nanos: nanos(&seen["load_ms"]), stretch_nanos: all("stretch_ms"), search_nanos: all("search_ms") }
}

fn main() -> anyhow::Result<()> {
    let small = capture(1_000_000);
    let large = capture(10_000_000);
    let trace = small.beside("trace");
    small.run("export", &[&"--format=perfetto", &"-o", &trace]).exits(0);
    let group = || {
        let [rows] = perfetto::query(
            &trace,
            ["select name, count(*) as n, sum(dur), max(dur) from slice where category = 'compute' group by name"],
        );
        assert_eq!(rows.iter().filter_map(|row| row["n"].as_u64()).sum::<u64>(), 1_000_000);
    };
    let rounds: Vec<_> =
        (0..3).map(|_| Round { small: report(&small), peer_nanos: timed(group).1, large: report(&large) }).collect();
    let one = median(rounds.iter().map(|round| round.small.nanos));
    let peer = median(rounds.iter().map(|round| round.peer_nanos));
    let ten = median(rounds.iter().map(|round| round.large.nanos));
    let peak = rounds.iter().map(|round| round.large.peak_mb).fold(0.0, f64::max);
    let bytes = std::fs::metadata(&large.path)?.len() as f64 / 1e7;
    let (page, answers) = (page()?, answers());
    let slowest = |nanos: &[f64]| nanos.iter().copied().fold(0.0, f64::max);

    let mut document = Document::default();
    document.heading("gpuscope report: medians of 3 alternating rounds");
    document.line(format!(
        "1 million spans: {}. The trace processor takes {}, or {:.0}x as long.",
        time(one),
        time(peer),
        peer / one
    ));
    document.line(format!("10 million spans: {}, or {:.1}x, in {peak:.0} MB.", time(ten), ten / one));
    document.line(format!("A span takes {bytes:.1} bytes in the capture."));
    document.heading("gpuscope view, for 10 million spans: medians of 3");
    document.line(format!("The page takes {:.1} MB, and {} to write.", page.megabytes, time(page.write_nanos)));
    document.line(format!("That is {:.2}x the time of its report.", page.write_nanos / page.report_nanos));
    document.line(format!("Chromium loads it and shows the slowest step in {}.", time(page.usable_nanos)));
    document.heading("The page for 1 million spans, in Chromium");
    document.line(format!("It loads in {}.", time(answers.load_nanos)));
    for (what, nanos) in
        [("A stretch of nearly the whole run", &answers.stretch_nanos), ("A search", &answers.search_nanos)]
    {
        let (usual, most) = (time(median(nanos.iter().copied())), time(slowest(nanos)));
        document.line(format!("{what} is answered in {usual}, and the slowest of {} in {most}.", nanos.len()));
    }
    let json = json!({
        "speedup": peer / one,
        "growth_at_10x": ten / one,
        "peak_mb": peak,
        "bytes_per_span": bytes,
        "page_mb": page.megabytes,
        "page_write_s": page.write_nanos / 1e9,
        "page_of_report": page.write_nanos / page.report_nanos,
        "page_usable_s": page.usable_nanos / 1e9,
        "slowest_stretch_s": slowest(&answers.stretch_nanos) / 1e9,
        "slowest_search_s": slowest(&answers.search_nanos) / 1e9,
    });
    publish(&json, &document)
}
