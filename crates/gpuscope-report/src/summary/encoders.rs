//! What timing whole encoders hides, and what it changes.

use gpuscope::{Kind, Method, Span};

use super::section::Section;
use crate::units::{counted, percent, time};

/// Gaps below this share of the passes' time change no conclusion.
const NOTABLE_GAP_SHARE: f64 = 0.01;

/// A pass that Apple's driver could merge with the next.
#[derive(Clone, Copy)]
struct Mergeable {
    device: Option<usize>,
    submission: Option<u64>,
    kind: Kind,
    end_ns: u64,
}

/// Totals over the passes of a capture.
#[derive(Default)]
pub(super) struct Encoders {
    /// By device.
    is_metal: Vec<bool>,
    total_ns: u64,
    several_kernels_ns: u64,
    previous: Option<Mergeable>,
    kept_apart: u64,
    gaps_ns: u64,
}

impl Encoders {
    pub fn new(capture: &gpuscope::capture::Capture) -> Self {
        Self {
            is_metal: capture.devices().iter().map(|device| device.info.api == "metal").collect(),
            ..Self::default()
        }
    }

    #[inline]
    pub fn add(&mut self, span: &Span<'_>) {
        if Section::of(span.kind()) != Section::Passes {
            return;
        }
        let duration_ns = span.duration_ns().unwrap_or(0);
        self.total_ns = self.total_ns.saturating_add(duration_ns);
        // A device that times only command buffers could show no more.
        if span.holds_several_kernels() && span.method() != Some(Method::CommandBufferTime) {
            self.several_kernels_ns = self.several_kernels_ns.saturating_add(duration_ns);
        }
        self.add_gap(span);
    }

    /// Only Apple GPUs sample at stage boundaries, and only their driver is known to merge.
    #[inline]
    fn add_gap(&mut self, span: &Span<'_>) {
        let previous = self.previous.take();
        let is_on_apple_gpu =
            span.method() == Some(Method::StageBoundary) && span.device().is_some_and(|device| self.is_metal[device]);
        if !is_on_apple_gpu || !matches!(span.kind(), Kind::Compute | Kind::Blit) {
            return;
        }
        let (Some(start), Some(end)) = (span.start(), span.end()) else { return };
        if let Some(previous) = previous
            && (previous.device, previous.submission, previous.kind) == (span.device(), span.submission(), span.kind())
        {
            self.kept_apart += 1;
            self.gaps_ns = self.gaps_ns.saturating_add(start.as_nanos().saturating_sub(previous.end_ns));
        }
        self.previous = Some(Mergeable {
            device: span.device(),
            submission: span.submission(),
            kind: span.kind(),
            end_ns: end.as_nanos(),
        });
    }

    /// A sentence for the head of the report, if its rows cannot show which kernels the time went to.
    pub fn hidden_kernels(&self, remedy: &str) -> Option<String> {
        let share = self.several_kernels_ns as f64 / self.total_ns as f64;
        if self.total_ns == 0 || share <= 0.5 {
            return None;
        }
        Some(format!("{} of the passes' time is in encoders that hold several kernels. {remedy}", percent(share)))
    }

    /// A warning, if sampling kept the driver from merging encoders and that could matter.
    pub fn unmerged(&self) -> Option<String> {
        if self.kept_apart == 0 || (self.gaps_ns as f64) < NOTABLE_GAP_SHARE * self.total_ns as f64 {
            return None;
        }
        Some(format!(
            "Sampling keeps Apple's driver from merging neighbouring compute or blit encoders. That applies to {} \
             here, whose gaps add up to {}, beside {} of passes. A plain run may be faster.",
            counted(self.kept_apart, "encoder"),
            time(self.gaps_ns as f64),
            time(self.total_ns as f64),
        ))
    }
}
