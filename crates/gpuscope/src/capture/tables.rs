//! Numbers the labels and works that one chunk uses, so that each chunk can be read alone.

use rustc_hash::FxHashMap;

use super::{schema, works};
use crate::record::labels::{Label, Labels};
use crate::record::work::Work;

/// Roughly what a label takes beyond its text.
const LABEL_OVERHEAD_BYTES: usize = 32;

/// What has a number in the chunk that is being filled.
#[derive(Default)]
pub(super) struct Numbers {
    /// By label; 0 if it has none.
    of_labels: Vec<u32>,
    numbered_labels: Vec<Label>,
    of_works: FxHashMap<Work, u32>,
    pub label_bytes: usize,
}

impl Numbers {
    pub fn clear(&mut self) {
        for label in self.numbered_labels.drain(..) {
            self.of_labels[label.index()] = 0;
        }
        self.of_works.clear();
        self.label_bytes = 0;
    }
}

/// Adds to a chunk's tables.
pub(super) struct Tables<'a> {
    pub names: &'a Labels,
    pub numbers: &'a mut Numbers,
    pub labels: &'a mut Vec<schema::Label>,
    pub works: &'a mut Vec<schema::Work>,
}

impl Tables<'_> {
    #[inline]
    pub fn label(&mut self, label: Label) -> u32 {
        match self.numbers.of_labels.get(label.index()) {
            Some(&number) if number > 0 => number,
            _ if label == Label::ROOT => 0,
            _ => self.list_label(label),
        }
    }

    fn list_label(&mut self, label: Label) -> u32 {
        let parent = self.label(self.names.parent(label));
        let text = self.names.name(label);
        self.labels.push(schema::Label { parent, text: text.into() });
        let numbers = &mut *self.numbers;
        numbers.label_bytes += text.len() + LABEL_OVERHEAD_BYTES;
        numbers.numbered_labels.push(label);
        numbers.of_labels.resize(numbers.of_labels.len().max(label.index() + 1), 0);
        numbers.of_labels[label.index()] = self.labels.len() as u32;
        self.labels.len() as u32
    }

    #[inline]
    pub fn work(&mut self, work: &Work) -> u32 {
        if let Some(number) = self.numbers.of_works.get(work) {
            return *number;
        }
        let message = works::encode(work, |label| self.label(label));
        self.works.push(message);
        self.numbers.of_works.insert(*work, self.works.len() as u32);
        self.works.len() as u32
    }
}
