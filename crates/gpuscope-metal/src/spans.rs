//! Turns a completed command buffer's samples into spans.

use gpuscope::backend::{Batch, RawSpan};
use gpuscope::counters::Counter;
use gpuscope::{Kind, Method, Status};

use crate::flight::{Outcome, Sent};
use crate::pass::{Samples, Slot};
use crate::resolve::{checked, fields};

type Stamp = Result<u64, Status>;

/// Working memory, kept between command buffers.
#[derive(Default)]
pub(crate) struct Reader {
    words: Vec<u64>,
    /// Where each part's words begin.
    starts: Vec<Result<usize, Status>>,
    /// Each item's own span.
    spans: Vec<RawSpan>,
    pub batch: Batch,
}

impl Reader {
    /// Fills `batch`. Returns whether the buffer was sampled and every sample was zero.
    pub fn read(&mut self, sent: &Sent, outcome: Outcome) -> bool {
        let contents = &sent.contents;
        self.words.clear();
        self.starts.clear();
        self.spans.clear();
        for part in &contents.parts {
            let start = self.words.len();
            let mut read = || contents.pools.read(part, &mut self.words).map_err(|_| Status::ErrorValue);
            self.starts.push(outcome.failure.map_or_else(&mut read, Err).map(|()| start));
        }
        let window = outcome.window.ok_or(outcome.failure.unwrap_or(Status::NotWritten));
        let (start, end) = (window.map(|(start, _)| start.as_nanos()), window.map(|(_, end)| end.as_nanos()));
        let whole = RawSpan::new(sent.label, Kind::CommandBuffer, Method::CommandBufferTime, start, end);
        self.batch.push(whole);

        let passes = contents.items.iter().filter(|item| item.kind != Kind::Scope).count();
        let counters = contents.pools.counters;
        let cannot_sample = !counters.has(Counter::Timestamp) || counters.info().sampling_points.is_empty();
        for item in &contents.items {
            let span = |kind, method, [start, end]: [Stamp; 2]| RawSpan::new(item.label, kind, method, start, end);
            let stage = |kind, ends| span(kind, Method::StageBoundary, ends);
            let with_stages = |[a, b, c, d]: [Stamp; 4]| {
                (stage(item.kind, [a, d]), Some([stage(Kind::Vertex, [a, b]), stage(Kind::Fragment, [c, d])]))
            };
            let (mut own, stages) = match item.samples {
                Samples::Stages(slot) => with_stages(self.stamps(sent, slot)),
                Samples::Borrowed(index) => {
                    let borrowed = &contents.borrowed[index];
                    let read = |position| outcome.failure.map_or_else(|| borrowed.read(position), Err);
                    match item.kind {
                        Kind::Render if borrowed.has_all_stages() => with_stages([0, 1, 2, 3].map(read)),
                        Kind::Render => (stage(item.kind, [0, 3].map(read)), None),
                        _ => (stage(item.kind, [0, 1].map(read)), None),
                    }
                }
                Samples::Ends(slot, method) => (span(item.kind, method, self.stamps(sent, slot)), None),
                Samples::Hull { first, end } => {
                    (RawSpan::around(item.label, &self.spans[first..end], Status::NotWritten), None)
                }
                // The last resort, and only right where the command buffer holds nothing else.
                Samples::Missing(Status::Unsupported) if passes == 1 && cannot_sample && item.kind != Kind::Scope => {
                    (span(item.kind, whole.method, [start, end]), None)
                }
                Samples::Missing(status) => (RawSpan::unmeasured(item.label, item.kind, status), None),
            };
            own.holds_several_kernels = item.holds_several_kernels;
            self.spans.push(own);
            self.batch.push(own);
            if own.status == Status::Ok && own.start != 0 && own.end != 0 {
                item.counts.into_iter().flatten().for_each(|slot| self.add_counts(sent, slot));
            }
            stages.into_iter().flatten().for_each(|stage| self.batch.push(stage));
        }
        if sent.shares_commit {
            let if_empty = outcome.failure.unwrap_or(Status::NotWritten);
            self.batch.retime_first(RawSpan::around(sent.label, &self.spans, if_empty));
        }
        !self.words.is_empty() && self.words.iter().all(|word| *word == 0)
    }

    /// Slots cannot be reset, so a sample that was not written shows what the slot held last time.
    #[inline]
    fn stamps<const N: usize>(&self, sent: &Sent, slot: Slot) -> [Stamp; N] {
        let part = &sent.contents.parts[slot.part];
        self.starts[slot.part].map_or_else(
            |status| [Err(status); N],
            |start| {
                let words = std::array::from_fn(|at| self.words[start + slot.offset + at]);
                sent.contents.pools.page(part).history.check(part.block.first_slot() + slot.offset as u32, words)
            },
        )
    }

    /// Counters are taken to be running totals, so a pass's share is the difference of two samples.
    fn add_counts(&mut self, sent: &Sent, slot: Slot) {
        let (Ok(start), fields) = (self.starts[slot.part], fields(sent.contents.parts[slot.part].lane.set())) else {
            return;
        };
        let (before, after) = self.words[start + slot.offset * fields.len()..].split_at(fields.len());
        for ((counter, _), (before, after)) in fields.iter().zip(before.iter().zip(after)) {
            if let (Ok(before), Ok(after)) = (checked(*before), checked(*after))
                && after >= before
            {
                self.batch.set_counter(*counter, after - before);
            }
        }
    }
}
