//! Links each submit call to its work, and finished work to the wait that it ended.
//!
//! A capture does not say which fence a wait was for, so a link is made only where the times leave one candidate.

use std::collections::BTreeMap;

use gpuscope::backend::HostActivity;
use gpuscope::{Error, Kind, Span};
use rustc_hash::FxHashMap;

use crate::filter::{Match, Selection};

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
    index: u64,
    time: u64,
    can_be_linked: bool,
}

struct Submission {
    thread: u64,
    submitted: u64,
    /// In the order of the capture, as a trace marks its submit there.
    first: Option<Edge>,
    last: Option<Edge>,
    bound_ns: u64,
    is_covered: bool,
    has_unmeasured: bool,
}

struct Call {
    index: u64,
    /// When the profiler took the call over.
    entered: u64,
    start: u64,
    end: u64,
}

#[derive(Default)]
struct Events {
    submissions: BTreeMap<u64, Submission>,
    /// By thread.
    submits: FxHashMap<u64, Vec<Call>>,
    waits: Vec<Call>,
}

#[derive(Default)]
pub(crate) struct Links {
    /// By a span's place in the capture.
    flows: FxHashMap<u64, Flows>,
    /// Ids run from 1 to this.
    pub count: u64,
}

impl Links {
    pub fn find(selection: &Selection<'_>) -> Result<Self, Error> {
        Self::find_for(selection, |_| true)
    }

    /// Only the links of some host calls, which takes less memory.
    pub fn find_for(selection: &Selection<'_>, is_wanted: impl Fn(&Span<'_>) -> bool) -> Result<Self, Error> {
        let mut processes: Vec<Events> = selection.capture.processes().iter().map(|_| Events::default()).collect();
        let mut index = 0;
        // Work that a filter hides can still be what ended a wait.
        selection.try_visit_all(|span, matched| {
            let events = &mut processes[span.process_index()];
            match span.host_call().map(|call| call.activity) {
                Some(activity) if matched == Match::Chosen && is_wanted(span) => events.add_call(span, index, activity),
                Some(_) => {}
                None => events.add_work(span, index, matched == Match::Chosen),
            }
            index += 1;
            Ok::<(), Error>(())
        })?;
        let mut links = Self::default();
        for events in &mut processes {
            links.link_submits(events);
            links.link_waits(events);
        }
        Ok(links)
    }

    /// Visits the chosen spans, each with its links.
    pub fn try_visit<E: From<Error>>(
        &self,
        selection: &Selection<'_>,
        mut visit: impl FnMut(&Span<'_>, Flows) -> Result<(), E>,
    ) -> Result<(), E> {
        let mut index = 0;
        selection.try_visit_all(|span, matched| {
            let flows = self.flows.get(&index).copied().unwrap_or_default();
            index += 1;
            if matched == Match::Chosen { visit(span, flows) } else { Ok(()) }
        })
    }

    /// Does nothing if the first span has such a link already, since a slice in a trace has room for one.
    fn link(&mut self, from: u64, to: u64, edge: fn(&mut Flows) -> &mut Flow) {
        let source = edge(self.flows.entry(from).or_default());
        if *source == Flow::None {
            self.count += 1;
            *source = Flow::From(self.count);
            *edge(self.flows.entry(to).or_default()) = Flow::To(self.count);
        }
    }

    fn link_submits(&mut self, events: &mut Events) {
        for calls in events.submits.values_mut() {
            calls.sort_by_key(|call| call.end);
        }
        for submission in events.submissions.values() {
            let (Some(first), Some(calls)) = (submission.first, events.submits.get(&submission.thread)) else {
                continue;
            };
            if let Some(call) = calls.get(calls.partition_point(|call| call.end < submission.submitted))
                && call.entered <= submission.submitted
                && call.start < first.time
            {
                self.link(call.index, first.index, |flows| &mut flows.at_start);
            }
        }
    }

    fn link_waits(&mut self, events: &Events) {
        let (mut ends, mut hidden) = (Vec::new(), Vec::new());
        for submission in events.submissions.values() {
            match submission.last {
                Some(last) if submission.is_covered || !submission.has_unmeasured => ends.push((last, submission)),
                _ => hidden.push(submission.submitted),
            }
        }
        ends.sort_by_key(|(last, _)| last.time);
        hidden.sort_unstable();
        for wait in &events.waits {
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

impl Events {
    fn add_call(&mut self, span: &Span<'_>, index: u64, activity: HostActivity) {
        let (Some(start), Some(end)) = (span.start(), span.end()) else { return };
        let (start, end) = (start.as_nanos(), end.as_nanos());
        let call = Call {
            index,
            entered: start.saturating_sub(span.host_call().map_or(0, |call| call.profiler_ns)),
            start,
            end,
        };
        match activity {
            HostActivity::Submit => self.submits.entry(span.thread()).or_default().push(call),
            // The display ends a wait for a present.
            HostActivity::Wait if !span.name().starts_with("vkWaitForPresent") => self.waits.push(call),
            _ => {}
        }
    }

    fn add_work(&mut self, span: &Span<'_>, index: u64, is_chosen: bool) {
        let (Some(number), Some(submitted)) = (span.submission(), span.submitted()) else { return };
        if span.crosses_submissions() {
            return;
        }
        let submission = self.submissions.entry(number).or_insert(Submission {
            thread: span.thread(),
            submitted: submitted.as_nanos(),
            first: None,
            last: None,
            bound_ns: 0,
            is_covered: false,
            has_unmeasured: false,
        });
        let (Some(start), Some(end)) = (span.start(), span.end()) else {
            submission.has_unmeasured = true;
            return;
        };
        submission.bound_ns = submission.bound_ns.max(span.bound_ns().unwrap_or(0));
        submission.is_covered |= span.kind() == Kind::CommandBuffer;
        if is_chosen && start >= submitted && submission.first.is_none() {
            submission.first = Some(Edge { index, time: start.as_nanos(), can_be_linked: true });
        }
        if submission.last.is_none_or(|last| end.as_nanos() > last.time) {
            // A viewer binds a link to the innermost slice at its time, which a scope or an instant need not be.
            let can_be_linked = is_chosen && span.kind() != Kind::Scope && start < end;
            submission.last = Some(Edge { index, time: end.as_nanos(), can_be_linked });
        }
    }
}
