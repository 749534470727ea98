//! The scopes that a program under `gpuscope record` has open on each thread, and which of them a submit belongs to.

use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Weak};

use parking_lot::Mutex;

use gpuscope::backend::{Label, LabelStack, Labels};
use gpuscope::clock::CpuTime;

thread_local! {
    /// Identifies this thread until it ends. A thread id would not do, since the system reuses ids.
    static THREAD_TOKEN: Arc<()> = Arc::new(());
}

/// How things stood when a scope began.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Beginning {
    pub time: CpuTime,
    pub frame: u64,
    pub was_recording: bool,
}

/// What an end has closed.
#[derive(Debug, PartialEq, Eq)]
pub enum Ended {
    Scope(Label, Beginning),
    /// A scope that was nested too deeply to be kept.
    Untracked,
    Nothing,
}

/// The scope of a submit.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SubmitScope {
    /// The submitting thread's scope; the root if it has none.
    Own(Label),
    /// Frameworks submit from workers of their own, so a thread that has never had a scope takes another's.
    Borrowed(Label),
    /// Several other threads have one open.
    Ambiguous,
}

struct ThreadScopes {
    token: Weak<()>,
    open: LabelStack<Beginning>,
}

impl ThreadScopes {
    fn is_current(&self) -> bool {
        THREAD_TOKEN.try_with(|token| Arc::as_ptr(token) == self.token.as_ptr()).unwrap_or(false)
    }

    fn is_alive(&self) -> bool {
        self.token.strong_count() > 0
    }
}

#[derive(Default)]
pub struct ProgramScopes {
    /// Lets a program that marks no scopes submit without taking the lock.
    is_used: AtomicBool,
    /// The threads that have ever begun a scope.
    threads: Mutex<Vec<ThreadScopes>>,
}

impl ProgramScopes {
    pub fn begin(&self, labels: &Labels, name: &str, beginning: Beginning) {
        let Ok(token) = THREAD_TOKEN.try_with(Arc::downgrade) else { return };
        self.is_used.store(true, Relaxed);
        let mut threads = self.threads.lock();
        let index = threads.iter().position(ThreadScopes::is_current).unwrap_or_else(|| {
            threads.retain(ThreadScopes::is_alive);
            threads.push(ThreadScopes { token, open: LabelStack::default() });
            threads.len() - 1
        });
        let open = &mut threads[index].open;
        open.push(labels.intern(open.current(), name), beginning);
    }

    /// Closes this thread's innermost scope.
    pub fn end(&self) -> Ended {
        let mut threads = self.threads.lock();
        let Some(thread) = threads.iter_mut().find(|thread| thread.is_current() && !thread.open.is_empty()) else {
            return Ended::Nothing;
        };
        thread.open.pop().map_or(Ended::Untracked, |(label, beginning)| Ended::Scope(label, beginning))
    }

    /// The scope of work that this thread submits now.
    #[inline]
    pub fn for_this_thread(&self) -> SubmitScope {
        if self.is_used.load(Relaxed) { self.look_up() } else { SubmitScope::Own(Label::ROOT) }
    }

    fn look_up(&self) -> SubmitScope {
        let threads = self.threads.lock();
        if let Some(own) = threads.iter().find(|thread| thread.is_current()) {
            return SubmitScope::Own(own.open.current());
        }
        let in_scopes = threads.iter().filter(|thread| thread.is_alive() && !thread.open.is_empty());
        let mut labels = in_scopes.map(|thread| thread.open.current());
        match labels.next() {
            None => SubmitScope::Own(Label::ROOT),
            Some(first) if labels.all(|label| label == first) => SubmitScope::Borrowed(first),
            Some(_) => SubmitScope::Ambiguous,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn on_another_thread<T: Send>(action: impl FnOnce() -> T + Send) -> T {
        std::thread::scope(|scope| scope.spawn(action).join().unwrap())
    }

    #[test]
    fn a_worker_takes_the_only_open_scope_and_never_guesses_between_two() {
        let (scopes, session) = (ProgramScopes::default(), gpuscope::Session::new());
        let labels = session.recorder().labels();
        let begin = |name| scopes.begin(labels, name, Beginning::default());
        let own = || match scopes.for_this_thread() {
            SubmitScope::Own(label) | SubmitScope::Borrowed(label) => Some(labels.path(label)),
            SubmitScope::Ambiguous => None,
        };
        assert_eq!(own(), Some(""));
        begin("prompt");
        begin("layer");
        assert_eq!((own(), on_another_thread(own)), (Some("prompt/layer"), Some("prompt/layer")));

        on_another_thread(|| {
            begin("upload");
            assert_eq!((own(), on_another_thread(own)), (Some("upload"), None));
            scopes.end();
            assert_eq!(own(), Some(""));
            assert_eq!(scopes.end(), Ended::Nothing);
            begin("left open");
        });
        assert_eq!(on_another_thread(own), Some("prompt/layer"));
    }

    #[test]
    fn scopes_beyond_the_limit_keep_the_ends_in_step() {
        let (scopes, session) = (ProgramScopes::default(), gpuscope::Session::new());
        let labels = session.recorder().labels();
        for _ in 0..1030 {
            scopes.begin(labels, "deep", Beginning::default());
        }
        let ends: Vec<Ended> = (0..1031).map(|_| scopes.end()).collect();
        assert_eq!(ends.iter().filter(|end| **end == Ended::Untracked).count(), 6);
        assert!(matches!(ends[1029], Ended::Scope(label, _) if labels.path(label) == "deep"));
        assert_eq!(ends[1030], Ended::Nothing);
    }
}
