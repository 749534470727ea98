//! The page of `gpuscope compare`. It has no script, so that a CI system's preview can show it.

mod intervals;
mod times;

use std::io::Write;

use super::html;
use crate::compare::{Comparison, Outcome, Totals};
use crate::error::Error;

/// `sides` are the base runs and the new runs that `comparison` is of, and `captures` the names of their files, if any.
pub fn write_comparison_page(
    comparison: &Comparison,
    sides: [&[Totals]; 2],
    captures: [Vec<String>; 2],
    output: &mut dyn Write,
) -> Result<(), Error> {
    let mut parts = comparison.parts();
    for (side, names) in ["Base", "New"].into_iter().zip(captures).filter(|(_, names)| !names.is_empty()) {
        parts.sides.line(format!("{side} captures: {}.", names.join(", ")));
    }
    let outcome = match comparison.outcome {
        Outcome::Regression => "regression",
        Outcome::Inconclusive => "inconclusive",
        Outcome::NoRegression => "passed",
    };
    html::write_head("Comparison", output)?;
    writeln!(output, r#"<body><header><h1><span class="brand">gpuscope</span> compare</h1></header><main>"#)?;
    writeln!(output, r#"<section id="outcome" class="{outcome}">"#)?;
    parts.answer.write_html(output)?;
    writeln!(output, r#"</section><section id="times">"#)?;
    times::write(sides, comparison.step_time.is_some(), output)?;
    writeln!(output, r#"</section><section id="changes">"#)?;
    intervals::write(&comparison.leading_changes(), comparison.threshold_percent, output)?;
    parts.leading_rows.write_html(output)?;
    writeln!(output, "<details><summary>Every row</summary>")?;
    parts.all_rows.write_html(output)?;
    writeln!(output, r#"</details></section><section id="sides">"#)?;
    parts.sides.write_html(output)?;
    Ok(writeln!(output, "</section></main>")?)
}
