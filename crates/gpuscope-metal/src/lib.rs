//! Times and counts work on a Metal device, through `objc2-metal` 0.3. On systems without Metal this crate is empty.
//!
//! It is compiled for Apple targets and run against a stand-in; it has not yet run on Apple hardware.
//!
//! [`Profiler`] does everything for you. [`Counters`], [`SampleBuffer`] and [`Clock`] are the same steps one at a
//! time: discover, create, sample, resolve, convert.
#![cfg_attr(not(any(target_vendor = "apple", gpuscope_standin)), allow(rustdoc::broken_intra_doc_links))]
#![cfg(any(target_vendor = "apple", gpuscope_standin))]

mod borrowed;
mod completion;
mod convert;
mod create;
mod discover;
mod error;
mod flight;
mod metal4;
mod pass;
mod pools;
mod profiler;
mod quirks;
mod raw;
mod recording;
mod resolve;
mod sample;
mod spans;
mod tag;

#[doc(hidden)]
pub use borrowed::note_sample_buffer;
#[doc(hidden)]
pub use completion::on_completion;
pub use convert::Clock;
pub use create::{Private, SampleBuffer, Shared, Storage};
pub use discover::Counters;
pub use error::Error;
#[doc(hidden)]
pub use flight::{Completion, Journal};
#[doc(hidden)]
pub use metal4::on_feedback;
pub use metal4::{HeapTarget, Recording4};
#[doc(hidden)]
pub use pass::{Attachments, Opened};
pub use profiler::Profiler;
pub use raw::{RawResolving, RawSampleBuffer};
pub use recording::{Attached, Pass, Recording};
pub use resolve::{Resolving, Sample, StageUtilization, Statistic, Timestamp};
pub use sample::{Barrier, Encoder, PassDescriptor};
#[doc(hidden)]
pub use tag::Tag;

type Object<P> = objc2::runtime::ProtocolObject<P>;

/// Borrows a raw pointer, such as one from C++ or from the `metal` crate, as any object that this crate takes.
///
/// ```no_run
/// # let (session, pointer) = (gpuscope::Session::new(), std::ptr::null_mut());
/// let device = unsafe { gpuscope_metal::borrow(pointer) }.expect("a device");
/// let profiler = gpuscope_metal::Profiler::new(&session, device);
/// ```
///
/// # Safety
/// `object` is null, or points to a `T` that lives for `'a`.
pub unsafe fn borrow<'a, T: objc2::Message>(object: *mut std::ffi::c_void) -> Option<&'a T> {
    // SAFETY: the caller's promise.
    unsafe { object.cast::<T>().as_ref() }
}

mod sealed {
    pub trait Sealed {}
}
