//! The idle stretches of a timeline, in eight bytes each. There can be one for every span.

use std::ops::Range;

use super::cause::Cause;

/// A stretch of a GPU's time with one cause.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Stretch {
    pub start: u64,
    pub end: u64,
    pub cause: Cause,
}

/// A stretch that is short and near the first of its block.
#[derive(Clone, Copy, Debug)]
struct Packed {
    /// From the end of the block's first stretch.
    offset: u32,
    /// In 24 bits.
    length: [u8; 3],
    cause: Cause,
}

impl Packed {
    #[inline]
    fn new(stretch: Stretch, base: u64) -> Option<Self> {
        let [length @ .., 0] = u32::try_from(stretch.end - stretch.start).ok()?.to_le_bytes() else { return None };
        Some(Self { offset: (stretch.start - base).try_into().ok()?, length, cause: stretch.cause })
    }

    #[inline]
    fn unpack(self, base: u64) -> Stretch {
        let (start, [low, middle, high]) = (base + u64::from(self.offset), self.length);
        Stretch { start, end: start + u64::from(u32::from_le_bytes([low, middle, high, 0])), cause: self.cause }
    }
}

#[derive(Debug)]
struct Block {
    first: Stretch,
    /// The places of its other stretches.
    rest: Range<usize>,
}

/// In order and apart.
#[derive(Debug, Default)]
pub(super) struct Gaps {
    blocks: Vec<Block>,
    packed: Vec<Packed>,
    /// It may still grow.
    newest: Option<Stretch>,
}

impl Gaps {
    /// Neighbours with the same cause become one.
    #[inline]
    pub fn push(&mut self, stretch: Stretch) {
        if let Some(newest) = self.newest.as_mut().filter(|it| it.end == stretch.start && it.cause == stretch.cause) {
            newest.end = stretch.end;
        } else if let Some(finished) = self.newest.replace(stretch) {
            self.store(finished);
        }
    }

    #[inline]
    fn store(&mut self, stretch: Stretch) {
        if let Some(block) = self.blocks.last_mut()
            && let Some(packed) = Packed::new(stretch, block.first.end)
        {
            self.packed.push(packed);
            block.rest.end += 1;
        } else {
            self.blocks.push(Block { first: stretch, rest: self.packed.len()..self.packed.len() });
        }
    }

    /// The blocks from the one that holds `nanos` on, and how many packed stretches of that one have ended by then.
    fn locate(&self, nanos: u64) -> (&[Block], usize) {
        let blocks = &self.blocks[self.blocks.partition_point(|block| block.first.end <= nanos).saturating_sub(1)..];
        let has_ended = |block: &Block| {
            self.packed[block.rest.clone()].partition_point(|packed| packed.unpack(block.first.end).end <= nanos)
        };
        (blocks, blocks.first().map_or(0, has_ended))
    }

    /// Those that end after `nanos`.
    #[inline]
    pub fn after(&self, nanos: u64) -> impl Iterator<Item = Stretch> + use<'_> {
        let (blocks, mut ended) = self.locate(nanos);
        let stored = blocks.iter().flat_map(move |block| {
            let rest = &self.packed[block.rest.start + std::mem::take(&mut ended)..block.rest.end];
            let first = Some(block.first).filter(|first| first.end > nanos);
            first.into_iter().chain(rest.iter().map(|packed| packed.unpack(block.first.end)))
        });
        stored.chain(self.newest.filter(|newest| newest.end > nanos))
    }

    /// The end of the last one that has ended by `nanos`.
    pub fn last_end(&self, nanos: u64) -> Option<u64> {
        let (blocks, ended) = self.locate(nanos);
        let stored = blocks.first().map(|block| match ended.checked_sub(1) {
            Some(last) => self.packed[block.rest.start + last].unpack(block.first.end),
            None => block.first,
        });
        [self.newest, stored].into_iter().flatten().map(|stretch| stretch.end).find(|end| *end <= nanos)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn stretches_of_any_length_and_distance_come_back_as_they_were() {
        assert_eq!(size_of::<Packed>(), 8);
        let mut random = fastrand::Rng::with_seed(3);
        for _ in 0..200 {
            let (mut gaps, mut all, mut now) = (Gaps::default(), Vec::new(), 0);
            for _ in 0..random.usize(..40) {
                let mut nanos = || (1 << random.u32(..34)) + random.u64(..2);
                let start = now + nanos();
                now = start + nanos() / 64 + 1;
                all.push(Stretch { start, end: now, cause: Cause::OF_IDLE_TIME[random.usize(..7)] });
                gaps.push(all[all.len() - 1]);
            }
            for nanos in all.iter().flat_map(|stretch| [stretch.start, stretch.end - 1, stretch.end]).chain([0]) {
                let (earlier, later) = all.split_at(all.partition_point(|stretch| stretch.end <= nanos));
                assert_eq!(Vec::from_iter(gaps.after(nanos)), later);
                assert_eq!(gaps.last_end(nanos), earlier.last().map(|stretch| stretch.end));
            }
        }
    }
}
