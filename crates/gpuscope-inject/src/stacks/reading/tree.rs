//! Gives each stack of a process a number, and keeps what the capture has yet to be told.

use gpuscope::backend::{CodePlace, Module, NumberedFrame, SourceFrame, StackId, StackNode, StackRecords, StackSample};
use rustc_hash::FxHashMap;

/// About 30 MB.
const MAX_NODES: usize = 1 << 19;
/// Samples find new places without end, and must leave room for launches.
const MAX_NODES_FOR_SAMPLES: usize = MAX_NODES / 4 * 3;
const MAX_FRAMES: usize = 1 << 17;
/// For a writer that has stalled.
const MAX_WAITING_SAMPLES: usize = 1 << 16;

#[derive(Clone, Copy)]
pub enum Purpose {
    Launch,
    Sample,
}

#[derive(Default)]
pub struct StackTree {
    /// Of the node with id n at n - 1.
    parents: Vec<StackId>,
    children: FxHashMap<(StackId, CodePlace), StackId>,
    modules: FxHashMap<Module, u32>,
    frames: FxHashMap<SourceFrame, u32>,
    news: StackRecords,
}

impl StackTree {
    /// `places` are outermost first. `NONE` if the stack is new and there is no room.
    #[inline]
    pub fn intern(&mut self, places: impl IntoIterator<Item = CodePlace>, purpose: Purpose) -> StackId {
        places
            .into_iter()
            .try_fold(StackId::NONE, |parent, place| self.child(parent, place, purpose))
            .unwrap_or_default()
    }

    #[inline]
    fn child(&mut self, parent: StackId, place: CodePlace, purpose: Purpose) -> Option<StackId> {
        if let Some(known) = self.children.get(&(parent, place)) {
            return Some(*known);
        }
        let limit = match purpose {
            Purpose::Launch => MAX_NODES,
            Purpose::Sample => MAX_NODES_FOR_SAMPLES,
        };
        if self.parents.len() >= limit {
            return None;
        }
        self.parents.push(parent);
        let id = StackId(self.parents.len() as u32);
        self.children.insert((parent, place), id);
        self.news.nodes.push(StackNode { id, parent, place });
        Some(id)
    }

    /// The frames that two different stacks share, and below them a mark that the rest differs.
    pub fn common(&mut self, mut first: StackId, mut second: StackId) -> StackId {
        while first != second {
            // A parent has the lower id. An id from before a fork is not of this tree.
            let deeper = if first > second { &mut first } else { &mut second };
            *deeper = self.parents.get(deeper.0 as usize - 1).copied().unwrap_or_default();
        }
        if first == StackId::NONE {
            return first;
        }
        self.child(first, CodePlace::Several, Purpose::Launch).unwrap_or_default()
    }

    pub fn module(&mut self, module: Module) -> u32 {
        let next = self.modules.len() as u32;
        *self.modules.entry(module).or_insert_with_key(|module| {
            self.news.modules.push((next, module.clone()));
            next
        })
    }

    pub fn python(&mut self, frame: SourceFrame) -> CodePlace {
        self.frame(frame).map_or(CodePlace::Unread, CodePlace::Python)
    }

    /// The root of a thread's stacks. Threads of one name share it.
    pub fn thread(&mut self, name: &str) -> CodePlace {
        let frame = SourceFrame { function: name.into(), ..SourceFrame::default() };
        self.frame(frame).map_or(CodePlace::Unread, CodePlace::Thread)
    }

    fn frame(&mut self, frame: SourceFrame) -> Option<u32> {
        if let Some(known) = self.frames.get(&frame) {
            return Some(*known);
        }
        let number = Some(self.frames.len()).filter(|count| *count < MAX_FRAMES)? as u32;
        self.news.frames.push(NumberedFrame { number, frame: frame.clone() });
        self.frames.insert(frame, number);
        Some(number)
    }

    pub fn add_sample(&mut self, sample: StackSample) {
        if self.news.samples.len() < MAX_WAITING_SAMPLES {
            self.news.samples.push(sample);
        }
    }

    pub fn take_news(&mut self) -> StackRecords {
        std::mem::take(&mut self.news)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn stack(tree: &mut StackTree, lines: &[u32]) -> StackId {
        tree.intern(lines.iter().map(|line| CodePlace::Python(*line)), Purpose::Launch)
    }

    #[test]
    fn a_known_stack_adds_nothing_and_different_ones_share_only_their_callers() {
        let mut tree = StackTree::default();
        let [q, k, v, other] = [&[1, 2, 3][..], &[1, 2, 4, 9], &[1, 2, 5], &[6]].map(|lines| stack(&mut tree, lines));
        tree.take_news();
        assert_eq!((stack(&mut tree, &[1, 2, 3]), tree.take_news().bytes()), (q, 0));

        let shared = tree.common(q, k);
        let node = tree.take_news().nodes[0];
        assert_eq!(node, StackNode { id: shared, parent: stack(&mut tree, &[1, 2]), place: CodePlace::Several });
        assert_eq!(tree.common(shared, v), shared);
        assert_eq!([tree.common(q, other), tree.common(q, StackId::NONE)], [StackId::NONE; 2]);
    }

    #[test]
    fn samples_leave_room_for_launches() {
        let mut tree = StackTree::default();
        let mut sample = |line| tree.intern([CodePlace::Python(line)], Purpose::Sample);
        assert_eq!((0..MAX_NODES as u32).filter(|line| sample(*line) != StackId::NONE).count(), MAX_NODES_FOR_SAMPLES);
        assert_ne!(stack(&mut tree, &[u32::MAX]), StackId::NONE);
    }
}
