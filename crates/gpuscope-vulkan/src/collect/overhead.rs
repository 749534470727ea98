//! Times the profiler's own commands around some of the batches, so that a report need not blame the program for them.

use gpuscope::backend::model::{Resolver, Sample, Stamp};
use gpuscope::backend::{Mark, MarkKind};
use gpuscope::clock::CpuTime;

use crate::device::context::Context;

/// A queue's first batches are timed, and then one in so many.
const FIRST_BATCHES: u64 = 8;
const ONE_IN: u64 = 64;

/// Whether the batch with this number on its queue is one of them.
pub(crate) fn is_due(batch: u64) -> bool {
    batch < FIRST_BATCHES || batch.is_multiple_of(ONE_IN)
}

/// In the order in which they are written. The program's command buffers run between the last two.
#[derive(Clone, Copy)]
pub(crate) struct OverheadStamps {
    pub first: Sample,
    pub before_resets: Sample,
    pub after_copies: Sample,
}

impl OverheadStamps {
    /// The program's work ran from `start` to `end`.
    pub(super) fn add_marks(self, context: &Context, samples: &Resolver, start: Stamp, end: Stamp) -> Option<()> {
        let nanos =
            |from: Stamp, to: Stamp| Some((to.ok()?.checked_sub(from.ok()?)? as f64 * context.period_ns?) as u64);
        let floor_ns = nanos(samples.stamp(self.first), samples.stamp(self.before_resets))?;
        // Each of the other two holds one stamp that a plain batch lacks.
        let resets_ns = nanos(samples.stamp(self.before_resets), start)?.saturating_sub(floor_ns);
        let copies_ns = nanos(end, samples.stamp(self.after_copies))?.saturating_sub(floor_ns);
        let (time, device) = (CpuTime::now(), context.id.index() as u32);
        for (kind, value) in
            [(MarkKind::StampFloor, floor_ns), (MarkKind::OwnResets, resets_ns), (MarkKind::OwnCopies, copies_ns)]
        {
            context.recorder().add_mark(Mark { device, value, ..Mark::at(kind, time) });
        }
        Some(())
    }
}
