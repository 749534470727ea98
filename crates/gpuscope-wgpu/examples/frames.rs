//! Times a few frames of compute work, and writes them to `frames.gpuscope` as well.

use gpuscope::Session;
use gpuscope_wgpu::v31::{Profiler, request_device};
use wgpu31 as wgpu;

const SHADER: &str = "
    @group(0) @binding(0) var<storage, read_write> values: array<f32>;
    @compute @workgroup_size(64) fn main(@builtin(global_invocation_id) id: vec3<u32>) { values[id.x] = sin(values[id.x] + 1.0); }";

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let adapter = pollster::block_on(wgpu::Instance::default().request_adapter(&Default::default()))?;
    let (device, queue) = pollster::block_on(request_device(&adapter, &Default::default()))?;
    let (pipeline, group) = kernel(&device);

    let session = Session::builder().file("frames.gpuscope").build()?;
    let profiler = Profiler::new(&session, &device, &queue);
    for _ in 0..3 {
        let (mut encoder, mut recording) = (device.create_command_encoder(&Default::default()), profiler.record());
        recording.scope(&mut encoder, "simulate", |recording, encoder| {
            for (name, groups) in [("small", 4096), ("large", 16_384)] {
                let mut pass = recording.compute_pass(encoder, name);
                pass.set_pipeline(&pipeline);
                pass.set_bind_group(0, &group, &[]);
                pass.dispatch_workgroups(groups, 1, 1);
            }
        });
        profiler.submit([encoder.finish()], [recording]);
        session.end_frame();
    }

    device.poll(wgpu::PollType::wait_indefinitely())?;
    session.finish()?;
    session.for_each_finished(|span| match span.duration() {
        Some(time) => println!("frame {:?}, {}: {time:?}", span.frame(), span.path()),
        None => println!("frame {:?}, {}: {}", span.frame(), span.path(), span.status()),
    });
    for warning in session.health().warnings() {
        eprintln!("{warning}");
    }
    Ok(())
}

fn kernel(device: &wgpu::Device) -> (wgpu::ComputePipeline, wgpu::BindGroup) {
    let module = device.create_shader_module(wgpu::ShaderModuleDescriptor {
        label: None,
        source: wgpu::ShaderSource::Wgsl(SHADER.into()),
    });
    let pipeline = device.create_compute_pipeline(&wgpu::ComputePipelineDescriptor {
        label: None,
        layout: None,
        module: &module,
        entry_point: None,
        compilation_options: Default::default(),
        cache: None,
    });
    let values = device.create_buffer(&wgpu::BufferDescriptor {
        label: None,
        size: 4 << 20,
        usage: wgpu::BufferUsages::STORAGE,
        mapped_at_creation: false,
    });
    let entries = [wgpu::BindGroupEntry { binding: 0, resource: values.as_entire_binding() }];
    let group = device.create_bind_group(&wgpu::BindGroupDescriptor {
        label: None,
        layout: &pipeline.get_bind_group_layout(0),
        entries: &entries,
    });
    (pipeline, group)
}
