//! Hands out ranges of neighbouring slots from a few large pages, without a lock.

use std::sync::OnceLock;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use crate::clock::CpuTime;
use crate::system::sync::{AtomicU64, Mutex, lock};

/// A range lies within one word of its page's bitmap.
pub const MAX_RANGE_SLOTS: u32 = u64::BITS;
/// A range's size class is its power of two, up to [`MAX_RANGE_SLOTS`].
const SIZE_CLASSES: usize = 7;
const CREATE_RETRY_NS: u64 = 1_000_000_000;
const FULL_SEARCH_INTERVAL_NS: u64 = 1_000_000;

/// Neighbouring slots of one page.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct SlotRange {
    /// The page's index in its pool.
    pub page: u32,
    /// The index of the first slot in that page.
    pub first: u32,
    /// The number of slots.
    pub count: u32,
}

impl SlotRange {
    /// Whether `next` starts where this ends, so that the two can be used and released as one.
    #[inline]
    pub fn joins(self, next: Self) -> bool {
        self.page == next.page && self.first + self.count == next.first && !next.first.is_multiple_of(MAX_RANGE_SLOTS)
    }
}

#[derive(Debug)]
struct Page<P> {
    /// One bit for each free slot.
    free: Box<[AtomicU64]>,
    resource: P,
}

/// The times before which slow steps that have just failed are not tried again.
#[derive(Debug, Default)]
struct Backoff {
    create: CpuTime,
    full_search: CpuTime,
}

/// Pages are made when needed, up to a limit, and kept.
#[derive(Debug)]
pub struct SlotPool<P> {
    pages: Box<[OnceLock<Page<P>>]>,
    page_count: AtomicU64,
    words_per_page: usize,
    /// For each size class, the word before which there was no room. Only a hint: a race can leave it too high.
    search_from: [AtomicUsize; SIZE_CLASSES],
    /// Held while a page is made.
    backoff: Mutex<Backoff>,
}

impl<P> SlotPool<P> {
    /// A pool with no pages yet. `page_slots` is a multiple of [`MAX_RANGE_SLOTS`].
    pub fn new(max_pages: usize, page_slots: u32) -> Self {
        Self {
            pages: (0..max_pages).map(|_| OnceLock::new()).collect(),
            page_count: AtomicU64::new(0),
            words_per_page: (page_slots / MAX_RANGE_SLOTS) as usize,
            search_from: Default::default(),
            backoff: Mutex::new(Backoff::default()),
        }
    }

    /// A range of `wanted` slots, from a page made by `create` if need be, or else one of only `needed` slots. Both are
    /// from 1 to [`MAX_RANGE_SLOTS`].
    pub fn acquire(&self, needed: u32, wanted: u32, create: impl FnOnce() -> Option<P>) -> Option<SlotRange> {
        self.take_free(wanted).or_else(|| self.grow(wanted, create)).or_else(|| self.take_free(needed))
    }

    fn take_free(&self, count: u32) -> Option<SlotRange> {
        let hint = &self.search_from[count.next_power_of_two().ilog2() as usize];
        let start = hint.load(Relaxed);
        let page_count = self.page_count.load(Acquire) as usize;
        let mut first_word = start % self.words_per_page;
        for page in start / self.words_per_page..page_count {
            for (word, free) in self.pages[page].get()?.free.iter().enumerate().skip(first_word) {
                if let Some(bit) = take_run(free, count) {
                    let position = page * self.words_per_page + word;
                    if position != start {
                        let _ = hint.compare_exchange(start, position, Relaxed, Relaxed);
                    }
                    return Some(SlotRange { page: page as u32, first: word as u32 * MAX_RANGE_SLOTS + bit, count });
                }
            }
            first_word = 0;
        }
        let _ = hint.compare_exchange(start, page_count * self.words_per_page, Relaxed, Relaxed);
        None
    }

    #[cold]
    fn grow(&self, count: u32, create: impl FnOnce() -> Option<P>) -> Option<SlotRange> {
        let mut backoff = lock(&self.backoff);
        let now = CpuTime::now();
        let index = self.page_count.load(Acquire) as usize;
        let can_create = index < self.pages.len() && now >= backoff.create;
        if can_create || now >= backoff.full_search {
            backoff.full_search = CpuTime::from_nanos(now.as_nanos() + FULL_SEARCH_INTERVAL_NS);
            self.lower_hints(0);
        }
        if let Some(range) = self.take_free(count) {
            return Some(range);
        }
        if !can_create {
            return None;
        }
        let Some(resource) = create() else {
            backoff.create = CpuTime::from_nanos(now.as_nanos() + CREATE_RETRY_NS);
            return None;
        };
        let free_bits = |word| if word == 0 { !bits(0, count) } else { u64::MAX };
        let free = (0..self.words_per_page).map(|word| AtomicU64::new(free_bits(word))).collect();
        self.pages[index].get_or_init(|| Page { free, resource });
        self.page_count.store(index as u64 + 1, Release);
        Some(SlotRange { page: index as u32, first: 0, count })
    }

    /// Makes slots free again: a range from [`Self::acquire`], or a part of one. The GPU must have finished with them.
    pub fn release(&self, range: SlotRange) {
        if range.count == 0 {
            return;
        }
        let Some(page) = self.pages[range.page as usize].get() else { return };
        let word = (range.first / MAX_RANGE_SLOTS) as usize;
        page.free[word].fetch_or(bits(range.first % MAX_RANGE_SLOTS, range.count), Release);
        self.lower_hints(range.page as usize * self.words_per_page + word);
    }

