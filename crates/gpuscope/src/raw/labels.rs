//! Interned label paths. Looking up a known one takes no lock and allocates nothing.

use std::hash::Hasher;
use std::sync::OnceLock;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicBool, AtomicU32, AtomicU64};

use parking_lot::Mutex;

pub const MAX_LABEL_BYTES: usize = 512;
pub const MAX_DEPTH: u32 = 64;
pub const MAX_NAMES: usize = 65_536;
/// The mean length of a path at which the table is full by size.
const MEAN_PATH_BYTES: usize = 256;
const SLAB: usize = 256;
/// The first names get a small table of their own, which stays in the cache. Most programs have no others.
const FIRST_NAMES: usize = 512;

/// A text under a parent label.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Label(pub(crate) u32);

impl Label {
    /// The parent of outermost labels.
    pub const ROOT: Self = Self(0);
    /// Stands for every name that found no room.
    pub const OVERFLOW: Self = Self(1);

    /// Labels are numbered densely, each after its parent.
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

#[derive(Debug)]
struct LabelEntry {
    path: Box<str>,
    name_start: u32,
    parent: Label,
    depth: u32,
}

impl LabelEntry {
    #[inline]
    fn name_bytes(&self) -> &[u8] {
        &self.path.as_bytes()[self.name_start as usize..]
    }

    #[inline]
    fn name(&self) -> &str {
        &self.path[self.name_start as usize..]
    }
}

type Slab = Box<[OnceLock<LabelEntry>]>;

#[derive(Debug, Default)]
struct LabelUsage {
    names: usize,
    bytes: usize,
}

/// A table of labels with a fixed capacity.
#[derive(Debug)]
pub struct Labels {
    /// Two hash tables: for the first names, and for the rest. Open addressing, at most half full; 0 is an empty place.
    places: [Box<[AtomicU32]>; 2],
    slabs: Box<[OnceLock<Slab>]>,
    usage: Mutex<LabelUsage>,
    half_full: AtomicBool,
    full: AtomicBool,
    pub(crate) shortened: AtomicU64,
    pub(crate) merged: AtomicU64,
    pub(crate) flattened: AtomicU64,
}

impl Labels {
    /// `capacity` is a power of two.
    pub(crate) fn new(capacity: usize) -> Self {
        let labels = Self {
            places: [FIRST_NAMES, capacity].map(|names| (0..2 * names).map(|_| AtomicU32::new(0)).collect()),
            slabs: (0..capacity.div_ceil(SLAB)).map(|_| OnceLock::new()).collect(),
            usage: Mutex::default(),
            half_full: AtomicBool::new(false),
            full: AtomicBool::new(false),
            shortened: AtomicU64::new(0),
            merged: AtomicU64::new(0),
            flattened: AtomicU64::new(0),
        };
        let root = LabelEntry { path: "".into(), name_start: 0, parent: Label::ROOT, depth: 0 };
        labels.store(&mut labels.usage.lock(), root);
        labels.intern(Label::ROOT, "(too many names)");
        labels
    }

    /// The label for `text` under `parent`. Past a limit the result is cut or merged, and that is counted.
    #[inline]
    pub fn intern(&self, parent: Label, text: &str) -> Label {
        match self.find(0, parent, text) {
            Ok(label) => label,
            Err(_) => self.intern_later_name(parent, text),
        }
    }

    /// As `intern`, but first tries the label that was made after `previous`. Frames repeat their order, so that one is
    /// usually right, and lies next in memory where a hash table's place would miss the cache.
    #[inline]
    pub fn intern_after(&self, previous: Label, parent: Label, text: &str) -> Label {
        let next = Label(previous.max(Label::OVERFLOW).0 + 1);
        if self.is_label_of(next, parent, text) { next } else { self.intern(parent, text) }
    }

    #[inline(always)]
    fn is_label_of(&self, label: Label, parent: Label, text: &str) -> bool {
        self.entry(label).is_some_and(|entry| entry.parent == parent && entry.name_bytes() == text.as_bytes())
    }

    #[inline(never)]
    fn intern_later_name(&self, parent: Label, text: &str) -> Label {
        self.find(1, parent, text).unwrap_or_else(|_| self.insert(parent, text))
    }

