//! What a session asks of a back end that has work in flight.

use crate::clock::CpuTime;
use crate::kinds::Kind;
use crate::raw::labels::{Label, Labels};
use crate::raw::log::{ClockId, DeviceId, Header};
use crate::raw::overdue::Unfinished;

/// One submission lists at most this many different passes and commands, and a process this many in all.
const MAX_PER_SUBMISSION: usize = 16;
const MAX_UNFINISHED: usize = 64;

/// A back end with work in flight.
pub trait Source: Send + Sync {
    /// Delivers whatever has finished, without waiting. Called from any thread.
    fn poll(&self);
    /// Like [`Self::poll`], on the writer's thread.
    fn poll_in_background(&self) {
        self.poll();
    }
    /// Names the work of the submissions that `list` finds overdue. Called on the writer's thread, after a poll.
    fn list_unfinished(&self, _list: &mut UnfinishedList<'_>) {}
    /// Delivers all the rest as incomplete.
    fn abandon(&self);
}

/// Gathers the work that a hang would leave without spans.
pub struct UnfinishedList<'a> {
    labels: &'a Labels,
    submitted_before: CpuTime,
    listed: Vec<Listed>,
}

#[derive(Clone, Copy, PartialEq)]
struct Listed {
    header: Header,
    label: Label,
    work: Label,
}

impl<'a> UnfinishedList<'a> {
    pub(super) fn new(labels: &'a Labels, submitted_before: CpuTime) -> Self {
        Self { labels, submitted_before, listed: Vec::new() }
    }

    /// Whether a pending submission is old enough to be listed.
    pub fn is_overdue(&self, header: &Header) -> bool {
        header.submitted < self.submitted_before
    }

    /// Lists a future span, unless it only holds others. Returns false once its submission has no more room.
    pub fn add(&mut self, header: &Header, kind: Kind, label: Label, work: Label) -> bool {
        let listed = Listed { header: *header, label, work };
        let own = &self.listed[self.listed.len() - self.count_of(header)..];
        if own.len() == MAX_PER_SUBMISSION || header.is_outside_window {
            return false;
        }
        if !matches!(kind, Kind::Scope | Kind::Draw) && !own.contains(&listed) {
            self.listed.push(listed);
        }
        true
    }

    /// How much is listed for the submission whose work was added last.
    fn count_of(&self, header: &Header) -> usize {
        self.listed.iter().rev().take_while(|listed| listed.header.submission == header.submission).count()
    }

    /// Oldest first.
    pub(super) fn finish(mut self, device_of: impl Fn(ClockId) -> Option<DeviceId>) -> Vec<Unfinished> {
        self.listed.sort_by_key(|listed| listed.header.submitted);
        let unfinished = |Listed { header, label, work }| {
            let device = device_of(header.clock?)?.index();
            let label = self.labels.join(header.scope, label);
            Some(Unfinished { device, submitted: header.submitted, thread: header.thread, label, work })
        };
        self.listed.iter().copied().filter_map(unfinished).take(MAX_UNFINISHED).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_oldest_submissions_list_their_first_different_work_under_the_marked_scope() {
        let labels = Labels::new(256);
        let label = |text: &str| labels.intern(Label::ROOT, text);
        let mut list = UnfinishedList::new(&labels, CpuTime::from_nanos(100));
        for submission in (0..10).rev() {
            let (clock, submitted) = (Some(ClockId(0)), CpuTime::from_nanos(submission));
            let header = Header { clock, submission, submitted, scope: label("token"), ..Header::default() };
            assert!(list.add(&header, Kind::Scope, label("layer"), Label::ROOT));
            let kernels = (0..100).map(|index| label(&format!("kernel {}", index / 2)));
            assert_eq!(kernels.take_while(|name| list.add(&header, Kind::Compute, *name, *name)).count(), 31);
        }
        let unfinished = list.finish(|_| Some(DeviceId(3)));
        let seen = |index: usize| (unfinished[index].submitted.as_nanos(), labels.path(unfinished[index].label));
        assert_eq!([0, 15, 16].map(seen), [(0, "token/kernel 0"), (0, "token/kernel 15"), (1, "token/kernel 0")]);
        assert_eq!((unfinished.len(), unfinished[0].device), (MAX_UNFINISHED, 3));
    }
}
