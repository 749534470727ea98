//! Names for pipelines. A pipeline does not know its functions, so its name is attached when it is made.

use std::sync::Arc;
use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::Relaxed;

use block2::{Block, RcBlock};
use gpuscope::backend::{HostActivity, PipelineRecord};
use gpuscope_metal::Tag;
use objc2::msg_send;
use objc2::rc::{Retained, autoreleasepool};
use objc2::runtime::AnyObject;

use crate::intercept::host_calls::CallSite;
use crate::intercept::runtime::{Id, ResultHandler, follow, hooks, id, label_of, observe, observe_later, own_work};
use crate::profilers::shaders;
use crate::work::constants::suffix;
use crate::work::functions::{self, Function};
use crate::work::inspection;
use crate::work::names::Name;

/// The work of a draw or a dispatch whose pipeline was bound where no hook saw it.
pub const UNKNOWN_PIPELINE: &str = "unknown pipeline";

static NAMES: Tag<PipelineNames> = Tag::new();

pub struct PipelineNames {
    /// Its label, or else its function's name; then its function constants.
    pub given: Option<Name>,
    /// The name, or else a number, so that different pipelines without names stay apart.
    pub work: Name,
    /// With `--shaders`, the number of its record; else 0.
    pub record: u32,
}

impl PipelineNames {
    /// `record` lacks its name, and counts only with `--shaders`.
    fn new(given: Option<Name>, record: PipelineRecord) -> Self {
        static UNNAMED: AtomicU32 = AtomicU32::new(1);
        let work =
            given.clone().unwrap_or_else(|| format!("unnamed pipeline {}", UNNAMED.fetch_add(1, Relaxed)).into());
        let record =
            shaders().map_or(0, |shaders| shaders.add_pipeline(PipelineRecord { work: work.to_string(), ..record }));
        Self { given, work, record }
    }
}

pub fn hook_device(device: Id) {
    follow(device, DEVICE);
}

/// `None` for nil.
pub fn names(pipeline: Id) -> Option<Arc<PipelineNames>> {
    // SAFETY: callers pass nil or a live pipeline.
    let object = unsafe { pipeline.as_ref() }?;
    // A pipeline whose source was not seen has only its label.
    let from_label = || {
        NAMES.get_or_insert(
            object,
            PipelineNames::new(autoreleasepool(|_| label_of(pipeline)), PipelineRecord::default()),
        )
    };
    Some(NAMES.get(object).unwrap_or_else(from_label))
}

/// What a pipeline is made from.
#[derive(Clone, Copy)]
enum PipelineSource {
    Function(Id),
    ComputeDescriptor(Id),
    RenderDescriptor(Id),
}

impl PipelineSource {
    /// The function that names the pipeline comes first.
    fn objects(self) -> Option<[Option<Retained<AnyObject>>; 2]> {
        // SAFETY: each variant holds nil or a live object with these properties.
        Some(unsafe {
            match self {
                Self::Function(function) => [Retained::retain(function), None],
                Self::ComputeDescriptor(descriptor) => [msg_send![descriptor.as_ref()?, computeFunction], None],
                Self::RenderDescriptor(descriptor) => {
                    [msg_send![descriptor.as_ref()?, fragmentFunction], msg_send![descriptor, vertexFunction]]
                }
            }
        })
    }

    fn functions(self) -> Option<Vec<Function>> {
        Some(self.objects()?.iter().flatten().filter_map(|function| functions::describe(function)).collect())
    }

    /// `None` without `--shaders`.
    fn record(self) -> Option<PipelineRecord> {
        let [main, vertex] = shaders().and_then(|_| self.objects())?;
        let descriptor = match self {
            Self::Function(_) => None,
            // SAFETY: the descriptor is nil or alive.
            Self::ComputeDescriptor(descriptor) => unsafe { descriptor.as_ref() },
            Self::RenderDescriptor(_) => {
                let stages = [(vertex, "vertex"), (main, "fragment")].into_iter();
                let stages = stages.filter_map(|(function, stage)| functions::as_stage(&*function?, stage)).collect();
                return Some(PipelineRecord { stages, ..PipelineRecord::default() });
            }
        };
        let arguments = inspection::arguments(main.as_deref()?, descriptor);
        Some(PipelineRecord {
            stages: Vec::from_iter(functions::as_stage(&*main?, "compute")),
            has_arguments: arguments.is_some(),
            arguments: arguments.unwrap_or_default(),
            ..PipelineRecord::default()
        })
    }

    /// Reads the source now, since the program may change it before an asynchronous call ends.
    fn namer(self, compile_ns: Option<u64>) -> impl Fn(Id) + 'static {
        let record = own_work(|| self.record()).flatten();
        let is_compute = !matches!(self, Self::RenderDescriptor(_));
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
                let executables =
                    Vec::from_iter((record.is_some() && is_compute).then(|| inspection::limits(pipeline)));
                let record = PipelineRecord { executables, compile_ns, ..record.clone().unwrap_or_default() };
                NAMES.get_or_insert(
                    pipeline,
                    PipelineNames::new(stem.map(|stem| format!("{stem}{suffix}").into()), record),
                );
            }
        }
    }
}

/// Makes a pipeline, and records that under its name. Without a `source`, it has only its label.
fn compile(site: &CallSite, source: Option<PipelineSource>, make: impl FnOnce() -> Id) -> Id {
    let (pipeline, timed) = site.time(HostActivity::Compilation, make);
    if let Some(source) = source.filter(|_| !pipeline.is_null()) {
        observe(pipeline, source.namer(timed.as_ref().and_then(|timed| timed.call.end.nanos_since(timed.call.start))));
    }
    if let Some(mut timed) = timed {
        if let Some(names) = own_work(|| names(pipeline)).flatten() {
            timed.set_pipeline(&names.work);
        }
        timed.record();
    }
    pipeline
}

