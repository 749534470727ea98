//! One process's stacks, and the means to read them.

mod fork_gate;
mod memory;
mod native;
mod python;
mod sampler;
mod snapshot;
#[cfg(target_os = "linux")]
#[path = "linux/mod.rs"]
mod system;
#[cfg(target_os = "macos")]
#[path = "macos/mod.rs"]
mod system;
mod tree;
mod walker;

use std::cell::Cell;
use std::sync::Arc;
use std::time::Duration;

use gpuscope::backend::{CodePlace, NoteCode, Recorder, StackId, StackRecords, thread_id};
use parking_lot::Mutex;

use self::python::Interpreter;
use self::sampler::{Sampler, Submitter};
use self::tree::StackTree;
use self::walker::{ThisThread, Walker};
use crate::calls::open::ThreadCall;

pub struct Stacks {
    recorder: Arc<Recorder>,
    tree: &'static Mutex<StackTree>,
    interpreter: Option<&'static Interpreter>,
    /// There are as many as threads have needed at once.
    #[expect(clippy::vec_box, reason = "a walker is large, and leaves the list for each launch")]
    spare_walkers: Mutex<Vec<Box<Walker>>>,
    sampler: &'static Sampler,
}

thread_local! {
    /// With the address of the tree that it is for, since a forked child has another.
    static THIS_THREAD: Cell<Option<(usize, ThisThread)>> = const { Cell::new(None) };
}

impl Stacks {
    /// Takes the loader's lock, which no later call does while it holds one of ours.
    pub fn start(recorder: &Arc<Recorder>) -> Option<Self> {
        fork_gate::install();
        system::watch_modules();
        let interpreter = Interpreter::find().unwrap_or_else(|version| {
            let text = format!("Stacks have no frames of Python {version}. Use CPython 3.9 to 3.15, with its lock.");
            recorder.note(NoteCode::PartialStacks, &text);
            None
        });
        let interpreter = interpreter.map(|found| &*Box::leak(Box::new(found)));
        let tree = Box::leak(Box::default());
        let sampler = Box::leak(Box::new(Sampler::new(recorder.clone(), tree, interpreter)));
        Some(Self { recorder: recorder.clone(), tree, interpreter, spare_walkers: Mutex::default(), sampler })
    }

    pub fn here(&self) -> StackId {
        let spare = self.spare_walkers.lock().pop();
        let mut walker = spare.unwrap_or_else(|| Box::new(Walker::new(self.tree, self.interpreter)));
        let stack = walker.read_own(self.this_thread());
        self.spare_walkers.lock().push(walker);
        stack
    }

    fn this_thread(&self) -> ThisThread {
        let owner = std::ptr::from_ref(self.tree).addr();
        if let Some((_, known)) = THIS_THREAD.get().filter(|(tree, _)| *tree == owner) {
            return known;
        }
        let name = own_name();
        if !name.is_empty() {
            self.recorder.name_thread(thread_id(), &name);
        }
        let (root, stack): (CodePlace, _) = (self.tree.lock().thread(&name), system::own_stack());
        let found = ThisThread { root, stack_start: stack.start, stack_end: stack.end };
        THIS_THREAD.set(Some((owner, found)));
        found
    }

    pub fn common(&self, first: StackId, second: StackId) -> StackId {
        self.tree.lock().common(first, second)
    }

    /// The thread is sampled for as long as it keeps `open_call`.
    pub fn sample_this_thread(&self, open_call: &Arc<ThreadCall>) {
        self.sampler.add(Submitter::current(self.this_thread().root, open_call));
    }

    pub fn take_news(&self) -> StackRecords {
        // `exit` may have been called by a signal handler on a thread that holds the lock.
        self.tree.try_lock_for(Duration::from_millis(100)).map(|mut tree| tree.take_news()).unwrap_or_default()
    }
}

fn own_name() -> String {
    let mut name = [0u8; 64];
    // SAFETY: the buffer is writable for the length given.
    unsafe { libc::pthread_getname_np(libc::pthread_self(), name.as_mut_ptr().cast(), name.len()) };
    std::ffi::CStr::from_bytes_until_nul(&name).map(|name| name.to_string_lossy().into()).unwrap_or_default()
}
