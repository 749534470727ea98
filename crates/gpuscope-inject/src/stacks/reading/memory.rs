//! Reads the process's own memory: directly where it is known to be there, and else through the system.

use rustc_hash::FxHashMap;

use super::system;

/// No page is smaller, so a block is either all there or not at all.
const BLOCK_BYTES: usize = 4096;

pub trait Memory {
    /// Whether another thread may change it while it is read.
    const CAN_CHANGE: bool;

    /// `None` if it is not there.
    fn fill(&mut self, address: u64, bytes: &mut [u8]) -> Option<()>;

    #[inline]
    fn bytes<const N: usize>(&mut self, address: u64) -> Option<[u8; N]> {
        let mut bytes = [0; N];
        self.fill(address, &mut bytes).map(|()| bytes)
    }

    #[inline]
    fn word(&mut self, base: u64, offset: u64) -> Option<u64> {
        self.bytes(base.checked_add(offset)?).map(u64::from_ne_bytes)
    }

    #[inline]
    fn int(&mut self, base: u64, offset: u64) -> Option<i32> {
        self.bytes(base.checked_add(offset)?).map(i32::from_ne_bytes)
    }
}

/// For objects that the calling thread keeps alive.
pub struct Direct(());

impl Direct {
    /// # Safety
    /// Every address that is read through it, but for those near null, must be readable.
    pub unsafe fn new() -> Self {
        Self(())
    }
}

impl Memory for Direct {
    const CAN_CHANGE: bool = false;

    #[inline]
    fn fill(&mut self, address: u64, bytes: &mut [u8]) -> Option<()> {
        if address < BLOCK_BYTES as u64 {
            return None;
        }
        // SAFETY: whoever made this vouched for the address.
        unsafe { std::ptr::copy_nonoverlapping(address as *const u8, bytes.as_mut_ptr(), bytes.len()) };
        Some(())
    }
}

/// For another thread's objects, which can be freed at any moment. Each block is read once, until [`Self::forget`].
#[derive(Default)]
pub struct Guarded {
    /// By a block's address, its place in `blocks`.
    places: FxHashMap<u64, usize>,
    blocks: Vec<u8>,
}

impl Guarded {
    pub fn forget(&mut self) {
        self.places.clear();
    }

    fn block(&mut self, start: u64) -> Option<&[u8]> {
        let next = self.places.len() * BLOCK_BYTES;
        let place = self.places.get(&start).copied().unwrap_or(next);
        if place == next {
            self.blocks.resize(self.blocks.len().max(next + BLOCK_BYTES), 0);
            if system::copy_memory(start, &mut self.blocks[next..next + BLOCK_BYTES]) < BLOCK_BYTES {
                return None;
            }
            self.places.insert(start, place);
        }
        Some(&self.blocks[place..place + BLOCK_BYTES])
    }
}

impl Memory for Guarded {
    const CAN_CHANGE: bool = true;

    fn fill(&mut self, mut address: u64, mut bytes: &mut [u8]) -> Option<()> {
        while !bytes.is_empty() {
            let offset = address as usize % BLOCK_BYTES;
            let part = bytes.split_off_mut(..bytes.len().min(BLOCK_BYTES - offset))?;
            part.copy_from_slice(&self.block(address - offset as u64)?[offset..offset + part.len()]);
            address = address.checked_add(part.len() as u64)?;
        }
        Some(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_guarded_read_crosses_blocks_and_survives_any_address() {
        let source: Vec<u8> = (0..10_000).map(|index| (index % 251) as u8).collect();
        let (mut memory, mut copy) = (Guarded::default(), vec![0; 9000]);
        memory.fill(source.as_ptr() as u64 + 3, &mut copy).unwrap();
        assert_eq!(copy, source[3..9003]);
        assert_eq!([0, 8, u64::MAX - 3].map(|address| memory.word(address, 0)), [None; 3]);
    }
}
