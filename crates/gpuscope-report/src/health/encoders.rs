//! What timing whole encoders hides, and what it changes.

use gpuscope::{Kind, Method};

use super::caveat::Caveat;
use crate::analysis::{Batch, KeptSpan, Section};
use crate::selection::Selection;

/// Gaps below this share of the passes' time change no conclusion.
const NOTABLE_GAP_SHARE: f64 = 0.01;

/// A pass that the driver could merge with the next.
#[derive(Clone, Copy)]
struct Mergeable {
    /// The place of its batch's first span.
    batch: usize,
    kind: Kind,
    end: u64,
}

/// Totals over the chosen passes.
#[derive(Default)]
pub(super) struct Encoders {
    total_ns: u64,
    several_kernels_ns: u64,
    previous: Option<Mergeable>,
    kept_apart: u64,
    gaps_ns: u64,
}

impl Encoders {
    pub fn of(selection: &Selection<'_>) -> Self {
        let (spans, devices) = (&selection.analysis.spans, selection.analysis.capture.devices());
        let mut encoders = Self::default();
        if devices.iter().any(|device| device.traits.merges_passes)
            || spans.shapes().iter().any(|shape| shape.holds_several_kernels)
        {
            selection.for_each(|batch, span| {
                if let Some(device) = spans.device_of(batch).filter(|_| span.shape.section() == Section::Passes) {
                    encoders.add(batch, span, devices[device].traits.merges_passes);
                }
            });
        }
        encoders
    }

    fn add(&mut self, batch: &Batch, span: &KeptSpan<'_>, merges_passes: bool) {
        let (shape, duration_ns) = (span.shape, span.duration_ns().unwrap_or(0));
        self.total_ns = self.total_ns.saturating_add(duration_ns);
        // A device that times only command buffers could show no more.
        if shape.holds_several_kernels && shape.method != Some(Method::CommandBufferTime) {
            self.several_kernels_ns = self.several_kernels_ns.saturating_add(duration_ns);
        }

        let previous = self.previous.take();
        let is_sampled_apart = merges_passes && shape.method == Some(Method::StageBoundary);
        let Some(times) = span.times().filter(|_| is_sampled_apart && shape.kind != Kind::Render) else { return };
        if let Some(previous) =
            previous.filter(|previous| (previous.batch, previous.kind) == (batch.spans.start, shape.kind))
        {
            self.kept_apart += 1;
            self.gaps_ns = self.gaps_ns.saturating_add(times.start.saturating_sub(previous.end));
        }
        self.previous = Some(Mergeable { batch: batch.spans.start, kind: shape.kind, end: times.end });
    }

    /// If the rows cannot show which kernels the time went to.
    pub fn hidden_kernels(&self, was_per_dispatch: bool) -> Option<Caveat> {
        let share = self.several_kernels_ns as f64 / self.total_ns.max(1) as f64;
        (share > 0.5).then_some(Caveat::HiddenKernels { share, was_per_dispatch })
    }

    /// If sampling kept the driver from merging encoders, and that could matter.
    pub fn unmerged(&self) -> Option<Caveat> {
        let matters = self.kept_apart > 0 && self.gaps_ns as f64 >= NOTABLE_GAP_SHARE * self.total_ns as f64;
        matters.then_some(Caveat::UnmergedEncoders {
            encoders: self.kept_apart,
            gaps_ns: self.gaps_ns,
            passes_ns: self.total_ns,
        })
    }
}
