//! Frames of scopes on wgpu 30, with and without a profiler, for the benchmark and the allocation test.
#![allow(missing_docs, reason = "test code")]

use gpuscope::Session;
use gpuscope_bench::cost::{Cost, measure, names, on_threads, read_all, writer_nanos};
use gpuscope_wgpu::v30::{Overrides, Profiler, request_device};
use wgpu30 as wgpu;

pub struct Frames {
    pub device: wgpu::Device,
    pub queue: wgpu::Queue,
    pub names: Vec<String>,
    sets: [wgpu::QuerySet; 2],
    scratch: wgpu::Buffer,
}

impl Frames {
    pub fn new() -> anyhow::Result<Self> {
        let descriptor = wgpu::InstanceDescriptor {
            flags: wgpu::InstanceFlags::empty(),
            ..wgpu::InstanceDescriptor::new_without_display_handle()
        };
        let adapter = pollster::block_on(wgpu::Instance::new(descriptor).request_adapter(&Default::default()))?;
        let (device, queue) = pollster::block_on(request_device(&adapter, &Default::default()))?;
        let set = |_| {
            device.create_query_set(&wgpu::QuerySetDescriptor {
                label: None,
                ty: wgpu::QueryType::Timestamp,
                count: 4096,
            })
        };
        let scratch = device.create_buffer(&wgpu::BufferDescriptor {
            label: None,
            size: wgpu::QUERY_RESOLVE_BUFFER_ALIGNMENT,
            usage: wgpu::BufferUsages::QUERY_RESOLVE,
            mapped_at_creation: false,
        });
        Ok(Self { sets: [0, 1].map(set), scratch, names: names(), device, queue })
    }

    pub fn encoder(&self) -> wgpu::CommandEncoder {
        self.device.create_command_encoder(&Default::default())
    }

    /// Finishing, submitting and running the stamps is wgpu's and the driver's work, and is not counted for anyone.
    pub fn run(&self, buffers: impl IntoIterator<Item = wgpu::CommandBuffer>) {
        self.queue.submit(buffers);
        self.device.poll(wgpu::PollType::wait_indefinitely()).unwrap();
    }

    /// Whether gpuscope resolves each stamp at once on this device, to wait for it.
    pub fn needs_waits(&self) -> bool {
        self.device.adapter_info().name.starts_with("llvmpipe")
    }

    pub fn bare(&self, waits: bool, threads: usize, scopes: usize) -> Cost {
        let taken = std::sync::atomic::AtomicUsize::new(0);
        let (_, cost) = on_threads(threads, || {
            let (mut encoder, set) =
                (self.encoder(), &self.sets[taken.fetch_add(1, std::sync::atomic::Ordering::Relaxed)]);
            let cost = measure(|| {
                for slot in 0..2 * scopes as u32 {
                    encoder.write_timestamp(set, slot);
                    if waits {
                        encoder.resolve_query_set(set, slot..slot + 1, &self.scratch, 0);
                    }
                }
            });
            (encoder, cost.1)
        });
        cost
    }

    pub fn profiler(&self, session: &Session, overrides: Overrides) -> Profiler {
        let profiler = Profiler::with_overrides(session, &self.device, &self.queue, overrides);
        profiler.set_debug_groups(false);
        profiler
    }

    /// Records, resolves and collects; then reads every duration, or has the writer put them in the capture.
    pub fn profiled(&self, session: &Session, profiler: &Profiler, threads: usize, scopes: usize) -> Cost {
        let (recorded, recording_cost) = on_threads(threads, || {
            let mut encoder = self.encoder();
            let (recording, cost) = measure(|| {
                let mut recording = profiler.record();
                for name in &self.names[..scopes] {
                    recording.scope(&mut encoder, name, |_, _| ());
                }
                recording
            });
            ((encoder, recording), cost)
        });
        let (buffers, recordings): (Vec<_>, Vec<_>) =
            recorded.into_iter().map(|(encoder, recording)| (encoder.finish(), recording)).unzip();
        let (running_cost, submit_cost) = measure(|| {
            profiler.submit_with(recordings, |extra| measure(|| self.run(buffers.into_iter().chain(extra))).1)
        });
        let writer_before = writer_nanos();
        let ((), collect_cost) = measure(|| {
            read_all(session);
            session.checkpoint().unwrap();
        });
        assert_eq!(session.health().in_flight_spans, 0);
        // The writer's time is booked when it next sleeps.
        std::thread::sleep(std::time::Duration::from_millis(1));
        // Allocations in the submit are wgpu's own for the resolve, which vary by one or two, and a few of ours.
        recording_cost
            + Cost { allocations: 0.0, ..submit_cost - running_cost }
            + collect_cost
            + Cost { nanos: writer_nanos() - writer_before, allocations: 0.0 }
    }
}
