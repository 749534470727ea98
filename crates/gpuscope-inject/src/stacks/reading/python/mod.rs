//! Reads a thread's Python frames from the interpreter's memory, without its lock.

mod interpreter;
mod layout;
mod lines;

use gpuscope::backend::{CodePlace, SourceFrame};
use parking_lot::Mutex;
use rustc_hash::FxHashMap;

pub use self::interpreter::Interpreter;
use self::layout::{Anchors, BYTES_DATA, CODE_FLAGS, NEXT_THREAD, OBJECT_LENGTH, OBJECT_TYPE, TEXT_HASH, TEXT_STATE};
use super::memory::Memory;
use super::native::NativeFrame;
use super::tree::StackTree;

const MAX_FRAMES: usize = 256;
/// Stands for the first frame of a stack that has more than `MAX_FRAMES`.
const BEYOND_REACH: u64 = u64::MAX;
const MAX_THREADS: usize = 4096;
const MAX_KNOWN_PLACES: usize = 1 << 16;
const MAX_TEXT_CHARACTERS: u64 = 1024;
const MAX_TABLE_BYTES: u64 = 4 << 20;
/// Owners from this one on are the interpreter's own frames.
const FIRST_ENTRY_OWNER: u8 = 3;
/// The flags of a generator's, a coroutine's and an asynchronous generator's code.
const CAN_YIELD: i32 = 0x2a0;
/// The low bits of a reference can hold flags.
const REFERENCE_FLAGS: u64 = 3;
/// The file of the code through which 3.13 returns from a constructor.
const TRAMPOLINE_FILE: &str = "__init__";

/// How to find another thread's state.
#[derive(Clone, Copy)]
pub enum ThreadKey {
    Pthread(u64),
    NativeId(u64),
}

#[derive(Clone, Copy)]
pub struct PythonFrame {
    pub place: CodePlace,
    /// An address in the native frame that runs it.
    pub anchor: u64,
}

/// An instruction of a code object. Another object can come to lie at the same address, so this has more than that.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Instruction {
    code: u64,
    index: i64,
    file: u64,
    name: u64,
    name_hash: u64,
    line_table: u64,
    first_line: i32,
}

pub struct PythonReader {
    interpreter: &'static Interpreter,
    tree: &'static Mutex<StackTree>,
    /// `None` for the interpreter's own code.
    known: FxHashMap<Instruction, Option<CodePlace>>,
    /// Innermost first.
    pub frames: Vec<PythonFrame>,
    /// The address of the outermost frame in the last read that made sense. 0 if it had none.
    pub first_frame: u64,
}

impl PythonReader {
    pub fn new(interpreter: &'static Interpreter, tree: &'static Mutex<StackTree>) -> Self {
        Self { interpreter, tree, known: FxHashMap::default(), frames: Vec::new(), first_frame: 0 }
    }

    /// Fills `frames`, which a thread without Python leaves empty. `None` if they make no sense.
    #[inline]
    pub fn read_own(&mut self, memory: &mut impl Memory) -> Option<()> {
        self.read(self.interpreter.own_state(), memory)
    }

    /// The same for a thread that may change them meanwhile.
    pub fn read_other(&mut self, thread: ThreadKey, memory: &mut impl Memory) -> Option<()> {
        let (field, wanted) = match (thread, self.interpreter.layout.native_id) {
            (ThreadKey::Pthread(pthread), _) => (self.interpreter.layout.pthread, pthread),
            (ThreadKey::NativeId(id), Some(field)) => (field, id),
            (ThreadKey::NativeId(_), None) => return self.read(0, memory),
        };
        let mut state = self.interpreter.first_state();
        for _ in 0..MAX_THREADS {
            if state == 0 || memory.word(state, field)? == wanted {
                return self.read(state, memory);
            }
            state = memory.word(state, NEXT_THREAD)?;
        }
        None
    }

    #[inline]
    fn read<M: Memory>(&mut self, state: u64, memory: &mut M) -> Option<()> {
        self.frames.clear();
        if state == 0 {
            self.first_frame = 0;
            return Some(());
        }
        let layout = &self.interpreter.layout;
        let mut frame = layout.newest_frame.iter().try_fold(state, |object, field| memory.word(object, *field))?;
        let mut anchor =
            if let Anchors::Linked { newest, .. } = layout.anchors { memory.word(state, newest)? } else { u64::MAX };
        let (mut anchored, mut outermost) = (0, frame);
        let mut halfway = 0;
        for depth in 0..MAX_FRAMES {
            if frame == 0 {
                if M::CAN_CHANGE && !self.is_first_of_thread(state, outermost, anchor, memory)? {
                    return None;
                }
                self.first_frame = outermost;
                return Some(());
            }
            // Frames that were reused during the read can link in a circle, which would pass for recursion.
            if M::CAN_CHANGE && frame == halfway {
                return None;
            }
            if depth == MAX_FRAMES / 2 {
                halfway = frame;
            }
            outermost = frame;
            if let Anchors::EntryFrames { owner } = layout.anchors
                && memory.bytes::<1>(frame.checked_add(owner)?)?[0] >= FIRST_ENTRY_OWNER
            {
                for inner in &mut self.frames[anchored..] {
                    inner.anchor = frame;
                }
                anchored = self.frames.len();
            } else if let Some(place) = self.place_of(frame, memory)? {
                self.frames.push(PythonFrame { place, anchor });
            }
            if let Anchors::Linked { previous, is_entry, .. } = layout.anchors
                && is_entry.is_none_or(|field| memory.bytes(frame.wrapping_add(field)) != Some([0]))
            {
                anchor = memory.word(anchor, previous)?;
            }
            frame = memory.word(frame, layout.previous)?;
        }
        self.frames.push(PythonFrame { place: CodePlace::Unread, anchor });
        self.first_frame = BEYOND_REACH;
        Some(())
    }

