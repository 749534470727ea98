//! The hooks that `gpuscope record` loads into a Metal program. Internal to gpuscope: it has no stable interface.
//!
//! The functions that make devices are interposed. From there each object that the program gets is followed to its
//! concrete class, and that class's methods are replaced: device, queue, command buffer, encoder.
#![cfg(any(target_vendor = "apple", gpuscope_standin))]
#![doc(hidden)]
#![allow(missing_docs, reason = "nothing here is public interface")]

mod bindings;
mod buffers;
mod compute;
mod devices;
mod encoders;
pub mod entry;
mod pipelines;
mod runtime;
mod split;

/// The path of a file that the library makes when it is loaded.
pub const LOADED_VARIABLE: &str = "GPUSCOPE_LOADED";

type Object<P> = objc2::runtime::ProtocolObject<P>;
