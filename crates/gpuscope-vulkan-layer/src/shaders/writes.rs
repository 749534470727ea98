//! Reads the calls that make and change descriptors. Every function here needs arguments that are valid for its call.

use std::ffi::c_void;
use std::sync::Arc;

use ash::vk::{self, DescriptorType as Type, Handle};
use gpuscope_vulkan::chain::slice;

use super::descriptors::{Descriptor, Layout, Objects, Set, Stretch, Template, Views};
use crate::objects::resources::Resources;

/// # Safety
/// `info` is valid for `vkCreateDescriptorSetLayout`.
pub unsafe fn layout(info: &vk::DescriptorSetLayoutCreateInfo<'_>) -> Arc<Layout> {
    // SAFETY: a valid info has that many bindings.
    let bindings = unsafe { slice(info.p_bindings, info.binding_count) };
    Arc::new(Layout {
        counts: bindings.iter().map(|binding| (binding.binding, binding.descriptor_count)).collect(),
        can_change_late: info.flags.contains(vk::DescriptorSetLayoutCreateFlags::UPDATE_AFTER_BIND_POOL),
    })
}

/// # Safety
/// `info` is valid for `vkCreatePipelineLayout`.
pub unsafe fn add_pipeline_layout(
    objects: &mut Objects,
    made: vk::PipelineLayout,
    info: &vk::PipelineLayoutCreateInfo<'_>,
) {
    // SAFETY: a valid info has that many layouts.
    let layouts = unsafe { slice(info.p_set_layouts, info.set_layout_count) }
        .iter()
        .map(|layout| objects.layout(*layout))
        .collect();
    objects.pipeline_layouts.insert(made, layouts);
}

/// # Safety
/// `info` is valid for `vkCreateDescriptorUpdateTemplate`.
pub unsafe fn template(info: &vk::DescriptorUpdateTemplateCreateInfo<'_>) -> Arc<Template> {
    // SAFETY: a valid info has that many entries.
    let entries = unsafe { slice(info.p_descriptor_update_entries, info.descriptor_update_entry_count) }.to_vec();
    Arc::new(Template { entries, bind_point: info.pipeline_bind_point })
}

pub fn image_view(resources: &Resources, view: vk::ImageView, info: &vk::ImageViewCreateInfo<'_>) -> Descriptor {
    let (extent, bytes) =
        resources.images.get(info.image).map(|image| image.first_level_of(info.subresource_range)).unzip();
    Descriptor { place: Some((view.as_raw(), 0)), bytes: bytes.flatten(), extent }
}

pub fn buffer_range(resources: &Resources, buffer: vk::Buffer, offset: u64, range: u64) -> Descriptor {
    let bytes = match range {
        vk::WHOLE_SIZE if offset == 0 => resources.buffer_sizes.get(buffer),
        vk::WHOLE_SIZE => None,
        bytes => Some(bytes),
    };
    Descriptor { place: Some((buffer.as_raw(), offset)), bytes, extent: None }
}

/// Where the descriptors of one write lie in the program's memory.
struct Source {
    kind: Type,
    first: *const c_void,
    stride: usize,
}

#[derive(PartialEq)]
enum Sort {
    Buffer,
    Image,
    Texels,
    Other,
}

fn sort_of(kind: Type) -> Sort {
    match kind {
        Type::UNIFORM_BUFFER | Type::STORAGE_BUFFER | Type::UNIFORM_BUFFER_DYNAMIC | Type::STORAGE_BUFFER_DYNAMIC => {
            Sort::Buffer
        }
        Type::COMBINED_IMAGE_SAMPLER | Type::SAMPLED_IMAGE | Type::STORAGE_IMAGE => Sort::Image,
        Type::UNIFORM_TEXEL_BUFFER | Type::STORAGE_TEXEL_BUFFER => Sort::Texels,
        _ => Sort::Other,
    }
}

/// Turns the program's descriptors into the layer's.
pub struct Writer<'a> {
    pub resources: &'a Resources,
    pub views: &'a mut Views,
}

