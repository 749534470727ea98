//! The scopes of one command buffer while it is being encoded, and their handover at its commit.
//!
//! The library's recordings and the hooks of `gpuscope record` both work through [`CommandScopes`]. Its methods that
//! take samples are in `pass.rs` for classic command buffers, and in `metal4.rs` for Metal 4's.

use std::ops::RangeInclusive;
use std::sync::Arc;

use gpuscope::backend::model::{Scope, ScopeId, ScopeList, Timing};
use gpuscope::backend::{ClockId, Header, Label, NoteCode, Recorder, Work};
use gpuscope::clock::CpuTime;
use gpuscope::counters::Counter;
use gpuscope::{Kind, Method, Status};
use objc2_metal::MTLCommandBuffer;

use crate::basics::completion::{is_committed, on_completion};
use crate::basics::object::Object;
use crate::basics::program_samples::ProgramSamples;
use crate::collect::device::DeviceState;
use crate::collect::outcome::Outcome;
use crate::collect::spans::{COMMAND_BUFFER_START, CommittedBuffer};
use crate::collect::tracker::{Completion, CompletionTracker};
use crate::steps::discover::Counters;
use crate::storage::MetalStorage;

/// How work is timed until it gets samples.
pub(crate) const UNSAMPLED: Timing = Timing::Missing(Status::Unsupported);

/// Every scope of this back end is made here.
#[inline]
fn new_scope(label: Label, kind: Kind, timing: Timing) -> Scope {
    Scope::new(label, kind, timing)
}

/// From the first start to the last end of the scopes `first..end`. Metal has no marker that can be trusted to keep its
/// place, so a group of passes takes no samples of its own.
fn around(first: ScopeId, end: ScopeId) -> Timing {
    Timing::Around { first, end, if_empty: Status::NotWritten }
}

/// What is being recorded into one command buffer. It does not keep that buffer alive.
pub struct CommandScopes {
    pub(crate) list: ScopeList<MetalStorage>,
    /// For each pass that is timed from the program's own samples.
    pub(crate) program_samples: Vec<ProgramSamples>,
    pub(crate) tracker: Arc<CompletionTracker>,
    clock: ClockId,
    queue: u32,
    began: CpuTime,
    shares_commit: bool,
}

impl CommandScopes {
    pub(crate) fn new(device: &Arc<DeviceState>, clock: ClockId, queue: u32) -> Self {
        Self {
            list: ScopeList::new(&device.allocator),
            program_samples: Vec::new(),
            tracker: Arc::new(CompletionTracker::new(device)),
            clock,
            queue,
            began: CpuTime::now(),
            shares_commit: false,
        }
    }

    /// The scopes of a classic command buffer. `None` if it cannot be measured, or is the profiler's own.
    pub(crate) fn follow(device: &Arc<DeviceState>, commands: &Object<dyn MTLCommandBuffer>) -> Option<Self> {
        let queue = commands.commandQueue();
        if device.resolve_queue.is(&queue) {
            return None;
        }
        if is_committed(commands) || !device.counters().is_for(&commands.device()) {
            let why = "A command buffer was not measured: it was already committed, or belongs to another device.";
            device.recorder().note(NoteCode::Misuse, why);
            return None;
        }
        let queue_number = device.queue_number(std::ptr::from_ref(&*queue).addr());
        let scopes = Self::new(device, device.clocks.classic(), queue_number);
        let tracker = scopes.tracker.clone();
        on_completion(commands, move |commands| tracker.set_outcome(Outcome::of_command_buffer(commands)));
        Some(scopes)
    }

    /// The scopes of the command buffer that takes this one's place, in which the same groups are open.
    pub(crate) fn continue_in(&mut self, commands: &Object<dyn MTLCommandBuffer>) -> Option<Self> {
        let mut next = Self::follow(&self.tracker.device, commands)?;
        for group in self.list.open_scopes() {
            next.enter_path(group.label);
        }
        Some(next)
    }

