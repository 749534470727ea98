//! Reads create infos for what [`Names`] keeps. Every function here needs an `info` that is valid for its call.

use std::ffi::c_char;

use ash::vk::{self, Handle};
use crc32fast::Hasher;
use gpuscope::backend::Label;
use gpuscope_vulkan::chain;

use crate::objects::dependencies::PassBarriers;
use crate::objects::names::{Lead, Names, Object};
use crate::objects::pipeline_info::{Parts, PipelineInfo};
use crate::objects::{binaries, formats};

/// # Safety
/// `info` is valid for `vkCreateRenderPass`.
pub unsafe fn render_pass(names: &Names, info: &vk::RenderPassCreateInfo<'_>) -> Object {
    // SAFETY: the chain is valid, and so is the array of a multiview structure in it.
    let masks = unsafe {
        chain::find::<vk::RenderPassMultiviewCreateInfo>(info.p_next)
            .map_or(&[][..], |multiview| chain::slice(multiview.p_view_masks, multiview.subpass_count))
    };
    let masks = (0..info.subpass_count as usize).map(|index| masks.get(index).copied().unwrap_or(0));
    // SAFETY: a valid create info has that many attachments and subpasses.
    let (attachments, subpasses) = unsafe {
        (chain::slice(info.p_attachments, info.attachment_count), chain::slice(info.p_subpasses, info.subpass_count))
    };
    let mut outputs = Outputs::default();
    for subpass in subpasses {
        // SAFETY: a valid subpass has that many colour attachments.
        let colors = unsafe { chain::slice(subpass.p_color_attachments, subpass.color_attachment_count) };
        outputs.colors.extend(colors.iter().map(|color| color.attachment));
        // SAFETY: its depth attachment is null or readable.
        outputs.depths.extend(unsafe { subpass.p_depth_stencil_attachment.as_ref() }.map(|depth| depth.attachment));
    }
    let formats = outputs.formats(names, |index| Some(attachments.get(index)?.format));
    // SAFETY: the create info is valid.
    let barriers = unsafe { PassBarriers::of(info) };
    Object { view_masks: Some(masks.collect()), formats, barriers, ..Object::default() }
}

/// # Safety
/// `info` is valid for `vkCreateRenderPass2`.
pub unsafe fn render_pass2(names: &Names, info: &vk::RenderPassCreateInfo2<'_>) -> Object {
    // SAFETY: a valid create info has that many attachments and subpasses.
    let (attachments, subpasses) = unsafe {
        (chain::slice(info.p_attachments, info.attachment_count), chain::slice(info.p_subpasses, info.subpass_count))
    };
    let mut outputs = Outputs::default();
    for subpass in subpasses {
        // SAFETY: a valid subpass has that many colour attachments.
        let colors = unsafe { chain::slice(subpass.p_color_attachments, subpass.color_attachment_count) };
        outputs.colors.extend(colors.iter().map(|color| color.attachment));
        // SAFETY: its depth attachment is null or readable.
        outputs.depths.extend(unsafe { subpass.p_depth_stencil_attachment.as_ref() }.map(|depth| depth.attachment));
    }
    let formats = outputs.formats(names, |index| Some(attachments.get(index)?.format));
    let view_masks = subpasses.iter().map(|subpass| subpass.view_mask).collect();
    // SAFETY: the create info is valid.
    let barriers = unsafe { PassBarriers::of2(info) };
    Object { view_masks: Some(view_masks), formats, barriers, ..Object::default() }
}

/// The indices of the attachments that a pass's subpasses draw to. Those that it only reads or resolves to are left out,
/// as they are for dynamic rendering.
#[derive(Default)]
struct Outputs {
    colors: Vec<u32>,
    depths: Vec<u32>,
}

impl Outputs {
    /// `format_at` gives `None` for `VK_ATTACHMENT_UNUSED`.
    fn formats(self, names: &Names, format_at: impl Fn(usize) -> Option<vk::Format>) -> Label {
        let mut distinct = Vec::new();
        for index in self.colors.into_iter().chain(self.depths) {
            if !distinct.contains(&index) {
                distinct.push(index);
            }
        }
        formats::list(names.labels, distinct.into_iter().filter_map(|index| format_at(index as usize)))
    }
}

