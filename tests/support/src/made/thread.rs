//! A made thread: what it does moves its clock.

use gpuscope::Kind;
use gpuscope::backend::{
    Batch, DriverCall, Header, HostActivity, HostRecord, Label, Mark, MarkKind, OpenCall, Present, Unfinished,
};
use gpuscope::clock::CpuTime;

use super::process::{Call, Costs, Device, Process, Window};
use super::work::GpuWork;

/// As in a recorded program, a thread reads the CPU clocks at a host call's start or end if this long has passed.
const READING_GAP_NS: u64 = 250_000;

/// Where every thread's clock starts.
pub const START: u64 = 1_000_000_000;

pub struct Thread {
    pub id: u64,
    now: u64,
    last_reading: u64,
    process: Process,
}

impl Thread {
    /// A new thread of `process`, whose clock starts at `now`.
    fn new(process: &Process, now: u64) -> Self {
        let mut events = process.events.borrow_mut();
        events.threads += 1;
        Self { id: u64::from(process.id) * 1_000_000 + events.threads, now, last_reading: 0, process: process.clone() }
    }

    pub fn now(&self) -> u64 {
        self.now
    }

    /// Runs the program's own code.
    pub fn work(&mut self, nanos: u64) -> &mut Self {
        self.process.events.borrow_mut().running.entry(self.id).or_default().push(self.now..self.now + nanos);
        self.sleep(nanos)
    }

    /// Is off the CPU and outside the API: asleep, or waiting for another thread.
    pub fn sleep(&mut self, nanos: u64) -> &mut Self {
        self.sleep_until(self.now + nanos)
    }

    /// Does nothing if that time has passed.
    pub fn sleep_until(&mut self, nanos: u64) -> &mut Self {
        self.now = self.now.max(nanos);
        self.reach(self.now);
        self
    }

    /// Submits one command buffer, and returns when its work will have finished.
    pub fn submit(&mut self, device: &Device, work: &[GpuWork]) -> u64 {
        let costs = self.costs();
        let labels = self.process.recorder.labels();
        let mut starts = Vec::new();
        let mut next = device.free_at.get().max(self.now + costs.start_ns);
        let mut end = next;
        for piece in work {
            let start = piece.start.unwrap_or(next);
            starts.push(start);
            end = end.max(start + piece.nanos);
            next = end + costs.barrier_ns;
        }
        let mut batch = Batch::default();
        if let Some(first) = starts.iter().min().filter(|_| device.has_buffer_spans) {
            GpuWork::new(Kind::CommandBuffer, "command buffer", end - first).add_to(&mut batch, labels, *first);
        }
        for (piece, start) in work.iter().zip(starts) {
            piece.add_to(&mut batch, labels, start);
        }
        let header = Header {
            clock: Some(device.clock),
            queue: device.queue,
            thread: self.id,
            submitted: CpuTime::from_nanos(self.now),
            seen: CpuTime::from_nanos(end + costs.wake_ns),
            ..Header::default()
        };
        self.process.events.borrow_mut().submissions.push((header, batch));
        device.free_at.set(end);
        self.reach(end);
        self.call("vkQueueSubmit", HostActivity::Submit, costs.call_ns);
        end
    }

    /// Waits in the API for work that finishes at `finished`.
    pub fn wait_for(&mut self, finished: u64) -> &mut Self {
        let nanos = if finished > self.now { finished - self.now + self.costs().wake_ns } else { 0 };
        self.call("vkWaitForFences", HostActivity::Wait, nanos)
    }

    /// Submits, and waits for the work.
    pub fn run(&mut self, device: &Device, work: &[GpuWork]) -> &mut Self {
        let finished = self.submit(device, work);
        self.wait_for(finished)
    }

    /// A loop of `polls` polls, which the capture holds as one span. The thread runs for `running_ns` of it.
    pub fn poll(&mut self, nanos: u64, polls: u32, running_ns: u64) -> &mut Self {
        let record = HostRecord { polls, ..record(HostActivity::Wait) };
        self.add_call("vkGetFenceStatus", record, None, nanos, running_ns)
    }

    /// Waits for an image until `available`.
    pub fn acquire(&mut self, available: u64) -> &mut Self {
        self.call("vkAcquireNextImageKHR", HostActivity::Present, available.saturating_sub(self.now))
    }

    /// One present call, which ends a frame.
    pub fn present(&mut self, windows: &[Window]) -> &mut Self {
        self.present_until(windows, 0)
    }

