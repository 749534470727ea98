//! The handle that a program holds.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::cpu::spans::CpuScope;
use super::output::handoff::AfterFlush;
use super::output::writer::Writer;
use super::recorder::{Outputs, Recorder};
use super::supervisor::Supervisor;
use crate::capture::CaptureFile;
use crate::clock::CpuTime;
use crate::counters::{CounterSet, DeviceInfo};
use crate::system::platform;
use crate::{Error, Health, Span};

/// One recording: its names, frames and results, shared by any number of devices and threads.
///
/// Clones refer to the same recording. Dropping the last one, or calling [`Self::finish`], closes the capture.
#[derive(Clone)]
pub struct Session {
    recorder: Arc<Recorder>,
    closer: Arc<Closer>,
}

struct Closer {
    recorder: Arc<Recorder>,
    writer: Option<Writer>,
}

impl Closer {
    /// A forked child has no writer thread, and the capture belongs to its parent.
    fn own_writer(&self) -> Option<&Writer> {
        self.writer.as_ref().filter(|_| platform::process_id() == self.recorder.process)
    }

    fn close(&self) -> Result<(), Error> {
        self.recorder.disable_at_end();
        if platform::process_id() == self.recorder.process {
            self.recorder.poll();
            self.recorder.abandon();
        }
        self.own_writer().map_or(Ok(()), |writer| writer.flush(AfterFlush::Stop))
    }
}

impl Drop for Closer {
    fn drop(&mut self) {
        // `Session::finish` is the way to hear of an error.
        let _ = self.close();
    }
}

impl Session {
    /// A session whose results stay in the process, for [`Self::for_each_finished`].
    pub fn new() -> Self {
        let outputs = Outputs { in_process: true, to_file: false };
        Self::assemble(Arc::new(Recorder::new(vec![CounterSet::Timestamp], outputs)), None)
    }

    /// A session that writes a capture to `path`, replacing any file there.
    pub fn to_file(path: impl AsRef<Path>) -> Result<Self, Error> {
        Self::builder().file(path).in_process(false).build()
    }

    /// For more counters, or for results both in the process and in a file.
    pub fn builder() -> SessionBuilder {
        SessionBuilder { path: None, in_process: true, counter_sets: vec![CounterSet::Timestamp] }
    }

    fn assemble(recorder: Arc<Recorder>, writer: Option<Writer>) -> Self {
        Self { recorder: recorder.clone(), closer: Arc::new(Closer { recorder, writer }) }
    }

    fn writer(&self) -> Option<&Writer> {
        self.closer.own_writer()
    }

    /// Starts a span on this thread, inside any that are already open on it.
    #[inline]
    pub fn cpu_scope(&self, name: &str) -> CpuScope<'_> {
        CpuScope::new(&self.recorder, name)
    }

    /// Ends a frame. Optional: a program without frames never calls it.
    pub fn end_frame(&self) {
        self.recorder.end_frame_at(CpuTime::now());
    }

    /// Turns measuring off or on. Work that is already being measured is finished. A report takes the time in between
    /// for neither idle time nor a stutter.
    pub fn set_enabled(&self, enabled: bool) {
        self.recorder.set_enabled_at(enabled, CpuTime::now());
    }

    /// Whether new work is measured.
    pub fn is_enabled(&self) -> bool {
        self.recorder.is_enabled()
    }

    /// Visits each span that has finished since the last call. Never waits for the GPU.
    ///
    /// About 130,000 unread spans are kept; older ones are dropped and counted in [`Health::unread_spans`]. A session
    /// from [`Self::to_file`] keeps none.
    pub fn for_each_finished(&self, visit: impl FnMut(&Span<'_>)) {
        self.recorder.read_finished(visit);
    }

    /// What each profiler's device can measure, for the first 256. [`Span::device`] is an index into this.
    pub fn devices(&self) -> Vec<DeviceInfo> {
        self.recorder.catalog.lock().devices()
    }

    /// What has been lost so far, and why anything is not measured.
    pub fn health(&self) -> Health {
        Health { notes: self.recorder.catalog.lock().notes().to_vec(), ..self.recorder.losses() }
    }

    /// Ends the recording for every clone, and says whether the whole capture was written.
    ///
    /// Work still on the GPU becomes [`Status::Incomplete`](crate::Status::Incomplete), so wait for the GPU first.
    /// Waits at most two seconds for the disk.
    pub fn finish(&self) -> Result<(), Error> {
        self.closer.close()
    }

    #[doc(hidden)]
    #[inline]
    pub fn recorder(&self) -> &Arc<Recorder> {
        &self.recorder
    }

    /// Writes all that has finished. More is to come.
    #[doc(hidden)]
    pub fn checkpoint(&self) -> Result<(), Error> {
        self.checkpoint_with(Devices::InUse)
    }

    /// Writes all that has finished.
    #[doc(hidden)]
    pub fn checkpoint_with(&self, devices: Devices) -> Result<(), Error> {
        let Some(writer) = self.writer() else { return Ok(()) };
        self.recorder.poll();
        writer.set_settled(devices == Devices::AllDestroyed);
        writer.flush(AfterFlush::Continue)
    }
}

