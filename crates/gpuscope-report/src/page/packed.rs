//! Columns of integers as short texts, which `assets/data/packed.js` reads.
//!
//! Each value is its difference from the one before, with the sign in the lowest bit, in digits of five bits, lowest
//! first. A sixth bit says that another digit follows. So a value that repeats takes one character.

use std::ops::Range;

use serde::{Serialize, Serializer};

/// None of them needs an escape in JSON or HTML.
const DIGITS: &[u8; 64] = b"0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz-_";

#[derive(Default)]
pub(super) struct Packed {
    text: String,
    previous: u64,
    count: u64,
}

impl Packed {
    /// What the page reads as -1.
    pub const NONE: u64 = u64::MAX;

    /// A value that wrapped below zero is read as negative.
    pub fn push(&mut self, value: u64) {
        let difference = value.wrapping_sub(self.previous) as i64;
        let mut rest = ((difference << 1) ^ (difference >> 63)) as u64;
        while rest >= 32 {
            self.text.push(DIGITS[32 + (rest % 32) as usize].into());
            rest /= 32;
        }
        self.text.push(DIGITS[rest as usize].into());
        self.previous = value;
        self.count += 1;
    }

    pub fn push_option(&mut self, value: Option<u64>) {
        self.push(value.unwrap_or(Self::NONE));
    }

    pub fn count(&self) -> u64 {
        self.count
    }
}

impl FromIterator<u64> for Packed {
    fn from_iter<I: IntoIterator<Item = u64>>(values: I) -> Self {
        let mut packed = Self::default();
        for value in values {
            packed.push(value);
        }
        packed
    }
}

impl Serialize for Packed {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(&self.text)
    }
}

/// Intervals that each have a number. Their times count from the page's origin.
#[derive(Default, Serialize)]
pub(super) struct Intervals {
    /// From the end of the one before, which is nearly always 0.
    gap: Packed,
    duration: Packed,
    number: Packed,
    #[serde(skip)]
    reached: u64,
}

impl Intervals {
    pub fn from(origin: u64) -> Self {
        Self { reached: origin, ..Self::default() }
    }

    pub fn push(&mut self, times: &Range<u64>, number: u64) {
        self.gap.push(times.start.wrapping_sub(self.reached));
        self.duration.push(times.end - times.start);
        self.number.push(number);
        self.reached = times.end;
    }

    pub fn count(&self) -> u64 {
        self.number.count()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn small_differences_take_one_character() {
        let packed = Packed::from_iter([1, 1, Packed::NONE, 15, 1015, 1015]);
        assert_eq!((packed.text.as_str(), packed.count()), ("203W1m-10", 6));
    }
}
