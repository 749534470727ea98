//! The headline and the sentences of a comparison.

use std::collections::BTreeSet;

use super::figures::{interval, per_name, percent};
use crate::compare::comparison::{Comparison, Headline, Rise, Subject};
use crate::compare::sides::Side;
use crate::compare::statistics::{Change, Verdict};
use crate::compare::totals::Cause;
use crate::document::Document;
use crate::units::{counted, time};

pub fn add_answer(document: &mut Document, comparison: &Comparison) {
    let answer = match comparison.headline {
        Headline::Regression => "Regression",
        Headline::Inconclusive => "Inconclusive",
        Headline::RiseOutsideGate => "A rise outside the gate",
        Headline::Faster => "Faster",
        Headline::NoRegression => "No regression found",
    };
    let base = counted(comparison.base_runs as u64, "base run");
    let new = counted(comparison.new_runs as u64, "new run");
    document.heading(format!("{answer}: {base} and {new}, threshold {}%", comparison.threshold_percent));
    if let Some(rise) = &comparison.rise {
        document.line(rise_sentence(rise, comparison.headline));
    }
    add_times(document, comparison);
    if let (Some(base), Some(new)) = (comparison.base.limit, comparison.new.limit)
        && base != new
    {
        document.line(format!("The limit changed from {} to {}.", limit_name(base), limit_name(new)));
    }
    for warning in &comparison.warnings {
        document.warning(warning.sentence());
    }
}

/// The median step and the busy time always, and the other overall times where they say something else.
fn add_times(document: &mut Document, comparison: &Comparison) {
    let named_rise = comparison.rise.as_ref().map(|rise| rise.change.new);
    let mut said = BTreeSet::new();
    let is_news = |change: &Change, said: &BTreeSet<Verdict>| {
        let is_sure = change.is_slower() || change.is_faster();
        (is_sure && !said.contains(&change.verdict)) || named_rise == Some(change.new)
    };
    if let Some(steps) = &comparison.step_time {
        document.line(went("The median step", &steps.median));
        said.insert(steps.median.verdict);
        for (subject, change) in [("The slow steps (p95)", &steps.p95), ("The mean step", &steps.mean)] {
            if is_news(change, &said) {
                document.line(went(subject, change));
            }
        }
        said.extend([steps.p95.verdict, steps.mean.verdict]);
    }
    if let Some(run) = comparison.run_time.filter(|run| comparison.step_time.is_none() || is_news(run, &said)) {
        document.line(went("The run, from its first submit to the end of its work,", &run));
    }
    let busy = &comparison.busy;
    if busy.change.base == 0.0 || busy.change.new == 0.0 {
        document.line("GPU busy time is unknown, as a side has no measured span within one submit.");
    } else {
        document.line(went(&format!("GPU busy time in {}", per_name(busy.per)), &busy.change));
    }
    if let Some(outside) = busy.outside.filter(|outside| is_news(outside, &BTreeSet::from([busy.change.verdict]))) {
        document.line(went("GPU busy time outside the steps", &outside));
    }
}

fn went(subject: &str, change: &Change) -> String {
    let (base, new) = (time(change.base), time(change.new));
    let size = change.percent.map_or(String::new(), |_| format!(", {}", percent(change)));
    let range = change.interval_percent.map_or(String::new(), |_| format!(" (95% interval {})", interval(change)));
    format!("{subject} went from {base} to {new}{size}{range}: {}.", change.verdict.name())
}

fn rise_sentence(rise: &Rise, headline: Headline) -> String {
    let (subject, gate) = match &rise.subject {
        Subject::BusyTime => ("GPU busy time".into(), "time"),
        Subject::MedianStep => ("The median step".into(), "steps"),
        Subject::SlowSteps => ("The time of the slow steps".into(), "steps"),
        Subject::MeanStep => ("The mean step".into(), "steps"),
        Subject::RunTime => ("The time of the run".into(), "steps"),
        Subject::WorkTime(name) | Subject::PathTime(name) => (format!("The time of {name}"), "time"),
        Subject::Count(work) => (format!("A count of {work}"), "counts"),
        Subject::Counter(counter) => (format!("The counter {counter}"), "counters"),
    };
    let place = if rise.is_outside_steps { " outside the steps" } else { "" };
    let size = rise.change.percent.map_or("from zero".into(), |percent| format!("by {percent:.0}%"));
    if headline == Headline::Inconclusive {
        format!("{subject}{place} rose {size}, and the runs cannot tell whether that is noise. Record more runs.")
    } else {
        format!("{subject}{place} rose {size}, which only --gate {gate} judges.")
    }
}

fn limit_name(limit: Cause) -> &'static str {
    match limit {
        Cause::Gpu => "the GPU",
        // A thread that sleeps is this limit too.
        Cause::Cpu => "the host",
        Cause::Compilation => "compilation",
        Cause::Allocation => "allocation",
        Cause::Present => "presenting",
        Cause::RoundTrips => "round trips",
        Cause::Dependency => "a dependency",
        Cause::Mixed => "a mix of causes",
        Cause::Unknown => "an unknown cause",
    }
}

pub fn add_sides(document: &mut Document, comparison: &Comparison) {
    document.heading("What was compared");
    let Comparison { base, new, gate, .. } = comparison;
    document.line(format!("Base: {}.", side_facts(base)));
    document.line(format!("New: {}.", side_facts(new)));
    // If the devices differ, a warning lists them.
    if base.devices == new.devices {
        document.line(format!("Device: {}.", joined(&base.devices, "; ")));
    }
    let gates =
        [(gate.on_time, "time"), (gate.on_steps, "steps"), (gate.on_counts, "counts"), (gate.on_counters, "counters")];
    let gated = Vec::from_iter(gates.into_iter().filter(|(is_on, _)| *is_on).map(|(_, name)| name));
    document.line(format!("Gate: {}.", gated.join(", ")));
}

fn side_facts(side: &Side) -> String {
    let mut facts = vec![side.command.clone().unwrap_or_else(|| joined(&side.programs, " and "))];
    for (key, values) in &side.tags {
        facts.push(format!("{key}={}", joined(values, " or ")));
    }
    let seconds = side.started_unix_us.map(|micros| (micros / 1_000_000) as i64);
    if let Some(date) = seconds.and_then(|seconds| chrono::DateTime::from_timestamp(seconds, 0)) {
        facts.push(format!("recorded {date}"));
    }
    facts.retain(|fact| !fact.is_empty());
    facts.join(", ")
}

fn joined(texts: &BTreeSet<String>, separator: &str) -> String {
    Vec::from_iter(texts.iter().map(String::as_str)).join(separator)
}
