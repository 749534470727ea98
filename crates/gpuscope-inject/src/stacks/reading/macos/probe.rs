//! Takes snapshots of another thread by suspending it for the copy, which interrupts no system call.

use std::ops::Range;
use std::time::Duration;

use gpuscope::backend::SampledState;
use gpuscope::clock::CpuTime;
use mach2::kern_return::KERN_SUCCESS;
use mach2::thread_act::{self, thread_get_state};

use super::super::snapshot::{MAX_STACK_BYTES, Registers, Snapshot, Taken};

const SMALLEST_PAGE: usize = 4096;

/// Copies as much as is mapped from `address` on, and returns how many bytes that was.
pub fn copy_memory(address: u64, bytes: &mut [u8]) -> usize {
    let mut copied = 0;
    while copied < bytes.len() {
        // A read fails as a whole, so each takes one page.
        let from = address.wrapping_add(copied as u64);
        let length = (SMALLEST_PAGE - from as usize % SMALLEST_PAGE).min(bytes.len() - copied);
        let to = bytes[copied..].as_mut_ptr() as u64;
        // SAFETY: `to` is writable for that length, and the kernel checks `from`.
        let result = unsafe {
            mach2::vm::mach_vm_read_overwrite(mach2::traps::mach_task_self(), from, length as u64, to, &mut 0)
        };
        if result != KERN_SUCCESS {
            break;
        }
        copied += length;
    }
    copied
}

pub fn own_stack() -> Range<u64> {
    // SAFETY: the calling thread is alive.
    let (end, length) = unsafe {
        (libc::pthread_get_stackaddr_np(libc::pthread_self()), libc::pthread_get_stacksize_np(libc::pthread_self()))
    };
    end as u64 - length as u64..end as u64
}

#[derive(Clone, Copy)]
pub struct ThreadHandle {
    port: libc::mach_port_t,
    stack_end: u64,
}

impl ThreadHandle {
    pub fn current() -> Self {
        // SAFETY: the calling thread is alive.
        Self { port: unsafe { libc::pthread_mach_thread_np(libc::pthread_self()) }, stack_end: own_stack().end }
    }
}

pub fn prepare_sampling_thread() -> Result<(), &'static str> {
    Ok(())
}

/// None, since macOS does not say whether a thread waits for another.
pub fn living_threads() -> Vec<(u64, ThreadHandle)> {
    Vec::new()
}

/// A snapshot is never late here.
pub fn wait_for_snapshots<'a>(_: impl Iterator<Item = &'a Probe>, longest: Duration) {
    std::thread::sleep(longest);
}

pub struct Probe {
    thread: ThreadHandle,
    state: SampledState,
    time: CpuTime,
}

impl Probe {
    pub fn open(thread: ThreadHandle) -> Option<Self> {
        Some(Self { thread, state: SampledState::Running, time: CpuTime::now() })
    }

    pub fn name(&self) -> String {
        String::new()
    }

    /// `None` once the thread has ended.
    pub fn look(&mut self) -> Option<SampledState> {
        let (mut info, mut count) =
            (std::mem::MaybeUninit::<libc::thread_basic_info>::zeroed(), libc::THREAD_BASIC_INFO_COUNT);
        // SAFETY: `info` has room for that count, and the kernel checks the port.
        let result = unsafe {
            libc::thread_info(self.thread.port, libc::THREAD_BASIC_INFO as u32, info.as_mut_ptr().cast(), &mut count)
        };
        // SAFETY: zeros are a valid value.
        let is_running = unsafe { info.assume_init() }.run_state == libc::TH_STATE_RUNNING;
        self.state = if is_running { SampledState::Running } else { SampledState::Asleep };
        (result == KERN_SUCCESS).then_some(self.state)
    }

    pub fn request(&mut self) {}

    #[expect(deprecated, reason = "only the newest systems have `thread_suspend2`")]
    pub fn take(&mut self, snapshot: &mut Snapshot) -> Taken {
        // The thread may hold the allocator's lock, so nothing is allocated while it is suspended.
        snapshot.stack.resize(MAX_STACK_BYTES, 0);
        self.time = CpuTime::now();
        // SAFETY: the kernel checks the port, and the thread is resumed below.
        if unsafe { thread_act::thread_suspend(self.thread.port) } != KERN_SUCCESS {
            return Taken::NotYet;
        }
        let registers = registers_of(self.thread.port);
        let copied = registers.map_or(0, |registers| {
            let in_use = self.thread.stack_end.wrapping_sub(registers.sp).min(MAX_STACK_BYTES as u64);
            copy_memory(registers.sp, &mut snapshot.stack[..in_use as usize])
        });
        // SAFETY: it was suspended above.
        unsafe { thread_act::thread_resume(self.thread.port) };
        snapshot.stack.truncate(copied);
        let Some(registers) = registers else {
            return Taken::Refused(
                "macOS does not show the threads' registers. Record a build without the App Sandbox",
            );
        };
        snapshot.registers = registers;
        Taken::Whole(self.state)
    }

    /// Of the last snapshot.
    pub fn snapshot_time(&self) -> CpuTime {
        self.time
    }
}

#[cfg(target_arch = "aarch64")]
fn registers_of(port: libc::mach_port_t) -> Option<Registers> {
    use mach2::structs::arm_thread_state64_t as State;
    let (mut state, flavor) = (State::new(), mach2::thread_status::ARM_THREAD_STATE64);
    // SAFETY: `state` has room for that count.
    let result = unsafe { thread_get_state(port, flavor, (&raw mut state).cast(), &mut State::count()) };
    (result == KERN_SUCCESS).then_some(Registers { pc: state.__pc, sp: state.__sp, fp: state.__fp, lr: state.__lr })
}

#[cfg(target_arch = "x86_64")]
fn registers_of(port: libc::mach_port_t) -> Option<Registers> {
    use mach2::structs::x86_thread_state64_t as State;
    let (mut state, flavor) = (State::new(), mach2::thread_status::x86_THREAD_STATE64);
    // SAFETY: `state` has room for that count.
    let result = unsafe { thread_get_state(port, flavor, (&raw mut state).cast(), &mut State::count()) };
    (result == KERN_SUCCESS).then_some(Registers { pc: state.__rip, sp: state.__rsp, fp: state.__rbp, lr: 0 })
}
