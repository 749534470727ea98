//! The newest chunks of a capture, and the small capture that is made of them.

use std::collections::VecDeque;
use std::io::Cursor;
use std::ops::Range;
use std::path::Path;

use rustc_hash::FxHashMap;

use super::piece::{RecentChunk, TimeExtent, Times};
use super::streams::Streams;
use crate::Error;
use crate::capture::framing::{file_header, frame};
use crate::capture::reader::Capture;
use crate::capture::schema::Chunk;
use crate::clock::CpuTime;
use crate::raw::log::Log;
use crate::raw::mark::MarkKind;

/// These two limits bound the memory, and the time that a summary of the window takes.
pub(super) const MAX_SPANS: usize = 200_000;
const MAX_BYTES: usize = 4 << 20;

/// The newest part of a capture.
#[derive(Debug)]
pub struct Window {
    /// The health counts damage in all that was read. A process that is still running does not count as unfinished.
    pub capture: Capture,
    /// The CPU times of its spans, in nanoseconds.
    pub times: Option<Range<u64>>,
    /// The whole capture's first submit or scope, if that was read.
    pub origin_ns: Option<u64>,
    /// The window has every span that has been written.
    pub is_whole: bool,
}

#[derive(Default)]
pub(super) struct Recent {
    pieces: VecDeque<RecentChunk>,
    spans: usize,
    weight: usize,
    origin_ns: Option<u64>,
    has_lost_spans: bool,
    has_skipped: bool,
    log: Log,
    pub streams: Streams,
    pub damaged_chunks: u64,
}

impl Recent {
    pub fn add(&mut self, mut chunk: Chunk, length_ns: u64) {
        let Some(times) = Times::of(&chunk, &mut self.log) else {
            self.damaged_chunks += 1;
            return;
        };
        if self.streams.enter(&mut chunk).is_none() {
            self.damaged_chunks += 1;
            return;
        }
        if !self.has_skipped {
            self.origin_ns = self.origin_ns.into_iter().chain(times.first_event).min();
        }
        let piece = RecentChunk::new(chunk, times);
        self.spans += piece.span_count;
        self.weight += piece.weight();
        self.pieces.push_back(piece);
        // Only new spans move the window on, so an idle or paused program keeps its last figures.
        if let Some(newest) = times.spans {
            self.drop_before(newest.last.saturating_sub(length_ns));
        }
        while self.pieces.len() > 1 && (self.spans > MAX_SPANS || self.weight > MAX_BYTES) {
            self.drop_oldest();
        }
    }

    fn drop_before(&mut self, nanos: u64) {
        let timed = self.pieces.iter().enumerate().filter_map(|(index, piece)| Some((index, piece.times.spans?)));
        if let Some((last_old, _)) = timed.take_while(|(_, extent)| extent.last < nanos).last() {
            for _ in 0..=last_old {
                self.drop_oldest();
            }
        }
    }

    fn drop_oldest(&mut self) {
        let Some(piece) = self.pieces.pop_front() else { return };
        self.spans -= piece.span_count;
        self.weight -= piece.weight();
        self.has_lost_spans |= piece.span_count > 0;
        self.streams.leave(piece);
    }

    /// The next chunk will be from further on in the file.
    pub fn skip(&mut self) {
        while !self.pieces.is_empty() {
            self.drop_oldest();
        }
        self.has_lost_spans = true;
        self.has_skipped = true;
        self.streams.skip();
    }

    pub fn window(&self, path: &Path) -> Result<Window, Error> {
        let (mut bytes, mut framed) = (file_header(), Vec::new());
        bytes.reserve(self.weight);
        for prelude in self.streams.preludes() {
            frame(&prelude, &mut framed);
            bytes.extend_from_slice(&framed);
        }
        for piece in &self.pieces {
            bytes.extend_from_slice(&piece.bytes);
        }
        let mut capture = Capture::from_storage(path, Cursor::new(bytes))?;
        self.drop_partial_steps(&mut capture);
        let health = &mut capture.contents.health;
        health.damaged_chunks += self.damaged_chunks;
        health.missing_chunks = self.streams.missing_chunks;
        if !self.streams.are_closed() {
            health.unfinished_processes = 0;
        } else {
            let is_open = |id: &&u64| !self.streams.is_closed(**id);
            health.unfinished_processes = capture.contents.streams.keys().filter(is_open).count() as u64;
        }
        let times = self.pieces.iter().filter_map(|piece| piece.times.spans).reduce(TimeExtent::join);
        Ok(Window {
            capture,
            times: times.map(|times| times.first..times.last),
            origin_ns: self.origin_ns,
            is_whole: !self.has_lost_spans,
        })
    }

    /// A step's end and its work can be in different chunks. One whose work has left the window, or is still on the GPU,
    /// would count as a step in which the GPU did little.
    fn drop_partial_steps(&self, capture: &mut Capture) {
        let mut submits = FxHashMap::<u64, TimeExtent>::default();
        for piece in &self.pieces {
            if let Some(more) = piece.times.submits {
                submits.entry(piece.stream).and_modify(|known| *known = known.join(more)).or_insert(more);
            }
        }
        for (id, TimeExtent { first, last }) in submits {
            let Some(stream) = capture.contents.streams.get(&id) else { continue };
            let first = if self.has_lost_spans { first } else { 0 };
            let last = if self.streams.is_closed(id) { u64::MAX } else { last };
            let is_inside = |end: CpuTime| (first..=last).contains(&end.as_nanos());
            let process = &mut capture.contents.processes[stream.index];
            process.frame_ends.retain(|(_, end)| is_inside(*end));
            process.presents.retain(|present| is_inside(present.time));
            process.marks.retain(|mark| mark.kind != MarkKind::StepEnd || is_inside(mark.time));
        }
    }
}