    /// The label if it is in this table, or else the empty place where it would belong.
    #[inline(always)]
    fn find(&self, table: usize, parent: Label, text: &str) -> Result<Label, &AtomicU32> {
        let mut hasher = rustc_hash::FxHasher::with_seed(parent.index());
        hasher.write(text.as_bytes());
        let (places, mut at) = (&self.places[table], hasher.finish() as usize);
        loop {
            let place = &places[at & (places.len() - 1)];
            let label = Label(place.load(Acquire));
            if label == Label::ROOT {
                return Err(place);
            }
            if self.is_label_of(label, parent, text) {
                return Ok(label);
            }
            at = at.wrapping_add(1);
        }
    }

    #[cold]
    fn insert(&self, parent: Label, text: &str) -> Label {
        if text.len() > MAX_LABEL_BYTES {
            self.shortened.fetch_add(1, Relaxed);
            let end = (0..=MAX_LABEL_BYTES).rfind(|end| text.is_char_boundary(*end)).unwrap_or(0);
            return self.intern(parent, &text[..end]);
        }
        let Some(above) = self.entry(parent) else { return Label::OVERFLOW };
        if above.depth >= MAX_DEPTH {
            self.flattened.fetch_add(1, Relaxed);
            return self.intern(above.parent, text);
        }
        if !self.full.load(Relaxed) {
            let mut usage = self.usage.lock();
            let place = match (self.find(0, parent, text), self.find(1, parent, text)) {
                (Ok(label), _) | (_, Ok(label)) => return label,
                (Err(first), Err(_)) if usage.names < FIRST_NAMES => first,
                (Err(_), Err(later)) => later,
            };
            let capacity = self.places[1].len() / 2;
            if usage.names < capacity && usage.bytes < capacity * MEAN_PATH_BYTES {
                let path = if parent == Label::ROOT { text.into() } else { format!("{}/{text}", above.path) };
                let name_start = (path.len() - text.len()) as u32;
                let label = self
                    .store(&mut usage, LabelEntry { path: path.into(), name_start, parent, depth: above.depth + 1 });
                place.store(label.0, Release);
                if 2 * usage.names > capacity || 2 * usage.bytes > capacity * MEAN_PATH_BYTES {
                    self.half_full.store(true, Relaxed);
                }
                return label;
            }
            self.full.store(true, Relaxed);
        }
        self.merged.fetch_add(1, Relaxed);
        Label::OVERFLOW
    }

    fn store(&self, usage: &mut LabelUsage, entry: LabelEntry) -> Label {
        let index = usage.names;
        usage.names += 1;
        usage.bytes += entry.path.len();
        let slab = self.slabs[index / SLAB].get_or_init(|| (0..SLAB).map(|_| OnceLock::new()).collect());
        slab[index % SLAB].get_or_init(|| entry);
        Label(index as u32)
    }

    #[inline]
    fn entry(&self, label: Label) -> Option<&LabelEntry> {
        self.slabs.get(label.index() / SLAB)?.get()?[label.index() % SLAB].get()
    }

    /// Whether there is room for texts that are only nice to have.
    pub fn is_under_half_full(&self) -> bool {
        !self.half_full.load(Relaxed)
    }

    /// The label's own text.
    #[inline]
    pub fn name(&self, label: Label) -> &str {
        self.entry(label).map_or("", LabelEntry::name)
    }

    /// The texts from the outermost label to this one, joined by `/`.
    #[inline]
    pub fn path(&self, label: Label) -> &str {
        self.entry(label).map_or("", |entry| &entry.path)
    }

    /// The enclosing label.
    #[inline]
    pub fn parent(&self, label: Label) -> Label {
        self.entry(label).map_or(Label::ROOT, |entry| entry.parent)
    }

    /// The label of a piece of work inside `enclosing`: that label itself if there is one, else `fallback`.
    #[inline]
    pub fn innermost_or(&self, enclosing: Label, fallback: &str) -> Label {
        if enclosing == Label::ROOT { self.intern(Label::ROOT, fallback) } else { enclosing }
    }

    /// `inner`, a path from the root, moved under `outer`.
    pub fn join(&self, outer: Label, inner: Label) -> Label {
        match (outer, inner) {
            (Label::ROOT, label) | (label, Label::ROOT) => label,
            _ => self.intern(self.join(outer, self.parent(inner)), self.name(inner)),
        }
    }
}

/// The regions that are open on a command stream, each with some data. A program that never closes its regions cannot
/// make it grow without bound.
#[derive(Clone, Debug)]
pub struct LabelStack<T = ()> {
    open: Vec<(Label, T)>,
    untracked: u64,
}

impl<T> Default for LabelStack<T> {
    fn default() -> Self {
        Self { open: Vec::new(), untracked: 0 }
    }
}

impl<T> LabelStack<T> {
    const MAX_OPEN: usize = 1024;

