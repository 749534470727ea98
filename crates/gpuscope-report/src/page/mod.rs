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
use self::timeline::Timeline;
use crate::describe::work::naming_hint;
use crate::describe::{device_lines, title};
use crate::diagnosis::{Cause, Pace};
use crate::summary::{Grouping, Section, Summary};
use crate::{Error, Selection, inert};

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
    let summary = Summary::of(selection, Grouping::Path)?;
    let origin = summary.extent.start;
    let from_origin = |times: &Range<u64>| json!({ "start": times.start.wrapping_sub(origin) as i64, "end": times.end.wrapping_sub(origin) as i64 });
    let survey = Survey::of(selection, &summary)?;
    let step_noun = summary.steps.as_ref().map_or("step", Pace::noun);
    let unit = if survey.has_steps { step_noun } else { "submission" };
    // The whole capture is too dense to read, so the timeline opens on a few from the middle.
    let opening = survey.series.middle(match unit {
        "frame" => 4,
        "step" => 2,
        _ => 8,
    });
    let overview = overview::overview(&survey, &summary.diagnosis.timelines);
    let wishes = wishes::wishes(&summary, &survey, opening.clone());
    let max_spans = if selection.limits_time() { MAX_SPANS_OF_PART } else { MAX_SPANS };
    let coverage = Coverage::new(survey.density, &wishes, max_spans);
    let stutters = summary.steps.iter().flat_map(|pace| &pace.stutters);
    let stutters = stutters.map(|stutter| json!({ "stutter": stutter, "times": from_origin(&stutter.times) }));
    let steady = &summary.diagnosis.steady;
    let passes = &summary.work[..summary.work.partition_point(|row| row.section == Section::Passes)];
    let data = json!({
        "title": title(&summary),
        "spans": summary.spans,
        "lead": summary.lead,
        "diagnosis": summary.diagnosis,
        "steadyBusyShare": (summary.steady_steps > 0 && steady.total() > 0).then(|| steady.share(Cause::Gpu)),
        "namingHint": naming_hint(passes),
        "stutters": stutters.collect::<Vec<_>>(),
        "tables": tables::tables(&summary),
        "trees": tables::trees(&summary),
        "warnings": summary.health.warnings,
        "devices": summary.devices,
        "deviceLines": summary.devices.iter().map(|device| device_lines(&summary, device)).collect::<Vec<_>>(),
        "stepNoun": step_noun,
        "length": summary.extent.end - origin,
        "firstEvent": survey.first_event.wrapping_sub(origin) as i64,
        "opening": opening.as_ref().map(from_origin),
        "command": command,
        "maxSpansOfPart": MAX_SPANS_OF_PART,
        "overview": overview,
        "series": survey.series.to_json(unit, origin),
        "timeline": Timeline::of(selection, &summary, &coverage)?.into_json(),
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