    fn lower_hints(&self, position: usize) {
        for hint in &self.search_from {
            if hint.load(Relaxed) > position {
                hint.fetch_min(position, Relaxed);
            }
        }
    }

    /// The page that holds `range`, which came from this pool.
    #[inline(always)]
    pub fn page(&self, range: SlotRange) -> &P {
        &self.pages[range.page as usize].get().expect("a range exists only after its page").resource
    }

    /// Every page made so far.
    pub fn pages(&self) -> impl Iterator<Item = &P> {
        self.pages.iter().map_while(|page| Some(&page.get()?.resource))
    }

    #[cfg(all(test, not(loom)))]
    pub(super) fn slots_in_use(&self) -> u32 {
        let words = self.pages.iter().map_while(OnceLock::get).flat_map(|page| &page.free);
        words.map(|free| free.load(Relaxed).count_zeros()).sum()
    }
}

fn bits(first: u32, count: u32) -> u64 {
    u64::MAX >> (u64::BITS - count) << first
}

/// Clears the lowest run of `count` set bits, and returns where it starts.
#[inline]
fn take_run(word: &AtomicU64, count: u32) -> Option<u32> {
    let mut free = word.load(Relaxed);
    loop {
        let first = find_run(free, count)?;
        match word.compare_exchange(free, free & !bits(first, count), Acquire, Relaxed) {
            Ok(_) => return Some(first),
            Err(changed) => free = changed,
        }
    }
}

#[inline]
fn find_run(free: u64, count: u32) -> Option<u32> {
    // A bit stays set where a run of at least `length` starts.
    let mut starts = free;
    let mut length = 1;
    while length < count && starts != 0 {
        let step = length.min(count - length);
        starts &= starts >> step;
        length += step;
    }
    if starts == 0 { None } else { Some(starts.trailing_zeros()) }
}

#[cfg(all(test, not(loom)))]
mod tests {
    use std::collections::HashSet;

    use super::*;

    #[test]
    fn finds_the_lowest_run_that_is_long_enough() {
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..5000 {
            let free = random.u64(..) | random.u64(..) | bits(random.u32(..32), random.u32(1..=32));
            let count = random.u32(1..=40);
            let expected = (0..=64 - count).find(|first| free & bits(*first, count) == bits(*first, count));
            assert_eq!(find_run(free, count), expected);
        }
        assert_eq!(find_run(u64::MAX, 64), Some(0));
    }

    #[test]
    fn no_slot_has_two_owners_and_every_released_slot_comes_back() {
        let mut random = fastrand::Rng::with_seed(2);
        let pool = SlotPool::new(3, 256);
        let mut held: Vec<SlotRange> = Vec::new();
        let mut owned = HashSet::new();
        for _ in 0..20_000 {
            if random.u8(..5) < 3 {
                let needed = random.u32(1..=4);
                let Some(range) = pool.acquire(needed, random.u32(needed..=64), || Some(())) else { continue };
                assert!(range.count >= needed && range.first % 64 + range.count <= 64);
                for slot in range.first..range.first + range.count {
                    assert!(owned.insert((range.page, slot)));
                }
                held.push(range);
            } else if !held.is_empty() {
                let range = held.swap_remove(random.usize(..held.len()));
                for slot in range.first..range.first + range.count {
                    owned.remove(&(range.page, slot));
                }
                pool.release(range);
            }
        }
        assert_eq!(pool.slots_in_use() as usize, owned.len());
        for range in held {
            pool.release(range);
        }
        assert_eq!(std::iter::from_fn(|| pool.acquire(64, 64, || None)).count(), 12);
    }

    #[test]
    fn a_full_pool_gives_what_is_needed_from_its_gaps() {
        let pool = SlotPool::new(1, 64);
        assert!(pool.acquire(1, 64, || Some(())).is_some());
        assert_eq!(pool.acquire(1, 1, || Some(())), None);
        pool.release(SlotRange { page: 0, first: 10, count: 3 });
        assert_eq!(pool.acquire(2, 16, || Some(())), Some(SlotRange { page: 0, first: 10, count: 2 }));
    }

    #[test]
    fn a_failed_page_is_not_retried_at_once() {
        let pool = SlotPool::<()>::new(2, 64);
        let mut attempts = 0;
        for _ in 0..100 {
            let refuse = || {
                attempts += 1;
                None
            };
            assert_eq!(pool.acquire(2, 2, refuse), None);
        }
        assert_eq!(attempts, 1);
    }
}

#[cfg(all(test, loom))]
mod loom_tests {
    use loom::cell::UnsafeCell;
    use loom::sync::Arc;

    use super::*;

    /// Loom reports a race on a cell if two threads hold one range, or if a release does not order their uses of it.
    #[test]
    fn a_range_has_one_owner_at_a_time() {
        loom::model(|| {
            let shared = Arc::new((SlotPool::new(1, 64), [UnsafeCell::new(()), UnsafeCell::new(())]));
            let work = |shared: Arc<(SlotPool<()>, [UnsafeCell<()>; 2])>| {
                for _ in 0..2 {
                    let range = shared.0.acquire(2, 2, || Some(())).expect("most slots are free");
                    shared.1[range.first as usize / 2].with_mut(|_| ());
                    shared.0.release(range);
                }
            };
            let other = loom::thread::spawn({
                let shared = shared.clone();
                move || work(shared)
            });
            work(shared.clone());
            other.join().unwrap();
            assert_eq!(shared.0.pages[0].get().unwrap().free[0].load(Relaxed), u64::MAX);
        });
    }
}
