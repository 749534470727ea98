//! A list of durations that takes half the memory while each is under 4.29 s, as nearly all are.

#[derive(Default)]
pub(crate) struct Durations {
    /// The first ones, up to one that does not fit.
    narrow: Vec<u32>,
    /// That one and all after it, so that the order is kept.
    wide: Vec<u64>,
}

impl Durations {
    #[inline(always)]
    pub fn push(&mut self, nanos: u64) {
        match u32::try_from(nanos) {
            Ok(short) if self.wide.is_empty() => self.narrow.push(short),
            _ => self.wide.push(nanos),
        }
    }

    /// Loses the order.
    pub fn absorb(&mut self, mut other: Self) {
        if other.narrow.len() > self.narrow.len() {
            std::mem::swap(&mut self.narrow, &mut other.narrow);
        }
        self.narrow.extend(other.narrow);
        self.wide.extend(other.wide);
    }

    pub fn iter(&self) -> impl Iterator<Item = u64> {
        self.narrow.iter().map(|short| u64::from(*short)).chain(self.wide.iter().copied())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn long_durations_keep_their_value_and_place() {
        let all = [7, u32::MAX.into(), 1 << 32, 3, u64::MAX];
        let mut durations = Durations::default();
        for nanos in all {
            durations.push(nanos);
        }
        assert_eq!(Vec::from_iter(durations.iter()), all);
        let mut merged = Durations::default();
        merged.push(9);
        merged.absorb(durations);
        assert_eq!(Vec::from_iter(merged.iter()), [7, u32::MAX.into(), 9, 1 << 32, 3, u64::MAX]);
    }
}
