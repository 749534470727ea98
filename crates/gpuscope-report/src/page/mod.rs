//! One self-contained HTML page.

mod series;
mod timeline;

use std::io::Write;

use serde_json::json;

use crate::describe::{device_lines, title};
use crate::summary::{Grouping, Summary};
use crate::{Error, Selection, inert};

/// They share one scope, in this order.
const SCRIPTS: [&str; 6] = [
    include_str!("assets/common.js"),
    include_str!("assets/overview.js"),
    include_str!("assets/lanes.js"),
    include_str!("assets/timeline.js"),
    include_str!("assets/series.js"),
    include_str!("assets/table.js"),
];

pub fn write_page(selection: &Selection<'_>, output: &mut dyn Write) -> Result<(), Error> {
    let summary = Summary::of(selection, Grouping::Path)?;
    let origin = selection.origin()?.unwrap_or(0);
    let (mut timeline, mut series) =
        (timeline::Timeline::new(&summary, origin), series::Series::new(selection.capture, origin));
    selection.visit(|span| {
        timeline.add(span);
        series.add(span);
    })?;
    let rows = summary.rows.iter().map(|row| json!({ "section": row.section.title(), "histogram": row.histogram }));
    let data = json!({
        "title": title(&summary),
        "summary": summary,
        "rowExtras": rows.collect::<Vec<_>>(),
        "deviceLines": summary.devices.iter().map(|device| device_lines(&summary, device)).collect::<Vec<_>>(),
        "series": series.finish(),
        "timeline": timeline.finish(selection),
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
