//! The device, and the work of one frame: two compute passes, a render pass and a copy.

use anyhow::Result;
use wgpu::BufferUsages;

/// The labels of the passes.
pub const SIMULATE: &str = "simulate";
pub const BLUR: &str = "blur";
pub const DRAW: &str = "draw";

/// A start and an end for each pass.
pub const TIMESTAMPS_PER_FRAME: u32 = 6;

const BUFFER_BYTES: u64 = 1 << 20;
const FORMAT: wgpu::TextureFormat = wgpu::TextureFormat::Rgba8Unorm;

const SHADERS: &str = "
    @group(0) @binding(0) var<storage, read_write> values: array<f32>;
    @compute @workgroup_size(64) fn integrate_main(@builtin(global_invocation_id) id: vec3u) { values[id.x] += 1.0; }
    @compute @workgroup_size(64) fn collide_main(@builtin(global_invocation_id) id: vec3u) { values[id.x] *= -1.0; }
    @compute @workgroup_size(64) fn smooth_main(@builtin(global_invocation_id) id: vec3u) { values[id.x] *= 0.5; }
    @vertex fn vertex_main(@builtin(vertex_index) index: u32) -> @builtin(position) vec4f {
        return vec4f(f32(index & 1), f32(index >> 1), 0.0, 1.0);
    }
    @fragment fn fragment_main() -> @location(0) vec4f { return vec4f(1.0); }";

pub struct Scene {
    pub device: wgpu::Device,
    pub queue: wgpu::Queue,
    integrate: Kernel,
    collide: Kernel,
    smooth: Kernel,
    triangles: wgpu::RenderPipeline,
    image: wgpu::TextureView,
    values: wgpu::Buffer,
    snapshot: wgpu::Buffer,
}

impl Scene {
    pub fn new(required_features: wgpu::Features) -> Result<Self> {
        let adapter = pollster::block_on(wgpu::Instance::default().request_adapter(&Default::default()))?;
        let descriptor = wgpu::DeviceDescriptor { required_features, ..Default::default() };
        let (device, queue) = pollster::block_on(adapter.request_device(&descriptor))?;
        let module = device.create_shader_module(wgpu::ShaderModuleDescriptor {
            label: Some("shaders"),
            source: wgpu::ShaderSource::Wgsl(SHADERS.into()),
        });
        let values = buffer(&device, "values", BufferUsages::STORAGE | BufferUsages::COPY_SRC);
        Ok(Self {
            integrate: Kernel::new(&device, &module, "integrate", &values),
            collide: Kernel::new(&device, &module, "collide", &values),
            smooth: Kernel::new(&device, &module, "smooth", &values),
            triangles: triangles(&device, &module),
            image: image(&device),
            snapshot: buffer(&device, "snapshot", BufferUsages::COPY_DST),
            values,
            device,
            queue,
        })
    }

    pub fn frame_encoder(&self, frame: u32) -> wgpu::CommandEncoder {
        self.device.create_command_encoder(&wgpu::CommandEncoderDescriptor { label: Some(&format!("frame {frame}")) })
    }

    /// A whole frame. With `queries`, each pass writes its start and end there, in order.
    pub fn encode_frame(&self, frame: u32, queries: Option<&wgpu::QuerySet>) -> wgpu::CommandBuffer {
        let compute_pass = |label, first_query: u32| wgpu::ComputePassDescriptor {
            label: Some(label),
            timestamp_writes: queries.map(|query_set| wgpu::ComputePassTimestampWrites {
                query_set,
                beginning_of_pass_write_index: Some(first_query),
                end_of_pass_write_index: Some(first_query + 1),
            }),
        };
        let mut encoder = self.frame_encoder(frame);
        self.simulate(&mut encoder.begin_compute_pass(&compute_pass(SIMULATE, 0)));
        self.blur(&mut encoder.begin_compute_pass(&compute_pass(BLUR, 2)));
        self.draw(&mut encoder.begin_render_pass(&wgpu::RenderPassDescriptor {
            label: Some(DRAW),
            color_attachments: &[Some(self.target())],
            timestamp_writes: queries.map(|query_set| wgpu::RenderPassTimestampWrites {
                query_set,
                beginning_of_pass_write_index: Some(4),
                end_of_pass_write_index: Some(5),
            }),
            ..Default::default()
        }));
        self.copy(&mut encoder);
        encoder.finish()
    }

