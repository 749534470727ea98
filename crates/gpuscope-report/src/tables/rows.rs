//! Time and counters for each name or path.

use std::cmp::Reverse;
use std::collections::BTreeSet;

use gpuscope::Kind;
use gpuscope::backend::{Label, Labels};
use serde::Serialize;

use super::tally::{Tallies, Times};
use crate::analysis::Section;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Grouping {
    Name,
    Path,
}

#[derive(Debug, Serialize)]
pub struct NameRow {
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
    /// Only for command buffers, when rows are grouped by path.
    #[serde(skip)]
    pub histogram: Vec<u64>,
}

/// By section, and within each by falling total. `busy_share` gives the share of the busy time under a label.
pub(crate) fn name_rows(tallies: &Tallies<'_>, grouping: Grouping, busy_share: impl Fn(Label) -> f64) -> Vec<NameRow> {
    let (labels, is_by_path) = (tallies.labels, grouping == Grouping::Path);
    let groups = tallies.grouped(|member| {
        let label = member.shape.label;
        Some((member.shape.kind, labels.name(label), is_by_path.then_some(label)))
    });
    let mut rows = Vec::with_capacity(groups.len());
    for ((kind, name, label), group) in groups {
        let own_labels: BTreeSet<Label> = group.members.iter().map(|member| member.shape.label).collect();
        let outermost = own_labels.into_iter().filter(|label| is_by_path || !is_inside_its_namesake(labels, *label));
        let mut times = group.times();
        times.share = times.total_ns.map(|_| outermost.map(&busy_share).sum());
        rows.push(NameRow {
            kind: kind.name(),
            name: name.into(),
            path: label.map(|label| labels.path(label).into()),
            times,
            section: Section::of(kind),
            histogram: if is_by_path && kind == Kind::CommandBuffer { group.histogram() } else { Vec::new() },
        });
    }
    rows.sort_by_key(|row| (row.section, Reverse(row.times.steady_total_ns())));
    for section in rows.chunk_by_mut(|a, b| a.section == b.section).filter(|rows| rows[0].section != Section::Scopes) {
        let whole = section.iter().filter_map(|row| row.times.steady_total_ns()).map(|nanos| nanos as f64).sum();
        for row in section {
            row.times.set_share_of(whole);
        }
    }
    rows
}

fn is_inside_its_namesake(labels: &Labels, label: Label) -> bool {
    let outer = std::iter::successors(Some(labels.parent(label)), |outer| Some(labels.parent(*outer)));
    outer.take_while(|outer| *outer != Label::ROOT).any(|outer| labels.name(outer) == labels.name(label))
}
