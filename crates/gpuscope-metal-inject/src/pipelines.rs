//! Names for pipelines. A pipeline does not know its function, so that name is attached when it is made.

use std::ffi::c_void;

use block2::{Block, RcBlock};
use gpuscope::backend::injected::guard;
use objc2::msg_send;
use objc2::rc::Retained;
use objc2::runtime::AnyObject;
use objc2_foundation::NSString;

use crate::runtime::{Id, follow, hooks, id, label_of, then, typed};

unsafe extern "C-unwind" {
    fn objc_setAssociatedObject(object: Id, key: *const c_void, value: Id, policy: usize);
    fn objc_getAssociatedObject(object: Id, key: *const c_void) -> Id;
}

static KEY: u8 = 0;
const RETAIN_ATOMIC: usize = 0o1401;

pub fn hook_device(device: Id) {
    follow(device, DEVICE);
}

/// Its label, or else its function's name.
pub fn name(pipeline: Id) -> Option<String> {
    let function = || {
        // SAFETY: the pipeline is alive, and only strings are stored under this key.
        unsafe { typed::<NSString>(objc_getAssociatedObject(pipeline, (&raw const KEY).cast())) }
            .map(NSString::to_string)
    };
    label_of(pipeline).or_else(|| (!pipeline.is_null()).then(function)?)
}

/// What a pipeline is made from.
#[derive(Clone, Copy)]
enum Source {
    Function(Id),
    ComputeDescriptor(Id),
    RenderDescriptor(Id),
}

impl Source {
    fn name(self) -> Option<Retained<NSString>> {
        // SAFETY: each variant holds nil or a live object with these properties.
        unsafe {
            let function: Option<Retained<AnyObject>> = match self {
                Self::Function(function) => Retained::retain(function),
                Self::ComputeDescriptor(descriptor) => msg_send![descriptor.as_ref()?, computeFunction],
                Self::RenderDescriptor(descriptor) => {
                    let fragment: Option<Retained<AnyObject>> = msg_send![descriptor.as_ref()?, fragmentFunction];
                    fragment.or_else(|| msg_send![descriptor, vertexFunction])
                }
            };
            msg_send![&*function?, name]
        }
    }

    fn made(self, pipeline: Id) -> Id {
        then(pipeline, |pipeline| attach(pipeline, self.name().as_deref()))
    }
}

fn attach(pipeline: Id, name: Option<&NSString>) {
    if let Some(name) = name.filter(|_| !pipeline.is_null()) {
        // SAFETY: both objects are alive, and the key is ours.
        unsafe { objc_setAssociatedObject(pipeline, (&raw const KEY).cast(), id(name), RETAIN_ATOMIC) };
    }
}

type Handler = Block<dyn Fn(Id, Id)>;
type ReflectionHandler = Block<dyn Fn(Id, Id, Id)>;

/// Gives `call` a completion handler that names the pipeline and then calls the program's.
macro_rules! naming {
    ($source:expr, $handler:ident($($rest:ident),*), $call:expr) => {{
        // SAFETY: the program's handler is nil or a block of this type.
        match unsafe { $handler.as_ref() }.map(Block::copy) {
            Some(handler) => {
                let name = guard(|| $source.name()).flatten();
                $call(RcBlock::as_ptr(&RcBlock::new(move |pipeline: Id $(, $rest: Id)*| {
                    guard(|| attach(pipeline, name.as_deref()));
                    handler.call((pipeline $(, $rest)*));
                })))
            }
            None => $call($handler),
        }
    }};
}

hooks! {
    DEVICE, this original;
    c"newComputePipelineStateWithFunction:error:"(function: Id, error: *mut Id) -> Id =
        Source::Function(function).made(original(this, function, error));
    c"newComputePipelineStateWithFunction:options:reflection:error:"(function: Id, options: usize, reflection: *mut Id, error: *mut Id) -> Id =
        Source::Function(function).made(original(this, function, options, reflection, error));
    c"newComputePipelineStateWithDescriptor:options:reflection:error:"(from: Id, options: usize, reflection: *mut Id, error: *mut Id) -> Id =
        Source::ComputeDescriptor(from).made(original(this, from, options, reflection, error));
    c"newRenderPipelineStateWithDescriptor:error:"(from: Id, error: *mut Id) -> Id =
        Source::RenderDescriptor(from).made(original(this, from, error));
    c"newRenderPipelineStateWithDescriptor:options:reflection:error:"(from: Id, options: usize, reflection: *mut Id, error: *mut Id) -> Id =
        Source::RenderDescriptor(from).made(original(this, from, options, reflection, error));

    c"newComputePipelineStateWithFunction:completionHandler:"(function: Id, done: *mut Handler) =
        naming!(Source::Function(function), done(error), |done| original(this, function, done));
    c"newComputePipelineStateWithFunction:options:completionHandler:"(function: Id, options: usize, done: *mut ReflectionHandler) =
        naming!(Source::Function(function), done(reflection, error), |done| original(this, function, options, done));
    c"newComputePipelineStateWithDescriptor:options:completionHandler:"(from: Id, options: usize, done: *mut ReflectionHandler) =
        naming!(Source::ComputeDescriptor(from), done(reflection, error), |done| original(this, from, options, done));
    c"newRenderPipelineStateWithDescriptor:completionHandler:"(from: Id, done: *mut Handler) =
        naming!(Source::RenderDescriptor(from), done(error), |done| original(this, from, done));
    c"newRenderPipelineStateWithDescriptor:options:completionHandler:"(from: Id, options: usize, done: *mut ReflectionHandler) =
        naming!(Source::RenderDescriptor(from), done(reflection, error), |done| original(this, from, options, done));
}
