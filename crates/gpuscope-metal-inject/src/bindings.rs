//! A copy of a compute encoder's state, from which another encoder can be given the same.

use std::collections::BTreeMap;

use objc2::msg_send;
use objc2::rc::Retained;
use objc2::runtime::AnyObject;

use crate::runtime::Id;

type Held = Option<Retained<AnyObject>>;

pub fn hold(object: Id) -> Held {
    // SAFETY: callers pass the program's arguments, which are nil or alive.
    unsafe { Retained::retain(object) }
}

/// What is at one index of the buffer table.
pub enum Argument {
    Buffer(Held),
    Bytes(Vec<u8>),
    AccelerationStructure(Held),
    VisibleFunctions(Held),
    IntersectionFunctions(Held),
}

struct Bound {
    argument: Argument,
    offset: usize,
    stride: Option<usize>,
}

#[derive(Default)]
pub struct Bindings {
    pub pipeline: Held,
    arguments: BTreeMap<usize, Bound>,
    pub textures: BTreeMap<usize, Held>,
    /// Each with its level-of-detail clamps.
    pub samplers: BTreeMap<usize, (Held, Option<(f32, f32)>)>,
    pub threadgroup_memory: BTreeMap<usize, usize>,
    pub imageblock: Option<(usize, usize)>,
    /// By address, each with all the usage that was declared for it.
    resources: BTreeMap<usize, (Held, usize)>,
    heaps: BTreeMap<usize, Held>,
}

impl Bindings {
    pub fn bind(&mut self, index: usize, argument: Argument, offset: usize, stride: Option<usize>) {
        self.arguments.insert(index, Bound { argument, offset, stride });
    }

    pub fn move_to(&mut self, index: usize, offset: usize, stride: Option<usize>) {
        self.arguments.get_mut(&index).into_iter().for_each(|bound| (bound.offset, bound.stride) = (offset, stride));
    }

    pub fn use_resource(&mut self, resource: Id, usage: usize) {
        self.resources.entry(resource.addr()).or_insert_with(|| (hold(resource), 0)).1 |= usage;
    }

    pub fn use_heap(&mut self, heap: Id) {
        self.heaps.entry(heap.addr()).or_insert_with(|| hold(heap));
    }

    /// # Safety
    /// `to` is an open compute encoder on the same device. Each call here is one that the program made on another.
    pub unsafe fn replay(&self, to: &AnyObject) {
        macro_rules! send {
            ($($message:tt)*) => {{
                // SAFETY: the caller's promise.
                let (): () = unsafe { msg_send![to, $($message)*] };
            }};
        }
        self.pipeline.iter().for_each(|pipeline| send!(setComputePipelineState: &**pipeline));
        for (&index, &Bound { ref argument, offset, stride }) in &self.arguments {
            match (argument, stride) {
                (Argument::Buffer(None), _) => {}
                (Argument::Buffer(buffer), None) => send!(setBuffer: buffer.as_deref(), offset: offset, atIndex: index),
                (Argument::Buffer(buffer), Some(stride)) => {
                    send!(setBuffer: buffer.as_deref(), offset: offset, attributeStride: stride, atIndex: index)
                }
                (Argument::Bytes(bytes), _) => {
                    let rest = bytes.get(offset..).unwrap_or_default();
                    let (start, length) = (rest.as_ptr().cast::<std::ffi::c_void>(), rest.len());
                    match stride {
                        None => send!(setBytes: start, length: length, atIndex: index),
                        Some(stride) => send!(setBytes: start, length: length, attributeStride: stride, atIndex: index),
                    }
                }
                (Argument::AccelerationStructure(it), _) => {
                    send!(setAccelerationStructure: it.as_deref(), atBufferIndex: index)
                }
                (Argument::VisibleFunctions(it), _) => {
                    send!(setVisibleFunctionTable: it.as_deref(), atBufferIndex: index)
                }
                (Argument::IntersectionFunctions(it), _) => {
                    send!(setIntersectionFunctionTable: it.as_deref(), atBufferIndex: index)
                }
            }
        }
        self.textures.iter().for_each(|(&index, texture)| send!(setTexture: texture.as_deref(), atIndex: index));
        for (&index, (sampler, clamps)) in &self.samplers {
            match *clamps {
                None => send!(setSamplerState: sampler.as_deref(), atIndex: index),
                Some((low, high)) => {
                    send!(setSamplerState: sampler.as_deref(), lodMinClamp: low, lodMaxClamp: high, atIndex: index)
                }
            }
        }
        self.threadgroup_memory
            .iter()
            .for_each(|(&index, &length)| send!(setThreadgroupMemoryLength: length, atIndex: index));
        self.imageblock.into_iter().for_each(|(width, height)| send!(setImageblockWidth: width, height: height));
        self.resources.values().for_each(|(resource, usage)| send!(useResource: resource.as_deref(), usage: *usage));
        self.heaps.values().for_each(|heap| send!(useHeap: heap.as_deref()));
    }
}
