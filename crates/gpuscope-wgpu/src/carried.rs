//! Keeps the scopes that are still open when their recording is submitted, and delivers their spans.
//!
//! Every recording that begins such a scope, lies in it or ends it holds a [`Share`]. The span is delivered once the
//! scope has ended and the results of every share have come.
//!
//! The model's `OpenRegions` does not fit here. It is one stack for a queue, fed with resolved timestamps in the order
//! of execution. A wgpu scope belongs to a thread, and its path is needed while recording, before any order is known.
//! Results can come in any order, and on Metal the scope has no timestamps, only those of the passes in it.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use gpuscope::backend::model::{Sample, Stamp};
use gpuscope::backend::{Batch, Header, Label, NoteCode, RawSpan, Recorder, thread_id};
use gpuscope::clock::CpuTime;
use gpuscope::{Kind, Method, Status};
use parking_lot::{Mutex, MutexGuard};

use super::shares::{Edge, Share, Shares, Version};

/// A thread with more open scopes than this, or a longer path, is taken to have forgotten them.
const MAX_DEPTH: usize = 16;
/// For all threads together, since a thread that has exited closes nothing.
const MAX_OPEN: usize = 256;

/// A scope that is open in a recording that is being submitted.
pub(super) struct OpenScope {
    pub label: Label,
    pub start: Edge,
    /// The index of the first of the recording's scopes that lie in it. Only [`Edge::Passes`] needs it.
    pub first_inner: usize,
}

struct CarriedScope {
    id: u64,
    label: Label,
    thread: Option<u64>,
    frame: u64,
    is_open: bool,
    is_timed_by_passes: bool,
    /// The shares whose results have not come.
    pending_shares: usize,
    /// Of the submission that began it.
    header: Option<Header>,
    /// When the last of its results came.
    seen: CpuTime,
    /// The samples so far.
    span: RawSpan,
    failure: Option<Status>,
}

impl CarriedScope {
    fn is_finished(&self) -> bool {
        !self.is_open && self.pending_shares == 0
    }

    fn fail(&mut self, status: Status) {
        if self.failure.is_none() {
            self.failure = Some(status);
        }
    }

    fn give_up(&mut self) {
        self.is_open = false;
        self.failure = Some(Status::Incomplete);
    }

    fn give_up_as_unclosed(&mut self, recorder: &Recorder) {
        self.give_up();
        note_unclosed(recorder, self.label);
    }

    fn add_samples(&mut self, share: &Share, spans: &[RawSpan], read: impl Fn(Sample) -> Stamp) -> Result<(), Status> {
        if let Some(Edge::Sample(sample)) = share.start {
            self.span.start = read(sample)?;
        }
        if let Some(Edge::Sample(sample)) = share.end {
            self.span.end = read(sample)?;
        }
        if self.is_timed_by_passes {
            if share.lacks_passes {
                return Err(Status::Unsupported);
            }
            // With no passes this is `Ok` and has no samples, which `around` skips as it does a pass with no work.
            let added = RawSpan::around(self.label, share.inner_spans(spans), Status::Ok);
            self.span = RawSpan::around(self.label, &[as_pass(self.span), as_pass(added)], Status::Ok);
        }
        Ok(())
    }

    fn finished_span(&self) -> RawSpan {
        match self.failure {
            Some(status) => RawSpan::unmeasured(self.label, Kind::Scope, status),
            None if self.is_timed_by_passes => RawSpan::around(self.label, &[as_pass(self.span)], Status::Unsupported),
            None => self.span,
        }
    }
}

/// [`RawSpan::around`] looks only at passes.
fn as_pass(mut span: RawSpan) -> RawSpan {
    span.kind = Kind::Compute;
    span
}

#[cold]
pub(super) fn note_unclosed(recorder: &Recorder, label: Label) {
    // Names with a number in them must not crowd out every other note.
    let name = recorder.labels().name(label);
    let stem = name.trim_end_matches(|character: char| character.is_ascii_digit());
    let more = if stem.len() < name.len() { "…" } else { "" };
    recorder.note(
        NoteCode::UnclosedScope,
        &format!("The wgpu scope \"{stem}{more}\" was never closed, so it is incomplete."),
    );
}

