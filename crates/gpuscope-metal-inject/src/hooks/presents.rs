//! Ends a frame at each present, whether the program makes it through a command buffer or on a drawable.

use std::cell::Cell;
use std::sync::{Arc, OnceLock};

use block2::{Block, RcBlock};
use gpuscope::backend::{HostActivity, guard};
use gpuscope::clock::CpuTime;

use crate::intercept::host_calls::CallSite;
use crate::intercept::runtime::{Id, Restore, follow_class, hooks};
use crate::tracking::buffers::{self, PendingPresent};

pub type Handler = Block<dyn Fn(Id)>;

thread_local! {
    /// When the command buffer was committed whose handler this thread is running.
    static HANDLED_COMMIT: Cell<Option<CpuTime>> = const { Cell::new(None) };
}

/// A program can present without a command buffer.
pub fn hook_drawables() {
    follow_class(c"CAMetalDrawable", DRAWABLE);
}

/// Has `present` add a drawable to a command buffer, which then ends its frame when it is committed.
pub fn through_buffer(commands: Id, site: &CallSite, present: impl FnOnce()) {
    buffers::edit(commands, |buffer| buffer.present = Some(PendingPresent::begin()));
    site.record(HostActivity::Present, present);
}

pub fn end_frame_at(time: CpuTime) {
    if let Some(session) = gpuscope_inject::session() {
        session.recorder().end_frame_at(time);
    }
}

/// Gives `add` a handler that runs the program's. If that presents, as MoltenVK's and Unity's do, the frame ends where
/// the command buffer was committed: by now the next frame's work may be committed too.
pub fn add_handler(commands: Id, handler: *mut Handler, add: impl FnOnce(*mut Handler)) {
    let committed: Option<Arc<OnceLock<CpuTime>>> = buffers::edit(commands, |buffer| buffer.committed.clone());
    // SAFETY: the program's handler is nil or a block that takes a command buffer.
    let (Some(committed), Some(own)) = (committed, unsafe { handler.as_ref() }) else { return add(handler) };
    let own = own.copy();
    let wrapper = RcBlock::new(move |commands: Id| {
        let _restore = Restore::set(&HANDLED_COMMIT, committed.get().copied());
        own.call((commands,));
    });
    add(RcBlock::as_ptr(&wrapper));
}

/// Records a poll, unless a command buffer's handler makes it: that asks how the work ended, and waits for nothing.
#[inline]
pub fn poll<T>(site: &CallSite, call: impl FnOnce() -> T) -> T {
    if HANDLED_COMMIT.get().is_some() { call() } else { site.poll(call) }
}

fn on_drawable(site: &CallSite, present: impl FnOnce()) {
    let ((), timed) = site.time(HostActivity::Present, present);
    // A command buffer presents through its drawable too, which a debug layer may have wrapped in another object.
    if PendingPresent::any() {
        return;
    }
    if let Some(timed) = timed {
        timed.record();
    }
    guard(|| end_frame_at(HANDLED_COMMIT.get().unwrap_or_else(CpuTime::now)));
}

hooks! {
    DRAWABLE, this original site;
    c"present"() = on_drawable(site, || original(this));
    c"presentAtTime:"(time: f64) = on_drawable(site, || original(this, time));
    c"presentAfterMinimumDuration:"(duration: f64) = on_drawable(site, || original(this, duration));
}
