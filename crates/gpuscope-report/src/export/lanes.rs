//! Spreads a track's spans over lanes in which none overlap in part, since trace viewers drop those that do.

use std::collections::VecDeque;

/// Past this, a lane's oldest spans count as one.
const REMEMBERED: usize = 4096;
/// Past this, only the newest lane is tried, so that spans in a hostile order cannot take quadratic time.
const SEARCHED: usize = 256;

/// Each lane's outermost spans, in order.
#[derive(Default)]
pub(super) struct Lanes(Vec<VecDeque<(u64, u64)>>);

impl Lanes {
    /// With `may_enclose`, a span may join a lane around spans that are already there: scopes end after their children.
    pub fn place(&mut self, start: u64, end: u64, may_enclose: bool) -> usize {
        let room = |lane: &VecDeque<(u64, u64)>| {
            // A viewer takes the first of two events at the same time for the outer one.
            let kept = if may_enclose { lane.partition_point(|inner| inner.0 <= start) } else { lane.len() };
            let clear_before = kept.checked_sub(1).is_none_or(|last| lane[last].1 <= start);
            (clear_before && lane.back().is_none_or(|last| last.1 <= end)).then_some(kept)
        };
        let mut candidates = (0..self.0.len().min(SEARCHED)).chain(self.0.len().checked_sub(1));
        let (index, kept) = candidates.find_map(|index| Some((index, room(&self.0[index])?))).unwrap_or_else(|| {
            self.0.push(VecDeque::new());
            (self.0.len() - 1, 0)
        });
        let lane = &mut self.0[index];
        lane.truncate(kept);
        lane.push_back((start, end));
        if lane.len() > if may_enclose { REMEMBERED } else { 1 }
            && let Some(oldest) = lane.pop_front()
        {
            lane[0].0 = oldest.0;
        }
        index
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn spans_in_a_lane_are_apart_or_nested_in_any_order() {
        let mut random = fastrand::Rng::with_seed(2);
        for round in 0..400 {
            let (mut lanes, mut placed) = (Lanes::default(), Vec::<(usize, u64, u64)>::new());
            for _ in 0..30 {
                let start = random.u64(..60);
                let end = start + random.u64(..25);
                let lane = lanes.place(start, end, round % 2 == 0);
                for (_, from, to) in placed.iter().filter(|other| other.0 == lane) {
                    assert!(
                        *to <= start || (round % 2 == 0 && start < *from && *to <= end),
                        "{from}..{to}, then {start}..{end}"
                    );
                }
                placed.push((lane, start, end));
            }
        }
    }

    #[test]
    fn scopes_that_nest_share_a_lane() {
        let mut lanes = Lanes::default();
        assert_eq!(
            [(2, 3), (4, 5), (1, 6), (7, 9), (8, 10)].map(|(start, end)| lanes.place(start, end, true)),
            [0, 0, 0, 0, 1]
        );
    }
}
