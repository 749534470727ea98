//! Compares two sets of runs. The field names are those of `gpuscope compare --json`, and are kept for good.

mod runs;
mod statistics;

use std::collections::{BTreeMap, BTreeSet};

use gpuscope::Kind;
use serde::Serialize;

pub use runs::{Key, Pass, Run};
pub use statistics::{Change, Verdict};

use crate::document::{Document, Table};
use crate::units::{counted, mean, time};

/// Fewer runs than this on a side can show only gross changes.
const ADVISED_RUNS: usize = 4;

#[derive(Clone, Copy, Debug)]
pub struct Gate {
    pub threshold_percent: f64,
    pub on_time: bool,
    pub on_counters: bool,
}

#[derive(Debug, Serialize)]
pub struct Comparison {
    /// Something that is gated on got slower.
    pub regression: bool,
    pub threshold_percent: f64,
    pub base_runs: usize,
    pub new_runs: usize,
    /// Times are the geometric mean of each run's median, in nanoseconds.
    pub passes: Vec<Compared>,
    pub counters: Vec<Compared>,
    pub added: Vec<Name>,
    pub removed: Vec<Name>,
    pub warnings: Vec<String>,
}

#[derive(Clone, Debug, Serialize)]
pub struct Name {
    pub kind: &'static str,
    pub path: String,
}

#[derive(Debug, Serialize)]
pub struct Compared {
    #[serde(flatten)]
    pub name: Name,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub counter: Option<&'static str>,
    #[serde(flatten)]
    pub change: Change,
}

fn name((kind, path): &Key) -> Name {
    Name { kind: kind.name(), path: path.clone() }
}

/// For each key that `values` gives on both sides, the value from each run.
fn paired<'a, K: Ord, I: Iterator<Item = (K, f64)>>(
    sides: [&'a [Run]; 2],
    values: impl Fn(&'a Key, &'a Pass) -> I,
) -> BTreeMap<K, [Vec<f64>; 2]> {
    let mut paired = BTreeMap::<K, [Vec<f64>; 2]>::new();
    for (side, runs) in sides.into_iter().enumerate() {
        let all = runs.iter().flat_map(|run| &run.passes).flat_map(|(key, pass)| values(key, pass));
        all.for_each(|(key, value)| paired.entry(key).or_default()[side].push(value));
    }
    paired.retain(|_, sides| sides.iter().all(|values| !values.is_empty()));
    paired
}

impl Comparison {
    pub fn of(base: &[Run], new: &[Run], gate: Gate) -> Self {
        let (sides, threshold) = ([base, new], gate.threshold_percent);
        let times = paired(sides, |key, pass| pass.median_ns.map(|nanos| (key, nanos as f64)).into_iter());
        let counts =
            paired(sides, |key, pass| pass.counters.iter().map(move |(counter, mean)| ((key, *counter), *mean)));
        let mut passes: Vec<Compared> = Vec::from_iter(times.iter().map(|(key, [base, new])| Compared {
            name: name(key),
            counter: None,
            change: statistics::noisy(base, new, times.len(), threshold),
        }));
        let mut counters: Vec<Compared> = Vec::from_iter(counts.iter().map(|((key, counter), [base, new])| Compared {
            name: name(key),
            counter: Some(counter.name()),
            change: statistics::counted(base, new, counts.len(), threshold),
        }));
        for list in [&mut passes, &mut counters] {
            list.sort_by(|a, b| a.change.verdict.cmp(&b.change.verdict).then(b.change.new.total_cmp(&a.change.new)));
        }
        let slower = |list: &[Compared]| list.iter().any(|compared| compared.change.verdict == Verdict::Slower);
        let [before, after] = sides.map(|runs| runs.iter().flat_map(|run| run.passes.keys()).collect::<BTreeSet<_>>());

        let mut warnings = warnings(sides);
        let is_pass = |key: &&Key| key.0 != Kind::CommandBuffer;
        if before.union(&after).any(is_pass) && !times.keys().any(is_pass) {
            warnings.push("The two sides share only command buffers and no pass. Are they the same program?".into());
        }
        let unmeasured = before.intersection(&after).filter(|key| !times.contains_key(**key)).count() as u64;
        warnings
            .extend((unmeasured > 0).then(|| {
                format!("{} could not be compared, being unmeasured on a side.", counted(unmeasured, "pass"))
            }));
        Self {
            regression: (gate.on_time && slower(&passes)) || (gate.on_counters && slower(&counters)),
            threshold_percent: threshold,
            base_runs: base.len(),
            new_runs: new.len(),
            added: after.difference(&before).copied().map(name).collect(),
            removed: before.difference(&after).copied().map(name).collect(),
            passes,
            counters,
            warnings,
        }
    }

