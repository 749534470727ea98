//! Time for each work, whatever labels surround it, and for each of its sizes.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use gpuscope::backend::{Label, Labels};
use gpuscope::{Kind, Size, Span, Status};
use rustc_hash::FxHashMap;
use serde::Serialize;

use super::rows::Grouping;
use super::section::Section;
use super::tally::{Tally, Times};

/// For each size of a work: how many different passes are told apart, and how many of those are listed.
const MAX_PASSES: usize = 256;
const LISTED_PASSES: usize = 3;

#[derive(Debug, Serialize)]
pub struct WorkRow {
    pub kind: &'static str,
    /// A span that does not say what it ran goes by its name.
    pub work: String,
    /// The share is of the summed time of its section.
    #[serde(flatten)]
    pub times: Times,
    /// The mean in a steady step, if all of it there was measured.
    pub per_step_ns: Option<u64>,
    /// Largest total first.
    pub sizes: Vec<SizeRow>,
    #[serde(skip)]
    pub section: Section,
    /// Only when rows are grouped by path, as for the page.
    #[serde(skip)]
    pub histogram: Vec<u64>,
}

#[derive(Debug, Serialize)]
pub struct SizeRow {
    pub size: Option<String>,
    #[serde(flatten)]
    pub times: Times,
    pub per_step_ns: Option<u64>,
    /// Passes of one work and size can still differ. These are the leading ones, if they say what they held.
    pub passes: Vec<PassFacts>,
    #[serde(skip)]
    pub parsed_size: Option<Size>,
}

