//! Hooks on every kind of encoder: its names, its work and its end.

use objc2::runtime::{AnyClass, Sel};

use crate::encoders::{self, Work, edit};
use crate::forward::{Word, forwarder};
use crate::pipelines;
use crate::runtime::{Id, MethodInfo, Replacement, hooks, install, methods, text_of};

pub fn hook(encoder: Id) {
    // SAFETY: a command buffer has just returned it.
    let class = unsafe { &*encoder }.class();
    install(class, HOOKS, || work_hooks(class));
}

fn work_hooks(class: &AnyClass) -> Vec<Replacement> {
    let mut hooks = Vec::new();
    for MethodInfo { selector, encoding } in methods(class) {
        if work_of(selector.name().to_bytes()).is_some()
            && let Some(hook) = forwarder(selector, &encoding, around_any_work)
        {
            hooks.push(Replacement { selector, hook });
        }
    }
    hooks
}

/// Goes by how a method's name starts, so that later variants count too.
fn work_of(selector: &[u8]) -> Option<Work> {
    const STARTS: [(Work, &[&str]); 4] = [
        // A parallel render encoder's work is in its sub-encoders.
        (Work::Pipeline, &["draw", "dispatchThread", "dispatchNetwork", "renderCommandEncoder"]),
        (Work::IndirectCommands, &["executeCommands"]),
        (Work::AccelerationStructure, &["buildAcc", "refitAcc", "copyAcc", "copyAndCompact", "writeCompacted"]),
        (
            Work::Transfer,
            &[
                "copyFrom",
                "copyIndirect",
                "fillBuffer",
                "generateMipmaps",
                "moveTextureMapping",
                "optimize",
                "resetCommands",
                "resolveCounters",
                "synchronize",
                "updateTextureMapping",
            ],
        ),
    ];
    for (work, starts) in STARTS {
        if starts.iter().any(|start| selector.starts_with(start.as_bytes())) {
            return Some(work);
        }
    }
    None
}

/// Makes a call that gives the GPU work, between its samples if it is timed alone.
pub fn around_work<T>(this: Id, work: Work, call: impl FnOnce() -> T) -> T {
    let is_sampled = edit(this, |encoder| encoder.begin_work(this, work));
    let result = call();
    if is_sampled == Some(true) {
        edit(this, |encoder| encoder.end_work(this));
    }
    result
}

pub fn around_any_work(this: Id, selector: Sel, call: &mut dyn FnMut() -> Word) -> Word {
    match work_of(selector.name().to_bytes()) {
        Some(work) => around_work(this, work, call),
        None => call(),
    }
}

pub fn note_pipeline(this: Id, pipeline: Id) {
    edit(this, |encoder| encoder.names.set_pipeline(pipelines::name(pipeline)));
}

pub fn note_push(this: Id, group: Id) {
    edit(this, |encoder| encoder.names.push_group(text_of(group).unwrap_or_default()));
}

pub fn note_pop(this: Id) {
    edit(this, |encoder| encoder.names.pop_group());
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
}
