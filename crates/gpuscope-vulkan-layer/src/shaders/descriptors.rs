//! Follows what a device's descriptor sets hold.

use std::collections::BTreeMap;
use std::sync::Arc;

use ash::vk;
use gpuscope::backend::Bound;
use gpuscope_inject::shaders::{BoundList, Place};
use parking_lot::RwLock;
use rustc_hash::{FxHashMap, FxHashSet};

/// A longer array is a heap, of which a dispatch reads an unknown part.
const MAX_FOLLOWED_ELEMENTS: u32 = 16;

/// A buffer's range or an image.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Descriptor {
    /// `None` if each bind can move it.
    pub place: Option<(u64, u64)>,
    pub bytes: Option<u64>,
    pub extent: Option<[u32; 3]>,
}

#[derive(Default)]
pub struct Layout {
    /// The number of descriptors in each binding.
    pub counts: BTreeMap<u32, u32>,
    /// Its sets may change after a dispatch is recorded.
    pub can_change_late: bool,
}

#[derive(Clone, Default)]
pub struct Set {
    pub layout: Arc<Layout>,
    /// By binding and element.
    descriptors: BTreeMap<(u32, u32), Descriptor>,
}

/// Neighbouring descriptors. Past the end of a binding, they go on in the next.
#[derive(Clone, Copy)]
pub struct Stretch {
    pub binding: u32,
    pub element: u32,
    pub count: u32,
}

impl Set {
    pub fn new(layout: Arc<Layout>) -> Self {
        Self { layout, descriptors: BTreeMap::new() }
    }

    fn places(&self, Stretch { binding, element, count }: Stretch) -> Vec<(u32, u32)> {
        let followed = self.layout.counts.range(binding..).take_while(|(_, count)| **count <= MAX_FOLLOWED_ELEMENTS);
        let all = followed.flat_map(|(binding, count)| (0..*count).map(|element| (*binding, element)));
        all.skip(element as usize).take(count as usize).collect()
    }

    /// `descriptor_at` is given indices below the stretch's count.
    pub fn write(&mut self, stretch: Stretch, mut descriptor_at: impl FnMut(usize) -> Option<Descriptor>) {
        for (index, place) in self.places(stretch).into_iter().enumerate() {
            match descriptor_at(index) {
                Some(descriptor) => self.descriptors.insert(place, descriptor),
                None => self.descriptors.remove(&place),
            };
        }
    }

    pub fn read(&self, stretch: Stretch) -> Vec<Option<Descriptor>> {
        self.places(stretch).iter().map(|place| self.descriptors.get(place).copied()).collect()
    }

    /// What is not followed is left out, and so reads as unknown.
    pub fn list(&self, set: u32, arenas: &FxHashSet<u64>, list: &mut BoundList) {
        for ((binding, _), descriptor) in self.descriptors.iter().filter(|_| !self.layout.can_change_late) {
            let place = descriptor.place.map(|(object, offset)| Place { object, offset });
            let is_arena = descriptor.extent.is_none() && place.is_some_and(|place| arenas.contains(&place.object));
            let (bytes, extent) =
                (descriptor.bytes.filter(|_| !is_arena), descriptor.extent.map_or(Vec::new(), Vec::from));
            list.push(Bound { set, binding: *binding, bytes, extent, ..Bound::default() }, place);
        }
    }
}

pub struct Template {
    pub entries: Vec<vk::DescriptorUpdateTemplateEntry>,
    /// Only for pushes.
    pub bind_point: vk::PipelineBindPoint,
}

/// What descriptors can refer to.
#[derive(Default)]
pub struct Views {
    pub of_images: FxHashMap<vk::ImageView, Descriptor>,
    pub of_buffers: FxHashMap<vk::BufferView, Descriptor>,
    /// Buffers that have been bound from an offset to their end. They hold many things, so no range says how large one is.
    pub arenas: FxHashSet<u64>,
}

#[derive(Default)]
pub struct Objects {
    pub layouts: FxHashMap<vk::DescriptorSetLayout, Arc<Layout>>,
    pub pipeline_layouts: FxHashMap<vk::PipelineLayout, Vec<Arc<Layout>>>,
    pub templates: FxHashMap<vk::DescriptorUpdateTemplate, Arc<Template>>,
    pub sets: FxHashMap<vk::DescriptorSet, Set>,
    pools: FxHashMap<vk::DescriptorPool, FxHashSet<vk::DescriptorSet>>,
    pub views: Views,
}

pub type Descriptors = RwLock<Objects>;

impl Objects {
    pub fn layout(&self, handle: vk::DescriptorSetLayout) -> Arc<Layout> {
        self.layouts.get(&handle).cloned().unwrap_or_default()
    }

    pub fn allocate(
        &mut self,
        pool: vk::DescriptorPool,
        layouts: &[vk::DescriptorSetLayout],
        sets: &[vk::DescriptorSet],
    ) {
        for (layout, set) in layouts.iter().zip(sets) {
            self.sets.insert(*set, Set::new(self.layout(*layout)));
        }
        self.pools.entry(pool).or_default().extend(sets);
    }

    pub fn free(&mut self, pool: vk::DescriptorPool, sets: &[vk::DescriptorSet]) {
        for set in sets {
            self.sets.remove(set);
            self.pools.entry(pool).or_default().remove(set);
        }
    }

    pub fn empty_pool(&mut self, pool: vk::DescriptorPool) {
        for set in self.pools.remove(&pool).unwrap_or_default() {
            self.sets.remove(&set);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_write_goes_on_in_the_next_bindings_and_stops_at_a_heap() {
        let counts = BTreeMap::from([(0, 2), (1, 0), (3, 1), (4, 100_000)]);
        let mut set = Set::new(Arc::new(Layout { counts, can_change_late: false }));
        let sized = |index: usize| Some(Descriptor { bytes: Some(index as u64), ..Descriptor::default() });
        set.write(Stretch { binding: 0, element: 1, count: 50 }, sized);
        set.write(Stretch { binding: 4, element: 0, count: 50 }, sized);
        assert_eq!(set.descriptors, BTreeMap::from([((0, 1), sized(0).unwrap()), ((3, 0), sized(1).unwrap())]));
    }
}