type ReflectionHandler = Block<dyn Fn(Id, Id, Id)>;

/// As `observe_later`, for a handler that takes reflection data too.
fn name_later(handler: *mut ReflectionHandler, source: PipelineSource, call: impl FnOnce(*mut ReflectionHandler)) {
    // SAFETY: the program's handler is nil or a block of this type.
    let Some(own) = unsafe { handler.as_ref() }.map(Block::copy) else { return call(handler) };
    let namer = source.namer(None);
    let wrapper = RcBlock::new(move |pipeline: Id, reflection: Id, error: Id| {
        own.call((observe(pipeline, &namer), reflection, error));
    });
    call(RcBlock::as_ptr(&wrapper));
}

hooks! {
    DEVICE, this original site;
    c"newComputePipelineStateWithFunction:error:"(function: Id, error: *mut Id) -> Id =
        compile(site, Some(PipelineSource::Function(function)), || original(this, function, error));
    c"newComputePipelineStateWithFunction:options:reflection:error:"
    (function: Id, options: usize, reflection: *mut Id, error: *mut Id) -> Id =
        compile(site, Some(PipelineSource::Function(function)), || {
            original(this, function, options, reflection, error)
        });
    c"newComputePipelineStateWithDescriptor:options:reflection:error:"
    (from: Id, options: usize, reflection: *mut Id, error: *mut Id) -> Id =
        compile(site, Some(PipelineSource::ComputeDescriptor(from)), || {
            original(this, from, options, reflection, error)
        });
    // Private, and what MPS uses.
    c"newComputePipelineStateWithDescriptor:error:"(from: Id, error: *mut Id) -> Id =
        compile(site, Some(PipelineSource::ComputeDescriptor(from)), || original(this, from, error));
    c"newRenderPipelineStateWithDescriptor:error:"(from: Id, error: *mut Id) -> Id =
        compile(site, Some(PipelineSource::RenderDescriptor(from)), || original(this, from, error));
    c"newRenderPipelineStateWithDescriptor:options:reflection:error:"
    (from: Id, options: usize, reflection: *mut Id, error: *mut Id) -> Id =
        compile(site, Some(PipelineSource::RenderDescriptor(from)), || {
            original(this, from, options, reflection, error)
        });
    c"newRenderPipelineStateWithTileDescriptor:options:reflection:error:"
    (from: Id, options: usize, reflection: *mut Id, error: *mut Id) -> Id =
        compile(site, None, || original(this, from, options, reflection, error));
    c"newRenderPipelineStateWithMeshDescriptor:options:reflection:error:"
    (from: Id, options: usize, reflection: *mut Id, error: *mut Id) -> Id =
        compile(site, None, || original(this, from, options, reflection, error));
    c"newCompilerWithDescriptor:error:"(descriptor: Id, error: *mut Id) -> Id =
        observe(original(this, descriptor, error), |compiler| follow(compiler, COMPILER));

    c"newComputePipelineStateWithFunction:completionHandler:"(function: Id, done: *mut ResultHandler) =
        observe_later(done, PipelineSource::Function(function).namer(None), |done| original(this, function, done));
    c"newComputePipelineStateWithFunction:options:completionHandler:"
    (function: Id, options: usize, done: *mut ReflectionHandler) =
        name_later(done, PipelineSource::Function(function), |done| original(this, function, options, done));
    c"newComputePipelineStateWithDescriptor:options:completionHandler:"
    (from: Id, options: usize, done: *mut ReflectionHandler) =
        name_later(done, PipelineSource::ComputeDescriptor(from), |done| original(this, from, options, done));
    c"newRenderPipelineStateWithDescriptor:completionHandler:"(from: Id, done: *mut ResultHandler) =
        observe_later(done, PipelineSource::RenderDescriptor(from).namer(None), |done| original(this, from, done));
    c"newRenderPipelineStateWithDescriptor:options:completionHandler:"
    (from: Id, options: usize, done: *mut ReflectionHandler) =
        name_later(done, PipelineSource::RenderDescriptor(from), |done| original(this, from, options, done));
}

hooks! {
    COMPILER, this original site;
    c"newLibraryWithDescriptor:error:"(from: Id, error: *mut Id) -> Id =
        site.record(HostActivity::Compilation, || original(this, from, error));
    c"newComputePipelineStateWithDescriptor:compilerTaskOptions:error:"(from: Id, options: Id, error: *mut Id) -> Id =
        compile(site, None, || original(this, from, options, error));
    c"newComputePipelineStateWithDescriptor:dynamicLinkingDescriptor:compilerTaskOptions:error:"
    (from: Id, linking: Id, options: Id, error: *mut Id) -> Id =
        compile(site, None, || original(this, from, linking, options, error));
    c"newRenderPipelineStateWithDescriptor:compilerTaskOptions:error:"(from: Id, options: Id, error: *mut Id) -> Id =
        compile(site, None, || original(this, from, options, error));
    c"newRenderPipelineStateWithDescriptor:dynamicLinkingDescriptor:compilerTaskOptions:error:"
    (from: Id, linking: Id, options: Id, error: *mut Id) -> Id =
        compile(site, None, || original(this, from, linking, options, error));
    c"newRenderPipelineStateBySpecializationWithDescriptor:pipeline:error:"(from: Id, base: Id, error: *mut Id) -> Id =
        compile(site, None, || original(this, from, base, error));
    c"newMachineLearningPipelineStateWithDescriptor:error:"(from: Id, error: *mut Id) -> Id =
        compile(site, None, || original(this, from, error));
}