fn has_too_long_path(recorder: &Recorder, label: Label) -> bool {
    let mut ancestor = label;
    for _ in 0..MAX_DEPTH {
        ancestor = recorder.labels().parent(ancestor);
    }
    ancestor != Label::ROOT
}

#[derive(Default)]
struct ScopeTable {
    /// In the order in which they began.
    scopes: Vec<CarriedScope>,
    last_number: u64,
}

impl ScopeTable {
    /// For a scope or a revision. It is never 0.
    fn next_number(&mut self) -> u64 {
        self.last_number += 1;
        self.last_number
    }

    fn open_scopes(&mut self) -> impl DoubleEndedIterator<Item = &mut CarriedScope> {
        self.scopes.iter_mut().filter(|scope| scope.is_open)
    }

    fn find(&mut self, id: u64) -> Option<&mut CarriedScope> {
        self.scopes.iter_mut().find(|scope| scope.id == id)
    }

    /// The scope that an end on this thread closes. A task can move to another thread, and is followed as long as only
    /// one thread has scopes open.
    fn innermost_for(&mut self, thread: Option<u64>) -> Option<&mut CarriedScope> {
        let first_owner = self.open_scopes().next()?.thread;
        let has_one_owner = self.open_scopes().all(|scope| scope.thread == first_owner);
        self.open_scopes().rfind(|scope| has_one_owner || scope.thread == thread)
    }
}

/// The carried scopes of one profiler.
#[derive(Default)]
pub(super) struct CarriedScopes {
    table: Mutex<ScopeTable>,
    /// Changes whenever a scope opens or closes, and is 0 while none is open, so that recordings seldom need the lock.
    revision: AtomicU64,
}

impl CarriedScopes {
    #[inline]
    fn version(&self, recorder: &Recorder) -> Version {
        match self.revision.load(Relaxed) {
            0 => Version::default(),
            revision => Version { revision, frame: recorder.frame() },
        }
    }

    fn publish_revision(&self, table: &mut ScopeTable) {
        let has_open_scopes = table.open_scopes().next().is_some();
        self.revision.store(if has_open_scopes { table.next_number() } else { 0 }, Relaxed);
    }

