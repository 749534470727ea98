//! The scopes, steps and pauses that a recorded program marks.

mod mailbox;
pub(crate) mod marked;
pub(crate) mod posted;
mod python;
mod receive;
mod scopes;

pub use receive::{receive_mark, receive_scope_request};

/// Exports `gpuscope_mark` and `gpuscope_scope` from a shared library. Marks are ignored unless `$is_on`, a closure,
/// returns true. A signal that was held back can end the thread inside either.
#[macro_export]
macro_rules! export_marks {
    ($is_on:expr) => {
        #[unsafe(no_mangle)]
        unsafe extern "C-unwind" fn gpuscope_mark(code: std::ffi::c_int, name: *const std::ffi::c_char) {
            let (is_on, _boundary): (fn() -> bool, _) = ($is_on, $crate::HookBoundary);
            if is_on() {
                // SAFETY: `gpuscope_marks.h` asks for a name that is null or terminated.
                unsafe { $crate::marks::receive_mark(code, name) };
            }
        }

        #[unsafe(no_mangle)]
        unsafe extern "C-unwind" fn gpuscope_scope(
            code: std::ffi::c_int,
            data: *const std::ffi::c_char,
            id: u64,
        ) -> u64 {
            let (is_on, _boundary): (fn() -> bool, _) = ($is_on, $crate::HookBoundary);
            // SAFETY: only the Python module calls this, with the data that each code needs.
            if is_on() { unsafe { $crate::marks::receive_scope_request(code, data, id) } } else { 0 }
        }
    };
}
