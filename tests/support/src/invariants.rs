//! What must be true of the analysis of any capture, and of the outputs that are made from it.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use gpuscope::capture::Capture;
use gpuscope_report::analysis::{Cause, Section};
use gpuscope_report::compare::Totals;
use gpuscope_report::summary::Summary;
use gpuscope_report::tables::Grouping;
use gpuscope_report::{Analysis, Filter, Selection, export, write_page};
use serde_json::Value;

/// Above this, the export and the page take an unoptimised build too long, and are left out.
const MOST_EXPORTED_SPANS: u64 = 50_000;

pub fn check(capture: &Capture) {
    let analysis = Analysis::of(capture).unwrap();
    let selection = Selection::all(&analysis);
    let summary = Summary::of(&selection, Grouping::Name);
    assert_eq!(summary.spans, capture.span_count());
    busy_and_idle_add_up(&analysis, &summary);
    rows_add_up(&analysis, &summary);
    steps_hold_their_work(&analysis);
    comparison_agrees(&selection, &summary);
    if summary.spans <= MOST_EXPORTED_SPANS {
        halves_add_up(&analysis, &summary);
        export_agrees(&selection, &summary);
        page_agrees(&selection, &summary);
    }
}

/// Written apart from the report's own union, as a second opinion.
fn covered_ns(mut intervals: Vec<Range<u64>>) -> u64 {
    intervals.sort_by_key(|times| times.start);
    let (mut covered_ns, mut reached) = (0, 0);
    for times in intervals {
        covered_ns += times.end.saturating_sub(times.start.max(reached));
        reached = times.end.max(reached);
    }
    covered_ns
}

/// Of all devices.
fn busy_and_idle_ns(summary: &Summary) -> [u64; 2] {
    let timings = || summary.devices.iter().filter_map(|device| device.timing.as_ref());
    [timings().map(|timing| timing.busy_ns).sum(), timings().map(|timing| timing.idle_ns).sum()]
}

fn busy_and_idle_add_up(analysis: &Analysis<'_>, summary: &Summary) {
    let mut spans = vec![Vec::new(); summary.devices.len()];
    let add = |span: &gpuscope::Span<'_>| {
        if let (Some(device), Some(start), Some(end)) = (span.device(), span.start(), span.end())
            && !span.crosses_submissions()
        {
            spans[device].push(start.as_nanos()..end.as_nanos());
        }
    };
    analysis.capture.for_each_span(add).unwrap();
    for (device, spans) in summary.devices.iter().zip(spans) {
        let covered_ns = covered_ns(spans);
        let busy_ns = device.timing.as_ref().map_or(0, |timing| timing.busy_ns);
        if analysis.capture.devices()[device.index].traits.buffers_hold_waits {
            assert!(busy_ns <= covered_ns, "{device:?} is busy outside its spans");
        } else {
            assert_eq!(busy_ns, covered_ns, "{device:?} is not busy for the union of its spans");
        }
        let extent = analysis.timeline_of_device(device.index).and_then(|timeline| timeline.extent());
        if let (Some(timing), Some(extent)) = (&device.timing, extent) {
            assert_eq!(busy_ns + timing.idle_ns + timing.not_recorded_ns, extent.end - extent.start, "{device:?}");
        }
    }
    let with_a_cause_ns: u64 = summary.diagnosis.idle.iter().map(|idle| idle.ns).sum();
    assert_eq!(with_a_cause_ns, busy_and_idle_ns(summary)[1], "the causes do not add up to the idle time");
}

fn rows_add_up(analysis: &Analysis<'_>, summary: &Summary) {
    if analysis.spans.shapes().iter().any(|shape| shape.method.is_some() && !shape.is_placed) {
        return;
    }
    let timings = || summary.devices.iter().filter_map(|device| device.timing.as_ref());
    let in_rows_ns: u64 = summary.passes().iter().filter_map(|row| row.times.own_ns).sum();
    let rest_ns: u64 = timings().map(|timing| timing.outside_work_ns).sum();
    let twice_ns: u64 = timings().map(|timing| timing.side_by_side_ns).sum();
    assert_eq!(
        in_rows_ns + rest_ns - twice_ns,
        busy_and_idle_ns(summary)[0],
        "the rows do not add up to the busy time"
    );
}

