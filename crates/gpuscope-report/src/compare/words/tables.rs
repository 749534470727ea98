//! The tables of a comparison: the few rows that explain it, or every row.

use gpuscope::Size;

use super::figures::{interval, per_name, percent};
use crate::compare::amounts::TotalChange;
use crate::compare::callers::ComparedCaller;
use crate::compare::comparison::{Comparison, Outcome, Subject};
use crate::compare::counts::{ComparedCount, ComparedCounter, Counted};
use crate::compare::paths::ComparedPath;
use crate::compare::statistics::{Change, Verdict};
use crate::compare::totals::CallerTime;
use crate::compare::work::{ComparedWork, Presence};
use crate::document::{Document, Table};
use crate::units::{bytes, count, counted, mean, time};

const LEADING_WORK: usize = 5;
const LEADING_PATHS: usize = 3;
const LEADING_COUNTS: usize = 3;
/// Work with no sure change still explains something if it has this share of all the time that moved.
const LEADING_SHARE: f64 = 0.1;

type Cells = Vec<String>;

pub fn add_leading(document: &mut Document, comparison: &Comparison) {
    let leading = leading_work(comparison);
    let mut rows = Vec::new();
    for work in &leading {
        rows.push(total_row(work));
        if !work.total.change.is_slower() && work.median.is_some_and(|median| median.is_slower()) {
            rows.extend(median_row(work));
        }
    }
    let is_news = |path: &&ComparedPath| {
        path.change.is_slower() && !leading.iter().any(|work| work.is_slower() && work.work == path.name.path)
    };
    for path in comparison.passes.iter().filter(is_news).take(LEADING_PATHS) {
        rows.push(row(&path.name.path, "path median", &path.change, time));
    }
    add_table(document, "Largest changes", "name", rows);
    add_sizes(document, leading.into_iter());
    add_table(document, "Callers that grew", "caller", grown_callers(comparison).map(caller_row).collect());
    add_table(document, "Time outside the steps", "work", outside_rows(comparison).take(LEADING_WORK).collect());
    let mut rows = Vec::from_iter(count_rows(comparison).into_iter().take(LEADING_COUNTS));
    rows.extend(counter_rows(comparison).into_iter().take(LEADING_COUNTS));
    add_table(document, "Counts that changed", "name", rows);
}

pub fn add_all(document: &mut Document, comparison: &Comparison) {
    let mut rows = Vec::new();
    for work in &comparison.work {
        rows.push(total_row(work));
        rows.extend(median_row(work));
    }
    add_table(document, "Work", "work", rows);
    add_sizes(document, comparison.work.iter());
    add_table(document, "Callers", "caller", comparison.callers.iter().map(caller_row).collect());
    add_table(document, "Time outside the steps", "work", outside_rows(comparison).collect());
    let rows = comparison.passes.iter().map(|path| row(&path.name.path, path.name.kind, &path.change, time));
    add_table(document, "Median time of each path", "path", rows.collect());
    add_table(document, "Counts that changed", "work", count_rows(comparison));
    add_table(document, "Counters that changed", "path", counter_rows(comparison));
    for (title, names) in [("Added paths", &comparison.added), ("Removed paths", &comparison.removed)] {
        if !names.is_empty() {
            document.heading(title);
        }
        for name in names {
            document.line(format!("{} ({})", name.path, name.kind));
        }
    }
}

/// Whether the headline points to this work's time, in the steps or outside them.
fn is_named(comparison: &Comparison, work: &ComparedWork, is_outside_steps: bool) -> bool {
    comparison.rise.as_ref().is_some_and(|rise| {
        rise.is_outside_steps == is_outside_steps
            && matches!(&rise.subject, Subject::WorkTime(name) if *name == work.work)
    })
}

pub fn leading_work(comparison: &Comparison) -> Vec<&ComparedWork> {
    let moved_ns: f64 = comparison.work.iter().map(|work| work.total.weight()).sum();
    let explains = |work: &&ComparedWork| {
        let TotalChange { change, repeats, .. } = &work.total;
        let is_sure = change.is_slower() || change.is_faster() || work.median.is_some_and(|median| median.is_slower());
        let is_large = change.percent.is_none_or(|percent| percent.abs() > comparison.threshold_percent)
            && work.total.weight() > LEADING_SHARE * moved_ns
            && comparison.is_notable(change, *repeats);
        is_sure || is_large || is_named(comparison, work, false)
    };
    comparison.work.iter().filter(explains).take(LEADING_WORK).collect()
}

