//! Hooks on every method of a classic compute encoder, for `--per-dispatch` and `--shaders`. While an encoder is to be
//! [split](crate::tracking::split), its calls are held back. A method that is not listed here ends that.

use std::ffi::c_void;

use gpuscope::backend::NoteCode;
use gpuscope_inject::environment::wants_shaders;
use objc2::rc::Retained;
use objc2::runtime::{AnyClass, Sel};
use objc2_foundation::NSRange;
use objc2_metal::{MTLRegion, MTLSize};

use crate::hooks::encoder_hooks::{self, around_any_work, around_work, note_pipeline, note_pop, note_push};
use crate::intercept::forward::{Word, forwarder};
use crate::intercept::runtime::{Id, MethodInfo, Replacement, hooks, install, methods};
use crate::profilers::note;
use crate::tracking::encoders::edit;
use crate::tracking::plan::Effect::{self, Marks, PopsGroup, PushesGroup, Updates, Waits};
use crate::tracking::plan::StateKind::{
    self, BufferOffsets, Buffers, Imageblock, Pipeline, Samplers, StageIn, Textures,
};
use crate::tracking::split::Call;
use crate::tracking::tables::Tables;
use crate::work::commands::Command;

/// Methods that have their hooks in `encoder_hooks`.
const NEVER_HELD: [&str; 2] = ["setLabel:", "endEncoding"];

pub fn hook(encoder: Id) {
    // SAFETY: a command buffer has just returned it.
    let class = unsafe { &*encoder }.class();
    install(class, HOOKS, || unknown_methods(class));
    encoder_hooks::hook(encoder);
}

fn unknown_methods(class: &AnyClass) -> Vec<Replacement> {
    let mut hooks = Vec::new();
    for MethodInfo { selector, encoding } in methods(class) {
        let name = selector.name().to_string_lossy();
        let is_general = objc2::class!(NSObject).instance_method(selector).is_some() || name.starts_with("init");
        let is_internal = !name.starts_with(|first: char| first.is_ascii_lowercase());
        if !is_general
            && !is_internal
            && !NEVER_HELD.contains(&&*name)
            && !is_getter(&name, &encoding)
            && let Some(hook) = forwarder(selector, &encoding, around_unknown)
        {
            hooks.push(Replacement { selector, hook });
        }
    }
    hooks
}

/// MPS asks every encoder for its private properties. Apple's private commands begin with `encode`.
fn is_getter(name: &str, encoding: &str) -> bool {
    let returns_nothing = encoding.trim_start_matches('V').starts_with('v');
    !name.contains(':') && !returns_nothing && !name.starts_with("encode")
}

fn around_unknown(this: Id, selector: Sel, call: &mut dyn FnMut() -> Word) -> Word {
    edit(this, |encoder| {
        if encoder.holds_calls() {
            encoder.stop_holding(this);
            note(
                NoteCode::UnknownApi,
                &format!("gpuscope does not know `{selector}`, so encoders that call it were not split."),
            );
        }
    });
    around_any_work(this, selector, call)
}

/// Holds a call back, or makes it now if the encoder is not to be split. `objects` are its arguments.
fn hold(this: Id, effect: Effect, objects: &[Id], send: impl Fn(Id) + 'static) {
    if matches!(effect, Effect::Declares { .. }) {
        bind(this, |tables| tables.has_addressed = true);
    }
    if edit(this, |encoder| encoder.holds_calls()) != Some(true) {
        return send(this);
    }
    // SAFETY: the program's arguments are nil or alive during its call.
    let objects = objects.iter().filter_map(|object| unsafe { Retained::retain(*object) }).collect();
    edit(this, |encoder| encoder.hold(Call { effect, send: Box::new(send), objects }));
}

/// Follows what is bound, if that is wanted.
fn bind(this: Id, change: impl FnOnce(&mut Tables)) {
    if wants_shaders() {
        edit(this, |encoder| encoder.tables.as_deref_mut().map(change));
    }
}

