//! A device for the model's tests. Its pages are plain memory, which a test writes in the GPU's place.

use std::sync::Arc;

use parking_lot::Mutex;

use super::allocator::{SampleStorage, SlotAllocator};
use super::lane::{Lane, LaneSpec};
use super::resolver::Resolver;
use super::scope::Slot;
use super::scope_list::ScopeList;
use crate::counters::Counter;
use crate::raw::log::Batch;

/// Timestamps that cannot be reset, as on Metal.
pub const TIMESTAMPS: Lane = Lane(0);
/// Two counters as running totals, as on Metal.
pub const TOTALS: Lane = Lane(1);
/// One counter with its availability, as on Vulkan.
pub const QUERIES: Lane = Lane(2);

pub struct FakeStorage;

impl SampleStorage for FakeStorage {
    type Page = Mutex<Vec<u64>>;

    fn create_page(&self, _: Lane, spec: &LaneSpec) -> Option<Self::Page> {
        Some(Mutex::new(vec![0; spec.page_slots as usize * spec.words()]))
    }
}

pub fn allocator(max_pages: usize) -> Arc<SlotAllocator<FakeStorage>> {
    let plain = LaneSpec::timestamps(max_pages);
    let totals = vec![Counter::VertexInvocations, Counter::FragmentInvocations];
    let lanes = [
        LaneSpec { keeps_old_values: true, ..plain.clone() },
        LaneSpec { counters: totals, has_running_totals: true, keeps_old_values: true, ..plain.clone() },
        LaneSpec { counters: vec![Counter::ComputeInvocations], has_availability: true, ..plain },
    ];
    Arc::new(SlotAllocator::new(FakeStorage, lanes))
}

/// Writes results from `slot` on.
pub fn write(list: &ScopeList<FakeStorage>, slot: Slot, words: &[u64]) {
    let (page, index) = list.locate(slot);
    let start = index as usize * list.allocator().spec(list.ranges()[slot.range()].lane).words();
    page.lock()[start..start + words.len()].copy_from_slice(words);
}

pub fn resolve(list: &ScopeList<FakeStorage>) -> Batch {
    let mut resolver = Resolver::default();
    for range in list.ranges() {
        let start = range.used.first as usize * list.allocator().spec(range.lane).words();
        resolver.add_range(list.allocator(), range, Ok(&list.page(range).lock()[start..]));
    }
    let mut batch = Batch::default();
    resolver.add_spans(list, &mut batch);
    batch
}