/// # Safety
/// `info` is valid for `vkCreateShaderModule`.
pub unsafe fn module(info: &vk::ShaderModuleCreateInfo<'_>) -> Object {
    // SAFETY: the code has that many bytes.
    Object::with_hash(crc32fast::hash(unsafe { chain::slice(info.p_code.cast(), info.code_size as u32) }))
}

/// # Safety
/// `info` is valid for `vkCreateShadersEXT`.
pub unsafe fn shader(info: &vk::ShaderCreateInfoEXT<'_>) -> Object {
    let mut hasher = Hasher::new();
    // SAFETY: the code has that many bytes.
    hasher.update(unsafe { chain::slice(info.p_code.cast(), info.code_size as u32) });
    // SAFETY: both are fields of a valid shader.
    unsafe { hash_entry_point(&mut hasher, info.p_name, info.p_specialization_info) };
    Object::with_hash(hasher.finalize())
}

/// # Safety
/// `info` is valid.
pub unsafe fn pipeline(names: &Names, info: &impl PipelineInfo) -> Object {
    // SAFETY: the info is valid.
    let (Parts { stages, libraries, .. }, next) = (unsafe { info.parts() }, *{ *info }.header().next);
    let mut hasher = Hasher::new();
    let mut lenders = Vec::new();
    let mut has_code = false;
    for stage in stages {
        // SAFETY: the stage is valid.
        unsafe {
            has_code |= hash_stage(&mut hasher, names, stage);
            lenders.push((lead_of(stage.stage), stage_name(names, stage)));
        }
    }
    for library in libraries {
        let Object { hash, lead, name, .. } = names.get(*library);
        hasher.update(&hash.unwrap_or(0).to_le_bytes());
        lenders.push((lead, name));
    }
    // SAFETY: the chain is valid, and so is the array of a list of binaries in it.
    let binaries = unsafe { chain::find::<binaries::List>(next).map(|list| chain::slice(list.binaries, list.count)) };
    if !has_code && let Some(binaries @ [first, ..]) = binaries {
        // Binaries that all came from one pipeline make that pipeline again.
        let origin = names.get(*first);
        if binaries.iter().all(|binary| names.get(*binary).hash == origin.hash) && origin.hash.is_some() {
            return Object { record: 0, ..origin };
        }
        for binary in binaries {
            hasher.update(&names.get(*binary).hash.unwrap_or(0).to_le_bytes());
        }
    }
    let lead = lenders.iter().map(|(lead, _)| *lead).max().unwrap_or_default();
    let named = lenders.into_iter().filter(|(lead, name)| *lead > Lead::None && name.is_some());
    let name = named.max_by_key(|(lead, _)| *lead).and_then(|(_, name)| name);
    let main_stage =
        stages.iter().filter(|stage| lead_of(stage.stage) > Lead::None).max_by_key(|stage| lead_of(stage.stage));
    // SAFETY: an entry point's name is terminated.
    let entry_point = main_stage.map(|stage| unsafe { chain::text(stage.p_name) }).filter(|name| *name != c"main");
    let entry_point = entry_point.map(|name| name.to_string_lossy().into());
    Object { name, is_name_borrowed: true, lead, entry_point, ..Object::with_hash(hasher.finalize()) }
}

/// Many pipelines share their hit and miss shaders, so those lend no name.
fn lead_of(stage: vk::ShaderStageFlags) -> Lead {
    use vk::ShaderStageFlags as Stage;
    if stage.intersects(Stage::FRAGMENT | Stage::COMPUTE | Stage::RAYGEN_KHR) {
        Lead::Main
    } else if stage.intersects(Stage::ALL_GRAPHICS | Stage::TASK_EXT | Stage::MESH_EXT) {
        Lead::Geometry
    } else {
        Lead::None
    }
}

/// Returns whether the stage says what its code is.
///
/// # Safety
/// `stage` is valid.
unsafe fn hash_stage(hasher: &mut Hasher, names: &Names, stage: &vk::PipelineShaderStageCreateInfo<'_>) -> bool {
    // SAFETY: the stage's chain is valid, and so is a module's create info in it.
    let inline = || unsafe { module(chain::find(stage.p_next)?) }.hash;
    let code = names.get(stage.module).hash.or_else(inline);
    hasher.update(&code.unwrap_or(0).to_le_bytes());
    // SAFETY: the stage's chain is valid.
    let identifier = unsafe { chain::find::<vk::PipelineShaderStageModuleIdentifierCreateInfoEXT>(stage.p_next) };
    if let Some(identifier) = identifier {
        // SAFETY: the identifier has that many bytes.
        hasher.update(unsafe { chain::slice(identifier.p_identifier, identifier.identifier_size) });
    }
    // SAFETY: both are fields of a valid stage.
    unsafe { hash_entry_point(hasher, stage.p_name, stage.p_specialization_info) };
    code.is_some() || identifier.is_some()
}

