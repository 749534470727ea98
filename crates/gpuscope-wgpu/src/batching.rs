//! Decides which submits carry a resolve.
//!
//! An encoder, a copy and a mapping cost more than the stamps of twenty passes, so a stream of submits shares them. Only
//! the program's threads can submit a resolve, and so a program that may be about to go idle gets one at once.

const MS: u64 = 1_000_000;
/// Submits are a stream once this many have each come within the gap.
const STREAM_SUBMITS: u32 = 32;
const MAX_GAP_NS: u64 = 50 * MS;
/// One resolve covers at most this time, this many submits, and about this many spans.
const MAX_DELAY_NS: u64 = 80 * MS;
const MAX_SUBMITS: usize = 16;
const MAX_SPANS: usize = 2048;

#[derive(Default)]
pub(super) struct Batching {
    last_submit_ns: u64,
    streak: u32,
    /// Of the submits since the last resolve.
    first_ns: u64,
    submits: usize,
    spans: usize,
}

impl Batching {
    /// Notes a submit, and says whether its resolve can be left to a later one.
    pub fn defers(&mut self, now_ns: u64, spans: usize) -> bool {
        let gap_ns = now_ns.saturating_sub(std::mem::replace(&mut self.last_submit_ns, now_ns));
        self.streak = if gap_ns <= MAX_GAP_NS { STREAM_SUBMITS.min(self.streak + 1) } else { 0 };
        if self.submits == 0 {
            self.first_ns = now_ns;
        }
        self.submits += 1;
        self.spans += spans;
        // The next submit will probably come after the same gap.
        let is_in_time = now_ns.saturating_sub(self.first_ns) + gap_ns <= MAX_DELAY_NS;
        let defers = self.is_stream() && is_in_time && self.submits < MAX_SUBMITS && self.spans < MAX_SPANS;
        if !defers {
            (self.submits, self.spans) = (0, 0);
        }
        defers
    }

    pub fn is_stream(&self) -> bool {
        self.streak == STREAM_SUBMITS
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// How many of the first 32 and of the next 160 submits carry a resolve.
    fn resolves(gap_ms: u64, spans: usize) -> [usize; 2] {
        let mut batching = Batching::default();
        [1..33, 33..193]
            .map(|submits| submits.filter(|submit| !batching.defers(1000 * MS + submit * gap_ms * MS, spans)).count())
    }

    #[test]
    fn only_a_stream_shares_resolves_and_only_so_far() {
        assert_eq!(resolves(1, 20), [32, 10]);
        assert_eq!(resolves(17, 20), [32, 32]);
        assert_eq!(resolves(1, 1024), [32, 80]);
        assert_eq!(resolves(60, 20), [32, 160]);
    }
}
