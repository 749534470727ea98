//! A comparison as people read it: the overall change, then what explains it.

use super::comparison::{Comparison, Outcome};
use super::paths::Compared;
use super::statistics::{Change, Verdict};
use super::totals::Per;
use super::work::{ComparedWork, Presence};
use crate::document::{Document, Table};
use crate::units::{count, counted, mean, time};

const LEADING_WORK: usize = 5;
const LEADING_PATHS: usize = 3;
const LEADING_COUNTERS: usize = 3;
/// Work with no sure change still explains something if it has this share of all the time that moved.
const LEADING_SHARE: f64 = 0.1;
/// Very few runs give upper bounds of dozens of digits.
const LARGEST_SHOWN_PERCENT: f64 = 1e5;

impl Comparison {
    /// The overall change and the few rows that explain it.
    pub fn describe(&self) -> Document {
        let mut document = self.lead();
        let moved_ns: f64 = self.work.iter().map(|work| work.total.weight_ns).sum();
        let explains = |work: &&ComparedWork| {
            let verdict = work.total.change.verdict;
            let is_large = verdict != Verdict::Unchanged && work.total.weight_ns > LEADING_SHARE * moved_ns;
            work.is_slower() || verdict == Verdict::Faster || is_large
        };
        let leading: Vec<&ComparedWork> = self.work.iter().filter(explains).take(LEADING_WORK).collect();
        let mut table = new_table("name");
        for work in &leading {
            table.rows.push(total_row(work));
            if work.is_slower() && !work.total.change.is_slower() {
                table.rows.extend(median_row(work));
            }
        }
        let is_news = |pass: &&Compared| {
            pass.change.is_slower() && !leading.iter().any(|work| work.is_slower() && work.work == pass.name.path)
        };
        for pass in self.passes.iter().filter(is_news).take(LEADING_PATHS) {
            table.rows.push(row(&pass.name.path, "path median", &pass.change, time));
        }
        table.rows.extend(self.changed_counters().take(LEADING_COUNTERS).map(counter_row));
        add_table(&mut document, "Largest changes", table);
        add_sizes(&mut document, leading.into_iter());
        document.line(self.rest());
        document
    }

    /// The overall change and every row.
    pub fn describe_all(&self) -> Document {
        let mut document = self.lead();
        let mut table = new_table("work");
        for work in &self.work {
            table.rows.push(total_row(work));
            table.rows.extend(median_row(work));
        }
        add_table(&mut document, "Work", table);
        add_sizes(&mut document, self.work.iter());
        let mut table = new_table("path");
        table.rows.extend(self.passes.iter().map(|pass| row(&pass.name.path, pass.name.kind, &pass.change, time)));
        add_table(&mut document, "Median time of each path", table);
        let mut table = new_table("path");
        table.rows.extend(self.changed_counters().map(counter_row));
        add_table(&mut document, "Counters that changed", table);
        for (title, names) in [("Added paths", &self.added), ("Removed paths", &self.removed)] {
            if !names.is_empty() {
                document.heading(title);
            }
            for name in names {
                document.line(format!("{} ({})", name.path, name.kind));
            }
        }
        document
    }

    fn lead(&self) -> Document {
        let mut document = Document::default();
        let answer = match self.outcome {
            Outcome::Regression => "Regression",
            Outcome::Inconclusive => "Inconclusive",
            Outcome::NoRegression => "No regression found",
        };
        let base = counted(self.base_runs as u64, "base run");
        let new = counted(self.new_runs as u64, "new run");
        document.heading(format!("{answer}: {base} and {new}, threshold {}%", self.threshold_percent));
        let busy = &self.busy.change;
        if busy.base == 0.0 || busy.new == 0.0 {
            document.line("GPU busy time is unknown, as a side has no measured span within one submit.");
        } else {
            document.line(format!(
                "GPU busy time in {} went from {} to {}, {} (95% interval {}): {}.",
                per_name(self.busy.per),
                time(busy.base),
                time(busy.new),
                percent(busy),
                interval(busy),
                busy.verdict.name()
            ));
        }
        for warning in &self.warnings {
            document.warning(warning);
        }
        document
    }

