//! The union of intervals. GPU work overlaps, so its busy time is never a sum.

#[derive(Clone, Debug, Default)]
pub struct Union(Vec<(u64, u64)>);

impl Union {
    /// Cheap when intervals come roughly in order, as they do in a capture.
    #[inline]
    pub fn add(&mut self, mut start: u64, mut end: u64) {
        while let Some(&(last_start, last_end)) = self.0.last().filter(|last| last.0 <= end && start <= last.1) {
            (start, end) = (start.min(last_start), end.max(last_end));
            self.0.pop();
        }
        self.0.push((start, end));
    }

    /// The time covered, and the time from the first start to the last end. `None` if there is no interval.
    pub fn measure(&mut self) -> Option<(u64, u64)> {
        self.0.sort_unstable();
        let first = self.0.first()?.0;
        let (covered, reached) = self.0.iter().fold((0, first), |(covered, reached), &(start, end)| {
            (covered + end.saturating_sub(start.max(reached)), reached.max(end))
        });
        Some((covered, reached - first))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn agrees_with_marking_every_nanosecond() {
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..500 {
            let (mut union, mut marked) = (Union::default(), [false; 120]);
            for _ in 0..random.usize(1..12) {
                let start = random.u64(..100);
                let end = start + random.u64(1..20);
                union.add(start, end);
                marked[start as usize..end as usize].fill(true);
            }
            let busy: Vec<u64> = (0..120).filter(|at| marked[*at as usize]).collect();
            assert_eq!(union.measure(), Some((busy.len() as u64, busy[busy.len() - 1] + 1 - busy[0])));
        }
    }
}
