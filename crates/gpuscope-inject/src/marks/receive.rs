//! Takes the calls of `gpuscope_marks.h` and of the Python module, in a program under `gpuscope record`.

use std::ffi::{CStr, c_char, c_int};

use gpuscope::backend::{NoteCode, Supervisor, add_marked_scope, guard, readable};
use gpuscope::clock::CpuTime;

use super::scopes::{Beginning, Ended};
use crate::part::SwitchPosition;
use crate::session::supervision_for_a_mark;
use crate::supervisor::Supervision;

// The codes of `gpuscope_mark` are compiled into programs, so they never change.
const BEGIN_SCOPE: c_int = 1;
const END_SCOPE: c_int = 2;
const END_STEP: c_int = 3;
const PAUSE: c_int = 4;
const RESUME: c_int = 5;

/// What the exported `gpuscope_mark` does. A code from a later header is ignored.
///
/// # Safety
/// `name` is null or a terminated string.
pub unsafe fn receive_mark(code: c_int, name: *const c_char) {
    // SAFETY: a name that is not null is terminated, and is read only during this call.
    let name = if name.is_null() { c"" } else { unsafe { CStr::from_ptr(name) } };
    guard(|| {
        let Some(process) = supervision_for_a_mark() else { return };
        match code {
            BEGIN_SCOPE => begin_scope(process, readable(name).as_deref().unwrap_or("(unnamed)")),
            END_SCOPE => end_scope(process),
            END_STEP => process.recorder.end_step(),
            PAUSE => set_position(process, SwitchPosition::Paused),
            RESUME => set_position(process, SwitchPosition::Recording),
            _ => {}
        }
    });
}

/// A scope that begins during a pause still names the work after it.
fn begin_scope(process: &Supervision, name: &str) {
    let recorder = &process.recorder;
    let beginning = Beginning { time: CpuTime::now(), frame: recorder.frame(), was_recording: recorder.is_enabled() };
    process.scopes.begin(recorder.labels(), name, beginning);
}

fn end_scope(process: &Supervision) {
    let recorder = &process.recorder;
    match process.scopes.end() {
        Ended::Scope(label, beginning) if beginning.was_recording || recorder.is_enabled() => {
            add_marked_scope(recorder, label, beginning.frame, beginning.time);
        }
        Ended::Scope(..) => {}
        Ended::Untracked => recorder.count_dropped(1),
        Ended::Nothing => recorder.note(
            NoteCode::Misuse,
            "The program ended a scope on a thread that had none open. End each on the thread that began it.",
        ),
    }
}

fn set_position(process: &Supervision, position: SwitchPosition) {
    // A command from outside that came earlier must not count as later.
    process.gate.read_switch();
    process.gate.set_by_program(position);
    process.follow_window();
}
