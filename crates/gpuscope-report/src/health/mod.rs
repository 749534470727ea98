//! What is missing from a capture or doubtful in it, and why.

mod caveat;
mod encoders;
mod stacks;

use std::collections::BTreeMap;

use gpuscope::Status;
use gpuscope::backend::NoteCode;
use gpuscope::capture::{Capture, Device};

pub use self::caveat::Caveat;
use self::encoders::Encoders;
use crate::analysis::{Analysis, Section};
use crate::selection::Selection;

/// A clock whose measured period is off by more than this part does not run as its driver says.
const PERIOD_TOLERANCE: f64 = 0.005;

/// The most important first. `unmeasured` counts the chosen spans by the names of their statuses.
pub(crate) fn caveats(selection: &Selection<'_>, unmeasured: &BTreeMap<&'static str, u64>) -> Vec<Caveat> {
    let analysis = selection.analysis;
    let (capture, encoders) = (analysis.capture, Encoders::of(selection));
    let is_intrusive = capture.processes().iter().any(|process| process.is_intrusive);
    let was_per_dispatch = capture.processes().iter().any(|process| process.is_per_dispatch);

    let mut caveats = Vec::from_iter(encoders.hidden_kernels(was_per_dispatch));
    if is_intrusive {
        caveats.push(Caveat::Intrusive {});
    }
    let is_finer_than_buffers = analysis.spans.shapes().iter().any(|shape| shape.section() < Section::CommandBuffers);
    if is_finer_than_buffers && capture.devices().iter().any(|device| device.traits.hides_overlap) {
        caveats.push(Caveat::HiddenOverlap {});
    }
    for status in Status::ALL.iter().copied() {
        caveats.extend(unmeasured.get(status.name()).map(|count| Caveat::UnmeasuredSpans { status, count: *count }));
    }
    caveats.extend(unfinished_work(analysis));
    caveats.extend(capture.devices().iter().flat_map(clock_faults));
    caveats.extend(early_end(capture));
    caveats.extend(capture.health().losses().map(|(loss, count)| Caveat::Lost { loss, count }));
    caveats.extend(capture.notes().iter().map(|note| Caveat::Recorded { note: note.clone() }));
    caveats.extend(stacks::caveats(selection));
    // The caveat about an intrusive capture says more than this one.
    if !is_intrusive {
        caveats.extend(encoders.unmerged());
    }
    caveats
}

/// Such work has no spans, so a table of spans must be told of it.
pub fn unfinished_work(analysis: &Analysis<'_>) -> Option<Caveat> {
    let work = analysis.names_of(analysis.capture.processes().iter().flat_map(|process| &process.unfinished));
    (!work.is_empty()).then_some(Caveat::UnfinishedWork { work })
}

/// The longest loss. Without a failed write, a process that is silent until its end was only idle.
fn early_end(capture: &Capture) -> Option<Caveat> {
    capture.notes().iter().find(|note| note.code == NoteCode::WriteFailed)?;
    let (mut run_end, mut losses) = (None, Vec::new());
    for process in capture.processes() {
        if process.is_launcher {
            run_end = process.last_seen.filter(|_| process.is_closed);
        } else if !process.is_closed
            && let Some(missing_ns) = run_end.zip(process.last_seen).and_then(|(end, seen)| end.nanos_since(seen))
        {
            losses.push((missing_ns, &process.program));
        }
    }
    let (missing_ns, program) = losses.into_iter().max()?;
    Some(Caveat::EndsEarly { program: program.clone(), missing_ns })
}

fn clock_faults(device: &Device) -> Vec<Caveat> {
    let mut faults = Vec::new();
    for clock in &device.clocks {
        if let Some(offset_ns) = clock.rejected_pairs_offset_ns() {
            faults.push(Caveat::WrongClockPairs { device: device.info.name.clone(), offset_ns });
        }
        if let (Some(nominal_ns), Some(measured_ns)) = (clock.spec().period_ns(), clock.measured_period_ns())
            && (measured_ns / nominal_ns - 1.0).abs() > PERIOD_TOLERANCE
        {
            faults.push(Caveat::WrongClockPeriod { device: device.info.name.clone(), nominal_ns, measured_ns });
        }
    }
    faults
}
