//! Names for work that has no label: debug names, or else a hash of the shaders that is the same in every run.

use std::sync::Arc;

use ash::vk::{self, Handle, ObjectType};
use crc32fast::Hasher;
use gpuscope_vulkan::chain;
use parking_lot::RwLock;
use rustc_hash::FxHashMap;

#[derive(Clone, Default)]
struct Object {
    name: Option<Arc<str>>,
    hash: Option<u32>,
    /// For a render pass, each subpass's view mask.
    view_masks: Option<Arc<[u32]>>,
}

/// What is known of shader modules, pipelines, shader objects and render passes.
#[derive(Default)]
pub struct Names(RwLock<FxHashMap<(ObjectType, u64), Object>>);

impl Names {
    fn get<H: Handle>(&self, handle: H) -> Object {
        self.0.read().get(&(H::TYPE, handle.as_raw())).cloned().unwrap_or_default()
    }

    fn insert<H: Handle + Copy>(&self, handle: H, object: Object) {
        if !handle.is_null() {
            self.0.write().insert((H::TYPE, handle.as_raw()), object);
        }
    }

    pub fn forget<H: Handle>(&self, handle: H) {
        self.0.write().remove(&(H::TYPE, handle.as_raw()));
    }

    /// An empty name removes the old one.
    pub fn set_name(&self, kind: ObjectType, handle: u64, name: &str) {
        if [ObjectType::PIPELINE, ObjectType::SHADER_MODULE, ObjectType::SHADER_EXT, ObjectType::RENDER_PASS]
            .contains(&kind)
        {
            self.0.write().entry((kind, handle)).or_default().name = (!name.is_empty()).then(|| name.into());
        }
    }

    pub fn name(&self, handle: impl Handle) -> Option<Arc<str>> {
        self.get(handle).name
    }

    /// A pipeline's or shader object's name, or else `prefix` and its hash.
    pub fn identity(&self, handle: impl Handle, prefix: &str) -> Arc<str> {
        let Object { name, hash, .. } = self.get(handle);
        name.unwrap_or_else(|| hash.map_or(prefix.into(), |hash| format!("{prefix} {hash:08x}").into()))
    }

    pub fn view_masks(&self, pass: vk::RenderPass) -> Option<Arc<[u32]>> {
        self.get(pass).view_masks
    }

    /// # Safety
    /// For every `add_` function: `info` was valid for the call that made the object.
    pub unsafe fn add_render_pass(&self, pass: vk::RenderPass, info: &vk::RenderPassCreateInfo<'_>) {
        // SAFETY: the caller's promise.
        let masks = unsafe {
            chain::find::<vk::RenderPassMultiviewCreateInfo>(info.p_next)
                .map_or(&[][..], |multiview| chain::slice(multiview.p_view_masks, multiview.subpass_count))
        };
        let masks = (0..info.subpass_count as usize).map(|index| masks.get(index).copied().unwrap_or(0));
        self.insert(pass, Object { view_masks: Some(masks.collect()), ..Object::default() });
    }

    pub unsafe fn add_render_pass2(&self, pass: vk::RenderPass, info: &vk::RenderPassCreateInfo2<'_>) {
        // SAFETY: the caller's promise.
        let masks =
            unsafe { chain::slice(info.p_subpasses, info.subpass_count) }.iter().map(|subpass| subpass.view_mask);
        self.insert(pass, Object { view_masks: Some(masks.collect()), ..Object::default() });
    }

    pub unsafe fn add_module(&self, module: vk::ShaderModule, info: &vk::ShaderModuleCreateInfo<'_>) {
        // SAFETY: the caller's promise.
        self.insert(module, Object { hash: Some(unsafe { hash_module(info) }), ..Object::default() });
    }

    pub unsafe fn add_shader(&self, shader: vk::ShaderEXT, info: &vk::ShaderCreateInfoEXT<'_>) {
        let mut hasher = Hasher::new();
        // SAFETY: the caller's promise.
        unsafe {
            hasher.update(chain::slice(info.p_code.cast(), info.code_size as u32));
            hash_entry(&mut hasher, info.p_name, info.p_specialization_info);
        }
        self.insert(shader, Object { hash: Some(hasher.finalize()), ..Object::default() });
    }