    /// A present call that blocks until `returns`.
    pub fn present_until(&mut self, windows: &[Window], returns: u64) -> &mut Self {
        let nanos = self.costs().call_ns.max(returns.saturating_sub(self.now));
        self.call("vkQueuePresentKHR", HostActivity::Present, nanos);
        let time = CpuTime::from_nanos(self.now);
        let presents = windows.iter().map(|&Window { number, mode, width, height }| Present {
            time,
            window: number,
            mode,
            width,
            height,
        });
        self.process.events.borrow_mut().frames.push((self.now, presents.collect()));
        self
    }

    /// Ends a frame with no present, as a library's user does.
    pub fn end_frame(&mut self) -> &mut Self {
        self.process.events.borrow_mut().frames.push((self.now, Vec::new()));
        self
    }

    pub fn mark_step(&mut self) -> &mut Self {
        self.process.events.borrow_mut().step_ends.push(self.now);
        self
    }

    /// For a pause or a resumption. The test itself leaves out the work in between.
    pub fn mark(&mut self, kind: MarkKind) -> &mut Self {
        self.process.recorder.add_mark(Mark::at(kind, CpuTime::from_nanos(self.now)));
        self
    }

    pub fn compile(&mut self, pipeline: &str, nanos: u64) -> &mut Self {
        let record = HostRecord { pipeline: self.process.label(pipeline), ..record(HostActivity::Compilation) };
        self.add_call("vkCreateComputePipelines", record, None, nanos, nanos)
    }

    pub fn allocate(&mut self, bytes: u64, nanos: u64) -> &mut Self {
        self.add_call("vkAllocateMemory", record(HostActivity::Allocation), Some(bytes), nanos, nanos)
    }

    /// Any host call. The thread is off the CPU in a wait or a present, and else on it.
    pub fn call(&mut self, name: &str, activity: HostActivity, nanos: u64) -> &mut Self {
        let is_blocked = matches!(activity, HostActivity::Wait | HostActivity::Present);
        self.add_call(name, record(activity), None, nanos, if is_blocked { 0 } else { nanos })
    }

    /// A slow call of the API that is no host call. The thread is on the CPU in it.
    pub fn driver_call(&mut self, name: &str, nanos: u64) -> &mut Self {
        let [start, end] = [self.now, self.now + nanos].map(CpuTime::from_nanos);
        self.process.recorder.add_driver_call(DriverCall {
            name: self.process.label(name),
            thread: self.id,
            start,
            end,
        });
        self.work(nanos)
    }

    /// Submits work that never finishes. End the process with [`Process::kill_at`].
    pub fn submit_unfinished(&mut self, device: &Device, work: &[GpuWork]) -> &mut Self {
        let recorder = &self.process.recorder;
        recorder.add_pending_spans(work.len());
        for piece in work {
            let (label, work) = piece.identity(recorder.labels());
            let submitted = CpuTime::from_nanos(self.now);
            let unfinished =
                Unfinished { device: device.id.index(), submitted, thread: self.id, label, work: work.name };
            self.process.events.borrow_mut().overdue.unfinished.push(unfinished);
        }
        self.call("vkQueueSubmit", HostActivity::Submit, self.costs().call_ns)
    }

    /// Enters a host call that never returns. End the process with [`Process::kill_at`].
    pub fn hang_in(&mut self, name: &str, activity: HostActivity) {
        self.read_clocks();
        let (name, start) = (self.process.label(name), CpuTime::from_nanos(self.now));
        self.process.events.borrow_mut().overdue.open_calls.push(OpenCall { name, activity, thread: self.id, start });
    }

    fn costs(&self) -> Costs {
        self.process.events.borrow().costs
    }

    fn reach(&self, nanos: u64) {
        let mut events = self.process.events.borrow_mut();
        events.end = events.end.max(nanos);
    }

    fn add_call(
        &mut self,
        name: &str,
        record: HostRecord,
        bytes: Option<u64>,
        nanos: u64,
        running_ns: u64,
    ) -> &mut Self {
        let times = self.now..self.now + nanos;
        self.read_clocks();
        self.work(running_ns).sleep_until(times.end).read_clocks();
        let call = Call { thread: self.id, name: self.process.label(name), times, record, bytes };
        self.process.events.borrow_mut().calls.push(call);
        self
    }

    fn read_clocks(&mut self) {
        if self.now - self.last_reading >= READING_GAP_NS {
            self.last_reading = self.now;
            self.process.events.borrow_mut().readings.push((self.id, self.now));
        }
    }
}

impl Process {
    /// A new thread, whose clock starts at [`START`].
    pub fn thread(&self) -> Thread {
        Thread::new(self, START)
    }
}

fn record(activity: HostActivity) -> HostRecord {
    HostRecord { activity, pipeline: Label::ROOT, polls: 0, profiler_ns: 0 }
}
