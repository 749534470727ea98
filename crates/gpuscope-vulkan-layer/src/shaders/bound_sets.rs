//! The descriptor sets that one command buffer has bound for its dispatches.

use std::collections::BTreeMap;
use std::ffi::c_void;
use std::sync::Arc;

use ash::vk;
use gpuscope::backend::Bindings;
use gpuscope_inject::shaders::BoundList;

use super::descriptors::{Objects, Set};
use super::writes::Writer;
use crate::objects::resources::Resources;

enum BoundSet {
    Allocated(vk::DescriptorSet),
    Pushed(Set),
}

/// By their numbers.
#[derive(Default)]
pub struct BoundSets(BTreeMap<u32, BoundSet>);

/// The set that a push is for.
#[derive(Clone, Copy)]
pub struct PushTarget {
    pub layout: vk::PipelineLayout,
    pub set: u32,
}

/// What a push gives.
pub enum Pushed<'a> {
    Writes(&'a [vk::WriteDescriptorSet<'a>]),
    Template(vk::DescriptorUpdateTemplate, *const c_void),
}

impl BoundSets {
    pub fn bind(&mut self, first: u32, sets: &[vk::DescriptorSet]) {
        self.0.extend((first..).zip(sets.iter().map(|set| BoundSet::Allocated(*set))));
    }

    /// # Safety
    /// `pushed` is valid for the target.
    pub unsafe fn push(
        &mut self,
        objects: &mut Objects,
        resources: &Resources,
        target: PushTarget,
        pushed: Pushed<'_>,
    ) {
        if let Pushed::Template(template, _) = pushed
            && objects.templates.get(&template).is_none_or(|known| known.bind_point != vk::PipelineBindPoint::COMPUTE)
        {
            return;
        }
        let layouts = objects.pipeline_layouts.get(&target.layout);
        let layout = layouts.and_then(|layouts| layouts.get(target.set as usize)).cloned().unwrap_or_default();
        let mut set = match self.0.remove(&target.set) {
            Some(BoundSet::Pushed(earlier)) if Arc::ptr_eq(&earlier.layout, &layout) => earlier,
            _ => Set::new(layout),
        };
        let mut writer = Writer { resources, views: &mut objects.views };
        match pushed {
            Pushed::Writes(writes) => {
                for write in writes {
                    // SAFETY: the write is valid.
                    unsafe { writer.write(&mut set, write) };
                }
            }
            // SAFETY: the data is laid out as the template says.
            Pushed::Template(template, data) => unsafe {
                writer.write_template(&mut set, &objects.templates[&template], data)
            },
        }
        self.0.insert(target.set, BoundSet::Pushed(set));
    }

    /// `pipeline` is the number of a record.
    pub fn bindings(&self, objects: &Objects, pipeline: u32) -> Bindings {
        let mut list = BoundList::default();
        for (number, bound) in &self.0 {
            let set = match bound {
                BoundSet::Allocated(handle) => objects.sets.get(handle),
                BoundSet::Pushed(set) => Some(set),
            };
            if let Some(set) = set {
                set.list(*number, &objects.views.arenas, &mut list);
            }
        }
        Bindings { pipeline, bound: list.bound, ..Bindings::default() }
    }
}