    /// Also gives up the scopes of earlier frames, since nothing tells a back end that a frame has ended.
    fn lock_for_this_frame(&self, recorder: &Recorder) -> MutexGuard<'_, ScopeTable> {
        let mut table = self.table.lock();
        let mut has_changed = false;
        for scope in table.open_scopes().filter(|scope| scope.frame != recorder.frame()) {
            scope.give_up_as_unclosed(recorder);
            has_changed = true;
        }
        if has_changed {
            self.publish_revision(&mut table);
        }
        table
    }

    /// Puts a recording's scopes from the index `next_scope` on inside those that its thread has open. This is not done
    /// when the recording is made, since that may be before the last one is submitted.
    #[inline]
    pub fn join(&self, recorder: &Recorder, shares: &mut Shares, next_scope: usize) {
        if shares.thread.is_none() {
            shares.thread = Some(thread_id());
        }
        if shares.version != self.version(recorder) {
            self.update_shares(recorder, shares, next_scope);
        }
    }

    #[cold]
    fn update_shares(&self, recorder: &Recorder, shares: &mut Shares, next_scope: usize) {
        let mut table = self.lock_for_this_frame(recorder);
        for share in shares.list.iter_mut().filter(|share| share.is_open()) {
            if !table.find(share.carried_id).is_some_and(|scope| scope.is_open) {
                share.inner_end = Some(next_scope);
            }
        }
        for scope in table.open_scopes() {
            // A recording that is never submitted must not keep ever more scopes in the table.
            let has_room = shares.list.len() < MAX_OPEN;
            if scope.thread == shares.thread && has_room && shares.position(scope.id).is_none() {
                scope.pending_shares += 1;
                shares.list.push(Share::new(scope.id, scope.label, next_scope));
            }
        }
        shares.version = self.version(recorder);
    }

    /// Takes over the open scopes of a recording that is being submitted, outermost first.
    pub fn begin(&self, recorder: &Recorder, shares: &mut Shares, open: impl IntoIterator<Item = OpenScope>) {
        let mut table = self.lock_for_this_frame(recorder);
        let mut is_too_deep = false;
        for OpenScope { label, start, first_inner } in open {
            let id = table.next_number();
            table.scopes.push(CarriedScope {
                id,
                label,
                thread: shares.thread,
                frame: recorder.frame(),
                is_open: true,
                is_timed_by_passes: start == Edge::Passes,
                pending_shares: 1,
                header: None,
                seen: CpuTime::default(),
                span: RawSpan::sampled(label, Kind::Scope, Method::InEncoder, 0, 0),
                failure: None,
            });
            shares.list.push(Share { start: Some(start), ..Share::new(id, label, first_inner) });
            is_too_deep |= has_too_long_path(recorder, label);
        }
        is_too_deep |= table.open_scopes().filter(|scope| scope.thread == shares.thread).count() > MAX_DEPTH;
        let is_full = table.open_scopes().count() > MAX_OPEN;
        // All of a thread's go together, or the end of one that was given up would close another.
        for scope in table.open_scopes() {
            if is_full || (is_too_deep && scope.thread == shares.thread) {
                scope.give_up_as_unclosed(recorder);
            }
        }
        self.publish_revision(&mut table);
    }

    /// Closes the innermost open scope of the recording's thread. If it ends with a timestamp, returns the index of its
    /// share, whose `end` the caller must set.
    #[cold]
    pub fn end(&self, recorder: &Recorder, shares: &mut Shares, next_scope: usize) -> Option<usize> {
        self.join(recorder, shares, next_scope);
        let mut table = self.lock_for_this_frame(recorder);
        let scope = table.innermost_for(shares.thread)?;
        scope.is_open = false;
        let index = match shares.position(scope.id) {
            Some(index) => index,
            None => {
                scope.pending_shares += 1;
                shares.list.push(Share { lacks_passes: true, ..Share::new(scope.id, scope.label, next_scope) });
                shares.list.len() - 1
            }
        };
        let is_timed_by_passes = scope.is_timed_by_passes;
        self.publish_revision(&mut table);
        shares.list[index].inner_end = Some(next_scope);
        if is_timed_by_passes {
            shares.list[index].end = Some(Edge::Passes);
            return None;
        }
        Some(index)
    }

    /// For a begin or an end that is not recorded, after which later ends would close the wrong scopes.
    pub fn lose_track(&self) {
        if self.revision.load(Relaxed) == 0 {
            return;
        }
        let mut table = self.table.lock();
        for scope in table.open_scopes() {
            scope.give_up();
        }
        self.publish_revision(&mut table);
    }

    /// Takes the results of a recording: one span for each of its scopes, and a way to read its timestamps.
    pub fn add_results(&self, shares: &mut Shares, header: &Header, spans: &[RawSpan], read: impl Fn(Sample) -> Stamp) {
        for share in shares.list.drain(..) {
            let mut table = self.table.lock();
            let Some(scope) = table.find(share.carried_id) else { continue };
            scope.pending_shares -= 1;
            scope.seen = scope.seen.max(header.seen);
            if share.start.is_some() {
                scope.header = Some(*header);
            }
            if let Err(status) = scope.add_samples(&share, spans, &read) {
                scope.fail(status);
            }
        }
    }

    /// For a recording that is dropped with no results.
    pub fn release(&self, shares: &mut Shares) {
        for share in shares.list.drain(..) {
            let mut table = self.table.lock();
            let Some(scope) = table.find(share.carried_id) else { continue };
            scope.pending_shares -= 1;
            if share.end.is_some() {
                scope.fail(Status::Incomplete);
            }
        }
    }

    /// Delivers the scopes that have ended and have all their results.
    pub fn deliver_finished(&self, recorder: &Recorder, batch: &mut Batch) {
        deliver_finished(&mut self.lock_for_this_frame(recorder), recorder, batch);
    }

    /// Delivers every scope: as incomplete, unless it is finished.
    pub fn deliver_all(&self, recorder: &Recorder, batch: &mut Batch) {
        let mut table = self.lock_for_this_frame(recorder);
        for scope in &mut table.scopes {
            if scope.is_open {
                scope.give_up_as_unclosed(recorder);
            } else if scope.pending_shares > 0 {
                scope.give_up();
            }
            scope.pending_shares = 0;
        }
        self.publish_revision(&mut table);
        deliver_finished(&mut table, recorder, batch);
    }
}

