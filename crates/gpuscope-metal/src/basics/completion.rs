//! Asks whether a classic command buffer has been committed or has completed, and runs code when it does.

use std::cell::Cell;
use std::ptr::NonNull;

use block2::RcBlock;
use gpuscope::backend::guard;
use objc2::rc::autoreleasepool;
use objc2_metal::{MTLCommandBuffer, MTLCommandBufferStatus};

use crate::basics::error::Error;
use crate::basics::object::Object;

thread_local! {
    static IN_OWN_HANDLER: Cell<bool> = const { Cell::new(false) };
}

/// Whether this thread is in one of the profiler's handlers, whose calls to Metal are not the program's.
#[inline]
pub fn is_in_own_handler() -> bool {
    IN_OWN_HANDLER.get()
}

/// No panic reaches Metal, and nothing is left in its autorelease pool.
pub(crate) fn run_own_handler(action: impl FnOnce()) {
    let earlier = IN_OWN_HANDLER.replace(true);
    guard(|| autoreleasepool(|_| action()));
    IN_OWN_HANDLER.set(earlier);
}

/// Runs `action` when the command buffer completes. The buffer must not be committed yet.
pub fn on_completion(
    commands: &Object<dyn MTLCommandBuffer>,
    action: impl Fn(&Object<dyn MTLCommandBuffer>) + 'static,
) {
    let block = RcBlock::new(move |commands: NonNull<Object<dyn MTLCommandBuffer>>| {
        // SAFETY: Metal passes the live command buffer.
        let commands = unsafe { commands.as_ref() };
        run_own_handler(|| action(commands));
    });
    // SAFETY: Metal copies the block, and what it holds may be used and dropped on any thread.
    unsafe { commands.addCompletedHandler(RcBlock::as_ptr(&block)) };
}

pub(crate) fn check_completed(commands: &Object<dyn MTLCommandBuffer>) -> Result<(), Error> {
    match commands.status() {
        MTLCommandBufferStatus::Completed => Ok(()),
        MTLCommandBufferStatus::Error => Err(Error::CommandBufferFailed(
            commands.error().map(|error| error.localizedDescription().to_string()).unwrap_or_default(),
        )),
        _ => Err(Error::NotCompleted),
    }
}

pub(crate) fn is_committed(commands: &Object<dyn MTLCommandBuffer>) -> bool {
    commands.status() >= MTLCommandBufferStatus::Committed
}
