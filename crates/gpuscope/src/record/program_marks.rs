//! Takes the calls of `gpuscope_marks.h` and of the Python module, in a program under `gpuscope record`.

use std::ffi::{CStr, c_char, c_int};
use std::sync::Arc;

use super::cpu::add_marked_scope;
use super::injected::{Injected, guard};
use super::program_scopes::{Beginning, Ended};
use super::recorder::Recorder;
use super::text::readable;
use super::window::Position;
use crate::clock::CpuTime;
use crate::raw::note::NoteCode;

// These are compiled into programs, so they never change.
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
        let Some(session) = Injected::session_for_a_mark() else { return };
        let recorder = session.recorder();
        match code {
            BEGIN_SCOPE => begin_scope(recorder, readable(name).as_deref().unwrap_or("(unnamed)")),
            END_SCOPE => end_scope(recorder),
            END_STEP => recorder.end_step(),
            PAUSE => set_position(recorder, Position::Paused),
            RESUME => set_position(recorder, Position::Recording),
            _ => {}
        }
    });
}

/// A scope that begins during a pause still names the work after it.
fn begin_scope(recorder: &Recorder, name: &str) {
    let beginning = Beginning { time: CpuTime::now(), frame: recorder.frame(), was_recording: recorder.is_enabled() };
    recorder.program_scopes.begin(recorder.labels(), name, beginning);
}

fn end_scope(recorder: &Arc<Recorder>) {
    match recorder.program_scopes.end() {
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

fn set_position(recorder: &Recorder, position: Position) {
    // A command from outside that came earlier must not count as later.
    recorder.gate.read_switch();
    recorder.gate.set_by_program(position);
    recorder.follow_window();
}
