//! What many spans have in common, written once.

use std::num::NonZeroU32;

use gpuscope::backend::Label;
use gpuscope::{Kind, Size};
use rustc_hash::FxHashMap;
use serde::Serialize;

use crate::analysis::shaders::BoundId;
use crate::analysis::{Analysis, Section, Shape, parts_of};
use crate::page::names::{Names, RowName};
use crate::page::packed::Packed;
use crate::selection::Streamed;
use crate::tables::size_cell;

#[derive(PartialEq, Eq, Hash)]
struct Key {
    shape: usize,
    track: u64,
    polls: Option<u64>,
    crosses_submissions: bool,
}

/// What parts a row into the lines of its sizes.
#[derive(PartialEq, Eq, Hash)]
struct SizeKey {
    row: u64,
    size: Option<Size>,
    together: Option<NonZeroU32>,
    bound: Option<BoundId>,
}

/// `data.d.ts` says what each column holds.
#[derive(Default, Serialize)]
#[serde(rename_all = "camelCase")]
pub(in crate::page) struct Descriptions {
    #[serde(skip)]
    known: FxHashMap<Key, u64>,
    #[serde(skip)]
    sizes: FxHashMap<SizeKey, u64>,
    track: Packed,
    kind: Packed,
    name: Packed,
    path: Packed,
    work: Packed,
    size: Packed,
    pipeline: Packed,
    contents: Packed,
    status: Packed,
    row: Packed,
    size_row: Packed,
    label: Packed,
    stack: Packed,
    bytes: Packed,
    calls: Packed,
    is_measured: Packed,
    is_placed: Packed,
    is_group: Packed,
    lacks_time: Packed,
    crosses_submissions: Packed,
}

/// `None` for a scope, which is only in a tree.
fn row_name<'a>(analysis: &'a Analysis<'a>, streamed: &Streamed<'_>) -> Option<RowName<'a>> {
    let shape = streamed.kept.shape;
    if let Some(work) = analysis.work_of(&streamed.kept) {
        return Some(RowName::from(&analysis.works.all[work]));
    }
    let name = match shape.kind {
        Kind::CommandBuffer => analysis.labels().path(shape.label),
        _ => shape.call?.activity.name(),
    };
    Some(RowName { section: shape.section(), kind: shape.kind.name(), name, title: name })
}

/// A pass's attachments and pipelines, or a group's members.
fn contents(analysis: &Analysis<'_>, shape: &Shape) -> String {
    let (labels, pass) = (analysis.labels(), shape.pass.unwrap_or_default());
    let mut parts = Vec::from_iter((pass.formats != Label::ROOT).then(|| labels.name(pass.formats)));
    parts.extend(parts_of(labels, pass.pipelines));
    parts.extend(parts_of(labels, shape.members));
    parts.join(", ")
}

impl Descriptions {
    pub fn number(&mut self, analysis: &Analysis<'_>, streamed: &Streamed<'_>, track: u64, names: &mut Names) -> u64 {
        let (polls, crosses_submissions) = (streamed.merged_polls(), streamed.span.crosses_submissions());
        let key = Key { shape: streamed.kept.shape_number, track, polls, crosses_submissions };
        if let Some(known) = self.known.get(&key) {
            return *known;
        }
        self.known.insert(key, self.track.count());
        self.track.push(track);
        self.calls.push_option(polls);
        self.crosses_submissions.push(crosses_submissions.into());
        self.add_texts(analysis, streamed, names);
        self.add_places(analysis, streamed, names);

        let shape = streamed.kept.shape;
        self.bytes.push(if let Some(Size::Bytes(amount)) = shape.size { amount } else { Packed::NONE });
        self.is_measured.push(shape.method.is_some().into());
        self.is_placed.push(shape.is_placed.into());
        self.is_group.push(shape.together.is_some().into());
        self.lacks_time.push(shape.lacks_time().into());
        self.track.count() - 1
    }

    fn add_texts(&mut self, analysis: &Analysis<'_>, streamed: &Streamed<'_>, Names { texts, .. }: &mut Names) {
        let (span, shape) = (streamed.span, streamed.kept.shape);
        let size = size_cell(shape.size, shape.together, streamed.bound().and_then(|bound| bound.bytes));
        let contents = contents(analysis, shape);
        self.kind.push(texts.number(span.kind().name()));
        self.name.push(texts.number(streamed.title()));
        self.path.push(texts.number(span.path()));
        self.work.push(texts.optional(span.work()));
        self.size.push(texts.optional(Some(&size[..]).filter(|size| *size != "-")));
        self.pipeline.push(texts.optional(streamed.compiled_pipeline()));
        self.contents.push(texts.optional(Some(&contents[..]).filter(|contents| !contents.is_empty())));
        self.status.push(texts.number(shape.status.name()));
    }

    /// Where it counts: in the tables, the tree of labels and the flame graph.
    fn add_places(&mut self, analysis: &Analysis<'_>, streamed: &Streamed<'_>, names: &mut Names) {
        let shape = streamed.kept.shape;
        let row = row_name(analysis, streamed).map_or(Packed::NONE, |row| names.row(row));
        let (size, next) =
            (SizeKey { row, size: shape.size, together: shape.together, bound: shape.bound }, self.sizes.len());
        self.row.push(row);
        self.size_row.push(*self.sizes.entry(size).or_insert(next as u64));
        let is_in_tree = shape.call.is_none() && !matches!(shape.section(), Section::Stages | Section::CommandBuffers);
        self.label.push(if is_in_tree { names.label(analysis.labels(), shape.label) } else { Packed::NONE });
        self.stack.push(names.stack(&analysis.stacks, shape.stack));
    }
}
