//! Driver faults that need a workaround on some devices only. `docs/metal.md` lists the rules that hold on all.

use objc2_metal::{MTLDevice, MTLGPUFamily};

use crate::basics::object::Object;

/// The workarounds that one device needs.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Quirks {
    /// AMD drivers crash if a blit encoder samples before it has any work (MoltenVK pull request 2404), so a small fill
    /// goes first. Every Mac GPU with its own memory is treated so.
    pub blit_needs_work: bool,
    /// An Apple GPU's pass descriptor takes four sample buffers, but only the last is written.
    pub one_sample_buffer: bool,
}

impl Quirks {
    pub fn of(device: &Object<dyn MTLDevice>) -> Self {
        Self {
            blit_needs_work: !device.hasUnifiedMemory(),
            one_sample_buffer: device.supportsFamily(MTLGPUFamily::Apple1),
        }
    }

    pub fn names(self) -> Vec<String> {
        let mut names = Vec::new();
        if self.blit_needs_work {
            names.push("blit_needs_work".into());
        }
        if self.one_sample_buffer {
            names.push("one_sample_buffer".into());
        }
        names
    }
}
