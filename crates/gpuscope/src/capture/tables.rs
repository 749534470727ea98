//! Numbers the labels and works that one chunk uses, so that each chunk can be read alone.

use rustc_hash::FxHashMap;

use super::{schema, works};
use crate::Size;
use crate::raw::activity::HostActivity;
use crate::raw::labels::{Label, Labels};
use crate::raw::log::Content;

/// Roughly what a label takes beyond its text.
const LABEL_OVERHEAD_BYTES: usize = 32;

/// What has a number in the chunk that is being filled.
#[derive(Default)]
pub(super) struct Numbers {
    /// By label; 0 if it has none.
    of_labels: Vec<u32>,
    numbered_labels: Vec<Label>,
    /// By activity; 0 if it has none.
    of_activities: [u32; HostActivity::ALL.len()],
    of_works: FxHashMap<(Content, Option<Size>), u32>,
    pub label_bytes: usize,
}

impl Numbers {
    pub fn clear(&mut self) {
        for label in self.numbered_labels.drain(..) {
            self.of_labels[label.index()] = 0;
        }
        self.of_activities.fill(0);
        self.of_works.clear();
        self.label_bytes = 0;
    }
}

/// Adds to a chunk's tables.
pub(super) struct ChunkTables<'a> {
    pub names: &'a Labels,
    pub numbers: &'a mut Numbers,
    pub labels: &'a mut Vec<schema::Label>,
    pub works: &'a mut Vec<schema::Work>,
}

impl ChunkTables<'_> {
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

    /// The number of a label with the activity's name, by which released readers know a host call.
    fn activity_name(&mut self, activity: HostActivity) -> u32 {
        let number = &mut self.numbers.of_activities[activity as usize];
        if *number == 0 {
            self.labels.push(schema::Label { parent: 0, text: activity.name().into() });
            *number = self.labels.len() as u32;
        }
        *number
    }

    #[inline]
    pub fn work(&mut self, content: Content, size: Option<Size>) -> u32 {
        if let Some(number) = self.numbers.of_works.get(&(content, size)) {
            return *number;
        }
        let name = match content {
            Content::Work { name, .. } | Content::Dispatch { name, .. } => self.label(name),
            Content::HostCall { activity, .. } => self.activity_name(activity),
        };
        let message = works::encode(content, size, name, |label| self.label(label));
        self.works.push(message);
        self.numbers.of_works.insert((content, size), self.works.len() as u32);
        self.works.len() as u32
    }
}
