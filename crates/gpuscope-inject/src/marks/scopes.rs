//! The scopes that a program under `gpuscope record` has open, and which of them a submit belongs to.

use std::collections::BTreeMap;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Weak};

use gpuscope::backend::{Label, Labels, MarkedScope};

/// A program that never ends its scopes must not fill the memory.
const MAX_PER_THREAD: usize = 1024;
const MAX_OPEN: usize = 65_536;

/// Leads a task's ids if the task is known to be in no other scope. It is also the id of a scope that was not kept.
pub const NO_SCOPE: u64 = 0;

/// Goes on in a forked child, where Python still holds the parent's ids.
static NEXT_ID: AtomicU64 = AtomicU64::new(NO_SCOPE + 1);

thread_local! {
    /// Identifies this thread until it ends. A thread id would not do, since the system reuses ids.
    static THREAD_TOKEN: Arc<()> = Arc::new(());
}

/// What a scope stays with.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Owner {
    Thread,
    /// Whatever has its id among those of its task.
    Task,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Begun {
    pub scope: MarkedScope,
    pub was_recording: bool,
}

/// What an end has closed.
#[derive(Debug, PartialEq, Eq)]
pub enum Ended {
    Scope(Begun),
    /// A thread's scope that was not its innermost. Its owner was probably a task.
    OutOfOrder(Begun),
    /// A scope that was nested too deeply to be kept.
    Untracked,
    /// A scope that has been recorded as incomplete.
    Abandoned,
    Nothing,
}

/// How a submit came by its scope.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Origin {
    Own,
    /// Frameworks submit from workers of their own, which take the scope of the one thread or task that has any open.
    Borrowed,
    /// Several have one open.
    Ambiguous,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Role {
    /// It has neither begun a scope nor borrowed one.
    New,
    /// It borrowed a scope before it began one. Its own lie in what it borrows.
    Worker,
    Independent,
}

struct ThreadScopes {
    token: Weak<()>,
    role: Role,
    /// The ids of the scopes that it owns, outermost first.
    stack: Vec<u64>,
    untracked: u64,
    /// The outermost scope that it began as a worker.
    as_worker: Option<u64>,
}

impl ThreadScopes {
    fn is_alive(&self) -> bool {
        self.token.strong_count() > 0
    }
}

struct OpenScope {
    begun: Begun,
    /// As a label of its own.
    name: Label,
    owner: Owner,
    /// The next scope outwards that is not borrowed, and how many have this one as theirs.
    outer: Option<u64>,
    inner_count: usize,
    is_a_workers: bool,
    is_abandoned: bool,
}

/// Where the current thread stands.
struct Position {
    thread: usize,
    path: Label,
    origin: Origin,
    innermost: Option<u64>,
    is_worker: bool,
}

#[derive(Default)]
pub struct ProgramScopes {
    threads: Vec<ThreadScopes>,
    /// By id, which is the order in which they began.
    open: BTreeMap<u64, OpenScope>,
    /// The scopes of threads that have ended.
    orphans: Vec<Begun>,
}

impl ProgramScopes {
    /// `task` has the ids of the scopes that the current task is in. Returns the new scope's id.
    pub fn begin(&mut self, labels: &Labels, task: &[u64], name: &str, owner: Owner, mut begun: Begun) -> u64 {
        let Some(index) = self.this_thread() else { return NO_SCOPE };
        let thread = &mut self.threads[index];
        if thread.role == Role::New && !is_rooted(task) {
            thread.role = Role::Independent;
        }
        if thread.stack.len() == MAX_PER_THREAD || self.open.len() == MAX_OPEN {
            thread.untracked += u64::from(owner == Owner::Thread);
            return NO_SCOPE;
        }
        let position = self.locate(labels, index, task);
        let id = NEXT_ID.fetch_add(1, Relaxed);
        begun.scope.label = labels.intern(position.path, name);
        if let Some(outer) = position.innermost.and_then(|outer| self.open.get_mut(&outer)) {
            outer.inner_count += 1;
        }
        let scope = OpenScope {
            begun,
            name: labels.intern(Label::ROOT, name),
            owner,
            outer: position.innermost,
            inner_count: 0,
            is_a_workers: position.is_worker,
            is_abandoned: false,
        };
        self.open.insert(id, scope);
        let thread = &mut self.threads[position.thread];
        if owner == Owner::Thread {
            thread.stack.push(id);
        }
        if position.is_worker && position.innermost.is_none() {
            thread.as_worker = Some(id);
        }
        id
    }

    /// Closes the innermost scope that this thread owns.
    pub fn end_innermost(&mut self) -> Ended {
        let Some(index) = self.this_thread() else { return Ended::Nothing };
        let thread = &mut self.threads[index];
        if thread.untracked > 0 {
            thread.untracked -= 1;
            return Ended::Untracked;
        }
        thread.stack.last().copied().map_or(Ended::Nothing, |id| self.end(id))
    }

