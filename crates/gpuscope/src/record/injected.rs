//! The session of a program that `gpuscope record` started, shared by the libraries that are loaded into it.

use std::io::Write;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::Path;
use std::sync::atomic::AtomicPtr;
use std::sync::atomic::Ordering::{AcqRel, Acquire};
use std::sync::{Once, OnceLock};

use super::detail::Detail;
use super::gate::Switch;
use super::window::Window;
use super::writer::Opening;
use crate::capture::CaptureFile;
use crate::counters::CounterSet;
use crate::raw::note::NoteCode;
use crate::{Error, Session, platform};

/// The path of the capture to append to.
pub const CAPTURE_VARIABLE: &str = "GPUSCOPE_CAPTURE";
/// The capture as an inherited descriptor, for programs that may not open it.
pub const CAPTURE_DESCRIPTOR_VARIABLE: &str = "GPUSCOPE_CAPTURE_DESCRIPTOR";
/// Counter set names, separated by commas.
pub const COUNTERS_VARIABLE: &str = "GPUSCOPE_COUNTERS";
/// The name of a [`Detail`]. Without it, each API has its own default.
pub const DETAIL_VARIABLE: &str = "GPUSCOPE_DETAIL";
/// A [`Window`]. Without it, the whole run is recorded.
pub const WINDOW_VARIABLE: &str = "GPUSCOPE_WINDOW";
/// The path of a file whose length is odd while the recording is paused. It grows with each command.
pub const SWITCH_VARIABLE: &str = "GPUSCOPE_SWITCH";
/// That file as an inherited descriptor.
pub const SWITCH_DESCRIPTOR_VARIABLE: &str = "GPUSCOPE_SWITCH_DESCRIPTOR";

/// The path of the library that takes a program's marks. Released headers and wheels know this name.
pub const LIBRARY_VARIABLE: &str = "GPUSCOPE_LIBRARY";

/// What `gpuscope record --detail` asked for.
pub fn detail() -> Option<Detail> {
    static DETAIL: OnceLock<Option<Detail>> = OnceLock::new();
    *DETAIL.get_or_init(|| Detail::from_name(&std::env::var(DETAIL_VARIABLE).ok()?))
}

/// One process's part in a recording.
pub struct Injected {
    process: u32,
    session: OnceLock<Option<Session>>,
}

/// Replaced without a lock after a fork, since another thread may have held any lock then. Never freed.
static CURRENT: AtomicPtr<Injected> = AtomicPtr::new(std::ptr::null_mut());

impl Injected {
    fn of_this_process() -> &'static Self {
        let process = platform::process_id();
        loop {
            let seen = CURRENT.load(Acquire);
            // SAFETY: the pointer is null or comes from a box that is never freed.
            if let Some(current) = unsafe { seen.as_ref() }.filter(|current| current.process == process) {
                return current;
            }
            let fresh = Box::into_raw(Box::new(Self { process, session: OnceLock::new() }));
            let _ = CURRENT.compare_exchange(seen, fresh, AcqRel, Acquire);
        }
    }

    /// This process's session, started at the first call. `None` if it is not being recorded or cannot be.
    pub fn session() -> Option<&'static Session> {
        Self::of_this_process().session.get_or_init(|| start(Opening::AtOnce)).as_ref()
    }

    /// The same, for a process that may never use a GPU.
    pub(super) fn session_for_a_mark() -> Option<&'static Session> {
        Self::of_this_process().session.get_or_init(|| start(Opening::WithFirstDevice)).as_ref()
    }
}

fn start(opening: Opening) -> Option<Session> {
    let path = std::env::var_os(CAPTURE_VARIABLE)?;
    if CaptureFile::was_stopped(Path::new(&path)) {
        return None;
    }
    let sets = std::env::var(COUNTERS_VARIABLE).unwrap_or_default();
    let builder = Session::builder().in_process(false).counters(sets.split(',').filter_map(CounterSet::from_name));
    let session = open_capture(Path::new(&path)).and_then(|file| builder.build_on(Some(file), opening));
    if let Ok(session) = &session {
        session.recorder().renew_exit_handler.get_or_init(|| finish_at_exit);
        let window = std::env::var(WINDOW_VARIABLE).ok().and_then(|text| Window::decode(&text));
        let switch = Switch {
            path: std::env::var_os(SWITCH_VARIABLE).unwrap_or_default().into(),
            descriptor: std::env::var(SWITCH_DESCRIPTOR_VARIABLE).ok(),
        };
        session.recorder().gate.control_by(window.unwrap_or(Window::ALL), switch);
        session.recorder().follow_window();
        if detail() >= Some(Detail::Dispatches) {
            session.recorder().mark_per_dispatch();
        }
    }
    static AT_EXIT: Once = Once::new();
    AT_EXIT.call_once(finish_at_exit);
    if let Err(error) = &session {
        complain(&format_args!("this process runs unmeasured: {}", explain(error)));
    }
    session.ok()
}

fn open_capture(path: &Path) -> Result<CaptureFile, Error> {
    #[cfg(unix)]
    if let Some(file) = super::inherited::find(CAPTURE_DESCRIPTOR_VARIABLE) {
        return Ok(CaptureFile::adopt(file, path));
    }
    CaptureFile::join(path)
}

fn explain(error: &Error) -> String {
    // A file's permissions give EACCES; a sandbox gives this.
    const EPERM: i32 = 1;
    match error {
        Error::Create { path, cause } if cause.raw_os_error() == Some(EPERM) => format!(
            "a sandbox keeps it from opening {}, and it inherited no descriptor of that file. Record it directly, or \
             through a launcher that leaves descriptors open",
            path.display()
        ),
        _ => error.to_string(),
    }
}

/// Has the session closed when the process exits. Handlers run in reverse order, so calling this again after a driver
/// has loaded puts ours ahead of that driver's clean-up.
pub fn finish_at_exit() {
    #[cfg(unix)]
    {
        extern "C" fn finish() {
            guard(wind_up);
        }
        // SAFETY: `finish` does not unwind, and the libraries that hold it are never unloaded.
        unsafe { libc::atexit(finish) };
    }
}

#[cfg(unix)]
fn wind_up() {
    let Some(Some(session)) = Injected::of_this_process().session.get() else { return };
    let has_run = session.recorder().exiting_thread.swap(super::threads::thread_id(), AcqRel) != 0;
    if has_run {
        return;
    }
    let Some(writer) = session.writer() else { return };
    match writer.wind_up() {
        Some(Ok(())) => {}
        Some(Err(error)) => complain(&error),
        None => complain(&"the capture could not be closed in time, so its end is missing"),
    }
}

/// Writes to standard error, where `eprintln!` would panic if that is closed.
pub fn complain(message: &dyn std::fmt::Display) {
    let _ = writeln!(std::io::stderr(), "gpuscope: {message}");
}

/// Runs the profiler's own part of a foreign call. A panic gives `None`, and never reaches the program.
#[inline]
pub fn guard<T>(work: impl FnOnce() -> T) -> Option<T> {
    let result = catch_unwind(AssertUnwindSafe(work));
    if result.is_err() {
        note_panic();
    }
    result.ok()
}

#[cold]
fn note_panic() {
    if let Some(Some(session)) = Injected::of_this_process().session.get() {
        session.recorder().note(
            NoteCode::InternalError,
            "gpuscope met an internal error, so some work may be missing. Please report it.",
        );
    }
}