    #[inline]
    pub(crate) fn counters(&self) -> &'static Counters {
        self.list.storage().counters
    }

    #[inline]
    pub(crate) fn recorder(&self) -> &Recorder {
        &self.list.storage().recorder
    }

    /// The label for `name` in the innermost open group.
    #[inline]
    pub fn label(&self, name: &str) -> Label {
        self.recorder().labels().intern(self.list.enclosing(), name)
    }

    /// Lists a piece of work, unmeasured until it is attached or sampled.
    #[inline]
    pub fn add(&mut self, kind: Kind, label: Label) -> ScopeId {
        self.list.push(new_scope(label, kind, UNSAMPLED))
    }

    /// Gives the work its final name.
    pub fn relabel(&mut self, scope: ScopeId, label: Label) {
        self.list[scope].label = label;
    }

    /// Says what the work turned out to be.
    pub fn set_kind(&mut self, scope: ScopeId, kind: Kind) {
        self.list[scope].kind = kind;
    }

    /// Says what it runs, whatever its name.
    #[inline]
    pub fn set_work(&mut self, scope: ScopeId, work: Work) {
        self.list.set_work(scope, work);
    }

    /// See [`Profiler::note_memory_in_use`](crate::Profiler::note_memory_in_use).
    pub fn note_memory_in_use(&self) {
        self.tracker.device.note_memory_in_use();
    }

    /// Notes that a compute pass ran more than one kernel.
    pub fn mark_several_kernels(&mut self, scope: ScopeId) {
        self.list[scope].holds_several_kernels = true;
    }

    /// Adds a group around `first` and all that has been listed since.
    pub fn add_group_since(&mut self, first: ScopeId, label: Label) {
        let timing = around(first, self.list.next_id());
        self.list.push(new_scope(label, Kind::Scope, timing));
    }

    /// Adds a group around some listed scopes, or around nothing.
    pub fn add_group(&mut self, members: Option<RangeInclusive<ScopeId>>, label: Label) {
        let timing = match members {
            Some(members) => around(*members.start(), members.end().next()),
            None => around(ScopeId::default(), ScopeId::default()),
        };
        self.list.push(new_scope(label, Kind::Scope, timing));
    }

    /// Opens a group, whose label is the path of all that is added until it ends.
    pub(crate) fn begin_group(&mut self, name: &str) {
        if !self.enter_path(self.label(name)) {
            self.recorder().count_dropped(1);
        }
    }

    /// Closes the innermost group, if there is one, and gives it a span.
    pub(crate) fn end_group(&mut self) {
        if let Some(group) = self.list.close()
            && let Timing::Around { first, .. } = group.timing
        {
            self.add_group_since(first, group.label);
        }
    }

    /// Makes `label` the path of later work. Returns false if it is nested too deeply for that.
    pub(crate) fn enter_path(&mut self, label: Label) -> bool {
        let first = self.list.next_id();
        self.list.open(new_scope(label, Kind::Scope, around(first, first)))
    }

    /// Undoes [`Self::enter_path`], for a scope that has samples of its own and so is already listed.
    pub(crate) fn leave_path(&mut self) {
        self.list.close();
    }

    /// Says which Metal 4 queue the command buffer goes to, by its address, and how many go in the same commit.
    pub fn commit_to(&mut self, queue: usize, command_buffers: usize) -> Completion {
        self.queue = self.tracker.device.queue_number(queue);
        self.shares_commit = command_buffers > 1;
        Completion(self.tracker.clone())
    }

    /// Ends the recording, just before the commit.
    pub fn finish(self, name: Option<&str>) {
        let header = self.begin_submission();
        self.hand_over(name, header);
    }

    /// Like [`Self::finish`], for work that is not to be recorded. Its slots stay in use until it completes.
    pub fn finish_outside_window(self) {
        if !self.list.ranges().is_empty() {
            let header = Header { is_outside_window: true, ..self.begin_submission() };
            self.hand_over(None, header);
        }
    }

    /// Ends the recording after the commit. The start of the recording stands in for the time of that.
    pub(crate) fn finish_after_commit(self, name: Option<&str>) {
        let header = Header { submitted: self.began, ..self.begin_submission() };
        self.hand_over(name, header);
    }

    fn begin_submission(&self) -> Header {
        self.tracker.device.clocks.note_work();
        self.recorder().begin_submission(self.clock, self.queue)
    }

    fn hand_over(mut self, name: Option<&str>, header: Header) {
        while self.list.has_open_scopes() {
            self.end_group();
        }
        self.list.trim();
        self.time_sole_pass_by_command_buffer();
        let buffer = CommittedBuffer {
            label: self.label(name.unwrap_or("command buffer")),
            list: self.list,
            program_samples: self.program_samples,
            shares_commit: self.shares_commit,
        };
        self.tracker.device.add_pending(header, buffer);
        self.tracker.set_submission(header.submission);
    }

    /// The last resort of a device that cannot sample, and only right where the command buffer holds nothing else.
    fn time_sole_pass_by_command_buffer(&mut self) {
        let mut sole_pass = None;
        let mut id = ScopeId::default();
        for scope in self.list.scopes() {
            if scope.kind != Kind::Scope {
                if sole_pass.is_some() || scope.timing != UNSAMPLED {
                    return;
                }
                sole_pass = Some(id);
            }
            id = id.next();
        }
        let Some(pass) = sole_pass else { return };
        let counters = self.counters();
        if !counters.has(Counter::Timestamp) || counters.info().sampling_points.is_empty() {
            self.list[pass].timing = Timing::pair(COMMAND_BUFFER_START, Method::CommandBufferTime);
        }
    }
}
