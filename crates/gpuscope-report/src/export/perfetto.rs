//! Perfetto's protobuf format. The field numbers are those of its `trace_packet.proto` and the files that it imports.

use std::io::{self, Write};

use prost::Message;
use rustc_hash::FxHashMap;

use super::trace::{Lane, Sink, Slice, Value, write_trace};
use crate::links::Flow;
use crate::{Error, Selection};

const SLICE_BEGIN: u32 = 1;
const SLICE_END: u32 = 2;
const INSTANT: u32 = 3;
const COUNTER: u32 = 4;
const STATE_CLEARED: u32 = 1;
const NEEDS_STATE: u32 = 2;
const EXPLICIT_ORDER: u32 = 3;
/// A process's track is its id plus this.
const PROCESS_TRACKS: u64 = 1 << 62;

macro_rules! messages {
    ($($name:ident { $(#[$($encoding:tt)*] $field:ident: $type:ty,)* })*) => {
        $(#[derive(Clone, PartialEq, Message)] struct $name { $(#[prost($($encoding)*)] $field: $type,)* })*
    };
}

messages! {
    Packet {
        #[uint64, optional, tag = "8"] timestamp: Option<u64>,
        #[uint32, tag = "10"] sequence: u32,
        #[message, optional, tag = "11"] event: Option<Event>,
        #[message, optional, tag = "12"] interned: Option<Interned>,
        #[uint32, tag = "13"] flags: u32,
        #[message, optional, tag = "60"] track: Option<TrackDescriptor>,
    }
    Event {
        #[uint64, optional, tag = "3"] category: Option<u64>,
        #[message, repeated, tag = "4"] annotations: Vec<Annotation>,
        #[uint32, tag = "9"] kind: u32,
        #[uint64, optional, tag = "10"] name: Option<u64>,
        #[uint64, tag = "11"] track: u64,
        #[int64, optional, tag = "30"] count: Option<i64>,
        #[double, optional, tag = "44"] real_count: Option<f64>,
        #[fixed64, optional, tag = "47"] flow: Option<u64>,
    }
    Annotation {
        #[uint64, tag = "1"] name: u64,
        #[uint64, optional, tag = "3"] number: Option<u64>,
        #[double, optional, tag = "5"] real: Option<f64>,
        #[uint64, optional, tag = "17"] text: Option<u64>,
    }
    Interned {
        #[message, repeated, tag = "1"] categories: Vec<Text>,
        #[message, repeated, tag = "2"] names: Vec<Text>,
        #[message, repeated, tag = "3"] annotation_names: Vec<Text>,
        #[message, repeated, tag = "29"] annotation_texts: Vec<Text>,
    }
    Text {
        #[uint64, tag = "1"] id: u64,
        #[string, optional, tag = "2"] text: Option<String>,
    }
    TrackDescriptor {
        #[uint64, tag = "1"] id: u64,
        #[string, tag = "2"] name: String,
        #[message, optional, tag = "3"] process: Option<Process>,
        #[message, optional, tag = "4"] thread: Option<Thread>,
        #[uint64, tag = "5"] parent: u64,
        #[message, optional, tag = "8"] counter: Option<()>,
        #[uint32, tag = "11"] child_order: u32,
        #[int32, tag = "12"] rank: i32,
    }
    Process {
        #[int32, tag = "1"] id: i32,
        #[string, tag = "6"] name: String,
    }
    Thread {
        #[int32, tag = "1"] process: i32,
        #[int64, tag = "2"] id: i64,
        #[string, tag = "5"] name: String,
    }
}

pub fn write_perfetto(selection: &Selection<'_>, output: &mut dyn Write) -> Result<(), Error> {
    let mut perfetto = Perfetto { output, bytes: Vec::new(), tables: Default::default() };
    perfetto.write(Packet { flags: STATE_CLEARED, ..Packet::default() })?;
    write_trace(selection, &mut perfetto)
}

struct Perfetto<'a> {
    output: &'a mut dyn Write,
    bytes: Vec<u8>,
    /// One for each list in `Interned`.
    tables: [FxHashMap<String, u64>; 4],
}

/// A text's number in `table`. A new one is added to `news` too.
fn intern(table: &mut FxHashMap<String, u64>, news: &mut Vec<Text>, text: &str) -> u64 {
    table.get(text).copied().unwrap_or_else(|| {
        let id = table.len() as u64 + 1;
        news.push(Text { id, text: Some(text.into()) });
        *table.entry(text.into()).or_insert(id)
    })
}

fn id_of(flow: Flow) -> Option<u64> {
    if let Flow::From(id) | Flow::To(id) = flow { Some(id) } else { None }
}

impl Perfetto<'_> {
    fn write(&mut self, packet: Packet) -> io::Result<()> {
        self.bytes.clear();
        prost::encoding::message::encode(1, &Packet { sequence: 1, ..packet }, &mut self.bytes);
        self.output.write_all(&self.bytes)
    }

    fn event(&mut self, time: u64, event: Event, interned: Option<Interned>) -> io::Result<()> {
        self.write(Packet {
            timestamp: Some(time),
            event: Some(event),
            interned,
            flags: NEEDS_STATE,
            ..Packet::default()
        })
    }

    fn track(&mut self, track: TrackDescriptor) -> io::Result<()> {
        self.write(Packet { track: Some(track), ..Packet::default() })
    }
}

impl Sink for Perfetto<'_> {
    fn process(&mut self, id: u32, name: &str) -> io::Result<()> {
        let process = Some(Process { id: id as i32, name: name.into() });
        self.track(TrackDescriptor {
            id: PROCESS_TRACKS + u64::from(id),
            process,
            child_order: EXPLICIT_ORDER,
            ..Default::default()
        })
    }

    fn lane(&mut self, lane: Lane, name: &str) -> io::Result<()> {
        let (track, name) = (TrackDescriptor { id: lane.id, ..Default::default() }, name.into());
        self.track(match lane.thread {
            Some(id) => {
                TrackDescriptor { thread: Some(Thread { process: lane.process as i32, id: id as i64, name }), ..track }
            }
            None => TrackDescriptor {
                name,
                parent: PROCESS_TRACKS + u64::from(lane.process),
                counter: lane.is_counter.then_some(()),
                rank: lane.rank,
                ..track
            },
        })
    }

    fn slice(&mut self, lane: Lane, slice: &Slice<'_>) -> io::Result<()> {
        let ([categories, names, annotation_names, texts], mut news) = (&mut self.tables, Interned::default());
        let annotations = slice.values.iter().map(|(name, value)| {
            let name = intern(annotation_names, &mut news.annotation_names, name);
            match value {
                Value::Number(number) => Annotation { name, number: Some(*number), ..Annotation::default() },
                Value::Real(real) => Annotation { name, real: Some(*real), ..Annotation::default() },
                Value::Text(text) => Annotation {
                    name,
                    text: Some(intern(texts, &mut news.annotation_texts, text)),
                    ..Annotation::default()
                },
            }
        });
        let event = Event {
            annotations: annotations.collect(),
            category: Some(intern(categories, &mut news.categories, slice.category)),
            name: Some(intern(names, &mut news.names, slice.name)),
            kind: if slice.end.is_some() { SLICE_BEGIN } else { INSTANT },
            track: lane.id,
            count: None,
            real_count: None,
            flow: id_of(slice.flows.at_start).or(id_of(slice.flows.at_end).filter(|_| slice.end.is_none())),
        };
        self.event(slice.start, event, (news != Interned::default()).then_some(news))?;
        let Some(end) = slice.end else { return Ok(()) };
        let flow = id_of(slice.flows.at_end);
        self.event(end, Event { kind: SLICE_END, track: lane.id, flow, ..Event::default() }, None)
    }

    fn count(&mut self, lane: Lane, _: &str, time: u64, value: Value<'_>) -> io::Result<()> {
        let (count, real_count) = match value {
            Value::Number(number) => (i64::try_from(number).ok(), None),
            Value::Real(real) => (None, Some(real)),
            Value::Text(_) => (None, None),
        };
        self.event(time, Event { kind: COUNTER, track: lane.id, count, real_count, ..Event::default() }, None)
    }
}
