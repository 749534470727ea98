//! Notices drivers whose results cannot be right, and has the words to tell the user.

use gpuscope::clock::CpuTime;

use crate::collect::outcome::Outcome;

const ZERO_BUFFERS_BEFORE_NOTE: u32 = 8;
/// How far outside its commit and completion a command buffer's times may lie.
const SLACK_NS: u64 = 1_000_000;

/// Counts the command buffers in a row whose samples were all zero. One alone may just have had no work.
#[derive(Default)]
pub(crate) struct ZeroSampleCheck {
    buffers_in_a_row: u32,
}

impl ZeroSampleCheck {
    /// Takes all the words that one command buffer resolved to. Returns a note if one is due.
    pub fn check(&mut self, words: &[u64]) -> Option<&'static str> {
        if words.is_empty() || words.iter().any(|word| *word != 0) {
            self.buffers_in_a_row = 0;
            return None;
        }
        self.buffers_in_a_row = self.buffers_in_a_row.saturating_add(1);
        if self.buffers_in_a_row != ZERO_BUFFERS_BEFORE_NOTE {
            return None;
        }
        Some("Metal keeps giving zero for every sample. Use the command buffer times, which do not rest on samples.")
    }
}

/// Returns a note if a command buffer's times are not on the CPU's clock.
pub(crate) fn check_window(submitted: CpuTime, outcome: &Outcome) -> Option<&'static str> {
    let window = outcome.window?;
    if !is_far_before(window.start, submitted) && !is_far_before(outcome.seen, window.end) {
        return None;
    }
    Some(
        "Metal placed a command buffer before its commit or after its completion, so its clock is not the CPU's. \
         Durations hold; start and end times do not.",
    )
}

fn is_far_before(first: CpuTime, second: CpuTime) -> bool {
    second.nanos_since(first).is_some_and(|nanos| nanos > SLACK_NS)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::collect::outcome::GpuWindow;

    #[test]
    fn only_a_run_of_zeros_is_noted_and_only_once() {
        let mut zeros = ZeroSampleCheck::default();
        for _ in 0..7 {
            assert_eq!(zeros.check(&[0, 0]), None);
        }
        assert_eq!(zeros.check(&[0, 5]), None);
        for buffer in 1..20 {
            assert_eq!(zeros.check(&[0, 0]).is_some(), buffer == 8);
        }
    }

    #[test]
    fn a_window_may_lie_a_little_outside_its_commit_and_completion() {
        let at = |micros: u64| CpuTime::from_nanos(micros * 1000);
        let is_noted = |start, end| {
            let window = Some(GpuWindow { start: at(start), end: at(end) });
            check_window(at(10_000), &Outcome { failure: None, window, seen: at(20_000) }).is_some()
        };
        assert!(!is_noted(9_500, 20_500));
        assert!(is_noted(8_000, 15_000));
        assert!(is_noted(15_000, 22_000));
    }
}
