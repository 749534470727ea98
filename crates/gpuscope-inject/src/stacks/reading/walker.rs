//! Reads one stack: its machine code and its Python, in the order of their calls.

use gpuscope::backend::{CodePlace, StackId};
use parking_lot::Mutex;

use super::memory::{Direct, Guarded, Memory};
use super::native::{NativeFrame, NativeWalker};
use super::python::{Interpreter, PythonFrame, PythonReader, ThreadKey};
use super::snapshot::{MAX_STACK_BYTES, Registers, Snapshot};
use super::system;
use super::tree::{Purpose, StackTree};

/// Frames that come and go within microseconds often change under a reader.
const PYTHON_ATTEMPTS: usize = 8;

/// What a thread knows of itself.
#[derive(Clone, Copy)]
pub struct ThisThread {
    pub root: CodePlace,
    pub stack_start: u64,
    pub stack_end: u64,
}

/// Keeps what makes the next stack quick to read.
pub struct Walker {
    tree: &'static Mutex<StackTree>,
    native: NativeWalker,
    python: Option<PythonReader>,
    memory: Guarded,
    /// Innermost first.
    places: Vec<CodePlace>,
}

impl Walker {
    pub fn new(tree: &'static Mutex<StackTree>, interpreter: Option<&'static Interpreter>) -> Self {
        let own_code = Self::read_other as *const () as u64;
        let python = interpreter.map(|interpreter| PythonReader::new(interpreter, tree));
        Self { tree, native: NativeWalker::new(own_code), python, memory: Guarded::default(), places: Vec::new() }
    }

    #[inline(never)]
    pub fn read_own(&mut self, thread: ThisThread) -> StackId {
        let registers = Registers::current();
        system::with_modules_pinned(|pinned| self.native.follow_modules(pinned));
        let is_whole = if (thread.stack_start..thread.stack_end).contains(&registers.sp) {
            let word = |address: u64| {
                let is_in_use = registers.sp <= address && address <= thread.stack_end - 8;
                // SAFETY: this thread's stack is mapped from its pointer to its end.
                is_in_use.then(|| unsafe { (address as *const u64).read_unaligned() })
            };
            self.native.walk(registers, word, self.tree)
        } else {
            // A fibre's stack has no known end.
            let mut snapshot = Snapshot { registers, stack: vec![0; MAX_STACK_BYTES] };
            let copied = system::copy_memory(registers.sp, &mut snapshot.stack);
            snapshot.stack.truncate(copied);
            self.native.walk(registers, |address| snapshot.word(address), self.tree)
        };
        // SAFETY: a thread's own frames keep their code objects alive, and change only when it runs Python again.
        let mut memory = unsafe { Direct::new() };
        if self.python.as_mut().is_some_and(|python| python.read_own(&mut memory).is_none()) {
            return StackId::NONE;
        }
        self.finish(thread.root, is_whole, Purpose::Launch)
    }

    /// Reads a thread that may go on running. Without a snapshot it has only its Python.
    pub fn read_other(&mut self, root: CodePlace, thread: ThreadKey, snapshot: Option<&Snapshot>) -> StackId {
        // First, so that as little time as possible lies between the snapshot and these.
        if !self.read_python_of(thread) {
            return StackId::NONE;
        }
        let has_python = self.python.as_ref().is_some_and(|python| !python.frames.is_empty());
        let Some(snapshot) = snapshot else {
            self.native.frames.clear();
            return if has_python { self.finish(root, true, Purpose::Sample) } else { StackId::NONE };
        };
        let mut is_whole = false;
        system::with_modules_pinned(|pinned| {
            self.native.follow_modules(pinned);
            is_whole = self.native.walk(snapshot.registers, |address| snapshot.word(address), self.tree);
        });
        if has_python {
            self.drop_returned_frames();
        }
        self.finish(root, is_whole, Purpose::Sample)
    }

    /// Returns whether it could. A read of frames that change can end early, or find none, and still make sense.
    /// A thread's first frame rarely changes, so a read counts only if it ends where the one before it did.
    fn read_python_of(&mut self, thread: ThreadKey) -> bool {
        let Some(python) = &mut self.python else { return true };
        // Another thread's lack of frames says nothing of this one.
        let mut expected = Some(python.first_frame).filter(|frame| *frame != 0);
        for _ in 0..PYTHON_ATTEMPTS {
            self.memory.forget();
            if python.read_other(thread, &mut self.memory).is_none() {
                continue;
            }
            if expected == Some(python.first_frame) {
                return true;
            }
            expected = Some(python.first_frame);
        }
        false
    }

    /// Frames that have returned since the snapshot do not belong with the Python that was read after it.
    fn drop_returned_frames(&mut self) {
        let memory = &mut self.memory;
        let has_moved =
            |frame: &NativeFrame| frame.slot.is_some_and(|slot| memory.word(slot, 0) != Some(frame.address));
        if let Some(outermost) = self.native.frames.iter().rposition(has_moved) {
            self.native.frames.drain(..=outermost);
        }
    }

    #[inline]
    fn finish(&mut self, root: CodePlace, is_whole: bool, purpose: Purpose) -> StackId {
        let mut python = &[][..];
        if let Some(reader) = &mut self.python {
            reader.find_missing_anchors(&mut self.native.frames);
            python = &reader.frames;
        }
        merge(&self.native.frames, is_whole, python, &mut self.places);
        self.places.push(root);
        self.tree.lock().intern(self.places.iter().rev().copied(), purpose)
    }
}

/// All are innermost first. Python's frames take the place of the interpreter's.
#[inline]
fn merge(native: &[NativeFrame], is_whole: bool, python: &[PythonFrame], places: &mut Vec<CodePlace>) {
    places.clear();
    let mut waiting = python.iter().peekable();
    for frame in native {
        while let Some(inner) = waiting.next_if(|inner| inner.anchor < frame.top) {
            places.push(inner.place);
        }
        if python.is_empty() || !frame.is_interpreter {
            places.push(frame.place);
        }
    }
    if !is_whole {
        places.push(CodePlace::Unread);
    }
    places.extend(waiting.map(|outer| outer.place));
}

#[cfg(test)]
mod tests {
    use super::*;

    fn native(offset: u64, top: u64, is_interpreter: bool) -> NativeFrame {
        NativeFrame { place: CodePlace::Native { module: 0, offset }, address: offset, top, slot: None, is_interpreter }
    }

    #[test]
    fn python_stands_where_its_interpreter_ran_and_a_gap_is_marked() {
        let frames = [native(1, 100, false), native(2, 200, true), native(3, 300, false), native(4, 400, true)];
        let python =
            [(1, 150), (2, 150), (3, 350)].map(|(line, anchor)| PythonFrame { place: CodePlace::Python(line), anchor });
        let [first, second, third] = python.map(|frame| frame.place);
        let mut places = Vec::new();
        merge(&frames, true, &python, &mut places);
        assert_eq!(places, [frames[0].place, first, second, frames[2].place, third]);
        merge(&frames[..1], false, &python, &mut places);
        assert_eq!(places, [frames[0].place, CodePlace::Unread, first, second, third]);
    }
}
