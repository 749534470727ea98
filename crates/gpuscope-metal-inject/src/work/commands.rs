//! What one call of an encoder gives the GPU to do.

use std::sync::LazyLock;

use gpuscope::Size;
use objc2_metal::MTLSize;

use crate::work::names::Name;

/// The kind of a command. The kinds that run no pipeline hold their own name.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Action {
    /// A draw or a dispatch.
    Pipeline,
    IndirectCommands,
    Transfer(&'static str),
    AccelerationStructure(&'static str),
}

const INDIRECT_COMMANDS: &str = "indirect commands";
pub const COPY_BUFFER: Action = Action::Transfer("copy buffer");
pub const FILL_BUFFER: Action = Action::Transfer("fill buffer");

impl Action {
    /// What stands for the pipeline's name in a span's name.
    pub fn name(self) -> Option<&'static Name> {
        static NAMES: LazyLock<[Name; 3]> =
            LazyLock::new(|| [INDIRECT_COMMANDS, "transfer", "acceleration structure"].map(Name::from));
        match self {
            Self::Pipeline => None,
            Self::IndirectCommands => Some(&NAMES[0]),
            Self::Transfer(_) => Some(&NAMES[1]),
            Self::AccelerationStructure(_) => Some(&NAMES[2]),
        }
    }

    /// What stands for the pipeline's name in a span's work.
    pub fn work(self) -> Option<&'static str> {
        match self {
            Self::Pipeline => None,
            Self::IndirectCommands => Some(INDIRECT_COMMANDS),
            Self::Transfer(work) | Self::AccelerationStructure(work) => Some(work),
        }
    }
}

/// By how a method's name starts, so that later variants count too. The first match counts.
const STARTS: &[(&str, Action)] = &[
    ("draw", Action::Pipeline),
    ("dispatchThread", Action::Pipeline),
    ("dispatchNetwork", Action::Pipeline),
    ("executeCommands", Action::IndirectCommands),
    ("buildAcc", Action::AccelerationStructure("build acceleration structure")),
    ("refitAcc", Action::AccelerationStructure("refit acceleration structure")),
    ("copyAcc", Action::AccelerationStructure("copy acceleration structure")),
    ("copyAndCompact", Action::AccelerationStructure("compact acceleration structure")),
    ("writeCompacted", Action::AccelerationStructure("write compacted size")),
    ("copyFromBuffer:sourceOffset:toBuffer:", COPY_BUFFER),
    ("copyFromBuffer:sourceOffset:sourceBytesPerRow:", Action::Transfer("copy buffer to texture")),
    (
        "copyFromTexture:sourceSlice:sourceLevel:sourceOrigin:sourceSize:toBuffer:",
        Action::Transfer("copy texture to buffer"),
    ),
    ("copyFromTexture:", Action::Transfer("copy texture")),
    ("copyFromTensor:", Action::Transfer("copy tensor")),
    ("copyFrom", Action::Transfer("copy")),
    ("copyIndirect", Action::Transfer("copy indirect commands")),
    ("fillBuffer", FILL_BUFFER),
    ("generateMipmaps", Action::Transfer("generate mipmaps")),
    ("moveTextureMapping", Action::Transfer("move texture mappings")),
    ("optimizeIndirect", Action::Transfer("optimize indirect commands")),
    ("optimize", Action::Transfer("optimize texture")),
    ("resetCommands", Action::Transfer("reset indirect commands")),
    ("resolveCounters", Action::Transfer("resolve counters")),
    ("synchronize", Action::Transfer("synchronize resource")),
    ("updateTextureMapping", Action::Transfer("update texture mappings")),
];

/// One call. A size that [`Size`] cannot hold is left out.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Command {
    pub action: Action,
    pub size: Option<Size>,
}

impl Command {
    pub const INDIRECT_DISPATCH: Self = Self { action: Action::Pipeline, size: Some(Size::Indirect) };
    pub const INDIRECT_COMMANDS: Self = Self { action: Action::IndirectCommands, size: Some(Size::Indirect) };

    /// All that a method's name says, where its arguments are not known. `None` if it gives no work.
    pub fn of_selector(selector: &[u8]) -> Option<Self> {
        const INDIRECT_BUFFER: &[u8] = b"ndirectBuffer:";
        let (_, action) = *STARTS.iter().find(|(start, _)| selector.starts_with(start.as_bytes()))?;
        let is_indirect = match action {
            Action::Pipeline => selector.windows(INDIRECT_BUFFER.len()).any(|part| part == INDIRECT_BUFFER),
            other => other == Action::IndirectCommands,
        };
        Some(Self { action, size: is_indirect.then_some(Size::Indirect) })
    }

    pub fn grid(grid: MTLSize) -> Self {
        let size = match [grid.width, grid.height, grid.depth].map(u32::try_from) {
            [Ok(x), Ok(y), Ok(z)] => Some(Size::Grid([x, y, z])),
            _ => None,
        };
        Self { action: Action::Pipeline, size }
    }

    pub fn draw(vertices: usize, instances: usize) -> Self {
        let size = match [vertices, instances].map(u32::try_from) {
            [Ok(vertices), Ok(instances)] => Some(Size::Draw { vertices, instances }),
            _ => None,
        };
        Self { action: Action::Pipeline, size }
    }

    pub fn transfer(action: Action, bytes: usize) -> Self {
        Self { action, size: Some(Size::Bytes(bytes as u64)) }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_selector_says_what_runs_and_whether_the_gpu_sizes_it() {
        let to_buffer = "copyFromTexture:sourceSlice:sourceLevel:sourceOrigin:sourceSize:toBuffer:destinationOffset:";
        for (selector, work, size) in [
            ("drawPrimitives:indirectBuffer:", None, Some(Size::Indirect)),
            ("dispatchThreadsWithIndirectBuffer:", None, Some(Size::Indirect)),
            ("drawPatches:patchStart:patchCount:patchIndexBuffer:", None, None),
            ("executeCommandsInBuffer:withRange:", Some("indirect commands"), Some(Size::Indirect)),
            ("copyFromTexture:toTexture:", Some("copy texture"), None),
            (to_buffer, Some("copy texture to buffer"), None),
            ("updateTextureMapping:mode:indirectBuffer:", Some("update texture mappings"), None),
        ] {
            let command = Command::of_selector(selector.as_bytes()).unwrap();
            assert_eq!((command.action.work(), command.size), (work, size), "{selector}");
        }
        assert_eq!(Command::of_selector(b"setStageInRegionWithIndirectBuffer:indirectBufferOffset:"), None);
    }

    #[test]
    fn a_size_that_does_not_fit_is_left_out() {
        assert_eq!(Command::grid(MTLSize { width: 1 << 32, height: 1, depth: 1 }).size, None);
        assert_eq!(Command::draw(3, 1 << 32).size, None);
    }
}
