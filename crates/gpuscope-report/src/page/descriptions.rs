//! What many spans have in common, written once.

use std::collections::HashMap;

use gpuscope::Size;
use rustc_hash::FxHashMap;
use serde::Serialize;

use super::packed::Packed;
use crate::selection::Streamed;
use crate::units::bytes;

/// Sizes that drift make many descriptions, so each text is written once too.
#[derive(Default, Serialize)]
struct Texts {
    texts: Vec<String>,
    #[serde(skip)]
    known: HashMap<String, u64>,
}

impl Texts {
    fn index(&mut self, text: Option<&str>) -> u64 {
        let Some(text) = text else { return Packed::NONE };
        *self.known.entry(text.into()).or_insert_with(|| {
            self.texts.push(text.into());
            self.texts.len() as u64 - 1
        })
    }
}

/// Every column but `calls` holds indices of texts.
#[derive(Default, Serialize)]
pub(super) struct Descriptions {
    /// By shape and number of polls.
    #[serde(skip)]
    known: FxHashMap<(usize, Option<u64>), u64>,
    #[serde(flatten)]
    texts: Texts,
    kind: Packed,
    name: Packed,
    path: Packed,
    work: Packed,
    /// The name of its row in a table of work.
    row: Packed,
    size: Packed,
    pipeline: Packed,
    calls: Packed,
}

impl Descriptions {
    pub fn index(&mut self, streamed: &Streamed<'_>) -> u64 {
        let (span, calls) = (streamed.span, streamed.merged_polls());
        *self.known.entry((streamed.kept.shape_number, calls)).or_insert_with(|| {
            let size = span.size().map(|size| match size {
                Size::Bytes(amount) => bytes(amount as f64),
                _ => size.to_string(),
            });
            self.kind.push(self.texts.index(Some(span.kind().name())));
            self.name.push(self.texts.index(Some(streamed.title())));
            self.path.push(self.texts.index(Some(span.path())));
            self.work.push(self.texts.index(span.work()));
            self.row.push(self.texts.index(streamed.row_name()));
            self.size.push(self.texts.index(size.as_deref()));
            self.pipeline.push(self.texts.index(streamed.compiled_pipeline()));
            self.calls.push(calls.unwrap_or(Packed::NONE));
            self.kind.count() - 1
        })
    }
}
