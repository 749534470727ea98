//! One chunk of the window, with the times that it covers.

use crate::Status;
use crate::capture::columns::decode;
use crate::capture::framing::frame;
use crate::capture::schema::{self, Chunk};
use crate::raw::labels::Label;
use crate::raw::log::Log;
use crate::raw::mark::MarkKind;

/// The first and last of some CPU times, in nanoseconds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct TimeExtent {
    pub first: u64,
    pub last: u64,
}

impl TimeExtent {
    pub fn at(nanos: u64) -> Self {
        Self { first: nanos, last: nanos }
    }

    pub fn join(self, other: Self) -> Self {
        Self { first: self.first.min(other.first), last: self.last.max(other.last) }
    }

    fn widen(extent: &mut Option<Self>, nanos: u64) {
        *extent = Some(extent.map_or(Self::at(nanos), |known| known.join(Self::at(nanos))));
    }
}

/// When a chunk's spans happened.
#[derive(Clone, Copy, Default)]
pub(super) struct Times {
    /// From the chunk's first span to its last.
    pub spans: Option<TimeExtent>,
    /// From the chunk's first submit to its last.
    pub submits: Option<TimeExtent>,
    /// Its first submit or scope. A report's times count from the capture's first.
    pub first_event: Option<u64>,
}

impl Times {
    /// `None` if the chunk makes no sense. `log` is working memory.
    pub fn of(chunk: &Chunk, log: &mut Log) -> Option<Self> {
        // No name is needed here.
        decode(chunk, &vec![Label::ROOT; chunk.labels.len() + 1], log)?;
        let works = chunk.spans.as_ref().map_or(&[][..], |spans| &spans.work);
        let (mut times, mut events, mut index) = (Self::default(), None, 0);
        for entry in log.entries() {
            let header = entry.header;
            if header.clock.is_none() {
                for (span, index) in entry.spans.iter().zip(index..).filter(|(span, _)| span.status == Status::Ok) {
                    // A wait can have begun long before the rest of its chunk.
                    TimeExtent::widen(&mut times.spans, span.end);
                    let is_scope = works.get(index).is_none_or(|work| *work == 0);
                    if is_scope {
                        TimeExtent::widen(&mut events, span.start);
                    }
                }
            } else if !header.crosses_submissions {
                let submitted = header.submitted.as_nanos();
                TimeExtent::widen(&mut times.spans, submitted);
                TimeExtent::widen(&mut times.spans, header.seen.as_nanos().max(submitted));
                TimeExtent::widen(&mut times.submits, submitted);
                TimeExtent::widen(&mut events, submitted);
            }
            index += entry.spans.len();
        }
        Some(Self { first_event: events.map(|events| events.first), ..times })
    }
}

pub(super) struct RecentChunk {
    pub stream: u64,
    /// The chunk in its frame.
    pub bytes: Vec<u8>,
    pub span_count: usize,
    pub times: Times,
    /// What later chunks still need once this one has left the window.
    pub clocks: Vec<schema::Clock>,
    pub pairs: Vec<schema::Pair>,
    pub last_switch: Option<schema::Mark>,
}

impl RecentChunk {
    pub fn new(mut chunk: Chunk, times: Times) -> Self {
        // Number 0 is left for the chunk that stands for all earlier ones.
        chunk.sequence = chunk.sequence.saturating_add(1);
        // A stack needs all the chunks before it, which a window does not keep.
        crate::capture::stacks::take(&mut chunk, &mut Default::default());
        chunk.shaders.clear();
        let mut bytes = Vec::new();
        frame(&chunk, &mut bytes);
        bytes.shrink_to_fit();
        let is_switch =
            |mark: &schema::Mark| matches!(MarkKind::from_code(mark.kind), Some(MarkKind::Paused | MarkKind::Resumed));
        Self {
            stream: chunk.stream,
            bytes,
            span_count: chunk.spans.map_or(0, |spans| spans.label.len()),
            times,
            clocks: chunk.clocks,
            pairs: chunk.pairs,
            last_switch: chunk.marks.into_iter().filter(is_switch).max_by_key(|mark| mark.time),
        }
    }

    /// Roughly its size in memory.
    pub fn weight(&self) -> usize {
        size_of::<Self>() + self.bytes.len() + size_of_val(&self.clocks[..]) + size_of_val(&self.pairs[..])
    }
}
