//! Sessions and their frames.

use std::ffi::{CStr, OsStr};
use std::os::unix::ffi::OsStrExt;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use gpuscope::Session;
use gpuscope::counters::CounterSet;

use crate::arguments::{Growable, not_null, unknown_setting};
use crate::failure::{Failure, answer};
use crate::handles::HandleTable;
use crate::types::{GpuscopeResult, GpuscopeSession, GpuscopeSessionOptions};

pub static SESSIONS: HandleTable<OpenSession> = HandleTable::new("gpuscope_session_create");

pub struct OpenSession {
    pub session: Session,
    pub keeps_results: bool,
    is_finished: AtomicBool,
}

impl OpenSession {
    pub fn require_unfinished(&self) -> Result<(), Failure> {
        if self.is_finished.load(Relaxed) {
            return Err(Failure::out_of_order("the session has been finished. Create a new one"));
        }
        Ok(())
    }

    fn finish(&self) -> Result<(), Failure> {
        self.is_finished.store(true, Relaxed);
        Ok(self.session.finish()?)
    }
}

/// Starts a session.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn gpuscope_session_create(
    options: *const GpuscopeSessionOptions,
    session: *mut GpuscopeSession,
) -> GpuscopeResult {
    answer(|| {
        let output = not_null(session, "session")?;
        // SAFETY: `options` is null or has the size that it says.
        let options = unsafe { Growable::new(options, "options") }?.read()?;
        if options.reserved != [0; 5] {
            return Err(unknown_setting());
        }
        let keeps_results = options.keep_results || options.path.is_null();
        let mut builder = Session::builder().in_process(keeps_results);
        if !options.path.is_null() {
            // SAFETY: a path that is not null is terminated.
            builder = builder.file(OsStr::from_bytes(unsafe { CStr::from_ptr(options.path) }.to_bytes()));
        }
        if options.statistics {
            builder = builder.counters([CounterSet::Statistic]);
        }
        if options.stage_utilization {
            builder = builder.counters([CounterSet::StageUtilization]);
        }
        let handle = SESSIONS.add(OpenSession { session: builder.build()?, keeps_results, is_finished: false.into() });
        // SAFETY: `session` is not null, and so may be written.
        unsafe { output.write(GpuscopeSession { handle }) };
        Ok(())
    })
}

/// Turns measuring off or on, for recordings that begin from now on. All calls stay allowed.
#[unsafe(no_mangle)]
pub extern "C" fn gpuscope_session_set_enabled(session: GpuscopeSession, enabled: bool) -> GpuscopeResult {
    answer(|| {
        let open = SESSIONS.get(session.handle)?;
        open.require_unfinished()?;
        open.session.set_enabled(enabled);
        Ok(())
    })
}

/// Ends a frame. A program without frames never calls it.
#[unsafe(no_mangle)]
pub extern "C" fn gpuscope_session_end_frame(session: GpuscopeSession) -> GpuscopeResult {
    answer(|| {
        let open = SESSIONS.get(session.handle)?;
        open.require_unfinished()?;
        open.session.end_frame();
        Ok(())
    })
}

/// Ends the measuring and closes the capture; the last results can then be read. Work that is still on the GPU becomes
/// `incomplete`, so wait for it first. The session is finished even if the capture is not whole.
#[unsafe(no_mangle)]
pub extern "C" fn gpuscope_session_finish(session: GpuscopeSession) -> GpuscopeResult {
    answer(|| SESSIONS.get(session.handle)?.finish())
}

/// Finishes the session, if that has not been done, and frees it. Its profilers stay valid and measure nothing. The
/// session is freed even if the capture is not whole.
#[unsafe(no_mangle)]
pub extern "C" fn gpuscope_session_destroy(session: GpuscopeSession) -> GpuscopeResult {
    answer(|| SESSIONS.remove(session.handle)?.finish())
}
