//! Draws each change with its interval, against the threshold.

use std::io::{self, Write};

use crate::compare::NamedChange;
use crate::document::shortened;
use crate::inert;

const WIDTH: f64 = 1200.0;
/// Names lie to the left of the plot, and figures to its right.
const LEFT: f64 = 370.0;
const RIGHT: f64 = 900.0;
const ROW: f64 = 24.0;
const WIDEST_NAME: usize = 50;

/// A logarithmic scale, on which half the time is as far from no change as twice the time.
struct Scale {
    /// The logarithm at its right end.
    reach: f64,
}

fn logarithm(percent: f64) -> f64 {
    (1.0 + percent / 100.0).max(1e-9).ln()
}

impl Scale {
    /// One wide interval must not squeeze the others, so it may run off the ends.
    fn new(changes: &[NamedChange], threshold_percent: f64) -> Self {
        let largest =
            |percents: &mut dyn Iterator<Item = f64>| percents.map(|it| logarithm(it).abs()).fold(0.0, f64::max);
        let estimates = largest(&mut changes.iter().filter_map(|it| it.change.percent).chain([threshold_percent, 2.0]));
        let bounds = largest(&mut changes.iter().filter_map(|it| it.change.interval_percent).flatten());
        Self { reach: 1.1 * bounds.clamp(estimates, 3.0 * estimates) }
    }

    fn x(&self, percent: f64) -> f64 {
        (LEFT + RIGHT) / 2.0 + (logarithm(percent) / self.reach).clamp(-1.0, 1.0) * (RIGHT - LEFT) / 2.0
    }
}

pub(super) fn write(changes: &[NamedChange], threshold_percent: f64, output: &mut dyn Write) -> io::Result<()> {
    writeln!(output, "<h2>What changed</h2>")?;
    if changes.is_empty() {
        return writeln!(output, "<p>No time was measured on both sides.</p>");
    }
    let (scale, height) = (Scale::new(changes, threshold_percent), ROW * (changes.len() + 1) as f64);
    writeln!(
        output,
        r#"<svg viewBox="0 0 {WIDTH} {height}" role="img" aria-label="Each change with its 95% interval">"#
    )?;
    let [low, none, high] = [-threshold_percent, 0.0, threshold_percent].map(|it| scale.x(it));
    writeln!(output, r#"<rect class="threshold" x="{low:.1}" y="18" width="{:.1}" height="{height}"/>"#, high - low)?;
    writeln!(
        output,
        r#"<path class="grid" d="M{none} 18V{height}"/><text class="faint middle" x="{none}" y="9">no change</text>"#
    )?;
    writeln!(
        output,
        r#"<text class="faint" x="{LEFT}" y="9">← less time</text><text class="faint end" x="{RIGHT}" y="9">more time →</text>"#
    )?;
    for (index, NamedChange { name, change, text }) in changes.iter().enumerate() {
        let (y, verdict) = (ROW * (index as f64 + 1.5), change.verdict.name());
        let shown = inert::html(&shortened(name, WIDEST_NAME));
        writeln!(output, r#"<g class="{verdict}"><title>{}</title><text y="{y}">{shown}</text>"#, inert::html(name))?;
        if let Some([low, high]) = change.interval_percent.map(|ends| ends.map(|percent| scale.x(percent))) {
            // An end that runs off the plot has no cap.
            let cap = |x: f64| if LEFT < x && x < RIGHT { format!("M{x:.1} {}v10", y - 5.0) } else { String::new() };
            writeln!(output, r#"<path class="interval" d="M{low:.1} {y}H{high:.1}{}{}"/>"#, cap(low), cap(high))?;
        }
        writeln!(output, r#"<circle cx="{:.1}" cy="{y}" r="4"/>"#, scale.x(change.percent.unwrap_or(0.0)))?;
        writeln!(output, r#"<text x="{}" y="{y}">{text}: {verdict}</text></g>"#, RIGHT + 12.0)?;
    }
    writeln!(
        output,
        r#"</svg><p class="faint">A line is a 95% interval. The band is the threshold of {threshold_percent}%: a time is slower only if its whole line lies to the right of that.</p>"#
    )
}
