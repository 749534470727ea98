//! Scopes that are still open when their recording is submitted.
//!
//! The profiler keeps each one, and every recording that begins it, lies in it or ends it holds a [`Share`]. Submissions
//! can land in any order, so the span is delivered once the scope has ended and every share has been settled.

use std::ops::Range;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use gpuscope::backend::{Batch, Header, Label, Labels, RawSpan, Recorder, thread_id};
use gpuscope::clock::CpuTime;
use gpuscope::{Kind, Method, Status};
use parking_lot::Mutex;

/// A thread with more open scopes than this, or a longer path, is taken to have forgotten them.
const MAX_DEPTH: usize = 16;
/// For all threads together, since a thread that has exited closes nothing.
const MAX_OPEN: usize = 256;

/// How a scope begins or ends in a recording.
#[derive(Clone, Copy)]
pub(super) enum Edge {
    /// With a timestamp in this word.
    Stamp(u32),
    /// With the first or last pass in it.
    Hull,
    Missing(Status),
}

/// One recording's part in a carried scope.
pub(super) struct Share {
    id: u64,
    label: Label,
    /// The recording's items that lie in the scope. It ends at `usize::MAX` while more can be added.
    items: Range<usize>,
    start: Option<Edge>,
    end: Option<Edge>,
    /// Some of the scope's passes are in recordings that have no share.
    lacks_passes: bool,
}

impl Share {
    fn new(scope: &Carried, first_item: usize) -> Self {
        Self {
            id: scope.id,
            label: scope.label,
            items: first_item..usize::MAX,
            start: None,
            end: None,
            lacks_passes: false,
        }
    }

    fn is_open(&self) -> bool {
        self.items.end == usize::MAX
    }
}

/// The carried scopes as one recording sees them.
#[derive(Default)]
pub(super) struct Shares {
    list: Vec<Share>,
    /// The thread that first used the recording, or 0.
    thread: u64,
    /// [`Carry::state`] when the list was last brought up to date.
    state: (u64, u64),
}

impl Shares {
    pub fn is_empty(&self) -> bool {
        self.list.is_empty()
    }

    /// How many scopes end here.
    pub fn ends(&self) -> usize {
        self.list.iter().filter(|share| share.end.is_some()).count()
    }

    /// The parent of the recording's outermost work. A scope that is begun again was probably never closed, so one that
    /// is called `scope_name` goes beside it and not under it.
    #[inline]
    pub fn parent(&self, labels: &Labels, scope_name: Option<&str>) -> Label {
        let mut parent = Label::ROOT;
        for share in self.list.iter().filter(|share| share.is_open()) {
            if scope_name == Some(labels.name(share.label)) {
                return labels.parent(share.label);
            }
            parent = share.label;
        }
        parent
    }

    pub fn note_fork(&mut self) {
        for share in self.list.iter_mut().filter(|share| share.is_open()) {
            share.lacks_passes = true;
        }
    }

    pub fn clear(&mut self) {
        self.list.clear();
        self.thread = 0;
        self.state = (0, 0);
    }
}

struct Carried {
    id: u64,
    label: Label,
    thread: u64,
    frame: u64,
    is_open: bool,
    is_hull: bool,
    unsettled_shares: usize,
    /// Of the submission that began it.
    header: Option<Header>,
    seen: CpuTime,
    /// The samples so far.
    span: RawSpan,
    failure: Option<Status>,
}

impl Carried {
    fn fail(&mut self, status: Status) {
        self.failure.get_or_insert(status);
    }

    fn give_up(&mut self) {
        self.is_open = false;
        self.failure = Some(Status::Incomplete);
    }

    fn give_up_as_unclosed(&mut self, recorder: &Recorder) {
        self.give_up();
        note_unclosed(recorder, self.label);
    }

    fn add_passes(&mut self, spans: &[RawSpan]) {
        // A hull of nothing is then `Ok` with no samples, which a later hull skips as it does a pass with no work.
        let both = [self.span, RawSpan::hull(self.label, spans, Status::Ok)];
        self.span = RawSpan::hull(self.label, &both.map(as_pass), Status::Ok);
    }

    fn finished_span(&self) -> RawSpan {
        match self.failure {
            Some(status) => RawSpan::unmeasured(self.label, Kind::Scope, status),
            None if self.is_hull => RawSpan::hull(self.label, &[as_pass(self.span)], Status::Unsupported),
            None => self.span,
        }
    }
}