fn bind_buffers(this: Id, buffers: *const Id, offsets: &Array<usize>, range: NSRange) {
    bind(this, |tables| {
        for (place, (buffer, offset)) in
            Array::copy(buffers, range.length).items().iter().zip(offsets.items()).enumerate()
        {
            tables.set_buffer(range.location + place, *buffer, *offset);
        }
    });
}

fn dispatch(this: Id, command: Command, group: MTLSize, objects: &[Id], send: impl Fn(Id) + 'static) {
    bind(this, |tables| tables.threadgroup = Some(group));
    around_work(this, command, || hold(this, Effect::Dispatches, objects, send));
}

fn execute(this: Id, objects: &[Id], send: impl Fn(Id) + 'static) {
    around_work(this, Command::INDIRECT_COMMANDS, || hold(this, Effect::Executes, objects, send));
}

fn sets(table: StateKind, index: usize) -> Effect {
    sets_range(table, NSRange::new(index, 1))
}

fn sets_range(table: StateKind, range: NSRange) -> Effect {
    Effect::Sets(table, range.location..range.location.saturating_add(range.length))
}

fn declares(objects: &[Id], usage: usize) -> Effect {
    Effect::Declares { objects: objects.iter().map(|object| object.addr()).collect(), usage }
}

/// A copy of an array argument, which the program may change once it has made the call.
#[derive(Clone)]
struct Array<T>(Option<Vec<T>>);

impl<T: Copy> Array<T> {
    fn copy(start: *const T, count: usize) -> Self {
        if start.is_null() {
            return Self(None);
        }
        // SAFETY: the program gave this count with the array, which is readable during its call.
        Self(Some(unsafe { std::slice::from_raw_parts(start, count) }.to_vec()))
    }

    fn start(&self) -> *const T {
        self.0.as_ref().map_or(std::ptr::null(), Vec::as_ptr)
    }

    fn items(&self) -> &[T] {
        self.0.as_deref().unwrap_or_default()
    }
}

/// Holds a call whose first argument is an array of objects.
fn hold_each(this: Id, effect: Effect, objects: Array<Id>, send: impl Fn(Id, *const Id) + 'static) {
    hold(this, effect, objects.clone().items(), move |to| send(to, objects.start()));
}

fn set_each(this: Id, table: StateKind, objects: *const Id, range: NSRange, send: impl Fn(Id, *const Id) + 'static) {
    hold_each(this, sets_range(table, range), Array::copy(objects, range.length), send);
}

