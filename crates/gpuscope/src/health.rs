//! Counts of what a recording lost, and the warnings that tell the user.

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
        let in_flight = if self.unfinished_processes > 0 { self.in_flight_spans } else { 0 };
        let losses = [
            (
                self.unfinished_processes,
                "The capture is incomplete: up to the last 250 ms may be missing. Processes that ended without closing \
                 it (killed, crashed, replaced by exec, or unable to write)"
                    .to_owned(),
            ),
            (in_flight, "Spans that were still running then".to_owned()),
            (self.damaged_chunks, "Damaged or cut parts of the file that were skipped".to_owned()),
            (self.missing_chunks, "Chunks that are missing from the file".to_owned()),
            (self.dropped_spans, "Spans dropped because a limit was reached or a write failed".to_owned()),
            (self.unread_spans, "In-process results dropped because nothing read them".to_owned()),
            (self.shortened_labels, format!("Labels cut to {MAX_LABEL_BYTES} bytes")),
            (self.merged_labels, "Labels merged because there were too many distinct names".to_owned()),
            (self.flattened_labels, format!("Labels whose path was shortened to {MAX_DEPTH} levels")),
        ];
        let counted =
            losses.into_iter().filter(|(count, _)| *count > 0).map(|(count, what)| format!("{what}: {count}."));
        counted.chain(self.notes.iter().cloned()).collect()
    }
}
