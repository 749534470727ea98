//! A process's GPU work as a sequence of symbols, cut into bursts wherever the host waited for it.

use std::ops::Range;

use gpuscope::backend::Label;
use gpuscope::{Kind, Size, Span};
use rustc_hash::FxHashMap;

/// With fewer bursts than this, the program hardly waits, and each submission stands for one.
const MIN_BURSTS: usize = 4;

/// One work at one size.
#[derive(Clone, Copy)]
pub(super) struct Symbol {
    /// The same for all its sizes.
    pub work: u32,
    /// The same for sizes of like magnitude.
    pub rough: u32,
    pub total_ns: u64,
}

#[derive(Clone)]
struct Submission {
    number: u64,
    submitted: u64,
    end: u64,
    symbols: Range<usize>,
}

/// Submissions that follow each other without a wait.
pub(super) struct Burst {
    pub submitted: u64,
    pub end: u64,
    /// Its part of `Bursts::order`.
    pub symbols: Range<usize>,
}

pub(super) struct Bursts {
    pub bursts: Vec<Burst>,
    /// Indices into `symbols`, in the order of submission.
    pub order: Vec<u32>,
    pub symbols: Vec<Symbol>,
    pub end_in_waits: bool,
}

#[derive(Default)]
pub(super) struct Sequence {
    symbols: Vec<Symbol>,
    exact: FxHashMap<(Kind, Label, Option<Size>), u32>,
    works: FxHashMap<(Kind, Label), u32>,
    rough: FxHashMap<(u32, u32), u32>,
    order: Vec<u32>,
    submissions: Vec<Submission>,
    wait_ends: Vec<u64>,
}

/// Sizes within about a factor of four share a number.
fn magnitude(size: Option<Size>) -> u32 {
    let volume = match size {
        Some(Size::Grid(grid)) => grid.iter().map(|side| u128::from(*side)).product(),
        Some(Size::Target { width, height }) => u128::from(width) * u128::from(height),
        Some(Size::Draw { vertices, instances }) => u128::from(vertices) * u128::from(instances),
        Some(Size::Bytes(bytes)) => bytes.into(),
        _ => 1,
    };
    volume.max(1).ilog2() / 2
}

impl Sequence {
    pub fn add_wait(&mut self, end: u64) {
        self.wait_ends.push(end);
    }

    pub fn add_work(&mut self, span: &Span<'_>) {
        let (Some(number), Some(submitted)) = (span.submission(), span.submitted()) else { return };
        let name = if span.work().is_some() { span.work_label() } else { span.label() };
        let symbol = self.symbol(span.kind(), name, span.size());
        let total_ns = &mut self.symbols[symbol as usize].total_ns;
        *total_ns = total_ns.saturating_add(span.duration_ns().unwrap_or(0));
        if self.submissions.last().is_none_or(|newest| newest.number != number) {
            let (submitted, start) = (submitted.as_nanos(), self.order.len());
            self.submissions.push(Submission { number, submitted, end: submitted, symbols: start..start });
        }
        self.order.push(symbol);
        if let Some(newest) = self.submissions.last_mut() {
            newest.symbols.end = self.order.len();
            newest.end = newest.end.max(span.end().map_or(0, |end| end.as_nanos()));
        }
    }

    #[inline]
    fn symbol(&mut self, kind: Kind, name: Label, size: Option<Size>) -> u32 {
        *self.exact.entry((kind, name, size)).or_insert_with(|| {
            let (new_work, new_rough) = (self.works.len() as u32, self.rough.len() as u32);
            let work = *self.works.entry((kind, name)).or_insert(new_work);
            let rough = *self.rough.entry((work, magnitude(size))).or_insert(new_rough);
            self.symbols.push(Symbol { work, rough, total_ns: 0 });
            self.symbols.len() as u32 - 1
        })
    }

    pub fn into_bursts(mut self) -> Bursts {
        self.submissions.sort_by_key(|submission| submission.submitted);
        self.wait_ends.sort_unstable();
        let waits_before = |submission: &Submission| self.wait_ends.partition_point(|end| *end <= submission.submitted);
        let by_waits: Vec<_> = self.submissions.chunk_by(|a, b| waits_before(a) == waits_before(b)).collect();
        let end_in_waits = by_waits.len() >= MIN_BURSTS;
        let groups = if end_in_waits { by_waits } else { self.submissions.chunks(1).collect() };

        let mut order = Vec::with_capacity(self.order.len());
        let mut bursts = Vec::with_capacity(groups.len());
        for group in groups {
            let start = order.len();
            for submission in group {
                order.extend_from_slice(&self.order[submission.symbols.clone()]);
            }
            let end = group.iter().map(|submission| submission.end).max().unwrap_or(0);
            bursts.push(Burst { submitted: group[0].submitted, end, symbols: start..order.len() });
        }
        Bursts { bursts, order, symbols: self.symbols, end_in_waits }
    }
}
