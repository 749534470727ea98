//! Divides the time that render passes share, and finds how much of the busy time is in work.
//!
//! A queue's render passes finish in turn, so one that begins while an earlier one still runs is mostly waiting for it.
//! The time in which both are open goes to the one that ends first, and what is left to a pass is its own time. Other
//! work that overlaps really runs side by side, so the time that it shares is nobody's to give away, and stays in both.

use std::ops::Range;

use gpuscope::Kind;

use super::section::Section;
use super::spans::Spans;
use crate::intervals::{Union, overlap, overlap_with_all};

struct Piece {
    times: Range<u64>,
    /// Only for a render pass.
    queue: Option<u32>,
    /// The span's place in the capture.
    index: usize,
}

/// Visits the work of some submissions, in parts that overlap no other part.
fn for_each_part(spans: &Spans, submissions: &[usize], mut visit: impl FnMut(&mut [Piece])) {
    let ran = |index: &usize| Some((spans.submissions[*index].ran.as_ref()?.start, *index));
    let mut by_start: Vec<(u64, usize)> = submissions.iter().filter_map(ran).collect();
    by_start.sort_unstable();
    let (mut pieces, mut reached) = (Vec::new(), 0);
    for (start, submission) in by_start {
        if start >= reached {
            visit(&mut pieces);
            pieces.clear();
        }
        let submission = &spans.submissions[submission];
        for span in spans.of_submission(submission).filter(|span| span.shape.section() == Section::Passes) {
            let Some(times) = span.times() else { continue };
            reached = reached.max(times.end);
            pieces.push(Piece {
                times,
                queue: (span.shape.kind == Kind::Render).then_some(submission.queue),
                index: span.index,
            });
        }
    }
    visit(&mut pieces);
}

fn take_turns(first: &Piece, second: &Piece) -> bool {
    first.queue.is_some() && first.queue == second.queue
}

fn are_apart(pieces: &[Piece]) -> bool {
    pieces.windows(2).all(|two| two[0].times.end <= two[1].times.start)
}

/// The render passes of one device that share time on their queue: each one's place, and the time that is not its own.
pub(super) fn shared_times(spans: &Spans, submissions: &[usize]) -> Vec<(usize, u64)> {
    let mut shared = Vec::new();
    for_each_part(spans, submissions, |pieces| {
        if !are_apart(pieces) {
            divide(pieces, &mut shared);
        }
    });
    shared
}

fn divide(pieces: &mut [Piece], shared: &mut Vec<(usize, u64)>) {
    pieces.sort_unstable_by_key(|piece| {
        (piece.queue, piece.times.end, std::cmp::Reverse(piece.times.start), piece.index)
    });
    for on_queue in pieces.chunk_by(take_turns) {
        // In order and apart.
        let mut taken: Vec<Range<u64>> = Vec::new();
        for piece in on_queue {
            let (mut start, mut shared_ns) = (piece.times.start, 0);
            while let Some(earlier) = taken.pop_if(|earlier| earlier.end > piece.times.start) {
                shared_ns += overlap(&earlier, &piece.times);
                start = start.min(earlier.start);
            }
            taken.push(start..piece.times.end);
            if shared_ns > 0 {
                shared.push((piece.index, shared_ns));
            }
        }
    }
}

/// How much of some time lies in a device's passes, dispatches and transfers.
#[derive(Clone, Copy, Debug, Default)]
pub struct Coverage {
    pub in_work_ns: u64,
    /// How much more the own times add up to, since some work ran side by side.
    pub side_by_side_ns: u64,
}

impl Coverage {
    /// `times` are in order and apart.
    pub(super) fn of(spans: &Spans, submissions: &[usize], times: &[Range<u64>]) -> Self {
        let within = |pieces: &[Piece]| -> u64 {
            if are_apart(pieces) {
                return pieces.iter().map(|piece| overlap_with_all(times, &piece.times)).sum();
            }
            let mut union = Union::from_iter(pieces.iter().map(|piece| piece.times.clone()));
            union.parts().iter().map(|part| overlap_with_all(times, part)).sum()
        };
        let mut coverage = Self::default();
        for_each_part(spans, submissions, |pieces| {
            let in_work_ns = within(pieces);
            coverage.in_work_ns += in_work_ns;
            if !are_apart(pieces) {
                pieces.sort_by_key(|piece| piece.queue);
                let own_ns = pieces.chunk_by(take_turns).map(within).fold(0, u64::saturating_add);
                coverage.side_by_side_ns = coverage.side_by_side_ns.saturating_add(own_ns - in_work_ns);
            }
        });
        coverage
    }
}

/// Visits, in order, each stretch that lies in work, with the number of own times that it counts in.
pub fn for_each_depth(spans: &Spans, submissions: &[usize], mut visit: impl FnMut(Range<u64>, u64)) {
    for_each_part(spans, submissions, |pieces| {
        if are_apart(pieces) {
            return pieces.iter().for_each(|piece| visit(piece.times.clone(), 1));
        }
        pieces.sort_by_key(|piece| piece.queue);
        let mut edges = Vec::new();
        for in_turn in pieces.chunk_by(take_turns) {
            for part in Union::from_iter(in_turn.iter().map(|piece| piece.times.clone())).parts() {
                edges.extend([(part.start, 1), (part.end, -1)]);
            }
        }
        edges.sort_unstable();
        let (mut depth, mut reached) = (0i64, 0);
        for (time, change) in edges {
            if depth > 0 && time > reached {
                visit(reached..time, depth as u64);
            }
            (depth, reached) = (depth + change, time);
        }
    });
}

#[cfg(test)]
mod tests {
    use super::*;

    fn own_times(spans: &[(u32, Range<u64>)]) -> Vec<u64> {
        let piece = |(index, (queue, times)): (usize, &(u32, Range<u64>))| Piece {
            times: times.clone(),
            queue: Some(*queue),
            index,
        };
        let mut shared = Vec::new();
        divide(&mut Vec::from_iter(spans.iter().enumerate().map(piece)), &mut shared);
        let mut own: Vec<u64> = spans.iter().map(|(_, times)| times.end - times.start).collect();
        for (index, nanos) in shared {
            own[index] -= nanos;
        }
        own
    }

    /// An M5 Max read these for passes with work in the ratio 1:2:4:8.
    #[test]
    fn passes_that_each_contain_the_earlier_ones_get_their_differences() {
        assert_eq!(own_times(&[234, 681, 1572, 3352].map(|end| (0, 0..end))), [234, 447, 891, 1780]);
    }

    #[test]
    fn another_queue_takes_nothing_away() {
        assert_eq!(own_times(&[(0, 0..100), (1, 20..50), (0, 60..70)]), [90, 30, 10]);
    }

    #[test]
    fn own_times_add_up_to_the_time_covered() {
        let mut random = fastrand::Rng::with_seed(24);
        for _ in 0..500 {
            let starts: Vec<u64> = (0..random.usize(1..12)).map(|_| random.u64(..200)).collect();
            let spans: Vec<_> = starts.into_iter().map(|start| (0, start..start + random.u64(..60))).collect();
            let covered = (0..300).filter(|moment| spans.iter().any(|(_, times)| times.contains(moment))).count();
            assert_eq!(own_times(&spans).iter().sum::<u64>(), covered as u64, "{spans:?}");
        }
    }
}
