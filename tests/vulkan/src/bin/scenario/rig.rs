//! A device made to order, for scenarios that need other versions, extensions, features or queues than a stage has.

use std::ffi::{CStr, c_void};
use std::io::Cursor;

use anyhow::{Context, Result, ensure};
use ash::vk;
use gpuscope::Session;
use gpuscope_selftest::checks::THREADS;
use gpuscope_vulkan::Profiler;

/// Writes a hash of its thread's number to `values`, in as many rounds as its push constant says.
pub const SPIN: &[u8] = include_bytes!("../../../../../crates/gpuscope-selftest/src/vulkan/shaders/spin.comp.spv");

pub struct Order<'a> {
    pub version: u32,
    pub instance_extensions: &'a [&'a CStr],
    pub extensions: &'a [&'a CStr],
    /// A chain of feature structures, or null.
    pub features: *const c_void,
    /// One queue is made in each family below this.
    pub families: u32,
    /// Measures through the library.
    pub session: Option<&'a Session>,
}

impl Default for Order<'_> {
    fn default() -> Self {
        Self {
            version: vk::API_VERSION_1_3,
            instance_extensions: &[ash::ext::debug_utils::NAME],
            extensions: &[],
            features: std::ptr::null(),
            families: 1,
            session: None,
        }
    }
}

#[derive(Clone, Copy)]
pub struct Queue {
    pub raw: vk::Queue,
    pool: vk::CommandPool,
}

/// A device with the spin pipeline and its buffer. In each method, a command buffer is recording outside a pass.
pub struct Rig {
    pub instance: ash::Instance,
    pub device: ash::Device,
    pub labels: ash::ext::debug_utils::Device,
    pub profiler: Option<Profiler>,
    /// By family.
    pub queues: Vec<Queue>,
    pub layout: vk::PipelineLayout,
    pub pipeline: vk::Pipeline,
    pub values: vk::Buffer,
    memory: vk::DeviceMemory,
    set_layout: vk::DescriptorSetLayout,
    set_pool: vk::DescriptorPool,
    set: vk::DescriptorSet,
    pub loader: ash::Entry,
}

impl Rig {
    pub fn new(order: &Order<'_>) -> Result<Self> {
        // SAFETY: this loads the system's Vulkan loader.
        let entry = unsafe { ash::Entry::load() }?;
        let application = vk::ApplicationInfo::default().api_version(order.version);
        let extensions: Vec<_> = order.instance_extensions.iter().map(|name| name.as_ptr()).collect();
        let info =
            vk::InstanceCreateInfo::default().application_info(&application).enabled_extension_names(&extensions);
        // SAFETY: the create info is complete.
        let instance = unsafe { entry.create_instance(&info, None) }?;
        // SAFETY: the instance is alive.
        let physical = unsafe { instance.enumerate_physical_devices() }?[0];
        // SAFETY: the physical device is one of the instance's.
        let families = unsafe { instance.get_physical_device_queue_family_properties(physical) };
        ensure!(families.len() >= order.families as usize, "the device has too few queue families");

        let one_queue = vk::DeviceQueueCreateInfo::default().queue_priorities(&[1.0]);
        let queues: Vec<_> = (0..order.families).map(|family| one_queue.queue_family_index(family)).collect();
        let extensions: Vec<_> = order.extensions.iter().map(|name| name.as_ptr()).collect();
        let mut info = vk::DeviceCreateInfo::default().queue_create_infos(&queues).enabled_extension_names(&extensions);
        info.p_next = order.features;
        // SAFETY: the order's chain outlives this call.
        let device = unsafe { instance.create_device(physical, &info, None) }?;
        // SAFETY: the device was made with `info`, and `drop` ends the profiler first, once the device is idle.
        let profiler =
            order.session.map(|session| unsafe { Profiler::new(session, &entry, &instance, physical, &device, &info) });
        let mut rig = Self {
            labels: ash::ext::debug_utils::Device::new(&instance, &device),
            instance,
            device,
            profiler,
            queues: Vec::new(),
            layout: Default::default(),
            pipeline: Default::default(),
            values: Default::default(),
            memory: Default::default(),
            set_layout: Default::default(),
            set_pool: Default::default(),
            set: Default::default(),
            loader: entry,
        };
        for family in 0..order.families {
            rig.add_queue(family)?;
        }
        rig.create_values()?;
        rig.create_pipeline()?;
        Ok(rig)
    }

