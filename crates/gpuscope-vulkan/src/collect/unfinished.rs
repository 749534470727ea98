//! Names the work of batches that have not finished, as resolving them would.

use gpuscope::Kind;
use gpuscope::backend::model::{OpenRegions, Region};
use gpuscope::backend::{Header, Label, Labels, UnfinishedList};

use super::batch::{QueueLabel, SubmittedBatch};
use crate::record::recorded::{BufferRecord, Event};

/// For a pass that has no label and draws nothing.
pub(super) const CLEAR_PASS: &str = "clear pass";
/// For a command buffer that has no label.
pub(super) const COMMAND_BUFFER: &str = "command buffer";

/// A copy of the regions that are open on a queue, which follows its pending batches and leaves the real ones alone.
pub(super) struct Lookahead<'a> {
    pub labels: &'a Labels,
    pub queue_regions: OpenRegions,
    pub buffer_regions: OpenRegions,
}

impl Lookahead<'_> {
    /// Give it a queue's pending batches in order.
    pub fn list(&mut self, header: &Header, batch: &SubmittedBatch, list: &mut UnfinishedList<'_>) {
        for run in &batch.runs {
            let name = run.record().map_or(Label::ROOT, |record| record.name);
            let label = self.labels.innermost_or(self.labels.join(self.enclosing(), name), COMMAND_BUFFER);
            match run.record() {
                Some(record) if !record.scopes.scopes().is_empty() => self.list_scopes(header, record, list),
                record => {
                    list.add(header, Kind::CommandBuffer, label, Label::ROOT);
                    for placed in record.iter().flat_map(|record| &record.events) {
                        self.follow(header, placed.event);
                    }
                }
            }
        }
        for label in &batch.later_labels {
            match *label {
                QueueLabel::Begin { name, .. } => {
                    self.queue_regions.enter(self.labels, Region::new(name, *header, None))
                }
                QueueLabel::End => _ = self.queue_regions.end(),
                QueueLabel::Gap => {}
            }
        }
    }

    fn list_scopes(&mut self, header: &Header, record: &BufferRecord, list: &mut UnfinishedList<'_>) {
        let mut events = record.events.iter().peekable();
        for (position, scope) in record.scopes.scopes().iter().enumerate() {
            while let Some(placed) = events.next_if(|placed| placed.position <= position) {
                self.follow(header, placed.event);
            }
            let enclosing = self.enclosing();
            let label = if enclosing == Label::ROOT { scope.label } else { enclosing };
            let label = self.labels.innermost_or(label, CLEAR_PASS);
            if !list.add(header, scope.kind, label, record.scopes.work_name(scope)) {
                break;
            }
        }
        for placed in events {
            self.follow(header, placed.event);
        }
    }

    fn follow(&mut self, header: &Header, event: Event) {
        match event {
            Event::BeginRegion { name, .. } => self.buffer_regions.enter(self.labels, Region::new(name, *header, None)),
            Event::EndRegion { .. } => _ = self.buffer_regions.end(),
            _ => {}
        }
    }

    fn enclosing(&self) -> Label {
        self.labels.join(self.queue_regions.path(), self.buffer_regions.path())
    }
}
