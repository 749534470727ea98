//! In place of `reading`, on systems whose stacks cannot be read.

use std::sync::Arc;

use gpuscope::backend::{NoteCode, Recorder, StackId, StackRecords};

use crate::calls::open::ThreadCall;

pub enum Stacks {}

impl Stacks {
    pub fn start(recorder: &Arc<Recorder>) -> Option<Self> {
        recorder.note(NoteCode::PartialStacks, "Stacks can be read only on Linux and macOS, on x86-64 and arm64.");
        None
    }

    pub fn here(&self) -> StackId {
        match *self {}
    }

    pub fn common(&self, _: StackId, _: StackId) -> StackId {
        match *self {}
    }

    pub fn sample_this_thread(&self, _: &Arc<ThreadCall>) {}

    pub fn take_news(&self) -> StackRecords {
        match *self {}
    }
}
