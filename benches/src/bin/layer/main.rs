//! What `gpuscope record` costs: vkcube's run time beside Mesa's overlay layer, and the CPU time added to calls.
//!
//! `--only-calls` and `--only-runs` leave out the other part.

mod calls;

use std::process::Command;

use anyhow::Result;
use gpuscope_bench::{has_flag, median, median_interval, publish, timed};
use gpuscope_report::document::{Document, Table};
use gpuscope_report::units::time;
use gpuscope_test_support::drivers::Driver::Lavapipe;
use gpuscope_test_support::{Scratch, programs, run};
use serde_json::{Value, json};

const ROUNDS: usize = 21;
/// Two processes differ by more than a pass costs, so this takes many.
const CALL_ROUNDS: usize = 41;
const FRAMES: u32 = 1000;

#[derive(Clone, Copy)]
enum Contender {
    Plain,
    Overlay,
    Record,
    Buffers,
    Paused,
    PausedBuffers,
}

impl Contender {
    const ALL: [Self; 6] = [Self::Plain, Self::Overlay, Self::Record, Self::Buffers, Self::Paused, Self::PausedBuffers];

    fn name(self) -> &'static str {
        match self {
            Self::Plain => "plain",
            Self::Overlay => "Mesa's overlay layer",
            Self::Record => "record",
            Self::Buffers => "record --detail buffers",
            Self::Paused => "record --paused",
            Self::PausedBuffers => "record --paused --detail buffers",
        }
    }

    /// What goes before the program.
    fn command(self, scratch: &Scratch) -> Command {
        match self {
            Self::Plain => Command::new("env"),
            Self::Overlay => {
                let counted = "submit,draw,draw_indexed,dispatch,pipeline_graphics,gpu_timing";
                let options = format!("output_file=overlay.csv,no_display,fps_sampling_period=0,{counted}");
                let mut command = Command::new("env");
                command.current_dir(scratch.folder.path()).env("VK_INSTANCE_LAYERS", "VK_LAYER_MESA_overlay");
                command.env("VK_LAYER_MESA_OVERLAY_CONFIG", options);
                command
            }
            Self::Record => scratch.record(&[]),
            Self::Buffers => scratch.record(&["--detail=buffers"]),
            Self::Paused => scratch.record(&["--paused"]),
            Self::PausedBuffers => scratch.record(&["--paused", "--detail=buffers"]),
        }
    }

    /// The wall time of the whole command.
    fn run_vkcube(self) -> f64 {
        let scratch = Scratch::default();
        let mut command = self.command(&scratch);
        let nanos = timed(|| run(Lavapipe.select(&mut command).args(programs::vkcube(FRAMES))).exits(0)).1;
        let has_run = match self {
            Self::Plain | Self::Paused | Self::PausedBuffers => true,
            Self::Overlay => std::fs::metadata(scratch.beside("overlay.csv")).is_ok_and(|file| file.len() > 0),
            Self::Record | Self::Buffers => scratch.capture().span_count() > FRAMES.into(),
        };
        assert!(has_run, "{} measured nothing", self.name());
        nanos
    }
}

/// Each round runs all contenders in a new order.
fn race_runs(document: &mut Document) -> Value {
    let mut random = fastrand::Rng::with_seed(1);
    let mut rounds = Vec::new();
    for _ in 0..ROUNDS {
        let (mut order, mut round) = (Contender::ALL, [0.0; Contender::ALL.len()]);
        random.shuffle(&mut order);
        for contender in order {
            round[contender as usize] = contender.run_vkcube();
        }
        rounds.push(round);
    }
    let mut table = Table::new(1, ["", "run time", "of plain", "95% interval", "of the overlay's", "95% interval"]);
    let mut rows = Vec::new();
    for contender in Contender::ALL {
        let nanos = median(rounds.iter().map(|round| round[contender as usize]));
        let mut cells = vec![contender.name().into(), time(nanos)];
        let mut row = json!({ "name": contender.name(), "run_ns": nanos });
        for (key, base) in [("to_plain", Contender::Plain), ("to_overlay", Contender::Overlay)] {
            let ratios = || rounds.iter().map(|round| round[contender as usize] / round[base as usize]);
            let (ratio, interval) = (median(ratios()), median_interval(ratios()));
            cells.extend([format!("{ratio:.2}x"), format!("{:.2} to {:.2}", interval.start(), interval.end())]);
            row[key] = json!({ "median": ratio, "interval": [interval.start(), interval.end()] });
        }
        table.rows.push(cells);
        rows.push(row);
    }
    document.heading(format!("vkcube, {FRAMES} frames on lavapipe: medians of {ROUNDS} rounds"));
    document.table(table);
    rows.into()
}

fn race_calls(document: &mut Document) -> Result<Value> {
    let own = std::env::current_exe()?;
    let scratch = Scratch::default();
    let calls = |contender: Contender| {
        run(Lavapipe.select(&mut contender.command(&scratch)).arg(&own).arg("--calls")).exits(0).json()
    };
    let pairs: Vec<_> = (0..CALL_ROUNDS).map(|_| [Contender::Plain, Contender::Record].map(calls)).collect();
    let mut table = Table::new(1, ["", "plain", "added", "95% interval"]);
    let mut added_by_call = json!({});
    for (key, name) in [
        ("pass_ns", "recording a pass"),
        ("submit_ns", "a submit of the same buffer"),
        ("fresh_submit_ns", "a submit of a new buffer"),
        ("signalling_submit_ns", "the same with a semaphore"),
        ("wait_ns", "the wait, and reading the results"),
        ("host_call_ns", "another host call"),
        ("poll_ns", "a poll in a loop"),
        ("clock_read_ns", "reading the clock"),
    ] {
        let nanos = |side: &Value| side[key].as_f64().unwrap_or(f64::NAN);
        let differences = || pairs.iter().map(|[plain, recorded]| nanos(recorded) - nanos(plain));
        let (added, interval) = (median(differences()), median_interval(differences()));
        table.rows.push(vec![
            name.into(),
            format!("{:.0} ns", median(pairs.iter().map(|[plain, _]| nanos(plain)))),
            format!("{added:.0} ns"),
            format!("{:.0} to {:.0}", interval.start(), interval.end()),
        ]);
        added_by_call[key] = added.into();
    }
    document.heading(format!("CPU time of the calling thread on lavapipe: medians of {CALL_ROUNDS} pairs of runs"));
    document.table(table);
    Ok(added_by_call)
}

fn main() -> Result<()> {
    if has_flag("--calls") {
        println!("{}", calls::measure_all()?);
        return Ok(());
    }
    if !has_flag("--on-display") {
        let mut on_display = Command::new("xvfb-run");
        on_display.arg("-a").arg(std::env::current_exe()?).arg("--on-display").args(std::env::args().skip(1));
        std::process::exit(on_display.status()?.code().unwrap_or(1));
    }
    let mut document = Document::default();
    let mut figures = json!({});
    if !has_flag("--only-calls") {
        figures["runs"] = race_runs(&mut document);
    }
    if !has_flag("--only-runs") {
        figures["added"] = race_calls(&mut document)?;
    }
    publish(&figures, &document)
}
