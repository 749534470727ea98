//! Times and counts work on a Metal device, through `objc2-metal` 0.3. On systems without Metal this crate is empty.
//!
//! It is compiled for Apple targets and run against a stand-in; it has not yet run on Apple hardware.
//!
//! [`Profiler`] does everything for you. [`Counters`], [`SampleBuffer`] and [`Clock`] are the same steps one at a
//! time: discover, create, sample, resolve, convert.
#![cfg_attr(not(any(target_vendor = "apple", gpuscope_standin)), allow(rustdoc::broken_intra_doc_links))]
#![cfg(any(target_vendor = "apple", gpuscope_standin))]

mod basics;
mod collect;
mod encode;
mod profiler;
mod steps;
mod storage;

#[doc(hidden)]
pub use basics::completion::{is_in_own_handler, on_completion};
pub use basics::error::Error;
pub use basics::object::borrow;
#[doc(hidden)]
pub use basics::program_samples::note_sample_buffer;
pub use basics::results::{Sample, StageUtilization, Statistic, Timestamp};
#[doc(hidden)]
pub use basics::tag::Tag;
#[doc(hidden)]
pub use collect::tracker::Completion;
#[doc(hidden)]
pub use encode::metal4::on_feedback;
pub use encode::metal4::{HeapTarget, Recording4};
#[doc(hidden)]
pub use encode::pass::Attachments;
pub use encode::recording::{Attached, Pass, Recording};
#[doc(hidden)]
pub use encode::scopes::CommandScopes;
pub use profiler::Profiler;
#[doc(hidden)]
pub use steps::check::CheckedValue;
pub use steps::convert::Clock;
pub use steps::create::{Private, SampleBuffer, Shared, Storage};
pub use steps::discover::Counters;
pub use steps::raw::{RawResolving, RawSampleBuffer};
pub use steps::resolve::Resolving;
#[doc(hidden)]
pub use steps::sample::Edge;
pub use steps::sample::{Barrier, Encoder, PassDescriptor};
