//! One self-contained HTML page, for a capture or for a comparison. `assets/data/data.d.ts` describes a capture's data.

mod bins;
mod comparison;
mod coverage;
mod detail;
mod frame;
mod html;
mod names;
mod packed;
mod whole;

use std::io::Write;

use serde::Serialize;
use serde_json::{Value, json};

pub use self::comparison::write_comparison_page;
use self::coverage::{Coverage, Density, MAX_SPANS, MAX_SPANS_OF_PART};
use self::detail::activity::Activity;
use self::detail::spans::Spans;
use self::detail::steps::Steps;
use self::detail::{activity, gauges, processes};
use self::frame::Frame;
use self::names::Names;
use self::whole::survey::Survey;
use self::whole::{code, landmarks, overview, tables, wishes};
use crate::diagnosis::{LimitEvidence, MAX_STUTTERS, PaceSource, RULES};
use crate::error::Error;
use crate::selection::Selection;
use crate::summary::Summary;
use crate::tables::{
    Grouping, HISTOGRAM_BINS, MIN_FOLDED, NEARLY_ALL, OUTLIER_FACTOR, OUTLIER_MIN_SPANS, RECURRING_ONE_IN,
};
use crate::text::{naming_hint, title};
use crate::wording::device_lines;

/// The words for the commands that a page offers, each quoted for a shell.
#[derive(Default, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct PageWords {
    pub capture: String,
    /// Where a page for a part of it is written.
    pub part_page: String,
    /// The flags that the page was made with, without `--from` and `--to`.
    pub filters: Vec<String>,
}

pub fn write_page(selection: &Selection<'_>, words: &PageWords, output: &mut dyn Write) -> Result<(), Error> {
    let (analysis, summary) = (selection.analysis, Summary::of(selection, Grouping::Path));
    let mut density = Density::new(summary.spans);
    let survey = Survey::of(selection, &summary, &mut density);
    // The whole capture is too dense to read, so the timeline opens on a few from the middle.
    let opening = survey.series.middle(match summary.steps.as_ref().filter(|_| survey.has_steps) {
        Some(steps) if steps.pace.source == PaceSource::Present => 4,
        Some(_) => 2,
        None => 8,
    });
    let wishes = wishes::wishes(analysis, &summary, &survey, opening.clone());
    let max_spans = if selection.limits_time() { MAX_SPANS_OF_PART } else { MAX_SPANS };
    let coverage = Coverage::new(density, &wishes, max_spans);
    let frame = Frame { selection, analysis, extent: survey.extent.clone(), bins: survey.bins, coverage };

    let mut names = Names::default();
    let evidence = Vec::from_iter((0..analysis.processes.len()).map(|process| LimitEvidence::of(selection, process)));
    let steps = Steps::of(&frame, &evidence);
    let spans = Spans::of(&frame, &steps, &mut names)?;
    let mut activity = Activity::new(&frame, spans.count());
    let unit = if survey.has_steps { summary.step_noun() } else { "submission" };
    let data = json!({
        "answer": answer(&frame, &summary),
        "tables": tables::tables(&summary, &mut names),
        "restRow": tables::rest_row(&summary, &mut names),
        "trees": tables::trees(&summary),
        "callers": code::callers(&frame, &summary, &mut names),
        "pipelines": code::pipelines(&frame, &summary),
        "counters": summary.counters,
        "stepNoun": summary.step_noun(),
        "words": words,
        "scope": scope(&frame),
        "rules": rules(),
        "causes": activity::causes(),
        "opening": opening.map(|times| frame.stretch(&times)),
        "landmarks": landmarks::landmarks(&frame),
        "overview": overview::overview(&frame, &survey, &mut names),
        "series": survey.series.to_json(unit, frame.origin()),
        "gauges": gauges::gauges(&frame),
        "devices": Vec::from_iter((0..analysis.devices.len()).filter_map(|device| activity.of_device(device))),
        "processes": processes::processes(&frame, &evidence, &mut activity, &mut names),
        "steps": steps,
        "spans": spans.into_json(),
        "names": names,
    });
    Ok(html::write(&title(&summary), &data, output)?)
}

/// What the report says of the whole page.
fn answer(frame: &Frame<'_>, summary: &Summary) -> Value {
    let stutters = summary.steps.iter().flat_map(|steps| &steps.stutters);
    let stutters = stutters.map(|said| json!({ "stutter": said, "times": frame.stretch(&said.stutter.times) }));
    let used = summary.devices.iter().filter(|device| device.is_used());
    json!({
        "title": title(summary),
        "spans": summary.spans,
        "lead": summary.lead(),
        "hasGpuWork": summary.has_gpu_work(),
        "diagnosis": summary.diagnosis,
        "busyShare": summary.diagnosis.busy_share,
        "isAboutSteps": summary.diagnosis.is_about_steps,
        "subjects": summary.diagnosis.subjects,
        "namingHint": naming_hint(summary),
        "stutters": Vec::from_iter(stutters),
        "warnings": summary.health.warnings,
        "devices": Vec::from_iter(used.map(|device| json!({ "device": device, "lines": device_lines(device) }))),
    })
}

/// Which part of the capture the page has.
fn scope(frame: &Frame<'_>) -> Value {
    let chosen = frame.selection.times();
    json!({
        "length": frame.extent.end - frame.origin(),
        "firstEvent": frame.time(frame.analysis.first_event) as i64,
        "from": (chosen.start > 0).then(|| frame.time(chosen.start) as i64),
        "to": (chosen.end < u64::MAX).then(|| frame.time(chosen.end) as i64),
        "limitsNames": frame.selection.limits_names(),
        "spansInCapture": frame.analysis.capture.span_count(),
        "covered": Vec::from_iter(frame.coverage.0.iter().filter_map(|part| frame.on_page(part))),
    })
}

/// The report's thresholds, so that the scripts have no copies of them.
fn rules() -> Value {
    json!({
        "limit": RULES,
        "outlierFactor": OUTLIER_FACTOR,
        "outlierMinSpans": OUTLIER_MIN_SPANS,
        "recurringOneIn": RECURRING_ONE_IN,
        "histogramBins": HISTOGRAM_BINS,
        "minFolded": MIN_FOLDED,
        "nearlyAll": NEARLY_ALL,
        "maxStutters": MAX_STUTTERS,
        "maxSpansOfPart": MAX_SPANS_OF_PART,
    })
}
