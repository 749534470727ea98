//! One self-contained HTML page.

mod series;
mod tables;
mod timeline;

use std::io::Write;

use serde_json::json;

use crate::describe::work::naming_hint;
use crate::describe::{device_lines, title};
use crate::diagnosis::{Cause, Pace};
use crate::filter::first_event;
use crate::links::Links;
use crate::summary::{Grouping, Section, Summary};
use crate::{Error, Selection, inert};

/// They share one scope, in this order.
const SCRIPTS: [&str; 8] = [
    include_str!("assets/common.js"),
    include_str!("assets/overview.js"),
    include_str!("assets/lanes.js"),
    include_str!("assets/detail.js"),
    include_str!("assets/timeline.js"),
    include_str!("assets/series.js"),
    include_str!("assets/tree.js"),
    include_str!("assets/table.js"),
];

pub fn write_page(selection: &Selection<'_>, output: &mut dyn Write) -> Result<(), Error> {
    let summary = Summary::of(selection, Grouping::Path)?;
    let origin = selection.origin()?.unwrap_or(0);
    let mut timeline = timeline::Timeline::new(selection, origin);
    let mut series = series::Series::new(selection, origin, summary.steps.as_ref().map(Pace::noun));
    Links::find(selection)?.try_visit(selection, |span, flows| {
        timeline.add(span, flows);
        series.add(span);
        Ok::<(), Error>(())
    })?;
    let stutters = summary.steps.iter().flat_map(|pace| &pace.stutters).map(|stutter| {
        let [start, end] = [stutter.times.start, stutter.times.end].map(|time| time.saturating_sub(origin));
        json!({ "stutter": stutter, "start": start, "end": end })
    });
    // Only a trimmed timeline advises `--from`, which counts from another origin.
    let filter_origin = if timeline.is_trimmed { first_event(selection.capture)? } else { origin };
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
        "labels": summary.labels,
        "cpuScopes": summary.cpu_scopes,
        "warnings": summary.health.warnings,
        "devices": summary.devices,
        "deviceLines": summary.devices.iter().map(|device| device_lines(&summary, device)).collect::<Vec<_>>(),
        "filterOrigin": filter_origin.wrapping_sub(origin) as i64,
        "series": series.finish(),
        "timeline": timeline.finish(&summary),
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
