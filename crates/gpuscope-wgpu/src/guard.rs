//! Keeps the errors of our own objects, and the loss of the device, from harming the program.
//!
//! wgpu reports a loss only to a callback, which is the program's. After a loss it makes invalid objects with no error,
//! and their first use is a validation error for whoever makes it.

use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::task::{Context, Poll, Waker};

use gpuscope::Session;
use gpuscope::backend::NoteCode;

use super::{native, wgpu};

/// What an action returned, and the error that wgpu raised during it.
pub(super) struct Caught<T> {
    value: T,
    error: Option<wgpu::Error>,
}

/// Makes the wgpu calls that can fail.
pub(super) struct Guard {
    session: Session,
    device: wgpu::Device,
    lost: AtomicBool,
}

impl Guard {
    pub fn new(session: &Session, device: &wgpu::Device) -> Self {
        Self { session: session.clone(), device: device.clone(), lost: AtomicBool::new(false) }
    }

    /// Whether a loss has been noticed.
    pub fn is_lost(&self) -> bool {
        self.lost.load(Relaxed)
    }

    /// Keeps an error from reaching the program's handler, which panics by default.
    pub fn attempt<T>(&self, what: &str, action: impl FnOnce() -> T) -> Option<T> {
        let caught = self.catch(action);
        let Some(error) = caught.error else { return Some(caught.value) };
        if !self.probe_for_loss() {
            self.session
                .recorder()
                .note(NoteCode::Unmeasured, &format!("{what} failed, so some work ran unmeasured: {error}"));
        }
        None
    }

    /// An object that is valid, and so can go into the program's encoders and submits.
    pub fn create<T>(&self, what: &str, make: impl FnOnce() -> T) -> Option<T> {
        if self.is_lost() {
            return None;
        }
        let made = self.attempt(what, make)?;
        // A loss is final, so a device that works now also worked when the object was made.
        if self.probe_for_loss() { None } else { Some(made) }
    }

    /// Asks wgpu for an empty query set, which never reaches the driver. Only a lost device does not complain.
    pub fn probe_for_loss(&self) -> bool {
        let empty = wgpu::QuerySetDescriptor { label: Some("gpuscope"), ty: wgpu::QueryType::Occlusion, count: 0 };
        if !self.is_lost() && self.catch(|| self.device.create_query_set(&empty)).error.is_none() {
            self.mark_lost();
        }
        self.is_lost()
    }

    /// `Device::poll` panics if the driver reports a loss, so the driver is asked first.
    pub fn poll(&self) {
        if self.probe_for_loss() {
            return;
        }
        if native::driver_reports_loss(&self.device) {
            self.mark_lost();
            return;
        }
        // The loss can still come between the two. Any other panic is from a callback of the program's.
        if let Err(panic) = catch_unwind(AssertUnwindSafe(|| self.device.poll(wgpu::PollType::Poll)))
            && !self.probe_for_loss()
        {
            resume_unwind(panic);
        }
    }

    fn mark_lost(&self) {
        self.lost.store(true, Relaxed);
        self.session
            .recorder()
            .note(NoteCode::DeviceLost, "A wgpu device was lost, so its work from then on is unmeasured.");
    }

    /// Runs `action` and takes its error. Error scopes belong to a thread, so other threads keep theirs.
    pub fn catch<T>(&self, action: impl FnOnce() -> T) -> Caught<T> {
        // Named, so that a panic drops them in the reverse order that wgpu demands.
        let memory = self.device.push_error_scope(wgpu::ErrorFilter::OutOfMemory);
        let internal = self.device.push_error_scope(wgpu::ErrorFilter::Internal);
        let validation = self.device.push_error_scope(wgpu::ErrorFilter::Validation);
        let value = action();
        let mut error = None;
        for scope in [validation, internal, memory] {
            // Outside a browser the answer is there at once.
            if let Poll::Ready(Some(found)) = std::pin::pin!(scope.pop()).poll(&mut Context::from_waker(Waker::noop()))
            {
                error = Some(found);
            }
        }
        Caught { value, error }
    }
}
