//! How a command buffer ended: whether it ran, and when the driver says that it did.

use gpuscope::Status;
use gpuscope::clock::CpuTime;
use objc2::{Message, msg_send};
use objc2_metal::{MTL4CommitFeedback, MTLCommandBuffer, MTLCommandBufferStatus};

use crate::basics::object::Object;

/// `GPUStartTime` and `GPUEndTime`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct GpuWindow {
    pub start: CpuTime,
    pub end: CpuTime,
}

impl GpuWindow {
    /// `None` for the zeros of a driver that does not know, and for times out of order.
    fn from_seconds(start: f64, end: f64) -> Option<Self> {
        let start = nanoseconds(start);
        let end = nanoseconds(end);
        if start == 0 || end < start {
            return None;
        }
        Some(Self { start: CpuTime::from_nanos(start), end: CpuTime::from_nanos(end) })
    }
}

fn nanoseconds(seconds: f64) -> u64 {
    // Whole seconds first: one multiplication would lose nanoseconds at long uptimes.
    (seconds as u64).saturating_mul(1_000_000_000).saturating_add((seconds.fract() * 1e9).round() as u64)
}

/// How a submission ended.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Outcome {
    /// Why its samples cannot be read, if they cannot.
    pub failure: Option<Status>,
    pub window: Option<GpuWindow>,
    /// When the host learnt of it.
    pub seen: CpuTime,
}

impl Outcome {
    pub fn failed(status: Status) -> Self {
        Self { failure: Some(status), window: None, seen: CpuTime::now() }
    }

    /// Call from the command buffer's completion handler.
    pub fn of_command_buffer(commands: &Object<dyn MTLCommandBuffer>) -> Self {
        match commands.status() {
            MTLCommandBufferStatus::Completed => Self::succeeded(commands),
            MTLCommandBufferStatus::Error => Self::failed(Status::GpuError),
            // Metal also calls the handlers of a command buffer that is freed without a commit.
            _ => Self::failed(Status::Incomplete),
        }
    }

    pub fn of_feedback(feedback: &Object<dyn MTL4CommitFeedback>) -> Self {
        if feedback.error().is_none() { Self::succeeded(feedback) } else { Self::failed(Status::GpuError) }
    }

    /// `source` is a command buffer or Metal 4's feedback.
    fn succeeded<T: Message>(source: &T) -> Self {
        // SAFETY: both kinds of source have these properties, in seconds on the clock of `CpuTime`.
        let window = unsafe { GpuWindow::from_seconds(msg_send![source, GPUStartTime], msg_send![source, GPUEndTime]) };
        Self { failure: None, window, seen: CpuTime::now() }
    }
}

/// A submission that has ended.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Completed {
    /// Its number in the session.
    pub submission: u64,
    pub outcome: Outcome,
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn seconds_keep_their_fraction_after_a_long_uptime() {
        assert_eq!(nanoseconds(100_000_000.0 + 1.0 / 512.0), 100_000_000_001_953_125);
    }

    #[test]
    fn zeros_and_reversed_times_are_no_window() {
        assert_eq!(GpuWindow::from_seconds(0.0, 0.0), None);
        assert_eq!(GpuWindow::from_seconds(2.0, 1.0), None);
        assert!(GpuWindow::from_seconds(1.0, 1.0).is_some());
    }
}
