//! Turns one queue's finished batches into spans, in order, and names each by the label regions around it.

use std::ops::Range;

use gpuscope::backend::model::{OpenRegions, Region, Resolver, Scope, Stamp, Timing};
use gpuscope::backend::{Batch, Detail, Header, Label, Labels, PassContents, RawSpan, Recorder};
use gpuscope::clock::CpuTime;
use gpuscope::{Kind, Method, Status};

use crate::collect::batch::{BufferRun, CompletionMarker, QueueLabel, SubmittedBatch};
use crate::collect::groups::{self, Command, Member};
use crate::collect::held::{Held, Item};
use crate::collect::unfinished::{CLEAR_PASS, COMMAND_BUFFER, Lookahead};
use crate::device::context::Context;
use crate::device::ordering::{Overlap, Running};
use crate::record::recorded::{BufferRecord, Event, NO_STAMP, PassTarget, ResultPlace};

/// A suspended pass whose last part has not come yet.
struct SplitPass {
    /// The regions around its start, or else its own name, or else `ROOT`.
    label: Label,
    start: Stamp,
    target: PassTarget,
}

/// The newest span of a command buffer.
#[derive(Clone, Copy)]
struct BufferSpan {
    /// Among the batch's spans.
    index: usize,
    start: Stamp,
    enclosing: Label,
}

/// Reads from result memory and query pools. The holder of the device's lock has the only one in use.
#[derive(Default)]
struct Reader {
    words: Vec<u64>,
}

impl Reader {
    fn read(&mut self, record: &BufferRecord, range: usize, place: ResultPlace) -> Result<&[u64], Status> {
        let context = record.context();
        let result = match place {
            ResultPlace::Lost(status) => return Err(status),
            ResultPlace::InPool => record.query_range(range).read_on_host(context, &mut self.words),
            // SAFETY: queues are read under the device's lock, and are gone before the memory is destroyed.
            ResultPlace::Copied(copy) => unsafe { context.results.read(copy, &mut self.words) },
        };
        if result.is_ok() { Ok(&self.words) } else { Err(Status::GpuError) }
    }

    /// Gives `resolver` the samples of one run.
    fn load(&mut self, resolver: &mut Resolver, run: &BufferRun, failure: Option<Status>) {
        resolver.clear();
        let Some(record) = run.record() else { return };
        for (index, range) in record.scopes.ranges().iter().enumerate() {
            let words = match failure {
                Some(status) => Err(status),
                None if run.is_overwritten || run.is_raced => Err(Status::Stale),
                None => self.read(record, index, run.results[index]),
            };
            resolver.add_range(record.scopes.allocator(), range, words);
        }
    }
}

/// What is open on one queue, as of the last batch that was read.
#[derive(Default)]
pub(crate) struct QueueResolver {
    pub spans: Batch,
    reader: Reader,
    buffer_stamps: Resolver,
    samples: Resolver,
    /// Vulkan keeps these two apart, so one may end inside the other. A path has the queue's first.
    queue_regions: OpenRegions,
    buffer_regions: OpenRegions,
    /// The path of both.
    enclosing: Label,
    split_pass: Option<SplitPass>,
    /// What its parts have drawn so far.
    split_contents: PassContents,
    /// Of the newest batch.
    header: Header,
    /// Of the newest command buffer.
    end: Option<Stamp>,
    /// The rest is for devices whose commands are grouped.
    held: Held,
    members: Vec<Member>,
    buffer: Option<BufferSpan>,
    /// Those of the command buffers in that span.
    buffer_names: Vec<Label>,
    /// When the newest span of work ended, and the newest group.
    work_end: u64,
    group_end: Option<Stamp>,
}

impl QueueResolver {
    /// `header` has the queue's clock and number.
    pub fn new(header: Header) -> Self {
        Self { header, ..Self::default() }
    }

