//! What a reader must know before trusting the figures.

use gpuscope::Status;
use gpuscope::backend::{Loss, Note};
use serde::Serialize;

use crate::units::by_name;

/// Its fields are those of `health.notes[]` in the JSON.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[serde(untagged)]
pub enum Caveat {
    /// Most of the passes' time is in encoders with several kernels.
    HiddenKernels {
        share: f64,
        was_per_dispatch: bool,
    },
    Intrusive {},
    /// See `DeviceTraits::hides_overlap`.
    HiddenOverlap {},
    UnmeasuredSpans {
        #[serde(serialize_with = "by_name")]
        status: Status,
        count: u64,
    },
    /// Work that had been running for over a second when the recording ended. It has no spans.
    UnfinishedWork {
        work: Vec<String>,
    },
    WrongClockPairs {
        device: String,
        offset_ns: i64,
    },
    WrongClockPeriod {
        device: String,
        nominal_ns: f64,
        measured_ns: f64,
    },
    /// Writing failed, and a process's part ends this long before its run did.
    EndsEarly {
        program: String,
        missing_ns: u64,
    },
    Lost {
        #[serde(skip)]
        loss: Loss,
        count: u64,
    },
    /// What the recording itself noted.
    Recorded {
        #[serde(skip)]
        note: Note,
    },
    /// Launches and samples in which no caller was found.
    UnreadStacks {
        launches: u64,
        of_launches: u64,
        samples: u64,
        of_samples: u64,
    },
    /// `share` is of the work's time.
    LateEncoding {
        function: String,
        share: f64,
    },
    UnmergedEncoders {
        encoders: u64,
        gaps_ns: u64,
        passes_ns: u64,
    },
}

impl Caveat {
    /// Stable.
    pub fn code(&self) -> &'static str {
        match self {
            Self::HiddenKernels { .. } => "hidden_kernels",
            Self::Intrusive {} => "intrusive",
            Self::HiddenOverlap {} => "hidden_overlap",
            Self::UnmeasuredSpans { .. } => "unmeasured_spans",
            Self::UnfinishedWork { .. } => "unfinished_work",
            Self::WrongClockPairs { .. } => "wrong_clock_pairs",
            Self::WrongClockPeriod { .. } => "wrong_clock_period",
            Self::EndsEarly { .. } => "ends_early",
            Self::Lost { loss, .. } => loss.name(),
            Self::Recorded { note } => note.code.name(),
            Self::UnreadStacks { .. } => "unread_stacks",
            Self::LateEncoding { .. } => "late_encoding",
            Self::UnmergedEncoders { .. } => "unmerged_encoders",
        }
    }

    /// Whether the two say the same, apart from their figures.
    pub fn is_like(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::UnmeasuredSpans { status, .. }, Self::UnmeasuredSpans { status: other, .. }) => status == other,
            (Self::Recorded { .. }, _) => self == other,
            _ => self.code() == other.code(),
        }
    }
}
