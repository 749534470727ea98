//! Reads the shaders of a create info. Every function here needs one that is valid for its call.

use std::ffi::c_char;

use ash::vk::{self, ShaderStageFlags as Stage};
use gpuscope::backend::{GivenConstant, Language, ShaderStage};
use gpuscope_inject::shaders::Shaders;
use gpuscope_vulkan::chain;

use crate::objects::names::Names;

const STAGE_NAMES: [(Stage, &str); 14] = [
    (Stage::VERTEX, "vertex"),
    (Stage::TESSELLATION_CONTROL, "tessellation_control"),
    (Stage::TESSELLATION_EVALUATION, "tessellation_evaluation"),
    (Stage::GEOMETRY, "geometry"),
    (Stage::FRAGMENT, "fragment"),
    (Stage::COMPUTE, "compute"),
    (Stage::TASK_EXT, "task"),
    (Stage::MESH_EXT, "mesh"),
    (Stage::RAYGEN_KHR, "ray_generation"),
    (Stage::ANY_HIT_KHR, "any_hit"),
    (Stage::CLOSEST_HIT_KHR, "closest_hit"),
    (Stage::MISS_KHR, "miss"),
    (Stage::INTERSECTION_KHR, "intersection"),
    (Stage::CALLABLE_KHR, "callable"),
];

/// Keeps a module's code, and returns its id.
///
/// # Safety
/// `info` is valid for `vkCreateShaderModule`.
pub unsafe fn keep_module(shaders: &Shaders, info: &vk::ShaderModuleCreateInfo<'_>) -> Option<u64> {
    // SAFETY: the code has that many bytes.
    shaders.add_code(Language::Spirv, unsafe { chain::slice(info.p_code.cast(), info.code_size as u32) })
}

/// # Safety
/// `stage` is valid.
pub unsafe fn of_pipeline(
    shaders: &Shaders,
    names: &Names,
    stage: &vk::PipelineShaderStageCreateInfo<'_>,
) -> ShaderStage {
    // SAFETY: the stage's chain is valid, and so is a module's create info in it.
    let code = names.get(stage.module).code.or_else(|| unsafe { keep_module(shaders, chain::find(stage.p_next)?) });
    // SAFETY: these are fields of a valid stage.
    unsafe { describe(stage.stage, stage.p_name, stage.p_specialization_info, code) }
}

/// # Safety
/// `info` is valid for `vkCreateShadersEXT`.
pub unsafe fn of_object(shaders: &Shaders, info: &vk::ShaderCreateInfoEXT<'_>) -> ShaderStage {
    // SAFETY: the code has that many bytes.
    let bytes = unsafe { chain::slice(info.p_code.cast(), info.code_size as u32) };
    let code = (info.code_type == vk::ShaderCodeTypeEXT::SPIRV).then(|| shaders.add_code(Language::Spirv, bytes));
    // SAFETY: these are fields of a valid shader.
    unsafe { describe(info.stage, info.p_name, info.p_specialization_info, code.flatten()) }
}

/// # Safety
/// `name` and `constants` are the fields of a valid stage.
unsafe fn describe(
    stage: Stage,
    name: *const c_char,
    constants: *const vk::SpecializationInfo<'_>,
    code: Option<u64>,
) -> ShaderStage {
    let mut given = Vec::new();
    // SAFETY: the constants are null or valid.
    if let Some(constants) = unsafe { constants.as_ref() } {
        // SAFETY: valid constants have that many entries.
        for entry in unsafe { chain::slice(constants.p_map_entries, constants.map_entry_count) } {
            let start = constants.p_data.cast::<u8>().wrapping_add(entry.offset as usize);
            // SAFETY: a valid entry lies within the data.
            let bytes = unsafe { chain::slice(start, entry.size.min(8) as u32) };
            let bits = bytes.iter().rev().fold(0, |bits, byte| bits << 8 | u64::from(*byte));
            given.push(GivenConstant { id: Some(entry.constant_id), bits, ..GivenConstant::default() });
        }
    }
    ShaderStage {
        stage: STAGE_NAMES.iter().find(|(flag, _)| *flag == stage).map_or("other", |(_, name)| name).into(),
        // SAFETY: the name is null or terminated.
        entry_point: unsafe { chain::text(name) }.to_string_lossy().into(),
        code,
        constants: given,
    }
}
