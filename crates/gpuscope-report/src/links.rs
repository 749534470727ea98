//! Links each submit call to its work, and finished work to the wait that it ended.
//!
//! A capture does not say which fence a wait was for, so a link is made only where the times leave one candidate.

use gpuscope::Kind;
use gpuscope::backend::HostActivity;
use rustc_hash::FxHashMap;

use crate::analysis::{Doing, Host, KeptSpan, Origin, Submission};
use crate::selection::Selection;

/// A wait returns within this time of the work that ends it.
const WAKE_UP_NS: u64 = 500_000;

/// One end of the link with this id.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Flow {
    #[default]
    None,
    From(u64),
    To(u64),
}

/// The links of one span.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Flows {
    /// From a submit call to its work.
    pub at_start: Flow,
    /// From work to the wait that it ended.
    pub at_end: Flow,
}

/// The start or the end of a span.
#[derive(Clone, Copy)]
struct Edge {
    /// The span's place in the capture.
    index: usize,
    time: u64,
    can_be_linked: bool,
}

/// A submission with the spans at which its links end.
struct Edges<'a> {
    submission: &'a Submission,
    /// In the order of the capture, as a trace marks its submit there.
    first: Option<Edge>,
    last: Option<Edge>,
}

/// A host call's span.
struct CallSpan {
    index: usize,
    start: u64,
    end: u64,
}

/// The chosen calls of one process.
#[derive(Default)]
struct CallSpans {
    /// By thread.
    submits: FxHashMap<u64, Vec<CallSpan>>,
    waits: Vec<CallSpan>,
}

#[derive(Default)]
pub(crate) struct Links {
    /// By a span's place in the capture.
    flows: FxHashMap<usize, Flows>,
    /// Ids run from 1 to this.
    pub count: u64,
}

impl Links {
    /// Only the links of the host calls that are wanted, which takes less memory.
    pub fn find(selection: &Selection<'_>, is_wanted: impl Fn(&KeptSpan<'_>) -> bool) -> Self {
        let analysis = selection.analysis;
        let mut calls: Vec<CallSpans> = analysis.processes.iter().map(|_| CallSpans::default()).collect();
        for batch in analysis.spans.batches.iter().filter(|batch| batch.origin == Origin::Thread) {
            for span in analysis.spans.of(batch).filter(|span| selection.includes(batch, span) && is_wanted(span)) {
                let (Some(call), Some(times)) = (span.shape.call, span.times()) else { continue };
                let own = CallSpan { index: span.index, start: times.start, end: times.end };
                match call.activity {
                    HostActivity::Submit => calls[batch.process].submits.entry(batch.thread).or_default().push(own),
                    HostActivity::Wait => calls[batch.process].waits.push(own),
                    _ => {}
                }
            }
        }
        let mut links = Self::default();
        for (activity, mut calls) in
            analysis.processes.iter().zip(calls).filter(|(activity, _)| !activity.host.is_empty())
        {
            let edges = |index: &usize| Edges::of(selection, &analysis.spans.submissions[*index]);
            let edges: Vec<Edges<'_>> = activity.submissions.iter().map(edges).collect();
            links.link_submits(&edges, &mut calls, &activity.host);
            links.link_waits(&edges, &calls.waits);
        }
        links
    }

    pub fn of(&self, span: &KeptSpan<'_>) -> Flows {
        self.flows.get(&span.index).copied().unwrap_or_default()
    }

    /// Does nothing if the first span has such a link already, since a slice in a trace has room for one.
    fn link(&mut self, from: usize, to: usize, edge: fn(&mut Flows) -> &mut Flow) {
        let source = edge(self.flows.entry(from).or_default());
        if *source == Flow::None {
            self.count += 1;
            *source = Flow::From(self.count);
            *edge(self.flows.entry(to).or_default()) = Flow::To(self.count);
        }
    }

    fn link_submits(&mut self, all: &[Edges<'_>], calls: &mut CallSpans, host: &Host) {
        for calls in calls.submits.values_mut() {
            calls.sort_by_key(|call| call.end);
        }
        for Edges { submission, first, .. } in all {
            let (Some(first), Some(calls)) = (first, calls.submits.get(&submission.thread)) else { continue };
            let moment = submission.submitted.saturating_sub(1)..submission.submitted.saturating_add(1);
            let at_submit = host.during(submission.thread, &moment);
            if let Some(call) = calls.get(calls.partition_point(|call| call.end < submission.submitted))
                && at_submit.iter().any(|own| own.doing == Doing::Call(HostActivity::Submit) && own.end == call.end)
                && call.start < first.time
            {
                self.link(call.index, first.index, |flows| &mut flows.at_start);
            }
        }
    }

    fn link_waits(&mut self, all: &[Edges<'_>], waits: &[CallSpan]) {
        let (mut ends, mut hidden) = (Vec::new(), Vec::new());
        for Edges { submission, last, .. } in all {
            match last {
                Some(last) if !submission.hides_work() => ends.push((*last, *submission)),
                _ => hidden.push(submission.submitted),
            }
        }
        ends.sort_by_key(|(last, _)| last.time);
        hidden.sort_unstable();
        for wait in waits {
            let earliest = wait.start.max(wait.end.saturating_sub(WAKE_UP_NS));
            let after = ends.partition_point(|(last, _)| last.time <= wait.end);
            let Some(((last, submission), earlier)) = ends[..after].split_last() else { continue };
            let is_surely_inside = earliest < last.time.saturating_sub(submission.bound_ns)
                && last.time.saturating_add(submission.bound_ns) < wait.end;
            let earlier_fits = |(end, other): &(Edge, &Submission)| end.time.saturating_add(other.bound_ns) > earliest;
            let later_fits = |(end, other): &(Edge, &Submission)| end.time.saturating_sub(other.bound_ns) <= wait.end;
            let has_rival = earlier.last().is_some_and(earlier_fits) || ends.get(after).is_some_and(later_fits);
            let next_hidden = hidden.get(hidden.partition_point(|submitted| *submitted < submission.submitted));
            let has_hidden_rival = next_hidden.is_some_and(|submitted| *submitted < wait.end);
            if last.can_be_linked && is_surely_inside && !has_rival && !has_hidden_rival {
                self.link(last.index, wait.index, |flows| &mut flows.at_end);
            }
        }
    }
}

impl<'a> Edges<'a> {
    /// Work that a filter hides can still be what ended a wait.
    fn of(selection: &Selection<'_>, submission: &'a Submission) -> Self {
        let spans = &selection.analysis.spans;
        let (batch, mut edges) = (&spans.batches[submission.batch], Self { submission, first: None, last: None });
        for span in spans.of(batch) {
            let Some(times) = span.times() else { continue };
            let (index, is_chosen) = (span.index, selection.includes(batch, &span));
            if is_chosen && times.start >= submission.submitted && edges.first.is_none() {
                edges.first = Some(Edge { index, time: times.start, can_be_linked: true });
            }
            if edges.last.is_none_or(|last| times.end > last.time) {
                // A viewer binds a link to the innermost slice at its time, which a scope or an instant need not be.
                let can_be_linked = is_chosen && span.shape.kind != Kind::Scope && !times.is_empty();
                edges.last = Some(Edge { index, time: times.end, can_be_linked });
            }
        }
        edges
    }
}
