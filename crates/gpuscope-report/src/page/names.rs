//! The texts, rows, labels and stacks that a page refers to by number. Each is written once.

use std::collections::HashMap;

use gpuscope::backend::{Label, Labels, without_numbers};
use rustc_hash::FxHashMap;
use serde::Serialize;

use super::packed::Packed;
use crate::analysis::{Section, Stack, Stacks, Work};
use crate::tables::Line;

#[derive(Default, Serialize)]
#[serde(transparent)]
pub(super) struct Texts {
    all: Vec<String>,
    #[serde(skip)]
    known: HashMap<String, u64>,
}

impl Texts {
    pub fn number(&mut self, text: &str) -> u64 {
        if let Some(known) = self.known.get(text) {
            return *known;
        }
        self.known.insert(text.into(), self.all.len() as u64);
        self.all.push(text.into());
        self.all.len() as u64 - 1
    }

    pub fn optional(&mut self, text: Option<&str>) -> u64 {
        text.map_or(Packed::NONE, |text| self.number(text))
    }
}

/// What makes a line of a table the same line in every stretch.
pub(super) struct RowName<'a> {
    pub section: Section,
    pub kind: &'a str,
    pub name: &'a str,
    pub title: &'a str,
}

impl<'a> From<&Line<'a>> for RowName<'a> {
    fn from(line: &Line<'a>) -> Self {
        Self { section: line.section, kind: line.kind, name: line.name, title: line.title }
    }
}

impl<'a> From<&'a Work> for RowName<'a> {
    fn from(work: &'a Work) -> Self {
        Self { section: Section::of(work.kind), kind: work.kind.name(), name: &work.name, title: &work.title }
    }
}

/// Its columns are texts.
#[derive(Default, Serialize)]
struct RowColumns {
    #[serde(skip)]
    known: FxHashMap<(u64, u64), u64>,
    tab: Packed,
    kind: Packed,
    name: Packed,
    title: Packed,
}

/// A parent comes before its children.
#[derive(Default, Serialize)]
struct LabelColumns {
    #[serde(skip)]
    known: FxHashMap<Label, u64>,
    parent: Packed,
    name: Packed,
    /// Its name with `#` for the numbers.
    pattern: Packed,
}

/// A parent comes before its children.
#[derive(Default, Serialize)]
struct StackColumns {
    #[serde(skip)]
    known: FxHashMap<Stack, u64>,
    parent: Packed,
    /// The innermost frame, with its line and without.
    frame: Packed,
    function: Packed,
    /// The part of the stack that ends at its caller.
    caller: Packed,
}

#[derive(Default, Serialize)]
pub(super) struct Names {
    pub texts: Texts,
    rows: RowColumns,
    labels: LabelColumns,
    stacks: StackColumns,
}

pub(super) fn tab_title(section: Section) -> &'static str {
    if section == Section::Cpu { "Host calls" } else { section.title() }
}

impl Names {
    pub fn row(&mut self, row: RowName<'_>) -> u64 {
        let (kind, name, rows) = (self.texts.number(row.kind), self.texts.number(row.name), &mut self.rows);
        *rows.known.entry((kind, name)).or_insert_with(|| {
            rows.tab.push(self.texts.number(tab_title(row.section)));
            rows.kind.push(kind);
            rows.name.push(name);
            rows.title.push(self.texts.number(row.title));
            rows.kind.count() - 1
        })
    }

    pub fn label(&mut self, labels: &Labels, label: Label) -> u64 {
        let outwards = std::iter::successors(Some(label), |inner| Some(labels.parent(*inner)));
        let new =
            Vec::from_iter(outwards.take_while(|own| *own != Label::ROOT && !self.labels.known.contains_key(own)));
        for own in new.into_iter().rev() {
            let columns = &mut self.labels;
            columns.known.insert(own, columns.name.count());
            columns.parent.push_option(columns.known.get(&labels.parent(own)).copied());
            columns.name.push(self.texts.number(labels.name(own)));
            columns.pattern.push(self.texts.number(&without_numbers(labels.name(own))));
        }
        self.labels.known.get(&label).copied().unwrap_or(Packed::NONE)
    }

    pub fn stack(&mut self, stacks: &Stacks, stack: Option<Stack>) -> u64 {
        let Some(stack) = stack else { return Packed::NONE };
        let new = Vec::from_iter(stacks.outwards(stack).take_while(|own| !self.stacks.known.contains_key(own)));
        for own in new.into_iter().rev() {
            let columns = &mut self.stacks;
            columns.known.insert(own, columns.frame.count());
            columns.parent.push_option(stacks.outer(own).and_then(|outer| columns.known.get(&outer).copied()));
            columns.caller.push_option(stacks.caller(own).and_then(|caller| columns.known.get(&caller).copied()));
            columns.frame.push(self.texts.number(&stacks.frame(own).name()));
            columns.function.push(self.texts.number(&stacks.frame(own).function_name()));
        }
        self.stacks.known.get(&stack).copied().unwrap_or(Packed::NONE)
    }
}