    /// Closes a scope, on any thread.
    pub fn end(&mut self, id: u64) -> Ended {
        let Some(scope) = self.remove(id) else {
            return if id == NO_SCOPE { Ended::Untracked } else { Ended::Nothing };
        };
        if !scope.is_a_workers {
            self.free_workers_beside(Some(id));
        }
        let mut was_innermost = true;
        for thread in self.threads.iter_mut().filter(|_| scope.owner == Owner::Thread) {
            if let Some(place) = thread.stack.iter().rposition(|own| *own == id) {
                thread.stack.remove(place);
                was_innermost = place == thread.stack.len();
            }
        }
        match (scope.is_abandoned, was_innermost) {
            (true, _) => Ended::Abandoned,
            (false, true) => Ended::Scope(scope.begun),
            (false, false) => Ended::OutOfOrder(scope.begun),
        }
    }

    fn remove(&mut self, id: u64) -> Option<OpenScope> {
        let scope = self.open.remove(&id)?;
        if let Some(outer) = scope.outer.and_then(|outer| self.open.get_mut(&outer)) {
            outer.inner_count -= 1;
        }
        Some(scope)
    }

    /// The scope of work that this thread submits now.
    pub fn for_submit(&mut self, labels: &Labels, task: &[u64]) -> (Label, Origin) {
        let Some(thread) = self.this_thread() else { return (Label::ROOT, Origin::Own) };
        let Position { path, origin, .. } = self.locate(labels, thread, task);
        (path, origin)
    }

    /// The scopes that will never end, each once. Those that are open go on naming work, as from an exit handler.
    pub fn abandon(&mut self) -> Vec<Begun> {
        let mut all = std::mem::take(&mut self.orphans);
        for scope in self.open.values_mut().filter(|scope| !scope.is_abandoned) {
            scope.is_abandoned = true;
            all.push(scope.begun);
        }
        all
    }

    /// The scopes that threads had open when they ended, each once.
    pub fn take_orphans(&mut self) -> Vec<Begun> {
        self.forget_ended_threads();
        std::mem::take(&mut self.orphans)
    }

    fn forget_ended_threads(&mut self) {
        let ended: Vec<_> = self.threads.extract_if(.., |thread| !thread.is_alive()).collect();
        for id in ended.into_iter().flat_map(|thread| thread.stack) {
            let scope = self.remove(id).filter(|scope| !scope.is_abandoned);
            self.orphans.extend(scope.map(|scope| scope.begun));
        }
    }

    /// Its index. `None` once its locals have gone.
    fn this_thread(&mut self) -> Option<usize> {
        let token = THREAD_TOKEN.try_with(Arc::downgrade).ok()?;
        self.forget_ended_threads();
        let known = self.threads.iter().position(|thread| thread.token.ptr_eq(&token));
        if known.is_none() {
            self.threads.push(ThreadScopes {
                token,
                role: Role::New,
                stack: Vec::new(),
                untracked: 0,
                as_worker: None,
            });
        }
        known.or(Some(self.threads.len() - 1))
    }

    fn locate(&mut self, labels: &Labels, thread: usize, task: &[u64]) -> Position {
        let mut own: Vec<u64> = task.iter().chain(&self.threads[thread].stack).copied().collect();
        own.retain(|id| self.open.contains_key(id));
        own.sort_unstable();
        own.dedup();
        let role = self.threads[thread].role;
        let is_worker = !is_rooted(task) && (role == Role::Worker || (role == Role::New && own.is_empty()));
        let (mut path, mut origin) = (Label::ROOT, Origin::Own);
        if is_worker {
            (path, origin) = self.lent_before(own.first().copied().unwrap_or(u64::MAX));
        } else {
            self.free_workers_beside(own.last().copied());
        }
        if origin == Origin::Borrowed {
            self.threads[thread].role = Role::Worker;
        }
        for id in &own {
            path = labels.join(path, self.open[id].name);
        }
        Position { thread, path, origin, innermost: own.last().copied(), is_worker }
    }

    /// The one innermost scope that others began before the scope with this id.
    fn lent_before(&self, id: u64) -> (Label, Origin) {
        let earlier = self.open.range(..id).map(|(_, scope)| scope);
        let mut labels =
            earlier.filter(|scope| !scope.is_a_workers && scope.inner_count == 0).map(|scope| scope.begun.scope.label);
        match labels.next() {
            None => (Label::ROOT, Origin::Own),
            Some(first) if labels.all(|label| label == first) => (first, Origin::Borrowed),
            Some(_) => (Label::ROOT, Origin::Ambiguous),
        }
    }

