//! Times and counts work on a wgpu device.
//!
//! Turn on the feature for your version of wgpu, `wgpu30` or `wgpu31`, and use the module of the same number. Each later
//! wgpu gets a feature and a module of its own, so an update never changes the types that you use.
//!
//! ```no_run
//! # #[cfg(feature = "wgpu31")]
//! # fn frame(device: &wgpu31::Device, queue: &wgpu31::Queue) {
//! let session = gpuscope::Session::new();
//! let profiler = gpuscope_wgpu::v31::Profiler::new(&session, device, queue);
//!
//! let (mut encoder, mut recording) = (device.create_command_encoder(&Default::default()), profiler.record());
//! recording.compute_pass(&mut encoder, "blur").dispatch_workgroups(64, 64, 1);
//! profiler.submit([encoder.finish()], [recording]);
//!
//! session.for_each_finished(|span| println!("{}: {:?}", span.path(), span.duration()));
//! # }
//! ```
#![allow(clippy::duplicate_mod, reason = "one source serves every version of wgpu")]
#![cfg_attr(target_family = "wasm", allow(clippy::arc_with_non_send_sync, reason = "the same source serves threads"))]

// The way of one span: `recording` and `pass` take the program's calls, and `sample` writes the queries and lists the
// scope. `profiler` submits the work, `resolve` copies the queries to a buffer and turns them into spans, and
// `collector` decides when. Slots, scope lists and pending submissions are those of `gpuscope::backend::model`.
macro_rules! version {
    ($feature:literal, $module:ident, $wgpu:ident, $submitted:ty) => {
        #[doc = concat!("For the `", $feature, "` feature.")]
        #[cfg(feature = $feature)]
        #[path = "."]
        pub mod $module {
            use ::$wgpu as wgpu;

            /// What this version's `Queue::submit` returns.
            type Submitted = $submitted;

            mod batching;
            mod carried;
            mod collector;
            mod create;
            mod discover;
            mod flush;
            mod guard;
            mod lanes;
            mod native;
            mod pass;
            mod profiler;
            mod quirks;
            mod reach;
            mod recording;
            mod resolve;
            mod resolve_plan;
            mod sample;
            mod shares;
            mod target;

            #[doc(hidden)]
            pub use discover::Overrides;
            pub use discover::{features, request_device};
            pub use pass::Pass;
            pub use profiler::Profiler;
            pub use recording::Recording;
            pub use target::Target;
        }
    };
}

version!("wgpu30", v30, wgpu30, wgpu::SubmissionIndex);
version!("wgpu31", v31, wgpu31, Option<wgpu::SubmissionIndex>);