    /// The innermost open label.
    #[inline]
    pub fn current(&self) -> Label {
        self.open.last().map_or(Label::ROOT, |(label, _)| *label)
    }

    /// Whether another region would be tracked.
    #[inline]
    pub fn has_room(&self) -> bool {
        self.open.len() < Self::MAX_OPEN
    }

    /// Opens a region. Returns false if it is nested too deeply to be tracked.
    #[inline(always)]
    pub fn push(&mut self, label: Label, data: T) -> bool {
        let tracked = self.has_room();
        if tracked {
            self.open.push((label, data));
        } else {
            self.untracked += 1;
        }
        tracked
    }

    /// Closes the innermost region, and returns it if it was tracked.
    #[inline(always)]
    pub fn pop(&mut self) -> Option<(Label, T)> {
        if self.untracked > 0 {
            self.untracked -= 1;
            return None;
        }
        self.open.pop()
    }

    /// The data of the innermost region, if it is tracked.
    #[inline(always)]
    pub fn innermost_mut(&mut self) -> Option<&mut T> {
        if self.untracked > 0 {
            return None;
        }
        Some(&mut self.open.last_mut()?.1)
    }

    /// Whether no region is open.
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.open.is_empty()
    }

    /// The data of the open regions, outermost first.
    pub fn data_mut(&mut self) -> impl Iterator<Item = &mut T> {
        self.open.iter_mut().map(|(_, data)| data)
    }

    /// Forgets all regions.
    pub fn clear(&mut self) {
        self.open.clear();
        self.untracked = 0;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_guess_at_the_next_label_never_changes_the_answer() {
        let labels = Labels::new(16);
        let frame = labels.intern(Label::ROOT, "frame");
        let known = [Label::ROOT, frame, labels.intern(frame, "draw"), labels.intern(Label::ROOT, "draw")];
        for previous in known {
            for (parent, text) in [(Label::ROOT, "frame"), (frame, "draw"), (Label::ROOT, "draw"), (frame, "new")] {
                assert_eq!(labels.intern_after(previous, parent, text), labels.intern(parent, text));
            }
        }
    }

    #[test]
    fn the_same_text_under_another_parent_is_another_label() {
        let labels = Labels::new(256);
        let frame = labels.intern(Label::ROOT, "frame");
        let (inner, outer) = (labels.intern(frame, "a/b"), labels.intern(Label::ROOT, "a/b"));
        assert_ne!(inner, outer);
        assert_eq!((labels.path(inner), labels.name(inner)), ("frame/a/b", "a/b"));
        assert_eq!(labels.join(frame, outer), inner);
    }

    #[test]
    fn limits_cut_and_count() {
        let labels = Labels::new(256);
        let long = labels.intern(Label::ROOT, &format!("x{}", "é".repeat(400)));
        assert_eq!((labels.name(long).len(), labels.shortened.load(Relaxed)), (511, 1));

        let deep = (0..70).fold(Label::ROOT, |parent, level| labels.intern(parent, &level.to_string()));
        assert_eq!((labels.path(deep).split('/').count(), labels.name(deep)), (64, "69"));
        assert_eq!(labels.flattened.load(Relaxed), 6);

        let merged = (0..1000).filter(|n| labels.intern(Label::ROOT, &format!("frame {n}")) == Label::OVERFLOW).count();
        assert_eq!((merged, labels.merged.load(Relaxed)), (1000 - (256 - 73), 817));
        assert_eq!(labels.intern(Label::ROOT, labels.name(long)), long);
    }

    #[test]
    fn threads_agree_on_labels() {
        let labels = Labels::new(4096);
        let intern_all = || (0..2000).map(|n| labels.intern(Label::ROOT, &n.to_string())).collect::<Vec<_>>();
        let (first, second) = std::thread::scope(|scope| {
            let other = scope.spawn(intern_all);
            (intern_all(), other.join().unwrap())
        });
        assert_eq!(first, second);
        assert_eq!(labels.name(first[1999]), "1999");
    }
}
