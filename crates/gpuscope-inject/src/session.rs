//! The session of a program that `gpuscope record` started, shared by the libraries that are loaded into it.

use std::io::Write;
use std::path::Path;
use std::sync::atomic::AtomicPtr;
use std::sync::atomic::Ordering::{AcqRel, Acquire};
use std::sync::{Arc, Once, OnceLock};

use gpuscope::backend::{CaptureFile, Detail, NoteCode, Recorder, Supervisor, on_caught_panic, supervised_session};
use gpuscope::{Error, Session};

use crate::environment::{self, CAPTURE_VARIABLE};
use crate::part::gate::Gate;
use crate::supervisor::{Opening, Supervision};

/// One process's part in a recording.
struct Injected {
    process: u32,
    /// `None` if the process is not being recorded, or cannot be.
    recording: OnceLock<Option<StartedSession>>,
}

struct StartedSession {
    session: Session,
    supervision: &'static Supervision,
}

/// Replaced without a lock after a fork, since another thread may have held any lock then. Never freed.
static CURRENT: AtomicPtr<Injected> = AtomicPtr::new(std::ptr::null_mut());

impl Injected {
    fn of_this_process() -> &'static Self {
        let process = std::process::id();
        loop {
            let seen = CURRENT.load(Acquire);
            // SAFETY: the pointer is null or comes from a box that is never freed.
            if let Some(current) = unsafe { seen.as_ref() }.filter(|current| current.process == process) {
                return current;
            }
            let fresh = Box::into_raw(Box::new(Self { process, recording: OnceLock::new() }));
            let _ = CURRENT.compare_exchange(seen, fresh, AcqRel, Acquire);
        }
    }
}

/// This process's session, started at the first call. `None` if the process is not being recorded, or cannot be.
pub fn session() -> Option<&'static Session> {
    Some(&started(Opening::AtOnce)?.session)
}

/// Starts the session of a process that may never use a GPU.
pub(crate) fn supervision_for_a_mark() -> Option<&'static Supervision> {
    Some(started(Opening::WithFirstDevice)?.supervision)
}

/// `None` unless the session has started.
pub(crate) fn supervision() -> Option<&'static Supervision> {
    Some(running()?.supervision)
}

fn started(opening: Opening) -> Option<&'static StartedSession> {
    Injected::of_this_process().recording.get_or_init(|| start(opening)).as_ref()
}

fn running() -> Option<&'static StartedSession> {
    Injected::of_this_process().recording.get()?.as_ref()
}

fn start(opening: Opening) -> Option<StartedSession> {
    let path = std::env::var_os(CAPTURE_VARIABLE)?;
    if CaptureFile::was_stopped(Path::new(&path)) {
        return None;
    }
    let mut supervision = None;
    let session = open_capture(Path::new(&path)).and_then(|file| {
        supervised_session(environment::counter_sets(), file, |recorder| {
            *supervision.insert(supervise(recorder, opening))
        })
    });
    static AT_EXIT: Once = Once::new();
    AT_EXIT.call_once(finish_at_exit);
    on_caught_panic(note_panic);
    if let Err(error) = &session {
        complain(&format_args!("this process runs unmeasured: {}", explain(error)));
    }
    Some(StartedSession { session: session.ok()?, supervision: supervision? })
}

fn supervise(recorder: &Arc<Recorder>, opening: Opening) -> &'static Supervision {
    if environment::detail() >= Some(Detail::Dispatches) {
        recorder.mark_per_dispatch();
    }
    if let Ok(cores) = std::thread::available_parallelism() {
        recorder.set_cores(cores.get() as u32);
    }
    let gate = Gate::new(environment::window(), environment::switch());
    let supervision = Box::leak(Box::new(Supervision::new(recorder.clone(), gate, opening, finish_at_exit)));
    supervision.follow_window();
    supervision
}

fn open_capture(path: &Path) -> Result<CaptureFile, Error> {
    #[cfg(unix)]
    if let Some(file) = crate::inherited::find(environment::CAPTURE_DESCRIPTOR_VARIABLE) {
        return Ok(CaptureFile::adopt(file, path));
    }
    CaptureFile::join(path)
}

fn explain(error: &Error) -> String {
    // A file's permissions give EACCES; a sandbox gives this.
    const EPERM: i32 = 1;
    match error {
        Error::Create { path, cause, .. } if cause.raw_os_error() == Some(EPERM) => format!(
            "a sandbox keeps it from opening {}, and it inherited no descriptor of that file. Record it directly, or \
             through a launcher that leaves descriptors open",
            path.display()
        ),
        _ => error.to_string(),
    }
}

/// Has the session closed when the process exits. Handlers run in reverse order, so calling this again after a driver
/// has loaded puts gpuscope's ahead of that driver's clean-up.
pub fn finish_at_exit() {
    #[cfg(unix)]
    {
        extern "C" fn finish() {
            gpuscope::backend::guard(wind_up);
        }
        // SAFETY: `finish` does not unwind, and the libraries that hold it are never unloaded.
        unsafe { libc::atexit(finish) };
    }
}

#[cfg(unix)]
fn wind_up() {
    let Some(StartedSession { session, supervision }) = running() else { return };
    if !supervision.begin_exit() {
        return;
    }
    match gpuscope::backend::wind_up(session) {
        Some(Ok(())) => {}
        Some(Err(error)) => complain(&error),
        None => complain(&"the capture could not be closed in time, so its end is missing"),
    }
}

/// Writes to standard error, where `eprintln!` would panic if that is closed.
fn complain(message: &dyn std::fmt::Display) {
    let _ = writeln!(std::io::stderr(), "gpuscope: {message}");
}

#[cold]
fn note_panic() {
    if let Some(StartedSession { session, .. }) = running() {
        session.recorder().note(
            NoteCode::InternalError,
            "gpuscope met an internal error, so some work may be missing. Please report it.",
        );
    }
}
