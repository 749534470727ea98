//! One self-contained HTML page.

mod bins;
mod coverage;
mod descriptions;
mod overview;
mod packed;
mod series;
mod survey;
mod tables;
mod timeline;
mod wishes;

use std::io::Write;
use std::ops::Range;

use serde_json::json;

use self::coverage::{Coverage, MAX_SPANS, MAX_SPANS_OF_PART};
use self::survey::Survey;
use self::timeline::Drawing;
use crate::analysis::Cause;
use crate::diagnosis::PaceSource;
use crate::error::Error;
use crate::inert;
use crate::selection::Selection;
use crate::summary::Summary;
use crate::tables::Grouping;
use crate::text::naming_hint;
use crate::text::title;
use crate::wording::device_lines;

/// They share one scope, in this order.
const SCRIPTS: [&str; 15] = [
    include_str!("assets/common.js"),
    include_str!("assets/packed.js"),
    include_str!("assets/answer.js"),
    include_str!("assets/axis.js"),
    include_str!("assets/shares.js"),
    include_str!("assets/coverage.js"),
    include_str!("assets/lanes.js"),
    include_str!("assets/links.js"),
    include_str!("assets/detail.js"),
    include_str!("assets/paint.js"),
    include_str!("assets/timeline.js"),
    include_str!("assets/series.js"),
    include_str!("assets/overview.js"),
    include_str!("assets/tree.js"),
    include_str!("assets/table.js"),
];

/// `command` followed by `--from` and `--to` must write a page for that part of the same capture.
pub fn write_page(selection: &Selection<'_>, command: &str, output: &mut dyn Write) -> Result<(), Error> {
    let summary = Summary::of(selection, Grouping::Path);
    let survey = Survey::of(selection, &summary);
    let origin = survey.extent.start;
    let from_origin = |times: &Range<u64>| json!({ "start": times.start.wrapping_sub(origin) as i64, "end": times.end.wrapping_sub(origin) as i64 });
    let step_noun = summary.step_noun();
    let unit = if survey.has_steps { step_noun } else { "submission" };
    // The whole capture is too dense to read, so the timeline opens on a few from the middle.
    let opening = survey.series.middle(match summary.steps.as_ref().filter(|_| survey.has_steps) {
        Some(steps) if steps.pace.source == PaceSource::Present => 4,
        Some(_) => 2,
        None => 8,
    });
    let overview = overview::overview(&survey, selection.analysis, &summary);
    let wishes = wishes::wishes(selection.analysis, &summary, &survey, opening.clone());
    let max_spans = if selection.limits_time() { MAX_SPANS_OF_PART } else { MAX_SPANS };
    let coverage = Coverage::new(survey.density, &wishes, max_spans);
    let stutters = summary.steps.iter().flat_map(|steps| &steps.stutters);
    let stutters = stutters.map(|said| json!({ "stutter": said, "times": from_origin(&said.stutter.times) }));
    let data = json!({
        "title": title(&summary),
        "spans": summary.spans,
        "lead": summary.lead(),
        "hasGpuWork": summary.has_gpu_work(),
        "diagnosis": summary.diagnosis,
        "steadyBusyShare": summary.diagnosis.in_steady_steps.map(|steady| steady.share(Cause::Gpu)),
        "namingHint": naming_hint(&summary),
        "stutters": stutters.collect::<Vec<_>>(),
        "columns": tables::columns(step_noun),
        "tables": tables::tables(&summary),
        "trees": tables::trees(&summary),
        "warnings": summary.health.warnings,
        "devices": summary.devices,
        "deviceLines": summary.devices.iter().map(device_lines).collect::<Vec<_>>(),
        "stepNoun": step_noun,
        "length": survey.extent.end - origin,
        "firstEvent": selection.analysis.first_event.wrapping_sub(origin) as i64,
        "opening": opening.as_ref().map(from_origin),
        "command": command,
        "maxSpansOfPart": MAX_SPANS_OF_PART,
        "overview": overview,
        "series": survey.series.to_json(unit, origin),
        "timeline": Drawing::of(selection, survey.extent, &coverage)?.into_json(),
    });
    let (head, body) = include_str!("assets/page.html").split_once("<!-- style -->").unwrap_or_default();
    write!(
        output,
        "{head}<style>\n{}</style>{body}<script id=\"data\" type=\"application/json\">",
        include_str!("assets/page.css")
    )?;
    inert::json_in_html(&mut *output, &data)?;
    Ok(writeln!(output, "</script>\n<script>\n\"use strict\";\n{}</script>", SCRIPTS.concat())?)
}
