//! Time under each label, as a tree.
//!
//! A label's total is the union of all spans at or below it, so nested time counts once, and the idle time in a scope
//! that outlasts its submission does not count.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use gpuscope::Kind;
use gpuscope::backend::{Label, Labels, without_numbers};
use rustc_hash::FxHashMap;
use serde::Serialize;

use crate::analysis::{Batch, KeptSpan, Origin, Section};
use crate::intervals::Union;
use crate::selection::Selection;

/// This many siblings whose names differ only in their numbers are folded into one.
pub(crate) const MIN_FOLDED: usize = 3;
/// Submissions can overlap, so a label keeps this many intervals of earlier ones.
const KEPT_INTERVALS: usize = 64;

#[derive(Debug, Serialize)]
pub struct LabelNode {
    /// With `#` for the numbers, if it stands for several labels.
    pub name: String,
    /// How many labels it stands for.
    pub folded: usize,
    /// Its scopes, or if it has none the work that is named by it.
    pub count: u64,
    pub total_ns: u64,
    /// The part that is under none of its children.
    pub self_ns: u64,
    /// Of the busy time; for the CPU, of all outermost scopes.
    pub share: Option<f64>,
    /// Largest first.
    pub children: Vec<LabelNode>,
}

#[derive(Clone, Default)]
struct Totals {
    scopes: u64,
    others: u64,
    total_ns: u64,
    /// The latest intervals on `device`, which later spans may still overlap.
    open: Union,
    device: Option<usize>,
    is_touched: bool,
}

/// The labels of the GPU's spans, and the program's scopes on the CPU.
#[derive(Default)]
pub(crate) struct Trees {
    pub gpu: Tree,
    pub cpu: Tree,
}

impl Trees {
    pub fn of(selection: &Selection<'_>) -> Self {
        let (spans, labels, mut trees) = (&selection.analysis.spans, selection.analysis.labels(), Self::default());
        for batch in &spans.batches {
            let tree = if batch.origin == Origin::Thread { &mut trees.cpu } else { &mut trees.gpu };
            tree.begin_batch(spans.device_of(batch));
            for span in spans.of(batch).filter(|span| span.shape.call.is_none() && selection.includes(batch, span)) {
                tree.add(batch, &span, labels);
            }
        }
        trees.gpu.close();
        trees.cpu.close();
        trees.gpu.count_marked_scopes(&trees.cpu);
        trees
    }
}

/// Totals for the labels of the GPU's spans, or for those of the CPU's.
#[derive(Default)]
pub(crate) struct Tree {
    /// By label.
    totals: Vec<Totals>,
    /// Those of the current submission.
    touched: Vec<Label>,
    used: Vec<Label>,
    device: Option<usize>,
    /// By device and label, what was open when the label went on to another device. Devices add up, as in the busy time.
    on_other_devices: FxHashMap<(Option<usize>, Label), Union>,
    /// By process, thread and label. A CPU scope can come long after those inside it, so these stay open.
    on_threads: FxHashMap<(usize, u64, Label), Union>,
    /// Some span has a label that says more than its work does.
    pub has_labels: bool,
}

impl Tree {
    #[inline]
    fn add(&mut self, batch: &Batch, span: &KeptSpan<'_>, labels: &Labels) {
        let shape = span.shape;
        if matches!(shape.section(), Section::Stages | Section::CommandBuffers) {
            return;
        }
        let label = shape.label;
        if self.totals.len() <= label.index() {
            self.totals.resize(label.index() + 1, Totals::default());
        }
        let own = &mut self.totals[label.index()];
        if own.scopes + own.others == 0 {
            self.used.push(label);
        }
        if matches!(shape.kind, Kind::Scope | Kind::Cpu) {
            own.scopes += 1;
            self.has_labels = true;
        } else {
            own.others += 1;
            let is_renamed = shape.pass.is_some_and(|pass| pass.pipeline_count == 1) && shape.work != label;
            let is_labelled_group = shape.together.is_some() && shape.has_own_label(labels);
            self.has_labels |= is_renamed || is_labelled_group || labels.parent(label) != Label::ROOT;
        }
        if !matches!(batch.origin, Origin::AcrossSubmissions { .. }) {
            self.add_time(batch, span, labels);
        }
    }