    pub(super) fn look_ahead<'a>(&self, labels: &'a Labels) -> Lookahead<'a> {
        Lookahead { labels, queue_regions: self.queue_regions.clone(), buffer_regions: self.buffer_regions.clone() }
    }

    pub fn is_marked(&mut self, context: &Context, marker: Option<CompletionMarker>) -> bool {
        let Some(marker) = marker else { return false };
        // SAFETY: queues are read under the device's lock, and are gone before the memory is destroyed.
        let read = unsafe { context.results.read(marker.place, &mut self.reader.words) };
        read.is_ok() && self.reader.words[0] == marker.value
    }

    /// Fills `spans` from a batch that is marked or has failed.
    pub fn resolve(&mut self, context: &Context, header: Header, batch: &SubmittedBatch) {
        let recorder = context.recorder();
        self.header = header;
        if header.is_outside_window {
            return self.follow_regions(recorder, batch);
        }
        if let Some(run) = &batch.buffer_stamps {
            self.reader.load(&mut self.buffer_stamps, run, batch.failure);
        }
        for run in &batch.runs {
            let stamp = |sample| batch.failure.map_or_else(|| self.buffer_stamps.stamp(sample), Err);
            let (start, end) = (stamp(run.start), stamp(run.end));
            if batch.times_buffers {
                let name = run.record().map_or(Label::ROOT, |record| record.name);
                self.take(recorder, Item::Buffer { name, start, end });
            }
            if let Some(record) = run.record() {
                self.reader.load(&mut self.samples, run, batch.failure);
                self.samples.supply(end);
                self.samples.supply(Err(Status::Unsupported));
                self.add_spans_of(record);
            }
        }
        self.release_held(recorder);
        // A pass cannot outlast its batch.
        self.end_split_pass(recorder, Err(Status::Incomplete));
        if let Some(probe) = batch.probe.as_ref().filter(|_| batch.failure.is_none()) {
            self.reader.load(&mut self.samples, &probe.run, None);
            let (first, last) = (&batch.runs[0], &batch.runs[batch.runs.len() - 1]);
            let [start, end] = [first.start, last.end].map(|sample| self.buffer_stamps.stamp(sample));
            probe.stamps.add_marks(context, &self.samples, start, end);
        }
    }

    /// For a batch that is not recorded. Its labels still name later work.
    fn follow_regions(&mut self, recorder: &Recorder, batch: &SubmittedBatch) {
        for placed in batch.runs.iter().filter_map(BufferRun::record).flat_map(|record| &record.events) {
            match placed.event {
                Event::BeginRegion { name, .. } => {
                    self.buffer_regions.begin(recorder, Region::new(name, self.header, None))
                }
                Event::EndRegion { .. } => _ = self.buffer_regions.end(),
                _ => {}
            }
        }
        self.apply_queue_label(recorder, QueueLabel::Gap);
    }

    /// Follows an item, or keeps it behind the commands that are held.
    #[inline]
    fn take(&mut self, recorder: &Recorder, item: Item) {
        if self.held.items.is_empty() { self.follow(recorder, item) } else { self.held.items.push(item) }
    }

    fn follow(&mut self, recorder: &Recorder, item: Item) {
        match item {
            Item::Command(command) => {
                let label = if self.enclosing == Label::ROOT { command.name } else { self.enclosing };
                self.add_work(command.span(recorder.labels().innermost_or(label, CLEAR_PASS)));
            }
            Item::Buffer { name, start, end } => self.add_buffer_span(recorder, name, start, end),
            Item::BeginRegion { name, stamp } => {
                let mut region = Region::new(name, self.header, Some(stamp));
                region.prefix = self.queue_regions.path();
                self.buffer_regions.begin(recorder, region);
                self.update_path(recorder);
            }
            Item::EndRegion { stamp } => self.end_buffer_region(recorder, stamp, false),
        }
    }

    fn add_work(&mut self, span: RawSpan) {
        self.work_end = span.end;
        self.spans.push(span);
    }

    fn hold(&mut self, record: &BufferRecord, scope: &Scope) {
        let Timing::Ends { start, end, .. } = scope.timing else { return };
        if !self.held.is_joined_by(record.context(), scope.kind, start != NO_STAMP) {
            self.release_held(record.context().recorder());
        }
        self.held.add(
            record.context(),
            Command {
                kind: scope.kind,
                name: scope.label,
                work: scope.work.map(|id| *record.scopes.work(id)).unwrap_or_default(),
                start: self.samples.stamp(start),
                end: self.samples.stamp(end),
            },
        );
    }

    /// Makes one span of the held commands. A label that begins or ends among them is cut short to leave them out.
    fn release_held(&mut self, recorder: &Recorder) {
        self.held.running = Running::default();
        let group = self.held.group();
        let mut items = std::mem::take(&mut self.held.items);
        if let Some(group) = group {
            self.group_end = Some(group.end);
            for item in items.drain(..group.items) {
                match item {
                    Item::Command(command) => self.members.push(Member { command, enclosing: self.enclosing }),
                    Item::BeginRegion { name, .. } => {
                        self.follow(recorder, Item::BeginRegion { name, stamp: group.end })
                    }
                    Item::EndRegion { .. } => self.end_buffer_region(recorder, group.start, true),
                    Item::Buffer { name, end, .. } => self.extend_buffer_span(recorder, name, end),
                }
            }
            self.add_work(groups::span_of(recorder, &self.members));
            self.members.clear();
        }
        for item in items.drain(..) {
            self.follow(recorder, item);
        }
        self.held.items = items;
    }

    fn add_buffer_span(&mut self, recorder: &Recorder, name: Label, start: Stamp, end: Stamp) {
        let labels = recorder.labels();
        let label = labels.innermost_or(labels.join(self.enclosing, name), COMMAND_BUFFER);
        self.buffer = Some(BufferSpan { index: self.spans.len(), start, enclosing: self.enclosing });
        self.buffer_names.clear();
        self.buffer_names.push(name);
        self.spans.push(RawSpan::new(label, Kind::CommandBuffer, Method::InEncoder, start, end));
        self.queue_regions.start_waiting(self.header, start);
        self.end = Some(end);
    }

    /// Command buffers that a group reaches across are one span, since the first would have the time of all.
    fn extend_buffer_span(&mut self, recorder: &Recorder, name: Label, end: Stamp) {
        let Some(BufferSpan { index, start, enclosing }) = self.buffer else { return };
        self.buffer_names.push(name);
        let label = groups::path_of_buffers(recorder.labels(), enclosing, &self.buffer_names);
        self.spans.replace(index, RawSpan::new(label, Kind::CommandBuffer, Method::InEncoder, start, end));
        self.end = Some(end);
    }

    fn add_spans_of(&mut self, record: &BufferRecord) {
        let mut position = 0;
        for placed in &record.events {
            self.add_scopes(record, position..placed.position);
            position = placed.position;
            self.apply(record.context().recorder(), placed.event);
        }
        self.add_scopes(record, position..record.scopes.scopes().len());
    }

    fn add_scopes(&mut self, record: &BufferRecord, places: Range<usize>) {
        let (labels, scopes) = (record.context().recorder().labels(), record.scopes.scopes());
        for place in places {
            let scope = &scopes[place];
            if record.context().overlap == Overlap::Grouped {
                self.hold(record, scope);
                continue;
            }
            let label = if self.enclosing == Label::ROOT { scope.label } else { self.enclosing };
            self.samples.add_span(&record.scopes, scope, labels.innermost_or(label, CLEAR_PASS), &mut self.spans);
            if scope.kind == Kind::Render && record.context().detail == Detail::Draws {
                self.add_counters_of_draws(record, scope, &scopes[place + 1..]);
            }
        }
    }

    /// Gives a pass the sums of its draws' statistics, if every draw has them. `later` are the scopes after its own.
    fn add_counters_of_draws(&mut self, record: &BufferRecord, pass: &Scope, later: &[Scope]) {
        let count = pass.work.map_or(0, |id| record.scopes.work(id).commands) as usize;
        if let Some(draws) = later.get(..count).filter(|draws| draws.iter().all(|draw| draw.kind == Kind::Draw)) {
            self.samples.add_summed_counters(&record.scopes, draws, &mut self.spans);
        }
    }

    fn apply(&mut self, recorder: &Recorder, event: Event) {
        match event {
            Event::BeginRegion { name, stamp } => {
                self.take(recorder, Item::BeginRegion { name, stamp: self.samples.stamp(stamp) });
            }
            Event::EndRegion { stamp } => self.take(recorder, Item::EndRegion { stamp: self.samples.stamp(stamp) }),
            Event::Barrier(awaited) => self.held.running.pass_barrier(awaited),
            Event::BeginSplitPass { stamp, target } => {
                self.release_held(recorder);
                self.split_pass = Some(SplitPass { label: self.enclosing, start: self.samples.stamp(stamp), target });
                self.split_contents.clear();
            }
            Event::DrawInSplitPass { pipeline, count } => self.split_contents.add(pipeline, count),
            Event::NameSplitPass { name } => {
                if let Some(pass) = self.split_pass.as_mut().filter(|pass| pass.label == Label::ROOT) {
                    pass.label = name;
                }
            }
            Event::EndSplitPass { stamp } => self.end_split_pass(recorder, self.samples.stamp(stamp)),
        }
    }

    /// A region that a group has cut short, and that has no other work, gets no span.
    fn end_buffer_region(&mut self, recorder: &Recorder, end: Stamp, ends_in_group: bool) {
        let Some(region) = self.buffer_regions.end() else { return };
        self.update_path(recorder);
        let is_cut = ends_in_group || region.start == self.group_end;
        if is_cut && matches!(region.start, Some(Ok(start)) if self.work_end <= start) {
            return;
        }
        if region.header.submission != self.header.submission {
            region.deliver(recorder, end, self.header.seen);
        } else if let Some(span) = region.span(recorder.labels(), end) {
            self.spans.push(span);
        }
    }

    fn end_split_pass(&mut self, recorder: &Recorder, end: Stamp) {
        if let Some(SplitPass { label, start, target }) = self.split_pass.take() {
            let label = recorder.labels().innermost_or(label, CLEAR_PASS);
            let mut span = RawSpan::new(label, Kind::Render, Method::InEncoder, start, end);
            span.set_work(target.work(recorder.labels(), &self.split_contents));
            self.add_work(span);
        }
    }

    fn update_path(&mut self, recorder: &Recorder) {
        self.enclosing = recorder.labels().join(self.queue_regions.path(), self.buffer_regions.path());
    }

    /// Call once all earlier batches have been resolved. A region on the queue reaches from its first command buffer
    /// to its last.
    pub fn apply_queue_label(&mut self, recorder: &Recorder, label: QueueLabel) {
        match label {
            QueueLabel::Begin { name, time } => {
                // This stands until the region has work, and sets it apart from those of earlier submissions.
                let header = Header { submission: self.header.submission + 1, submitted: time, ..self.header };
                self.queue_regions.begin(recorder, Region::new(name, header, None));
            }
            QueueLabel::End => {
                if let Some(region) = self.queue_regions.end() {
                    let seen = if region.start.is_some() { self.header.seen } else { CpuTime::now() };
                    region.deliver(recorder, self.end.unwrap_or(Err(Status::NotWritten)), seen);
                }
            }
            QueueLabel::Gap => {
                self.header.is_outside_window = true;
                self.queue_regions.interrupt();
                self.buffer_regions.interrupt();
            }
        }
        self.update_path(recorder);
    }

    /// Ends the regions that are still open, as unmeasured.
    pub fn give_up(&mut self, recorder: &Recorder, status: Status) {
        self.buffer_regions.give_up(recorder, status);
        self.queue_regions.give_up(recorder, status);
        self.enclosing = Label::ROOT;
    }
}
