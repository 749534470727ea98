//! Finds out from a program's header whether it can load the library. dyld ends one that cannot.
//!
//! Nothing here allocates, since it runs between `fork` and `exec`.

use std::ffi::CStr;

const HEADER_BYTES: usize = 512;
const THIN_MAGIC: u32 = 0xfeed_facf;
const FAT_MAGIC: u32 = 0xcafe_babe;
const FAT_64_MAGIC: u32 = 0xcafe_babf;
const CPU_X86_64: u32 = 0x0100_0007;
const CPU_ARM64: u32 = 0x0100_000c;
const SUBTYPE_ARM64E: u32 = 2;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Architecture {
    X86_64,
    Arm64,
    /// That of macOS's own programs on Apple's processors.
    Arm64e,
}

impl Architecture {
    /// The library's. The stand-in poses as one of Apple's processors.
    pub const OWN: Self =
        if cfg!(all(target_arch = "x86_64", not(gpuscope_standin))) { Self::X86_64 } else { Self::Arm64 };

    pub fn name(self) -> &'static str {
        match self {
            Self::X86_64 => "x86_64",
            Self::Arm64 => "arm64",
            Self::Arm64e => "arm64e",
        }
    }

    /// The high byte of a subtype holds flags.
    fn of_cpu(cpu: u32, subtype: u32) -> Option<Self> {
        match (cpu, subtype & 0x00ff_ffff) {
            (CPU_X86_64, _) => Some(Self::X86_64),
            (CPU_ARM64, SUBTYPE_ARM64E) => Some(Self::Arm64e),
            (CPU_ARM64, _) => Some(Self::Arm64),
            _ => None,
        }
    }

    /// The slice that runs if a process of the architecture `parent` starts the file. `None` if it is no Mach-O file.
    fn of_header(header: &[u8], parent: Self) -> Option<Self> {
        let word = |at: usize| header.get(at..)?.first_chunk().copied();
        if u32::from_le_bytes(word(0)?) == THIN_MAGIC {
            return Self::of_cpu(u32::from_le_bytes(word(4)?), u32::from_le_bytes(word(8)?));
        }
        let number = |at: usize| word(at).map(u32::from_be_bytes);
        let entry_bytes = match number(0)? {
            FAT_MAGIC => 20,
            FAT_64_MAGIC => 32,
            _ => return None,
        };
        let entries = (8..header.len()).step_by(entry_bytes).take(number(4)? as usize);
        let slices = entries.filter_map(|at| Self::of_cpu(number(at)?, number(at + 4)?));
        let preferred = match parent {
            Self::X86_64 => [Self::X86_64, Self::Arm64e, Self::Arm64],
            _ => [Self::Arm64e, Self::Arm64, Self::X86_64],
        };
        preferred.into_iter().find(|wanted| slices.clone().any(|slice| slice == *wanted))
    }
}

/// The architecture of a program, or of a script's interpreter, if that keeps it from loading the library.
pub fn foreign_architecture(program: &CStr) -> Option<Architecture> {
    let mut header = [0; HEADER_BYTES];
    read_header(program, &mut header)?;
    if let Some(line) = header.strip_prefix(b"#!") {
        let word = line.split(|byte| byte.is_ascii_whitespace() || *byte == 0).find(|word| !word.is_empty())?;
        let mut path = [0; HEADER_BYTES];
        path[..word.len()].copy_from_slice(word);
        read_header(CStr::from_bytes_until_nul(&path).ok()?, &mut header)?;
    }
    Architecture::of_header(&header, Architecture::OWN).filter(|found| *found != Architecture::OWN)
}

fn read_header(program: &CStr, header: &mut [u8; HEADER_BYTES]) -> Option<()> {
    // On the stand-in, a file beside a program holds the header that it would have.
    #[cfg(gpuscope_standin)]
    {
        let mut path = [0; 4096];
        let (start, rest) = path.split_at_mut_checked(program.count_bytes())?;
        start.copy_from_slice(program.to_bytes());
        rest.get_mut(..6)?.copy_from_slice(b".macho");
        if read_start(CStr::from_bytes_until_nul(&path).ok()?, header).is_some() {
            return Some(());
        }
    }
    read_start(program, header)
}

fn read_start(path: &CStr, start: &mut [u8; HEADER_BYTES]) -> Option<()> {
    start.fill(0);
    // SAFETY: the path is terminated, `start` has room for that many bytes, and a failed open makes the rest fail.
    let length = unsafe {
        let file = libc::open(path.as_ptr(), libc::O_RDONLY | libc::O_NONBLOCK | libc::O_CLOEXEC);
        let length = libc::read(file, start.as_mut_ptr().cast(), start.len());
        libc::close(file);
        length
    };
    (length > 0).then_some(())
}

#[cfg(test)]
mod tests {
    use super::Architecture::*;
    use super::*;

    fn fat(slices: &[[u32; 2]]) -> Vec<u8> {
        let entries = slices.iter().flat_map(|[cpu, subtype]| [*cpu, *subtype, 0, 0, 0]);
        [FAT_MAGIC, slices.len() as u32].into_iter().chain(entries).flat_map(u32::to_be_bytes).collect()
    }

    #[test]
    fn a_universal_program_runs_as_the_slice_that_its_parent_prefers() {
        let system = fat(&[[CPU_X86_64, 3], [CPU_ARM64, 0x8000_0002]]);
        let universal = fat(&[[CPU_X86_64, 3], [CPU_ARM64, 0]]);
        let intel: Vec<u8> = [THIN_MAGIC, CPU_X86_64, 3].into_iter().flat_map(u32::to_le_bytes).collect();
        let run_by = |parent| {
            [&system[..], &universal, &intel, b"\x7fELF", &system[..9]]
                .map(|header| Architecture::of_header(header, parent))
        };
        assert_eq!(run_by(Arm64), [Some(Arm64e), Some(Arm64), Some(X86_64), None, None]);
        assert_eq!(run_by(X86_64), [Some(X86_64), Some(X86_64), Some(X86_64), None, None]);
    }
}
