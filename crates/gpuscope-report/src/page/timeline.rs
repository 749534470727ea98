//! The spans that the page draws, as columns. Times are nanoseconds from the origin, which a double holds exactly.

use std::collections::BTreeMap;

use gpuscope::backend::Label;
use gpuscope::{Size, Span, Status};
use rustc_hash::FxHashMap;
use serde::Serialize;
use serde_json::{Value, json};

use crate::diagnosis::Cause;
use crate::filter::{Selection, moment};
use crate::links::{Flow, Flows};
use crate::summary::Summary;
use crate::tracks::{QueueRow, Track, compiled_pipeline, merged_calls, whole_steps};
use crate::units::bytes;

/// A browser stays quick with this many.
const MAX_SPANS: usize = 100_000;
/// A span is one busy stretch at most, and the gap after it seldom has more than a few causes.
const MAX_STRETCHES: usize = 4 * MAX_SPANS;

/// What many spans have in common.
#[derive(Serialize)]
struct Description {
    kind: &'static str,
    name: String,
    path: String,
    work: Option<String>,
    size: Option<String>,
    pipeline: Option<String>,
    calls: Option<u64>,
}

#[derive(PartialEq, Eq, Hash)]
struct DescriptionKey {
    kind: &'static str,
    label: Label,
    work: Label,
    size: Option<Size>,
    pipelines: Label,
    calls: Option<u64>,
}

#[derive(Default, Serialize)]
struct Columns {
    description: Vec<usize>,
    start: Vec<u64>,
    /// Absent if the span has no place in time, and `start` is its submit.
    duration: Vec<Option<u64>>,
    bound: Vec<u64>,
    status: Vec<usize>,
    step: Vec<Option<u64>>,
    submit: Vec<Option<i64>>,
    /// The ends of links that are on this track.
    links: Vec<LinkEnd>,
}

#[derive(Serialize)]
struct LinkEnd {
    id: u64,
    span: usize,
    is_source: bool,
    is_wait: bool,
}

#[derive(Default, Serialize)]
struct Stretches {
    start: Vec<u64>,
    duration: Vec<u64>,
    cause: Vec<Cause>,
}

pub(super) struct Timeline<'a> {
    selection: &'a Selection<'a>,
    origin: u64,
    known: FxHashMap<DescriptionKey, usize>,
    descriptions: Vec<Description>,
    tracks: BTreeMap<(usize, Track), Columns>,
    shown: usize,
    pub is_trimmed: bool,
    /// The last end among the GPU spans that are shown.
    reach: u64,
}

impl<'a> Timeline<'a> {
    pub fn new(selection: &'a Selection<'a>, origin: u64) -> Self {
        let (known, descriptions, tracks) = Default::default();
        Self { selection, origin, known, descriptions, tracks, shown: 0, is_trimmed: false, reach: 0 }
    }

    pub fn add(&mut self, span: &Span<'_>, flows: Flows) {
        let Some(start) = moment(span).and_then(|start| start.checked_sub(self.origin)) else { return };
        if self.shown == MAX_SPANS {
            self.is_trimmed = true;
            return;
        }
        self.shown += 1;
        if let (Some(_), Some(end)) = (span.device(), span.end()) {
            self.reach = self.reach.max(end.as_nanos());
        }
        let description = self.describe(span);
        let columns = self.tracks.entry((span.process_index(), Track::of(span))).or_default();
        for (flow, is_wait) in [(flows.at_start, false), (flows.at_end, true)] {
            if let Flow::From(id) | Flow::To(id) = flow {
                let is_source = flow == Flow::From(id);
                columns.links.push(LinkEnd { id, span: columns.start.len(), is_source, is_wait });
            }
        }
        columns.description.push(description);
        columns.start.push(start);
        columns.duration.push(span.start().and(span.duration_ns()));
        columns.bound.push(span.bound_ns().unwrap_or(0));
        columns.status.push(span.status() as usize);
        columns.step.push(self.selection.steps.of(span).map(|step| step.number));
        columns.submit.push(span.submitted().map(|time| time.as_nanos().wrapping_sub(self.origin) as i64));
    }

    fn describe(&mut self, span: &Span<'_>) -> usize {
        let (kind, details, calls) = (span.kind().name(), span.details(), merged_calls(span));
        let (work, size, pipelines) = (details.name, details.size, details.pipelines);
        let key = DescriptionKey { kind, label: span.label(), work, size, pipelines, calls };
        *self.known.entry(key).or_insert_with(|| {
            self.descriptions.push(Description {
                kind,
                name: span.name().into(),
                path: span.path().into(),
                work: span.work().map(String::from),
                size: size.map(|size| match size {
                    Size::Bytes(amount) => bytes(amount as f64),
                    _ => size.to_string(),
                }),
                pipeline: compiled_pipeline(span, self.selection.capture).map(String::from),
                calls,
            });
            self.descriptions.len() - 1
        })
    }

    /// Whether something that starts then is among the spans that are shown.
    fn reaches(&self, start: u64) -> bool {
        !self.is_trimmed || start < self.reach
    }

    fn stretches(&self, timeline: &crate::diagnosis::Timeline) -> Stretches {
        let mut columns = Stretches::default();
        let shown = timeline.stretches().filter(|stretch| stretch.end > self.origin && self.reaches(stretch.start));
        for stretch in shown.take(MAX_STRETCHES) {
            let start = stretch.start.max(self.origin);
            columns.start.push(start - self.origin);
            columns.duration.push(stretch.end - start);
            columns.cause.push(stretch.cause);
        }
        columns
    }

    pub fn finish(self, summary: &Summary) -> Value {
        let capture = self.selection.capture;
        let first_process = self.tracks.keys().next().map(|(process, _)| *process);
        let several = self.tracks.keys().any(|(process, _)| Some(*process) != first_process);
        let tracks = self.tracks.iter().map(|((process, track), spans)| {
            let (device, row) = match *track {
                Track::Queue { device, row, .. } => (Some(device), Some(row)),
                _ => (None, None),
            };
            let owner = if several && matches!(track, Track::Thread(_)) {
                format!("{}: ", capture.processes()[*process].id)
            } else {
                String::new()
            };
            let name = owner + &track.name(capture, *process);
            json!({ "name": name, "device": device, "unmeasured": row == Some(QueueRow::Unmeasured), "spans": spans })
        });
        let steps = (0..capture.processes().len())
            .flat_map(|process| whole_steps(self.selection, process))
            .filter(|step| step.times.end > self.origin && self.reaches(step.times.start))
            .map(|step| {
                let start = step.times.start.wrapping_sub(self.origin) as i64;
                json!({ "number": step.number, "start": start, "end": step.times.end - self.origin })
            });
        json!({
            "tracks": tracks.collect::<Vec<_>>(),
            "descriptions": self.descriptions,
            "steps": steps.take(MAX_SPANS).collect::<Vec<_>>(),
            "stretches": summary.diagnosis.timelines.iter().map(|it| self.stretches(it)).collect::<Vec<_>>(),
            "statuses": Status::ALL.iter().map(|status| status.name()).collect::<Vec<_>>(),
            "shown": self.shown,
            "trimmed": self.is_trimmed,
        })
    }
}
