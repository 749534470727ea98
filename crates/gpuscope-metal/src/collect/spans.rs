//! Reads a completed command buffer's samples from Metal, and has the core's resolver turn them into spans.
//!
//! Stamps that are not in the profiler's slots are supplied to the resolver in a fixed order: the command buffer's own
//! start and end, and then four for each pass that the program samples itself.

use gpuscope::backend::model::{Resolver, Sample, ScopeList, Stamp};
use gpuscope::backend::{Batch, Header, Label, RawSpan, UnfinishedList};
use gpuscope::{Kind, Method, Status};
use objc2_metal::MTL4CounterHeap;

use crate::basics::program_samples::{POSITIONS, ProgramSamples};
use crate::collect::outcome::Outcome;
use crate::collect::resolve_queue::staged_words;
use crate::steps::resolve::append_data;
use crate::storage::{MetalStorage, SamplePage, sample_indices, word_count};

/// The command buffer's `GPUStartTime`. Its `GPUEndTime` is the next sample.
pub(crate) const COMMAND_BUFFER_START: Sample = Sample::Supplied(0);

/// The first sample of the pass at `index` in [`CommittedBuffer::program_samples`].
pub(crate) fn first_program_sample(index: usize) -> Sample {
    COMMAND_BUFFER_START.plus((2 + POSITIONS * index) as u32)
}

/// What is kept of a command buffer from its commit until its samples have been read.
pub(crate) struct CommittedBuffer {
    pub label: Label,
    pub list: ScopeList<MetalStorage>,
    pub program_samples: Vec<ProgramSamples>,
    /// The driver's times cover other command buffers too.
    pub shares_commit: bool,
}

impl CommittedBuffer {
    /// Its scopes and itself.
    pub fn span_count(&self) -> usize {
        self.list.scopes().len() + 1
    }

    /// Names its passes and commands, or else itself.
    pub fn list_unfinished(&self, header: &Header, unfinished: &mut UnfinishedList<'_>) {
        if self.list.scopes().iter().all(|scope| scope.kind == Kind::Scope) {
            unfinished.add(header, Kind::CommandBuffer, self.label, Label::ROOT);
        }
        for scope in self.list.scopes() {
            if !unfinished.add(header, scope.kind, scope.label, self.list.work_name(scope)) {
                break;
            }
        }
    }

    /// Appends the words of all its ranges to `words`, and gives them and the supplied stamps to `resolver`. `staged`
    /// starts with its private ranges, as a blit pass has resolved them.
    pub fn read_samples(&self, outcome: &Outcome, staged: &[u64], words: &mut Vec<u64>, resolver: &mut Resolver) {
        self.read_ranges(outcome, staged, words, resolver);
        for stamp in window_stamps(outcome) {
            resolver.supply(stamp);
        }
        for pass in &self.program_samples {
            for position in 0..POSITIONS {
                resolver.supply(match outcome.failure {
                    Some(status) => Err(status),
                    None => pass.read(position),
                });
            }
        }
    }

    fn read_ranges(&self, outcome: &Outcome, mut staged: &[u64], words: &mut Vec<u64>, resolver: &mut Resolver) {
        let allocator = self.list.allocator();
        for range in self.list.ranges() {
            if let Some(status) = outcome.failure {
                resolver.add_range(allocator, range, Err(status));
                continue;
            }
            let start = words.len();
            let count = word_count(allocator, range);
            let read = match self.list.page(range) {
                // SAFETY: this kind of page has shared storage.
                SamplePage::Shared(buffer) => unsafe { buffer.resolve_on_cpu(sample_indices(range), count, words) },
                SamplePage::Heap(heap) => {
                    // SAFETY: a reserved range lies within its heap.
                    let data = unsafe { heap.resolveCounterRange(sample_indices(range).into()) };
                    append_data(data, count, words)
                }
                SamplePage::Private(_) => {
                    words.extend_from_slice(&staged[..count]);
                    staged = &staged[staged_words(count)..];
                    Ok(())
                }
            };
            let result = if read.is_ok() { Ok(&words[start..]) } else { Err(Status::ErrorValue) };
            resolver.add_range(allocator, range, result);
        }
    }

    /// Fills an empty batch with the command buffer's own span and then those of its scopes.
    pub fn add_spans(&self, outcome: &Outcome, resolver: &mut Resolver, batch: &mut Batch) {
        let [start, end] = window_stamps(outcome);
        batch.push(RawSpan::new(self.label, Kind::CommandBuffer, Method::CommandBufferTime, start, end));
        resolver.add_spans(&self.list, batch);
        if self.shares_commit {
            let if_empty = outcome.failure.unwrap_or(Status::NotWritten);
            batch.retime_first(RawSpan::around(self.label, &batch.spans()[1..], if_empty));
        }
    }
}

/// The command buffer's start and end.
fn window_stamps(outcome: &Outcome) -> [Stamp; 2] {
    match outcome.window {
        Some(window) => [Ok(window.start.as_nanos()), Ok(window.end.as_nanos())],
        None => [Err(outcome.failure.unwrap_or(Status::NotWritten)); 2],
    }
}
