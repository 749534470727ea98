//! The slots that one recording holds.
//!
//! Each new range is about as large as all the earlier ones together, so a recording holds at most twice what it uses
//! while it is open, and a long one seldom touches shared state.

use super::allocator::{SampleStorage, SlotAllocator};
use super::lane::{Lane, MAX_LANES};
use super::scope::Slot;
use super::slot_pool::SlotRange;

/// One range of a recording.
#[derive(Clone, Copy, Debug)]
pub struct ReservedRange {
    /// The pool that it came from.
    pub lane: Lane,
    /// The slots that have been given out.
    pub used: SlotRange,
    /// The number of slots that the recording holds from `used.first` on. Zero if they are another recording's.
    held: u32,
}

impl ReservedRange {
    /// Whether both stand for the same slots.
    pub fn has_same_slots(&self, other: &Self) -> bool {
        self.lane == other.lane && (self.used.page, self.used.first) == (other.used.page, other.used.first)
    }

    fn all_held(&self) -> SlotRange {
        SlotRange { count: self.held, ..self.used }
    }
}

#[derive(Clone, Copy, Debug, Default)]
struct LaneUse {
    /// One past the index of the range that is being filled.
    filling_end: u32,
    slots_held: u32,
}

/// Ranges of slots. They must go back to their allocator through [`Self::release`].
#[derive(Debug, Default)]
pub struct Reservation {
    ranges: Vec<ReservedRange>,
    lanes: [LaneUse; MAX_LANES],
}

impl Reservation {
    /// In the order that [`Slot::range`] counts.
    #[inline]
    pub fn ranges(&self) -> &[ReservedRange] {
        &self.ranges
    }

    /// The first of `count` neighbouring slots. `None` if the lane is full.
    #[inline(always)]
    pub fn reserve<S: SampleStorage>(&mut self, allocator: &SlotAllocator<S>, lane: Lane, count: u32) -> Option<Slot> {
        let index = match self.filling(lane) {
            Some(index) if self.ranges[index].used.count + count <= self.ranges[index].held => index,
            _ => self.grow(allocator, lane, count)?,
        };
        let used = &mut self.ranges[index].used;
        let slot = Slot::new(index, used.count);
        used.count += count;
        Some(slot)
    }

    #[inline]
    fn filling(&self, lane: Lane) -> Option<usize> {
        (self.lanes[lane.index()].filling_end as usize).checked_sub(1)
    }

    /// Returns the index of a range that has room.
    #[inline(never)]
    fn grow<S: SampleStorage>(&mut self, allocator: &SlotAllocator<S>, lane: Lane, count: u32) -> Option<usize> {
        let spec = allocator.spec(lane);
        let wanted = self.lanes[lane.index()].slots_held.clamp(spec.first_range, spec.longest_range).max(count);
        let new = allocator.acquire(lane, count, wanted)?;
        self.lanes[lane.index()].slots_held += new.count;
        if let Some(index) = self.filling(lane) {
            let old = &mut self.ranges[index];
            // Fewer ranges mean fewer calls to reset and resolve them.
            if old.all_held().joins(new) && old.held + new.count <= spec.longest_range {
                old.held += new.count;
                return Some(index);
            }
            release_unused(allocator, old);
        }
        self.ranges.push(ReservedRange { lane, used: SlotRange { count: 0, ..new }, held: new.count });
        self.lanes[lane.index()].filling_end = self.ranges.len() as u32;
        Some(self.ranges.len() - 1)
    }

    /// Lists another recording's ranges too, which that one keeps. Returns the number of ranges before them.
    pub fn include(&mut self, other: &Self) -> usize {
        let before = self.ranges.len();
        self.ranges.extend(other.ranges.iter().map(|range| ReservedRange { held: 0, ..*range }));
        before
    }

    /// Gives back the slots that have not been used.
    pub fn trim<S: SampleStorage>(&mut self, allocator: &SlotAllocator<S>) {
        for range in &mut self.ranges {
            release_unused(allocator, range);
        }
    }

    /// Gives back all slots. The GPU must have finished with them.
    pub fn release<S: SampleStorage>(&mut self, allocator: &SlotAllocator<S>) {
        for range in self.ranges.drain(..) {
            allocator.release(range.lane, range.all_held());
        }
        self.lanes = Default::default();
    }
}

fn release_unused<S: SampleStorage>(allocator: &SlotAllocator<S>, range: &mut ReservedRange) {
    let SlotRange { page, first, count } = range.used;
    if range.held > count {
        allocator.release(range.lane, SlotRange { page, first: first + count, count: range.held - count });
        range.held = count;
    }
}

#[cfg(all(test, not(loom)))]
mod tests {
    use std::collections::HashSet;

    use super::super::fake_device::{TIMESTAMPS, allocator};
    use super::*;

    #[test]
    fn slots_are_held_in_proportion_to_their_use() {
        let allocator = allocator(4);
        let mut random = fastrand::Rng::with_seed(3);
        let mut recordings: Vec<Reservation> = (0..40).map(|_| Reservation::default()).collect();
        let mut given = HashSet::new();
        for _ in 0..2000 {
            let (recording, count) = (&mut recordings[random.usize(..40)], random.u32(1..=4));
            let slot = recording.reserve(&allocator, TIMESTAMPS, count).unwrap();
            let range = recording.ranges()[slot.range()].used;
            for offset in slot.offset()..slot.offset() + count {
                assert!(offset < range.count && given.insert((range.page, range.first + offset)));
            }
            assert!(allocator.slots_in_use() as usize <= 3 * given.len());
        }
        for recording in &mut recordings {
            recording.trim(&allocator);
        }
        assert_eq!(allocator.slots_in_use() as usize, given.len());
        for recording in &mut recordings {
            recording.release(&allocator);
        }
        assert_eq!(allocator.slots_in_use(), 0);
    }

    #[test]
    fn four_pages_hold_four_thousand_open_recordings_of_one_render_pass() {
        let allocator = allocator(4);
        let fitting = (0..5000).filter(|_| Reservation::default().reserve(&allocator, TIMESTAMPS, 4).is_some());
        assert_eq!(fitting.count(), 4096);
    }

    #[test]
    fn a_long_recording_has_few_ranges() {
        let allocator = allocator(1);
        let mut recording = Reservation::default();
        for _ in 0..320 {
            recording.reserve(&allocator, TIMESTAMPS, 2).unwrap();
        }
        assert_eq!(recording.ranges().len(), 10);
    }

    #[test]
    fn included_ranges_stay_with_their_owner() {
        let allocator = allocator(1);
        let (mut primary, mut secondary) = (Reservation::default(), Reservation::default());
        primary.reserve(&allocator, TIMESTAMPS, 2).unwrap();
        let slot = secondary.reserve(&allocator, TIMESTAMPS, 3).unwrap();
        let moved = slot.after_ranges(primary.include(&secondary));
        assert!(primary.ranges()[moved.range()].has_same_slots(&secondary.ranges()[0]));
        primary.release(&allocator);
        assert_eq!(allocator.slots_in_use(), 3);
    }
}
