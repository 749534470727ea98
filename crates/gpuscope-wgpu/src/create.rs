//! Holds what all recordings of a device use, and creates its query sets and the buffers that they are resolved into.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use gpuscope::Session;
use gpuscope::backend::model::{Lane, LaneSpec, SampleStorage, SlotAllocator};
use gpuscope::backend::{NoteCode, Recorder};
use gpuscope::counters::CounterSet;

use super::carried::CarriedScopes;
use super::discover::Abilities;
use super::guard::Guard;
use super::lanes::{QueryKind, lane_specs};
use super::native;
use super::reach::SpareTrackers;
use super::wgpu::{self, BufferUsages};

/// Gives out the slots of a device's query sets. Its storage is the [`ProfiledDevice`].
pub(super) type QueryAllocator = SlotAllocator<ProfiledDevice>;

/// A device, and what its profiler and recordings know about it.
pub(super) struct ProfiledDevice {
    pub session: Session,
    pub raw: wgpu::Device,
    pub guard: Guard,
    pub abilities: Abilities,
    pub wants_statistics: bool,
    pub debug_groups: AtomicBool,
    pub carried: CarriedScopes,
    pub spare_trackers: SpareTrackers,
    /// Under the `deferred_stamps` quirk, the buffer of the commands that wait for a timestamp. Nothing reads it.
    pub stamp_scratch: Option<wgpu::Buffer>,
}

/// wgpu resolves only into a buffer that cannot be mapped, so results are copied once more.
pub(super) struct ResultBuffers {
    pub resolved: wgpu::Buffer,
    pub mappable: wgpu::Buffer,
}

impl ProfiledDevice {
    pub fn new(session: &Session, device: &wgpu::Device, abilities: Abilities) -> Self {
        let guard = Guard::new(session, device);
        let mut stamp_scratch = None;
        if abilities.quirks.deferred_stamps {
            let descriptor = wgpu::BufferDescriptor {
                label: Some("gpuscope"),
                size: wgpu::QUERY_RESOLVE_BUFFER_ALIGNMENT,
                usage: BufferUsages::QUERY_RESOLVE | BufferUsages::STORAGE,
                mapped_at_creation: false,
            };
            stamp_scratch = guard.create("Creating a buffer", || device.create_buffer(&descriptor));
        }
        Self {
            session: session.clone(),
            raw: device.clone(),
            guard,
            stamp_scratch,
            abilities,
            wants_statistics: abilities.statistics && session.recorder().wants(CounterSet::Statistic),
            debug_groups: AtomicBool::new(true),
            carried: CarriedScopes::default(),
            spare_trackers: SpareTrackers::default(),
        }
    }

    pub fn into_allocator(self) -> Arc<QueryAllocator> {
        let lanes = lane_specs(self.abilities.quirks);
        Arc::new(SlotAllocator::new(self, lanes))
    }

    #[inline]
    pub fn recorder(&self) -> &Recorder {
        self.session.recorder()
    }

    /// Buffers of at least this size.
    pub fn create_result_buffers(&self, bytes: u64) -> Option<ResultBuffers> {
        let create_buffer = |usage| {
            self.raw.create_buffer(&wgpu::BufferDescriptor {
                label: Some("gpuscope"),
                size: bytes.next_power_of_two().max(wgpu::QUERY_RESOLVE_BUFFER_ALIGNMENT),
                usage,
                mapped_at_creation: false,
            })
        };
        self.guard.create("Creating a buffer for results", || ResultBuffers {
            resolved: create_buffer(BufferUsages::QUERY_RESOLVE | BufferUsages::COPY_SRC),
            mappable: create_buffer(BufferUsages::MAP_READ | BufferUsages::COPY_DST),
        })
    }
}

impl SampleStorage for ProfiledDevice {
    type Page = wgpu::QuerySet;

    fn create_page(&self, lane: Lane, spec: &LaneSpec) -> Option<wgpu::QuerySet> {
        if !native::has_room_for_query_set(&self.raw) {
            self.recorder().note(
                NoteCode::Unmeasured,
                "Metal has no room for another sample buffer, so some work ran unmeasured.",
            );
            return None;
        }
        let descriptor = wgpu::QuerySetDescriptor {
            label: Some("gpuscope"),
            ty: QueryKind::of(lane).query_type(),
            count: spec.page_slots,
        };
        self.guard.create("Creating a query set", || self.raw.create_query_set(&descriptor))
    }
}
