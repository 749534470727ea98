//! Host-visible memory that the GPU copies query results to, so that reading them needs no wait.

use std::io::Write;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::{Acquire, Release};

use ash::vk;
use gpuscope::backend::model::{PAGE_SLOTS, SlotPool, SlotRange};

/// 16 MiB in all.
const MAX_PAGES: usize = 256;
/// A timestamp and its availability.
const SLOT_WORDS: usize = 2;
const SLOT_BYTES: u64 = 8 * SLOT_WORDS as u64;

struct Page {
    buffer: vk::Buffer,
    memory: vk::DeviceMemory,
    /// `None` if the memory is mapped only while it is read.
    words: Option<&'static [AtomicU64]>,
}

/// A place in result memory, as commands name it.
#[derive(Clone, Copy)]
pub(crate) struct Target {
    pub buffer: vk::Buffer,
    pub offset: vk::DeviceSize,
    pub bytes: vk::DeviceSize,
}

pub(crate) struct ResultMemory {
    device: ash::Device,
    types: vk::PhysicalDeviceMemoryProperties,
    pool: SlotPool<Page>,
}

impl ResultMemory {
    pub fn new(device: &ash::Device, types: vk::PhysicalDeviceMemoryProperties) -> Self {
        Self { device: device.clone(), types, pool: SlotPool::new(MAX_PAGES, PAGE_SLOTS) }
    }

    /// Room for up to 128 words. `on_error` hears of a page that could not be made.
    pub fn acquire(&self, words: usize, on_error: impl FnOnce(vk::Result)) -> Option<SlotRange> {
        let slots = words.div_ceil(SLOT_WORDS) as u32;
        self.pool.acquire(slots, slots, || self.create_page().map_err(on_error).ok())
    }

    pub fn release(&self, range: SlotRange) {
        self.pool.release(range);
    }

    pub fn target(&self, range: SlotRange) -> Target {
        Target {
            buffer: self.pool.page(range).buffer,
            offset: u64::from(range.first) * SLOT_BYTES,
            bytes: u64::from(range.count) * SLOT_BYTES,
        }
    }

    /// Replaces `words` with what a range holds now.
    ///
    /// # Safety
    /// [`Self::destroy`] has not been called, and no other thread is reading.
    pub unsafe fn read(&self, range: SlotRange, words: &mut Vec<u64>) -> Result<(), vk::Result> {
        let page = self.pool.page(range);
        let count = range.count as usize * SLOT_WORDS;
        words.clear();
        if let Some(mapped) = page.words {
            words.extend(mapped[range.first as usize * SLOT_WORDS..][..count].iter().map(|word| word.load(Acquire)));
            return Ok(());
        }
        let Target { offset, bytes, .. } = self.target(range);
        // SAFETY: the memory is host-visible and not mapped, and the range lies within it.
        let start = unsafe { self.device.map_memory(page.memory, offset, bytes, vk::MemoryMapFlags::empty()) }?;
        gpuscope::backend::with_fault_signals(|| {
            // SAFETY: the mapping has `count` aligned words, and lasts until the call below.
            let mapped = unsafe { std::slice::from_raw_parts(start.cast::<AtomicU64>(), count) };
            words.extend(mapped.iter().map(|word| word.load(Acquire)));
        });
        // SAFETY: the memory is mapped, and nothing refers to the mapping any more.
        unsafe { self.device.unmap_memory(page.memory) };
        Ok(())
    }

    /// Whether the host can [`clear`](Self::clear) the range.
    pub fn is_mapped(&self, range: SlotRange) -> bool {
        self.pool.page(range).words.is_some()
    }

    /// Sets the first word of a range to zero, for the next submit.
    ///
    /// # Safety
    /// [`Self::destroy`] has not been called.
    pub unsafe fn clear(&self, range: SlotRange) {
        if let Some(mapped) = self.pool.page(range).words {
            mapped[range.first as usize * SLOT_WORDS].store(0, Release);
        }
    }

