//! Time and counters for each name or path.

use std::collections::BTreeMap;

use gpuscope::backend::{Label, Labels};
use gpuscope::{Kind, Span};
use rustc_hash::FxHashMap;
use serde::Serialize;

use super::section::Section;
use super::tally::{Tally, Times};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Grouping {
    Name,
    Path,
}

#[derive(Debug, Serialize)]
pub struct Row {
    pub kind: &'static str,
    pub name: String,
    /// Only when rows are grouped by path.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub path: Option<String>,
    /// A scope's share is of the busy time, and any other's of the summed time of its section.
    #[serde(flatten)]
    pub times: Times,
    #[serde(skip)]
    pub section: Section,
    /// Only when rows are grouped by path.
    #[serde(skip)]
    pub histogram: Vec<u64>,
}

#[derive(Default)]
pub(crate) struct Tallies(pub FxHashMap<(Kind, Label), Tally>);

struct Group {
    label: Label,
    tally: Tally,
    busy_share: f64,
}

impl Tallies {
    #[inline]
    pub fn add(&mut self, span: &Span<'_>) {
        self.0.entry((span.kind(), span.label())).or_default().add(span);
    }

    /// By section, and within each by falling total. `busy_share` gives the share of the busy time under a label.
    pub fn into_rows(self, labels: &Labels, grouping: Grouping, busy_share: impl Fn(Label) -> f64) -> Vec<Row> {
        let is_by_path = grouping == Grouping::Path;
        let mut groups = BTreeMap::new();
        for ((kind, label), tally) in self.0 {
            let key = (kind, labels.name(label), is_by_path.then_some(label));
            let group = groups.entry(key).or_insert(Group { label, tally: Tally::default(), busy_share: 0.0 });
            group.tally.absorb(tally);
            if is_by_path || !is_inside_its_namesake(labels, label) {
                group.busy_share += busy_share(label);
            }
        }
        let mut rows = Vec::with_capacity(groups.len());
        for ((kind, name, _), Group { label, tally, busy_share }) in groups {
            let mut times = tally.times();
            times.share = times.total_ns.map(|_| busy_share);
            rows.push(Row {
                kind: kind.name(),
                name: name.into(),
                path: is_by_path.then(|| labels.path(label).into()),
                times,
                section: Section::of(kind),
                histogram: if is_by_path { tally.histogram() } else { Vec::new() },
            });
        }
        rows.sort_by_key(|row| (row.section, std::cmp::Reverse(row.times.steady_total_ns())));
        for section in
            rows.chunk_by_mut(|a, b| a.section == b.section).filter(|rows| rows[0].section != Section::Scopes)
        {
            let whole = section.iter().filter_map(|row| row.times.steady_total_ns()).map(|nanos| nanos as f64).sum();
            for row in section {
                row.times.set_share_of(whole);
            }
        }
        rows
    }
}

fn is_inside_its_namesake(labels: &Labels, label: Label) -> bool {
    let outer = std::iter::successors(Some(labels.parent(label)), |outer| Some(labels.parent(*outer)));
    outer.take_while(|outer| *outer != Label::ROOT).any(|outer| labels.name(outer) == labels.name(label))
}
