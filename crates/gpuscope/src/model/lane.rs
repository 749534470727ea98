//! Describes the kinds of sample that a device takes.

use super::slot_pool::MAX_RANGE_SLOTS;
use crate::counters::Counter;

/// The most slots that a Metal sample buffer or a wgpu query set can hold.
pub const PAGE_SLOTS: u32 = 4096;
/// The most lanes that a device can have.
pub const MAX_LANES: usize = 12;

/// One kind of sample, such as timestamps or one set of counters, by its place in the device's list of [`LaneSpec`]s.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Lane(pub u8);

impl Lane {
    /// Its place in the list.
    #[inline]
    pub fn index(self) -> usize {
        self.0.into()
    }
}

/// How a lane's slots are given out, and how its results are laid out.
#[derive(Clone, Debug)]
pub struct LaneSpec {
    /// The pool grows to this many pages. A page is one sample buffer, query pool or query set.
    pub max_pages: usize,
    /// A multiple of [`MAX_RANGE_SLOTS`].
    pub page_slots: u32,
    /// A recording starts with this many slots, or with what it asks for if that is more.
    pub first_range: u32,
    /// At most [`MAX_RANGE_SLOTS`].
    pub longest_range: u32,
    /// The words of one result. Empty for a timestamp, which is one word.
    pub counters: Vec<Counter>,
    /// In place of those, this many of the device's own counters.
    pub own_counters: usize,
    /// Each result ends with a word that is zero if it was not written.
    pub has_availability: bool,
    /// Counters only grow, so work takes two neighbouring slots and its count is their difference.
    pub has_running_totals: bool,
    /// Slots cannot be reset, so one that was not written shows zero or what it held before.
    pub keeps_old_values: bool,
}

impl LaneSpec {
    /// A lane of plain timestamps.
    pub fn timestamps(max_pages: usize) -> Self {
        Self {
            max_pages,
            page_slots: PAGE_SLOTS,
            first_range: 1,
            longest_range: MAX_RANGE_SLOTS,
            counters: Vec::new(),
            own_counters: 0,
            has_availability: false,
            has_running_totals: false,
            keeps_old_values: false,
        }
    }

    /// The number of values in one result.
    #[inline]
    pub fn values(&self) -> usize {
        self.counters.len().max(self.own_counters).max(1)
    }

    /// The size of one result.
    #[inline]
    pub fn words(&self) -> usize {
        self.values() + usize::from(self.has_availability)
    }
}
