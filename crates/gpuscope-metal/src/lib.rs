//! Times and counts work on a Metal device, through `objc2-metal` 0.3. On systems without Metal this crate is empty.
//!
//! It is compiled for Apple targets and run against a stand-in; it has not yet run on Apple hardware.
//!
//! [`Profiler`] does everything for you. [`Counters`], [`SampleBuffer`] and [`Clock`] are the same steps one at a
//! time: discover, create, sample, resolve, convert.
#![cfg_attr(not(any(target_vendor = "apple", gpuscope_standin)), allow(rustdoc::broken_intra_doc_links))]
#![cfg(any(target_vendor = "apple", gpuscope_standin))]

// Basics.
mod completion;
mod error;
mod object;
mod quirks;
mod results;
mod sealed;
mod tag;

// The steps, one at a time.
mod convert;
mod create;
mod discover;
mod raw;
mod resolve;
mod sample;

// The profiler, while a command buffer is encoded.
mod metal4;
mod pass;
mod profiler;
mod program_samples;
mod recording;
mod scopes;
mod storage;

// The profiler, from the commit to the spans.
mod calibration;
mod device;
mod driver_checks;
mod outcome;
mod resolve_queue;
mod spans;
mod tracker;

#[doc(hidden)]
pub use completion::{is_in_own_handler, on_completion};
pub use convert::Clock;
pub use create::{Private, SampleBuffer, Shared, Storage};
pub use discover::Counters;
pub use error::Error;
#[doc(hidden)]
pub use metal4::on_feedback;
pub use metal4::{HeapTarget, Recording4};
pub use object::borrow;
#[doc(hidden)]
pub use pass::Attachments;
pub use profiler::Profiler;
#[doc(hidden)]
pub use program_samples::note_sample_buffer;
pub use raw::{RawResolving, RawSampleBuffer};
pub use recording::{Attached, Pass, Recording};
pub use resolve::Resolving;
pub use results::{Sample, StageUtilization, Statistic, Timestamp};
#[doc(hidden)]
pub use sample::Edge;
pub use sample::{Barrier, Encoder, PassDescriptor};
#[doc(hidden)]
pub use scopes::CommandScopes;
#[doc(hidden)]
pub use tag::Tag;
#[doc(hidden)]
pub use tracker::Completion;
