//! One submission, from its resolve to its spans.

use std::sync::{Arc, OnceLock};

use gpuscope::Status;
use gpuscope::backend::{BLOCK_SLOTS, Batch, Header, RawSpan};
use gpuscope::clock::CpuTime;

use super::create::{Lane, PART_BYTES, PART_WORDS, Part, Pools, Staging};
use super::sample::{Reach, Recording, Samples};
use super::wgpu;

/// Set by wgpu's callbacks, which run inside its calls and so must take none of our locks.
#[derive(Default)]
pub(super) struct Signals {
    pub completed: OnceLock<CpuTime>,
    pub mapped: OnceLock<bool>,
}

pub(super) struct Flight {
    pub header: Header,
    pub recordings: Vec<Recording>,
    /// The program submitted some of the work earlier, by itself.
    pub was_flushed: bool,
    pub signals: Arc<Signals>,
    /// Present once the resolve has been encoded.
    pub staging: Option<Staging>,
}

impl Flight {
    pub fn span_count(&self) -> usize {
        self.recordings.iter().map(|recording| recording.lists.items.len() + recording.lists.shares.ends()).sum()
    }

    fn parts(&self) -> impl Iterator<Item = &Part> {
        self.recordings.iter().flat_map(|recording| &recording.lists.parts)
    }

    pub fn bytes(&self) -> u64 {
        self.parts().count() as u64 * PART_BYTES
    }

    /// Commands that copy the results into `staging` and then map it. If there are none, the flight has failed.
    pub fn encode_resolve(&mut self, pools: &Pools, staging: Option<Staging>) -> Option<wgpu::CommandBuffer> {
        self.staging = staging;
        let staging = self.staging.as_ref().filter(|_| !pools.guard.is_lost());
        let commands =
            staging.and_then(|staging| pools.guard.attempt("Resolving queries", || self.encode(pools, staging)));
        if commands.is_none() {
            let _ = self.signals.mapped.set(false);
        }
        commands
    }

    fn encode(&self, pools: &Pools, staging: &Staging) -> wgpu::CommandBuffer {
        let mut encoder =
            pools.device.create_command_encoder(&wgpu::CommandEncoderDescriptor { label: Some("gpuscope") });
        let (mut parts, mut offset) = (self.parts().peekable(), 0);
        while let Some(first) = parts.next() {
            // Full blocks that follow each other in a set go in one call.
            let (start, mut count, mut blocks) = (first.block.first_slot(), first.used, 1);
            let follows = |next: &Part, count: u32, blocks: u32| {
                count == blocks * BLOCK_SLOTS && (&next.set, next.block.first_slot()) == (&first.set, start + count)
            };
            while let Some(next) = parts.next_if(|next| follows(next, count, blocks)) {
                (count, blocks) = (count + next.used, blocks + 1);
            }
            encoder.resolve_query_set(&first.set, start..start + count, &staging.resolved, offset);
            offset += u64::from(blocks) * PART_BYTES;
        }
        encoder.copy_buffer_to_buffer(&staging.resolved, 0, &staging.mapped, 0, offset);
        let signals = self.signals.clone();
        encoder.map_buffer_on_submit(&staging.mapped, wgpu::MapMode::Read, ..offset, move |result| {
            let _ = (signals.completed.set(CpuTime::now()), signals.mapped.set(result.is_ok()));
        });
        encoder.finish()
    }

    /// Delivers its spans: as unmeasured if `failure` is given. Returns the staging buffers if they can be used again.
    pub fn deliver(mut self, pools: &Pools, batch: &mut Batch, failure: Option<Status>) -> Option<Staging> {
        let (bytes, span_count) = (self.bytes(), self.span_count());
        let staging = self.staging.take().filter(|_| failure.is_none());
        let view = staging.as_ref().and_then(|staging| staging.mapped.get_mapped_range(..bytes).ok());
        let mut words = view.as_ref().map(|view| view.as_chunks::<8>().0).ok_or(failure.unwrap_or(Status::GpuError));
        let recorder = pools.session.recorder();
        let header = Header { seen: self.signals.completed.get().copied().unwrap_or_else(CpuTime::now), ..self.header };
        for recording in &mut self.recordings {
            let first_span = batch.len();
            read(pools, recording, words, batch);
            let lists = &mut recording.lists;
            let stamp_at = |word| read_stamp(pools, &lists.parts, words?, word);
            pools.carry.settle(&mut lists.shares, &header, &batch.spans()[first_span..], stamp_at);
            words = words.map(|words| &words[recording.lists.parts.len() * PART_WORDS..]);
        }
        let mut crossing = Batch::default();
        if self.was_flushed {
            let mut items = self.recordings.iter().flat_map(|recording| &recording.lists.items);
            batch.move_to(&mut crossing, || items.next().is_some_and(|item| item.reach == Reach::LaterEncoders));
        }
        recorder.deliver(&header, batch);
        recorder.deliver(&Header { crosses_submissions: true, ..header }, &mut crossing);
        for recording in &mut self.recordings {
            recording.lists.items.clear();
        }
        recorder.remove_pending_spans(span_count);
        drop(view?);
        let staging = staging?;
        pools.guard.attempt("Unmapping results", || staging.mapped.unmap())?;
        Some(staging)
    }
}

fn read_stamp(pools: &Pools, parts: &[Part], words: &[[u8; 8]], word: u32) -> Result<u64, Status> {
    let part = &parts[word as usize / PART_WORDS];
    let slot = part.block.first_slot() + word % PART_WORDS as u32;
    let [stamp] = pools.page(part).history.check(slot, [u64::from_le_bytes(words[word as usize])]);
    stamp
}

fn read(pools: &Pools, recording: &Recording, words: Result<&[[u8; 8]], Status>, batch: &mut Batch) {
    let (parts, first_span) = (&recording.lists.parts, batch.len());
    for item in &recording.lists.items {
        batch.push(match (item.samples, words) {
            (Samples::Ends(word, method), Ok(words)) => {
                let (at, part) = (word as usize, &parts[word as usize / PART_WORDS]);
                let ends = [words[at], words[at + 1]].map(u64::from_le_bytes);
                let [start, end] =
                    pools.page(part).history.check(part.block.first_slot() + word % PART_WORDS as u32, ends);
                RawSpan::new(item.label, item.kind, method, start, end)
            }
            (Samples::Hull(first), _) => {
                RawSpan::around(item.label, &batch.spans()[first_span + first as usize..], Status::Unsupported)
            }
            // A lost device gives no slots, but more of them would not have helped.
            (Samples::Missing(Status::NoSlot), Err(Status::GpuError)) => {
                RawSpan::unmeasured(item.label, item.kind, Status::GpuError)
            }
            (Samples::Missing(status), _) | (_, Err(status)) => RawSpan::unmeasured(item.label, item.kind, status),
        });
        // Without a fresh timestamp, nothing shows that the pass ran.
        let ran = || batch.spans().last().is_some_and(|span| span.status == Status::Ok && span.end != 0);
        if let (Some(word), Ok(words)) = (item.statistics.filter(|_| ran()), words) {
            let lane: Lane = parts[word as usize / PART_WORDS].lane;
            for ((counter, _), value) in lane.counters().iter().zip(&words[word as usize..]) {
                batch.set_counter(*counter, u64::from_le_bytes(*value));
            }
        }
    }
}
