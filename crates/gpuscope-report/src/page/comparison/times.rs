//! Draws both sides' step times on one scale, run by run. Without shared steps, it draws each run's whole time.

use std::io::{self, Write};

use crate::compare::Totals;
use crate::distribution::quantile;
use crate::units::{counted, time};

const WIDTH: f64 = 1200.0;
const LEFT: f64 = 64.0;
const TOP: f64 = 36.0;
const BOTTOM: f64 = 190.0;
const BETWEEN_SIDES: f64 = 24.0;

struct Run {
    /// Of each steady step, or of the whole run.
    times: Vec<u64>,
    /// The mean for one of those.
    busy_ns: u64,
}

impl Run {
    fn of(run: &Totals, has_steps: bool) -> Self {
        if !has_steps {
            return Self { times: vec![run.wall_ns], busy_ns: run.busy.run };
        }
        Self { times: run.steps.steady_ns.clone(), busy_ns: run.busy.steady / run.steps.steady().max(1) }
    }
}

struct Plot {
    /// The time at its top.
    ceiling_ns: u64,
    run_width: f64,
}

impl Plot {
    fn y(&self, nanos: u64) -> f64 {
        BOTTOM - (BOTTOM - TOP) * nanos.min(self.ceiling_ns) as f64 / self.ceiling_ns as f64
    }

    /// A bar for each time, or for the slowest of a few, and a line at the median. The busy time lies over the bars.
    fn write_run(&self, title: &str, left: f64, run: &Run, output: &mut dyn Write) -> io::Result<()> {
        let (times, busy_text) = (&run.times, time(run.busy_ns as f64));
        let (Some(median), Some(slowest)) = (quantile(&mut times.to_vec(), 0.5), times.iter().max()) else {
            return Ok(());
        };
        let width = 0.94 * self.run_width;
        let bars = times.chunks(times.len().div_ceil((width as usize).max(1)));
        let bar_width = width / bars.len() as f64;
        let mut outline = format!("M{left:.1} {BOTTOM}");
        for bar in bars {
            outline += &format!("V{:.1}h{bar_width:.2}", self.y(bar.iter().copied().max().unwrap_or(0)));
        }
        let [median_text, slowest_text] = [median, *slowest].map(|nanos| time(nanos as f64));
        let figures = match times.len() {
            1 => median_text,
            count => format!("{}, median {median_text}, slowest {slowest_text}", counted(count as u64, "step")),
        };
        writeln!(
            output,
            r#"<g><title>{title}: {figures}, GPU busy {busy_text}</title><path class="bars" d="{outline}V{BOTTOM}z"/>"#
        )?;
        writeln!(
            output,
            r#"<path class="busy" d="M{left:.1} {BOTTOM}V{:.1}h{width:.1}V{BOTTOM}z"/>"#,
            self.y(run.busy_ns)
        )?;
        if *slowest > self.ceiling_ns {
            writeln!(output, r#"<text class="warning" x="{left:.1}" y="{}">▲ {slowest_text}</text>"#, TOP - 8.0)?;
        }
        writeln!(output, r#"<path class="median" d="M{left:.1} {:.1}h{width:.1}"/></g>"#, self.y(median))
    }
}

pub(super) fn write(sides: [&[Totals]; 2], has_steps: bool, output: &mut dyn Write) -> io::Result<()> {
    let sides = sides.map(|runs| Vec::from_iter(runs.iter().map(|run| Run::of(run, has_steps))));
    // A few spikes must not flatten the rest, so they run off the top and are marked there.
    let highest =
        |share| sides.iter().flatten().filter_map(|run| quantile(&mut run.times.clone(), share)).max().unwrap_or(0);
    let ceiling_ns = highest(1.0).min(highest(0.95).saturating_mul(2)).max(1);
    let plot =
        Plot { ceiling_ns, run_width: (WIDTH - LEFT - BETWEEN_SIDES) / (sides[0].len() + sides[1].len()) as f64 };

    let title = if has_steps { "Time of each steady step" } else { "Time of each run" };
    writeln!(
        output,
        r#"<h2>{title}</h2><svg viewBox="0 0 {WIDTH} {}" role="img" aria-label="{title}">"#,
        BOTTOM + 8.0
    )?;
    for nanos in [0, ceiling_ns / 2, ceiling_ns] {
        let (y, text) = (plot.y(nanos), time(nanos as f64));
        writeln!(
            output,
            r#"<path class="grid" d="M{LEFT} {y:.1}H{WIDTH}"/><text class="faint" y="{y:.1}">{text}</text>"#
        )?;
    }
    let mut left = LEFT;
    for (name, runs) in ["Base", "New"].into_iter().zip(&sides) {
        writeln!(output, r#"<g><text x="{left:.1}" y="9">{name}, {}</text>"#, counted(runs.len() as u64, "run"))?;
        for (index, run) in runs.iter().enumerate() {
            plot.write_run(&format!("{name} run {}", index + 1), left, run, output)?;
            left += plot.run_width;
        }
        writeln!(output, "</g>")?;
        left += BETWEEN_SIDES;
    }
    let note = if has_steps {
        "Each block is one run, with a line at its median. Where steps share a bar, it shows the slowest. Blue is its mean GPU busy time."
    } else {
        "The sides share no steps. Each bar is one run, from its first submit to the end of its work. Blue is its GPU busy time."
    };
    writeln!(output, r#"</svg><p class="faint">{note}</p>"#)
}
