//! The modules that the loader has mapped, with their unwinding tables.

use std::ffi::{CStr, c_int, c_void};
use std::marker::PhantomData;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};

use framehop::ExplicitModuleSectionInfo;
use gpuscope::backend::Module;
use libc::{Elf64_Phdr, dl_phdr_info};

use super::super::fork_gate::NoFork;
use super::super::snapshot::LoadedModule;

const BUILD_ID_NOTE: u32 = 3;
/// The start of an `.eh_frame_hdr`: its version, and that the address of `.eh_frame` is four bytes and relative.
const USUAL_HEADER: [u8; 2] = [1, 0x1b];

/// While it lives, no module is unloaded.
pub struct PinnedModules<'a> {
    generation: u64,
    lifetime: PhantomData<&'a ()>,
}

impl PinnedModules<'_> {
    /// Changes whenever a module comes or goes.
    pub fn generation(&self) -> u64 {
        self.generation
    }
}

/// The loader needs no watching here.
pub fn watch_modules() {}

/// Calls `visit` for each module, under the loader's lock, until it returns false.
#[inline]
fn for_each_module(mut visit: impl FnMut(&dl_phdr_info) -> bool) {
    unsafe extern "C" fn step(info: *mut dl_phdr_info, _: usize, visit: *mut c_void) -> c_int {
        // SAFETY: the loader passes a module's description, and the closure below.
        let (info, visit) = unsafe { (&*info, &mut *visit.cast::<&mut dyn FnMut(&dl_phdr_info) -> bool>()) };
        c_int::from(!visit(info))
    }
    let mut panic = None;
    let mut caught = |info: &dl_phdr_info| {
        catch_unwind(AssertUnwindSafe(|| visit(info))).unwrap_or_else(|payload| {
            panic = Some(payload);
            false
        })
    };
    let mut caught: &mut dyn FnMut(&dl_phdr_info) -> bool = &mut caught;
    // SAFETY: `step` gets the closure that it expects, which does not unwind.
    unsafe { libc::dl_iterate_phdr(Some(step), (&raw mut caught).cast()) };
    if let Some(payload) = panic {
        resume_unwind(payload);
    }
}

#[inline]
pub fn with_modules_pinned(mut action: impl FnMut(&PinnedModules<'_>)) {
    let _no_fork = NoFork::new();
    for_each_module(|info| {
        action(&PinnedModules { generation: info.dlpi_adds.wrapping_add(info.dlpi_subs), lifetime: PhantomData });
        false
    });
}

pub fn loaded_modules(_: &PinnedModules<'_>) -> Vec<LoadedModule> {
    let mut modules = Vec::new();
    for_each_module(|info| {
        modules.extend(describe(info));
        true
    });
    modules
}

struct Segments<'a> {
    bias: u64,
    headers: &'a [Elf64_Phdr],
}

impl Segments<'_> {
    fn of_type(&self, wanted: u32) -> impl Iterator<Item = &Elf64_Phdr> + Clone {
        self.headers.iter().filter(move |header| header.p_type == wanted)
    }

    /// From an address of the file to the end of its segment, if that is mapped to be read.
    fn bytes_from(&self, address: u64) -> Option<&'static [u8]> {
        let holds = |header: &&Elf64_Phdr| (header.p_vaddr..header.p_vaddr + header.p_filesz).contains(&address);
        let segment = self.of_type(libc::PT_LOAD).find(holds).filter(|header| header.p_flags & libc::PF_R != 0)?;
        let length = (segment.p_vaddr + segment.p_filesz - address) as usize;
        // SAFETY: the segment is mapped, and a walker uses the bytes only while its module is loaded.
        Some(unsafe { std::slice::from_raw_parts(self.bias.wrapping_add(address) as *const u8, length) })
    }

    fn bytes_of(&self, header: &Elf64_Phdr) -> Option<&'static [u8]> {
        self.bytes_from(header.p_vaddr)?.get(..header.p_filesz as usize)
    }

    fn unwinding_tables(&self) -> Option<ExplicitModuleSectionInfo<&'static [u8]>> {
        let header = self.of_type(libc::PT_GNU_EH_FRAME).next()?;
        let index = self.bytes_of(header).filter(|index| index.starts_with(&USUAL_HEADER))?;
        let distance = i32::from_ne_bytes(*index.get(4..)?.first_chunk()?);
        let start = (header.p_vaddr + 4).checked_add_signed(distance.into())?;
        let table = self.bytes_from(start)?;
        Some(ExplicitModuleSectionInfo {
            eh_frame_hdr_svma: Some(header.p_vaddr..header.p_vaddr + header.p_filesz),
            eh_frame_hdr: Some(index),
            eh_frame_svma: Some(start..start + table.len() as u64),
            eh_frame: Some(table),
            ..Default::default()
        })
    }
}

fn describe(info: &dl_phdr_info) -> Option<LoadedModule> {
    // SAFETY: the loader gives that many headers, and a terminated name.
    let (headers, name) =
        unsafe { (std::slice::from_raw_parts(info.dlpi_phdr, info.dlpi_phnum.into()), CStr::from_ptr(info.dlpi_name)) };
    let (segments, bias) = (Segments { bias: info.dlpi_addr, headers }, info.dlpi_addr);
    let code = segments.of_type(libc::PT_LOAD).filter(|header| header.p_flags & libc::PF_X != 0);
    let start = code.clone().map(|header| header.p_vaddr).min()?;
    let end = code.map(|header| header.p_vaddr + header.p_memsz).max()?;
    let is_main = name.is_empty();
    let path = if is_main {
        std::env::current_exe().unwrap_or_default().to_string_lossy().into()
    } else {
        name.to_string_lossy().into()
    };
    let build_id = segments.of_type(libc::PT_NOTE).find_map(|header| build_id_in(segments.bytes_of(header)?));
    Some(LoadedModule {
        identity: Module { path, build_id: build_id.unwrap_or_default().into(), is_main },
        code: bias.wrapping_add(start)..bias.wrapping_add(end),
        bias,
        sections: segments.unwinding_tables().unwrap_or_default(),
    })
}

fn build_id_in(mut notes: &[u8]) -> Option<&[u8]> {
    loop {
        let (header, rest) = notes.split_first_chunk::<12>()?;
        let [name_length, length, kind] = [0, 1, 2].map(|word| u32::from_ne_bytes(header.as_chunks().0[word]));
        let (name, rest) = rest.split_at_checked((name_length as usize).next_multiple_of(4))?;
        if kind == BUILD_ID_NOTE && name == b"GNU\0" {
            return rest.get(..length as usize).filter(|id| id.len() <= 64);
        }
        notes = rest.get((length as usize).next_multiple_of(4)..)?;
    }
}
