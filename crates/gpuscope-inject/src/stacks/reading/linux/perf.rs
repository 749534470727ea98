//! Has the kernel copy a running thread's registers and stack, from a timer's interrupt that the thread does not see.

use std::io;
use std::os::fd::{AsRawFd, FromRawFd, OwnedFd, RawFd};
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::{Acquire, Release};

use perf_event_open_sys::{bindings, ioctls, perf_event_open};

use super::super::snapshot::{MAX_STACK_BYTES, Registers, Snapshot};

/// The thread runs for this long after a request. The timer repeats until it meets the thread outside the kernel.
const DELAY_NS: u64 = 50_000;
/// That of `CpuTime`.
const CLOCK: libc::clockid_t = libc::CLOCK_MONOTONIC;
const RING_BYTES: usize = 64 << 10;

/// In the kernel's order: the frame pointer, on arm64 the link register, the stack pointer and the program counter.
#[cfg(target_arch = "x86_64")]
const REGISTERS: u64 = 0b111 << 6;
#[cfg(target_arch = "aarch64")]
const REGISTERS: u64 = 0b1111 << 29;

pub struct Timer {
    event: OwnedFd,
    /// A page of the kernel's bookkeeping, and then the ring.
    mapping: *mut bindings::perf_event_mmap_page,
    page_bytes: usize,
    is_armed: bool,
}

impl Timer {
    pub fn open(thread: libc::pid_t) -> io::Result<Self> {
        let mut wanted = bindings::perf_event_attr {
            type_: bindings::PERF_TYPE_SOFTWARE,
            size: bindings::PERF_ATTR_SIZE_VER5,
            config: bindings::PERF_COUNT_SW_TASK_CLOCK.into(),
            sample_type: (bindings::PERF_SAMPLE_TIME
                | bindings::PERF_SAMPLE_REGS_USER
                | bindings::PERF_SAMPLE_STACK_USER)
                .into(),
            sample_regs_user: REGISTERS,
            sample_stack_user: MAX_STACK_BYTES as u32,
            clockid: CLOCK,
            ..Default::default()
        };
        wanted.__bindgen_anon_1.sample_period = DELAY_NS;
        wanted.__bindgen_anon_2.wakeup_events = 1;
        wanted.set_disabled(1);
        wanted.set_use_clockid(1);
        // Sampling the kernel needs privileges.
        wanted.set_exclude_kernel(1);
        wanted.set_exclude_hv(1);
        // SAFETY: the attributes are filled, and no longer than their size says.
        let event = unsafe { perf_event_open(&mut wanted, thread, -1, -1, bindings::PERF_FLAG_FD_CLOEXEC.into()) };
        if event < 0 {
            return Err(io::Error::last_os_error());
        }
        // SAFETY: the descriptor is new, and `sysconf` has no conditions.
        let (event, page_bytes) = unsafe { (OwnedFd::from_raw_fd(event), libc::sysconf(libc::_SC_PAGESIZE) as usize) };
        let (length, access) = (page_bytes + RING_BYTES, libc::PROT_READ | libc::PROT_WRITE);
        // SAFETY: the kernel chooses the address.
        let mapping =
            unsafe { libc::mmap(std::ptr::null_mut(), length, access, libc::MAP_SHARED, event.as_raw_fd(), 0) };
        if mapping == libc::MAP_FAILED {
            return Err(io::ErrorKind::OutOfMemory.into());
        }
        Ok(Self { event, mapping: mapping.cast(), page_bytes, is_armed: false })
    }

    /// Asks for one sample, unless that has been done.
    pub fn arm(&mut self) {
        if !std::mem::replace(&mut self.is_armed, true) {
            // SAFETY: the descriptor is an event's.
            unsafe { ioctls::REFRESH(self.event.as_raw_fd(), 1) };
        }
    }

    /// It becomes readable with the sample.
    pub fn descriptor(&self) -> RawFd {
        self.event.as_raw_fd()
    }

    /// Fills the snapshot and returns its time, if a sample has come.
    pub fn take(&mut self, snapshot: &mut Snapshot) -> Option<u64> {
        // SAFETY: the page is mapped, and the kernel uses both fields as atomics.
        let (head, tail) = unsafe {
            (
                AtomicU64::from_ptr(&raw mut (*self.mapping).data_head),
                AtomicU64::from_ptr(&raw mut (*self.mapping).data_tail),
            )
        };
        let (end, mut position, mut time) = (head.load(Acquire), tail.load(Acquire), None);
        while position < end {
            let header = self.word(position);
            if header as u32 == bindings::PERF_RECORD_SAMPLE {
                self.is_armed = false;
                time = self.read_sample(position, snapshot);
            }
            position += (header >> 48).max(8);
        }
        tail.store(end, Release);
        time
    }

    fn read_sample(&self, start: u64, snapshot: &mut Snapshot) -> Option<u64> {
        let mut position = start;
        let mut next = || {
            position += 8;
            self.word(position)
        };
        let time = next();
        if next() != u64::from(bindings::PERF_SAMPLE_REGS_ABI_64) {
            return None;
        }
        let fp = next();
        let lr = if cfg!(target_arch = "aarch64") { next() } else { 0 };
        snapshot.registers = Registers { fp, lr, sp: next(), pc: next() };
        let room = next().min(MAX_STACK_BYTES as u64);
        let used = if room == 0 { 0 } else { self.word(position + 8 + room).min(room) };
        let first = (position + 8) as usize % RING_BYTES;
        let before_the_end = (used as usize).min(RING_BYTES - first);
        snapshot.stack.clear();
        snapshot.stack.extend_from_slice(self.ring(first, before_the_end));
        snapshot.stack.extend_from_slice(self.ring(0, used as usize - before_the_end));
        Some(time)
    }

    fn word(&self, position: u64) -> u64 {
        u64::from_ne_bytes(self.ring((position as usize % RING_BYTES) & !7, 8).as_chunks().0[0])
    }

    fn ring(&self, start: usize, length: usize) -> &[u8] {
        assert!(start + length <= RING_BYTES);
        // SAFETY: the ring is mapped, and the kernel leaves a record alone until the tail has passed it.
        unsafe { std::slice::from_raw_parts(self.mapping.cast::<u8>().add(self.page_bytes + start), length) }
    }
}

impl Drop for Timer {
    fn drop(&mut self) {
        // SAFETY: this is the whole mapping, and nothing refers to it.
        unsafe { libc::munmap(self.mapping.cast(), self.page_bytes + RING_BYTES) };
    }
}