    fn add_queue(&mut self, family: u32) -> Result<()> {
        let info = vk::CommandPoolCreateInfo::default().queue_family_index(family);
        // SAFETY: the device was made with a queue of this family.
        let (raw, pool) =
            unsafe { (self.device.get_device_queue(family, 0), self.device.create_command_pool(&info, None)?) };
        self.queues.push(Queue { raw, pool });
        Ok(())
    }

    fn create_values(&mut self) -> Result<()> {
        let usage = vk::BufferUsageFlags::STORAGE_BUFFER | vk::BufferUsageFlags::TRANSFER_DST;
        let info = vk::BufferCreateInfo::default().size(THREADS * 4).usage(usage);
        // SAFETY: the create info is complete.
        self.values = unsafe { self.device.create_buffer(&info, None) }?;
        // SAFETY: the buffer was just made on this device.
        let needs = unsafe { self.device.get_buffer_memory_requirements(self.values) };
        // On each of the tests' drivers, the first type is host-visible and coherent.
        let info = vk::MemoryAllocateInfo::default().allocation_size(needs.size).memory_type_index(0);
        // SAFETY: the memory is made to fit the buffer.
        unsafe {
            self.memory = self.device.allocate_memory(&info, None)?;
            self.device.bind_buffer_memory(self.values, self.memory, 0)?;
        }
        Ok(())
    }

    fn create_pipeline(&mut self) -> Result<()> {
        let kind = vk::DescriptorType::STORAGE_BUFFER;
        let stage = vk::ShaderStageFlags::COMPUTE;
        let bindings =
            [vk::DescriptorSetLayoutBinding::default().descriptor_type(kind).descriptor_count(1).stage_flags(stage)];
        let info = vk::DescriptorSetLayoutCreateInfo::default().bindings(&bindings);
        // SAFETY: the create info is complete.
        self.set_layout = unsafe { self.device.create_descriptor_set_layout(&info, None) }?;
        let sets = [self.set_layout];
        let constants = [vk::PushConstantRange { stage_flags: stage, offset: 0, size: 4 }];
        let info = vk::PipelineLayoutCreateInfo::default().set_layouts(&sets).push_constant_ranges(&constants);
        // SAFETY: the create info is complete.
        self.layout = unsafe { self.device.create_pipeline_layout(&info, None) }?;
        let sizes = [vk::DescriptorPoolSize { ty: kind, descriptor_count: 1 }];
        let info = vk::DescriptorPoolCreateInfo::default().max_sets(1).pool_sizes(&sizes);
        // SAFETY: the create info is complete.
        self.set_pool = unsafe { self.device.create_descriptor_pool(&info, None) }?;
        let info = vk::DescriptorSetAllocateInfo::default().descriptor_pool(self.set_pool).set_layouts(&sets);
        // SAFETY: the pool has room for this one set.
        self.set = unsafe { self.device.allocate_descriptor_sets(&info) }?[0];
        let whole = [vk::DescriptorBufferInfo { buffer: self.values, offset: 0, range: vk::WHOLE_SIZE }];
        let write = vk::WriteDescriptorSet::default().dst_set(self.set).descriptor_type(kind).buffer_info(&whole);
        // SAFETY: the set is not yet in use.
        unsafe { self.device.update_descriptor_sets(&[write], &[]) };
        self.pipeline = self.with_shader(stage, SPIN, |shader| {
            self.compute_pipeline(vk::ComputePipelineCreateInfo::default().stage(shader))
        })?;
        Ok(())
    }

