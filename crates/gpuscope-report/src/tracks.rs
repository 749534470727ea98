//! The rows of a timeline, the same in the page and in exported traces.

use gpuscope::capture::Capture;
use gpuscope::{Kind, Span};

use crate::analysis::steps::Step;
use crate::selection::Selection;

/// In the order in which they are shown.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Track {
    Frames,
    Steps,
    Thread(u64),
    Submits(u64),
    WakeUps(u64),
    Samples(u64),
    Idle { device: usize },
    Queue { device: usize, queue: u32, row: QueueRow },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum QueueRow {
    CommandBuffers,
    Scopes,
    Passes,
    Draws,
    Vertex,
    Fragment,
    /// Spans with no place in time, shown at their submit.
    Unmeasured,
}

impl Track {
    pub fn of(span: &Span<'_>) -> Self {
        let (Some(device), Some(queue)) = (span.device(), span.queue()) else { return Self::Thread(span.thread()) };
        let row = match span.kind() {
            _ if span.start().is_none() => QueueRow::Unmeasured,
            Kind::CommandBuffer => QueueRow::CommandBuffers,
            Kind::Scope => QueueRow::Scopes,
            Kind::Draw => QueueRow::Draws,
            Kind::Vertex => QueueRow::Vertex,
            Kind::Fragment => QueueRow::Fragment,
            _ => QueueRow::Passes,
        };
        Self::Queue { device, queue, row }
    }

    pub fn name(self, capture: &Capture, process: usize) -> String {
        let thread = |id: u64| {
            capture.processes()[process].thread_names.get(&id).cloned().unwrap_or_else(|| format!("thread {id}"))
        };
        match self {
            Self::Frames => "Frames".into(),
            Self::Steps => "Steps".into(),
            Self::Idle { device } => format!("GPU {device} idle"),
            Self::Thread(id) => thread(id),
            Self::Submits(id) => format!("Submits of {}", thread(id)),
            Self::WakeUps(id) => format!("Wake-ups of {}", thread(id)),
            Self::Samples(id) => format!("Samples of {}", thread(id)),
            Self::Queue { device, queue, row } => format!("{} {}", queue_name(capture, device, queue), row.name()),
        }
    }
}

impl QueueRow {
    pub fn name(self) -> &'static str {
        match self {
            Self::CommandBuffers => "command buffers",
            Self::Scopes => "scopes",
            Self::Passes => "passes",
            Self::Draws => "draws",
            Self::Vertex => "vertex",
            Self::Fragment => "fragment",
            Self::Unmeasured => "unmeasured",
        }
    }
}

pub(crate) fn queue_name(capture: &Capture, device: usize, queue: u32) -> String {
    let info = capture.devices().get(device).and_then(|device| device.info.queues.get(queue as usize));
    match info.map(|info| (&info.name, &info.family)) {
        Some((Some(name), family)) => format!("GPU {device} queue {queue} ({family}, {name})"),
        Some((None, family)) => format!("GPU {device} queue {queue} ({family})"),
        None => format!("GPU {device} queue {queue}"),
    }
}

/// The steps of a process that begin in the chosen time, and were recorded from a known start to a known end.
pub(crate) fn whole_steps<'a>(selection: &Selection<'a>, process: usize) -> impl Iterator<Item = &'a Step> {
    let whole = selection.analysis.processes[process].steps.all.iter().filter(|step| step.is_whole);
    whole.filter(|step| selection.includes_number(step.number) && selection.includes_time(step.times.start))
}