    /// A generator that has just yielded has no caller, and so ends a walk too early. `anchor` is the one after the frame's.
    #[inline]
    fn is_first_of_thread(&self, state: u64, frame: u64, anchor: u64, memory: &mut impl Memory) -> Option<bool> {
        let layout = &self.interpreter.layout;
        Some(match layout.anchors {
            Anchors::Linked { first: Some(first), .. } => anchor == state + first,
            _ if frame == 0 => true,
            Anchors::Counted | Anchors::Linked { first: None, .. } => {
                let code = memory.word(frame, layout.code)?;
                memory.int(code, CODE_FLAGS)? & CAN_YIELD == 0
            }
            Anchors::EntryFrames { owner } => memory.bytes::<1>(frame + owner)?[0] >= FIRST_ENTRY_OWNER,
        })
    }

    #[inline]
    fn place_of(&mut self, frame: u64, memory: &mut impl Memory) -> Option<Option<CodePlace>> {
        let layout = &self.interpreter.layout;
        let code = memory.word(frame, layout.code)? & !REFERENCE_FLAGS;
        if memory.word(code, OBJECT_TYPE)? != self.interpreter.code_type {
            return None;
        }
        let index = match layout.instructions {
            Some(first) => {
                memory.word(frame, layout.instruction)?.wrapping_sub(code.wrapping_add(first)).cast_signed() >> 1
            }
            None => memory.int(frame, layout.instruction)?.into(),
        };
        let name = memory.word(code, layout.name)?;
        let instruction = Instruction {
            code,
            index,
            file: memory.word(code, layout.file)?,
            name,
            name_hash: memory.word(name, TEXT_HASH)?,
            line_table: memory.word(code, layout.line_table)?,
            first_line: memory.int(code, layout.first_line)?,
        };
        self.known.get(&instruction).copied().or_else(|| self.learn(instruction, memory))
    }

    #[cold]
    fn learn(&mut self, instruction: Instruction, memory: &mut impl Memory) -> Option<Option<CodePlace>> {
        let (function, file) = (self.text(instruction.name, memory)?, self.text(instruction.file, memory)?);
        let table = self.bytes(instruction.line_table, memory)?;
        let offset = lines::line_offset(self.interpreter.layout.line_form, &table, instruction.index);
        let line =
            offset.and_then(|offset| u32::try_from(i64::from(instruction.first_line) + offset).ok()).unwrap_or(0);
        let place = (file != TRAMPOLINE_FILE).then(|| self.tree.lock().python(SourceFrame { function, file, line }));
        if self.known.len() == MAX_KNOWN_PLACES {
            self.known.clear();
        }
        self.known.insert(instruction, place);
        Some(place)
    }

    fn bytes(&self, object: u64, memory: &mut impl Memory) -> Option<Vec<u8>> {
        let length = memory.word(object, OBJECT_LENGTH)?;
        if memory.word(object, OBJECT_TYPE)? != self.interpreter.bytes_type || length > MAX_TABLE_BYTES {
            return None;
        }
        let mut bytes = vec![0; length as usize];
        memory.fill(object + BYTES_DATA, &mut bytes).map(|()| bytes)
    }

    fn text(&self, object: u64, memory: &mut impl Memory) -> Option<String> {
        let layout = &self.interpreter.layout;
        let state = memory.int(object, TEXT_STATE)?;
        let (width, is_compact, is_ascii) = ((state >> 2 & 7) as usize, state & 32 != 0, state & 64 != 0);
        if memory.word(object, OBJECT_TYPE)? != self.interpreter.text_type || !is_compact || !matches!(width, 1 | 2 | 4)
        {
            return None;
        }
        let mut bytes = vec![0; memory.word(object, OBJECT_LENGTH)?.min(MAX_TEXT_CHARACTERS) as usize * width];
        memory.fill(object + if is_ascii { layout.ascii_data } else { layout.compact_data }, &mut bytes)?;
        let character = |bytes: &[u8]| {
            let code = bytes.iter().rev().fold(0, |code, byte| code << 8 | u32::from(*byte));
            char::from_u32(code).unwrap_or(char::REPLACEMENT_CHARACTER)
        };
        Some(bytes.chunks(width).map(character).collect())
    }

    /// For 3.9, where each frame has one call of the evaluator. If they do not pair up, the order of the native frames
    /// from the interpreter's first on is not known, and those are left out.
    #[inline]
    pub fn find_missing_anchors(&mut self, native: &mut Vec<NativeFrame>) {
        if self.interpreter.layout.anchors != Anchors::Counted || self.frames.is_empty() {
            return;
        }
        let is_evaluator = |frame: &NativeFrame| self.interpreter.evaluator.contains(&frame.address);
        let calls = || native.iter().filter(|frame| is_evaluator(frame));
        if calls().count() == self.frames.len() {
            for (frame, call) in self.frames.iter_mut().zip(calls()) {
                frame.anchor = call.top.wrapping_sub(1);
            }
        } else if let Some(first) = native.iter().position(|frame| frame.is_interpreter || is_evaluator(frame)) {
            native.truncate(first);
        }
    }
}