/// Those that grew surely, or by much of all the time that moved.
pub fn grown_callers(comparison: &Comparison) -> impl Iterator<Item = &ComparedCaller> {
    let moved_ns: f64 = comparison.callers.iter().map(|caller| caller.total.weight()).sum();
    let explains = move |caller: &&ComparedCaller| {
        let TotalChange { change, repeats, .. } = &caller.total;
        let is_large = change.percent.is_none_or(|percent| percent > comparison.threshold_percent)
            && caller.growth_ns() > LEADING_SHARE * moved_ns
            && comparison.is_notable(change, *repeats);
        change.is_slower() || (is_large && comparison.outcome != Outcome::NoRegression)
    };
    comparison.callers.iter().filter(explains).take(LEADING_WORK)
}

pub fn caller_time(caller: &ComparedCaller) -> &'static str {
    if caller.of == CallerTime::Gpu { "GPU time" } else { "idle time" }
}

fn caller_row(caller: &ComparedCaller) -> Cells {
    let change = &caller.total.change;
    let of = format!("{} in {}", caller_time(caller), per_name(caller.total.per));
    let cells = |verdict: &str, base: &str, new: &str| {
        [caller.caller.as_str(), &of, verdict, base, new, "-", "-"].map(String::from)
    };
    match caller.presence {
        Presence::Both => row(&caller.caller, &of, change, time),
        Presence::Added => cells("added", "-", &time(change.new)).into(),
        Presence::Removed => cells("removed", &time(change.base), "-").into(),
    }
}

/// What lies outside the steps, if it surely changed and the total for a step does not say the same.
fn outside_news(total: &TotalChange) -> Option<Change> {
    total
        .outside
        .filter(|outside| (outside.is_slower() || outside.is_faster()) && outside.verdict != total.change.verdict)
}

fn outside_rows(comparison: &Comparison) -> impl Iterator<Item = Cells> {
    comparison.work.iter().filter_map(|work| {
        let outside = if is_named(comparison, work, true) { work.total.outside } else { outside_news(&work.total) };
        Some(row(&work.work, "a run", &outside?, time))
    })
}

fn has_changed(total: &TotalChange) -> bool {
    total.change.verdict != Verdict::Unchanged && total.change.base != total.change.new
}

/// The rows of one count or counter: for a step or a run, and outside the steps.
fn add_count(rows: &mut Vec<Cells>, name: &str, of: &str, total: &TotalChange, unit: fn(f64) -> String) {
    if has_changed(total) {
        rows.push(count_row(name, of, &total.change, |value| format!("{} {}", unit(value), per_name(total.per))));
    }
    if let Some(outside) = outside_news(total) {
        rows.push(count_row(name, of, &outside, |value| format!("{} outside the steps", unit(value))));
    }
}

fn count_row(name: &str, of: &str, change: &Change, unit: impl Fn(f64) -> String) -> Cells {
    let mut cells = row(name, of, change, unit);
    let is_exact = change.interval_percent.map_or(change.is_slower(), |[low, high]| low == high);
    if is_exact {
        cells.pop();
        cells.push("exact".into());
    }
    cells
}

/// The table of times already says which work was added or removed, so its counts show only under their own gate.
fn shown_counts(comparison: &Comparison) -> impl Iterator<Item = &ComparedCount> {
    comparison.counts.iter().filter(|count| comparison.gate.on_counts || count.presence == Presence::Both)
}

fn count_rows(comparison: &Comparison) -> Vec<Cells> {
    let mut rows = Vec::new();
    for count in shown_counts(comparison) {
        match count.of {
            Counted::Spans => add_count(&mut rows, &count.work, "spans", &count.total, mean),
            Counted::Bytes => add_count(&mut rows, &count.work, "bytes", &count.total, bytes),
        }
    }
    rows
}

