//! Every method of a compute encoder, for `--per-dispatch`.
//!
//! Once an encoder has been split, the object that the program holds has ended. So each of its calls is sent on to the
//! encoder that is open, and any state that it sets is remembered for the next one.

use std::ffi::c_void;

use objc2::runtime::{Imp, Sel};
use objc2_foundation::NSRange;
use objc2_metal::{MTLRegion, MTLSize};

use crate::bindings::{Argument, Bindings, hold};
use crate::encoders::{before_end, edit};
use crate::runtime::{Id, as_outermost, hooks, id, install, methods, with_original};
use crate::split::Dispatches;

pub fn hook(encoder: Id) {
    // SAFETY: a command buffer has just returned it.
    let class = unsafe { &*encoder }.class();
    install(class, HOOKS, || {
        methods(class)
            .into_iter()
            .filter_map(|(selector, types)| Some((selector, forwarder(selector, &types)?)))
            .collect()
    });
}

/// Runs `action` if the encoder's dispatches are timed, and returns the encoder that is open.
fn route(this: Id, action: impl FnOnce(&mut Dispatches)) -> Id {
    let target = edit(this, |encoder| {
        let dispatches = encoder.dispatches.as_mut()?;
        action(dispatches);
        dispatches.target()
    });
    target.flatten().unwrap_or(this)
}

fn set(this: Id, change: impl FnOnce(&mut Bindings)) -> Id {
    route(this, |dispatches| {
        if dispatches.carries_state() {
            change(&mut dispatches.bindings)
        }
    })
}

/// Sets each index of `range` from the program's arrays, which `read` takes an item from.
fn set_each(this: Id, range: NSRange, change: impl Fn(&mut Bindings, usize, usize)) -> Id {
    set(this, |bindings| (0..range.length).for_each(|at| change(bindings, range.location + at, at)))
}

fn item<T: Copy>(array: *const T, at: usize) -> T {
    // SAFETY: callers stay within the count that the program gave with the array.
    unsafe { array.add(at).read() }
}

fn bytes(start: *const c_void, length: usize) -> Argument {
    // SAFETY: the program's bytes are readable during its call.
    Argument::Bytes(
        unsafe { start.cast::<u8>().as_ref().map_or(&[][..], |_| std::slice::from_raw_parts(start.cast(), length)) }
            .to_vec(),
    )
}

fn stop(this: Id, call: &str) -> Id {
    edit(this, |encoder| encoder.dispatches.as_mut()?.stop_splitting(&mut encoder.buffer.lock(), call));
    route(this, |_| ())
}

fn dispatch(this: Id, name: Option<&str>, call: impl FnOnce(Id)) {
    let opened =
        edit(this, |encoder| encoder.dispatches.as_mut()?.begin_dispatch(&mut encoder.buffer.lock(), this, name));
    call(route(this, |_| ()));
    opened
        .flatten()
        .and_then(|opened| edit(this, |encoder| Dispatches::end_dispatch(&mut encoder.buffer.lock(), this, opened)));
}

/// Indirect commands may change the encoder's state, out of our sight.
fn execute(this: Id, call: impl FnOnce(Id)) {
    stop(this, "executeCommandsInBuffer:");
    dispatch(this, Some("indirect commands"), call);
}