    pub fn simulate(&self, pass: &mut wgpu::ComputePass<'_>) {
        self.integrate.dispatch(pass, 1024);
        self.collide.dispatch(pass, 4096);
        self.integrate.dispatch(pass, 256);
    }

    pub fn blur(&self, pass: &mut wgpu::ComputePass<'_>) {
        self.smooth.dispatch(pass, 2048);
    }

    pub fn target(&self) -> wgpu::RenderPassColorAttachment<'_> {
        let view = &self.image;
        wgpu::RenderPassColorAttachment { view, depth_slice: None, resolve_target: None, ops: Default::default() }
    }

    pub fn draw(&self, pass: &mut wgpu::RenderPass<'_>) {
        pass.set_pipeline(&self.triangles);
        pass.draw(0..3, 0..4);
    }

    pub fn copy(&self, encoder: &mut wgpu::CommandEncoder) {
        encoder.copy_buffer_to_buffer(&self.values, 0, &self.snapshot, 0, BUFFER_BYTES);
    }

    /// Waits for everything submitted.
    pub fn wait(&self) -> Result<()> {
        self.device.poll(wgpu::PollType::wait_indefinitely())?;
        Ok(())
    }
}

struct Kernel {
    pipeline: wgpu::ComputePipeline,
    bindings: wgpu::BindGroup,
}

impl Kernel {
    /// The label differs from the function's name, so that a test can tell which of them a recorder took.
    fn new(device: &wgpu::Device, module: &wgpu::ShaderModule, label: &str, values: &wgpu::Buffer) -> Self {
        let pipeline = device.create_compute_pipeline(&wgpu::ComputePipelineDescriptor {
            label: Some(label),
            layout: None,
            module,
            entry_point: Some(&format!("{label}_main")),
            compilation_options: Default::default(),
            cache: None,
        });
        let bindings = device.create_bind_group(&wgpu::BindGroupDescriptor {
            label: None,
            layout: &pipeline.get_bind_group_layout(0),
            entries: &[wgpu::BindGroupEntry { binding: 0, resource: values.as_entire_binding() }],
        });
        Self { pipeline, bindings }
    }

    fn dispatch(&self, pass: &mut wgpu::ComputePass<'_>, workgroups: u32) {
        pass.set_pipeline(&self.pipeline);
        pass.set_bind_group(0, &self.bindings, &[]);
        pass.dispatch_workgroups(workgroups, 1, 1);
    }
}

fn buffer(device: &wgpu::Device, label: &str, usage: BufferUsages) -> wgpu::Buffer {
    let label = Some(label);
    device.create_buffer(&wgpu::BufferDescriptor { label, size: BUFFER_BYTES, usage, mapped_at_creation: false })
}

fn triangles(device: &wgpu::Device, module: &wgpu::ShaderModule) -> wgpu::RenderPipeline {
    device.create_render_pipeline(&wgpu::RenderPipelineDescriptor {
        label: Some("triangles"),
        layout: None,
        vertex: wgpu::VertexState { module, entry_point: None, compilation_options: Default::default(), buffers: &[] },
        fragment: Some(wgpu::FragmentState {
            module,
            entry_point: None,
            compilation_options: Default::default(),
            targets: &[Some(FORMAT.into())],
        }),
        primitive: Default::default(),
        depth_stencil: None,
        multisample: Default::default(),
        multiview_mask: None,
        cache: None,
    })
}

fn image(device: &wgpu::Device) -> wgpu::TextureView {
    let texture = device.create_texture(&wgpu::TextureDescriptor {
        label: Some("image"),
        size: wgpu::Extent3d { width: 512, height: 512, depth_or_array_layers: 1 },
        mip_level_count: 1,
        sample_count: 1,
        dimension: wgpu::TextureDimension::D2,
        format: FORMAT,
        usage: wgpu::TextureUsages::RENDER_ATTACHMENT,
        view_formats: &[],
        texture_binding_view_dimension: None,
    });
    texture.create_view(&Default::default())
}
