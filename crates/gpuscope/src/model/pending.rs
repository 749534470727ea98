//! Submissions that the GPU has not finished, and their delivery once it has.

use std::collections::VecDeque;

use crate::raw::log::{Batch, Header};
use crate::record::recorder::Recorder;
use crate::record::source::UnfinishedList;

/// A hang is in the oldest submissions; later ones only wait behind them.
const MAX_OVERDUE: usize = 8;

/// Submitted work, with what the back end must keep until it completes.
#[derive(Debug)]
pub struct PendingSubmission<T> {
    /// What its spans share.
    pub header: Header,
    /// The back end's part.
    pub work: T,
    span_count: usize,
}

impl<T> PendingSubmission<T> {
    /// Its spans are counted, so that a killed program's capture can say how many it lost. It must be delivered.
    pub fn new(recorder: &Recorder, header: Header, span_count: usize, work: T) -> Self {
        let span_count = if header.is_outside_window { 0 } else { span_count };
        recorder.add_pending_spans(span_count);
        Self { header, work, span_count }
    }

    /// Hands its spans to the session, and clears `batch`. Set `header.seen` first. Returns the back end's part.
    pub fn deliver(self, recorder: &Recorder, batch: &mut Batch) -> T {
        recorder.deliver(&self.header, batch);
        recorder.remove_pending_spans(self.span_count);
        self.work
    }
}

/// Pending submissions, in the order of their numbers. Each one that is taken out must be delivered.
#[derive(Debug)]
pub struct PendingSubmissions<T>(VecDeque<PendingSubmission<T>>);

impl<T> Default for PendingSubmissions<T> {
    fn default() -> Self {
        Self(VecDeque::new())
    }
}

impl<T> PendingSubmissions<T> {
    /// See [`PendingSubmission::new`].
    pub fn add(&mut self, recorder: &Recorder, header: Header, span_count: usize, work: T) {
        // Threads can arrive out of order, but never by much.
        let later = self.0.iter().rev().take_while(|other| other.header.submission > header.submission).count();
        self.0.insert(self.0.len() - later, PendingSubmission::new(recorder, header, span_count, work));
    }

    /// The index of the submission with this number.
    pub fn position(&self, number: u64) -> Option<usize> {
        self.0.binary_search_by_key(&number, |pending| pending.header.submission).ok()
    }

    /// The submission at an index. The oldest is at 0.
    pub fn get(&self, index: usize) -> Option<&PendingSubmission<T>> {
        self.0.get(index)
    }

    /// Takes out the submission at an index.
    pub fn take(&mut self, index: usize) -> Option<PendingSubmission<T>> {
        self.0.remove(index)
    }

    /// Takes out the oldest submissions, for as long as `is_wanted` holds.
    pub fn take_while(&mut self, is_wanted: impl Fn(&T) -> bool) -> Vec<PendingSubmission<T>> {
        let count = self.0.iter().take_while(|pending| is_wanted(&pending.work)).count();
        self.0.drain(..count).collect()
    }

    /// Oldest first.
    pub fn iter(&self) -> impl DoubleEndedIterator<Item = &PendingSubmission<T>> {
        self.0.iter()
    }

    /// Oldest first.
    pub fn iter_mut(&mut self) -> impl DoubleEndedIterator<Item = &mut PendingSubmission<T>> {
        self.0.iter_mut()
    }

    /// The oldest of those that `list` finds overdue.
    pub fn overdue<'a>(
        &'a self,
        list: &UnfinishedList<'_>,
    ) -> impl Iterator<Item = &'a PendingSubmission<T>> + use<'a, T> {
        let count = self.0.iter().take(MAX_OVERDUE).take_while(|pending| list.is_overdue(&pending.header)).count();
        self.0.range(..count)
    }

    /// Whether all have been taken out.
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }
}

#[cfg(all(test, not(loom)))]
mod tests {
    use super::*;
    use crate::Session;

    #[test]
    fn submissions_are_found_by_number_and_counted_until_they_are_delivered() {
        let session = Session::new();
        let mut pending = PendingSubmissions::default();
        let mut random = fastrand::Rng::with_seed(5);
        let mut numbers: Vec<u64> = (0..200).collect();
        random.shuffle(&mut numbers);
        for number in &numbers {
            pending.add(session.recorder(), Header { submission: *number, ..Header::default() }, 3, *number);
        }
        random.shuffle(&mut numbers);
        for (delivered, number) in numbers.into_iter().enumerate() {
            assert_eq!(session.health().in_flight_spans, 3 * (200 - delivered as u64));
            let submission = pending.take(pending.position(number).unwrap()).unwrap();
            assert_eq!(submission.deliver(session.recorder(), &mut Batch::default()), number);
            assert_eq!(pending.position(number), None);
        }
        assert!(pending.is_empty());
    }
}
