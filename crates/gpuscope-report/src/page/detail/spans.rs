//! The spans that the page has, as columns in the order of the capture.

use std::collections::BTreeMap;

use gpuscope::Error;
use rustc_hash::FxHashMap;
use serde::Serialize;
use serde_json::{Value, json};

use super::descriptions::Descriptions;
use super::steps::Steps;
use crate::analysis::{CounterId, KeptSpan};
use crate::links::{Flow, Flows, Links};
use crate::page::frame::Frame;
use crate::page::names::Names;
use crate::page::packed::Packed;
use crate::selection::Streamed;
use crate::tracks::{Track, queue_name};

#[derive(Default, Serialize)]
struct Columns {
    description: Packed,
    /// For a span with no place in time, its submit.
    start: Packed,
    duration: Packed,
    /// The part of its duration that is not its own.
    shared: Packed,
    bound: Packed,
    /// Its place among the page's steps.
    step: Packed,
    /// A thread's span has none, and repeats the one before.
    submit: Packed,
}

/// The spans at the two ends of a link.
#[derive(Default)]
struct LinkEnds {
    from: Option<u64>,
    to: Option<u64>,
    /// It joins the ends of the spans, from work to a wait. Else it joins their starts, from a submit to its work.
    is_to_wait: bool,
}

#[derive(Default)]
struct CounterValues {
    spans: Packed,
    values: Vec<f64>,
}

pub(in crate::page) struct Spans<'a> {
    frame: &'a Frame<'a>,
    columns: Columns,
    descriptions: Descriptions,
    /// By process and track, its number.
    tracks: BTreeMap<(usize, Track), u64>,
    links: FxHashMap<u64, LinkEnds>,
    counters: BTreeMap<CounterId, CounterValues>,
    last_submit: u64,
}

impl<'a> Spans<'a> {
    pub fn of(frame: &'a Frame<'a>, steps: &Steps, names: &mut Names) -> Result<Self, Error> {
        let (columns, descriptions, tracks, links, counters) = Default::default();
        let mut spans = Self { frame, columns, descriptions, tracks, links, counters, last_submit: 0 };
        let is_covered = |span: &KeptSpan<'_>| {
            frame.coverage.touches(span.moment, span.times().map_or(span.moment, |times| times.end))
        };
        let links = Links::find(frame.selection, is_covered);
        frame.selection.stream(|span| {
            if is_covered(&span.kept) {
                spans.add_links(links.of(&span.kept));
                spans.add(span, steps, names);
            }
            Ok::<(), Error>(())
        })?;
        Ok(spans)
    }

    pub fn count(&self) -> u64 {
        self.columns.start.count()
    }

    /// Those of the span that comes next.
    fn add_links(&mut self, flows: Flows) {
        let own = Some(self.count());
        for (flow, is_to_wait) in [(flows.at_start, false), (flows.at_end, true)] {
            let (Flow::From(id) | Flow::To(id)) = flow else { continue };
            let ends = self.links.entry(id).or_default();
            ends.is_to_wait = is_to_wait;
            if flow == Flow::From(id) { ends.from = own } else { ends.to = own }
        }
    }

    fn add(&mut self, streamed: &Streamed<'_>, steps: &Steps, names: &mut Names) {
        let (span, kept, analysis) = (streamed.span, &streamed.kept, self.frame.analysis);
        for (counter, value) in analysis.spans.counters(kept) {
            let own = self.counters.entry(*counter).or_default();
            own.spans.push(self.columns.start.count());
            own.values.push(*value);
        }
        let (process, next) = (span.process_index(), self.tracks.len() as u64);
        let track = *self.tracks.entry((process, Track::of(span))).or_insert(next);
        let (columns, duration_ns) = (&mut self.columns, kept.duration_ns().unwrap_or(0));
        columns.description.push(self.descriptions.number(analysis, streamed, track, names));
        columns.start.push(self.frame.time(kept.moment));
        columns.duration.push(duration_ns);
        columns.shared.push(duration_ns - kept.own_ns().unwrap_or(0));
        columns.bound.push(span.bound_ns().unwrap_or(0));
        columns.step.push_option(streamed.step().and_then(|number| steps.place_of(process, number)));
        self.last_submit = span.submitted().map_or(self.last_submit, |time| self.frame.time(time.as_nanos()));
        columns.submit.push(self.last_submit);
    }

    /// In the order in which they are shown.
    fn tracks(&self) -> Vec<Value> {
        let capture = self.frame.analysis.capture;
        let describe = |(&(process, track), number): (&(usize, Track), &u64)| {
            let (device, queue, name) = match track {
                Track::Queue { device, queue, row } => {
                    (Some(device), Some(queue_name(capture, device, queue)), row.name().into())
                }
                // A pool's threads often share one name.
                Track::Thread(id) if capture.processes()[process].thread_names.contains_key(&id) => {
                    (None, None, format!("{} ({id})", track.name(capture, process)))
                }
                _ => (None, None, track.name(capture, process)),
            };
            json!({ "number": number, "process": process, "device": device, "queue": queue, "name": name })
        };
        self.tracks.iter().map(describe).collect()
    }

    fn links(&self) -> Value {
        let whole = self.links.values().filter_map(|ends| Some((ends.from?, ends.to?, ends.is_to_wait)));
        let mut links = Vec::from_iter(whole);
        links.sort_unstable();
        json!({
            "from": Packed::from_iter(links.iter().map(|(from, ..)| *from)),
            "to": Packed::from_iter(links.iter().map(|(_, to, _)| *to)),
            "isToWait": Packed::from_iter(links.iter().map(|(.., is_to_wait)| u64::from(*is_to_wait))),
        })
    }

    fn counters(&self) -> Vec<Value> {
        let describe = |(id, own): (&CounterId, &CounterValues)| {
            let are_whole = own.values.iter().all(|value| value.fract() == 0.0 && value.abs() < 1e15);
            let packed = || Packed::from_iter(own.values.iter().map(|value| *value as i64 as u64));
            let values = if are_whole { json!(packed()) } else { json!(own.values) };
            json!({ "name": self.frame.analysis.counters.all[*id].name, "spans": own.spans, "values": values })
        };
        self.counters.iter().map(describe).collect()
    }

    pub fn into_json(self) -> Value {
        json!({
            "tracks": self.tracks(),
            "links": self.links(),
            "counters": self.counters(),
            "descriptions": self.descriptions,
            "columns": self.columns,
        })
    }
}
