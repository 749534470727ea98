//! The file in which the library tells `gpuscope record` that it was loaded, and which children could not load it.

use std::collections::BTreeSet;
use std::ffi::CString;
use std::fs::OpenOptions;
use std::io::Write;
use std::os::unix::ffi::OsStringExt;
use std::sync::OnceLock;

use gpuscope_inject::inherited;

/// The file's path.
pub const PATH_VARIABLE: &str = "GPUSCOPE_LOADED";
/// The same file as an inherited descriptor, for a program in a sandbox.
pub const DESCRIPTOR_VARIABLE: &str = "GPUSCOPE_LOADED_DESCRIPTOR";

/// Any other line is an architecture and a program's name.
const LOADED: &str = "loaded\n";

static PATH: OnceLock<CString> = OnceLock::new();

/// Notes that the library is loaded. If a write fails, only an explanation is worse.
pub(crate) fn begin() {
    let path = std::env::var_os(PATH_VARIABLE);
    let by_path = || OpenOptions::new().append(true).open(path.as_ref()?).ok();
    if let Some(mut file) = inherited::find(DESCRIPTOR_VARIABLE).or_else(by_path) {
        let _ = file.write_all(LOADED.as_bytes());
    }
    if let Some(path) = path.and_then(|path| CString::new(path.into_vec()).ok()) {
        PATH.get_or_init(|| path);
    }
}

/// Allocates nothing.
pub(crate) fn add_unrecorded(architecture: &str, name: &[u8]) {
    let mut line = [0; 128];
    let mut rest = &mut line[..];
    let name = &name[..name.len().min(100)];
    let written = [architecture.as_bytes(), b" ", name, b"\n"].iter().try_for_each(|part| rest.write_all(part));
    let unused = rest.len();
    let Some(path) = PATH.get().filter(|_| written.is_ok()) else { return };
    // SAFETY: the path is terminated, the line has that many bytes, and a failed open makes the rest fail.
    unsafe {
        let file = libc::open(path.as_ptr(), libc::O_WRONLY | libc::O_APPEND | libc::O_CLOEXEC);
        libc::write(file, line.as_ptr().cast(), line.len() - unused);
        libc::close(file);
    }
}

/// What the file says.
#[derive(Debug, Default)]
pub struct Trail {
    pub was_loaded: bool,
    /// Each program's name, with its architecture in brackets.
    pub unrecorded: BTreeSet<String>,
}

impl Trail {
    pub fn parse(contents: &[u8]) -> Self {
        let text = String::from_utf8_lossy(contents);
        let children = text.lines().filter_map(|line| line.split_once(' '));
        Self {
            was_loaded: text.contains(LOADED),
            unrecorded: children.map(|(architecture, name)| format!("{name} ({architecture})")).collect(),
        }
    }
}