hooks! {
    HOOKS, this original;
    c"dispatchThreads:threadsPerThreadgroup:"(grid: MTLSize, group: MTLSize) =
        dispatch(this, Command::grid(grid), group, &[], move |to| original(to, grid, group));
    c"dispatchThreadgroups:threadsPerThreadgroup:"(grid: MTLSize, group: MTLSize) =
        dispatch(this, Command::grid(grid), group, &[], move |to| original(to, grid, group));
    c"dispatchThreadgroupsWithIndirectBuffer:indirectBufferOffset:threadsPerThreadgroup:"
    (buffer: Id, offset: usize, group: MTLSize) =
        dispatch(this, Command::INDIRECT_DISPATCH, group, &[buffer], move |to| original(to, buffer, offset, group));
    c"executeCommandsInBuffer:withRange:"(commands: Id, range: NSRange) =
        execute(this, &[commands], move |to| original(to, commands, range));
    c"executeCommandsInBuffer:indirectBuffer:indirectBufferOffset:"(commands: Id, buffer: Id, offset: usize) =
        execute(this, &[commands, buffer], move |to| original(to, commands, buffer, offset));

    c"waitForFence:"(fence: Id) = hold(this, Waits, &[fence], move |to| original(to, fence));
    c"barrierAfterQueueStages:beforeStages:"(after: usize, before: usize) =
        hold(this, Waits, &[], move |to| original(to, after, before));
    c"updateFence:"(fence: Id) = hold(this, Updates, &[fence], move |to| original(to, fence));
    c"memoryBarrierWithScope:"(scope: usize) = hold(this, Marks, &[], move |to| original(to, scope));
    c"memoryBarrierWithResources:count:"(resources: *const Id, count: usize) =
        hold_each(this, Marks, Array::copy(resources, count), move |to, resources| original(to, resources, count));

    c"useResource:usage:"(resource: Id, usage: usize) =
        hold(this, declares(&[resource], usage), &[resource], move |to| original(to, resource, usage));
    c"useResources:count:usage:"(resources: *const Id, count: usize, usage: usize) = {
        let all = Array::copy(resources, count);
        hold_each(this, declares(all.items(), usage), all, move |to, all| original(to, all, count, usage))
    };
    c"useHeap:"(heap: Id) = hold(this, declares(&[heap], 0), &[heap], move |to| original(to, heap));
    c"useHeaps:count:"(heaps: *const Id, count: usize) = {
        let all = Array::copy(heaps, count);
        hold_each(this, declares(all.items(), 0), all, move |to, all| original(to, all, count))
    };

    c"pushDebugGroup:"(name: Id) = {
        note_push(this, name);
        hold(this, PushesGroup, &[name], move |to| original(to, name))
    };
    c"popDebugGroup"() = {
        note_pop(this);
        hold(this, PopsGroup, &[], original)
    };
    c"insertDebugSignpost:"(name: Id) = hold(this, Marks, &[name], move |to| original(to, name));

    c"setComputePipelineState:"(pipeline: Id) = {
        note_pipeline(this, pipeline);
        hold(this, sets(Pipeline, 0), &[pipeline], move |to| original(to, pipeline))
    };

    c"setBuffer:offset:atIndex:"(buffer: Id, offset: usize, index: usize) = {
        bind(this, |tables| tables.set_buffer(index, buffer, offset));
        hold(this, sets(Buffers, index), &[buffer], move |to| original(to, buffer, offset, index))
    };
    c"setBuffer:offset:attributeStride:atIndex:"(buffer: Id, offset: usize, stride: usize, index: usize) = {
        bind(this, |tables| tables.set_buffer(index, buffer, offset));
        hold(this, sets(Buffers, index), &[buffer], move |to| original(to, buffer, offset, stride, index))
    };
    c"setBuffers:offsets:withRange:"(buffers: *const Id, offsets: *const usize, range: NSRange) = {
        let offsets = Array::copy(offsets, range.length);
        bind_buffers(this, buffers, &offsets, range);
        set_each(this, Buffers, buffers, range, move |to, all| original(to, all, offsets.start(), range))
    };
    c"setBuffers:offsets:attributeStrides:withRange:"
    (buffers: *const Id, offsets: *const usize, strides: *const usize, range: NSRange) = {
        let offsets = Array::copy(offsets, range.length);
        bind_buffers(this, buffers, &offsets, range);
        let strides = Array::copy(strides, range.length);
        let send = move |to, all| original(to, all, offsets.start(), strides.start(), range);
        set_each(this, Buffers, buffers, range, send)
    };
    c"setBufferOffset:atIndex:"(offset: usize, index: usize) = {
        bind(this, |tables| tables.set_offset(index, offset));
        hold(this, sets(BufferOffsets, index), &[], move |to| original(to, offset, index))
    };
    c"setBufferOffset:attributeStride:atIndex:"(offset: usize, stride: usize, index: usize) = {
        bind(this, |tables| tables.set_offset(index, offset));
        hold(this, sets(BufferOffsets, index), &[], move |to| original(to, offset, stride, index))
    };
    c"setBytes:length:atIndex:"(start: *const c_void, length: usize, index: usize) = {
        bind(this, |tables| tables.set_bytes(index, length));
        let bytes = Array::copy(start.cast::<u8>(), length);
        hold(this, sets(Buffers, index), &[], move |to| original(to, bytes.start().cast(), length, index))
    };
    c"setBytes:length:attributeStride:atIndex:"(start: *const c_void, length: usize, stride: usize, index: usize) = {
        bind(this, |tables| tables.set_bytes(index, length));
        let bytes = Array::copy(start.cast::<u8>(), length);
        hold(this, sets(Buffers, index), &[], move |to| original(to, bytes.start().cast(), length, stride, index))
    };
    c"setAccelerationStructure:atBufferIndex:"(structure: Id, index: usize) =
        hold(this, sets(Buffers, index), &[structure], move |to| original(to, structure, index));
    c"setVisibleFunctionTable:atBufferIndex:"(table: Id, index: usize) =
        hold(this, sets(Buffers, index), &[table], move |to| original(to, table, index));
    c"setVisibleFunctionTables:withBufferRange:"(tables: *const Id, range: NSRange) =
        set_each(this, Buffers, tables, range, move |to, all| original(to, all, range));
    c"setIntersectionFunctionTable:atBufferIndex:"(table: Id, index: usize) =
        hold(this, sets(Buffers, index), &[table], move |to| original(to, table, index));
    c"setIntersectionFunctionTables:withBufferRange:"(tables: *const Id, range: NSRange) =
        set_each(this, Buffers, tables, range, move |to, all| original(to, all, range));

    c"setTexture:atIndex:"(texture: Id, index: usize) = {
        bind(this, |tables| tables.set_texture(index, texture));
        hold(this, sets(Textures, index), &[texture], move |to| original(to, texture, index))
    };
    c"setTextures:withRange:"(textures: *const Id, range: NSRange) = {
        bind(this, |tables| {
            for (place, texture) in Array::copy(textures, range.length).items().iter().enumerate() {
                tables.set_texture(range.location + place, *texture);
            }
        });
        set_each(this, Textures, textures, range, move |to, all| original(to, all, range))
    };
    c"setSamplerState:atIndex:"(sampler: Id, index: usize) =
        hold(this, sets(Samplers, index), &[sampler], move |to| original(to, sampler, index));
    c"setSamplerStates:withRange:"(samplers: *const Id, range: NSRange) =
        set_each(this, Samplers, samplers, range, move |to, all| original(to, all, range));
    c"setSamplerState:lodMinClamp:lodMaxClamp:atIndex:"(sampler: Id, low: f32, high: f32, index: usize) =
        hold(this, sets(Samplers, index), &[sampler], move |to| original(to, sampler, low, high, index));
    c"setSamplerStates:lodMinClamps:lodMaxClamps:withRange:"
    (samplers: *const Id, lows: *const f32, highs: *const f32, range: NSRange) = {
        let lows = Array::copy(lows, range.length);
        let highs = Array::copy(highs, range.length);
        set_each(this, Samplers, samplers, range, move |to, all| original(to, all, lows.start(), highs.start(), range))
    };

    c"setThreadgroupMemoryLength:atIndex:"(length: usize, index: usize) = {
        bind(this, |tables| _ = tables.threadgroup_memory.insert(index, length));
        hold(this, sets(StateKind::ThreadgroupMemory, index), &[], move |to| original(to, length, index))
    };
    c"setImageblockWidth:height:"(width: usize, height: usize) =
        hold(this, sets(Imageblock, 0), &[], move |to| original(to, width, height));
    c"setStageInRegion:"(region: MTLRegion) = hold(this, sets(StageIn, 0), &[], move |to| original(to, region));
    c"setStageInRegionWithIndirectBuffer:indirectBufferOffset:"(buffer: Id, offset: usize) =
        hold(this, sets(StageIn, 0), &[buffer], move |to| original(to, buffer, offset));
}
