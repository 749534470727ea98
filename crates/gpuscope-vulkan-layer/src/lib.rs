//! The Vulkan layer that `gpuscope record` loads into a program. Internal to gpuscope: it has no stable interface.
//!
//! Every hook calls the next layer exactly once, and runs its own part under [`gpuscope::backend::injected::guard`].
#![doc(hidden)]

mod host;
mod intercept;
pub mod loader;
mod objects;
mod recording;
mod registered;
pub mod roles;
mod setup;
mod tracker;

pub use intercept::forward::MAX_PARAMETERS;
pub use intercept::hooks::NAMES as TYPED_HOOKS;

/// The layer's name in its manifest.
pub const NAME: &str = "VK_LAYER_GPUSCOPE_profiler";

/// The entry point that the manifest names.
pub const ENTRY_POINT: &str = "gpuscope_negotiate_layer";

/// Keeps the layer out of a process.
pub const DISABLE_VARIABLE: &str = "GPUSCOPE_DISABLE_LAYER";

/// Answers the loader's first call.
pub fn negotiate(interface: &mut loader::Negotiation) -> i32 {
    interface.accept(setup::instance::get_instance_proc_addr, setup::device::get_device_proc_addr).as_raw()
}

/// Takes a mark of the program's, unless the layer is turned off for this process.
///
/// # Safety
/// `name` is null or a terminated string.
pub unsafe fn mark(code: std::ffi::c_int, name: *const std::ffi::c_char) {
    static IS_OFF: std::sync::OnceLock<bool> = std::sync::OnceLock::new();
    if !IS_OFF.get_or_init(|| std::env::var_os(DISABLE_VARIABLE).is_some()) {
        // SAFETY: `name` is null or terminated, as this function requires.
        unsafe { gpuscope::backend::receive_mark(code, name) };
    }
}

/// Exports the entry points from a shared library.
#[macro_export]
macro_rules! export {
    () => {
        #[unsafe(no_mangle)]
        extern "system" fn gpuscope_negotiate_layer(interface: &mut $crate::loader::Negotiation) -> i32 {
            $crate::negotiate(interface)
        }

        #[unsafe(no_mangle)]
        unsafe extern "C" fn gpuscope_mark(code: std::ffi::c_int, name: *const std::ffi::c_char) {
            // SAFETY: `gpuscope_marks.h` asks for a name that is null or terminated.
            unsafe { $crate::mark(code, name) };
        }
    };
}