    pub fn describe(&self) -> Document {
        let mut document = Document::default();
        let (base, new) = (counted(self.base_runs as u64, "base run"), counted(self.new_runs as u64, "new run"));
        let answer = if self.regression { "Regression" } else { "No regression found" };
        document.heading(format!("{answer}: {base} and {new}, threshold {}%", self.threshold_percent));
        self.warnings.iter().for_each(|warning| document.warning(warning));
        let changed: Vec<&Compared> =
            self.counters.iter().filter(|it| it.change.verdict != Verdict::Unchanged).collect();
        for (title, list, unit) in [
            ("Median time", self.passes.iter().collect(), time as fn(f64) -> String),
            ("Counters that changed", changed, mean),
        ] {
            let mut table = Table::new(3, ["path", "kind", "verdict", "base", "new", "change", "95% interval"]);
            table.rows.extend(list.iter().map(|Compared { name, counter, change }| {
                let percent = change.percent.map_or("from 0".into(), |percent| format!("{percent:+.1}%"));
                let interval = change
                    .interval_percent
                    .map_or("unknown".into(), |[low, high]| format!("{low:+.1}% to {high:+.1}%"));
                vec![
                    name.path.clone(),
                    counter.unwrap_or(name.kind).into(),
                    change.verdict.name().into(),
                    unit(change.base),
                    unit(change.new),
                    percent,
                    interval,
                ]
            }));
            if !list.is_empty() {
                document.heading(title);
                document.table(table);
            }
        }
        for (title, names) in
            [("Added", &self.added), ("Removed", &self.removed)].into_iter().filter(|(_, names)| !names.is_empty())
        {
            document.heading(title);
            names.iter().for_each(|name| document.line(format!("{} ({})", name.path, name.kind)));
        }
        document
    }
}

fn warnings(sides: [&[Run]; 2]) -> Vec<String> {
    let (mut warnings, all) = (Vec::new(), || sides.into_iter().flatten());
    match sides.map(<[Run]>::len) {
        [1, 1] => warnings.push(
            "With one run a side, run-to-run noise is unknown, so no time can be called slower. Record each side with \
             gpuscope record --runs 6."
                .into(),
        ),
        [base, new] if base.min(new) < ADVISED_RUNS => {
            warnings.push("So few runs can show only gross changes. Six a side is a good start.".into())
        }
        _ => {}
    }
    let devices: BTreeSet<String> =
        all().map(|run| Vec::from_iter(run.devices.iter().cloned()).join(" and ")).collect();
    let modes: BTreeSet<String> = all().map(|run| run.mode.clone()).collect();
    for (what, values) in [("devices", devices), ("modes", modes)].into_iter().filter(|(_, values)| values.len() > 1) {
        warnings.push(format!("The runs differ in their {what}: {}.", Vec::from_iter(values).join("; ")));
    }
    if all().any(|run| !run.is_complete) {
        warnings.push("Some captures are incomplete.".into());
    }
    let spans = paired(sides, |key, pass| std::iter::once((key, pass.spans as f64)));
    let range =
        |counts: &[f64]| counts.iter().fold((f64::MAX, 0f64), |(low, high), count| (low.min(*count), high.max(*count)));
    let mut moved = spans
        .iter()
        .map(|(key, [base, new])| (key, range(base), range(new)))
        .filter(|(_, base, new)| new.0 > 1.2 * base.1 || base.0 > 1.2 * new.1);
    warnings.extend(moved.next().map(|((_, path), base, new)| {
        format!(
            "Times are for one span, and some passes ran a different number of times: {path} went from {} to {}.",
            base.1, new.1
        )
    }));
    warnings
}
