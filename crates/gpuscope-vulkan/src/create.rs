//! Query pools, and the mapped memory that their results are copied to.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64};

use ash::vk::{self, QueryPipelineStatisticFlags as Statistic};
use gpuscope::Session;
use gpuscope::backend::{BLOCK_SLOTS, Block, PAGE_SLOTS, SlotPool, Spares};
use gpuscope::counters::{Counter, CounterSet};

use crate::discover::{Enabled, Family, Hardware};
use crate::quirks::{Placeholders, Quirks};
use crate::sample::Lists;

/// Of each kind: about a million timestamps, and 16 MiB for results.
const MAX_PAGES: usize = 256;
const SLOT_WORDS: u32 = 2;
/// A cell holds the results of one block of queries.
pub(crate) const CELL_WORDS: usize = (BLOCK_SLOTS * SLOT_WORDS) as usize;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum QueryKind {
    Timestamp,
    Graphics,
    /// Mesh draws are invalid inside a query that counts vertices or clipping.
    FragmentOnly,
    Compute,
}

impl QueryKind {
    /// In the order of their bits, which is the order of the results. Tessellation counters are left out, since they
    /// are undefined for pipelines without those stages.
    pub fn counters(self) -> &'static [(Counter, Statistic)] {
        const GRAPHICS: &[(Counter, Statistic)] = &[
            (Counter::InputVertices, Statistic::INPUT_ASSEMBLY_VERTICES),
            (Counter::InputPrimitives, Statistic::INPUT_ASSEMBLY_PRIMITIVES),
            (Counter::VertexInvocations, Statistic::VERTEX_SHADER_INVOCATIONS),
            (Counter::ClipperInvocations, Statistic::CLIPPING_INVOCATIONS),
            (Counter::ClipperPrimitivesOut, Statistic::CLIPPING_PRIMITIVES),
            (Counter::FragmentInvocations, Statistic::FRAGMENT_SHADER_INVOCATIONS),
        ];
        match self {
            Self::Timestamp => &[],
            Self::Graphics => GRAPHICS,
            Self::FragmentOnly => &GRAPHICS[5..],
            Self::Compute => &[(Counter::ComputeInvocations, Statistic::COMPUTE_SHADER_INVOCATIONS)],
        }
    }

    /// The size of one result with its availability.
    #[inline]
    pub fn words(self) -> usize {
        self.counters().len().max(1) + 1
    }

    /// How many slots of a block fit in a cell.
    #[inline]
    pub fn slots(self) -> u32 {
        (CELL_WORDS / self.words()) as u32
    }
}

struct ResultPage {
    buffer: vk::Buffer,
    memory: vk::DeviceMemory,
    words: &'static [AtomicU64],
}

/// What recordings and submissions of one device share.
pub(crate) struct Pools {
    pub session: Session,
    pub device: ash::Device,
    pub families: Vec<Family>,
    pub quirks: Quirks,
    pub enabled: Enabled,
    pub statistics: AtomicBool,
    pub placeholders: Option<Placeholders>,
    pub spares: Spares<Lists>,
    memory: vk::PhysicalDeviceMemoryProperties,
    queries: [SlotPool<vk::QueryPool>; 4],
    cells: SlotPool<ResultPage>,
}

impl Pools {
    pub fn new(session: &Session, device: &ash::Device, hardware: &Hardware, enabled: Enabled) -> Self {
        let mut statistics = enabled.statistics && session.recorder().wants(CounterSet::Statistic);
        let mut placeholders = (statistics && hardware.quirks.queries_flush_state).then(Placeholders::default);
        if let Some(Err(error)) = placeholders.as_mut().map(|made| made.create(device, &hardware.properties.limits)) {
            session.recorder().note(&format!("No statistic counters: creating a pipeline failed ({error:?})."));
            statistics = false;
        }
        Self {
            placeholders,
            session: session.clone(),
            device: device.clone(),
            families: if enabled.several_gpus { Vec::new() } else { hardware.families.clone() },
            quirks: hardware.quirks,
            enabled,
            statistics: AtomicBool::new(statistics),
            spares: Spares::default(),
            memory: hardware.memory,
            queries: std::array::from_fn(|_| SlotPool::new(MAX_PAGES)),
            cells: SlotPool::new(MAX_PAGES),
        }
    }

    pub fn family(&self, index: u32) -> Family {
        self.families.get(index as usize).copied().unwrap_or_default()
    }

    pub fn note(&self, sentence: &str) {
        self.session.recorder().note(sentence);
    }

    pub fn or_note<T>(&self, what: &str, result: Result<T, vk::Result>) -> Option<T> {
        result
            .inspect_err(|error| {
                self.note(&format!("Creating {what} failed ({error:?}), so some work ran unmeasured."))
            })
            .ok()
    }

