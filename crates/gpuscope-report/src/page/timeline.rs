//! The spans that the page draws, as columns. Times are nanoseconds from the origin, which a double holds exactly.

use std::collections::BTreeMap;
use std::ops::Range;

use gpuscope::{Error, Status};
use serde::Serialize;
use serde_json::{Value, json};

use super::coverage::Coverage;
use super::descriptions::Descriptions;
use super::packed::Packed;
use crate::analysis::{Cause, KeptSpan, Timeline};
use crate::intervals::{Union, overlap};
use crate::links::{Flow, Flows, Links};
use crate::selection::{Selection, Streamed};
use crate::tracks::{QueueRow, Track, whole_steps};

/// A span brings a busy stretch and a gap with a few causes. So does each that `--name` hides, without any bound.
const STRETCHES_PER_SPAN: u64 = 3;
const SPARE_STRETCHES: u64 = 500_000;

#[derive(Default, Serialize)]
struct TrackSpans {
    description: Packed,
    /// For a span with no place in time, its submit.
    start: Packed,
    duration: Packed,
    bound: Packed,
    status: Packed,
    step: Packed,
    /// Empty for a thread.
    submit: Packed,
    /// From a submit call to the start of its work.
    submits: LinkEnds,
    /// From the end of work to the end of a wait.
    waits: LinkEnds,
}

/// The ends of links that are on one track. Each link joins a thread's track and a device's.
#[derive(Default, Serialize)]
struct LinkEnds {
    id: Packed,
    span: Packed,
}

/// Intervals that each have a number.
#[derive(Default, Serialize)]
struct Intervals {
    /// From the end of the one before, which is nearly always 0.
    gap: Packed,
    duration: Packed,
    number: Packed,
    #[serde(skip)]
    reached: u64,
}

impl Intervals {
    fn from(origin: u64) -> Self {
        Self { reached: origin, ..Self::default() }
    }

    fn push(&mut self, times: &Range<u64>, number: u64) {
        self.gap.push(times.start.wrapping_sub(self.reached));
        self.duration.push(times.end - times.start);
        self.number.push(number);
        self.reached = times.end;
    }
}

pub(super) struct Drawing<'a> {
    selection: &'a Selection<'a>,
    coverage: &'a Coverage,
    extent: Range<u64>,
    origin: u64,
    descriptions: Descriptions,
    tracks: BTreeMap<(usize, Track), TrackSpans>,
}

impl<'a> Drawing<'a> {
    pub fn of(selection: &'a Selection<'a>, extent: Range<u64>, coverage: &'a Coverage) -> Result<Self, Error> {
        let (origin, descriptions, tracks) = (extent.start, Descriptions::default(), BTreeMap::new());
        let mut drawing = Self { selection, coverage, extent, origin, descriptions, tracks };
        let is_covered =
            |span: &KeptSpan<'_>| coverage.touches(span.moment, span.times().map_or(span.moment, |times| times.end));
        let links = Links::find(selection, is_covered);
        selection.stream(|span| {
            if is_covered(&span.kept) {
                drawing.add(span, links.of(&span.kept));
            }
            Ok::<(), Error>(())
        })?;
        Ok(drawing)
    }

    fn add(&mut self, streamed: &Streamed<'_>, flows: Flows) {
        let span = streamed.span;
        let spans = self.tracks.entry((span.process_index(), Track::of(span))).or_default();
        for (flow, ends) in [(flows.at_start, &mut spans.submits), (flows.at_end, &mut spans.waits)] {
            if let Flow::From(id) | Flow::To(id) = flow {
                ends.id.push(id);
                ends.span.push(spans.start.count());
            }
        }
        spans.description.push(self.descriptions.index(streamed));
        spans.start.push(streamed.kept.moment.wrapping_sub(self.origin));
        spans.duration.push(span.start().and(span.duration_ns()).unwrap_or(0));
        spans.bound.push(span.bound_ns().unwrap_or(0));
        spans.status.push(span.status() as u64);
        spans.step.push(streamed.step().unwrap_or(Packed::NONE));
        if let Some(submitted) = span.submitted() {
            spans.submit.push(submitted.as_nanos().wrapping_sub(self.origin));
        }
    }