    fn changed_counters(&self) -> impl Iterator<Item = &Compared> {
        self.counters.iter().filter(|counter| counter.change.verdict != Verdict::Unchanged)
    }

    /// Counts all rows, so that none that fails the gate goes unmentioned.
    fn rest(&self) -> String {
        let slower = |list: &[Compared]| list.iter().filter(|it| it.change.is_slower()).count();
        let present = |presence| self.work.iter().filter(|work| work.presence == presence).count();
        let slower_work = self.work.iter().filter(|work| work.is_slower()).count();
        let work =
            [(slower_work, "slower"), (present(Presence::Added), "added"), (present(Presence::Removed), "removed")];
        let paths = [(slower(&self.passes), "slower"), (self.added.len(), "added"), (self.removed.len(), "removed")];
        let mut parts = vec![
            tally(self.work.len(), "work", &work),
            tally(self.passes.len() + self.added.len() + self.removed.len(), "path", &paths),
        ];
        let counters = self.changed_counters().count();
        if counters > 0 {
            parts.push(tally(counters, "changed counter", &[(slower(&self.counters), "higher")]));
        }
        format!("--all lists {}.", parts.join(", "))
    }
}

fn tally(all: usize, noun: &str, groups: &[(usize, &str)]) -> String {
    let groups = groups.iter().filter(|(number, _)| *number > 0);
    let groups: Vec<String> = groups.map(|(number, name)| format!("{} {name}", count(*number as u64))).collect();
    let all = counted(all as u64, noun);
    if groups.is_empty() { all } else { format!("{all} ({})", groups.join(", ")) }
}

fn new_table(subject: &str) -> Table {
    Table::new(3, [subject, "of", "verdict", "base", "new", "change", "95% interval"])
}

fn add_table(document: &mut Document, title: &str, table: Table) {
    if !table.rows.is_empty() {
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
            document.line(format!("The leading size of {} went from {base} to {new}.", work.work));
        }
    }
}

fn total_row(work: &ComparedWork) -> Vec<String> {
    let change = &work.total.change;
    let per = per_name(work.total.per);
    let cells = |verdict: &str, base: &str, new: &str| {
        [work.work.as_str(), per, verdict, base, new, "-", "-"].map(String::from)
    };
    // With no measured span it has no time to show.
    let shown = |nanos: f64| if nanos > 0.0 { time(nanos) } else { "-".into() };
    match work.presence {
        Presence::Both if work.median.is_none() => cells("unmeasured", &shown(change.base), &shown(change.new)).into(),
        Presence::Both => row(&work.work, per, change, time),
        Presence::Added => cells("added", "-", &shown(change.new)).into(),
        Presence::Removed => cells("removed", &shown(change.base), "-").into(),
    }
}

fn median_row(work: &ComparedWork) -> Option<Vec<String>> {
    Some(row(&work.work, "median", work.median.as_ref()?, time))
}

fn counter_row(counter: &Compared) -> Vec<String> {
    row(&counter.name.path, counter.counter.unwrap_or_default(), &counter.change, mean)
}

fn row(name: &str, measure: &str, change: &Change, unit: fn(f64) -> String) -> Vec<String> {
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

fn per_name(per: Per) -> &'static str {
    match per {
        Per::Step => "a step",
        Per::Run => "a run",
    }
}

fn percent(change: &Change) -> String {
    change.percent.map_or("from 0".into(), |percent| format!("{percent:+.1}%"))
}

fn interval(change: &Change) -> String {
    match change.interval_percent {
        None => "unknown".into(),
        Some([low, high]) if high > LARGEST_SHOWN_PERCENT => format!("{low:+.1}% or more"),
        Some([low, high]) => format!("{low:+.1}% to {high:+.1}%"),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::compare::statistics::{Test, noisy};

    #[test]
    fn an_interval_from_very_few_runs_stays_finite_and_short() {
        let change = noisy(&[1e3, 1e6], &[1e6], &Test::of_times(500, 5.0));
        assert!(change.interval_percent.unwrap()[1].is_finite());
        assert_eq!(interval(&change), "-100.0% or more");
    }
}
