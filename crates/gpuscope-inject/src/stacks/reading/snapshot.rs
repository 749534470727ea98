//! What the unwinder needs of a thread and of a module, on any system.

use std::ops::Range;

use framehop::ExplicitModuleSectionInfo;
use gpuscope::backend::{Module, SampledState};

/// The most that is copied of another thread's stack. Linux gives no more in one sample.
pub const MAX_STACK_BYTES: usize = 60 << 10;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Registers {
    pub pc: u64,
    pub sp: u64,
    pub fp: u64,
    /// Only on arm64.
    pub lr: u64,
}

impl Registers {
    /// Those of the calling function, which must not return before its stack has been read.
    #[inline(always)]
    pub fn current() -> Self {
        let mut own = Self::default();
        #[cfg(target_arch = "x86_64")]
        // SAFETY: the instructions only copy registers.
        unsafe {
            std::arch::asm!(
                "mov rax, rbp", "mov rcx, rsp", "lea rdx, [rip]",
                out("rax") own.fp, out("rcx") own.sp, out("rdx") own.pc, options(nomem, preserves_flags)
            );
        }
        #[cfg(target_arch = "aarch64")]
        // SAFETY: the instructions only copy registers.
        unsafe {
            std::arch::asm!(
                "mov x0, x29", "mov x1, sp", "mov x2, x30", "adr x3, .",
                out("x0") own.fp, out("x1") own.sp, out("x2") own.lr, out("x3") own.pc, options(nomem, preserves_flags)
            );
        }
        own
    }
}

/// A thread at one moment.
#[derive(Default)]
pub struct Snapshot {
    pub registers: Registers,
    /// From the stack pointer upwards.
    pub stack: Vec<u8>,
}

impl Snapshot {
    pub fn word(&self, address: u64) -> Option<u64> {
        let offset = usize::try_from(address.checked_sub(self.registers.sp)?).ok()?;
        Some(u64::from_ne_bytes(*self.stack.get(offset..)?.first_chunk()?))
    }
}

/// How a request for a snapshot ended.
pub enum Taken {
    /// The snapshot is filled.
    Whole(SampledState),
    /// The thread runs, and the system does not show its registers. The text says why, and what to do.
    Refused(&'static str),
    NotYet,
}

pub struct LoadedModule {
    /// Its path is as the loader has it, which may be relative.
    pub identity: Module,
    pub code: Range<u64>,
    /// What was added to its file's addresses.
    pub bias: u64,
    /// They lie in the module's own memory, and go when it is unloaded.
    pub sections: ExplicitModuleSectionInfo<&'static [u8]>,
}
