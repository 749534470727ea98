//! What is known of each command buffer until it is committed.

use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, LazyLock, OnceLock, Weak};

use gpuscope::backend::{Label, Present};
use gpuscope::clock::CpuTime;
use gpuscope_metal::CommandScopes;
use parking_lot::{Mutex, RwLock};
use rustc_hash::FxHashMap;

use crate::intercept::runtime::{Id, own_work, text_of};
use crate::tracking::groups::Groups;
use crate::tracking::queues::Place;
use crate::tracking::split::Fence;
use crate::work::names::Names;

/// One command buffer, classic or Metal 4.
#[derive(Default)]
pub struct BufferState {
    /// Taken at the commit. Absent for a buffer that began too early to be likely to run in the window.
    pub scopes: Option<CommandScopes>,
    /// Encoders were made while it had no scopes, so it can be timed only as a whole.
    pub has_early_encoders: bool,
    /// The command buffer's label. Each encoder counts as one piece of work under that label.
    pub names: Names,
    pub groups: Groups,
    pub present: Option<PendingPresent>,
    /// One for each drawable that it presents. They get their time at the commit.
    pub presented: Vec<Present>,
    /// The room that a classic command buffer takes in its queue.
    pub place: Option<Place>,
    /// The command buffer holds a part of a suspended Metal 4 render pass, which cannot be timed.
    pub has_unsampled_pass: bool,
    /// The time of the commit, at which a present from one of the buffer's handlers ends the frame.
    pub committed: Arc<OnceLock<CpuTime>>,
    /// The fences between split encoders. An unretained command buffer would not keep them alive.
    pub fences: Vec<Fence>,
}

// SAFETY: only the fences keep it from being `Send`, and any thread may release those.
unsafe impl Send for BufferState {}

impl BufferState {
    /// The label for `name` in the innermost open group.
    pub fn label(&self, name: &str) -> Label {
        let outer = self.groups.label(self.groups.current());
        gpuscope_inject::session().map_or(outer, |session| session.recorder().labels().intern(outer, name))
    }

    /// Takes the scopes for the commit, with those of the groups among them.
    pub fn take_scopes(&mut self) -> Option<CommandScopes> {
        let mut scopes = self.scopes.take()?;
        scopes.note_memory_in_use();
        std::mem::take(&mut self.groups).finish(&mut scopes);
        Some(scopes)
    }
}

static PENDING_PRESENTS: AtomicUsize = AtomicUsize::new(0);

/// Lives from a command buffer's `presentDrawable:` until it completes.
pub struct PendingPresent(());

impl PendingPresent {
    pub fn begin() -> Self {
        PENDING_PRESENTS.fetch_add(1, Relaxed);
        Self(())
    }

    pub fn any() -> bool {
        PENDING_PRESENTS.load(Relaxed) > 0
    }
}

impl Drop for PendingPresent {
    fn drop(&mut self) {
        PENDING_PRESENTS.fetch_sub(1, Relaxed);
    }
}

/// Held by the command buffer and by its open encoder.
pub type BufferHandle = Arc<Mutex<BufferState>>;

/// The command buffer owns its entry, so one that is never committed goes when that does.
static BUFFERS: LazyLock<RwLock<FxHashMap<usize, Weak<Mutex<BufferState>>>>> = LazyLock::new(RwLock::default);

pub fn insert(commands: Id, buffer: &BufferHandle) {
    let mut all = BUFFERS.write();
    if all.len() == all.capacity() {
        all.retain(|_, buffer| buffer.strong_count() > 0);
    }
    all.insert(commands.addr(), Arc::downgrade(buffer));
}

pub fn find(commands: Id) -> Option<BufferHandle> {
    BUFFERS.read().get(&commands.addr())?.upgrade()
}

pub fn remove(commands: Id) -> Option<BufferHandle> {
    BUFFERS.write().remove(&commands.addr())?.upgrade()
}

/// Runs `action` on a command buffer's state, if it is being measured.
pub fn edit<T>(commands: Id, action: impl FnOnce(&mut BufferState) -> T) -> Option<T> {
    own_work(|| {
        let buffer = find(commands)?;
        Some(action(&mut buffer.lock()))
    })?
}

pub fn set_label(commands: Id, label: Id) {
    edit(commands, |buffer| buffer.names.set_label(text_of(label)));
}

pub fn push_group(commands: Id, name: Id) {
    edit(commands, |buffer| buffer.groups.push(buffer.label(text_of(name).as_deref().unwrap_or_default())));
}

pub fn pop_group(commands: Id) {
    edit(commands, |buffer| buffer.groups.pop());
}
