//! What many spans have in common, written once.

use std::collections::HashMap;

use gpuscope::backend::Label;
use gpuscope::capture::Capture;
use gpuscope::{Kind, Size, Span};
use rustc_hash::FxHashMap;
use serde::Serialize;

use super::packed::Packed;
use crate::tracks::{compiled_pipeline, merged_calls};
use crate::units::bytes;

#[derive(PartialEq, Eq, Hash)]
struct Key {
    kind: Kind,
    label: Label,
    work: Label,
    size: Option<Size>,
    pipelines: Label,
    calls: Option<u64>,
}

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
    #[serde(skip)]
    known: FxHashMap<Key, u64>,
    #[serde(flatten)]
    texts: Texts,
    kind: Packed,
    name: Packed,
    path: Packed,
    work: Packed,
    size: Packed,
    pipeline: Packed,
    calls: Packed,
}

impl Descriptions {
    pub fn index(&mut self, span: &Span<'_>, capture: &Capture) -> u64 {
        let (details, calls) = (crate::host::contents(span), merged_calls(span));
        let (work, size, pipelines) = (span.work_label(), span.size(), details.pipelines);
        let key = Key { kind: span.kind(), label: span.label(), work, size, pipelines, calls };
        *self.known.entry(key).or_insert_with(|| {
            let size = size.map(|size| match size {
                Size::Bytes(amount) => bytes(amount as f64),
                _ => size.to_string(),
            });
            self.kind.push(self.texts.index(Some(span.kind().name())));
            self.name.push(self.texts.index(Some(span.name())));
            self.path.push(self.texts.index(Some(span.path())));
            self.work.push(self.texts.index(span.work()));
            self.size.push(self.texts.index(size.as_deref()));
            self.pipeline.push(self.texts.index(compiled_pipeline(span, capture)));
            self.calls.push(calls.unwrap_or(Packed::NONE));
            self.kind.count() - 1
        })
    }
}
