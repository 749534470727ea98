//! The recording model that every back end uses: reserve slots, list what they mean, keep the list until the GPU has
//! finished, and turn the samples into spans.
//!
//! A back end supplies a [`SampleStorage`], makes its API's calls, and copies resolved words to a [`Resolver`].

mod allocator;
#[cfg(all(test, not(loom)))]
mod fake_device;
mod lane;
mod pending;
mod regions;
mod reservation;
mod resolver;
mod scope;
mod scope_list;
mod slot_pool;

pub use allocator::{SampleStorage, SlotAllocator};
pub use lane::{Lane, LaneSpec, MAX_LANES, PAGE_SLOTS};
pub use pending::{PendingSubmission, PendingSubmissions};
pub use regions::{OpenRegions, Region};
pub use reservation::{Reservation, ReservedRange};
pub use resolver::Resolver;
pub use scope::{Sample, Scope, ScopeId, Slot, Stamp, Timing, WorkId};
pub use scope_list::ScopeList;
pub use slot_pool::{MAX_RANGE_SLOTS, SlotPool, SlotRange};
