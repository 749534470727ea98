//! Finished spans, copied into memory that lasts as long as their handle.

use std::collections::HashMap;
use std::ffi::CString;

use gpuscope::clock::CpuTime;
use gpuscope::{Session, Span};

use crate::arguments::{Growable, not_null};
use crate::failure::{Failure, answer, c_text};
use crate::handles::HandleTable;
use crate::session::SESSIONS;
use crate::types::{
    GpuscopeCounter, GpuscopeResult, GpuscopeResults, GpuscopeSession, GpuscopeSpan, GpuscopeSummary, GpuscopeText,
};

/// The header's `GPUSCOPE_UNKNOWN`.
const UNKNOWN: u64 = u64::MAX;

static RESULTS: HandleTable<Reading> = HandleTable::new("gpuscope_results_read");

/// What the spans point to. Its contents stay in place when it moves or grows.
#[derive(Default)]
struct Storage {
    texts: HashMap<String, CString>,
    counters: Vec<Vec<GpuscopeCounter>>,
}

impl Storage {
    fn text(&mut self, text: &str) -> GpuscopeText {
        if let Some(known) = self.texts.get(text) {
            return known.as_ptr();
        }
        self.texts.entry(text.into()).or_insert(c_text(text)).as_ptr()
    }

    fn copy(&mut self, span: &Span<'_>) -> GpuscopeSpan {
        let mut counters = Vec::new();
        for (counter, value) in span.counters() {
            counters.push(GpuscopeCounter { name: self.text(counter.name()), value });
        }
        let nanos = |time: Option<CpuTime>| time.map_or(UNKNOWN, CpuTime::as_nanos);
        let copy = GpuscopeSpan {
            struct_size: size_of::<GpuscopeSpan>(),
            is_measured: span.duration_ns().is_some(),
            status: self.text(span.status().name()),
            kind: self.text(span.kind().name()),
            name: self.text(span.name()),
            path: self.text(span.path()),
            method: self.text(span.method().map_or("", |method| method.name())),
            duration_ns: span.duration_ns().unwrap_or(UNKNOWN),
            start_ns: nanos(span.start()),
            end_ns: nanos(span.end()),
            bound_ns: span.bound_ns().unwrap_or(UNKNOWN),
            submit_ns: nanos(span.submitted()),
            submission: span.submission().unwrap_or(UNKNOWN),
            frame: span.frame().unwrap_or(UNKNOWN),
            device: span.device().map_or(UNKNOWN, |index| index as u64),
            counters: if counters.is_empty() { std::ptr::null() } else { counters.as_ptr() },
            counter_count: counters.len(),
        };
        if !counters.is_empty() {
            self.counters.push(counters);
        }
        copy
    }
}

struct Reading {
    summary: GpuscopeSummary,
    spans: Vec<GpuscopeSpan>,
    _storage: Storage,
}

// SAFETY: its pointers lead only into its own storage, which any thread may free.
unsafe impl Send for Reading {}
// SAFETY: nothing changes it once it has been made.
unsafe impl Sync for Reading {}

impl Reading {
    fn of(session: &Session) -> Self {
        let (mut storage, mut spans) = (Storage::default(), Vec::new());
        session.for_each_finished(|span| spans.push(storage.copy(span)));
        let health = session.health();
        let summary = GpuscopeSummary {
            struct_size: size_of::<GpuscopeSummary>(),
            span_count: spans.len(),
            lost_spans: health.dropped_spans + health.unread_spans,
            warnings: storage.text(&health.warnings().join("\n")),
        };
        Self { summary, spans, _storage: storage }
    }
}

/// Takes the spans that have finished since the last reading. About 130,000 wait to be read; older ones are lost.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn gpuscope_results_read(
    session: GpuscopeSession,
    results: *mut GpuscopeResults,
) -> GpuscopeResult {
    answer(|| {
        let open = SESSIONS.get(session.handle)?;
        let output = not_null(results, "results")?;
        if !open.keeps_results {
            return Err(Failure::invalid("the session only writes its capture. Create it with `keep_results`"));
        }
        let handle = RESULTS.add(Reading::of(&open.session));
        // SAFETY: `results` is not null, and so may be written.
        unsafe { output.write(GpuscopeResults { handle }) };
        Ok(())
    })
}

/// Says how many spans there are, and what is missing.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn gpuscope_results_summary(
    results: GpuscopeResults,
    summary: *mut GpuscopeSummary,
) -> GpuscopeResult {
    answer(|| {
        let reading = RESULTS.get(results.handle)?;
        // SAFETY: `summary` is null or has the size that it says, and the caller passed it to be filled.
        unsafe { Growable::new(summary, "summary")?.write(reading.summary) };
        Ok(())
    })
}

/// Gives one span. Those of a command buffer come together, its own first.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn gpuscope_results_span(
    results: GpuscopeResults,
    index: usize,
    span: *mut GpuscopeSpan,
) -> GpuscopeResult {
    answer(|| {
        let reading = RESULTS.get(results.handle)?;
        let Some(found) = reading.spans.get(index) else {
            let count = reading.spans.len();
            return Err(Failure::invalid(format!("there is no span {index}. Stay below the `span_count`, {count}")));
        };
        // SAFETY: `span` is null or has the size that it says, and the caller passed it to be filled.
        unsafe { Growable::new(span, "span")?.write(*found) };
        Ok(())
    })
}

/// Frees results, with all the texts and counters of their spans.
#[unsafe(no_mangle)]
pub extern "C" fn gpuscope_results_destroy(results: GpuscopeResults) -> GpuscopeResult {
    answer(|| RESULTS.remove(results.handle).map(drop))
}
