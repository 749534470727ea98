//! The Vulkan layer that `gpuscope record` loads into a program. Internal to gpuscope: it has no stable interface.
//!
//! Every hook calls the next layer exactly once, and runs its own part under [`gpuscope::backend::guard`] or
//! [`gpuscope::backend::shield`]. Exceptions and the end of a thread unwind through it.
#![doc(hidden)]

mod host;
mod intercept;
pub mod loader;
mod objects;
mod recording;
mod registered;
pub mod roles;
mod setup;
mod shaders;
mod tracker;

pub use gpuscope_inject::export_marks;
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

/// Whether the program's marks count. They do unless the layer is turned off for this process.
pub fn takes_marks() -> bool {
    static IS_OFF: std::sync::OnceLock<bool> = std::sync::OnceLock::new();
    !IS_OFF.get_or_init(|| std::env::var_os(DISABLE_VARIABLE).is_some())
}

/// Exports the entry points from a shared library.
#[macro_export]
macro_rules! export {
    () => {
        #[unsafe(no_mangle)]
        extern "system" fn gpuscope_negotiate_layer(interface: &mut $crate::loader::Negotiation) -> i32 {
            $crate::negotiate(interface)
        }

        $crate::export_marks!($crate::takes_marks);
    };
}
