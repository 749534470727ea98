//! Chooses spans by name and time.

use std::cell::Cell;
use std::ops::Range;

use gpuscope::capture::Capture;
use gpuscope::{Error, Span};

/// What the user asked to see.
#[derive(Clone, Debug, Default)]
pub struct Filter {
    /// A span's path must hold one of these, ignoring case.
    pub names: Vec<String>,
    /// A span must start in this range, in nanoseconds from the capture's first event.
    pub from_ns: Option<u64>,
    pub to_ns: Option<u64>,
}

/// The spans of one capture that pass a filter.
pub struct Selection<'a> {
    pub capture: &'a Capture,
    names: Vec<String>,
    times: Option<Range<u64>>,
    progress: &'a dyn Fn(u64),
    matched_nothing: Cell<bool>,
}

/// When a span began; for an unmeasured one, when it was submitted.
pub(crate) fn moment(span: &Span<'_>) -> Option<u64> {
    span.start().or(span.submitted()).map(|time| time.as_nanos())
}

impl<'a> Selection<'a> {
    /// Every span.
    pub fn all(capture: &'a Capture) -> Self {
        Self { capture, names: Vec::new(), times: None, progress: &|_| (), matched_nothing: false.into() }
    }

    /// `progress` is told now and then how many spans have been read in this pass.
    pub fn new(capture: &'a Capture, filter: &Filter, progress: &'a dyn Fn(u64)) -> Result<Self, Error> {
        let mut selection = Self { progress, ..Self::all(capture) };
        if filter.from_ns.or(filter.to_ns).is_some() {
            let origin = selection.origin()?.unwrap_or(0);
            let at = |offset: u64| origin.saturating_add(offset);
            selection.times = Some(filter.from_ns.map_or(0, at)..filter.to_ns.map_or(u64::MAX, at));
        }
        selection.names = filter.names.iter().map(|name| name.to_lowercase()).collect();
        Ok(selection)
    }

    /// Whether the last pass read some spans and let none through.
    pub fn matched_nothing(&self) -> bool {
        self.matched_nothing.get()
    }

    pub(crate) fn includes_time(&self, nanos: u64) -> bool {
        self.times.as_ref().is_none_or(|times| times.contains(&nanos))
    }

    /// The first submit or start.
    pub(crate) fn origin(&self) -> Result<Option<u64>, Error> {
        let mut origin = u64::MAX;
        self.for_each(|span| {
            origin =
                span.start().into_iter().chain(span.submitted()).fold(origin, |least, time| least.min(time.as_nanos()));
        })?;
        Ok((origin < u64::MAX).then_some(origin))
    }

    pub(crate) fn for_each(&self, mut visit: impl FnMut(&Span<'_>)) -> Result<(), Error> {
        self.try_for_each(|span| {
            visit(span);
            Ok(())
        })
    }

    pub(crate) fn try_for_each<E: From<Error>>(
        &self,
        mut visit: impl FnMut(&Span<'_>) -> Result<(), E>,
    ) -> Result<(), E> {
        let (mut read, mut matches) = (0u64, Vec::<Option<bool>>::new());
        self.matched_nothing.set(self.capture.span_count() > 0);
        self.capture.try_for_each_span(|span| {
            read += 1;
            if read.is_multiple_of(1 << 16) {
                (self.progress)(read);
            }
            let named = self.names.is_empty() || {
                matches.resize(matches.len().max(span.label().index() + 1), None);
                let holds_any = || self.names.iter().any(|name| span.path().to_lowercase().contains(name));
                *matches[span.label().index()].get_or_insert_with(holds_any)
            };
            let in_time = self.times.as_ref().is_none_or(|times| moment(span).is_some_and(|at| times.contains(&at)));
            if !(named && in_time) {
                return Ok(());
            }
            self.matched_nothing.set(false);
            visit(span)
        })
    }
}
