//! Driver faults that need a workaround on some devices only. `docs/metal.md` lists the rules that hold on all.

use objc2_metal::MTLDevice;

use crate::Object;

/// The workarounds that one device needs.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Quirks {
    /// AMD drivers crash if a blit encoder samples before it has any work (MoltenVK pull request 2404), so a small fill
    /// goes first. Every Mac GPU with its own memory is treated so.
    pub blit_needs_work: bool,
}

impl Quirks {
    pub fn of(device: &Object<dyn MTLDevice>) -> Self {
        Self { blit_needs_work: !device.hasUnifiedMemory() }
    }

    pub fn names(self) -> Vec<String> {
        self.blit_needs_work.then(|| "blit_needs_work".into()).into_iter().collect()
    }
}
