//! What a compute encoder has bound, for `--shaders`.

use std::collections::BTreeMap;

use gpuscope::backend::{Bindings, Bound};
use gpuscope_inject::shaders::{BoundList, Place};
use gpuscope_metal::Tag;
use objc2::rc::Retained;
use objc2::runtime::AnyObject;
use objc2::sel;
use objc2_metal::MTLSize;

use crate::intercept::runtime::Id;
use crate::work::inspection::number;

/// Tags a buffer that has been bound at an offset. It holds several things, and Metal is never told how large one is.
static IS_ARENA: Tag<()> = Tag::new();

enum Slot {
    Buffer { object: Retained<AnyObject>, offset: usize },
    Bytes(usize),
}

#[derive(Default)]
pub struct Tables {
    /// The number of the pipeline's record.
    pub pipeline: u32,
    buffers: BTreeMap<usize, Slot>,
    textures: BTreeMap<usize, Retained<AnyObject>>,
    pub threadgroup_memory: BTreeMap<usize, usize>,
    /// That of the dispatch which is about to be encoded.
    pub threadgroup: Option<MTLSize>,
    /// The program has declared resources that kernels reach through addresses.
    pub has_addressed: bool,
}

fn retained(object: Id) -> Option<Retained<AnyObject>> {
    // SAFETY: the program's arguments are nil or alive during its call.
    unsafe { Retained::retain(object) }
}

impl Tables {
    pub fn set_buffer(&mut self, index: usize, buffer: Id, offset: usize) {
        self.buffers.remove(&index);
        self.buffers.extend(retained(buffer).map(|object| (index, Slot::Buffer { object, offset: 0 })));
        self.set_offset(index, offset);
    }

    pub fn set_offset(&mut self, index: usize, new_offset: usize) {
        if let Some(Slot::Buffer { object, offset }) = self.buffers.get_mut(&index) {
            *offset = new_offset;
            if new_offset > 0 {
                IS_ARENA.get_or_insert(&**object, ());
            }
        }
    }

    pub fn set_bytes(&mut self, index: usize, length: usize) {
        self.buffers.insert(index, Slot::Bytes(length));
    }

    pub fn set_texture(&mut self, index: usize, texture: Id) {
        self.textures.remove(&index);
        self.textures.extend(retained(texture).map(|object| (index, object)));
    }

    pub fn bindings(&self) -> Bindings {
        let mut list = BoundList::default();
        let place = |object: &Retained<AnyObject>, offset: usize| Place {
            object: Retained::as_ptr(object).addr() as u64,
            offset: offset as u64,
        };
        for (index, slot) in &self.buffers {
            let (bytes, place) = match slot {
                Slot::Bytes(length) => (Some(*length), None),
                Slot::Buffer { object, offset } if IS_ARENA.get(&**object).is_some() => {
                    (None, Some(place(object, *offset)))
                }
                // SAFETY: a buffer's length is of that type.
                Slot::Buffer { object, .. } => (unsafe { number(object, sel!(length)) }, Some(place(object, 0))),
            };
            list.push(
                Bound {
                    set: Bound::BUFFERS,
                    binding: *index as u32,
                    bytes: bytes.map(|bytes| bytes as u64),
                    ..Bound::default()
                },
                place,
            );
        }
        for (index, texture) in &self.textures {
            let properties = [sel!(width), sel!(height), sel!(depth), sel!(arrayLength), sel!(allocatedSize)];
            // SAFETY: these properties of a texture are of that type.
            let [width, height, depth, layers, bytes] = properties.map(|property| unsafe { number(texture, property) });
            let extent = [width, height, depth.max(layers)].map(|side| side.unwrap_or(1) as u32).into();
            let bytes = bytes.filter(|bytes| *bytes > 0).map(|bytes| bytes as u64);
            list.push(
                Bound { set: Bound::TEXTURES, binding: *index as u32, bytes, extent, ..Bound::default() },
                Some(place(texture, 0)),
            );
        }
        if self.has_addressed {
            list.push(Bound { set: Bound::ADDRESSED, ..Bound::default() }, None);
        }
        Bindings {
            number: 0,
            pipeline: self.pipeline,
            bound: list.bound,
            workgroup_size: self
                .threadgroup
                .iter()
                .flat_map(|size| [size.width, size.height, size.depth].map(|side| side as u32))
                .collect(),
            workgroup_bytes: self.threadgroup_memory.values().map(|bytes| *bytes as u64).fold(0, u64::saturating_add),
        }
    }
}
