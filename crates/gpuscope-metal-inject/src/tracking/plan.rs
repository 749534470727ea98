//! Shares out a compute encoder's calls among pieces of one dispatch each.
//!
//! Metal applies some calls to a whole encoder, wherever in it they stand: MLX waits for its fences just before
//! `endEncoding`. So a plan can only be made once all the calls are known.

use std::collections::{BTreeMap, HashSet};
use std::ops::Range;

/// A kind of state that an encoder keeps, such as its buffer bindings.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum StateKind {
    Pipeline,
    Buffers,
    /// Counts only until the next buffer is bound at that index.
    BufferOffsets,
    Textures,
    Samplers,
    ThreadgroupMemory,
    Imageblock,
    StageIn,
}

/// What a call means for the dispatches around it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Effect {
    Sets(StateKind, Range<usize>),
    /// Makes objects, given by address, resident for the whole encoder.
    Declares {
        objects: Vec<usize>,
        usage: usize,
    },
    /// Holds back the whole encoder.
    Waits,
    /// Tells others that the whole encoder has finished.
    Updates,
    PushesGroup,
    PopsGroup,
    /// Matters only where it stands, as a memory barrier does.
    Marks,
    Dispatches,
    /// Runs indirect commands, which may change the encoder's state where no hook sees it.
    Executes,
}

/// One encoder. Calls are given by their position.
#[derive(Debug, Default, PartialEq, Eq)]
pub struct Piece {
    pub calls: Vec<usize>,
    /// Debug groups to close before it ends.
    pub open_groups: usize,
    /// This piece holds all the dispatches that are left.
    pub is_rest: bool,
}

#[derive(Debug, Default, PartialEq, Eq)]
pub struct Plan {
    /// Calls for the start of the first piece. Each later piece waits for the one before.
    pub waits: Vec<usize>,
    /// Calls for every piece.
    pub declarations: Vec<usize>,
    pub pieces: Vec<Piece>,
    /// Calls for the end of the last piece.
    pub updates: Vec<usize>,
}

/// The calls that a new encoder needs to be where the old one is.
#[derive(Default)]
struct ReplayedState {
    latest: BTreeMap<(StateKind, usize), usize>,
    groups: Vec<usize>,
    marks: Vec<usize>,
}

impl ReplayedState {
    fn set(&mut self, table: StateKind, indices: Range<usize>, call: usize) {
        for index in indices {
            self.latest.insert((table, index), call);
            if table == StateKind::Buffers {
                self.latest.remove(&(StateKind::BufferOffsets, index));
            }
        }
    }

    /// The calls keep their order, so one that set several indices is overridden just as it was.
    fn piece_ending_with(&mut self, dispatch: usize) -> Piece {
        let mut calls: Vec<usize> = self.latest.values().chain(&self.groups).copied().collect();
        calls.append(&mut self.marks);
        calls.sort_unstable();
        calls.dedup();
        calls.push(dispatch);
        Piece { calls, open_groups: self.groups.len(), is_rest: false }
    }
}

pub fn plan<'a>(effects: impl IntoIterator<Item = &'a Effect>) -> Plan {
    let mut plan = Plan::default();
    let mut state = ReplayedState::default();
    let mut declared = HashSet::new();
    for (call, effect) in effects.into_iter().enumerate() {
        let rest = plan.pieces.last_mut().filter(|piece| piece.is_rest);
        match (effect, rest) {
            (Effect::Waits, _) => plan.waits.push(call),
            (Effect::Updates, _) => plan.updates.push(call),
            (Effect::Declares { objects, usage }, _) => {
                let known = declared.len();
                declared.extend(objects.iter().map(|object| (*object, *usage)));
                if declared.len() > known {
                    plan.declarations.push(call);
                }
            }
            (_, Some(rest)) => rest.calls.push(call),
            (Effect::Sets(table, indices), None) => state.set(*table, indices.clone(), call),
            (Effect::PushesGroup, None) => state.groups.push(call),
            (Effect::PopsGroup, None) => {
                state.groups.pop();
            }
            (Effect::Marks, None) => state.marks.push(call),
            (Effect::Dispatches, None) => plan.pieces.push(state.piece_ending_with(call)),
            (Effect::Executes, None) => {
                // The program's own calls close the groups.
                plan.pieces.push(Piece { open_groups: 0, is_rest: true, ..state.piece_ending_with(call) });
            }
        }
    }
    if let Some(last) = plan.pieces.last_mut() {
        last.calls.append(&mut state.marks);
    }
    plan
}

#[cfg(test)]
mod tests {
    use super::Effect::*;
    use super::*;

    fn pieces(effects: &[Effect]) -> Vec<Vec<usize>> {
        plan(effects).pieces.into_iter().map(|piece| piece.calls).collect()
    }

    #[test]
    fn calls_for_the_whole_encoder_are_found_wherever_they_stand() {
        let declares = |usage| Declares { objects: vec![7], usage };
        let plan = plan(&[Updates, Dispatches, declares(1), Executes, declares(1), declares(2), Waits]);
        assert_eq!((plan.waits, plan.declarations, plan.updates), (vec![6], vec![2, 5], vec![0]));
    }

    #[test]
    fn each_piece_gets_the_state_of_its_dispatch() {
        let effects = [
            Sets(StateKind::Buffers, 0..2),
            Sets(StateKind::BufferOffsets, 0..1),
            Dispatches,
            Marks,
            Sets(StateKind::Buffers, 0..1),
            PushesGroup,
            Dispatches,
            PopsGroup,
            Sets(StateKind::Buffers, 1..2),
            Dispatches,
            Marks,
        ];
        assert_eq!(pieces(&effects), [vec![0, 1, 2], vec![0, 3, 4, 5, 6], vec![4, 8, 9, 10]]);
    }

    #[test]
    fn all_that_follows_indirect_commands_stays_with_them() {
        let effects =
            [Sets(StateKind::Pipeline, 0..1), Dispatches, Executes, Sets(StateKind::Pipeline, 0..1), Dispatches];
        assert_eq!(pieces(&effects), [vec![0, 1], vec![0, 2, 3, 4]]);
    }
}