/// What a process has left at a checkpoint.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Devices {
    /// If the capture ends here, it was cut off.
    InUse,
    /// The capture counts as whole should nothing more be written.
    AllDestroyed,
}

impl Default for Session {
    fn default() -> Self {
        Self::new()
    }
}

impl std::fmt::Debug for Session {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.debug_struct("Session").field("enabled", &self.is_enabled()).finish_non_exhaustive()
    }
}

/// Settings for a [`Session`].
///
/// ```no_run
/// use gpuscope::{Session, counters::CounterSet};
/// let session = Session::builder().file("run.gpuscope").counters([CounterSet::Statistic]).build()?;
/// # Ok::<(), gpuscope::Error>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct SessionBuilder {
    path: Option<PathBuf>,
    in_process: bool,
    counter_sets: Vec<CounterSet>,
}

impl SessionBuilder {
    /// Writes a capture to `path`, replacing any file there.
    pub fn file(mut self, path: impl AsRef<Path>) -> Self {
        self.path = Some(path.as_ref().to_owned());
        self
    }

    /// Whether results are kept for [`Session::for_each_finished`]. They are by default.
    pub fn in_process(mut self, keep: bool) -> Self {
        self.in_process = keep;
        self
    }

    /// Records these sets beside timestamps, on each device that has them.
    pub fn counters(mut self, sets: impl IntoIterator<Item = CounterSet>) -> Self {
        self.counter_sets.extend(sets);
        self.counter_sets.sort_unstable();
        self.counter_sets.dedup();
        self
    }

    /// Starts the session.
    pub fn build(self) -> Result<Session, Error> {
        let file = self.path.as_deref().map(CaptureFile::create).transpose()?;
        let outputs = Outputs { in_process: self.in_process, to_file: file.is_some() };
        let recorder = Arc::new(Recorder::new(self.counter_sets, outputs));
        let writer = file.map(|file| Writer::start(recorder.clone(), file)).transpose()?;
        Ok(Session::assemble(recorder, writer))
    }
}

/// Starts the session of a recorded program, which appends to `file`. `supervise` runs before anything is written.
pub fn supervised_session(
    counter_sets: impl IntoIterator<Item = CounterSet>,
    file: CaptureFile,
    supervise: impl FnOnce(&Arc<Recorder>) -> &'static dyn Supervisor,
) -> Result<Session, Error> {
    let counter_sets = Session::builder().counters(counter_sets).counter_sets;
    let recorder = Arc::new(Recorder::new(counter_sets, Outputs { in_process: false, to_file: true }));
    recorder.supervisor.get_or_init(|| supervise(&recorder));
    let writer = Writer::start(recorder.clone(), file)?;
    Ok(Session::assemble(recorder, Some(writer)))
}

/// Closes the capture from an exit handler, and keeps the writer for any work that follows. `None` if that took too long.
#[cfg(unix)]
pub fn wind_up(session: &Session) -> Option<Result<(), Error>> {
    session.writer().map_or(Some(Ok(())), Writer::wind_up)
}
