//! The session of a program that `gpuscope record` started, shared by the libraries that are loaded into it.

use std::io::{self, Write};
use std::path::Path;
use std::sync::atomic::AtomicPtr;
use std::sync::atomic::Ordering::{AcqRel, Acquire};
use std::sync::{Arc, Once, OnceLock};

use gpuscope::Session;
use gpuscope::backend::{
    CaptureFile, Detail, NoteCode, Recorder, Supervisor, on_caught_panic, program_name, supervised_session,
};

use crate::ancestors::ancestors;
use crate::environment::{self, CAPTURE_VARIABLE};
use crate::notices;
use crate::part::gate::Gate;
use crate::shaders::Shaders;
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
    shaders: OnceLock<Shaders>,
}

/// Replaced without a lock after a fork, since another thread may have held any lock then. Never freed.
static CURRENT: AtomicPtr<Injected> = AtomicPtr::new(std::ptr::null_mut());

impl Injected {
    fn current() -> Option<&'static Self> {
        // SAFETY: the pointer is null or comes from a box that is never freed.
        unsafe { CURRENT.load(Acquire).as_ref() }.filter(|current| current.process == std::process::id())
    }

    fn of_this_process() -> &'static Self {
        loop {
            let seen = CURRENT.load(Acquire);
            if let Some(current) = Self::current() {
                return current;
            }
            let fresh = Box::into_raw(Box::new(Self { process: std::process::id(), recording: OnceLock::new() }));
            let _ = CURRENT.compare_exchange(seen, fresh, AcqRel, Acquire);
        }
    }
}

/// This process's session, started at the first call. `None` if the process is not being recorded, or cannot be.
pub fn session() -> Option<&'static Session> {
    Some(&started(Opening::AtOnce)?.session)
}

/// Where this process's shaders go. `None` as for [`session`].
pub fn kept_shaders() -> Option<&'static Shaders> {
    let started = started(Opening::AtOnce)?;
    Some(started.shaders.get_or_init(|| Shaders::new(started.session.recorder())))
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

/// Takes no lock and allocates nothing.
fn running() -> Option<&'static StartedSession> {
    Injected::current()?.recording.get()?.as_ref()
}

fn start(opening: Opening) -> Option<StartedSession> {
    let path = std::env::var_os(CAPTURE_VARIABLE)?;
    if CaptureFile::was_stopped(Path::new(&path)) {
        return None;
    }
    let mut supervision = None;
    let session = open_capture(Path::new(&path)).map_err(|cause| explain(&cause)).and_then(|file| {
        supervised_session(environment::counter_sets(), file, |recorder| {
            *supervision.insert(supervise(recorder, opening))
        })
        .map_err(|_| "it could not start a thread to write the capture".into())
    });
    static AT_EXIT: Once = Once::new();
    AT_EXIT.call_once(finish_at_exit);
    on_caught_panic(note_panic);
    if let Err(cause) = &session {
        complain(&format_args!("this process runs unmeasured: {cause}"));
        notices::send(NoteCode::Unmeasured, &format!("{} ran unmeasured: {cause}.", program_name()));
    }
    Some(StartedSession { session: session.ok()?, supervision: supervision?, shaders: OnceLock::new() })
}

fn supervise(recorder: &Arc<Recorder>, opening: Opening) -> &'static Supervision {
    if environment::detail() >= Some(Detail::Dispatches) {
        recorder.mark_per_dispatch();
    }
    if let Ok(cores) = std::thread::available_parallelism() {
        recorder.set_cores(cores.get() as u32);
    }
    recorder.set_ancestors(ancestors());
    let gate = Gate::new(environment::window(), environment::switch());
    let supervision = Box::leak(Box::new(Supervision::new(recorder.clone(), gate, opening, finish_at_exit)));
    supervision.follow_window();
    supervision
}

#[cfg(unix)]
fn open_capture(path: &Path) -> io::Result<CaptureFile> {
    use crate::environment::{CAPTURE_DESCRIPTOR_VARIABLE, RECORDER_VARIABLE};

    let (number, identity) = crate::inherited::described(CAPTURE_DESCRIPTOR_VARIABLE).unzip();
    let recorder = std::env::var(RECORDER_VARIABLE).ok();
    let spare_path = recorder.zip(number).map(|(recorder, number)| format!("/proc/{recorder}/fd/{number}").into());
    match crate::inherited::find(CAPTURE_DESCRIPTOR_VARIABLE) {
        Some(file) => Ok(CaptureFile::adopt(file, path, spare_path)),
        None => CaptureFile::join(path, spare_path, identity),
    }
}

#[cfg(not(unix))]
fn open_capture(path: &Path) -> io::Result<CaptureFile> {
    CaptureFile::join(path, None, None)
}

fn explain(cause: &io::Error) -> String {
    // A file's permissions give EACCES; a sandbox gives this.
    const EPERM: i32 = 1;
    let obstacle = if cause.raw_os_error() == Some(EPERM) {
        "a sandbox keeps it from opening the capture".into()
    } else {
        format!("it cannot open the capture ({cause})")
    };
    format!(
        "{obstacle}, and it inherited no descriptor of that file. Record it directly, or through a launcher that leaves \
         descriptors open"
    )
}

/// Has the session closed when the process exits. Handlers run in reverse order, so calling this again after a driver
/// has loaded puts gpuscope's ahead of that driver's clean-up.
pub fn finish_at_exit() {
    #[cfg(unix)]
    {
        extern "C" fn finish() {
            // Not under `guard`, which would hide that `exit` has interrupted the profiler's own work.
            let _ = std::panic::catch_unwind(wind_up);
        }
        // SAFETY: `finish` does not unwind, and the libraries that hold it are never unloaded.
        unsafe { libc::atexit(finish) };
    }
}

#[cfg(unix)]
fn wind_up() {
    let Some(StartedSession { session, supervision, .. }) = running() else { return };
    if !supervision.begin_exit() {
        return;
    }
    match gpuscope::backend::wind_up(session) {
        Some(Ok(())) => {}
        Some(Err(error)) => {
            complain(&error);
            if let gpuscope::Error::Write { cause, .. } = error {
                notices::send(NoteCode::WriteFailed, &format!("Writing the capture failed: {cause}."));
            }
        }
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
