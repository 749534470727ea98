//! `gpuscope compare`: judges new runs against base runs, and fails on a regression.

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use gpuscope::counters::CounterSet;
use gpuscope_report::compare::{Comparison, Gate, Outcome, Shown, Totals};
use gpuscope_report::{Analysis, Filter, Selection, write_comparison_page};

use crate::arguments::{Compare, Gated};
use crate::{input, record, terminal};

pub fn run(arguments: &Compare) -> Result<u8> {
    if let Some(page) = &arguments.html {
        ensure!(!input::is_standard(page), "--html needs a file, since the answer goes to standard output. Name one");
        input::ensure_no_capture_at(page)?;
    }
    let gate = gate(arguments);
    let filter = Filter { names: arguments.names.clone(), ..Filter::default() };
    let mut reader = Reader { filter, warnings: Vec::new() };
    let sides = match &arguments.run[..] {
        [old, new] => record_sides([old, new], arguments, gate, &mut reader),
        _ => read_sides(arguments, &mut reader),
    };
    for Warning { text, captures } in &reader.warnings {
        terminal::say(format!("{}: {text}", captures.join(", ")));
    }
    let [base, new] = sides?;
    let mut comparison = Comparison::of(&base, &new, gate);
    comparison.base.command = arguments.run.first().cloned();
    comparison.new.command = arguments.run.last().cloned();
    ensure_something_to_check(&comparison)?;
    let shown = Shown { all_rows: arguments.all, sides: arguments.form.markdown };
    terminal::show(arguments.form, &comparison, || comparison.describe(shown))?;
    if let Some(page) = &arguments.html {
        let names =
            |paths: &[PathBuf]| Vec::from_iter(paths.iter().map(|path| input::name(path).display().to_string()));
        let captures = [names(&arguments.base), names(&arguments.new)];
        terminal::save(page, |output| write_comparison_page(&comparison, [&base, &new], captures, output))?;
        terminal::say(format!("wrote {}", page.display()));
    }
    Ok(u8::from(comparison.regression || (arguments.strict && comparison.outcome == Outcome::Inconclusive)))
}

fn gate(arguments: &Compare) -> Gate {
    let gated: &[Gated] = match &arguments.gate[..] {
        [] if arguments.names.is_empty() => &[Gated::Time, Gated::Steps],
        // A step's time is of the whole program, and not of the chosen spans.
        [] => &[Gated::Time],
        given => given,
    };
    Gate {
        threshold_percent: arguments.threshold,
        on_time: gated.contains(&Gated::Time),
        on_steps: gated.contains(&Gated::Steps),
        on_counts: gated.contains(&Gated::Counts),
        on_counters: gated.contains(&Gated::Counters),
    }
}

/// A gate with nothing to check must not pass.
fn ensure_something_to_check(comparison: &Comparison) -> Result<()> {
    let gate = comparison.gate;
    ensure!(
        !gate.on_counters || !comparison.counters.is_empty(),
        "the two sides share no counters to gate on. Record both with --counters statistic"
    );
    ensure!(
        !gate.on_steps || gate.on_time || comparison.step_time.is_some(),
        "the two sides share no steps to gate on. Mark the steps in the program, or judge whole runs with --gate time,steps"
    );
    // Steps and counts need no GPU time.
    let needs_times = gate.on_time || gate.on_counters;
    ensure!(
        !needs_times || !comparison.passes.is_empty() || comparison.work.iter().any(|work| work.median.is_some()),
        "the two sides share no measured pass. Check with `gpuscope report` that they are of the same program"
    );
    ensure!(
        !gate.on_counts || !comparison.counts.is_empty(),
        "the two sides have no passes, dispatches or transfers to count. Record both with a finer --detail"
    );
    Ok(())
}

fn record_sides(commands: [&str; 2], arguments: &Compare, gate: Gate, reader: &mut Reader) -> Result<[Vec<Totals>; 2]> {
    let folder = tempfile::tempdir().context("cannot make a folder for the captures. Set TMPDIR to one of your own")?;
    let mut counters = [&[CounterSet::Timestamp.into()], &arguments.counters[..]].concat();
    if gate.on_counters && arguments.counters.is_empty() {
        counters.push(CounterSet::Statistic.into());
    }
    let [base, new] = record::record_in_turns(commands, arguments.runs, &counters, arguments.stacks, folder.path())?;
    Ok([reader.read(&base, "the base command")?, reader.read(&new, "the new command")?])
}

fn read_sides(arguments: &Compare, reader: &mut Reader) -> Result<[Vec<Totals>; 2]> {
    let piped = arguments.base.iter().chain(&arguments.new).filter(|path| input::is_standard(path));
    ensure!(piped.count() <= 1, "standard input can be read only once. Give - once, and name the other captures");
    Ok([reader.read_side(&arguments.base)?, reader.read_side(&arguments.new)?])
}

struct Reader {
    filter: Filter,
    warnings: Vec<Warning>,
}

/// A warning of the captures' health, which is said once for all that have it.
struct Warning {
    text: String,
    captures: Vec<String>,
}

impl Reader {
    fn read_side(&mut self, paths: &[PathBuf]) -> Result<Vec<Totals>> {
        let mut runs = Vec::new();
        let mut seen = HashSet::new();
        for path in paths {
            let name = input::name(path).display().to_string();
            runs.extend(self.read(path, &name)?);
            ensure!(
                input::is_standard(path) || seen.insert(path.canonicalize()?),
                "{name} is named twice on one side, which would hide the noise between runs. Name it once"
            );
        }
        Ok(runs)
    }

    fn read(&mut self, path: &Path, name: &str) -> Result<Vec<Totals>> {
        let capture = input::open(path)?;
        for text in capture.health().warnings() {
            match self.warnings.iter_mut().find(|known| known.text == text) {
                Some(known) => known.captures.push(name.into()),
                None => self.warnings.push(Warning { text, captures: vec![name.into()] }),
            }
        }
        let bar = terminal::progress(capture.span_count());
        let analysis = Analysis::with_progress(&capture, |read| bar.set_position(read))?;
        let runs = Totals::of_each_run(&Selection::new(&analysis, &self.filter));
        let has_work = !runs.is_empty() && runs.iter().all(|run| !run.paths.is_empty());
        let remedy = if self.filter.names.is_empty() { "Record it again" } else { "Widen --name" };
        ensure!(has_work, "{name} has a run with no GPU work to compare. {remedy}");
        Ok(runs)
    }
}