impl Writer<'_> {
    /// # Safety
    /// `source` has a descriptor of its kind at this index.
    unsafe fn read(&mut self, source: &Source, index: usize) -> Option<Descriptor> {
        let place = source.first.wrapping_byte_add(index * source.stride);
        match sort_of(source.kind) {
            Sort::Buffer => {
                // SAFETY: this kind has such an info.
                let vk::DescriptorBufferInfo { buffer, offset, range } =
                    unsafe { place.cast::<vk::DescriptorBufferInfo>().read_unaligned() };
                if buffer.is_null() {
                    return Some(Descriptor { bytes: Some(0), ..Descriptor::default() });
                }
                if range == vk::WHOLE_SIZE && offset > 0 {
                    self.views.arenas.insert(buffer.as_raw());
                }
                let descriptor = buffer_range(self.resources, buffer, offset, range);
                let is_dynamic = matches!(source.kind, Type::UNIFORM_BUFFER_DYNAMIC | Type::STORAGE_BUFFER_DYNAMIC);
                Some(Descriptor { place: descriptor.place.filter(|_| !is_dynamic), ..descriptor })
            }
            Sort::Image => {
                // SAFETY: this kind has such an info.
                let info = unsafe { place.cast::<vk::DescriptorImageInfo>().read_unaligned() };
                self.views.of_images.get(&info.image_view).copied()
            }
            Sort::Texels => {
                // SAFETY: this kind has such a handle.
                let view = unsafe { place.cast::<vk::BufferView>().read_unaligned() };
                self.views.of_buffers.get(&view).copied()
            }
            Sort::Other => None,
        }
    }

    /// # Safety
    /// `source` has as many descriptors as the stretch.
    unsafe fn fill(&mut self, set: &mut Set, stretch: Stretch, source: &Source) {
        // The count of an inline block is one of bytes.
        if source.kind != Type::INLINE_UNIFORM_BLOCK {
            // SAFETY: the index is below the stretch's count.
            set.write(stretch, |index| unsafe { self.read(source, index) });
        }
    }

    /// # Safety
    /// `write` is valid.
    pub unsafe fn write(&mut self, set: &mut Set, write: &vk::WriteDescriptorSet<'_>) {
        let (first, stride) = match sort_of(write.descriptor_type) {
            Sort::Buffer => (write.p_buffer_info.cast(), size_of::<vk::DescriptorBufferInfo>()),
            Sort::Image => (write.p_image_info.cast(), size_of::<vk::DescriptorImageInfo>()),
            Sort::Texels | Sort::Other => (write.p_texel_buffer_view.cast(), size_of::<vk::BufferView>()),
        };
        let stretch =
            Stretch { binding: write.dst_binding, element: write.dst_array_element, count: write.descriptor_count };
        // SAFETY: a valid write has that many infos of its type.
        unsafe { self.fill(set, stretch, &Source { kind: write.descriptor_type, first, stride }) };
    }

    /// # Safety
    /// `data` is laid out as the template says.
    pub unsafe fn write_template(&mut self, set: &mut Set, template: &Template, data: *const c_void) {
        for entry in &template.entries {
            let stretch =
                Stretch { binding: entry.dst_binding, element: entry.dst_array_element, count: entry.descriptor_count };
            let source = Source {
                kind: entry.descriptor_type,
                first: data.wrapping_byte_add(entry.offset),
                stride: entry.stride,
            };
            // SAFETY: the data has what each entry says.
            unsafe { self.fill(set, stretch, &source) };
        }
    }
}

/// # Safety
/// The arguments are valid for `vkUpdateDescriptorSets`.
pub unsafe fn update(
    objects: &mut Objects,
    resources: &Resources,
    writes: &[vk::WriteDescriptorSet<'_>],
    copies: &[vk::CopyDescriptorSet<'_>],
) {
    let mut writer = Writer { resources, views: &mut objects.views };
    for write in writes {
        if let Some(set) = objects.sets.get_mut(&write.dst_set) {
            // SAFETY: the write is valid.
            unsafe { writer.write(set, write) };
        }
    }
    for copy in copies {
        let from = Stretch { binding: copy.src_binding, element: copy.src_array_element, count: copy.descriptor_count };
        let copied = objects.sets.get(&copy.src_set).map_or(Vec::new(), |set| set.read(from));
        if let Some(set) = objects.sets.get_mut(&copy.dst_set) {
            set.write(Stretch { binding: copy.dst_binding, element: copy.dst_array_element, ..from }, |index| {
                *copied.get(index)?
            });
        }
    }
}

/// # Safety
/// The arguments are valid for `vkUpdateDescriptorSetWithTemplate`.
pub unsafe fn update_by_template(
    objects: &mut Objects,
    resources: &Resources,
    set: vk::DescriptorSet,
    template: vk::DescriptorUpdateTemplate,
    data: *const c_void,
) {
    if let (Some(set), Some(template)) = (objects.sets.get_mut(&set), objects.templates.get(&template)) {
        // SAFETY: the data is laid out as the template says.
        unsafe { Writer { resources, views: &mut objects.views }.write_template(set, template, data) };
    }
}