fn counter_rows(comparison: &Comparison) -> Vec<Cells> {
    let mut rows = Vec::new();
    for sum in comparison.counter_sums.iter().filter(|sum| sum.total.is_slower()) {
        add_count(&mut rows, &format!("all {} spans", sum.kind), &sum.counter, &sum.total, mean);
    }
    for ComparedCounter { name, counter, change, total } in &comparison.counters {
        if !total.is_partial {
            add_count(&mut rows, &name.path, counter, total, mean);
        } else if change.verdict != Verdict::Unchanged {
            rows.push(count_row(&name.path, counter, change, |value| format!("{} a span", mean(value))));
        }
    }
    for level in
        comparison.levels.iter().filter(|level| matches!(level.change.verdict, Verdict::Slower | Verdict::Faster))
    {
        rows.push(count_row(&level.name.path, &format!("{} (not gated)", level.counter), &level.change, mean));
    }
    rows
}

/// Counts all rows, so that none that fails the gate goes unmentioned.
pub fn rest(comparison: &Comparison) -> String {
    let Comparison { work, passes, added, removed, .. } = comparison;
    let present = |presence| work.iter().filter(|work| work.presence == presence).count();
    let slower_work = work.iter().filter(|work| work.is_slower()).count();
    let slower_paths = passes.iter().filter(|path| path.change.is_slower()).count();
    let of_work =
        [(slower_work, "slower"), (present(Presence::Added), "added"), (present(Presence::Removed), "removed")];
    let of_paths = [(slower_paths, "slower"), (added.len(), "added"), (removed.len(), "removed")];
    let mut parts =
        vec![tally(work.len(), "work", &of_work), tally(passes.len() + added.len() + removed.len(), "path", &of_paths)];
    let higher_counts = shown_counts(comparison).filter(|count| count.total.is_slower()).count();
    let higher_counters = comparison.counters.iter().filter(|counter| counter.is_slower()).count()
        + comparison.counter_sums.iter().filter(|sum| sum.total.is_slower()).count();
    for (rows, noun, higher) in [
        (count_rows(comparison), "changed count", higher_counts),
        (counter_rows(comparison), "changed counter", higher_counters),
    ] {
        if !rows.is_empty() {
            parts.push(tally(rows.len(), noun, &[(higher, "higher")]));
        }
    }
    format!("--all lists {}.", parts.join(", "))
}

fn tally(all: usize, noun: &str, groups: &[(usize, &str)]) -> String {
    let groups = groups.iter().filter(|(number, _)| *number > 0);
    let groups: Vec<String> = groups.map(|(number, name)| format!("{} {name}", count(*number as u64))).collect();
    let all = counted(all as u64, noun);
    if groups.is_empty() { all } else { format!("{all} ({})", groups.join(", ")) }
}

fn add_table(document: &mut Document, title: &str, subject: &str, rows: Vec<Cells>) {
    if !rows.is_empty() {
        let mut table = Table::new(3, [subject, "of", "verdict", "base", "new", "change", "95% interval"]);
        table.rows = rows;
        document.heading(title);
        document.table(table);
    }
}

fn add_sizes<'a>(document: &mut Document, rows: impl Iterator<Item = &'a ComparedWork>) {
    for work in rows {
        if let (Some(base), Some(new)) = (&work.base_size, &work.new_size)
            && work.sizes_changed
            && base != new
        {
            let [base, new] = [base, new].map(|size| match size {
                Size::Bytes(size) => counted(*size, "byte"),
                other => other.to_string(),
            });
            document.line(format!("The leading size of {} went from {base} to {new}.", work.work));
        }
    }
}

fn total_row(work: &ComparedWork) -> Cells {
    let change = &work.total.change;
    let per = per_name(work.total.per);
    let cells = |verdict: &str, base: &str, new: &str| {
        [work.work.as_str(), per, verdict, base, new, "-", "-"].map(String::from)
    };
    // With no measured span it has no time to show.
    let shown = |nanos: f64| if nanos > 0.0 { time(nanos) } else { "-".into() };
    match work.presence {
        Presence::Both if !work.is_measured => cells("unmeasured", &shown(change.base), &shown(change.new)).into(),
        Presence::Both => row(&work.work, per, change, time),
        Presence::Added => cells("added", "-", &shown(change.new)).into(),
        Presence::Removed => cells("removed", &shown(change.base), "-").into(),
    }
}

fn median_row(work: &ComparedWork) -> Option<Cells> {
    Some(row(&work.work, "median", work.median.as_ref()?, time))
}

fn row(name: &str, measure: &str, change: &Change, unit: impl Fn(f64) -> String) -> Cells {
    vec![
        name.into(),
        measure.into(),
        change.verdict.name().into(),
        unit(change.base),
        unit(change.new),
        percent(change),
        interval(change),
    ]
}
