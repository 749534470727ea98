//! The images that dyld has mapped, with their unwinding tables.

use std::ffi::{CStr, c_char, c_ulong, c_void};
use std::ops::Range;
use std::sync::Once;

use framehop::ExplicitModuleSectionInfo;
use gpuscope::backend::{Module, guard};
use parking_lot::Mutex;

use super::super::fork_gate::NoFork;
use super::super::snapshot::LoadedModule;

const HEADER_BYTES: usize = 32;
const EXECUTABLE: u32 = 2;
const UUID_COMMAND: u32 = 0x1b;

type Header = *const c_void;

unsafe extern "C" {
    fn _dyld_register_func_for_add_image(callback: unsafe extern "C" fn(Header, isize));
    fn _dyld_register_func_for_remove_image(callback: unsafe extern "C" fn(Header, isize));
    fn getsectiondata(header: Header, segment: *const c_char, section: *const c_char, size: *mut c_ulong) -> *const u8;
    fn getsegmentdata(header: Header, segment: *const c_char, size: *mut c_ulong) -> *const u8;
}

struct Image {
    header: u64,
    slide: u64,
    path: String,
}

struct Images {
    all: Vec<Image>,
    generation: u64,
}

/// dyld waits for this before it unloads an image.
static IMAGES: Mutex<Images> = Mutex::new(Images { all: Vec::new(), generation: 0 });

/// While it lives, no module is unloaded.
pub struct PinnedModules<'a>(&'a Images);

impl PinnedModules<'_> {
    /// Changes whenever a module comes or goes.
    pub fn generation(&self) -> u64 {
        self.0.generation
    }
}

fn change(action: impl FnOnce(&mut Vec<Image>)) {
    guard(|| {
        let _no_fork = NoFork::new();
        let mut images = IMAGES.lock();
        images.generation += 1;
        action(&mut images.all);
    });
}

pub fn watch_modules() {
    unsafe extern "C" fn added(header: Header, slide: isize) {
        let mut found = std::mem::MaybeUninit::<libc::Dl_info>::zeroed();
        // SAFETY: `found` is writable, and if it is filled it has a terminated path.
        let path = unsafe {
            (libc::dladdr(header, found.as_mut_ptr()) != 0).then(|| CStr::from_ptr(found.assume_init().dli_fname))
        };
        let path = path.unwrap_or_default().to_string_lossy().into();
        change(|all| all.push(Image { header: header as u64, slide: slide as u64, path }));
    }
    unsafe extern "C" fn removed(header: Header, _: isize) {
        change(|all| all.retain(|image| image.header != header as u64));
    }
    static ONCE: Once = Once::new();
    // SAFETY: neither callback unwinds, and the library is never unloaded.
    ONCE.call_once(|| unsafe {
        _dyld_register_func_for_remove_image(removed);
        _dyld_register_func_for_add_image(added);
    });
}

pub fn with_modules_pinned(mut action: impl FnMut(&PinnedModules<'_>)) {
    let _no_fork = NoFork::new();
    action(&PinnedModules(&IMAGES.lock()));
}

pub fn loaded_modules(pinned: &PinnedModules<'_>) -> Vec<LoadedModule> {
    pinned.0.all.iter().filter_map(Image::describe).collect()
}

impl Image {
    /// A section of the text segment, or without a name all of that.
    fn text(&self, section: Option<&CStr>) -> Option<&'static [u8]> {
        let (header, segment, mut size) = (self.header as Header, c"__TEXT".as_ptr(), 0);
        let start = match section {
            // SAFETY: the image is loaded, and the names are terminated.
            Some(name) => unsafe { getsectiondata(header, segment, name.as_ptr(), &mut size) },
            // SAFETY: the image is loaded, and the name is terminated.
            None => unsafe { getsegmentdata(header, segment, &mut size) },
        };
        // SAFETY: the text is mapped, and a walker uses the bytes only while their image is loaded.
        (!start.is_null()).then(|| unsafe { std::slice::from_raw_parts(start, size as usize) })
    }

    fn in_file(&self, bytes: &[u8]) -> Range<u64> {
        let start = (bytes.as_ptr() as u64).wrapping_sub(self.slide);
        start..start + bytes.len() as u64
    }

    fn describe(&self) -> Option<LoadedModule> {
        let text = self.text(None)?;
        let range_of = |name| Some(self.in_file(self.text(Some(name))?));
        let sections = ExplicitModuleSectionInfo {
            base_svma: self.in_file(text).start,
            text_segment_svma: Some(self.in_file(text)),
            text_segment: Some(text),
            text_svma: range_of(c"__text"),
            stubs_svma: range_of(c"__stubs"),
            stub_helper_svma: range_of(c"__stub_helper"),
            unwind_info: self.text(Some(c"__unwind_info")),
            eh_frame_svma: range_of(c"__eh_frame"),
            eh_frame: self.text(Some(c"__eh_frame")),
            ..Default::default()
        };
        let (path, is_main) = (self.path.clone(), number_at(text, 12) == Some(EXECUTABLE));
        Some(LoadedModule {
            identity: Module { path, build_id: uuid_in(text).unwrap_or_default().into(), is_main },
            code: self.header..self.header + text.len() as u64,
            bias: self.slide,
            sections,
        })
    }
}

fn number_at(bytes: &[u8], offset: usize) -> Option<u32> {
    Some(u32::from_ne_bytes(*bytes.get(offset..)?.first_chunk()?))
}

/// The text segment begins with the header and the load commands.
fn uuid_in(text: &[u8]) -> Option<&[u8]> {
    let mut commands = text.get(HEADER_BYTES..)?;
    for _ in 0..number_at(text, 16)? {
        if number_at(commands, 0)? == UUID_COMMAND {
            return commands.get(8..24);
        }
        commands = commands.get(number_at(commands, 4)? as usize..)?;
    }
    None
}
