//! Exact order statistics.

use std::cmp::Ordering;

/// The value at `share` of the way through, by nearest rank, so always one that was measured. Reorders `values`.
pub fn quantile_by<T: Copy>(values: &mut [T], share: f64, order: impl FnMut(&T, &T) -> Ordering) -> Option<T> {
    let rank = ((values.len() as f64 * share).ceil() as usize).max(1);
    (rank <= values.len()).then(|| *values.select_nth_unstable_by(rank - 1, order).1)
}

pub fn quantile(values: &mut [u64], share: f64) -> Option<u64> {
    quantile_by(values, share, u64::cmp)
}
