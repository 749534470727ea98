//! Call stacks. A process keeps them as one tree, so a stack is a number and costs nothing once it has been seen.

use crate::clock::CpuTime;
use crate::named::named_enum;

/// A node of a process's tree, and so the stack from its thread down to that frame.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct StackId(pub u32);

impl StackId {
    /// No stack was taken, or none could be read. It is also the parent of each thread's node.
    pub const NONE: Self = Self(0);
    /// A span keeps its stack in three bytes.
    pub const MAX: Self = Self((1 << 24) - 1);
}

/// What one node stands for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum CodePlace {
    /// The root of a stack: a [`NumberedFrame`] whose function is the thread's name.
    Thread(u32),
    /// An instruction.
    Native {
        /// The number of a [`Module`].
        module: u32,
        /// Its address as the module's file has it.
        offset: u64,
    },
    /// A line of Python: a [`NumberedFrame`].
    Python(u32),
    /// Frames that could not be read.
    Unread,
    /// The commands of one span came from different places inside the parent.
    Several,
}

/// A frame under its caller, which has the lower id.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct StackNode {
    /// Its own.
    pub id: StackId,
    /// Its caller's.
    pub parent: StackId,
    /// Where it was.
    pub place: CodePlace,
}

/// An executable or a shared library.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Module {
    /// Where it was loaded from.
    pub path: String,
    /// ELF's build id or Mach-O's UUID. It may be empty.
    pub build_id: Vec<u8>,
    /// It is the process's executable.
    pub is_main: bool,
}

/// A place in source code.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct SourceFrame {
    /// Empty if unknown.
    pub function: String,
    /// Empty if unknown.
    pub file: String,
    /// 0 if unknown.
    pub line: u32,
}

/// What a [`CodePlace`] means by a number.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct NumberedFrame {
    /// In its process.
    pub number: u32,
    /// The place.
    pub frame: SourceFrame,
}

/// The source of an instruction. Inlined code gives several in a row, outermost first.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Symbol {
    /// The number of a [`Module`] of the same stream.
    pub module: u32,
    /// As in [`CodePlace::Native`].
    pub offset: u64,
    /// The place.
    pub frame: SourceFrame,
}

named_enum! {
    /// What a thread was doing when it was sampled.
    SampledState {
        /// It ran, or was ready to.
        Running = "running",
        /// It waited for time to pass, for input or for something unknown.
        Asleep = "asleep",
        /// It waited for a lock, a condition or the end of a thread.
        AwaitingThread = "awaiting_thread",
    }
}

/// One look at one thread, outside its host calls.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct StackSample {
    /// When the thread was there.
    pub time: CpuTime,
    /// Samples that were asked for together have the same.
    pub round: u32,
    /// Which thread.
    pub thread: u64,
    /// `NONE` if it could not be read.
    pub stack: StackId,
    /// What it was doing.
    pub state: SampledState,
}

/// What one stream says of stacks. Each thing is said once, and only `gpuscope record` itself has symbols.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct StackRecords {
    /// In the order of their ids.
    pub nodes: Vec<StackNode>,
    /// With their numbers.
    pub modules: Vec<(u32, Module)>,
    /// Lines of Python, and names of threads.
    pub frames: Vec<NumberedFrame>,
    /// In about the order of their times.
    pub samples: Vec<StackSample>,
    /// For the processes of this run and of later ones.
    pub symbols: Vec<Symbol>,
    /// For the same: the folders and files of Python packages that an installer has put there.
    pub packages: Vec<String>,
}

impl StackRecords {
    /// Roughly the memory in use, without that of texts.
    pub fn bytes(&self) -> usize {
        size_of_val(&self.nodes[..])
            + size_of_val(&self.modules[..])
            + size_of_val(&self.frames[..])
            + size_of_val(&self.samples[..])
            + size_of_val(&self.symbols[..])
            + size_of_val(&self.packages[..])
    }

    /// Moves all of `later` to the end of these.
    pub fn append(&mut self, later: &mut Self) {
        self.nodes.append(&mut later.nodes);
        self.modules.append(&mut later.modules);
        self.frames.append(&mut later.frames);
        self.samples.append(&mut later.samples);
        self.symbols.append(&mut later.symbols);
        self.packages.append(&mut later.packages);
    }
}
