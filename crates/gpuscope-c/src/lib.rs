//! The C interface to the Metal profiler. `include/gpuscope.h` is generated from this crate, comments included.
#![cfg(any(target_vendor = "apple", gpuscope_standin))]
// The functions are `unsafe` for one reason, which would fill the header if each one gave it.
#![allow(clippy::missing_safety_doc, reason = "each pointer must be null or valid for its type, as in any C interface")]

// What crosses the boundary.
mod arguments;
mod failure;
mod handles;
mod types;

// The functions, in the order of the header.
mod session;

mod device;

mod pass;
mod recording;

mod results;

mod samples;
