//! Takes marks without a lock or an allocation, as a signal handler needs.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::SeqCst;

#[derive(Default)]
struct Slot {
    /// Of the value in it, from 1. Zero while that is being written.
    number: AtomicU64,
    value: AtomicU64,
}

/// Keeps the newest values. Nothing that posts ever waits.
pub struct Mailbox {
    slots: Box<[Slot]>,
    posted: AtomicU64,
}

impl Mailbox {
    pub fn new(capacity: usize) -> Self {
        Self { slots: (0..capacity).map(|_| Slot::default()).collect(), posted: AtomicU64::new(0) }
    }

    fn slot(&self, number: u64) -> &Slot {
        &self.slots[(number % self.slots.len() as u64) as usize]
    }

    /// Returns the value's number.
    pub fn post(&self, value: u64) -> u64 {
        let number = self.posted.fetch_add(1, SeqCst) + 1;
        let slot = self.slot(number);
        slot.number.store(0, SeqCst);
        slot.value.store(value, SeqCst);
        slot.number.store(number, SeqCst);
        number
    }

    /// Visits the numbers and values after `taken`, which it moves on, up to one that is still being written. Returns how
    /// many were overwritten first.
    pub fn take(&self, taken: &mut u64, mut visit: impl FnMut(u64, u64)) -> u64 {
        let posted = self.posted.load(SeqCst);
        let mut lost = posted.saturating_sub(self.slots.len() as u64).saturating_sub(*taken);
        *taken += lost;
        while *taken < posted {
            let (wanted, slot) = (*taken + 1, self.slot(*taken + 1));
            let (before, value, after) = (slot.number.load(SeqCst), slot.value.load(SeqCst), slot.number.load(SeqCst));
            if (before, after) == (wanted, wanted) {
                visit(wanted, value);
            } else if after > wanted {
                lost += 1;
            } else {
                break;
            }
            *taken = wanted;
        }
        lost
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn values_come_once_and_in_order_and_the_oldest_make_way() {
        let (mailbox, mut taken) = (Mailbox::new(4), 0);
        let mut exchange = |values: std::ops::Range<u64>| {
            let mut seen = Vec::new();
            for value in values {
                mailbox.post(value);
            }
            (mailbox.take(&mut taken, |number, value| seen.push((number, value))), seen)
        };
        assert_eq!(exchange(10..12), (0, vec![(1, 10), (2, 11)]));
        assert_eq!(exchange(0..0), (0, vec![]));
        assert_eq!(exchange(20..26), (2, vec![(5, 22), (6, 23), (7, 24), (8, 25)]));
    }
}
