//! Declares hooks that have their function's signature.

use ash::vk;
use gpuscope::backend::{guard, shield};

/// What a hook returns.
pub trait Outcome: Copy {
    /// For a call on a device or function that does not exist.
    const UNAVAILABLE: Self;
}

impl Outcome for () {
    const UNAVAILABLE: Self = ();
}

impl Outcome for vk::Result {
    const UNAVAILABLE: Self = Self::ERROR_UNKNOWN;
}

/// Takes the layer's step, and then makes the program's call.
pub fn before<R: Outcome>(call: impl FnOnce() -> R, step: impl FnOnce()) -> R {
    guard(step);
    call()
}

/// Makes the program's call, and then takes the layer's step.
pub fn after<R: Outcome>(call: impl FnOnce() -> R, step: impl FnOnce(R)) -> R {
    let result = call();
    guard(|| step(result));
    result
}

/// Like [`after`], for a step that takes locks which the writer needs.
pub fn shielded_after<R: Outcome>(call: impl FnOnce() -> R, step: impl FnOnce(R)) -> R {
    let result = call();
    shield(|| step(result));
    result
}

pub fn on_success(call: impl FnOnce() -> vk::Result, step: impl FnOnce()) -> vk::Result {
    after(call, |result| {
        if result == vk::Result::SUCCESS {
            step();
        }
    })
}

/// Each entry gives the names of a function, its parameters, and an expression in which `$tracker` is the device's
/// state, `$call` makes the program's own call, `$next` is the next layer's function and `$hook` says which hook it is.
macro_rules! hooks {
    ($tracker:ident $call:ident $next:ident $hook:ident; $([$($name:ident)+] $parameters:tt -> $output:ty = $body:expr;)*) => {
        #[allow(non_camel_case_types, clippy::enum_variant_names)]
        enum Index { $($($name,)+)* }

        /// The functions that have a hook here.
        pub const NAMES: &[&std::ffi::CStr] = &[$($(
            match std::ffi::CStr::from_bytes_with_nul(concat!(stringify!($name), "\0").as_bytes()) {
                Ok(name) => name,
                Err(_) => unreachable!(),
            },
        )+)*];

        /// The hook for a function, if there is one.
        pub fn find(name: &std::ffi::CStr) -> ash::vk::PFN_vkVoidFunction {
            let index = NAMES.iter().position(|known| *known == name)?;
            let hook = [$($($name as *const (),)+)*][index];
            // SAFETY: the loader casts it back to the signature of this name.
            Some(unsafe { $crate::loader::cast_function(hook) })
        }

        $($(hooks!(@one $tracker $call $next $hook $name $parameters $output, $body);)+)*
    };
    (@one $tracker:ident $call:ident $next:ident $hook:ident $name:ident
        ($first:ident: $first_type:ty $(, $parameter:ident: $type:ty)*) $output:ty, $body:expr) => {
        #[allow(non_snake_case, clippy::unused_unit)]
        unsafe extern "system-unwind" fn $name($first: $first_type $(, $parameter: $type)*) -> $output {
            let _boundary = gpuscope::backend::HookBoundary;
            // SAFETY: the first parameter of a device function is a live dispatchable object.
            let Some(device) = (unsafe { $crate::registered::DEVICES.get($first) }) else { return $crate::intercept::hook_macro::Outcome::UNAVAILABLE };
            let Some(next) = device.next[Index::$name as usize] else { return $crate::intercept::hook_macro::Outcome::UNAVAILABLE };
            // SAFETY: the next layer gave this function for this name.
            let $next: unsafe extern "system-unwind" fn($first_type $(, $type)*) -> $output = unsafe { $crate::loader::cast_function(next) };
            // SAFETY: these are the program's own arguments.
            let $call = || unsafe { $next($first $(, $parameter)*) };
            let Some($tracker) = &device.tracker else { return $call() };
            let $hook = $crate::host::host_calls::Hook(Index::$name as usize);
            #[allow(unused_variables, reason = "some hooks call the next layer with other arguments")]
            let $call = || $tracker.host.time_if_driver_call($hook, $call);
            $body
        }
    };
}

pub(crate) use hooks;
