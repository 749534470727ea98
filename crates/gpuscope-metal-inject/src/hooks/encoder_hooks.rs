//! Hooks on every kind of encoder: its names, its work and its end.

use objc2::runtime::{AnyClass, Sel};
use objc2_foundation::NSRange;
use objc2_metal::MTLSize;

use crate::intercept::forward::{Word, forwarder};
use crate::intercept::runtime::{
    Id, MethodInfo, Replacement, autorelease, hooks, install, methods, observe, retained, text_of,
};
use crate::tracking::encoders::{self, edit};
use crate::work::commands::{COPY_BUFFER, Command, FILL_BUFFER};

pub fn hook(encoder: Id) {
    // SAFETY: a command buffer has just returned it.
    let class = unsafe { &*encoder }.class();
    install(class, HOOKS, || work_hooks(class));
}

/// For the commands that `HOOKS` does not list.
fn work_hooks(class: &AnyClass) -> Vec<Replacement> {
    let mut hooks = Vec::new();
    for MethodInfo { selector, encoding } in methods(class) {
        if Command::of_selector(selector.name().to_bytes()).is_some()
            && let Some(hook) = forwarder(selector, &encoding, around_any_work)
        {
            hooks.push(Replacement { selector, hook });
        }
    }
    hooks
}

/// Makes a call that gives the GPU work, between its samples if it is timed alone.
pub fn around_work<T>(this: Id, command: Command, call: impl FnOnce() -> T) -> T {
    let is_sampled = edit(this, |encoder| encoder.begin_work(this, command));
    let result = call();
    if is_sampled == Some(true) {
        edit(this, |encoder| encoder.end_work(this));
    }
    result
}

pub fn around_any_work(this: Id, selector: Sel, call: &mut dyn FnMut() -> Word) -> Word {
    match Command::of_selector(selector.name().to_bytes()) {
        Some(command) => around_work(this, command, call),
        None => call(),
    }
}

pub fn note_pipeline(this: Id, pipeline: Id) {
    edit(this, |encoder| encoder.set_pipeline(pipeline));
}

pub fn note_push(this: Id, group: Id) {
    edit(this, |encoder| encoder.names.push_group(text_of(group).unwrap_or_default()));
}

pub fn note_pop(this: Id) {
    edit(this, |encoder| encoder.names.pop_group());
}

fn around_draw(this: Id, vertices: usize, instances: usize, call: impl FnOnce()) {
    around_work(this, Command::draw(vertices, instances), call);
}

fn adopt_part(part: Id, parent: Id) {
    hook(part);
    encoders::begin_part(part, parent);
}

hooks! {
    HOOKS, this original;
    c"endEncoding"() = encoders::end(this, original);
    c"setLabel:"(label: Id) = {
        edit(this, |encoder| encoder.names.set_label(text_of(label)));
        original(this, label)
    };
    c"setRenderPipelineState:"(pipeline: Id) = {
        note_pipeline(this, pipeline);
        original(this, pipeline)
    };
    c"setComputePipelineState:"(pipeline: Id) = {
        note_pipeline(this, pipeline);
        original(this, pipeline)
    };
    c"setPipelineState:"(pipeline: Id) = {
        note_pipeline(this, pipeline);
        original(this, pipeline)
    };
    c"pushDebugGroup:"(name: Id) = {
        note_push(this, name);
        original(this, name)
    };
    c"popDebugGroup"() = {
        note_pop(this);
        original(this)
    };
    c"renderCommandEncoder"() -> Id =
        retained(|| observe(original(this), |part| adopt_part(part, this))) => autorelease;

    c"dispatchThreads:threadsPerThreadgroup:"(grid: MTLSize, group: MTLSize) =
        around_work(this, Command::grid(grid), || original(this, grid, group));
    c"dispatchThreadgroups:threadsPerThreadgroup:"(grid: MTLSize, group: MTLSize) =
        around_work(this, Command::grid(grid), || original(this, grid, group));

    c"fillBuffer:range:value:"(buffer: Id, range: NSRange, value: u8) =
        around_work(this, Command::transfer(FILL_BUFFER, range.length), || original(this, buffer, range, value));
    c"copyFromBuffer:sourceOffset:toBuffer:destinationOffset:size:"
    (from: Id, start: usize, to: Id, offset: usize, bytes: usize) =
        around_work(this, Command::transfer(COPY_BUFFER, bytes), || original(this, from, start, to, offset, bytes));

    c"drawPrimitives:vertexStart:vertexCount:"(kind: usize, start: usize, count: usize) =
        around_draw(this, count, 1, || original(this, kind, start, count));
    c"drawPrimitives:vertexStart:vertexCount:instanceCount:"(kind: usize, start: usize, count: usize, copies: usize) =
        around_draw(this, count, copies, || original(this, kind, start, count, copies));
    c"drawPrimitives:vertexStart:vertexCount:instanceCount:baseInstance:"
    (kind: usize, start: usize, count: usize, copies: usize, base: usize) =
        around_draw(this, count, copies, || original(this, kind, start, count, copies, base));
    c"drawIndexedPrimitives:indexCount:indexType:indexBuffer:indexBufferOffset:"
    (kind: usize, count: usize, width: usize, indices: Id, offset: usize) =
        around_draw(this, count, 1, || original(this, kind, count, width, indices, offset));
    c"drawIndexedPrimitives:indexCount:indexType:indexBuffer:indexBufferOffset:instanceCount:"
    (kind: usize, count: usize, width: usize, indices: Id, offset: usize, copies: usize) =
        around_draw(this, count, copies, || original(this, kind, count, width, indices, offset, copies));
    c"drawIndexedPrimitives:indexCount:indexType:indexBuffer:indexBufferOffset:instanceCount:baseVertex:baseInstance:"
    (kind: usize, count: usize, width: usize, indices: Id, offset: usize, copies: usize, vertex: isize, base: usize) =
        around_draw(this, count, copies, || original(this, kind, count, width, indices, offset, copies, vertex, base));
    c"drawMeshThreadgroups:threadsPerObjectThreadgroup:threadsPerMeshThreadgroup:"
    (grid: MTLSize, object: MTLSize, mesh: MTLSize) =
        around_work(this, Command::grid(grid), || original(this, grid, object, mesh));
    c"drawMeshThreads:threadsPerObjectThreadgroup:threadsPerMeshThreadgroup:"
    (grid: MTLSize, object: MTLSize, mesh: MTLSize) =
        around_work(this, Command::grid(grid), || original(this, grid, object, mesh));
}
