//! Gives a process that only does the GPU work the scopes and steps that its parent has marked.

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;

use super::participants::Process;
use crate::clock::CpuTime;
use crate::raw::labels::{Label, Labels};
use crate::raw::mark::MarkKind;
use crate::raw::note::{Note, NoteCode};

/// For each process that has devices and `lacks` something, the nearest ancestor in its run that `has` it. Both are indices.
fn lenders(
    processes: &[Process],
    has: impl Fn(&Process) -> bool,
    lacks: impl Fn(&Process) -> bool,
) -> Vec<(usize, usize)> {
    let mut by_id = FxHashMap::default();
    for (index, process) in processes.iter().enumerate().filter(|(_, process)| has(process)) {
        by_id.insert((process.run, process.id), index);
    }
    let lender_of = |process: &Process| process.ancestors.iter().find_map(|id| by_id.get(&(process.run, *id)).copied());
    let borrowers = processes.iter().enumerate().filter(|(_, process)| !process.devices.is_empty() && lacks(process));
    borrowers.filter_map(|(index, process)| Some((index, lender_of(process)?))).collect()
}

fn note(what: &str, code: NoteCode) -> Note {
    Note { code, text: format!("A process that marks no {what} goes by those of the process that started it.") }
}

/// Returns a note if any were lent.
pub(super) fn lend_steps(processes: &mut [Process]) -> Option<Note> {
    /// Very many children of a parent with very many steps must not fill the memory.
    const MAX_LENT: usize = 1 << 22;
    let has_steps = |process: &Process| process.marks.iter().any(|mark| mark.kind == MarkKind::StepEnd);
    let mut room = MAX_LENT;
    for (borrower, lender) in
        lenders(processes, has_steps, |process| !has_steps(process) && process.frame_ends.is_empty())
    {
        let Some(left) = room.checked_sub(processes[lender].marks.len()) else { break };
        room = left;
        let steps: Vec<_> =
            processes[lender].marks.iter().copied().filter(|mark| mark.kind == MarkKind::StepEnd).collect();
        processes[borrower].marks.extend(steps);
        processes[borrower].marks.sort_by_key(|mark| mark.time);
    }
    (room < MAX_LENT).then(|| note("steps", NoteCode::Note))
}

/// A scope begins or ends.
struct Edge {
    time: CpuTime,
    label: Label,
    begins: bool,
}

/// The scopes of the processes that lend theirs.
#[derive(Default)]
pub(super) struct LentScopes {
    /// By borrower.
    lenders: FxHashMap<usize, usize>,
    /// By lender, until [`Self::finish`].
    edges: FxHashMap<usize, Vec<Edge>>,
    /// By lender: from each time on, its one innermost scope. The root if there is none, or several.
    innermost: FxHashMap<usize, Vec<(CpuTime, Label)>>,
}

impl LentScopes {
    /// `None` if no process borrows. Give the result every scope, and then finish it.
    pub fn plan(processes: &[Process]) -> Option<Self> {
        let lenders =
            FxHashMap::from_iter(lenders(processes, |process| process.has_scopes, |process| !process.has_scopes));
        let edges = lenders.values().map(|lender| (*lender, Vec::new())).collect();
        (!lenders.is_empty()).then(|| Self { lenders, edges, ..Self::default() })
    }

    pub fn add(&mut self, process: usize, label: Label, start: CpuTime, end: CpuTime) {
        if let Some(edges) = self.edges.get_mut(&process).filter(|_| start < end) {
            edges.extend([Edge { time: start, label, begins: true }, Edge { time: end, label, begins: false }]);
        }
    }

    pub fn finish(&mut self, labels: &Labels) -> Note {
        for (lender, mut edges) in self.edges.drain() {
            edges.sort_by_key(|edge| edge.time);
            let mut open = BTreeMap::<Label, u32>::new();
            let changes = self.innermost.entry(lender).or_default();
            for Edge { time, label, begins } in edges {
                let count = open.entry(label).or_default();
                *count = if begins { *count + 1 } else { *count - 1 };
                if *count == 0 {
                    open.remove(&label);
                }
                changes.push((time, only_innermost(&open, labels)));
            }
        }
        note("scopes", NoteCode::UncertainScope)
    }

    /// The scope of work that a process submitted at that time.
    #[inline]
    pub fn at(&self, process: usize, time: CpuTime) -> Label {
        let Some(changes) = self.lenders.get(&process).and_then(|lender| self.innermost.get(lender)) else {
            return Label::ROOT;
        };
        changes[..changes.partition_point(|(since, _)| *since <= time)].last().map_or(Label::ROOT, |(_, label)| *label)
    }
}

/// A label has a higher number than those around it, so only the last can lie in all the others.
fn only_innermost(open: &BTreeMap<Label, u32>, labels: &Labels) -> Label {
    let Some(&innermost) = open.keys().next_back() else { return Label::ROOT };
    let outward =
        std::iter::successors(Some(innermost), |label| (*label != Label::ROOT).then(|| labels.parent(*label)));
    if outward.filter(|label| open.contains_key(label)).count() == open.len() { innermost } else { Label::ROOT }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn work_lies_in_the_lenders_innermost_scope_and_in_none_if_two_are_open_side_by_side() {
        let labels = Labels::new(64);
        let serve = labels.intern(Label::ROOT, "serve");
        let [a, b] = ["a", "b"].map(|name| labels.intern(serve, name));
        let mut lent = LentScopes::default();
        lent.lenders.insert(1, 0);
        lent.edges.insert(0, Vec::new());
        for (label, start, end) in [(a, 20, 40), (b, 30, 50), (serve, 10, 60)] {
            lent.add(0, label, CpuTime::from_nanos(start), CpuTime::from_nanos(end));
        }
        lent.finish(&labels);
        let at = |time| labels.path(lent.at(1, CpuTime::from_nanos(time)));
        assert_eq!([5, 15, 25, 35, 45, 55, 65].map(at), ["", "serve", "serve/a", "", "serve/b", "serve", ""]);
        assert_eq!(lent.at(0, CpuTime::from_nanos(25)), Label::ROOT);
    }
}
