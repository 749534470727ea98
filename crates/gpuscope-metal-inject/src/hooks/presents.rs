//! Ends a frame at each present, whether the program makes it through a command buffer or on a drawable.

use std::cell::Cell;
use std::sync::{Arc, OnceLock};

use block2::{Block, RcBlock};
use gpuscope::backend::{HostActivity, Present, shield};
use gpuscope::clock::CpuTime;

use crate::intercept::host_calls::CallSite;
use crate::intercept::runtime::{Id, Restore, follow_class, hooks, own_work};
use crate::tracking::buffers::{self, PendingPresent};
use crate::tracking::windows;

pub type Handler = Block<dyn Fn(Id)>;

thread_local! {
    /// While this thread runs a command buffer's handler: the time of that buffer's commit.
    static HANDLED_COMMIT: Cell<Option<CpuTime>> = const { Cell::new(None) };
}

/// A program can present without a command buffer.
pub fn hook_drawables() {
    follow_class(c"CAMetalDrawable", DRAWABLE);
}

/// Has `present` add a drawable to a command buffer, which then ends its frame when it is committed.
pub fn through_buffer(commands: Id, drawable: Id, site: &CallSite, present: impl FnOnce()) {
    buffers::edit(commands, |buffer| {
        buffer.present = Some(PendingPresent::begin());
        // SAFETY: the program is about to present this drawable.
        buffer.presented.extend(unsafe { windows::present_of(drawable) });
    });
    site.record(HostActivity::Present, present);
}

/// Has `next` get a drawable from a layer, which may wait for the display.
pub fn next_drawable(layer: Id, site: &CallSite, next: impl FnOnce() -> Id) -> Id {
    // SAFETY: the receiver is a `CAMetalLayer`.
    own_work(|| unsafe { windows::read_layer(&*layer) });
    site.record(HostActivity::Present, next)
}

/// Ends the frame at `time`, which becomes the time of `presents`.
pub fn end_frame(time: CpuTime, presents: &mut [Present]) {
    for present in presents.iter_mut() {
        present.time = time;
    }
    if let Some(session) = gpuscope_inject::session() {
        session.recorder().end_frame_with(time, presents);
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

fn on_drawable(drawable: Id, site: &CallSite, present: impl FnOnce()) {
    // SAFETY: the program is about to present this drawable.
    let mut shown = own_work(|| unsafe { windows::present_of(drawable) }).flatten();
    let ((), timed) = site.time(HostActivity::Present, present);
    // A command buffer presents through its drawable too, which a debug layer may have wrapped in another object.
    if PendingPresent::any() {
        return;
    }
    if let Some(timed) = timed {
        timed.record();
    }
    shield(|| end_frame(HANDLED_COMMIT.get().unwrap_or_else(CpuTime::now), shown.as_mut_slice()));
}

hooks! {
    DRAWABLE, this original site;
    c"present"() = on_drawable(this, site, || original(this));
    c"presentAtTime:"(time: f64) = on_drawable(this, site, || original(this, time));
    c"presentAfterMinimumDuration:"(duration: f64) = on_drawable(this, site, || original(this, duration));
}