hooks! {
    HOOKS, this original;
    c"endEncoding"() = original(before_end(this).as_deref().map_or(this, id));
    c"dispatchThreads:threadsPerThreadgroup:"(grid: MTLSize, group: MTLSize) = dispatch(this, None, |to| original(to, grid, group));
    c"dispatchThreadgroups:threadsPerThreadgroup:"(grid: MTLSize, group: MTLSize) = dispatch(this, None, |to| original(to, grid, group));
    c"dispatchThreadgroupsWithIndirectBuffer:indirectBufferOffset:threadsPerThreadgroup:"(buffer: Id, offset: usize, group: MTLSize) =
        dispatch(this, None, |to| original(to, buffer, offset, group));
    c"executeCommandsInBuffer:withRange:"(commands: Id, range: NSRange) = execute(this, |to| original(to, commands, range));
    c"executeCommandsInBuffer:indirectBuffer:indirectBufferOffset:"(commands: Id, buffer: Id, offset: usize) =
        execute(this, |to| original(to, commands, buffer, offset));
    c"setStageInRegion:"(region: MTLRegion) = original(stop(this, "setStageInRegion:"), region);

    c"setComputePipelineState:"(pipeline: Id) = {
        edit(this, |encoder| encoder.note_pipeline(pipeline));
        original(route(this, |dispatches| dispatches.bindings.pipeline = hold(pipeline)), pipeline)
    };
    c"pushDebugGroup:"(name: Id) = {
        edit(this, |encoder| encoder.note_group(name));
        original(route(this, |dispatches| _ = dispatches.push_group(name)), name)
    };
    c"popDebugGroup"() = original(route(this, Dispatches::pop_group));
    c"updateFence:"(fence: Id) = original(route(this, |dispatches| dispatches.note_update(fence)), fence);

    // Each piece starts after the one before has finished, which keeps all that these ask for.
    c"waitForFence:"(fence: Id) = original(route(this, |_| ()), fence);
    c"memoryBarrierWithScope:"(scope: usize) = original(route(this, |_| ()), scope);
    c"memoryBarrierWithResources:count:"(resources: *const Id, count: usize) = original(route(this, |_| ()), resources, count);
    c"barrierAfterQueueStages:beforeStages:"(after: usize, before: usize) = original(route(this, |_| ()), after, before);
    c"setLabel:"(label: Id) = original(route(this, |_| ()), label);
    c"insertDebugSignpost:"(name: Id) = original(route(this, |_| ()), name);

    c"setBuffer:offset:atIndex:"(buffer: Id, offset: usize, index: usize) =
        original(set(this, |b| b.bind(index, Argument::Buffer(hold(buffer)), offset, None)), buffer, offset, index);
    c"setBuffer:offset:attributeStride:atIndex:"(buffer: Id, offset: usize, stride: usize, index: usize) =
        original(set(this, |b| b.bind(index, Argument::Buffer(hold(buffer)), offset, Some(stride))), buffer, offset, stride, index);
    c"setBuffers:offsets:withRange:"(buffers: *const Id, offsets: *const usize, range: NSRange) = {
        let to = set_each(this, range, |b, index, at| b.bind(index, Argument::Buffer(hold(item(buffers, at))), item(offsets, at), None));
        original(to, buffers, offsets, range)
    };
    c"setBuffers:offsets:attributeStrides:withRange:"(buffers: *const Id, offsets: *const usize, strides: *const usize, range: NSRange) = {
        let to = set_each(this, range, |b, index, at| {
            b.bind(index, Argument::Buffer(hold(item(buffers, at))), item(offsets, at), Some(item(strides, at)))
        });
        original(to, buffers, offsets, strides, range)
    };
    c"setBufferOffset:atIndex:"(offset: usize, index: usize) = original(set(this, |b| b.move_to(index, offset, None)), offset, index);
    c"setBufferOffset:attributeStride:atIndex:"(offset: usize, stride: usize, index: usize) =
        original(set(this, |b| b.move_to(index, offset, Some(stride))), offset, stride, index);
    c"setBytes:length:atIndex:"(start: *const c_void, length: usize, index: usize) =
        original(set(this, |b| b.bind(index, bytes(start, length), 0, None)), start, length, index);
    c"setBytes:length:attributeStride:atIndex:"(start: *const c_void, length: usize, stride: usize, index: usize) =
        original(set(this, |b| b.bind(index, bytes(start, length), 0, Some(stride))), start, length, stride, index);
    c"setAccelerationStructure:atBufferIndex:"(structure: Id, index: usize) =
        original(set(this, |b| b.bind(index, Argument::AccelerationStructure(hold(structure)), 0, None)), structure, index);
    c"setVisibleFunctionTable:atBufferIndex:"(table: Id, index: usize) =
        original(set(this, |b| b.bind(index, Argument::VisibleFunctions(hold(table)), 0, None)), table, index);
    c"setVisibleFunctionTables:withBufferRange:"(tables: *const Id, range: NSRange) = {
        let to = set_each(this, range, |b, index, at| b.bind(index, Argument::VisibleFunctions(hold(item(tables, at))), 0, None));
        original(to, tables, range)
    };
    c"setIntersectionFunctionTable:atBufferIndex:"(table: Id, index: usize) =
        original(set(this, |b| b.bind(index, Argument::IntersectionFunctions(hold(table)), 0, None)), table, index);
    c"setIntersectionFunctionTables:withBufferRange:"(tables: *const Id, range: NSRange) = {
        let to = set_each(this, range, |b, index, at| b.bind(index, Argument::IntersectionFunctions(hold(item(tables, at))), 0, None));
        original(to, tables, range)
    };

    c"setTexture:atIndex:"(texture: Id, index: usize) = original(set(this, |b| _ = b.textures.insert(index, hold(texture))), texture, index);
    c"setTextures:withRange:"(textures: *const Id, range: NSRange) =
        original(set_each(this, range, |b, index, at| _ = b.textures.insert(index, hold(item(textures, at)))), textures, range);
    c"setSamplerState:atIndex:"(sampler: Id, index: usize) =
        original(set(this, |b| _ = b.samplers.insert(index, (hold(sampler), None))), sampler, index);
    c"setSamplerStates:withRange:"(samplers: *const Id, range: NSRange) =
        original(set_each(this, range, |b, index, at| _ = b.samplers.insert(index, (hold(item(samplers, at)), None))), samplers, range);
    c"setSamplerState:lodMinClamp:lodMaxClamp:atIndex:"(sampler: Id, low: f32, high: f32, index: usize) =
        original(set(this, |b| _ = b.samplers.insert(index, (hold(sampler), Some((low, high))))), sampler, low, high, index);
    c"setSamplerStates:lodMinClamps:lodMaxClamps:withRange:"(samplers: *const Id, lows: *const f32, highs: *const f32, range: NSRange) = {
        let to = set_each(this, range, |b, index, at| {
            b.samplers.insert(index, (hold(item(samplers, at)), Some((item(lows, at), item(highs, at)))));
        });
        original(to, samplers, lows, highs, range)
    };
    c"setThreadgroupMemoryLength:atIndex:"(length: usize, index: usize) =
        original(set(this, |b| _ = b.threadgroup_memory.insert(index, length)), length, index);
    c"setImageblockWidth:height:"(width: usize, height: usize) = original(set(this, |b| b.imageblock = Some((width, height))), width, height);
    c"useResource:usage:"(resource: Id, usage: usize) = original(set(this, |b| b.use_resource(resource, usage)), resource, usage);
    c"useResources:count:usage:"(resources: *const Id, count: usize, usage: usize) =
        original(set_each(this, NSRange::new(0, count), |b, _, at| b.use_resource(item(resources, at), usage)), resources, count, usage);
    c"useHeap:"(heap: Id) = original(set(this, |b| b.use_heap(heap)), heap);
    c"useHeaps:count:"(heaps: *const Id, count: usize) =
        original(set_each(this, NSRange::new(0, count), |b, _, at| b.use_heap(item(heaps, at))), heaps, count);
}

