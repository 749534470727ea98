//! Records a program's scopes, and says in the capture where their owner is in doubt.

use std::sync::Arc;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicBool, AtomicPtr};

use gpuscope::backend::{Label, MarkedScope, NoteCode, Recorder, thread_id};
use gpuscope::clock::CpuTime;
use parking_lot::Mutex;

use super::python::Layout;
use super::scopes::{Begun, Ended, Origin, Owner, ProgramScopes};

/// Null, or a box that is never freed. It is not a part of the session, since it holds in a forked child too.
static PYTHON: AtomicPtr<Layout> = AtomicPtr::new(std::ptr::null_mut());

pub struct MarkedScopes {
    recorder: Arc<Recorder>,
    /// Lets a program that marks no scopes submit without taking the lock.
    is_used: AtomicBool,
    scopes: Mutex<ProgramScopes>,
}

impl MarkedScopes {
    pub fn new(recorder: Arc<Recorder>) -> Self {
        Self { recorder, is_used: AtomicBool::new(false), scopes: Mutex::default() }
    }

    /// From now on, looks for scopes in Python's contexts; with `None`, no longer.
    ///
    /// # Safety
    /// The layout is that of this process's interpreter, and is withdrawn before that shuts down.
    pub unsafe fn follow_python(&self, layout: Option<Layout>) {
        // The lock waits for any thread that is reading by the old one.
        let _scopes = self.scopes.lock();
        PYTHON.store(layout.map_or(std::ptr::null_mut(), |layout| Box::into_raw(Box::new(layout))), Release);
    }

    /// Gives `action` the scopes, and the ids of those that the current task is in.
    pub fn with_task<T>(&self, action: impl FnOnce(&mut ProgramScopes, &[u64]) -> T) -> T {
        let mut scopes = self.scopes.lock();
        // SAFETY: the pointer is null or a live box, and the lock keeps the layout from being withdrawn.
        let task = unsafe { PYTHON.load(Acquire).as_ref().map(|layout| layout.scope_ids()) };
        action(&mut scopes, &task.unwrap_or_default())
    }

    /// A scope that begins during a pause still names the work after it. Returns its id.
    pub fn begin(&self, name: &str, owner: Owner) -> u64 {
        let recorder = &self.recorder;
        self.is_used.store(true, Relaxed);
        let scope =
            MarkedScope { label: Label::ROOT, thread: thread_id(), frame: recorder.frame(), start: CpuTime::now() };
        let begun = Begun { scope, was_recording: recorder.is_enabled() };
        self.with_task(|scopes, task| scopes.begin(recorder.labels(), task, name, owner, begun))
    }

    pub fn end_innermost(&self) {
        let ended = self.scopes.lock().end_innermost();
        if ended == Ended::Nothing {
            let text =
                "The program ended a scope on a thread that had none open. End each on the thread that began it.";
            self.recorder.note(NoteCode::Misuse, text);
        }
        self.record(ended);
    }

    /// An id that is not known is one from before a fork.
    pub fn end(&self, id: u64) {
        let ended = self.scopes.lock().end(id);
        if matches!(ended, Ended::OutOfOrder(_)) {
            let text =
                "Scopes cannot follow tasks in this Python, so work may be in the scope of another task on its thread.";
            self.recorder.note(NoteCode::UncertainScope, text);
        }
        self.record(ended);
    }

    fn record(&self, ended: Ended) {
        match ended {
            Ended::Scope(begun) | Ended::OutOfOrder(begun) if begun.was_recording || self.recorder.is_enabled() => {
                begun.scope.end(&self.recorder);
            }
            Ended::Untracked => self.recorder.count_dropped(1),
            _ => {}
        }
    }

    /// The scope of work that this thread submits now.
    #[inline]
    pub fn for_submit(&self) -> Label {
        if !self.is_used.load(Relaxed) {
            return Label::ROOT;
        }
        let (label, origin) = self.with_task(|scopes, task| scopes.for_submit(self.recorder.labels(), task));
        let doubt = match origin {
            Origin::Own => return label,
            Origin::Borrowed => {
                "Some work was submitted by a thread that had no scopes, so it is in the scope that another thread had open."
            }
            Origin::Ambiguous => {
                "Some work is in no scope: a thread without scopes submitted it while several threads or tasks had one open."
            }
        };
        self.recorder.note(NoteCode::UncertainScope, doubt);
        label
    }

    /// Records the scopes of threads that have ended as incomplete.
    pub fn collect_orphans(&self) {
        let orphans = self.scopes.lock().take_orphans();
        self.record_unclosed(&orphans);
    }

    /// Records all open scopes as incomplete.
    pub fn abandon(&self) {
        let unclosed = self.scopes.lock().abandon();
        self.record_unclosed(&unclosed);
    }

    fn record_unclosed(&self, unclosed: &[Begun]) {
        for Begun { scope, .. } in unclosed {
            scope.abandon(&self.recorder);
        }
        if let Some(first) = unclosed.first() {
            let path = self.recorder.labels().path(first.scope.label);
            self.recorder.note(NoteCode::UnclosedScope, &format!("The scope `{path}` was never ended."));
        }
    }
}
