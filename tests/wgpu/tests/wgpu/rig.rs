//! A profiled device with a compute pipeline and a render pipeline.

use gpuscope::Session;
use gpuscope::clock::CpuTime;
use gpuscope::counters::CounterSet;
use gpuscope_selftest::checks::Round;
use gpuscope_test_support::{Seen, wait_until};

use super::ours::{Overrides, Profiler, Recording, request_device};
use super::wgpu;

const SHADER: &str = "
    @group(0) @binding(0) var<storage, read_write> values: array<u32>;
    @compute @workgroup_size(64) fn spin(@builtin(global_invocation_id) id: vec3<u32>) {
        var value = id.x;
        for (var step = 0u; step < 64u; step++) { value = (value ^ (value >> 15u)) * 2654435761u + step; }
        values[id.x & 0xffffu] = value;
    }
    @vertex fn cover(@builtin(vertex_index) index: u32) -> @builtin(position) vec4<f32> {
        return vec4(select(-1.0, 3.0, index == 1u), select(-1.0, 3.0, index == 2u), 0.0, 1.0);
    }
    @fragment fn fill() -> @location(0) vec4<f32> { return vec4(1.0); }";

pub struct Rig {
    pub profiler: Profiler,
    pub session: Session,
    pub device: wgpu::Device,
    pub queue: wgpu::Queue,
    compute: (wgpu::ComputePipeline, wgpu::BindGroup),
    pub render: (wgpu::RenderPipeline, wgpu::TextureView),
}

impl Rig {
    pub fn new() -> Self {
        Self::with(Session::builder().counters([CounterSet::Statistic]).build().unwrap(), None, Overrides::default())
    }

    /// With `features`, the device is made plainly and has just those.
    pub fn with(session: Session, features: Option<wgpu::Features>, overrides: Overrides) -> Self {
        let descriptor = wgpu::InstanceDescriptor {
            flags: wgpu::InstanceFlags::empty(),
            ..wgpu::InstanceDescriptor::new_without_display_handle()
        };
        let adapter = pollster::block_on(wgpu::Instance::new(descriptor).request_adapter(&Default::default())).unwrap();
        let (device, queue) = match features {
            Some(required_features) => pollster::block_on(
                adapter.request_device(&wgpu::DeviceDescriptor { required_features, ..Default::default() }),
            ),
            None => pollster::block_on(request_device(&adapter, &Default::default())),
        }
        .unwrap();
        let module = &device.create_shader_module(wgpu::ShaderModuleDescriptor {
            label: None,
            source: wgpu::ShaderSource::Wgsl(SHADER.into()),
        });
        let (label, layout, entry_point, cache, options) = (None, None, None, None, Default::default);
        let spin = device.create_compute_pipeline(&wgpu::ComputePipelineDescriptor {
            label,
            layout,
            module,
            entry_point,
            compilation_options: options(),
            cache,
        });
        let values = device.create_buffer(&wgpu::BufferDescriptor {
            label,
            size: 4 << 16,
            usage: wgpu::BufferUsages::STORAGE,
            mapped_at_creation: false,
        });
        let entries = &[wgpu::BindGroupEntry { binding: 0, resource: values.as_entire_binding() }];
        let group = device.create_bind_group(&wgpu::BindGroupDescriptor {
            label,
            layout: &spin.get_bind_group_layout(0),
            entries,
        });
        let format = wgpu::TextureFormat::Rgba8Unorm;
        let fill = device.create_render_pipeline(&wgpu::RenderPipelineDescriptor {
            label,
            layout,
            vertex: wgpu::VertexState { module, entry_point, compilation_options: options(), buffers: &[] },
            fragment: Some(wgpu::FragmentState {
                module,
                entry_point,
                compilation_options: options(),
                targets: &[Some(format.into())],
            }),
            primitive: Default::default(),
            depth_stencil: None,
            multisample: Default::default(),
            multiview_mask: None,
            cache,
        });
        let texture = device.create_texture(&super::texture_descriptor! {
            label: None,
            size: wgpu::Extent3d { width: 128, height: 128, depth_or_array_layers: 1 },
            mip_level_count: 1,
            sample_count: 1,
            dimension: wgpu::TextureDimension::D2,
            format,
            usage: wgpu::TextureUsages::RENDER_ATTACHMENT,
            view_formats: &[],
        });
        let profiler = Profiler::with_overrides(&session, &device, &queue, overrides);
        Self {
            profiler,
            session,
            device,
            queue,
            compute: (spin, group),
            render: (fill, texture.create_view(&Default::default())),
        }
    }

    pub fn encoder(&self) -> wgpu::CommandEncoder {
        self.device.create_command_encoder(&Default::default())
    }

    pub fn dispatch(&self, pass: &mut wgpu::ComputePass<'_>, groups: u32) {
        pass.set_pipeline(&self.compute.0);
        pass.set_bind_group(0, &self.compute.1, &[]);
        pass.dispatch_workgroups(groups, 1, 1);
    }

    /// A pass with one draw, in a scope of its own.
    pub fn draw(&self, recording: &mut Recording, encoder: &mut wgpu::CommandEncoder) {
        let target = wgpu::RenderPassColorAttachment {
            view: &self.render.1,
            depth_slice: None,
            resolve_target: None,
            ops: Default::default(),
        };
        let mut pass = recording.render_pass(
            encoder,
            "draw",
            &wgpu::RenderPassDescriptor { color_attachments: &[Some(target)], ..Default::default() },
        );
        pass.set_pipeline(&self.render.0);
        pass.scope("triangle", |pass| pass.draw(0..3, 0..1));
    }

    pub fn submit(&self, record: impl FnOnce(&mut Recording, &mut wgpu::CommandEncoder)) {
        let (mut encoder, mut recording) = (self.encoder(), self.profiler.record());
        record(&mut recording, &mut encoder);
        self.profiler.submit([encoder.finish()], [recording]);
    }

    pub fn run(&self, record: impl FnOnce(&mut Recording, &mut wgpu::CommandEncoder)) -> Round {
        let before = CpuTime::now();
        self.submit(record);
        self.device.poll(wgpu::PollType::wait_indefinitely()).unwrap();
        Round { before, after: CpuTime::now(), spans: self.results() }
    }

    pub fn results(&self) -> Vec<Seen> {
        let mut spans = Vec::new();
        wait_until("the results come", || {
            let is_delivered = self.session.health().in_flight_spans == 0;
            spans.extend(Seen::finished(&self.session));
            is_delivered
        });
        spans
    }
}