/// Passes with the same path, formats and pipelines.
#[derive(Debug, Serialize)]
pub struct PassFacts {
    /// Of the time of their size.
    pub share: Option<f64>,
    pub formats: Option<String>,
    /// Draws or dispatches in one pass.
    pub min_commands: u32,
    pub max_commands: u32,
    /// The first few, if it used several.
    pub pipelines: Vec<String>,
    /// The path that it ran under.
    pub path: String,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Key {
    kind: Kind,
    work: Label,
    size: Option<Size>,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
struct PassKey {
    label: Label,
    formats: Label,
    pipelines: Label,
}

#[derive(Clone, Copy)]
struct PassTally {
    total_ns: u64,
    min_commands: u32,
    max_commands: u32,
}

/// The time of some work in all steady steps.
#[derive(Clone, Copy, Default)]
struct StepTime {
    total_ns: u64,
    has_unmeasured: bool,
}

impl StepTime {
    fn add(&mut self, more: Self) {
        self.total_ns = self.total_ns.saturating_add(more.total_ns);
        self.has_unmeasured |= more.has_unmeasured;
    }

    fn mean(self, steps: u64) -> Option<u64> {
        if self.has_unmeasured { None } else { self.total_ns.checked_div(steps) }
    }
}

#[derive(Default)]
struct SizeTally {
    tally: Tally,
    in_steady_steps: StepTime,
    passes: FxHashMap<PassKey, PassTally>,
}

#[derive(Default)]
pub(crate) struct WorkTallies(FxHashMap<Key, SizeTally>);

/// The label whose name a span's work goes by. `None` for a span that only holds others, and for the CPU's.
#[inline]
pub(crate) fn work_label(span: &Span<'_>) -> Option<Label> {
    if Section::of(span.kind()) > Section::Stages {
        return None;
    }
    Some(Some(span.work_label()).filter(|name| *name != Label::ROOT).unwrap_or(span.label()))
}

impl WorkTallies {
    #[inline]
    pub fn add(&mut self, span: &Span<'_>, is_in_steady_step: bool) {
        let Some(work) = work_label(span) else { return };
        let key = Key { kind: span.kind(), work, size: span.size() };
        // `entry` costs more for a key that is known, as nearly all are.
        let own = match self.0.get_mut(&key) {
            Some(known) => known,
            None => self.0.entry(key).or_default(),
        };
        own.tally.add(span);
        let duration_ns = span.duration_ns().unwrap_or(0);
        if is_in_steady_step {
            // A pass with no work writes nothing, and takes no time.
            let has_unmeasured = !matches!(span.status(), Status::Ok | Status::NotWritten);
            own.in_steady_steps.add(StepTime { total_ns: duration_ns, has_unmeasured });
        }
        let details = crate::host::contents(span);
        if Section::of(span.kind()) == Section::Passes && (details.commands > 0 || details.formats != Label::ROOT) {
            let key = PassKey { label: span.label(), formats: details.formats, pipelines: details.pipelines };
            own.add_pass(
                key,
                PassTally { total_ns: duration_ns, min_commands: details.commands, max_commands: details.commands },
            );
        }
    }

    /// By section, and within each by falling share.
    pub fn into_rows(self, labels: &Labels, steady_steps: u64, grouping: Grouping) -> Vec<WorkRow> {
        let mut groups = BTreeMap::<(Kind, &str), BTreeMap<Option<Size>, SizeTally>>::new();
        for (key, more) in self.0 {
            let own = groups.entry((key.kind, labels.name(key.work))).or_default().entry(key.size).or_default();
            own.tally.absorb(more.tally);
            own.in_steady_steps.add(more.in_steady_steps);
            for (key, pass) in more.passes {
                own.add_pass(key, pass);
            }
        }
        let row = |((kind, work), sizes)| work_row(kind, work, sizes, labels, steady_steps, grouping);
        let mut rows: Vec<WorkRow> = groups.into_iter().map(row).collect();
        rows.sort_by_key(|row| (row.section, Reverse(row.times.steady_total_ns())));
        for section in rows.chunk_by_mut(|a, b| a.section == b.section) {
            let whole = section.iter().filter_map(|row| row.times.steady_total_ns()).map(|nanos| nanos as f64).sum();
            for row in section {
                row.times.set_share_of(whole);
                for size in &mut row.sizes {
                    size.times.set_share_of(whole);
                }
            }
        }
        rows
    }
}

fn work_row(
    kind: Kind,
    work: &str,
    by_size: BTreeMap<Option<Size>, SizeTally>,
    labels: &Labels,
    steady_steps: u64,
    grouping: Grouping,
) -> WorkRow {
    let mut all = Tally::default();
    let mut in_steady_steps = StepTime::default();
    let mut sizes = Vec::with_capacity(by_size.len());
    for (size, own) in by_size {
        let times = own.tally.times();
        sizes.push(SizeRow {
            size: size.map(|size| size.to_string()),
            passes: own.leading_passes(labels, times.total_ns),
            times,
            per_step_ns: own.in_steady_steps.mean(steady_steps),
            parsed_size: size,
        });
        in_steady_steps.add(own.in_steady_steps);
        all.absorb(own.tally);
    }
    sizes.sort_by_key(|size| Reverse(size.times.steady_total_ns()));
    // Only spans of one size can show that a first use was slow.
    let first_use_extra_ns = sizes.iter().filter_map(|size| size.times.first_use_extra_ns).reduce(u64::saturating_add);
    let times = match &sizes[..] {
        [only] => only.times.clone(),
        _ => Times { first_use_extra_ns, ..all.times() },
    };
    WorkRow {
        kind: kind.name(),
        work: work.into(),
        times,
        per_step_ns: in_steady_steps.mean(steady_steps),
        sizes,
        section: Section::of(kind),
        histogram: if grouping == Grouping::Path { all.histogram() } else { Vec::new() },
    }
}

impl SizeTally {
    fn add_pass(&mut self, key: PassKey, more: PassTally) {
        if let Some(known) = self.passes.get_mut(&key) {
            known.total_ns = known.total_ns.saturating_add(more.total_ns);
            known.min_commands = known.min_commands.min(more.min_commands);
            known.max_commands = known.max_commands.max(more.max_commands);
        } else if self.passes.len() < MAX_PASSES {
            self.passes.insert(key, more);
        }
    }

    fn leading_passes(&self, labels: &Labels, total_ns: Option<u64>) -> Vec<PassFacts> {
        let mut passes: Vec<_> = self.passes.iter().collect();
        passes.sort_by_key(|(key, pass)| (Reverse(pass.total_ns), **key));
        let facts = |(key, pass): (&PassKey, &PassTally)| PassFacts {
            share: total_ns.filter(|total_ns| *total_ns > 0).map(|total_ns| pass.total_ns as f64 / total_ns as f64),
            formats: (key.formats != Label::ROOT).then(|| labels.name(key.formats).into()),
            min_commands: pass.min_commands,
            max_commands: pass.max_commands,
            pipelines: parts_of(labels, key.pipelines).into_iter().map(String::from).collect(),
            path: labels.path(key.label).into(),
        };
        passes.into_iter().take(LISTED_PASSES).map(facts).collect()
    }
}

/// The texts of a path, outermost first.
pub(crate) fn parts_of(labels: &Labels, path: Label) -> Vec<&str> {
    let upward = std::iter::successors(Some(path), |label| Some(labels.parent(*label)));
    let mut parts: Vec<&str> =
        upward.take_while(|label| *label != Label::ROOT).map(|label| labels.name(label)).collect();
    parts.reverse();
    parts
}
