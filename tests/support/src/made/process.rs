//! A made process, with its devices and windows.

use std::cell::{Cell, RefCell};
use std::collections::BTreeMap;
use std::ops::Range;
use std::rc::Rc;
use std::sync::Arc;

use gpuscope::backend::{
    Batch, ClockId, CpuUse, DeviceId, DeviceTraits, Header, HostRecord, Label, ManualStream, Mark, MarkKind, Overdue,
    Present, PresentMode, Recorder,
};
use gpuscope::clock::{ClockPair, ClockSpec, CpuTime, GpuTicks};
use gpuscope::counters::{CounterSet, CounterSetInfo, DeviceInfo};

/// The writer holds a limited number of spans between two writes.
const SPANS_IN_A_WRITE: usize = 100_000;

/// What the machine adds to the times that a test chooses. By default nothing.
#[derive(Clone, Copy, Debug, Default)]
pub struct Costs {
    /// Of a submit or present call.
    pub call_ns: u64,
    /// From the start of a submit call until an idle device begins the work.
    pub start_ns: u64,
    /// Between two pieces of a submission.
    pub barrier_ns: u64,
    /// From the end of the work until a wait for it returns.
    pub wake_ns: u64,
}

/// One queue of a device. Its ticks are the CPU's nanoseconds.
#[derive(Clone)]
pub struct Device {
    pub id: DeviceId,
    /// Whether each submission gets a command buffer's span around its work, as under `gpuscope record`.
    pub has_buffer_spans: bool,
    pub(super) clock: ClockId,
    pub(super) queue: u32,
    pub(super) free_at: Rc<Cell<u64>>,
}

impl Device {
    /// Another queue of the same device, which runs beside this one.
    pub fn queue(&self, queue: u32) -> Self {
        Self { queue, free_at: Rc::default(), ..self.clone() }
    }

