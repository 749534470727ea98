//! Puts a page's markup, style, data and scripts into one file.

use std::io::{self, Write};

use serde_json::Value;

use crate::inert;

macro_rules! assets {
    ($($path:literal),* $(,)?) => { [$(include_str!(concat!("assets/", $path))),*] };
}

/// They share one scope, and each uses only those before it.
const SCRIPTS: &[&str] = &assets![
    "data/packed.js",
    "data/capture.js",
    "data/spans.js",
    "data/bins.js",
    "common/units.js",
    "figures/numbers.js",
    "figures/sums.js",
    "figures/limit.js",
    "figures/tally.js",
    "figures/rows.js",
    "figures/labels.js",
    "figures/callers.js",
    "figures/stretch.js",
    "figures/usual.js",
    "figures/matches.js",
    "common/elements.js",
    "common/colours.js",
    "common/state.js",
    "common/commands.js",
    "common/axis.js",
    "common/shares.js",
    "timeline/lanes.js",
    "timeline/detail.js",
    "timeline/paint.js",
    "timeline/moves.js",
    "timeline/timeline.js",
    "timeline/input.js",
    "panels/answer.js",
    "panels/series.js",
    "panels/overview.js",
    "panels/search.js",
    "panels/stretch.js",
    "tabs/table.js",
    "tabs/row-details.js",
    "tabs/rows.js",
    "tabs/labels.js",
    "tabs/flame.js",
    "tabs/callers.js",
    "tabs/step.js",
    "tabs/tabs.js",
    "start.js",
];

const STYLE: &str = include_str!("assets/page.css");
/// Nothing can be loaded, so that text from a capture can reach no one.
const HEAD: &str = include_str!("assets/head.html");

/// Everything before the body.
pub(super) fn write_head(title: &str, output: &mut dyn Write) -> io::Result<()> {
    writeln!(output, "{HEAD}<title>{} · gpuscope</title>\n<style>\n{STYLE}</style>", inert::html(title))
}

pub(super) fn write(title: &str, data: &Value, output: &mut dyn Write) -> io::Result<()> {
    write_head(title, output)?;
    write!(output, "{}<script id=\"data\" type=\"application/json\">", include_str!("assets/page.html"))?;
    inert::json_in_html(&mut *output, data)?;
    writeln!(output, "</script>\n<script>\n\"use strict\";\n{}</script>", SCRIPTS.concat())
}
