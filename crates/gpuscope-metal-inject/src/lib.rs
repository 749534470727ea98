//! The hooks that `gpuscope record` loads into a Metal program. Internal to gpuscope: it has no stable interface.
//!
//! The functions that make devices are interposed. From there each object that the program gets is followed to its
//! concrete class, and that class's methods are replaced: device, queue, command buffer, encoder.
#![cfg(any(target_vendor = "apple", gpuscope_standin))]
#![doc(hidden)]
#![allow(missing_docs, reason = "nothing here is public interface")]

pub mod architecture;
pub mod children;
pub mod entry;
mod hooks;
mod intercept;
mod profilers;
mod tracking;
pub mod trail;
mod work;

/// What `gpuscope record` calls the library.
pub const LIBRARY_NAME: &str = "libgpuscope_inject.dylib";
/// The list of libraries that the loader puts into a program.
pub const INSERT_VARIABLE: &str = if cfg!(gpuscope_standin) { "LD_PRELOAD" } else { "DYLD_INSERT_LIBRARIES" };

type Object<P> = objc2::runtime::ProtocolObject<P>;
