//! `gpuscope compare`: judges new runs against base runs, and fails on a regression.

use std::path::PathBuf;

use anyhow::{Result, ensure};
use gpuscope_report::compare::{Comparison, Gate, Outcome, Run};
use gpuscope_report::{Filter, Selection};

use crate::arguments::{Compare, Gated};
use crate::{input, terminal};

pub fn run(arguments: &Compare) -> Result<u8> {
    let piped = arguments.base.iter().chain(&arguments.new).filter(|path| input::is_standard(path));
    ensure!(piped.count() <= 1, "standard input can be read only once. Give - once, and name the other captures");
    let filter = Filter { names: arguments.names.clone(), ..Filter::default() };
    let base = runs(&arguments.base, &filter)?;
    let new = runs(&arguments.new, &filter)?;
    let on_time = arguments.gate.contains(&Gated::Time);
    let on_counters = arguments.gate.contains(&Gated::Counters);
    let comparison = Comparison::of(&base, &new, Gate { threshold_percent: arguments.threshold, on_time, on_counters });
    // A gate with nothing to check must not pass.
    ensure!(
        !on_counters || !comparison.counters.is_empty(),
        "the two sides share no counters to gate on. Record both with --counters statistic"
    );
    ensure!(
        !comparison.passes.is_empty() || comparison.work.iter().any(|work| work.median.is_some()),
        "the two sides share no measured pass. Check with `gpuscope report` that they are of the same program"
    );
    let describe = || if arguments.all { comparison.describe_all() } else { comparison.describe() };
    terminal::show(arguments.form, &comparison, describe)?;
    Ok(u8::from(comparison.regression || (arguments.strict && comparison.outcome == Outcome::Inconclusive)))
}

fn runs(paths: &[PathBuf], filter: &Filter) -> Result<Vec<Run>> {
    let mut runs = Vec::new();
    let mut seen = std::collections::HashSet::new();
    for path in paths {
        let capture = input::open(path)?;
        let is_new = input::is_standard(path) || seen.insert(path.canonicalize()?);
        let path = input::name(path);
        ensure!(
            is_new,
            "{} is named twice on one side, which would hide the noise between runs. Name it once",
            path.display()
        );
        for warning in capture.health().warnings() {
            terminal::say(format!("{}: {warning}", path.display()));
        }
        let bar = terminal::progress(capture.span_count());
        let found = Run::all_in(&Selection::new(&capture, filter, &|read| bar.set_position(read))?)?;
        let has_work = !found.is_empty() && found.iter().all(|run| !run.passes.is_empty());
        let remedy = if filter.names.is_empty() { "Record it again" } else { "Widen --name" };
        ensure!(has_work, "{} has a run with no GPU work to compare. {remedy}", path.display());
        runs.extend(found);
    }
    Ok(runs)
}
