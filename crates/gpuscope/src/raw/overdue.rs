//! Calls and GPU work that are taking very long. A span is written only when it ends, so a hang leaves only these.

use super::activity::HostActivity;
use super::labels::Label;
use crate::clock::CpuTime;

/// A host call that has not returned.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct OpenCall {
    /// The function, as a label under the root.
    pub name: Label,
    /// What the function does.
    pub activity: HostActivity,
    /// The calling thread.
    pub thread: u64,
    /// When the call began.
    pub start: CpuTime,
}

/// A pass, dispatch or transfer in a submission that has not finished.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Unfinished {
    /// The device's number in the session, or in a capture its index.
    pub device: usize,
    /// When the work was submitted.
    pub submitted: CpuTime,
    /// The submitting thread.
    pub thread: u64,
    /// The path that its span would have.
    pub label: Label,
    /// The work that its span would have, or `ROOT`.
    pub work: Label,
}

/// All that is overdue in one process at one moment.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Overdue {
    /// The moment.
    pub time: CpuTime,
    /// Host calls that began over a second earlier.
    pub open_calls: Vec<OpenCall>,
    /// The first work of the oldest submissions that were made over a second earlier.
    pub unfinished: Vec<Unfinished>,
}

impl Overdue {
    /// A moment at which nothing is overdue.
    pub fn nothing_at(time: CpuTime) -> Self {
        Self { time, ..Self::default() }
    }

    /// Whether nothing is overdue.
    pub fn is_empty(&self) -> bool {
        self.open_calls.is_empty() && self.unfinished.is_empty()
    }
}