/// Its module's name, and its entry point's too, since one module can hold many kernels.
///
/// # Safety
/// `stage` is valid.
unsafe fn stage_name(names: &Names, stage: &vk::PipelineShaderStageCreateInfo<'_>) -> Option<std::sync::Arc<str>> {
    let module = names.get(stage.module).name?;
    // SAFETY: the entry point's name is terminated.
    let entry = unsafe { chain::text(stage.p_name) }.to_string_lossy();
    Some(if entry == "main" { module } else { format!("{module}:{entry}").into() })
}

/// Only the constants themselves are hashed: the padding between them may differ from run to run.
///
/// # Safety
/// `name` and `constants` are the fields of a valid shader stage.
unsafe fn hash_entry_point(hasher: &mut Hasher, name: *const c_char, constants: *const vk::SpecializationInfo<'_>) {
    // SAFETY: the name is null or terminated.
    hasher.update(unsafe { chain::text(name) }.to_bytes());
    // SAFETY: the constants are null or valid.
    let Some(constants) = (unsafe { constants.as_ref() }) else { return };
    // SAFETY: valid constants have that many entries.
    for entry in unsafe { chain::slice(constants.p_map_entries, constants.map_entry_count) } {
        hasher.update(&entry.constant_id.to_le_bytes());
        let start = constants.p_data.cast::<u8>().wrapping_add(entry.offset as usize);
        // SAFETY: a valid entry lies within the data.
        hasher.update(unsafe { chain::slice(start, entry.size as u32) });
    }
}

/// The binary at this index of those that were made.
///
/// # Safety
/// `info` is valid for `vkCreatePipelineBinariesKHR`.
pub unsafe fn binary(names: &Names, info: &binaries::CreateInfo, index: usize) -> Object {
    if !info.pipeline.is_null() {
        return names.get(info.pipeline);
    }
    // SAFETY: the keys are null or valid, and then there are that many.
    if let Some(keys) = unsafe { info.keys_and_data.as_ref().map(|all| chain::slice(all.keys, all.count)) } {
        return keys.get(index).map(|key| Object::with_hash(crc32fast::hash(key.bytes()))).unwrap_or_default();
    }
    let next = info.pipeline_info.cast();
    // SAFETY: the remaining field is the head of a chain with one valid pipeline create info.
    unsafe {
        let compute = chain::find::<vk::ComputePipelineCreateInfo>(next).map(|info| pipeline(names, info));
        let graphics = chain::find::<vk::GraphicsPipelineCreateInfo>(next).map(|info| pipeline(names, info));
        let rays = chain::find::<vk::RayTracingPipelineCreateInfoKHR>(next).map(|info| pipeline(names, info));
        compute.or(graphics).or(rays).unwrap_or_default()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_linked_pipeline_has_the_name_of_its_last_library_with_a_name_and_shaders() {
        let session: &gpuscope::Session = Box::leak(Box::default());
        let names = Names::new(session.recorder().labels());
        let parts = [
            (Lead::Main, Some("pbr")),
            (Lead::Geometry, Some("skin")),
            (Lead::None, Some("blend")),
            (Lead::Main, None),
        ];
        for (handle, (lead, name)) in (1..).zip(parts) {
            names.insert(
                vk::Pipeline::from_raw(handle),
                Object { name: name.map(Into::into), lead, ..Object::with_hash(7) },
            );
        }
        let link = |handles: &[u64]| {
            let libraries = Vec::from_iter(handles.iter().copied().map(vk::Pipeline::from_raw));
            let mut list = vk::PipelineLibraryCreateInfoKHR::default().libraries(&libraries);
            // SAFETY: the info has only its list of libraries, which is valid.
            unsafe { pipeline(&names, &vk::GraphicsPipelineCreateInfo::default().push_next(&mut list)) }.name
        };
        assert_eq!(
            [link(&[1, 2, 3]), link(&[2, 3, 4]), link(&[3, 4])],
            [Some("pbr".into()), Some("skin".into()), None]
        );
    }
}