/// A hook for a method that is not listed above: a later one of Metal's, or a private one that Apple's frameworks use.
/// It can pass on any method whose arguments and result are integers or pointers.
fn forwarder(selector: Sel, types: &str) -> Option<Imp> {
    macro_rules! forwarder {
        ($($word:ident)*) => {{
            unsafe extern "C-unwind" fn hook(this: Id, selector: Sel $(, $word: usize)*) -> usize {
                type Method = unsafe extern "C-unwind" fn(Id, Sel $(, forwarder!(@type $word))*) -> usize;
                // SAFETY: each argument, and the result if there is one, takes a word of its own.
                let original = |to| unsafe {
                    with_original(to, selector, |original| std::mem::transmute::<Imp, Method>(original)(to, selector $(, $word)*))
                };
                // A method with no argument is taken to read a property.
                let changes_state = selector.name().to_bytes().contains(&b':');
                let to = || if changes_state { stop(this, &selector.name().to_string_lossy()) } else { route(this, |_| ()) };
                as_outermost(|| original(to())).unwrap_or_else(|| original(this))
            }
            hook as *const ()
        }};
        (@type $word:ident) => { usize };
    }
    // What every object has, such as `retain` and `description`, stays with the object that it was sent to.
    let is_general = objc2::class!(NSObject).instance_method(selector).is_some();
    let name = selector.name().to_bytes();
    if is_general || name.starts_with(b"init") || !name.first().is_some_and(u8::is_ascii_lowercase) {
        return None;
    }
    let hooks = [
        forwarder!(),
        forwarder!(a),
        forwarder!(a b),
        forwarder!(a b c),
        forwarder!(a b c d),
        forwarder!(a b c d e),
        forwarder!(a b c d e f),
    ];
    let hook = *hooks.get(words_in(types)?.checked_sub(3)?)?;
    // SAFETY: the runtime calls it with that number of words.
    Some(unsafe { std::mem::transmute::<*const (), Imp>(hook) })
}

/// How many types an encoding lists, if each is void, an integer or a plain pointer.
fn words_in(types: &str) -> Option<usize> {
    let (mut count, mut pointee) = (0, false);
    for code in types.replace("@?", "@").chars().filter(|code| !code.is_ascii_digit() && !"rnNoORV".contains(*code)) {
        if !"^v@#:*BcCsSiIlLqQ".contains(code) {
            return None;
        }
        count += usize::from(!std::mem::replace(&mut pointee, code == '^'));
    }
    Some(count)
}
