//! What each writer said in chunks that have left the window, and that later ones rely on.

use std::collections::{BTreeMap, VecDeque};

use rustc_hash::FxHashMap;

use super::piece::RecentChunk;
use crate::capture::described::Described;
use crate::capture::schema::{self, Chunk};

/// Past this many, the stream that has been silent longest is forgotten, unless it has a chunk in the window.
const MAX_STREAMS: usize = 256;
const MAX_DESCRIPTION_BYTES: usize = 2 << 20;
const MAX_CLOCKS: usize = 64;
/// The pairs kept for each clock. They cover some seconds, so that a short window still has a good fit.
const MAX_PAIRS: usize = 64;

struct CarriedClock {
    clock: schema::Clock,
    pairs: VecDeque<schema::Pair>,
}

#[derive(Default)]
struct FollowedStream {
    process: u32,
    /// The numbers of its first and newest chunks, among those of all streams.
    first_turn: u64,
    last_turn: u64,
    /// `None` if its newest chunk may be in a part of the file that was not read.
    last_sequence: Option<u64>,
    is_closed: bool,
    pieces: usize,
    described: Described,
    clocks: BTreeMap<u32, CarriedClock>,
    last_switch: Option<schema::Mark>,
}

#[derive(Default)]
pub(super) struct Streams {
    all: FxHashMap<u64, FollowedStream>,
    turns: u64,
    /// The stream of `gpuscope record` for the newest run.
    launcher: Option<u64>,
    has_skipped: bool,
    pub missing_chunks: u64,
}

impl Streams {
    /// Notes a chunk that enters the window, and takes its description. `None` if it repeats an earlier one.
    pub fn enter(&mut self, chunk: &mut Chunk) -> Option<()> {
        self.turns += 1;
        if !self.all.contains_key(&chunk.stream) {
            self.make_room();
        }
        let fresh = || FollowedStream { process: chunk.process, first_turn: self.turns, ..FollowedStream::default() };
        let stream = self.all.entry(chunk.stream).or_insert_with(fresh);
        let missing = match stream.last_sequence {
            Some(last) => chunk.sequence.checked_sub(last)?.checked_sub(1)?,
            None if self.has_skipped => 0,
            None => chunk.sequence,
        };
        self.missing_chunks = self.missing_chunks.saturating_add(missing);
        stream.last_turn = self.turns;
        stream.last_sequence = Some(chunk.sequence);
        stream.is_closed = chunk.closed;
        stream.pieces += 1;
        if chunk.description.as_ref().is_some_and(|description| description.launcher) {
            self.launcher = Some(chunk.stream);
        }
        stream.described.take_from(chunk, MAX_DESCRIPTION_BYTES);
        chunk.padding = Vec::new();
        Some(())
    }

    fn make_room(&mut self) {
        if self.all.len() < MAX_STREAMS {
            return;
        }
        let unneeded = self.all.iter().filter(|(id, stream)| !self.is_needed(**id, stream));
        if let Some((&id, _)) = unneeded.min_by_key(|(_, stream)| stream.last_turn) {
            self.all.remove(&id);
            // If it writes again, the chunks before that are not missing.
            self.has_skipped = true;
        }
    }

    fn is_needed(&self, id: u64, stream: &FollowedStream) -> bool {
        stream.pieces > 0 || self.launcher == Some(id)
    }

    pub fn leave(&mut self, piece: RecentChunk) {
        let Some(stream) = self.all.get_mut(&piece.stream) else { return };
        stream.pieces -= 1;
        stream.last_switch = piece.last_switch.or(stream.last_switch);
        for clock in piece.clocks {
            stream.clocks.entry(clock.id).or_insert(CarriedClock { clock, pairs: VecDeque::new() });
            if stream.clocks.len() > MAX_CLOCKS {
                stream.clocks.pop_first();
            }
        }
        for pair in piece.pairs {
            if let Some(CarriedClock { pairs, .. }) = stream.clocks.get_mut(&pair.clock) {
                if pairs.len() == MAX_PAIRS {
                    pairs.pop_front();
                }
                pairs.push_back(pair);
            }
        }
    }

    /// Forgets what the chunks that will not be read could have changed.
    pub fn skip(&mut self) {
        self.has_skipped = true;
        for stream in self.all.values_mut() {
            stream.last_sequence = None;
            stream.last_switch = None;
        }
    }

    /// For each stream in the window, a chunk that stands for its earlier ones. The order decides each stream's run.
    pub fn preludes(&self) -> Vec<Chunk> {
        let mut needed: Vec<_> = self.all.iter().filter(|(id, stream)| self.is_needed(**id, stream)).collect();
        needed.sort_by_key(|(_, stream)| stream.first_turn);
        let prelude = |(id, stream): (&u64, &FollowedStream)| Chunk {
            stream: *id,
            process: stream.process,
            description: Some(stream.described.description.clone()),
            clocks: stream.clocks.values().map(|carried| carried.clock).collect(),
            pairs: stream.clocks.values().flat_map(|carried| carried.pairs.iter().copied()).collect(),
            marks: Vec::from_iter(stream.last_switch),
            ..Chunk::default()
        };
        needed.into_iter().map(prelude).collect()
    }

    pub fn is_closed(&self, id: u64) -> bool {
        self.all.get(&id).is_some_and(|stream| stream.is_closed)
    }

    pub fn are_closed(&self) -> bool {
        match self.launcher {
            Some(launcher) => self.is_closed(launcher),
            None => !self.all.is_empty() && self.open_processes().is_empty(),
        }
    }

    pub fn open_processes(&self) -> Vec<u32> {
        let is_known =
            |stream: &FollowedStream| stream.last_sequence.is_some() || stream.described.description.launcher;
        self.all.values().filter(|stream| !stream.is_closed && is_known(stream)).map(|stream| stream.process).collect()
    }

    #[cfg(test)]
    pub fn len(&self) -> usize {
        self.all.len()
    }
}
