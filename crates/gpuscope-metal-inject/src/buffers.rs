//! What is known of each command buffer until it is committed.

use std::sync::{Arc, LazyLock, OnceLock, Weak};

use gpuscope::clock::CpuTime;
use gpuscope_metal::Journal;
use parking_lot::{Mutex, RwLock};
use rustc_hash::FxHashMap;

use crate::names::Names;
use crate::runtime::{Id, own_work, text_of};
use crate::split::Fence;

#[derive(Default)]
pub struct Buffer {
    /// Taken at the commit.
    pub journal: Option<Journal>,
    /// Its work is its encoders.
    pub names: Names,
    pub presents: bool,
    pub has_unsampled_pass: bool,
    /// Read just after its own submission time, for handlers that present.
    pub committed: Arc<OnceLock<CpuTime>>,
    /// What the profiler made for it. An unretained command buffer would not keep these alive.
    pub fences: Vec<Fence>,
}

// SAFETY: only the fences keep it from being `Send`, and any thread may release those.
unsafe impl Send for Buffer {}

pub type SharedBuffer = Arc<Mutex<Buffer>>;

/// The command buffer owns its entry, so one that is never committed goes when that does.
static BUFFERS: LazyLock<RwLock<FxHashMap<usize, Weak<Mutex<Buffer>>>>> = LazyLock::new(RwLock::default);

pub fn insert(commands: Id, buffer: &SharedBuffer) {
    let mut all = BUFFERS.write();
    if all.len() == all.capacity() {
        all.retain(|_, buffer| buffer.strong_count() > 0);
    }
    all.insert(commands.addr(), Arc::downgrade(buffer));
}

pub fn find(commands: Id) -> Option<SharedBuffer> {
    BUFFERS.read().get(&commands.addr())?.upgrade()
}

pub fn remove(commands: Id) -> Option<SharedBuffer> {
    BUFFERS.write().remove(&commands.addr())?.upgrade()
}

pub fn edit<T>(commands: Id, action: impl FnOnce(&mut Buffer) -> T) -> Option<T> {
    own_work(|| find(commands).map(|buffer| action(&mut buffer.lock())))?
}

pub fn set_label(commands: Id, label: Id) {
    edit(commands, |buffer| buffer.names.set_label(text_of(label)));
}

pub fn push_group(commands: Id, name: Id) {
    edit(commands, |buffer| {
        if let Some(journal) = &mut buffer.journal {
            journal.begin_scope(text_of(name).as_deref().unwrap_or_default());
        }
    });
}

pub fn pop_group(commands: Id) {
    edit(commands, |buffer| {
        if let Some(journal) = &mut buffer.journal {
            journal.end_scope();
        }
    });
}
