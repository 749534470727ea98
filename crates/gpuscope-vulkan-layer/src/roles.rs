//! What each `vkCmd` function means for timing.
//!
//! A function goes by how its name starts, so that its variants count too. One that is not known here is taken to be
//! work, since a label around it must include its time.

use gpuscope::{Kind, Size};

/// What the layer does around a command.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    /// Nothing: it takes no time on the GPU.
    State,
    /// It sets push constants in a way that the layer cannot repeat.
    PushesConstants,
    /// It orders or marks work. It has no span, but the labels around it include it.
    Orders,
    /// It runs the bound graphics shaders, within a pass.
    Draws,
    /// It runs the bound compute shader.
    Dispatches,
    /// It runs the bound ray-tracing pipeline.
    TracesRays,
    /// Other work, with this name. Within a pass it is a part of that pass.
    Work(Kind, &'static str),
    /// Work that is newer than this list. It goes by the function's name.
    Unknown,
}

const fn compute(name: &'static str) -> Role {
    Role::Work(Kind::Compute, name)
}

const fn blit(name: &'static str) -> Role {
    Role::Work(Kind::Blit, name)
}

/// The first match counts.
const ROLES: &[(&[&str], Role)] = &[
    (&["Set", "Bind", "PushDescriptor", "Begin", "End", "Next", "Insert", "DebugMarker"], Role::State),
    (&["Push"], Role::PushesConstants),
    (&["PipelineBarrier", "Wait", "Reset", "Write", "ClearAttachments", "ControlVideo"], Role::Orders),
    (&["CopyQueryPoolResults", "CopyGpaSessionResults"], Role::Orders),
    (&["Draw", "SubpassShading", "DispatchTile"], Role::Draws),
    (&["DispatchGraph", "DispatchDataGraph"], compute("dispatch graph")),
    (&["DispatchBase", "DispatchIndirect"], Role::Dispatches),
    (&["TraceRays"], Role::TracesRays),
    (&["ExecuteGeneratedCommands"], compute("generated commands")),
    (&["PreprocessGeneratedCommands"], compute("preprocess generated commands")),
    (&["BuildAcceleration", "BuildCluster", "BuildPartitioned"], compute("build acceleration structures")),
    (&["BuildMicromaps"], compute("build micromaps")),
    (&["CuLaunchKernel", "CudaLaunchKernel"], compute("launch CUDA kernel")),
    (&["ConvertCooperativeVectorMatrix"], compute("convert matrices")),
    (&["InitializeGraphScratchMemory"], compute("initialize graph memory")),
    (&["OpticalFlowExecute"], compute("optical flow")),
    (&["DecodeVideo"], compute("decode video")),
    (&["EncodeVideo"], compute("encode video")),
    (&["CopyAcceleration", "CopyMemoryToAcceleration"], blit("copy acceleration structure")),
    (&["CopyMicromap", "CopyMemoryToMicromap"], blit("copy micromap")),
    (&["CopyBufferToImage"], blit("copy buffer to image")),
    (&["CopyImageToBuffer"], blit("copy image to buffer")),
    (&["CopyMemoryToImage"], blit("copy memory to image")),
    (&["CopyImageToMemory"], blit("copy image to memory")),
    (&["CopyBuffer"], blit("copy buffer")),
    (&["CopyImage"], blit("copy image")),
    (&["CopyMemory"], blit("copy memory")),
    (&["CopyTensor"], blit("copy tensor")),
    (&["DecompressMemory"], blit("decompress memory")),
    (&["BlitImage"], blit("blit image")),
    (&["ResolveImage"], blit("resolve image")),
    (&["ClearColorImage", "ClearDepthStencilImage"], blit("clear image")),
    (&["FillBuffer"], blit("fill buffer")),
    (&["FillMemory"], blit("fill memory")),
    (&["UpdateBuffer", "UpdatePipelineIndirectBuffer"], blit("update buffer")),
    (&["UpdateMemory"], blit("update memory")),
];

/// The size of a command whose arguments the layer does not read.
pub fn size_by_name(function: &str) -> Option<Size> {
    // `vkCmdUpdatePipelineIndirectBufferNV` only prepares a pipeline for indirect use.
    let is_indirect = function.contains("Indirect") && !function.contains("PipelineIndirectBuffer");
    if is_indirect || function.contains("GeneratedCommands") { Some(Size::Indirect) } else { None }
}

/// `None` for a function that records no command.
pub fn role_of(function: &str) -> Option<Role> {
    let command = function.strip_prefix("vkCmd")?;
    if command == "Dispatch" {
        return Some(Role::Dispatches);
    }
    let known = ROLES.iter().find(|(starts, _)| starts.iter().any(|start| command.starts_with(start)));
    Some(known.map_or(Role::Unknown, |(_, role)| *role))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_size_is_indirect_only_where_the_gpu_decides_it() {
        for function in
            ["vkCmdDrawIndexedIndirectCount", "vkCmdTraceRaysIndirect2KHR", "vkCmdExecuteGeneratedCommandsNV"]
        {
            assert_eq!(size_by_name(function), Some(Size::Indirect), "{function}");
        }
        for function in ["vkCmdDrawMultiEXT", "vkCmdBlitImage", "vkCmdUpdatePipelineIndirectBufferNV"] {
            assert_eq!(size_by_name(function), None, "{function}");
        }
    }
}