    #[inline]
    fn add_time(&mut self, batch: &Batch, span: &KeptSpan<'_>, labels: &Labels) {
        let Some(duration_ns) = span.duration_ns() else { return };
        let mut label = span.shape.label;
        while label != Label::ROOT {
            let totals = &mut self.totals[label.index()];
            match span.times() {
                Some(times) if batch.origin == Origin::Thread => {
                    self.on_threads
                        .entry((batch.process, batch.thread, label))
                        .or_default()
                        .add(times.start, times.end);
                }
                Some(times) => {
                    if !std::mem::replace(&mut totals.is_touched, true) {
                        self.touched.push(label);
                        if totals.device != self.device {
                            let earlier = self.on_other_devices.remove(&(self.device, label)).unwrap_or_default();
                            self.on_other_devices
                                .insert((totals.device, label), std::mem::replace(&mut totals.open, earlier));
                            totals.device = self.device;
                        }
                    }
                    totals.open.add(times.start, times.end);
                }
                // Without a place in time, only work can be added up: scopes would count it again.
                _ if span.shape.section() == Section::Passes => {
                    totals.total_ns = totals.total_ns.saturating_add(duration_ns);
                }
                _ => {}
            }
            label = labels.parent(label);
        }
    }

    fn begin_batch(&mut self, device: Option<usize>) {
        self.device = device;
        for label in self.touched.drain(..) {
            let totals = &mut self.totals[label.index()];
            totals.is_touched = false;
            totals.total_ns = totals.total_ns.saturating_add(totals.open.take_older(KEPT_INTERVALS));
        }
    }

    /// Call after the last span.
    fn close(&mut self) {
        for totals in &mut self.totals {
            totals.total_ns = totals.total_ns.saturating_add(totals.open.take_older(0));
        }
        let on_devices = self.on_other_devices.drain().map(|((_, label), open)| (label, open));
        for (label, mut open) in on_devices.chain(self.on_threads.drain().map(|((.., label), open)| (label, open))) {
            let totals = &mut self.totals[label.index()];
            totals.total_ns = totals.total_ns.saturating_add(open.length());
        }
    }

    /// A scope that the program marks has spans only on the CPU, so those give its count.
    fn count_marked_scopes(&mut self, on_cpu: &Self) {
        for (own, marked) in self.totals.iter_mut().zip(&on_cpu.totals) {
            if own.scopes + own.others == 0 {
                own.scopes = marked.scopes;
            }
        }
    }

    pub fn total_ns(&self, label: Label) -> u64 {
        self.totals.get(label.index()).map_or(0, |totals| totals.total_ns)
    }

    /// The outermost labels. Shares are of `whole_ns`, or else of all of them.
    pub fn nodes(&self, labels: &Labels, whole_ns: Option<u64>) -> Vec<LabelNode> {
        let mut children = BTreeMap::<Label, Vec<Label>>::new();
        let mut is_listed = vec![false; self.totals.len()];
        for mut label in self.used.iter().copied() {
            while label != Label::ROOT && !std::mem::replace(&mut is_listed[label.index()], true) {
                children.entry(labels.parent(label)).or_default().push(label);
                label = labels.parent(label);
            }
        }
        let roots = children.get(&Label::ROOT).into_iter().flatten();
        let whole_ns = whole_ns.unwrap_or_else(|| roots.map(|root| self.total_ns(*root)).fold(0, u64::saturating_add));
        Folder { tree: self, labels, children, whole_ns }.nodes_under(&[Label::ROOT])
    }
}

struct Folder<'a> {
    tree: &'a Tree,
    labels: &'a Labels,
    children: BTreeMap<Label, Vec<Label>>,
    whole_ns: u64,
}

impl Folder<'_> {
    /// The children of all of `parents`, with those of one name as one.
    fn nodes_under(&self, parents: &[Label]) -> Vec<LabelNode> {
        let mut by_pattern = BTreeMap::<String, BTreeMap<&str, Vec<Label>>>::new();
        for child in parents.iter().filter_map(|parent| self.children.get(parent)).flatten() {
            let name = self.labels.name(*child);
            by_pattern.entry(without_numbers(name)).or_default().entry(name).or_default().push(*child);
        }
        let mut nodes = Vec::new();
        for (pattern, by_name) in by_pattern {
            if by_name.len() >= MIN_FOLDED {
                let members: Vec<Label> = by_name.values().flatten().copied().collect();
                nodes.push(LabelNode { folded: by_name.len(), ..self.node(&pattern, &members) });
            } else {
                nodes.extend(by_name.iter().map(|(name, members)| self.node(name, members)));
            }
        }
        nodes.sort_by_key(|node| Reverse(node.total_ns));
        nodes
    }

    fn node(&self, name: &str, members: &[Label]) -> LabelNode {
        let all = members.iter().map(|label| &self.tree.totals[label.index()]);
        let total_ns = all.clone().map(|totals| totals.total_ns).fold(0, u64::saturating_add);
        let children = self.nodes_under(members);
        LabelNode {
            name: name.into(),
            folded: 1,
            count: all.map(|totals| if totals.scopes > 0 { totals.scopes } else { totals.others }).sum(),
            total_ns,
            self_ns: children.iter().fold(total_ns, |rest, child| rest.saturating_sub(child.total_ns)),
            share: (self.whole_ns > 0).then(|| total_ns as f64 / self.whole_ns as f64),
            children,
        }
    }
}
