//! The stacks of all processes as one tree of named frames, each with its caller.

mod frame;
mod names;
mod origin;
mod samples;
mod stack;

use gpuscope::backend::{CodePlace, StackId, StackRecords};
use gpuscope::capture::Capture;
use rustc_hash::FxHashMap;

pub use self::frame::Frame;
use self::names::{FoundNames, ProcessNames};
use self::origin::CodeOrigin;
pub use self::samples::Sample;
pub use self::stack::Stack;

/// A recorded stack has at most half as many, before its inlined frames.
const MAX_DEPTH: u16 = 1024;
const MAX_NODES: usize = 1 << 22;

/// How good a caller a frame makes. A stack's caller is the innermost of its best.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Rank {
    Runtime,
    Library,
    /// The Python package in which the thread began, for a program that is itself installed.
    StartingPackage,
    Own,
}

#[derive(Clone, Copy)]
struct Node {
    /// `None` for a thread's node, whose frame is the thread's name.
    parent: Option<Stack>,
    frame: usize,
    depth: u16,
    root: Stack,
    rank: Rank,
    caller: Option<Stack>,
    /// The outermost frame in a Python package.
    first_package: Option<usize>,
}

#[derive(Default)]
pub struct Stacks {
    nodes: Vec<Node>,
    frames: Vec<Frame>,
    frame_numbers: FxHashMap<Frame, usize>,
    children: FxHashMap<(Option<Stack>, usize), Stack>,
    /// In the order of `Capture::processes`.
    by_id: Vec<FxHashMap<StackId, Stack>>,
    /// In the same order, and for each in the order of their times.
    samples: Vec<Vec<Sample>>,
}

impl Stacks {
    pub(super) fn of(capture: &Capture) -> Self {
        let (mut stacks, found) = (Self::default(), FoundNames::of(capture));
        for process in capture.processes() {
            let by_id = stacks.add_nodes(&process.stacks, &found);
            let samples =
                samples::blamed(&process.stacks.samples, |id| by_id.get(&id).copied(), |stack| stacks.best_rank(stack));
            stacks.by_id.push(by_id);
            stacks.samples.push(samples);
        }
        stacks
    }

    /// A node whose parent was lost is left out, and so counts as unread.
    fn add_nodes(&mut self, records: &StackRecords, found: &FoundNames<'_>) -> FxHashMap<StackId, Stack> {
        let names = ProcessNames::new(records, found);
        let mut frames_at = FxHashMap::<CodePlace, Vec<usize>>::default();
        let mut by_id = FxHashMap::default();
        for node in &records.nodes {
            let parent = by_id.get(&node.parent).copied();
            if parent.is_none() != matches!(node.place, CodePlace::Thread(_)) {
                continue;
            }
            let frames = frames_at.entry(node.place).or_insert_with(|| {
                let named = names.frames_of(node.place);
                let named = named.unwrap_or_else(|| vec![Frame::placeholder("[unread frames]")]);
                named.into_iter().map(|frame| self.frame_number(frame)).collect()
            });
            let innermost = frames.iter().try_fold(parent, |outer, frame| self.child(outer, *frame).map(Some));
            if let Some(stack) = innermost.flatten() {
                by_id.insert(node.id, stack);
            }
        }
        by_id
    }

    fn frame_number(&mut self, frame: Frame) -> usize {
        *self.frame_numbers.entry(frame).or_insert_with_key(|frame| {
            self.frames.push(frame.clone());
            self.frames.len() - 1
        })
    }