/// A hull leaves scopes out.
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
    recorder.note(&format!("The wgpu scope \"{stem}{more}\" was never closed, so it is incomplete."));
}

#[derive(Default)]
struct Table {
    /// In the order in which they began.
    scopes: Vec<Carried>,
    /// Numbers both scopes and revisions.
    counter: u64,
}

impl Table {
    fn open(&mut self) -> impl DoubleEndedIterator<Item = &mut Carried> {
        self.scopes.iter_mut().filter(|scope| scope.is_open)
    }

    fn find(&mut self, id: u64) -> Option<&mut Carried> {
        self.scopes.iter_mut().find(|scope| scope.id == id)
    }
}

/// The carried scopes of one profiler.
#[derive(Default)]
pub(super) struct Carry {
    table: Mutex<Table>,
    /// Changes whenever a scope opens or closes, and is 0 while none is open, so that recordings seldom need the lock.
    revision: AtomicU64,
}

impl Carry {
    #[inline]
    fn state(&self, recorder: &Recorder) -> (u64, u64) {
        match self.revision.load(Relaxed) {
            0 => (0, 0),
            revision => (revision, recorder.frame()),
        }
    }

    fn publish(&self, table: &mut Table) {
        table.counter += 1;
        let any_open = table.open().next().is_some();
        self.revision.store(if any_open { table.counter } else { 0 }, Relaxed);
    }