    /// The part of `times` that is on the page, from the origin.
    fn on_page(&self, times: &Range<u64>) -> Option<Value> {
        let (start, end) = (times.start.max(self.origin), times.end.min(self.extent.end));
        (start <= end).then(|| json!({ "start": start - self.origin, "end": end - self.origin }))
    }

    fn shown(&self) -> u64 {
        self.tracks.values().map(|spans| spans.start.count()).sum()
    }

    /// Each is numbered by its cause's place in `causes`. `None` if there are too many.
    fn stretches(&self, timeline: &Timeline, causes: &[Cause]) -> Option<Intervals> {
        let limit = STRETCHES_PER_SPAN * self.shown() + SPARE_STRETCHES;
        let mut intervals = Intervals::from(self.origin);
        let Range { start, end } = self.extent;
        let mut last = None;
        for part in &self.coverage.0 {
            for stretch in timeline.stretches(part.start.max(start)..part.end.min(end)) {
                // A long one can reach into two parts.
                if last.replace(stretch) != Some(stretch) {
                    let number = causes.iter().position(|cause| *cause == stretch.cause).unwrap_or(0);
                    intervals.push(&(stretch.start..stretch.end), number as u64);
                }
                if intervals.number.count() > limit {
                    return None;
                }
            }
        }
        Some(intervals)
    }

    fn steps(&self) -> Intervals {
        let mut intervals = Intervals::from(self.origin);
        for process in 0..self.selection.analysis.capture.processes().len() {
            for step in whole_steps(self.selection, process) {
                if step.times.end > self.origin && self.coverage.touches(step.times.start, step.times.end) {
                    intervals.push(&step.times, step.number);
                }
            }
        }
        intervals
    }

    /// The times in which some process was paused and nothing is known of any device.
    fn pauses(&self) -> Vec<Value> {
        let (mut paused, mut recorded) = (Union::default(), Union::default());
        for pause in self.selection.analysis.processes.iter().flat_map(|process| &process.pauses) {
            paused.add(pause.start, pause.end);
        }
        // Work runs on after a pause begins, and another process or a later run can be recorded during it.
        for part in self.selection.analysis.processes.iter().flat_map(|process| process.timeline.recorded()) {
            recorded.add(part.start, part.end);
        }
        let on_page = paused.without(&mut recorded).into_iter().filter(|pause| overlap(pause, &self.extent) > 0);
        on_page.filter_map(|pause| self.on_page(&pause)).collect()
    }

    fn tracks(&self) -> Vec<Value> {
        let capture = self.selection.analysis.capture;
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
        tracks.collect()
    }

    pub fn into_json(self) -> Value {
        let causes: Vec<Cause> = std::iter::once(Cause::Gpu).chain(Cause::OF_IDLE_TIME).collect();
        let (analysis, unused) = (self.selection.analysis, Timeline::default());
        let devices = (0..analysis.devices.len()).map(|device| {
            let timeline = analysis.timeline_of_device(device).unwrap_or(&unused);
            let between = timeline.not_recorded().filter_map(|gap| self.on_page(&gap));
            json!({ "stretches": self.stretches(timeline, &causes), "unrecorded": between.collect::<Vec<_>>() })
        });
        json!({
            "tracks": self.tracks(),
            "descriptions": self.descriptions,
            "steps": self.steps(),
            "devices": devices.collect::<Vec<_>>(),
            "causes": causes,
            "statuses": Status::ALL.iter().map(|status| status.name()).collect::<Vec<_>>(),
            "pauses": self.pauses(),
            "covered": self.coverage.0.iter().filter_map(|part| self.on_page(part)).collect::<Vec<_>>(),
            "shown": self.shown(),
        })
    }
}