/// Work may run on beside the next step's, and on another queue before the previous step's turn.
/// In between, it lies in its own step's busy time.
fn steps_hold_their_work(analysis: &Analysis<'_>) {
    let spans = &analysis.spans;
    for process in &analysis.processes {
        let mut next_start = u64::MAX;
        for (place, step) in process.steps.all.iter().enumerate().rev() {
            let previous_turn = process.steps.all[..place].last().map_or(0, |previous| previous.on_gpu.start);
            let (mut work, mut first_start) = (Vec::new(), u64::MAX);
            for submission in process.steps.submissions_of(step).iter().map(|index| &spans.submissions[*index]) {
                first_start = submission.ran.as_ref().map_or(first_start, |ran| ran.start.min(first_start));
                let passes = spans.of_submission(submission).filter(|span| span.shape.section() == Section::Passes);
                for times in passes.filter_map(|span| span.times()) {
                    // A clock's error can put work before the step that submitted it.
                    work.push(times.start.max(step.on_host.start).max(previous_turn)..times.end.min(next_start));
                }
            }
            let (work_ns, busy_ns) = (covered_ns(work), process.timeline.within(&step.on_gpu).get(Cause::Gpu));
            assert!(work_ns <= busy_ns, "{step:?} has {work_ns} ns of work in {busy_ns} ns of busy time");
            next_start = next_start.min(first_start);
        }
    }
}

/// A filter changes no fact, so the parts before and after any moment make up the whole.
fn halves_add_up(analysis: &Analysis<'_>, summary: &Summary) {
    let extents = analysis.processes.iter().filter_map(|process| process.timeline.extent());
    let Some(end) = extents.map(|extent| extent.end).max() else { return };
    let middle = Some(end.saturating_sub(analysis.first_event) / 2);
    let [first, second] =
        [Filter { to_ns: middle, ..Filter::default() }, Filter { from_ns: middle, ..Filter::default() }]
            .map(|filter| Summary::of(&Selection::new(analysis, &filter), Grouping::Name));
    assert_eq!(first.spans + second.spans, summary.spans);
    let ([busy_ns, idle_ns], [more_busy_ns, more_idle_ns]) = (busy_and_idle_ns(&first), busy_and_idle_ns(&second));
    assert_eq!([busy_ns + more_busy_ns, idle_ns + more_idle_ns], busy_and_idle_ns(summary));
}

fn comparison_agrees(selection: &Selection<'_>, summary: &Summary) {
    let runs = Totals::of_each_run(selection);
    assert_eq!(runs.iter().map(|run| run.busy.run).sum::<u64>(), busy_and_idle_ns(summary)[0], "busy time in compare");
    let steps: u64 = runs.iter().map(|run| run.steps.count).sum();
    assert_eq!(steps, summary.steps.as_ref().map_or(0, |steps| steps.pace.count), "steps in compare");
    for row in &summary.work {
        let key = (row.kind, row.name.clone());
        let total_ns: u64 = runs.iter().filter_map(|run| run.work.get(&key)).map(|work| work.time.run).sum();
        assert_eq!(total_ns, row.times.own_ns.unwrap_or(0), "{key:?} in compare");
    }
    if let [Totals { limit: Some(limit), .. }] = runs[..] {
        assert_eq!(limit, summary.diagnosis.limit, "the limit in compare");
    }
}

fn export_agrees(selection: &Selection<'_>, summary: &Summary) {
    let mut text = Vec::new();
    export::write_csv(selection, &mut text).unwrap();
    let mut reader = csv::Reader::from_reader(&text[..]);
    let header = reader.headers().unwrap().clone();
    let [kind, duration, step] =
        ["kind", "duration_ns", "step"].map(|name| header.iter().position(|column| column == name).unwrap());
    let (mut rows, mut by_kind, mut steps) = (0, BTreeMap::<String, u128>::new(), BTreeSet::<u64>::new());
    for row in reader.records().map(Result::unwrap) {
        rows += 1;
        *by_kind.entry(row[kind].into()).or_default() += row[duration].parse().unwrap_or(0);
        steps.extend(row[step].parse::<u64>());
    }
    assert_eq!(rows, summary.spans, "rows in the export");
    for (kind, total_ns) in by_kind {
        let own = summary.rows.iter().filter(|row| row.kind == kind);
        assert_eq!(
            own.filter_map(|row| row.times.total_ns).map(u128::from).sum::<u128>(),
            total_ns,
            "{kind} in the export"
        );
    }
    let all_steps = selection.analysis.processes.iter().flat_map(|process| &process.steps.all);
    assert!(steps.is_subset(&all_steps.map(|step| step.number).collect()), "steps in the export");
}

fn page_agrees(selection: &Selection<'_>, summary: &Summary) {
    let mut page = Vec::new();
    write_page(selection, &Default::default(), &mut page).unwrap();
    let page = String::from_utf8(page).unwrap();
    let (_, data) = page.split_once(r#"<script id="data" type="application/json">"#).unwrap();
    let data: Value = serde_json::from_str(data.split_once("</script>").unwrap().0).unwrap();
    let report: Value = serde_json::from_str(&serde_json::to_string(summary).unwrap()).unwrap();
    for field in ["spans", "diagnosis"] {
        assert_eq!(data["answer"][field], report[field], "{field} in the page");
    }
    let shown = data["answer"]["devices"].as_array().unwrap().iter().map(|entry| &entry["device"]);
    let used = summary.devices.iter().filter(|device| device.is_used()).map(|device| &report["devices"][device.index]);
    assert!(shown.eq(used), "devices in the page");
}
