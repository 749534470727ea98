//! What the layer knows of a device that it measures.

use std::ffi::{CStr, c_char};
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use ash::vk::{self, Handle};
use gpuscope::backend::{Detail, Label, NoteCode, Work, guard, readable, shield};
use gpuscope::clock::CpuTime;
use gpuscope::{Kind, Session, Size};
use gpuscope_inject::environment;
use gpuscope_vulkan::layer::Awaited;
use gpuscope_vulkan::{Profiler, chain};

use crate::host::compilations::{Compilations, Product, Products, products};
use crate::host::deferred::DeferredPipelines;
use crate::host::display::Display;
use crate::host::heaps::Heaps;
use crate::host::host_calls::{Hook, HostCalls};
use crate::host::memory::MemoryInUse;
use crate::objects::describe;
use crate::objects::names::{COMPUTE, Names, RENDER};
use crate::objects::pipeline_info::PipelineInfo;
use crate::objects::resources::{ImageRegion, Resources};
use crate::recording::buffers::Buffers;
use crate::recording::commands::Commands;
use crate::recording::constants::Destination;
use crate::shaders::bound_sets::{PushTarget, Pushed};
use crate::shaders::descriptors::Objects;
use crate::shaders::feedback::WithFeedback;
use crate::shaders::inspector::{Inspector, Made};
use crate::shaders::stages;

/// What `gpuscope record --detail` asked for, or Vulkan's default.
pub fn detail() -> Detail {
    environment::detail().unwrap_or(Detail::Dispatches)
}

pub struct Tracker {
    pub session: &'static Session,
    pub buffers: Buffers,
    pub names: Arc<Names>,
    pub host: HostCalls,
    pub compilations: Arc<Compilations>,
    pub display: Display,
    pub memory: MemoryInUse,
    pub resources: Resources,
    pub deferred: DeferredPipelines,
    /// Present with `--shaders`.
    pub inspector: Option<Inspector>,
    /// The program marks its frames itself, so presents do not.
    pub marks_frames: AtomicBool,
    pub profiler: Profiler,
    raw: ash::Device,
}

