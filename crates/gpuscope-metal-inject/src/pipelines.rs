//! Names for pipelines. A pipeline does not know its functions, so its name is attached when it is made.

use block2::{Block, RcBlock};
use gpuscope_metal::Tag;
use objc2::msg_send;
use objc2::rc::{Retained, autoreleasepool};
use objc2::runtime::AnyObject;

use crate::constants::suffix;
use crate::functions::{self, Function};
use crate::names::Name;
use crate::runtime::{Id, ResultHandler, follow, hooks, id, label_of, observe, observe_later, own_work};

static NAME: Tag<Option<Name>> = Tag::new();

pub fn hook_device(device: Id) {
    follow(device, DEVICE);
}

/// Its label, or else its function's name; then its function constants.
pub fn name(pipeline: Id) -> Option<Name> {
    // SAFETY: the program's argument is nil or a live pipeline.
    let object = unsafe { pipeline.as_ref() }?;
    // One that was made in a way without a hook has only its label.
    let name = NAME.get(object).unwrap_or_else(|| NAME.get_or_insert(object, autoreleasepool(|_| label_of(pipeline))));
    Option::clone(&name)
}

/// What a pipeline is made from.
#[derive(Clone, Copy)]
enum Source {
    Function(Id),
    ComputeDescriptor(Id),
    RenderDescriptor(Id),
}

impl Source {
    /// The one that names the pipeline comes first.
    fn functions(self) -> Option<Vec<Function>> {
        // SAFETY: each variant holds nil or a live object with these properties.
        let objects: [Option<Retained<AnyObject>>; 2] = unsafe {
            match self {
                Self::Function(function) => [Retained::retain(function), None],
                Self::ComputeDescriptor(descriptor) => [msg_send![descriptor.as_ref()?, computeFunction], None],
                Self::RenderDescriptor(descriptor) => {
                    [msg_send![descriptor.as_ref()?, fragmentFunction], msg_send![descriptor, vertexFunction]]
                }
            }
        };
        Some(objects.iter().flatten().filter_map(|function| functions::describe(function)).collect())
    }

    /// Reads the source now, since the program may change it before an asynchronous call ends.
    fn namer(self) -> impl Fn(Id) + 'static {
        let functions = own_work(|| self.functions()).flatten().unwrap_or_default();
        let mut constants: Vec<&str> = functions.iter().map(|function| &function.constants[..]).collect();
        constants.retain(|text| !text.is_empty());
        constants.dedup();
        let suffix = suffix(&constants.join(";"));
        let function = functions.first().map(|function| Name::from(&function.name[..]));
        move |pipeline| {
            // SAFETY: Metal has just made it.
            if let Some(pipeline) = unsafe { pipeline.as_ref() } {
                let stem = label_of(id(pipeline)).or(function.clone());
                NAME.get_or_insert(pipeline, stem.map(|stem| format!("{stem}{suffix}").into()));
            }
        }
    }
}

type ReflectionHandler = Block<dyn Fn(Id, Id, Id)>;

/// As `observe_later`, for a handler that takes reflection data too.
fn name_later(handler: *mut ReflectionHandler, source: Source, call: impl FnOnce(*mut ReflectionHandler)) {
    // SAFETY: the program's handler is nil or a block of this type.
    let Some(own) = unsafe { handler.as_ref() }.map(Block::copy) else { return call(handler) };
    let namer = source.namer();
    let wrapper = RcBlock::new(move |pipeline: Id, reflection: Id, error: Id| {
        own.call((observe(pipeline, &namer), reflection, error));
    });
    call(RcBlock::as_ptr(&wrapper));
}

hooks! {
    DEVICE, this original;
    c"newComputePipelineStateWithFunction:error:"(function: Id, error: *mut Id) -> Id =
        observe(original(this, function, error), Source::Function(function).namer());
    c"newComputePipelineStateWithFunction:options:reflection:error:"
    (function: Id, options: usize, reflection: *mut Id, error: *mut Id) -> Id =
        observe(original(this, function, options, reflection, error), Source::Function(function).namer());
    c"newComputePipelineStateWithDescriptor:options:reflection:error:"
    (from: Id, options: usize, reflection: *mut Id, error: *mut Id) -> Id =
        observe(original(this, from, options, reflection, error), Source::ComputeDescriptor(from).namer());
    c"newRenderPipelineStateWithDescriptor:error:"(from: Id, error: *mut Id) -> Id =
        observe(original(this, from, error), Source::RenderDescriptor(from).namer());
    c"newRenderPipelineStateWithDescriptor:options:reflection:error:"
    (from: Id, options: usize, reflection: *mut Id, error: *mut Id) -> Id =
        observe(original(this, from, options, reflection, error), Source::RenderDescriptor(from).namer());

    c"newComputePipelineStateWithFunction:completionHandler:"(function: Id, done: *mut ResultHandler) =
        observe_later(done, Source::Function(function).namer(), |done| original(this, function, done));
    c"newComputePipelineStateWithFunction:options:completionHandler:"
    (function: Id, options: usize, done: *mut ReflectionHandler) =
        name_later(done, Source::Function(function), |done| original(this, function, options, done));
    c"newComputePipelineStateWithDescriptor:options:completionHandler:"
    (from: Id, options: usize, done: *mut ReflectionHandler) =
        name_later(done, Source::ComputeDescriptor(from), |done| original(this, from, options, done));
    c"newRenderPipelineStateWithDescriptor:completionHandler:"(from: Id, done: *mut ResultHandler) =
        observe_later(done, Source::RenderDescriptor(from).namer(), |done| original(this, from, done));
    c"newRenderPipelineStateWithDescriptor:options:completionHandler:"
    (from: Id, options: usize, done: *mut ReflectionHandler) =
        name_later(done, Source::RenderDescriptor(from), |done| original(this, from, options, done));
}
