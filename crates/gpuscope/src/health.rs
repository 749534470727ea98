//! Counts of what a recording lost, and the warnings that tell the user.

use crate::named::named_enum;
use crate::raw::labels::{MAX_DEPTH, MAX_LABEL_BYTES};

/// Everything that was lost or cut short, apart from spans that carry their own [`Status`](crate::Status).
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Health {
    /// Spans that were thrown away because a limit was reached or a write failed.
    pub dropped_spans: u64,
    /// In-process results that were thrown away because nothing read them.
    pub unread_spans: u64,
    /// Spans that were submitted and have no result yet, or had none when the program died.
    pub in_flight_spans: u64,
    /// Uses of a label that was too long and was cut.
    pub shortened_labels: u64,
    /// Uses of a new label after the table of names was full.
    pub merged_labels: u64,
    /// Uses of a label that was nested too deeply to keep its whole path.
    pub flattened_labels: u64,
    /// Stretches of a capture file that could not be read.
    pub damaged_chunks: u64,
    /// Chunks that a process made and that are not whole in the file.
    pub missing_chunks: u64,
    /// Processes that ended without closing their part of the capture.
    pub unfinished_processes: u64,
    /// Why something could not be measured, one sentence each.
    pub notes: Vec<String>,
}

impl Health {
    /// Whether no span can be missing.
    pub fn is_complete(&self) -> bool {
        [self.dropped_spans, self.unread_spans, self.damaged_chunks, self.missing_chunks, self.unfinished_processes]
            == [0; 5]
    }

    /// One sentence for each loss, and then the notes.
    pub fn warnings(&self) -> Vec<String> {
        self.losses().map(|(loss, count)| loss.sentence(count)).chain(self.notes.iter().cloned()).collect()
    }

    /// Each kind of loss that occurred, with its count.
    #[doc(hidden)]
    pub fn losses(&self) -> impl Iterator<Item = (Loss, u64)> + use<> {
        let all = [
            (Loss::UnfinishedProcesses, self.unfinished_processes),
            (Loss::InFlightSpans, if self.unfinished_processes > 0 { self.in_flight_spans } else { 0 }),
            (Loss::DamagedChunks, self.damaged_chunks),
            (Loss::MissingChunks, self.missing_chunks),
            (Loss::DroppedSpans, self.dropped_spans),
            (Loss::UnreadSpans, self.unread_spans),
            (Loss::ShortenedLabels, self.shortened_labels),
            (Loss::MergedLabels, self.merged_labels),
            (Loss::FlattenedLabels, self.flattened_labels),
        ];
        all.into_iter().filter(|(_, count)| *count > 0)
    }
}

named_enum! {
    /// One of the counts in [`Health`]. The names appear in reports and never change.
    Loss {
        /// [`Health::unfinished_processes`].
        UnfinishedProcesses = "unfinished_processes",
        /// [`Health::in_flight_spans`].
        InFlightSpans = "in_flight_spans",
        /// [`Health::damaged_chunks`].
        DamagedChunks = "damaged_chunks",
        /// [`Health::missing_chunks`].
        MissingChunks = "missing_chunks",
        /// [`Health::dropped_spans`].
        DroppedSpans = "dropped_spans",
        /// [`Health::unread_spans`].
        UnreadSpans = "unread_spans",
        /// [`Health::shortened_labels`].
        ShortenedLabels = "shortened_labels",
        /// [`Health::merged_labels`].
        MergedLabels = "merged_labels",
        /// [`Health::flattened_labels`].
        FlattenedLabels = "flattened_labels",
    }
}

impl Loss {
    /// The warning for `count` such losses.
    pub fn sentence(self, count: u64) -> String {
        let what = match self {
            Self::UnfinishedProcesses => {
                "The capture is incomplete. A process that is killed, crashes or is replaced by exec loses up to its last \
                 250 ms; one that cannot write loses all that follows. Processes that did not close it"
            }
            Self::InFlightSpans => "Spans that were still running then",
            Self::DamagedChunks => "Damaged or cut parts of the file that were skipped",
            Self::MissingChunks => "Chunks that are missing from the file",
            Self::DroppedSpans => "Spans dropped because a limit was reached or a write failed",
            Self::UnreadSpans => "In-process results dropped because nothing read them",
            Self::ShortenedLabels => &format!("Labels cut to {MAX_LABEL_BYTES} bytes"),
            Self::MergedLabels => "Labels merged because there were too many distinct names",
            Self::FlattenedLabels => &format!("Labels whose path was shortened to {MAX_DEPTH} levels"),
        };
        format!("{what}: {count}.")
    }
}