fn deliver_finished(table: &mut ScopeTable, recorder: &Recorder, batch: &mut Batch) {
    for scope in table.scopes.extract_if(.., |scope| scope.is_finished()) {
        let Some(header) = scope.header else {
            recorder.count_dropped(1);
            continue;
        };
        batch.push(scope.finished_span());
        recorder.deliver(&Header { seen: scope.seen, crosses_submissions: true, ..header }, batch);
    }
}

#[cfg(test)]
mod tests {
    use gpuscope::Session;

    use super::*;

    /// Carried scopes without a device. A timestamp's value is its number as a supplied sample.
    struct Fixture {
        session: Session,
        carried: CarriedScopes,
    }

    impl Fixture {
        fn new() -> Self {
            Self { session: Session::new(), carried: CarriedScopes::default() }
        }

        fn new_recording(&self) -> Shares {
            let mut shares = Shares::default();
            self.carried.join(self.session.recorder(), &mut shares, 0);
            shares
        }

        fn begin(&self, start: Edge) -> Shares {
            let mut shares = self.new_recording();
            let label = self.session.recorder().labels().intern(Label::ROOT, "region");
            self.carried.begin(self.session.recorder(), &mut shares, [OpenScope { label, start, first_inner: 0 }]);
            shares
        }

        fn end(&self, next_scope: usize, ticks: u32) -> Shares {
            let mut shares = self.new_recording();
            if let Some(index) = self.carried.end(self.session.recorder(), &mut shares, next_scope) {
                shares.list[index].end = Some(timestamp(ticks));
            }
            shares
        }

        fn complete(&self, mut shares: Shares, spans: &[RawSpan]) {
            self.carried.add_results(&mut shares, &Header::default(), spans, |sample| match sample {
                Sample::Supplied(ticks) => Ok(ticks.into()),
                _ => Err(Status::NoSlot),
            });
        }

        fn finished_span(&self) -> Option<RawSpan> {
            let table = self.carried.lock_for_this_frame(self.session.recorder());
            table.scopes.iter().find(|scope| scope.is_finished()).map(CarriedScope::finished_span)
        }
    }

    fn timestamp(ticks: u32) -> Edge {
        Edge::Sample(Sample::Supplied(ticks))
    }

    fn pass(start: u64, end: u64) -> RawSpan {
        RawSpan::sampled(Label::ROOT, Kind::Compute, Method::StageBoundary, start, end)
    }

    #[test]
    fn a_scope_waits_for_all_its_results_in_any_order() {
        let fixture = Fixture::new();
        let first = fixture.begin(timestamp(10));
        fixture.complete(fixture.end(0, 30), &[]);
        assert_eq!(fixture.finished_span(), None);
        fixture.complete(first, &[]);
        let span = fixture.finished_span().unwrap();
        assert_eq!((span.status, span.start, span.end), (Status::Ok, 10, 30));
    }

    #[test]
    fn without_timestamps_a_scope_reaches_around_the_passes_in_it() {
        let fixture = Fixture::new();
        fixture.complete(fixture.begin(Edge::Passes), &[]);
        fixture.complete(fixture.new_recording(), &[pass(10, 20)]);
        fixture.complete(fixture.end(1, 0), &[pass(30, 40), pass(50, 60)]);
        let span = fixture.finished_span().unwrap();
        assert_eq!((span.status, span.start, span.end), (Status::Ok, 10, 40));
    }

    #[test]
    fn a_fork_leaves_such_a_scope_unsupported() {
        let fixture = Fixture::new();
        let mut first = fixture.begin(Edge::Passes);
        first.note_fork();
        fixture.complete(first, &[pass(10, 20)]);
        fixture.complete(fixture.end(0, 0), &[]);
        assert_eq!(fixture.finished_span().unwrap().status, Status::Unsupported);
    }

    #[test]
    fn the_end_of_the_frame_leaves_an_open_scope_incomplete() {
        let fixture = Fixture::new();
        fixture.complete(fixture.begin(timestamp(10)), &[]);
        fixture.session.end_frame();
        assert_eq!(fixture.finished_span().unwrap().status, Status::Incomplete);
        assert!(fixture.new_recording().list.is_empty());
    }
}
