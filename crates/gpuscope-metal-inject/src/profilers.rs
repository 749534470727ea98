//! One profiler for each device that the program uses.

use gpuscope::backend::{Detail, Labels, NoteCode, Recorder};
use gpuscope_inject::{environment, finish_at_exit};
use gpuscope_metal::Profiler;
use objc2::rc::autoreleasepool;
use objc2_metal::MTLDevice;
use parking_lot::RwLock;

use crate::Object;

struct Known {
    process: u32,
    /// Identifies the device, also through the wrappers of debug layers.
    registry_id: u64,
    profiler: &'static Profiler,
}

static KNOWN: RwLock<Vec<Known>> = RwLock::new(Vec::new());

/// Made when the device is first used, so that devices which are only listed are left alone.
pub fn profiler(device: &Object<dyn MTLDevice>) -> Option<&'static Profiler> {
    let process = std::process::id();
    let registry_id = device.registryID();
    let find = |all: &[Known]| {
        all.iter()
            .find(|known| known.process == process && known.registry_id == registry_id)
            .map(|known| known.profiler)
    };
    if let Some(profiler) = find(&KNOWN.read()) {
        return Some(profiler);
    }
    let mut all = KNOWN.write();
    if find(&all).is_none() {
        let session = gpuscope_inject::session()?;
        let profiler = Box::leak(Box::new(autoreleasepool(|_| Profiler::new(session, device))));
        all.push(Known { process, registry_id, profiler });
        finish_at_exit();
    }
    find(&all)
}

/// How fine the spans are to be.
pub fn detail() -> Detail {
    environment::detail().unwrap_or(Detail::Passes)
}

/// The session's recorder, if this process is being recorded.
pub fn recorder() -> Option<&'static Recorder> {
    Some(gpuscope_inject::session()?.recorder())
}

/// The session's names.
pub fn labels() -> Option<&'static Labels> {
    Some(recorder()?.labels())
}

/// Tells the user, once, why something is not measured.
pub fn note(code: NoteCode, sentence: &str) {
    if let Some(recorder) = recorder() {
        recorder.note(code, sentence);
    }
}

/// `None` without `--shaders`.
#[inline]
pub fn shaders() -> Option<&'static gpuscope_inject::shaders::Shaders> {
    gpuscope_inject::environment::wants_shaders().then(gpuscope_inject::kept_shaders)?
}