impl Tracker {
    /// `hooks` are the names of the hooks, in their order.
    pub fn new(
        session: &'static Session,
        raw: ash::Device,
        profiler: Profiler,
        heaps: Heaps,
        inspector: Option<Inspector>,
        hooks: &[&'static CStr],
    ) -> Self {
        let recorder = session.recorder();
        let names = Arc::new(Names::new(recorder.labels()));
        Self {
            session,
            buffers: Buffers::default(),
            host: HostCalls::new(recorder, hooks),
            compilations: Compilations::new(recorder, names.clone()),
            display: Display::default(),
            memory: MemoryInUse::new(recorder, profiler.device_id(), heaps),
            names,
            resources: Resources::default(),
            deferred: DeferredPipelines::default(),
            inspector,
            marks_frames: false.into(),
            profiler,
            raw,
        }
    }

    /// `ROOT` for a blank text.
    ///
    /// # Safety
    /// `text` is null or terminated.
    pub unsafe fn label(&self, text: *const c_char) -> Label {
        // SAFETY: the text is null or terminated, and is copied at once.
        readable(unsafe { chain::text(text) }).map_or(Label::ROOT, |text| self.names.label(&text))
    }

    pub fn set_name(&self, kind: vk::ObjectType, handle: u64, name: &CStr) {
        let name = readable(name);
        match kind {
            vk::ObjectType::COMMAND_BUFFER => {
                let label = name.map_or(Label::ROOT, |name| self.names.label(&name));
                self.buffers.set_name(vk::CommandBuffer::from_raw(handle), label);
            }
            vk::ObjectType::QUEUE => self.profiler.name_queue(vk::Queue::from_raw(handle), name.as_deref()),
            _ => self.names.set_name(kind, handle, name.as_deref()),
        }
    }

    /// Makes and times a call that waits for `fences` for at most `timeout` nanoseconds.
    #[inline]
    pub fn wait_for_fences(
        &self,
        hook: Hook,
        fences: &[vk::Fence],
        timeout: u64,
        call: impl FnOnce() -> vk::Result,
    ) -> vk::Result {
        if self.display.signals_all(fences) {
            self.host.wait_for_display(hook, timeout, call)
        } else {
            self.host.wait(hook, timeout, call)
        }
    }

    /// Makes and times a call that waits until one queue, or with `None` the whole device, is idle.
    pub fn wait_until_idle(
        &self,
        hook: Hook,
        queue: Option<vk::Queue>,
        call: impl FnOnce() -> vk::Result,
    ) -> vk::Result {
        let handed_over = shield(|| self.profiler.before_idle(queue)).unwrap_or_default();
        let result = self.host.time(hook, call);
        shield(|| self.profiler.after_idle(handed_over, result));
        result
    }

    /// Call before a command that orders or marks work.
    pub fn note_barrier(&self, buffer: vk::CommandBuffer, awaited: Awaited) {
        self.buffers.edit(buffer, |commands| commands.stream.note_barrier(awaited));
    }

    pub fn add_swapchain(&self, swapchain: vk::SwapchainKHR, info: &vk::SwapchainCreateInfoKHR<'_>) {
        self.resources.add_swapchain(swapchain, info);
        self.display.add_swapchain(swapchain, info);
    }

    /// Makes and times a call that compiles. `note` then learns what it has made.
    pub fn compile(
        &self,
        hook: Hook,
        call: impl FnOnce() -> vk::Result,
        note: impl FnOnce(vk::Result) -> Products,
    ) -> vk::Result {
        let (result, measured) = self.host.measure(hook, call);
        shield(|| {
            let products = note(result);
            if let Some(measured) = measured {
                self.compilations.hold(measured.with_stack(), products);
            }
        });
        result
    }

    /// Forgets a module, a pipeline or a shader object.
    pub fn forget_compiled(&self, handle: impl Handle + Copy) {
        self.compilations.release_maker_of(handle);
        self.names.forget(handle);
    }

    /// # Safety
    /// `infos` and `made` are the arrays of a call that has made `count` shader objects.
    pub unsafe fn add_shaders(
        &self,
        infos: *const vk::ShaderCreateInfoEXT<'_>,
        made: *const vk::ShaderEXT,
        count: u32,
    ) -> Products {
        // SAFETY: both arrays have that many items, and the call wrote every handle.
        let (infos, made) = unsafe { (chain::slice(infos, count), chain::slice(made, count)) };
        let mut shaders = Vec::new();
        for (info, shader) in infos.iter().zip(made) {
            // SAFETY: the create info was valid for the call.
            self.names.insert(*shader, unsafe { describe::shader(info) });
            let prefix = if info.stage == vk::ShaderStageFlags::COMPUTE { COMPUTE } else { RENDER };
            if let Some(inspector) = &self.inspector {
                // SAFETY: the create info was valid for the call.
                unsafe { inspector.add_object(&self.names, *shader, prefix, info) };
            }
            shaders.push(Product::Shader(*shader, prefix));
        }
        products(shaders)
    }

    /// # Safety
    /// `info` was valid for the call that has made `module`.
    pub unsafe fn add_module(&self, module: vk::ShaderModule, info: &vk::ShaderModuleCreateInfo<'_>) -> Products {
        // SAFETY: the info is valid.
        let mut object = unsafe { describe::module(info) };
        // SAFETY: the info is valid.
        object.code =
            self.inspector.as_ref().and_then(|inspector| unsafe { stages::keep_module(inspector.shaders, info) });
        self.names.insert(module, object);
        products(vec![Product::Module(module)])
    }

    /// Makes and times a call that makes pipelines. `create` passes it on with the infos that it is given.
    ///
    /// # Safety
    /// The infos are valid, and `create` writes a handle for each to `made`.
    pub unsafe fn make_pipelines<I: PipelineInfo>(
        &self,
        hook: Hook,
        infos: &[I],
        made: *const vk::Pipeline,
        create: impl FnOnce(*const I) -> vk::Result,
    ) -> vk::Result {
        // SAFETY: the call has written that many handles by then.
        let handles = || unsafe { chain::slice(made, infos.len() as u32) };
        // SAFETY: the infos are valid.
        let add = |_| unsafe { self.add_pipelines(infos, handles()) };
        let Some(inspector) = &self.inspector else { return self.compile(hook, || create(infos.as_ptr()), add) };

        // SAFETY: the infos are valid, and outlive the copies.
        let with_feedback = guard(|| inspector.has_feedback.then(|| unsafe { WithFeedback::new(infos) })).flatten();
        let given = with_feedback.as_ref().map_or(infos, |copies| &copies.infos);
        let mut call_ns = None;
        let timed = || {
            let start = CpuTime::now();
            let result = create(given.as_ptr());
            call_ns = CpuTime::now().nanos_since(start).filter(|_| infos.len() == 1);
            result
        };
        let result = self.compile(hook, timed, add);
        // SAFETY: both lists were valid for the call, which has returned.
        guard(|| unsafe { self.inspect(infos, given, handles(), call_ns) });
        result
    }

    /// Does nothing without `--shaders`.
    ///
    /// # Safety
    /// The infos were valid for the call that has just made `handles`, which have been added.
    pub unsafe fn inspect<I: PipelineInfo>(
        &self,
        asked: &[I],
        given: &[I],
        handles: &[vk::Pipeline],
        call_ns: Option<u64>,
    ) {
        let Some(inspector) = &self.inspector else { return };
        for ((asked, given), handle) in asked.iter().zip(given).zip(handles) {
            // SAFETY: both infos were valid for the call.
            unsafe {
                inspector.add_pipeline(&self.names, Made { handle: *handle, asked: *asked, given: *given, call_ns })
            };
        }
    }

    /// # Safety
    /// `infos` were valid for the call that has made these.
    pub unsafe fn add_pipelines<I: PipelineInfo>(&self, infos: &[I], made: &[vk::Pipeline]) -> Products {
        for (info, pipeline) in infos.iter().zip(made) {
            // SAFETY: the create info was valid for the call.
            self.names.insert(*pipeline, unsafe { describe::pipeline(&self.names, info) });
        }
        products(made.iter().map(|pipeline| Product::Pipeline(*pipeline, I::PREFIX)).collect())
    }

    /// Does nothing without `--shaders`.
    pub fn edit_descriptors<T>(&self, change: impl FnOnce(&mut Objects) -> T) {
        if let Some(inspector) = &self.inspector {
            change(&mut inspector.descriptors.write());
        }
    }

    /// # Safety
    /// `pushed` is valid for the target.
    pub unsafe fn push_descriptors(&self, buffer: vk::CommandBuffer, target: PushTarget, pushed: Pushed<'_>) {
        self.buffers.edit(buffer, |commands| {
            // SAFETY: the push is valid.
            self.edit_descriptors(|objects| unsafe { commands.sets.push(objects, &self.resources, target, pushed) });
        });
    }

    /// Opens the span of a command or a pass through `begin`.
    pub fn begin_span(&self, buffer: vk::CommandBuffer, begin: impl FnOnce(&mut Commands)) {
        self.buffers.edit(buffer, |commands| {
            let was_counting = commands.stream.is_counting();
            begin(commands);
            if commands.stream.is_counting() && !was_counting {
                // SAFETY: these are the pushes of this buffer, which is recording.
                unsafe { commands.constants.push_again(&self.raw, buffer) };
            }
        });
    }

    /// Times one command, which `begin` opens a span for and `call` records.
    pub fn time<T>(&self, buffer: vk::CommandBuffer, begin: impl FnOnce(&mut Commands), call: impl FnOnce() -> T) -> T {
        guard(|| self.begin_span(buffer, begin));
        let _open = OpenCommand { buffers: &self.buffers, buffer };
        call()
    }

    pub fn dispatch<T>(&self, buffer: vk::CommandBuffer, size: Option<Size>, call: impl FnOnce() -> T) -> T {
        self.time(buffer, |commands| commands.begin_dispatch(&self.names, self.inspector.as_ref(), size), call)
    }

    pub fn trace_rays(&self, buffer: vk::CommandBuffer, grid: [u32; 3], call: impl FnOnce()) {
        self.time(buffer, |commands| commands.begin_rays(&self.names, Some(Size::Grid(grid))), call);
    }

    /// Counts a draw towards its pass, and times it if draws are timed.
    #[inline]
    pub fn draw<T>(&self, buffer: vk::CommandBuffer, size: Option<Size>, call: impl FnOnce() -> T) -> T {
        let begin = |commands: &mut Commands| commands.begin_draw(&self.names, size);
        if detail() == Detail::Draws {
            return self.time(buffer, begin, call);
        }
        guard(|| self.buffers.edit(buffer, begin));
        call()
    }

    /// `bytes` gives `None` if they cannot be known exactly.
    pub fn transfer(
        &self,
        buffer: vk::CommandBuffer,
        name: &str,
        bytes: impl FnOnce() -> Option<u64>,
        call: impl FnOnce(),
    ) {
        let begin = |commands: &mut Commands| {
            commands.begin_command(Kind::Blit, Work::new(self.names.label(name), bytes().map(Size::Bytes)));
        };
        self.time(buffer, begin, call);
    }

    /// A copy whose regions are in the texels of `image`.
    pub fn copy_image(
        &self,
        buffer: vk::CommandBuffer,
        name: &str,
        image: vk::Image,
        regions: &[impl ImageRegion],
        call: impl FnOnce(),
    ) {
        self.transfer(buffer, name, || self.resources.copied_bytes(image, regions), call);
    }

    pub fn remember_constants(&self, buffer: vk::CommandBuffer, destination: Destination, values: &[u8]) {
        if destination.layout.is_null() {
            self.note_unknown_constants(buffer);
        } else if self.profiler.loses_push_constants() {
            self.buffers.edit(buffer, |commands| commands.constants.remember(destination, values));
        }
    }

    /// Constants that cannot be pushed again must not be lost to a statistics query.
    pub fn note_unknown_constants(&self, buffer: vk::CommandBuffer) {
        if self.profiler.loses_push_constants() {
            self.buffers.edit(buffer, |commands| commands.stream.stop_statistics());
            self.session.recorder().note(
                NoteCode::NoCounters,
                "Some work has no statistic counters: on this driver they would disturb the way it sets push constants.",
            );
        }
    }
}

/// Ends a command's span when it is dropped, also if an exception passes through the hook.
struct OpenCommand<'a> {
    buffers: &'a Buffers,
    buffer: vk::CommandBuffer,
}

impl Drop for OpenCommand<'_> {
    #[inline]
    fn drop(&mut self) {
        guard(|| self.buffers.edit(self.buffer, |commands| commands.stream.end_command()));
    }
}

impl Drop for Tracker {
    fn drop(&mut self) {
        self.compilations.release_all();
    }
}
