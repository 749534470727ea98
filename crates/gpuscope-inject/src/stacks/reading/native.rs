//! Unwinds machine code by its modules' own tables, so that it needs no frame pointers.

use std::ops::Range;
use std::path::Path;

use framehop::{CacheNative, FrameAddress, MayAllocateDuringUnwind, UnwindRegsNative, Unwinder, UnwinderNative};
use gpuscope::backend::{CodePlace, Module};
use parking_lot::Mutex;

use super::snapshot::Registers;
use super::system::{self, PinnedModules};
use super::tree::StackTree;

const MAX_FRAMES: usize = 256;
/// One of framehop's caches has this many places, and two frames of a long stack would often meet in one.
const CACHE_PLACES: u64 = 509;
const CACHES: u64 = 32;

#[derive(Clone, Copy, Debug)]
pub struct NativeFrame {
    pub place: CodePlace,
    pub address: u64,
    /// The end of its part of the stack. 0 if that is not known.
    pub top: u64,
    /// Where its own address lies on the stack, as the return address of the frame before.
    pub slot: Option<u64>,
    /// It is in Python's own executable or library.
    pub is_interpreter: bool,
}

struct KnownModule {
    identity: Module,
    code: Range<u64>,
    bias: u64,
    is_interpreter: bool,
    /// Given when a stack first has it.
    number: Option<u32>,
}

pub struct NativeWalker {
    unwinder: UnwinderNative<&'static [u8], MayAllocateDuringUnwind>,
    caches: Vec<CacheNative<MayAllocateDuringUnwind>>,
    /// In the order of their addresses.
    modules: Vec<KnownModule>,
    generation: Option<u64>,
    /// Frames of the module that holds this address are left out.
    hidden: u64,
    /// Innermost first.
    pub frames: Vec<NativeFrame>,
}

impl NativeWalker {
    pub fn new(hidden: u64) -> Self {
        let caches = (0..CACHES).map(|_| CacheNative::new_in()).collect();
        Self { unwinder: Default::default(), caches, modules: Vec::new(), generation: None, hidden, frames: Vec::new() }
    }

    /// Call before each walk.
    #[inline]
    pub fn follow_modules(&mut self, pinned: &PinnedModules<'_>) {
        if self.generation.replace(pinned.generation()) != Some(pinned.generation()) {
            self.list_modules(pinned);
        }
    }

    #[cold]
    fn list_modules(&mut self, pinned: &PinnedModules<'_>) {
        self.unwinder = Default::default();
        self.modules.clear();
        for module in system::loaded_modules(pinned) {
            let base = module.bias.wrapping_add(module.sections.base_svma);
            self.unwinder.add_module(framehop::Module::new(String::new(), module.code.clone(), base, module.sections));
            let name = module.identity.path.rsplit('/').next().unwrap_or_default().to_ascii_lowercase();
            let is_interpreter = name.strip_prefix("lib").unwrap_or(&name).starts_with("python");
            let (identity, code, bias) = (module.identity, module.code, module.bias);
            self.modules.push(KnownModule { identity, code, bias, is_interpreter, number: None });
        }
        self.modules.sort_by_key(|module| module.code.start);
    }

    /// Fills `frames`, and returns whether they reach the thread's first. It stops at code that has no module, such as
    /// a compiler's at run time, since any step past that would be a guess.
    ///
    /// The modules on the stack must stay loaded meanwhile. `word` reads the stack.
    #[inline]
    pub fn walk(&mut self, registers: Registers, word: impl Fn(u64) -> Option<u64>, tree: &Mutex<StackTree>) -> bool {
        self.frames.clear();
        let mut state = self.initial_state(registers);
        let (mut at, mut slot) = (FrameAddress::from_instruction_pointer(registers.pc), None);
        for depth in 0..MAX_FRAMES {
            let address = at.address_for_lookup();
            let Some(module) = module_at(&mut self.modules, address) else { return false };
            // A step reads the return address and perhaps the frame pointer, in either order.
            let mut last_reads = [0; 2];
            let mut read = |address| {
                last_reads = [last_reads[1], address];
                word(address).ok_or(())
            };
            let cache = &mut self.caches[(address / CACHE_PLACES % CACHES) as usize];
            let step = self.unwinder.unwind_frame(at, &mut state, cache, &mut read);
            if !module.code.contains(&self.hidden) {
                let place =
                    CodePlace::Native { module: module.number(tree), offset: address.wrapping_sub(module.bias) };
                let top = if matches!(step, Ok(Some(_))) { state.sp() } else { 0 };
                self.frames.push(NativeFrame {
                    place,
                    address: at.address(),
                    top,
                    slot,
                    is_interpreter: module.is_interpreter,
                });
            }
            let caller = match step {
                Ok(Some(caller)) => caller,
                Ok(None) => return depth > 0,
                Err(_) => return false,
            };
            let Some(next) = FrameAddress::from_return_address(caller) else { return false };
            at = next;
            slot = last_reads.into_iter().rfind(|read| word(*read) == Some(caller));
        }
        false
    }

    #[cfg(target_arch = "x86_64")]
    fn initial_state(&self, registers: Registers) -> UnwindRegsNative {
        UnwindRegsNative::new(registers.pc, registers.sp, registers.fp)
    }

    #[cfg(target_arch = "aarch64")]
    fn initial_state(&self, registers: Registers) -> UnwindRegsNative {
        let mask = framehop::aarch64::PtrAuthMask::from_max_known_address(self.unwinder.max_known_code_address());
        UnwindRegsNative::new_with_ptr_auth_mask(mask, registers.lr, registers.sp, registers.fp)
    }
}

#[inline]
fn module_at(modules: &mut [KnownModule], address: u64) -> Option<&mut KnownModule> {
    let place = modules.partition_point(|module| module.code.start <= address).checked_sub(1)?;
    Some(&mut modules[place]).filter(|module| module.code.contains(&address))
}

impl KnownModule {
    #[inline]
    fn number(&mut self, tree: &Mutex<StackTree>) -> u32 {
        *self.number.get_or_insert_with(|| {
            let mut module = self.identity.clone();
            if let Ok(real) = Path::new(&module.path).canonicalize() {
                module.path = real.to_string_lossy().into();
            }
            tree.lock().module(module)
        })
    }
}
