//! What many spans have in common, stored once.

use std::collections::BTreeMap;
use std::num::NonZeroU32;

use gpuscope::backend::{HostActivity, Label, Labels, PassRecord};
use gpuscope::{Kind, Method, Size, Span, Status};
use rustc_hash::{FxHashMap, FxHashSet};

use super::section::Section;
use super::shaders::BoundId;
use super::stacks::Stack;

/// What a host call did.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct CallKind {
    pub activity: HostActivity,
    /// What a compilation made; else `ROOT`.
    pub pipeline: Label,
}

/// All that a span says, apart from its times and counters.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Shape {
    pub kind: Kind,
    pub label: Label,
    /// `ROOT` if the span does not say what it ran.
    pub work: Label,
    pub size: Option<Size>,
    pub pass: Option<PassRecord>,
    pub call: Option<CallKind>,
    pub status: Status,
    pub method: Option<Method>,
    /// The span has a start on the CPU's clock.
    pub is_placed: bool,
    pub holds_several_kernels: bool,
    /// The span is a group of this many commands that ran together.
    pub together: Option<NonZeroU32>,
    /// The works in a group of several, as the parts of one path; else `ROOT`.
    pub members: Label,
    /// The code that encoded or made it.
    pub stack: Option<Stack>,
    /// What a dispatch had bound.
    pub bound: Option<BoundId>,
}

impl Shape {
    #[inline]
    pub(super) fn of(span: &Span<'_>, stack: Option<Stack>, bound: Option<BoundId>) -> Self {
        let call = span.host_call().map(|call| CallKind { activity: call.activity, pipeline: call.pipeline });
        Self {
            kind: span.kind(),
            label: span.label(),
            work: span.work_label(),
            size: span.size(),
            pass: span.pass(),
            call,
            status: span.status(),
            method: span.method(),
            is_placed: span.start().is_some(),
            holds_several_kernels: span.holds_several_kernels(),
            together: span.together(),
            members: span.members(),
            stack,
            bound,
        }
    }

    #[inline]
    pub fn section(&self) -> Section {
        Section::of(self.kind)
    }

    /// Whether the span's work took a time that is not known. A pass with no work writes nothing and takes none.
    #[inline]
    pub fn lacks_time(&self) -> bool {
        !matches!(self.status, Status::Ok | Status::NotWritten)
    }

    pub fn has_several_pipelines(&self) -> bool {
        self.pass.is_some_and(|pass| pass.pipeline_count > 1)
    }

    /// The draws or dispatches in a pass, or the members of a group; 0 for any other span.
    pub fn commands(&self) -> u32 {
        self.pass.map_or(self.together.map_or(0, u32::from), |pass| pass.commands)
    }

    /// The name of what ran, as the column `work` has it. A span that does not say goes by its own name.
    pub fn work_name<'a>(&self, labels: &'a Labels) -> &'a str {
        labels.name(if self.work == Label::ROOT { self.label } else { self.work })
    }

    /// Whether the label is the program's. Without one, a back end names a pass after the pipelines in it.
    pub fn has_own_label(&self, labels: &Labels) -> bool {
        let name = labels.name(self.label);
        if self.together.is_some() {
            return !name.starts_with(self.work_name(labels));
        }
        match self.pass.map_or(Vec::new(), |pass| parts_of(labels, pass.pipelines))[..] {
            [first, second, ..] => {
                !name.strip_prefix(first).is_some_and(|rest| rest.is_empty() || rest.contains(second))
            }
            _ => name != self.work_name(labels) && (self.commands() > 0 || labels.parent(self.label) != Label::ROOT),
        }
    }
}

/// The texts of a path, outermost first.
pub fn parts_of(labels: &Labels, path: Label) -> Vec<&str> {
    let upward = std::iter::successors(Some(path), |label| Some(labels.parent(*label)));
    let mut parts: Vec<&str> =
        upward.take_while(|label| *label != Label::ROOT).map(|label| labels.name(label)).collect();
    parts.reverse();
    parts
}

/// Gives each shape a number.
#[derive(Default)]
pub(super) struct ShapeNumbers {
    pub shapes: Vec<Shape>,
    known: FxHashMap<Shape, u32>,
    /// By label. Most spans have the shape of the last one with their label, which spares a search.
    latest: Vec<u32>,
}

impl ShapeNumbers {
    #[inline]
    pub fn number(&mut self, shape: Shape) -> u32 {
        let label = shape.label.index();
        if let Some(latest) = self.latest.get(label)
            && self.shapes.get(*latest as usize) == Some(&shape)
        {
            return *latest;
        }
        let number = *self.known.entry(shape).or_insert_with(|| {
            self.shapes.push(shape);
            self.shapes.len() as u32 - 1
        });
        self.latest.resize(self.latest.len().max(label + 1), 0);
        self.latest[label] = number;
        number
    }
}

/// One row of a table of work: a pipeline, a command, or a pass with several pipelines.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Work {
    pub kind: Kind,
    /// The same in every run of a program.
    pub name: String,
    /// For people: the name, after a label or an entry point if it is a hash.
    pub title: String,
}

/// The works of a capture, and the one that each shape belongs to.
#[derive(Default)]
pub struct Works {
    pub all: Vec<Work>,
    /// By shape. `None` for a span that only holds others, and for the CPU's.
    pub of_shape: Vec<Option<usize>>,
}

impl Works {
    pub(super) fn new(shapes: &[Shape], labels: &Labels) -> Self {
        let identity = |shape: &Shape| Some((shape.kind, shape.label, shape.pass?.formats));
        let is_labelled_mix = |shape: &&Shape| shape.has_several_pipelines() && shape.has_own_label(labels);
        let labelled_mixes: FxHashSet<_> = shapes.iter().filter(is_labelled_mix).filter_map(identity).collect();

        let mut works = Self::default();
        let mut numbers = BTreeMap::new();
        for shape in shapes {
            if shape.section() > Section::Stages {
                works.of_shape.push(None);
                continue;
            }
            // A labelled pass stays one work in the frames in which it needs only one of its pipelines.
            let name: String = if identity(shape).is_some_and(|identity| labelled_mixes.contains(&identity)) {
                labels.name(shape.label).into()
            } else if let Some(pass) = shape.pass.filter(|_| shape.has_several_pipelines()) {
                name_of_unlabelled_pass(pass, labels)
            } else {
                shape.work_name(labels).into()
            };
            let number =
                *numbers.entry(Work { kind: shape.kind, title: name.clone(), name }).or_insert_with_key(|work| {
                    works.all.push(work.clone());
                    works.all.len() - 1
                });
            works.of_shape.push(Some(number));
        }
        works
    }
}

/// The pipelines of a render pass change with what is visible, and its attachments do not.
fn name_of_unlabelled_pass(pass: PassRecord, labels: &Labels) -> String {
    if pass.formats != Label::ROOT {
        return format!("pass to {}", labels.name(pass.formats));
    }
    format!("pass from {}", parts_of(labels, pass.pipelines).first().unwrap_or(&"several pipelines"))
}
