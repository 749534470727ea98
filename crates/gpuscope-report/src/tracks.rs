//! The rows of a timeline, the same in the page and in exported traces.

use gpuscope::capture::Capture;
use gpuscope::{Kind, Span};

/// In the order in which they are shown.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Track {
    Frames,
    Thread(u64),
    Submits(u64),
    Queue { device: usize, queue: u32, row: QueueRow },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum QueueRow {
    CommandBuffers,
    Scopes,
    Passes,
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
            Self::Thread(id) => thread(id),
            Self::Submits(id) => format!("Submits of {}", thread(id)),
            Self::Queue { device, queue, row } => {
                let row = match row {
                    QueueRow::CommandBuffers => "command buffers",
                    QueueRow::Scopes => "scopes",
                    QueueRow::Passes => "passes",
                    QueueRow::Vertex => "vertex",
                    QueueRow::Fragment => "fragment",
                    QueueRow::Unmeasured => "unmeasured",
                };
                let info = capture.devices().get(device).and_then(|device| device.info.queues.get(queue as usize));
                match info.map(|info| (&info.name, &info.family)) {
                    Some((Some(name), family)) => format!("GPU {device} queue {queue} ({family}, {name}) {row}"),
                    Some((None, family)) => format!("GPU {device} queue {queue} ({family}) {row}"),
                    None => format!("GPU {device} queue {queue} {row}"),
                }
            }
        }
    }
}

/// Each whole frame of a process: its number, start and end. The first has no known start, and is left out.
pub(crate) fn frames(capture: &Capture, process: usize) -> impl Iterator<Item = (u64, u64, u64)> {
    let ends = capture.processes()[process].frame_ends.windows(2);
    let whole = ends.filter(|two| two[1].0.checked_sub(two[0].0) == Some(1) && two[0].1 <= two[1].1);
    whole.map(|two| (two[1].0, two[0].1.as_nanos(), two[1].1.as_nanos()))
}
