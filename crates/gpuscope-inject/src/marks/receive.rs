//! Takes the calls of `gpuscope_marks.h` and of the Python module, in a program under `gpuscope record`.

use std::ffi::{CStr, c_char, c_int};

use gpuscope::backend::{readable, shield};

use super::python::Layout;
use super::scopes::{NO_SCOPE, Owner};
use crate::part::SwitchPosition;
use crate::session::{supervision, supervision_for_a_mark};
use crate::supervisor::Supervision;

// The codes of `gpuscope_mark` are compiled into programs, so they never change.
const BEGIN_SCOPE: c_int = 1;
const END_SCOPE: c_int = 2;
const END_STEP: c_int = 3;
const PAUSE: c_int = 4;
const RESUME: c_int = 5;

// Nor do those of `gpuscope_scope`, since a wheel can be recorded by another release.
const FOLLOW_PYTHON: c_int = 1;
const INNERMOST_OF_TASK: c_int = 2;
const BEGIN_FOR_TASK: c_int = 3;
const BEGIN_FOR_THREAD: c_int = 4;
const END_BY_ID: c_int = 5;

/// Once the session has started, this takes no lock and allocates nothing.
fn process() -> Option<&'static Supervision> {
    supervision().or_else(|| shield(supervision_for_a_mark)?)
}

/// # Safety
/// `name` is null or a terminated string.
unsafe fn begin_scope(process: &Supervision, name: *const c_char, owner: Owner) -> u64 {
    // SAFETY: a name that is not null is terminated, and is read only during this call.
    let name = if name.is_null() { c"" } else { unsafe { CStr::from_ptr(name) } };
    shield(|| process.scopes.begin(readable(name).as_deref().unwrap_or("(unnamed)"), owner)).unwrap_or(NO_SCOPE)
}

/// What the exported `gpuscope_mark` does. A code from a later header is ignored.
///
/// # Safety
/// `name` is null or a terminated string.
pub unsafe fn receive_mark(code: c_int, name: *const c_char) {
    let Some(process) = process() else { return };
    match code {
        // SAFETY: the name is null or terminated.
        BEGIN_SCOPE => _ = unsafe { begin_scope(process, name, Owner::Thread) },
        END_SCOPE => _ = shield(|| process.scopes.end_innermost()),
        END_STEP => process.posted.end_step(&process.recorder),
        PAUSE => process.posted.switch(&process.recorder, SwitchPosition::Paused),
        RESUME => process.posted.switch(&process.recorder, SwitchPosition::Recording),
        _ => {}
    }
}

/// What the exported `gpuscope_scope` does, which only the Python module calls. Returns an id, or else 0.
///
/// # Safety
/// `data` is null, or else what the code needs: a name, or the running interpreter's layout.
pub unsafe fn receive_scope_request(code: c_int, data: *const c_char, id: u64) -> u64 {
    let Some(process) = process() else { return NO_SCOPE };
    match code {
        FOLLOW_PYTHON => {
            // SAFETY: the module has checked the layout, and withdraws it from an exit handler of Python's.
            shield(|| unsafe { process.scopes.follow_python(data.cast::<Layout>().as_ref().copied()) });
        }
        INNERMOST_OF_TASK => {
            return shield(|| process.scopes.with_task(|_, task| task.last().copied())).flatten().unwrap_or(NO_SCOPE);
        }
        // SAFETY: the name is null or terminated.
        BEGIN_FOR_TASK => return unsafe { begin_scope(process, data, Owner::Task) },
        // SAFETY: the name is null or terminated.
        BEGIN_FOR_THREAD => return unsafe { begin_scope(process, data, Owner::Thread) },
        END_BY_ID => _ = shield(|| process.scopes.end(id)),
        _ => {}
    }
    NO_SCOPE
}
