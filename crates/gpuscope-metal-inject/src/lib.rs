//! The hooks that `gpuscope record` loads into a Metal program. Internal to gpuscope: it has no stable interface.
//!
//! The functions that make devices are interposed. From there each object that the program gets is followed to its
//! concrete class, and that class's methods are replaced: device, queue, command buffer, encoder.
#![cfg(any(target_vendor = "apple", gpuscope_standin))]
#![doc(hidden)]
#![allow(missing_docs, reason = "nothing here is public interface")]

pub mod entry;
mod hooks;
mod intercept;
mod profilers;
mod tracking;
mod work;

/// The path of a file that the library writes to when it is loaded.
pub const LOADED_VARIABLE: &str = "GPUSCOPE_LOADED";
/// The same file as an inherited descriptor, for a program in a sandbox.
pub const LOADED_DESCRIPTOR_VARIABLE: &str = "GPUSCOPE_LOADED_DESCRIPTOR";

type Object<P> = objc2::runtime::ProtocolObject<P>;