    pub fn acquire_queries(&self, kind: QueryKind) -> Option<(Block, vk::QueryPool)> {
        let block = self.queries[kind as usize].acquire(|| {
            let statistics = kind.counters().iter().fold(Statistic::empty(), |all, (_, bit)| all | *bit);
            let query_type =
                if statistics.is_empty() { vk::QueryType::TIMESTAMP } else { vk::QueryType::PIPELINE_STATISTICS };
            let info = vk::QueryPoolCreateInfo::default().query_type(query_type).query_count(PAGE_SLOTS);
            // SAFETY: the device is alive, and statistics are asked for only where their feature is enabled.
            self.or_note("a query pool", unsafe {
                self.device.create_query_pool(&info.pipeline_statistics(statistics), None)
            })
        })?;
        let pool = *self.queries[kind as usize].page(&block);
        Some((block, pool))
    }

    pub fn release_queries(&self, kind: QueryKind, block: Block) {
        self.queries[kind as usize].release(block);
    }

    pub fn acquire_cell(&self) -> Option<Block> {
        self.cells.acquire(|| self.or_note("a buffer for results", self.create_result_page()))
    }

    pub fn release_cell(&self, cell: Block) {
        self.cells.release(cell);
    }

    /// A cell's buffer and its offset there.
    pub fn place(&self, cell: &Block) -> (vk::Buffer, vk::DeviceSize) {
        (self.cells.page(cell).buffer, u64::from(cell.first_slot() * SLOT_WORDS * 8))
    }

    /// A cell as the host sees it. Not to be used after [`Self::destroy`].
    #[inline]
    pub fn words(&self, cell: &Block) -> &[AtomicU64] {
        &self.cells.page(cell).words[(cell.first_slot() * SLOT_WORDS) as usize..][..CELL_WORDS]
    }

    fn create_result_page(&self) -> Result<ResultPage, vk::Result> {
        let usage = vk::BufferUsageFlags::TRANSFER_SRC | vk::BufferUsageFlags::TRANSFER_DST;
        let info = vk::BufferCreateInfo::default().size(u64::from(PAGE_SLOTS * SLOT_WORDS * 8)).usage(usage);
        // SAFETY: the device is alive and `info` is complete.
        let buffer = unsafe { self.device.create_buffer(&info, None) }?;
        let mut page = ResultPage { buffer, memory: vk::DeviceMemory::null(), words: &[] };
        match self.map(&mut page) {
            Ok(()) => Ok(page),
            Err(error) => {
                // SAFETY: nothing has used the page.
                unsafe { self.destroy_page(&page) };
                Err(error)
            }
        }
    }

    fn map(&self, page: &mut ResultPage) -> Result<(), vk::Result> {
        use vk::MemoryPropertyFlags as Flags;
        // SAFETY: the buffer was just made on this device.
        let needs = unsafe { self.device.get_buffer_memory_requirements(page.buffer) };
        let with = |flags: Flags| {
            let mut types = self.memory.memory_types_as_slice().iter().zip(0..);
            types.find(|(kind, index)| needs.memory_type_bits >> index & 1 == 1 && kind.property_flags.contains(flags))
        };
        let coherent = Flags::HOST_VISIBLE | Flags::HOST_COHERENT;
        let (_, index) =
            with(coherent | Flags::HOST_CACHED).or(with(coherent)).ok_or(vk::Result::ERROR_MEMORY_MAP_FAILED)?;
        let info = vk::MemoryAllocateInfo::default().allocation_size(needs.size).memory_type_index(index);
        // SAFETY: the memory is host-visible, and its size and type are those that the buffer asks for.
        let start = unsafe {
            page.memory = self.device.allocate_memory(&info, None)?;
            self.device.bind_buffer_memory(page.buffer, page.memory, 0)?;
            self.device.map_memory(page.memory, 0, vk::WHOLE_SIZE, vk::MemoryMapFlags::empty())?
        };
        // SAFETY: a mapping is aligned to 64 bytes, and this one lasts until `destroy`, after which nothing reads it.
        page.words = unsafe { std::slice::from_raw_parts(start.cast(), (PAGE_SLOTS * SLOT_WORDS) as usize) };
        Ok(())
    }

    unsafe fn destroy_page(&self, page: &ResultPage) {
        // SAFETY: the caller knows that the page is unused; freeing null memory is allowed.
        unsafe {
            self.device.destroy_buffer(page.buffer, None);
            self.device.free_memory(page.memory, None);
        }
    }

    /// # Safety
    /// Called once, when the GPU has finished with every pool and nothing will record or read again.
    pub unsafe fn destroy(&self) {
        for pool in self.queries.iter().flat_map(SlotPool::pages) {
            // SAFETY: the caller's promise.
            unsafe { self.device.destroy_query_pool(*pool, None) };
        }
        // SAFETY: the caller's promise.
        self.cells.pages().for_each(|page| unsafe { self.destroy_page(page) });
        // SAFETY: the caller's promise.
        self.placeholders.iter().for_each(|placeholders| unsafe { placeholders.destroy(&self.device) });
    }

    pub fn wants_statistics(&self) -> bool {
        self.statistics.load(Relaxed)
    }
}