    fn create_page(&self) -> Result<Page, vk::Result> {
        let usage = vk::BufferUsageFlags::TRANSFER_SRC | vk::BufferUsageFlags::TRANSFER_DST;
        let info = vk::BufferCreateInfo::default().size(u64::from(PAGE_SLOTS) * SLOT_BYTES).usage(usage);
        // SAFETY: the device is alive and `info` is complete.
        let buffer = unsafe { self.device.create_buffer(&info, None) }?;
        let mut page = Page { buffer, memory: vk::DeviceMemory::null(), words: None };
        if let Err(error) = self.allocate_and_map(&mut page) {
            // SAFETY: nothing has used the page.
            unsafe { self.destroy_page(&page) };
            return Err(error);
        }
        Ok(page)
    }

    fn allocate_and_map(&self, page: &mut Page) -> Result<(), vk::Result> {
        // SAFETY: the buffer was just made on this device.
        let needs = unsafe { self.device.get_buffer_memory_requirements(page.buffer) };
        let index = memory_type(&self.types, needs.memory_type_bits).ok_or(vk::Result::ERROR_MEMORY_MAP_FAILED)?;
        let info = vk::MemoryAllocateInfo::default().allocation_size(needs.size).memory_type_index(index);
        // SAFETY: the memory is host-visible, and its size and type are those that the buffer asks for.
        let start = unsafe {
            page.memory = self.device.allocate_memory(&info, None)?;
            self.device.bind_buffer_memory(page.buffer, page.memory, 0)?;
            self.device.map_memory(page.memory, 0, vk::WHOLE_SIZE, vk::MemoryMapFlags::empty())?
        };
        // SAFETY: the mapping has at least one byte, and lasts through the call.
        if is_guarded(unsafe { std::slice::from_raw_parts(start.cast(), 1) }) {
            // SAFETY: the memory is mapped, and nothing refers to the mapping any more.
            unsafe { self.device.unmap_memory(page.memory) };
        } else {
            // SAFETY: a mapping is aligned to 64 bytes, and this one lasts until `destroy`, after which nothing reads it.
            page.words = Some(unsafe { std::slice::from_raw_parts(start.cast(), PAGE_SLOTS as usize * SLOT_WORDS) });
        }
        Ok(())
    }

    /// # Safety
    /// The GPU has finished with the page, and nothing will read it again.
    unsafe fn destroy_page(&self, page: &Page) {
        // SAFETY: the page is unused, and freeing null memory is allowed.
        unsafe {
            self.device.destroy_buffer(page.buffer, None);
            self.device.free_memory(page.memory, None);
        }
    }

    /// # Safety
    /// Called once, when the GPU has finished with every page and nothing will read one again.
    pub unsafe fn destroy(&self) {
        for page in self.pool.pages() {
            // SAFETY: no page is in use any more.
            unsafe { self.destroy_page(page) };
        }
    }
}

/// Coherent memory among the `allowed` types, and cached if possible, since the host reads it.
fn memory_type(types: &vk::PhysicalDeviceMemoryProperties, allowed: u32) -> Option<u32> {
    use vk::MemoryPropertyFlags as Flags;
    let with = |flags: Flags| {
        let is_usable = |index: &u32| {
            allowed >> index & 1 == 1 && types.memory_types[*index as usize].property_flags.contains(flags)
        };
        (0..types.memory_type_count).find(is_usable)
    };
    let coherent = Flags::HOST_VISIBLE | Flags::HOST_COHERENT;
    with(coherent | Flags::HOST_CACHED).or(with(coherent))
}

/// Whether a mapping faults when it is touched. A capture layer such as GFXReconstruct's hands out a guarded copy of the
/// memory, and refreshes it only at a submit or a new mapping, so a lasting mapping would show old results. A system
/// call finds that out without the fault.
fn is_guarded(mapping: &[u8]) -> bool {
    std::io::pipe().is_ok_and(|(_reader, mut writer)| writer.write(mapping).is_err())
}