    /// A caller waits for its worker. So if the owner of `scope` acts, a thread that has a scope of its own open in it
    /// works for itself.
    fn free_workers_beside(&mut self, scope: Option<u64>) {
        for thread in &mut self.threads {
            if scope.is_some()
                && thread.as_worker > scope
                && thread.as_worker.is_some_and(|id| self.open.contains_key(&id))
            {
                thread.role = Role::Independent;
            }
        }
    }
}

fn is_rooted(task: &[u64]) -> bool {
    task.first() == Some(&NO_SCOPE)
}

#[cfg(test)]
mod tests {
    use gpuscope::Session;
    use parking_lot::Mutex;

    use super::*;

    #[derive(Default)]
    struct Program {
        session: Session,
        scopes: Mutex<ProgramScopes>,
    }

    impl Program {
        fn begin(&self, task: &[u64], name: &str, owner: Owner) -> u64 {
            self.scopes.lock().begin(self.session.recorder().labels(), task, name, owner, Begun::default())
        }

        fn push(&self, name: &str) -> u64 {
            self.begin(&[], name, Owner::Thread)
        }

        fn pop(&self) -> Ended {
            self.scopes.lock().end_innermost()
        }

        fn submit(&self, task: &[u64]) -> (&str, Origin) {
            let labels = self.session.recorder().labels();
            let (label, origin) = self.scopes.lock().for_submit(labels, task);
            (labels.path(label), origin)
        }
    }

    fn on_another_thread<T: Send>(action: impl FnOnce() -> T + Send) -> T {
        std::thread::scope(|scope| scope.spawn(action).join().unwrap())
    }

    #[test]
    fn a_worker_takes_the_only_open_scope_and_never_guesses_between_two() {
        let program = Program::default();
        let of_a_worker = || on_another_thread(|| program.submit(&[]));
        assert_eq!(program.submit(&[]), ("", Origin::Own));
        program.push("prompt");
        program.push("layer");
        assert_eq!(program.submit(&[]), ("prompt/layer", Origin::Own));
        assert_eq!(of_a_worker(), ("prompt/layer", Origin::Borrowed));
        on_another_thread(|| {
            program.push("upload");
            assert_eq!((program.submit(&[]).0, of_a_worker()), ("upload", ("", Origin::Ambiguous)));
            program.pop();
            assert_eq!(program.submit(&[]), ("", Origin::Own));
            assert_eq!(program.pop(), Ended::Nothing);
            program.push("left open");
        });
        assert_eq!(of_a_worker().0, "prompt/layer");
        assert_eq!(program.scopes.lock().take_orphans().len(), 1);
        assert_eq!([(); 2].map(|()| program.scopes.lock().abandon().len()), [2, 0]);
        assert_eq!(program.pop(), Ended::Abandoned);
    }

    #[test]
    fn a_workers_own_scope_lies_in_its_callers_until_the_caller_is_seen_not_to_wait() {
        let program = Program::default();
        let backward = program.begin(&[NO_SCOPE], "backward", Owner::Task);
        on_another_thread(|| {
            assert_eq!(program.submit(&[]).0, "backward");
            program.push("layer");
            assert_eq!(program.submit(&[]), ("backward/layer", Origin::Borrowed));
            program.pop();
            assert_eq!(program.submit(&[]).0, "backward");
            program.push("load");
            on_another_thread(|| program.submit(&[NO_SCOPE, backward]));
            assert_eq!(program.submit(&[]), ("load", Origin::Own));
        });
    }

    #[test]
    fn a_task_is_in_those_of_its_scopes_that_are_still_open_on_any_thread() {
        let program = Program::default();
        let serve = program.begin(&[NO_SCOPE], "serve", Owner::Task);
        let [a, b] = ["a", "b"].map(|name| program.begin(&[NO_SCOPE, serve], name, Owner::Task));
        assert_eq!(on_another_thread(|| program.submit(&[NO_SCOPE, serve, a])), ("serve/a", Origin::Own));
        assert_eq!(on_another_thread(|| program.submit(&[NO_SCOPE])), ("", Origin::Own));
        assert_eq!(on_another_thread(|| program.submit(&[])), ("", Origin::Ambiguous));
        program.push("kernel");
        program.scopes.lock().end(serve);
        assert_eq!(program.submit(&[NO_SCOPE, serve, b]).0, "b/kernel");
    }

    #[test]
    fn scopes_beyond_the_limit_keep_the_ends_in_step() {
        let program = Program::default();
        let ids: Vec<u64> = (0..1030).map(|_| program.push("deep")).collect();
        assert!(matches!(program.scopes.lock().end(ids[1]), Ended::OutOfOrder(_)));
        let ends: Vec<Ended> = (0..1030).map(|_| program.pop()).collect();
        assert_eq!(ends.iter().filter(|end| **end == Ended::Untracked).count(), 6);
        let labels = program.session.recorder().labels();
        assert!(matches!(ends[1028], Ended::Scope(begun) if labels.path(begun.scope.label) == "deep"));
        assert_eq!(ends[1029], Ended::Nothing);
    }
}