    pub unsafe fn add_compute_pipeline(&self, pipeline: vk::Pipeline, info: &vk::ComputePipelineCreateInfo<'_>) {
        // SAFETY: the caller's promise.
        unsafe { self.add_pipeline(pipeline, std::slice::from_ref(&info.stage), &[]) };
    }

    pub unsafe fn add_graphics_pipeline(&self, pipeline: vk::Pipeline, info: &vk::GraphicsPipelineCreateInfo<'_>) {
        use vk::GraphicsPipelineLibraryFlagsEXT as Subset;
        // SAFETY: the caller's promise.
        let (subset, linked) = unsafe {
            (
                chain::find::<vk::GraphicsPipelineLibraryCreateInfoEXT>(info.p_next),
                chain::find::<vk::PipelineLibraryCreateInfoKHR>(info.p_next)
                    .map_or(&[][..], |l| chain::slice(l.p_libraries, l.library_count)),
            )
        };
        // Without a subset that has shaders, the driver ignores the stages and they may be anything.
        let whole = linked.is_empty() && !info.flags.contains(vk::PipelineCreateFlags::LIBRARY_KHR);
        let has_shaders =
            subset.map_or(whole, |s| s.flags.intersects(Subset::PRE_RASTERIZATION_SHADERS | Subset::FRAGMENT_SHADER));
        // SAFETY: the caller's promise.
        unsafe {
            self.add_pipeline(
                pipeline,
                chain::slice(info.p_stages, if has_shaders { info.stage_count } else { 0 }),
                linked,
            )
        };
    }

    unsafe fn add_pipeline(
        &self,
        pipeline: vk::Pipeline,
        stages: &[vk::PipelineShaderStageCreateInfo<'_>],
        libraries: &[vk::Pipeline],
    ) {
        let (mut hasher, mut name) = (Hasher::new(), None);
        for stage in stages {
            let module = self.get(stage.module);
            // SAFETY: the caller's promise.
            unsafe {
                let inline = || chain::find::<vk::ShaderModuleCreateInfo>(stage.p_next).map(|info| hash_module(info));
                hasher.update(&module.hash.or_else(inline).unwrap_or(0).to_le_bytes());
                if let Some(known) = chain::find::<vk::PipelineShaderStageModuleIdentifierCreateInfoEXT>(stage.p_next) {
                    hasher.update(chain::slice(known.p_identifier, known.identifier_size));
                }
                hash_entry(&mut hasher, stage.p_name, stage.p_specialization_info);
            }
            // SAFETY: the caller's promise.
            let entry = unsafe { chain::text(stage.p_name) }.to_string_lossy();
            // One module can hold many kernels.
            name =
                module.name.map(|name| if entry == "main" { name } else { format!("{name}:{entry}").into() }).or(name);
        }
        libraries.iter().for_each(|library| hasher.update(&self.get(*library).hash.unwrap_or(0).to_le_bytes()));
        self.insert(pipeline, Object { name, hash: Some(hasher.finalize()), view_masks: None });
    }
}

unsafe fn hash_module(info: &vk::ShaderModuleCreateInfo<'_>) -> u32 {
    // SAFETY: the caller gives a valid create info, whose size is in bytes.
    crc32fast::hash(unsafe { chain::slice(info.p_code.cast(), info.code_size as u32) })
}

/// Only the constants themselves are hashed: the padding between them may differ from run to run.
unsafe fn hash_entry(hasher: &mut Hasher, name: *const std::ffi::c_char, constants: *const vk::SpecializationInfo<'_>) {
    // SAFETY: the caller gives the fields of a valid shader stage.
    let (name, constants) = unsafe { (chain::text(name), constants.as_ref()) };
    hasher.update(name.to_bytes());
    let Some(constants) = constants else { return };
    // SAFETY: as above.
    for entry in unsafe { chain::slice(constants.p_map_entries, constants.map_entry_count) } {
        hasher.update(&entry.constant_id.to_le_bytes());
        // SAFETY: a valid entry lies within the data.
        hasher.update(unsafe {
            chain::slice(constants.p_data.cast::<u8>().wrapping_add(entry.offset as usize), entry.size as u32)
        });
    }
}
