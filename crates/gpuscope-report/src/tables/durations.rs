//! A list of durations that takes half the memory while each is under 4.29 s, as nearly all are.

#[derive(Default)]
pub(crate) struct Durations {
    narrow: Vec<u32>,
    wide: Vec<u64>,
}

impl Durations {
    #[inline(always)]
    pub fn push(&mut self, nanos: u64) {
        match u32::try_from(nanos) {
            Ok(short) => self.narrow.push(short),
            Err(_) => self.wide.push(nanos),
        }
    }

    /// The short ones first.
    pub fn iter(&self) -> impl Iterator<Item = u64> {
        self.narrow.iter().map(|short| u64::from(*short)).chain(self.wide.iter().copied())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn long_durations_keep_their_value() {
        let mut durations = Durations::default();
        for nanos in [7, u32::MAX.into(), 1 << 32, 3, u64::MAX] {
            durations.push(nanos);
        }
        assert_eq!(Vec::from_iter(durations.iter()), [7, u32::MAX.into(), 3, 1 << 32, u64::MAX]);
    }
}
