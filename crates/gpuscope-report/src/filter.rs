//! Chooses spans by name, time and step.

use std::cell::Cell;
use std::ops::Range;

use gpuscope::backend::Label;
use gpuscope::capture::Capture;
use gpuscope::{Error, Span};

use crate::steps::{Step, Steps};

/// What the user asked to see.
#[derive(Clone, Debug, Default)]
pub struct Filter {
    /// A span's path or work must hold one of these, ignoring case.
    pub names: Vec<String>,
    /// A span must start in this range, in nanoseconds from the capture's first event.
    pub from_ns: Option<u64>,
    pub to_ns: Option<u64>,
    /// A span must belong to one of these steps.
    pub steps: Option<Range<u64>>,
}

/// How far a span gets through a filter.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Match {
    OutsideTime,
    /// It is not shown, but it keeps its device busy.
    OtherName,
    Chosen,
}

/// The spans of one capture that pass a filter.
pub struct Selection<'a> {
    pub capture: &'a Capture,
    pub steps: Steps,
    names: Vec<String>,
    times: Option<Range<u64>>,
    step_numbers: Option<Range<u64>>,
    progress: &'a dyn Fn(u64),
    matched_nothing: Cell<bool>,
}

/// When a span began; for an unmeasured one, when it was submitted.
pub(crate) fn moment(span: &Span<'_>) -> Option<u64> {
    span.start().or(span.submitted()).map(|time| time.as_nanos())
}

impl<'a> Selection<'a> {
    /// Every span.
    pub fn all(capture: &'a Capture) -> Result<Self, Error> {
        Self::new(capture, &Filter::default(), &|_| ())
    }

    /// `progress` is told now and then how many spans have been read in this pass.
    pub fn new(capture: &'a Capture, filter: &Filter, progress: &'a dyn Fn(u64)) -> Result<Self, Error> {
        let mut times = None;
        if filter.from_ns.or(filter.to_ns).is_some() {
            let origin = first_event(capture)?;
            let at = |offset: u64| origin.saturating_add(offset);
            times = Some(filter.from_ns.map_or(0, at)..filter.to_ns.map_or(u64::MAX, at));
        }
        Ok(Self {
            capture,
            steps: Steps::find(capture)?,
            names: filter.names.iter().map(|name| name.to_lowercase()).collect(),
            times,
            step_numbers: filter.steps.clone(),
            progress,
            matched_nothing: false.into(),
        })
    }

    /// Whether the last pass read some spans and let none through.
    pub fn matched_nothing(&self) -> bool {
        self.matched_nothing.get()
    }

    pub(crate) fn limits_time(&self) -> bool {
        self.times.is_some() || self.step_numbers.is_some()
    }

    pub(crate) fn limits_names(&self) -> bool {
        !self.names.is_empty()
    }

    /// Whether a frame that ended at this time is chosen.
    pub(crate) fn includes_frame(&self, number: u64, end: u64) -> bool {
        self.includes_time(end) && self.step_numbers.as_ref().is_none_or(|numbers| numbers.contains(&number))
    }

    pub(crate) fn includes_time(&self, nanos: u64) -> bool {
        self.times.as_ref().is_none_or(|times| times.contains(&nanos))
    }

    /// Whether all of a step is chosen.
    #[inline]
    pub(crate) fn includes_step(&self, step: &Step) -> bool {
        self.times.as_ref().is_none_or(|times| times.start <= step.times.start && step.times.end <= times.end)
            && self.step_numbers.as_ref().is_none_or(|numbers| numbers.contains(&step.number))
    }

    /// A process's chosen steps.
    pub(crate) fn steps_of(&self, process: usize) -> impl Iterator<Item = &Step> {
        let all = self.steps.of_process(process).into_iter().flat_map(|found| &found.steps);
        all.filter(|step| self.includes_step(step))
    }

    /// Visits the chosen spans.
    pub(crate) fn try_visit<E: From<Error>>(&self, mut visit: impl FnMut(&Span<'_>) -> Result<(), E>) -> Result<(), E> {
        self.try_visit_all(|span, matched| if matched == Match::Chosen { visit(span) } else { Ok(()) })
    }

    /// Visits every span of the capture, with how far it gets.
    pub(crate) fn try_visit_all<E: From<Error>>(
        &self,
        mut visit: impl FnMut(&Span<'_>, Match) -> Result<(), E>,
    ) -> Result<(), E> {
        let mut read = 0u64;
        let mut known_labels = Vec::new();
        self.matched_nothing.set(self.capture.span_count() > 0);
        self.capture.try_for_each_span(|span| {
            read += 1;
            if read.is_multiple_of(1 << 16) {
                (self.progress)(read);
            }
            let mut has_name = |label| self.has_name(label, &mut known_labels);
            let matched = if !self.is_in_time(span) {
                Match::OutsideTime
            } else if self.names.is_empty() || has_name(span.label()) || has_name(span.work_label()) {
                self.matched_nothing.set(false);
                Match::Chosen
            } else {
                Match::OtherName
            };
            visit(span, matched)
        })
    }

    #[inline]
    fn is_in_time(&self, span: &Span<'_>) -> bool {
        let in_steps = |numbers: &Range<u64>| self.steps.of(span).is_some_and(|step| numbers.contains(&step.number));
        self.times.as_ref().is_none_or(|times| moment(span).is_some_and(|at| times.contains(&at)))
            && self.step_numbers.as_ref().is_none_or(in_steps)
    }

    /// `known` keeps the answer for each label.
    fn has_name(&self, label: Label, known: &mut Vec<Option<bool>>) -> bool {
        known.resize(known.len().max(label.index() + 1), None);
        *known[label.index()].get_or_insert_with(|| {
            let path = self.capture.labels().path(label).to_lowercase();
            self.names.iter().any(|name| path.contains(name))
        })
    }
}

/// Its submit or its start, whichever is first; `u64::MAX` if it has neither.
#[inline]
pub(crate) fn earliest(span: &Span<'_>) -> u64 {
    let [start, submitted] = [span.start(), span.submitted()].map(|time| time.map_or(u64::MAX, |it| it.as_nanos()));
    start.min(submitted)
}

/// Times count from the first GPU work or scope. The host calls that prepare for it can come seconds earlier.
#[inline]
pub(crate) fn can_be_first_event(span: &Span<'_>) -> bool {
    span.device().is_some() || span.work().is_none()
}

fn first_event(capture: &Capture) -> Result<u64, Error> {
    let mut first = u64::MAX;
    capture.for_each_span(|span| {
        if can_be_first_event(span) {
            first = first.min(earliest(span));
        }
    })?;
    Ok(if first == u64::MAX { 0 } else { first })
}
