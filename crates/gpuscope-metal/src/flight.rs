//! A command buffer from its recording to its results. Completions may come on any thread and in any order.

use std::sync::Arc;

use gpuscope::Status;
use gpuscope::backend::injected::guard;
use gpuscope::backend::{ClockId, Header, Label};
use gpuscope::clock::CpuTime;
use objc2::{Message, msg_send};
use objc2_metal::{MTL4CommitFeedback, MTLCommandBuffer, MTLCommandEncoder, MTLCommandQueue};
use parking_lot::Mutex;

use crate::Object;
use crate::completion::{check_completed, on_completion};
use crate::pass::Contents;
use crate::profiler::Shared;

/// How a submission ended.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Outcome {
    pub failure: Option<Status>,
    pub window: Option<(CpuTime, CpuTime)>,
    pub seen: CpuTime,
}

impl Outcome {
    pub fn failed(status: Status) -> Self {
        Self { failure: Some(status), window: None, seen: CpuTime::now() }
    }

    /// `source` is a command buffer or Metal 4's feedback.
    pub fn of<T: Message>(source: &T, succeeded: bool) -> Self {
        // SAFETY: both kinds of source have these properties, in seconds on the clock of `CpuTime`.
        let seconds: [f64; 2] = unsafe { [msg_send![source, GPUStartTime], msg_send![source, GPUEndTime]] };
        // Whole seconds first: one multiplication would lose nanoseconds at long uptimes.
        let [start, end] = seconds.map(|seconds| {
            (seconds as u64).saturating_mul(1_000_000_000).saturating_add((seconds.fract() * 1e9).round() as u64)
        });
        let window = (start > 0 && end >= start).then(|| (CpuTime::from_nanos(start), CpuTime::from_nanos(end)));
        if succeeded { Self { failure: None, window, seen: CpuTime::now() } } else { Self::failed(Status::GpuError) }
    }
}

/// A command buffer that has been handed over.
pub(crate) struct Sent {
    pub contents: Contents,
    pub header: Header,
    pub label: Label,
    /// The driver's times cover other command buffers too.
    pub shares_commit: bool,
}

#[derive(Default)]
struct Meeting {
    submission: Option<u64>,
    outcome: Option<Outcome>,
}

/// Joins the end of a recording with its completion, whichever comes first.
pub(crate) struct Flight {
    shared: Arc<Shared>,
    meeting: Mutex<Meeting>,
}

impl Flight {
    pub fn new(shared: &Arc<Shared>) -> Arc<Self> {
        Arc::new(Self { shared: shared.clone(), meeting: Mutex::default() })
    }

    pub fn complete(&self, outcome: Outcome) {
        self.meet(|meeting| meeting.outcome = Some(outcome));
    }

    fn meet(&self, arrive: impl FnOnce(&mut Meeting)) {
        let mut meeting = self.meeting.lock();
        arrive(&mut meeting);
        if let Some(outcome) = meeting.outcome
            && let Some(submission) = meeting.submission.take()
        {
            drop(meeting);
            resolve(&self.shared, submission, outcome);
        }
    }
}

impl Drop for Flight {
    /// The command buffer was let go of without ever being committed.
    fn drop(&mut self) {
        if let Some(submission) = self.meeting.get_mut().submission {
            guard(|| self.shared.deliver(submission, Outcome::failed(Status::Incomplete)));
        }
    }
}

/// Ends the flight of a Metal 4 command buffer.
pub struct Completion(Arc<Flight>);

impl Completion {
    /// Takes the feedback of the commit that held it.
    pub fn complete(&self, feedback: &Object<dyn MTL4CommitFeedback>) {
        self.0.complete(Outcome::of(feedback, feedback.error().is_none()));
    }
}

fn resolve(shared: &Arc<Shared>, submission: u64, outcome: Outcome) {
    let pools = &shared.pools;
    let needs_blit = |sent: &Sent| sent.contents.parts.iter().any(|part| pools.needs_blit(part));
    if outcome.failure.is_some() || !shared.sent.lock().get(&submission).is_some_and(needs_blit) {
        return shared.deliver(submission, outcome);
    }
    let commands = pools.resolve_queue().and_then(|queue| queue.commandBuffer());
    let Some((blit, commands)) = commands.and_then(|commands| Some((commands.blitCommandEncoder()?, commands))) else {
        return shared.deliver(submission, Outcome { failure: Some(Status::NoSlot), ..outcome });
    };
    shared
        .sent
        .lock()
        .get(&submission)
        .iter()
        .flat_map(|sent| &sent.contents.parts)
        .for_each(|part| pools.encode_resolve(&blit, part));
    blit.endEncoding();
    let shared = shared.clone();
    on_completion(&commands, move |commands| {
        shared.deliver(
            submission,
            Outcome { failure: check_completed(commands).err().map(|_| Status::GpuError), ..outcome },
        );
    });
    commands.commit();
}

/// What is being recorded into one command buffer. It does not keep that buffer alive.
pub struct Journal {
    pub(crate) contents: Contents,
    pub(crate) flight: Arc<Flight>,
    clock: ClockId,
    queue: u32,
    began: CpuTime,
    shares_commit: bool,
}

impl Journal {
    pub(crate) fn new(shared: &Arc<Shared>, clock: ClockId, queue: u32) -> Self {
        Self {
            contents: Contents::new(&shared.pools),
            flight: Flight::new(shared),
            clock,
            queue,
            began: CpuTime::now(),
            shares_commit: false,
        }
    }

    /// Says which Metal 4 queue the command buffer goes to, by its address, and how many go in the same commit.
    pub fn commit_to(&mut self, queue: usize, command_buffers: usize) -> Completion {
        self.queue = self.flight.shared.queue_number(queue);
        self.shares_commit = command_buffers > 1;
        Completion(self.flight.clone())
    }

    /// Ends the recording. If the commit has already happened, the start of the recording stands in for its time.
    pub fn finish(mut self, name: Option<&str>, already_committed: bool) {
        while !self.contents.scopes.is_empty() {
            self.end_scope();
        }
        let (label, shared) = (self.label(name.unwrap_or("command buffer")), &self.flight.shared);
        shared.calibrate_if_due();
        let mut header = shared.pools.recorder.begin_submission(self.clock, self.queue);
        header.submitted = if already_committed { self.began } else { header.submitted };
        shared.send(Sent { contents: self.contents, header, label, shares_commit: self.shares_commit });
        self.flight.meet(|meeting| meeting.submission = Some(header.submission));
    }
}