    /// Nothing tells a back end that a frame has ended, so each use of the table looks.
    fn lock_current(&self, recorder: &Recorder) -> parking_lot::MutexGuard<'_, Table> {
        let mut table = self.table.lock();
        let mut changed = false;
        for scope in table.open().filter(|scope| scope.frame != recorder.frame()) {
            scope.give_up_as_unclosed(recorder);
            changed = true;
        }
        if changed {
            self.publish(&mut table);
        }
        table
    }

    /// Puts a recording's items from `next_item` on inside the scopes that its thread has open. This is not done when the
    /// recording is made, since that may be before the last one is submitted.
    #[inline]
    pub fn join(&self, recorder: &Recorder, shares: &mut Shares, next_item: usize) {
        if shares.thread == 0 {
            shares.thread = thread_id();
        }
        if shares.state != self.state(recorder) {
            self.update(recorder, &mut self.lock_current(recorder), shares, next_item);
        }
    }

    #[cold]
    fn update(&self, recorder: &Recorder, table: &mut Table, shares: &mut Shares, next_item: usize) {
        for share in shares.list.iter_mut().filter(|share| share.is_open()) {
            if !table.find(share.id).is_some_and(|scope| scope.is_open) {
                share.items.end = next_item;
            }
        }
        for scope in table.open().filter(|scope| scope.thread == shares.thread) {
            // A recording that is never submitted must not keep ever more scopes in the table.
            if shares.list.len() < MAX_OPEN && !shares.list.iter().any(|share| share.id == scope.id) {
                scope.unsettled_shares += 1;
                shares.list.push(Share::new(scope, next_item));
            }
        }
        shares.state = self.state(recorder);
    }

    /// Takes over the open scopes of a recording that is being submitted: outermost first, each with its first item.
    pub fn begin(&self, recorder: &Recorder, shares: &mut Shares, open: impl Iterator<Item = (Label, Edge, usize)>) {
        let mut table = self.lock_current(recorder);
        let mut is_too_deep = false;
        for (label, start, first_item) in open {
            table.counter += 1;
            let scope = Carried {
                id: table.counter,
                label,
                thread: shares.thread,
                frame: recorder.frame(),
                is_open: true,
                is_hull: matches!(start, Edge::Hull),
                unsettled_shares: 1,
                header: None,
                seen: CpuTime::default(),
                span: RawSpan::sampled(label, Kind::Scope, Method::InEncoder, 0, 0),
                failure: None,
            };
            shares.list.push(Share { start: Some(start), ..Share::new(&scope, first_item) });
            table.scopes.push(scope);
            is_too_deep |= (0..MAX_DEPTH).fold(label, |label, _| recorder.labels().parent(label)) != Label::ROOT;
        }
        is_too_deep |= table.open().filter(|scope| scope.thread == shares.thread).count() > MAX_DEPTH;
        let is_full = table.open().count() > MAX_OPEN;
        // All of a thread's go together, or the end of one that was given up would close another.
        for scope in table.open().filter(|scope| is_full || (is_too_deep && scope.thread == shares.thread)) {
            scope.give_up_as_unclosed(recorder);
        }
        self.publish(&mut table);
    }

    /// Closes the innermost open scope of the recording's thread. `stamp` is called if it needs a timestamp.
    #[cold]
    pub fn end(&self, recorder: &Recorder, shares: &mut Shares, next_item: usize, stamp: impl FnOnce() -> Edge) {
        self.join(recorder, shares, next_item);
        let mut table = self.lock_current(recorder);
        // A task can move to another thread. It is followed as long as there is no doubt whose scope is meant.
        let first_owner = table.open().next().map(|scope| scope.thread);
        let has_one_owner = table.open().all(|scope| Some(scope.thread) == first_owner);
        let Some(scope) = table.open().rfind(|scope| has_one_owner || scope.thread == shares.thread) else { return };
        scope.is_open = false;
        let index = shares.list.iter().position(|share| share.id == scope.id).unwrap_or(shares.list.len());
        if index == shares.list.len() {
            scope.unsettled_shares += 1;
            shares.list.push(Share { lacks_passes: true, ..Share::new(scope, next_item) });
        }
        let is_hull = scope.is_hull;
        self.publish(&mut table);
        drop(table);
        shares.list[index].items.end = next_item;
        shares.list[index].end = Some(if is_hull { Edge::Hull } else { stamp() });
    }

    /// For a begin or an end that is not recorded, after which later ends would close the wrong scopes.
    pub fn lose_track(&self) {
        if self.revision.load(Relaxed) != 0 {
            let mut table = self.table.lock();
            for scope in table.open() {
                scope.give_up();
            }
            self.publish(&mut table);
        }
    }

    /// Takes the results of a recording: the `spans` of its items, and its timestamps by word.
    pub fn settle(
        &self,
        shares: &mut Shares,
        header: &Header,
        spans: &[RawSpan],
        stamp_at: impl Fn(u32) -> Result<u64, Status>,
    ) {
        let read = |edge| match edge {
            Some(Edge::Stamp(word)) => stamp_at(word).map(Some),
            Some(Edge::Missing(status)) => Err(status),
            Some(Edge::Hull) | None => Ok(None),
        };
        for share in shares.list.drain(..) {
            let mut table = self.table.lock();
            let Some(scope) = table.find(share.id) else { continue };
            scope.unsettled_shares -= 1;
            scope.seen = scope.seen.max(header.seen);
            if share.start.is_some() {
                scope.header = Some(*header);
            }
            match (read(share.start), read(share.end)) {
                (Err(status), _) | (_, Err(status)) => scope.fail(status),
                _ if scope.is_hull && share.lacks_passes => scope.fail(Status::Unsupported),
                _ if scope.is_hull => scope.add_passes(&spans[share.items.start..share.items.end.min(spans.len())]),
                (Ok(start), Ok(end)) => {
                    scope.span.start = start.unwrap_or(scope.span.start);
                    scope.span.end = end.unwrap_or(scope.span.end);
                }
            }
        }
    }

    /// For a recording that is dropped with no results.
    pub fn release(&self, shares: &mut Shares) {
        for share in &shares.list {
            if let Some(scope) = self.table.lock().find(share.id) {
                scope.unsettled_shares -= 1;
                if share.end.is_some() {
                    scope.fail(Status::Incomplete);
                }
            }
        }
        shares.clear();
    }

    /// Delivers the scopes that have ended and been settled. With `give_up`, the rest too, as incomplete.
    pub fn deliver(&self, recorder: &Recorder, batch: &mut Batch, give_up: bool) {
        let mut table = self.lock_current(recorder);
        if give_up {
            for scope in &mut table.scopes {
                if scope.is_open {
                    scope.give_up_as_unclosed(recorder);
                } else if scope.unsettled_shares > 0 {
                    scope.give_up();
                }
                scope.unsettled_shares = 0;
            }
            self.publish(&mut table);
        }
        for scope in table.scopes.extract_if(.., |scope| !scope.is_open && scope.unsettled_shares == 0) {
            let Some(first) = scope.header else {
                recorder.count_dropped(1);
                continue;
            };
            batch.push(scope.finished_span());
            recorder.deliver(&Header { seen: scope.seen, crosses_submissions: true, ..first }, batch);
        }
    }
}
