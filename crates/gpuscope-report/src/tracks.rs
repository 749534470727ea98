//! The rows of a timeline, the same in the page and in exported traces.

use gpuscope::backend::Label;
use gpuscope::capture::Capture;
use gpuscope::{Kind, Span};

use crate::filter::Selection;
use crate::pauses::{interrupt, pauses};
use crate::steps::{Source, Step};

/// In the order in which they are shown.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Track {
    Frames,
    Steps,
    Thread(u64),
    Submits(u64),
    WakeUps(u64),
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
            Self::Queue { device, queue, row } => {
                let row = match row {
                    QueueRow::CommandBuffers => "command buffers",
                    QueueRow::Scopes => "scopes",
                    QueueRow::Passes => "passes",
                    QueueRow::Draws => "draws",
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

/// Each whole frame of a process: its number, start and end. The first has no known start, and is left out, as is one that a pause cuts.
pub(crate) fn frames(capture: &Capture, process: usize) -> impl Iterator<Item = (u64, u64, u64)> {
    let ends = capture.processes()[process].frame_ends.windows(2);
    let whole = ends.filter(|two| two[1].0.checked_sub(two[0].0) == Some(1) && two[0].1 <= two[1].1);
    let pauses = pauses(&capture.processes()[process]);
    let all = whole.map(|two| (two[1].0, two[0].1.as_nanos(), two[1].1.as_nanos()));
    all.filter(move |(_, start, end)| !interrupt(&pauses, &(*start..*end)))
}

/// The chosen steps of a process that were recorded from a known start to a known end.
pub(crate) fn whole_steps<'a>(selection: &'a Selection<'_>, process: usize) -> Vec<&'a Step> {
    let Some(found) = selection.steps.of_process(process) else { return Vec::new() };
    let is_inferred = found.source == Source::Inferred;
    let neighbours = found.steps.windows(2).filter(|two| two[1].number.checked_sub(two[0].number) == Some(1));
    // An inferred step ends where the next starts, and any other starts where the one before ended.
    let whole = neighbours.map(|two| if is_inferred { &two[0] } else { &two[1] });
    let pauses = pauses(&selection.capture.processes()[process]);
    let whole = whole.filter(|step| !interrupt(&pauses, &step.times));
    whole.filter(|step| selection.includes_frame(step.number, step.times.start)).collect()
}

/// What a compilation made.
pub(crate) fn compiled_pipeline<'a>(span: &Span<'_>, capture: &'a Capture) -> Option<&'a str> {
    let pipeline = crate::host::contents(span).pipelines;
    (span.kind() == Kind::Cpu && pipeline != Label::ROOT).then(|| capture.labels().name(pipeline))
}

/// How many polls a host call's span stands for, if several.
pub(crate) fn merged_calls(span: &Span<'_>) -> Option<u64> {
    Some(u64::from(crate::host::contents(span).commands)).filter(|count| span.kind() == Kind::Cpu && *count > 1)
}
