use gpuscope::capture::Capture;
use gpuscope::clock::CpuTime;
use gpuscope::counters::{Counter, CounterSet};
use gpuscope::{Kind, Method, Session, Status};
use gpuscope_selftest::checks::{self, Outcome, Round, SIZES};
use gpuscope_test_support::drivers::Driver;
use gpuscope_test_support::{Scratch, Seen, assert_census, measured, wait_until};

use super::ours::{Overrides, Profiler, Recording, request_device};
use super::wgpu;
use crate::on_both_drivers;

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

struct Rig {
    profiler: Profiler,
    session: Session,
    device: wgpu::Device,
    queue: wgpu::Queue,
    compute: (wgpu::ComputePipeline, wgpu::BindGroup),
    render: (wgpu::RenderPipeline, wgpu::TextureView),
}

impl Rig {
    fn new() -> Self {
        Self::with(Session::builder().counters([CounterSet::Statistic]).build().unwrap(), None, Overrides::default())
    }

    /// With `features`, the device is made plainly and has just those.
    fn with(session: Session, features: Option<wgpu::Features>, overrides: Overrides) -> Self {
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

    fn encoder(&self) -> wgpu::CommandEncoder {
        self.device.create_command_encoder(&Default::default())
    }

    fn dispatch(&self, pass: &mut wgpu::ComputePass<'_>, groups: u32) {
        pass.set_pipeline(&self.compute.0);
        pass.set_bind_group(0, &self.compute.1, &[]);
        pass.dispatch_workgroups(groups, 1, 1);
    }

    /// A pass with one draw, in a scope of its own.
    fn draw(&self, recording: &mut Recording, encoder: &mut wgpu::CommandEncoder) {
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

    fn submit(&self, record: impl FnOnce(&mut Recording, &mut wgpu::CommandEncoder)) {
        let (mut encoder, mut recording) = (self.encoder(), self.profiler.record());
        record(&mut recording, &mut encoder);
        self.profiler.submit([encoder.finish()], [recording]);
    }

    fn run(&self, record: impl FnOnce(&mut Recording, &mut wgpu::CommandEncoder)) -> Round {
        let before = CpuTime::now();
        self.submit(record);
        self.device.poll(wgpu::PollType::wait_indefinitely()).unwrap();
        Round { before, after: CpuTime::now(), spans: self.results() }
    }

    fn results(&self) -> Vec<Seen> {
        let mut spans = Vec::new();
        wait_until("the results come", || {
            let landed = self.session.health().in_flight_spans == 0;
            spans.extend(Seen::finished(&self.session));
            landed
        });
        spans
    }
}

#[test]
fn dispatches_after_a_pass_read_1_4_2_between_submit_and_wait() {
    on_both_drivers(|driver| {
        let (rig, mut rounds) = (Rig::new(), Vec::new());
        let (right, seen) = checks::proportions(Kind::Compute, &mut rounds, |unit| {
            Ok(rig.run(|recording, encoder| {
                rig.draw(recording, encoder);
                SIZES.iter().for_each(|(size, name)| {
                    rig.dispatch(&mut recording.compute_pass(encoder, name), (16 * size * unit).min(65_535))
                });
            }))
        })
        .unwrap();
        let causality = checks::causality(&rounds);
        println!("{driver:?}: {seen}; {}", causality.detail);
        assert!(right && causality.outcome == Outcome::Passed);
        // Lavapipe has calibrated timestamps, which `request_device` turns on.
        assert_eq!(rounds[0].spans[0].bound_ns == Some(0), driver == Driver::Lavapipe);
    });
}

#[test]
fn invocations_are_exact_or_absent_with_a_reason() {
    on_both_drivers(|driver| {
        let rig = Rig::new();
        let spans = rig.run(|recording, encoder| {
            (0..20).for_each(|_| rig.draw(recording, encoder));
            rig.dispatch(&mut recording.compute_pass(encoder, "count"), 1024);
        });
        let (spans, counts) = (spans.spans, driver == Driver::Lavapipe);
        assert_eq!(measured(&spans, Kind::Compute)[0].counter(Counter::ComputeInvocations), counts.then_some(65_536));
        assert_eq!(
            measured(&spans, Kind::Render)
                .iter()
                .map(|span| span.counter(Counter::VertexInvocations))
                .collect::<Vec<_>>(),
            [counts.then_some(3); 20]
        );
        assert_eq!(
            rig.session.health().notes.iter().filter(|note| note.contains("PIPELINE_STATISTICS_QUERY")).count(),
            usize::from(!counts)
        );
    });
}

#[test]
fn scopes_nest_across_command_buffers_and_threads() {
    on_both_drivers(|_| {
        let rig = Rig::new();
        let (mut first, mut last, mut recording) = (rig.encoder(), rig.encoder(), rig.profiler.record());
        recording.begin_scope(&mut first, "frame");
        let work = |mut fork: Recording| {
            let mut encoder = rig.encoder();
            fork.scope(&mut encoder, "worker", |fork, encoder| {
                (0..50).for_each(|_| fork.compute_pass(encoder, "step").scope("inner", |pass| rig.dispatch(pass, 1)))
            });
            (encoder.finish(), fork)
        };
        let forks = [recording.fork(), recording.fork()];
        let [(a, one), (b, two)] = std::thread::scope(|threads| {
            forks.map(|fork| threads.spawn(|| work(fork))).map(|thread| thread.join().unwrap())
        });
        recording.end_scope(&mut last);
        recording.begin_scope(&mut last, "never closed");
        rig.profiler.submit([first.finish(), a, b, last.finish()], [recording, one, two]);
        rig.session.end_frame();
        let spans = rig.results();
        assert_census(
            &spans,
            Kind::Scope,
            &[("frame", 1), ("frame/worker", 2), ("frame/worker/step/inner", 100), ("never closed [incomplete]", 1)],
        );
        assert_census(&spans, Kind::Compute, &[("frame/worker/step", 100)]);
        assert!(
            measured(&spans, Kind::Compute).iter().all(|span| span.frame == Some(0)
                && spans[0].start_ns <= span.start_ns
                && span.end_ns <= spans[0].end_ns)
        );
    });
}

#[test]
fn metal_rules_use_pass_timestamps_and_resolve_after_completion() {
    on_both_drivers(|driver| {
        let rig = Rig::with(Session::new(), None, Overrides { metal_rules: true, ..Overrides::default() });
        let (mut encoder, mut recording) = (rig.encoder(), rig.profiler.record());
        recording.scope(&mut encoder, "frame", |recording, encoder| {
            rig.draw(recording, encoder);
            rig.dispatch(&mut recording.compute_pass(encoder, "step"), 64);
        });
        rig.profiler.submit_with([recording], |extra| {
            assert!(extra.is_none(), "no resolve may go with the work");
            rig.queue.submit([encoder.finish()])
        });
        let spans = rig.results();
        if driver == Driver::Lavapipe {
            // Its pass timestamps are wrong, so with those alone nothing may be reported.
            return assert!(spans.len() == 4 && spans.iter().all(|span| span.status == Status::Unsupported));
        }
        assert_census(&spans, Kind::Scope, &[("frame", 1), ("frame/draw/triangle [unsupported]", 1)]);
        assert!(spans[1..].iter().all(|span| span.method == Some(Method::StageBoundary)));
        assert_eq!((spans[3].start_ns, spans[3].end_ns), (spans[1].start_ns, spans[2].end_ns));
        let forked = rig.run(|recording, encoder| {
            recording.scope(encoder, "frame", |recording, encoder| {
                rig.dispatch(&mut recording.compute_pass(encoder, "own"), 1);
                drop(recording.fork());
            })
        });
        assert_census(&forked.spans, Kind::Scope, &[("frame [unsupported]", 1)]);
        let many = rig.run(|recording, encoder| (0..8200).for_each(|_| drop(recording.compute_pass(encoder, "many"))));
        assert_eq!(
            many.spans.iter().filter(|span| span.status == Status::NoSlot).count(),
            8,
            "four query sets hold 8,192 passes"
        );
    });
}

#[test]
fn a_device_without_features_runs_the_work_and_says_why() {
    on_both_drivers(|_| {
        let rig = Rig::with(Session::new(), Some(wgpu::Features::empty()), Overrides::default());
        let spans = rig
            .run(|recording, encoder| {
                recording.scope(encoder, "frame", |recording, encoder| rig.draw(recording, encoder))
            })
            .spans;
        assert_eq!(spans.iter().map(|span| span.status).collect::<Vec<_>>(), [Status::Unsupported; 3]);
        assert!(rig.session.health().notes[0].contains("Features::TIMESTAMP_QUERY"));
    });
}

#[test]
fn misuse_is_counted_and_never_gives_an_old_time() {
    on_both_drivers(|_| {
        let rig = Rig::new();
        let step = |recording: &mut Recording, encoder: &mut wgpu::CommandEncoder| {
            rig.dispatch(&mut recording.compute_pass(encoder, "step"), 1)
        };
        assert_census(&rig.run(step).spans, Kind::Compute, &[("step", 1)]);
        let elsewhere = rig.run(|recording, _| step(recording, &mut rig.encoder())).spans;
        assert_census(&elsewhere, Kind::Compute, &[("step [not_written]", 1)]);
        assert!(elsewhere[0].counters.is_empty());
        // More recordings than there are blocks, so each must give its own back.
        (0..5000).for_each(|_| step(&mut rig.profiler.record(), &mut rig.encoder()));
        assert_census(&rig.run(step).spans, Kind::Compute, &[("step", 1)]);
        assert_eq!(rig.session.health().dropped_spans, 5000);
        rig.session.set_enabled(false);
        assert!(rig.run(step).spans.is_empty());
    });
}

#[test]
fn a_capture_fills_with_no_call_but_submit() {
    on_both_drivers(|_| {
        let scratch = Scratch::default();
        let rig = Rig::with(Session::to_file(&scratch.path).unwrap(), None, Overrides::default());
        (0..300).for_each(|_| {
            rig.submit(|recording, encoder| rig.dispatch(&mut recording.compute_pass(encoder, "step"), 1))
        });
        wait_until("the idle program's work is written", || Capture::open(&scratch.path).unwrap().span_count() == 300);
        drop(rig);
        assert_census(&scratch.spans(), Kind::Compute, &[("step", 300)]);
        assert!(scratch.capture().health().is_complete() && scratch.spans().iter().all(|span| span.frame.is_none()));
    });
}

#[test]
fn a_destroyed_device_does_not_panic() {
    on_both_drivers(|_| {
        let rig = Rig::new();
        rig.submit(|recording, encoder| rig.dispatch(&mut recording.compute_pass(encoder, "step"), 1));
        rig.device.destroy();
        rig.session.finish().unwrap();
        let spans = Seen::finished(&rig.session);
        assert!(spans.len() == 1 && matches!(spans[0].status, Status::Ok | Status::GpuError), "{spans:?}");
    });
}