    /// Lends `create` a stage whose module lives for that call.
    pub fn with_shader(
        &self,
        stage: vk::ShaderStageFlags,
        code: &[u8],
        create: impl FnOnce(vk::PipelineShaderStageCreateInfo<'_>) -> Result<vk::Pipeline>,
    ) -> Result<vk::Pipeline> {
        let code = ash::util::read_spv(&mut Cursor::new(code))?;
        // SAFETY: the code is SPIR-V.
        let module =
            unsafe { self.device.create_shader_module(&vk::ShaderModuleCreateInfo::default().code(&code), None) }?;
        let pipeline = create(vk::PipelineShaderStageCreateInfo::default().stage(stage).name(c"main").module(module));
        // SAFETY: a pipeline does not need its module once it is made.
        unsafe { self.device.destroy_shader_module(module, None) };
        pipeline
    }

    pub fn compute_pipeline(&self, info: vk::ComputePipelineCreateInfo<'_>) -> Result<vk::Pipeline> {
        // SAFETY: with the layout, the create info is complete.
        let made = unsafe {
            self.device.create_compute_pipelines(vk::PipelineCache::null(), &[info.layout(self.layout)], None)
        };
        Ok(made.map_err(|(_, error)| error)?[0])
    }

    /// A device function that ash does not know.
    ///
    /// # Safety
    /// `F` is the function pointer type of `name`.
    pub unsafe fn function<F>(&self, name: &CStr) -> Result<F> {
        // SAFETY: the device is alive, and the name is terminated.
        let found = unsafe { self.instance.get_device_proc_addr(self.device.handle(), name.as_ptr()) };
        let found = found.with_context(|| format!("the device lacks {name:?}"))?;
        // SAFETY: `F` is a function pointer, as `found` is.
        Ok(unsafe { std::mem::transmute_copy(&found) })
    }

    pub fn set_name(&self, object: impl vk::Handle, name: &CStr) -> Result<()> {
        let info = vk::DebugUtilsObjectNameInfoEXT::default().object_handle(object).object_name(name);
        // SAFETY: the object is one of this device's.
        Ok(unsafe { self.labels.set_debug_utils_object_name(&info) }?)
    }

    pub fn record(&self, queue: Queue, record: impl FnOnce(vk::CommandBuffer)) -> Result<vk::CommandBuffer> {
        self.record_with(queue, vk::CommandBufferUsageFlags::empty(), record)
    }

    pub fn record_with(
        &self,
        queue: Queue,
        usage: vk::CommandBufferUsageFlags,
        record: impl FnOnce(vk::CommandBuffer),
    ) -> Result<vk::CommandBuffer> {
        let info = vk::CommandBufferAllocateInfo::default().command_pool(queue.pool).command_buffer_count(1);
        // SAFETY: only this thread uses the pool.
        let buffer = unsafe { self.device.allocate_command_buffers(&info) }?[0];
        // SAFETY: the buffer is new.
        unsafe { self.device.begin_command_buffer(buffer, &vk::CommandBufferBeginInfo::default().flags(usage)) }?;
        record(buffer);
        // SAFETY: the buffer is recording.
        unsafe { self.device.end_command_buffer(buffer) }?;
        Ok(buffer)
    }

    pub fn submit(&self, queue: Queue, buffer: vk::CommandBuffer) -> Result<()> {
        let buffers = [buffer];
        let batch = vk::SubmitInfo::default().command_buffers(&buffers);
        // SAFETY: the buffer is executable and from this queue's pool.
        Ok(unsafe { self.device.queue_submit(queue.raw, &[batch], vk::Fence::null()) }?)
    }

    pub fn wait(&self, queue: Queue) -> Result<()> {
        // SAFETY: only this thread uses the queue.
        Ok(unsafe { self.device.queue_wait_idle(queue.raw) }?)
    }

    /// Records one buffer, submits it and waits for it.
    pub fn run(&self, queue: Queue, record: impl FnOnce(vk::CommandBuffer)) -> Result<()> {
        self.submit(queue, self.record(queue, record)?)?;
        self.wait(queue)
    }

    pub fn labelled(&self, buffer: vk::CommandBuffer, name: &CStr, record: impl FnOnce()) {
        // SAFETY: the buffer is recording.
        unsafe { self.labels.cmd_begin_debug_utils_label(buffer, &vk::DebugUtilsLabelEXT::default().label_name(name)) };
        record();
        // SAFETY: the label began above.
        unsafe { self.labels.cmd_end_debug_utils_label(buffer) };
    }

    /// Binds all that a dispatch of `pipeline` needs, with `steps` as its push constant.
    pub fn bind(&self, buffer: vk::CommandBuffer, pipeline: vk::Pipeline, steps: u32) {
        let point = vk::PipelineBindPoint::COMPUTE;
        // SAFETY: the buffer is recording, and the pipeline was made with this layout.
        unsafe {
            self.device.cmd_bind_pipeline(buffer, point, pipeline);
            self.device.cmd_bind_descriptor_sets(buffer, point, self.layout, 0, &[self.set], &[]);
        }
        self.push(buffer, steps);
    }

    pub fn push(&self, buffer: vk::CommandBuffer, steps: u32) {
        let stage = vk::ShaderStageFlags::COMPUTE;
        // SAFETY: the buffer is recording, and the layout has these four bytes.
        unsafe { self.device.cmd_push_constants(buffer, self.layout, stage, 0, &steps.to_ne_bytes()) };
    }

    /// Dispatches 64 threads of what was bound.
    pub fn dispatch(&self, buffer: vk::CommandBuffer) {
        // SAFETY: the buffer is recording outside a pass, after `bind`.
        unsafe { self.device.cmd_dispatch(buffer, 1, 1, 1) };
        self.barrier(buffer);
    }

    pub fn fill(&self, buffer: vk::CommandBuffer) {
        // SAFETY: the buffer is recording outside a pass, and `values` is a transfer destination.
        unsafe { self.device.cmd_fill_buffer(buffer, self.values, 0, vk::WHOLE_SIZE, 0) };
        self.barrier(buffer);
    }

    pub fn barrier(&self, buffer: vk::CommandBuffer) {
        let all = vk::PipelineStageFlags::ALL_COMMANDS;
        let access = vk::AccessFlags::MEMORY_READ | vk::AccessFlags::MEMORY_WRITE;
        let memory = [vk::MemoryBarrier::default().src_access_mask(access).dst_access_mask(access)];
        // SAFETY: the buffer is recording outside a pass.
        unsafe { self.device.cmd_pipeline_barrier(buffer, all, all, vk::DependencyFlags::empty(), &memory, &[], &[]) };
    }

    /// What thread 1 wrote. Call when the device is idle.
    pub fn result(&self) -> Result<u32> {
        // SAFETY: the memory is host-visible and not mapped.
        let start = unsafe { self.device.map_memory(self.memory, 0, vk::WHOLE_SIZE, vk::MemoryMapFlags::empty()) }?;
        // SAFETY: the mapping is aligned and holds many values, and no work is writing to it.
        let value = unsafe { start.cast::<u32>().add(1).read() };
        // SAFETY: it was mapped above.
        unsafe { self.device.unmap_memory(self.memory) };
        Ok(value)
    }
}

impl Drop for Rig {
    fn drop(&mut self) {
        // SAFETY: only this thread uses the queues.
        let _ = unsafe { self.device.device_wait_idle() };
        self.profiler = None;
        // SAFETY: the device is idle, and each handle is null or was made on it.
        unsafe {
            for queue in &self.queues {
                self.device.destroy_command_pool(queue.pool, None);
            }
            self.device.destroy_pipeline(self.pipeline, None);
            self.device.destroy_pipeline_layout(self.layout, None);
            self.device.destroy_descriptor_pool(self.set_pool, None);
            self.device.destroy_descriptor_set_layout(self.set_layout, None);
            self.device.destroy_buffer(self.values, None);
            self.device.free_memory(self.memory, None);
            self.device.destroy_device(None);
            self.instance.destroy_instance(None);
        }
    }
}
