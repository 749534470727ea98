//! Sample slots, handed out in blocks from a few large pages. A page is one sample buffer, query pool or query set.

use std::sync::OnceLock;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use super::sync::{AtomicU64, Mutex, lock};
use crate::Status;
use crate::clock::CpuTime;

/// Slots in a block. A command stream takes whole blocks, so that each sample needs no shared state.
pub const BLOCK_SLOTS: u32 = 64;
/// Slots in a page: the most that a Metal sample buffer or a wgpu query set can hold.
pub const PAGE_SLOTS: u32 = 64 * BLOCK_SLOTS;
const RETRY_NS: u64 = 1_000_000_000;

/// The sole right to [`BLOCK_SLOTS`] neighbouring slots, until it is released.
#[derive(Debug, PartialEq, Eq)]
pub struct Block(u32);

impl Block {
    /// The index of its page.
    #[inline]
    pub fn page(&self) -> usize {
        (self.0 / 64) as usize
    }

    /// The index of its first slot in that page.
    #[inline]
    pub fn first_slot(&self) -> u32 {
        self.0 % 64 * BLOCK_SLOTS
    }
}

#[derive(Debug)]
struct Page<P> {
    /// One bit for each free block; none until the page exists.
    free: AtomicU64,
    resource: OnceLock<P>,
}

/// Pages are made when needed, up to a limit, and kept.
#[derive(Debug)]
pub struct SlotPool<P> {
    pages: Box<[Page<P>]>,
    /// Held while a page is made. The time before which a failed attempt is not repeated.
    next_attempt: Mutex<CpuTime>,
}

impl<P> SlotPool<P> {
    /// A pool with no pages yet.
    pub fn new(max_pages: usize) -> Self {
        let pages = (0..max_pages).map(|_| Page { free: AtomicU64::new(0), resource: OnceLock::new() }).collect();
        Self { pages, next_attempt: Mutex::new(CpuTime::default()) }
    }

    /// A free block, from a page made by `create` if need be. Takes a lock only to make a page.
    pub fn acquire(&self, create: impl FnOnce() -> Option<P>) -> Option<Block> {
        self.take_free().or_else(|| self.grow(create))
    }

    fn take_free(&self) -> Option<Block> {
        self.pages.iter().zip(0..).find_map(|(page, index)| {
            let before = page.free.fetch_update(Acquire, Relaxed, |free| free.checked_sub(1).map(|less| free & less));
            Some(Block(index * 64 + before.ok()?.trailing_zeros()))
        })
    }

    #[cold]
    fn grow(&self, create: impl FnOnce() -> Option<P>) -> Option<Block> {
        let mut next_attempt = lock(&self.next_attempt);
        if let Some(block) = self.take_free() {
            return Some(block);
        }
        let index = self.pages.iter().position(|page| page.resource.get().is_none())?;
        let now = CpuTime::now();
        if now < *next_attempt {
            return None;
        }
        let Some(resource) = create() else {
            *next_attempt = CpuTime::from_nanos(now.as_nanos() + RETRY_NS);
            return None;
        };
        self.pages[index].resource.get_or_init(|| resource);
        self.pages[index].free.store(!1, Release);
        Some(Block(index as u32 * 64))
    }

    /// Makes a block free again. The GPU must have finished with it.
    pub fn release(&self, block: Block) {
        self.pages[block.page()].free.fetch_or(1 << (block.0 % 64), Release);
    }

    /// The page that holds `block`, which came from this pool.
    #[inline]
    pub fn page(&self, block: &Block) -> &P {
        self.page_at(block.page()).expect("a block exists only after its page")
    }

    /// The page with this index, if it has been made.
    #[inline]
    pub fn page_at(&self, index: usize) -> Option<&P> {
        self.pages.get(index)?.resource.get()
    }

    /// Every page made so far.
    pub fn pages(&self) -> impl Iterator<Item = &P> {
        self.pages.iter().map_while(|page| page.resource.get())
    }
}

/// What each slot of a page held when it was last read, for APIs that cannot reset slots.
#[derive(Debug)]
pub struct SlotHistory(Box<[std::sync::atomic::AtomicU64]>);

impl Default for SlotHistory {
    fn default() -> Self {
        Self((0..PAGE_SLOTS).map(|_| 0.into()).collect())
    }
}

impl SlotHistory {
    /// The timestamps of one pass, from slot `first` on: `Stale` where a slot still holds what it did last time. This
    /// needs no clock. A pass with no work writes none of its slots, and reads as zeros whether they were fresh or not.
    #[inline]
    pub fn check<const N: usize>(&self, first: u32, timestamps: [u64; N]) -> [Result<u64, Status>; N] {
        let checked = std::array::from_fn(|at| self.check_one(first + at as u32, timestamps[at]));
        if checked.iter().all(|stamp| matches!(stamp, Ok(0) | Err(_))) { [Ok(0); N] } else { checked }
    }

    #[inline]
    fn check_one(&self, slot: u32, timestamp: u64) -> Result<u64, Status> {
        let previous = &self.0[slot as usize];
        if previous.load(Relaxed) == timestamp && timestamp != 0 && timestamp != u64::MAX {
            return Err(Status::Stale);
        }
        previous.store(timestamp, Relaxed);
        Ok(timestamp)
    }
}

#[cfg(all(test, not(loom)))]
mod tests {
    use super::*;

    #[test]
    fn hands_out_every_block_once_and_then_refuses() {
        let pool = SlotPool::new(2);
        let mut blocks: Vec<Block> = std::iter::from_fn(|| pool.acquire(|| Some(()))).collect();
        let places: std::collections::HashSet<_> = blocks.iter().map(|b| (b.page(), b.first_slot())).collect();
        assert_eq!((blocks.len(), places.len()), (128, 128));
        pool.release(blocks.remove(70));
        assert_eq!(pool.acquire(|| None), Some(Block(70)));
    }

    #[test]
    fn a_failed_page_is_not_retried_at_once() {
        let pool = SlotPool::<()>::new(2);
        let mut attempts = 0;
        for _ in 0..100 {
            let refuse = || {
                attempts += 1;
                None
            };
            assert_eq!(pool.acquire(refuse), None);
        }
        assert_eq!(attempts, 1);
    }
}

#[cfg(all(test, loom))]
mod loom_tests {
    use loom::cell::UnsafeCell;
    use loom::sync::Arc;

    use super::*;

    /// Loom reports a race on the cell if two threads hold one block, or if a release does not order their uses of it.
    #[test]
    fn a_block_has_one_owner_at_a_time() {
        loom::model(|| {
            let shared = Arc::new((SlotPool::new(1), [UnsafeCell::new(()), UnsafeCell::new(())]));
            let work = |shared: Arc<(SlotPool<()>, [UnsafeCell<()>; 2])>| {
                for _ in 0..2 {
                    let block = shared.0.acquire(|| Some(())).expect("62 blocks are free");
                    shared.1[block.0 as usize].with_mut(|_| ());
                    shared.0.release(block);
                }
            };
            let other = loom::thread::spawn({
                let shared = shared.clone();
                move || work(shared)
            });
            work(shared.clone());
            other.join().unwrap();
            assert_eq!(shared.0.pages[0].free.load(Relaxed), u64::MAX);
        });
    }
}