    /// When all that was submitted so far has finished.
    pub fn idle_at(&self) -> u64 {
        self.free_at.get()
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Window {
    pub number: u32,
    pub mode: PresentMode,
    pub width: u32,
    pub height: u32,
}

impl Window {
    pub fn new(number: u32, mode: PresentMode) -> Self {
        Self { number, mode, width: 1280, height: 720 }
    }
}

pub(super) struct Call {
    pub thread: u64,
    pub name: Label,
    pub times: Range<u64>,
    pub record: HostRecord,
    pub bytes: Option<u64>,
}

/// Frames, submissions and CPU clocks depend on all threads, so they are kept here until the process is written.
#[derive(Default)]
pub(super) struct Events {
    pub costs: Costs,
    pub threads: u64,
    pub end: u64,
    pub submissions: Vec<(Header, Batch)>,
    pub calls: Vec<Call>,
    pub frames: Vec<(u64, Vec<Present>)>,
    pub step_ends: Vec<u64>,
    /// By thread, and in order: when it was on a core.
    pub running: BTreeMap<u64, Vec<Range<u64>>>,
    /// The thread and the time of each reading of the CPU clocks.
    pub readings: Vec<(u64, u64)>,
    pub overdue: Overdue,
    pub is_killed: bool,
    pub lacks_host_calls: bool,
    pub lacks_cpu_use: bool,
}

#[derive(Clone)]
pub struct Process {
    /// For what the builder has no word for, such as notes, lower layers and thread names.
    pub recorder: Arc<Recorder>,
    pub(super) id: u32,
    pub(super) events: Rc<RefCell<Events>>,
    stream: Rc<RefCell<ManualStream>>,
}

impl Process {
    pub(super) fn new(id: u32, program: &str) -> Self {
        let stream = ManualStream::new(id, program, &[]);
        stream.recorder().set_cores(8);
        Self { recorder: stream.recorder().clone(), id, events: Rc::default(), stream: Rc::new(RefCell::new(stream)) }
    }

    /// A device that times each command, as Vulkan's do under `gpuscope record`.
    pub fn device(&self, name: &str) -> Device {
        self.device_with(name, DeviceTraits { times_each_command: true, ..DeviceTraits::default() })
    }

    pub fn device_with(&self, name: &str, traits: DeviceTraits) -> Device {
        let mut info = DeviceInfo::default();
        info.api = "made".into();
        info.name = name.into();
        info.counter_sets = CounterSet::ALL.iter().map(|set| CounterSetInfo::new(*set, set.counters())).collect();
        let id = self.recorder.add_device(info);
        self.recorder.set_traits(id, traits);
        let clock = self.recorder.add_clock(id, ClockSpec::new(Some(1.0), 64));
        for nanos in [1, 2] {
            self.recorder.add_pair(clock, ClockPair::new(GpuTicks::new(nanos), CpuTime::from_nanos(nanos), 0));
        }
        Device { id, has_buffer_spans: true, clock, queue: 0, free_at: Rc::default() }
    }

    pub fn set_costs(&self, costs: Costs) {
        self.events.borrow_mut().costs = costs;
    }

    /// As in a library's capture. The calls still take their time.
    pub fn leave_out_host_calls(&self) {
        self.events.borrow_mut().lacks_host_calls = true;
        self.leave_out_cpu_use();
    }

    /// As in a capture of the first release.
    pub fn leave_out_cpu_use(&self) {
        self.events.borrow_mut().lacks_cpu_use = true;
    }

    /// The process was last seen at this time, and did not close its part of the capture.
    pub fn kill_at(&self, nanos: u64) {
        let mut events = self.events.borrow_mut();
        events.is_killed = true;
        events.end = nanos;
    }

    /// The latest time that a thread or a device has reached.
    pub fn end(&self) -> u64 {
        self.events.borrow().end
    }

    pub(super) fn label(&self, text: &str) -> Label {
        self.recorder.labels().intern(Label::ROOT, text)
    }

    pub(super) fn write(&self, bytes: &mut Vec<u8>) {
        let mut events = self.events.take();
        let mut stream = self.stream.borrow_mut();
        let end = CpuTime::from_nanos(events.end);
        if !events.lacks_cpu_use {
            self.add_cpu_use(&events);
        }
        events.step_ends.sort_unstable();
        for (value, time) in (1..).zip(events.step_ends) {
            self.recorder.add_mark(Mark { value, ..Mark::at(MarkKind::StepEnd, CpuTime::from_nanos(time)) });
        }

        // The recorder numbers frames as they end, so all is given to it in the order of time.
        let mut all = Vec::from_iter(events.frames.into_iter().map(|(time, presents)| (time, Event::Frame(presents))));
        for (header, batch) in events.submissions {
            all.push((header.submitted.as_nanos(), Event::Submission(header, batch)));
        }
        if !events.lacks_host_calls {
            all.extend(events.calls.into_iter().map(|call| (call.times.start, Event::Call(call))));
        }
        all.sort_by_key(|(time, _)| *time);
        let (mut submission, mut spans) = (0, 0);
        for (time, event) in all {
            match event {
                Event::Frame(presents) => self.recorder.end_frame_with(CpuTime::from_nanos(time), &presents),
                Event::Submission(header, mut batch) => {
                    spans += batch.len();
                    self.recorder.deliver(&Header { submission, frame: self.recorder.frame(), ..header }, &mut batch);
                    submission += 1;
                }
                Event::Call(Call { thread, name, times, record, bytes }) => {
                    spans += 1;
                    let times = CpuTime::from_nanos(times.start)..CpuTime::from_nanos(times.end);
                    stream.add_host_call(thread, name, times, record, bytes);
                }
            }
            if spans >= SPANS_IN_A_WRITE {
                stream.write(bytes, &Overdue::nothing_at(CpuTime::from_nanos(time)), false).unwrap();
                spans = 0;
            }
        }
        stream.write(bytes, &Overdue { time: end, ..events.overdue }, !events.is_killed).unwrap();
    }

    fn add_cpu_use(&self, events: &Events) {
        let clocks = BTreeMap::from_iter(events.running.iter().map(|(thread, times)| (*thread, CpuClock::new(times))));
        // The process's clock gains as many nanoseconds in each as threads are running.
        let mut edges = Vec::new();
        for times in events.running.values().flatten() {
            edges.extend([(times.start, 1), (times.end, -1)]);
        }
        edges.sort_unstable();
        let mut readings = events.readings.clone();
        readings.sort_by_key(|(_, time)| *time);
        let mut edges = edges.into_iter().peekable();
        let (mut total, mut last, mut running) = (0, 0, 0i64);
        for (thread, time) in readings {
            while let Some((edge, change)) = edges.next_if(|(edge, _)| *edge <= time) {
                total += (edge - last) * running.max(0) as u64;
                (last, running) = (edge, running + change);
            }
            self.recorder.add_cpu_use(CpuUse {
                thread,
                time: CpuTime::from_nanos(time),
                thread_ns: clocks.get(&thread).map_or(0, |clock| clock.at(time)),
                process_ns: total + (time - last) * running as u64,
            });
        }
    }
}

enum Event {
    Frame(Vec<Present>),
    Submission(Header, Batch),
    Call(Call),
}

/// Each time that a thread ran, with how long it had run before.
struct CpuClock(Vec<(Range<u64>, u64)>);

impl CpuClock {
    fn new(running: &[Range<u64>]) -> Self {
        let mut parts = Vec::new();
        let mut total = 0;
        for times in running {
            parts.push((times.clone(), total));
            total += times.end - times.start;
        }
        Self(parts)
    }

    fn at(&self, nanos: u64) -> u64 {
        let begun = &self.0[..self.0.partition_point(|(times, _)| times.start <= nanos)];
        begun.last().map_or(0, |(times, before)| before + nanos.min(times.end) - times.start)
    }
}
