//! Chooses the parts of a long capture in which the page has every span.

use std::ops::Range;

/// A page holds this many spans, in about 25 MB.
pub(super) const MAX_SPANS: u64 = 1_000_000;
/// A part that the user chose is worth a longer wait, up to what a browser's tab can hold.
pub(super) const MAX_SPANS_OF_PART: u64 = 5_000_000;
/// If there are more, it keeps about this many.
const KEPT_SPANS: u64 = 400_000;
/// The starts of this many spans stand for all.
const SAMPLES: u64 = 1 << 18;

/// Something that a reader will want to look at.
pub(super) struct Wish {
    pub times: Range<u64>,
    /// How much to each side belongs with it.
    pub margin_ns: u64,
}

/// Where in time the spans are.
pub(super) struct Density {
    spans: u64,
    stride: u64,
    until_sample: u64,
    starts: Vec<u64>,
}

impl Density {
    pub fn new(spans: u64) -> Self {
        Self { spans, stride: spans.div_ceil(SAMPLES).max(1), until_sample: 0, starts: Vec::new() }
    }

    #[inline]
    pub fn add(&mut self, start: u64) {
        if self.until_sample == 0 {
            self.starts.push(start);
            self.until_sample = self.stride;
        }
        self.until_sample -= 1;
    }
}

/// In order and apart.
pub(super) struct Coverage(pub Vec<Range<u64>>);

impl Coverage {
    /// The wishes come most important first. Up to `max_spans`, everything is covered.
    pub fn new(density: Density, wishes: &[Wish], max_spans: u64) -> Self {
        if density.spans <= max_spans {
            return Self(Vec::from_iter(std::iter::once(0..u64::MAX)));
        }
        Self::within_budget(density, wishes, KEPT_SPANS)
    }

    fn within_budget(density: Density, wishes: &[Wish], budget: u64) -> Self {
        let mut cells = Cells::new(density);
        let mut granted = Vec::new();
        for Wish { times, margin_ns } in wishes {
            let with_margin = times.start.saturating_sub(*margin_ns)..times.end.saturating_add(*margin_ns);
            let own = cells.of(times);
            let mut choices = vec![cells.of(&with_margin), own.clone()];
            // The first is granted at least in part. The others leave some room for what surrounds it.
            let limit = if granted.is_empty() { budget } else { budget / 4 * 3 };
            if granted.is_empty() {
                let middle = own.start.midpoint(own.end);
                choices.push(middle..middle + 1);
            }
            granted.extend(choices.into_iter().find(|choice| cells.try_keep(choice.clone(), limit)));
        }
        // What is left widens them, the more important ones faster.
        let mut reach = 1;
        let mut has_room = true;
        while has_room && reach <= 2 * cells.all.len() {
            for (rank, own) in granted.iter().enumerate() {
                let more = reach / (rank + 1);
                has_room &= cells.try_keep(own.start.saturating_sub(more)..own.end + more, budget);
            }
            reach += reach.div_ceil(4);
        }
        Self(cells.kept_times())
    }

    pub fn is_whole(&self) -> bool {
        self.0.first() == Some(&(0..u64::MAX))
    }

    /// Whether any moment from `start` to `end` is covered.
    #[inline]
    pub fn touches(&self, start: u64, end: u64) -> bool {
        self.0.get(self.0.partition_point(|part| part.end <= start)).is_some_and(|part| part.start <= end)
    }
}

/// The time from one sampled start to the next.
struct Cell {
    start: u64,
    spans: u64,
    is_kept: bool,
}

struct Cells {
    /// The first starts at 0, and the last never ends.
    all: Vec<Cell>,
    kept_spans: u64,
}

impl Cells {
    fn new(Density { stride, mut starts, .. }: Density) -> Self {
        starts.sort_unstable();
        let mut all = vec![Cell { start: 0, spans: stride, is_kept: false }];
        for same in starts.chunk_by(|a, b| a == b) {
            all.push(Cell { start: same[0], spans: stride * same.len() as u64, is_kept: false });
        }
        Self { all, kept_spans: 0 }
    }

    fn of(&self, times: &Range<u64>) -> Range<usize> {
        let up_to = |nanos: u64| self.all.partition_point(|cell| cell.start <= nanos);
        up_to(times.start) - 1..up_to(times.end)
    }

    /// Keeps all of them or, if the kept spans would then be more than `limit`, none.
    fn try_keep(&mut self, cells: Range<usize>, limit: u64) -> bool {
        let end = cells.end.min(self.all.len());
        let cells = &mut self.all[cells.start..end];
        let more: u64 = cells.iter().filter(|cell| !cell.is_kept).map(|cell| cell.spans).sum();
        if self.kept_spans + more > limit {
            return false;
        }
        self.kept_spans += more;
        for cell in cells {
            cell.is_kept = true;
        }
        true
    }

    fn kept_times(&self) -> Vec<Range<u64>> {
        let mut times = Vec::new();
        let mut next = 0;
        for run in self.all.chunk_by(|a, b| a.is_kept == b.is_kept) {
            next += run.len();
            if run[0].is_kept {
                times.push(run[0].start..self.all.get(next).map_or(u64::MAX, |cell| cell.start));
            }
        }
        times
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// For spans that start at each of `starts`, of which one in ten is sampled.
    fn choose(starts: &[u64], wishes: &[Wish], budget: u64) -> (Coverage, u64) {
        let mut density = Density { stride: 10, ..Density::new(starts.len() as u64) };
        for start in starts {
            density.add(*start);
        }
        let coverage = Coverage::within_budget(density, wishes, budget);
        let kept = starts.iter().filter(|start| coverage.touches(**start, **start)).count() as u64;
        (coverage, kept)
    }

    fn covers(coverage: &Coverage, times: Range<u64>) -> bool {
        coverage.0.iter().any(|part| part.start <= times.start && times.end <= part.end)
    }

    #[test]
    fn the_first_wishes_are_granted_and_the_budget_holds_however_uneven_the_spans() {
        let mut random = fastrand::Rng::with_seed(5);
        for _ in 0..50 {
            let mut starts = vec![0];
            for index in 0..20_000 {
                starts.push(starts[index] + if random.u8(..) == 0 { random.u64(..1 << 40) } else { random.u64(1..50) });
            }
            let wish = |at: usize| Wish { times: starts[at]..starts[at + 200], margin_ns: 100 };
            let wishes: Vec<Wish> = (0..random.usize(3..40)).map(|_| wish(random.usize(..19_000))).collect();
            let (coverage, kept) = choose(&starts, &wishes, 2000);
            assert!((1200..=2000).contains(&kept), "{kept}");
            assert!(coverage.0.windows(2).all(|two| two[0].end < two[1].start));
            assert!(wishes[..3].iter().all(|wish| covers(&coverage, wish.times.clone())));
        }
    }

    #[test]
    fn a_step_that_is_too_large_is_shown_around_its_middle() {
        let starts = Vec::from_iter(0..20_000);
        let (coverage, kept) = choose(&starts, &[Wish { times: 10_000..18_000, margin_ns: 500 }], 2000);
        assert!(covers(&coverage, 13_300..14_700) && kept <= 2000, "{:?}", coverage.0);
    }
}