    fn child(&mut self, parent: Option<Stack>, frame: usize) -> Option<Stack> {
        if let Some(known) = self.children.get(&(parent, frame)) {
            return Some(*known);
        }
        let outer = parent.map(|parent| *self.node(parent));
        let depth = outer.map_or(0, |outer| outer.depth + 1);
        if depth > MAX_DEPTH || self.nodes.len() == MAX_NODES {
            return None;
        }
        let own = Stack::at(self.nodes.len());
        let mut first_package = outer.and_then(|outer| outer.first_package);
        let rank = match &self.frames[frame].origin {
            CodeOrigin::Own => Rank::Own,
            package @ CodeOrigin::Package(_) if *package == self.frames[*first_package.get_or_insert(frame)].origin => {
                Rank::StartingPackage
            }
            CodeOrigin::Package(_) | CodeOrigin::Library => Rank::Library,
            CodeOrigin::Runtime => Rank::Runtime,
        };
        let is_caller = rank > Rank::Runtime && parent.is_none_or(|parent| rank >= self.best_rank(parent));
        let caller = if is_caller { Some(own) } else { outer.and_then(|outer| outer.caller) };
        let root = outer.map_or(own, |outer| outer.root);
        self.nodes.push(Node { parent, frame, depth, root, rank, caller, first_package });
        self.children.insert((parent, frame), own);
        Some(own)
    }

    fn node(&self, stack: Stack) -> &Node {
        &self.nodes[stack.index()]
    }

    fn best_rank(&self, stack: Stack) -> Rank {
        self.node(stack).caller.map_or(Rank::Runtime, |caller| self.node(caller).rank)
    }

    /// Whether the capture was recorded without `--stacks`.
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.nodes.is_empty()
    }

    /// `None` if it was not taken, or not read.
    #[inline]
    pub(super) fn find(&self, process: usize, id: StackId) -> Option<Stack> {
        if id == StackId::NONE { None } else { self.by_id[process].get(&id).copied() }
    }

    /// Those of a process that lie in `times`.
    pub fn samples_in(&self, process: usize, times: &std::ops::Range<u64>) -> &[Sample] {
        let all = &self.samples[process];
        let later = &all[all.partition_point(|sample| sample.time < times.start)..];
        &later[..later.partition_point(|sample| sample.time < times.end)]
    }

    /// Its innermost.
    pub fn frame(&self, stack: Stack) -> &Frame {
        &self.frames[self.node(stack).frame]
    }

    pub fn thread_name(&self, stack: Stack) -> &str {
        &self.frame(self.node(stack).root).source.function
    }

    /// The stack without its innermost frame. `None` if it has only that one.
    pub fn outer(&self, stack: Stack) -> Option<Stack> {
        self.outwards(stack).nth(1)
    }

    /// The stack and each shorter one, without the thread's own node.
    pub fn outwards(&self, stack: Stack) -> impl Iterator<Item = Stack> {
        let all = std::iter::successors(Some(stack), |inner| self.node(*inner).parent);
        all.filter(|own| self.node(*own).parent.is_some())
    }

    /// The part of it that ends at the innermost frame of the program's own code. Where it has none, a library's.
    pub fn caller(&self, stack: Stack) -> Option<Stack> {
        self.node(stack).caller
    }

    pub fn caller_name(&self, stack: Option<Stack>) -> Option<String> {
        Some(self.frame(self.caller(stack?)?).name())
    }

    /// The next frame of the program's own above a caller.
    pub fn outer_caller(&self, caller: Stack) -> Option<Stack> {
        self.caller(self.node(caller).parent?)
    }

    /// The frames inside its caller, innermost first.
    fn below_caller(&self, stack: Stack) -> impl Iterator<Item = &Frame> {
        let caller = self.caller(stack);
        self.outwards(stack)
            .take_while(move |own| caller.is_some_and(|caller| *own != caller))
            .map(|own| self.frame(own))
    }

    /// What its caller called.
    pub fn callee(&self, stack: Stack) -> Option<&Frame> {
        self.below_caller(stack).last()
    }

    /// The call in which a library encoded work that the program had asked for earlier.
    pub fn late_encoding(&self, stack: Stack) -> Option<&Frame> {
        // The innermost such call does the work, and the outermost of its name is the one that users know.
        let ending = self.below_caller(stack).find_map(Frame::handing_over)?;
        self.below_caller(stack).filter(|frame| frame.handing_over() == Some(ending)).last()
    }

    /// Outermost first.
    pub fn names(&self, stack: Stack) -> Vec<String> {
        let mut names: Vec<String> = self.outwards(stack).map(|own| self.frame(own).name()).collect();
        names.reverse();
        names
    }
}
